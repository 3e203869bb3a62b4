"""Straight pieces of a lower line, and their envelopes.

A segment stands for ``cost + price * (end - emission)`` at the emissions above `start` and up to `end`. Its price is
zero or more. A set of them *covers* a system if every feasible dispatch is on or above one, or beyond the end of one
and no cheaper than that end.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats, Ints

START, END, COST, PRICE = range(4)
"""The columns of a table of segments."""
_ABSENT = -1
_NO_LINE = (0.0, 0.0, np.inf, 0.0)
"""It is above all others. It comes last in a table of lines, where the index _ABSENT finds it."""
_ROUNDING = 1e-14
"""A fall in cost of less than this share of it is no jump."""


class _Envelopes(NamedTuple):
    """Several envelopes, with an entry wherever another segment takes over. The last entry of each is for _ABSENT."""

    number: Ints
    """Which envelope the entry belongs to."""
    emission: Floats
    owner: Ints
    """The segment that is lowest from that emission on."""


def height(segments: Floats, emission: Floats) -> Floats:
    """Return the cost on each segment's line at one emission for each."""
    return segments[:, COST] + segments[:, PRICE] * (segments[:, END] - emission)


def cut(segments: Floats, start: Floats, end: Floats) -> Floats:
    """Return the same lines between other ends."""
    return np.column_stack([start, end, height(segments, end), segments[:, PRICE]])


def envelope(segments: Floats, sign: float = 1.0) -> Floats:
    """Return the lowest of the segments at each emission, in rising order; the highest if `sign` is -1.

    Each segment starts as an envelope of its own. Those are merged in pairs, all the pairs of one level at once.
    """
    segments = segments[segments[:, START] < segments[:, END]]
    lines = np.vstack([segments, _NO_LINE])
    lines[:-1, [COST, PRICE]] *= sign
    numbers = np.arange(len(segments))
    envelopes = _Envelopes(
        number=np.repeat(numbers, 2),
        emission=segments[:, [START, END]].ravel(),
        owner=_interleaved(numbers, np.full(len(numbers), _ABSENT)),
    )
    while envelopes.number.any():
        envelopes = _merge_pairs(lines, envelopes)
    _, emission, owner = envelopes
    held = np.flatnonzero((owner[:-1] != _ABSENT) & (emission[:-1] < emission[1:]))
    return cut(segments[owner[held]], emission[held], emission[held + 1])


def _interleaved(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.column_stack([one, other]).ravel()


def _merge_pairs(lines: Floats, envelopes: _Envelopes) -> _Envelopes:
    """Merge envelopes 2k and 2k + 1 into envelope k. Between two of their entries, two lines cross at most once."""
    number, start, one, other = _stretches(envelopes)
    end = np.append(start[1:], start[-1])
    with np.errstate(invalid="ignore", divide="ignore"):  # an absent line is infinitely high
        above_at_start = height(lines[one], start) - height(lines[other], start)
        above_at_end = height(lines[one], end) - height(lines[other], end)
        crosses = np.sign(above_at_start) * np.sign(above_at_end) < 0
        meeting = start + (end - start) * above_at_start / (above_at_start - above_at_end)
        crossing = np.where(crosses, np.minimum(meeting, end), start)
    one_starts_lower = np.where(above_at_start == 0, above_at_end, above_at_start) <= 0
    lower = np.where(one_starts_lower, one, other)
    higher = np.where(one_starts_lower, other, one)
    owner = _interleaved(lower, np.where(crosses, higher, lower))
    changes = np.diff(owner, prepend=_ABSENT) != 0
    return _Envelopes(np.repeat(number, 2)[changes], _interleaved(start, crossing)[changes], owner[changes])


def _stretches(envelopes: _Envelopes) -> tuple[Ints, Floats, Ints, Ints]:
    """Cut each pair of envelopes at the entries of both. Return each stretch's pair, start, and owner in either."""
    order = np.lexsort((envelopes.emission, envelopes.number // 2))
    pair, side = np.divmod(envelopes.number[order], 2)
    start = envelopes.emission[order]
    owner = np.append(envelopes.owner[order], _ABSENT)  # found by the index -1, before a side's first entry
    is_last_there = np.append((np.diff(pair) > 0) | (np.diff(start) > 0), True)

    def owners_on(wanted: int) -> Ints:
        latest_entry = np.maximum.accumulate(np.where(side == wanted, np.arange(len(side)), -1))
        return owner[latest_entry[is_last_there]]

    return pair[is_last_there], start[is_last_there], owners_on(0), owners_on(1)


def lower_line(cover: Floats, margin: float) -> Floats:
    """Return the vertices of the highest line that never rises and is below a cover, less `margin` of each number.

    A jump becomes the steepest step that doubles allow, so that the emissions rise strictly.
    """
    pieces = envelope(cover)
    if not len(pieces):
        return np.empty((0, 2))
    pieces = _never_rising(pieces)
    emission = _interleaved(pieces[:, START], pieces[:, END])
    cost = np.minimum.accumulate(_interleaved(height(pieces, pieces[:, START]), pieces[:, COST]))
    emission = emission - margin * np.abs(emission)
    cost = cost - margin * np.abs(cost)
    ends = slice(1, None, 2)
    emission[ends] = np.nextafter(emission[ends], -np.inf)
    return _needed_vertices(emission, cost)


def _never_rising(pieces: Floats) -> Floats:
    """Return an envelope in which the least cost so far goes on level, across gaps and below dearer pieces."""
    ends = pieces[:, END]
    next_ends = np.append(ends[1:], ends[-1])
    levels = np.column_stack([ends, next_ends, np.minimum.accumulate(pieces[:, COST]), np.zeros(len(ends))])
    return envelope(np.vstack([pieces, levels]))


def _needed_vertices(emission: Floats, cost: Floats) -> Floats:
    """Return those of the pieces' starts and ends, given in turn, that shape the line.

    A vertex goes if a later one emits no more, if it is an end with no jump after it, or if the line is level there.
    """
    least_later = np.append(np.minimum.accumulate(emission[::-1])[-2::-1], np.inf)
    needed = emission < least_later
    ends, next_starts = slice(1, -1, 2), slice(2, None, 2)
    needed[ends] &= cost[ends] - cost[next_starts] > _ROUNDING * np.abs(cost[next_starts])
    emission = emission[needed]
    cost = np.minimum.accumulate(cost[needed])
    falls = np.diff(cost) < 0
    is_first_or_beside_fall = np.append(True, falls) | np.append(falls, False)
    return np.column_stack([emission, cost])[is_first_or_beside_fall]
