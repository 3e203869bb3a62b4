"""A dispatch, its price and its violations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._errors import InputError
from ed_plugins._files import shortened
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System


@dataclass(frozen=True, eq=False, init=False)
class Dispatch:
    """The output of every unit, in read-only arrays.

    Attributes
    ----------
    power
        MW of `units` and then `chp_units`; ``[hour][unit]`` for a dynamic system.
    heat
        MWth of `chp_units` and then `heat_units`; empty if there are none.
    """

    power: Floats
    heat: Floats

    def __init__(self, power: ArrayLike, heat: ArrayLike | None = None) -> None:
        object.__setattr__(self, "power", _outputs("power", power))
        object.__setattr__(self, "heat", _outputs("heat", () if heat is None else heat))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Dispatch):
            return NotImplemented
        return np.array_equal(self.power, other.power) and np.array_equal(self.heat, other.heat)

    @property
    def x(self) -> Floats:
        """The decision vector of the system's pymoo problem: power, hour by hour, and then heat."""
        return np.concatenate([self.power.ravel(), self.heat.ravel()])

    def to_dict(self) -> dict[str, Any]:
        """Return ``{"power": ..., "heat": ...}`` as plain lists."""
        return {"power": self.power.tolist(), "heat": self.heat.tolist()}


DispatchLike = Dispatch | Mapping[str, Any] | ArrayLike


@dataclass(frozen=True)
class Violation:
    """One broken constraint.

    Attributes
    ----------
    name
        The constraint in full, such as ``ramp_up[unit 2, hour 7]``.
    kind
        pmin, pmax, hmin, hmax, zone, ramp_up, ramp_down, region, power_balance, heat_balance, reserve, reserve_10min
        or emission_cap.
    amount
        Its size in MW, MWth or the unit of emission, always positive.
    residual
        The same with its sign: negative for a balance that falls short.
    unit, hour
        Counted from 1, through `units`, `chp_units` and `heat_units` in turn; None where they do not apply.
    """

    name: str
    kind: str
    amount: float
    residual: float = field(repr=False)
    unit: int | None = field(repr=False)
    hour: int | None = field(repr=False)


def _holds_text(values: ArrayLike) -> bool:
    """Whether a list holds text, for which NumPy would give every entry the room of the longest."""
    return isinstance(values, list | tuple) and str in map(type, np.array(values, object).ravel())


def _outputs(name: str, values: ArrayLike) -> Floats:
    try:
        given = None if _holds_text(values) else np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: the rows must be lists of numbers of one length") from None
    if given is None or given.dtype.kind not in "iuf" or given.ndim == 0:
        raise InputError(f"{name}: must be a list of numbers")
    outputs = given.astype(float)
    for place in np.argwhere(~np.isfinite(outputs))[:1]:
        hour = f"hour {place[0] + 1}, " if len(place) == 2 else ""
        raise InputError(f"{name}: {hour}entry {place[-1] + 1}: must be finite, not {outputs[tuple(place)]}")
    outputs.flags.writeable = False
    return outputs


def as_dispatch(system: System, given: DispatchLike) -> Dispatch:
    """Return a `Dispatch` of the system's shape from one, from its dictionary, or from a vector ``x``."""
    shape = (system.hours, system.n_power) if system.is_dynamic else (system.n_power,)
    size, name = system.hours * system.n_power, shortened(system.name)
    if isinstance(given, Mapping):
        if given.get("power") is None:
            raise InputError("power: is required")
        given = Dispatch(given["power"], given.get("heat"))
    elif not isinstance(given, Dispatch):
        x = _outputs("dispatch", given)
        if x.ndim == 1 and len(x) != size + system.n_heat:
            raise InputError(f"dispatch: has {len(x)} values, but {name} needs {size + system.n_heat}")
        given = Dispatch(x[:size], x[size:]) if x.ndim == 1 else Dispatch(x)
    if given.power.shape not in (shape, (size,), (system.hours, system.n_power)):
        found, needed = (" by ".join(map(str, sizes)) for sizes in (given.power.shape, shape))
        raise InputError(f"power: has {found} values, but {name} needs {needed}")
    if given.heat.shape != (system.n_heat,):
        raise InputError(f"heat: has {given.heat.size} values, but {name} needs a list of {system.n_heat}")
    return Dispatch(given.power.reshape(shape), given.heat)


def price(system: System, dispatch: DispatchLike) -> float:
    """Return the cost of a dispatch, feasible or not: $/h, or $ over the hours of a dynamic system."""
    from ed_plugins._system.cost import costs

    return float(costs(form_of(system).arrays, as_dispatch(system, dispatch).x[None])[0])


def emission(system: System, dispatch: DispatchLike) -> float:
    """Return the emission of a dispatch, feasible or not, summed over the hours."""
    from ed_plugins._system.cost import emissions

    system._require_emission()
    return float(emissions(form_of(system), as_dispatch(system, dispatch).x[None])[0])


def violations(system: System, dispatch: DispatchLike, tolerance: float = TOLERANCE) -> list[Violation]:
    """List every constraint that a dispatch breaks by more than `tolerance` MW or MWth."""
    from ed_plugins._system import constraints

    if not tolerance >= 0:
        raise InputError(f"tolerance: must be zero or more, not {tolerance}")
    arrays, points = form_of(system).arrays, as_dispatch(system, dispatch).x[None]
    limit_names = constraints.limit_names(form_of(system))
    limits = constraints.limit_residuals(arrays, points[0])
    G, H = (
        constraints.inequality_residuals(arrays, points)[0],
        constraints.equality_residuals(arrays, points)[0],
    )
    names = constraints.equality_names(form_of(system)) + limit_names + constraints.inequality_names(form_of(system))
    residuals, amounts = np.concatenate([H, limits, G]), np.concatenate([np.abs(H), limits, G])
    return [
        Violation(str(name), name.kind, amount, residual, name.unit, name.hour)
        for name, amount, residual in zip(names, amounts.tolist(), residuals.tolist(), strict=True)
        if not amount <= tolerance
    ]
