"""A small tree for each hour of a horizon, grown within a kernel."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.boxes import Boxes, Splits, copy_box, halve, new_splits, taken
from ed_plugins.baselines._branch.node import Goal, bound_box
from ed_plugins.baselines._branch.trees import Reasons, tree_of
from ed_plugins.baselines._branch.workspace import Workspace
from ed_plugins.baselines._evidence import Tree


class Growth(NamedTuple):
    """The hours, and what is asked of each one's tree."""

    roots: Boxes
    """One for each hour. It gets the relaxed dispatch and the prices of its best leaf, and starts from them."""
    levels: Floats
    accuracy: float
    leaves: Boxes
    """Room for one hour's tree, which may grow to fill it."""


class Forest(NamedTuple):
    """The tree of every hour. Hour ``t`` has ``sizes[t]`` reasons and one split fewer, from entry ``first[t]`` on."""

    first: Ints
    sizes: Ints
    bound: Floats
    """The least bound of each hour's leaves."""
    splits: Splits
    reasons: Reasons

    def trees(self, arrays: FormArrays) -> list[Tree]:
        """Return the trees for a proof."""
        trees = []
        for first, count in zip(self.first.tolist(), self.sizes.tolist(), strict=True):
            splits = taken(self.splits, slice(first, first + count - 1))
            trees.append(tree_of(arrays, splits, taken(self.reasons, slice(first, first + count))))
        return trees

    def packed(self) -> "Forest":
        """Return a copy with no room to spare."""
        first = self.sizes.cumsum() - self.sizes
        used = np.arange(self.sizes.sum()) + np.repeat(self.first - first, self.sizes)
        return Forest(first, self.sizes.copy(), self.bound.copy(), taken(self.splits, used), taken(self.reasons, used))


def new_forest(hours: int, room: int, rows: int, losses: int) -> Forest:
    """Return a forest in which each hour is one leaf with no prices, and has `room` for so many."""
    size = hours * room
    reasons = Reasons(np.zeros(size), np.zeros((size, rows)), np.zeros((size, losses)))
    return Forest(room * np.arange(hours), np.ones(hours, np.int64), np.zeros(hours), new_splits(size), reasons)


@inlined
def grow_tree(work: Workspace, growth: Growth, forest: Forest, hour: int) -> None:
    """Bound an hour at the costs that the workspace holds."""
    _record(growth, forest, hour, _grow(work, growth, forest, hour))


@jitable
def _grow(work: Workspace, growth: Growth, forest: Forest, hour: int) -> int:
    """Split the leaf of least bound until it is exact or the room is used up, and return it."""
    leaves, splits = growth.leaves, forest.splits
    goal = Goal(growth.levels[hour], growth.accuracy, np.inf)
    copy_box(growth.roots, hour, leaves, 0)
    leaves.bound[0] = -np.inf
    bound_box(work, leaves, 0, goal)
    least, count = 0, 1
    while count < len(leaves.bound) and leaves.score[least] > growth.accuracy:
        split = forest.first[hour] + count - 1
        splits.lower[split] = least
        splits.upper[split] = count
        splits.output[split] = leaves.branch[least]
        splits.cut[split] = leaves.cut[least]
        halve(work.outputs.twin, leaves, splits, split)
        bound_box(work, leaves, least, goal)
        bound_box(work, leaves, count, goal)
        count += 1
        least = _least(leaves.bound, count)
    forest.sizes[hour] = count
    return least


@inlined
def _least(bounds: Floats, count: int) -> int:
    least, lowest = 0, bounds[0]
    for leaf in range(1, count):
        if bounds[leaf] < lowest:
            least = leaf
            lowest = bounds[leaf]
    return least


@jitable
def _record(growth: Growth, forest: Forest, hour: int, best: int) -> None:
    """Keep what justifies each leaf, and give the root the best one's dispatch and prices."""
    leaves, reasons, roots = growth.leaves, forest.reasons, growth.roots
    for leaf in range(forest.sizes[hour]):
        entry = forest.first[hour] + leaf
        reasons.bound[entry] = leaves.bound[leaf]
        for row in range(reasons.prices.shape[1]):
            reasons.prices[entry, row] = leaves.prices[leaf, row]
        for i in range(reasons.tangent.shape[1]):
            reasons.tangent[entry, i] = leaves.tangent[leaf, i]
    forest.bound[hour] = leaves.bound[best]
    if leaves.bound[best] < np.inf:
        for i in range(roots.point.shape[1]):
            roots.point[hour, i] = leaves.point[best, i]
        for row in range(roots.prices.shape[1]):
            roots.prices[hour, row] = leaves.prices[best, row]
