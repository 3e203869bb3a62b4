"""CHP units within a box of outputs: their best power and heat at given prices, and where to split them."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, C2, RATE, SCALE, Floats, Ints
from ed_plugins._system.polygon import convex_parts, turn

COST = 0
"""The first of a unit's functions."""
_LEAST_POWER, _MOST_POWER, _LEAST_HEAT, _MOST_HEAT = range(4)
_BOX_SIDES = np.array([[-1.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 1.0, 0.0]])
"""The first four half-planes of each part, which are those of the box."""
_PARALLEL = 1e-14


class Quadratic(NamedTuple):
    """``p1 P + p2 P^2 + h1 H + h2 H^2 + ph P H``, in a unit's power P and heat H."""

    p1: float
    p2: float
    h1: float
    h2: float
    ph: float


class Functions(NamedTuple):
    """``[unit][function]``: the COST, and then the negative of each signed term that the tables have.

    Each is ``c0``, a `Quadratic`, and ``scale exp(rate P)``.
    """

    c0: Floats
    p1: Floats
    p2: Floats
    h1: Floats
    h2: Floats
    ph: Floats
    scale: Floats
    rate: Floats


class Regions(NamedTuple):
    """The convex parts of each region, as half-planes ``a P + b H <= c`` with ``a^2 + b^2 = 1``."""

    first: int
    """The entry of ``x`` that holds the first CHP unit's power."""
    units: int
    part_start: Ints
    plane_start: Ints
    a: Floats
    b: Floats
    c: Floats
    edge_from: Floats
    edge_to: Floats
    """For each half-plane, the stretch of its line that bounds the part, along ``(-b, a)`` from ``(a c, b c)``."""
    notch_start: Ints
    notch_power: Floats
    notch_heat: Floats
    """The corners at which a region is not convex."""
    functions: Functions
    slack: float


def regions_of(arrays: FormArrays, tabled: Ints) -> Regions | None:
    """Return the regions of a form, with the terms of the `tabled` rows; None if it has no pairs."""
    if not arrays.n_chp:
        return None
    regions = [tuple(map(tuple, corners.tolist())) for corners in np.split(arrays.corners, arrays.corner_start[1:-1])]
    parts = [convex_parts(region) for region in regions]
    planes = [np.vstack([_BOX_SIDES, _half_planes(np.array(part))]) for own in parts for part in own]
    notches = [_notches(region) for region in regions]
    a, b, c = np.vstack(planes).T.copy()
    notch_power, notch_heat = np.reshape([corner for own in notches for corner in own], (-1, 2)).T.copy()
    return Regions(
        first=arrays.n_units,
        units=arrays.n_chp,
        part_start=np.cumsum([0, *map(len, parts)]),
        plane_start=np.cumsum([0, *map(len, planes)]),
        a=a,
        b=b,
        c=c,
        edge_from=np.empty(len(a)),
        edge_to=np.empty(len(a)),
        notch_start=np.cumsum([0, *map(len, notches)]),
        notch_power=notch_power,
        notch_heat=notch_heat,
        functions=_functions(arrays, tabled),
        slack=arrays.slack / 8,
    )


def _functions(arrays: FormArrays, tabled: Ints) -> Functions:
    terms = arrays.terms[tabled, arrays.n_units : arrays.n_units + 2 * arrays.n_chp]
    power, heat = np.split(terms.transpose(1, 0, 2), 2)
    sign = -arrays.senses[tabled]
    of_rows = Functions(
        c0=sign * (power[..., C0] + heat[..., C0]),
        p1=sign * power[..., C1],
        p2=sign * power[..., C2],
        h1=sign * heat[..., C1],
        h2=sign * heat[..., C2],
        ph=np.zeros(power.shape[:2]),
        scale=sign * power[..., SCALE],
        rate=power[..., RATE],
    )
    joined = (np.column_stack(pair) for pair in zip(arrays.chp_costs.T, of_rows, strict=True))
    return Functions(*map(np.ascontiguousarray, joined))


def _half_planes(corners: Floats) -> Floats:
    along = np.roll(corners, -1, axis=0) - corners
    outward = along[:, ::-1] * [1.0, -1.0] / np.hypot(*along.T)[:, None]
    return np.column_stack([outward, (outward * corners).sum(axis=1)])


def _notches(corners: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
    """Return the corners that turn the other way than the leftmost one, which is convex."""
    turns = {corners[k - 1]: turn(corners[k - 2], corners[k - 1], corners[k]) for k in range(len(corners))}
    return [corner for corner in corners if turns[corner] == -turns[min(corners)]]


@jitable
def fit_regions(regions: Regions | None, low: Floats, high: Floats) -> bool:
    """Cut every unit's parts down to a box, and return whether something is left of each unit."""
    if regions is None:
        return True
    for unit in range(regions.units):
        power = regions.first + unit
        heat = power + regions.units
        fits = False
        for part in range(regions.part_start[unit], regions.part_start[unit + 1]):
            first = regions.plane_start[part]
            regions.c[first + _LEAST_POWER] = -low[power]
            regions.c[first + _MOST_POWER] = high[power]
            regions.c[first + _LEAST_HEAT] = -low[heat]
            regions.c[first + _MOST_HEAT] = high[heat]
            for plane in range(first, regions.plane_start[part + 1]):
                fits |= _fit_edge(regions, part, plane)
        if not fits:
            return False
    return True


@inlined
def _fit_edge(regions: Regions, part: int, plane: int) -> bool:
    """Find the stretch of a half-plane's line that the others of its part leave, and return whether there is any."""
    a, b, c = regions.a[plane], regions.b[plane], regions.c[plane]
    start, end = -np.inf, np.inf
    for other in range(regions.plane_start[part], regions.plane_start[part + 1]):
        slant = regions.b[other] * a - regions.a[other] * b
        room = regions.c[other] + regions.slack - (regions.a[other] * a + regions.b[other] * b) * c
        if slant > _PARALLEL:
            end = min(end, room / slant)
        elif slant < -_PARALLEL:
            start = max(start, room / slant)
        elif room < 0:
            start = np.inf
    regions.edge_from[plane] = start
    regions.edge_to[plane] = end
    return start <= end


@jitable
def distance_outside(regions: Regions, unit: int, power: float, heat: float) -> float:
    """Return by how much a point breaks a half-plane of the nearest part; zero or less if it is inside one."""
    least = np.inf
    for part in range(regions.part_start[unit], regions.part_start[unit + 1]):
        most = -np.inf
        for plane in range(regions.plane_start[part], regions.plane_start[part + 1]):
            most = max(most, regions.a[plane] * power + regions.b[plane] * heat - regions.c[plane])
        least = min(least, most)
    return least


@jitable
def line_below(regions: Regions, unit: int, function: int, touch: float) -> tuple[float, float]:
    """Return the constant and slope of a line below an exponential in the box: its tangent, or its chord if concave."""
    scale, rate = regions.functions.scale[unit, function], regions.functions.rate[unit, function]
    if scale == 0.0:
        return 0.0, 0.0
    first = regions.plane_start[regions.part_start[unit]]
    low, high = -regions.c[first + _LEAST_POWER], regions.c[first + _MOST_POWER]
    if scale > 0 or high == low:
        height = scale * np.exp(rate * touch)
        return height * (1 - rate * touch), height * rate
    height = scale * np.exp(rate * low)
    slope = height * np.expm1(rate * (high - low)) / (high - low)
    return height - slope * low, slope


@inlined
def quadratic_of(regions: Regions, unit: int, function: int) -> Quadratic:
    """Return the quadratic part of one of a unit's functions."""
    functions = regions.functions
    return Quadratic(
        functions.p1[unit, function],
        functions.p2[unit, function],
        functions.h1[unit, function],
        functions.h2[unit, function],
        functions.ph[unit, function],
    )


@inlined
def plus(one: Quadratic, weight: float, other: Quadratic) -> Quadratic:
    """Return ``one + weight * other``."""
    return Quadratic(
        one.p1 + weight * other.p1,
        one.p2 + weight * other.p2,
        one.h1 + weight * other.h1,
        one.h2 + weight * other.h2,
        one.ph + weight * other.ph,
    )


@inlined
def _value(q: Quadratic, power: float, heat: float) -> float:
    return (q.p1 + q.p2 * power) * power + (q.h1 + q.h2 * heat + q.ph * power) * heat


@jitable
def estimate_at(regions: Regions, unit: int, function: int, touch: float, point: tuple[float, float]) -> float:
    """Return one of a unit's functions at a power and heat, with `line_below` in the place of its exponential."""
    power, heat = point
    constant, slope = line_below(regions, unit, function, touch)
    quadratic = _value(quadratic_of(regions, unit, function), power, heat)
    return regions.functions.c0[unit, function] + quadratic + constant + slope * power


@jitable
def error_of_line(regions: Regions, unit: int, function: int, touch: float, power: float) -> float:
    """Return how far an exponential lies above its `line_below` at a power."""
    scale, rate = regions.functions.scale[unit, function], regions.functions.rate[unit, function]
    if scale == 0.0:
        return 0.0
    constant, slope = line_below(regions, unit, function, touch)
    return scale * np.exp(rate * power) - constant - slope * power


@jitable
def least_point(regions: Regions, unit: int, q: Quadratic) -> tuple[float, float]:
    """Return where in a unit's region a quadratic is least: at its stationary point, or else on an edge of a part."""
    determinant = 4 * q.p2 * q.h2 - q.ph * q.ph
    if q.p2 > 0 and determinant > 0:
        power = (q.ph * q.h1 - 2 * q.h2 * q.p1) / determinant
        heat = (q.ph * q.p1 - 2 * q.p2 * q.h1) / determinant
        if distance_outside(regions, unit, power, heat) <= 0:
            return power, heat
    least, best = np.inf, (0.0, 0.0)
    first, end = regions.part_start[unit], regions.part_start[unit + 1]
    for plane in range(regions.plane_start[first], regions.plane_start[end]):
        if regions.edge_from[plane] <= regions.edge_to[plane]:
            power, heat = _least_on_edge(regions, plane, q)
            value = _value(q, power, heat)
            if value < least:
                least = value
                best = power, heat
    return best


@inlined
def _least_on_edge(regions: Regions, plane: int, q: Quadratic) -> tuple[float, float]:
    a, b = regions.a[plane], regions.b[plane]
    start, end = regions.edge_from[plane], regions.edge_to[plane]
    power, heat = a * regions.c[plane], b * regions.c[plane]
    slope = a * (q.h1 + 2 * q.h2 * heat + q.ph * power) - b * (q.p1 + 2 * q.p2 * power + q.ph * heat)
    bend = q.p2 * b * b + q.h2 * a * a - q.ph * a * b
    if bend > 0:
        along = min(max(-slope / (2 * bend), start), end)
    else:
        rises = slope + bend * (start + end) > 0
        along = start if rises else end
    return power - b * along, heat + a * along


@jitable
def nearest_notch(regions: Regions, unit: int, in_heat: bool, limits: tuple[float, float], wanted: float) -> float:
    """Return the power or heat of the notch nearest to `wanted` within limits; `wanted` if there is none."""
    low, high = limits[0] + 4 * regions.slack, limits[1] - 4 * regions.slack
    found, distance = wanted, np.inf
    for notch in range(regions.notch_start[unit], regions.notch_start[unit + 1]):
        place = regions.notch_heat[notch] if in_heat else regions.notch_power[notch]
        if low < place < high and abs(place - wanted) < distance:
            found = place
            distance = abs(place - wanted)
    return found
