"""Build a system in Python, save it, search it and prove the answer."""

from pymoo.optimize import minimize

from ed_plugins import Loss, System, Unit, certify, get_problem, load_system
from ed_plugins.algorithms import INPSO
from ed_plugins.plots import plot_cost_curve

system = System(
    name="island",
    demand=700,
    units=[
        Unit(pmin=150, pmax=450, c2=0.002, c1=7.5, c0=500, e=180, f=0.04, zones=[(290, 320)]),
        Unit(pmin=100, pmax=350, c2=0.003, c1=7.9, c0=300, e=120, f=0.05, p0=200, ramp_up=80, ramp_down=60),
        Unit(pmin=50, pmax=200, c2=0.006, c1=8.1, c0=100),
    ],
    loss=Loss(B=[[3e-5, 1e-5, 0], [1e-5, 5e-5, 0], [0, 0, 9e-5]]),
)
system.save("island.json")  # now also: ed-plugins certify island.json

result = minimize(get_problem(load_system("island.json")), INPSO(pop_size=30), ("n_eval", 3_000), seed=1)
certificate = certify(system, start=result.X)
print(f"INPSO: {result.F[0]:,.4f}, within {certificate.gap_of(result.F[0]):.1e} of the optimum")
print(f"Proven: {certificate.cost:,.4f} at {certificate.dispatch.power.round(3)} MW")

impossible = certify(system.with_demand(1_000))
print(f"{impossible.status}: {impossible.reason}")

plot_cost_curve(system, 1, certificate.dispatch).figure.savefig("unit-1.png")
