"""Nonlinear Lagrange multipliers for the ramps, here called *charges*.

If a unit goes from x to y within its ramp r, then ``g(y - r) - g(x) <= 0`` for every function g that rises (for
the ramp up) or falls (for the ramp down, where r is negative). Adding such a charge to the cost therefore lowers
the cost of every feasible schedule, and the least charged cost of each hour alone adds up to a valid bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._jit import jitable, lean_kernel
from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.edges import SLACK
from ed_plugins._system.units import Unit
from ed_plugins.baselines._branch.relaxation import Relaxation
from ed_plugins.baselines._branch.tables import OUTPUT, TERMS
from ed_plugins.baselines._evidence import Evidence, Tree

UP, DOWN, HELD = range(3)
"""The two ramps; and beside an output less each ramp, the output itself."""


class Ramps(NamedTuple):
    """The ramps, and for each kind of unit the *marks*: the outputs between which its charges are linear."""

    kind: Ints
    shifts: Floats
    """``[UP, DOWN or HELD][unit]``: the largest rise in MW, minus the largest fall, and zero. A missing ramp is the
    whole range."""
    marks: Floats
    start: Ints
    slack: float
    typical_price: float


@dataclass(frozen=True)
class Charges:
    """A relaxation whose tables have a knot wherever a charge bends, and the multipliers that join its hours."""

    relaxation: Relaxation
    ramps: Ramps
    slopes: Floats
    """``[hour][UP or DOWN][mark]``: how steep each g is on the way to a mark. Row t is for the ramps into hour t, so
    the first and the last row, which lead out of the horizon, are zero."""
    shared: Floats
    """The price of each row that holds for the sum over all hours."""

    @classmethod
    def none(cls, relaxation: Relaxation, count: int) -> Self:
        """Return zero charges, with about `count` marks a unit."""
        system, kind = relaxation.system, relaxation.kinds
        units = [system.units[i] for i in np.unique(kind, return_index=True)[1]]
        shifts, marks = np.array([_shifts(unit) for unit in units]), [_marks(unit, count) for unit in units]
        start, price = np.cumsum([0, *map(len, marks)]), relaxation.typical_prices[0]
        ramps = Ramps(kind, shifts[kind].T.copy(), np.concatenate(marks), start, arrays_of(system).slack, price)
        owner = np.repeat(np.arange(len(units)), np.diff(start))
        bends = relaxation.estimates.split(np.repeat(owner, 3), (ramps.marks[:, None] + shifts[owner]).ravel())
        shared = np.zeros(len(relaxation.typical_prices) - len(relaxation.rows.slack))
        return cls(relaxation.with_estimates(bends), ramps, np.zeros((system.hours + 1, 2, start[-1])), shared)

    def like(self, other: "Charges") -> Self:
        """Return these marks with the multipliers of `other`, which has other marks for the same units."""
        old, new, source = other.ramps, self.ramps, np.zeros(len(self.ramps.marks), np.int64)
        for kind in range(len(old.start) - 1):
            first, end = new.start[kind : kind + 2]
            middles = (new.marks[first : end - 1] + new.marks[first + 1 : end]) / 2
            known = old.marks[old.start[kind] : old.start[kind + 1] - 1]
            source[first + 1 : end] = old.start[kind] + np.searchsorted(known, middles)
        return replace(self, slopes=other.slopes.take(source, axis=2), shared=other.shared)

    def scaled(self, factor: float) -> Self:
        """Return the ramps' charges multiplied by a factor."""
        return replace(self, slopes=factor * self.slopes)

    @cached_property
    def values(self) -> Floats:
        """Each g at the marks, in the shape of `slopes`."""
        start, widths = self.ramps.start, np.diff(self.ramps.marks, prepend=0.0)
        widths[start[:-1]] = 0.0
        values = np.cumsum(self.slopes * [widths, -widths], axis=2)
        return values - np.repeat(values[:, :, start[:-1]], np.diff(start), axis=2)

    @property
    def constant(self) -> float:
        """What the shared prices add to the sum of the hours' bounds."""
        arrays, own = arrays_of(self.relaxation.system), len(self.relaxation.rows.slack)
        levels = arrays.senses[own:] * arrays.levels[own:, 0]
        return float(self.shared @ (levels - 1e-13 * np.abs(levels)))

    def evidence(self, bound: float, trees: list[Tree]) -> Evidence:
        """Return what a proof needs of a bound that these charges gave on the leaves of each hour's tree."""
        relaxation, ramps = self.relaxation, self.ramps
        under, over = relaxation.rows.bends
        shared = np.append(np.zeros(len(relaxation.rows.slack)), self.shared) * arrays_of(relaxation.system).senses
        return Evidence(
            bound, trees, relaxation.order, under, over, shared, ramps.kind, ramps.marks, ramps.start, self.values
        )

    def places(self) -> Floats:
        """Return, for each knot, where its output less each shift lies as an index into the marks."""
        ramps, (knots, start, *_) = self.ramps, self.relaxation.estimates.tables
        shifts, places = ramps.shifts.T[np.unique(ramps.kind, return_index=True)[1]], []
        for k, outputs in enumerate(np.split(knots[:, OUTPUT], start[1:-1])):
            own = np.arange(*ramps.start[k : k + 2])
            places.append(np.interp(np.subtract.outer(outputs, shifts[k]), ramps.marks[own], own))
        return np.vstack(places)

    def costs(self, hour: int, places: Floats) -> Floats:
        """Return the cost of each knot in an hour, with the charges and the shared prices."""
        cost = self.relaxation.cost.copy()
        if len(self.shared):
            cost -= self.relaxation.estimates.tables.knots[:, TERMS:][:, -len(self.shared) :] @ self.shared
        _add_charges(self.values[hour : hour + 2], places, cost)
        return cost


@lean_kernel
def _add_charges(values: Floats, places: Floats, cost: Floats) -> None:
    for k in range(len(cost)):
        for ramp in range(2):
            cost[k] += between(values, 0, ramp, places[k, ramp]) - between(values, 1, ramp, places[k, HELD])


@jitable
def between(values: Floats, step: int, ramp: int, place: float) -> float:
    """Return one g at a fractional index into the marks."""
    m = int(place)
    return values[step, ramp, m] + (place - m) * (values[step, ramp, m + (place > m)] - values[step, ramp, m])


@jitable
def place_of(ramps: Ramps, unit: int, output: float) -> float:
    """Return an output as a fractional index into a unit's marks. Beyond them, its charges are level."""
    marks, first, last = ramps.marks, ramps.start[ramps.kind[unit]], ramps.start[ramps.kind[unit] + 1] - 1
    if not marks[first] < output < marks[last]:
        return float(first if output <= marks[first] else last)
    while last - first > 1:
        middle = (first + last) // 2
        if marks[middle] <= output:
            first = middle
        else:
            last = middle
    return first + (output - marks[first]) / (marks[last] - marks[first])


def _shifts(unit: Unit) -> tuple[float, float, float]:
    span = unit.pmax - unit.pmin
    up, down = (span if ramp is None else min(ramp, span) for ramp in (unit.ramp_up, unit.ramp_down))
    return up, -down, 0.0


def _marks(unit: Unit, count: int) -> Floats:
    """Return the kinks and ends of the cost, outputs that are whole ramps from them, and a grid in the gaps."""
    (up, down, _), span = _shifts(unit), unit.pmax - unit.pmin
    marks, candidates = np.unique([unit.pmin, unit.pmax]), np.array([*unit.edges, *unit.valve_points])
    if up == -down == span:
        return marks
    for _ in range(count.bit_length()):
        candidates = np.unique(candidates.clip(unit.pmin, unit.pmax))
        candidates = candidates[np.diff(candidates, prepend=-np.inf) > 4 * SLACK]
        if len(candidates) > count:
            break
        marks, candidates = candidates, np.add.outer(candidates, [0.0, up, -up, down, -down])
    steps = np.cumsum([0, *np.ceil(np.diff(marks) * count / (2 * span))])
    return np.interp(np.arange(steps[-1] + 1), steps, marks)
