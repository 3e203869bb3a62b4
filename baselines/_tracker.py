"""The best bound and the best dispatch of one run of `certify`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from threading import RLock

import numpy as np

from ed_plugins._errors import SolverError
from ed_plugins._restore import restore_locally
from ed_plugins._system.arrays import by_hour
from ed_plugins._system.constraints import equality_residuals, inequality_residuals, row_surplus
from ed_plugins._system.cost import costs
from ed_plugins._system.curves import HIGH, LOW, E, F, Floats
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.rows import TOTAL
from ed_plugins._system.system import System
from ed_plugins._system.water import without_water
from ed_plugins.baselines._certificate import Certificate, Progress, Status, relative_gap
from ed_plugins.baselines._clock import Clock, OutOfTime

MARGIN = 1e-10
"""Every bound is lowered by this share of its size, to cover rounding."""
CONTRADICTION = 1e-8
"""A bound above a feasible cost by more than this share of it is an error and not solver tolerance."""
EXACT = 1e-9
"""A dispatch counts as meeting the constraints exactly if it breaks none by more than this, in MW or MWth."""
_SINE_ROUNDOFF = 3e-14
"""As a share of the amplitude times the angle; a little more than the checker allows in a small system."""
_HEADROOM = 1e-7
_REPAIRS = 4


class SearchRefuted(SolverError):
    """A feasible dispatch contradicts a bound of the library's own search."""


class Tracker(Clock):
    """Collects bounds and dispatches from any thread, says when to stop, and makes the `Certificate`.

    Attributes
    ----------
    lower_bound, cost, best
        The best bound, and the cheapest feasible ``x`` with its cost; -inf, inf and None at first.
    ceiling
        The least cost of a dispatch that meets the constraints exactly, which no valid bound exceeds. It is above
        `cost` only if `best` leans on the feasibility tolerance.
    target
        The relative gap asked for.
    versions, tolerances, prices
        Whoever solves adds to these; they go into the certificate.
    prover
        The method that gave the best bound, if it is one of the library's own.
    solver_bound
        The best bound that rests on a solver's word.
    ripple_rounding
        The $ by which every bound is lowered beyond the `MARGIN`.
    """

    def __init__(
        self,
        form: Form,
        gap: float,
        time_limit: float | None = None,
        callback: Callable[[Progress], object] | None = None,
        parent: Clock | None = None,
    ) -> None:
        super().__init__(time_limit, parent)
        self.form, self.target = form, gap
        self.lower_bound, self.cost, self.ceiling = -inf, inf, inf
        self.best: Floats | None = None
        self.solver_bound, self.ripple_rounding = -inf, _ripple_rounding(form)
        self.versions: dict[str, str] = {}
        self.tolerances = {"gap": gap, "feasibility": TOLERANCE, "bound_margin": MARGIN}
        self.prices: dict[str, float | tuple[float, ...]] = {}
        self.reason = self.obstacle = self.prover = ""
        self._callback, self._lock = callback, RLock()
        self._history: list[Progress] = []
        self._exact = exactness_of(form)

    @property
    def gap(self) -> float:
        """The relative gap now."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def scale(self) -> float:
        """The size of a cost of this system, to which gaps are relative."""
        return max(next((abs(known) for known in (self.cost, self.lower_bound) if abs(known) < inf), 1.0), 1.0)

    @property
    def done(self) -> bool:
        """Whether to stop: the gap is closed, the system is infeasible, time is up, or the user pressed Ctrl-C."""
        return self.gap <= self.target or self.lower_bound == inf or self.out_of_time

    @property
    def cutoff(self) -> float:
        """A cost above which nothing need be searched. It is a little above the best, so that a wrong bound shows."""
        return self.cost + _HEADROOM * self.scale

    @property
    def enough(self) -> float:
        """A bound that closes the gap."""
        return self.cost - max((0.99 * self.target - 2 * MARGIN) * self.scale - self.ripple_rounding, 0.0)

    def checkpoint(self) -> None:
        """Raise `OutOfTime` if the run is done."""
        if self.done:
            raise OutOfTime

    def apart(self, time_limit: float | None = None) -> "Tracker":
        """Return a tracker with this one's clock, target and dispatch, but no bound."""
        other = Tracker(self.form, self.target, time_limit, parent=self)
        other.cost, other.ceiling, other.best = self.cost, self.ceiling, self.best
        return other

    def offer(self, x: Floats, *, as_given: bool = False) -> bool:
        """Make a point exactly feasible, price it, and keep it if it is the cheapest so far. Return whether it is.

        A point that is feasible only within the tolerance is kept as it is if it cannot be made exact, or if it
        is cheaper so and `as_given` allows that.
        """
        given = np.array(x, dtype=float).ravel() if as_given else self.form.snapped(x)
        violation, before = self._violation(given), self.cost
        if violation > self._exact:
            mended = self._mended(given)
            self._keep(mended, left := self._violation(mended))
            if left <= self._exact and not as_given:
                return self.cost < before
        self._keep(given, violation)
        return self.cost < before

    def offer_guesses(self, guesses: Iterable[Floats]) -> None:
        """Keep the cheapest of the points that are exact as they are, and repair one only for want of any dispatch.

        Guesses are seldom worth repairing, and most systems are thus spared the seconds it takes to compile repair.
        """
        x = None
        for x in guesses:
            if (violation := self._violation(x)) <= self._exact:
                self._keep(x, violation)
        if x is not None and self.best is None:
            self.offer(x)

    def raise_bound(self, bound: float, prover: str = "") -> None:
        """Record a cost that no feasible dispatch undercuts. It is ignored unless it is the best so far."""
        bound = float(bound) * (1 - MARGIN if bound > 0 else 1 + MARGIN) - self.ripple_rounding
        with self._lock:
            if not prover:
                self.solver_bound = max(self.solver_bound, bound)
            if bound > self.lower_bound:
                self._check(bound, self.ceiling, prover)
                self.prover = prover
                self._record(bound, self.cost, self.best)

    def prove_infeasible(self, reason: str, prover: str = "") -> None:
        """Record that no dispatch meets the constraints exactly. One that is within the tolerance still stands."""
        with self._lock:
            self._check(inf, self.ceiling, prover)
            if self.best is None:
                self.lower_bound, self.reason, self.prover = inf, reason, prover
            else:
                self.raise_bound(self.cost, prover)

    def withdraw(self, supported: float) -> None:
        """Take the bound of the library's own search back to what is `supported`, in the history too."""
        with self._lock:
            if self.prover and supported < self.lower_bound:
                if self.solver_bound > supported:
                    self.prover = ""
                self.lower_bound = min(max(supported, self.solver_bound), self.cost)
                self.reason = ""
                self._history = [
                    step._replace(lower_bound=min(step.lower_bound, self.lower_bound)) for step in self._history
                ]

    def record_prices(self, prices: Floats) -> None:
        """Record ``prices[hour][row]``: what one more of each demand costs, and each inequality if one tighter.

        The rows are those of `without_water`.
        """
        for row, column in zip(without_water(self.form).rows, prices.T, strict=True):
            hourly = (np.abs(column) if row.sense else column).tolist()
            is_series = self.form.is_dynamic and row.span != TOTAL
            name = row.name.replace("_balance", "") if row.kind in ("power_balance", "heat_balance") else row.name
            self.prices[name] = tuple(hourly) if is_series else hourly[0]

    def record_water_prices(self, prices: Floats) -> None:
        """Record ``prices[hour][plant]``: what one more unit of inflow saves."""
        for number, hourly in enumerate(prices.T.tolist(), 1):
            self.prices[f"water_plant_{number}"] = tuple(hourly) if self.form.is_dynamic else hourly[0]

    def note_obstacle(self, obstacle: str) -> None:
        """Record what keeps a method from closing the gap. It becomes the reason if the run ends `bounded`."""
        self.obstacle = obstacle

    @contextmanager
    def whatever_the_gap(self) -> Iterator[None]:
        """Keep a closed gap from ending the work within."""
        target, self.target = self.target, -inf
        try:
            yield
        finally:
            self.target = target

    def contradicts(self, bound: float) -> bool:
        """Whether a known dispatch shows that `bound` is not valid."""
        return _is_above(bound, self.ceiling)

    def certificate(self, system: System, method: str) -> Certificate:
        """Return what is known now of the system whose form this is. `method` is the one that asked a solver."""
        with self._lock:
            status = self._status()
            return Certificate(
                status=status,
                reason=self._why_bounded() if status is Status.BOUNDED else self.reason,
                lower_bound=self.lower_bound,
                cost=self.cost,
                dispatch=None if self.best is None else as_dispatch(system, self.best),
                prices=dict(self.prices),
                system_name=system.name,
                system_hash=system.content_hash,
                method=self.prover or method,
                seconds=self.elapsed,
                history=tuple(self._history),
                versions=dict(self.versions),
                tolerances=dict(self.tolerances),
            )

    def _violation(self, x: Floats) -> float:
        return float(self._violations(x[None])[0])

    def _violations(self, points: Floats) -> Floats:
        """Return the most by which each point breaks a constraint."""
        arrays, hours = self.form.arrays, by_hour(self.form.arrays, points)
        outside = np.maximum(arrays.least - hours, hours - arrays.most).reshape(points.shape)
        G, H = inequality_residuals(arrays, points), equality_residuals(arrays, points)
        worst = np.hstack([G, np.abs(H), outside]).max(axis=1)
        for number, row in enumerate(self.form.rows):
            if row.is_strict:
                is_broken = (-row.sense * row_surplus(arrays, number, points) > 1e-14 * np.abs(row.levels)).any(axis=1)
                worst[is_broken] = np.maximum(worst[is_broken], 2 * self._exact)
        return worst

    def _mended(self, x: Floats) -> Floats:
        """Return the cheapest of a few local repairs. The fallback of `restore` is left out: it has no time limit."""
        points = restore_locally(self.form, np.tile(x, (_REPAIRS, 1)), np.arange(_REPAIRS))
        excess = np.maximum(self._violations(points), self._exact)
        return points[np.lexsort([costs(self.form.arrays, points), excess])[0]]

    def _keep(self, x: Floats, violation: float) -> None:
        if not violation <= TOLERANCE:
            return
        cost = float(costs(self.form.arrays, x[None])[0])
        with self._lock:
            if violation <= self._exact:
                self._check(self.lower_bound, cost, self.prover)
                self.ceiling = min(self.ceiling, cost)
            if cost < self.cost:
                self._record(self.lower_bound, cost, x)

    def _check(self, bound: float, cost: float, prover: str) -> None:
        if _is_above(bound, cost):
            raise (SearchRefuted if prover else SolverError)(
                f"the lower bound {bound!r} for {self.form.name} is above the cost {cost!r} of a feasible "
                "dispatch, so the solver's answer cannot be trusted"
            )

    def _record(self, bound: float, cost: float, x: Floats | None) -> None:
        self.lower_bound, self.cost, self.best = min(bound, cost), cost, x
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

    def _why_bounded(self) -> str:
        if self.gap <= 4 * MARGIN:
            return f"every bound is lowered by {MARGIN:g} of its size to cover rounding"
        if self.cost - self.lower_bound <= 2 * self.ripple_rounding:
            return f"the rounding of the valve points' sines may be worth {self.ripple_rounding:.2g} $"
        if self.obstacle:
            return self.obstacle
        if self.best is None:
            return "no feasible dispatch was found, and no proof that there is none"
        return "no further split or finer estimate raises the bound or finds a cheaper dispatch"


def exactness_of(form: Form) -> float:
    """Return the breach that counts as none: EXACT, or more if a balance is too large to be summed so finely."""
    water = max((plant.v_start + float(np.abs(plant.inflow).sum()) for plant in form.plants), default=0.0)
    return max(EXACT, 1e-14 * float(np.abs(form.rows[0].levels).max()), min(1e-14 * water, TOLERANCE / 4))


@once_per_object
def _ripple_rounding(form: Form) -> float:
    """Return what rounding may take from the sines. Their amplitudes can dwarf the cost, which the margin goes by."""
    arrays = form.arrays
    curves = np.abs(arrays.curves)
    sizes = curves[:, E] * (1 + curves[:, F] * (2 * curves[:, LOW] + curves[:, HIGH])) * (curves[:, F] > 0)
    if not len(sizes):
        return 0.0
    return _SINE_ROUNDOFF * form.hours * float(np.maximum.reduceat(sizes, arrays.curve_start[:-1]).sum())


def _is_above(bound: float, cost: float) -> bool:
    return bound > cost + CONTRADICTION * max(abs(cost), 1.0)
