"""The method ``scip``: the exact model, with none of the estimates that the other methods rest on."""

from math import inf

import pyomo.environ as pyo

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._solvers.scaling import centred_on_start, scale_water
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import Tracker
from ed_plugins.models._exact import ExactModel
from ed_plugins.models._transfer import point_of


def solve_exact(tracker: Tracker, solver: Solver) -> None:
    """Give the tracker SCIP's bound, and its dispatch repaired and priced again."""
    form = tracker.form
    solver.begin_model()
    centred = centred_on_start(form)
    model = ExactModel(centred, solver.checkpoint).model
    solver.reserve(4)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    factors = scale_water(model, centred)
    outcome = solver.solve(model, rel_gap=tracker.target / 2, abs_gap=tracker.target / 2)
    if outcome.value < inf:
        for variable, factor in factors.items():
            variable.set_value(variable.value / factor, skip_validation=True)
        tracker.offer(_onto_fuel_changes(form, point_of(model, form)))
    if outcome.bound == inf:
        tracker.prove_infeasible(why_infeasible(form))
    else:
        tracker.raise_bound(outcome.bound)


def _onto_fuel_changes(form: Form, x: Floats) -> Floats:
    """Move outputs onto a change of fuel that they miss by SCIP's tolerance, which is far above the slack."""
    for outputs, variable in zip(x.reshape(form.hours, -1).T, form.variables, strict=True):
        for part in variable.ranges[:-1]:
            outputs[abs(outputs - part.high) <= 100 * TOLERANCE] = part.high
    return x
