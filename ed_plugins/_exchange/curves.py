"""What the search reads off the curves before it starts: their breakpoints, their shape and their steepness."""

from itertools import pairwise

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C1, C2, C3, HIGH, LOW, RATE, SCALE, Bools, E, F, Floats
from ed_plugins._system.rows import kinks_of
from ed_plugins._system.variables import CostRange

POWER, HEAT = range(2)
"""The columns of the corners of a region."""
_LAST_RESORT = 30.0
"""A unit this many times as steep as the one that meets a typical demand, such as shed load, sets no scale."""


def breakpoints_of(arrays: FormArrays) -> list[Floats]:
    """Return each output's limits, valve points, zone edges, fuel changes, corners and kinks of rows, rising."""
    found = _cost_breakpoints(arrays)
    for pair, (start, stop) in enumerate(pairwise(arrays.corner_start)):
        for axis in (POWER, HEAT):
            found[arrays.n_units + axis * arrays.n_chp + pair] = np.unique(arrays.corners[start:stop, axis])
    kinks = kinks_of(arrays.terms)
    for row, output in np.argwhere((arrays.lower < kinks) & (kinks < arrays.upper)):
        found[output] = np.union1d(found[output], kinks[row, output])
    return found


def _cost_breakpoints(arrays: FormArrays) -> list[Floats]:
    """Return those of each output's ranges and zones. A large form is often copies, so each kind is worked out once."""
    found = []
    known: dict[tuple[bytes, bytes], Floats] = {}
    for unit in range(len(arrays.lower)):
        curves = arrays.curves[arrays.curve_start[unit] : arrays.curve_start[unit + 1]]
        segments = arrays.segments[arrays.segment_start[unit] : arrays.segment_start[unit + 1]]
        kind = curves.tobytes(), segments.tobytes()
        if kind not in known:
            kinks = np.concatenate([_kinks(curve) for curve in curves])
            known[kind] = np.union1d(segments, permitted_among(kinks, segments))
        found.append(known[kind])
    return found


def _kinks(curve: Floats) -> Floats:
    """Return the valve points of a curve, which begin at its lower end; that end alone if it has none."""
    part = CostRange(curve[LOW], curve[HIGH], e=curve[E], f=curve[F])
    return np.array(part.valve_points or [part.low])


def permitted_among(points: Floats, segments: Floats) -> Floats:
    """Return the points that lie in one of a unit's permitted segments."""
    in_segment = (segments[:, LOW, None] <= points) & (points <= segments[:, HIGH, None])
    return points[in_segment.any(axis=0)]


def smooth_units(arrays: FormArrays) -> Bools:
    """Return which units have a cost range whose valve points, if any, are too faint to make it concave.

    A curved term in a row makes its unit smooth too, because the row's penalty may outweigh the valve points.
    """
    c = arrays.curves.T
    curvature = 2 * np.abs(c[C2]) + c[RATE] ** 2 * _largest_exponential(c[SCALE], c[RATE], c[LOW], c[HIGH])
    is_smooth_range = np.abs(c[E]) * c[F] ** 2 <= curvature
    has_smooth_range = np.logical_or.reduceat(is_smooth_range, arrays.curve_start[:-1])
    has_curved_term = arrays.terms[:, :, [C2, C3, SCALE]].any(axis=(0, 2))
    return has_smooth_range | has_curved_term


def steepest_cost(arrays: FormArrays) -> float:
    """Return a bound on the slope of every cost in $/MWh, but for those of last resort."""
    range_slopes = steepest_slopes(arrays.curves, arrays.curves[:, LOW], arrays.curves[:, HIGH])
    unit_slopes = np.maximum.reduceat(range_slopes, arrays.curve_start[:-1])
    slopes = unit_slopes + np.abs(arrays.tariffs).max(axis=0, initial=0.0)
    slopes[arrays.n_units : arrays.n_units + arrays.n_chp] = _steepest_chp_slopes(arrays)
    suppliers = np.flatnonzero(arrays.terms[0, :, C1] > 0.0)
    merit_order = suppliers[np.argsort(slopes[suppliers])]
    needed = int(np.searchsorted(arrays.upper[merit_order].cumsum(), np.median(arrays.levels[0])))
    marginal_slope = slopes[merit_order[min(needed, len(suppliers) - 1)]] if len(suppliers) else 0.0
    if marginal_slope == 0.0:
        return float(slopes.max())
    return float(slopes[slopes <= _LAST_RESORT * marginal_slope].max())


def steepest_slopes(curves: Floats, low: Floats, high: Floats) -> Floats:
    """Return a bound on the size of each curve's slope between `low` and `high`."""
    c = np.abs(curves.T)
    size = np.maximum(np.abs(low), np.abs(high))
    exponential = _largest_exponential(curves[:, SCALE], curves[:, RATE], low, high)
    return c[C1] + (2 * c[C2] + 3 * c[C3] * size) * size + c[E] * c[F] + c[RATE] * exponential


def _steepest_chp_slopes(arrays: FormArrays) -> Floats:
    _, p1, p2, h1, h2, ph, scale, rate = arrays.chp_costs.T
    size = np.abs(arrays.corners).max(initial=0.0)
    polynomial = abs(p1) + abs(h1) + 2 * size * (abs(p2) + abs(h2) + abs(ph))
    powers = slice(arrays.n_units, arrays.n_units + arrays.n_chp)
    return polynomial + abs(rate) * _largest_exponential(scale, rate, arrays.lower[powers], arrays.upper[powers])


def _largest_exponential(scale: Floats, rate: Floats, low: Floats, high: Floats) -> Floats:
    return np.abs(scale) * np.exp(np.maximum(rate * low, rate * high))
