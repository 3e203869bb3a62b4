"""The first points of a run."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch


def check_problem(problem: Problem, algorithm: str) -> None:
    """Refuse a problem that does not have one objective and a finite box of real variables."""
    if problem.n_obj != 1:
        raise InputError(
            f"{algorithm} is single-objective, and this problem has {problem.n_obj} objectives; use a multi-objective "
            "algorithm such as NSGA-II, or one objective with an emission price or cap"
        )
    lower, upper = problem.xl, problem.xu
    is_box = all(isinstance(side, np.ndarray) and side.shape == (problem.n_var,) for side in (lower, upper))
    if not (is_box and np.isfinite(lower).all() and np.isfinite(upper).all() and (lower <= upper).all()):
        raise InputError(f"{algorithm} needs real variables with finite bounds xl <= xu, one pair for each")


def uniform_points(problem: Problem, count: int, rng: Generator) -> Floats:
    """Return points drawn uniformly from the problem's box."""
    return problem.xl + rng.random((count, problem.n_var)) * (problem.xu - problem.xl)


def is_random(sampling: Any) -> bool:
    """Whether ``sampling=`` is one of pymoo's own samplers, whose points know nothing of the problem but its box."""
    return type(sampling).__module__.startswith("pymoo.operators.sampling.")


def given_points(sampling: Any, problem: Problem, count: int, rng: Generator) -> Floats:
    """Return the points that ``sampling=`` holds or makes, which may be none, or fewer or more than `count`."""
    if sampling is None:
        return np.empty((0, problem.n_var))
    if callable(sampling):
        sampling = sampling(problem, count, random_state=rng)
    if isinstance(sampling, Population | Individual):
        sampling = sampling.get("X")
    try:
        points = np.array(sampling.x if isinstance(sampling, Dispatch) else sampling, float, order="C", ndmin=2)
    except (TypeError, ValueError):
        raise InputError("sampling: must be a pymoo Sampling, a Population, a Dispatch or an array") from None
    if points.shape[1:] != (problem.n_var,) or not np.isfinite(points).all():
        raise InputError(f"sampling: needs rows of {problem.n_var} finite values; its shape is {points.shape}")
    return points
