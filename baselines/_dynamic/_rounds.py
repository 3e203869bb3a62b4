"""The order of work: rounds of growing effort, each with finer tables and charges than the last."""

from contextlib import suppress
from itertools import count

from ed_plugins._system.system import System
from ed_plugins.baselines._dynamic._ascent import Ascent
from ed_plugins.baselines._dynamic._horizon import build_horizon
from ed_plugins.baselines._dynamic._paths import Paths
from ed_plugins.baselines._dynamic._search import offer_first_schedule, searching
from ed_plugins.baselines._milp import refine
from ed_plugins.baselines._solver import OutOfTime
from ed_plugins.baselines._tracker import MARGIN, Tracker

_FIRST_DETAIL, _COARSE_DETAIL, _LAST_DETAIL = 16, 128, 4096
_FIRST_STEPS = 100
_MOST_BOXES = 4096
_PATH_TIME = 4.0
"""The time for the paths as a multiple of the ascent's, for as long as they give the better bound."""
_LEAST_MILP_SECONDS = 2.0


def close_gap(system: System, tracker: Tracker, solver: str) -> None:
    """Raise the tracker's bound and lower its cost until it is done or nothing more can be proven."""
    offer_first_schedule(tracker)
    ascent = Ascent(build_horizon(system, detail=2), tracker)
    ascent.start()
    if not tracker.done:
        with searching(tracker), suppress(OutOfTime):
            _run_rounds(ascent, tracker, solver)


def _run_rounds(ascent: Ascent, tracker: Tracker, solver: str) -> None:
    """The whole-horizon MILP gets a turn where it does best: on smooth costs, on feasibility, and on last digits."""
    system, path_time = tracker.system, _PATH_TIME
    mostly_smooth = 2 * sum(bool(unit.valve_points) for unit in system.units) < len(system.units)
    for number in count():
        if tracker.done or tracker.gap <= 2 * MARGIN:
            return
        began, detail = tracker.elapsed, min(_FIRST_DETAIL << number, _LAST_DETAIL)
        ascent.move_to(build_horizon(system, detail, exact_at=tracker.best))
        ascent.climb(_FIRST_STEPS << number, min(16 << 2 * number, _MOST_BOXES))
        paths = Paths(ascent.horizon, ascent.charges, tracker)
        settled = paths.tighten(path_time * (tracker.elapsed - began))
        path_time = _PATH_TIME if paths.bound > ascent.bound or number == 0 else path_time / 2
        if settled and detail == _LAST_DETAIL:
            return refine(system, tracker, solver)
        if mostly_smooth or tracker.best is None or (settled and detail > _COARSE_DETAIL):
            refine(system, tracker, solver, min(max(tracker.elapsed, _LEAST_MILP_SECONDS), 0.9 * tracker.remaining))
