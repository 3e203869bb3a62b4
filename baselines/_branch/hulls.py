"""The lower convex hull of a unit's table between two outputs. At any prices its best output is a vertex.

The hull is built from left to right, dropping each vertex that the next one shows not to be convex (Andrew 1979).
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.cost import curve_cost
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.tables import NO_CURVE, Tables


class Hulls(NamedTuple):
    """The vertices of every output's hull, and the costs of the knots that they are built from."""

    output: Floats
    cost: Floats
    terms: Floats
    """One entry a vertex. Its terms are those of the inequalities that the hour prices."""
    own_first: Ints
    own_end: Ints
    """Where each output's vertices were last built. A CHP unit's output has a vertex for each choice of the master."""
    first: Ints
    end: Ints
    """The vertices that each output uses, which may be its twin's."""
    probe: int
    """A spare vertex, for looking up one output."""
    knot_cost: Floats
    """The table's cost at each knot, with whatever the caller adds to it in this hour."""
    next_corner: Ints
    """For each knot, the next one that can lie within a hull: one at which `knot_cost` is not concave."""


def room_for_hulls(tables: Tables, kinds: Ints, inequalities: int, choices: int) -> Hulls:
    """Make room for the hulls of one thread."""
    sizes = np.full(len(kinds), choices)
    sizes[kinds != NONE] = np.diff(tables.start)[kinds[kinds != NONE]] + 2
    first, total = sizes.cumsum() - sizes, int(sizes.sum())
    return Hulls(
        output=np.zeros(total + 1),
        cost=np.zeros(total + 1),
        terms=np.zeros((total + 1, inequalities)),
        own_first=first,
        own_end=first.copy(),
        first=first.copy(),
        end=first.copy(),
        probe=total,
        knot_cost=tables.cost.copy(),
        next_corner=np.zeros(len(tables.cost), np.int64),
    )


@jitable
def use_knot_costs(tables: Tables, hulls: Hulls) -> None:
    """Prepare for a new `knot_cost`: find the corners, and forget the hulls that were built."""
    corner = len(hulls.knot_cost)
    for knot in range(len(hulls.knot_cost) - 1, -1, -1):
        hulls.next_corner[knot] = corner
        if _is_corner(tables, hulls, knot):
            corner = knot
    for i in range(len(hulls.own_end)):
        hulls.own_end[i] = hulls.own_first[i]


@inlined
def _is_corner(tables: Tables, hulls: Hulls, knot: int) -> bool:
    """A kind's last knot is before a gap, so the slopes never reach into another kind."""
    if knot == 0 or tables.before_gap[knot - 1] or tables.before_gap[knot] or tables.pinned[knot]:
        return True
    width_before = tables.output[knot] - tables.output[knot - 1]
    width_after = tables.output[knot + 1] - tables.output[knot]
    rise_before = hulls.knot_cost[knot] - hulls.knot_cost[knot - 1]
    rise_after = hulls.knot_cost[knot + 1] - hulls.knot_cost[knot]
    return rise_before * width_after <= rise_after * width_before


@jitable
def _last_at_most(tables: Tables, kind: int, output: float) -> int:
    """Return the last knot of a kind at or before an output, or its first if there is none."""
    knot, end = tables.start[kind], tables.start[kind + 1]
    while end - knot > 1:
        middle = (knot + end) // 2
        if tables.output[middle] <= output:
            knot = middle
        else:
            end = middle
    return knot


@jitable
def look_up(tables: Tables, hulls: Hulls, kind: int, output: float, vertex: int) -> int:
    """Write the table at an output into a vertex, and return the last knot at or before the output.

    The cost is the lower one at a jump, and infinite where the output is not permitted.
    """
    knot = _last_at_most(tables, kind, output)
    if tables.output[knot] < output and not tables.before_gap[knot]:
        _interpolate(tables, hulls, knot, output, vertex)
        return knot
    _copy_knot(tables, hulls, knot, vertex)
    hulls.output[vertex] = output
    hulls.cost[vertex] = np.inf
    same = knot
    while same >= tables.start[kind] and tables.output[same] == output:
        hulls.cost[vertex] = min(hulls.cost[vertex], hulls.knot_cost[same])
        same -= 1
    return knot


@inlined
def _copy_knot(tables: Tables, hulls: Hulls, knot: int, vertex: int) -> None:
    hulls.output[vertex] = tables.output[knot]
    hulls.cost[vertex] = hulls.knot_cost[knot]
    for row in range(hulls.terms.shape[1]):
        hulls.terms[vertex, row] = tables.terms[knot, row]


@inlined
def _interpolate(tables: Tables, hulls: Hulls, knot: int, output: float, vertex: int) -> None:
    """Write the table between a knot and the next. A concave cost is lifted from its chord to its true value."""
    share = (output - tables.output[knot]) / (tables.output[knot + 1] - tables.output[knot])
    cost = hulls.knot_cost[knot] + share * (hulls.knot_cost[knot + 1] - hulls.knot_cost[knot])
    if tables.concave_curve[knot] != NO_CURVE:
        chord = tables.cost[knot] + share * (tables.cost[knot + 1] - tables.cost[knot])
        cost += curve_cost(tables.curves, tables.concave_curve[knot], output) - chord
    hulls.output[vertex] = output
    hulls.cost[vertex] = cost
    for row in range(hulls.terms.shape[1]):
        term = tables.terms[knot, row]
        hulls.terms[vertex, row] = term + share * (tables.terms[knot + 1, row] - term)


@jitable
def build_hull(tables: Tables, hulls: Hulls, kind: int, low: float, high: float, first: int) -> int:
    """Write the vertices from `first` on, and return their end. A pinned knot is a vertex in any case.

    Besides the corners, the knot next to each end can be one, since `look_up` may lift an end above the table.
    """
    knot = look_up(tables, hulls, kind, low, first)
    end = first + 1 if hulls.cost[first] < np.inf else first
    if low == high:
        return end
    stop, last_inside = tables.start[kind + 1], _last_at_most(tables, kind, high)
    while knot < stop and tables.output[knot] <= low:
        knot += 1
    kept = first
    while knot < stop and tables.output[knot] < high:
        _copy_knot(tables, hulls, knot, end)
        end = _push(hulls, first, kept, end)
        if tables.pinned[knot]:
            kept = end - 1
        knot = min(hulls.next_corner[knot], last_inside) if knot < last_inside else stop
    look_up(tables, hulls, kind, high, end)
    return _push(hulls, first, kept, end) if hulls.cost[end] < np.inf else end


@inlined
def _push(hulls: Hulls, first: int, kept: int, new: int) -> int:
    """Take the vertex `new` into the hull that ends there, and return the new end. None up to `kept` is dropped."""
    output, cost, place = hulls.output[new], hulls.cost[new], new
    if place > first and hulls.output[place - 1] == output:
        place -= 1
        cost = min(cost, hulls.cost[place])
    while place - kept > 1:
        width_before = hulls.output[place - 1] - hulls.output[place - 2]
        rise_before = hulls.cost[place - 1] - hulls.cost[place - 2]
        if rise_before * (output - hulls.output[place - 1]) < (cost - hulls.cost[place - 1]) * width_before:
            break
        place -= 1
    hulls.output[place] = output
    hulls.cost[place] = cost
    for row in range(hulls.terms.shape[1]):
        hulls.terms[place, row] = hulls.terms[new, row]
    return place + 1
