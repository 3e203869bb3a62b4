"""Piecewise linear under-estimates of the units' costs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ed_plugins._system.arrays import Floats, Ints
from ed_plugins._system.units import Curve, Unit


class Tables(NamedTuple):
    """The knots of each kind of unit, in rising order; those of kind ``k`` are ``start[k]:start[k + 1]``.

    The line through the knots is nowhere above the cost. Where the cost jumps, two knots share an output.
    """

    output: Floats
    cost: Floats
    joined: NDArray[np.bool_]
    """Whether the outputs between a knot and the next are permitted."""
    start: Ints


def build_tables(units: Sequence[Unit], required: Sequence[Floats], cells: int) -> Tables:
    """Cut each unit's range at its breakpoints, at its `required` outputs, and into at least `cells` cells."""
    knots = [np.vstack(list(_runs(unit, outputs, cells))) for unit, outputs in zip(units, required, strict=True)]
    output, cost, joined = np.ascontiguousarray(np.vstack(knots).T)
    return Tables(output, cost, joined > 0, np.cumsum([0, *map(len, knots)], dtype=np.int64))


def breakpoints(unit: Unit) -> Floats:
    """Return the outputs at which the cost has a kink, a jump or an end."""
    ends = [end for segment in unit.segments() for end in segment]
    return np.unique([*ends, *unit.valve_points, *(curve.pmin for curve in unit.curves), unit.pmax])


def subdivided(outputs: Floats, widest: float) -> Floats:
    """Return rising outputs with others evenly between them, so that no two neighbours are over `widest` apart."""
    steps = np.cumsum([0, *np.ceil(np.diff(outputs) / widest)])
    return np.interp(np.arange(steps[-1] + 1), steps, outputs)


def _runs(unit: Unit, required: Floats, cells: int) -> Iterator[Floats]:
    """Yield the rows (output, cost, joined) for each stretch of one fuel that no zone interrupts."""
    cuts, widest = np.union1d(breakpoints(unit), required), (unit.pmax - unit.pmin) / cells
    for curve in unit.curves:
        for low, high in unit.segments(curve.pmin, curve.pmax):
            ends = np.unique([low, *cuts[(cuts > low) & (cuts < high)], high])
            output, cost = _under_estimate(curve, subdivided(ends, widest))
            yield np.column_stack([output, cost, output < high])


def _under_estimate(curve: Curve, output: Floats) -> tuple[Floats, Floats]:
    """Return knots whose line is below a curve that has no valve point between neighbouring outputs.

    On a cell of width h where the second derivative is at most M, the chord is below the curve if M <= 0;
    otherwise the curve is above the two lines that meet M h^2 / 4 below the middle of the chord.
    """
    arch = np.abs(curve.e * np.sin(curve.f * (curve.pmin - output)))
    cost = np.polyval([curve.c3, curve.c2, curve.c1, curve.c0], output) + arch
    bend = 6 * curve.c3 * output + 2 * curve.c2
    most = np.maximum(bend[:-1], bend[1:]) - curve.f**2 * np.minimum(arch[:-1], arch[1:])
    convex = np.flatnonzero(most > 0)
    middle = (output[convex] + output[convex + 1]) / 2
    sunk = (cost[convex] + cost[convex + 1]) / 2 - (most * np.diff(output) ** 2 / 4)[convex]
    return np.insert(output, convex + 1, middle), np.insert(cost, convex + 1, sunk)


@register_jitable
def last_at_most(values: Floats, first: int, end: int, limit: float) -> int:
    """Return the last index in ``first:end`` of rising `values` that is at most `limit`, or `first` if none is."""
    while end - first > 1:
        middle = (first + end) // 2
        if values[middle] <= limit:
            first = middle
        else:
            end = middle
    return first


@register_jitable
def table_cost(tables: Tables, kind: int, output: float) -> float:
    """Return the table's cost at an output: the lower one at a jump, and infinity where it is not permitted."""
    x, y, first = tables.output, tables.cost, tables.start[kind]
    k = last_at_most(x, first, tables.start[kind + 1], output)
    if x[k] < output and tables.joined[k]:
        return y[k] + (y[k + 1] - y[k]) * (output - x[k]) / (x[k + 1] - x[k])
    cost = np.inf
    while k >= first and x[k] == output:
        cost = min(cost, y[k])
        k -= 1
    return cost
