"""The numbers behind a linear relaxation: where each unit may run, and what it costs there at least."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ed_plugins._system.curves import RATE, SCALE, WIDTH, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.losses import LossSquares
from ed_plugins._system.pieces import Estimate, Pieces, spans_of
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import Row
from ed_plugins._system.terms import cut_at_kinks, lines_on
from ed_plugins.models._frame import Checkpoint, carry_on
from ed_plugins.models._patches import Patches, clip

Box = tuple[Floats, Floats]


@dataclass(frozen=True)
class Relaxation:
    """A system's units in groups of interchangeable ones, with the pieces or patches that each group may use.

    In a dynamic system each hour of each unit is a group. The patches of a CHP unit carry the quadratic part of its
    cost. If it has more, an exponential or a term in an inequality, a *shadow* group carries that on pieces of the same
    power. The shadows come last.
    """

    form: Form
    members: list[Ints]
    """For each group, the entries of ``x`` that hold its units' outputs; for CHP units, their power."""
    pieces: Pieces
    patches: Patches
    losses: LossSquares | None
    rows: tuple[Row, ...]
    """The inequalities. The equalities are linear, and need no estimate."""
    shadows: Ints
    tangents: Mapping[Hashable, Floats] = field(default_factory=dict)
    """Where each convex square is to be touched, besides the even grid that a model lays over its range."""

    @classmethod
    def of(
        cls,
        form: Form,
        *,
        counting: bool = False,
        box: Box | None = None,
        further_rows: Sequence[Row] = (),
        checkpoint: Checkpoint = carry_on,
    ) -> Self:
        """Relax a system within a box of ``x``, or else whole; then `counting` lets identical units share a group."""
        arrays, (lower, upper) = form.arrays, box or form.box()
        rows = (*(row for row in form.rows if row.sense), *further_rows)
        shadowed = _shadowed(form, rows)
        members = _groups(form, further_rows, shadowed, counting and box is None and not form.is_dynamic)
        spans, patches = [], []
        for group, entry in enumerate(int(entries[0]) for entries in members):
            checkpoint()
            if 0 <= (chp := entry - arrays.n_units) < arrays.n_chp:
                both = [entry, entry + arrays.n_chp]
                parts = _parts(form, chp, lower[both], upper[both])
                patches += [(group, part, arrays.chp_costs[chp, :6]) for part in parts]
            else:
                spans += [(group, *span) for span in spans_of(arrays, entry, lower[entry], upper[entry])]
        shadows, exponentials = len(members) + np.arange(len(shadowed)), np.zeros((len(shadowed), WIDTH))
        exponentials[:, [SCALE, RATE]] = arrays.chp_costs[shadowed - arrays.n_units, 6:]
        spans += zip(
            shadows, len(arrays.curves) + np.arange(len(shadows)), lower[shadowed], upper[shadowed], strict=True
        )
        groups, curves, low, high = np.array(spans).reshape(-1, 4).T
        curves = np.vstack([arrays.curves, exponentials])[curves.astype(np.int64)]
        pieces = Pieces.between_valve_points(groups.astype(np.int64), low, high, curves)
        losses = LossSquares.of(arrays) if form.loss else None
        relaxation = cls(form, [*members, *shadowed[:, None]], pieces, Patches.of(patches), losses, rows, shadows)
        for terms in relaxation.terms:
            pieces = cut_at_kinks(pieces, terms[None])
        return replace(relaxation, pieces=pieces)

    @cached_property
    def terms(self) -> list[Floats]:
        """For each of the `rows`, the term of one unit of each group."""
        outputs = self.leaders % (self.form.n_power + self.form.n_heat)
        terms = [row.terms[outputs] for row in self.rows]
        for table in terms:
            table[self.group_of[self.leaders[self.shadows]], :WIDTH] = 0.0
        return terms

    @cached_property
    def lines(self) -> list[Estimate]:
        """The broken lines below the cost and below the term in each of the `rows`, on common vertices."""
        return self.lines_on(self.pieces)

    def lines_on(self, pieces: Pieces) -> list[Estimate]:
        """Return the `lines` of other pieces of the same groups."""
        return lines_on(pieces, np.array(self.terms), [row.sense for row in self.rows])

    @cached_property
    def row_sizes(self) -> Floats:
        """How large the sum of each of the `rows` can be, roughly. Its errors are relative to this."""
        sizes = np.zeros((len(self.rows), len(self.members)))
        for size, line in zip(sizes, self.lines[1:], strict=True):
            np.maximum.at(size, self.pieces.group, np.abs(line.costs[:, [0, -1]]).max(axis=1))
        return np.where(sizes.any(axis=1), sizes @ self.sizes, 1.0)

    @cached_property
    def hours(self) -> Ints:
        """The hour of each group, from 0."""
        return self.leaders // (self.form.n_power + self.form.n_heat)

    @cached_property
    def sizes(self) -> Ints:
        """The number of units in each group."""
        return np.array([len(entries) for entries in self.members])

    @cached_property
    def leaders(self) -> Ints:
        """The first member of each group."""
        return np.array([entries[0] for entries in self.members])

    @cached_property
    def group_of(self) -> Ints:
        """The group of each entry of ``x``, shadows aside."""
        form, count = self.form, len(self.members) - len(self.shadows)
        group = np.empty(form.hours * form.n_power + form.n_heat, dtype=np.int64)
        group[np.concatenate(self.members[:count])] = np.repeat(np.arange(count), self.sizes[:count])
        group[self.chp_heat] = group[len(form.units) : form.n_power]
        return group

    @property
    def chp_heat(self) -> slice:
        """The entries of ``x`` that hold the heat of CHP units."""
        return slice(self.form.n_power, self.form.n_power + len(self.form.chp_units))

    def to_x(self, points: Floats) -> Floats:
        """Return the ``x`` in which each unit is at its group's row of `points`: its output, and a CHP unit's heat."""
        x = points[self.group_of, 0]
        x[self.chp_heat] = points[self.group_of[self.chp_heat], 1]
        return x

    @cached_property
    def box(self) -> Box:
        """The least and greatest value of each entry of ``x``. They are infinite if a group has nowhere to run."""
        lower, upper = np.full((len(self.members), 2), np.inf), np.full((len(self.members), 2), -np.inf)
        np.minimum.at(lower[:, 0], self.pieces.group, self.pieces.low)
        np.maximum.at(upper[:, 0], self.pieces.group, self.pieces.high)
        np.minimum.at(lower, self.patches.group, self.patches.corners.min(axis=1))
        np.maximum.at(upper, self.patches.group, self.patches.corners.max(axis=1))
        return self.to_x(lower), self.to_x(upper)

    @property
    def is_empty(self) -> bool:
        """Whether some group has nowhere to run."""
        return len(np.union1d(self.pieces.group, self.patches.group)) < len(self.members)


def _shadowed(form: Form, rows: Sequence[Row]) -> Ints:
    """Return the entries of ``x`` that hold the power of the CHP units that need a shadow."""
    needed = form.arrays.chp_costs[:, 6] != 0
    for row in rows:
        power, heat = np.split(row.terms[len(form.units) :][: 2 * len(needed), :WIDTH], 2)
        if heat.any():
            raise NotImplementedError(f"{row.kind}: an inequality cannot have a term in the heat of a CHP unit")
        needed = needed | power.any(axis=1)
    return len(form.units) + np.flatnonzero(needed)


def _groups(form: Form, further_rows: Sequence[Row], shadowed: Ints, counting: bool) -> list[Ints]:
    """Gather the units that can swap outputs. Losses tell all generators of power apart, and so does a shadow."""
    entries = np.arange(form.hours * form.n_power + len(form.heat_units))
    entries[form.hours * form.n_power :] += len(form.chp_units)
    if not counting:
        return list(entries[:, None])
    kinds = form.symmetry[entries]
    apart = shadowed if form.loss is None else np.arange(form.n_power)
    kinds[apart] = apart - form.n_power
    for row in further_rows:
        kinds = np.unique(np.column_stack([kinds, row.terms[entries]]), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kinds, kind="stable")
    return np.split(entries[order], np.flatnonzero(np.diff(kinds[order])) + 1)


def _parts(form: Form, chp: int, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Yield what the box leaves of each convex part of a CHP unit's region."""
    for part in map(np.array, convex_parts(form.chp_units[chp].region)):
        if (part < lower).any() or (part > upper).any():
            for axis, normal in enumerate(np.eye(2)):
                part = clip(clip(part, normal, upper[axis]), -normal, -lower[axis])
        if len(part):
            yield part
