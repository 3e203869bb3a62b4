"""Best-first branch and bound on a form of one hour."""

from contextlib import suppress
from math import inf

import numpy as np

from ed_plugins._system.cost import costs
from ed_plugins._system.curves import Bools, Ints
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._branch.leaves import Leaves
from ed_plugins.baselines._branch.node import Batch, bound_batch
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_SPLIT_SHARE, _MOST_BATCHES = 0.25, 8
"""A pass takes this share of the open leaves, and at most so many batches."""
_PASS_WORK = 0.02
"""What a pass costs beyond its boxes, in batches."""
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
        relaxation = HourRelaxation(tracker.form)
        relaxation = relaxation.within(0.0, min(_FIRST_KNOTS * relaxation.kinds, _MOST_KNOTS))
        self._leaves = Leaves(relaxation, 0, (), recording)
        self._open = np.zeros(1, np.int64)
        self._least_closed, self._unstuck = inf, 0
        self._leaves.bound(self._open, 1e-6 * relaxation.typical_prices[POWER])
        self._begin()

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
                chosen = self._least_open()
                if not (self._improve(chosen) or self._unstick(chosen[0])):
                    return False
                work -= _PASS_WORK + len(chosen) / leaves.relaxation.batch
        return True

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs. A single hour has no charges."""
        relaxation = self._leaves.relaxation
        arrays = relaxation.form.arrays
        n_lossy = len(arrays.losses.B)
        return Evidence(
            bound=self.bound,
            trees=[self._leaves.tree()],
            order=relaxation.outputs.order(),
            under=relaxation.rows.under[:n_lossy],
            over=relaxation.rows.over[:n_lossy],
            shared_prices=np.zeros((1, len(arrays.senses))),
            kind=np.zeros(len(arrays.lower), np.int64),
            marks=np.zeros(0),
            mark_start=np.zeros(2, np.int64),
            charges=np.zeros((2, 2, 0)),
        )

    @property
    def _accuracy(self) -> float:
        """The $ that do not matter."""
        return max(self._tracker.target, MARGIN) * self._tracker.scale / 32

    def _begin(self) -> None:
        """Report the root, and where the gap asked for is tight, make the first passes at a finer one."""
        tracker, target = self._tracker, self._tracker.target
        if not _FINE_GAP < target <= 100 * _FINE_GAP:
            self._report(self._open)
            return
        tracker.target = _FINE_GAP
        try:
            self._report(self._open)
            self.run(_FINE_WORK)
        finally:
            tracker.target = target

    def _least_open(self) -> Ints:
        """Return the open leaves for one pass, from the least bound up."""
        count = int(min(_SPLIT_SHARE * len(self._open), _MOST_BATCHES * self._leaves.relaxation.batch)) + 1
        bounds = self._leaves.boxes.bound[self._open]
        least = np.argpartition(bounds, count - 1)[:count]
        return self._open[least[np.argsort(bounds[least])]]

    def _improve(self, chosen: Ints) -> bool:
        """Split the chosen leaves, or bound them again where only the tables err. Return whether the first changed."""
        leaves, first = self._leaves, chosen[0]
        bound_before = leaves.boxes.bound[first]
        settled, is_refined = self._refine_tables(chosen)
        if settled[0] and not is_refined:
            self._offer_with_room(first)
        if settled.any():
            leaves.bound(chosen[settled], self._accuracy, self._tracker.cutoff)
        new = self._split(chosen[~settled])
        has_moved = leaves.boxes.score[first] > self._accuracy or leaves.boxes.bound[first] > bound_before
        self._report(np.append(chosen, new))
        return is_refined or not settled[0] or has_moved

    def _refine_tables(self, chosen: Ints) -> tuple[Bools, bool]:
        """Take finer tables if they err by more at the first leaf than its split can win.

        Return which leaves are *settled*, so that no split is due, and whether the tables have changed.
        """
        leaves, first = self._leaves, chosen[0]
        boxes, relaxation = leaves.boxes, leaves.relaxation
        table_error = relaxation.error_at(boxes.point[first], boxes.prices[first])
        settled = boxes.score[chosen] <= max(self._accuracy, table_error / 4)
        if settled[0]:
            some = chosen[settled][:_REFINED_POINTS]
            error = self._accuracy / boxes.point.shape[1]
            if finer := relaxation.around(boxes.point[some], error, boxes.prices[some].max(axis=0)):
                leaves.use(finer)
                return settled, True
        return boxes.score[chosen] <= self._accuracy, False

    def _split(self, slots: Ints) -> Ints:
        """Halve and bound leaves, and return the slots of the upper halves."""
        tracker, leaves = self._tracker, self._leaves
        new = leaves.halve(slots, leaves.boxes.branch[slots], leaves.boxes.cut[slots])
        self._open = np.append(self._open, new)
        leaves.bound_halves(slots, new, self._accuracy, tracker.cutoff, tracker.checkpoint)
        return new

    def _unstick(self, slot: int) -> bool:
        """Deal with a leaf that seems exact, but yields no dispatch near its bound. Return whether to go on.

        A score can understate what a breach costs to mend, so the leaf is split if it has a cut at all. Otherwise it
        is set aside with its bound, since another leaf may hold the dispatch.
        """
        tracker, boxes = self._tracker, self._leaves.boxes
        worth = np.abs(boxes.prices[slot]) @ self._leaves.relaxation.rows.slack
        if 2 * worth > tracker.cost - boxes.bound[slot]:
            tracker.note_obstacle(f"the constraints are loosened for rounding, which is worth {worth:.2g} $ here")
        self._unstuck += 1
        if tracker.gap <= _ROUNDING_GAP or self._unstuck > _MOST_UNSTUCK:
            return False
        if slot in self._open and boxes.score[slot] > 0:
            self._report(np.append(slot, self._split(np.array([slot]))))
        else:
            self._close(self._open == slot)
        return True

    def _offer_with_room(self, slot: int) -> None:
        """Offer a leaf's dispatch with no slack taken in a balance, and a little to spare in each inequality.

        To repair the one that uses the slack could cross a jump. The box may have been cut at that very dispatch, so
        it is widened by what the others must then take on.
        """
        leaves, relaxation = self._leaves, self._leaves.relaxation
        rows, root, box = relaxation.rows, relaxation.roots, taken(leaves.boxes, [slot])
        np.maximum(box.low - 4 * rows.slack[POWER], root.low, out=box.low)
        np.minimum(box.high + 4 * rows.slack[POWER], root.high, out=box.high)
        room = 4 * self._accuracy / np.maximum(box.prices[0], rows.typical)
        equalities = slice(rows.equalities)
        room[equalities] = np.sign(box.prices[0, equalities]) * rows.slack[equalities]
        batch = Batch(np.zeros(1, np.int64), leaves.levels + room, self._accuracy, np.full(1, inf), leaves.costs)
        bound_batch(relaxation.work, box, batch)
        self._tracker.offer(box.point[0])

    def _report(self, changed: Ints) -> None:
        """Offer the most promising of some new relaxed dispatches, raise the bound, and close hopeless leaves."""
        tracker, boxes = self._tracker, self._leaves.boxes
        points = boxes.point[changed]
        promise = np.maximum(costs(tracker.form.arrays, points), boxes.bound[changed] + boxes.score[changed])
        if promise.min() < tracker.cost or tracker.best is None:
            tracker.offer(points[promise.argmin()])
        bounds = boxes.bound[self._open]
        self.bound = min(bounds.min(), self._least_closed)
        if self.bound == inf and tracker.best is None:
            tracker.prove_infeasible(why_infeasible(tracker.form), "branch")
        else:
            tracker.raise_bound(min(self.bound, tracker.cutoff), "branch")
        self._close(bounds >= tracker.enough)

    def _close(self, done: Bools) -> None:
        """Stop working on some of the open leaves. Their bounds still count."""
        slots = self._open[done]
        self._least_closed = min(self._least_closed, self._leaves.boxes.bound[slots].min(initial=inf))
        self._leaves.drop(slots)
        self._open = self._open[~done]
