"""Your own pymoo algorithm against the five papers' algorithms, at an equal budget."""

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from ed_plugins import compare
from ed_plugins.plots import plot_gap_convergence


class HillClimber(Algorithm):
    """Redraw a few outputs of the best point. A study projects each onto the constraints before pricing it."""

    def __init__(self, n_offsprings=50, redrawn=2, **kwargs):
        super().__init__(**kwargs)
        self.n_offsprings, self.redrawn = n_offsprings, redrawn

    def _random_points(self):
        return self.random_state.uniform(*self.problem.bounds(), (self.n_offsprings, self.problem.n_var))

    def _initialize_infill(self):
        return Population.new(X=self._random_points())

    def _infill(self):
        points = self._random_points()
        redraw = self.random_state.random(points.shape) < self.redrawn / self.problem.n_var
        return Population.new(X=np.where(redraw, points, self.opt[0].X))

    def _advance(self, infills=None, **kwargs):
        self.pop = Population.merge(self.opt, infills)


if __name__ == "__main__":
    # Small, to finish in seconds. Raise `runs` and run it again: only the new seeds are computed.
    algorithms = [HillClimber(), "iabc", "blpso", "cmfa", "inpso", "bbpso"]
    study = compare("vp13", algorithms, runs=5, evals=5_000, out="hill-climber-study")
    print(study.report())
    study.report().save("hill-climber.html")
    plot_gap_convergence(study, "vp13").figure.savefig("hill-climber.png")
