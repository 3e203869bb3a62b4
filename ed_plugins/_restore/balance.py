"""Meeting one hour's demand. `x` is that hour's outputs; each unit stays between its `low` and `high`."""

import numpy as np
from numba import njit

from ed_plugins._restore.draws import State, next_in_order
from ed_plugins._restore.nearest import nearest_along, nearest_output
from ed_plugins._system.arrays import Floats, Ints, SystemArrays
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.system import TOLERANCE

BALANCED = 1e-10
"""The imbalance at which units stop moving, far inside the tolerance."""
_ZONE_JUMPS = 24
_SHARING_ROUNDS = 6


@njit(cache=True, inline="always")
def delivery(B: Floats, B0: Floats, power: Floats, unit: int) -> tuple[float, float]:
    """Return the slope and bend with which a step ``d`` of one unit delivers ``slope d - bend d^2``."""
    if len(B) == 0:
        return 1.0, 0.0
    slope = 1.0 - B0[unit]
    for j in range(len(B)):
        slope -= 2.0 * B[unit, j] * power[j]
    return slope, B[unit, unit]


@njit(cache=True)
def _cancelling_step(slope: float, bend: float, surplus: float) -> float:
    """Return the shortest step that cancels the surplus, or the one that comes closest."""
    discriminant = slope * slope + 4.0 * bend * surplus
    if discriminant < 0.0:
        return slope / (2.0 * bend)
    denominator = slope + np.copysign(np.sqrt(discriminant), slope)
    return -2.0 * surplus / denominator if denominator != 0.0 else 0.0


@njit(cache=True)
def balancing_step(B: Floats, B0: Floats, power: Floats, unit: int, surplus: float) -> float:
    """Return the change in one unit's output that cancels a surplus in MW, losses included."""
    slope, bend = delivery(B, B0, power, unit)
    return _cancelling_step(slope, bend, surplus)


@njit(cache=True)
def power_surplus(system: SystemArrays, x: Floats, demand: float) -> float:
    """Return generation less loss and demand in MW."""
    surplus = -demand
    for i in range(system.n_units + system.n_chp):
        surplus += x[i]
    return surplus - transmission_loss(system.B, system.B0, system.B00, x)


@njit(cache=True)
def _take_turns(
    system: SystemArrays, x: Floats, low: Floats, high: Floats, surplus: float, order: Ints, first: int, state: State
) -> float:
    """Let the units of ``order[first:]``, at random, each take what it can of the surplus; return what is left."""
    segments, segment_start, B, B0 = system.segments, system.segment_start, system.B, system.B0
    for done in range(first, len(order)):
        if abs(surplus) <= BALANCED:
            break
        i = next_in_order(order, done, state)
        slope, bend = delivery(B, B0, x, i)
        wanted = x[i] + _cancelling_step(slope, bend, surplus)
        if i < system.n_units:
            output = nearest_output(segments, segment_start, i, low[i], high[i], wanted)
        else:
            k = i - system.n_units
            region = system.corners[system.corner_start[k] : system.corner_start[k + 1]]
            output = nearest_along(region, 0, x[i], x[i + system.n_chp], wanted)
        step = output - x[i]
        surplus += (slope - bend * step) * step
        x[i] = output
    return surplus


@njit(cache=True)
def _jump_zone(
    system: SystemArrays, x: Floats, low: Floats, high: Floats, surplus: float, order: Ints, state: State
) -> bool:
    """Move a random unit across a zone, against the surplus, and put it first in `order`."""
    segments, segment_start = system.segments, system.segment_start
    for done in range(len(order)):
        i = next_in_order(order, done, state)
        if i >= system.n_units:
            continue
        left, right = (low[i], x[i] - TOLERANCE) if surplus > 0.0 else (x[i] + TOLERANCE, high[i])
        output = nearest_output(segments, segment_start, i, left, right, x[i])
        if not np.isnan(output):
            x[i] = output
            order[0], order[done] = i, order[0]
            return True
    return False


@njit(cache=True)
def _share(system: SystemArrays, x: Floats, low: Floats, high: Floats, demand: float) -> None:
    """Move every unit of power alone by the same fraction of its room; losses take a few rounds."""
    for _ in range(_SHARING_ROUNDS):
        surplus = power_surplus(system, x, demand)
        ends = low if surplus > 0.0 else high
        room = 0.0
        for i in range(system.n_units):
            room += abs(ends[i] - x[i])
        if abs(surplus) <= BALANCED or room == 0.0:
            return
        for i in range(system.n_units):
            wanted = x[i] + (ends[i] - x[i]) * abs(surplus) / room
            x[i] = nearest_output(system.segments, system.segment_start, i, low[i], high[i], wanted)


@njit(cache=True)
def balance_power(
    system: SystemArrays, x: Floats, low: Floats, high: Floats, demand: float, spread: bool, order: Ints, state: State
) -> bool:
    """Bring each unit to a permitted output, then meet the demand. `order` is any order of the generators."""
    segments, segment_start = system.segments, system.segment_start
    for i in range(system.n_units):
        output = nearest_output(segments, segment_start, i, low[i], high[i], x[i])
        if np.isnan(output):
            return False
        x[i] = output
    if spread:
        _share(system, x, low, high, demand)
    for jumps in range(_ZONE_JUMPS):
        # A unit that has just crossed a zone sits out, or it would go straight back.
        surplus = _take_turns(system, x, low, high, power_surplus(system, x, demand), order, min(jumps, 1), state)
        if abs(surplus) <= TOLERANCE:
            return True
        if not _jump_zone(system, x, low, high, surplus, order, state):
            break
    return False
