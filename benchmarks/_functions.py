"""The six test functions of Rabiee et al. (2020), Table 1, with the standard Rosenbrock and Rastrigin."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ed_plugins._system.curves import Floats


def _schaffer(x: Floats) -> Floats:
    squares = (x**2).sum(axis=1)
    return 0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1.0 + 0.001 * squares) ** 2


def _rosenbrock(x: Floats) -> Floats:
    return (100.0 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1.0) ** 2).sum(axis=1)


def _griewank(x: Floats) -> Floats:
    shifted, places = x - 100.0, np.arange(1, x.shape[1] + 1)
    return 1.0 + (shifted**2).sum(axis=1) / 4000.0 - np.cos(shifted / np.sqrt(places)).prod(axis=1)


def _ackley(x: Floats) -> Floats:
    bowl, ripple = np.sqrt((x**2).mean(axis=1)), np.cos(2.0 * np.pi * x).mean(axis=1)
    return -20.0 * np.exp(-0.2 * bowl) - np.exp(ripple) + 20.0 + np.e


FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], float]] = {
    "Schaffer": (_schaffer, 100.0),
    "Rosenbrock": (_rosenbrock, 50.0),
    "Sphere": (lambda x: (x**2).sum(axis=1), 100.0),
    "Griewank": (_griewank, 600.0),
    "Rastrigin": (lambda x: (x**2 - 10.0 * np.cos(2.0 * np.pi * x) + 10.0).sum(axis=1), 5.12),
    "Ackley": (_ackley, 32.768),
}
"""Each function, whose minimum is 0, and half the width of its box."""


class TestFunction(Problem):
    """One of `FUNCTIONS` as a pymoo problem."""

    def __init__(self, name: str, size: int) -> None:
        self._function, reach = FUNCTIONS[name]
        super().__init__(n_var=size, xl=-reach, xu=reach)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._function(x)
