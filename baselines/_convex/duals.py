"""The schedule and the multipliers of a horizon's convex stand-in."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins._system.water import without_water
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.newton import Solution, is_affordable, solve
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import convex_segments

_ROUGH = 1e-4


class Duals(NamedTuple):
    """A schedule x, and the multipliers with which it minimises, within the box and regions, the Lagrangian

    ::

        cost - sum(prices * (row's sum - level))
             + sum(ramp_up[t] * (x[t] - x[t - 1] - the ramp up))
             + sum(ramp_down[t] * (x[t - 1] - x[t] - the ramp down))

    So as straight charges, the step into hour t has the slope ``ramp_up[t]`` up and ``-ramp_down[t]`` down.
    """

    schedule: Floats
    """``[hour][output]``."""
    prices: Floats
    """``[hour][row]``: what one more of the level costs. So the price of an inequality has the sign of its sense. A
    RUNNING row has the price of each hour's level, and a TOTAL has its one price in every hour."""
    ramp_up: Floats
    ramp_down: Floats
    """``[hour][output]``, zero or more, in $/MW for the step into that hour. The first hour's are zero, since the ramps
    from ``p0`` are part of the box."""

    @classmethod
    def of(cls, solution: Solution) -> "Duals":
        """Lay a solution out by hour."""
        program = solution.program
        schedule = program.outputs(solution.point.y)
        of_steps = np.zeros(schedule.shape)
        of_steps.flat[program.ramped] = solution.multipliers[program.ramps]
        return cls(schedule, solution.prices, np.maximum(-of_steps, 0.0), np.maximum(of_steps, 0.0))


def relaxed_duals(form: Form, seconds: float) -> Duals | None:
    """Solve a convex stand-in for any horizon, roughly. Return None if it seems infeasible, or the time is too short.

    A cost that is not convex gives way to a quadratic near its convex envelope, a region to its hull, zones are
    ignored, a battery may charge and discharge at once, and losses are linearised in turn. The schedule may therefore
    lie in zones, leave regions and overfill a battery, and it keeps the rest to about 1e-4 MW. With plants, the
    schedule and the rows are those of `without_water`.
    """
    form = without_water(form)
    arrays, clock = form.arrays, Clock(seconds)
    if not is_affordable(arrays, clock):
        return None
    solution = solve(Program(form, convex_segments(arrays)), clock, _ROUGH)
    return None if solution is None else Duals.of(solution)
