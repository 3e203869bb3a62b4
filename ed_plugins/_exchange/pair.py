"""The exchange between two units over a window of hours, by dynamic programming.

With the other units fixed, the balance leaves one degree of freedom an hour. Between anchors the cost is concave
or smooth, so a best path visits only points at which a unit is on an anchor, at the bottom of a smooth dip, or one
full ramp from its point in an adjacent hour. Here ``a`` is the output of the mover and ``b`` that of its partner.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ed_plugins._exchange.kernel import inlined, kernel
from ed_plugins._exchange.landscape import ROUNDING, Landscape, first_anchor_from, permitted_cost
from ed_plugins._exchange.walk import MAX_WINDOW, Walk, draw, mark_changed, next_exchange, penalty
from ed_plugins._system.arrays import SystemArrays

MAX_POINTS = 64
MAX_ANCHORS = 4

HOUR = np.dtype(
    [(name, np.float64) for name in ("a", "b", "a_low", "a_high", "b_low", "b_high", "floor")]
    + [(name, np.float64) for name in ("a_yield", "b_yield", "aa", "ab", "bb")]
    + [(name, np.int64) for name in ("hour", "count")]
)
POINT = np.dtype(
    [(name, np.float64) for name in ("a", "b", "a_cost", "b_cost", "value", "path")] + [("link", np.int64)]
)


class Trellis(NamedTuple):
    hours: NDArray[Any]
    points: NDArray[Any]


def empty_trellis() -> Trellis:
    return Trellis(np.zeros(MAX_WINDOW, HOUR), np.zeros((MAX_WINDOW, MAX_POINTS), POINT))


@kernel
def search_in_pairs(system: SystemArrays, land: Landscape, walk: Walk, rng: Generator, trellis: Trellis) -> None:
    status = walk.status[0]
    while next_exchange(system, land, walk, rng):
        length = status.stop - status.start
        nudge = 1e-5 ** rng.random() if rng.random() < walk.P[7] else 0.0
        room = 0.0
        for row in range(length):
            hour, points = trellis.hours[row], trellis.points[row]
            _open_hour(system, land, walk, hour, points, status.start + row)
            _list_points(system, land, status, hour, points, nudge, rng)
            room += points[0].value - hour.floor
        if room > status.negligible:
            for row in range(length):
                _prune(trellis.hours[row], trellis.points[row], room)
            for direction in range(-1 if length > 1 else 1, 2, 2):
                _sweep(system, status, trellis, direction, room)
            _apply_best_path(walk, trellis, room)


@inlined
def _open_hour(system, land, walk, hour, points, t):
    status = walk.status[0]
    i, j = status.mover, status.partner
    hour.hour, hour.count, hour.a, hour.b = t, 1, walk.x[t, i], walk.x[t, j]
    hour.a_low, hour.a_high = _reach(system, land, walk, i, t)
    hour.b_low, hour.b_high = _reach(system, land, walk, j, t)
    hour.a_yield = hour.b_yield = 1.0
    if len(system.B):
        hour.a_yield, hour.b_yield = delivered_share(system, walk.x[t], i), delivered_share(system, walk.x[t], j)
        hour.aa, hour.ab, hour.bb = system.B[i, i], system.B[i, j], system.B[j, j]
    _fill(status, t, points[0], hour.a, hour.b, walk.cost[t, i], walk.cost[t, j])
    hour.floor = points[0].value


@inlined
def delivered_share(system, x, unit):
    share = 1.0 - system.B0[unit]
    for other in range(len(system.B)):
        share -= 2.0 * system.B[unit, other] * x[other]
    return share


@inlined
def _reach(system, land, walk, unit, t):
    status = walk.status[0]
    low, high = land.lower[t, unit], land.upper[t, unit]
    up, down = system.ramp_up[unit], system.ramp_down[unit]
    if status.start > 0:
        before, steps = walk.x[status.start - 1, unit], t - status.start + 1
        low, high = max(low, before - steps * down), min(high, before + steps * up)
    if status.stop < len(walk.x):
        after, steps = walk.x[status.stop, unit], status.stop - t
        low, high = max(low, after - steps * up), min(high, after + steps * down)
    return low, high


@inlined
def _answer(change, own_yield, own_loss, cross_loss, other_yield, other_loss):
    surplus = (own_yield - own_loss * change) * change
    slope = other_yield - 2.0 * cross_loss * change
    if other_loss == 0.0:
        return -surplus if slope == 1.0 else -surplus / slope
    return -2.0 * surplus / (slope + np.copysign(np.sqrt(slope * slope + 4.0 * other_loss * surplus), slope))


@inlined
def _b_for(hour, a):
    return hour.b + _answer(a - hour.a, hour.a_yield, hour.aa, hour.ab, hour.b_yield, hour.bb)


@inlined
def _a_for(hour, b):
    return hour.a + _answer(b - hour.b, hour.b_yield, hour.bb, hour.ab, hour.a_yield, hour.aa)


@inlined
def _furthest(hour, a_limit, b_limit, sign):
    b = _b_for(hour, a_limit)
    if sign * (b - b_limit) >= 0.0:
        return a_limit, b
    return _a_for(hour, b_limit), b_limit


@inlined
def _fill(status, t, point, a, b, a_cost, b_cost):
    point.a, point.b, point.a_cost, point.b_cost = a, b, a_cost, b_cost
    point.value = a_cost + b_cost + penalty(status, t, status.mover, a) + penalty(status, t, status.partner, b)


@inlined
def _inside(hour, a, b):
    return hour.a_low - ROUNDING <= a <= hour.a_high + ROUNDING and hour.b_low - ROUNDING <= b <= hour.b_high + ROUNDING


@inlined
def _add(system, status, hour, points, a, b):
    if (
        hour.count == MAX_POINTS
        or status.work + 2 > status.limit
        or abs(a - hour.a) < ROUNDING
        or not _inside(hour, a, b)
    ):
        return np.inf
    status.work += 2
    a, b = min(max(a, hour.a_low), hour.a_high), min(max(b, hour.b_low), hour.b_high)
    point = points[hour.count]
    _fill(
        status,
        hour.hour,
        point,
        a,
        b,
        permitted_cost(system, status.mover, a),
        permitted_cost(system, status.partner, b),
    )
    hour.count += 1
    return point.value


@inlined
def _list_points(system, land, status, hour, points, nudge, rng):
    a_high, b_low = _furthest(hour, hour.a_high, hour.b_low, 1.0)
    a_low, b_high = _furthest(hour, hour.a_low, hour.b_high, -1.0)
    _add(system, status, hour, points, a_high, b_low)
    _add(system, status, hour, points, a_low, b_high)
    first, last, stride = _anchors_between(land, status.mover, a_low, hour.a, a_high, rng)
    for k in range(first, last, stride):
        _add(system, status, hour, points, land.anchors[k], _b_for(hour, land.anchors[k]))
    first, last, stride = _anchors_between(land, status.partner, b_low, hour.b, b_high, rng)
    for k in range(first, last, stride):
        _add(system, status, hour, points, _a_for(hour, land.anchors[k]), land.anchors[k])
    if status.pulled == status.mover and status.pull_start <= hour.hour < status.pull_stop:
        _add(system, status, hour, points, status.target, _b_for(hour, status.target))
    if nudge > 0.0:
        step = nudge * min(land.upper[0, status.mover] - land.lower[0, status.mover], 100.0) * 0.1
        below = _add(system, status, hour, points, hour.a - step, _b_for(hour, hour.a - step))
        above = _add(system, status, hour, points, hour.a + step, _b_for(hour, hour.a + step))
        bend = below + above - 2.0 * points[0].value
        if 0.0 < bend < np.inf:
            a = hour.a + 0.5 * step * (below - above) / bend
            _add(system, status, hour, points, a, _b_for(hour, a))
    for k in range(1, hour.count):
        hour.floor = min(hour.floor, points[k].value)


@inlined
def _anchors_between(land, output, low, value, high, rng):
    first, last = first_anchor_from(land, output, low + ROUNDING), first_anchor_from(land, output, high - ROUNDING)
    if last - first <= 2 * MAX_ANCHORS:
        return first, last, 1
    stride = int(((last - first) / MAX_ANCHORS) ** (rng.random() ** 2))
    centre = first_anchor_from(land, output, value) + draw(rng, stride)
    return max(first, centre - MAX_ANCHORS * stride), min(last, centre + MAX_ANCHORS * stride), stride


@inlined
def _prune(hour, points, room):
    kept = 1
    for k in range(1, hour.count):
        if points[k].value - hour.floor < room:
            points[kept] = points[k]
            kept += 1
    hour.count = kept


@inlined
def _cheapest_link(previous, count, a, b, a_rise, a_fall, b_rise, b_fall):
    link, least = -1, np.inf
    for k in range(count):
        point = previous[k]
        da, db = a - point.a, b - point.b
        path = (
            point.path
            if max(max(da - a_rise, -da - a_fall), max(db - b_rise, -db - b_fall)) <= 3 * ROUNDING
            else np.inf
        )
        if path < least:
            link, least = k, path
    return link, least


@inlined
def _sweep(system, status, trellis, direction, room):
    length, i, j = status.stop - status.start, status.mover, status.partner
    a_rise, a_fall, b_rise, b_fall = system.ramp_up[i], system.ramp_down[i], system.ramp_up[j], system.ramp_down[j]
    if direction < 0:
        a_rise, a_fall, b_rise, b_fall = a_fall, a_rise, b_fall, b_rise
    row = 0 if direction > 0 else length - 1
    for k in range(trellis.hours[row].count):
        trellis.points[row, k].path = trellis.points[row, k].value - trellis.hours[row].floor
    for _ in range(length - 1):
        previous, count = trellis.points[row], trellis.hours[row].count
        row += direction
        hour, points = trellis.hours[row], trellis.points[row]
        for k in range(hour.count):
            point = points[k]
            point.link, least = _cheapest_link(previous, count, point.a, point.b, a_rise, a_fall, b_rise, b_fall)
            point.path = least + point.value - hour.floor
        for k in range(count):
            source = previous[k]
            if source.path >= room:
                continue
            for sign in (1.0, -1.0):
                if sign > 0.0:
                    a, b = _furthest(hour, source.a + a_rise, source.b - b_fall, sign)
                else:
                    a, b = _furthest(hour, source.a - a_fall, source.b + b_rise, sign)
                if not _inside(hour, a, b):
                    continue
                if _cheapest_link(previous, count, a, b, a_rise, a_fall, b_rise, b_fall)[0] != k:
                    continue
                path = source.path + _add(system, status, hour, points, a, b) - hour.floor
                if path < np.inf:
                    points[hour.count - 1].link, points[hour.count - 1].path = k, path
                    if path >= room:
                        hour.count -= 1


@inlined
def _apply_best_path(walk, trellis, room):
    status = walk.status[0]
    i, j, last = status.mover, status.partner, status.stop - status.start - 1
    chosen = 0
    for k in range(trellis.hours[last].count):
        if trellis.points[last, k].path < trellis.points[last, chosen].path:
            chosen = k
    if not trellis.points[last, chosen].path < room - status.negligible:
        return
    for row in range(last, -1, -1):
        point, t = trellis.points[row, chosen], status.start + row
        if chosen:
            walk.x[t, i], walk.x[t, j], walk.cost[t, i], walk.cost[t, j] = point.a, point.b, point.a_cost, point.b_cost
            mark_changed(walk, i, t, t + 1)
            mark_changed(walk, j, t, t + 1)
        chosen = point.link
