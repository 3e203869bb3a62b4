"""The local repair of whole points, for every family."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ed_plugins._restore.balance import balance_power, power_surplus
from ed_plugins._restore.draws import State
from ed_plugins._restore.heat import balance_heat, place_in_region, slide
from ed_plugins._system.arrays import Floats, Ints, SystemArrays
from ed_plugins._system.system import TOLERANCE

_SLIDES = 24
_SWEEPS = 24


@njit(cache=True)
def _set_reach(system: SystemArrays, hour: int, low: Floats, high: Floats) -> None:
    """Set each unit's window to its limits, narrowed by the ramps from ``p0``."""
    lower, upper, p0 = system.lower, system.upper, system.p0
    for i in range(system.n_units):
        low[i], high[i] = lower[i], upper[i]
        if not np.isnan(p0[i]):
            low[i] = max(low[i], p0[i] - (hour + 1) * system.ramp_down[i])
            high[i] = min(high[i], p0[i] + (hour + 1) * system.ramp_up[i])


@njit(cache=True)
def _narrow(outputs: Floats, fall: Floats, rise: Floats, low: Floats, high: Floats) -> None:
    """Narrow each unit's window to one ramp from its output in a neighbouring hour."""
    for i in range(len(outputs)):
        low[i], high[i] = max(low[i], outputs[i] - fall[i]), min(high[i], outputs[i] + rise[i])
        if 0.0 < low[i] - high[i] < 1e-9:  # a window of one point, turned inside out by rounding
            low[i] = high[i]


@njit(cache=True)
def _restore_hours(
    system: SystemArrays, x: Floats, low: Floats, high: Floats, spread: bool, order: Ints, state: State
) -> bool:
    """Balance each hour within one ramp of the hour before.

    An hour that cannot be reached is balanced without that ramp. The next sweep runs the other way in time,
    and so moves the hours that blocked it. A sweep that keeps every ramp leaves a feasible schedule.
    """
    size, hours = system.n_units, len(system.demand)
    for sweep in range(_SWEEPS):
        forward = sweep % 2 == 0
        fall, rise = (system.ramp_down, system.ramp_up) if forward else (system.ramp_up, system.ramp_down)
        kept = True
        for step in range(hours):
            hour = step if forward else hours - 1 - step
            outputs = x[hour * size : (hour + 1) * size]
            if step > 0:
                neighbour = hour - 1 if forward else hour + 1
                _set_reach(system, hour, low, high)
                _narrow(x[neighbour * size : (neighbour + 1) * size], fall, rise, low, high)
                if balance_power(system, outputs, low, high, system.demand[hour], spread, order, state):
                    continue
                kept = False
            _set_reach(system, hour, low, high)
            if not balance_power(system, outputs, low, high, system.demand[hour], spread, order, state):
                return False
        if kept:
            return True
    return False


@njit(cache=True)
def _restore_cogeneration(
    system: SystemArrays, x: Floats, low: Floats, high: Floats, spread: bool, order: Ints, state: State
) -> bool:
    """Balance heat with power held, then power with heat held; where that is stuck, move both and try again."""
    _set_reach(system, np.int64(0), low, high)
    for k in range(system.n_chp):
        place_in_region(system, x, k, x[system.n_units + k], x[system.n_units + system.n_chp + k])
    for slides in range(_SLIDES):
        heat = balance_heat(system, x, state)
        if balance_power(system, x, low, high, system.demand[0], spread, order, state) and abs(heat) <= TOLERANCE:
            return True
        slide(system, x, power_surplus(system, x, system.demand[0]), heat, 2.0 ** (slides % 12), state)
    return False


@njit(cache=True)
def restore_point(system: SystemArrays, x: Floats, spread: bool, seed: int) -> bool:
    """Move one point onto the constraints, in place, and return whether that worked."""
    lower, upper = system.lower, system.upper
    for first in range(0, len(x), len(lower)):
        for i in range(len(lower)):
            x[first + i] = min(x[first + i], upper[i]) if x[first + i] >= lower[i] else lower[i]  # NaN too
    state = np.empty(1, np.uint64)
    state[0] = seed
    low, high = np.empty(system.n_units), np.empty(system.n_units)
    order = np.arange(system.n_units + system.n_chp)
    if system.n_chp + system.n_heat_units:
        return _restore_cogeneration(system, x, low, high, spread, order, state)
    return _restore_hours(system, x, low, high, spread, order, state)


@njit(cache=True)
def restore_rows(system: SystemArrays, points: Floats, chosen: NDArray[np.bool_], spread: bool, seeds: Ints) -> None:
    """Apply `restore_point` to the chosen rows."""
    for k in range(len(points)):
        if chosen[k]:
            restore_point(system, points[k], spread, seeds[k])
