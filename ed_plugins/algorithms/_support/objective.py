"""A system as a plain function to minimise, and the optimisers that take one."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch
from ed_plugins.algorithms._support.measured import problem_to_measure
from ed_plugins.algorithms._support.meter import Meter
from ed_plugins.algorithms._support.monitors import ConvergenceTrace
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.problems._foreign import name_of
from ed_plugins.problems._landscape import PROJECT, Landscape
from ed_plugins.problems._objectives import OBJECTIVES

SIGNATURE = "function(objective, lower, upper, seed)"


class Objective:
    """The cost of a system as a function for any optimiser. It handles constraints, counts, and keeps the best.

    Call it with one point for a float, or with a row for each point for an array. With two objectives, each point gives
    ``[cost, emission]``. Except under a penalty, a point that cannot be made feasible gives ``1e15 * (1 + violation)``.
    One that holds a NaN or an infinity gives infinity.

    A call that goes past the budget raises `BudgetSpent`, after counting the rows that fit. A ``with`` block catches
    that. Copies and threads share one count; another process is refused.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path; or a pymoo problem, which is judged by its own F, G and H.
    evals, seconds
        The budget, if any. The clock starts now, once the kernels are loaded.
    objectives
        ``"cost"`` or ``("cost", "emission")``. By default the cost, or all of a problem's.
    handling
        ``"project"``, ``"slack"`` or ``"repair"`` make each point feasible before pricing it. ``"penalty"`` prices it
        as it is, and adds `weight` times its violation.

    Attributes
    ----------
    lower, upper
        The box of the variables, which are those of the system's pymoo problem.
    system, evals, seconds, objectives, handling
        As given. For a problem, `system` is the one whose outputs are its variables, or None.

    Examples
    --------
    >>> from scipy.optimize import dual_annealing
    >>> with Objective("vp3", evals=2_000) as objective:
    ...     result = dual_annealing(objective, list(zip(objective.lower, objective.upper)), seed=1)
    >>> objective.n_eval, objective.cost < 8_300
    (2000, True)
    """

    def __init__(
        self,
        system: SystemLike | Problem,
        *,
        evals: int | None = None,
        seconds: float | None = None,
        objectives: str | Iterable[str] | None = None,
        handling: str = PROJECT,
    ) -> None:
        problem = problem_to_measure(system, objectives)
        self._landscape = Landscape(problem, handling)
        self._name = name_of(problem) if self._landscape.is_foreign else problem.name()
        self.system, self.evals, self.seconds = self._landscape.system, evals, seconds
        self.objectives, self.handling = OBJECTIVES[: problem.n_obj], handling
        self.lower, self.upper = problem.xl.copy(), problem.xu.copy()
        self._landscape.load_kernels()
        self._meter = Meter(self._landscape, evals, seconds)

    def __call__(self, x: ArrayLike) -> Any:
        """Return the objective values of `x`, which is left as it is."""
        given = self._checked(x)
        priced = self._landscape.priced(np.atleast_2d(given))
        if not self._meter(*priced):
            self._meter.stop()
        F = self._landscape.values(priced)
        return F if given.ndim == 2 else F[0] if F.ndim == 2 else float(F[0])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        return self._meter.has_ended_with(error)

    def __repr__(self) -> str:
        return f"<Objective of {self._name}: {self.n_eval:,} evaluations, best cost {self.cost:,.4f}>"

    def repair(self, x: ArrayLike) -> Floats:
        """Return the point or points that a call would price; under a penalty, their projections.

        It looks at no cost, and counts as no evaluation.
        """
        given = self._checked(x)
        return self._landscape.feasible(np.atleast_2d(given)).reshape(given.shape)

    def decode(self, x: ArrayLike | Mapping[str, float]) -> Dispatch:
        """Return the dispatch behind one point, which is its `repair`. It counts as no evaluation.

        A dictionary, such as Optuna's best parameters, is read in the order of its keys' numbers if they are like
        ``x0``, ``x1``, and else in its own order.
        """
        given = self._checked(_in_order(x) if isinstance(x, Mapping) else x)
        if given.ndim != 1:
            raise InputError(f"x: decode takes one point, not shape {given.shape}")
        return self._landscape.decode(given)

    @property
    def weight(self) -> float | Floats | None:
        """Under a penalty, the price of a unit of violation: with two objectives, one for each. Otherwise None."""
        weights = self._landscape.weights
        return None if weights is None else float(weights[0]) if len(weights) == 1 else weights.copy()

    @property
    def n_eval(self) -> int:
        """The points priced within the budget."""
        return self._meter.n_eval

    @property
    def cost(self) -> float:
        """The least cost of a feasible point so far, or infinity."""
        return self._meter.cost

    @property
    def dispatch(self) -> Dispatch | None:
        """The feasible dispatch that has that cost, or None."""
        return self._meter.dispatch

    @property
    def x(self) -> Floats | None:
        """The same as a vector of variables."""
        return None if self.dispatch is None else self.dispatch.x

    @property
    def points(self) -> tuple[Point, ...]:
        """With two objectives, at most 100 points of the front so far, each with `cost`, `emission` and `dispatch`."""
        return self._meter.points

    @property
    def trace(self) -> ConvergenceTrace:
        """Each improvement of `cost`, for `plot_convergence`."""
        return self._meter.trace

    def _checked(self, x: ArrayLike) -> Floats:
        size = len(self.lower)
        try:
            given = np.asarray(x, float)
        except (TypeError, ValueError):
            raise InputError(f"x: must be {size} numbers, or rows of {size} numbers") from None
        if given.ndim > 2 or given.shape[-1:] != (size,):
            hint = "; pass x.T if each column is a point" if given.shape[:-1] == (size,) else ""
            raise InputError(f"x: {self._name} needs {size} values or rows of them, not shape {given.shape}{hint}")
        return given


def _in_order(parameters: Mapping[str, float]) -> list[float]:
    """Return the values, by the number in each key if the keys differ in nothing else."""
    parts = {key: re.split(r"(\d+)", str(key)) for key in parameters}
    if len({tuple(part[::2]) for part in parts.values()}) > 1:
        return list(parameters.values())
    return [parameters[key] for key in sorted(parts, key=lambda key: list(map(int, parts[key][1::2])))]


def _accepts(function: Callable[..., Any], *arguments: Any, **parameters: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **parameters)
    except (TypeError, ValueError):
        return False
    return True


def is_plain_function(given: Any, parameters: Mapping[str, Any]) -> bool:
    """Whether something is meant as an optimiser of an `Objective`, and not as the maker of a pymoo algorithm."""
    try:
        names = list(inspect.signature(given).parameters)
    except (TypeError, ValueError):
        return False
    if isinstance(given, type):
        return False
    return names[:1] == ["objective"] or (len(names) > len(parameters) + 2 and not _accepts(given, **parameters))


@dataclass(frozen=True)
class PlainFunction:
    """An optimiser ``function(objective, lower, upper, seed, **parameters)``. What it returns is not used."""

    name: str
    function: Callable[..., object]
    parameters: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arguments, parameters = self._arguments(None, None, None, None)
        try:
            inspect.signature(self.function).bind(*arguments, **parameters)
        except TypeError as error:
            raise InputError(f"algorithm {self.name}: cannot be called as {SIGNATURE}: {error}") from None

    @property
    def black_box(self) -> bool:
        """False if the function has that attribute, to say that it reads ``objective.system``."""
        return bool(getattr(getattr(self.function, "func", self.function), "black_box", True))

    def minimise(self, objective: Objective, seed: int | None) -> None:
        """Run until the function returns or the budget is spent."""
        arguments, parameters = self._arguments(objective, objective.lower.copy(), objective.upper.copy(), seed)
        with objective:
            self.function(*arguments, **parameters)
        if not objective.n_eval:
            raise InputError(f"algorithm {self.name}: returned without calling its objective")

    def _arguments(self, *arguments: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
        seed = inspect.signature(self.function).parameters.get("seed")
        if seed is not None and seed.kind is seed.KEYWORD_ONLY and "seed" not in self.parameters:
            return arguments[:3], {**self.parameters, "seed": arguments[3]}
        return arguments, self.parameters
