"""Best-first branch and bound on a system of one hour."""

from contextlib import suppress
from math import inf

import numpy as np

from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.cost import costs
from ed_plugins._system.curves import HIGH, LOW, Bools, Ints
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.node import BOUND, BRANCH, CUT, POINT, PRICES, SCORE
from ed_plugins.baselines._branch.relaxation import Relaxation
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_SPLIT_SHARE = 0.25
"""Of the open leaves, in each pass."""
_FIRST_KNOTS, _MOST_KNOTS = 64, 200_000
"""For each kind of unit, and in all."""
_FINE_GAP, _FINE_WORK = 1e-9, 1.5
"""Whoever asks for a tight gap reads the last digits of the cost. So the first few passes aim at this finer one."""
_REFINED_POINTS = 16
_MOST_BYTES = 600_000_000
_ROUNDING_GAP, _MOST_UNSTUCK = 1e-8, 300
"""Leaves that seem exact get further work while the gap is above the first, so many times at most."""


class BranchAndBound:
    """Splits the leaves of least bound, and refines the tables where their relaxed dispatches lie.

    Attributes
    ----------
    bound
        The least bound of a leaf, which may be below the tracker's.
    """

    def __init__(self, tracker: Tracker, recording: bool = False) -> None:
        self._tracker, self.bound = tracker, -inf
        relaxation = Relaxation(tracker.system)
        relaxation = relaxation.within(1e-300, min(_FIRST_KNOTS * (relaxation.kinds.max() + 1), _MOST_KNOTS))
        self._leaves = Boxes(relaxation, 0, tracker.checkpoint, recording)
        self._open, self._closed, self._unstuck = np.zeros(1, np.int64), inf, 0
        self._leaves.bound(self._open, 1e-6 * relaxation.typical_prices[0])
        target = tracker.target
        if _FINE_GAP < target <= 100 * _FINE_GAP:
            tracker.target = _FINE_GAP
        try:
            self._report(self._open)
            self.run(_FINE_WORK * (tracker.target < target))
        finally:
            tracker.target = target

    def run(self, work: float = inf) -> bool:
        """Search until the tracker is done or `work` batches are spent. Return whether more could be proven."""
        tracker, leaves = self._tracker, self._leaves
        with suppress(OutOfTime):
            while work > 0:
                if tracker.done or not len(self._open):
                    return False
                if leaves.nbytes > _MOST_BYTES:
                    tracker.note_obstacle(f"the boxes fill the {_MOST_BYTES / 1e9:g} GB that they may take")
                    return False
                count = int(min(_SPLIT_SHARE * len(self._open), 8 * leaves.relaxation.batch)) + 1
                bounds = leaves.found[self._open, BOUND]
                chosen = np.argpartition(bounds, count - 1)[:count]
                chosen = self._open[chosen[np.argsort(bounds[chosen])]]
                if not (self._improve(chosen) or self._unstick(chosen[0])):
                    return False
                work -= 0.02 + count / leaves.relaxation.batch
        return True

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs."""
        relaxation, none = self._leaves.relaxation, np.zeros(0)
        size, units = relaxation.system.n_power, len(relaxation.system.units)
        under, over = relaxation.rows.bends[:, :size]
        no_charges = np.zeros(units, np.int64), none, np.zeros(2, np.int64), np.zeros((2, 2, 0))
        shared = np.zeros(len(relaxation.typical_prices))
        return Evidence(self.bound, [self._leaves.tree()], relaxation.order, under, over, shared, *no_charges)

    @property
    def _accuracy(self) -> float:
        """The $ that do not matter."""
        return max(self._tracker.target, MARGIN) * self._tracker.scale / 32

    def _improve(self, chosen: Ints) -> bool:
        """Split the chosen leaves, or bound them again where only the tables err. Return whether anything changed."""
        tracker, leaves = self._tracker, self._leaves
        accuracy = self._accuracy
        found, points, relaxation = leaves.found[chosen], leaves.boxes[chosen, POINT], leaves.relaxation
        least_score = max(accuracy, relaxation.error_at(points[0], found[0, PRICES:]) / 4)
        settled, finer = found[:, SCORE] <= least_score, None
        if settled[0]:
            prices = found[settled, PRICES:][:_REFINED_POINTS].max(axis=0)
            finer = relaxation.around(points[settled][:_REFINED_POINTS], accuracy / points.shape[1], prices)
        if finer:
            leaves.relaxation, leaves.cost = finer, finer.cost
        else:
            settled = found[:, SCORE] <= accuracy
        if settled[0] and not finer:
            self._offer_with_room(chosen[0], accuracy)
        if settled.any():
            leaves.bound(chosen[settled], accuracy, tracker.cutoff)
        new = leaves.split(chosen[~settled], found[~settled, BRANCH], found[~settled, CUT], accuracy, tracker.cutoff)
        first = leaves.found[chosen[0]]
        moved = bool(finer) or not settled[0] or first[SCORE] > accuracy or first[BOUND] > found[0, BOUND]
        self._open = np.append(self._open, new)
        self._report(np.append(chosen, new))
        return moved

    def _unstick(self, slot: int) -> bool:
        """Deal with a leaf that seems exact, but yields no dispatch near its bound. Return whether to go on.

        A score can understate what a breach costs to mend, so the leaf is split if it has a cut at all. Otherwise it
        is set aside with its bound, since another leaf may hold the dispatch.
        """
        tracker, leaves = self._tracker, self._leaves
        found = leaves.found[[slot]]
        worth = np.abs(found[0, PRICES:]) @ leaves.relaxation.rows.slack
        if 2 * worth > tracker.cost - found[0, BOUND]:
            tracker.note_obstacle(f"the constraints are loosened for rounding, which is worth {worth:.2g} $ here")
        self._unstuck += 1
        if tracker.gap <= _ROUNDING_GAP or self._unstuck > _MOST_UNSTUCK:
            return False
        if slot not in self._open:
            return True
        if found[0, SCORE] > 0:
            new = leaves.split(np.array([slot]), found[:, BRANCH], found[:, CUT], self._accuracy, tracker.cutoff)
            self._open = np.append(self._open, new)
            self._report(np.append(slot, new))
        else:
            self._close(self._open == slot)
        return True

    def _offer_with_room(self, slot: int, accuracy: float) -> None:
        """Offer a leaf's dispatch with no slack taken in a balance, and a little to spare in each inequality.

        To repair the one that uses the slack could cross a jump. The box may have been cut at that very dispatch, so
        it is widened by what the others must then take on.
        """
        leaves, rows = self._leaves, self._leaves.relaxation.rows
        box, found = leaves.boxes[[slot]], leaves.found[[slot]]
        root, widening = leaves.relaxation.roots[0], 4 * rows.slack[0]
        box[0, LOW] = np.maximum(box[0, LOW] - widening, root[LOW])
        box[0, HIGH] = np.minimum(box[0, HIGH] + widening, root[HIGH])
        room = 4 * accuracy / np.maximum(found[0, PRICES:], rows.typical)
        equalities = slice(len(rows.linear))
        room[equalities] = np.sign(found[0, PRICES:][equalities]) * rows.slack[equalities]
        leaves.relaxation.run(leaves.cost, leaves.levels + room, box, found, np.array([[0, -1, inf]]), 1, accuracy)
        self._tracker.offer(box[0, POINT])

    def _report(self, changed: Ints) -> None:
        """Offer the most promising of some new relaxed dispatches, raise the bound, and close hopeless leaves."""
        tracker, leaves = self._tracker, self._leaves
        found, points = leaves.found[changed], leaves.boxes[changed, POINT]
        promise = np.maximum(costs(arrays_of(tracker.system), points), found[:, BOUND] + found[:, SCORE])
        if promise.min() < tracker.cost or tracker.best is None:
            tracker.offer(points[promise.argmin()])
        bounds = leaves.found[self._open, BOUND]
        self.bound = min(bounds.min(), self._closed)
        if self.bound == inf and tracker.best is None:
            tracker.prove_infeasible(why_infeasible(tracker.system), "branch")
        else:
            tracker.raise_bound(min(self.bound, tracker.cutoff), "branch")
        self._close(bounds >= tracker.enough)

    def _close(self, done: Bools) -> None:
        """Stop working on some of the open leaves. Their bounds still count."""
        slots = self._open[done]
        self._closed = min(self._closed, self._leaves.found[slots, BOUND].min(initial=inf))
        self._leaves.drop(slots)
        self._open = self._open[~done]
