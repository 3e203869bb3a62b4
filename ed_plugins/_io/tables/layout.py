"""A system as the tables that the readers take back unchanged."""

import json
from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any

from ed_plugins._io.vocabulary.names import EMISSION_TERMS, OUTPUT_TERMS
from ed_plugins._io.vocabulary.numbers import Cell, is_missing
from ed_plugins._system.additions import Storage
from ed_plugins._system.hourly import Hourly
from ed_plugins._system.record import Record
from ed_plugins._system.system import System
from ed_plugins._system.units import CHPUnit, HeatUnit, Unit

Table = list[list[Cell]]
Fields = dict[str, Any]
_CURVE = ("pmin", "pmax", "c0", "c1", "c2", "c3", "e", "f")
_CHP = ("c0", "p1", "p2", "h1", "h2", "ph")
_RAMPS = ("p0", "ramp_up", "ramp_down")
_HOURLY = ("hourly_min", "hourly_max", "hourly_price")
_EMISSION = tuple(f"emission_{term}" for term in EMISSION_TERMS)
_ALWAYS = ("unit", "pmin", "pmax", "hmin", "hmax", "c0", "c1", "c2", *_CHP, "demand")
_PAIRS = (("e", "f"), _EMISSION[3:])
"""Columns that are written together, if either has a number other than zero."""


def tables_of(system: System) -> dict[str, Table]:
    """Return the tables that a system needs, by name."""
    units = list(enumerate(system.units, 1))
    chp_units = list(enumerate(system.chp_units, len(units) + 1))
    heat_units = enumerate(system.heat_units, system.n_power + 1)
    plain = [_flat(k, unit) | dict.fromkeys(_CURVE[2:] if unit.fuels else ()) for k, unit in units]
    fuels = [{**dict(fuel), "unit": k} for k, unit in units for fuel in unit.fuels]
    tables = {
        "system": _settings(system),
        "units": _records(("unit", *_CURVE, *_RAMPS, *_EMISSION), plain),
        "fuels": _records(("unit", "fuel", *_CURVE), fuels),
        "zones": _rows(("unit", "low", "high"), [(k, *zone) for k, unit in units for zone in unit.zones]),
        "chp_units": _records(("unit", *_CHP, *_RAMPS, *_EMISSION), [_flat(*pair) for pair in chp_units]),
        "regions": _rows(("unit", "power", "heat"), [(k, *corner) for k, unit in chp_units for corner in unit.region]),
        "heat_units": _records(
            ("unit", "hmin", "hmax", *_CURVE[2:6], *_EMISSION), [_flat(*pair) for pair in heat_units]
        ),
        "loss": _loss(system),
        "demand": _records(("hour", "demand"), _hours(system, "demand")),
        "heat_demand": _records(("hour", "heat_demand"), _hours(system, "heat_demand")),
        "unit_hours": _records(("unit", "hour", *_HOURLY), _hours_of_each(system.units, "unit", *_HOURLY)),
        **_areas(system),
        "storage": _records(("storage", *Storage.model_fields), _stores(system)),
        **_constraints(system),
        **_hydro(system),
    }
    return {name: table for name, table in tables.items() if table}


def _hours(record: Record, *fields: str) -> list[Fields]:
    """Return a row for each hour of those `fields` that are by hour."""
    series = {field: value for field in fields if isinstance(value := getattr(record, field), tuple)}
    hours = enumerate(zip(*series.values(), strict=True), 1)
    return [{"hour": hour, **dict(zip(series, values, strict=True))} for hour, values in hours]


def _hours_of_each(records: Sequence[Record], noun: str, *fields: str) -> list[Fields]:
    return [{noun: k, **row} for k, record in enumerate(records, 1) for row in _hours(record, *fields)]


def _unless_by_hour(value: Hourly | None) -> float | None:
    return None if isinstance(value, tuple) else value


def _areas(system: System) -> dict[str, Table]:
    areas, members, terms = [], [], []
    for k, area in enumerate(system.areas, 1):
        loss = area.loss
        areas.append({"area": k, "demand": _unless_by_hour(area.demand), "b00": loss and loss.B00})
        members += [
            {"area": k, "unit": unit, "b0": b0} for unit, b0 in zip_longest(area.units, loss.B0 if loss else ())
        ]
        for unit, row in zip(area.units, loss.B if loss else (), strict=False):
            terms += [(k, unit, other, b) for other, b in zip(area.units, row, strict=True) if b]
    ties = [(k, *tie.areas, tie.limit, tie.price) for k, tie in enumerate(system.ties, 1)]
    return {
        "areas": _records(("area", "demand", "b00"), areas),
        "area_units": _records(("area", "unit", "b0"), members),
        "area_hours": _records(("area", "hour", "demand"), _hours_of_each(system.areas, "area", "demand")),
        "area_loss": _rows(("area", "unit", "other_unit", "b"), terms),
        "ties": _rows(("tie", "from_area", "to_area", "limit", "price"), ties),
    }


def _stores(system: System) -> list[Fields]:
    stores = enumerate(system.storage, 1)
    return [dict(store, storage=k, area=store.area if system.areas else None) for k, store in stores]


def _constraints(system: System) -> dict[str, Table]:
    constraints, weights = [], []
    for k, constraint in enumerate(system.constraints, 1):
        limits = map(_unless_by_hour, (constraint.min, constraint.max))
        constraints.append((k, constraint.name or None, *limits, int(constraint.total)))
        power, heat = dict(constraint.power), dict(constraint.heat)
        weights += [{"constraint": k, "unit": u, "power": power.get(u), "heat": heat.get(u)} for u in power | heat]
    hours = _hours_of_each(system.constraints, "constraint", "min", "max")
    return {
        "constraints": _rows(("constraint", "name", "min", "max", "total"), constraints),
        "constraint_units": _records(("constraint", "unit", "power", "heat"), weights),
        "constraint_hours": _records(("constraint", "hour", "min", "max"), hours),
    }


def _hydro(system: System) -> dict[str, Table]:
    plants, zones = [], []
    for k, plant in enumerate(system.hydro, 1):
        own = {"plant": k, "inflow": _unless_by_hour(plant.inflow), "area": plant.area if system.areas else None}
        plants.append(dict(plant) | dict(plant.output) | own)
        zones += [(k, *zone) for zone in plant.zones]
    water = "qmin", "qmax", "vmin", "vmax", "v_start", "v_end", "inflow", "flows_into", "delay"
    return {
        "hydro": _records(("plant", *water, *OUTPUT_TERMS, "pmin", "pmax", "area"), plants),
        "hydro_zones": _rows(("plant", "low", "high"), zones),
        "hydro_hours": _records(("plant", "hour", "inflow"), _hours_of_each(system.hydro, "plant", "inflow")),
    }


def _flat(number: int, unit: Unit | CHPUnit | HeatUnit) -> Fields:
    """Return a unit's fields with a column for each term of its emission. They are blank only if it has no curve."""
    terms = (None if unit.emission is None else getattr(unit.emission, term) for term in EMISSION_TERMS)
    return {**dict(unit), **dict(zip(_EMISSION, terms, strict=True)), "unit": number}


def _settings(system: System) -> Table:
    settings = {
        "format": system._format,
        "name": system.name,
        "origin": system.origin or None,
        "provenance": system.provenance or None,
        "demand": _unless_by_hour(system.demand),
        "heat_demand": _unless_by_hour(system.heat_demand),
        "reserve": system.reserve or None,
        "emission_price": system.emission_price or None,
        "emission_cap": system.emission_cap,
        "emission_unit": system.emission_unit or None,
    }
    return _rows(("key", "value"), [pair for pair in settings.items() if pair[1] is not None])


def _loss(system: System) -> Table:
    loss = system.loss
    if loss is None:
        return []
    names = [f"P{k + 1}" for k in range(system.n_power)]
    rows = [(name, *row) for name, row in zip(names, loss.B, strict=True)]
    return _rows(("B", *names), [*rows, *([("B0", *loss.B0)] if loss.B0 else []), ("B00", loss.B00)])


def _records(fields: Sequence[str], records: list[Fields]) -> Table:
    """Return a table without the optional columns that no record uses."""

    def is_used(field: str) -> bool:
        group = next((pair for pair in _PAIRS if field in pair), (field,))
        unused = (None, 0) if field in _CURVE or len(group) > 1 else (None,)
        return field in _ALWAYS or any(record.get(name) not in unused for record in records for name in group)

    used = list(filter(is_used, fields))
    return _rows(used, [[record.get(field) for field in used] for record in records])


def _rows(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return [[*header], *([_cell(value) for value in row] for row in rows)] if rows else []


def _cell(value: Any) -> Cell:
    """Return a value as a cell. Text that could pass for a formula, a number or a gap is written as a JSON string."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return Decimal(repr(value).removesuffix(".0"))
    plain = value[:1].isalpha() and value.isprintable() and value == value.strip() and not is_missing(value)
    return value if plain else json.dumps(value)
