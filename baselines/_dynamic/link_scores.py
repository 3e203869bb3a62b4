"""Splits that make a link dearer, where the relaxed dispatches of its two boxes show it to be too cheap."""

from typing import NamedTuple

from ed_plugins._jit import by_reference, inlined, lean_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._dynamic.charges import charge_at
from ed_plugins.baselines._dynamic.ramps import DOWN, UP, Ramps, place_of

_BREACH_PRICE = 0.3
"""The share of the typical price at which a broken ramp is weighed against other branching scores."""
_CUT_SHARE = 0.7
"""How far from a box's edge towards its point a cut goes that is to win back a charge."""


class Side(NamedTuple):
    """Some boxes on one side of a step."""

    low: Floats
    point: Floats
    high: Floats
    slots: Ints
    is_later: bool


class Proposals(NamedTuple):
    """The best split so far for each of some boxes, as in `Boxes`."""

    score: Floats
    branch: Ints
    cut: Floats


class _Span(NamedTuple):
    """A unit's limits and relaxed output, shifted and signed so that a ramp asks for ``own <= theirs``."""

    least: float
    point: float
    most: float


@lean_kernel
def score_links(given: Ramps, values: Floats, step: int, side: Side, other: Side, found: Proposals) -> None:
    """Improve the proposal for each box of `side` by its link to the matching box of `other`."""
    ramps, ours, theirs = by_reference(given), by_reference(side), by_reference(other)
    for k, box in enumerate(ours.slots):
        for ramp in (UP, DOWN):
            sign = 1.0 if (ramp == UP) == ours.is_later else -1.0
            for i in range(len(ramps.kind)):
                shift = ramps.shifts[ramp, i]
                own, linked = _span(ours, k, i, sign, shift), _span(theirs, k, i, sign, shift)
                if own.point - linked.point > 10 * ramps.slack:
                    score, cut = _cut_to_unlink(ramps, own, linked)
                else:  # the ramp holds, so win back the charge between the point and the box's edge
                    edge = min(own.most, linked.point)
                    at_edge = charge_at(values, step, ramp, place_of(ramps, i, sign * edge))
                    score = abs(at_edge - charge_at(values, step, ramp, place_of(ramps, i, sign * own.point)))
                    cut = edge + _CUT_SHARE * (own.point - edge)
                cut = sign * cut + shift if ours.is_later else sign * cut
                if score > found.score[k] and ours.low[box, i] < cut < ours.high[box, i]:
                    found.score[k] = score
                    found.branch[k] = i
                    found.cut[k] = cut


@inlined
def _span(side: Side, k: int, unit: int, sign: float, ramp_shift: float) -> _Span:
    box, shift = side.slots[k], ramp_shift if side.is_later else 0.0
    low, high = sign * (side.low[box, unit] - shift), sign * (side.high[box, unit] - shift)
    return _Span(min(low, high), sign * (side.point[box, unit] - shift), max(low, high))


@inlined
def _cut_to_unlink(ramps: Ramps, own: _Span, theirs: _Span) -> tuple[float, float]:
    """Return the score and the cut for points that break a ramp.

    One cut parts them if a point is out of the other box's reach, and otherwise both boxes are cut half way.
    """
    score = (own.point - theirs.point) * ramps.typical_price * _BREACH_PRICE
    if own.point - theirs.most > 4 * ramps.slack:
        return score, theirs.most + 2 * ramps.slack
    if own.least - theirs.point > 4 * ramps.slack:
        return 0.0, own.point  # that cut is the other box's to make
    return score, (own.point + theirs.point) / 2 + ramps.slack
