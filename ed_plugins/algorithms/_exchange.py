"""The exchange search as a pymoo algorithm."""

from typing import Any

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._system.curves import Floats
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch
from ed_plugins.algorithms._support.parameters import integer
from ed_plugins.problems._problem import is_unchanged

_LONGEST_STEP = 200_000
"""The unit costs between two looks at the time limit: about 20 ms."""
_NEIGHBOURS = 20


class ExchangeSearch(ArrayAlgorithm):
    """Move output between units, so that all but a few rest on valve points, limits or region corners.

    It is not a black-box method: it reads the system's cost curves and constraints, and prices single units.
    Pricing as many units as a dispatch has counts as one evaluation. Such an evaluation is not the same work as
    another algorithm's, so compare at equal time as well.

    On a problem that is not a dispatch problem, or whose ``_evaluate`` is overridden, there is no structure to trust.
    It is then a plain local search that moves one or two variables at a time, at random scales. So it is on a
    system with hydro plants, since no exchange moves water; each of its points is then repaired.

    Parameters
    ----------
    evals_per_gen
        The evaluations that make a generation, after which callbacks run and the termination is checked.
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`. The search starts from the best point of
        `sampling`. A `repair` sees the start and every point that is reported, but not the moves between them.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("vp13"), ExchangeSearch(), ("n_eval", 50_000), seed=1)
    >>> round(float(result.F[0]), 2)
    24169.92
    """

    black_box = False

    def __init__(self, *, evals_per_gen: int = 1000, **kwargs: Any) -> None:
        if "pop_size" in kwargs:
            raise InputError("pop_size: is not a parameter of ExchangeSearch, which improves one point")
        super().__init__(1, **kwargs)
        self.evals_per_gen = integer("evals_per_gen", evals_per_gen, 3)

    def _start(self) -> None:
        self._search: ScheduleSearch | None = None
        self._generation_ends = self.evaluator.n_eval + self.evals_per_gen

    def _propose(self) -> Floats:
        left = max(1, int(min(self.evaluations_left, self._generation_ends - self.evaluator.n_eval)))
        if self.system is not None and not self.system.hydro and is_unchanged(self.problem) and self.best.cv[0] == 0.0:
            return self._searched(self.system, left - 1)[None]
        return self._neighbours(min(left, _NEIGHBOURS))

    def _accept(self, batch: Batch) -> bool:
        self._keep_better(np.zeros(len(batch.f), np.int64), batch)
        if self.evaluator.n_eval < self._generation_ends:
            return False
        self._generation_ends = self.evaluator.n_eval + self.evals_per_gen
        return True

    def _searched(self, system: System, evaluations: int) -> Floats:
        """Spend at most so many evaluations on exchanges, and return the best dispatch so far."""
        form = form_of(system)
        if self._search is None and evaluations > 0:
            self._search = ScheduleSearch(form, self.random_state)
            self._search.offer(self.best.X[0])
            self._charge(1)
            evaluations -= 1
        if self._search is None:
            return self.best.X[0].copy()
        units = form.hours * (len(form.variables) - len(form.pairs))
        evaluations = min(evaluations, max(1, _LONGEST_STEP // units))
        self._search.work(evaluations * units)
        self._charge(evaluations)
        found = self._search.best
        return self.best.X[0].copy() if found is None else found

    def _neighbours(self, count: int) -> Floats:
        """Step one variable. A second stays, takes the opposite step, or takes a random multiple of it."""
        rng, rows = self.random_state, np.arange(count)
        first, second = rng.integers(self.problem.n_var, size=(2, count))
        steps = (self.problem.xu - self.problem.xl)[first] * rng.normal(size=count) * 1e-8 ** rng.random(count) ** 2
        points = np.tile(self.members.X, (count, 1))
        points[rows, first] += steps
        points[rows, second] -= steps * np.choose(rng.integers(3, size=count), [0.0, 1.0, rng.normal(size=count)])
        return points
