"""The method ``scip``: the exact model, with none of the estimates that the other methods rest on."""

from math import inf

import pyomo.environ as pyo

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import Tracker
from ed_plugins.models._exact import build_exact
from ed_plugins.models._transfer import dispatch_of


def solve_exact(tracker: Tracker, solver: Solver) -> None:
    """Give the tracker SCIP's bound, and its dispatch repaired and priced again."""
    form = tracker.form
    solver.begin_model()
    model = build_exact(form, solver.checkpoint)
    solver.reserve(4)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    outcome = solver.solve(model, rel_gap=tracker.target / 2, abs_gap=tracker.target / 2)
    if outcome.value < inf:
        tracker.offer(_onto_fuel_changes(form, dispatch_of(model).x))
    if outcome.bound == inf:
        tracker.prove_infeasible(why_infeasible(form))
    else:
        tracker.raise_bound(outcome.bound)


def _onto_fuel_changes(form: Form, x: Floats) -> Floats:
    """Move outputs onto a change of fuel that they miss by SCIP's tolerance, which is far above the slack."""
    power = x[: form.hours * form.n_power].reshape(form.hours, -1)
    for outputs, unit in zip(power.T, form.units, strict=False):
        for fuel in unit.fuels:
            outputs[abs(outputs - fuel.pmax) <= 100 * TOLERANCE] = fuel.pmax
    return x
