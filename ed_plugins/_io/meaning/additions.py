"""Hourly data, areas, ties, storage, constraints and plants from the entries of their tables."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ed_plugins._io.meaning.records import Entry
from ed_plugins._io.meaning.units import make_record
from ed_plugins._io.vocabulary.names import OUTPUT_TERMS
from ed_plugins._limits import MAX_UNITS_WITH_LOSS
from ed_plugins._system.additions import Area, Constraint, Storage, Tie
from ed_plugins._system.hydro import HydroPlant

Tables = Mapping[str, list[Entry]]
Numbers = Mapping[object, int]
"""The number of the unit with each label, counted from 1 through all three kinds."""
_TABLE_OF = {"area": "areas", "constraint": "constraints", "plant": "hydro"}


def add_unit_hours(units: list[Entry], tables: Tables, numbers: Numbers) -> None:
    """Give the `units` that generate power alone their limits and prices by hour."""
    rows = defaultdict(list)
    for row in tables.get("unit_hours", []):
        if (number := _unit(row, row.label, numbers)) > len(units):
            raise row.error("is a CHP or heat unit, which has no limits or prices by hour")
        rows[number].append(row)
    for number, own in rows.items():
        _add_hours(units[number - 1], own, ("hourly_min", "hourly_max", "hourly_price"))


def added_fields(tables: Tables, numbers: Numbers) -> dict[str, Any]:
    """Return the areas, ties, storage, constraints and plants of a `System`."""
    ties = _in_order(tables.get("ties", []), "tie")
    for tie in ties:
        tie.values["areas"] = _take(tie, "from_area"), _take(tie, "to_area")
    stores = _in_order(tables.get("storage", []), "storage")
    return {
        "areas": _areas(tables, numbers),
        "ties": [make_record(Tie, tie, "ties") for tie in ties],
        "storage": [make_record(Storage, store, "storage") for store in stores],
        "constraints": _constraints(tables, numbers),
        "hydro": _plants(tables),
    }


def _areas(tables: Tables, numbers: Numbers) -> list[Area]:
    areas = _in_order(tables.get("areas", []), "area")
    members, hours, terms = (
        _rows_of(areas, "area", tables, table) for table in ("area_units", "area_hours", "area_loss")
    )
    for area, own_members, own_hours, own_terms in zip(areas, members, hours, terms, strict=True):
        _add_hours(area, own_hours, ("demand",))
        area.values["units"] = [_unit(row, row.label, numbers) for row in own_members]
        area.values["loss"] = _loss(area, own_members, own_terms, numbers)
    return [make_record(Area, area, "areas") for area in areas]


def _loss(area: Entry, members: list[Entry], terms: list[Entry], numbers: Numbers) -> dict[str, Any] | None:
    """Return an area's loss from its own B00, the B0 of its `members` and the `terms` of B, if there is any."""
    B00, B0 = area.values.pop("b00", None), _column(members, "b0")
    if B00 is None and not B0 and not terms:
        return None
    if len(members) > MAX_UNITS_WITH_LOSS:
        raise area.error(f"{len(members):,} units with losses exceed the limit of {MAX_UNITS_WITH_LOSS:,}")
    units = area.values["units"]
    own, B = set(units), {}
    for row in terms:
        pair = _unit(row, row.label, numbers), _unit(row, _take(row, "other_unit"), numbers)
        if not own.issuperset(pair):
            raise row.error("unit, other_unit: must both be of that area in the area_units table")
        if pair in B:
            raise row.error("appears twice with that other_unit")
        B[pair] = _take(row, "b")
    return {"B": [[B.get((i, j), 0.0) for j in units] for i in units], "B0": B0, "B00": B00 or 0.0}


def _constraints(tables: Tables, numbers: Numbers) -> list[Constraint]:
    constraints = _in_order(tables.get("constraints", []), "constraint")
    weights, hours = (_rows_of(constraints, "constraint", tables, t) for t in ("constraint_units", "constraint_hours"))
    for constraint, own_weights, own_hours in zip(constraints, weights, hours, strict=True):
        if not own_weights:
            raise constraint.error("has no row in the constraint_units table, which gives its weights")
        _add_hours(constraint, own_hours, ("min", "max"))
        constraint.values |= {"power": [], "heat": []}
        for row in own_weights:
            given = [name for name in ("power", "heat") if row.values.get(name) is not None]
            if not given:
                raise row.error("power, heat: no weight is given")
            for name in given:
                constraint.values[name].append((_unit(row, row.label, numbers), row.values[name]))
    return [make_record(Constraint, constraint, "constraints") for constraint in constraints]


def _plants(tables: Tables) -> list[HydroPlant]:
    plants = _in_order(tables.get("hydro", []), "plant")
    zones, hours = (_rows_of(plants, "plant", tables, table) for table in ("hydro_zones", "hydro_hours"))
    for plant, own_zones, own_hours in zip(plants, zones, hours, strict=True):
        _add_hours(plant, own_hours, ("inflow",))
        plant.values["zones"] = [(_take(row, "low"), _take(row, "high")) for row in own_zones]
        output = {term: value for term in OUTPUT_TERMS if (value := plant.values.pop(term, None)) is not None}
        if not output:
            raise plant.error(f"{', '.join(OUTPUT_TERMS)}: no coefficient of the output is given")
        plant.values["output"] = output
    return [make_record(HydroPlant, plant, "hydro") for plant in plants]


def _take(row: Entry, field: str) -> Any:
    """Remove a value that a row must have, and return it."""
    if (value := row.values.pop(field, None)) is None:
        raise row.error(f"{field}: has no value")
    return value


def _unit(row: Entry, label: object, numbers: Numbers) -> int:
    if label not in numbers:
        raise row.error("unit: has no value" if label is None else f"the system has no unit {label}")
    return numbers[label]


def _in_order(rows: list[Entry], field: str) -> list[Entry]:
    """Sort rows by the column that counts them from 1, if they have it."""
    if not rows or field not in rows[0].values:
        return rows
    found: dict[float, Entry] = {}
    for row in rows:
        number = _take(row, field)
        if found.setdefault(number, row) is not row:
            raise row.error(f"{field} {number:g} appears twice")
    wanted = range(1, len(rows) + 1)
    for number in sorted(set(wanted) - found.keys()):
        stray = next(row for given, row in found.items() if not (given.is_integer() and int(given) in wanted))
        raise stray.error(f"{field} {number} is missing; they count from 1")
    return [found[number] for number in wanted]


def _rows_of(owners: Sequence[Entry], field: str, tables: Tables, table: str) -> list[list[Entry]]:
    """Return the rows of a `table` that belong to each of the `owners`, whose number they have as `field`."""
    rows: dict[float, list[Entry]] = {number: [] for number in range(1, len(owners) + 1)}
    for row in tables.get(table, []):
        if (number := _take(row, field)) not in rows:
            raise row.error(f"{field} {number:g} is not in the {_TABLE_OF[field]} table")
        rows[number].append(row)
    return list(rows.values())


def _add_hours(owner: Entry, rows: list[Entry], fields: Collection[str]) -> None:
    hours = _in_order(rows, "hour")
    for field in fields:
        if series := _column(hours, field):
            if owner.values.get(field) is not None:
                raise owner.error(f"{field}: is given both here and by hour; leave one of them blank")
            owner.values[field] = series


def _column(rows: list[Entry], field: str) -> list[float]:
    """Return a field of every row, or nothing if it is blank in all of them."""
    is_given = any(row.values.get(field) is not None for row in rows)
    return [_take(row, field) for row in rows] if is_given else []
