"""Whether a feasible dispatch lies further below a bound than the feasibility tolerance explains.

A bound is proven for the exact constraints, and a dispatch is feasible if it breaks none by more than `TOLERANCE`.
"""

from math import sqrt

import numpy as np

from ed_plugins._audit.planes import worth_of_water
from ed_plugins._system.curves import C1, C2, C3, HIGH, LOW, RATE, SCALE, E, F, Floats
from ed_plugins._system.dispatch import Dispatch, emission
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

REFUTED = "a feasible dispatch refutes it"
"""Why a wrong bound is not checked, whatever its certificate says."""
ARITHMETIC = 1e-11
"""The relative difference between two programs that sum the same costs."""


def refutes(system: System, cost: float, dispatch: Dispatch | None, bound: float) -> bool:
    """Return whether a feasible dispatch of this cost shows a bound to be wrong."""
    return cost < bound and cost + cost_allowance(system, cost, dispatch) < bound


def cost_allowance(system: System, cost: float, dispatch: Dispatch | None) -> float:
    """Return the most that a feasible dispatch can have saved by the tolerance.

    Near the least emission, the cost falls as the square root of what a dispatch emits above its cap.
    """
    allowance = _by_tolerance(system, _steepest_cost(system)) + ARITHMETIC * abs(cost)
    if system.emission_cap is None or dispatch is None:
        return allowance
    excess = max(0.0, emission(system, dispatch) - system.emission_cap)
    return allowance + abs(cost) * sqrt(excess / max(abs(system.emission_cap), TOLERANCE))


def emission_allowance(system: System, emitted: float) -> float:
    """Return the same for the emission."""
    return _by_tolerance(system, _steepest_emission(system)) + ARITHMETIC * abs(emitted)


def _by_tolerance(system: System, slope: float) -> float:
    """Each output may move by the tolerance, and another one by as much to keep the balance."""
    return 2 * TOLERANCE * _lever(system) * slope * form_of(system).size


@once_per_object
def _lever(system: System) -> float:
    """Return the most MW that the tolerance of a row is worth, in tolerances: more for a small weight or for water."""
    weights = np.abs([row.terms[:, C1] for row in form_of(system).rows if not row.is_strict])
    return float(worth_of_water(form_of(system)).max(initial=1 / weights[weights > 0].min()))


@once_per_object
def _steepest_cost(system: System) -> float:
    arrays = form_of(system).arrays
    chp_outputs = slice(arrays.n_units, arrays.n_units + 2 * arrays.n_chp)
    power, heat = np.maximum(-arrays.lower, arrays.upper)[chp_outputs].reshape(2, arrays.n_chp)
    _, p1, p2, h1, h2, ph, scale, rate = np.abs(arrays.chp_costs.T)
    by_power = p1 + 2 * p2 * power + ph * heat + scale * rate * np.exp(rate * power)
    by_heat = h1 + 2 * h2 * heat + ph * power
    steepest = np.concatenate([_slopes(arrays.curves), by_power, by_heat]).max()
    return float(steepest + np.abs(arrays.tariffs).max(initial=0.0))


@once_per_object
def _steepest_emission(system: System) -> float:
    curves = form_of(system).emission.copy()
    curves[:, LOW], curves[:, HIGH] = form_of(system).arrays.lower, form_of(system).arrays.upper
    return float(_slopes(curves).max())


def _slopes(curves: Floats) -> Floats:
    """Return the greatest size of each curve's slope within its range."""
    low, high, rate = curves[:, LOW], curves[:, HIGH], np.where(curves[:, SCALE], curves[:, RATE], 0.0)
    c1, c2, c3, e, f, scale = np.abs(curves[:, [C1, C2, C3, E, F, SCALE]].T)
    reach, growth = np.maximum(-low, high), np.exp(np.maximum(rate * low, rate * high))
    return c1 + 2 * c2 * reach + 3 * c3 * reach**2 + e * f + scale * np.abs(rate) * growth
