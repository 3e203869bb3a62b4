"""The state of one run of `certify_front`: the best dispatches, the cover, and when to stop."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from ed_plugins._errors import SolverError
from ed_plugins._restore import restore_locally
from ed_plugins._system.constraints import equality_residuals, inequality_residuals
from ed_plugins._system.cost import costs, emissions
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import Status
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._fronts import geometry
from ed_plugins.baselines._fronts.front import Front, Point
from ed_plugins.baselines._fronts.geometry import COST, EMISSION
from ed_plugins.baselines._fronts.segments import lower_line
from ed_plugins.baselines._tracker import CONTRADICTION, MARGIN, exactness_of

_FINEST_GAP = 1e-6
_FINEST_SHARE = 3 * MARGIN
"""The search tells no two values apart that differ by less than this share of their size."""
_TIE = 1e-10
"""Values that differ by less than this share of their size are equal but for rounding."""
_LEAST_GAIN = 0.05
"""A dispatch is worth having if it is ahead of the points by this share of the target."""
_MOST_NUMBERS = 2_000_000
"""In all the points together, so that their file can be read again."""


class FrontProgress(NamedTuple):
    """The state of an enclosure at one moment. `gap` is infinite until there are points and a lower line."""

    seconds: float
    gap: float
    points: int


class Enclosure:
    """Collects dispatches and bounds, and makes the `Front`.

    Attributes
    ----------
    points, X
        The emission and cost of the non-dominated dispatches, in rising emission, and their ``x``.
    cover
        Segments that cover the system, or None before there are any. Whoever proves more replaces them.
    reason
        Why the system is infeasible, if it is.
    """

    def __init__(
        self, form: Form, gap: float, clock: Clock, callback: Callable[[FrontProgress], object] | None
    ) -> None:
        self.form, self.clock = form, clock
        self._lower, self._upper = form.box()
        self.points = np.empty((0, 2))
        self.X = np.empty((0, len(self._lower)))
        self.cover: Floats | None = None
        self.reason = ""
        self.versions: dict[str, str] = {}
        self._gap, self._callback = gap, callback
        self._rng = np.random.default_rng(0)
        self._exact = exactness_of(form)

    @property
    def scale(self) -> Floats:
        """The range of each objective, but never so small that the target would be lost in rounding."""
        size = np.abs(self.points).max(axis=0)
        least = np.where(size > 0, size, 1) * _FINEST_SHARE / max(self._gap, 1e-3)
        return np.maximum(np.ptp(self.points, axis=0), least)

    @property
    def target(self) -> float:
        """The gap to work for: the one asked for, less what the lower line gives up to cover rounding."""
        gap = max(self._gap, _FINEST_GAP)
        given_up = MARGIN * (np.abs(self.points).max(axis=0) / self.scale).max()
        return max(0.999 * gap - given_up, gap / 2)

    @property
    def must_stop(self) -> bool:
        """Whether time is up, the user pressed Ctrl-C, or there is no room for more points."""
        return self.clock.out_of_time or self._is_full

    @property
    def _is_full(self) -> bool:
        return len(self.X) * (self.X.shape[1] + 4) > _MOST_NUMBERS

    def distances(self, pairs: Floats) -> Floats:
        """Return how far each pair of emission and cost is ahead of the points, in shares of `scale`."""
        return geometry.distances(self.points, pairs, self.scale)

    def offer(self, X: Floats) -> None:
        """Repair those rows that promise a gain worth having, and keep the ones that then are feasible and give it."""
        X = self.repaired(X[self._gains(X)])
        self.keep(X[self._gains(X)])

    def repaired(self, X: Floats) -> Floats:
        """Return those rows that a local repair makes meet the constraints exactly."""
        X = X.clip(self._lower, self._upper)
        broken = ~self._is_exact(X)
        if broken.any():
            seeds = self._rng.integers(1 << 62, size=broken.sum())
            X[broken] = restore_locally(self.form, X[broken], seeds)
        return X[self._is_exact(X)]

    def keep(self, X: Floats) -> None:
        """Add feasible rows to the points, and drop what is then dominated."""
        if not len(X):
            return
        points = np.vstack([self.points, self.objectives(X)])
        kept = geometry.nondominated(points)
        kept = kept[_without_tied_ends(points[kept])]
        self.points, self.X = points[kept], np.vstack([self.X, X])[kept]

    def report(self, gap: float) -> None:
        """Tell the caller of `certify_front` how far the work is."""
        if self._callback is not None:
            self._callback(FrontProgress(self.clock.elapsed, max(float(gap), 0.0), len(self.points)))

    def front(self, system: System) -> Front:
        """Return what is known now, without the points that add nothing at the gap asked for."""
        lower = self._line()
        points, X = self.points, self.X
        gap = geometry.gap(points, lower)
        if gap < inf:
            needed = geometry.needed_points(points, lower, min(gap, self.target))
            points, X = points[needed], X[needed]
        status = self._status(geometry.gap(points, lower))
        return Front(
            status=status,
            reason=self._obstacle() if status is Status.BOUNDED else self.reason,
            points=tuple(
                Point(cost, emission, as_dispatch(system, x))
                for (emission, cost), x in zip(points.tolist(), X, strict=True)
            ),
            lower=lower,
            system_name=system.name,
            system_hash=system.content_hash,
            emission_unit=system.emission_unit,
            seconds=self.clock.elapsed,
            versions=dict(self.versions),
            tolerances={"gap": self._gap, "feasibility": TOLERANCE, "bound_margin": MARGIN},
        )

    def _line(self) -> Floats:
        """Return the lower line. It gives way to a point that is ahead of it by the grace of a tolerance."""
        if self.cover is None:
            return np.empty((0, 2))
        lower = lower_line(self.cover, MARGIN)
        self._check(lower)
        if len(lower) and not _undercut(lower, self.points).any():
            return lower
        emission, cost = self.points.T
        steps = np.column_stack([emission, emission + 1 + np.abs(emission), cost, np.zeros(len(cost))])
        return lower_line(np.vstack([self.cover, steps]), MARGIN)

    def _check(self, lower: Floats) -> None:
        """Raise `SolverError` if a dispatch that meets the constraints exactly is clearly ahead of a lower line."""
        exact = self.points[self._is_exact(self.X)]
        with_grace = exact + CONTRADICTION * np.maximum(np.abs(exact), 1.0)
        ahead = exact[_undercut(lower, with_grace)]
        if len(ahead):
            raise SolverError(
                f"the lower line for {self.form.name} is above a feasible dispatch that emits "
                f"{ahead[0, EMISSION]:.17g} and costs {ahead[0, COST]:.17g}, so it cannot be trusted"
            )

    def objectives(self, X: Floats) -> Floats:
        """Return the emission and the cost of each row."""
        return np.column_stack([emissions(self.form, X), costs(self.form.arrays, X)])

    def _gains(self, X: Floats) -> Bools:
        """Return which rows would be worth having, if they were feasible."""
        return self.distances(self.objectives(X)) > _LEAST_GAIN * self.target

    def _is_exact(self, X: Floats) -> Bools:
        """Return which rows meet the constraints but for rounding. The cap is not in MW, so it has its own test."""
        arrays = self.form.arrays
        excess = np.hstack([inequality_residuals(arrays, X), np.abs(equality_residuals(arrays, X))])
        cap = self.form.emission_cap
        within_cap = emissions(self.form, X) <= cap + 1e-13 * abs(cap)
        return (excess <= self._exact).all(axis=1) & within_cap

    def _status(self, gap: float) -> Status:
        if self.reason:
            return Status.INFEASIBLE
        if gap <= self._gap:
            return Status.OPTIMAL
        if self.clock.interrupted:
            return Status.INTERRUPTED
        return Status.BOUNDED if self.clock.remaining else Status.TIME_LIMIT

    def _obstacle(self) -> str:
        """Say what keeps the gap open although there is time left."""
        if not len(self.points):
            return "no feasible dispatch was found, and no proof that there is none"
        if self._is_full:
            return f"the points fill the {_MOST_NUMBERS:,} numbers that a front may hold"
        if self._gap < _FINEST_GAP:
            return f"a gap below {_FINEST_GAP:g} is lost in rounding"
        shares = geometry.ranges(self.points) / np.maximum(np.abs(self.points).max(axis=0), 1e-300)
        if shares.min() * self._gap < 30 * _FINEST_SHARE:
            name = "cost" if shares.argmin() == COST else "emission"
            return f"the {name} varies by only {shares.min():.1e} of its size, so the gap asked for is lost in rounding"
        return "no further split, table or repair brings the lower line and the dispatches closer"


def _without_tied_ends(points: Floats) -> slice:
    """Return the non-dominated points less those at either end that lead in one objective only by rounding."""
    tie = _TIE * np.abs(points).max(axis=0)
    as_clean = points[:, EMISSION] <= points[0, EMISSION] + tie[EMISSION]
    first = np.count_nonzero(as_clean) - 1
    dearer = points[first:, COST] > points[-1, COST] + tie[COST]
    return slice(first, first + np.count_nonzero(dearer) + 1)


def _undercut(lower: Floats, pairs: Floats) -> Bools:
    """Return which pairs lie below a lower line. One without vertices is infinitely high."""
    least = geometry.least_cost(lower, pairs[:, EMISSION]) if len(lower) else inf
    return pairs[:, COST] < least
