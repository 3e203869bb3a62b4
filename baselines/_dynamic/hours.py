"""The kernel that bounds each hour by itself under given charges, with a small tree of its own."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.forest import Forest, Growth, grow_tree
from ed_plugins.baselines._branch.hulls import use_knot_costs
from ed_plugins.baselines._branch.workspace import Workspace
from ed_plugins.baselines._dynamic.charges import Surcharges, write_hour_costs
from ed_plugins.baselines._dynamic.ramps import DOWN, HELD, UP, Ramps, place_of

_NEAR_TIE = 5.0
"""A leaf counts in the soft minimum if its bound is within this many temperatures of the least."""


class Horizon(NamedTuple):
    """The hours and their charges."""

    growth: Growth
    ramps: Ramps
    surcharges: Surcharges
    temperature: float
    """Of the soft minimum over an hour's leaves, in $."""


@lean_kernel
def bound_hours(space: Workspace, given: Horizon, found: Forest, masses: Floats, hours: Ints) -> None:
    """Grow the trees of some hours, and write to ``masses[hour][UP, DOWN or HELD]`` where their outputs lie."""
    work, horizon, forest = by_reference(space), by_reference(given), by_reference(found)
    for hour in hours:
        write_hour_costs(work.tables, horizon.surcharges, hour, work.costs)
        use_knot_costs(work.tables, work.hulls)
        grow_tree(work, horizon.growth, forest, hour)
        if forest.bound[hour] < np.inf:
            _weigh(horizon, forest.sizes[hour], forest.bound[hour], masses[hour])


@jitable
def _weigh(horizon: Horizon, count: int, least: float, masses: Floats) -> None:
    """Spread the leaves' outputs, less each shift, over the marks. Each unit has a mass of one.

    Leaves count by a soft minimum of their bounds. That smooths the ascent, and pushes up near ties as well.
    """
    leaves, ramps = horizon.growth.leaves, horizon.ramps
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
