"""The front of one hour, from one branch and bound that serves all caps.

A node is a box of outputs with a segment: a line that no dispatch of the box undercuts, over an interval of caps. If
the box is bounded by D under the cap m, with the price w on the cap, then under any cap c it is bounded by

    D + w (m - c),

because the same prices are valid there and only the level has changed. A box is bounded at a cap near the place where
its segment is furthest from the points. The new line takes over the part of the interval where it is higher, and the
relaxed dispatch is offered as a point. If neither closes enough of the distance, the box is split for that part.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import kernel
from ed_plugins._limits import MAX_MAGNITUDE
from ed_plugins._system.curves import C0, C1, C2, RATE, SCALE, Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins.baselines._branch.leaves import Leaves
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._fronts import geometry
from ed_plugins.baselines._fronts.enclosure import Enclosure
from ed_plugins.baselines._fronts.scalar import Ends
from ed_plugins.baselines._fronts.segments import COST, END, PRICE, START, cut, envelope, height

_CAP = -1
"""The row of the emission cap."""
_FIRST_KNOTS = 32
_REFINED_POINTS = 64
_REPAIRS = 12
"""Further tries at a relaxed dispatch that should do. A repair can be unlucky, and take a unit into a dearer fuel."""
_FAR_SHARE, _MOST_BATCHES = 0.7, 4
"""A step takes the nodes at least this share as far from the points as the worst, and at most so many batches."""
_MOST_BYTES = 400_000_000
_MOST_SETTLED, _MOST_PARTS = 100_000, 200
"""Segments, and arrays of them, before they give way to their envelope."""
_FAR = 1e200


class _Notes(NamedTuple):
    segment: Floats


class _Bounded(NamedTuple):
    """Some open nodes, each just bounded under a cap."""

    slots: Ints
    distance: Floats
    """From the points to each node's segment, which is still the old one."""
    cap: Floats
    bound: Floats
    price: Floats
    """Of the cap."""


class _Tree:
    """The open nodes, and the segments of those that need no more work. Together they always cover the system.

    Attributes
    ----------
    open, distance
        The slots, and for each how far its segment was from the points when last measured.
    scale, residual
        The scale of the distances, and the greatest of them among the settled segments.
    """

    def __init__(self, enclosure: Enclosure, ends: Ends) -> None:
        self.enclosure = enclosure
        any_cap = np.clip(enclosure.points[0, geometry.EMISSION], -MAX_MAGNITUDE, MAX_MAGNITUDE)
        relaxation = HourRelaxation(enclosure.form.capped(any_cap))  # its row counts, not its level
        slope = enclosure.scale[geometry.COST] / enclosure.scale[geometry.EMISSION]
        relaxation.typical_prices[_CAP] = relaxation.rows.typical[_CAP] = max(relaxation.typical_prices[_CAP], slope)
        relaxation = relaxation.within(0.0, _FIRST_KNOTS * relaxation.kinds)
        whole = np.array([[ends.emission, _most_emission(enclosure.form), ends.cost, 0.0]])
        self.nodes = Leaves(relaxation, 0, _Notes(whole))
        self.open, self.distance = np.zeros(1, np.int64), np.ones(1)
        self.settled = [np.empty((0, 4))]
        self.scale, self.residual = np.zeros(2), 0.0

    @property
    def cover(self) -> Floats:
        return np.vstack([*self.settled, self._segments(self.open)])

    def step(self) -> bool:
        """Work on a batch of the nodes that are furthest from the points. Return whether there were any."""
        enclosure, target = self.enclosure, self.enclosure.target
        seems_finished = self.distance.max(initial=0.0) <= target
        if seems_finished or not np.allclose(self.scale, enclosure.scale, rtol=0.01, atol=0):
            self.scale = enclosure.scale
            self.distance, _ = self._measure(self._segments(self.open))
        worst = self.distance.max(initial=0.0)
        enclosure.report(max(worst, self.residual))
        if worst <= target:
            return False
        threshold = max(target, _FAR_SHARE * worst)
        chosen = np.flatnonzero(self.distance > threshold)
        if len(chosen) > (most := _MOST_BATCHES * self.nodes.relaxation.batch):
            chosen = chosen[np.argpartition(self.distance[chosen], -most)[-most:]]
        self.distance[chosen], caps = self._measure(self._segments(self.open[chosen]))
        still_far = self.distance[chosen] > threshold
        if still_far.any():
            self._improve(chosen[still_far], caps[still_far])
        is_crowded = self.nodes.nbytes > _MOST_BYTES
        self._settle(self.distance <= (np.median(self.distance) if is_crowded else target / 2))
        return True

    def _segments(self, slots: Ints) -> Floats:
        return self.nodes.notes.segment[slots]

    def _measure(self, segments: Floats) -> tuple[Floats, Floats]:
        """Return each segment's distance from the points, and the cap halfway from its worst place to them."""
        points, scale = self.enclosure.points, self.enclosure.scale
        corners = geometry.corners(np.vstack([[0, _FAR], points, [_FAR, 0]]))
        distance, emission = _furthest_corners(np.ascontiguousarray(segments), corners, *scale)
        return distance, np.minimum(emission - distance / 2 * scale[geometry.EMISSION], segments[:, END])

    def _improve(self, chosen: Ints, caps: Floats) -> None:
        """Bound open nodes under their caps, and split those that stay too far from the points there.

        A stalled node is split under all its caps. Its new line might take over only a sliver of them, and the rest
        would come back unsplit for ever. New nodes are opened before old segments shrink, so that a second Ctrl-C still
        leaves a cover.
        """
        nodes, found = self.nodes, self._bound(chosen, caps)
        to_split, stalled = self._judge(found)
        bound = np.where(stalled & to_split, -np.inf, found.bound)
        new, rest = _divide(self._segments(found.slots), found.cap, bound, found.price)
        has_rest = rest[:, START] < rest[:, END]
        self._add(nodes.copy(found.slots[has_rest]), rest[has_rest])
        halved = found.slots[to_split]
        self._add(nodes.halve(halved, nodes.boxes.branch[halved], nodes.boxes.cut[halved]), new[to_split])
        nodes.notes.segment[found.slots] = new
        self.distance[chosen], _ = self._measure(new)
        stuck = stalled & ~to_split
        if stuck.any():
            self._settle(np.isin(self.open, found.slots[stuck]))

    def _bound(self, chosen: Ints, caps: Floats) -> _Bounded:
        """Bound open nodes and offer their dispatches. One that is empty may be so up to the end of its segment."""
        slots, distance = self.open[chosen], self.distance[chosen]
        accuracy = distance.min() * self.enclosure.scale[geometry.COST] / 8
        bound = self._bound_under(slots, caps, accuracy)
        price = self.nodes.boxes.prices[slots, _CAP]
        if (empty := bound == np.inf).any():
            ends = self._segments(slots[empty])[:, END]
            caps[empty] = np.where(self._bound_under(slots[empty], ends, accuracy) == np.inf, ends, caps[empty])
        self.enclosure.offer(self.nodes.boxes.point[slots[~empty]])
        return _Bounded(slots, distance, caps, bound, price)

    def _bound_under(self, slots: Ints, caps: Floats, accuracy: float) -> Floats:
        nodes = self.nodes
        nodes.levels = np.tile(nodes.relaxation.levels[0], (len(slots), 1))
        nodes.levels[:, _CAP] = -caps
        nodes.boxes.bound[slots] = -np.inf
        nodes.bound(slots, accuracy)
        return nodes.boxes.bound[slots]

    def _judge(self, found: _Bounded) -> tuple[Bools, Bools]:
        """Return which nodes to split, and which have stalled: they are weak, and their bound hardly rose.

        A node is *weak* if it is still far from the points at its cap. If its branching score is small, it needs a
        better repair or finer tables rather than a split.
        """
        enclosure, boxes, scale = self.enclosure, self.nodes.boxes, self.enclosure.scale
        old_height = height(self._segments(found.slots), found.cap)
        reached = np.column_stack([found.cap, np.clip(found.bound, old_height, _FAR)])
        near_enough = np.maximum(found.distance / 3, enclosure.target / 2)
        worth = found.distance * (scale[geometry.COST] + found.price * scale[geometry.EMISSION])
        score = boxes.score[found.slots]
        exact = score < worth / 10
        unlucky = found.slots[exact & (enclosure.distances(reached) > near_enough)]
        if len(unlucky):
            enclosure.offer(boxes.point[np.repeat(unlucky[:_REFINED_POINTS], _REPAIRS)])
        weak = enclosure.distances(reached) > near_enough
        coarse = weak & exact
        if coarse.any() and self._refine(found.slots[coarse], found.distance[coarse].min()):
            weak &= ~coarse
        to_split = weak & (score > 1e-6 * worth)
        return to_split, weak & (found.bound < old_height + 1e-3 * worth)

    def _add(self, slots: Ints, segments: Floats) -> None:
        self.nodes.notes.segment[slots] = segments
        distance = np.append(self.distance, self._measure(segments)[0])
        self.open, self.distance = np.append(self.open, slots), distance

    def _refine(self, slots: Ints, distance: float) -> bool:
        """Take finer tables at some nodes' relaxed dispatches. Return whether they were too coarse there."""
        points = self.nodes.boxes.point[slots[:: 1 + len(slots) // _REFINED_POINTS]]
        error = distance * self.enclosure.scale[geometry.COST] / (4 * points.shape[1])
        if finer := self.nodes.relaxation.around(points, error):
            self.nodes.use(finer)
        return finer is not None

    def _settle(self, done: Bools) -> None:
        if done.any():
            slots = self.open[done]
            self.residual = max(self.residual, self.distance[done].max())
            self.settled.append(self._segments(slots))
            self.open, self.distance = self.open[~done], self.distance[~done]
            self.nodes.drop(slots)
        if sum(map(len, self.settled[1:])) > _MOST_SETTLED or len(self.settled) > _MOST_PARTS:
            self.settled = [envelope(np.vstack(self.settled))]
            self.residual = self._measure(self.settled[0])[0].max(initial=0.0)


def enclose_by_boxes(enclosure: Enclosure, ends: Ends) -> None:
    """Grow the tree until the enclosure is narrow enough, time is up or nothing helps."""
    tree = _Tree(enclosure, ends)
    try:
        while tree.step() and not enclosure.must_stop:
            pass
    finally:
        enclosure.cover = tree.cover


def _divide(old: Floats, caps: Floats, bound: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Return the segment that holds each cap, on the higher of the old line and the new, and the rest of the old one.

    Either may be empty. An infinite bound leaves only what is beyond the cap. Both lines are valid everywhere, so their
    meeting may be rounded. It is rounded down, since a nearly vertical line falls far below the other within one step
    of the floats.
    """
    start, end = old[:, START], old[:, END]
    gain = bound - height(old, caps)
    is_empty = bound == np.inf
    is_higher = (gain > 0) & ~is_empty
    is_steeper = price >= old[:, PRICE]
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(is_steeper, gain, -gain) / np.abs(price - old[:, PRICE])
    meeting = np.nextafter(caps + reach, -np.inf)
    meeting = np.where(is_steeper, np.maximum(meeting, caps), meeting)
    crossing = np.select([is_higher, is_empty], [meeting, caps], end).clip(start, end)
    comes_first = is_steeper | ~is_higher
    lines = np.where(is_higher[:, None], np.column_stack([start, caps, bound, price]), old)
    new = cut(lines, np.where(comes_first & ~is_empty, start, crossing), np.where(comes_first, crossing, end))
    rest = cut(old, np.where(comes_first, crossing, start), np.where(comes_first, end, crossing))
    return new, rest


@kernel
def _furthest_corners(
    segments: Floats, corners: Floats, emission_scale: float, cost_scale: float
) -> tuple[Floats, Floats]:
    """Return the greatest distance from each segment to a corner of the staircase, and that corner's emission."""
    distance, where = np.zeros(len(segments)), np.zeros(len(segments))
    for k, segment in enumerate(segments):
        if segment[START] >= segment[END]:
            continue
        for corner in range(np.searchsorted(corners[:, geometry.EMISSION], segment[START]), len(corners)):
            emission, cost = corners[corner, geometry.EMISSION], corners[corner, geometry.COST]
            if cost <= segment[COST]:
                break
            above_line = cost - segment[COST] - segment[PRICE] * (segment[END] - emission)
            to_line = above_line / (cost_scale + segment[PRICE] * emission_scale)
            way = min(to_line, (emission - segment[START]) / emission_scale, (cost - segment[COST]) / cost_scale)
            if way >= distance[k]:
                distance[k] = way
                where[k] = emission
    return distance, where


def _most_emission(form: Form) -> float:
    """Return a cap that cuts off no dispatch. No term of a curve is above its value at both limits and at zero."""
    curves, limits = form.emission.T, np.array(form.box())
    terms = [curves[C1] * limits, np.maximum(curves[C2], 0) * limits**2, curves[SCALE] * np.exp(curves[RATE] * limits)]
    most = curves[C0].sum() + np.max(terms, axis=1).sum()
    return min(most + 1e-3 * abs(most) + 1e-6, form.emission_cap)
