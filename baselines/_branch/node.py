"""The work on one box: fit the hulls, find the bound, choose a split, and trim the edges that cannot pay."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.choices import bend_at, reduced_cost, revenue_at
from ed_plugins.baselines._branch.hulls import build_hull, use_knot_costs
from ed_plugins.baselines._branch.mixture import mix
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.prices import best_prices
from ed_plugins.baselines._branch.regions import fit_regions
from ed_plugins.baselines._branch.scores import choose_split, error_of_exponentials
from ed_plugins.baselines._branch.tangent import damped, error_of_tangent, linearise, move_tangent
from ed_plugins.baselines._branch.workspace import HourCosts, Workspace


class Goal(NamedTuple):
    """What a box is bounded for."""

    levels: Floats
    """The signed level of each row."""
    accuracy: float
    """The $ that do not matter."""
    ceiling: float
    """A cost above which no dispatch is of interest."""


class Batch(NamedTuple):
    """Boxes to bound, and their goals."""

    slots: Ints
    levels: Floats
    """A row for each box, or one for all."""
    accuracy: float
    ceilings: Floats
    costs: HourCosts


@lean_kernel
def bound_batch(space: Workspace, all_boxes: Boxes, batch: Batch) -> None:
    """Bound each box of a batch."""
    work, boxes = by_reference(space), by_reference(all_boxes)
    _copy(batch.costs.knots, work.costs.knots)
    _copy(batch.costs.slopes, work.costs.slopes)
    _copy(batch.costs.weights, work.costs.weights)
    use_knot_costs(work.tables, work.hulls)
    for k, box in enumerate(batch.slots):
        levels = batch.levels[k if len(batch.levels) > 1 else 0]
        bound_box(work, boxes, box, Goal(levels, batch.accuracy, batch.ceilings[k]))


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for k, value in enumerate(source):
        target[k] = value


@jitable
def bound_box(work: Workspace, boxes: Boxes, box: int, goal: Goal) -> None:
    """Write all that is known of a box. It keeps the bound and the prices that it came with, if they are better."""
    bound = _bound_by_tangents(work, boxes, box, goal) if _fit(work, boxes, box) else np.inf
    if bound == np.inf:
        boxes.bound[box] = np.inf
        boxes.score[box] = 0.0
    elif bound < goal.ceiling < np.inf:
        _trim(work, boxes, box, goal.ceiling - bound)


@jitable
def _fit(work: Workspace, boxes: Boxes, box: int) -> bool:
    """Give each output the hull of its limits, and shrink the box to those. Return whether every unit has an output."""
    hulls, low, high = work.hulls, boxes.low[box], boxes.high[box]
    for i, kind in enumerate(work.outputs.kind):
        if low[i] > high[i]:
            return False
        if kind == NONE:
            continue
        twin = work.outputs.twin[i]
        if twin != NONE and low[i] == low[twin] and high[i] == high[twin]:
            hulls.first[i] = hulls.first[twin]
            hulls.end[i] = hulls.end[twin]
        else:
            _use_own_hull(work, i, low[i], high[i])
        if hulls.first[i] == hulls.end[i]:
            return False
        low[i] = hulls.output[hulls.first[i]]
        high[i] = hulls.output[hulls.end[i] - 1]
    return fit_regions(work.regions, low, high)


@inlined
def _use_own_hull(work: Workspace, i: int, low: float, high: float) -> None:
    """Most limits are those of the box before, so the hull is built only if they differ."""
    hulls = work.hulls
    first, end = hulls.own_first[i], hulls.own_end[i]
    if end == first or hulls.output[first] != low or hulls.output[end - 1] != high:
        hulls.own_end[i] = build_hull(work.tables, hulls, work.outputs.kind[i], low, high, first)
    hulls.first[i] = first
    hulls.end[i] = hulls.own_end[i]


@jitable
def _bound_by_tangents(work: Workspace, boxes: Boxes, box: int, goal: Goal) -> float:
    """Bound a box at one tangent after another, until a split promises more than the next. Return the last bound."""
    point, bound, damping = boxes.point[box], -np.inf, 1.0
    for attempt in range(work.most_tangents):
        if attempt > 1:
            damping = damped(work, point, damping)
        move_tangent(work, boxes, box, damping)
        linearise(work, goal.levels)
        for row in range(len(goal.levels)):
            work.master.prices[row] = boxes.prices[box, row]
        bound = best_prices(work, goal.accuracy / 16)
        if bound > boxes.bound[box]:
            _keep_bound(work, boxes, box, bound)
        if bound == np.inf:
            break
        mix(work, boxes, box)
        loss_error = error_of_tangent(work, point, goal.levels)
        choose_split(work, boxes, box, loss_error)
        error = loss_error + error_of_exponentials(work.regions, work, point)
        if error <= max(boxes.score[box], goal.accuracy) / 2 or bound >= goal.ceiling:
            break
    return bound


@inlined
def _keep_bound(work: Workspace, boxes: Boxes, box: int, bound: float) -> None:
    boxes.bound[box] = bound
    for row, price in enumerate(work.master.best_prices):
        boxes.prices[box, row] = price
    for i, output in enumerate(work.tangent.point):
        boxes.tangent[box, i] = output


@jitable
def _trim(work: Workspace, boxes: Boxes, box: int, room: float) -> None:
    """Move each limit in to where the unit's reduced cost is `room` above its least. This is reduced-cost fixing."""
    hulls, prices = work.hulls, work.master.best_prices
    for i in range(len(hulls.first)):
        first, end = hulls.first[i], hulls.end[i]
        if end - first < 2 or bend_at(work, prices, i) > 0:
            continue
        revenue = revenue_at(work, prices, i, 1.0)
        least = np.inf
        for vertex in range(first, end):
            least = min(least, reduced_cost(work, prices, vertex, revenue, 1.0))
        boxes.low[box, i] = _first_within(work, first, 1, revenue, least + room)
        boxes.high[box, i] = _first_within(work, end - 1, -1, revenue, least + room)


@jitable
def _first_within(work: Workspace, vertex: int, step: int, revenue: float, most: float) -> float:
    """Walk a hull from one end, and return the output at which the reduced cost first falls to `most`."""
    hulls, prices = work.hulls, work.master.best_prices
    outer = reduced_cost(work, prices, vertex, revenue, 1.0)
    while outer > most:
        inner = reduced_cost(work, prices, vertex + step, revenue, 1.0)
        if inner < most:
            back = (most - inner) / (outer - inner)
            return hulls.output[vertex + step] + back * (hulls.output[vertex] - hulls.output[vertex + step])
        vertex += step
        outer = inner
    return hulls.output[vertex]
