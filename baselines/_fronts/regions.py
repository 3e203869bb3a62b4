"""The front of several hours, from bounds at one price at a time.

If ``cost + price * emission >= bound`` for every schedule in a box, that line is below the front of the box. A *region*
is a box with the highest of its lines, over an interval of caps. A sum of many hours is nearly convex, so one region
goes a long way. But ramps make units move for many hours at once, which dents the front. There the region is split, on
an output that tells the schedules at the two ends of the dent apart.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ed_plugins._system.arrays import arrays_of, bounds_of
from ed_plugins._system.curves import HIGH, LOW, Floats
from ed_plugins.baselines._branch.outputs import outputs_of
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._fronts import geometry
from ed_plugins.baselines._fronts.enclosure import Enclosure
from ed_plugins.baselines._fronts.geometry import COST, EMISSION
from ed_plugins.baselines._fronts.restricted import Restricted, in_order, inside
from ed_plugins.baselines._fronts.scalar import Ends, by_emission, highest_price, search, solve, varied
from ed_plugins.baselines._fronts.segments import envelope, lower_line
from ed_plugins.baselines._tracker import Tracker

_FIRST_SECONDS = 4.0
"""For one bound. It doubles whenever that was too little to make a difference."""
_MOST_FAILURES = 3
"""Bounds that make no difference although they had the time."""
_FILLS = ((0.8, 500), (0.0, 500), (0.5, 4_000))
"""The tries at filling a corner: the share of the hull's slope that is put on emission, and the evaluations."""
_MOST_CUTS = 24
_DIRECTIONS = 32


@dataclass(frozen=True, eq=False)
class _Region:
    box: Floats
    start: float
    end: float
    """No schedule in the box that the region stands for emits less than `start`; caps above `end` are for others."""
    lines: Floats
    """A bound and a price in each row. The first price is zero."""

    def segments(self) -> Floats:
        bound, price = self.lines[1:].T
        level, ends = self.lines[0, 0], np.minimum(self.end, (bound - self.lines[0, 0]) / price)
        last = min(self.end, ends.max(initial=self.start) + 1 + abs(self.start))
        sloped = np.column_stack([np.full(len(ends), self.start), ends, bound - price * ends, price])
        return envelope(np.vstack([sloped, [self.start, last, level, 0.0]]), -1.0)

    def raised(self, bound: float, price: float) -> "_Region":
        """Return it with a further bound. An infinite price stands for emission alone."""
        if price == inf:
            return replace(self, start=max(self.start, bound))
        if price == 0:
            return replace(self, lines=np.vstack([[max(bound, self.lines[0, 0]), 0.0], self.lines[1:]]))
        return replace(self, lines=np.vstack([self.lines, [bound, price]]))


class _Regions:
    """The regions, which together cover the system, and the step that helps most next.

    The system's own cap only ends the intervals. Bounds and `_witnesses` ignore it, so that a dent across it is seen.
    """

    def __init__(self, enclosure: Enclosure, ends: Ends) -> None:
        self.enclosure, cap = enclosure, enclosure.system.emission_cap
        self._system = enclosure.system.replace(emission_cap=None)
        self._whole, self._order = np.array(bounds_of(self._system)), outputs_of(self._system).order()
        self._witnesses = in_order(self._order, enclosure.X).clip(*self._whole)
        """The best schedule of each bound and the two of each split, dominated or not. So every box holds one."""
        self._charges: dict[int, Charges] = {}
        """The latest for each direction in the plane."""
        self._seconds, self._steps, self._failures = _FIRST_SECONDS, 0, 0
        self._drawn: dict[_Region, tuple[Floats, Floats]] = {}
        self._set([_Region(self._whole, ends.emission, inf if cap is None else cap, np.array([[ends.cost, 0.0]]))])

    def worst(self) -> tuple[_Region, Floats, float]:
        """Return the region and the place on its line that are furthest from the points, and that distance."""
        enclosure, found = self.enclosure, []
        for region, (_, line) in self._drawn.items():
            places = geometry.critical_pairs(enclosure.points, line, enclosure.scale)
            distances = enclosure.distances(places)
            found.append((region, places[distances.argmax()], distances.max()))
        return max(found, key=lambda entry: entry[-1])

    def improve(self, region: _Region, place: Floats, distance: float) -> bool:
        """Bring a point nearer to a place, raise the line there, or split. Return whether going on could help."""
        scale, error = self.enclosure.scale, max(distance / 5, self.enclosure.target / 4)
        X = np.vstack([in_order(self._order, self.enclosure.X), self._witnesses])
        X = X[inside(region.box, X)]
        pairs = self.enclosure.objectives(X)
        hull = (front := geometry.nondominated(pairs))[geometry.convex_hull(pairs[front])]
        after = np.searchsorted(geometry.across(pairs[hull], scale), geometry.across(place, scale))
        edge = hull[np.clip([after - 1, after], 0, len(hull) - 1)]
        more = pairs[edge[1]] - pairs[edge[0]]
        price = inf if after == 0 else 0.0 if after == len(hull) else -more[COST] / more[EMISSION]
        weights = np.array([1.0, 0.0] if price == inf else [price, 1.0])
        ahead = (pairs[edge[0]] - place) @ weights / (scale @ weights)
        if ahead < distance / 2 and self._fill(place, distance, price):
            return True
        if ahead < 1.5 * error and edge[0] != edge[1]:
            reach = distance * scale[EMISSION]
            return self._split(region, X[edge], *(pairs[edge, EMISSION] + [-reach, reach]))
        size = abs(pairs[edge[0]] @ weights)
        error = error * (scale @ weights) / (4 if price in (0, inf) and region.box is self._whole else 1)
        bound, hurried = self._bound(region.box, price, X[edge[0]], error / max(size, error))
        found = (self.enclosure.objectives(self._witnesses[-1:])[0] - pairs[edge[0]]) @ weights
        if max(bound - place @ weights, -found) > error / 10:
            return True
        self._seconds, self._failures = 2 * self._seconds, self._failures + (not hurried)
        return self._failures <= _MOST_FAILURES

    def _set(self, regions: list[_Region]) -> None:
        drawn = {}
        for region in regions:
            if region in self._drawn:
                drawn[region] = self._drawn[region]
            elif len(segments := region.segments()):
                drawn[region] = segments, lower_line(segments, 0.0)
        self._drawn = drawn or self._drawn
        self.enclosure.cover = np.vstack([segments for segments, _ in self._drawn.values()])

    def _bound(self, box: Floats, price: float, start: Floats, gap: float) -> tuple[float, bool]:
        """Raise every region within a box by its bound at a price. Return that, and whether time was short."""
        price, factor = price if price < highest_price(self._system) else inf, 1.0
        if price < inf:
            system = varied(self._system, price)
        else:
            system = by_emission(self._system, start)
            factor = system.emission_price
        tracker = Restricted(system, box, gap, self._seconds, self.enclosure.clock)
        slope = self.enclosure.scale[COST] / self.enclosure.scale[EMISSION]
        angle = round(_DIRECTIONS * np.arctan(price / slope) / (np.pi / 2))
        nearest = min(self._charges, key=lambda other: abs(other - angle), default=None)
        self._charges[angle] = tracker.close(start, None if nearest is None else self._charges[nearest])
        trackers: list[Tracker] = [tracker]
        if tracker.gap > gap and box is self._whole and not self.enclosure.clock.out_of_time:
            trackers.append(solve(self.enclosure, system, gap, self._seconds, tracker.best))  # it has the MILP too
        best, bound = trackers[-1].best, max(each.lower_bound for each in trackers) / factor
        self._witnesses = np.vstack(
            [self._witnesses, in_order(self._order, start if best is None else best.clip(*box))]
        )
        self.enclosure.keep(self.enclosure.repaired(self._witnesses[-1:]))
        if bound > -inf:
            self._set([r.raised(bound, price) if inside(box, r.box).all() else r for r in self._drawn])
        return bound, tracker.out_of_time

    def _split(self, region: _Region, ends: Floats, start: float, end: float) -> bool:
        """Part two schedules for the caps from `start` to `end`, amid the hours in which a unit differs most."""
        arrays, hours = arrays_of(self._system), self._system.hours
        apart = np.abs(ends[0] - ends[1]).reshape(hours, -1)
        steps = np.subtract.outer(np.arange(hours), np.arange(hours))
        hour, unit = np.unravel_index((apart * (0.8 ** np.abs(steps) @ apart)).argmax(), apart.shape)
        cut, later = ends.reshape(2, hours, -1)[:, hour, unit].mean(), steps[:, hour]
        up, down = (
            min(ramp[unit], arrays.upper[unit] - arrays.lower[unit]) for ramp in (arrays.ramp_up, arrays.ramp_down)
        )
        below, above = (region.box.reshape(2, hours, -1).copy() for _ in range(2))
        slack = np.abs(later) * 2 * arrays.slack
        below[HIGH, :, unit] = np.minimum(below[HIGH, :, unit], cut + np.maximum(later * up, -later * down) + slack)
        above[LOW, :, unit] = np.maximum(above[LOW, :, unit], cut - np.maximum(later * down, -later * up) - slack)
        self._witnesses = np.vstack([self._witnesses, ends])
        start, end = max(start, region.start), min(end, region.end)
        halves = [_Region(box.reshape(2, -1), start, end, region.lines) for box in (below, above)]
        rest = [replace(region, end=start), replace(region, start=end)]
        self._set([*(other for other in self._drawn if other is not region), *halves, *rest])
        return True

    def _fill(self, place: Floats, distance: float, price: float) -> bool:
        """Look for a dispatch that is clearly nearer to a place than any so far. Return whether there is one."""
        enclosure, scale = self.enclosure, self.enclosure.scale
        after = np.searchsorted(geometry.across(enclosure.points, scale), geometry.across(place, scale))
        neighbours = enclosure.X[np.clip([after - 1, after], 0, len(enclosure.X) - 1)]
        enclosure.offer(_mixtures(in_order(self._order, neighbours), self._system.hours))
        for share, evals in _FILLS:
            if enclosure.distances(place[None])[0] < 0.8 * distance:
                break
            self._steps += 1
            price_there = min(share * price, highest_price(self._system))
            capped = varied(enclosure.system, price_there, place[EMISSION] + distance / 2 * scale[EMISSION])
            search(enclosure, capped, neighbours[self._steps % 2], evals * neighbours.shape[1], self._steps)
        return enclosure.distances(place[None])[0] < 0.8 * distance


def enclose_by_regions(enclosure: Enclosure, ends: Ends) -> None:
    """Work on the widest place of the enclosure until it is narrow enough, time is up or nothing helps."""
    regions = _Regions(enclosure, ends)
    while True:
        region, place, distance = regions.worst()
        enclosure.report(distance)
        if distance <= enclosure.target or enclosure.must_stop or not regions.improve(region, place, distance):
            return


def _mixtures(pair: Floats, hours: int) -> Floats:
    """Return a few blends of two schedules, and each with a run of hours from the other."""
    (one, other), cuts = pair, np.unique(np.linspace(0, hours, _MOST_CUTS + 1).round())
    first, stop = (cuts[index][:, None] for index in np.triu_indices(len(cuts), 1))
    hour = np.arange(len(one)) // (len(one) // hours)
    swapped, shares = (first <= hour) & (hour < stop), np.array([[0.25], [0.5], [0.75]])
    return np.vstack([np.where(swapped, one, other), np.where(swapped, other, one), one + shares * (other - one)])
