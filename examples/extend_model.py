"""Add a constraint of your own to a Pyomo model, and see what it costs at least.

A linear limit such as this one can also go in the system's `constraints`, where `certify` gives a checked bound.
"""

import pyomo.environ as pyo

from ed_plugins import load_system, price, stored_certificate, violations
from ed_plugins.models import dispatch_of, piecewise_model, write_model

system = load_system("vp3")
model = piecewise_model(system, tolerance=1e-4)

# Units 2 and 3 share a line that carries at most 480 MW.
model.line_limit = pyo.Constraint(expr=model.power[2] + model.power[3] <= 480)
write_model(model, "vp3-with-line.lp")

result = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-7})
dispatch = dispatch_of(model)

# The model's costs lie below the true ones, so its bound is valid but its dispatch must be priced again.
print(f"Optimum without the line limit: {stored_certificate(system).cost:,.2f}")
print(f"With it, no dispatch costs less than {result.problem.lower_bound:,.2f} (not checked)")
print(f"{dispatch.power.round(2)} MW costs {price(system, dispatch):,.2f}; violations: {violations(system, dispatch)}")
