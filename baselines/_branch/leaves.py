"""The leaves of one hour's tree, and for a proof the splits that led to them."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.boxes import Splits, grown, halve_each, new_splits, taken
from ed_plugins.baselines._branch.node import Batch, bound_batch
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.trees import Reasons, tree_of
from ed_plugins.baselines._branch.workspace import HourCosts
from ed_plugins.baselines._evidence import Tree

Notes = TypeVar("Notes", bound=tuple[Any, ...])


class Leaves(Generic[Notes]):
    """The leaves, each in a numbered slot. The root starts in slot 0.

    With `recording`, no slot is used again and no box is trimmed, so that `tree` can justify every leaf.

    Attributes
    ----------
    boxes, notes
        The boxes, and the caller's own record of arrays with the same slots. Halves inherit their notes.
    relaxation, costs, levels
        What boxes are bounded with. `levels` has one row for all of them, or one for each of the next `bound`.
    """

    def __init__(self, relaxation: HourRelaxation, hour: int, notes: Notes, recording: bool = False) -> None:
        self._hour = hour
        self.use(relaxation)
        self.levels = relaxation.levels[[hour]]
        self.boxes, self.notes = taken(relaxation.roots, [hour]), notes
        self.size, self._free = 1, np.zeros(0, np.int64)
        self._recording, self._splits = recording, [new_splits(0)]
        self._bytes_a_slot = sum(field.nbytes for field in (*self.boxes, *notes))

    @property
    def nbytes(self) -> int:
        """The memory that the slots in use take."""
        return (self.size - len(self._free)) * self._bytes_a_slot

    @property
    def is_empty(self) -> bool:
        """Whether the recorded tree shows that the hour has no feasible dispatch."""
        return self._recording and bool((self.boxes.bound[: self.size] == np.inf).all())

    def use(self, relaxation: HourRelaxation, costs: HourCosts | None = None) -> None:
        """Bound with other tables from now on, at their own costs or at those given."""
        self.relaxation = relaxation
        self.costs = relaxation.costs(self._hour) if costs is None else costs

    def bound(self, slots: Ints, accuracy: float, ceilings: Floats | float = np.inf) -> None:
        """Bound leaves to `accuracy` $, and trim off the edges at which every dispatch costs more than its ceiling."""
        ceilings = np.full(len(slots), np.inf if self._recording else ceilings)
        bound_batch(self.relaxation.work, self.boxes, Batch(slots, self.levels, accuracy, ceilings, self.costs))

    def halve(self, slots: Ints, outputs: Ints, cuts: Floats) -> Ints:
        """Split leaves. The lower halves keep their slots, and those of the upper ones are returned."""
        splits = Splits(slots.copy(), self._inherit(slots), outputs.copy(), cuts.copy())
        halve_each(self.relaxation.outputs.twin, self.boxes, splits)
        if self._recording:
            self._splits.append(splits)
        return splits.upper

    def bound_halves(
        self, lower: Ints, upper: Ints, accuracy: float, ceilings: Floats | float, checkpoint: Callable[[], None]
    ) -> None:
        """Bound both halves of some leaves. Between batches it calls the checkpoint, which may raise."""
        slots = np.column_stack([lower, upper]).ravel()  # two halves share most of their hulls
        ceilings = np.repeat(np.full(len(lower), ceilings), 2)
        size = 2 * self.relaxation.batch
        for first in range(0, len(slots), size):
            checkpoint()
            self.bound(slots[first : first + size], accuracy, ceilings[first : first + size])

    def copy(self, slots: Ints) -> Ints:
        """Return the slots of new leaves that are the same as these."""
        new = self._inherit(slots)
        for field in self.boxes:
            field[new] = field[slots]
        return new

    def drop(self, slots: Ints) -> None:
        """Give up leaves that the search no longer needs."""
        if not self._recording and len(slots):
            self._free = np.append(self._free, slots)

    def tree(self) -> Tree:
        """Return the recorded splits, with the prices of each leaf."""
        splits = Splits._make(map(np.concatenate, zip(*self._splits, strict=True)))
        reasons = Reasons(self.boxes.bound, self.boxes.prices, self.boxes.tangent)
        return tree_of(self.relaxation.form.arrays, splits, reasons)

    def _inherit(self, slots: Ints) -> Ints:
        """Return a free slot for each of these, with a copy of its notes."""
        reused, self._free = self._free[: len(slots)], self._free[len(slots) :]
        used = self.size
        self.size += len(slots) - len(reused)
        if self.size > len(self.boxes.bound):
            self.boxes = grown(self.boxes, used, self.size * 3 // 2)
            self.notes = grown(self.notes, used, self.size * 3 // 2)
        new = np.append(reused, np.arange(used, self.size))
        for field in self.notes:
            field[new] = field[slots]
        return new
