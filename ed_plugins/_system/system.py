"""The one description of a power system, for every family of dispatch problem."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from operator import length_hint
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from ed_plugins._display import FrameMaker, card, columns_of, frame_of, html_table
from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, check_format, json_text, shortened, write_atomic
from ed_plugins._limits import MAX_COPIES, MAX_HOURS, MAX_UNITS, MAX_UNITS_WITH_LOSS, MAX_VARIABLES
from ed_plugins._system.additions import Area, Constraint, Loss, Storage, Tie
from ed_plugins._system.consistency import check_consistency, check_terms
from ed_plugins._system.copies import KINDS, copied_fields
from ed_plugins._system.hourly import Amount, Hourly, OptionalDemand, in_each_hour, is_list, to_amount
from ed_plugins._system.hydro import HydroPlant
from ed_plugins._system.instances import instance_fields
from ed_plugins._system.memo import once_per_object, once_per_unit
from ed_plugins._system.overview import amount_text, unit_rows
from ed_plugins._system.record import Number, Record
from ed_plugins._system.units import CHPUnit, Curve, Emission, HeatUnit, Unit

FORMAT = 2
"""A system is stored in format 1 unless it has a field that this lacks; see `System._format`."""
_ADDITIONS = ("areas", "ties", "storage", "constraints", "hydro")
_RULES = ("reserve", "emission_price", "emission_cap", *_ADDITIONS)
"""The fields that enter the content hash only when they are set."""


def _to_share(value: Any) -> float:
    share = to_amount(value)
    if share > 1:
        raise ValueError(f"must be a share of the demand from 0 to 1, as 0.05 is for 5%, not {share:g}")
    return share


class _Elided(str):
    """What stands for a long value in a ``repr``."""

    def __repr__(self) -> str:
        return f"<{self}>"


class System(Record):
    """A frozen, validated power system with its demand.

    Attributes
    ----------
    name, origin, provenance
        What it is called, who defined it, and where its numbers were read.
    demand
        MW: a number for a static system, or one number an hour for a dynamic one. None if there are `areas`.
    heat_demand
        MWth, when there are CHP or heat units: a number, or one number an hour.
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
    areas, ties
        `Area` records, in the place of `demand` and `loss`, and the `Tie` records that join them.
    storage
        `Storage` records.
    constraints
        `Constraint` records: weighted sums of outputs between limits.
    hydro
        `HydroPlant` records.

    Examples
    --------
    >>> System(demand=150, units=[Unit(pmin=0, pmax=100, c1=8), Unit(pmin=0, pmax=90, c1=9)]).n_power
    2
    """

    name: str = "system"
    origin: str = ""
    provenance: str = ""
    demand: OptionalDemand = None
    heat_demand: OptionalDemand = None
    units: tuple[Unit, ...] = ()
    chp_units: tuple[CHPUnit, ...] = ()
    heat_units: tuple[HeatUnit, ...] = ()
    loss: Loss | None = None
    reserve: Annotated[float, PlainValidator(_to_share)] = 0.0
    emission_price: Amount = 0.0
    emission_cap: Number | None = None
    emission_unit: str = ""
    areas: tuple[Area, ...] = ()
    ties: tuple[Tie, ...] = ()
    storage: tuple[Storage, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    hydro: tuple[HydroPlant, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _refuse_huge(cls, fields: Any) -> Any:
        """Count the records before validating each, so that the refusal is quick."""
        if not isinstance(fields, dict):
            return fields
        counts = Counter({name: length_hint(value) for name, value in fields.items() if is_list(value)})
        if fields.get("demand") is None and "areas" not in fields:
            raise ValueError("demand: is required")
        _check_count(sum(counts[kind] for kind in KINDS))
        _check_count(counts["ties"], "ties", "ties")
        _check_variables(min(counts["demand"], MAX_HOURS) * counts["units"])
        check_terms(counts, counts["units"] + counts["ties"])
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.demand is None and not self.areas:
            raise ValueError("demand: is required")
        if not self.n_power:
            raise ValueError("units: a system needs at least one unit that generates power")
        if self.n_heat and self.heat_demand is None:
            raise ValueError("heat_demand: is required with chp_units or heat_units")
        if self.heat_demand is not None and not self.n_heat:
            raise ValueError("heat_demand: the system has no chp_units or heat_units to meet it")
        _check_variables(self.hours * (self._n_outputs if self.is_dynamic else self.n_power))
        if self._has_loss:
            _check_loss_size(self.n_power)
        check_consistency(self)
        if self.loss is not None:
            self.loss._check_size(self.n_power, "system")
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

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """A frozen system is its own copy, which keeps pymoo's `save_history` cheap."""
        return self

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        """Give pydantic's ``repr`` and ``str`` the fields that are set, with a count in the place of each list."""
        yield "name", shortened(self.name)
        for name, field in System.model_fields.items():
            value = getattr(self, name)
            if isinstance(value, tuple) and value:
                yield name, _Elided(f"{len(value):,} hours" if name.endswith("demand") else f"{len(value):,}")
            elif isinstance(value, Record):
                yield name, _Elided(type(value).__name__)
            elif not isinstance(value, str) and value != field.default:
                yield name, value

    def _repr_html_(self) -> str:
        facts = {
            "origin": self.origin,
            "demand": amount_text(self.demands, "MW"),
            "heat demand": amount_text(self.heat_demand, "MWth"),
            "losses": "B coefficients" if self._has_loss else "",
            **{name.replace("_", " "): len(v) if isinstance(v, tuple) else v for name, v in _rules(self).items()},
            "units with data by hour": sum(unit._is_hourly for unit in self.units) or "",
        }
        return card(f"System {self.name}", facts, html_table(self.to_frame(dict)))

    @property
    def is_dynamic(self) -> bool:
        """Whether the demand is a list of hours, so that power is ``[hour][unit]``."""
        return any(isinstance(demand, tuple) for demand in self._own_demands)

    @property
    def family(self) -> Literal["static", "chp", "dynamic"]:
        """The kind of dispatch problem."""
        return "dynamic" if self.is_dynamic else "chp" if self.n_heat else "static"

    @property
    def demands(self) -> tuple[float, ...]:
        """The demand of each hour in MW, over all areas; a static system has one hour."""
        first, *others = (in_each_hour(demand, self.hours) for demand in self._own_demands)
        return tuple(map(sum, zip(first, *others, strict=True))) if others else first

    @property
    def hours(self) -> int:
        """The length of the horizon."""
        return next((len(demand) for demand in self._own_demands if isinstance(demand, tuple)), 1)

    @property
    def _own_demands(self) -> list[Hourly]:
        """The demand of each area, or of the system if it has none."""
        return [area.demand for area in self.areas] if self.demand is None else [self.demand]

    @property
    def _has_loss(self) -> bool:
        return self.loss is not None or any(area.loss for area in self.areas)

    @property
    def _n_outputs(self) -> int:
        """The number of variables in an hour."""
        return self.n_power + self.n_heat + len(self.ties) + len(self.storage) + len(self.hydro)

    @property
    def _size(self) -> int:
        """The length of ``x``."""
        return self.hours * self._n_outputs

    @property
    def _format(self) -> int:
        """The earliest format that can hold the system, so that earlier releases can read as much as may be."""
        is_later = (
            any(getattr(self, name) for name in _ADDITIONS)
            or any(unit._is_hourly for unit in self.units)
            or any((unit.p0, unit.ramp_up, unit.ramp_down) != (None, None, None) for unit in self.chp_units)
            or (self.n_heat > 0 and self.is_dynamic)
            or isinstance(self.heat_demand, tuple)
        )
        return FORMAT if is_later else 1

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

    def with_demand(
        self, demand: float | Iterable[float] | None = None, heat_demand: float | Iterable[float] | None = None
    ) -> "System":
        """Return the same units with another demand in MW, heat demand in MWth, or both: a number or hours.

        Other data by hour must have as many hours. The demands of `areas` are changed with `replace`, since nothing
        says how one demand would be divided among them.
        """
        return self.replace(
            demand=self.demand if demand is None else demand,
            heat_demand=self.heat_demand if heat_demand is None else heat_demand,
        )

    def replicate(self, copies: int) -> "System":
        """Return `copies` of every unit, one whole list after another, with the demands multiplied to match.

        So are an emission cap, the limits of ties, and those of constraints, which sum over all the copies. Storage
        and plants are copied too, and every copy stays in its area. Each keeps its own rivers and losses: B has no term
        between two copies.
        """
        if isinstance(copies, bool) or not isinstance(copies, Integral) or not 1 <= copies <= MAX_COPIES:
            raise InputError(f"copies: must be a whole number from 1 to {MAX_COPIES:,}, not {copies!r}")
        if copies == 1:
            return self
        copies = int(copies)
        _check_count(copies * (len(self.units) + self.n_heat), "copies")
        if self._has_loss:
            _check_loss_size(copies * self.n_power)
        shared = {name: len(getattr(self, name)) for name in ("constraints", "areas")}
        copied = {name: copies * len(getattr(self, name)) for name in ("storage", "hydro")}
        check_terms(shared | copied, copies * self.n_power)
        return self.replace(**copied_fields(dict(self), copies))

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
        return {"format": self._format, "name": self.name, **_stored_fields(self, labels=True)}

    def to_frame(self, maker: FrameMaker | None = None) -> Any:
        """Return the units as a data frame: a row for each, or for each of its fuel ranges.

        Zones and regions are text. Data by hour, the demand and the losses are left out.

        Parameters
        ----------
        maker
            What to make of a dictionary of columns: ``pandas.DataFrame`` by default, ``polars.DataFrame`` or ``dict``.
        """
        return frame_of(columns_of(list(unit_rows(self.to_dict()))), maker)

    def save(self, path: PathLike) -> None:
        """Write the system to a JSON file, atomically."""
        write_atomic(path, json_text(self.to_dict()))


@once_per_object
def _content_hash(system: System) -> str:
    def digest(unit: Record) -> bytes:
        return hashlib.sha256(json.dumps(_stored_fields(unit, labels=False), sort_keys=True).encode()).digest()

    loss = system.loss and (system.loss.B, any(system.loss.B0) and system.loss.B0, system.loss.B00)
    whole = hashlib.sha256(json.dumps([system.demand, system.heat_demand, loss]).encode())
    for kind in KINDS:
        whole.update(kind.encode() + b"".join(once_per_unit(digest, getattr(system, kind))))
    if rules := _rules(system):
        whole.update(json.dumps({name: _plain(value, labels=False) for name, value in rules.items()}).encode())
    return whole.hexdigest()


def _rules(system: System) -> dict[str, Any]:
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


def _check_count(count: int, field: str = "units", noun: str = "units") -> None:
    if count > MAX_UNITS:
        raise InputError(f"{field}: {count:,} {noun} exceed the limit of {MAX_UNITS:,}")


def _check_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"demand: hours times units exceeds the limit of {MAX_VARIABLES:,}")


def _check_loss_size(count: int) -> None:
    if count > MAX_UNITS_WITH_LOSS:
        raise InputError(f"loss: {count:,} units with losses exceed the limit of {MAX_UNITS_WITH_LOSS:,}")


def _stored_fields(record: Record, labels: bool) -> dict[str, Any]:
    """Return plain lists and dictionaries, without the fields at their default that a reader does not need."""
    always = set() if getattr(record, "fuels", ()) else {"c0", "c1", "c2"}
    if isinstance(record, Curve) and (record.e or record.f):
        always |= {"e", "f"}
    if isinstance(record, Emission) and (record.scale or record.rate):
        always |= {"scale", "rate"}
    fields = {
        name: _plain(getattr(record, name), labels)
        for name, field in type(record).model_fields.items()
        if (name in always or getattr(record, name) != field.default) and (labels or name not in ("fuel", "name"))
    }
    for name in fields.keys() & {"power", "heat"} if isinstance(record, Constraint) else ():
        fields[name] = {str(unit): weight for unit, weight in fields[name]}
    return fields


def _plain(value: Any, labels: bool) -> Any:
    if isinstance(value, Record):
        return _stored_fields(value, labels)
    return [_plain(item, labels) for item in value] if isinstance(value, tuple) else value
