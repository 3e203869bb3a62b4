"""The adaptive MILP: price, screen, solve, refine at the solution, and repeat.

A round admits only the dispatches whose reduced costs add up to at most a limit. Any other costs more than the
Lagrangian bound plus that limit, so

    optimum >= min(the solver's bound, Lagrangian bound + limit).
"""

from contextlib import suppress
from math import inf

from ed_plugins._system.form import Form
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._milp.dual import Dual
from ed_plugins.baselines._milp.guesses import balanced, offer_solution
from ed_plugins.baselines._milp.knapsack import near_balanced_points
from ed_plugins.baselines._milp.pricing import FINEST, bound_by_prices, headroom
from ed_plugins.baselines._milp.reduced import ReducedModel
from ed_plugins.baselines._milp.refine import refined
from ed_plugins.baselines._milp.root import RootPrices
from ed_plugins.baselines._milp.screen import screened
from ed_plugins.baselines._milp.solution import Solution
from ed_plugins.baselines._solvers.call import INFEASIBLE, Outcome
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import MARGIN, Tracker
from ed_plugins.models._relaxation import Relaxation

_MANY_GROUPS = 100


def refine(form: Form, tracker: Tracker, solver: str, seconds: float | None = None) -> None:
    """Close the gap of any form, until the tracker is done or `seconds` have passed."""
    engine = Solver(solver, tracker, seconds)
    with suppress(OutOfTime):
        AdaptiveSearch(Relaxation.of(form, counting=True, checkpoint=engine.checkpoint), tracker, engine).run()


class AdaptiveSearch:
    """Holds a relaxation that contains every optimum, and tightens it round by round."""

    def __init__(self, relaxation: Relaxation, tracker: Tracker, solver: Solver) -> None:
        self._relaxation, self._tracker, self._solver = relaxation, tracker, solver
        self._accuracy = max(tracker.target, MARGIN) / 20
        """The error, relative to the cost, that all the estimates together may keep."""
        self._window = 0.0 if relaxation.water is None else inf
        """The greatest reduced cost that the next model admits. It starts small, and grows when it is too small. The
        prices leave water free, so with plants no small one would do."""

    def run(self) -> None:
        """Solve rounds until one can improve nothing. Raises `OutOfTime` when the solver has no time left."""
        tracker, root = self._tracker, RootPrices(self._relaxation, self._solver)
        while self._accuracy >= FINEST and tracker.gap > 1.5 * MARGIN:
            self._relaxation, dual = bound_by_prices(
                self._relaxation, root, tracker, self._accuracy / 10, for_screening=True
            )
            self._solver.checkpoint()
            if not self._window:
                self._search_valve_points(dual)
                self._window = headroom(dual, tracker) / 16
            self._relaxation = screened(self._relaxation, dual, headroom(dual, tracker))
            if not self._round(dual, self._limit(dual)):
                self._accuracy /= 10

    def _search_valve_points(self, dual: Dual) -> None:
        form = self._tracker.form
        if form.hours == 1 and form.losses is None:
            points = near_balanced_points(self._relaxation, dual)
            self._tracker.offer_guesses(balanced(self._relaxation, x) for x in points)
            self._solver.checkpoint()

    def _limit(self, dual: Dual) -> float:
        """Return how far above the Lagrangian bound to look, or infinity to look as far as the best dispatch."""
        tracker = self._tracker
        limit = self._window if 2 * self._window < headroom(dual, tracker) else inf
        distance, spare = tracker.cost - dual.value, (0.9 * tracker.target - 2 * MARGIN) * tracker.scale
        # A small system is worth solving outright. For a large one it is far quicker to prove no more than is asked.
        large = len(self._relaxation.members) > _MANY_GROUPS
        return min(limit, distance - spare) if large and distance / 10 < spare < distance else limit

    def _round(self, dual: Dual, limit: float) -> bool:
        """Look within `limit` of the Lagrangian bound. Return whether the next round will differ."""
        tracker, gap_before = self._tracker, self._tracker.gap
        outcome, model = self._solve(dual, limit)
        solution = None if model is None else Solution(model)
        if solution is not None:
            x = offer_solution(solution, tracker)
        bound = min(outcome.bound, dual.value + limit)
        if bound == inf:
            tracker.prove_infeasible(why_infeasible(tracker.form))
        else:
            tracker.raise_bound(bound)
        self._solver.checkpoint()
        exhausted = limit < inf and outcome.value >= dual.value + limit
        if exhausted:
            self._window *= 4
        finer = None if solution is None else refined(self._relaxation, solution, self._accuracy, tracker.scale)
        if model is not None and model.back_off(x):
            offer_solution(Solution(model), tracker)
        self._relaxation = finer or self._relaxation
        return exhausted or finer is not None or tracker.gap < gap_before / 2

    def _solve(self, dual: Dual, limit: float) -> tuple[Outcome, ReducedModel | None]:
        tracker, core = self._tracker, screened(self._relaxation, dual, limit)
        if core.is_empty:
            return INFEASIBLE, None
        reach = min(limit, headroom(dual, tracker))
        scale = max(tracker.scale, 0.0 if reach == inf else reach)
        model = ReducedModel(core, dual, self._solver, integer=True, scale=scale, reach=reach)
        gap = max(8 * self._accuracy * tracker.scale, min(tracker.cost - tracker.lower_bound, limit, scale) / 20)
        outcome = model.solve(gap, reach)
        bound = min(outcome.bound, dual.value + limit)
        if bound == inf or tracker.contradicts(bound):
            outcome = model.solve(gap, cautious=True)
        return outcome, model if outcome.value < inf else None
