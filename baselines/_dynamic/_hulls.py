"""The lower convex hull of each unit's cost within a box of outputs."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ed_plugins._system.arrays import Floats, Ints
from ed_plugins.baselines._dynamic._horizon import HIGH, LOW
from ed_plugins.baselines._dynamic._tables import Tables, last_at_most, table_cost


class Hulls(NamedTuple):
    """The hulls for the latest box. Unit ``i``'s vertices are ``first[i]:end[i]`` of `output` and `cost`."""

    tables: Tables
    next_corner: Ints
    """For each knot, the next one at which the table is not concave. No other can be inside a hull."""
    first: Ints
    end: Ints
    output: Floats
    cost: Floats


@register_jitable
def empty_hulls(tables: Tables, kinds: Ints) -> Hulls:
    """Make room for the hulls of units of the given kinds."""
    x, y, joined = tables.output, tables.cost, tables.joined
    next_corner, corner = np.empty(len(x), np.int64), len(x)
    for k in range(len(x) - 1, -1, -1):
        next_corner[k] = corner
        inner = k > 0 and joined[k - 1] and joined[k]
        if not inner or (y[k] - y[k - 1]) * (x[k + 1] - x[k]) <= (y[k + 1] - y[k]) * (x[k] - x[k - 1]):
            corner = k
    first, end, size = np.empty(len(kinds), np.int64), np.empty(len(kinds), np.int64), 0
    for i in range(len(kinds)):
        first[i] = end[i] = size
        size += tables.start[kinds[i] + 1] - tables.start[kinds[i]] + 2
    return Hulls(tables, next_corner, first, end, np.empty(size), np.empty(size))


@register_jitable
def fit_hulls(hulls: Hulls, kinds: Ints, box: Floats) -> bool:
    """Rebuild the hulls that differ for this box, and shrink it to them. Return whether every unit has an output."""
    tables, x, y = hulls.tables, hulls.output, hulls.cost
    for i in range(len(kinds)):
        low, high, first, end, kind = box[LOW, i], box[HIGH, i], hulls.first[i], hulls.end[i], kinds[i]
        if low > high:
            return False
        if end > first and low == x[first] and high == x[end - 1]:
            continue
        end = _extend(x, y, first, first, low, table_cost(tables, kind, low))
        k = last_at_most(tables.output, tables.start[kind], tables.start[kind + 1], low)
        while k < tables.start[kind + 1] and tables.output[k] < high:
            if tables.output[k] > low:
                end = _extend(x, y, first, end, tables.output[k], tables.cost[k])
            k = hulls.next_corner[k]
        hulls.end[i] = end = _extend(x, y, first, end, high, table_cost(tables, kind, high))
        if end == first:
            return False
        box[LOW, i], box[HIGH, i] = x[first], x[end - 1]
    return True


@register_jitable
def _extend(x: Floats, y: Floats, first: int, end: int, output: float, cost: float) -> int:
    """Add a point on the right of a hull, and return its new end."""
    if cost == np.inf:
        return end
    if end > first and x[end - 1] == output:
        end, cost = end - 1, min(cost, y[end - 1])
    while end - first > 1:
        last = end - 1
        if (y[last] - y[last - 1]) * (output - x[last]) < (cost - y[last]) * (x[last] - x[last - 1]):
            break
        end = last
    x[end], y[end] = output, cost
    return end + 1
