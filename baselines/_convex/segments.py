"""The variables of a convex program: each output of each hour, cut into segments on which everything is smooth.

The variable of the segment from a to b is ``clip(x, a, b)``. An output, its cost and its terms in the rows are then
sums over its segments, less constants. If the cost is convex, the segments fill in order without being told to.

Only a term that bends down in a row that must stay low gains from another order: a battery that is too full would
charge and discharge at once. The program is then a relaxation, unless such outputs are kept `on_one_side`.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, C2, C3, HIGH, LOW, RATE, SCALE, WIDTH, Bools, E, F, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import AT_MOST, EQUAL, kinks_of
from ed_plugins.baselines._convex.smooth import expand, least_curvature

_ROUNDING = 1e-11
"""Costs or slopes that differ by this share at a change of fuel are taken to agree."""
_CANCELLING = 1e-14
"""The same, as a share of the sizes of the polynomials' terms."""
_IS_POLYNOMIAL = np.isin(np.arange(WIDTH), [C0, C1, C2, C3])
_SAMPLES = 65
"""The points at which a range is sampled for its envelope, and the most valve points that are added to them."""


class Segments(NamedTuple):
    """Stretches of outputs with their costs, in rising order."""

    entry: Ints
    """Which entry of ``x`` each belongs to."""
    start: Floats
    end: Floats
    curves: Floats

    def take(self, rows: Ints | Bools) -> "Segments":
        """Return some of the segments."""
        return Segments(self.entry[rows], self.start[rows], self.end[rows], self.curves[rows])

    @property
    def is_first(self) -> Bools:
        """Whether each is the lowest segment of its entry."""
        return np.append(True, self.entry[1:] != self.entry[:-1])


def is_convex(arrays: FormArrays) -> bool:
    """Whether the blocks and the terms of the rows are all convex. Losses may be any."""
    return has_convex_blocks(arrays) and _rows_are_convex(arrays)


def has_convex_blocks(arrays: FormArrays) -> bool:
    """Whether every block has a convex domain and cost, so that `convex_segments` are exact. A plant has not."""
    if len(arrays.plants.row):
        return False
    has_zones = not np.array_equal(arrays.segments.T, [arrays.lower, arrays.upper])
    return not has_zones and not len(_not_convex(_ranges(arrays))) and _chp_units_are_convex(arrays)


def convex_segments(arrays: FormArrays) -> Segments:
    """Return the segments of all hours. A cost that is not convex gives way to a quadratic near its convex envelope."""
    ranges = _ranges(arrays)
    for output in _not_convex(ranges):
        own = ranges.entry == output
        first = own.argmax()
        ranges.curves[first] = _near_envelope(ranges.curves[own])
        ranges.end[first] = arrays.upper[output]
        own[first] = False
        ranges = ranges.take(~own)
    hour = _cut_at_ceilings(arrays, ranges)
    hours, count = arrays.hours, len(hour.entry)
    every = hour.take(np.tile(np.arange(count), hours))
    return every._replace(entry=every.entry + len(arrays.lower) * np.repeat(np.arange(hours), count))


def segments_around(arrays: FormArrays, x: Floats) -> Segments:
    """Return the segments that hold each output to its piece: between valve points, zones and changes of fuel.

    An output at a convex kink, such as a valve point, has the pieces on both sides. At a jump it has the cheaper one.
    """
    ranges = _ranges(arrays)
    low, high = between_zones(arrays, x)
    left, right = (_piece_at(ranges, np.clip(x + step, low, high)) for step in (-TOLERANCE, TOLERANCE))
    differ = left.start < right.start
    keep_both = differ & _join_convexly(left, right)
    right_is_cheaper = expand(right.curves, right.start).value < expand(left.curves, left.end).value
    only_right = differ & ~keep_both & right_is_cheaper
    both = Segments._make(np.concatenate(pair) for pair in zip(left, right, strict=True))
    kept = both.take(np.append(~only_right, keep_both | only_right))
    kept = kept.take(np.argsort(kept.entry, kind="stable"))
    start, end = (np.clip(edge, low[kept.entry], high[kept.entry]) for edge in (kept.start, kept.end))
    return _cut_at_ceilings(arrays, kept._replace(start=start, end=end))


def on_one_side(arrays: FormArrays, segments: Segments, x: Floats) -> Segments:
    """Return the segments that no bend of a row that must stay low parts from `x`."""
    firsts = np.flatnonzero(segments.is_first)
    holding = _last_at_most(segments.start, firsts, np.append(firsts[1:], len(segments.entry)) - 1, x)
    middle = (segments.start + segments.end) / 2
    kept = np.ones(len(middle), bool)
    for kinks in concave_bends(arrays):
        is_above = middle > kinks[segments.entry % len(kinks)]
        kept &= is_above == is_above[holding[segments.entry]]
    return segments.take(kept)


def region_parts(arrays: FormArrays, unit: int) -> tuple[tuple[tuple[float, float], ...], ...]:
    """Return the convex parts of a CHP unit's region, each counter-clockwise."""
    corners = arrays.corners[arrays.corner_start[unit] : arrays.corner_start[unit + 1]]
    return convex_parts(tuple(map(tuple, corners.tolist())))


def cross_costs(arrays: FormArrays) -> Floats:
    """Return the factor of power times heat in each CHP unit's cost."""
    _, _, _, _, _, ph, _, _ = arrays.chp_costs.T
    return ph


def cross_curvatures(arrays: FormArrays) -> tuple[Floats, Floats]:
    """Return for each convex pair an a and a b such that ``a P^2 / 2 + b H^2 / 2 + ph P H`` is convex.

    They are the same share of its own second derivatives, and so no more than those.
    """
    _, _, p2, _, h2, ph, _, _ = arrays.chp_costs.T
    ratio = np.sqrt(np.divide(p2, h2, out=np.ones(len(ph)), where=p2 * h2 > 0))
    return np.abs(ph) * ratio, np.abs(ph) / ratio


def _ranges(arrays: FormArrays) -> Segments:
    """Return the cost ranges of one hour, valve points and all. A CHP unit's are without its `cross_costs`."""
    chp_outputs = arrays.n_units + np.arange(2 * arrays.n_chp)
    c0, p1, p2, h1, h2, _, scale, rate = arrays.chp_costs.T
    chp = np.zeros((len(chp_outputs), WIDTH))
    chp[:, LOW] = arrays.lower[chp_outputs]
    chp[:, HIGH] = arrays.upper[chp_outputs]
    chp[: arrays.n_chp, [C0, C1, C2, SCALE, RATE]] = np.transpose([c0, p1, p2, scale, rate])
    chp[arrays.n_chp :, [C1, C2]] = np.transpose([h1, h2])
    curves = arrays.curves.copy()
    curves[arrays.curve_start[chp_outputs]] = chp
    counts = np.diff(arrays.curve_start)
    return Segments(np.repeat(np.arange(len(counts)), counts), curves[:, LOW].copy(), curves[:, HIGH].copy(), curves)


def _has_ripple(curves: Floats) -> Bools:
    return (curves[:, E] != 0) & (curves[:, F] != 0) & (curves[:, LOW] < curves[:, HIGH])


def _not_convex(ranges: Segments) -> Ints:
    """Return the outputs whose cost is not convex."""
    faulty = _has_ripple(ranges.curves) | (least_curvature(ranges.curves, 1.0, ranges.start, ranges.end) < 0)
    if len(later := np.flatnonzero(~ranges.is_first)):
        faulty[later] |= ~_join_convexly(ranges.take(later - 1), ranges.take(later))
    return np.unique(ranges.entry[faulty])


def _join_convexly(left: Segments, right: Segments) -> Bools:
    """Whether the cost goes from each left segment to the right one with no jump, and no fall in its slope."""
    before, after = expand(left.curves, left.end), expand(right.curves, right.start)
    # Where a cost and its slope are both near zero, the terms that cancel there still leave their rounding.
    terms = expand((np.abs(left.curves) + np.abs(right.curves)) * _IS_POLYNOMIAL, np.abs(left.end))
    jump = _ROUNDING * (np.abs(before.value) + np.abs(before.slope * left.end)) + _CANCELLING * terms.value
    fall = _ROUNDING * np.abs(before.slope) + _CANCELLING * terms.slope
    is_continuous = (left.end == right.start) & (np.abs(after.value - before.value) <= jump)
    return is_continuous & (after.slope >= before.slope - fall)


def concave_bends(arrays: FormArrays) -> Floats:
    """Return ``[row][output]``, for the rows that must stay low and bend within the limits: where they do, or NaN."""
    kinks = kinks_of(arrays.terms[arrays.senses == AT_MOST])
    is_within = (arrays.lower < kinks) & (kinks < arrays.upper)
    return np.where(is_within, kinks, np.nan)[is_within.any(axis=1)]


def _rows_are_convex(arrays: FormArrays) -> bool:
    return not len(concave_bends(arrays)) and all(
        (least_curvature(terms, -float(sense), arrays.lower, arrays.upper) >= 0).all()
        for terms, sense in zip(arrays.terms, arrays.senses, strict=True)
        if sense != EQUAL
    )


def _chp_units_are_convex(arrays: FormArrays) -> bool:
    _, _, p2, _, h2, ph, _, _ = arrays.chp_costs.T
    return bool((ph**2 <= 4 * p2 * h2).all()) and all(len(region_parts(arrays, i)) == 1 for i in range(arrays.n_chp))


def _near_envelope(curves: Floats) -> Floats:
    """Return the quadratic that is nearest, by least squares, to the convex envelope of one unit's cost ranges."""
    from scipy.optimize import isotonic_regression

    fitted = np.zeros(WIDTH)
    low, high = curves[0, LOW], curves[-1, HIGH]
    fitted[[LOW, HIGH]] = low, high
    x, cost = _samples(curves)
    if len(x) == 1:
        fitted[C0] = cost[0]
        return fitted
    # The slopes of the lower convex hull are the rising ones that are nearest to those of the samples.
    widths = np.diff(x)
    slopes = isotonic_regression(np.diff(cost) / widths, weights=widths).x
    envelope = cost[0] + np.append(0.0, np.cumsum(slopes * widths))
    even = np.linspace(0.0, 1.0, _SAMPLES)
    square, linear, constant = np.polyfit(even, np.interp(low + even * (high - low), x, envelope), 2)
    c2, c1 = max(square, 0.0) / (high - low) ** 2, linear / (high - low)
    fitted[[C0, C1, C2]] = constant - (c1 - c2 * low) * low, c1 - 2 * c2 * low, c2
    return fitted


def _samples(curves: Floats) -> tuple[Floats, Floats]:
    """Return rising outputs of one unit, with valve points among them, and the least cost at each."""
    points = []
    for curve, has_ripple in zip(curves, _has_ripple(curves), strict=True):
        own = np.linspace(curve[LOW], curve[HIGH], _SAMPLES)
        arch = np.pi / abs(curve[F]) if has_ripple else 0.0
        valve_points = curve[LOW] + (own - curve[LOW]) // arch * arch if has_ripple else own
        points.append(np.clip(np.append(own, valve_points), curve[LOW], curve[HIGH]))
    sampled = np.concatenate(points)
    costs = expand(_on_arches(np.repeat(curves, 2 * _SAMPLES, axis=0), sampled), sampled).value
    x, place = np.unique(sampled, return_inverse=True)
    least = np.full(len(x), np.inf)
    np.minimum.at(least, place, costs)
    return x, least


def _on_arches(curves: Floats, x: Floats) -> Floats:
    """Return the curves with the sign of each sine that makes it positive at `x`."""
    signed = curves.copy()
    signed[:, E] = np.copysign(curves[:, E], np.sin(curves[:, F] * (x - curves[:, LOW])))
    return signed


def _last_at_most(starts: Floats, first: Ints, last: Ints, x: Floats) -> Ints:
    """Find for each x the last index from `first` to `last` at which `starts` is at most x, or else `first`."""
    found = first
    for step in range(1, (last - first).max(initial=0) + 1):
        trial = np.minimum(first + step, last)
        found = np.where(starts[trial] <= x, trial, found)
    return found


def between_zones(arrays: FormArrays, x: Floats) -> tuple[Floats, Floats]:
    """Return the ends of the permitted interval that is nearest to each entry of `x`."""
    output = np.arange(len(x)) % len(arrays.lower)
    starts, ends = arrays.segments.T
    halfway = (np.roll(ends, 1) + starts) / 2
    own = _last_at_most(halfway, arrays.segment_start[output], arrays.segment_start[output + 1] - 1, x)
    return starts[own], ends[own]


def _piece_at(ranges: Segments, x: Floats) -> Segments:
    """Return for each entry of `x` the cost range in which it lies, or the arch of that range if it has a ripple."""
    entry = np.arange(len(x))
    output = entry % (ranges.entry[-1] + 1)
    first, beyond = (np.searchsorted(ranges.entry, output, side) for side in ("left", "right"))
    _, start, end, curves = ranges.take(_last_at_most(ranges.start, first, beyond - 1, x))
    rippled = _has_ripple(curves)
    low, arch = start[rippled], np.pi / np.abs(curves[rippled, F])
    number = np.floor((x[rippled] - low) / arch)
    start[rippled] = np.minimum(low + number * arch, end[rippled])
    end[rippled] = np.minimum(low + (number + 1) * arch, end[rippled])
    return Segments(entry, start, end, _on_arches(curves, (start + end) / 2))


def _cut_at_ceilings(arrays: FormArrays, segments: Segments) -> Segments:
    """Cut the segments wherever a term of a row meets its ceiling."""
    every = kinks_of(arrays.terms)
    for kinks in every[~np.isnan(every).all(axis=1)]:
        kink = kinks[segments.entry % len(kinks)]
        is_cut = (segments.start < kink) & (kink < segments.end)
        copies = np.where(is_cut, 2, 1)
        segments = segments.take(np.repeat(np.arange(len(copies)), copies))
        upper_part = np.cumsum(copies)[is_cut] - 1
        segments.end[upper_part - 1] = segments.start[upper_part] = kink[is_cut]
    return segments
