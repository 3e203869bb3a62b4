"""Raising the hour-by-hour bound by supergradient steps on the ramp charges."""

from math import inf

import numpy as np

from ed_plugins._system.arrays import Floats
from ed_plugins.baselines._dynamic._charges import add_supergradient, bound_hour, charges_of
from ed_plugins.baselines._dynamic._horizon import POINT, Horizon, whole_boxes
from ed_plugins.baselines._tracker import Tracker

_FIRST_STEP, _LAST_STEP = 0.1, 0.002
"""As shares of the typical price."""
_MOMENTUM, _MEMORY, _DAMPING = 0.9, 0.99, 0.05
"""The constants of the Adam rule, which gives every slope a step size of its own."""


class Ascent:
    """The best ramp charges so far, and the bound that they give."""

    def __init__(self, horizon: Horizon, tracker: Tracker) -> None:
        self.horizon, self.bound, self._tracker = horizon, -inf, tracker
        self._slopes = np.zeros((tracker.system.hours + 1, 2, len(horizon.marks)))
        self._roots = whole_boxes(tracker.system)

    @property
    def charges(self) -> Floats:
        """The best charges, as `charges_of` gives them."""
        return charges_of(self.horizon, self._slopes)

    def move_to(self, horizon: Horizon) -> None:
        """Go on with other tables and marks for the same system."""
        old, source = self.horizon, np.zeros(len(horizon.marks), np.int64)
        for kind in range(len(old.mark_start) - 1):
            first, end = horizon.mark_start[kind : kind + 2]
            middles = (horizon.marks[first : end - 1] + horizon.marks[first + 1 : end]) / 2
            known = old.marks[old.mark_start[kind] : old.mark_start[kind + 1] - 1]
            source[first + 1 : end] = old.mark_start[kind] + np.searchsorted(known, middles)
        self.horizon, self._slopes = horizon, self._slopes.take(source, axis=2)

    def start(self) -> None:
        """Give the tracker a first bound, without branching and whatever the clock says, and offer its schedule."""
        self._record(self._slopes, self._bound_hours(self._slopes, 1))
        if self._tracker.best is None or not self._tracker.out_of_time:  # the offer may have to compile the repair
            self._tracker.offer(self._roots[:, POINT])

    def climb(self, steps: int, most_boxes: int) -> None:
        """Take steps that shrink from the first size to the last, with at most `most_boxes` boxes an hour in each."""
        horizon, tracker, slopes = self.horizon, self._tracker, self._slopes
        most_boxes = min(most_boxes, horizon.batch)
        sharers = np.repeat(np.bincount(horizon.kind), np.diff(horizon.mark_start))
        mean, square = np.zeros_like(slopes), np.zeros_like(slopes)
        for done, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, steps) * horizon.typical_price, 1):
            self._record(slopes, self._bound_hours(slopes, most_boxes))
            if tracker.done:
                return
            power, gradient = self._roots[:, POINT].copy(), np.zeros_like(slopes)
            add_supergradient(horizon, power, gradient)
            gradient /= sharers
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _MEMORY) * (gradient**2 * ((slopes > 0) | (gradient > 0)) - square)
            slopes = np.maximum(slopes + step * mean / (np.sqrt(square / (1 - _MEMORY**done)) + _DAMPING), 0.0)
            if done.bit_count() == 1:
                tracker.offer(power)

    def _bound_hours(self, slopes: Floats, most_boxes: int) -> float:
        """Return the sum of the hours' bounds; minus infinity if the tracker is done before the last hour."""
        horizon, tracker, total = self.horizon, self._tracker, 0.0
        charges, boxes = charges_of(horizon, slopes), np.empty((most_boxes, *self._roots.shape[1:]))
        error = min(tracker.gap / 100, 1e-5) * tracker.scale / len(self._roots)
        for hour, demand in enumerate(tracker.system.demands):
            if tracker.done and self.bound > -inf:
                return -inf
            total += bound_hour(horizon, demand, charges[hour : hour + 2], self._roots[hour], boxes, error)
            if total == inf:
                tracker.prove_infeasible(f"no permitted outputs meet the demand in hour {hour + 1}, {demand:.12g} MW")
                return -inf
        return total

    def _record(self, slopes: Floats, bound: float) -> None:
        if bound > self.bound:
            self.bound, self._slopes = bound, slopes
            self._tracker.raise_bound(bound)
