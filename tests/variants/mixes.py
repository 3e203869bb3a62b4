"""Seeded systems with each field of format 2, alone and among the others."""

import numpy as np

from tests.support import FEATURES, NEW_FEATURES, RULES, feasible_system

FIELDS = (*NEW_FEATURES, "chp")
"""The last is new only over several hours."""


def mixed(field, seed, *, n_units=3, hours=None, without=()):
    """A system with one of the FIELDS, and a feasible ``x``. Seed 0 has nothing else, and the others have a mix."""
    rng = np.random.default_rng([seed, FIELDS.index(field)])
    others = [name for name in (*FEATURES, *RULES, *NEW_FEATURES) if rng.random() < 0.3 and name not in without]
    hours = hours or (2, 3, 2 if field == "chp" else None)[seed % 3]
    return feasible_system(rng.integers(10**6), [field, *(others if seed else ())], n_units, hours)


def with_everything(hours, *others):
    """A system with all the FIELDS and emission curves, and a feasible ``x``."""
    return feasible_system(1, [*FIELDS, "emission", *others], 3, hours)
