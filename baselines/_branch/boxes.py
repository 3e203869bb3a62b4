"""Boxes of one hour's outputs, which are the nodes of the tree, and their halving."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.outputs import NONE

_Record = TypeVar("_Record", bound=tuple[Any, ...])


class Boxes(NamedTuple):
    """Boxes in numbered slots. Every field has an entry, or a row, for each slot."""

    low: Floats
    high: Floats
    point: Floats
    """The relaxed dispatch."""
    tangent: Floats
    """The outputs at which the loss was linearised for the bound."""
    bound: Floats
    prices: Floats
    """The price of each row that gave the bound."""
    score: Floats
    """The branching score: how many $ too low the bound may be at `point`, on one output's account."""
    branch: Ints
    cut: Floats
    """That output, and where to split it."""


class Splits(NamedTuple):
    """Splits of boxes, in the order in which they are made."""

    lower: Ints
    """The slot of the box, which keeps the half below the cut."""
    upper: Ints
    """The slot for the other half."""
    output: Ints
    cut: Floats


def new_boxes(low: Floats, high: Floats, rows: int) -> Boxes:
    """Return boxes with these limits and no bound yet."""
    count = len(low)
    return Boxes(
        low=low.copy(),
        high=high.copy(),
        point=(low + high) / 2,
        tangent=(low + high) / 2,
        bound=np.full(count, -np.inf),
        prices=np.zeros((count, rows)),
        score=np.zeros(count),
        branch=np.zeros(count, np.int64),
        cut=np.zeros(count),
    )


def new_splits(count: int) -> Splits:
    """Return room for so many splits."""
    lower, upper, output = np.zeros((3, count), np.int64)
    return Splits(lower, upper, output, np.zeros(count))


def taken(record: _Record, slots: Any) -> _Record:
    """Return some slots of a record of arrays."""
    return type(record)(*(field[slots] for field in record))


def grown(record: _Record, used: int, size: int) -> _Record:
    """Return a record of arrays with `size` slots, of which the first `used` are as they were."""
    larger = type(record)(*(np.empty((size, *field.shape[1:]), field.dtype) for field in record))
    for old, new in zip(record, larger, strict=True):
        new[:used] = old[:used]
    return larger


@jitable
def copy_box(source: Boxes, slot: int, target: Boxes, into: int) -> None:
    """Copy one box, with all that is known of it."""
    for i in range(source.low.shape[1]):
        target.low[into, i] = source.low[slot, i]
        target.high[into, i] = source.high[slot, i]
        target.point[into, i] = source.point[slot, i]
        target.tangent[into, i] = source.tangent[slot, i]
    for row in range(source.prices.shape[1]):
        target.prices[into, row] = source.prices[slot, row]
    target.bound[into] = source.bound[slot]
    target.score[into] = source.score[slot]
    target.branch[into] = source.branch[slot]
    target.cut[into] = source.cut[slot]


@jitable
def halve(twin: Ints, boxes: Boxes, splits: Splits, k: int) -> None:
    """Make split number `k`. Both halves inherit the bound and its prices.

    Twins rise in order, so a new upper limit also holds for the earlier ones, and a lower limit for the later ones.
    """
    lower, upper, cut = splits.lower[k], splits.upper[k], splits.cut[k]
    copy_box(boxes, lower, boxes, upper)
    earlier = splits.output[k]
    while earlier != NONE:
        boxes.high[lower, earlier] = min(boxes.high[lower, earlier], cut)
        earlier = twin[earlier]
    later = splits.output[k]
    for i in range(later, len(twin)):
        if i == later or twin[i] == later:
            boxes.low[upper, i] = max(boxes.low[upper, i], cut)
            later = i


@lean_kernel
def halve_each(twin: Ints, all_boxes: Boxes, all_splits: Splits) -> None:
    """Make every one of the splits."""
    boxes, splits = by_reference(all_boxes), by_reference(all_splits)
    for k in range(len(splits.cut)):
        halve(twin, boxes, splits, k)
