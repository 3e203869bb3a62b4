"""The variables that a script gives values to. Nothing is run: no loop is turned, and no branch is chosen."""

import re
from contextlib import suppress
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from itertools import pairwise, takewhile

import numpy as np

from ed_plugins._io.formats.matlab import effects
from ed_plugins._io.formats.matlab.effects import EVERYTHING
from ed_plugins._io.formats.matlab.expressions import Budget, Parser, UnknownError, scalar
from ed_plugins._io.formats.matlab.flow import Flow
from ed_plugins._io.formats.matlab.history import History
from ed_plugins._io.formats.matlab.matpower_columns import COLUMN_NAMES
from ed_plugins._io.formats.matlab.tokens import Statement, Token, outside_brackets, statements
from ed_plugins._io.formats.matlab.workspace import SYMBOL, Matrix, Unread, Variable, Workspace
from ed_plugins._limits import MAX_CELLS

_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
_FAULTS = (UnknownError, ArithmeticError, IndexError, TypeError, ValueError)
"""NumPy and Decimal raise the last four where MATLAB would stop too, as at sizes that do not match."""
_EMPTY = np.empty((0, 0), dtype=object)
_FUNCTION = re.compile(r"^[ \t]*+function\b(?:[^=\n%(]*+=)?[ \t]*+(\w++)", re.MULTILINE)
_PARAMETER = re.compile(r"[a-f]\d?|alpha|beta|gamma|delta")
"""Names of coefficients that scripts use again for a counter or a parameter of their search."""


def read_script(text: str, where: str) -> Workspace:
    """Return the variables of a script."""
    script = _Script(where, min(1_000_000 + 4 * len(text), 2 * MAX_CELLS), set(_FUNCTION.findall(text)))
    with localcontext(Context(prec=50, traps=[])):
        for statement in statements(text, where):
            script.read(statement)
    variables = script.history.finish()
    for variable in variables:
        variable.has_unread_rival = variable.name in script.unread
    unread = {name: why for name, why in script.unread.items() if not script.history.values[name]}
    return Workspace(where, variables, unread, script.has_bare_numbers, other_code=tuple(script.other_code))


class _Script:
    """`copies` has the struct that a name was copied from, and `other_code` the lines that may write to any name."""

    def __init__(self, where: str, cells: int, functions: set[str]) -> None:
        self.budget, self.functions = Budget(cells), functions
        self.is_program = where.lower().endswith(".m")
        self.flow = Flow(where)
        self.history = History(self.flow, cells)
        self.unread: dict[str, Unread] = {}
        self.constants: dict[str, int] = {}
        self.copies: dict[str, str] = {}
        self.other_code: list[int] = []
        self.has_bare_numbers = False

    def read(self, statement: Statement) -> None:
        counters, tokens = self.flow.follow(statement.tokens, statement.line)
        if self.flow.scope.has_ended:
            return
        for counter in counters:
            self._lose(counter, statement, "it counts a loop", is_reuse=bool(_PARAMETER.fullmatch(counter)))
        split = next((k for k in outside_brackets(tokens) if tokens[k].kind in _ASSIGNMENTS), None)
        if not split and tokens and tokens[0].kind in ("[", "number") and any(token.kind == "[" for token in tokens):
            tokens, split = [Token("name", "ans"), Token("="), *tokens], 1
        if split:
            self._other_code(statement, tokens[split + 1 :], is_assignment=True)
            self._assignment(statement, tokens[:split], tokens[split].kind, tokens[split + 1 :])
        elif tokens:
            self._command(statement, tokens)

    def _assignment(self, statement: Statement, target: list[Token], sign: str, source: list[Token]) -> None:
        for start, end in pairwise([-1, *(k for k in outside_brackets(source) if source[k].kind == "=")]):
            if chained := effects.target_of(source[start + 1 : end])[0]:  # As in Octave's a = b = 0.
                self._lose(chained, statement, "")
        if sign != "=":
            source = [*target, Token(sign[0]), Token("("), *source, Token(")")]
        name, subscripts = effects.target_of(target)
        names = effects.outputs_of(target) if target[0].kind == "[" else [name]
        self._pass_on(statement, names, source)
        if target[0].kind == "[":
            self._several(statement, names, source)
        elif name and subscripts is None:
            self._lose(name, statement, "")
        elif [token.value for token in source[:2]] == ["struct", "("] and len(target) == 1:
            self._note_write(name, statement)
            self.history.doubt_members(name, statement.line)
            for key, value in pairwise(_split_at_commas(source[2:-1])):
                if [token.kind for token in key] == ["string"]:
                    self._assign(statement, f"{name}.{key[0].value}", [], value)
        elif name:
            self._assign(statement, name, subscripts or [], source)
        if source and source[0].kind == "name" and source[0].value in self.functions:
            for written in names:  # The function's own variable of this name is likely what it returns.
                self.flow.scope.written.pop(written, None)
                self.flow.scope.shared.add(written)

    def _command(self, statement: Statement, tokens: list[Token]) -> None:
        """Take a statement that assigns nothing by a sign."""
        kinds = [token.kind for token in tokens[:3]]
        self.has_bare_numbers |= kinds[:1] == ["number"] or kinds[1:] == ["number", "number"]
        word = tokens[0].value if kinds[0] == "name" else None
        names = [token.value for token in tokens[1:] if token.kind == "name"]
        if word == "define_constants":
            self._define({name: k for columns in COLUMN_NAMES.values() for name, k in columns.items()}, statement)
        elif word in ("global", "persistent"):
            self.flow.scope.names.update(names)
            self.flow.scope.shared.update(names if word == "global" else ())
        elif word == "syms":
            for name in names:
                self._lose(name, statement, SYMBOL, is_reuse=True)
        elif word in ("clear", "clearvars"):
            for name in effects.cleared(tokens):
                self.history.doubt(name, statement.line, is_reuse=True)
        elif name := effects.stepped(tokens):
            self._lose(name, statement, "")
        elif self.is_program or kinds[1:2] == ["("]:  # In other text, a word on its own is a title.
            self._other_code(statement, tokens, is_assignment=False)

    def _other_code(self, statement: Statement, tokens: list[Token], *, is_assignment: bool) -> None:
        known = (self.flow.scope.names, self.functions, self.constants)
        words = {token.value for token in tokens if token.kind == "name"}
        unknown = {word for word in words if not any(word in names for names in known)}
        if effects.writes_elsewhere(tokens):
            self.flow.scope.shared.add(EVERYTHING)
        elif not effects.runs_other_code(tokens, unknown, is_assignment=is_assignment):
            return
        self.other_code.append(statement.line)
        self.flow.scope.written.setdefault(EVERYTHING, statement.line)
        self.history.doubt(EVERYTHING, statement.line)

    def _pass_on(self, statement: Statement, names: list[str], source: list[Token]) -> None:
        """Doubt a struct if the function may return a changed copy of it."""
        outputs = self.flow.scope.outputs
        if not outputs:
            return
        for name in names:
            root = name.partition(".")[0]
            if root in self.copies:
                self.history.doubt(self.copies[root] + name.removeprefix(root), statement.line)
        whole = [a.value for a, b in pairwise([*source, Token(";")]) if a.kind == "name" and b.kind != "."]
        structs = [self.copies.get(word, word) for word in whole if word not in outputs]
        if len(names) == len(source) == len(structs) == 1 and self.history.is_struct(structs[0]):
            self.copies[names[0]] = structs[0]
        elif not outputs.isdisjoint(names):
            for struct in structs:
                self.history.doubt_members(struct, statement.line)

    def _several(self, statement: Statement, names: list[str], source: list[Token]) -> None:
        if source and source[0].kind == "name" and source[0].value in COLUMN_NAMES:
            columns = COLUMN_NAMES[source[0].value].values()
            self._define({name: k for name, k in zip(names, columns, strict=False) if name}, statement)
            names = names[len(columns) :]
        for name in filter(None, names):
            self._lose(name, statement, "a function returns it")

    def _define(self, constants: dict[str, int], statement: Statement) -> None:
        self.constants |= constants
        for name in constants:
            self.history.doubt(name, statement.line)

    def _lookup(self, name: str) -> Matrix | None:
        variable = self.history.latest(name)
        if variable is None:
            if name in self.unread:
                raise UnknownError(f"it needs {name}")
            return scalar(Decimal(self.constants[name])) if name in self.constants else None
        is_sure = variable.branch == self.flow.branch[: len(variable.branch)] or len(self.history.values[name]) == 1
        if variable.changed or not is_sure:
            raise UnknownError(f"it needs {name}")
        return variable.values

    def _assign(self, statement: Statement, name: str, subscripts: list[Token], source: list[Token]) -> None:
        old, used = self.history.latest(name), {token.value for token in source if token.kind == "name"}
        is_change = bool(subscripts) or used.issuperset(name.split("."))
        try:
            if is_change and old and any(loop not in old.branch for loop in self.flow.loops):
                raise UnknownError("a loop fills it")
            value = self._value(name, subscripts, source, statement.line)
        except _FAULTS as fault:
            self._lose(name, statement, str(fault) if isinstance(fault, UnknownError) else "")
            return
        self._note_write(name, statement)
        if old and is_change and self.flow.always_follows(old) and (subscripts or value.size == old.values.size):
            kept = old.column_of if value.shape == old.values.shape[::-1] else None
            self.history.update(old, replace(old, values=value, column_of=kept), used)
            return
        literal = not any(self.history.values.get(word) for word in used)
        new = Variable(name, value, statement.line, self.flow.branch, statement.comments, literal, self._origin(source))
        new.last_return = self.flow.scope.last_return
        # Neither a vector spread over a population nor a parameter of a search can be the column any more.
        is_parameter = value.size == 1 and not is_change and bool(_PARAMETER.fullmatch(name))
        is_reuse = bool(old and old.is_vector and old.values.size > 1 and (min(value.shape) > 1 or is_parameter))
        self.history.add(new, used, is_reuse=is_reuse)

    def _value(self, name: str, subscripts: list[Token], source: list[Token], line: int) -> Matrix:
        if subscripts and subscripts[0].kind == "{":
            return self._with_cell(name, subscripts, source)
        try:
            value = Parser(source, self._lookup, self.budget).whole()
            self.budget.spend(value.size)
        except _FAULTS:
            if not subscripts or (changed := self.history.latest(name)) is None or changed.is_blank or not source:
                raise
            value = scalar(Decimal(f"NaN{line}"))  # Only these cells are lost, and each remembers the line.
        if not subscripts:
            return value
        old = self._lookup(name)
        return Parser(subscripts, self._lookup, self.budget).assigned(_EMPTY if old is None else old, value)

    def _with_cell(self, name: str, subscripts: list[Token], source: list[Token]) -> Matrix:
        """Take ``zones{2} = {[90 110], [140 160]}`` as row 2 of a matrix, which zeros pad."""
        plain = [token._replace(kind={"{": "[", "}": "]"}.get(token.kind, token.kind)) for token in source]
        row = Parser(plain, self._lookup, self.budget).whole().reshape(1, -1)
        row, old = row if row.size else scalar(Decimal(0)), self.history.latest(name) and self._lookup(name)
        span = [Token(","), Token("number", Decimal(1)), Token(":"), Token("number", Decimal(row.size))]
        parser = Parser([Token("("), *subscripts[1:-1], *span, Token(")")], self._lookup, self.budget)
        return parser.assigned(old if isinstance(old, np.ndarray) else _EMPTY, row)

    def _origin(self, source: list[Token]) -> tuple[str, int] | None:
        """Return the matrix and the column that ``data(:, 4)`` names."""
        head = list(takewhile(lambda token: token.kind in ("name", "."), source))
        kinds = [token.kind for token in source[len(head) :] if token.kind not in ("'", ".'")]
        if head and kinds == ["(", ":", ",", "number", ")"]:
            with suppress(*_FAULTS):
                return "".join(token.value for token in head), int(source[len(head) + 3].value) - 1
        return None

    def _lose(self, name: str, statement: Statement, why: str, *, is_reuse: bool = False) -> None:
        """Note that code which cannot be followed sets a variable."""
        kinds = [token.kind for token in statement.tokens[:200]]
        has_numbers = any(token.kind == "row" and len(token.value) > 1 for token in statement.tokens[:200])
        has_numbers |= "[" in kinds and ("number", "number") in pairwise(kinds)
        if name not in self.unread or (has_numbers and not self.unread[name].has_numbers):
            self.unread[name] = Unread(statement.line, why, has_numbers)
        self._note_write(name, statement)
        self.history.drop_blank(name)
        self.history.doubt(name, statement.line, is_reuse=is_reuse)

    def _note_write(self, name: str, statement: Statement) -> None:
        self.flow.scope.names.add(name.partition(".")[0])
        self.flow.scope.written.setdefault(name, statement.line)


def _split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    commas = [k for k in outside_brackets(tokens) if tokens[k].kind == ","]
    return [tokens[start + 1 : end] for start, end in pairwise([-1, *commas, len(tokens)])]
