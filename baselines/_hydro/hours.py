"""Bounding every hour of a case by itself, at given prices of the couplings."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._system.constraints import term_values
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import Rectangle
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._branch.forest import Forest, Growth, grow_tree, new_forest
from ed_plugins.baselines._branch.hulls import use_knot_costs
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.tables import NO_CURVE, Tables
from ed_plugins.baselines._branch.workspace import Workspace, workspace
from ed_plugins.baselines._hydro.case import Case, Layout, hourly_form, hourly_outputs
from ed_plugins.baselines._hydro.couplings import Couplings
from ed_plugins.baselines._hydro.supply import (
    KNOTS_A_PART,
    Knots,
    Parts,
    Terms,
    add_idle_part,
    add_running_part,
    room_for_parts,
)
from ed_plugins.baselines._hydro.table import PlantTables, water_at, write_table

_LEAVES = 256
"""The most in one hour's tree."""
_LEAVES_IN_ALL = 1_000_000
"""The most in all hours."""


class Priced(NamedTuple):
    """What some prices prove of a case."""

    prices: Floats
    bound: float
    forest: Forest
    activities: Floats
    """``[hour][activity]``: those of the best leaves."""
    costs: Floats
    """The cost of each hour there, without the prices."""


class _Plants(NamedTuple):
    """What is fixed of the plants, and room for their tables."""

    surfaces: Floats
    may_idle: Bools
    segments: Floats
    segment_start: Ints
    parts: Parts
    tables: PlantTables


class _Water(NamedTuple):
    """``[hour][plant]``: the limits and the prices, and the volumes and discharges that are found."""

    v_low: Floats
    v_high: Floats
    q_low: Floats
    q_high: Floats
    v_price: Floats
    q_price: Floats
    v: Floats
    q: Floats


class _Task(NamedTuple):
    growth: Growth
    water: _Water
    slopes: Floats
    weights: Floats
    """As in `HourCosts`, with a row for each hour."""


class Hours:
    """Bounds the hours of a form's cases."""

    def __init__(self, form: Form, couplings: Couplings) -> None:
        self._form, self._couplings, self._layout = form, couplings, Layout.of(form)
        self.relaxation = HourRelaxation(hourly_form(form), outputs=hourly_outputs(form))
        self._roots = taken(self.relaxation.roots, np.arange(form.hours))
        room = max(min(_LEAVES, _LEAVES_IN_ALL // form.hours), 1)
        self._leaves = taken(self._roots, np.zeros(room, np.int64))
        rows = self.relaxation.rows
        self._forest = new_forest(form.hours, room, len(rows.slack), len(rows.losses.B))
        self.use(self.relaxation)

    def use(self, relaxation: HourRelaxation) -> None:
        """Take the tables of the units from a relaxation of the `hourly_form`."""
        arrays, first = self._form.arrays, self._form.arrays.plants.first
        counts = np.diff(arrays.segment_start[first:])
        tables = _with_room(relaxation.tables, counts * (KNOTS_A_PART + 8))
        work = relaxation.work
        self.relaxation = relaxation
        self._work = workspace(work.outputs, tables, work.rows, work.regions, work.most_tangents)
        knots = Knots(tables.output, tables.cost, np.zeros(len(tables.cost)), np.zeros(len(tables.cost)))
        self._plants = _Plants(
            surfaces=arrays.plants.surfaces,
            may_idle=np.isinf(arrays.plants.pmin),
            segments=arrays.segments,
            segment_start=arrays.segment_start[first:].copy(),
            parts=room_for_parts(int(counts.max())),
            tables=PlantTables(knots, tables.before_gap, tables.start),
        )

    def price(self, case: Case, prices: Floats, accuracy: float) -> Priced:
        """Bound a case to about `accuracy` $."""
        layout, forest, hours = self._layout, self._forest, self._form.hours
        if case.volumes is None:
            unpriced = new_forest(hours, 1, *(part.shape[1] for part in forest.reasons[1:]))
            return Priced(np.zeros_like(prices), np.inf, unpriced, np.zeros((0, self._couplings.width)), np.zeros(0))
        of_activities = self._couplings.activity_prices(prices)
        v_price, q_price = of_activities[:, layout.volumes].copy(), of_activities[:, layout.discharges].copy()
        water = _Water(*case.volumes, *case.discharges, v_price, q_price, *np.zeros((2, *v_price.shape)))
        slopes, weights, constants = self._surcharges(of_activities)
        _bound_hours(self._work, self._plants, _Task(self._growth(case, accuracy), water, slopes, weights), forest)
        activities, bounds = self._activities(water), forest.bound + constants
        costs = bounds - (of_activities * activities).sum(axis=1)
        return Priced(prices, bounds.sum() + self._couplings.constant(prices), forest.packed(), activities, costs)

    def _growth(self, case: Case, accuracy: float) -> Growth:
        outputs = self._layout.outputs
        self._roots.low[:], self._roots.high[:] = case.low[:, outputs], case.high[:, outputs]
        return Growth(self._roots, case.levels(self.relaxation.levels), accuracy / self._form.hours / 4, self._leaves)

    def _surcharges(self, of_activities: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the slopes and the weights of each hour, and what the rows' constants add to its cost."""
        relaxation, tariffs = self.relaxation, self._form.arrays.tariffs
        weights = np.pad(-of_activities[:, self._layout.width :], ((0, 0), (len(relaxation.rows.slack), 0)))
        slopes = of_activities[:, self._layout.outputs] - weights @ relaxation.linear
        if len(tariffs):
            slopes += tariffs
        return slopes, np.ascontiguousarray(weights[:, relaxation.tabled]), -weights @ relaxation.constants

    def _activities(self, water: _Water) -> Floats:
        arrays, outputs = self.relaxation.form.arrays, self._roots.point
        spanning = range(len(self.relaxation.rows.slack), len(arrays.senses))
        sums = [arrays.senses[row] * term_values(arrays.terms[row], outputs).sum(axis=1) for row in spanning]
        return np.column_stack([outputs, water.q, water.v, outputs[:, self._layout.power].sum(axis=1), *sums])


def _with_room(tables: Tables, sizes: Ints) -> Tables:
    """Return a copy in which the last kinds, which are the plants, have room for so many knots each."""
    kept = tables.start[-1 - len(sizes)]

    def widened(values: np.ndarray, filler: object) -> np.ndarray:
        return np.concatenate([values[:kept], np.full((sizes.sum(), *values.shape[1:]), filler, values.dtype)])

    return tables._replace(
        start=np.append(tables.start[: -len(sizes)], kept + sizes.cumsum()),
        output=widened(tables.output, 0.0),
        cost=widened(tables.cost, 0.0),
        terms=widened(tables.terms, 0.0),
        before_gap=widened(tables.before_gap, True),
        concave_curve=widened(tables.concave_curve, NO_CURVE),
        pinned=widened(tables.pinned, False),
    )


@lean_kernel
def _bound_hours(space: Workspace, all_plants: _Plants, given: _Task, found: Forest) -> None:
    work, plants, task, forest = by_reference(space), by_reference(all_plants), by_reference(given), by_reference(found)
    count, water = len(plants.may_idle), task.water
    first = len(work.outputs.kind) - count
    for hour in range(len(forest.bound)):
        for plant in range(count):
            _write_plant(work, plants, task, hour, plant)
        _write_costs(work, task, hour)
        use_knot_costs(work.tables, work.hulls)
        grow_tree(work, task.growth, forest, hour)
        for plant in range(count):
            output = first + plant
            v, q = water_at(plants.tables, work.outputs.kind[output], task.growth.roots.point[hour, output])
            water.v[hour, plant] = v
            water.q[hour, plant] = q


@jitable
def _write_plant(work: Workspace, plants: _Plants, task: _Task, hour: int, plant: int) -> None:
    """Write a plant's table. It is finest at the price that its power had in this hour the last time."""
    roots, water, surface = task.growth.roots, task.water, plants.surfaces[plant]
    output = len(work.outputs.kind) - len(plants.may_idle) + plant
    expected = 0.0
    for row in range(roots.prices.shape[1]):
        expected += roots.prices[hour, row] * work.rows.linear[row, output]
    low, high = roots.low[hour, output], roots.high[hour, output]
    accuracy = task.growth.accuracy / len(plants.may_idle)
    terms = Terms(low, high, water.v_price[hour, plant], water.q_price[hour, plant], expected, accuracy)
    count = 0
    for segment in range(plants.segment_start[plant], plants.segment_start[plant + 1]):
        q_low = max(plants.segments[segment, 0], water.q_low[hour, plant])
        q_high = min(plants.segments[segment, 1], water.q_high[hour, plant])
        if q_low > q_high:
            continue
        within = Rectangle(water.v_low[hour, plant], water.v_high[hour, plant], q_low, q_high)
        if plants.may_idle[plant]:
            count = add_idle_part(plants.parts, count, surface, within, terms)
        count = add_running_part(plants.parts, count, surface, within, terms)
    write_table(plants.parts, count, plants.tables, work.outputs.kind[output])


@jitable
def _write_costs(work: Workspace, task: _Task, hour: int) -> None:
    tables, costs = work.tables, work.costs
    for i, slope in enumerate(task.slopes[hour]):
        costs.slopes[i] = slope
    for column, weight in enumerate(task.weights[hour]):
        costs.weights[column] = weight
    for knot in range(tables.start[-1]):
        cost = tables.cost[knot]
        for column, weight in enumerate(costs.weights):
            cost -= weight * tables.terms[knot, column]
        costs.knots[knot] = cost
