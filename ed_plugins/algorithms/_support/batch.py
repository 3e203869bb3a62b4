"""Evaluated points as arrays, and their conversion from and to pymoo's populations."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._jit import jitable, lean_kernel
from ed_plugins._system.constraints import infeasibility, total_violations
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.problems._feasibility import beyond_tolerances

_INFEASIBLE = 1e200


class Batch(NamedTuple):
    """Points with their cost, total violation (zero if feasible) and constraint values, one to a row."""

    X: Floats
    f: Floats
    cv: Floats
    G: Floats
    H: Floats

    def take(self, rows: Ints | list[int]) -> "Batch":
        """Return a copy of some rows."""
        return Batch(*(column[rows] for column in self))

    def population(self) -> Population:
        """Return a copy as evaluated pymoo individuals."""
        copy = Batch(*(column.copy() for column in self))
        rows = zip(copy.X, copy.f[:, None], copy.cv[:, None], copy.G, copy.H, strict=True)
        return Population([Individual(X=X, F=F, CV=CV, G=G, H=H, evaluated={*"FGH"}) for X, F, CV, G, H in rows])


def batch_from_output(problem: Problem, system: System | None, points: Floats, out: Mapping[str, Any]) -> Batch:
    """Return what `Problem.evaluate` gave for `points`. A value that is not a number counts as infinite."""
    absent = np.empty((len(points), 0))  # pymoo's wrappers that turn constraints into penalties drop G and H
    given = (out.get("X", points), out["F"], out.get("G", absent), out.get("H", absent))
    X, f, G, H = (np.ascontiguousarray(values, float) for values in given)
    if "CV" in out:
        cv = np.asarray(out["CV"], float).reshape(-1)
    elif system is not None:
        cv = total_violations(form_of(system).arrays, X, G, H)
    else:
        cv = beyond_tolerances(G, H, out)
    if system is not None and not problem.n_constr:  # the result is still to be a feasible dispatch
        cv = np.maximum(cv, infeasibility(form_of(system).arrays, X))
    return Batch(X, np.fmin(f.reshape(-1), np.inf), np.fmin(cv, np.inf), G, H)


def batch_from_population(problem: Problem, system: System | None, population: Population) -> Batch:
    """Return the values that an evaluator or the user set on a population."""
    out: dict[str, Any] = {}
    for key, width in (("F", 1), ("G", problem.n_ieq_constr), ("H", problem.n_eq_constr)):
        values = population.get(key, to_numpy=False) if width else np.empty((len(population), 0))
        if any(np.size(value) != width for value in values):
            raise InputError(f"infills: every individual needs {key} of length {width}; evaluate them before tell")
        out[key] = np.reshape(values, (len(population), width))
    if all("CV" in individual.evaluated for individual in population):
        out["CV"] = population.get("CV")
    out["config"] = [population[0].config]
    return batch_from_output(problem, system, population.get("X"), out)


def feasible_first(f: Floats, violation: Floats, tolerance: float) -> Floats:
    """Return scores that order points within `tolerance` by `f`, and after them the others by their violation."""
    _score_violations(violation, tolerance, scores := f.copy())
    return scores


@lean_kernel
def _score_violations(violation: Floats, tolerance: float, scores: Floats) -> None:
    for k in range(len(scores)):
        if violation[k] > tolerance:
            scores[k] = _INFEASIBLE * (violation[k] if violation[k] > 1e-50 else 1e-50)


def split_violation(H: Floats, cv: Floats, balances: int, power: int) -> tuple[Floats, Floats]:
    """Return the sum of the first `balances` of ``|H|`` to the power 1 or 2, and the rest of `cv`."""
    imbalance, other = np.zeros(len(cv)), cv.copy()
    _move_imbalance(H, balances, power == 2, imbalance, other)
    return imbalance, other


@lean_kernel
def _move_imbalance(H: Floats, balances: int, squared: bool, imbalance: Floats, other: Floats) -> None:
    for k in range(len(other)):
        if not other[k] < np.inf:
            other[k] = np.inf
            continue
        for column in range(balances):
            amount = abs(H[k, column])
            imbalance[k] += amount * amount if squared else amount
            other[k] -= amount if amount > TOLERANCE else 0.0
        if balances and other[k] < TOLERANCE / 2:  # only rounding is left
            other[k] = 0.0


def keep_better(members: Batch, scores: Floats, places: Ints, rivals: Batch, rival_scores: Floats) -> Bools:
    """Let each rival in turn replace the member at its place if it scores lower; return which did."""
    _keep_better(members, scores, places, rivals, rival_scores, won := np.zeros(len(places), np.bool_))
    return won


@lean_kernel
def _keep_better(members: Batch, scores: Floats, places: Ints, rivals: Batch, rival_scores: Floats, won: Bools) -> None:
    for row in range(len(places)):
        place = places[row]
        if rival_scores[row] < scores[place]:
            won[row], scores[place] = True, rival_scores[row]
            members.f[place], members.cv[place] = rivals.f[row], rivals.cv[row]
            _copy_row(rivals.X, row, members.X, place)
            _copy_row(rivals.G, row, members.G, place)
            _copy_row(rivals.H, row, members.H, place)


@jitable
def _copy_row(source: Floats, row: int, target: Floats, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]
