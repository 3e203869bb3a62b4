"""Nonlinear Lagrange multipliers for the ramps, and the bound that they give hour by hour.

If a unit goes from x to y within its ramp r, then ``g(y - r) - g(x) <= 0`` for every function g that rises (for
the ramp up) or falls (for the ramp down, where r is negative). Adding such a charge to the cost therefore lowers
the cost of every feasible schedule, and the least charged cost of each hour alone adds up to a valid bound.
"""

from heapq import heappop, heappush

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ed_plugins._system.arrays import Floats
from ed_plugins.baselines._dynamic._horizon import DOWN, LOW, POINT, UP, Horizon
from ed_plugins.baselines._dynamic._relaxation import Hour, narrow, open_hour, relax
from ed_plugins.baselines._dynamic._tables import last_at_most


def charges_of(horizon: Horizon, slopes: Floats) -> Floats:
    """Return each g at the marks, ``[hour][UP or DOWN][mark]``, from its steepness on the way to each mark.

    Row t is for the ramps into hour t, so the first and the last row, which lead out of the horizon, must be zero.
    """
    widths = np.diff(horizon.marks, prepend=0.0)
    widths[horizon.mark_start[:-1]] = 0.0
    return np.cumsum(slopes * [widths, -widths], axis=2)


@register_jitable
def charge_at(horizon: Horizon, charge: Floats, unit: int, output: float) -> float:
    """Return one g, given at the marks, at any output. It is flat beyond the unit's limits."""
    marks, kind = horizon.marks, horizon.kind[unit]
    end = horizon.mark_start[kind + 1]
    m = last_at_most(marks, horizon.mark_start[kind], end, output)
    if m == end - 1 or output <= marks[m]:
        return charge[m]
    return charge[m] + (charge[m + 1] - charge[m]) * (output - marks[m]) / (marks[m + 1] - marks[m])


@register_jitable
def charged_hour(horizon: Horizon, demand: float, charges: Floats) -> Hour:
    """Prepare to bound an hour, given the two rows of charges for the ramps into it and out of it."""
    cost, places = np.empty(len(horizon.places)), horizon.places
    for k in range(len(cost)):
        cost[k] = horizon.tables.cost[k]
        for ramp in range(2):
            cost[k] += _between(charges[0, ramp], places[k, ramp]) - _between(charges[1, ramp], places[k, 2])
    return open_hour(horizon, demand, cost)


@register_jitable
def _between(charge: Floats, place: float) -> float:
    m = int(place)
    return charge[m] if place == m else charge[m] + (place - m) * (charge[m + 1] - charge[m])


@njit(cache=True, nogil=True)
def bound_hour(horizon: Horizon, demand: float, charges: Floats, root: Floats, boxes: Floats, error: float) -> float:
    """Bound an hour's charged cost in `root` by branch and bound, and move the root's POINT to the best outputs.

    The box of least bound is split until it is in doubt by at most `error` $, or the work space `boxes` is full.
    """
    hour = charged_hour(horizon, demand, charges)
    narrow(horizon.kind, root, boxes[0], np.int64(0), np.int64(LOW), -np.inf)
    bound, doubt, unit, cut = relax(hour, horizon, boxes[0], np.inf)
    heap, used = [(bound, 0, doubt, unit, cut)], 1
    while True:
        least, parent, doubt, unit, cut = heappop(heap)
        if doubt <= error or used + 2 > len(boxes):
            for i in range(len(horizon.kind)):
                root[POINT, i] = boxes[parent, POINT, i]
            return least
        for side in range(2):
            narrow(horizon.kind, boxes[parent], boxes[used], unit, side, cut)
            bound, doubt, next_unit, next_cut = relax(hour, horizon, boxes[used], np.inf)
            heappush(heap, (max(bound, least), used, doubt, next_unit, next_cut))
            used += 1


@njit(cache=True, nogil=True)
def add_supergradient(horizon: Horizon, power: Floats, total: Floats) -> None:
    """Add how the charged cost of a schedule grows with each slope, per MW between its marks."""
    marks, start = horizon.marks, horizon.mark_start
    for t in range(1, len(power)):
        for i, kind in enumerate(horizon.kind):
            before, risen, fallen = (
                power[t - 1, i],
                power[t, i] - horizon.ramps[UP, i],
                power[t, i] - horizon.ramps[DOWN, i],
            )
            for m in range(start[kind] + 1, start[kind + 1]):
                low, high = marks[m - 1], marks[m]
                held = min(max(before, low), high)
                total[t, UP, m] += (min(max(risen, low), high) - held) / (high - low)
                total[t, DOWN, m] += (held - min(max(fallen, low), high)) / (high - low)
