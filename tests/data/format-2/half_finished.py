"""The arguments of the study in ``half-finished``. Its function is known by its code, so never edit it."""

from pathlib import Path

import numpy as np

SYSTEM = Path(__file__).parents[1] / "format-1" / "every-feature.json"
SETTINGS = {"runs": 2, "evals": 200, "instances": 1, "jobs": 1, "progress": False}


def climb(objective, lower, upper, seed):
    rng = np.random.default_rng(seed)
    best = rng.uniform(lower, upper)
    least = objective(best)
    while True:
        trial = best + rng.normal(0, 0.2, len(best)) * (upper - lower)
        if (cost := objective(trial)) < least:
            best, least = trial, cost


ALGORITHMS = {"function": climb, "stock": "de(pop_size=10)", "ours": "cmfa(pop_size=6)"}
