"""Run a paper's algorithm and a stock one on the 40-unit system, then prove how far each is from the optimum."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

from ed_plugins import certify, get_problem, load_system
from ed_plugins.algorithms import INPSO, ConvergenceTrace
from ed_plugins.plots import plot_convergence

EVALS = 100_000
system = load_system("vp40")

print("The first run compiles the numerical kernels, which takes up to a minute.", flush=True)
certificate = certify(system, gap=1e-7)
print(f"vp40: {certificate.status}, cost {certificate.cost:,.4f}, gap {certificate.gap:.1e}")
print(f"No dispatch costs less than {certificate.lower_bound:,.4f} (checked: {certificate.checked}).", flush=True)

# INPSO brings its paper's constraint handling; a stock algorithm needs the problem to repair.
contenders = {"INPSO": (INPSO(), get_problem(system)), "pymoo GA": (GA(), get_problem(system, repair=True))}
traces = {}
for name, (algorithm, problem) in contenders.items():
    traces[name] = ConvergenceTrace()
    result = minimize(problem, algorithm, ("n_eval", EVALS), seed=1, callback=traces[name])
    print(f"{name:<9} cost {result.F[0]:,.4f}, gap {certificate.gap_of(result.F[0]):.2e}", flush=True)

plot_convergence(traces, certificate, evals=EVALS).figure.savefig("convergence.png", dpi=120)
print("Saved convergence.png")
