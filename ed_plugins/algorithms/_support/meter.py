"""The count of a run's evaluations, and the best that they found within its budget."""

import os
import threading
import time
from math import inf
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms._support.archive import Archive
from ed_plugins.algorithms._support.leaders import Leaders
from ed_plugins.algorithms._support.monitors import ConvergenceTrace
from ed_plugins.algorithms._support.parameters import integer, number
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.problems._foreign import Priced
from ed_plugins.problems._landscape import Landscape


class BudgetSpent(BaseException):
    """Raised by an `Objective` whose budget is spent. Like ``KeyboardInterrupt``, it passes ``except Exception``."""


class _SpentInThread(BudgetSpent, Exception):
    """What another thread gets, because some thread pools wait for ever after anything but an `Exception`."""


_METERS: WeakValueDictionary[str, "Meter"] = WeakValueDictionary()


def _meter_named(name: str) -> "Meter":
    """Return a meter of this process or, in its place, an empty one that refuses to count."""
    return _METERS.get(name) or object.__new__(Meter)


class Meter:
    """Is told of every batch that is priced. It is its own copy, so a copied or pickled problem still reports to it.

    Attributes
    ----------
    n_eval, cost, trace
        The evaluations counted, the least feasible cost among them, and each improvement of it.
    is_spent
        Whether the budget is used up, so that a further batch raises `BudgetSpent`.
    """

    _name, _process = "", -1

    def __init__(self, landscape: Landscape, evals: int | None, seconds: float | None) -> None:
        self._landscape, problem = landscape, landscape.problem
        self._leaders = None if landscape.weights is None else Leaders(landscape)
        self._has_stopped = False
        self.max_evals = inf if evals is None else integer("evals", evals, 1)
        self.max_seconds = inf if seconds is None else number("seconds", seconds, above=True)
        self.n_eval, self.cost, self.trace, self.is_spent = 0, inf, ConvergenceTrace(), False
        self._x: Floats | None = None
        self._archive = Archive(problem.n_var) if problem.n_obj > 1 else None
        self._name, self._process, self._thread = uuid4().hex, os.getpid(), threading.get_ident()
        self._lock, self._start = threading.Lock(), time.perf_counter()
        _METERS[self._name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _meter_named, (self._name,)

    def __call__(self, points: Floats, F: Floats, violation: Floats | None = None) -> bool:
        """Count the part of a batch that is within the budget, and return whether that is all of it."""
        if os.getpid() != self._process:
            raise InputError("evaluations in another process cannot be counted; use one process, or threads")
        with self._lock:
            if self.is_spent:
                self.stop()
            elapsed, before = self.seconds, self._used()
            if before >= self.max_evals or (elapsed > self.max_seconds and self._may_stop()):
                self._spend()
                return False
            self.n_eval = int(min(before + len(points), self.max_evals))
            count = self.n_eval - before
            if self._leaders is not None and violation is not None:
                points, F, violation = self._leaders.credited(Priced(points, F, violation))
            self._keep(points[:count], F[:count], violation, before, elapsed)
            if self.n_eval == self.max_evals:
                self._spend()
            return count == len(points)

    def stop(self) -> None:
        """End the optimiser that is asking for more."""
        self._has_stopped = True
        kind = BudgetSpent if threading.get_ident() == self._thread else _SpentInThread
        raise kind(f"the budget is spent, after {self.n_eval:,} evaluations and {self.seconds:.3g} s")

    def has_ended_with(self, error: BaseException | None) -> bool:
        """Whether an exception is this meter's `BudgetSpent`, or one that the optimiser raised after it got that."""
        return self._has_stopped and error is not None and not isinstance(error, KeyboardInterrupt)

    @property
    def seconds(self) -> float:
        """The time since the meter was made."""
        return time.perf_counter() - self._start

    @property
    def dispatch(self) -> Dispatch | None:
        """The feasible dispatch of least cost."""
        return None if self._x is None else self._landscape.as_dispatch(self._x)

    @property
    def points(self) -> tuple[Point, ...]:
        """With two objectives, the front of the feasible points."""
        if self._archive is None:
            return ()
        with self._lock:
            X, F = self._archive.front()
        return tuple(Point(f[0], f[1], self._landscape.as_dispatch(x)) for x, f in zip(X, F.tolist(), strict=True))

    def _used(self) -> int:
        """Return the evaluations spent before a batch."""
        return self.n_eval

    def _may_stop(self) -> bool:
        """Whether a batch that ends past the time limit is refused. The first never is."""
        return self.n_eval > 0

    def _spend(self) -> None:
        self.is_spent = True

    def _keep(self, points: Floats, F: Floats, violation: Floats | None, before: int, elapsed: float) -> None:
        costs = F if F.ndim == 1 else F[:, 0]
        rows = np.flatnonzero(costs < (self.cost if self._archive is None else inf))
        if not len(rows):
            return
        if violation is None:  # a system's own problem is reporting
            rows = rows[infeasibility(form_of(self._landscape.problem.system).arrays, points[rows]) == 0]
        else:
            rows = rows[violation[rows] == 0]
        if self._archive is not None:
            self._archive.add(points[rows], F[rows])
        for row in rows[costs[rows] < self.cost]:
            if costs[row] < self.cost:
                self.cost, self._x = float(costs[row]), points[row].copy()
                self.trace._record(before + int(row) + 1, self.cost, elapsed)
