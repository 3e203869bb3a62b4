"""The one cost function. Every cost that a user sees comes from `costs`."""

import numpy as np

from ed_plugins._jit import jitable_kernel, lean_kernel
from ed_plugins._system.arrays import FormArrays, by_hour
from ed_plugins._system.curves import C0, C1, C2, C3, HIGH, LOW, RATE, SCALE, E, F, Floats, Ints
from ed_plugins._system.form import Form


@jitable_kernel
def curve_cost(curves: Floats, row: int, output: float) -> float:
    """Return the value of one row of a table of curves at `output`."""
    cost = ((curves[row, C3] * output + curves[row, C2]) * output + curves[row, C1]) * output + curves[row, C0]
    if curves[row, E] != 0.0:
        cost += abs(curves[row, E] * np.sin(curves[row, F] * (curves[row, LOW] - output)))
    if curves[row, SCALE] != 0.0:
        cost += curves[row, SCALE] * np.exp(curves[row, RATE] * output)
    return cost


@lean_kernel
def _write_values(curves: Floats, outputs: Floats, values: Floats) -> None:
    for k in range(len(outputs)):
        values[k] = curve_cost(curves, k % len(curves), outputs[k])


def curve_values(curves: Floats, outputs: Floats) -> Floats:
    """Return the value of each row of `curves` at its entry of `outputs`, which may go through the rows again."""
    _write_values(curves, outputs, values := np.empty(len(outputs)))
    return values


@jitable_kernel
def unit_cost(curves: Floats, curve_start: Ints, unit: int, output: float) -> float:
    """Return the cost in $/h of a block of one, given its place among an hour's outputs. Its tariff is left out.

    At a shared end the cheaper fuel applies. Outside the limits the nearest range is extended.
    """
    row, last = curve_start[unit], curve_start[unit + 1] - 1
    while row < last and output > curves[row, HIGH]:
        row += 1
    cost = curve_cost(curves, row, output)
    while row < last and output == curves[row, HIGH]:
        row += 1
        cost = min(cost, curve_cost(curves, row, output))
    return cost


@jitable_kernel
def chp_cost(chp_costs: Floats, unit: int, power: float, heat: float) -> float:
    """Return the cost in $/h of a CHP unit."""
    c = chp_costs
    return (
        c[unit, 0]
        + (c[unit, 1] + c[unit, 2] * power) * power
        + (c[unit, 3] + c[unit, 4] * heat + c[unit, 5] * power) * heat
        + (c[unit, 6] * np.exp(c[unit, 7] * power) if c[unit, 6] != 0.0 else 0.0)
    )


@lean_kernel
def _add_unit_costs(
    curves: Floats, curve_start: Ints, first: int, stop: int, hours: Floats, totals: Floats, last: Floats
) -> None:
    """Add the costs of the outputs from `first` up to `stop` to ``totals[point]``, and leave the latest in `last`."""
    for k in range(len(totals)):
        total = totals[k]
        for hour in range(hours.shape[1]):
            for i in range(first, stop):
                last[hour, i] = cost = unit_cost(curves, curve_start, i, hours[k, hour, i])
                total += cost
        totals[k] = total


@lean_kernel
def _add_chp_costs(chp_costs: Floats, first: int, hours: Floats, totals: Floats, last: Floats) -> None:
    """Do as `_add_unit_costs` for the pairs, whose outputs begin at `first`."""
    count = len(chp_costs)
    for k in range(len(totals)):
        for hour in range(hours.shape[1]):
            for i in range(count):
                cost = chp_cost(chp_costs, i, hours[k, hour, first + i], hours[k, hour, first + count + i])
                last[hour, first + i] = cost
                totals[k] += cost


def _add_costs(arrays: FormArrays, hours: Floats, totals: Floats) -> Floats:
    """Add the costs of ``hours[point, hour]`` to ``totals[point]``. Return the last point's, output by output."""
    n_units, past_pairs = arrays.n_units, arrays.n_units + 2 * arrays.n_chp
    last = np.zeros(hours.shape[1:])
    _add_unit_costs(arrays.curves, arrays.curve_start, 0, n_units, hours, totals, last)
    if arrays.n_chp:
        _add_chp_costs(arrays.chp_costs, n_units, hours, totals, last)
    if past_pairs < len(arrays.lower):
        _add_unit_costs(arrays.curves, arrays.curve_start, past_pairs, len(arrays.lower), hours, totals, last)
    if len(arrays.tariffs) and len(hours):
        totals += (hours * arrays.tariffs).sum(axis=(1, 2))
        last += hours[-1] * arrays.tariffs
    return last


def costs(arrays: FormArrays, points: Floats) -> Floats:
    """Return the cost of each row of `points`, summed over the hours."""
    totals = np.zeros(len(points))
    _add_costs(arrays, np.ascontiguousarray(by_hour(arrays, points)), totals)
    return totals


def output_costs(arrays: FormArrays, x: Floats) -> Floats:
    """Return the cost of every output of ``x[hour][output]``. The whole cost of a pair goes with its first."""
    return _add_costs(arrays, np.ascontiguousarray(x[None]), np.zeros(1))


def emissions(form: Form, points: Floats) -> Floats:
    """Return the emission of each row of `points`, summed over the hours."""
    return curve_values(form.emission, points.ravel()).reshape(points.shape).sum(axis=1)
