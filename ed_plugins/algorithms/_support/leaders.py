"""What a run under a penalty is credited with, since its optimiser seldom meets a balance to the tolerance."""

import numpy as np

from ed_plugins._system.curves import Bools, Floats
from ed_plugins.problems._foreign import Priced
from ed_plugins.problems._landscape import Landscape


class Leaders:
    """Follows the penalised values of a run. A point leads if no earlier one is as good in every objective."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self._best = np.full((1, landscape.problem.n_obj), np.inf)

    def credited(self, priced: Priced) -> Priced:
        """Return a batch with each leader that is infeasible replaced by its projection, for the record only."""
        values = self._landscape.values(priced).reshape(-1, self._best.shape[1])
        rows = [row for row in self._leading(values) if priced.violation[row] > 0]
        if not rows:
            return priced
        credited = Priced(*(column.copy() for column in priced))
        for column, projected in zip(credited, self._landscape.priced_feasible(priced.points[rows]), strict=True):
            column[rows] = projected
        return credited

    def _leading(self, values: Floats) -> list[int]:
        rows = []
        for row in np.flatnonzero(~self._are_beaten(values)).tolist():
            if not self._are_beaten(values[row, None])[0]:
                standing = (self._best < values[row]).any(axis=1)
                self._best = np.vstack([self._best[standing], values[row]])
                rows.append(row)
        return rows

    def _are_beaten(self, values: Floats) -> Bools:
        as_good = np.asarray(np.all(self._best <= values[:, None], axis=2))
        return np.asarray(as_good.any(axis=1))
