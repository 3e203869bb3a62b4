"""What a plant's output costs in one hour, when its volume v and its discharge q have prices.

On a rectangle of v and q, the spot that is cheapest at a power price p gives a tangent of slope p below that cost. More
tangents are put at the slopes of the chords between those spots until they are close enough (Rote 1992). Each segment
between zones is such a *part*, and so is the plant when idle.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.surfaces import Rectangle, cheapest_spot, height

KNOTS_A_PART = 320
_DEEPEST = 24
"""The most tangents that wait for their turn."""
_STEEPEST = 1e4
"""The slope of the outermost tangents, as a multiple of the mean slope that the prices can give."""
_COARSENESS = 0.004
"""Away from the output that is expected, the error may be this share of what it costs to go there."""
_ROUNDING = 1e-12


class Terms(NamedTuple):
    """What one plant faces in one hour."""

    low: float
    high: float
    """The limits of its output."""
    v_price: float
    q_price: float
    expected: float
    """The price of power near which the table must be accurate."""
    accuracy: float


class Knots(NamedTuple):
    """Outputs with their costs, and the volumes and discharges that give them."""

    output: Floats
    cost: Floats
    v: Floats
    q: Floats


class Parts(NamedTuple):
    """Room for the parts of one plant. The knots of part ``k`` are ``start[k]:start[k + 1]``."""

    knots: Knots
    start: Ints
    cursor: Ints
    """For each part, the first knot that the table has not passed."""
    tangents: Knots
    slopes: Floats
    """A stack of tangents, with the one of least output on top."""


def new_knots(count: int) -> Knots:
    """Return room for so many knots."""
    return Knots(*np.zeros((4, count)))


def room_for_parts(segments: int) -> Parts:
    """Make room for a plant with so many segments, each of which may run or be idle."""
    start, cursor = np.zeros((2, 2 * segments + 1), np.int64)
    return Parts(new_knots(segments * (KNOTS_A_PART + 1)), start, cursor, new_knots(_DEEPEST), np.zeros(_DEEPEST))


@jitable
def add_idle_part(parts: Parts, count: int, surface: Floats, within: Rectangle, terms: Terms) -> int:
    """Add 0 MW at the cheapest spot, if the surface is not above zero there. Return the new number of parts.

    If it is above zero, the cheapest way to 0 MW is where the running part begins.
    """
    spot = cheapest_spot(surface, within, terms.v_price, terms.q_price, 0.0)
    if terms.low > 0.0 or height(surface, spot.v, spot.q) > 0.0:
        return count
    knot = parts.start[count]
    parts.knots.output[knot] = 0.0
    parts.knots.cost[knot] = spot.value
    parts.knots.v[knot] = spot.v
    parts.knots.q[knot] = spot.q
    parts.start[count + 1] = knot + 1
    return count + 1


@jitable
def add_running_part(parts: Parts, count: int, surface: Floats, within: Rectangle, terms: Terms) -> int:
    """Add the broken line below a rectangle's cost, if any output is within the limits. Return the new count."""
    least = cheapest_spot(surface, within, 0.0, 0.0, -1.0).value
    most = -cheapest_spot(surface, within, 0.0, 0.0, 1.0).value
    rounding = _ROUNDING * (1.0 + abs(least) + abs(most))
    low, high = max(terms.low, least - rounding), min(terms.high, most + rounding)
    if low > high:
        return count
    worth = abs(terms.v_price) * (within.v_high - within.v_low) + abs(terms.q_price) * (within.q_high - within.q_low)
    steepest = _STEEPEST * (worth + terms.accuracy) / (most - least) if most - least > 1e6 * rounding else 0.0
    _put_tangent(parts, 0, surface, within, terms, terms.expected)
    expected = min(max(parts.tangents.output[0], low), high)
    _put_tangent(parts, 0, surface, within, terms, steepest)
    _put_tangent(parts, 1, surface, within, terms, -steepest)
    first = parts.start[count]
    end, top = first, 1
    while end == first or parts.knots.output[end - 1] < high:
        has_room = top + 1 < _DEEPEST and end + top + 3 < first + KNOTS_A_PART
        left, right = parts.tangents.output[top], parts.tangents.output[top - 1]
        if has_room and left <= high and right >= low and _is_too_coarse(parts, top, terms, expected):
            chord = _chord(parts, top)
            _copy_tangent(parts, top, top + 1)
            _put_tangent(parts, top, surface, within, terms, chord)
            top += 1
            continue
        for output in (low, min(max(_apex(parts, top), low), high), high):
            if (output <= right or top == 1) and (end == first or output > parts.knots.output[end - 1]):
                end = _add_knot(parts, end, top, output)
        top -= 1
    parts.start[count + 1] = end
    return count + 1


@jitable
def _put_tangent(parts: Parts, place: int, surface: Floats, within: Rectangle, terms: Terms, slope: float) -> None:
    spot = cheapest_spot(surface, within, terms.v_price, terms.q_price, slope)
    parts.tangents.output[place] = height(surface, spot.v, spot.q)
    parts.tangents.cost[place] = terms.v_price * spot.v + terms.q_price * spot.q
    parts.tangents.v[place] = spot.v
    parts.tangents.q[place] = spot.q
    parts.slopes[place] = slope


@inlined
def _copy_tangent(parts: Parts, source: int, target: int) -> None:
    tangents = parts.tangents
    tangents.output[target] = tangents.output[source]
    tangents.cost[target] = tangents.cost[source]
    tangents.v[target] = tangents.v[source]
    tangents.q[target] = tangents.q[source]
    parts.slopes[target] = parts.slopes[source]


@inlined
def _chord(parts: Parts, top: int) -> float:
    """Return the slope from the spot of the top tangent to that of the next."""
    tangents = parts.tangents
    return (tangents.cost[top - 1] - tangents.cost[top]) / (tangents.output[top - 1] - tangents.output[top])


@inlined
def _apex(parts: Parts, top: int) -> float:
    """Return the output at which the top tangent meets the next."""
    left, right = parts.tangents.output[top], parts.tangents.output[top - 1]
    turn = parts.slopes[top - 1] - parts.slopes[top]
    if not (right > left and turn > 0.0):
        return left
    return left + (right - left) * min(max((parts.slopes[top - 1] - _chord(parts, top)) / turn, 0.0), 1.0)


@inlined
def _is_too_coarse(parts: Parts, top: int, terms: Terms, expected: float) -> bool:
    """Whether the top two tangents meet too far below their chord."""
    left, right = parts.tangents.output[top], parts.tangents.output[top - 1]
    if not right > left:
        return False
    chord, distance = _chord(parts, top), max(left - expected, expected - right, 0.0)
    depth = (chord - parts.slopes[top]) * (_apex(parts, top) - left)
    return depth > terms.accuracy + _COARSENESS * abs(chord - terms.expected) * distance


@jitable
def _add_knot(parts: Parts, knot: int, top: int, output: float) -> int:
    """Write a knot on the top tangent or the next, whichever holds at the output. Return the next knot."""
    tangents, knots, after = parts.tangents, parts.knots, top - 1
    on = top if output <= _apex(parts, top) else after
    width = tangents.output[after] - tangents.output[top]
    share = min(max((output - tangents.output[top]) / width, 0.0), 1.0) if width > 0.0 else 0.0
    knots.output[knot] = output
    knots.cost[knot] = tangents.cost[on] + parts.slopes[on] * (output - tangents.output[on])
    knots.v[knot] = tangents.v[top] + share * (tangents.v[after] - tangents.v[top])
    knots.q[knot] = tangents.q[top] + share * (tangents.q[after] - tangents.q[top])
    return knot + 1
