"""A plant's table for the branch and bound: the least of its parts, with the water behind each knot."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.curves import Bools, Ints
from ed_plugins._system.edges import SLACK
from ed_plugins.baselines._hydro.supply import Knots, Parts

_BEFORE, _AT, _AFTER = range(3)
"""The sides of an output, on which different parts may be the cheapest."""


class PlantTables(NamedTuple):
    """The knots of all kinds of unit, of which the plants' come last. All but v and q are the arrays of `Tables`."""

    knots: Knots
    before_gap: Bools
    start: Ints


@jitable
def write_table(parts: Parts, count: int, tables: PlantTables, kind: int) -> None:
    """Write the table of a kind from so many parts. With none, its one knot is at an output that no box holds."""
    first = tables.start[kind]
    for part in range(count):
        parts.cursor[part] = parts.start[part]
    end, output = first, _next_output(parts, count, -np.inf)
    while output < np.inf:
        for side in (_BEFORE, _AT, _AFTER):
            is_covered = _write_cheapest(parts, count, output, side, tables.knots, end)
            if is_covered and (end == first or not _repeats(tables.knots, end)):
                end += 1
            if is_covered:
                tables.before_gap[end - 1] = side != _AFTER
        output = _next_output(parts, count, output)
    if end == first:
        tables.knots.output[first] = -1.0
        tables.knots.cost[first] = 0.0
        tables.before_gap[first] = True
        end += 1
    tables.start[kind + 1] = end


@inlined
def _next_output(parts: Parts, count: int, passed: float) -> float:
    """Move the cursors beyond an output, and return the next at which a part has a knot; infinity at the end."""
    following = np.inf
    for part in range(count):
        if parts.cursor[part] < parts.start[part + 1] and parts.knots.output[parts.cursor[part]] <= passed:
            parts.cursor[part] += 1
        if parts.cursor[part] < parts.start[part + 1]:
            following = min(following, parts.knots.output[parts.cursor[part]])
    return following


@inlined
def _write_cheapest(parts: Parts, count: int, output: float, side: int, table: Knots, knot: int) -> bool:
    """Write a knot from the cheapest part on one side of an output. Return whether any part is there."""
    own, least = parts.knots, np.inf
    for part in range(count):
        low, high = own.output[parts.start[part]], own.output[parts.start[part + 1] - 1]
        if not low <= output <= high or (side == _BEFORE and output == low) or (side == _AFTER and output == high):
            continue
        right = parts.cursor[part]
        left = right if own.output[right] == output else right - 1
        share = _share(own, left, right, output)
        cost = own.cost[left] + share * (own.cost[right] - own.cost[left])
        if cost < least:
            least = cost
            table.output[knot] = output
            table.cost[knot] = cost
            table.v[knot] = own.v[left] + share * (own.v[right] - own.v[left])
            table.q[knot] = own.q[left] + share * (own.q[right] - own.q[left])
    return least < np.inf


@inlined
def _repeats(table: Knots, knot: int) -> bool:
    return table.output[knot] == table.output[knot - 1] and table.cost[knot] == table.cost[knot - 1]


@inlined
def _share(knots: Knots, left: int, right: int, output: float) -> float:
    """Return how far an output lies from one knot to another."""
    return 0.0 if left == right else (output - knots.output[left]) / (knots.output[right] - knots.output[left])


@jitable
def water_at(tables: PlantTables, kind: int, output: float) -> tuple[float, float]:
    """Return the volume and the discharge behind an output. Within rounding of a jump, those of its cheaper side."""
    knots, first, last = tables.knots, tables.start[kind], tables.start[kind + 1] - 1
    right = first
    while right < last and knots.output[right] < output - SLACK:
        right += 1
    left = right - 1 if right > first and knots.output[right] > output + SLACK else right
    for knot in range(right + 1, last + 1):
        if knots.output[knot] > output + SLACK:
            break
        if knots.cost[knot] < knots.cost[right]:
            left = right = knot
    share = _share(knots, left, right, output)
    v = knots.v[left] + share * (knots.v[right] - knots.v[left])
    return v, knots.q[left] + share * (knots.q[right] - knots.q[left])
