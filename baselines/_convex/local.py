"""Local optima of a form that is not convex."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.constraints import equality_residuals, inequality_residuals, infeasibility
from ed_plugins._system.cost import costs
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.water import with_outputs, without_water
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.cascade import CascadeProgram, idle_plants
from ed_plugins.baselines._convex.duals import Duals
from ed_plugins.baselines._convex.newton import Solution, is_affordable, solve
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import Segments, on_one_side, segments_around
from ed_plugins.baselines._tracker import exactness_of

_ACCURACY = 1e-10
_PLANTS_ACCURACY = 1e-11
"""Finer, since an error in a discharge is some ten times as large in MW."""
_MOST_ROUNDS = 20
_LEAST_GAIN = 1e-9
"""The share of the cost that a round must save."""


class LocalOptimum(NamedTuple):
    """A feasible point of a form, with its multipliers."""

    x: Floats
    cost: float
    duals: Duals
    """The schedule and the rows are those of `without_water`."""
    water_prices: Floats
    """``[hour][plant]``: what one more unit of inflow saves. The Lagrangian adds
    ``water_prices[t] * (v[t] - v[t - 1] + q[t] - arrivals[t] - inflow[t])``."""


def polish(form: Form, x: Floats, clock: Clock) -> Floats | None:
    """Return the point of the `local_optimum`, if there is one."""
    found = local_optimum(form, x, clock)
    return None if found is None else found.x


def local_optimum(form: Form, x: Floats, clock: Clock) -> LocalOptimum | None:
    """Return a feasible local optimum from a feasible or nearly feasible ``x``, or the best point in the time left.

    A round holds each output to its piece, and each pair to a convex part of its region. An output that ends on a valve
    point or a bend may pass it in the next round. A plant stays idle or running in each hour, as it is at ``x``. Return
    None if the first round finds no feasible point. With plants, the point is so exact that it needs no repair.
    """
    arrays = without_water(form).arrays
    if not is_affordable(arrays, clock):
        return None
    x = np.clip(np.ravel(x), *form.box())
    idle = idle_plants(form, x)
    accuracy = _PLANTS_ACCURACY if form.plants else _ACCURACY
    best, least = None, np.inf
    for _ in range(_MOST_ROUNDS):
        solution = solve_near(form, segments_around(arrays, with_outputs(form, x)), x, idle, clock, accuracy)
        if solution is None:
            break
        x = solution.program.dispatch(solution.point.y)
        cost = float(costs(form.arrays, x[None])[0])
        if infeasibility(form.arrays, x[None])[0] or cost > least - _LEAST_GAIN * abs(cost):
            break
        if form.plants and not _is_exact(form, x):
            continue
        best = LocalOptimum(x, cost, Duals.of(solution), solution.water_prices)
        least = cost
    return best


def solve_near(
    form: Form, segments: Segments, near: Floats, idle: Bools, clock: Clock, accuracy: float
) -> Solution | None:
    """Solve a program from a point. If it fills segments out of order, solve it on that point's side of the bends.

    The segments are those of `without_water`, and `idle` is as from `idle_plants`.
    """

    def solve_on(own: Segments) -> Solution | None:
        program = CascadeProgram(form, own, near, idle) if form.plants else Program(form, own, near)
        return solve(program, clock, accuracy)

    solution = solve_on(segments)
    if solution is None or not solution.gains_from_disorder(accuracy):
        return solution
    # An output on a bend takes the side to which it was drawn.
    outputs = with_outputs(form, near)
    leaning = outputs + np.clip(solution.x - outputs, -TOLERANCE, TOLERANCE)
    return solve_on(on_one_side(solution.program.arrays, segments, leaning))


def _is_exact(form: Form, x: Floats) -> bool:
    G, H = inequality_residuals(form.arrays, x[None]), equality_residuals(form.arrays, x[None])
    return bool(max(G.max(), np.abs(H).max()) < exactness_of(form))
