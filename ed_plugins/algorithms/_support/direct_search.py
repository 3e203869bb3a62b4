"""The direct search that ends INPSO (Chen and Chen 2001, as recalled), and its like for any other problem.

Power moves between the units of a *group*: those with the same weight in each equality, and their loss in the same one.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.balance import cancelling_step, delivered, weighted_delivery
from ed_plugins._restore.inequalities import Inequalities, added_excess, hour_excess, inequalities_of
from ed_plugins._restore.nearest import nearest_output
from ed_plugins._restore.workspace import Workspace, set_window, workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.cost import unit_cost
from ed_plugins._system.curves import C1, Floats, Ints
from ed_plugins._system.edges import SLACK
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.rows import EQUAL

_SAVING = 1e-10
"""A move must save more than this many $/h, so that rounding cannot make it cycle."""
_MAX_POLLS = 2_000
_MAX_PROBES = 200


class Steps(NamedTuple):
    """The step starts at `first` and is divided by `factor` until it is below `last`."""

    first: float
    factor: float
    last: float


class _Search(NamedTuple):
    """A point as ``[hour][output]``, and what the search knows of it."""

    x: Floats
    costs: Floats
    """``[hour][unit]``."""
    changes: Floats
    """What a step down (row 0) and a step up (row 1) add to the cost of each unit in the hour in hand."""
    work: Workspace
    rows: Inequalities | None
    peaks: Floats
    """``[row][hour]``: the largest excess of a running row from that hour on, as it was before the present step."""
    groups: Ints
    weights: Floats
    """The group of each unit, and its weight in the equality that has its loss, or 1 if it has no loss."""


class _Ranking(NamedTuple):
    """The two units whose change in cost is least, and those changes. A unit is -1 if there is none."""

    best: int
    least: float
    second: int
    second_least: float


@inlined
def _cost(arrays: FormArrays, hour: int, unit: int, output: float) -> float:
    cost = unit_cost(arrays.curves, arrays.curve_start, unit, output)
    return cost + arrays.tariffs[hour, unit] * output if len(arrays.tariffs) else cost


@inlined
def _delivery(arrays: FormArrays, search: _Search, power: Floats, unit: int) -> tuple[float, float]:
    return weighted_delivery(arrays, power, unit, search.weights[unit])


@inlined
def _permitted(arrays: FormArrays, work: Workspace, unit: int, wanted: float) -> float:
    """Return the output that `wanted` stands for, or NaN if that is outside the unit's window or in a zone."""
    output = nearest_output(work.edges, arrays, unit, work.low[unit], work.high[unit], wanted)
    return output if abs(output - wanted) <= SLACK else np.nan


@jitable
def _cheapest_two(arrays: FormArrays, search: _Search, power: Floats, changes: Floats) -> _Ranking:
    """Rank the units by their change in cost for each MW delivered."""
    best = second = -1
    least = second_least = np.inf
    for unit in range(len(changes)):
        change = changes[unit]
        if len(arrays.losses.B):
            slope, _ = _delivery(arrays, search, power, unit)
            change /= max(-slope if search.weights[unit] < 0.0 else slope, 1e-9)
        if change < least:
            second, second_least = best, least
            best, least = unit, change
        elif change < second_least:
            second, second_least = unit, change
    return _Ranking(best, least, second, second_least)


@jitable
def _cheapest_pair(arrays: FormArrays, search: _Search, power: Floats) -> tuple[int, int]:
    """Return the unit that saves most by a step down, and another that costs least for a step up."""
    givers = _cheapest_two(arrays, search, power, search.changes[0])
    takers = _cheapest_two(arrays, search, power, search.changes[1])
    if givers.best != takers.best:
        return givers.best, takers.best
    if givers.least + takers.second_least <= givers.second_least + takers.least:
        return givers.best, takers.second
    return givers.second, takers.best


@inlined
def _price_steps(arrays: FormArrays, search: _Search, hour: int, unit: int, step: float) -> int:
    """Set the `changes` of one unit; return the number of unit costs used."""
    used = 0
    for side in range(2):
        output, change = _permitted(arrays, search.work, unit, search.x[hour, unit] + (2 * side - 1) * step), np.inf
        if not np.isnan(output):
            change = _cost(arrays, hour, unit, output) - search.costs[hour, unit]
            used += 1
        search.changes[side, unit] = change
    return used


@jitable
def _measure_rows(rows: Inequalities | None, search: _Search, hour: int) -> None:
    """Set the excess of each row that a move in this hour adds to. The hours are visited in order."""
    if rows is None:
        return
    x, peaks = search.x, search.peaks
    for row in range(len(rows.signs)):
        if rows.hourly[row]:
            rows.excess[row] = hour_excess(rows, row, x, hour)
        elif hour == 0:
            _measure_horizon(rows, search, row)
        elif rows.running[row]:  # the moves so far have added the same to each later sum
            rows.excess[row] += peaks[row, hour] - peaks[row, hour - 1]


@jitable
def _measure_horizon(rows: Inequalities, search: _Search, row: int) -> None:
    """Set the excess of a row that spans hours; if it is running, the largest of any hour, and its `peaks`."""
    peaks = search.peaks[row]
    total = 0.0
    for hour in range(len(peaks)):
        total += hour_excess(rows, row, search.x, hour)
        peaks[hour] = total
    for hour in range(len(peaks) - 2, -1, -1):
        peaks[hour] = max(peaks[hour], peaks[hour + 1])
    rows.excess[row] = peaks[0] if rows.running[row] else total


@jitable
def _book_move(rows: Inequalities | None, power: Floats, giver: int, before: float, taker: int, output: float) -> bool:
    """Record the giver's move from `before` and the taker's to `output`, unless they break a row; return which."""
    if rows is None:
        return True
    for booking in range(2):
        for row in range(len(rows.signs)):
            added = added_excess(rows, row, giver, before, power[giver])
            added += added_excess(rows, row, taker, power[taker], output)
            if booking:
                rows.excess[row] += added
            elif added > rows.margins[row] and rows.excess[row] + added > 0.0:
                return False
    return True


@jitable
def _search_hour(arrays: FormArrays, search: _Search, hour: int, step: float, limit: float) -> int:
    """Exchange steps within each group in turn; return the number of unit costs used."""
    set_window(arrays, search.work, search.x, hour, True, True)
    _measure_rows(search.rows, search, hour)
    used = 0
    unpriced = arrays.n_units
    group = 0
    while unpriced > 0:
        for unit in range(arrays.n_units):
            search.changes[0, unit] = search.changes[1, unit] = np.inf
            if search.groups[unit] == group:
                used += _price_steps(arrays, search, hour, unit, step)
                unpriced -= 1
        used += _exchange_steps(arrays, search, hour, step, limit - used - 2 * unpriced)
        group += 1
    return used


@jitable
def _exchange_steps(arrays: FormArrays, search: _Search, hour: int, step: float, limit: float) -> int:
    """Move `step` between the units whose steps are priced, while that pays; return the number of unit costs used."""
    power, costs, changes = search.x[hour], search.costs, search.changes
    used = 0
    while used + 5 <= limit:
        giver, taker = _cheapest_pair(arrays, search, power)
        if giver < 0 or taker < 0:
            break
        before = power[giver]
        slope, bend = _delivery(arrays, search, power, giver)
        surplus = delivered(slope, bend, -step)
        power[giver] = _permitted(arrays, search.work, giver, before - step)
        slope, bend = _delivery(arrays, search, power, taker)
        output = _permitted(arrays, search.work, taker, power[taker] + cancelling_step(slope, bend, surplus))
        added = changes[1, taker]
        if len(arrays.losses.B):
            added = _cost(arrays, hour, taker, output) - costs[hour, taker]
            used += 1
        pays = changes[0, giver] + added < -_SAVING and not np.isnan(output)
        if not (pays and _book_move(search.rows, power, giver, before, taker, output)):
            power[giver] = before
            if not pays:
                break
            changes[1, taker] = np.inf  # a row forbids this pair, and the next may be free
            continue
        power[taker] = output
        costs[hour, giver] += changes[0, giver]
        costs[hour, taker] += added
        used += _price_steps(arrays, search, hour, giver, step) + _price_steps(arrays, search, hour, taker, step)
    return used


@jitable
def _search_by_steps(arrays: FormArrays, search: _Search, steps: Steps, limit: float) -> int:
    x, size = search.x, arrays.n_units
    for hour in range(len(x)):
        for unit in range(size):
            search.costs[hour, unit] = _cost(arrays, hour, unit, x[hour, unit])
    step, used = steps.first, size * len(x)
    while step >= steps.last:
        for hour in range(len(x)):
            if used + 2 * size > limit:
                return used
            used += _search_hour(arrays, search, hour, step, limit - used)
        step /= steps.factor
    return used


@lean_kernel
def _direct_search(arrays: FormArrays, search: _Search, steps: Steps, limit: float) -> int:
    return _search_by_steps(by_reference(arrays), by_reference(search), steps, limit)


def direct_search(form: Form, x: Floats, lower: Floats, upper: Floats, steps: Steps, limit: float) -> int:
    """Improve a feasible point in place with at most `limit` unit costs, and return how many were used.

    Only the first blocks of one move, which are the units of power alone. Each hour is searched in turn at each step.
    """
    arrays, size, hours = form.arrays, form.n_units, form.hours
    if size < 2 or (hours + 2) * size > limit:
        return 0
    groups, weights = _groups(form)
    search = _Search(
        x=x.reshape(hours, -1),
        costs=np.empty((hours, size)),
        changes=np.empty((2, size)),
        work=workspace(arrays, lower, upper),
        rows=inequalities_of(arrays),
        peaks=np.empty(arrays.levels.shape),
        groups=groups,
        weights=weights,
    )
    return _direct_search(arrays, search, steps, limit)


@once_per_object
def _groups(form: Form) -> tuple[Ints, Floats]:
    """Return the `groups` and `weights` of a search."""
    arrays = form.arrays
    columns = arrays.terms[arrays.senses == EQUAL, : arrays.n_units, C1]
    lossy = np.arange(min(len(arrays.losses.row), arrays.n_units))
    loss_rows, weights = np.full(arrays.n_units, -1), np.ones(arrays.n_units)
    loss_rows[lossy] = arrays.losses.row[lossy]
    weights[lossy] = columns[loss_rows[lossy], lossy]
    groups = np.unique(np.vstack([columns, loss_rows]), axis=1, return_inverse=True)[1].ravel()
    return groups, weights


def work_within(seconds: float, n_units: int) -> float:
    """Return roughly how many unit costs `direct_search`, which cannot read a clock, gets through in that time."""
    return seconds / (1e-7 + 2e-9 * n_units)


class Poll:
    """The same steps for a cost that cannot be split by unit: try each variable a step either way, take the best."""

    def __init__(self, steps: Steps, scale: Floats) -> None:
        self._steps, self._scale = steps, scale
        self._step, self._polls = steps.first, 0

    def probes(self, x: Floats, rng: Generator) -> Floats:
        """Return the neighbours of `x`, or a random part of them if there are many."""
        moves = rng.permutation(2 * len(x))[:_MAX_PROBES]
        points, variables = np.tile(x, (len(moves), 1)), moves // 2
        points[np.arange(len(moves)), variables] += (2 * (moves % 2) - 1) * self._step * self._scale[variables]
        return points

    def is_finished_after(self, improved: bool) -> bool:
        """Shrink the step unless the poll improved the point, and return whether the search is over."""
        self._polls += 1
        if not improved:
            self._step /= self._steps.factor
        return self._step < self._steps.last or self._polls >= _MAX_POLLS
