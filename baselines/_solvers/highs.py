"""HiGHS, called directly. Pyomo's interface redirects the output of the whole process, and cannot be interrupted."""

from math import inf
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ed_plugins.baselines._solvers.call import INFEASIBLE, Outcome, Request, Unfinished, run_in_thread

_STATUS = highspy.HighsModelStatus
_AIDS = (
    "mip_allow_cut_separation_at_nodes",
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
"""They are switched off: screened models are small, and on them these cost five times what the search itself does."""


def versions() -> dict[str, str]:
    """Return what a certificate says of this solver."""
    return {"highs": highspy.Highs().version()}


def solve(model: Any, request: Request) -> Outcome:
    """Minimise a linear model's ``cost``, and load the best solution, with its duals if the model has that suffix."""
    highs, variables = highspy.Highs(), list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    highs.setOptionValue("output_flag", False)
    if highs.passModel(_matrix_form(model.cost, variables, constraints, request)) == highspy.HighsStatus.kError:
        raise Unfinished("kModelError")
    _run(highs, request)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return INFEASIBLE
    if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt):
        raise Unfinished(status.name)
    value, optimal = inf, status == _STATUS.kOptimal
    if optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible:
        value, solution = info.objective_function_value, highs.getSolution()
        for variable, number in zip(variables, solution.col_value, strict=True):
            variable.set_value(number, skip_validation=True)
        if optimal and model.component("dual") is not None:
            model.dual.update(zip(constraints, solution.row_dual, strict=True))
    return Outcome(info.mip_dual_bound if info.mip_node_count >= 0 else value if optimal else -inf, value)


def _matrix_form(objective: Any, variables: list[Any], constraints: list[Any], request: Request) -> Any:
    lp, column = highspy.HighsLp(), {id(variable): k for k, variable in enumerate(variables)}
    starts, columns, coefficients, constants = [0], list[int](), list[float](), []
    for expression in (*(constraint.body for constraint in constraints), objective.expr):
        request.checkpoint()
        form = generate_standard_repn(expression, quadratic=False)
        columns += (column[id(variable)] for variable in form.linear_vars)
        coefficients += form.linear_coefs
        starts.append(len(columns))
        constants.append(form.constant)
    end = starts[-2]
    lp.num_col_, lp.num_row_, lp.offset_ = len(variables), len(constraints), constants.pop()
    lp.col_cost_ = np.bincount(np.array(columns[end:], int), coefficients[end:], len(variables))
    lp.col_lower_, lp.col_upper_ = _limits([variable.bounds for variable in variables])
    lp.row_lower_, lp.row_upper_ = _limits([(constraint.lb, constraint.ub) for constraint in constraints]) - constants
    if any(integer := [variable.is_integer() for variable in variables]):
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in integer]
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts[:-1], columns[:end], coefficients[:end]
    return lp


def _limits(pairs: list[tuple[float | None, float | None]]) -> Any:
    limits = np.array(pairs, float).T
    return np.ascontiguousarray(np.where(np.isnan(limits), [[-inf], [inf]], limits))


def _run(highs: Any, request: Request) -> None:
    tolerance = request.feasibility * (10 if request.cautious else 1)
    options = {
        "time_limit": request.seconds_left(),
        "mip_rel_gap": float(request.rel_gap),
        "mip_abs_gap": float(request.abs_gap),
        "mip_feasibility_tolerance": tolerance,
        "primal_feasibility_tolerance": tolerance,
        "presolve": "off" if request.cautious else "choose",
    }
    for name, value in (dict.fromkeys(_AIDS, False) | options).items():
        highs.setOptionValue(name, value)  # an older HiGHS lacks some of the aids, and ignores them
    for event in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        event.subscribe(lambda call: request.seconds_left() or call.interrupt())

    def run() -> None:
        highs.run()
        highs.resetGlobalScheduler(False)  # the scheduler belongs to this thread, which ends here

    run_in_thread("HiGHS", run, request, stop=lambda: None)  # its callbacks stop it
