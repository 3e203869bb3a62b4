"""The adaptive MILP: price, screen, solve, refine where the solution landed, and repeat."""

from contextlib import suppress
from math import inf

from ed_plugins._system.system import System
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._dual import Dual
from ed_plugins.baselines._pricing import FINEST, bound_by_prices, settled
from ed_plugins.baselines._reduced import ReducedModel
from ed_plugins.baselines._refine import Landing
from ed_plugins.baselines._screen import screened
from ed_plugins.baselines._solver import Outcome, OutOfTime, Solver
from ed_plugins.baselines._tracker import CONTRADICTION, MARGIN, Tracker
from ed_plugins.models._relaxation import Relaxation


def refine(system: System, tracker: Tracker, solver: str, seconds: float | None = None) -> None:
    """Close the gap of any system, until the tracker is done or `seconds` have passed."""
    search = AdaptiveSearch(Relaxation.of(system, counting=True), tracker, Solver(solver, tracker, seconds))
    with suppress(OutOfTime):
        search.run()


class AdaptiveSearch:
    """Holds a relaxation that contains every optimum, and tightens it round by round."""

    def __init__(self, relaxation: Relaxation, tracker: Tracker, solver: Solver) -> None:
        self._relaxation, self._tracker, self._solver = relaxation, tracker, solver
        self._target = max(tracker.target, MARGIN)
        self._accuracy = self._target / 20
        """The error, relative to the cost, that all the estimates together may keep."""
        self._reach = 0.0
        """The greatest reduced cost that the next model admits."""

    def run(self) -> None:
        """Solve rounds until one can improve nothing. Raises `OutOfTime` when the solver has no time left."""
        tracker = self._tracker
        while self._accuracy >= FINEST and tracker.gap > 1.5 * MARGIN:
            self._relaxation, dual = bound_by_prices(self._relaxation, tracker, self._accuracy / 10, 0.003)
            self._solver.checkpoint()
            room = tracker.ceiling - dual.value + CONTRADICTION * tracker.scale
            self._relaxation = screened(self._relaxation, dual, room)
            self._reach = self._reach or room / 16
            if not self._round(dual, self._reach if 2 * self._reach < room else inf, room):
                self._accuracy /= 10

    def _round(self, dual: Dual, limit: float, room: float) -> bool:
        """Solve for the outputs whose reduced cost is within `limit`. Return whether the next round will differ.

        A dispatch that uses any other output costs more than ``dual.value + limit``.
        """
        tracker, gap_before = self._tracker, self._tracker.gap
        core, outcome, landing = screened(self._relaxation, dual, limit), Outcome(inf, inf), None
        if not core.is_empty:
            outcome, landing = self._solve(core, dual, limit, min(limit, room))
        if landing is not None:
            tracker.offer(settled(self._relaxation, landing.x))
        if min(outcome.bound, limit) == inf:
            tracker.prove_infeasible(why_infeasible(tracker.system))
        else:
            tracker.raise_bound(min(outcome.bound, dual.value + limit))
        self._solver.checkpoint()
        exhausted = outcome.value >= dual.value + limit
        if exhausted:
            self._reach *= 4
        finer = None if landing is None else landing.refined(self._relaxation, self._accuracy, tracker.scale)
        self._relaxation = finer or self._relaxation
        return exhausted or finer is not None or tracker.gap < gap_before / 2

    def _solve(self, core: Relaxation, dual: Dual, limit: float, reach: float) -> tuple[Outcome, Landing | None]:
        tracker = self._tracker
        scale = max(tracker.scale, 0.0 if reach == inf else reach)
        model = ReducedModel(core, dual, self._solver, integer=True, scale=scale, reach=reach)
        gap = max(8 * self._accuracy * tracker.scale, min(tracker.cost - tracker.lower_bound, limit, scale) / 20)
        outcome = model.solve(gap)
        bound = min(outcome.bound, dual.value + limit)
        if bound == inf or tracker.contradicts(bound):
            outcome = model.solve(gap, cautious=True)
        return outcome, Landing(model) if outcome.value < inf else None
