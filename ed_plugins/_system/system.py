"""The one description of a power system, for every family of dispatch problem."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, check_format, json_text, shortened, write_atomic
from ed_plugins._limits import MAX_COPIES, MAX_HOURS, MAX_UNITS, MAX_UNITS_WITH_LOSS, MAX_VARIABLES
from ed_plugins._system.instances import instance_fields
from ed_plugins._system.memo import once_per_object, once_per_unit
from ed_plugins._system.record import Number, Record, to_number
from ed_plugins._system.units import CHPUnit, Curve, Emission, HeatUnit, Unit

FORMAT = 1
_KINDS = ("units", "chp_units", "heat_units")
_RULES = ("reserve", "emission_price", "emission_cap")
"""The fields that enter the content hash only when they are set."""


def _to_load(value: Any) -> float:
    load = to_number(value)
    if load < 0:
        raise ValueError(f"must not be negative, but is {load:g}")
    return load


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _to_demand(value: Any) -> float | tuple[float, ...]:
    if not _is_list(value):
        return _to_load(value)
    loads = []
    for hour, load in enumerate(value, 1):
        if hour > MAX_HOURS:
            raise ValueError(f"has more hours than the limit of {MAX_HOURS:,}")
        try:
            loads.append(_to_load(load))
        except ValueError as error:
            raise ValueError(f"hour {hour}: {error}") from None
    if not loads:
        raise ValueError("needs at least one hour")
    return tuple(loads)


def _to_heat_demand(value: Any) -> float | None:
    if _is_list(value):
        raise ValueError("heat over several hours is not supported; give one number")
    return None if value is None else _to_load(value)


def _to_share(value: Any) -> float:
    share = _to_load(value)
    if share > 1:
        raise ValueError(f"must be a share of the demand from 0 to 1, as 0.05 is for 5%, not {share:g}")
    return share


class Loss(Record):
    """The transmission loss ``P'BP + B0'P + B00`` in MW, over `units` and then `chp_units`.

    `B` is in 1/MW and may be asymmetric or indefinite; `B0` has no unit; `B00` is in MW.
    """

    B: tuple[tuple[Number, ...], ...]
    B0: tuple[Number, ...] = ()
    B00: Number = 0.0


class System(Record):
    """A frozen, validated power system with its demand.

    Attributes
    ----------
    name, origin, provenance
        What it is called, who defined it, and where its numbers were read.
    demand
        MW: a number for a static system, or one number an hour for a dynamic one.
    heat_demand
        MWth, when there are CHP or heat units.
    units, chp_units, heat_units
        `Unit`, `CHPUnit` and `HeatUnit` records, or dictionaries of their fields.
    loss
        The `Loss` coefficients, or None for a lossless system.
    reserve
        The spinning reserve, as a share of each hour's demand that `units` must be able to add within an hour. They
        must also be able to add a sixth of it within ten minutes.
    emission_price
        $ for one unit of emission, which is added to the cost.
    emission_cap
        The most that may be emitted over all hours, or None.
    emission_unit
        A label for the unit of the emission curves, such as ``t/h``.

    Examples
    --------
    >>> System(demand=150, units=[Unit(pmin=0, pmax=100, c1=8), Unit(pmin=0, pmax=90, c1=9)]).n_power
    2
    """

    name: str = "system"
    origin: str = ""
    provenance: str = ""
    demand: Annotated[float | tuple[float, ...], PlainValidator(_to_demand)]
    heat_demand: Annotated[float | None, PlainValidator(_to_heat_demand)] = None
    units: tuple[Unit, ...] = ()
    chp_units: tuple[CHPUnit, ...] = ()
    heat_units: tuple[HeatUnit, ...] = ()
    loss: Loss | None = None
    reserve: Annotated[float, PlainValidator(_to_share)] = 0.0
    emission_price: Annotated[float, PlainValidator(_to_load)] = 0.0
    emission_cap: Number | None = None
    emission_unit: str = ""

    @model_validator(mode="before")
    @classmethod
    def _refuse_huge(cls, fields: Any) -> Any:
        """Count the units before validating each, so that the refusal is quick."""
        if isinstance(fields, dict):
            _check_unit_count(sum(len(fields[k]) for k in _KINDS if isinstance(fields.get(k), Sequence)))
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.n_power:
            raise ValueError("units: a system needs at least one unit that generates power")
        if self.n_heat and self.is_dynamic:
            raise ValueError("demand: chp_units and heat_units with a demand of several hours are not supported")
        if self.n_heat and self.heat_demand is None:
            raise ValueError("heat_demand: is required with chp_units or heat_units")
        if self.heat_demand is not None and not self.n_heat:
            raise ValueError("heat_demand: the system has no chp_units or heat_units to meet it")
        if self.hours * self.n_power > MAX_VARIABLES:
            raise ValueError(f"demand: hours times units exceeds the limit of {MAX_VARIABLES:,}")
        if self.loss is not None:
            self._check_loss(self.loss)
        for name in ("emission_price", "emission_cap"):
            if name in _rules(self) and (lack := self._lack_of_emission()):
                raise ValueError(f"{name}: {lack}")
        return self

    def _lack_of_emission(self) -> str | None:
        units: tuple[Unit | CHPUnit | HeatUnit, ...] = (*self.units, *self.chp_units, *self.heat_units)
        lacking = [number for number, unit in enumerate(units, 1) if unit.emission is None]
        if len(lacking) in (0, len(units)):
            return "the system has no emission curves" if lacking else None
        listed = ", ".join(map(str, lacking[:5])) + (f" and {len(lacking) - 5:,} more" if len(lacking) > 5 else "")
        who = f"units {listed} have" if len(lacking) > 1 else f"unit {listed} has"
        return f"{who} no emission curve; give a unit that emits nothing one with c0 = 0"

    def _require_emission(self) -> None:
        """Raise `InputError` unless every unit has an emission curve."""
        if lack := self._lack_of_emission():
            raise InputError(f"{shortened(self.name)}: emission: {lack}")

    def _check_loss(self, loss: Loss) -> None:
        size = self.n_power
        _check_loss_size(size)
        expected = f"but the system has {size} units that generate power"
        if len(loss.B) != size:
            raise ValueError(f"loss: B: has {len(loss.B)} rows, {expected}")
        for number, row in enumerate(loss.B, 1):
            if len(row) != size:
                raise ValueError(f"loss: B: row {number} has {len(row)} entries, {expected}")
        if loss.B0 and len(loss.B0) != size:
            raise ValueError(f"loss: B0: has {len(loss.B0)} entries, {expected}")

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """A frozen system is its own copy, which keeps pymoo's `save_history` cheap."""
        return self

    @property
    def is_dynamic(self) -> bool:
        """Whether the demand is a list of hours, so that power is ``[hour][unit]``."""
        return isinstance(self.demand, tuple)

    @property
    def family(self) -> Literal["static", "chp", "dynamic"]:
        """The kind of dispatch problem."""
        return "dynamic" if self.is_dynamic else "chp" if self.n_heat else "static"

    @property
    def demands(self) -> tuple[float, ...]:
        """The demand of each hour in MW; a static system has one hour."""
        return self.demand if isinstance(self.demand, tuple) else (self.demand,)

    @property
    def hours(self) -> int:
        """The length of the horizon."""
        return len(self.demands)

    @property
    def n_power(self) -> int:
        """The number of power outputs in an hour: `units`, then `chp_units`."""
        return len(self.units) + len(self.chp_units)

    @property
    def n_heat(self) -> int:
        """The number of heat outputs: `chp_units`, then `heat_units`."""
        return len(self.chp_units) + len(self.heat_units)

    @property
    def has_emission(self) -> bool:
        """Whether every unit has an emission curve."""
        return self._lack_of_emission() is None

    @property
    def content_hash(self) -> str:
        """A SHA-256 of every number that affects cost or feasibility; names and labels are left out."""
        return _content_hash(self)

    def replace(self, **changes: Any) -> "System":
        """Return a validated copy with other values for the given fields."""
        return System(**{**dict(self), **changes})

    def with_demand(self, demand: float | Iterable[float] | None = None, heat_demand: float | None = None) -> "System":
        """Return the same units with another demand in MW (a number or hours), heat demand in MWth, or both."""
        return self.replace(
            demand=self.demand if demand is None else demand,
            heat_demand=self.heat_demand if heat_demand is None else heat_demand,
        )

    def replicate(self, copies: int) -> "System":
        """Return `copies` of every unit, one whole list after another, with the demands multiplied to match.

        So is an emission cap. Each copy keeps its own losses: B has no term between two copies.
        """
        if isinstance(copies, bool) or not isinstance(copies, Integral) or not 1 <= copies <= MAX_COPIES:
            raise InputError(f"copies: must be a whole number from 1 to {MAX_COPIES:,}, not {copies!r}")
        if copies == 1:
            return self
        copies = int(copies)
        _check_unit_count(copies * (len(self.units) + self.n_heat), "copies")
        demands = tuple(load * copies for load in self.demands)
        return self.replace(
            name=f"{self.name}x{copies}",
            demand=demands if self.is_dynamic else demands[0],
            heat_demand=None if self.heat_demand is None else self.heat_demand * copies,
            emission_cap=None if self.emission_cap is None else self.emission_cap * copies,
            loss=None if self.loss is None else _replicate_loss(self.loss, len(self.units), copies),
            **{kind: getattr(self, kind) * copies for kind in _KINDS},
        )

    def instance(self, k: int) -> "System":
        """Return the `k`-th relative of the system: other costs, limits and demand, with the units in another order.

        It has the same features, and it is feasible if this system is. It is the same on every platform and in every
        release. `k` is a whole number of zero or more.

        Examples
        --------
        >>> System(name="one", demand=80, units=[Unit(pmin=0, pmax=100, c1=8)]).instance(3).name
        'one-i3'
        """
        if isinstance(k, bool) or not isinstance(k, Integral) or k < 0:
            raise InputError(f"instance: must be a whole number of zero or more, not {k!r}")
        try:
            return self.replace(**instance_fields(dict(self), int(k)))
        except InputError as error:
            raise InputError(f"{self.name}: instance {k}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Return the system as its JSON file holds it."""
        return {"format": FORMAT, "name": self.name, **_stored_fields(self, labels=True)}

    def save(self, path: PathLike) -> None:
        """Write the system to a JSON file, atomically."""
        write_atomic(path, json_text(self.to_dict()))


@once_per_object
def _content_hash(system: System) -> str:
    def digest(unit: Record) -> bytes:
        return hashlib.sha256(json.dumps(_stored_fields(unit, labels=False), sort_keys=True).encode()).digest()

    loss = system.loss and (system.loss.B, any(system.loss.B0) and system.loss.B0, system.loss.B00)
    whole = hashlib.sha256(json.dumps([system.demand, system.heat_demand, loss]).encode())
    for kind in _KINDS:
        whole.update(kind.encode() + b"".join(once_per_unit(digest, getattr(system, kind))))
    if rules := _rules(system):
        whole.update(json.dumps(rules).encode())
    return whole.hexdigest()


def _rules(system: System) -> dict[str, float]:
    return {
        name: getattr(system, name) for name in _RULES if getattr(system, name) != System.model_fields[name].default
    }


def system_from_dict(data: Any, where: object, default_name: str = "system") -> System:
    """Build a system from a parsed JSON file, with `where` at the start of any error."""
    fields = check_format(data, FORMAT, where)
    try:
        return System(**{"name": default_name, **fields})
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _check_unit_count(count: int, field: str = "units") -> None:
    if count > MAX_UNITS:
        raise InputError(f"{field}: {count:,} units exceed the limit of {MAX_UNITS:,}")


def _check_loss_size(count: int) -> None:
    if count > MAX_UNITS_WITH_LOSS:
        raise InputError(f"loss: {count:,} units with losses exceed the limit of {MAX_UNITS_WITH_LOSS:,}")


def _replicate_loss(loss: Loss, n_units: int, copies: int) -> Loss:
    _check_loss_size(copies * len(loss.B))
    groups = range(n_units), range(n_units, len(loss.B))  # every copy's units come before any CHP unit
    order = [(copy, i) for group in groups for copy in range(copies) for i in group]
    return Loss(
        B=tuple(tuple(loss.B[i][j] if copy == other else 0.0 for other, j in order) for copy, i in order),
        B0=tuple(loss.B0[i] for _, i in order) if loss.B0 else (),
        B00=loss.B00 * copies,
    )


def _stored_fields(record: Record, labels: bool) -> dict[str, Any]:
    """Return plain lists and dictionaries, without the fields at their default that a reader does not need."""
    always = set() if getattr(record, "fuels", ()) else {"c0", "c1", "c2"}
    if isinstance(record, Curve) and (record.e or record.f):
        always |= {"e", "f"}
    if isinstance(record, Emission) and (record.scale or record.rate):
        always |= {"scale", "rate"}

    def plain(value: Any) -> Any:
        if isinstance(value, Record):
            return _stored_fields(value, labels)
        return [plain(item) for item in value] if isinstance(value, tuple) else value

    return {
        name: plain(getattr(record, name))
        for name, field in type(record).model_fields.items()
        if (name in always or getattr(record, name) != field.default) and (labels or name != "fuel")
    }
