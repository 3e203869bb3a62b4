"""The pymoo face of a system."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._restore import restore
from ed_plugins._system import constraints
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch, as_dispatch
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.objectives import costed_by_emission
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.problems._feasibility import SYSTEM_CV, has_unit_box, settle_output, strict_config, tighten_tolerances
from ed_plugins.problems._objectives import COST, EMISSION, checked_objectives, objective_values, stored_optima


class DispatchProblem(Problem):
    """Minimise the cost of a dispatch, its emission or both, for a system of any family.

    ``x`` is power, heat, flows, storage and discharges, hour by hour. The limits are `xl` and `xu`. ``H == 0`` holds
    the balances and any other equalities, such as final volumes, and ``G <= 0`` the rest, such as zones and ramps.
    ``CV`` is the sum of the violations above 1e-6, limits included, so pymoo calls a point feasible exactly when
    `ed_plugins.violations` finds nothing.
    When a subclass or a wrapper adds, changes or removes columns of ``G`` and ``H``, ``CV`` follows them.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    repair
        Repair each point before pricing it, and hand the repaired point back to pymoo as its ``X``.
    objectives
        ``"cost"``, ``"emission"`` or both, in the order of the columns of ``F``.

    Attributes
    ----------
    system
        The `System`.
    repairs
        Whether evaluation repairs.
    objectives
        The name of each column of ``F``.
    """

    _family: ClassVar[str | None] = None
    _meter: Callable[[Floats, Floats], object] | None = None
    """Told of every batch that is priced, and of its objectives, in any copy or wrapper; a study sets it."""

    def __init__(self, system: SystemLike, repair: bool = False, *, objectives: str | Iterable[str] = (COST,)) -> None:
        self.system = load_system(system)
        self.repairs = bool(repair)
        self.objectives = checked_objectives(self.system, objectives)
        if self._family not in (None, self.system.family):
            raise InputError(
                f"{self.system.name}: {type(self).__name__} does not take a {self.system.family} system; "
                f"use {_BY_FAMILY[self.system.family].__name__} or get_problem"
            )
        lower, upper = _box(self.system)
        n_ieq_constr, n_eq_constr = _constraint_counts(self.system)
        super().__init__(len(lower), len(self.objectives), n_ieq_constr, n_eq_constr, lower, upper, vtype=float)

    @property
    def inequality_names(self) -> list[str]:
        """The name of each column of ``G``, such as ``ramp_up[unit 2, hour 7]``."""
        return list(map(str, constraints.inequality_names(form_of(self.system))))

    @property
    def equality_names(self) -> list[str]:
        """The name of each column of ``H``, such as ``power_balance[hour 7]``."""
        return list(map(str, constraints.equality_names(form_of(self.system))))

    def name(self) -> str:
        """Return the system's name."""
        return self.system.name

    def decode(self, x: ArrayLike) -> Dispatch:
        """Return the dispatch that evaluation prices for `x`: with ``repair=True``, the repaired one."""
        if x is None:
            raise InputError("x: is None, as in a pymoo result with no feasible point; try get_problem(repair=True)")
        dispatch = as_dispatch(self.system, x)
        return (
            as_dispatch(self.system, restore(form_of(self.system), dispatch.x[None])[0][0])
            if self.repairs
            else dispatch
        )

    def has_constraints(self) -> bool:
        """Return False where two objectives are minimised and repair meets every constraint, as MOEA/D needs."""
        if self.repairs and self.n_obj > 1 and _has_system_constraints(self) and _is_repairable(self.system):
            return False
        return super().has_constraints()

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        """Evaluate as pymoo does, and give ``CV`` for the constraints that subclasses and wrappers leave."""
        tighten_tolerances(kwargs.get("algorithm"))
        # pymoo's wrappers override `do` and inherit this method, so only here is their output seen. It must be settled
        # before pymoo shows it to the callback, and so pymoo's method runs on a shallow copy with another `do`.
        view = object.__new__(type(self))
        view.__dict__ = {**vars(self), "do": partial(_settled_output, self)}
        return super(DispatchProblem, view).evaluate(X, *args, **kwargs)

    def _evaluate_vectorized(self, X: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out.setdefault("CV", None)
        super()._evaluate_vectorized(X, out, *args, **kwargs)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        is_borrowed = bool(out) and "CV" not in out
        arrays, points = form_of(self.system).arrays, form_of(self.system).as_points(x)
        if self.repairs:
            out["X"] = points = restore(form_of(self.system), points)[0]
        out["F"] = objective_values(self.system, self.objectives, points)
        if self._meter is not None:
            self._meter(points, out["F"])
        out["G"] = constraints.inequality_residuals(arrays, points)
        out["H"] = constraints.equality_residuals(arrays, points)
        if is_borrowed:  # another problem is filling its own output, and a CV would hide the columns that it adds
            out["config"] = np.full(len(points), strict_config())
        else:
            out["CV"] = constraints.total_violations(arrays, points, out["G"], out["H"])[:, None]
            out[SYSTEM_CV] = out["CV"].copy()

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self._stored_optima()[0]

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self._stored_optima()[1]

    def _stored_optima(self) -> tuple[Floats, Floats] | tuple[None, None]:
        is_known = _is_as_built(self) and not _overrides(self, "evaluate")
        return stored_optima(self.system, self.objectives) if is_known else (None, None)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out pymoo's cache of the front, which a wrapper would inherit with its copy of the problem."""
        return {name: value for name, value in super().__getstate__().items() if name != "cache"}


class StaticDispatch(DispatchProblem):
    """One hour of power: valve points, fuels, zones, ramps from ``p0`` and losses."""

    _family = "static"


class CHPDispatch(DispatchProblem):
    """One hour of power and heat, with a polygon for each CHP unit."""

    _family = "chp"


class DynamicDispatch(DispatchProblem):
    """Several hours of power and any heat, joined by ramps, storage and totals."""

    _family = "dynamic"


_BY_FAMILY = {kind._family: kind for kind in (StaticDispatch, CHPDispatch, DynamicDispatch)}


def get_problem(
    system: SystemLike, repair: bool = False, *, objectives: str | Iterable[str] = (COST,)
) -> DispatchProblem:
    """Return the pymoo problem of a `System`, a catalogue name or a path.

    With `repair`, evaluation makes each point feasible first, so that any stock pymoo algorithm works.
    `objectives` names the columns of ``F``: ``"cost"``, ``"emission"`` or both, in either order.

    Examples
    --------
    >>> problem = get_problem("vp40")
    >>> problem.n_var, problem.equality_names
    (40, ['power_balance'])
    """
    loaded = load_system(system)
    return _BY_FAMILY[loaded.family](loaded, repair, objectives=objectives)


def system_of(problem: Problem) -> System | None:
    """Return the system whose outputs are a problem's variables, if there is one.

    Where emission alone is minimised, it is the system that has the emission as its cost.
    """
    if not isinstance(problem, DispatchProblem) or problem.n_var != len(_box(problem.system)[0]):
        return None
    if has_unit_box(problem) and not _has_system_box(problem):
        return None
    return costed_by_emission(problem.system) if problem.objectives == (EMISSION,) else problem.system


def is_unchanged(problem: Problem) -> bool:
    """Return whether the feasible points of a problem, and their one objective, are those of `system_of` it."""
    while isinstance(problem, ConstraintsAsPenalty | ConstraintsFromBounds):
        problem = problem.__object__
    return isinstance(problem, DispatchProblem) and problem.n_obj == 1 and _is_as_built(problem)


def _settled_output(problem: DispatchProblem, X: Any, names: Sequence[str], *args: Any, **kwargs: Any) -> Any:
    out = problem.do(X, [name for name in names if name != "CV"], *args, **kwargs)
    if _is_as_built(problem):
        del out[SYSTEM_CV]
    else:
        settle_output(problem, X, out)
    return out


def _overrides(problem: DispatchProblem, method: str) -> bool:
    return getattr(type(problem), method) is not getattr(DispatchProblem, method) or method in vars(problem)


def _is_as_built(problem: DispatchProblem) -> bool:
    """Return whether no subclass, wrapper or new box has changed the problem."""
    is_overridden = any(_overrides(problem, method) for method in ("_evaluate", "do", "_evaluate_vectorized"))
    return not is_overridden and _has_system_constraints(problem)


def _has_system_constraints(problem: DispatchProblem) -> bool:
    counts = problem.n_ieq_constr, problem.n_eq_constr
    return counts == _constraint_counts(problem.system) and _has_system_box(problem)


def _has_system_box(problem: DispatchProblem) -> bool:
    lower, upper = _box(problem.system)
    return np.asarray(problem.xl).tobytes() == lower.tobytes() and np.asarray(problem.xu).tobytes() == upper.tobytes()


@once_per_object
def _box(system: System) -> tuple[Floats, Floats]:
    lower, upper = form_of(system).box()
    return lower, np.where(upper > lower, upper, lower + np.spacing(abs(lower) + 1))  # pymoo's PSO divides by the range


@once_per_object
def _constraint_counts(system: System) -> tuple[int, int]:
    return len(constraints.inequality_names(form_of(system))), len(constraints.equality_names(form_of(system)))


@once_per_object
def _is_repairable(system: System) -> bool:
    """Return whether repair succeeds. It falls back on one feasible point, so the ends of the box stand for all."""
    return bool(restore(form_of(system), _box(system))[1].all())
