"""The costs of the balanced dispatches that round to a printed one.

Rounding moves each output, but the outputs had to meet the demand, so their changes in cost mostly cancel. For any
price, the least of ``cost - price * imbalance`` over the box is below the cost of each balanced point in it, and it
is a sum of one minimum for each output. The best price gives the lower end of the range; the upper end is alike.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np

from ed_plugins._audit.rounding import Box, permitted_pieces, unit_index
from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.cost import chp_cost, unit_cost
from ed_plugins._system.system import System

_STEPS = 16
_BISECTIONS = 60
_HIGHEST_PRICE = 1e7


def cost_changes(box: Box, tolerance: float) -> tuple[float, float]:
    """Return the least and the greatest change from the printed cost, with each balance met within `tolerance`.

    The range holds zero, because a cost may have been computed from the printed numbers themselves.
    """
    system = box.system
    if not box.half.any():
        return 0.0, 0.0
    residuals = equality_residuals(arrays_of(system), box.x[None])[0]
    balances = [*range(system.hours), *([None] if system.n_heat else [])]
    fall = rise = _unsampled(box)
    for hour, residual in zip(balances, residuals.tolist(), strict=True):
        entries, weights, bend = box.balance(hour)
        samples = [_sample(box, index) for index in range(len(box.x))[entries]]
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


def _sample(box: Box, index: int) -> tuple[Floats, Floats]:
    """Return moves of one output across its box, with each kink and jump of its cost, and the changes in cost."""
    system, printed, low, high = box.system, float(box.x[index]), float(box.low[index]), float(box.high[index])
    pieces = permitted_pieces(system, index, low, high) or ((low, high),)
    outputs = [output for start, end in pieces for output in np.linspace(start, end, _STEPS + 1).tolist()]
    if (position := unit_index(system, index)) < len(system.units):
        unit = system.units[position]
        valves = unit.valve_points
        kinks = list(valves[bisect_left(valves, low) : bisect_right(valves, high)])
        kinks += [side for fuel in unit.fuels[1:] for side in np.nextafter(fuel.pmin, [-np.inf, np.inf]).tolist()]
        outputs += [kink for kink in kinks if any(start <= kink <= end for start, end in pieces)]
    cost = _cost_of_entry(system, box.x, index)
    return np.array(outputs) - printed, np.array([cost(output) for output in outputs]) - cost(printed)


def _cost_of_entry(system: System, x: Floats, index: int) -> Callable[[float], float]:
    """Return the cost of the unit that owns an entry of `x`, as a function of that entry."""
    arrays, position = arrays_of(system), unit_index(system, index)
    chp, n_chp = position - arrays.n_units, arrays.n_chp
    if 0 <= chp < n_chp:
        return lambda power: chp_cost(arrays.chp_costs, chp, power, x[index + n_chp])
    if n_chp <= chp < 2 * n_chp:
        return lambda heat: chp_cost(arrays.chp_costs, chp - n_chp, x[index - n_chp], heat)
    unit = position if chp < 0 else position - 2 * n_chp
    return lambda output: unit_cost(arrays.curves, arrays.curve_start, unit, output)


def _unsampled(box: Box) -> float:
    """Return the most that the samples can miss: the bend of a cost between two, and the ``ph P H`` of CHP units."""
    system = box.system
    bends = [
        max(2 * abs(c.c2) + 6 * abs(c.c3) * max(-c.pmin, c.pmax) + abs(c.e) * c.f**2 for c in unit.curves)
        for unit in system.units
    ]
    bends += [2 * abs(unit.p2) for unit in system.chp_units] + [2 * abs(unit.h2) for unit in system.chp_units]
    bends += [2 * abs(unit.c2) + 6 * abs(unit.c3) * max(-unit.hmin, unit.hmax) for unit in system.heat_units]
    between = float(np.tile(bends, system.hours) @ ((box.high - box.low) / _STEPS) ** 2) / 8
    halves = box.half[len(system.units) :]
    return between + sum(
        abs(unit.ph) * float(halves[k] * halves[k + len(system.chp_units)]) for k, unit in enumerate(system.chp_units)
    )
