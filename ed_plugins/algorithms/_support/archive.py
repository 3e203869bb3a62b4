"""The feasible points of a run that no other beats in both cost and emission."""

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._fronts.geometry import nondominated

FRONT_SIZE = 100
"""The most points in a run's result. It is the field's usual population, and the same for every algorithm."""
_MOST_BATCHES = 50


def thinned(F: Floats, size: int) -> Ints:
    """Return the rows of an ordered front that are left by dropping, each time, the one that adds least hypervolume.

    The two ends stay, and the choice does not depend on the units of the objectives.
    """
    rows, (cost, emission) = np.arange(len(F)), F.T
    while len(rows) > size:
        drop = 1 + ((cost[:-2] - cost[1:-1]) * (emission[2:] - emission[1:-1])).argmin()
        rows, cost, emission = (
            np.concatenate([column[:drop], column[drop + 1 :]]) for column in (rows, cost, emission)
        )
    return rows


class Archive:
    """Collects points with their rows ``[cost, emission]``."""

    def __init__(self, n_var: int) -> None:
        self._batches = [(np.empty((0, n_var)), np.empty((0, 2)))]

    def add(self, points: Floats, F: Floats) -> None:
        """Keep arrays that nobody else will change."""
        self._batches.append((points, F))
        if len(self._batches) > _MOST_BATCHES:
            self._merge()

    def front(self) -> tuple[Floats, Floats]:
        """Return at most `FRONT_SIZE` points and their objectives, in rising emission."""
        points, F = self._merge()
        rows = thinned(F, FRONT_SIZE)
        return points[rows], F[rows]

    def _merge(self) -> tuple[Floats, Floats]:
        points, F = map(np.concatenate, zip(*self._batches, strict=True))
        rows = nondominated(F[:, ::-1])
        self._batches = [(points[rows], F[rows])]
        return self._batches[0]
