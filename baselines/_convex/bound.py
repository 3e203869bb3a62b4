"""The lower bound that some multipliers give, and the evidence of it for the checker.

Whatever the multipliers, the least of the Lagrangian within the limits is a bound. Around the solver's point y, with g
its slopes there and m a lower bound on its second derivative in each variable,

    Lagrangian(y + d) >= Lagrangian(y) + sum(g d + m d^2 / 2),

and each term is minimised alone. Nothing rests on y being optimal or feasible, or on the solver's objective.
"""

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.rows import RUNNING
from ed_plugins.baselines._convex.duals import Duals
from ed_plugins.baselines._convex.newton import Solution
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import cross_curvatures
from ed_plugins.baselines._convex.smooth import least_change, least_curvature
from ed_plugins.baselines._evidence import Evidence, Tree, straight_charges

_ROUNDING = 1e-14
"""Of the size of the priced constraints, which huge multipliers can lift far above that of the cost."""


def lagrangian_bound(solution: Solution) -> float:
    """Return a cost that no feasible schedule undercuts. The form must have convex blocks, but its rows may be any."""
    program, point, multipliers, _ = solution
    binding = np.where(multipliers > 0, program.floor, np.where(multipliers < 0, program.roof, 0.0))
    value = point.cost - multipliers @ (point.constraints - binding)
    slopes = point.gradient - point.jacobian.weighted_by(multipliers)
    curvatures = _least_curvatures(program, multipliers)
    falls = least_change(slopes, curvatures, program.lower - point.y, program.upper - point.y)
    return float(value + falls.sum() - _allowance(solution))


def evidence_of(solution: Solution, bound: float) -> Evidence:
    """Lay the multipliers out as one leaf an hour, with straight charges."""
    program, duals = solution.program, Duals.of(solution)
    arrays = program.arrays
    hours, outputs = duals.schedule.shape
    is_shared = ~arrays.hourly & (hours > 1)
    prices, tangents = np.where(is_shared, 0.0, duals.prices), duals.schedule[:, : len(arrays.losses.B)]
    leaf, unused, feasible = np.array([-1]), np.zeros(1), np.zeros(1, bool)
    trees = [Tree(leaf, leaf, unused, prices[[hour]], tangents[[hour]], feasible) for hour in range(hours)]
    has_level = (arrays.spans == RUNNING) | (np.arange(hours)[:, None] == hours - 1)
    marks, mark_start, charges = straight_charges(arrays, duals.ramp_up, duals.ramp_down)
    return Evidence(
        bound=bound,
        trees=trees,
        order=np.arange(outputs),
        under=program.under,
        over=program.over,
        shared_prices=np.where(is_shared & has_level, duals.prices, 0.0),
        kind=np.arange(outputs),
        marks=marks,
        mark_start=mark_start,
        charges=charges,
    )


def _least_curvatures(program: Program, multipliers: Floats) -> Floats:
    """Return for each variable an m such that the Lagrangian's Hessian less ``diag(m)`` is positive semidefinite."""
    terms, lower, upper = program.terms, program.lower, program.upper
    weights = -program.term_prices(multipliers)
    of_terms = least_curvature(terms.curves, weights, lower[terms.variable], upper[terms.variable])
    least = least_curvature(program.costs, 1.0, lower, upper) + np.bincount(terms.variable, of_terms, len(lower))
    for variables, taken in zip(program.pair_variables(), cross_curvatures(program.arrays), strict=True):
        least[variables] -= taken
    if n_lossy := len(program.arrays.losses.B):
        price = multipliers[program.balances()]
        of_loss = np.zeros((len(price), len(program.arrays.lower)))
        of_loss[:, :n_lossy] = 2 * np.abs(price) * np.where(price > 0, program.under, program.over)
        # The square of a sum of k moves is at most k times the sum of their squares.
        entry = program.segments.entry
        least -= (of_loss.ravel() * np.bincount(entry))[entry]
    return least


def _allowance(solution: Solution) -> float:
    """Return what it is worth that all constraints but the strict are loosened by the slack, and sums are rounded."""
    program, point, sizes = solution.program, solution.point, np.abs(solution.multipliers)
    loosened = program.arrays.slack * np.delete(sizes, np.flatnonzero(program.sums.is_strict)).sum()
    of_terms = point.jacobian.sizes().times(np.abs(point.y))
    return loosened + _ROUNDING * sizes @ (np.abs(point.constraints) + of_terms)
