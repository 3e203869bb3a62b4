"""A pymoo problem that is not simply a system, and so is judged by its own F, G and H."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins.problems._feasibility import beyond_tolerances, outside_box
from ed_plugins.problems._objectives import COST, OBJECTIVES
from ed_plugins.problems._problem import DispatchProblem, _is_as_built, _overrides


class Priced(NamedTuple):
    """Points as they were priced, their objectives, and their total violation, which is zero if they are feasible."""

    points: Floats
    F: Floats
    violation: Floats


def is_foreign(problem: Problem) -> bool:
    """Return False only for a system's unchanged problem of cost, or of cost and emission."""
    if not isinstance(problem, DispatchProblem) or problem.objectives not in ((COST,), OBJECTIVES):
        return True
    return not _is_as_built(problem) or _overrides(problem, "evaluate")


def name_of(problem: Problem) -> str:
    """Return a problem's name. A changed dispatch problem goes by its class, since its `name` is its system's."""
    return type(problem).__name__ if isinstance(problem, DispatchProblem) else str(problem.name())


def check_foreign(problem: Problem, label: str) -> None:
    """Refuse a problem that does not have one or two objectives and a finite box of real variables."""
    where = f"problem {label}"
    if problem.n_obj not in (1, 2):
        raise InputError(f"{where}: n_obj: must be 1 or 2, not {problem.n_obj}")
    if getattr(problem, "vars", None) is not None:
        raise InputError(f"{where}: vars: mixed variables are not taken; state a box of real ones with xl and xu")
    if problem.vtype is not None and np.dtype(problem.vtype).kind != "f":
        raise InputError(f"{where}: vtype: must be float; round inside _evaluate to have whole numbers")
    for field in ("xl", "xu"):
        side = getattr(problem, field)
        if not (isinstance(side, np.ndarray) and side.shape == (problem.n_var,) and np.isfinite(side).all()):
            raise InputError(f"{where}: {field}: must be an array with a finite limit for each of n_var variables")
    if (problem.xl > problem.xu).any():
        raise InputError(f"{where}: xl: is above xu for variable {(problem.xl > problem.xu).argmax() + 1}")


def priced_from_output(problem: Problem, given: Floats, out: Mapping[str, Any]) -> Priced:
    """Return what `evaluate` said of some points. One whose objectives are not all finite is infeasible."""
    given = np.atleast_2d(given)
    count = len(given)
    points = np.array(out["X"] if np.shape(out.get("X", ())) == given.shape else given, float)
    F = np.array(out["F"], float).reshape(count, problem.n_obj)
    if "CV" in out:
        violation = np.reshape(out["CV"], count).astype(float)
    else:
        widths = {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        G, H = (np.reshape(out[key] if width else (), (count, width)) for key, width in widths.items())
        violation = beyond_tolerances(G, H, out)
    violation = np.fmin(np.maximum(violation, outside_box(problem, points)), np.inf)
    violation[~np.isfinite(F).all(axis=1)] = np.inf
    return Priced(points, F[:, 0] if problem.n_obj == 1 else F, violation)


def priced_by(problem: Problem, points: Floats) -> Priced:
    """Evaluate the rows that are finite. The others are infinitely bad."""
    shape = (len(points),) if problem.n_obj == 1 else (len(points), problem.n_obj)
    priced = Priced(points.copy(), np.full(shape, np.inf), np.full(len(points), np.inf))
    if (rows := np.isfinite(points).all(axis=1)).any():
        out = problem.evaluate(points[rows], return_values_of=["F", "G", "H"], return_as_dictionary=True)
        for column, values in zip(priced, priced_from_output(problem, points[rows], out), strict=True):
            column[rows] = values
    return priced
