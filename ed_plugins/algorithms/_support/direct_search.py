"""The direct search that ends INPSO (Chen and Chen 2001, as recalled), and its form for any other problem."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.balance import balancing_step, delivery
from ed_plugins._restore.inequalities import Inequalities, added_excess, hour_excess, inequalities_of
from ed_plugins._restore.nearest import nearest_output
from ed_plugins._restore.workspace import Workspace, set_window, workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.cost import unit_cost
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import SLACK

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


@inlined
def _permitted(arrays: FormArrays, work: Workspace, unit: int, wanted: float) -> float:
    """Return the output that `wanted` stands for, or NaN if that is outside the unit's window or in a zone."""
    output = nearest_output(work.edges, arrays, unit, work.low[unit], work.high[unit], wanted)
    return output if abs(output - wanted) <= SLACK else np.nan


@jitable
def _cheapest_two(arrays: FormArrays, power: Floats, changes: Floats) -> tuple[int, float, int, float]:
    """Return the two units whose change in cost is least for each MW delivered, with those changes; -1 for none."""
    winner, least, runner_up, next_least = -1, np.inf, -1, np.inf
    for unit in range(len(changes)):
        change = changes[unit] / max(delivery(arrays, power, unit)[0], 1e-9) if len(arrays.losses.B) else changes[unit]
        if change < least:
            winner, least, runner_up, next_least = unit, change, winner, least
        elif change < next_least:
            runner_up, next_least = unit, change
    return winner, least, runner_up, next_least


@jitable
def _cheapest_pair(arrays: FormArrays, power: Floats, changes: Floats) -> tuple[int, int]:
    """Return the unit that saves most by a step down, and another that costs least for a step up."""
    giver, saved, other_giver, other_saved = _cheapest_two(arrays, power, changes[0])
    taker, added, other_taker, other_added = _cheapest_two(arrays, power, changes[1])
    if giver != taker:
        return giver, taker
    return (giver, other_taker) if saved + other_added <= other_saved + added else (other_giver, taker)


@inlined
def _price_steps(arrays: FormArrays, search: _Search, hour: int, unit: int, step: float) -> int:
    """Set the `changes` of one unit; return the number of unit costs used."""
    used = 0
    for side in range(2):
        output, change = _permitted(arrays, search.work, unit, search.x[hour, unit] + (2 * side - 1) * step), np.inf
        if not np.isnan(output):
            change = unit_cost(arrays.curves, arrays.curve_start, unit, output) - search.costs[hour, unit]
            used += 1
        search.changes[side, unit] = change
    return used


@jitable
def _measure_rows(rows: Inequalities | None, x: Floats, hour: int) -> None:
    """Set the excess of each hourly row in this hour, and in the first hour that of the others too."""
    if rows is None:
        return
    for row in range(len(rows.signs)):
        if rows.hourly[row] or hour == 0:
            rows.excess[row] = 0.0
            for counted in range(hour, hour + 1 if rows.hourly[row] else len(x)):
                rows.excess[row] += hour_excess(rows, row, x, counted)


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
def _exchange_steps(arrays: FormArrays, search: _Search, hour: int, step: float, limit: float) -> int:
    """Move `step` between the units of an hour while that pays; return the number of unit costs used."""
    power, costs, changes, used = search.x[hour], search.costs, search.changes, 0
    set_window(arrays, search.work, search.x, hour, True, True)
    _measure_rows(search.rows, search.x, hour)
    for unit in range(arrays.n_units):
        used += _price_steps(arrays, search, hour, unit, step)
    while used + 5 <= limit:
        giver, taker = _cheapest_pair(arrays, power, changes)
        if giver < 0 or taker < 0:
            break
        before, (slope, bend) = power[giver], delivery(arrays, power, giver)
        power[giver] = _permitted(arrays, search.work, giver, before - step)
        output = power[taker] + balancing_step(arrays, power, taker, -(slope + bend * step) * step)
        output, added = _permitted(arrays, search.work, taker, output), changes[1, taker]
        if len(arrays.losses.B):
            added = unit_cost(arrays.curves, arrays.curve_start, taker, output) - costs[hour, taker]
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
            search.costs[hour, unit] = unit_cost(arrays.curves, arrays.curve_start, unit, x[hour, unit])
    step, used = steps.first, size * len(x)
    while step >= steps.last:
        for hour in range(len(x)):
            if used + 2 * size > limit:
                return used
            used += _exchange_steps(arrays, search, hour, step, limit - used)
        step /= steps.factor
    return used


@lean_kernel
def _direct_search(arrays: FormArrays, search: _Search, steps: Steps, limit: float) -> int:
    return _search_by_steps(by_reference(arrays), by_reference(search), steps, limit)


def direct_search(arrays: FormArrays, x: Floats, lower: Floats, upper: Floats, steps: Steps, limit: float) -> int:
    """Improve a feasible point in place with at most `limit` unit costs, and return how many were used.

    Only units of power alone move. Each hour is searched in turn at each step.
    """
    size, hours = arrays.n_units, arrays.hours
    if size < 2 or (hours + 2) * size > limit:
        return 0
    tables = x.reshape(hours, -1), np.empty((hours, size)), np.empty((2, size))
    return _direct_search(
        arrays, _Search(*tables, workspace(arrays, lower, upper), inequalities_of(arrays)), steps, limit
    )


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
