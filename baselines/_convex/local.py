"""Local optima of a form that is not convex."""

import numpy as np

from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import costs
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.newton import Solution, is_affordable, solve
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import Segments, on_one_side, segments_around

_ACCURACY = 1e-10
_MOST_ROUNDS = 20
_LEAST_GAIN = 1e-9
"""The share of the cost that a round must save."""


def polish(form: Form, x: Floats, clock: Clock) -> Floats | None:
    """Return a feasible local optimum from a feasible or nearly feasible ``x``, or the best point in the time left.

    A round holds each output to its piece, and each pair to a convex part of its region. An output that ends on a valve
    point or a bend may pass it in the next round. Return None if the first round finds no feasible point.
    """
    arrays = form.arrays
    if not is_affordable(arrays, clock):
        return None
    x = np.clip(np.ravel(x), *form.box())
    best, least = None, np.inf
    for _ in range(_MOST_ROUNDS):
        solution = solve_near(form, segments_around(arrays, x), x, clock, _ACCURACY)
        if solution is None:
            break
        x = solution.x
        cost = float(costs(arrays, x[None])[0])
        if infeasibility(arrays, x[None])[0] or cost > least - _LEAST_GAIN * abs(cost):
            break
        best, least = x, cost
    return best


def solve_near(form: Form, segments: Segments, near: Floats, clock: Clock, accuracy: float) -> Solution | None:
    """Solve a program from a point. If it fills segments out of order, solve it on that point's side of the bends."""
    solution = solve(Program(form, segments, near), clock, accuracy)
    if solution is None or not solution.gains_from_disorder(accuracy):
        return solution
    # An output on a bend takes the side to which it was drawn.
    leaning = near + np.clip(solution.x - near, -TOLERANCE, TOLERANCE)
    return solve(Program(form, on_one_side(form.arrays, segments, leaning), near), clock, accuracy)
