"""pymoo's own algorithms, as the registry offers them."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex import cmaes, pso
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem

__all__ = ["CMAES", "DE", "GA", "PSO"]


class PSO(pso.PSO):
    """pymoo's PSO, able to take a unit whose output is fixed. Its own divides by each range, and gets NaN weights."""

    problem: Problem

    def _adapt(self) -> None:
        problem, (lower, upper) = self.problem, self.problem.bounds()
        self.problem = Problem(problem.n_var, xl=lower, xu=np.where(upper > lower, upper, lower + 1.0))
        try:
            super()._adapt()
        finally:
            self.problem = problem


class CMAES(cmaes.CMAES):
    """pymoo's CMA-ES, drawing from the run's generator. Its own seeds NumPy globally, and from the clock for 0."""

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self.options.update(seed=np.nan, randn=self._normal)

    def _normal(self, *shape: int) -> Any:
        return self.random_state.standard_normal(shape or None)
