"""Local optima of a form that is not convex."""

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.newton import Solution, solve
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import Segments, on_one_side


def solve_near(form: Form, segments: Segments, near: Floats, clock: Clock, accuracy: float) -> Solution | None:
    """Solve a program from a point. If it fills segments out of order, solve it on that point's side of the bends."""
    solution = solve(Program(form, segments, near), clock, accuracy)
    if solution is None or not solution.gains_from_disorder(accuracy):
        return solution
    # An output on a bend takes the side to which it was drawn.
    leaning = near + np.clip(solution.x - near, -TOLERANCE, TOLERANCE)
    return solve(Program(form, on_one_side(form.arrays, segments, leaning), near), clock, accuracy)
