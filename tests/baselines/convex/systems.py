"""Seeded random systems whose costs are convex."""

from itertools import pairwise

import numpy as np

from ed_plugins import Unit
from tests.support import random_system


def _linear(unit, rng):
    return {"c2": 0.0}


def _rising_cubic(unit, rng):
    return {"c3": rng.uniform(0, 5e-5)}


def _piecewise(unit, rng):
    """Three ranges, each steeper than the last and joined to it."""
    edges = np.linspace(unit.pmin, unit.pmax, 4)
    c0, c1, fuels = unit.c0, unit.c1, []
    for low, high in pairwise(edges):
        fuels.append({"pmin": low, "pmax": high, "c0": c0, "c1": c1, "c2": unit.c2, "c3": unit.c3})
        rise = rng.uniform(0, 3)
        c0, c1 = c0 - rise * high, c1 + rise
    return {"c0": 0.0, "c1": 0.0, "c2": 0.0, "c3": 0.0, "fuels": fuels} if unit.pmin < unit.pmax else {}


COSTS = {"linear": _linear, "convex_cubic": _rising_cubic, "piecewise": _piecewise}


def convex_system(seed, features=(), n_units=4, hours=5):
    """A feasible system with ramps, the convex features of `random_system`, and any of the COSTS."""
    system, rng = random_system(seed, ["ramps", *features], n_units, hours), np.random.default_rng(seed)
    for change in (change for name, change in COSTS.items() if name in features):
        system = system.replace(units=[Unit(**dict(unit) | change(unit, rng)) for unit in system.units])
    return system
