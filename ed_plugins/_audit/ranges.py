"""The costs and emissions of the balanced dispatches that round to a printed one.

Rounding moves each output, but the outputs had to meet the demand, so their changes in cost mostly cancel. For any
price, the least of ``cost - price * imbalance`` over the box is below the cost of each balanced point in it, and it
is a sum of one minimum for each output. The best price gives the lower end of the range; the upper end is alike.
Equalities that share an output, as two areas share a flow, are priced together. With plants, so are all hours,
with the limits of the volumes and every other row that cuts the box.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._audit.planes import MOST_WATER_HOURS
from ed_plugins._audit.rounding import STEPS, Box, hour_entries, is_discharge, permitted_pieces, unit_index
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.cost import chp_cost, curve_values, unit_cost
from ed_plugins._system.curves import C1, C2, C3, HIGH, LOW, RATE, SCALE, WIDTH, E, F, Floats, Ints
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
    chp = np.zeros((2 * n_chp, WIDTH))
    chp[:n_chp, [C2, SCALE, RATE]], chp[n_chp:, C2] = arrays.chp_costs[:, [2, 6, 7]], arrays.chp_costs[:, 4]
    both = slice(arrays.n_units, arrays.n_units + 2 * n_chp)
    chp[:, LOW], chp[:, HIGH] = arrays.lower[both], arrays.upper[both]
    power, heat = np.hsplit(box.half.reshape(arrays.hours, -1)[:, both], 2)
    cross = (power * heat * np.abs(arrays.chp_costs[:, 5])).sum()  # ph P H
    curves = arrays.curves.copy()
    curves[arrays.curve_start[both]] = chp
    unsampled = _unsampled(box, curves, arrays.curve_start) + float(cross)
    return _changes(box, tolerance, partial(cost_of_entry, box.system, box.x), unsampled)


def emission_changes(box: Box, tolerance: float) -> tuple[float, float]:
    """Return the same for the emission."""
    system, curves = box.system, form_of(box.system).emission.copy()
    curves[:, LOW], curves[:, HIGH] = form_of(system).arrays.lower, form_of(system).arrays.upper

    def emission_of_entry(index: int) -> Curve:
        own = curves[unit_index(system, index)][None]
        return lambda output: float(curve_values(own, np.array([output]))[0])

    return _changes(box, tolerance, emission_of_entry, _unsampled(box, curves, np.arange(len(curves) + 1)))


class _Balances(NamedTuple):
    """A `_Group` with samples of each of its outputs. Those of output i begin at ``starts[i]``."""

    supply: Floats | sparse.csr_array
    """``[equality][sample]``: what the sample adds."""
    starts: Ints
    residuals: Floats
    slacks: Floats
    """The supplies must cancel each residual to within its slack."""

    def bound(self, changes: Floats, prices: Floats) -> float:
        """Return a lower bound on the sum of one change an output. It holds at any prices."""
        least = np.minimum.reduceat(changes - prices @ self.supply, self.starts)
        return float(least.sum() - prices @ self.residuals - np.abs(prices) @ self.slacks)


class _Group(NamedTuple):
    """Equalities that are priced together, as planes over some entries of ``x``, and what those planes may miss."""

    entries: Ints
    slopes: Floats | sparse.csr_array
    residuals: Floats
    bends: Floats


def _changes(box: Box, tolerance: float, curve_of: Callable[[int], Curve], unsampled: float) -> tuple[float, float]:
    if not box.half.any():
        return 0.0, 0.0
    fall = rise = unsampled
    for entries, slopes, residuals, bends in [_whole_horizon(box)] if box.system.hydro else _hourly_groups(box):
        moves, changes = zip(*(_sample(box, index, curve_of(index)) for index in entries.tolist()), strict=True)
        counts = np.array([len(own) for own in moves])
        supply = slopes[:, np.repeat(np.arange(len(entries)), counts)] * np.concatenate(moves)
        balances = _Balances(supply, counts.cumsum() - counts, residuals, tolerance + bends)
        fall -= _least(np.concatenate(changes), balances)
        rise -= _least(-np.concatenate(changes), balances)
    return min(0.0, -fall), max(0.0, rise)


def _hourly_groups(box: Box) -> Iterator[_Group]:
    form = form_of(box.system)
    residuals = equality_residuals(form.arrays, box.x[None]).reshape(-1, form.hours)
    takes_part = form.arrays.terms[form.arrays.senses == EQUAL, :, C1] != 0
    numbers = list(range(len(takes_part)))
    for group in [numbers] if takes_part.sum(axis=0).max() > 1 else [[number] for number in numbers]:
        outputs = np.flatnonzero(takes_part[group].any(axis=0))
        for hour in range(form.hours):
            entries = hour_entries(box.system, hour).start + outputs
            slopes, bends = map(np.array, zip(*(box.balance(number, hour) for number in group), strict=True))
            yield _Group(entries, slopes[:, outputs], residuals[group, hour], bends)


def _whole_horizon(box: Box) -> _Group:
    """Take the equalities, and each other band where it cuts the box. Each keeps its plane within an interval."""
    hours, matrices, intervals = np.arange(box.system.hours), [], []
    each_hour = sparse.eye_array(len(hours), format="csr")
    for plane, runs, held in box.near.bands():
        reach = box.near.changes(plane).cumsum(axis=0) if runs else box.near.changes(plane)
        cuts = ((reach[:, :1] < held) & (held < reach[:, 1:])).any(axis=1) & (len(hours) <= MOST_WATER_HOURS)
        kept = hours[(held[:, 0] == held[:, 1]) | cuts]
        sums = sparse.csr_array(hours <= kept[:, None], dtype=float) if runs else each_hour[kept]
        matrices.append(sums @ plane.slopes)
        intervals.append(np.clip(held, reach[:, :1], reach[:, 1:])[kept] - (sums @ plane.errors)[:, ::-1])
    least, most = np.vstack(intervals).T
    slopes = sparse.vstack(matrices, format="csr")
    return _Group(np.arange(len(box.x)), slopes, -(least + most) / 2, (most - least) / 2)


def _least(changes: Floats, balances: _Balances) -> float:
    """Return the bound at the best prices."""
    prices = _best_price(changes, balances) if len(balances.slacks) == 1 else _best_prices(changes, balances)
    return max(balances.bound(changes, prices), balances.bound(changes, np.zeros(len(prices))))


def _best_price(changes: Floats, balances: _Balances) -> Floats:
    """Search for the price of a lone equality, in which the bound is concave."""
    low, high = -_HIGHEST_PRICE, _HIGHEST_PRICE
    for _ in range(_BISECTIONS):
        middle, step = (low + high) / 2, (high - low) / 20
        below, above = (balances.bound(changes, np.array([price])) for price in (middle - step, middle + step))
        low, high = (middle - step, high) if below < above else (low, middle + step)
    return np.array([low])


def _best_prices(changes: Floats, balances: _Balances) -> Floats:
    """Maximise the bound as a linear programme: in each output's minimum, and in the two signs of each price."""
    from scipy.optimize import linprog

    supply, starts, residuals, slacks = balances
    size, count = abs(supply).max() or 1.0, len(starts)
    owners = np.repeat(np.arange(count), np.diff(starts, append=len(changes)))
    priced = sparse.csr_array(supply.T / size)
    result = linprog(
        np.concatenate([-np.ones(count), (slacks + residuals) / size, (slacks - residuals) / size]),
        A_ub=sparse.hstack([sparse.eye_array(count, format="csr")[owners], priced, -priced]),
        b_ub=changes / size,
        bounds=[(None, None)] * count + [(0, _HIGHEST_PRICE)] * 2 * len(slacks),
    )
    return np.subtract(*result.x[count:].reshape(2, -1)) if result.success else np.zeros(len(slacks))


def _sample(box: Box, index: int, curve: Curve) -> tuple[Floats, Floats]:
    """Return moves of one output across its box, with each kink and jump of its cost, and the curve's changes."""
    system, printed, low, high = box.system, float(box.x[index]), float(box.low[index]), float(box.high[index])
    pieces = permitted_pieces(system, index, low, high) or ((low, high),)
    steps = 1 if is_discharge(system, index) else STEPS
    outputs = [output for start, end in pieces for output in np.linspace(start, end, steps + 1).tolist()]
    ranges = form_of(system).variables[unit_index(system, index)].ranges
    kinks = [point for part in ranges for point in part.valve_points]
    kinks += [nextafter(part.low, side) for part in ranges[1:] for side in (-inf, inf)]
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
    tariff = float(arrays.tariffs.flat[index]) if len(arrays.tariffs) else 0.0
    return lambda output: unit_cost(arrays.curves, arrays.curve_start, position, output) + tariff * output


def _bends(curves: Floats) -> Floats:
    """Return the greatest size of each curve's second derivative within its range."""
    low, high, rate = curves[:, LOW], curves[:, HIGH], np.where(curves[:, SCALE], curves[:, RATE], 0.0)
    e, f, scale = np.abs(curves[:, [E, F, SCALE]].T)
    cubic = np.abs(2 * curves[:, C2] + 6 * curves[:, C3] * [low, high]).max(axis=0)
    growth = np.exp(np.maximum(rate * low, rate * high))
    return cubic + e * f**2 + scale * rate**2 * growth


def _unsampled(box: Box, curves: Floats, curve_start: Ints) -> float:
    """Return the most that the samples can miss: ``bend step^2 / 8`` for each output, in the worst of its ranges.

    The ends of a range are sampled, so no step is longer than the part of the range that lies in the box.
    """
    owners = np.repeat(np.arange(len(curve_start) - 1), np.diff(curve_start))
    low, high = (end.reshape(box.system.hours, -1)[:, owners] for end in (box.low, box.high))
    starts, ends = curves[:, LOW].copy(), curves[:, HIGH].copy()
    starts[curve_start[:-1]], ends[curve_start[1:] - 1] = -inf, inf  # the outer ranges go on beyond the limits
    steps = np.clip(np.minimum(high, ends) - np.maximum(low, starts), 0, (high - low) / STEPS)
    return float(np.maximum.reduceat(_bends(curves) * steps**2, curve_start[:-1], axis=1).sum()) / 8
