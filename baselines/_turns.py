"""The turns that a search over several hours gives to the MILP."""

from math import inf

from ed_plugins.baselines._evidence import Wanted, patience
from ed_plugins.baselines._tracker import Tracker

LEAST_SECONDS = 2.0
"""A shorter turn is seldom of use."""


class Turns:
    """Runs the MILP with a solver, if there is one.

    If evidence is `wanted`, the MILP's bound counts only at the end, so that it cannot stop the search early.
    """

    def __init__(self, tracker: Tracker, solver: str | None, wanted: Wanted) -> None:
        self._tracker, self._solver, self._wanted = tracker, solver, wanted
        self._bound = -inf

    def is_behind(self, factor: float) -> bool:
        """Whether a turn has given a bound, whose gap is more than so many times the present one."""
        tracker = self._tracker
        return self._bound > -inf and tracker.cost - self._bound > factor * (tracker.cost - tracker.lower_bound)

    def give(self, seconds: float | None) -> None:
        """Give the MILP a turn of so many seconds, or else all the time that is left."""
        tracker = self._tracker
        if self._solver is None or tracker.done:
            return
        from ed_plugins.baselines._milp.search import refine

        own = tracker if self._wanted is Wanted.BOUND or seconds is None else tracker.apart()
        refine(tracker.form, own, self._solver, seconds)
        if own.lower_bound == inf:
            tracker.prove_infeasible(own.reason)
            return
        self._bound = max(self._bound, own.solver_bound)
        if own.best is not None:
            tracker.offer(own.best)
            if self._wanted is Wanted.CHECK and own.gap <= own.target:
                tracker.limit = min(tracker.limit, tracker.elapsed + patience(tracker.elapsed))
                self._solver = None

    def end(self) -> None:
        """Let the MILP's bound count, if the search has left the gap open."""
        if self._tracker.gap > self._tracker.target:
            self._tracker.raise_bound(self._bound)
