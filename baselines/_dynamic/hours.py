"""The kernel that bounds each hour by itself under given charges, with a small tree of its own."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.boxes import Boxes, Splits, copy_box, halve, new_splits, taken
from ed_plugins.baselines._branch.hulls import use_knot_costs
from ed_plugins.baselines._branch.node import Goal, bound_box
from ed_plugins.baselines._branch.trees import Reasons, tree_of
from ed_plugins.baselines._branch.workspace import Workspace
from ed_plugins.baselines._dynamic.charges import Surcharges, write_hour_costs
from ed_plugins.baselines._dynamic.ramps import DOWN, HELD, UP, Ramps, place_of
from ed_plugins.baselines._evidence import Tree

_NEAR_TIE = 5.0
"""A leaf counts in the soft minimum if its bound is within this many temperatures of the least."""


class Horizon(NamedTuple):
    """The hours, the charges, and what is asked of each hour's tree."""

    roots: Boxes
    """One for each hour. It gets the relaxed dispatch and the prices of its best leaf, and starts from them."""
    levels: Floats
    ramps: Ramps
    surcharges: Surcharges
    accuracy: float
    temperature: float
    """Of the soft minimum over an hour's leaves, in $."""
    leaves: Boxes
    """Room for one hour's tree, which may grow to fill it."""


class Forest(NamedTuple):
    """The tree of every hour. Hour ``t`` has ``sizes[t]`` reasons and one split fewer, from entry ``t * room`` on."""

    room: int
    sizes: Ints
    bound: Floats
    """The least bound of each hour's leaves."""
    splits: Splits
    reasons: Reasons

    def trees(self, arrays: FormArrays) -> list[Tree]:
        """Return the trees for a proof."""
        trees = []
        for hour, count in enumerate(self.sizes.tolist()):
            first = hour * self.room
            splits = taken(self.splits, slice(first, first + count - 1))
            trees.append(tree_of(arrays, splits, taken(self.reasons, slice(first, first + count))))
        return trees


def new_forest(hours: int, room: int, rows: int, losses: int) -> Forest:
    """Return a forest in which each hour is one leaf with no prices."""
    size = hours * room
    reasons = Reasons(np.zeros(size), np.zeros((size, rows)), np.zeros((size, losses)))
    return Forest(room, np.ones(hours, np.int64), np.zeros(hours), new_splits(size), reasons)


@lean_kernel
def bound_hours(space: Workspace, given: Horizon, found: Forest, masses: Floats, hours: Ints) -> None:
    """Grow the trees of some hours, and write to ``masses[hour][UP, DOWN or HELD]`` where their outputs lie."""
    work, horizon, forest = by_reference(space), by_reference(given), by_reference(found)
    for hour in hours:
        write_hour_costs(work.tables, horizon.surcharges, hour, work.costs)
        use_knot_costs(work.tables, work.hulls)
        best = _grow(work, horizon, forest, hour)
        _record(horizon, forest, hour, best)
        if forest.bound[hour] < np.inf:
            _weigh(horizon, forest.sizes[hour], forest.bound[hour], masses[hour])


@jitable
def _grow(work: Workspace, horizon: Horizon, forest: Forest, hour: int) -> int:
    """Split the leaf of least bound until it is exact or the room is used up, and return it."""
    leaves, splits = horizon.leaves, forest.splits
    goal = Goal(horizon.levels[hour], horizon.accuracy, np.inf)
    copy_box(horizon.roots, hour, leaves, 0)
    leaves.bound[0] = -np.inf
    bound_box(work, leaves, 0, goal)
    least, count = 0, 1
    while count < forest.room and leaves.score[least] > horizon.accuracy:
        split = hour * forest.room + count - 1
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
def _record(horizon: Horizon, forest: Forest, hour: int, best: int) -> None:
    """Keep what justifies each leaf, and give the root the best one's dispatch and prices."""
    leaves, reasons, roots = horizon.leaves, forest.reasons, horizon.roots
    for leaf in range(forest.sizes[hour]):
        entry = hour * forest.room + leaf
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


@jitable
def _weigh(horizon: Horizon, count: int, least: float, masses: Floats) -> None:
    """Spread the leaves' outputs, less each shift, over the marks. Each unit has a mass of one.

    Leaves count by a soft minimum of their bounds. That smooths the ascent, and pushes up near ties as well.
    """
    leaves, ramps = horizon.leaves, horizon.ramps
    for shift in (UP, DOWN, HELD):
        for mark in range(masses.shape[1]):
            masses[shift, mark] = 0.0
    total = 0.0
    for leaf in range(count):
        total += _weight(leaves.bound[leaf] - least, horizon.temperature)
    for leaf in range(count):
        weight = _weight(leaves.bound[leaf] - least, horizon.temperature) / total
        if weight == 0.0:
            continue
        for i in range(len(ramps.kind)):
            for shift in (UP, DOWN, HELD):
                place = place_of(ramps, i, leaves.point[leaf, i] - ramps.shifts[shift, i])
                below = int(place)
                masses[shift, below] += weight * (below + 1 - place)
                if place > below:
                    masses[shift, below + 1] += weight * (place - below)


@inlined
def _weight(excess: float, temperature: float) -> float:
    """Return the weight in the soft minimum of a leaf whose bound is `excess` above the least."""
    return np.exp(-excess / (temperature + 1e-300)) if excess <= _NEAR_TIE * temperature else 0.0
