"""Nonlinear Lagrange multipliers for the ramps, here called *charges*.

If a unit goes from x to y within its ramp r, then ``g(y - r) - g(x) <= 0`` for every function g that rises (for
the ramp up) or falls (for the ramp down, where r is negative). Adding such a charge to the cost therefore lowers
the cost of every feasible schedule, and the least charged cost of each hour alone adds up to a valid bound.

A row that spans hours gets ordinary multipliers, the *shared prices*: one for each level that it has.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._jit import inlined, jitable_kernel
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.rows import RUNNING
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.tables import Tables
from ed_plugins.baselines._branch.workspace import HourCosts
from ed_plugins.baselines._convex.duals import Duals
from ed_plugins.baselines._dynamic.ramps import DOWN, HELD, UP, Ramps, ramps_of
from ed_plugins.baselines._evidence import Evidence, Tree


class Surcharges(NamedTuple):
    """What the multipliers and the tariffs add to the costs of every hour."""

    values: Floats
    """As in `Charges`."""
    places: Floats
    """``[knot][UP, DOWN or HELD]``: where its output less that shift lies, as an index into the marks."""
    slopes: Floats
    weights: Floats
    """As in `HourCosts`, with a row for each hour."""


@dataclass(frozen=True)
class Charges:
    """A relaxation whose tables have a knot wherever a charge bends, and the multipliers that join its hours."""

    relaxation: HourRelaxation
    ramps: Ramps
    slopes: Floats
    """``[step][UP or DOWN][mark]``: how steep each g is on the way to a mark. Step t leads into hour t, so the first
    and the last, which lead out of the horizon, are zero."""
    shared: Floats
    """``[hour][row]``: the prices of the rows that span hours, zero or more. A TOTAL has one, in the last hour."""

    @classmethod
    def none(cls, relaxation: HourRelaxation, count: int) -> Self:
        """Return zero charges, with about `count` marks a unit."""
        ramps = ramps_of(relaxation, count)
        on_tables = slice(ramps.start[relaxation.kinds])
        owners = ramps.owners[on_tables]
        bends = ramps.marks[on_tables] + ramps.shifts[:, ramps.leaders[owners]]
        estimates = relaxation.estimates.split(np.tile(owners, len(bends)), bends.ravel())
        hours = relaxation.form.hours
        slopes = np.zeros((hours + 1, 2, len(ramps.marks)))
        shared = np.zeros((hours, len(relaxation.typical_prices) - len(relaxation.rows.slack)))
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
        shared = (senses * duals.prices)[:, self.spanning]
        return replace(self, slopes=slopes, shared=np.maximum(shared, 0.0) * self.has_level)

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
    def spanning(self) -> slice:
        """The rows of the form that have shared prices."""
        return slice(len(self.relaxation.rows.slack), None)

    @property
    def has_level(self) -> Bools:
        """Which entries of `shared` stand for a constraint."""
        arrays = self.relaxation.form.arrays
        is_last = np.arange(arrays.hours) == arrays.hours - 1
        return is_last[:, None] | (arrays.spans[self.spanning] == RUNNING)

    @cached_property
    def row_weights(self) -> Floats:
        """``[hour][row]``, for all rows: the sum of the shared prices of the levels towards which that hour counts."""
        weights = np.zeros((len(self.shared), len(self.relaxation.typical_prices)))
        weights[:, self.spanning] = self.shared[::-1].cumsum(axis=0)[::-1]
        return weights

    @cached_property
    def constant(self) -> float:
        """What the shared prices and the pairs' charges add to the sum of the hours' bounds."""
        arrays, ramps = self.relaxation.form.arrays, self.ramps
        levels = (arrays.senses * arrays.levels.T)[:, self.spanning]
        loosened = levels - 1e-13 * np.abs(levels) - self.relaxation.shared_slack
        of_rows = (self.shared * loosened).sum() - self.row_weights.sum(axis=0) @ self.relaxation.constants
        rising, falling = self._slopes_of_pairs()
        return float(of_rows - (rising * ramps.shifts[UP] - falling * ramps.shifts[DOWN]).sum())

    def _slopes_of_pairs(self) -> tuple[Floats, Floats]:
        """Return ``[step][output]`` for each ramp: how steep a pair's straight charge is, and zero for the others."""
        ramps, is_pair = self.ramps, self.relaxation.outputs.kind == NONE
        slopes = self.slopes[:, :, ramps.start[ramps.kind + 1] - 1] * is_pair
        return slopes[:, UP], slopes[:, DOWN]

    def evidence(self, bound: float, trees: list[Tree]) -> Evidence:
        """Return what a proof needs of a bound that these charges gave on the leaves of each hour's tree."""
        relaxation, senses = self.relaxation, self.relaxation.form.arrays.senses
        return Evidence(
            bound=bound,
            trees=trees,
            order=relaxation.outputs.order(),
            under=relaxation.rows.under,
            over=relaxation.rows.over,
            shared_prices=np.pad(self.shared, ((0, 0), (self.spanning.start, 0))) * senses,
            kind=self.ramps.kind,
            marks=self.ramps.marks,
            mark_start=self.ramps.start,
            charges=self.values,
        )

    def places(self) -> Floats:
        """Return `Surcharges.places`, which do not depend on the multipliers."""
        ramps, tables, places = self.ramps, self.relaxation.tables, [np.empty((0, 3))]
        for kind, unit in enumerate(ramps.leaders[: self.relaxation.kinds]):
            outputs = tables.output[tables.start[kind] : tables.start[kind + 1]]
            own = np.arange(ramps.start[kind], ramps.start[kind + 1])
            places.append(np.interp(np.subtract.outer(outputs, ramps.shifts[:, unit]), ramps.marks[own], own))
        return np.vstack(places)

    def surcharges(self, places: Floats) -> Surcharges:
        """Return what `write_hour_costs` needs."""
        relaxation, tariffs = self.relaxation, self.relaxation.form.arrays.tariffs
        rising, falling = self._slopes_of_pairs()
        slopes = -np.diff(rising - falling, axis=0)  # the step into an hour, less the step out of it
        slopes -= self.row_weights[:, self.spanning] @ relaxation.linear[self.spanning]
        if len(tariffs):
            slopes += tariffs
        weights = self.row_weights[:, relaxation.tabled]
        return Surcharges(self.values, places, np.ascontiguousarray(slopes), np.ascontiguousarray(weights))

    def costs_by_hour(self) -> Iterator[HourCosts]:
        """Yield the costs of each hour."""
        relaxation, surcharges = self.relaxation, self.surcharges(self.places())
        for hour in range(relaxation.form.hours):
            costs = HourCosts._make(map(np.empty_like, relaxation.work.costs))
            write_hour_costs(relaxation.tables, surcharges, hour, costs)
            yield costs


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
def write_hour_costs(tables: Tables, surcharges: Surcharges, hour: int, costs: HourCosts) -> None:
    """Write an hour's costs. A knot gets the charges of the step into the hour, less those of the step out of it."""
    values, places = surcharges.values, surcharges.places
    for i, slope in enumerate(surcharges.slopes[hour]):
        costs.slopes[i] = slope
    for column, weight in enumerate(surcharges.weights[hour]):
        costs.weights[column] = weight
    for knot, cost in enumerate(tables.cost):
        for column, weight in enumerate(costs.weights):
            cost -= weight * tables.terms[knot, column]
        for ramp in (UP, DOWN):
            arriving = charge_at(values, hour, ramp, places[knot, ramp])
            leaving = charge_at(values, hour + 1, ramp, places[knot, HELD])
            cost += arriving - leaving
        costs.knots[knot] = cost


@inlined
def charge_at(values: Floats, step: int, ramp: int, place: float) -> float:
    """Return one g at a fractional index into the marks."""
    below = int(place)
    above = below + 1 if place > below else below
    return values[step, ramp, below] + (place - below) * (values[step, ramp, above] - values[step, ramp, below])
