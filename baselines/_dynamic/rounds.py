"""The order of work: rounds of growing effort, each with finer charges than the last."""

from collections import deque
from contextlib import suppress
from itertools import count
from math import inf

from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.relaxation import Relaxation
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.paths import Paths
from ed_plugins.baselines._dynamic.schedules import offer_first_schedule, searching
from ed_plugins.baselines._evidence import Evidence, Wanted, patience
from ed_plugins.baselines._tracker import MARGIN, Tracker

_FIRST_MARKS, _MOST_MARKS = 16, 256
_MOST_KNOTS = 4_000_000
"""Over all hours and units; a larger system gets coarser tables."""
_STEPS = (100, 100, 80, 120, 200, 400)
_LEAVES = (8, 48, 256, 1024, 2048, 4096)
"""For the ascent in each round; later rounds are like the last."""
_PATH_TIMES = (1, 1, 3, 5)
"""The time for the paths in each round, as a multiple of all the ascent's so far."""
_WORTH_A_RESTART = 0.15
"""The paths start afresh with new charges if those close this share of the gap that the old ones left."""
_SHRINKAGE = 0.07
"""The paths take charges smaller by this share, since the best ones leave many outputs tied, all to be split."""
_MOST_SETTLED = 3
"""After the paths have come to an end this often without closing the gap, the rest is left to the MILP."""
_LEAST_MILP_SECONDS = 2.0


def close_gap(tracker: Tracker, solver: str | None, wanted: Wanted = Wanted.BOUND) -> Evidence | None:
    """Raise the tracker's bound and lower its cost until it is done or nothing more can be proven.

    The MILP of the whole horizon gets a turn with `solver` where it does best: on smooth costs, on feasibility, and
    on the last digits. If evidence is `wanted`, the MILP's bound counts only at the end, so that it cannot stop the
    paths early.
    """
    rounds = _Rounds(tracker, solver, wanted)
    if not tracker.done:
        with searching(tracker, rounds.hints), suppress(OutOfTime):
            rounds.run()
    return None if wanted is Wanted.BOUND else rounds.evidence()


class _Rounds:
    def __init__(self, tracker: Tracker, solver: str | None, wanted: Wanted) -> None:
        self._tracker, self._solver, self._wanted = tracker, solver, wanted
        self._recording = wanted is not Wanted.BOUND
        self._relaxation = Relaxation(tracker.system)
        self._ascent = Ascent(Charges.none(self._relaxation, 2), tracker, self._recording)
        self._of_paths: Evidence | None = None
        """That of the best paths so far, if it is wanted."""
        self._solver_bound, self.hints = -inf, deque[Floats](maxlen=2)
        offer_first_schedule(tracker)
        self._ascent.start()

    def run(self) -> None:
        tracker, ascent, system = self._tracker, self._ascent, self._tracker.system
        mostly_smooth = 2 * sum(bool(unit.valve_points) for unit in system.units) < len(system.units)
        paths, basis, climbing, walking, shrinkage, settled = None, -inf, 0.0, 0.0, _SHRINKAGE, 0
        for number in count():
            steps, leaves, path_time = (plan[min(number, len(plan) - 1)] for plan in (_STEPS, _LEAVES, _PATH_TIMES))
            began, behind = tracker.elapsed, paths is not None and number > 2 and paths.bound < ascent.bound
            if paths is None or behind or tracker.remaining > 2 * walking:  # or else new paths could not catch up
                ascent.charges = self._finer_charges(2**number).like(ascent.charges)
                ascent.climb(steps, leaves)
                self.hints.append(ascent.consensus())
                tracker.checkpoint()
                climbing, shrinkage = climbing + tracker.elapsed - began, shrinkage / (4 if behind else 1)
                if paths is None or behind or not ascent.bound - basis < _WORTH_A_RESTART * (tracker.cost - basis):
                    paths, basis, walking = None, ascent.bound, 0.0  # frees the old boxes first
                    paths = Paths(ascent.charges.scaled(1 - shrinkage), tracker, self._recording)
            began = tracker.elapsed
            if not self._tighten(paths, climbing * (1 if behind else path_time)):
                paths, settled = None, settled + 1
            walking += tracker.elapsed - began
            if tracker.gap <= 2 * MARGIN:
                return None
            if settled == _MOST_SETTLED:
                if len(ascent.charges.shared):
                    tracker.note_obstacle("the paths give the emission cap one price for all hours, which leaves a gap")
                return self._ask_solver(None)
            if mostly_smooth or tracker.best is None or len(ascent.charges.shared):
                self._ask_solver(max(tracker.elapsed, _LEAST_MILP_SECONDS))

    def _tighten(self, paths: Paths, seconds: float) -> bool:
        try:
            return paths.tighten(seconds)
        finally:
            self.hints.append(paths.schedule)
            if self._recording and (self._of_paths is None or paths.bound > self._of_paths.bound):
                self._of_paths = paths.evidence()

    def evidence(self) -> Evidence:
        """Return the best of the paths or of the ascent. If they left the gap open, the solver's bound counts too."""
        if self._tracker.gap > self._tracker.target:
            self._tracker.raise_bound(self._solver_bound)
        if self._of_paths is not None and self._of_paths.bound > self._ascent.bound:
            return self._of_paths
        return self._ascent.evidence()

    def _finer_charges(self, effort: int) -> Charges:
        """Return zero charges with more marks, on tables that are closest around the best schedule."""
        tracker, relaxation = self._tracker, self._relaxation
        outputs, kinds = tracker.system.hours * tracker.system.n_power, relaxation.kinds.max() + 1
        marks = min(_FIRST_MARKS * effort, _MOST_MARKS, max(_MOST_KNOTS // outputs // 8, 2))
        error = max(min(tracker.gap, 1e-3) / 32, tracker.target / 8) * tracker.scale / outputs
        relaxation = Charges.none(relaxation, marks).relaxation.within(error, 4 * marks * kinds)
        if tracker.best is not None and len(relaxation.cost) * tracker.system.hours < _MOST_KNOTS // 32:
            relaxation = relaxation.around(tracker.best, error) or relaxation
        return Charges.none(relaxation, marks)

    def _ask_solver(self, seconds: float | None) -> None:
        tracker = self._tracker
        if self._solver is not None and not tracker.done:
            from ed_plugins.baselines._milp.search import refine

            own = tracker.apart() if self._recording and seconds else tracker
            refine(tracker.system, own, self._solver, seconds and min(seconds, 0.9 * tracker.remaining))
            if own.lower_bound == inf:
                tracker.prove_infeasible(own.reason)
            elif own.best is not None:
                tracker.offer(own.best)
                self._solver_bound = max(self._solver_bound, own.lower_bound)
                if self._wanted is Wanted.CHECK and own.gap <= own.target:
                    tracker.limit = min(tracker.limit, tracker.elapsed + patience(tracker.elapsed))
                    self._solver = None
