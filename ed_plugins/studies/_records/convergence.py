"""The mean of the runs' best costs as the budget is spent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ed_plugins._system.curves import Floats
from ed_plugins.studies._records.results import Results

_STEPS = 200


class Convergence(NamedTuple):
    """One algorithm on one system, at equal steps of the budget.

    `feasible` counts the runs that have a feasible dispatch by then, and `mean_of_feasible` is the mean of their best
    costs, or NaN. It may rise, as a late run joins.
    """

    runs: int
    spent: Floats
    feasible: NDArray[np.int_]
    mean_of_feasible: Floats

    @property
    def mean(self) -> Floats:
        """The mean over all runs, which is NaN until each has a feasible dispatch."""
        return np.where(self.feasible == self.runs, self.mean_of_feasible, np.nan)


def convergence(study: Results, system: str) -> dict[str, Convergence]:
    """Return the convergence of each algorithm that has a run on a system."""
    budget = study.budget
    end = max([budget.amount, *(moment for run in study.select(system) for moment in run.trace.spent(budget)[-1:])])
    spent = np.linspace(0, end, _STEPS + 1)[1:]
    if budget.evals:
        spent = np.unique(np.maximum(spent.round(), 1).astype(int))
    found = {}
    for algorithm in study.algorithms:
        if runs := study.select(system, algorithm):
            costs = np.ma.masked_invalid([run.trace.cost_at(spent, budget) for run in runs])
            found[algorithm] = Convergence(len(runs), spent, costs.count(axis=0), costs.mean(axis=0).filled(np.nan))
    return found
