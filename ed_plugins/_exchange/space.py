"""The search space: where each output may go, what it costs, and its *breakpoints*.

A breakpoint is a value at which a cost or a row is not smooth, or at which the output must stop. Between two of them
a cost is concave or smooth, so a local optimum has each output on a breakpoint, in a smooth minimum, or held by a row.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.curves import breakpoints_of, smooth_units, steepest_cost
from ed_plugins._exchange.hard_rows import HardRows, hard_rows_of
from ed_plugins._exchange.layout import Layout, groups_of, layout_of
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.draws import draw
from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.constraints import nearest_on_boundary
from ed_plugins._system.cost import chp_cost, unit_cost
from ed_plugins._system.curves import HIGH, LOW, Bools, Floats, Ints
from ed_plugins._system.edges import SLACK, TOLERANCE
from ed_plugins._system.form import Form

ROUNDING = SLACK
"""The MW by which rounding may carry an output past a limit, a ramp or the edge of a region."""
_BREAKPOINTS_A_SIDE = 4


class Ramps(NamedTuple):
    """The largest rise and fall of each unit from one hour to the next."""

    up: Floats
    down: Floats


class Space(NamedTuple):
    """Everything that stays fixed during a search."""

    arrays: FormArrays
    lower: Floats
    upper: Floats
    """``[hour][output]``: the limits, narrowed by the ramps from ``p0``."""
    movable: Ints
    """The outputs that the form does not fix."""
    breakpoints: Floats
    breakpoint_start: Ints
    """Those of output ``i`` are ``breakpoints[start[i]:start[i + 1]]``, in rising order."""
    is_smooth: Bools
    """Whether a unit's cost may have a minimum between breakpoints."""
    steepest_cost: float
    """$/MWh."""
    has_fuel_changes: bool
    ramps: Ramps | None
    """None for a single hour."""
    groups: Ints
    """See `groups_of`."""
    rows: HardRows | None
    """None unless the layout is general."""


class GeneralSpace(Space):
    """Tells the type checker that a space has hard rows."""

    rows: HardRows


def space_of(form: Form, box: Floats | None = None) -> Space:
    """Return the search space of a form, or its part within a row of lower limits and one of upper limits."""
    arrays = form.arrays
    hours = arrays.hours
    lower, upper = np.reshape(form.box(), (2, hours, -1))
    movable = np.flatnonzero((lower < upper).any(axis=0))
    if box is not None:
        lower, upper = np.array(box, float, order="C").reshape(2, hours, -1)
    breakpoints = breakpoints_of(arrays)
    return Space(
        arrays=arrays,
        lower=lower,
        upper=upper,
        movable=movable,
        breakpoints=np.concatenate(breakpoints),
        breakpoint_start=np.cumsum([0, *map(len, breakpoints)], dtype=np.int64),
        is_smooth=smooth_units(arrays),
        steepest_cost=steepest_cost(arrays),
        has_fuel_changes=len(arrays.curves) > len(arrays.lower),
        ramps=Ramps(arrays.ramp_up, arrays.ramp_down) if hours > 1 else None,
        groups=groups_of(arrays),
        rows=hard_rows_of(arrays) if layout_of(form) is Layout.GENERAL else None,
    )


@jitable
def is_within(value: float, low: float, high: float) -> bool:
    """Whether a value is in an interval but for rounding. NaN is in none."""
    return low - ROUNDING <= value <= high + ROUNDING


@jitable
def draw_movable(space: Space, rng: Generator) -> int:
    """Draw an output that is not fixed."""
    return space.movable[draw(rng, len(space.movable))]


@jitable
def first_breakpoint_from(space: Space, output: int, value: float) -> int:
    """Return the index of an output's first breakpoint at or above `value`, or the index after its last."""
    first, stop = space.breakpoint_start[output], space.breakpoint_start[output + 1]
    while first < stop:
        middle = (first + stop) // 2
        if space.breakpoints[middle] < value:
            first = middle + 1
        else:
            stop = middle
    return first


@jitable
def is_on_breakpoint(space: Space, output: int, value: float) -> bool:
    """Whether a value is within the feasibility tolerance of one of an output's breakpoints."""
    from_below = first_breakpoint_from(space, output, value - TOLERANCE)
    return from_below != first_breakpoint_from(space, output, value + TOLERANCE)


@inlined
def sample_breakpoints(space: Space, output: int, value: float, limits: tuple[float, float], rng: Generator) -> range:
    """Return the indices of the breakpoints inside `limits`; of many, a few on each side of `value`, evenly spaced."""
    first = first_breakpoint_from(space, output, limits[LOW] + ROUNDING)
    stop = first_breakpoint_from(space, output, limits[HIGH] - ROUNDING)
    if stop - first <= 2 * _BREAKPOINTS_A_SIDE:
        return range(first, stop, 1)
    longest_stride = (stop - first) / _BREAKPOINTS_A_SIDE
    stride = int(longest_stride ** (rng.random() ** 2))
    centre = first_breakpoint_from(space, output, value) + draw(rng, stride)
    radius = _BREAKPOINTS_A_SIDE * stride
    return range(max(first, centre - radius), min(stop, centre + radius), stride)


@jitable
def parabola_minimum(below: float, middle: float, above: float) -> float:
    """Return where the parabola through values at -1, 0 and 1 has its minimum, or NaN if it has none."""
    curvature = below + above - 2.0 * middle
    return 0.5 * (below - above) / curvature if 0.0 < curvature < np.inf else np.nan


@inlined
def region_of(arrays: FormArrays, output: int) -> slice:
    """Return which of `arrays.corners` belong to the CHP unit whose power is this output."""
    unit = output - arrays.n_units
    return slice(arrays.corner_start[unit], arrays.corner_start[unit + 1])


@inlined
def permitted_cost(arrays: FormArrays, hour: int, unit: int, power: float) -> float:
    """Return the cost in $/h of a block of one with its tariff, or infinity inside a prohibited zone."""
    for zone in range(arrays.zone_start[unit], arrays.zone_start[unit + 1]):
        if arrays.zones[zone, LOW] + ROUNDING < power < arrays.zones[zone, HIGH] - ROUNDING:
            return np.inf
    cost = unit_cost(arrays.curves, arrays.curve_start, unit, power)
    return cost + arrays.tariffs[hour, unit] * power if len(arrays.tariffs) else cost


@inlined
def output_cost(arrays: FormArrays, hour: int, x: Floats, output: int) -> float:
    """Return the cost of any output of an hour, or infinity in a zone or outside a region.

    The whole cost of a CHP unit goes with its power.
    """
    if arrays.partner[output] == NO_PARTNER:
        return permitted_cost(arrays, hour, output, x[output])
    if arrays.partner[output] < output:
        return 0.0
    power, heat = x[output], x[output + arrays.n_chp]
    distance_outside, _, _ = nearest_on_boundary(arrays.corners[region_of(arrays, output)], power, heat)
    if distance_outside <= ROUNDING:
        return chp_cost(arrays.chp_costs, output - arrays.n_units, power, heat)
    return np.inf
