"""Raising the hour-by-hour bound by supergradient steps on the charges.

The slope of g up to a mark gains, for each MW of its stretch, the mass of outputs that arrive beyond the mark less the
mass of those that leave beyond it. That is zero or less everywhere if the hours' outputs keep the ramps.
"""

from collections import deque
from dataclasses import replace
from math import inf, sqrt

import numpy as np

from ed_plugins._jit import lean_kernel
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._branch.forest import Forest, Growth, new_forest
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._dynamic.adam import Adam
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.hours import Horizon, bound_hours
from ed_plugins.baselines._dynamic.ramps import DOWN, HELD, UP
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_LARGEST_STEP, _STEP_FOR_GAP, _LAST_STEP = 1.0, 2.5, 0.04
"""The first step, as a share of the typical price, is at most the first of these and at most the second times the root
of the relative gap. The last step is the third, as a share of the first."""
_SMOOTHING = 0.1
"""The temperature of the soft minimum over an hour's leaves, as a share of that hour's part of the gap."""
_REMEMBERED = 48
_MOST_BATCHES, _MOST_LEAVES = 8, 2_000_000
"""For the leaves of one hour, and those of all hours."""


class Ascent:
    """The best charges so far, and the bound that they give, which it reports to the tracker."""

    def __init__(self, charges: Charges, tracker: Tracker) -> None:
        self.charges, self.bound, self._tracker = charges, -inf, tracker
        self._roots = taken(charges.relaxation.roots, np.arange(tracker.form.hours))
        self._latest = deque[Floats](maxlen=_REMEMBERED)
        self._best = charges, self._new_forest(1)
        """The charges and the trees that gave the bound."""

    @property
    def schedule(self) -> Floats:
        """The relaxed outputs of the latest step."""
        return self._roots.point.copy()

    def consensus(self) -> Floats:
        """Return a schedule that follows the latest steps, whose outputs keep the ramps on average.

        The units of a kind take evenly spaced quantiles of all their outputs. Unlike means, those are valve points.
        """
        kinds, schedule = self.charges.ramps.kind, self.schedule
        outputs = np.stack(self._latest or [schedule], axis=1)
        steps = outputs.shape[1]
        for kind in range(kinds.max() + 1):
            pooled = np.sort(outputs[:, :, kinds == kind].reshape(len(schedule), -1))
            schedule[:, kinds == kind] = pooled[:, steps // 2 :: steps]
        return schedule

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs."""
        charges, forest = self._best
        return charges.evidence(self.bound, forest.trees(self._tracker.form.arrays))

    def start(self, charges: Charges | None = None) -> None:
        """Bound without branching, at the charges in hand or at others, and offer the schedule.

        The first bound comes whatever the clock says.
        """
        charges = charges or self.charges
        self._evaluate(charges, charges.places(), 1)
        self._tracker.offer(self.schedule)

    def climb(self, steps: int, leaves: int, first: float | None = None) -> None:
        """Take ever smaller steps, of the `first` size at first, with at most so many `leaves` an hour in each.

        If there is no time for all the `steps`, they shrink faster, so that the last ones are still small.
        """
        tracker, charges = self._tracker, self.charges
        first = first or min(_LARGEST_STEP, _STEP_FOR_GAP * sqrt(max(self._gap, MARGIN)))
        ramps, relaxation, places = charges.ramps, charges.relaxation, charges.places()
        leaves = max(min(leaves, _MOST_BATCHES * relaxation.batch, _MOST_LEAVES // tracker.form.hours), 1)
        of_slopes, of_shared = Adam(charges.slopes.size), Adam(charges.shared.size)
        levels = charges.has_level.sum(axis=0)  # the prices of a row's levels add up in the first hours
        typical_shared = relaxation.typical_prices[charges.spanning] / levels
        sharers, gradient = np.bincount(ramps.kind), np.zeros_like(charges.slopes)
        began, seconds = tracker.elapsed, tracker.remaining
        for done in range(1, steps + 1):
            masses = self._evaluate(charges, places, leaves)
            if tracker.done or self.bound == inf:
                return
            self._latest.append(self.schedule)
            progress = max(done / steps, (tracker.elapsed - began) / seconds)
            size = first * _LAST_STEP**progress
            _write_gradient(ramps.start, sharers, masses, gradient)
            slopes = of_slopes.step(charges.slopes, gradient, size, ramps.typical_price)
            shared = of_shared.step(charges.shared, self._shortfalls(), size, typical_shared)
            charges = replace(charges, slopes=slopes, shared=shared)
            if done.bit_count() == 1:
                tracker.offer(self.schedule)

    @property
    def _gap(self) -> float:
        return relative_gap(self._tracker.cost, self.bound)

    def _new_forest(self, leaves: int) -> Forest:
        rows = self.charges.relaxation.rows
        return new_forest(self._tracker.form.hours, leaves, len(rows.slack), len(rows.losses.B))

    def _evaluate(self, charges: Charges, places: Floats, leaves: int) -> Floats:
        """Bound each hour, keep the charges if they are the best, and return where the outputs lie among the marks."""
        tracker, relaxation, hours = self._tracker, charges.relaxation, self._tracker.form.hours
        growth = Growth(
            roots=self._roots,
            levels=relaxation.levels,
            accuracy=min(self._gap / 100, 1e-5) * tracker.scale / hours,
            leaves=taken(self._roots, np.zeros(leaves, np.int64)),
        )
        temperature = _SMOOTHING * min(self._gap, 1e-3) * tracker.scale / hours
        horizon = Horizon(growth, charges.ramps, charges.surcharges(places), temperature)
        forest, masses = self._new_forest(leaves), np.empty((hours, 3, len(charges.ramps.marks)))
        batch = max(relaxation.batch // leaves, 1)
        for first in range(0, hours, batch):
            if tracker.done and self.bound > -inf:
                return masses
            bound_hours(relaxation.work, horizon, forest, masses, np.arange(first, min(first + batch, hours)))
        self._keep(charges, forest)
        return masses

    def _keep(self, charges: Charges, forest: Forest) -> None:
        tracker, bound = self._tracker, charges.constant + forest.bound.sum()
        if not bound >= self.bound:
            return
        self.bound, self.charges, self._best = bound, charges, (charges, forest)
        if bound < inf:
            tracker.raise_bound(bound, "paths")
        else:
            tracker.offer(self.schedule)
            tracker.prove_infeasible(why_infeasible(tracker.form, int(forest.bound.argmax())), "paths")

    def _shortfalls(self) -> Floats:
        """Return by how much the latest outputs miss each shared price's level, in MW of equal worth in one hour."""
        charges, arrays = self.charges, self._tracker.form.arrays
        prices, x = charges.relaxation.typical_prices, self._roots.point.reshape(1, -1)
        worth = np.zeros(charges.shared.shape)
        for column, row in enumerate(range(charges.spanning.start, len(prices))):
            worth[:, column] = -arrays.senses[row] * row_surplus(arrays, row, x)[0] * prices[row]
        return worth * charges.has_level / prices[POWER] / arrays.hours


@lean_kernel
def _write_gradient(start: Ints, sharers: Ints, masses: Floats, gradient: Floats) -> None:
    """Write the gain of each slope, for one of the units that share it."""
    for hour in range(1, len(masses)):
        for kind in range(len(sharers)):
            too_high, too_low = 0.0, 0.0
            for mark in range(start[kind + 1] - 1, start[kind], -1):
                too_high += masses[hour, UP, mark] - masses[hour - 1, HELD, mark]
                too_low += masses[hour - 1, HELD, mark] - masses[hour, DOWN, mark]
                gradient[hour, UP, mark] = too_high / sharers[kind]
                gradient[hour, DOWN, mark] = too_low / sharers[kind]
