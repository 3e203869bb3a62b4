"""The exchange search as an object that can be paused, resumed and given points from elsewhere."""

from time import perf_counter

import numpy as np

from ed_plugins._exchange.heat import empty_trio, search_with_heat
from ed_plugins._exchange.landscape import landscape_of, steepest_slopes
from ed_plugins._exchange.pair import empty_trellis, search_in_pairs
from ed_plugins._exchange.penalties import penalties_of
from ed_plugins._exchange.prices import PricedSchedules
from ed_plugins._exchange.walk import NEGLIGIBLE, Priced, Walk, start_walk
from ed_plugins._restore import restore
from ed_plugins._restore.inequalities import hour_excesses, inequalities_of
from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins._system.cost import output_costs
from ed_plugins._system.system import System

_SLICE = 100_000
"""The work between two looks at the clock: a few milliseconds."""
_MANY_UNITS, _PRICED_STARTS, _TRIAL_WORK = 12, 8, 2500
"""A schedule of so many units gets so many starts from prices, each tried with so much work for each variable."""


class ScheduleSearch:
    """A search for the cheapest dispatch of a system of any family, which goes on improving for as long as it runs.

    The same seed and the same calls of `offer` and `work` give the same result, also across a pickle.

    A `box` has a row of lower limits on ``x`` and one of upper limits, within `bounds_of` the system. No move leads
    out of it. Repair does not know of it, so offer points that are feasible and inside it.
    """

    def __init__(
        self, system: System, seed: int | np.random.Generator | None = None, box: Floats | None = None
    ) -> None:
        self._system, self._rng = system, np.random.default_rng(seed)
        self._land = landscape_of(system)
        if box is not None:
            lower, upper = box.reshape(2, system.hours, -1)
            self._land = self._land._replace(lower=lower, upper=upper)
        self._walk: Walk | None = None
        arrays = arrays_of(system)
        self._rows = inequalities_of(arrays)
        terms = () if self._rows is None else self._rows.terms
        slopes = np.array([steepest_slopes(row, arrays.lower, arrays.upper).max() for row in terms])
        self._penalties = penalties_of(self._rows, slopes, self._land.steepest)
        suits_prices = system.hours > 1 and len(self._land.movable) >= _MANY_UNITS and arrays.hourly.all()
        self._starts_left = _PRICED_STARTS if suits_prices else 0
        self._priced: PricedSchedules | None = None
        self._trial: Walk | None = None

    @property
    def best(self) -> Floats | None:
        """The cheapest feasible ``x`` so far, or None before there is one."""
        return None if self._walk is None else self._walk.best.x.clip(self._land.lower, self._land.upper).ravel()

    @property
    def cost(self) -> float:
        """The search's own sum of the cost of `best`, right but for rounding; infinite before there is one."""
        return np.inf if self._walk is None else float(self._walk.best.cost.sum())

    def offer(self, x: Floats) -> None:
        """Go on from `x`, repaired if need be, if that is cheaper than the best so far."""
        self._adopt(self._walk_from(x))

    def run(self, seconds: float) -> None:
        """Search for this long, from a random point if none has been offered. Other threads run meanwhile.

        A schedule of many units begins with a few trials from `PricedSchedules`, of which the best goes on.
        """
        deadline = perf_counter() + seconds
        while perf_counter() < deadline:
            if self._walk is None:
                self.offer(self._rng.uniform(self._land.lower, self._land.upper).ravel())
            if self._starts_left:
                self._try_priced_start()
            else:
                self.work(_SLICE)

    def work(self, amount: int) -> None:
        """Search until `amount` is spent: one for each cost of a single unit, and one for each pair that is tried."""
        if self._walk is not None and len(self._land.movable) > 1:
            self._walk_on(self._walk, amount)

    def _walk_from(self, x: Floats) -> Walk | None:
        points, feasible = restore(self._system, [x], tighten=True)
        start = points.reshape(self._land.lower.shape)
        priced = Priced(start, output_costs(arrays_of(self._system), start), hour_excesses(self._rows, start))
        return start_walk(priced, self._penalties) if feasible[0] else None

    def _adopt(self, walk: Walk | None) -> None:
        if walk is not None and walk.best.cost.sum() < self.cost:
            self._walk = walk

    def _walk_on(self, walk: Walk, amount: int) -> None:
        arrays = arrays_of(self._system)
        walk.status["limit"] = walk.status["work"] + amount
        if self._system.n_heat:
            search_with_heat(arrays, self._land, walk, self._rng, empty_trio(walk.now.x.size))
        else:
            search_in_pairs(arrays, self._land, walk, self._rng, empty_trellis())
        negligible = NEGLIGIBLE * np.abs(walk.best.cost).sum() / self._system.hours
        if negligible < 0.5 * walk.status["negligible"][0]:  # the start was far dearer, as with load shed at random
            walk.status["negligible"] = negligible

    def _try_priced_start(self) -> None:
        """Take one step: a sweep towards the next start, or a slice of the trial of the last one."""
        if self._trial is None:
            self._priced = self._priced or PricedSchedules(self._system, self._land, self._rng)
            if (x := self._priced.advance()) is None:
                return
            self._trial = self._walk_from(x)
        if self._trial is not None:
            self._walk_on(self._trial, _SLICE)
            self._adopt(self._trial)
        if self._trial is None or self._trial.status["work"][0] >= _TRIAL_WORK * self._land.lower.size:
            self._trial, self._starts_left = None, self._starts_left - 1
