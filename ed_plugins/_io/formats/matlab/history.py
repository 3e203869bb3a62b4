"""Every value that a script gives to each name, and which of them later code may have changed."""

from collections import defaultdict
from itertools import islice

from ed_plugins._errors import InputError
from ed_plugins._io.formats.matlab.effects import EVERYTHING
from ed_plugins._io.formats.matlab.flow import Flow
from ed_plugins._io.formats.matlab.workspace import Arm, Variable, exclusive

_SEARCHED_VALUES = 50


class History:
    """`values` has the values of each name in order. `steps` bounds the work of looking through them."""

    def __init__(self, flow: Flow, steps: int) -> None:
        self.flow, self.steps = flow, steps
        self.values: dict[str, list[Variable]] = defaultdict(list)
        self._members: dict[str, set[str]] = defaultdict(set)
        self._made_in: dict[Arm, list[tuple[Variable, set[str]]]] = defaultdict(list)
        self._carried: dict[Arm, dict[str, int]] = defaultdict(dict)

    def latest(self, name: str) -> Variable | None:
        """Return the last value that the present statement can see."""
        return next(iter(self._visible(name)), None)

    def is_struct(self, name: str) -> bool:
        """Whether a name has fields with values."""
        return bool(self._members.get(name))

    def update(self, old: Variable, new: Variable, used: set[str]) -> None:
        """Put the result of a change that was followed in the place of the value before it."""
        if self.values[old.name][-1] is old:
            self.values[old.name].pop()
        self._keep(new, used)

    def add(self, new: Variable, used: set[str], *, is_reuse: bool) -> None:
        """Keep a value that is made of the `used` words, and doubt the different ones before it."""
        old = self.latest(new.name)
        if old and old.branch == new.branch and old.is_blank and self.values[new.name][-1] is old:
            self.values[new.name].pop()
        if not (old and old.holds_same(new)):
            self.doubt(new.name, new.line, is_reuse=is_reuse)
        self._keep(new, used)

    def drop_blank(self, name: str) -> None:
        """Forget a matrix that only waited to be filled."""
        old = self.latest(name)
        if old and old.is_blank and self.values[name] == [old] and self.flow.scope.owns(old):
            self._note_carried(old, old.line)
            self.values[name].pop()

    def doubt(self, name: str, line: int, *, is_reuse: bool = False) -> None:
        """Note that the present statement may change a variable, or any field of a struct."""
        own = [variable for variable in self._visible(name) if self.flow.scope.owns(variable)]
        for variable in own:
            if variable is own[0] or not variable.changed:
                self._note_carried(variable, line)
                _mark(variable, line, is_reuse=is_reuse)
        self.doubt_members(name, line, is_reuse=is_reuse)

    def doubt_members(self, struct: str, line: int, *, is_reuse: bool = False) -> None:
        """Note that the present statement may change any field of a struct."""
        for name in self._names_in(struct):
            for variable in filter(self.flow.scope.owns, self._visible(name)):
                self._note_carried(variable, line)
                _mark(variable, line, is_reuse=is_reuse)

    def finish(self) -> list[Variable]:
        """Return the values in the order of their lines, with the doubts that only the whole file shows."""
        for loop, carried in self._carried.items():
            for variable, used in self._made_in[loop]:
                if lines := [carried[word] for word in used if word in carried]:
                    _mark(variable, lines[0])
                    carried.setdefault(variable.short_name, lines[0])
        for scope in self.flow.scopes:
            for written, line in scope.written.items():
                root = written.partition(".")[0]
                if root in scope.shared or (scope.is_nested and root not in scope.inputs | scope.outputs):
                    reached = [v for name in (written, *self._names_in(written)) for v in self.values.get(name, ())]
                    self._spend(len(reached))
                    for variable in reached:
                        if not scope.owns(variable):
                            _mark(variable, line)
        variables = [variable for values in self.values.values() for variable in values if variable.values.size]
        return sorted(variables, key=lambda variable: variable.line)

    def _visible(self, name: str) -> list[Variable]:
        recent = islice(reversed(self.values.get(name, [])), _SEARCHED_VALUES)
        return [variable for variable in recent if not exclusive(variable.branch, self.flow.branch)]

    def _keep(self, variable: Variable, used: set[str]) -> None:
        self.values[variable.name].append(variable)
        parts = variable.name.split(".")
        self._spend(len(parts) ** 2)
        self._members[EVERYTHING].add(variable.name)
        for k in range(1, len(parts)):
            self._members[".".join(parts[:k])].add(variable.name)
        for loop in self.flow.loops:
            self._made_in[loop].append((variable, used))

    def _note_carried(self, variable: Variable, line: int) -> None:
        """Note a change that the next turn of a loop sees, so that what the loop made of the old value is wrong."""
        for loop in self.flow.loops:
            if loop not in variable.branch:
                self._carried[loop].setdefault(variable.short_name, line)

    def _names_in(self, struct: str) -> set[str]:
        names = self._members.get(struct, set())
        self._spend(sum(min(len(self.values[name]), _SEARCHED_VALUES) + 1 for name in names))
        return names

    def _spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise InputError(f"{self.flow.where}: has too much code to follow; copy the data to a file of its own")


def _mark(variable: Variable, line: int, *, is_reuse: bool = False) -> None:
    """Keep the first line that changes a variable. A mere reuse of its name gives way to a change."""
    if not variable.changed or not (is_reuse or variable.is_outdated):
        variable.changed, variable.is_outdated = line, not is_reuse
