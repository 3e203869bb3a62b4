"""The method ``nlp``: the bound and prices of the convex relaxation, and a locally polished dispatch."""

from dataclasses import replace
from math import inf

import numpy as np

from ed_plugins._restore import restore
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._milp.dual import Dual, dual_at
from ed_plugins.baselines._milp.guesses import offer_solution
from ed_plugins.baselines._milp.pricing import FINEST, bound_by_prices
from ed_plugins.baselines._milp.reduced import ReducedModel
from ed_plugins.baselines._milp.refine import refined
from ed_plugins.baselines._milp.root import RootPrices
from ed_plugins.baselines._milp.solution import Solution
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import Tracker
from ed_plugins.models._relaxation import Relaxation

_ACCURACY = 1e-9
"""How near the LP comes to the convex relaxation, relative to the cost."""
_ROUGH = 1e-6
"""The same for the first prices of a form with inequalities, which the LP finishes."""
_SMALLEST_STEP = 1e-4


def bound_and_polish(tracker: Tracker, solver: Solver) -> None:
    """Solve the convex relaxation, and then improve its dispatch by small steps."""
    form = tracker.form
    tracker.note_obstacle("the method nlp gives only the bound of the convex relaxation; auto goes further")
    with tracker.whatever_the_gap():  # prices settle more slowly than the cost does
        relaxation = Relaxation.of(form, counting=True, checkpoint=solver.checkpoint)
        root = RootPrices(relaxation, solver)
        accuracy = _ROUGH if relaxation.rows else FINEST
        relaxation, dual = bound_by_prices(relaxation, root, tracker, accuracy, for_screening=False)
        solver.checkpoint()
        # With only the equalities of one lossless hour, the best Lagrangian bound is the convex relaxation's optimum.
        plain = form.hours == 1 and form.losses is None and not relaxation.rows and not len(relaxation.shadows)
        if plain and not form.plants and tracker.best is not None:
            tracker.record_prices(dual.prices)
        else:
            _solve_relaxation(relaxation, dual, tracker, solver)
    if not form.plants:  # with plants, each solution was polished as it was offered
        _polish(dual.prices, tracker, solver)


def _solve_relaxation(relaxation: Relaxation | None, dual: Dual, tracker: Tracker, solver: Solver) -> None:
    """Solve the LP, adding tangents at its solution until they change nothing."""
    while relaxation is not None:
        reach = max(tracker.cost - tracker.lower_bound, 0.0)
        model = ReducedModel(relaxation, dual, solver, integer=False, scale=tracker.scale, reach=reach)
        outcome = model.solve()
        if outcome.bound == inf:
            tracker.prove_infeasible(why_infeasible(tracker.form))
            return
        tracker.raise_bound(outcome.bound)
        if outcome.value == inf:
            return
        solution = Solution(model)
        if (prices := model.prices()) is not None:
            tracker.record_prices(prices)
        relaxation = refined(relaxation, solution, _ACCURACY, tracker.scale)
        _offer(model, tracker)
    if tracker.best is None:
        x = solution.x if model.water is None else model.water.with_discharges(solution.x)
        tracker.offer(restore(tracker.form, x[None])[0][0])


def _offer(model: ReducedModel, tracker: Tracker) -> None:
    if model.back_off(offer_solution(Solution(model), tracker)):
        offer_solution(Solution(model), tracker)


def _polish(prices: Floats, tracker: Tracker, solver: Solver) -> None:
    """Solve the convex relaxation of ever smaller boxes around the best dispatch, until one holds nothing cheaper."""
    lower, upper = tracker.form.box()
    step = (upper - lower).max() / 8
    while tracker.best is not None and step > _SMALLEST_STEP and not tracker.done:
        box = np.maximum(lower, tracker.best - step), np.minimum(upper, tracker.best + step)
        near, before = Relaxation.of(tracker.form, box=box, checkpoint=solver.checkpoint), tracker.cost
        near = replace(near, pieces=near.pieces.divided(np.where(sum(line.depth for line in near.lines) > 0, 8, 1)))
        dual, reach = dual_at(near, prices, tracker.best), before - tracker.lower_bound
        model = ReducedModel(near, dual, solver, integer=False, scale=tracker.scale, reach=reach)
        gain = before - model.try_solve()
        if gain <= tracker.target * tracker.scale:
            return
        _offer(model, tracker)
        step /= 1.5 if before - tracker.cost > gain / 2 else 4
