"""Meeting the heat demand, and moving CHP units within their regions."""

import numpy as np
from numba import njit

from ed_plugins._restore.balance import BALANCED
from ed_plugins._restore.draws import State, next_in_order
from ed_plugins._restore.nearest import nearest_along
from ed_plugins._system.arrays import Floats, SystemArrays
from ed_plugins._system.constraints import nearest_on_boundary


@njit(cache=True)
def place_in_region(system: SystemArrays, x: Floats, unit: int, power: float, heat: float) -> None:
    """Put a CHP unit at the point of its region nearest to the given one."""
    region = system.corners[system.corner_start[unit] : system.corner_start[unit + 1]]
    distance, near_power, near_heat = nearest_on_boundary(region, power, heat)
    i = system.n_units + unit
    x[i], x[i + system.n_chp] = (near_power, near_heat) if distance > 0.0 else (power, heat)


@njit(cache=True)
def balance_heat(system: SystemArrays, x: Floats, state: State) -> float:
    """Let heat outputs, at random, each take what it can of the surplus with all power held; return what is left."""
    first = system.n_units + system.n_chp
    surplus = -system.heat_demand
    for i in range(first, len(x)):
        surplus += x[i]
    order = np.arange(len(x) - first)
    for done in range(len(order)):
        if abs(surplus) <= BALANCED:
            break
        k = next_in_order(order, done, state)
        i = first + k
        if k < system.n_chp:
            region = system.corners[system.corner_start[k] : system.corner_start[k + 1]]
            output = nearest_along(region, 1, x[i], x[i - system.n_chp], x[i] - surplus)
        else:
            output = min(max(x[i] - surplus, system.lower[i]), system.upper[i])
        surplus += output - x[i]
        x[i] = output
    return surplus


@njit(cache=True)
def slide(system: SystemArrays, x: Floats, power: float, heat: float, reach: float, state: State) -> None:
    """Move CHP units along their boundaries against surpluses of power and heat that neither output can take alone.

    Each unit aims `reach` times too far, because the nearest point of a shallow edge gains little.
    """
    left = power * power + heat * heat
    order = np.arange(system.n_chp)
    for done in range(len(order)):
        if left <= 0.0:
            break
        k = next_in_order(order, done, state)
        i, j = system.n_units + k, system.n_units + system.n_chp + k
        old_power, old_heat = x[i], x[j]
        place_in_region(system, x, k, old_power - reach * power, old_heat - reach * heat)
        left += (x[i] - old_power) * power + (x[j] - old_heat) * heat
