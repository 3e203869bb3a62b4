"""Measures of a fitted unit, which share nothing with the fit."""

import numpy as np

from ed_plugins import System
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._convex.segments import has_convex_blocks


def fitted_cost(unit, outputs):
    costs = np.full(len(outputs), np.inf)
    for fuel in unit.fuels:
        within = (fuel.pmin <= outputs) & (outputs <= fuel.pmax)
        costs[within] = np.minimum(costs[within], np.polyval([fuel.c3, fuel.c2, fuel.c1, fuel.c0], outputs[within]))
    return costs


def relative_error(unit, cost):
    """The largest error on an even grid and at random outputs of each range, over the largest size of the cost."""
    rng = np.random.default_rng(0)
    scattered = [rng.uniform(fuel.pmin, fuel.pmax, 100) for fuel in unit.fuels]
    outputs = np.concatenate([np.linspace(unit.pmin, unit.pmax, 20_001), *scattered])
    costs = np.array([cost(output) for output in outputs.tolist()], float)
    return np.abs(fitted_cost(unit, outputs) - costs).max() / (np.abs(costs).max() or 1)


def is_convex(unit):
    """Whether `certify` takes the unit for convex."""
    return has_convex_blocks(form_of(System(demand=0, units=[unit])).arrays)
