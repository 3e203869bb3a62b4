"""One feasible point of a system, found without looking at cost, for the points that local repair cannot mend.

Local repair is tried on random points, and then on the solutions of `milp`. Each of those programs is linearised
around the solution of the last, with its chords over a smaller range.
"""

import numpy as np

from ed_plugins._restore.inequalities import inequalities_of
from ed_plugins._restore.milp import solve_linearised
from ed_plugins._restore.point import restore_chosen
from ed_plugins._system.arrays import Floats, arrays_of, bounds_of
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.system import System, once_per_system

_STARTS = 16
_LINEARISATIONS = 10
_ZOOM = 0.4
"""The factor by which the range of the chords shrinks each time."""


@once_per_system
def anchor_of(system: System) -> Floats | None:
    """Return a feasible point, from random starts or else from a feasibility MILP; None if neither finds one."""
    lower, upper = bounds_of(system)
    found = _first_restored(system, np.random.default_rng(0).uniform(lower, upper, (_STARTS, len(lower))))
    return _from_programs(system) if found is None else found


def _from_programs(system: System) -> Floats | None:
    arrays = arrays_of(system)
    rows = inequalities_of(arrays)
    lower, upper = bounds_of(system)
    around = (lower + upper) / 2
    radius = upper - lower
    is_exact = len(arrays.B) == 0 and rows is None
    for _ in range(1 if is_exact else _LINEARISATIONS):
        low = lower if rows is None else np.maximum(lower, around - radius)
        high = upper if rows is None else np.minimum(upper, around + radius)
        solution = solve_linearised(arrays, rows, around, low, high)
        if solution is None:
            return None
        found = _first_restored(system, np.tile(solution, (_STARTS, 1)))
        if found is not None:
            return found
        around = solution
        radius = _ZOOM * radius
    return None


def _first_restored(system: System, starts: Floats) -> Floats | None:
    """Return the first start that local repair makes feasible, each with a seed of its own."""
    points = starts.copy()
    seeds = np.arange(len(points), dtype=np.int64)
    restore_chosen(system, points, chosen=np.ones(len(points), bool), spread=False, seeds=seeds)
    feasible = points[infeasibility(arrays_of(system), points) == 0]
    return feasible[0] if len(feasible) else None
