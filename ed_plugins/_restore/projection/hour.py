"""Meeting one hour's balances by a continuous move. `x` is that hour's outputs, and each stays within its window."""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import BALANCED, cancelling_step, delivery, power_surplus
from ed_plugins._restore.heat import heat_surplus, place_in_regions
from ed_plugins._restore.projection.room import Room
from ed_plugins._restore.workspace import set_window
from ed_plugins._system.arrays import SystemArrays
from ed_plugins._system.curves import HIGH, LOW, Floats
from ed_plugins._system.edges import SLACK

POWER, HEAT = range(2)
"""The two balances, and the two coordinates of a region's corner."""
_ZONE_JUMPS = 12
_ON_BOUNDARY = 1e-7


@jitable
def balance_hour(system: SystemArrays, room: Room, x: Floats, hour: int, before: bool, after: bool) -> float:
    """Balance an hour of ``x[hour][output]``, within the ramps as for `set_window`. Return the imbalance left."""
    outputs = x[hour]
    set_window(system, room.work, x, hour, before, after)
    for i in range(system.n_units):
        if room.work.low[i] > room.work.high[i]:
            return np.inf
    left = _balance_heat(room.work.heat, system, room, outputs)
    surplus = _balance(system, room, outputs, hour, POWER)
    if len(system.zones):
        surplus = _leave_zones(system, room, x, hour, before, after, surplus)
    return max(left, abs(surplus))


@jitable
def _balance_heat(heat: bool | None, system: SystemArrays, room: Room, x: Floats) -> float:
    """Balance heat with power held, and set each CHP unit's window of power at its new heat. Return what is left."""
    if heat is None:
        return 0.0
    place_in_regions(system, x)
    for i in range(system.n_units + 2 * system.n_chp, len(x)):
        room.work.low[i], room.work.high[i] = system.lower[i], system.upper[i]
    for unit in range(system.n_chp):
        _set_window_in_region(system, room, x, unit, HEAT)
    surplus = _balance(system, room, x, 0, HEAT)
    for unit in range(system.n_chp):
        _set_window_in_region(system, room, x, unit, POWER)
    return abs(surplus)


@jitable
def _set_window_in_region(system: SystemArrays, room: Room, x: Floats, unit: int, axis: int) -> None:
    """Set the window of a CHP unit's power or heat to how far it can go each way, with the other held."""
    corners = system.corners[system.corner_start[unit] : system.corner_start[unit + 1]]
    output = system.n_units + unit + axis * system.n_chp
    held = x[system.n_units + unit + (1 - axis) * system.n_chp]
    outward = room.turning[unit] if axis == POWER else -room.turning[unit]
    low, high = -np.inf, np.inf
    for k in range(len(corners)):
        first, last = corners[k - 1, 1 - axis], corners[k, 1 - axis]
        if first == last or not min(first, last) - SLACK <= held <= max(first, last) + SLACK:
            continue
        along = min(max((held - first) / (last - first), 0.0), 1.0)
        crossing = corners[k - 1, axis] + along * (corners[k, axis] - corners[k - 1, axis])
        bounds_above = outward * (last - first) > 0
        if bounds_above and crossing >= x[output] - _ON_BOUNDARY:
            high = min(high, crossing)
        if not bounds_above and crossing <= x[output] + _ON_BOUNDARY:
            low = max(low, crossing)
    room.work.low[output] = low if -np.inf < low < x[output] else x[output]
    room.work.high[output] = high if x[output] < high < np.inf else x[output]


@jitable
def _balance(system: SystemArrays, room: Room, x: Floats, hour: int, kind: int) -> float:
    """Bring the outputs of POWER or HEAT into their windows and meet that demand. Return the surplus left."""
    n_power = system.n_units + system.n_chp
    first, stop = (0, n_power) if kind == POWER else (n_power, len(x))
    for i in range(first, stop):
        x[i] = min(max(x[i], room.work.low[i]), room.work.high[i])
    surplus = power_surplus(system, x, hour) if kind == POWER else heat_surplus(system, x)
    if room.by_slack:
        return _widest_first(system, room, x, surplus, first, stop)
    return _shift(system, room, x, surplus, first, stop)


@jitable
def _widest_first(system: SystemArrays, room: Room, x: Floats, surplus: float, first: int, stop: int) -> float:
    """Let the outputs, from the widest down, each take what it can of the surplus. Return the rest."""
    for turn in range(first, stop):
        if abs(surplus) <= BALANCED:
            break
        i = room.widest_first[turn]
        slope, bend = delivery(system, x, i)
        surplus += _move(room, x, i, cancelling_step(slope, bend, surplus), slope, bend)
    return surplus


@jitable
def _move(room: Room, x: Floats, output: int, step: float, slope: float, bend: float) -> float:
    """Take as much of a step as the window allows, and return what that delivers; see `delivery`."""
    reached = min(max(x[output] + step, room.work.low[output]), room.work.high[output])
    taken = reached - x[output]
    x[output] = reached
    return (slope - bend * taken) * taken


@jitable
def _shift(system: SystemArrays, room: Room, x: Floats, surplus: float, first: int, stop: int) -> float:
    """Move all outputs against the surplus by one share of their ranges, each up to its window. Return the rest.

    Each round finds the share exactly for the outputs that can still move. If some stop short, the next round gives
    what they left to the others (Michelot 1986).
    """
    speeds, B = room.speeds, system.B
    has_loss = first == 0 and len(B) > 0
    for _ in range(stop - first + 2):
        if abs(surplus) <= BALANCED:
            break
        slope, bend = 0.0, 0.0
        for i in range(first, stop):
            can_move = x[i] > room.work.low[i] if surplus > 0 else x[i] < room.work.high[i]
            speeds[i] = room.widths[i] if can_move else 0.0
            slope += speeds[i]
        if slope == 0.0:
            break
        if has_loss:
            lost, bend = _loss_along(system, x, speeds)
            slope -= lost
        share = cancelling_step(slope, bend, surplus)
        surplus += (slope - bend * share) * share
        for i in range(first, stop):
            x[i] += share * speeds[i]
        for i in range(first, stop):
            if not room.work.low[i] <= x[i] <= room.work.high[i]:
                own_slope, own_bend = delivery(system, x, i)
                surplus += _move(room, x, i, 0.0, own_slope, own_bend)
    return surplus


@jitable
def _loss_along(system: SystemArrays, x: Floats, speeds: Floats) -> tuple[float, float]:
    """Return the slope and bend with which a step ``t * speeds`` adds ``slope t + bend t^2`` to the loss."""
    B, slope, bend = system.B, 0.0, 0.0
    for i in range(len(B)):
        pull = 0.0
        for j in range(len(B)):
            pull += B[i, j] * speeds[j]
        slope += system.B0[i] * speeds[i] + 2 * pull * x[i]
        bend += pull * speeds[i]
    return slope, bend


@jitable
def _leave_zones(
    system: SystemArrays, room: Room, x: Floats, hour: int, before: bool, after: bool, surplus: float
) -> float:
    """Hold each unit to the stretch between zones that is nearest, and balance again. Return the surplus left.

    While those stretches cannot meet the demand, the unit with the shortest way crosses a zone.
    """
    outputs, crossed = x[hour], -1
    for _ in range(_ZONE_JUMPS):
        moved = crossed >= 0
        for unit in range(system.n_units):
            if system.zone_start[unit] < system.zone_start[unit + 1]:
                _narrow_to_stretch(system, room, unit, outputs[unit])
                if room.work.low[unit] > room.work.high[unit]:
                    return np.inf
                moved |= not room.work.low[unit] <= outputs[unit] <= room.work.high[unit]
        if not moved:
            break
        surplus = _balance(system, room, outputs, hour, POWER)
        if abs(surplus) <= system.slack:
            break
        set_window(system, room.work, x, hour, before, after)
        crossed = _cross_zone(system, room, outputs, surplus, crossed)
        if crossed < 0:
            break
    return surplus if crossed < 0 or abs(surplus) <= system.slack else np.inf


@jitable
def _narrow_to_stretch(system: SystemArrays, room: Room, unit: int, output: float) -> None:
    """Narrow a unit's window to its stretch between zones that is nearest to `output`; to nothing if it has none."""
    low, high, distance = np.inf, -np.inf, np.inf
    for row in range(system.segment_start[unit], system.segment_start[unit + 1]):
        left = max(system.segments[row, LOW], room.work.low[unit])
        right = min(system.segments[row, HIGH], room.work.high[unit])
        away = max(left - output, output - right)
        if left <= right and away < distance:
            low, high, distance = left, right, away
    room.work.low[unit], room.work.high[unit] = low, high


@jitable
def _cross_zone(system: SystemArrays, room: Room, x: Floats, surplus: float, resting: int) -> int:
    """Move the unit with the shortest way across a zone against the surplus. Return it, or -1 if there is none.

    The unit that crossed last is `resting`, or it would go straight back.
    """
    chosen, landing, shortest = -1, 0.0, np.inf
    for unit in range(system.n_units):
        for row in range(system.segment_start[unit], system.segment_start[unit + 1]):
            edge = system.segments[row, HIGH if surplus > 0 else LOW]
            way = x[unit] - edge if surplus > 0 else edge - x[unit]
            if unit != resting and 0 < way < shortest and room.work.low[unit] <= edge <= room.work.high[unit]:
                chosen, landing, shortest = unit, edge, way
    if chosen >= 0:
        x[chosen] = landing
    return chosen
