"""Whether the walk stays at a new local optimum: the Metropolis rule (Kirkpatrick, Gelatt and Vecchi 1983).

A rise in the objective is accepted with the probability ``exp(-rise / T)``. T falls geometrically through a cycle.
Each cycle is longer and begins hotter than the last, so that a run of any length is served.
"""

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.penalties import Penalties, penalty, recompute_totals, violates_hourly_row
from ed_plugins._exchange.solution import copy_hours, extra_cost, summed_excess
from ed_plugins._exchange.walk import Annealing, Walk
from ed_plugins._jit import jitable

_FIRST_CYCLE, _CYCLE_GROWTH = 2, 1.5
"""The iterations in the first cycle, for each variable, and the factor from one cycle's length to the next."""
_FIRST_HOT, _HOTTEST, _COLD = 0.1, 0.5, 0.02
"""Temperatures, as shares of the typical rise."""
_SAME_OPTIMUM = 100.0
"""A rise within this many negligible gains means that the walk came back to where it was."""
_MEDIAN_STEP = 1.02


@jitable
def accept_or_reject(walk: Walk, rng: Generator) -> None:
    """End an iteration: keep its result, or go back to the solution that was last accepted."""
    start, stop = walk.iteration.start, walk.iteration.stop
    rise = extra_cost(walk.current, walk.accepted, start, stop) + _rise_in_penalties(walk.penalties, walk)
    if _SAME_OPTIMUM * walk.gains.negligible < rise < np.inf:
        _update_typical_rise(walk.annealing, rise)
    first_length = _FIRST_CYCLE * walk.current.x.size
    if walk.iteration.number >= walk.annealing.cycle_stop:
        _reheat(walk.annealing, walk.iteration.number, first_length)
    temperature = _temperature(walk.annealing, walk.iteration.number, first_length)
    if rise <= -temperature * np.log(1.0 - rng.random()):
        copy_hours(walk.current, walk.accepted, start, stop)
    else:
        copy_hours(walk.accepted, walk.current, start, stop)
        recompute_totals(walk.penalties, walk.current)


@jitable
def _rise_in_penalties(penalties: Penalties | None, walk: Walk) -> float:
    """Return what the iteration has added to the penalties: infinity if it leaves an hourly row violated."""
    if penalties is None:
        return 0.0
    for hour in range(walk.iteration.start, walk.iteration.stop):
        if violates_hourly_row(penalties, walk.current, walk.accepted, hour):
            return np.inf
    rise = 0.0
    for r in range(len(penalties.rows)):
        row = penalties.rows[r]
        if not row.is_hourly:
            excess_before = summed_excess(walk.accepted, r, 0, len(walk.accepted.x))
            rise += penalty(row, row.total_excess, walk.feasibility)
            rise -= penalty(row, excess_before, walk.feasibility)
    return rise


@jitable
def _update_typical_rise(annealing: Annealing, rise: float) -> None:
    """Step towards each rise by a fixed factor, which settles at their median."""
    if annealing.typical_rise == 0.0:
        annealing.typical_rise = rise
    if rise > annealing.typical_rise:
        annealing.typical_rise *= _MEDIAN_STEP
    else:
        annealing.typical_rise /= _MEDIAN_STEP


@jitable
def _reheat(annealing: Annealing, iteration: int, first_length: int) -> None:
    last_length = annealing.cycle_stop - annealing.cycle_start
    annealing.cycle_start = iteration
    annealing.cycle_stop = iteration + max(first_length, int(_CYCLE_GROWTH * last_length))


@jitable
def _temperature(annealing: Annealing, iteration: int, first_length: int) -> float:
    length = annealing.cycle_stop - annealing.cycle_start
    hot = min(_HOTTEST, _FIRST_HOT * np.sqrt(length / first_length))
    progress = (iteration - annealing.cycle_start) / length
    return annealing.typical_rise * hot * (_COLD / hot) ** progress
