"""NSGA-II on cost and emission, measured against the certified front."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.optimize import minimize

from ed_plugins import get_problem, stored_front
from ed_plugins.plots import plot_front

front = stored_front("eed40")  # for a system of your own: certify_front(system)
print(f"The certified front has {len(front.points)} points and the gap {front.gap:.1e}.")
print(f"No dispatch that emits at most 250,000 t/h costs less than {front.least_cost(250_000):,.2f} $/h (not checked).")

problem = get_problem("eed40", objectives=("cost", "emission"), repair=True)
result = minimize(problem, NSGA2(pop_size=100), ("n_eval", 5_000), seed=1)
distance = IGDPlus(problem.pareto_front(), zero_to_one=True)(result.F)
print(f"NSGA-II is on average {distance:.1%} of the range away (IGD+).")

plot_front(front, {"NSGA-II": result.F}).figure.savefig("front.png")
