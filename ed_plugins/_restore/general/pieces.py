"""The convex set within which some hours of a flat point `x` move: a window for each place, and a piece for each block.

A *piece* is a segment that zones leave, or a convex part of a region. A *corner* of a cost is where it bends or jumps.
"""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._restore.general.work import Work, places_of
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.workspace import clipped, on_edge
from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.cost import curve_cost
from ed_plugins._system.curves import HIGH, LOW, E, F, Floats
from ed_plugins._system.edges import TOLERANCE

SMOOTH, BEND, JUMP, NO_CORNER = range(4)
"""What a cost may do at an output, from the cheapest to leave to the dearest. Nothing is as firm as NO_CORNER."""
NO_PLACE = -1
_ON_CORNER = 1e-9
_SAME_COST = 1e-9


@jitable
def open_windows(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> None:
    """Let some hours take their box unless held, within one ramp of the hour before, and the pairs their hulls."""
    low, high = work.solver.low, work.solver.high
    n_outputs = len(arrays.lower)
    places = places_of(arrays, hours)
    for place in range(places.first, places.stop):
        low[place] = work.tables.lower[place]
        high[place] = work.tables.upper[place]
    if hours.first > 0:
        for output in work.tables.linked:
            place = places.first + output
            _narrow_by_link(arrays, work, place, x[place - n_outputs], x[place - n_outputs])
    for hour in range(hours.first, hours.stop):
        for place in range((hour + 1) * n_outputs - work.n_held, (hour + 1) * n_outputs):
            low[place] = high[place] = x[place]
    for place in range(places.first, places.stop):
        x[place] = clipped(x[place], low[place], high[place])
    for hour in range(hours.first, hours.stop):
        for pair in range(arrays.n_chp):
            work.pieces[hour * n_outputs + arrays.n_units + pair] = work.tables.regions.part_start[pair]


@jitable
def _narrow_by_link(arrays: FormArrays, work: Work, place: int, low_before: float, high_before: float) -> None:
    """Narrow a window to what its link can reach from a range in the hour before."""
    low, high = work.solver.low, work.solver.high
    output = place % len(arrays.lower)
    low[place] = clipped(on_edge(arrays, output, low_before - arrays.ramp_down[output]), low[place], high[place])
    high[place] = clipped(on_edge(arrays, output, high_before + arrays.ramp_up[output]), low[place], high[place])


@jitable
def hold_corners(arrays: FormArrays, work: Work, x: Floats, hours: Span, firmness: int) -> int:
    """Close the window of each output that is on a corner at least so firm. Return how many there are."""
    low, high = work.solver.low, work.solver.high
    count = 0
    for hour in range(hours.first, hours.stop):
        for output in range(len(arrays.lower)):
            place = hour * len(arrays.lower) + output
            if low[place] < high[place] and _corner_at(arrays, output, x[place]) >= firmness:
                x[place] = clipped(on_edge(arrays, output, x[place]), low[place], high[place])
                low[place] = high[place] = x[place]
                count += 1
    return count


@jitable
def _corner_at(arrays: FormArrays, output: int, value: float) -> int:
    """Return JUMP where two cost ranges meet at different costs, and BEND on any other end or a valve point."""
    curves = arrays.curves
    curve, last = arrays.curve_start[output], arrays.curve_start[output + 1] - 1
    while curve < last and value > curves[curve, HIGH] + _ON_CORNER:
        curve += 1
    end = curves[curve, HIGH]
    if value >= end - _ON_CORNER:
        jumps = curve < last and abs(curve_cost(curves, curve, end) - curve_cost(curves, curve + 1, end)) > _SAME_COST
        return JUMP if jumps else BEND
    if value <= curves[curve, LOW] + _ON_CORNER:
        return BEND
    frequency = abs(curves[curve, F]) if curves[curve, E] != 0.0 else 0.0
    is_valve_point = frequency > 0.0 and abs(np.sin(frequency * (value - curves[curve, LOW]))) <= frequency * _ON_CORNER
    return BEND if is_valve_point else SMOOTH


@jitable
def _pieces_of(arrays: FormArrays, work: Work, output: int) -> Span:
    if arrays.partner[output] == NO_PARTNER:
        return Span(arrays.segment_start[output], arrays.segment_start[output + 1])
    pair = output - arrays.n_units
    return Span(work.tables.regions.part_start[pair] + 1, work.tables.regions.part_start[pair + 1])


@jitable
def _distance(arrays: FormArrays, work: Work, x: Floats, place: int, piece: int) -> float:
    """Return how far a block is outside the worst side of a piece. A segment beyond the window is infinitely far."""
    if arrays.partner[place % len(arrays.lower)] == NO_PARTNER:
        low, high = arrays.segments[piece, LOW], arrays.segments[piece, HIGH]
        is_beyond = low > work.solver.high[place] + arrays.slack or high < work.solver.low[place] - arrays.slack
        return np.inf if is_beyond else max(low - x[place], x[place] - high)
    regions = work.tables.regions
    distance = -np.inf
    for side in range(regions.side_start[piece], regions.side_start[piece + 1]):
        along = regions.normals[side, 0] * x[place] + regions.normals[side, 1] * x[place + arrays.n_chp]
        distance = max(distance, along - regions.offsets[side])
    return distance


@jitable
def hold_to_pieces(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> bool:
    """Hold each divided block to the nearest piece in reach of its last. Return whether each has one."""
    low, high = work.solver.low, work.solver.high
    for hour in range(hours.first, hours.stop):
        for output in work.tables.divided:
            place = hour * len(arrays.lower) + output
            has_zones = arrays.partner[output] == NO_PARTNER
            if has_zones and hour > hours.first:
                before = place - len(arrays.lower)
                _narrow_by_link(arrays, work, place, low[before], high[before])
            pieces = _pieces_of(arrays, work, output)
            least = np.inf
            for piece in range(pieces.first, pieces.stop):
                distance = _distance(arrays, work, x, place, piece)
                if distance < least:
                    least = distance
                    work.pieces[place] = piece
            if least == np.inf:
                return False
            if has_zones:
                segment = arrays.segments[work.pieces[place]]
                low[place] = clipped(low[place], segment[LOW], segment[HIGH])
                high[place] = clipped(high[place], segment[LOW], segment[HIGH])
                x[place] = clipped(x[place], low[place], high[place])
    return True


@jitable
def jump_shortest(arrays: FormArrays, work: Work, x: Floats, hours: Span, resting: int) -> int:
    """Put one block into another piece. Return its place, or NO_PLACE.

    `x` has been moved from the `stalled` point as if all domains were convex. Of the pieces that it has come closer
    to, the nearest is taken. The block that jumped last is `resting`, or it would go straight back.
    """
    chosen, chosen_piece = NO_PLACE, 0
    shortest = np.inf
    for hour in range(hours.first, hours.stop):
        for output in work.tables.divided:
            place = hour * len(arrays.lower) + output
            pieces = _pieces_of(arrays, work, output)
            for piece in range(pieces.first, pieces.stop):
                way = _distance(arrays, work, x, place, piece)
                way_before = _distance(arrays, work, work.stalled, place, piece)
                if place != resting and way_before > TOLERANCE and way < min(way_before, shortest):
                    chosen, chosen_piece = place, piece
                    shortest = way
    if chosen != NO_PLACE:
        _enter(arrays, work, x, chosen, chosen_piece)
    return chosen


@jitable
def _enter(arrays: FormArrays, work: Work, x: Floats, place: int, piece: int) -> None:
    """Put a block into a piece: on the near edge of a segment, or at the middle of a part."""
    if arrays.partner[place % len(arrays.lower)] == NO_PARTNER:
        x[place] = clipped(x[place], arrays.segments[piece, LOW], arrays.segments[piece, HIGH])
    else:
        x[place] = work.tables.regions.middles[piece, 0]
        x[place + arrays.n_chp] = work.tables.regions.middles[piece, 1]
