"""Meeting the balances of one hour: heat, then power as if there were no zones, and then power between the zones.

A *segment* is a range of outputs that a unit's zones leave to it. `point` is ``[hour][output]``, and `x` is one hour.
"""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import power_surplus
from ed_plugins._restore.outputs import power_outputs
from ed_plugins._restore.projection.projector import Projector
from ed_plugins._restore.projection.regions import meet_heat_demand
from ed_plugins._restore.projection.shift import cancel_surplus, clip_to_windows
from ed_plugins._restore.workspace import Workspace, narrow_window, open_window
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import HIGH, LOW, Floats

_ZONE_JUMPS = 12
_NO_UNIT = -1


@jitable
def balance_hour(arrays: FormArrays, projector: Projector, point: Floats, hour: int, neighbour: int) -> float:
    """Balance an hour within one ramp of a neighbour, which may be `NO_HOUR`. Return the size of the imbalance left."""
    work = projector.work
    open_window(arrays, work, hour)
    narrow_window(arrays, work, point, hour, neighbour)
    if _has_empty_window(arrays, work):
        return np.inf
    extra_heat = meet_heat_demand(work.heat_outputs, arrays, projector, point[hour])
    extra_power = _meet_demand(arrays, projector, point[hour], hour)
    if len(arrays.zones) > 0:
        extra_power = _leave_zones(arrays, projector, point, hour, neighbour, extra_power)
    return max(abs(extra_heat), abs(extra_power))


@jitable
def _meet_demand(arrays: FormArrays, projector: Projector, x: Floats, hour: int) -> float:
    """Bring the outputs of power into their windows and balance them. Return the surplus left."""
    outputs = power_outputs(arrays)
    clip_to_windows(projector.work, x, outputs)
    return cancel_surplus(arrays, projector, x, outputs, power_surplus(arrays, x, hour))


@jitable
def _leave_zones(
    arrays: FormArrays, projector: Projector, point: Floats, hour: int, neighbour: int, surplus: float
) -> float:
    """Hold each unit to its nearest segment, and balance again. Return the surplus left.

    While those segments cannot meet the demand, the unit with the shortest way jumps across a zone.
    """
    work = projector.work
    x = point[hour]
    jumped = _NO_UNIT
    for _ in range(_ZONE_JUMPS):
        in_zone = _narrow_to_segments(arrays, work, x)
        if _has_empty_window(arrays, work):
            return np.inf
        if not in_zone and jumped == _NO_UNIT:
            return surplus
        surplus = _meet_demand(arrays, projector, x, hour)
        if abs(surplus) <= arrays.slack:
            return surplus
        open_window(arrays, work, hour)
        narrow_window(arrays, work, point, hour, neighbour)
        jumped = _jump_shortest(arrays, work, x, surplus, jumped)
        if jumped == _NO_UNIT:
            return surplus
    return np.inf


@jitable
def _has_empty_window(arrays: FormArrays, work: Workspace) -> bool:
    for unit in range(arrays.n_units):  # noqa: SIM110 (a kernel can have no generator)
        if work.low[unit] > work.high[unit]:
            return True
    return False


@jitable
def _narrow_to_segments(arrays: FormArrays, work: Workspace, x: Floats) -> bool:
    """Narrow the window of each unit with zones to its nearest segment. Return whether any unit is in a zone."""
    in_zone = False
    for unit in range(arrays.n_units):
        if arrays.zone_start[unit] < arrays.zone_start[unit + 1]:
            work.low[unit], work.high[unit] = _nearest_segment(arrays, work, unit, x[unit])
            if not work.low[unit] <= x[unit] <= work.high[unit]:
                in_zone = True
    return in_zone


@jitable
def _nearest_segment(arrays: FormArrays, work: Workspace, unit: int, output: float) -> tuple[float, float]:
    """Return the part within a unit's window of the segment nearest to `output`; an empty range if it has none."""
    nearest = np.inf, -np.inf
    least_distance = np.inf
    for segment in range(arrays.segment_start[unit], arrays.segment_start[unit + 1]):
        low = max(arrays.segments[segment, LOW], work.low[unit])
        high = min(arrays.segments[segment, HIGH], work.high[unit])
        distance = max(low - output, output - high)
        if low <= high and distance < least_distance:
            nearest = low, high
            least_distance = distance
    return nearest


@jitable
def _jump_shortest(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, resting: int) -> int:
    """Move the unit with the shortest way across a zone against the surplus. Return it, or `_NO_UNIT`.

    The unit that jumped last is `resting`, or it would go straight back.
    """
    chosen = _NO_UNIT
    chosen_edge = 0.0
    shortest = np.inf
    for unit in range(arrays.n_units):
        if unit == resting:
            continue
        for segment in range(arrays.segment_start[unit], arrays.segment_start[unit + 1]):
            edge = arrays.segments[segment, HIGH if surplus > 0 else LOW]
            way = x[unit] - edge if surplus > 0 else edge - x[unit]
            if 0 < way < shortest and work.low[unit] <= edge <= work.high[unit]:
                chosen = unit
                chosen_edge = edge
                shortest = way
    if chosen != _NO_UNIT:
        x[chosen] = chosen_edge
    return chosen
