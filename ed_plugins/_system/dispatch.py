"""A dispatch, its price and its violations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._display import FrameMaker, card, frame_of, html_table
from ed_plugins._errors import InputError
from ed_plugins._files import shortened
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

PARTS = ("power", "heat", "flows", "storage", "discharge")
"""The fields of a dispatch, in the order of an hour's outputs."""
_LISTED_IN_FULL = 15
"""The ``repr`` of a longer part leaves out its middle."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Dispatch:
    """The output of every unit, tie and storage, and the discharge of every plant, in read-only arrays.

    Attributes
    ----------
    power
        MW of `units` and then `chp_units`; ``[hour][unit]`` for a dynamic system.
    heat
        MWth of `chp_units` and then `heat_units`.
    flows
        MW on each tie, from its first area to its second.
    storage
        The net MW that each storage gives.
    discharge
        The water that each plant releases.

    Each is empty if the system has none, and otherwise by hour if `power` is.
    """

    power: Floats
    heat: Floats
    flows: Floats
    storage: Floats
    discharge: Floats

    def __init__(
        self,
        power: ArrayLike,
        heat: ArrayLike | None = None,
        flows: ArrayLike | None = None,
        storage: ArrayLike | None = None,
        discharge: ArrayLike | None = None,
    ) -> None:
        object.__setattr__(self, "power", _outputs("power", power))
        for name, values in zip(PARTS[1:], (heat, flows, storage, discharge), strict=True):
            object.__setattr__(self, name, _outputs(name, () if values is None else values))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Dispatch):
            return NotImplemented
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in PARTS)

    def __repr__(self) -> str:
        with np.printoptions(threshold=_LISTED_IN_FULL, edgeitems=2):
            return f"Dispatch({', '.join(f'{name}={getattr(self, name)!r}' for name in self._parts)})"

    def _repr_html_(self) -> str:
        return card("Dispatch", {}, html_table(self.to_frame(dict)))

    @property
    def _names(self) -> list[str]:
        """The labels of an hour's outputs, such as ``P1``. Each part is numbered from 1."""
        counts = {letter: getattr(self, part).shape[-1] for letter, part in zip("PHTSQ", PARTS, strict=True)}
        return [f"{letter}{number}" for letter, count in counts.items() for number in range(1, count + 1)]

    @property
    def _parts(self) -> list[str]:
        """The parts that are shown and stored: power and heat always, and the others if there are any."""
        return [name for name in PARTS if name in ("power", "heat") or getattr(self, name).size]

    @property
    def x(self) -> Floats:
        """The decision vector of the system's pymoo problem: the parts above in turn, hour by hour."""
        hours = len(self.power) if self.power.ndim == 2 else 1
        parts = [getattr(self, name) for name in PARTS]
        return np.hstack([part.reshape(hours, part.size // max(hours, 1)) for part in parts]).ravel()

    def to_dict(self) -> dict[str, Any]:
        """Return ``{"power": ..., "heat": ...}`` as plain lists, with the other parts if there are any."""
        return {name: getattr(self, name).tolist() for name in self._parts}

    def to_frame(self, maker: FrameMaker | None = None) -> Any:
        """Return a data frame with a row for each output, or for a schedule a row for each hour.

        The outputs are labelled ``P1``, ``H1``, ``T1``, ``S1`` and ``Q1`` onwards: power, heat, the flows on ties,
        storage and discharges.

        Parameters
        ----------
        maker
            What to make of a dictionary of columns: ``pandas.DataFrame`` by default, ``polars.DataFrame`` or ``dict``.
        """
        if self.power.ndim < 2:
            return frame_of({"variable": self._names, "output": self.x.tolist()}, maker)
        hours = len(self.power)
        by_output = self.x.reshape(hours, len(self._names)).T.tolist()
        return frame_of({"hour": list(range(1, hours + 1)), **dict(zip(self._names, by_output, strict=True))}, maker)


DispatchLike = Dispatch | Mapping[str, Any] | ArrayLike


@dataclass(frozen=True)
class Violation:
    """One broken constraint.

    Attributes
    ----------
    name
        The constraint in full, such as ``ramp_up[unit 2, hour 7]``.
    kind
        pmin, pmax, hmin, hmax, zone, ramp_up, ramp_down, region, power_balance, heat_balance, reserve, reserve_10min,
        emission_cap, hourly_min, hourly_max, flow_limit, charge_max, discharge_max, energy_min, energy_max, energy_end,
        qmin, qmax, vmin, vmax, v_end, or the name of one of the system's `constraints`, with ``_min`` or ``_max`` if
        that has both.
    amount
        Its size in MW, MWth or the unit of emission or of water, always positive.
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


def part_sizes(system: System) -> dict[str, int]:
    """Return the number of outputs that each of the `PARTS` has in an hour."""
    sizes = system.n_power, system.n_heat, len(system.ties), len(system.storage), len(system.hydro)
    return dict(zip(PARTS, sizes, strict=True))


def as_dispatch(system: System, given: DispatchLike) -> Dispatch:
    """Return a `Dispatch` of the system's shape from one, from its dictionary, or from a vector ``x``."""
    if isinstance(given, Mapping):
        if given.get("power") is None:
            raise InputError("power: is required")
        given = Dispatch(given["power"], *map(given.get, PARTS[1:]))
    elif not isinstance(given, Dispatch):
        given = _from_array(system, _outputs("dispatch", given))
    return Dispatch(*(_shaped(system, name, getattr(given, name), size) for name, size in part_sizes(system).items()))


def _from_array(system: System, x: Floats) -> Dispatch:
    """Take ``x``, flat or with a row for each hour. Rows of any other length are taken for the power alone."""
    size = system._size
    if x.ndim == 1 and len(x) != size:
        raise InputError(f"dispatch: has {len(x)} values, but {shortened(system.name)} needs {size}")
    if x.shape not in ((size,), (system.hours, system._n_outputs)):
        return Dispatch(x)
    ends = np.cumsum(list(part_sizes(system).values()))
    return Dispatch(*np.hsplit(x.reshape(system.hours, -1), ends[:-1]))


def _shaped(system: System, name: str, values: Floats, size: int) -> Floats:
    if not size and not values.size:
        return values.ravel()
    shape = (system.hours, size) if system.is_dynamic and size else (size,)
    if values.shape in ((system.hours * size,), (system.hours, size)):
        return values.reshape(shape)
    found, needed = (" by ".join(map(str, sizes)) for sizes in (values.shape, shape))
    if name != "power" and len(shape) == 1:
        found, needed = str(values.size), f"a list of {size}"
    raise InputError(f"{name}: has {found} values, but {shortened(system.name)} needs {needed}")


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
