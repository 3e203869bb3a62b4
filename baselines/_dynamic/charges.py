"""Nonlinear Lagrange multipliers for the ramps, here called *charges*.

If a unit goes from x to y within its ramp r, then ``g(y - r) - g(x) <= 0`` for every function g that rises (for
the ramp up) or falls (for the ramp down, where r is negative). Adding such a charge to the cost therefore lowers
the cost of every feasible schedule, and the least charged cost of each hour alone adds up to a valid bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ed_plugins._jit import inlined, jitable_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._convex.duals import Duals
from ed_plugins.baselines._dynamic.ramps import DOWN, HELD, UP, Ramps, ramps_of
from ed_plugins.baselines._evidence import Evidence, Tree


@dataclass(frozen=True)
class Charges:
    """A relaxation whose tables have a knot wherever a charge bends, and the multipliers that join its hours."""

    relaxation: HourRelaxation
    ramps: Ramps
    slopes: Floats
    """``[step][UP or DOWN][mark]``: how steep each g is on the way to a mark. Step t leads into hour t, so the first
    and the last, which lead out of the horizon, are zero."""
    shared: Floats
    """The price of each row that holds for the sum over all hours."""

    @classmethod
    def none(cls, relaxation: HourRelaxation, count: int) -> Self:
        """Return zero charges, with about `count` marks a unit."""
        ramps = ramps_of(relaxation, count)
        bends = ramps.marks + ramps.shifts[:, ramps.leaders[ramps.owners]]
        estimates = relaxation.estimates.split(np.tile(ramps.owners, len(bends)), bends.ravel())
        slopes = np.zeros((relaxation.form.hours + 1, 2, len(ramps.marks)))
        shared = np.zeros(len(relaxation.typical_prices) - len(relaxation.rows.slack))
        return cls(relaxation.with_estimates(estimates), ramps, slopes, shared)

    def like(self, other: "Charges") -> Self:
        """Return these marks with the multipliers of `other`, which has other marks for the same units.

        If its costs are of another size, the slopes follow the typical price.
        """
        old, new = other.ramps, self.ramps
        source = np.zeros(len(new.marks), np.int64)
        for kind in range(len(old.start) - 1):
            first, end = new.start[kind : kind + 2]
            middles = (new.marks[first : end - 1] + new.marks[first + 1 : end]) / 2
            known = old.marks[old.start[kind] : old.start[kind + 1] - 1]
            source[first + 1 : end] = old.start[kind] + np.searchsorted(known, middles)
        slopes = other.slopes.take(source, axis=2) * (new.typical_price / old.typical_price)
        return replace(self, slopes=slopes, shared=other.shared)

    def straight(self, duals: Duals) -> Self:
        """Return these marks with the multipliers of a convex program. The units of a kind share their mean."""
        ramps, senses = self.ramps, self.relaxation.form.arrays.senses
        slopes, sharers = np.zeros_like(self.slopes), np.bincount(ramps.kind)
        for ramp, multipliers in ((UP, duals.ramp_up), (DOWN, duals.ramp_down)):
            by_kind = np.zeros((len(sharers), len(multipliers)))
            np.add.at(by_kind, ramps.kind, multipliers.T)
            slopes[:-1, ramp] = (by_kind.T / sharers)[:, ramps.owners]
        shared = (senses * duals.prices[0])[len(self.relaxation.rows.slack) :]
        return replace(self, slopes=slopes, shared=np.maximum(shared, 0.0))

    def scaled(self, factor: float) -> Self:
        """Return the ramps' charges multiplied by a factor."""
        return replace(self, slopes=factor * self.slopes)

    @cached_property
    def values(self) -> Floats:
        """Each g at the marks, in the shape of `slopes`. It starts from zero at a unit's first mark."""
        values = np.empty_like(self.slopes)
        _integrate(self.ramps.marks, self.ramps.start, self.slopes, values)
        return values

    @property
    def constant(self) -> float:
        """What the shared prices add to the sum of the hours' bounds."""
        arrays, priced = self.relaxation.form.arrays, len(self.relaxation.rows.slack)
        levels = arrays.senses[priced:] * arrays.levels[priced:, 0]
        return float(self.shared @ (levels - 1e-13 * np.abs(levels)))

    @property
    def prices_of_rows(self) -> Floats:
        """The shared price of every row of the system, which is zero for those that each hour prices itself."""
        return np.append(np.zeros(len(self.relaxation.rows.slack)), self.shared)

    @property
    def uncharged_cost(self) -> Floats:
        """The cost of each knot with the shared prices, which is the same in every hour."""
        tables = self.relaxation.tables
        return tables.cost - tables.terms[:, self.relaxation.estimates.priced :] @ self.shared

    def evidence(self, bound: float, trees: list[Tree]) -> Evidence:
        """Return what a proof needs of a bound that these charges gave on the leaves of each hour's tree."""
        relaxation, senses = self.relaxation, self.relaxation.form.arrays.senses
        return Evidence(
            bound=bound,
            trees=trees,
            order=relaxation.outputs.order(),
            under=relaxation.rows.under,
            over=relaxation.rows.over,
            shared_prices=np.pad([self.prices_of_rows * senses], ((relaxation.form.hours - 1, 0), (0, 0))),
            kind=self.ramps.kind,
            marks=self.ramps.marks,
            mark_start=self.ramps.start,
            charges=self.values,
        )

    def places(self) -> Floats:
        """Return ``[knot][UP, DOWN or HELD]``: where its output less that shift lies, as an index into the marks."""
        ramps, tables, places = self.ramps, self.relaxation.tables, []
        for kind, unit in enumerate(ramps.leaders):
            outputs = tables.output[tables.start[kind] : tables.start[kind + 1]]
            own = np.arange(ramps.start[kind], ramps.start[kind + 1])
            places.append(np.interp(np.subtract.outer(outputs, ramps.shifts[:, unit]), ramps.marks[own], own))
        return np.vstack(places)

    def costs(self, hour: int, places: Floats) -> Floats:
        """Return the cost of each knot in an hour, with the charges and the shared prices."""
        cost = self.uncharged_cost
        add_charges(self.values, hour, places, cost)
        return cost


@jitable_kernel
def _integrate(marks: Floats, start: Ints, slopes: Floats, values: Floats) -> None:
    for step in range(len(slopes)):
        for kind in range(len(start) - 1):
            first = start[kind]
            values[step, UP, first] = 0.0
            values[step, DOWN, first] = 0.0
            for mark in range(first + 1, start[kind + 1]):
                width = marks[mark] - marks[mark - 1]
                values[step, UP, mark] = values[step, UP, mark - 1] + slopes[step, UP, mark] * width
                values[step, DOWN, mark] = values[step, DOWN, mark - 1] - slopes[step, DOWN, mark] * width


@jitable_kernel
def add_charges(values: Floats, hour: int, places: Floats, cost: Floats) -> None:
    """Add to the cost of each knot the charges of the step into an hour, less those of the step out of it."""
    for knot in range(len(cost)):
        for ramp in (UP, DOWN):
            arriving = charge_at(values, hour, ramp, places[knot, ramp])
            leaving = charge_at(values, hour + 1, ramp, places[knot, HELD])
            cost[knot] += arriving - leaving


@inlined
def charge_at(values: Floats, step: int, ramp: int, place: float) -> float:
    """Return one g at a fractional index into the marks."""
    below = int(place)
    above = below + 1 if place > below else below
    return values[step, ramp, below] + (place - below) * (values[step, ramp, above] - values[step, ramp, below])
