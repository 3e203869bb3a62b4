"""The upper bound: the exchange search, in a thread beside the lower bound."""

from collections import deque
from contextlib import AbstractContextManager
from functools import partial
from math import inf
from threading import Event

import numpy as np

from ed_plugins._exchange import ScheduleSearch
from ed_plugins._restore import restore
from ed_plugins._restore.layout import is_classic
from ed_plugins._system.curves import C1, Floats
from ed_plugins.baselines._clock import beside
from ed_plugins.baselines._convex.local import polish
from ed_plugins.baselines._tracker import Tracker

_SLICE = 0.05
"""Seconds between two exchanges of schedules with the tracker."""
_TRIAL_SHARE = 0.2
"""A hint gets a search of its own, for this share of the time so far. Only then can it compare with the best."""
_POLISH_SHARE = 0.1
"""Of the time. Where many rows bind, exchanges gain the last digits slowly, and one program gains them at once."""
_SMALL = 500
"""Up to this many outputs, a first schedule is worth a repair that cannot be interrupted."""


def offer_first_schedule(tracker: Tracker) -> None:
    """Offer the schedule that loads every unit alike, which asks the least of the ramps."""
    form = tracker.form
    lower, upper = (limits.reshape(form.hours, -1) for limits in form.box())
    weights, demand = form.rows[0].terms[:, C1].clip(0), form.rows[0].levels
    load = (demand - lower @ weights) / np.maximum((upper - lower) @ weights, 1e-12)
    point = (lower + load.clip(0, 1)[:, None] * (upper - lower)).ravel()
    tracker.offer(point)
    if tracker.best is None and len(point) <= _SMALL:
        tracker.offer(restore(form, [point])[0][0])


def searching(tracker: Tracker, hints: deque[Floats], box: Floats) -> AbstractContextManager[None]:
    """Improve the tracker's schedule within a box while the block runs, and try the relaxed ones put in `hints`."""
    return beside(tracker, partial(_improve, tracker, hints, box))


def _improve(tracker: Tracker, hints: deque[Floats], box: Floats, stop: Event) -> None:
    """Search only from feasible schedules: finding one from scratch may take a solver, which has no time limit."""

    def run(search: ScheduleSearch, seconds: float) -> None:
        deadline = tracker.elapsed + seconds
        while not (stop.is_set() or tracker.done) and tracker.elapsed < deadline:
            search.run(min(_SLICE, tracker.remaining))
            if search.cost < tracker.cost and (found := search.best) is not None:
                tracker.offer(found)

    main = ScheduleSearch(tracker.form, seed=0, box=box)
    known = polished = None
    next_polish = inf if is_classic(tracker.form) else 0.0
    while not (stop.is_set() or tracker.done):
        if hints:
            repaired = Tracker(tracker.form, 0.0)
            repaired.offer(hints.pop())
            if repaired.best is not None:
                trial = ScheduleSearch(tracker.form, seed=0, box=box)
                trial.offer(repaired.best)
                run(trial, _TRIAL_SHARE * tracker.elapsed)
        if (best := tracker.best) is None:
            stop.wait(_SLICE)
            continue
        if best is not polished and tracker.elapsed >= next_polish:
            began = tracker.elapsed
            if (local := polish(tracker.form, best, tracker)) is not None:
                tracker.offer(local)
            polished = tracker.best
            next_polish = began + (tracker.elapsed - began) / _POLISH_SHARE
        if best is not known:
            main.offer(best)
            known = best
        run(main, _SLICE)
