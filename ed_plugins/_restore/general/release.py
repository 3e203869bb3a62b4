"""The plants' turns. From upstream down, each makes the least move of its own discharges that meets its volumes.

That move adds one *shift* to all discharges of a run of hours, each clipped to its window. The shift changes only
after an hour whose volume is on a limit, as a taut string bends only where it touches. A run is lengthened while
some shift suits all its hours, and then ends at the hour that barred the shift which the next hour needs.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.general.rivers import Rivers, discharge_place, water_gained
from ed_plugins._restore.general.tables import EXACT, tables_of
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.workspace import clipped
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import HIGH, LOW, Bools, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import height


class _Turn(NamedTuple):
    """The plant in hand, with an entry for each hour."""

    gained: Floats
    discharges: Floats
    low: Floats
    high: Floats
    """The window of the discharge."""


def release(form: Form, points: Floats, chosen: Bools) -> Bools:
    """Move the discharges of the chosen points in place. Return which still break a limit of a volume or an output."""
    failed = np.zeros(len(points), bool)
    _release_points(form.arrays, tables_of(form).rivers, _Turn(*np.empty((4, form.hours))), points, chosen, failed)
    return failed


@lean_kernel
def _release_points(
    given: FormArrays, all_rivers: Rivers, space: _Turn, points: Floats, chosen: Bools, failed: Bools
) -> None:
    arrays = by_reference(given)
    rivers = by_reference(all_rivers)
    turn = by_reference(space)
    for k in range(len(points)):
        if chosen[k]:
            for plant in rivers.upstream_first:
                _take_turn(arrays, rivers, turn, points[k], plant)
                failed[k] |= _breach(arrays, rivers, turn, plant) > EXACT


@jitable
def _take_turn(arrays: FormArrays, rivers: Rivers, turn: _Turn, x: Floats, plant: int) -> None:
    """Meet a plant's volumes as if it had no zones, and then with each discharge in its nearest segment."""
    output = arrays.plants.first + plant
    least, most = arrays.lower[output], arrays.upper[output]
    for hour in range(arrays.hours):
        discharge = x[discharge_place(arrays, plant, hour)]
        turn.gained[hour] = water_gained(arrays, rivers, x, plant, hour)
        turn.discharges[hour] = min(discharge, most) if discharge >= least else least
        turn.low[hour] = least
        turn.high[hour] = most
    _meet_volumes(rivers, turn, plant)
    if arrays.zone_start[output] < arrays.zone_start[output + 1]:
        _hold_to_segments(arrays, turn, output)
        _meet_volumes(rivers, turn, plant)
    for hour in range(arrays.hours):
        x[discharge_place(arrays, plant, hour)] = turn.discharges[hour]


@jitable
def _hold_to_segments(arrays: FormArrays, turn: _Turn, output: int) -> None:
    for hour in range(arrays.hours):
        least = np.inf
        for segment in range(arrays.segment_start[output], arrays.segment_start[output + 1]):
            low, high = arrays.segments[segment, LOW], arrays.segments[segment, HIGH]
            distance = max(low - turn.discharges[hour], turn.discharges[hour] - high)
            if distance < least:
                least = distance
                turn.low[hour] = low
                turn.high[hour] = high
        turn.discharges[hour] = _shifted(turn, hour, 0.0)


@jitable
def _shifted(turn: _Turn, hour: int, shift: float) -> float:
    return clipped(turn.discharges[hour] + shift, turn.low[hour], turn.high[hour])


@jitable
def _meet_volumes(rivers: Rivers, turn: _Turn, plant: int) -> None:
    """Shift one run after another. A volume that is out of reach is approached as far as the windows allow."""
    first, volume = 0, rivers.v_start[plant]
    while first < len(turn.discharges):
        last, shift = _next_run(rivers, turn, plant, first, volume)
        for hour in range(first, last + 1):
            turn.discharges[hour] = _shifted(turn, hour, shift)
            volume += turn.gained[hour] - turn.discharges[hour]
        first = last + 1


@jitable
def _next_run(rivers: Rivers, turn: _Turn, plant: int, first: int, volume: float) -> tuple[int, float]:
    """Return the last hour and the shift of the run that begins with an hour and a volume."""
    least_shift, most_shift = -np.inf, np.inf
    full_hour = empty_hour = first  # the hours whose limits have set those two
    unshifted = fullest = emptiest = volume
    for hour in range(first, len(turn.discharges)):
        unshifted += turn.gained[hour] - turn.discharges[hour]
        fullest += turn.gained[hour] - _shifted(turn, hour, least_shift)
        emptiest += turn.gained[hour] - _shifted(turn, hour, most_shift)
        low, high = rivers.v_low[hour, plant], rivers.v_high[hour, plant]
        if emptiest > high:
            return empty_hour if most_shift < np.inf else hour, most_shift
        if fullest < low:
            return full_hour if least_shift > -np.inf else hour, least_shift
        if fullest > high:
            least_shift = _shift_adding(turn, Span(first, hour + 1), unshifted - high)
            full_hour = hour
            fullest = high
        if emptiest < low:
            most_shift = _shift_adding(turn, Span(first, hour + 1), unshifted - low)
            empty_hour = hour
            emptiest = low
    return len(turn.discharges) - 1, least_shift


@jitable
def _shift_adding(turn: _Turn, hours: Span, water: float) -> float:
    """Return the shift that adds so much to the discharges of some hours (Michelot 1986)."""
    size, n_moving = 0.0, hours.stop - hours.first + 1
    while True:
        rest, count = abs(water), 0
        for hour in range(hours.first, hours.stop):
            room = turn.high[hour] - turn.discharges[hour] if water > 0.0 else turn.discharges[hour] - turn.low[hour]
            if room > size:
                count += 1
            else:
                rest -= room
        if not 0 < count < n_moving:
            return np.copysign(size, water)
        size = rest / count
        n_moving = count


@jitable
def _breach(arrays: FormArrays, rivers: Rivers, turn: _Turn, plant: int) -> float:
    """Return the most by which a plant's volume or output is beyond a limit."""
    breach, volume = 0.0, rivers.v_start[plant]
    for hour in range(arrays.hours):
        volume += turn.gained[hour] - turn.discharges[hour]
        power = height(arrays.plants.surfaces[plant], volume, turn.discharges[hour])
        breach = max(breach, rivers.v_low[hour, plant] - volume, volume - rivers.v_high[hour, plant])
        breach = max(breach, rivers.pmin[plant] - power, power - rivers.pmax[plant])
    return breach
