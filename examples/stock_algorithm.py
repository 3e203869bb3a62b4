"""A stock pymoo algorithm with a callback, a termination at a proven gap, and one of pymoo's plots."""

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.callback import Callback
from pymoo.optimize import minimize
from pymoo.visualization.pcp import PCP

from ed_plugins import get_problem, stored_certificate
from ed_plugins.algorithms import GapOutput, GapTermination


class Spread(Callback):
    """Record the range of costs in each generation."""

    def __init__(self):
        super().__init__()
        self.ranges = []

    def notify(self, algorithm):
        costs = algorithm.pop.get("F")
        self.ranges.append(costs.max() - costs.min())


problem = get_problem("poz6", repair=True)
certificate = stored_certificate("poz6")
spread = Spread()
result = minimize(
    problem,
    DE(pop_size=40, output=GapOutput(certificate)),
    GapTermination(certificate, gap=1e-6, n_max_evals=4_000),
    callback=spread,
    seed=1,
    verbose=True,
)
print(problem.decode(result.X))
print(f"The range of costs fell from {spread.ranges[0]:.2f} to {spread.ranges[-1]:.2f}.")

plot = PCP(title="Final population", labels=[f"P{i + 1}" for i in range(problem.n_var)], bounds=problem.bounds())
plot.add(result.pop.get("X"), color="grey", alpha=0.3).add(result.X, color="red", linewidth=3)
plot.save("population.png")
