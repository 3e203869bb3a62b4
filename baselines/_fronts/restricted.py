"""The dynamic bound on the schedules within one box, started from the charges of a similar problem."""

import numpy as np

from ed_plugins._exchange import ScheduleSearch
from ed_plugins._restore import restore_locally
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import HIGH, LOW, Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins.baselines._branch.outputs import Outputs
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.rounds import Rounds
from ed_plugins.baselines._tracker import Tracker

_REPAIRS = 3
_SEARCH_EVALS = 1_000
"""Before the rounds, which may end sooner than the search beside them finds anything."""


def inside(box: Floats, X: Floats) -> Bools:
    """Return which rows lie in a box, which has a row of LOW limits and one of HIGH ones."""
    return ((box[LOW] <= X) & (box[HIGH] >= X)).all(axis=-1)


def in_order(order: Ints, X: Floats) -> Floats:
    """Return the rows with the outputs of identical units rising in every hour, which is all that a bound considers."""
    hours = X.reshape(-1, len(order)).copy()
    for label in np.flatnonzero(np.bincount(order) > 1):
        hours[:, order == label] = np.sort(hours[:, order == label], axis=1)
    return hours.reshape(X.shape)


class Restricted(Tracker):
    """A tracker whose bound and best schedule are those within a box.

    The box was cut in the order of `outputs`, which are the front's. A variant without costs may have more twins,
    but to sort those could take a schedule out of the box.
    """

    def __init__(self, form: Form, box: Floats, outputs: Outputs, gap: float, seconds: float, parent: Clock) -> None:
        super().__init__(form, gap, seconds, parent=parent)
        self._box, self._outputs = box, outputs

    def offer(self, x: Floats, *, as_given: bool = False) -> bool:
        """Keep a point if some repair of it is in the box, and is the cheapest so far."""
        repaired = restore_locally(self.form, np.tile(np.ravel(x), (_REPAIRS, 1)), np.arange(_REPAIRS))
        points = in_order(self._outputs.order(), repaired)
        near = np.add(self._box, [[-TOLERANCE / 2], [TOLERANCE / 2]])
        fitting = points[inside(near, points) & (infeasibility(self.form.arrays, points) == 0)]
        return len(fitting) > 0 and super().offer(fitting[0])

    def close(self, start: Floats, similar: Charges | None) -> Charges:
        """Work from a schedule in the box until done or nothing more can be proven. Return the best charges."""
        self.offer(start)
        search = ScheduleSearch(self.form, seed=0, box=self._box)
        search.offer(start)
        search.work(_SEARCH_EVALS * len(start))
        if search.best is not None:
            self.offer(search.best)
        lower, upper = self.form.box()
        box = np.maximum(lower, self._box[LOW] - TOLERANCE), np.minimum(upper, self._box[HIGH] + TOLERANCE)
        rounds = Rounds(self, HourRelaxation(self.form, box, self._outputs), similar=similar)
        rounds.close()
        return rounds.charges
