"""The pymoo face of a system."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._restore import restore
from ed_plugins._system import constraints
from ed_plugins._system.arrays import Floats, arrays_of, as_points, bounds_of
from ed_plugins._system.cost import costs
from ed_plugins._system.dispatch import Dispatch, as_dispatch


class DispatchProblem(Problem):
    """Minimise the cost of a dispatch, for a system of any family.

    ``x`` is power in MW, hour by hour, and then heat in MWth. The limits are `xl` and `xu`; ``G <= 0`` holds zones,
    ramps and CHP regions, and ``H == 0`` the balances. ``CV`` is the sum of the violations above 1e-6, limits
    included, so pymoo calls a point feasible exactly when `ed_plugins.violations` finds nothing.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    repair
        Repair each point before pricing it, and hand the repaired point back to pymoo as its ``X``.

    Attributes
    ----------
    system
        The `System`.
    repairs
        Whether evaluation repairs.
    """

    _family: ClassVar[str | None] = None

    def __init__(self, system: SystemLike, repair: bool = False) -> None:
        self.system = load_system(system)
        self.repairs = bool(repair)
        if self._family not in (None, self.system.family):
            raise InputError(
                f"{self.system.name}: {type(self).__name__} does not take a {self.system.family} system; "
                f"use {_BY_FAMILY[self.system.family].__name__} or get_problem"
            )
        lower, upper = bounds_of(self.system)
        super().__init__(
            n_var=len(lower),
            n_obj=1,
            n_ieq_constr=len(self.inequality_names),
            n_eq_constr=len(self.equality_names),
            xl=lower,
            xu=np.where(upper > lower, upper, lower + np.spacing(abs(lower) + 1)),  # pymoo's PSO divides by the range
            vtype=float,
        )

    @property
    def inequality_names(self) -> list[str]:
        """The name of each column of ``G``, such as ``ramp_up[unit 2, hour 7]``."""
        return list(map(str, constraints.inequality_names(self.system)))

    @property
    def equality_names(self) -> list[str]:
        """The name of each column of ``H``, such as ``power_balance[hour 7]``."""
        return list(map(str, constraints.equality_names(self.system)))

    def name(self) -> str:
        """Return the system's name."""
        return self.system.name

    def decode(self, x: ArrayLike) -> Dispatch:
        """Return the dispatch that evaluation prices for `x`: with ``repair=True``, the repaired one."""
        if x is None:
            raise InputError("x: is None, as in a pymoo result with no feasible point; try get_problem(repair=True)")
        dispatch = as_dispatch(self.system, x)
        return as_dispatch(self.system, restore(self.system, dispatch.x[None])[0][0]) if self.repairs else dispatch

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        arrays, points = arrays_of(self.system), as_points(self.system, x)
        if self.repairs:
            out["X"] = points = restore(self.system, points)[0]
        out["F"] = costs(arrays, points)
        out["G"] = constraints.inequality_residuals(arrays, points)
        out["H"] = constraints.equality_residuals(arrays, points)
        out["CV"] = constraints.total_violations(arrays, points, out["G"], out["H"])[:, None]


class StaticDispatch(DispatchProblem):
    """One hour of power: valve points, fuels, zones, ramps from ``p0`` and losses."""

    _family = "static"


class CHPDispatch(DispatchProblem):
    """One hour of power and heat, with a polygon for each CHP unit."""

    _family = "chp"


class DynamicDispatch(DispatchProblem):
    """Several hours of power, joined by ramps."""

    _family = "dynamic"


_BY_FAMILY = {kind._family: kind for kind in (StaticDispatch, CHPDispatch, DynamicDispatch)}


def get_problem(system: SystemLike, repair: bool = False) -> DispatchProblem:
    """Return the pymoo problem of a `System`, a catalogue name or a path.

    With `repair`, evaluation makes each point feasible first, so that any stock pymoo algorithm works.

    Examples
    --------
    >>> problem = get_problem("vp40")
    >>> problem.n_var, problem.equality_names
    (40, ['power_balance'])
    """
    loaded = load_system(system)
    return _BY_FAMILY[loaded.family](loaded, repair)
