"""Feasible schedules of small systems by enumeration, with none of the bound's code."""

from itertools import product

import numpy as np

from ed_plugins._system.cost import unit_cost
from ed_plugins._system.statement import form_of


def balanced_points(system, demand, others):
    """Complete each row of outputs with the last unit's, and keep the rows that limits and zones permit."""
    points = np.column_stack([others, demand - others.sum(axis=1)])
    if system.loss is not None:
        B, B0 = np.array(system.loss.B), np.array(system.loss.B0 or np.zeros(system.n_power))
        for _ in range(60):
            loss = np.einsum("ki,ij,kj->k", points, B, points) + points @ B0 + system.loss.B00
            points[:, -1] = demand + loss - others.sum(axis=1)
    permitted = np.ones(len(points), bool)
    for unit, output in zip(system.units, points.T, strict=True):
        permitted &= (unit.pmin <= output) & (output <= unit.pmax)
        for low, high in unit.zones:
            permitted &= (output <= low) | (high <= output)
    return points[permitted]


def hourly_costs(system, points):
    arrays = form_of(system).arrays
    return np.array([sum(unit_cost(arrays.curves, arrays.curve_start, *at) for at in enumerate(p)) for p in points])


def cheapest_on_grid(system, steps):
    """The least cost of a schedule in which every unit but the last is on a grid or a valve point."""
    grids = [[*np.linspace(unit.pmin, unit.pmax, steps), *unit.valve_points] for unit in system.units[:-1]]
    others, arrays = np.array(list(product(*grids))), form_of(system).arrays
    earlier, totals = arrays.p0[None], np.zeros(1)
    for demand in system.demands:
        points = balanced_points(system, demand, others)
        rise = points[:, None] - earlier
        barred = ((rise > arrays.ramp_up) | (-rise > arrays.ramp_down)).any(axis=2)
        totals = np.where(barred, np.inf, totals).min(axis=1, initial=np.inf) + hourly_costs(system, points)
        earlier = points
    return totals.min(initial=np.inf)
