"""What a system may have beside its units: losses, areas with ties, storage, and constraints of one's own."""

from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, StrictBool, StrictStr, model_validator

from ed_plugins._files import quoted
from ed_plugins._limits import MAX_UNITS
from ed_plugins._system.hourly import Amount, Demand, OptionalLevel, in_each_hour, is_list
from ed_plugins._system.record import Number, Record, to_number


def _to_count(value: Any) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not 1 <= value <= MAX_UNITS:
        raise ValueError(f"must be a whole number, counted from 1, not {quoted(value)}")
    return int(value)


def _to_efficiency(value: Any) -> float:
    share = to_number(value)
    if not 0.01 <= share <= 1:
        raise ValueError(f"must be a share from 0.01 to 1, as 0.95 is for 95%, not {share:g}")
    return share


def _to_weights(value: Any) -> tuple[tuple[int, float], ...]:
    """Accept a mapping from unit to weight, whose keys are text in JSON, or its pairs."""
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not (is_list(pairs) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs)):
        raise ValueError(f'must give the weight of each unit, as in {{"3": 1, "7": -0.5}}, not {quoted(value)}')
    weights: dict[int, float] = {}
    for key, weight in pairs:
        try:
            unit = _to_count(int(key) if isinstance(key, str) and key.isdecimal() and len(key) < 10 else key)
            if unit in weights:
                raise ValueError("is given twice")
            weights[unit] = to_number(weight)
        except ValueError as error:
            raise ValueError(f"unit {key if isinstance(key, int) else quoted(key)}: {error}") from None
    return tuple(sorted(weights.items()))


Count = Annotated[int, PlainValidator(_to_count)]
Efficiency = Annotated[float, PlainValidator(_to_efficiency)]
Weights = Annotated[tuple[tuple[int, float], ...], PlainValidator(_to_weights)]


class Loss(Record):
    """The transmission loss ``P'BP + B0'P + B00`` in MW, over `units` and then `chp_units`, or over an area's units.

    `B` is in 1/MW and may be asymmetric or indefinite; `B0` has no unit; `B00` is in MW.
    """

    B: tuple[tuple[Number, ...], ...]
    B0: tuple[Number, ...] = ()
    B00: Number = 0.0

    def _check_size(self, size: int, owner: str) -> None:
        expected = f"but the {owner} has {size} units that generate power"
        if len(self.B) != size:
            raise ValueError(f"loss: B: has {len(self.B)} rows, {expected}")
        for number, row in enumerate(self.B, 1):
            if len(row) != size:
                raise ValueError(f"loss: B: row {number} has {len(row)} entries, {expected}")
        if self.B0 and len(self.B0) != size:
            raise ValueError(f"loss: B0: has {len(self.B0)} entries, {expected}")


class Area(Record):
    """A part of a system, in which generation equals demand, loss and net export.

    Attributes
    ----------
    units
        The numbers of its generators, counted from 1 through `System.units` and then `System.chp_units`.
    demand
        MW: a number, or one number an hour.
    loss
        The `Loss` over its units, in the order in which they are listed here.
    """

    _lists_of_numbers: ClassVar = ("units",)

    units: Annotated[tuple[Count, ...], Field(max_length=MAX_UNITS)]
    demand: Demand
    loss: Loss | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.loss is not None:
            self.loss._check_size(len(self.units), "area")
        return self


class Tie(Record):
    """A line between two `areas`, which carries up to `limit` MW either way, at `price` $/MWh.

    A flow from the first area to the second is positive.
    """

    _lists_of_numbers: ClassVar = ("areas",)

    areas: tuple[Count, Count]
    limit: Amount
    price: Amount = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.areas[0] == self.areas[1]:
            raise ValueError(f"areas: must be two different areas, but both are {self.areas[0]}")
        return self


class Storage(Record):
    """A battery or other store. It has one net output an hour, so it never charges and discharges at once.

    Attributes
    ----------
    charge_max, discharge_max
        The most MW that it takes from the system, and gives to it.
    energy_min, energy_max
        The MWh that it must hold at the end of every hour.
    energy_start, energy_end
        The MWh before the first hour, and the least after the last, which by default is the same.
    charge_efficiency, discharge_efficiency
        The share of what it takes that is stored, and the share of what it draws on that it gives.
    area
        The area in which it stands, if the system has areas.
    """

    charge_max: Amount
    discharge_max: Amount
    energy_min: Amount = 0.0
    energy_max: Amount
    energy_start: Amount
    energy_end: Amount | None = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    area: Count = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("energy_min", "energy_start", "energy_end"):
            if (getattr(self, name) or 0.0) > self.energy_max:
                raise ValueError(f"{name}: {getattr(self, name):g} is above energy_max {self.energy_max:g}")
        if self.energy_start < self.energy_min:
            raise ValueError(f"energy_start: {self.energy_start:g} is below energy_min {self.energy_min:g}")
        return self


class Constraint(Record):
    """A weighted sum of outputs between two limits.

    Attributes
    ----------
    name
        What it is called in G, H, `violations` and the Pyomo models; by default ``constraint_1`` and so on.
    power, heat
        The weight of each unit's output, as in ``{3: 1, 7: -0.5}``. Units are counted from 1, through `System.units`,
        `System.chp_units` and `System.heat_units` in turn. Each is kept as pairs of a unit and its weight.
    min, max
        The limits: a number, one number an hour, or None.
    total
        Whether the sum is taken over all hours together.
    """

    name: Annotated[StrictStr, Field(max_length=200)] = ""
    power: Weights = ()
    heat: Weights = ()
    min: OptionalLevel = None
    max: OptionalLevel = None
    total: StrictBool = False

    @classmethod
    def _check_keys(cls, fields: Mapping[str, Any]) -> None:
        """The weights have a key for each unit, so they are spared the limit on keys."""
        super()._check_keys({name: None if name in ("power", "heat") else value for name, value in fields.items()})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.name.isprintable():
            raise ValueError("name: must be one line of printable text")
        if not any(weight for _, weight in (*self.power, *self.heat)):
            raise ValueError("power, heat: no weight other than zero is given")
        if self.min is None and self.max is None:
            raise ValueError("min, max: no limit is given")
        lengths = {name: len(level) for name in ("min", "max") if isinstance(level := getattr(self, name), tuple)}
        for name in lengths if self.total else ():
            raise ValueError(f"{name}: must be one number, since the constraint is a total over all hours")
        if self.min is not None and self.max is not None:
            hours = max(lengths.values(), default=1)
            limits = zip(in_each_hour(self.min, hours), in_each_hour(self.max, hours), strict=False)
            for hour, (least, most) in enumerate(limits, 1):
                if least > most:
                    raise ValueError(f"min: {f'hour {hour}: ' if lengths else ''}{least:g} is above max {most:g}")
        return self

    def _sides(self, number: int, hours: int) -> dict[str, str]:
        """Return the name of each row that it gives, by the side that the row holds: "min", "max" or "equal"."""
        name = self.name or f"constraint_{number}"
        if self.min is None or self.max is None:
            return {"max" if self.min is None else "min": name}
        if in_each_hour(self.min, hours) == in_each_hour(self.max, hours) and (hours == 1 or not self.total):
            return {"equal": name}
        return {"min": f"{name}_min", "max": f"{name}_max"}
