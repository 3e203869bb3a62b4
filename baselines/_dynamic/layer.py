"""The leaves of one hour, as a layer of the graph through which the paths run."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins.baselines._branch.leaves import Leaves
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._dynamic.link_scores import Side
from ed_plugins.baselines._dynamic.links import Ends


class Notes(NamedTuple):
    """What the paths know of each leaf, by slot."""

    place: Floats
    width: Floats
    """Its stretch in an order that keeps neighbours together."""
    tables: Ints
    """The number of the tables that bounded it."""
    before: Floats
    after: Floats
    """Lower bounds on the cost of a path up to it and on from it."""
    after_in_stage: Floats
    """The same for a path on from it through the boxes of the stage."""
    leaving: Floats
    arriving: Floats
    """As in `Ends`."""


class Layer:
    """The leaves of one hour, and what the latest pass found for those of the stage.

    Attributes
    ----------
    live, slots
        The leaves that may be on a path below the cutoff, and those of the stage, in order.
    before, after
        The cost of the cheapest path up to each box of the stage and on from it, without the box's own bound.
    previous, following
        The neighbouring leaves on those paths.
    """

    def __init__(self, relaxation: HourRelaxation, hour: int, recording: bool) -> None:
        units = len(relaxation.outputs.kind)
        notes = Notes(
            place=np.zeros(1),
            width=np.ones(1),
            tables=np.zeros(1, np.int64),
            before=np.zeros(1),
            after=np.full(1, -np.inf),
            after_in_stage=np.zeros(1),
            leaving=np.zeros((1, 2, units)),
            arriving=np.zeros((1, 2, units)),
        )
        self.hour, self.leaves = hour, Leaves(relaxation, hour, notes, recording)
        self.live = self.slots = self.previous = self.following = np.zeros(1, np.int64)
        self.before = self.after = np.zeros(1)

    @property
    def notes(self) -> Notes:
        """The notes of all slots."""
        return self.leaves.notes

    @property
    def bounds(self) -> Floats:
        """The bound of each box of the stage."""
        return self.leaves.boxes.bound[self.slots]

    @property
    def through(self) -> Floats:
        """The cost of the cheapest path through each box of the stage."""
        return self.before + self.bounds + self.after

    @property
    def ends(self) -> Ends:
        """What the links need of all slots."""
        boxes, notes = self.leaves.boxes, self.leaves.notes
        return Ends(boxes.low, boxes.high, notes.leaving, notes.arriving)

    def side(self, slots: Ints, is_later: bool) -> Side:
        """Return some leaves as one side of a step."""
        boxes = self.leaves.boxes
        return Side(boxes.low, boxes.point, boxes.high, slots, is_later)

    def stage_all(self) -> None:
        """Take every live leaf into the stage, and number their places afresh."""
        notes = self.notes
        self.slots = self.live[np.argsort(notes.place[self.live])]
        notes.place[self.slots] = np.arange(len(self.slots))
        notes.width[self.slots] = 1.0
        notes.after_in_stage[self.slots] = notes.after[self.slots]

    def drop_unstaged(self) -> None:
        """After a sweep of all live leaves, give up those that it left out, and note the paths of the others."""
        self.leaves.drop(np.setdiff1d(self.live, self.slots, assume_unique=True))
        self.live = self.slots
        self.notes.before[self.slots] = self.before
        self.notes.after[self.slots] = self.after

    def reach(self, before: Floats, previous: Ints) -> None:
        """Take the result of a forward pass, and keep the boxes that it reached."""
        reached = before < np.inf
        self.slots, self.before, self.previous = self.slots[reached], before[reached], previous[reached]

    def keep(self, kept: Bools) -> None:
        """Narrow the stage, after a backward pass."""
        self.slots = self.slots[kept]
        self.before, self.previous = self.before[kept], self.previous[kept]
        self.after, self.following = self.after[kept], self.following[kept]

    def halve(self, positions: Ints, outputs: Ints, cuts: Floats) -> tuple[Ints, Ints]:
        """Split boxes of the stage, and stage each upper half next to its lower one. Return the slots of both."""
        lower = self.slots[positions]
        self.notes.width[lower] /= 2
        upper = self.leaves.halve(lower, outputs, cuts)
        self.notes.place[upper] += self.notes.width[upper]
        self.live = np.append(self.live, upper)
        self.slots = np.insert(self.slots, positions + 1, upper)
        return lower, upper
