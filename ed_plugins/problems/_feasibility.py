"""Keeping ``CV`` true to the library's tolerance when a subclass or a wrapper changes the constraints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.individual import default_config
from pymoo.core.problem import Problem

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE

SYSTEM_CV = "__CV__"
"""Where `_evaluate` leaves a copy of its ``CV``, which shows afterwards whether a subclass has changed it."""
_PYMOO_CONFIG = default_config()


def strict_config() -> dict[str, Any]:
    """Return the settings under which pymoo's individuals judge G and H by the library's tolerance."""
    config = default_config()
    config["cv_ieq"]["eps"] = config["cv_eq"]["eps"] = TOLERANCE
    return config


def beyond_tolerances(G: Floats, H: Floats, out: Mapping[str, Any]) -> Floats:
    """Return each point's violation for a problem that gives no ``CV``, by its own tolerances or else by pymoo's."""
    config = out["config"][0] if "config" in out else _PYMOO_CONFIG
    excesses = G - config["cv_ieq"]["eps"], np.abs(H) - config["cv_eq"]["eps"]
    return np.maximum(np.hstack(excesses), 0.0).sum(axis=1)


def outside_box(problem: Problem, points: Floats) -> Floats:
    """Return the sum of each point's distances beyond the limits, where they pass the library's tolerance."""
    return _counted(_beyond_box(problem, points)).sum(axis=1)


def tighten_tolerances(algorithm: object) -> None:
    """Give the library's tolerance to pymoo's adaptive constraint handling, which ignores a problem's ``CV``.

    A tolerance that the user has set stays.
    """
    if isinstance(algorithm, AdaptiveConstraintHandling):
        for config in (algorithm.config, algorithm.default_config, algorithm.adapted_config):
            for kind in ("cv_ieq", "cv_eq"):
                if np.array_equal(config[kind]["eps"], default_config()[kind]["eps"]):
                    config[kind]["eps"] = TOLERANCE


def settle_output(problem: Problem, given: Floats, out: dict[str, Any]) -> None:
    """Make ``X`` and ``CV`` agree with the variables, the box, the G and the H that a changed problem ends up with."""
    given, system_cv = np.asarray(given), out.pop(SYSTEM_CV, None)
    if "X" in out and not _is_in_terms_of(problem, given, np.asarray(out["X"])):
        out["X"] = given
    if not problem.n_constr:  # as under pymoo's wrappers that turn constraints into a penalty or an objective
        out["CV"] = np.zeros((len(given), 1))
        return
    parts = [_beyond_box(problem, np.asarray(out.get("X", given))), out.get("G", ()), np.abs(out.get("H", ()))]
    sums = (_counted(np.reshape(part, (len(given), -1))).sum(axis=1) for part in parts if np.size(part))
    cv = sum(sums, np.zeros(len(given)))
    if "CV" in out:
        own = np.ravel(out["CV"])
        before = np.zeros_like(cv) if system_cv is None else np.ravel(system_cv)
        with np.errstate(invalid="ignore"):
            forgiven = np.fmax(before - own, 0.0)
            cv = np.where(own == before, cv, np.maximum(own, _counted(cv - forgiven)))
    out["CV"] = np.fmin(cv, np.inf)[:, None]


def _is_in_terms_of(problem: Problem, given: Floats, repaired: Floats) -> bool:
    """Return False for outputs in MW that are handed back to a problem with other variables, such as scaled ones."""
    return repaired.shape == given.shape and not (
        has_unit_box(problem) and _counted(_beyond_box(problem, repaired)).any()
    )


def has_unit_box(problem: Problem) -> bool:
    """Return whether the variables all end at 1, as normalised ones do."""
    return problem.xu is not None and bool(np.all(problem.xu == 1.0))


def _beyond_box(problem: Problem, points: Floats) -> Floats:
    if points.dtype == object:  # pymoo's mixed variables
        return np.empty((len(points), 0))
    lower, upper = -np.inf if problem.xl is None else problem.xl, np.inf if problem.xu is None else problem.xu
    return np.maximum(lower - points, points - upper)


def _counted(amounts: Floats) -> Floats:
    return np.where(amounts <= TOLERANCE, 0.0, amounts)
