"""The exchange search as an object that can be paused, resumed and given points from elsewhere."""

from time import perf_counter

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._exchange.general import search_in_circuits
from ed_plugins._exchange.hard_rows import excesses_of
from ed_plugins._exchange.heat import search_with_heat
from ed_plugins._exchange.layout import Layout, layout_of
from ed_plugins._exchange.pair import search_in_pairs
from ed_plugins._exchange.penalties import penalties_of
from ed_plugins._exchange.solution import Solution
from ed_plugins._exchange.space import space_of
from ed_plugins._exchange.starts import LagrangianStarts
from ed_plugins._exchange.walk import Walk, negligible_gain, start_walk
from ed_plugins._restore import restore
from ed_plugins._restore.inequalities import hour_excesses
from ed_plugins._system.cost import output_costs
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form

_SLICE = 100_000
"""The work between two looks at the clock: a few milliseconds."""
_MANY_UNITS, _STARTS, _PILOT_WORK = 12, 8, 2500
"""A schedule of so many units gets so many Lagrangian starts, each with a pilot run of so much work a variable."""
_SEARCHES = {Layout.POWER: search_in_pairs, Layout.POWER_AND_HEAT: search_with_heat, Layout.GENERAL: search_in_circuits}


class ScheduleSearch:
    """A search for the cheapest dispatch of any form without plants, which goes on improving for as long as it runs.

    The same seed and the same calls of `offer` and `work` give the same result, also across a pickle.

    A `box` has a row of lower limits on ``x`` and one of upper limits, within `Form.box`. No move leads
    out of it. Repair does not know of it, so offer points that are feasible and inside it.
    """

    def __init__(self, form: Form, seed: int | np.random.Generator | None = None, box: Floats | None = None) -> None:
        if form.plants:
            raise InputError(f"{form.name}: hydro: the exchange search has no move for water")
        self._form = form
        self._rng = np.random.default_rng(seed)
        self._space = space = space_of(form, box)
        self._layout = layout_of(form)
        self._penalties = penalties_of(space.arrays, space.steepest_cost) if space.rows is None else None
        self._walk: Walk | None = None
        suits_starts = len(space.lower) > 1 and len(space.movable) >= _MANY_UNITS and space.arrays.hourly.all()
        self._starts_left = _STARTS if suits_starts and self._layout is Layout.POWER else 0
        self._starts: LagrangianStarts | None = None
        self._pilot: Walk | None = None

    @property
    def best(self) -> Floats | None:
        """The cheapest feasible ``x`` so far, or None before there is one."""
        return None if self._walk is None else self._walk.best.x.clip(self._space.lower, self._space.upper).ravel()

    @property
    def cost(self) -> float:
        """The search's own sum of the cost of `best`, right but for rounding; infinite before there is one."""
        return np.inf if self._walk is None else float(self._walk.best.cost.sum())

    def offer(self, x: Floats) -> None:
        """Go on from `x`, repaired if need be, if that is cheaper than the best so far."""
        self._adopt(self._walk_from(x))

    def run(self, seconds: float) -> None:
        """Search for this long, from a random point if none has been offered. Other threads run meanwhile.

        A schedule of many units begins with a few pilot runs from `LagrangianStarts`, of which the best goes on.
        """
        deadline = perf_counter() + seconds
        while perf_counter() < deadline:
            if self._walk is None:
                self.offer(self._rng.uniform(self._space.lower, self._space.upper).ravel())
            if self._starts_left:
                self._try_lagrangian_start()
            else:
                self.work(_SLICE)

    def work(self, amount: int) -> None:
        """Search until `amount` is spent: one for each cost of a single unit, and one for each pair that is tried."""
        fewest_to_move = 1 if self._layout is Layout.GENERAL else 2
        if self._walk is not None and len(self._space.movable) >= fewest_to_move:
            self._walk_on(self._walk, amount)

    def _walk_from(self, x: Floats) -> Walk | None:
        """Return a walk from the repair of `x`, or None if that fails."""
        points, feasible = restore(self._form, [x], tighten=True)
        if not feasible[0]:
            return None
        start = points.reshape(self._space.lower.shape)
        solution = Solution(start, output_costs(self._space.arrays, start), self._excesses(start))
        return start_walk(solution, self._penalties)

    def _excesses(self, x: Floats) -> Floats:
        if self._space.rows is not None:
            return excesses_of(self._space.arrays, self._space.rows, x)
        return hour_excesses(None if self._penalties is None else self._penalties.inequalities, x)

    def _adopt(self, walk: Walk | None) -> None:
        if walk is not None and walk.best.cost.sum() < self.cost:
            self._walk = walk

    def _walk_on(self, walk: Walk, amount: int) -> None:
        walk.work.limit = walk.work.done + amount
        _SEARCHES[self._layout](self._space, walk, self._rng)
        negligible = negligible_gain(walk.best)
        if negligible < 0.5 * walk.gains.negligible:  # the start was far dearer, as with load shed at random
            walk.gains.negligible = negligible

    def _try_lagrangian_start(self) -> None:
        """Take one step: a sweep towards the next start, or a slice of the pilot run from the last one."""
        if self._starts is None:
            self._starts = LagrangianStarts(self._space, self._rng)
        if self._pilot is None:
            if (x := self._starts.advance()) is None:
                return
            self._pilot = self._walk_from(x)
        if self._pilot is not None:
            self._walk_on(self._pilot, _SLICE)
            self._adopt(self._pilot)
        if self._pilot is None or self._pilot.work.done >= _PILOT_WORK * self._space.lower.size:
            self._pilot = None
            self._starts_left -= 1
