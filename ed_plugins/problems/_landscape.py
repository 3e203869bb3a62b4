"""What an optimiser sees under each constraint handling: a box, and a value for every point in it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError, suggestion
from ed_plugins._restore import project, restore
from ed_plugins._system import surfaces
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch, as_dispatch
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.problems._foreign import Priced, is_foreign, priced_by
from ed_plugins.problems._objectives import COST, objective_values
from ed_plugins.problems._problem import get_problem, system_of

PROJECT, SLACK, PENALTY, REPAIR = HANDLINGS = ("project", "slack", "penalty", "repair")
OWN = "own"
"""The handling of an algorithm that meets the constraints by its own rules."""
_INFEASIBLE = 1e15
"""Above any real cost, and finite, because many optimisers cannot take infinity."""
_WEIGHT_FACTOR = 10.0
"""A penalty keeps the optimum in place if its weight exceeds the constraints' prices, which are slopes of cost."""


def checked_handling(handling: object, allowed: tuple[str, ...] = HANDLINGS) -> str:
    """Return the name of a handling, or refuse it."""
    if not isinstance(handling, str) or handling not in allowed:
        hint = suggestion(str(handling), allowed) or f"; use one of {', '.join(allowed)}"
        raise InputError(f"handling: {handling!r} is not known{hint}")
    return handling


def penalty_weights(system: System, objectives: tuple[str, ...]) -> Floats:
    """Return, for each objective, ten times its steepest mean slope over either half of any output's range.

    Water is worth the power that it gives, so with plants that is multiplied by the most MW that a unit of it gives.
    """
    lower, upper = form_of(system).box()
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    centre = objective_values(system, objectives, middle[None])
    steepest = np.zeros(len(objectives))
    for variable in np.flatnonzero(half > 0):
        ends = np.array([middle, middle])
        ends[:, variable] = lower[variable], upper[variable]
        slopes = np.abs(objective_values(system, objectives, ends) - centre) / half[variable]
        steepest = np.fmax(steepest, slopes.max(axis=0))
    return _WEIGHT_FACTOR * np.where(steepest > 0, steepest, 1.0) * max([1.0, *_water_yields(system)])


def _water_yields(system: System) -> Iterator[float]:
    """Yield the MWh that a unit of water adds to each plant, if kept for all hours and released at either limit."""
    for plant, surface in zip(system.hydro, form_of(system).arrays.plants.surfaces, strict=True):
        for discharge in (plant.qmin, plant.qmax):
            by_volume, by_discharge = surfaces.slopes(surface, (plant.vmin + plant.vmax) / 2, discharge)
            yield system.hours * abs(by_volume) + abs(by_discharge)


class Landscape:
    """A problem under one handling. Functions and pymoo's algorithms both get their values from here.

    A foreign problem is priced by itself, within its box. It has a projection, a repair and weights only if its
    variables are a system's outputs. Without weights, any violation is worse than any cost.
    """

    def __init__(self, problem: Problem, handling: str) -> None:
        self.problem, self.handling = problem, checked_handling(handling)
        self.system, self.is_foreign = system_of(problem), is_foreign(problem)
        self.weights: Floats | None = None
        if handling == PENALTY and self.system is not None:
            objectives = problem.objectives if len(problem.objectives) == problem.n_obj == 2 else (COST,)
            self.weights = np.resize(penalty_weights(self.system, objectives), problem.n_obj)

    def feasible(self, given: Floats) -> Floats:
        """Return the points that stand for those given. Under a penalty, only a run's result is made in this way."""
        return self._moved(given)[0]

    def priced(self, given: Floats) -> Priced:
        """Price points as the handling does."""
        if self.weights is None:
            return self.priced_feasible(given)
        return self._judged(self._in_box(given), are_feasible=False)

    def priced_feasible(self, given: Floats) -> Priced:
        """Price the `feasible` points for those given."""
        return self._judged(*self._moved(given))

    def values(self, priced: Priced) -> Floats:
        """Return what the optimiser is told: a vector for one objective, and a column each for two."""
        _, F, violation = priced
        if not violation.any():
            return F
        violation = violation if F.ndim == 1 else violation[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            if self.weights is None:
                return np.where(violation == 0, F, _INFEASIBLE * (1 + violation))
            return np.fmin(F + self.weights * violation, np.inf)

    def decode(self, x: ArrayLike) -> Dispatch:
        """Return the dispatch behind one point."""
        return self.as_dispatch(self.feasible(self.as_dispatch(x).x[None])[0])

    def as_dispatch(self, x: ArrayLike) -> Dispatch:
        """Return a point as it is. Variables that are not a system's outputs all stand under `power`."""
        return Dispatch(x) if self.system is None else as_dispatch(self.system, x)

    def load_kernels(self) -> None:
        """Load or compile the kernels that a run will use, so that its clock does not see that.

        A foreign problem is not evaluated, since it may be slow or keep a count.
        """
        if self.system is not None:
            corner, problem = self.problem.xl[None], get_problem(self.system) if self.is_foreign else self.problem
            problem.evaluate(self.feasible(corner))
            infeasibility(form_of(self.system).arrays, corner)

    def _in_box(self, given: Floats) -> Floats:
        if not self.is_foreign:
            return given
        return np.where(np.isfinite(given), np.clip(given, self.problem.xl, self.problem.xu), given)

    def _moved(self, given: Floats) -> tuple[Floats, bool]:
        given = self._in_box(given)
        if self.system is None:
            return given, False
        if self.handling == REPAIR:
            points, feasible = restore(form_of(self.system), given)
        else:
            points, feasible = project(form_of(self.system), given, by_slack=self.handling == SLACK)
        return points, bool(feasible.all())

    def _judged(self, points: Floats, are_feasible: bool) -> Priced:
        points = np.ascontiguousarray(points, float)
        if self.is_foreign or self.system is None:
            return priced_by(self.problem, points)
        violation = np.zeros(len(points)) if are_feasible else infeasibility(form_of(self.system).arrays, points)
        return Priced(points, objective_values(self.system, self.problem.objectives, points), violation)


class HandledProblem(Problem):
    """A landscape for pymoo: a box with no G or H. Only `repair` hands points back."""

    _meter: Callable[[Floats, Floats, Floats], object] | None = None
    """Told of every batch that is priced, in any copy or wrapper; a run sets it."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, inner = landscape, landscape.problem
        self.system, self.objectives = landscape.system, getattr(inner, "objectives", None)
        super().__init__(n_var=inner.n_var, n_obj=inner.n_obj, xl=inner.xl, xu=inner.xu, vtype=float)

    def name(self) -> str:
        """Return the name of the problem inside."""
        return self.landscape.problem.name()

    def decode(self, x: ArrayLike) -> Dispatch:
        """Return the dispatch behind a point."""
        return self.landscape.decode(x)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        priced = self.landscape.priced(x)
        if self._meter is not None:
            self._meter(*priced)
        out["F"] = self.landscape.values(priced)
        if self.landscape.handling == REPAIR and self.system is not None:
            out["X"] = priced.points

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return None if self.landscape.is_foreign else self.landscape.problem.pareto_front()


def unhandled(problem: Problem) -> Problem:
    """Return the problem behind a `HandledProblem`, and any other as it is."""
    return problem.landscape.problem if isinstance(problem, HandledProblem) else problem
