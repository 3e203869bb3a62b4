"""The front of several hours, from bounds at one price at a time.

If ``cost + price * emission >= bound`` for every schedule in a box, that line is below the front of the box. A *region*
is a box with the highest of its lines, over an interval of caps. A sum of many hours is nearly convex, so one region
goes a long way. But ramps make units move for many hours at once, which dents the front. There the region is split, on
an output that tells the schedules at the two ends of the dent apart.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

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
"""The tries at filling a corner: the share of the hull's slope that is put on emission, and the evaluations for each
output."""
_CLEARLY_NEARER = 0.8
"""A corner counts as filled once its distance has fallen to this share."""
_FADING = 0.8
"""In the choice of a split, a difference counts by this factor less for each hour that it is away."""
_MOST_RUN_ENDS = 24
"""Runs of hours are swapped between two schedules at this many evenly spaced hours at most, besides the start."""
_BLENDS = (0.25, 0.5, 0.75)
_DIRECTIONS = 32
"""Between cost alone and emission alone. Charges are remembered for each."""


class _Line(NamedTuple):
    """``cost + price * emission >= bound``."""

    bound: float
    price: float


@dataclass(frozen=True, eq=False)
class _Region:
    box: Floats
    start: float
    end: float
    """No schedule in the box that the region stands for emits less than `start`; caps above `end` are for others."""
    least_cost: float
    """The bound at a price of zero."""
    lines: tuple[_Line, ...] = ()
    """The bounds at positive prices."""

    def segments(self) -> Floats:
        """Return the highest of the lines. Each ends where it falls to the least cost, which then takes over."""
        bounds = np.array([line.bound for line in self.lines])
        prices = np.array([line.price for line in self.lines])
        ends = np.minimum(self.end, (bounds - self.least_cost) / prices)
        sloped = np.column_stack([np.full(len(ends), self.start), ends, bounds - prices * ends, prices])
        beyond_all = ends.max(initial=self.start) + 1 + abs(self.start)
        level = [self.start, min(self.end, beyond_all), self.least_cost, 0.0]
        return envelope(np.vstack([sloped, level]), sign=-1.0)

    def raised(self, bound: float, price: float) -> "_Region":
        """Return it with a further bound. An infinite price stands for emission alone."""
        if price == inf:
            return replace(self, start=max(self.start, bound))
        if price == 0:
            return replace(self, least_cost=max(bound, self.least_cost))
        return replace(self, lines=(*self.lines, _Line(bound, price)))


class _Drawing(NamedTuple):
    """A region in the plane: its segments, and the vertices of the lower line that they make."""

    segments: Floats
    lower: Floats


class _Widest(NamedTuple):
    """The place on a region's lower line that is furthest from the points, and that distance."""

    region: _Region
    place: Floats
    distance: float


class _Edge(NamedTuple):
    """An edge of the convex hull of some schedules in the plane. Beyond the hull's ends, both its ends are the same."""

    X: Floats
    pairs: Floats
    """The two schedules, the cleaner first, and their emission and cost."""
    price: float
    """The price of emission at which they tie: infinite before the hull, and zero after it."""

    @property
    def weights(self) -> Floats:
        """Those of emission and cost in the objective at that price."""
        return np.array([1.0, 0.0] if self.price == inf else [self.price, 1.0])


class _Regions:
    """The regions, which together cover the system, and the step that helps most next.

    The system's own cap only ends the intervals. Bounds and `_witnesses` ignore it, so that a dent across it is seen.
    """

    def __init__(self, enclosure: Enclosure, ends: Ends) -> None:
        self.enclosure = enclosure
        self._form = enclosure.form.capped(inf)
        self._whole = np.array(self._form.box())
        self._order = outputs_of(self._form).order()
        self._witnesses = in_order(self._order, enclosure.X).clip(*self._whole)
        """The best schedule of each bound and the two of each split, dominated or not. So every box holds one."""
        self._charges: dict[int, Charges] = {}
        """The latest for each direction in the plane."""
        self._seconds = _FIRST_SECONDS
        self._searches, self._failures = 0, 0
        self._drawn: dict[_Region, _Drawing] = {}
        self._set([_Region(self._whole, ends.emission, enclosure.form.emission_cap, ends.cost)])

    def widest(self) -> _Widest:
        """Return where the enclosure is widest, over all regions."""
        enclosure, found = self.enclosure, []
        for region, drawing in self._drawn.items():
            places = geometry.critical_pairs(enclosure.points, drawing.lower, enclosure.scale)
            distances = enclosure.distances(places)
            found.append(_Widest(region, places[distances.argmax()], distances.max()))
        return max(found, key=lambda widest: widest.distance)

    def improve(self, region: _Region, place: Floats, distance: float) -> bool:
        """Bring a point nearer to a place, split, or raise the line there. Return whether going on could help.

        No line can rise above the hull of the region's schedules. If the place is near that already, the distance is
        due to a missing point or to a dent.
        """
        scale = self.enclosure.scale
        error = max(distance / 5, self.enclosure.target / 4)
        edge = self._edge_facing(region, place)
        worth = float(scale @ edge.weights)  # of a distance of one, in the edge's objective
        to_hull = (edge.pairs[0] - place) @ edge.weights / worth
        if to_hull < distance / 2 and self._fill(place, distance, edge.price):
            return True
        is_hull_end = np.array_equal(*edge.pairs)
        if to_hull < 1.5 * error and not is_hull_end:
            reach = distance * scale[EMISSION]
            cleaner, dirtier = edge.pairs[:, EMISSION]
            self._split(region, edge.X, cleaner - reach, dirtier + reach)
            return True
        accuracy = error * worth
        if edge.price in (0, inf) and region.box is self._whole:  # an end of the whole front
            accuracy /= 4
        return self._raise_line(region, place, edge, accuracy)

    def _edge_facing(self, region: _Region, place: Floats) -> _Edge:
        """Return the edge that a place's diagonal meets, on the hull of the known schedules in a region's box."""
        X = np.vstack([in_order(self._order, self.enclosure.X), self._witnesses])
        X = X[inside(region.box, X)]
        pairs = self.enclosure.objectives(X)
        front = geometry.nondominated(pairs)
        hull = front[geometry.convex_hull(pairs[front])]
        scale = self.enclosure.scale
        after = np.searchsorted(geometry.across(pairs[hull], scale), geometry.across(place, scale))
        ends = hull[np.clip([after - 1, after], 0, len(hull) - 1)]
        if after == 0:
            price = inf
        elif after == len(hull):
            price = 0.0
        else:
            step = pairs[ends[1]] - pairs[ends[0]]
            price = -step[COST] / step[EMISSION]
        return _Edge(X[ends], pairs[ends], price)

    def _raise_line(self, region: _Region, place: Floats, edge: _Edge, accuracy: float) -> bool:
        """Bound a region at an edge's price, to an `accuracy` in that objective. Return whether going on could help."""
        size = abs(edge.pairs[0] @ edge.weights)
        bound, was_hurried = self._bound(region.box, edge.price, edge.X[0], accuracy / max(size, accuracy))
        newest = self.enclosure.objectives(self._witnesses[-1:])[0]
        rise_of_line = bound - place @ edge.weights
        fall_of_hull = (edge.pairs[0] - newest) @ edge.weights
        if max(rise_of_line, fall_of_hull) > accuracy / 10:
            return True
        self._seconds *= 2
        if not was_hurried:
            self._failures += 1
        return self._failures <= _MOST_FAILURES

    def _set(self, regions: list[_Region]) -> None:
        """Make these the regions, less the empty ones, and give the enclosure their cover. If all are, keep the old."""
        drawn = {}
        for region in regions:
            if region in self._drawn:
                drawn[region] = self._drawn[region]
            elif len(segments := region.segments()):
                drawn[region] = _Drawing(segments, lower_line(segments, 0.0))
        if drawn:
            self._drawn = drawn
        self.enclosure.cover = np.vstack([drawing.segments for drawing in self._drawn.values()])

    def _bound(self, box: Floats, price: float, start: Floats, gap: float) -> tuple[float, bool]:
        """Raise every region within a box by its bound at a price. Return that, and whether time was short."""
        if price < highest_price(self._form):
            form = varied(self._form, price)
            factor = 1.0
        else:
            price = inf
            form = by_emission(self._form, start)
            factor = form.emission_price
        tracker = Restricted(form, box, outputs_of(self._form), gap, self._seconds, self.enclosure.clock)
        direction = self._direction(price)
        self._charges[direction] = tracker.close(start, self._charges_near(direction))
        trackers: list[Tracker] = [tracker]
        if tracker.gap > gap and box is self._whole and not self.enclosure.clock.out_of_time:
            trackers.append(solve(self.enclosure, form, gap, self._seconds, tracker.best))  # it has the MILP too
        best = trackers[-1].best
        self._add_witness(start if best is None else best.clip(*box))
        bound = max(each.lower_bound for each in trackers) / factor
        if bound > -inf:
            self._set([each.raised(bound, price) if inside(box, each.box).all() else each for each in self._drawn])
        return bound, tracker.out_of_time

    def _direction(self, price: float) -> int:
        """Return the number of a price's direction, in the plane as the enclosure scales it."""
        slope = self.enclosure.scale[COST] / self.enclosure.scale[EMISSION]
        return round(_DIRECTIONS * np.arctan(price / slope) / (np.pi / 2))

    def _charges_near(self, direction: int) -> Charges | None:
        if not self._charges:
            return None
        return self._charges[min(self._charges, key=lambda other: abs(other - direction))]

    def _add_witness(self, x: Floats) -> None:
        """Remember a schedule, and give it to the enclosure too."""
        self._witnesses = np.vstack([self._witnesses, in_order(self._order, x)])
        self.enclosure.keep(self.enclosure.repaired(self._witnesses[-1:]))

    def _split(self, region: _Region, pair: Floats, start: float, end: float) -> None:
        """Part two schedules for the caps from `start` to `end`. For the other caps the region stays whole."""
        schedules = pair.reshape(2, self._form.hours, -1)
        hour, unit = _most_apart(schedules)
        boxes = self._halved(region.box, hour, unit, schedules[:, hour, unit].mean())
        self._witnesses = np.vstack([self._witnesses, pair])
        start, end = max(start, region.start), min(end, region.end)
        halves = [replace(region, box=box, start=start, end=end) for box in boxes]
        rest = [replace(region, end=start), replace(region, start=end)]
        others = [other for other in self._drawn if other is not region]
        self._set([*others, *halves, *rest])

    def _halved(self, box: Floats, hour: int, unit: int, cut: float) -> tuple[Floats, Floats]:
        """Return the parts of a box below and above a cut of one output. The ramps carry the cut to the other hours."""
        arrays, hours = self._form.arrays, self._form.hours
        span = arrays.upper[unit] - arrays.lower[unit]
        up, down = min(arrays.ramp_up[unit], span), min(arrays.ramp_down[unit], span)
        later = np.arange(hours) - hour
        slack = np.abs(later) * 2 * arrays.slack
        highest = cut + np.maximum(later * up, -later * down) + slack
        lowest = cut - np.maximum(later * down, -later * up) - slack
        below = box.reshape(2, hours, -1).copy()
        above = below.copy()
        below[HIGH, :, unit] = np.minimum(below[HIGH, :, unit], highest)
        above[LOW, :, unit] = np.maximum(above[LOW, :, unit], lowest)
        return below.reshape(2, -1), above.reshape(2, -1)

    def _fill(self, place: Floats, distance: float, price: float) -> bool:
        """Look for a dispatch that is clearly nearer to a place than any so far. Return whether there is one."""
        enclosure, scale = self.enclosure, self.enclosure.scale

        def is_filled() -> bool:
            return enclosure.distances(place[None])[0] < _CLEARLY_NEARER * distance

        after = np.searchsorted(geometry.across(enclosure.points, scale), geometry.across(place, scale))
        neighbours = enclosure.X[np.clip([after - 1, after], 0, len(enclosure.X) - 1)]
        enclosure.offer(_mixtures(in_order(self._order, neighbours), self._form.hours))
        cap = place[EMISSION] + distance / 2 * scale[EMISSION]
        for share, evaluations in _FILLS:
            if is_filled():
                return True
            self._searches += 1
            capped = varied(enclosure.form, min(share * price, highest_price(self._form)), cap)
            start = neighbours[self._searches % 2]  # each in turn
            search(enclosure, capped, start, evaluations * len(start), seed=self._searches)
        return is_filled()


def enclose_by_regions(enclosure: Enclosure, ends: Ends) -> None:
    """Work on the widest place of the enclosure until it is narrow enough, time is up or nothing helps."""
    regions = _Regions(enclosure, ends)
    while True:
        region, place, distance = regions.widest()
        enclosure.report(distance)
        if distance <= enclosure.target or enclosure.must_stop:
            return
        if not regions.improve(region, place, distance):
            return


def _most_apart(schedules: Floats) -> tuple[int, int]:
    """Return the hour and the unit amid the run of hours in which two schedules differ most."""
    apart = np.abs(schedules[0] - schedules[1])
    hours = np.arange(len(apart))
    nearness = _FADING ** np.abs(np.subtract.outer(hours, hours))
    hour, unit = np.unravel_index((apart * (nearness @ apart)).argmax(), apart.shape)
    return int(hour), int(unit)


def _mixtures(pair: Floats, hours: int) -> Floats:
    """Return each of two schedules with a run of hours from the other, and a few blends of them."""
    one, other = pair
    run_ends = np.unique(np.linspace(0, hours, _MOST_RUN_ENDS + 1).round())
    first, stop = np.triu_indices(len(run_ends), 1)
    hour_of_output = np.arange(len(one)) // (len(one) // hours)
    in_run = (run_ends[first, None] <= hour_of_output) & (hour_of_output < run_ends[stop, None])
    blends = one + np.outer(_BLENDS, other - one)
    return np.vstack([np.where(in_run, one, other), np.where(in_run, other, one), blends])
