"""The clock, the best bound and the best dispatch of one run of `certify`."""

from collections.abc import Callable
from math import inf
from threading import RLock
from time import perf_counter

import numpy as np

from ed_plugins._errors import SolverError
from ed_plugins._restore import restore
from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import costs
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.system import TOLERANCE, System
from ed_plugins.baselines._certificate import Certificate, Progress, Status, relative_gap

MARGIN = 1e-10
"""Every bound is lowered by this share of its size, to cover rounding."""
CONTRADICTION = 1e-8
"""A bound above a feasible cost by more than this share of it is an error and not solver tolerance."""


class Tracker:
    """Collects bounds and dispatches from any thread, says when to stop, and makes the `Certificate`.

    Attributes
    ----------
    lower_bound, cost, best
        The best bound, and the cheapest feasible ``x`` with its cost; -inf, inf and None at first.
    target
        The relative gap asked for.
    versions, tolerances, prices
        Whoever solves adds to these; they go into the certificate.
    interrupted
        Set on Ctrl-C. Workers see it through `done`.
    """

    def __init__(
        self,
        system: System,
        gap: float,
        time_limit: float | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        self.system, self.target = system, gap
        self.lower_bound, self.cost = -inf, inf
        self.best: Floats | None = None
        self.versions: dict[str, str] = {}
        self.tolerances = {"gap": gap, "feasibility": TOLERANCE, "bound_margin": MARGIN}
        self.prices: dict[str, tuple[float, ...]] = {}
        self.interrupted = False
        self.reason = ""
        self._started, self._limit = perf_counter(), inf if time_limit is None else time_limit
        self._callback, self._lock = callback, RLock()
        self._history: list[Progress] = []

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(0.0, self._limit - self.elapsed)

    @property
    def gap(self) -> float:
        """The relative gap now."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def done(self) -> bool:
        """Whether to stop: the gap is closed, the system is infeasible, time is up, or the user pressed Ctrl-C."""
        return self.gap <= self.target or self.lower_bound == inf or self.interrupted or not self.remaining

    def offer(self, x: Floats) -> bool:
        """Make a point exactly feasible, price it, and keep it if it is the cheapest so far. Return whether it is."""
        arrays, given = arrays_of(self.system), np.array(x, dtype=float).reshape(1, -1)
        for points in (restore(self.system, given, tolerance=0)[0], given):
            if infeasibility(arrays, points)[0] == 0:
                return self._keep(points[0], float(costs(arrays, points)[0]))
        return False

    def raise_bound(self, bound: float) -> None:
        """Record a cost that no feasible dispatch undercuts. It is ignored unless it is the best so far."""
        bound -= MARGIN * abs(bound)
        with self._lock:
            if bound > self.lower_bound:
                self._record(float(bound), self.cost)

    def prove_infeasible(self, reason: str) -> None:
        """Record that no feasible dispatch exists."""
        with self._lock:
            if self.best is not None:
                raise SolverError(f"the solver calls {self.system.name} infeasible, but a feasible dispatch is known")
            self.lower_bound, self.reason = inf, reason

    def certificate(self, method: str) -> Certificate:
        """Return what is known now."""
        with self._lock:
            return Certificate(
                status=self._status(),
                reason=self.reason,
                lower_bound=self.lower_bound,
                cost=self.cost,
                dispatch=None if self.best is None else as_dispatch(self.system, self.best),
                prices=dict(self.prices),
                system_name=self.system.name,
                system_hash=self.system.content_hash,
                method=method,
                seconds=self.elapsed,
                history=tuple(self._history),
                versions=dict(self.versions),
                tolerances=dict(self.tolerances),
            )

    def _keep(self, x: Floats, cost: float) -> bool:
        with self._lock:
            if not cost < self.cost:
                return False
            self._record(self.lower_bound, cost, x)
            return True

    def _record(self, bound: float, cost: float, x: Floats | None = None) -> None:
        if bound > cost + CONTRADICTION * max(abs(cost), 1.0):
            raise SolverError(
                f"the lower bound {bound!r} for {self.system.name} is above the cost {cost!r} of a feasible "
                "dispatch, so the solver's answer cannot be trusted"
            )
        self.lower_bound, self.cost, self.best = min(bound, cost), cost, self.best if x is None else x
        self._history.append(Progress(self.elapsed, self.lower_bound, cost))
        if self._callback is not None:
            self._callback(self._history[-1])

    def _status(self) -> Status:
        if self.lower_bound == inf:
            return Status.INFEASIBLE
        if self.gap <= self.target:
            return Status.OPTIMAL
        if self.interrupted:
            return Status.INTERRUPTED
        return Status.BOUNDED if self.remaining else Status.TIME_LIMIT
