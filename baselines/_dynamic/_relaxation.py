"""A lower bound on one hour's cost within a box of outputs: convex hulls of the costs, and a price on the balance."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ed_plugins._system.arrays import Floats, Ints
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.system import TOLERANCE
from ed_plugins.baselines._dynamic._horizon import HIGH, LOW, POINT, Balance, Horizon
from ed_plugins.baselines._dynamic._hulls import Hulls, empty_hulls, fit_hulls
from ed_plugins.baselines._dynamic._tables import Tables, table_cost

BOUND, DOUBT, UNIT, CUT = range(4)
"""What `relax` finds for a box: its bound; how many $ too low that may be at its POINT on one unit's account;
that unit; and the output at which to split the box to mend this."""
_LINEARISATIONS = 2
_MOST_PRICES = 100


class Hour(NamedTuple):
    """One hour's demand and costs, and the work space of `relax`."""

    demand: float
    hulls: Hulls
    supply: Floats
    """What each hull vertex adds to the balance."""
    short: Ints
    ample: Ints
    trial: Ints
    """A vertex for each unit: a choice that supplies too little, one that supplies enough, and one being tried."""
    share: Floats
    """How far each unit's relaxed output is from its `short` vertex towards its `ample` one."""
    reference: Floats
    """The outputs at which the loss is linearised."""


@register_jitable
def open_hour(horizon: Horizon, demand: float, cost: Floats) -> Hour:
    """Prepare to bound an hour in which the knots of the tables have the given `cost`."""
    tables, n = horizon.tables, len(horizon.kind)
    hulls = empty_hulls(Tables(tables.output, cost, tables.joined, tables.start), horizon.kind)
    short, ample, trial = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    return Hour(demand, hulls, np.empty(len(hulls.cost)), short, ample, trial, np.empty(n), np.empty(n))


@register_jitable
def relax(hour: Hour, horizon: Horizon, box: Floats, ceiling: float) -> tuple[float, float, int, float]:
    """Return BOUND, DOUBT, UNIT and CUT for a box, and move its POINT to where the bound is reached.

    The bound is infinite if no outputs in the box meet the demand. Edges of the box at which every balanced
    dispatch costs more than `ceiling` are trimmed off.
    """
    if not fit_hulls(hour.hulls, horizon.kind, box):
        return np.inf, 0.0, 0, 0.0
    best, doubt, unit, cut, point = -np.inf, 0.0, 0, 0.0, box[POINT]
    for _ in range(_LINEARISATIONS):
        for i in range(len(point)):
            hour.reference[i] = min(max(point[i], box[LOW, i]), box[HIGH, i])
        bound, price = _meet(hour, _fill_supply(hour, horizon.balance, 1.0), horizon.rounding)
        if price < 0:
            bound, price = _meet(hour, _fill_supply(hour, horizon.balance, -1.0), horizon.rounding)
        if bound == np.inf:
            return np.inf, 0.0, 0, 0.0
        best = max(best, bound)
        missed = _land(hour, horizon.balance, point) * max(price, horizon.typical_price)
        doubt, unit, cut = _least_exact(hour, horizon, point, missed)
        if missed <= doubt / 2:
            break
    if bound < ceiling < np.inf:
        _trim(hour, box, max(price, 0.0), ceiling - bound)
    return best, doubt, unit, cut


@register_jitable
def narrow(kinds: Ints, parent: Floats, child: Floats, unit: int, side: int, cut: float) -> None:
    """Copy a box with its LOW or HIGH `side` moved in to `cut`, keeping the units of a kind in rising order."""
    for i in range(len(kinds)):
        child[LOW, i], child[HIGH, i], child[POINT, i] = parent[LOW, i], parent[HIGH, i], parent[POINT, i]
        if kinds[i] == kinds[unit] and side == LOW and i >= unit:
            child[LOW, i] = max(child[LOW, i], cut)
        if kinds[i] == kinds[unit] and side == HIGH and i <= unit:
            child[HIGH, i] = min(child[HIGH, i], cut)


@register_jitable
def _fill_supply(hour: Hour, balance: Balance, side: float) -> float:
    """Give each vertex a supply, and return a need that the supplies of any balanced dispatch reach.

    `side` is 1 to relax the balance to "at least the demand" and -1 for "at most". The loss is its tangent at
    the reference, with an allowance for curvature. That makes each supply convex in the output, so at any price
    no output between two vertices does better than both.
    """
    B, reference, hulls, supply = balance.B, hour.reference, hour.hulls, hour.supply
    need = hour.demand + balance.B00
    for i in range(len(reference)):
        pull = 0.0
        for j in range(len(B)):
            pull += B[i, j] * reference[j]
        need -= pull * reference[i]
        slope, bend = side * (1 - balance.B0[i] - 2 * pull), balance.under[i] if side > 0 else balance.over[i]
        for k in range(hulls.first[i], hulls.end[i]):
            away = hulls.output[k] - reference[i]
            supply[k] = slope * hulls.output[k] + bend * away * away
    return side * need


@register_jitable
def _meet(hour: Hour, need: float, rounding: float) -> tuple[float, float]:
    """Return the Lagrangian bound on the cost of supplying `need`, and its price: -1 if the need does not bind.

    The bound is valid at any price. Each price tried is the one at which the short and ample choices break even.
    """
    hulls, supply, share = hour.hulls, hour.supply, hour.share
    short_cost, short = _respond(hulls, supply, hour.short, 1.0, 0.0)
    ample_cost, ample = _respond(hulls, supply, hour.ample, 0.0, 1.0)
    if ample < need - TOLERANCE:
        return np.inf, np.inf
    need = min(need, ample) - rounding
    bound, price = short_cost, -1.0
    for _ in range(_MOST_PRICES if short < need else 0):
        price = max((ample_cost - short_cost) / (ample - short), 0.0)
        cost, total = _respond(hulls, supply, hour.trial, 1.0, price)
        bound = cost + price * (need - total)
        if bound >= short_cost + price * (need - short) - 1e-13 * abs(cost):
            break
        if total < need:
            replaced, short_cost, short = hour.short, cost, total
        else:
            replaced, ample_cost, ample = hour.ample, cost, total
        for i in range(len(share)):
            replaced[i] = hour.trial[i]
    for i in range(len(share)):
        step = supply[hour.ample[i]] - supply[hour.short[i]]
        share[i] = min(1.0, (need - short) / step) if step > 0 and short < need else 0.0
        short = need if 0 < share[i] < 1 else short + share[i] * step
    return bound, price


@register_jitable
def _respond(hulls: Hulls, supply: Floats, picks: Ints, weight: float, price: float) -> tuple[float, float]:
    """Pick the vertices that minimise ``weight * cost - price * supply``; return their cost and supply."""
    cost = total = 0.0
    for i in range(len(picks)):
        best, least = 0, np.inf
        for k in range(hulls.first[i], hulls.end[i]):
            value = weight * hulls.cost[k] - price * supply[k]
            if value < least:
                best, least = k, value
        picks[i] = best
        cost += hulls.cost[best]
        total += supply[best]
    return cost, total


@register_jitable
def _trim(hour: Hour, box: Floats, price: float, room: float) -> None:
    """Move each limit of the box in to where the unit's reduced cost at `price` has fallen to `room`."""
    x, y, supply = hour.hulls.output, hour.hulls.cost, hour.supply
    for i in range(len(hour.share)):
        first, end, most = hour.hulls.first[i], hour.hulls.end[i], np.inf
        for k in range(first, end):
            most = min(most, y[k] - price * supply[k] + room)
        for side in range(2):
            k, step = (first, 1) if side == LOW else (end - 1, -1)
            while y[k] - price * supply[k] > most:
                outer, inner = y[k] - price * supply[k], y[k + step] - price * supply[k + step]
                share = (outer - most) / (outer - inner) if inner < most else 1.0
                box[side, i] = x[k + step] + (1 - share) * (x[k] - x[k + step])
                k += step


@register_jitable
def _land(hour: Hour, balance: Balance, point: Floats) -> float:
    """Write the relaxed outputs to `point`, and return the MW by which the estimate of the loss misleads there."""
    surplus = -hour.demand
    for i in range(len(point)):
        a, b = hour.hulls.output[hour.short[i]], hour.hulls.output[hour.ample[i]]
        point[i] = b if hour.share[i] == 1 else a + hour.share[i] * (b - a)
        surplus += point[i]
    return abs(surplus - transmission_loss(balance.B, balance.B0, balance.B00, point)) if len(balance.B) else 0.0


@register_jitable
def _least_exact(hour: Hour, horizon: Horizon, point: Floats, missed: float) -> tuple[float, int, float]:
    """Return DOUBT, UNIT and CUT. The `missed` $ of the loss are blamed on the units far from the reference."""
    x, y, share, reference = hour.hulls.output, hour.hulls.cost, hour.share, hour.reference
    doubt, unit, cut, all_blame = 0.0, 0, 0.0, 1e-300
    for i in range(len(point) if missed else 0):
        all_blame += _blame(x[hour.short[i]] - reference[i], x[hour.ample[i]] - reference[i], share[i], horizon, i)
    for i in range(len(point)):
        a, b, error = hour.short[i], hour.ample[i], 0.0
        if missed:
            error = _blame(x[a] - reference[i], x[b] - reference[i], share[i], horizon, i) / all_blame * missed
        between = min(x[a], x[b]) < point[i] < max(x[a], x[b])
        if between:
            error += table_cost(hour.hulls.tables, horizon.kind[i], point[i]) - y[a] - share[i] * (y[b] - y[a])
        if error > doubt:
            doubt, unit, cut = error, i, point[i] if between else (point[i] + reference[i]) / 2
    return doubt, unit, cut


@register_jitable
def _blame(short: float, ample: float, share: float, horizon: Horizon, unit: int) -> float:
    bend = horizon.balance.under[unit] + horizon.balance.over[unit]
    return bend * ((1 - share) * short * short + share * ample * ample)
