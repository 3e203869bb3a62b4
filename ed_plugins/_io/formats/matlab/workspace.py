"""The numeric variables of a script or a .mat file, and the user's choice among them."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ed_plugins._errors import InputError
from ed_plugins._files import listed, warn
from ed_plugins._io.vocabulary.names import key_of
from ed_plugins._io.vocabulary.numbers import Cell

Matrix = NDArray[np.object_]
"""Two dimensions of `Decimal`, or of text in a cell array."""
SYMBOL = "it is a symbol"
"""Why a name that ``syms`` declares has no value."""
COMPUTED = "computed on line"
"""The start of a cell that code which cannot be followed fills."""
_SAMPLE = 1_000


class Arm(NamedTuple):
    """One arm of a block such as ``if``. The functions of a file are the arms of block 0."""

    block: int
    arm: int
    is_loop: bool


def exclusive(one: Sequence[Arm], other: Sequence[Arm]) -> bool:
    """Whether two places lie in different arms of one block, so that neither sees what the other assigns."""
    return any(a.block == b.block and a.arm != b.arm for a, b in zip(one, other, strict=False))


@dataclass(eq=False)
class Variable:
    """One value of a name.

    `column_of` is the matrix and the column that it was cut from. `changed` is the line at which other code may
    change it. It then `is_outdated`, unless that code only clears the name or uses it again for another purpose.
    It `has_unread_rival` if code that cannot be followed gives the name a value too. `last_return` is the line of
    the last ``return`` above it.
    """

    name: str
    values: Matrix
    line: int = 0
    branch: tuple[Arm, ...] = ()
    comments: Sequence[str] = ()
    is_literal: bool = True
    column_of: tuple[str, int] | None = None
    changed: int = 0
    is_outdated: bool = False
    is_picked: bool = False
    has_unread_rival: bool = False
    last_return: int = 0

    @property
    def short_name(self) -> str:
        """The name without the structs that hold it."""
        return self.name.rpartition(".")[2]

    @cached_property
    def key(self) -> str:
        """The name as headings are compared."""
        return key_of(self.short_name)

    @property
    def is_vector(self) -> bool:
        """Whether it is one row or one column."""
        return min(self.values.shape) == 1

    @property
    def is_blank(self) -> bool:
        """Whether it is all zeros or all ones, as a matrix that waits to be filled is."""
        return set(self.values.flat[:_SAMPLE]) in (set(), {0}, {1})

    def holds_same(self, other: "Variable") -> bool:
        """Whether two variables have the same numbers, be it as a row and as a column."""
        is_alike = self.values.shape == other.values.shape or (self.is_vector and other.is_vector)
        return is_alike and self.values.size == other.values.size and list(self.values.flat) == list(other.values.flat)

    @property
    def place(self) -> str:
        """The name with its line, for messages."""
        return f"{self.name} (line {self.line})" if self.line else self.name


def cells_of(values: Iterable[Any]) -> list[Cell]:
    """Return the values of a row or a column as cells."""

    def text(value: Decimal) -> str:
        line = "".join(map(str, value.as_tuple().digits)) if value.is_nan() else ""
        return f"{COMPUTED} {line}" if line else "NaN" if value.is_nan() else str(value)

    return [value if isinstance(value, str) or value.is_finite() else text(value) for value in values]


class Unread(NamedTuple):
    """Where and why a name gets a value that is not known, and whether that statement holds a row of numbers."""

    line: int
    why: str
    has_numbers: bool

    def describe(self, name: str) -> str:
        """Return a clause for a message."""
        return f"{name}{f' (line {self.line})' * bool(self.line)} cannot be read: {self.why or 'code computes it'}"


@dataclass(frozen=True)
class Workspace:
    """The variables of a file. It `has_bare_numbers` if some stand outside any assignment, as those of a table do.

    `other_code` has the lines that may bring in further variables, as ``load`` does.
    """

    where: str
    variables: list[Variable]
    unread: dict[str, Unread] = field(default_factory=dict)
    has_bare_numbers: bool = False
    picks: tuple[str, ...] = ()
    other_code: tuple[int, ...] = ()

    def picked(self, picks: str | None) -> "Workspace":
        """Apply what follows ``#``: ``name``, ``name@line`` for one of its values, and ``-name`` to leave it out."""
        space = replace(self, picks=tuple(pick.strip() for pick in (picks or "").split(",") if pick.strip()))
        for pick in space.picks:
            name, _, line = pick.removeprefix("-").partition("@")
            own = [v for v in space.variables if name in (v.name, v.short_name)]
            members = [v for v in space.variables if v.name.startswith(f"{name}.")]
            chosen = [v for v in own if line in ("", str(v.line))]
            if pick.startswith("-") and (chosen or members or name in space.unread):
                gone = {*chosen, *members}
                unread = {other: why for other, why in space.unread.items() if other != name}
                space = replace(space, variables=[v for v in space.variables if v not in gone], unread=unread)
            elif chosen:
                for variable in chosen:
                    variable.is_picked, variable.changed = True, 0 if line else variable.changed
                gone = {*own} - {*chosen}
                kept = [v for v in space.variables if v not in gone]
                if len(chosen) == 1:
                    kept = [v for v in kept if not exclusive(v.branch, chosen[0].branch)]
                space = replace(space, variables=kept)
            elif members:
                space = replace(space, variables=members, unread={})
            elif name in space.unread:
                raise self.error(space.unread[name].describe(name))
            else:
                raise self.error(f"has no variable {pick!r}; it has {self.listing(self.variables)}")
        return space

    def in_picked_order(self) -> list[Variable]:
        """Return one value of each name that the user picked."""
        names = dict.fromkeys(pick.partition("@")[0] for pick in self.picks)
        found = (self.one([v for v in self.variables if name in (v.name, v.short_name)], name) for name in names)
        return [variable for variable in found if variable and variable.is_picked]

    def one(self, candidates: Iterable[Variable], role: str) -> Variable | None:
        """Return the value that the candidates agree on or that the user picked, or None if there is no candidate."""
        found = list(candidates)
        found = [variable for variable in found if variable.is_picked] or found
        if len(found) == 1:
            return found[0]
        distinct = {(v.is_vector or v.values.shape, tuple(map(str, v.values.flat))): v for v in reversed(found)}
        if len(distinct) > 1:
            raise self.undecided(found, role)
        return next(iter(distinct.values()), None)

    def use(self, variable: Variable) -> Matrix:
        """Return the values of a variable, unless code may change them."""
        if doubt := self.doubt(variable):
            raise self.error(doubt)
        return variable.values

    def doubt(self, variable: Variable) -> str | None:
        """Return why the values of a variable cannot be trusted, if so. Warn if its name is merely used again."""
        if variable.changed and variable.is_outdated:
            pick = self.path(f"{variable.name}@{variable.line}")
            return (
                f"line {variable.changed} changes {variable.place} by code, or may, and code is never run. Write the "
                f"result as numbers, comment the line out if it leaves the data alone, or take the value before the "
                f"change as {pick}"
            )
        if variable.changed:
            reuse = f"line {variable.changed} clears {variable.place} or uses its name again"
            warn(f"{self.where}: {reuse}; the value before it is used", "changed", variable.name)
        return None

    def check_conditions(self, needed: Sequence[Variable], others: Sequence[Variable]) -> None:
        """Stop at one of `others` that is set under a condition which some `needed` variable is not under."""
        for variable in others:
            arms = [arm for arm in variable.branch if arm.block and not arm.is_loop]
            peers = [v for v in needed if not v.is_picked and not exclusive(v.branch[:1], variable.branch[:1])]
            is_apart = any(v.line < variable.last_return or not {*arms} <= {*v.branch} for v in peers)
            if is_apart and not variable.is_picked:
                take, leave = self.path(f"{variable.name}@{variable.line}"), self.path(f"-{variable.name}")
                raise self.error(
                    f"{variable.place} is set under a condition, and code is never run. Take it as {take}, or leave "
                    f"it out: {leave}"
                )

    def undecided(self, candidates: Sequence[Variable], role: str) -> InputError:
        """Return the error that asks the user to pick."""
        if not candidates:
            faults = [why.describe(name) for name, why in self.unread.items() if why.has_numbers][:3]
            others = f"; it has {self.listing(self.variables)}" if self.variables else ""
            return self.error("; ".join([f"no variable with literal numbers could be {role}{others}", *faults]))
        return self.error(
            f"several variables could be {role}: {self.listing(candidates)}. "
            f"Pick one as in {self.path('NAME')}, or several with commas between them"
        )

    def listing(self, variables: Sequence[Variable]) -> str:
        """Return the names as the user can pick them, with their shapes, the largest first."""
        names = [variable.name for variable in self.variables]
        repeated = {a for a, b in zip(sorted(names), sorted(names)[1:], strict=False) if a == b}
        return listed(
            f"{v.name}{f'@{v.line}' * (v.name in repeated)} ({v.values.shape[0]}x{v.values.shape[1]})"
            for v in sorted(variables, key=lambda variable: -variable.values.size)
        )

    def path(self, *picks: str) -> str:
        """Return the argument that names this file with further picks."""
        return shlex.quote(f"{self.where}#{','.join(dict.fromkeys((*self.picks, *picks)))}")

    def error(self, message: str) -> InputError:
        """Return an error that starts with the file."""
        return InputError(f"{self.where}: {message}")
