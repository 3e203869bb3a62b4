"""L-SHADE and jSO from minionpy, as plain functions of an `Objective`."""

from collections.abc import Mapping
from importlib.metadata import version
from math import log, sqrt
from types import ModuleType
from typing import Any

import numpy as np

from ed_plugins._errors import InputError, suggestion
from ed_plugins._system.curves import Floats
from ed_plugins.algorithms._support.objective import Objective, PlainFunction
from ed_plugins.algorithms._support.parameters import choice, integer, number

_LEAST_POP_SIZE = 4
"""The members that one mutation needs, and the size at which both papers end."""
_MAX_SIZE = 100_000
_SEEDS = 2**31
"""minionpy's seed is a signed 32-bit integer, and a negative one means none."""


def lshade(
    objective: Objective,
    lower: Floats,
    upper: Floats,
    seed: int | None,
    *,
    pop_size: int | None = None,
    memory_size: int = 6,
    archive_rate: float = 2.6,
    bound_strategy: str = "reflect-random",
    minionpy: str | None = None,
) -> None:
    """Run L-SHADE (Tanabe and Fukunaga 2014) until the objective's evaluations are spent.

    Parameters
    ----------
    pop_size
        The first population, which shrinks linearly to 4 over the budget. By default 18 for each free variable.
    memory_size
        The number of successful scale factors and crossover rates that are remembered.
    archive_rate
        The size of the archive of replaced members, as a multiple of the population.
    bound_strategy
        minionpy's rule for a value outside the box: ``"reflect-random"``, ``"reflect"``, ``"random"`` or ``"clip"``.
    minionpy
        The version of minionpy to insist on, if any.
    """
    if pop_size is None:
        pop_size = min(18 * _dimension(lower, upper), _MAX_SIZE)
    options = _options(_checked(pop_size, memory_size, archive_rate, bound_strategy))
    _minimise("lshade", _minionpy("lshade", minionpy).LSHADE, objective, lower, upper, seed, options)


def jso(
    objective: Objective,
    lower: Floats,
    upper: Floats,
    seed: int | None,
    *,
    pop_size: int | None = None,
    memory_size: int = 5,
    archive_rate: float = 1.0,
    bound_strategy: str = "reflect-random",
    minionpy: str | None = None,
) -> None:
    """Run jSO (Brest, Maučec and Bošković 2017) until the objective's evaluations are spent.

    The parameters are those of `lshade`. For D free variables, `pop_size` is by default ``25 ln(D) sqrt(D)``.
    """
    if pop_size is None:
        dimension = _dimension(lower, upper)
        pop_size = max(round(25 * log(dimension) * sqrt(dimension)), _LEAST_POP_SIZE)
    options = _options(_checked(pop_size, memory_size, archive_rate, bound_strategy))
    _minimise("jso", _minionpy("jso", minionpy).jSO, objective, lower, upper, seed, options)


def rival(name: str, parameters: Mapping[str, Any]) -> PlainFunction:
    """Return ``lshade`` or ``jso`` with its parameters checked.

    The defaults and minionpy's version are spelt out, so that a study records them and never mixes two versions.
    """
    function = {"lshade": lshade, "jso": jso}[name]
    defaults = {key: value for key, value in (function.__kwdefaults__ or {}).items() if key != "minionpy"}
    for key in parameters:
        if key not in defaults:
            hint = suggestion(key, defaults) or f"; it takes {', '.join(defaults)}"
            raise InputError(f"{key}: is not a parameter of {name}{hint}")
    checked = _checked(**{**defaults, **parameters})
    _minionpy(name, None)
    return PlainFunction(name, function, checked | {"minionpy": version("minionpy")})


def _minionpy(name: str, wanted: str | None) -> ModuleType:
    try:
        import minionpy
    except ImportError as error:
        raise InputError(
            f"algorithm {name}: needs minionpy ({error}); install it with: pip install 'ed-plugins[rivals]'"
        ) from None
    if wanted not in (None, installed := version("minionpy")):
        raise InputError(f"algorithm {name}: needs minionpy {wanted}, and this process has {installed}")
    return minionpy


def _dimension(lower: Floats, upper: Floats) -> int:
    return max(int(np.count_nonzero(lower < upper)), 1)


def _checked(pop_size: int | None, memory_size: int, archive_rate: float, bound_strategy: str) -> dict[str, Any]:
    """Return the parameters in their plain types."""
    return {
        "pop_size": None if pop_size is None else integer("pop_size", pop_size, _LEAST_POP_SIZE, _MAX_SIZE),
        "memory_size": integer("memory_size", memory_size, 1, _MAX_SIZE),
        "archive_rate": number("archive_rate", archive_rate, high=100.0),
        "bound_strategy": choice("bound_strategy", bound_strategy, "reflect-random", "reflect", "random", "clip"),
    }


def _options(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the same under minionpy's names, with the papers' schedule and no early stop."""
    return {
        "population_size": parameters["pop_size"],
        "minimum_population_size": _LEAST_POP_SIZE,
        "reduction_strategy": "linear",
        "memory_size": parameters["memory_size"],
        "archive_size_ratio": parameters["archive_rate"],
        "bound_strategy": parameters["bound_strategy"],
        "maxiters": -1,
        "x_tol": -1.0,
        "f_tol": -1.0,
    }


def _minimise(
    name: str, kind: type, objective: Objective, lower: Floats, upper: Floats, seed: int | None, options: dict[str, Any]
) -> None:
    """Search over the free variables, as minionpy refuses one whose bounds are equal."""
    if objective.evals is None:
        raise InputError(f"algorithm {name}: shrinks its population over the evaluations, so give evals, not seconds")
    evals = int(objective.evals) - objective.n_eval
    if len(objective.objectives) > 1:
        raise InputError(f"algorithm {name}: takes one objective, not {len(objective.objectives)}")
    free = lower < upper
    if not free.any():
        objective(lower)
        return
    raised: list[BaseException] = []

    def costs(rows: list[list[float]]) -> list[float]:
        points = np.tile(lower.astype(float), (len(rows), 1))
        points[:, free] = rows
        try:
            return objective(points).tolist()
        except BaseException as error:
            raised.append(error)
            raise

    bounds = list(zip(lower[free].tolist(), upper[free].tolist(), strict=True))
    small_seed = None if seed is None else int(seed) % _SEEDS
    try:
        kind(costs, bounds, maxevals=evals, seed=small_seed, options=options).optimize()
    except RuntimeError:
        if raised:  # minionpy keeps only the text of an exception, be it the end of the budget or Ctrl-C
            raise raised[0] from None
        raise
