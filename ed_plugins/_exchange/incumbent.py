"""The best solution takes from the current one every run of hours that is cheaper and that the constraints let in.

So a gain in one part of a long horizon counts even while another part is worse.
"""

from ed_plugins._exchange.hard_rows import HardRows, spanning_rows_allow
from ed_plugins._exchange.penalties import Penalties, total_rows_allow, violates_hourly_row
from ed_plugins._exchange.solution import Solution, copy_hours, extra_cost
from ed_plugins._exchange.space import ROUNDING, Ramps, Space
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import jitable


@jitable
def update_incumbent(space: Space, walk: Walk, start: int, stop: int) -> None:
    """Find such runs within these hours in one scan, which starts a run afresh whenever it has saved nothing."""
    current, best = walk.current, walk.best
    in_run = False
    run_start = start
    saving = 0.0
    for hour in range(start, stop):
        if violates_hourly_row(walk.penalties, current, best, hour):
            in_run = False
            continue
        if (not in_run or saving <= 0.0) and _can_switch(space.ramps, best, current, hour):
            in_run = True
            run_start = hour
            saving = 0.0
        saving += extra_cost(best, current, hour, hour + 1)
        if (
            in_run
            and saving > 0.0
            and _can_switch(space.ramps, current, best, hour + 1)
            and total_rows_allow(walk.penalties, current, best, run_start, hour + 1)
            and spanning_rows_allow(space.rows, space.arrays, current, best, (run_start, hour + 1))
        ):
            copy_hours(current, best, run_start, hour + 1)
            in_run = False
    _take_whole_if_cheaper(space.rows, walk)


@jitable
def _take_whole_if_cheaper(rows: HardRows | None, walk: Walk) -> None:
    """With hard rows the current solution is always feasible, even if none of its parts fits the incumbent."""
    if rows is None:
        return
    hours = len(walk.current.x)
    if extra_cost(walk.current, walk.best, 0, hours) < 0.0:
        copy_hours(walk.current, walk.best, 0, hours)


@jitable
def replace_incumbent_if_better(penalties: Penalties, walk: Walk) -> None:
    """A total row may let in the whole of a cheaper schedule, although it lets in no part of it."""
    current, best = walk.current, walk.best
    hours = len(current.x)
    if not total_rows_allow(penalties, current, best, 0, hours):
        return
    for hour in range(hours):
        if violates_hourly_row(penalties, current, best, hour):
            return
    if extra_cost(current, best, 0, hours) < 0.0:
        copy_hours(current, best, 0, hours)


@jitable
def _can_switch(ramps: Ramps | None, before: Solution, after: Solution, hour: int) -> bool:
    """Whether the ramps allow one schedule up to `hour` and the other from then on."""
    if ramps is None:
        return True
    if hour == 0 or hour == len(after.x):
        return True
    for unit in range(len(ramps.up)):
        rise = after.x[hour, unit] - before.x[hour - 1, unit]
        if rise > ramps.up[unit] + ROUNDING or -rise > ramps.down[unit] + ROUNDING:
            return False
    return True
