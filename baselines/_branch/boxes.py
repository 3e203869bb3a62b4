"""The leaves of one hour's tree, and for a proof the splits that led to them."""

from collections.abc import Callable

import numpy as np

from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.curves import HIGH, LOW, Floats, Ints
from ed_plugins.baselines._branch.node import BOUND, BOX, BRANCH, CEILING, CUT, PRICES, SIDE, TANGENT
from ed_plugins.baselines._branch.relaxation import Relaxation
from ed_plugins.baselines._branch.splits import Splits
from ed_plugins.baselines._evidence import Tree


class Boxes:
    """The leaves, each in a numbered slot of `boxes` and `found`, which are laid out as `node` says.

    A caller can have further `rows` in each box and `notes` at the end of each finding; children inherit both. With
    `recording`, no slot is used again and no box is trimmed, so that `tree` can justify every leaf.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        hour: int,
        checkpoint: Callable[[], None],
        recording: bool = False,
        rows: int = 0,
        notes: int = 0,
    ) -> None:
        self.relaxation, self.cost, self.levels = relaxation, relaxation.cost, relaxation.levels[hour]
        self.boxes = np.pad(relaxation.roots[hour], ((0, rows), (0, 0)))[None]
        self.found: Floats = np.zeros((1, PRICES + len(self.levels) + notes))
        self.found[0, BOUND] = -np.inf
        self.size, self._free = 1, np.zeros(0, np.int64)
        self._checkpoint, self._recording = checkpoint, recording
        self._splits = [np.zeros((0, 4))]

    @property
    def nbytes(self) -> int:
        """The memory that the slots in use take."""
        return (self.size - len(self._free)) * (self.boxes[0].nbytes + self.found[0].nbytes)

    @property
    def is_empty(self) -> bool:
        """Whether the recorded tree shows that the hour has no feasible dispatch."""
        return self._recording and bool((self.found[: self.size, BOUND] == np.inf).all())

    def bound(self, slots: Ints, accuracy: float, ceilings: Floats | float = np.inf, sides: Ints | int = -1) -> None:
        """Bound leaves to `accuracy` $, and trim off the edges at which every dispatch costs more than its ceiling."""
        tasks = np.empty((len(slots), 3))
        tasks[:, BOX], tasks[:, SIDE], tasks[:, CEILING] = slots, sides, np.inf if self._recording else ceilings
        self.relaxation.run(self.cost, self.levels, self.boxes, self.found, tasks, len(tasks), accuracy)

    def split(
        self, slots: Ints, outputs: Floats, cuts: Floats, accuracy: float, ceilings: Floats | float = np.inf
    ) -> Ints:
        """Halve and bound leaves. The lower halves keep their slots, and those of the upper ones are returned.

        Between batches it calls the checkpoint, which may raise: the leaves then still cover the hour.
        """
        new, ceilings, size = self._take(len(slots)), np.broadcast_to(ceilings, len(slots)), self.relaxation.batch
        for part in (slice(first, first + size) for first in range(0, len(slots), size)):
            self._checkpoint()
            lower, upper = slots[part], new[part]
            self.found[lower, BRANCH], self.found[lower, CUT] = outputs[part], cuts[part]
            self.boxes[upper], self.found[upper] = self.boxes[lower], self.found[lower]
            both, sides = np.column_stack([lower, upper]).ravel(), np.tile([HIGH, LOW], len(lower))
            self.bound(both, accuracy, np.repeat(ceilings[part], 2), sides)
            if self._recording:
                self._splits.append(np.column_stack([lower, upper, outputs[part], cuts[part]]))
        return new

    def drop(self, slots: Ints) -> None:
        """Give up leaves that the search no longer needs."""
        if not self._recording and len(slots):
            self._free = np.append(self._free, slots)

    def tree(self) -> Tree:
        """Return the recorded splits, with the prices of each leaf."""
        splits = Splits(np.vstack(self._splits), self.found, self.boxes[:, TANGENT])
        return splits.tree(arrays_of(self.relaxation.system))

    def _take(self, count: int) -> Ints:
        reused, self._free = self._free[:count], self._free[count:]
        first, self.size = self.size, self.size + count - len(reused)
        if self.size > len(self.boxes):
            boxes, found = (np.empty((self.size * 3 // 2, *old.shape[1:])) for old in (self.boxes, self.found))
            boxes[:first], found[:first] = self.boxes[:first], self.found[:first]
            self.boxes, self.found = boxes, found
        return np.append(reused, np.arange(first, self.size))
