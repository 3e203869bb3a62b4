"""One feasible point of a form, found without looking at cost, for the points that local repair cannot mend.

Local repair is tried on random points, and then on the solutions of `milp`. Each of those programs is linearised
around the solution of the last, with its chords over a smaller range.
"""

from collections.abc import Callable

import numpy as np

from ed_plugins._restore.inequalities import inequalities_of
from ed_plugins._restore.milp import solve_linearised
from ed_plugins._restore.point import restore_chosen
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object

_STARTS = 16
_SEEDS_WITH_PLANTS = 2
"""The tries from one solution. Discharges move alike under every seed, and a failure takes long."""
_LINEARISATIONS = 10
_ZOOM = 0.4
"""The factor by which the range of the chords shrinks each time."""
_PULLS = (0.25, 0.5, 0.75, 0.95, 1.0)
"""How far a point that cannot be mended locally is drawn towards the anchor, on each further try."""


def draw_to_anchor(form: Form, points: Floats, finite: Bools, mend: Callable[[Bools], None]) -> Bools:
    """Draw the finite points that are infeasible towards the anchor, and `mend` those in place after each step.

    Return which points are then feasible.
    """
    failed = finite & (infeasibility(form.arrays, points) > 0)
    for pull in _PULLS:
        if not failed.any() or (anchor := anchor_of(form)) is None:
            break
        points[failed] += pull * (anchor - points[failed])
        mend(failed)
        failed = finite & (infeasibility(form.arrays, points) > 0)
    return finite & ~failed


@once_per_object
def anchor_of(form: Form) -> Floats | None:
    """Return a feasible point, from random starts or else from a feasibility MILP; None if neither finds one."""
    lower, upper = form.box()
    found = _first_restored(form, np.random.default_rng(0).uniform(lower, upper, (_STARTS, len(lower))))
    return _from_programs(form) if found is None else found


def _from_programs(form: Form) -> Floats | None:
    arrays = form.arrays
    rows = inequalities_of(arrays)
    lower, upper = form.box()
    around = (lower + upper) / 2
    radius = upper - lower
    zooms = rows is not None or bool(form.plants)
    is_exact = len(arrays.losses.B) == 0 and not zooms
    for _ in range(1 if is_exact else _LINEARISATIONS):
        low = np.maximum(lower, around - radius) if zooms else lower
        high = np.minimum(upper, around + radius) if zooms else upper
        solution = solve_linearised(form, rows, around, low, high)
        if solution is None:
            return None
        found = _first_restored(form, np.tile(solution, (_SEEDS_WITH_PLANTS if form.plants else _STARTS, 1)))
        if found is not None:
            return found
        around = solution
        radius = _ZOOM * radius
    return None


def _first_restored(form: Form, starts: Floats) -> Floats | None:
    """Return the first start that local repair makes feasible, each with a seed of its own."""
    points = starts.copy()
    seeds = np.arange(len(points), dtype=np.int64)
    restore_chosen(form, points, chosen=np.ones(len(points), bool), spread=False, seeds=seeds)
    feasible = points[infeasibility(form.arrays, points) == 0]
    return feasible[0] if len(feasible) else None
