"""The annealed walk from one local optimum to another, which decides who exchanges with whom.

A kick pulls one output to a new value for a few hours, by a steep penalty on its distance from that value.
Outputs then exchange in pairs until none gains, the pull is released, and they exchange again. The result is
kept or dropped by the Metropolis rule. All state is in arrays, so the walk can stop after any exchange.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ed_plugins._exchange.kernel import inlined, kernel
from ed_plugins._exchange.landscape import ROUNDING, Landscape, first_anchor_from
from ed_plugins._system.arrays import Floats, Ints, SystemArrays

MAX_WINDOW = 32
"""The most hours that one kick can change."""
MAX_PARTNERS = 32

STATUS = np.dtype(
    [(name, np.int64) for name in ("work", "limit", "kicks", "cycle_start", "cycle_end")]
    + [(name, np.int64) for name in ("first_hour", "last_hour", "pulled", "pull_start", "pull_stop")]
    + [(name, np.int64) for name in ("mover", "partner", "turn", "turns_left", "start", "stop")]
    + [(name, np.float64) for name in ("target", "pull", "typical_rise", "negligible")]
)


class Walk(NamedTuple):
    """Three feasible dispatches as ``[hour][output]``, each with the cost of every output, and the walk's place."""

    x: Floats
    cost: Floats
    kept: Floats
    kept_cost: Floats
    best: Floats
    best_cost: Floats
    changed: Ints
    """For each output, the hours ``start, stop`` in which it has moved since it last looked for a partner."""
    status: NDArray[Any]
    P: Floats


@inlined
def draw(rng: Generator, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return int(rng.random() * count)


@inlined
def penalty(status: Any, hour: int, output: int, value: float) -> float:
    """Return what the kick in progress adds to the cost of an output."""
    if output == status.pulled and status.pull_start <= hour < status.pull_stop:
        return status.pull * abs(value - status.target)
    return 0.0


@inlined
def mark_changed(walk: Walk, output: int, start: int, stop: int) -> None:
    """Give an output another turn in these hours."""
    if walk.changed[output, 1] > 0:
        start, stop = min(start, walk.changed[output, 0]), max(stop, walk.changed[output, 1])
    walk.changed[output, 0], walk.changed[output, 1] = start, stop


@inlined
def next_exchange(system: SystemArrays, land: Landscape, walk: Walk, rng: Generator) -> bool:
    """Put the next pair and its hours in the status. Return False when the work has reached its limit."""
    status = walk.status[0]
    while status.work < status.limit:
        if status.turns_left == 0:
            _next_mover(system, land, walk, rng)
        status.turns_left -= 1
        status.turn = (status.turn + 1) % len(land.movable)
        status.partner = land.movable[status.turn]
        if status.partner != status.mover:
            status.work += 1
            return True
    return False


@kernel
def _next_mover(system: SystemArrays, land: Landscape, walk: Walk, rng: Generator) -> None:
    status, count = walk.status[0], len(land.movable)
    while True:
        offset = draw(rng, count)
        for k in range(count):
            mover = land.movable[(offset + k) % count]
            if walk.changed[mover, 1] > 0:
                margin = int(walk.P[0] + rng.random() * walk.P[1])
                status.start = max(status.first_hour, walk.changed[mover, 0] - margin)
                status.stop = min(status.last_hour, walk.changed[mover, 1] + margin)
                status.mover, status.turn, status.turns_left = mover, draw(rng, count), min(count, MAX_PARTNERS)
                walk.changed[mover, 1] = 0
                return
        if status.pulled >= 0:
            mark_changed(walk, status.pulled, status.pull_start, status.pull_stop)
            status.pulled = -1
        else:
            _keep_or_drop(system, walk, rng)
            _kick(land, walk, rng)


@inlined
def _kick(land: Landscape, walk: Walk, rng: Generator) -> None:
    status, hours = walk.status[0], len(walk.x)
    start = status.kicks * 8
    status.kicks += 1
    if start < hours:
        stop = min(hours, start + 8)
        for output in land.movable:
            mark_changed(walk, output, start, stop)
    else:
        hour, length = draw(rng, hours), 1 + draw(rng, int(walk.P[2]))
        start = hour - draw(rng, length)
        start, stop = max(0, start), min(hours, start + length)
        output = land.movable[draw(rng, len(land.movable))]
        status.pulled, status.pull_start, status.pull_stop = output, start, stop
        status.target = _target(land, output, walk.x[hour, output], rng)
        status.pull = land.steepest * walk.P[3]
        mark_changed(walk, output, start, stop)
    status.first_hour = max(0, min(hours - MAX_WINDOW, (start + stop - MAX_WINDOW) // 2))
    status.last_hour = min(hours, status.first_hour + MAX_WINDOW)


@inlined
def _target(land: Landscape, output: int, value: float, rng: Generator) -> float:
    """Draw another anchor, a near one more often than a far one, or now and then a value between anchors."""
    first, last = land.anchor_start[output], land.anchor_start[output + 1] - 1
    below = first_anchor_from(land, output, value - 1e-6) - first
    above = last + 1 - first_anchor_from(land, output, value + 1e-6)
    rising = below == 0 or (above > 0 and rng.random() < 0.5)
    if below + above == 0 or rng.random() < 0.1:
        return value + (land.anchors[last if rising else first] - value) * 1e-3 ** rng.random()
    skipped = int(((above if rising else below) + 1.0) ** rng.random())
    return land.anchors[last - above + skipped if rising else first + below - skipped]


@inlined
def _keep_or_drop(system: SystemArrays, walk: Walk, rng: Generator) -> None:
    status = walk.status[0]
    start, stop = status.first_hour, status.last_hour
    rise = 0.0
    for hour in range(start, stop):
        rise += _hour_difference(walk.cost, walk.kept_cost, hour)
    if abs(rise) > status.negligible:
        update_best(system, walk)
    if rise > 100 * status.negligible:
        if status.typical_rise == 0.0:
            status.typical_rise = rise
        status.typical_rise *= 1.02 if rise > status.typical_rise else 1 / 1.02
    if status.kicks >= status.cycle_end:
        length = status.cycle_end - status.cycle_start
        status.cycle_start, status.cycle_end = status.kicks, status.kicks + int(walk.P[6] * length)
    progress = (status.kicks - status.cycle_start) / (status.cycle_end - status.cycle_start)
    temperature = status.typical_rise * walk.P[4] * (walk.P[5] / walk.P[4]) ** progress
    keep = rise <= -temperature * np.log(1.0 - rng.random())
    for hour in range(start, stop):
        if keep:
            _copy_hour(walk.x, walk.cost, walk.kept, walk.kept_cost, hour)
        else:
            _copy_hour(walk.kept, walk.kept_cost, walk.x, walk.cost, hour)


@kernel
def update_best(system: SystemArrays, walk: Walk) -> None:
    """Copy into the best dispatch each run of hours that is cheaper in `x` and that the ramps let in."""
    hours = len(walk.x)
    start, saving = -1, 0.0
    for hour in range(hours):
        if (start < 0 or saving <= 0.0) and (hour == 0 or _can_follow(system, walk.best, walk.x, hour)):
            start, saving = hour, 0.0
        saving += _hour_difference(walk.best_cost, walk.cost, hour)
        if start >= 0 and saving > 0.0 and (hour == hours - 1 or _can_follow(system, walk.x, walk.best, hour + 1)):
            for cheaper in range(start, hour + 1):
                _copy_hour(walk.x, walk.cost, walk.best, walk.best_cost, cheaper)
            start, saving = hour + 1, 0.0


@inlined
def _can_follow(system: SystemArrays, before: Floats, after: Floats, hour: int) -> bool:
    for unit in range(system.n_units):
        rise = after[hour, unit] - before[hour - 1, unit]
        if rise > system.ramp_up[unit] + 4 * ROUNDING or -rise > system.ramp_down[unit] + 4 * ROUNDING:
            return False
    return True


@inlined
def _hour_difference(cost: Floats, other: Floats, hour: int) -> float:
    difference = 0.0
    for output in range(cost.shape[1]):
        difference += cost[hour, output] - other[hour, output]
    return difference


@inlined
def _copy_hour(x: Floats, cost: Floats, to_x: Floats, to_cost: Floats, hour: int) -> None:
    for output in range(x.shape[1]):
        to_x[hour, output], to_cost[hour, output] = x[hour, output], cost[hour, output]
