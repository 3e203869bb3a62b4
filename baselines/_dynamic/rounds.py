"""The order of work: rounds of growing effort. In each, the ascent improves finer charges and the paths use them."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import E, F, Floats
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._convex.duals import relaxed_duals
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.paths import MOST_KNOTS, Paths
from ed_plugins.baselines._dynamic.schedules import offer_first_schedule, searching
from ed_plugins.baselines._evidence import Evidence, Wanted
from ed_plugins.baselines._tracker import MARGIN, Tracker
from ed_plugins.baselines._turns import LEAST_SECONDS, Turns


class _Effort(NamedTuple):
    marks: int
    steps: int
    leaves: int
    """Of the ascent, in each hour."""
    path_time: int
    """The time for the paths, as a multiple of all the ascent's so far."""


_EFFORTS = (
    _Effort(marks=16, steps=60, leaves=32, path_time=1),
    _Effort(marks=32, steps=80, leaves=96, path_time=1),
    _Effort(marks=64, steps=80, leaves=384, path_time=3),
    _Effort(marks=128, steps=120, leaves=1024, path_time=5),
    _Effort(marks=256, steps=200, leaves=2048, path_time=5),
    _Effort(marks=256, steps=400, leaves=4096, path_time=5),
)
"""Later rounds are like the last."""
_WORTH_A_RESTART = 0.15
"""The paths start afresh with new charges if those close this share of the gap that the old ones left."""
_SHRINKAGE = 0.07
"""The paths take charges smaller by this share, since the best ones leave many outputs tied, all to be split."""
_TRIAL_TIME, _WORTH_WALKING = 0.3, 0.15
"""The paths first get this multiple of the ascent's time, and go on if they close this share of the gap it left."""
_DUALS_SHARE = 0.1
"""Of the time, for the convex program that gives the first charges."""
_FIRST_ROUND_BEHIND = 3
"""From this round on, paths that lag behind the ascent are given up for ones with less shrinkage."""
_MOST_SETTLED = 3
"""After the paths have come to an end this often without closing the gap, the rest is left to the MILP."""
_FAR_BEHIND = 10.0
"""The MILP is far behind if its gap is this many times the present one."""
_WARM_STEP = 0.04
"""The first step of an ascent that starts from a similar problem's charges, as a share of the typical price."""


def close_gap(tracker: Tracker, solver: str | None, wanted: Wanted = Wanted.BOUND) -> Evidence | None:
    """Raise the tracker's bound and lower its cost until it is done or nothing more can be proven.

    The MILP of the whole horizon gets a turn with `solver` where it does best: on smooth costs, on feasibility, and
    on the last digits.
    """
    offer_first_schedule(tracker)
    rounds = Rounds(tracker, HourRelaxation(tracker.form), solver, wanted)
    rounds.close()
    return None if wanted is Wanted.BOUND else rounds.evidence()


@dataclass
class _Walk:
    """Paths that are under way, the ascent's bound when they began, and the seconds that they have had."""

    paths: Paths
    basis: float
    seconds: float = 0.0


class Rounds:
    """Bounds the schedules within the roots of a relaxation. The charges of a `similar` problem give it a start."""

    def __init__(
        self,
        tracker: Tracker,
        relaxation: HourRelaxation,
        solver: str | None = None,
        wanted: Wanted = Wanted.BOUND,
        similar: Charges | None = None,
    ) -> None:
        self._tracker, self._relaxation, self._wanted = tracker, relaxation, wanted
        self._turns = Turns(tracker, solver, wanted)
        self._first_step = None if similar is None else _WARM_STEP
        self._walk: _Walk | None = None
        self._of_paths: Evidence | None = None
        """That of the best paths so far, if it is wanted."""
        self._hints = deque[Floats](maxlen=2)
        self._shrinkage, self._climbing_seconds = _SHRINKAGE, 0.0
        first = Charges.none(relaxation, 2) if similar is None else self._finer_charges(_EFFORTS[1].marks).like(similar)
        self._ascent = Ascent(first, tracker)
        self._ascent.start()

    @property
    def charges(self) -> Charges:
        """The best so far."""
        return self._ascent.charges

    def close(self) -> None:
        """Do rounds, with the search for schedules beside them, until the tracker is done or nothing helps."""
        roots = self._relaxation.roots
        if not self._tracker.done:
            with searching(self._tracker, self._hints, np.array([roots.low, roots.high])), suppress(OutOfTime):
                self.run()

    def run(self) -> None:
        """Do the rounds alone. Raises `OutOfTime` once the tracker is done."""
        tracker, settled = self._tracker, 0
        if self._first_step is None:
            self._start_from_duals()
        for number in count():
            if not self._round(number):
                settled += 1
            if tracker.gap <= 2 * MARGIN:
                return
            if settled == _MOST_SETTLED:
                if spanning := tracker.form.rows[self.charges.spanning]:
                    name = spanning[-1].owner or spanning[-1].kind.replace("emission_cap", "the emission cap")
                    tracker.note_obstacle(f"the paths only price what {name} asks of several hours, which leaves a gap")
                self._turns.give(None)
                return
            if self._suits_milp():
                self._turns.give(min(max(tracker.elapsed, LEAST_SECONDS), 0.9 * tracker.remaining))

    def evidence(self) -> Evidence:
        """Return the best of the paths or of the ascent. If they left the gap open, the solver's bound counts too."""
        self._turns.end()
        if self._of_paths is not None and self._of_paths.bound > self._ascent.bound:
            return self._of_paths
        return self._ascent.evidence()

    def _start_from_duals(self) -> None:
        """Where the ramps bind even with convex costs, their multipliers are good first charges."""
        tracker = self._tracker
        if duals := relaxed_duals(tracker.form, _DUALS_SHARE * tracker.remaining):
            self._ascent.start(self.charges.straight(duals))
            tracker.offer(duals.schedule)
            tracker.checkpoint()

    def _round(self, number: int) -> bool:
        """Climb if new paths could still catch up, and then walk. Return whether the paths could prove more."""
        effort = _EFFORTS[min(number, len(_EFFORTS) - 1)]
        is_behind = self._walk is not None and self._walk.paths.bound < self._ascent.bound
        is_behind &= number >= _FIRST_ROUND_BEHIND
        if is_behind:
            self._walk = None
            self._shrinkage /= 4
        if self._walk is None or self._tracker.remaining > 2 * self._walk.seconds:
            self._climb(effort)
        if self._walk is not None and self._is_outdated(self._walk):
            self._walk = None  # which frees the old boxes before the new ones are made
        if self._walk is None:
            charges = self.charges.scaled(1 - self._shrinkage)
            self._walk = _Walk(Paths(charges, self._tracker, self._wanted is not Wanted.BOUND), self._ascent.bound)
        can_go_on = self._tighten(self._walk, _TRIAL_TIME * self._climbing_seconds)
        if can_go_on and self._is_promising(self._walk):
            can_go_on = self._tighten(self._walk, self._climbing_seconds * (1 if is_behind else effort.path_time))
        if not can_go_on:
            self._walk = None
        return can_go_on

    def _climb(self, effort: _Effort) -> None:
        tracker, ascent, began = self._tracker, self._ascent, self._tracker.elapsed
        ascent.charges = self._finer_charges(effort.marks).like(ascent.charges)
        ascent.climb(effort.steps, effort.leaves, self._first_step)
        tracker.checkpoint()
        self._hints.append(ascent.consensus())
        self._climbing_seconds += tracker.elapsed - began

    def _is_outdated(self, walk: _Walk) -> bool:
        return self._ascent.bound - walk.basis >= _WORTH_A_RESTART * (self._tracker.cost - walk.basis)

    def _is_promising(self, walk: _Walk) -> bool:
        ahead = walk.paths.bound - self._ascent.bound
        return self._tracker.best is None or ahead >= _WORTH_WALKING * (self._tracker.cost - self._ascent.bound)

    def _tighten(self, walk: _Walk, seconds: float) -> bool:
        began = self._tracker.elapsed
        try:
            return walk.paths.tighten(seconds)
        finally:
            walk.seconds += self._tracker.elapsed - began
            self._hints.append(walk.paths.schedule)
            is_best = self._of_paths is None or walk.paths.bound > self._of_paths.bound
            if is_best and self._wanted is not Wanted.BOUND:
                self._of_paths = walk.paths.evidence()

    def _finer_charges(self, marks: int) -> Charges:
        """Return zero charges with about so many marks, on tables that are closest around the best schedule."""
        tracker, relaxation = self._tracker, self._relaxation
        outputs = relaxation.roots.low.size
        marks = min(marks, max(MOST_KNOTS // outputs // 8, 2))
        error = max(min(tracker.gap, 1e-3) / 32, tracker.target / 8) * tracker.scale / outputs
        relaxation = Charges.none(relaxation, marks).relaxation.within(error, 4 * marks * relaxation.kinds)
        if tracker.best is not None and len(relaxation.tables.cost) * tracker.form.hours < MOST_KNOTS // 32:
            relaxation = relaxation.around(tracker.best, error) or relaxation
        return Charges.none(relaxation, marks)

    def _suits_milp(self) -> bool:
        """Whether most units have no valve points, no schedule is known yet, or a row spans the hours.

        The last is no reason once the MILP has had a turn and stayed far behind.
        """
        tracker, arrays = self._tracker, self._tracker.form.arrays
        has_ripple = (arrays.curves[:, E] != 0) & (arrays.curves[:, F] != 0)
        rippled_units = np.logical_or.reduceat(has_ripple, arrays.curve_start[:-1]).sum()
        if 2 * rippled_units < len(arrays.lower) - arrays.n_chp or tracker.best is None:
            return True
        return self.charges.shared.size > 0 and not self._turns.is_behind(_FAR_BEHIND)
