"""The costs and emissions of the balanced dispatches that round to a printed one.

Rounding moves each output, but the outputs had to meet the demand, so their changes in cost mostly cancel. For any
price, the least of ``cost - price * imbalance`` over the box is below the cost of each balanced point in it, and it
is a sum of one minimum for each output. The best price gives the lower end of the range; the upper end is alike.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ed_plugins._audit.rounding import STEPS, Box, permitted_pieces, unit_index
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.cost import chp_cost, curve_values, unit_cost
from ed_plugins._system.curves import C2, C3, HIGH, LOW, RATE, SCALE, WIDTH, E, F, Floats
from ed_plugins._system.rows import EQUAL
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

Curve = Callable[[float], float]

_BISECTIONS = 60
_HIGHEST_PRICE = 1e7


def cost_changes(box: Box, tolerance: float) -> tuple[float, float]:
    """Return the least and the greatest change from the printed cost, with each balance met within `tolerance`.

    The range holds zero, because a cost may have been computed from the printed numbers themselves.
    """
    arrays, n_chp = form_of(box.system).arrays, len(box.system.chp_units)
    bends = np.maximum.reduceat(_bends(arrays.curves), arrays.curve_start[:-1])
    chp = np.zeros((2 * n_chp, WIDTH))
    chp[:n_chp, [C2, SCALE, RATE]], chp[n_chp:, C2] = arrays.chp_costs[:, [2, 6, 7]], arrays.chp_costs[:, 4]
    both = slice(arrays.n_units, arrays.n_units + 2 * n_chp)
    chp[:, LOW], chp[:, HIGH] = arrays.lower[both], arrays.upper[both]
    cross = np.abs(arrays.chp_costs[:, 5]) @ box.half[both].reshape(2, n_chp).prod(axis=0)  # ph P H
    bends[both] = _bends(chp)
    unsampled = _unsampled(box, bends) + float(cross)
    return _changes(box, tolerance, partial(cost_of_entry, box.system, box.x), unsampled)


def emission_changes(box: Box, tolerance: float) -> tuple[float, float]:
    """Return the same for the emission."""
    system, curves = box.system, form_of(box.system).emission.copy()
    curves[:, LOW], curves[:, HIGH] = form_of(system).arrays.lower, form_of(system).arrays.upper

    def emission_of_entry(index: int) -> Curve:
        own = curves[unit_index(system, index)][None]
        return lambda output: float(curve_values(own, np.array([output]))[0])

    return _changes(box, tolerance, emission_of_entry, _unsampled(box, _bends(curves)))


def _changes(box: Box, tolerance: float, curve_of: Callable[[int], Curve], unsampled: float) -> tuple[float, float]:
    system = box.system
    if not box.half.any():
        return 0.0, 0.0
    residuals = equality_residuals(form_of(system).arrays, box.x[None])[0]
    balances = product((row for row in form_of(system).rows if row.sense == EQUAL), range(system.hours))
    fall = rise = unsampled
    for (row, hour), residual in zip(balances, residuals.tolist(), strict=True):
        entries, weights, bend = box.balance(row, hour)
        samples = [_sample(box, index, curve_of(index)) for index in entries.tolist()]
        starts = np.cumsum([0, *(len(moves) for moves, _ in samples[:-1])])
        supply = np.concatenate([weight * moves for weight, (moves, _) in zip(weights, samples, strict=True)])
        changes = np.concatenate([change for _, change in samples])
        fall -= _least(changes, supply, starts, residual, tolerance + bend)
        rise -= _least(-changes, supply, starts, residual, tolerance + bend)
    return min(0.0, -fall), max(0.0, rise)


def _least(changes: Floats, supply: Floats, starts: Floats, residual: float, slack: float) -> float:
    """Return a lower bound on the sum of one change an output, where the supplies cancel `residual` within `slack`."""

    def bound(price: float) -> float:
        least = np.minimum.reduceat(changes - price * supply, starts.astype(int))
        return float(least.sum()) - price * residual - abs(price) * slack

    low, high = -_HIGHEST_PRICE, _HIGHEST_PRICE
    for _ in range(_BISECTIONS):  # The bound is concave in the price.
        middle, step = (low + high) / 2, (high - low) / 20
        low, high = (middle - step, high) if bound(middle - step) < bound(middle + step) else (low, middle + step)
    return max(bound(low), bound(0.0))


def _sample(box: Box, index: int, curve: Curve) -> tuple[Floats, Floats]:
    """Return moves of one output across its box, with each kink and jump of its cost, and the curve's changes."""
    system, printed, low, high = box.system, float(box.x[index]), float(box.low[index]), float(box.high[index])
    pieces = permitted_pieces(system, index, low, high) or ((low, high),)
    outputs = [output for start, end in pieces for output in np.linspace(start, end, STEPS + 1).tolist()]
    if (position := unit_index(system, index)) < len(system.units):
        unit = system.units[position]
        valves = unit.valve_points
        kinks = list(valves[bisect_left(valves, low) : bisect_right(valves, high)])
        kinks += [side for fuel in unit.fuels[1:] for side in np.nextafter(fuel.pmin, [-np.inf, np.inf]).tolist()]
        outputs += [kink for kink in kinks if any(start <= kink <= end for start, end in pieces)]
    return np.array(outputs) - printed, np.array([curve(output) for output in outputs]) - curve(printed)


def cost_of_entry(system: System, x: Floats, index: int) -> Curve:
    """Return the cost of the unit that owns an entry of `x`, as a function of that entry."""
    arrays, position = form_of(system).arrays, unit_index(system, index)
    chp, n_chp = position - arrays.n_units, arrays.n_chp
    if 0 <= chp < n_chp:
        return lambda power: chp_cost(arrays.chp_costs, chp, power, x[index + n_chp])
    if n_chp <= chp < 2 * n_chp:
        return lambda heat: chp_cost(arrays.chp_costs, chp - n_chp, x[index - n_chp], heat)
    return lambda output: unit_cost(arrays.curves, arrays.curve_start, position, output)


def _bends(curves: Floats) -> Floats:
    """Return the greatest size of each curve's second derivative within its range."""
    low, high, rate = curves[:, LOW], curves[:, HIGH], np.where(curves[:, SCALE], curves[:, RATE], 0.0)
    c2, c3, e, f, scale = np.abs(curves[:, [C2, C3, E, F, SCALE]].T)
    growth = np.exp(np.maximum(rate * low, rate * high))
    return 2 * c2 + 6 * c3 * np.maximum(-low, high) + e * f**2 + scale * rate**2 * growth


def _unsampled(box: Box, bends: Floats) -> float:
    """Return the most that the samples can miss: ``bend step^2 / 8`` for each output."""
    return float(np.tile(bends, box.system.hours) @ ((box.high - box.low) / STEPS) ** 2) / 8
