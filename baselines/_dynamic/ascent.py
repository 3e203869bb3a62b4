"""Raising the hour-by-hour bound by supergradient steps on the charges."""

from collections import deque
from dataclasses import replace
from math import inf, sqrt

import numpy as np

from ed_plugins._jit import lean_kernel
from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.node import BOUND, BOX, POINT, PRICES, SPLIT_CUT, SPLIT_OUTPUT, TANGENT
from ed_plugins.baselines._branch.splits import Splits
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._dynamic.charges import DOWN, HELD, UP, Charges, Ramps, place_of
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_LARGEST_STEP, _STEP_FOR_GAP, _LAST_STEP = 0.25, 2.5, 0.04
"""The first step, as a share of the typical price, is at most the first of these and at most the second times the root
of the relative gap. The last step is the third, as a share of the first."""
_GROWTH = 0.25
"""A step also grows with this share of the multiplier itself, so that one far above the typical price is reached."""
_MOMENTUM, _MEMORY, _DAMPING = 0.9, 0.99, 0.05
"""The constants of the Adam rule (Kingma and Ba 2015), which gives every multiplier a step size of its own."""
_SMOOTHING = 0.1
"""The temperature of the soft minimum over an hour's leaves, as a share of that hour's part of the gap."""
_REMEMBERED = 48


class Ascent:
    """The best charges so far, and the bound that they give, which it reports to the tracker."""

    def __init__(self, charges: Charges, tracker: Tracker, recording: bool = False) -> None:
        self.charges, self.bound, self._tracker, self._recording = charges, -inf, tracker, recording
        self._best: tuple[Charges, list[Splits]] = charges, []
        """With `recording`, the charges and the leaves of each hour that gave the bound."""
        self._latest = deque[Floats](maxlen=_REMEMBERED)
        self._roots = charges.relaxation.roots.copy()
        self._found = np.zeros((len(self._roots), PRICES + len(charges.relaxation.rows.slack)))

    @property
    def schedule(self) -> Floats:
        """The relaxed outputs of the latest step."""
        return self._roots[:, POINT].copy()

    @property
    def _gap(self) -> float:
        return relative_gap(self._tracker.cost, self.bound)

    def consensus(self) -> Floats:
        """Return a schedule that follows the latest steps, whose outputs keep the ramps on average.

        The units of a kind take evenly spaced quantiles of all their outputs. Unlike means, those are valve points.
        """
        kinds, schedule = self.charges.ramps.kind, self.schedule
        outputs = np.stack(self._latest or [schedule], axis=1)
        for members in (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)):
            pooled = np.sort(outputs[:, :, members].reshape(len(schedule), -1))
            schedule[:, members] = pooled[:, outputs.shape[1] // 2 :: outputs.shape[1]]
        return schedule

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs."""
        (charges, hours), arrays = self._best, arrays_of(self._tracker.system)
        return charges.evidence(self.bound, [splits.tree(arrays) for splits in hours])

    def start(self) -> None:
        """Give the tracker a first bound, without branching and whatever the clock says, and offer its schedule."""
        self._evaluate(self.charges, self.charges.places(), 1)
        self._tracker.offer(self.schedule)

    def climb(self, steps: int, leaves: int, first: float | None = None) -> None:
        """Take ever smaller steps, of the `first` size at first, with at most so many `leaves` an hour in each."""
        first = first or min(_LARGEST_STEP, _STEP_FOR_GAP * sqrt(max(self._gap, MARGIN)))
        charges, tracker, places = self.charges, self._tracker, self.charges.places()
        ramps, relaxation, shared = charges.ramps, charges.relaxation, len(charges.shared)
        sharers = np.repeat(np.bincount(ramps.kind), np.diff(ramps.start))
        values = np.append(charges.shared, charges.slopes)
        typical = np.append(
            relaxation.typical_prices[::-1][:shared][::-1], np.full(charges.slopes.size, ramps.typical_price)
        )
        mean, square = np.zeros((2, len(values)))
        for done, step in enumerate(np.geomspace(first, _LAST_STEP * first, steps), 1):
            masses = self._evaluate(charges, places, min(leaves, relaxation.batch))
            if tracker.done or self.bound == inf:
                return
            self._latest.append(self.schedule)
            beyond = masses[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
            slopes = np.zeros_like(charges.slopes)
            slopes[1:-1, UP], slopes[1:-1, DOWN] = (
                beyond[1:, UP] - beyond[:-1, HELD],
                beyond[:-1, HELD] - beyond[1:, DOWN],
            )
            gradient = np.append(self._shortfalls(), slopes / sharers)
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _MEMORY) * (gradient**2 * ((values > 0) | (gradient > 0)) - square)
            direction = mean / (np.sqrt(square / (1 - _MEMORY**done)) + _DAMPING)
            values = np.maximum(values + step * np.maximum(typical, _GROWTH * values) * direction, 0.0)
            charges = replace(charges, shared=values[:shared], slopes=values[shared:].reshape(slopes.shape))
            if done.bit_count() == 1:
                tracker.offer(self.schedule)

    def _evaluate(self, charges: Charges, places: Floats, leaves: int) -> Floats:
        """Bound each hour, keep the charges if they are the best, and return where the outputs lie among the marks."""
        tracker, relaxation, hours = self._tracker, charges.relaxation, len(self._roots)
        masses, total = np.zeros((hours, 3, len(charges.ramps.marks))), charges.constant
        boxes, found = np.empty((leaves, *self._roots.shape[1:])), np.empty((leaves, self._found.shape[1]))
        tasks = np.tile([0.0, -1.0, inf, 0.0, 0.0], (2 * leaves - 1, 1))
        accuracy = min(self._gap / 100, 1e-5) * tracker.scale / hours
        temperature = _SMOOTHING * min(self._gap, 1e-3) * tracker.scale / hours
        recorded: list[Splits] = []
        for hour, levels in enumerate(relaxation.levels):
            if tracker.done and self.bound > -inf:
                return masses
            boxes[0], found[0], found[0, BOUND] = self._roots[hour], self._found[hour], -inf
            count = (relaxation.run(charges.costs(hour, places), levels, boxes, found, tasks, 1, accuracy) + 1) // 2
            best = _weigh(charges.ramps, boxes, found, count, temperature, masses[hour])
            if self._recording:
                recorded.append(_splits_of(tasks, boxes, found, count))
            if found[best, BOUND] == inf:
                unpriced = Splits(np.zeros((0, 4)), np.zeros_like(found[:1]), boxes[:1, TANGENT])
                self.bound, self.charges = inf, charges
                self._best = charges, recorded + [unpriced] * (hours - hour - 1)
                tracker.offer(self.schedule)
                tracker.prove_infeasible(why_infeasible(tracker.system, hour), "paths")
                return masses
            self._roots[hour, POINT], self._found[hour] = boxes[best, POINT], found[best]
            total += found[best, BOUND]
        if total >= self.bound:
            self.bound, self.charges = total, charges
            self._best = charges, recorded
            tracker.raise_bound(total, "paths")
        return masses

    def _shortfalls(self) -> Floats:
        """Return by how much the latest outputs miss each shared row, in MW of the same worth for one hour."""
        relaxation, arrays = self.charges.relaxation, arrays_of(self._tracker.system)
        rows, prices = range(len(relaxation.rows.slack), len(arrays.senses)), relaxation.typical_prices
        surplus = [
            arrays.senses[r] * row_surplus(arrays, r, self.schedule.reshape(1, -1))[0, 0] * prices[r] for r in rows
        ]
        return -np.array(surplus) / prices[0] / len(self._roots)


def _splits_of(tasks: Floats, boxes: Floats, found: Floats, count: int) -> Splits:
    """Copy what the kernel did to make `count` leaves. After the root's task, each split has a pair of them."""
    splits = tasks[1 : 2 * count - 1 : 2, [BOX, BOX, SPLIT_OUTPUT, SPLIT_CUT]]
    splits[:, 1] = np.arange(1, count)
    return Splits(splits, found[:count].copy(), boxes[:count, TANGENT].copy())


@lean_kernel
def _weigh(ramps: Ramps, boxes: Floats, found: Floats, count: int, temperature: float, masses: Floats) -> int:
    """Spread the leaves' outputs, less each shift, over the marks, and return the leaf of least bound.

    Leaves count by a soft minimum of their bounds. That smooths the ascent, and pushes up near ties as well.
    """
    best, total = 0, 0.0
    for b in range(count):
        best = b if found[b, BOUND] < found[best, BOUND] else best
    for adding in range(2):
        for b in range(count):
            if found[b, BOUND] - found[best, BOUND] <= 5 * temperature:
                weight = np.exp((found[best, BOUND] - found[b, BOUND]) / (temperature + 1e-300))
                total += weight * (1 - adding)
                for i in range(len(ramps.kind) * adding):
                    for shift in range(3):
                        place = place_of(ramps, i, boxes[b, POINT, i] - ramps.shifts[shift, i])
                        m = int(place)
                        masses[shift, m] += weight / total * (m + 1 - place)
                        masses[shift, m + (place > m)] += weight / total * (place - m)
    return best
