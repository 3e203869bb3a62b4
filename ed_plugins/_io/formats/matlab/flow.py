"""Where a statement stands: in which function, in which arms of which blocks, and after which ``return``."""

from dataclasses import dataclass, field

from ed_plugins._errors import InputError
from ed_plugins._io.formats.matlab.tokens import Token, outside_brackets
from ed_plugins._io.formats.matlab.workspace import Arm, Variable
from ed_plugins._limits import MAX_NESTING

_LOOPS = ("for", "parfor", "while", "do")
_CHOICES = ("if", "switch", "try", "unwind_protect", "spmd", "arguments")
_ARMS = ("elseif", "else", "case", "otherwise", "catch", "unwind_protect_cleanup")
_ENDS = ("end", "until", "end_try_catch", "end_unwind_protect", *(f"end{w}" for w in (*_LOOPS, *_CHOICES, "function")))
_EXITS = ("return", "break", "continue")
_KEYWORDS = ("function", *_LOOPS, *_CHOICES, *_ARMS, *_ENDS, *_EXITS)
_WITH_EXPRESSION = ("for", "parfor", "while", "until", "if", "elseif", "switch", "case")
_VALUE_ENDS = ("name", "number", "string", ")", "]", "}", "'", ".'")


@dataclass(eq=False)
class Scope:
    """A function, or the script around the functions.

    `names` are its variables, known or not, and `written` has the first line that assigns to each. The `shared`
    ones may be another function's too. `last_return` is a line, and the scope `has_ended` if it is sure to return.
    """

    branch: tuple[Arm, ...] = ()
    inputs: frozenset[str] = frozenset()
    outputs: frozenset[str] = frozenset()
    names: set[str] = field(default_factory=set)
    written: dict[str, int] = field(default_factory=dict)
    shared: set[str] = field(default_factory=set)
    is_nested: bool = False
    last_return: int = 0
    has_ended: bool = False

    def owns(self, variable: Variable) -> bool:
        """Whether a variable was given its value here."""
        return tuple(arm for arm in variable.branch[:1] if not arm.block) == self.branch


class Flow:
    """Follows the keywords. `branch` has the arms that enclose the present statement."""

    def __init__(self, where: str) -> None:
        self.where = where
        self.branch: tuple[Arm, ...] = ()
        self.scopes = [Scope()]
        self._open = [self.scopes[0]]
        self._last_exit: dict[Arm, int] = {}
        self._count = 0

    @property
    def scope(self) -> Scope:
        """The function of the present statement."""
        return self._open[-1]

    @property
    def loops(self) -> list[Arm]:
        """The loops around the present statement, the outermost first."""
        return [arm for arm in self.branch if arm.is_loop]

    def always_follows(self, variable: Variable) -> bool:
        """Whether the present statement runs whenever the one that gave the variable its value has."""
        exits = [self.scope.last_return, *(self._last_exit.get(loop, 0) for loop in self.loops)]
        return variable.branch == self.branch and max(exits) < variable.line

    def follow(self, tokens: list[Token], line: int) -> tuple[list[str], list[Token]]:
        """Take the keywords that start a statement. Return the counters of its loops, and what is left of it."""
        counters: list[str] = []
        for _ in range(2 * MAX_NESTING):
            word = tokens[0].value if tokens and tokens[0].kind == "name" else None
            if word not in _KEYWORDS or [token.kind for token in tokens[1:2]] == ["="]:
                return counters, tokens
            self._count += 1
            if word == "function":
                self._start_function(tokens)
                return counters, []
            self._take(word, line)
            names = [token.value for token in tokens[1:3] if token.kind == "name"]
            counters += names[:1] if word in ("for", "parfor") else []
            if word == "catch" and len(tokens) == 2:
                return counters, []
            tokens = _after_expression(tokens) if word in _WITH_EXPRESSION else tokens[1:]
        raise self._too_deep(line)

    def _start_function(self, tokens: list[Token]) -> None:
        split = next((k for k, token in enumerate(tokens) if token.kind == "="), 0)
        outputs = frozenset(token.value for token in tokens[1:split] if token.kind == "name")
        inputs = frozenset(token.value for token in tokens[split + 2 :] if token.kind == "name")
        self.branch = (Arm(0, self._count, False),)
        self.scopes.append(Scope(self.branch, inputs, outputs, {*inputs, *outputs}))
        self._open.append(self.scopes[-1])

    def _take(self, word: str, line: int) -> None:
        in_block = self.branch != self.scope.branch
        if word in _LOOPS or word in _CHOICES:
            self.branch = (*self.branch, Arm(self._count, self._count, word in _LOOPS))
            if len(self.branch) > MAX_NESTING:
                raise self._too_deep(line)
        elif word in _ARMS and in_block:
            self.branch = (*self.branch[:-1], self.branch[-1]._replace(arm=self._count))
        elif word in _ENDS and in_block:
            self.branch = self.branch[:-1]
        elif word in _ENDS and len(self._open) > 1:
            ended = self._open.pop()
            ended.is_nested = len(self._open) > 1
            self.branch = self.scope.branch
        elif word in _EXITS and word != "return" and self.loops:
            self._last_exit[self.loops[-1]] = line
        elif word in _EXITS:
            self.scope.last_return = line
            self.scope.has_ended |= not in_block

    def _too_deep(self, line: int) -> InputError:
        return InputError(f"{self.where}: line {line}: nests deeper than the limit of {MAX_NESTING}")


def _after_expression(tokens: list[Token]) -> list[Token]:
    """Return the statement that follows a condition with only a space between them."""
    for k in outside_brackets(tokens):
        if k > 1 and tokens[k].kind in ("name", "[") and tokens[k - 1].kind in _VALUE_ENDS:
            return tokens[k:]
    return []
