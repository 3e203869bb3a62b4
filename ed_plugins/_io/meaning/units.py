"""Units from the entries of their tables, joined with their fuels, zones, regions and emission curves."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, TypeVar

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.meaning.records import Entry
from ed_plugins._io.vocabulary.names import SCHEMAS
from ed_plugins._system.record import Record
from ed_plugins._system.units import COEFFICIENTS, Emission, Fuel, Unit

_Made = TypeVar("_Made", bound=Record)


def unit_numbers(units: list[Entry]) -> dict[object, int]:
    """Return the number of each unit of all three kinds: by its label, or by that number if two share a label."""
    labels = [number if unit.label is None else unit.label for number, unit in enumerate(units, 1)]
    keys: Sequence[object] = labels if len(set(labels)) == len(labels) else range(1, len(units) + 1)
    return {key: number for number, key in enumerate(keys, 1)}


def add_emission(units: list[Entry], curves: list[Entry]) -> None:
    """Give the units the curves of a table that has their labels, or numbers them through all three kinds."""
    _by_label(curves)
    pairs = _matched(curves, dict(zip(unit_numbers(units), units, strict=True)), "units")
    for unit, emission in [(unit, make_record(Emission, curve, "emission")) for curve, unit in pairs]:
        unit.values["emission"] = emission


def make_record(kind: type[_Made], entry: Entry, table: str) -> _Made:
    """Validate one row, with its file, line and unit at the start of any error."""
    schema, values = SCHEMAS[table], entry.values
    for field in (*schema.required, *schema.expected):
        if field in values and values[field] is None and not values.get("fuels"):
            raise entry.error(f"{field}: has no value")
    try:
        return kind(**{field: value for field, value in values.items() if value is not None})
    except InputError as error:
        raise entry.error(str(error)) from None


def unit_entries(rows: list[Entry], fuels: list[Entry], zones: list[Entry]) -> list[Entry]:
    """Return an entry for each unit, with its fuel ranges and zones."""
    units = _gather_fuel_rows(rows)
    if not units:  # The fuels alone can describe the units.
        units = list(
            {fuel.label: Entry(fuel.where, fuel.label, {}) for fuel in fuels if fuel.label is not None}.values()
        )
    by_label = _by_label(units)
    for fuel, unit in _matched(fuels, by_label, "units"):
        unit.values.setdefault("fuels", []).append(make_record(Fuel, fuel, "fuels"))
    for zone, unit in _matched(zones, by_label, "units"):
        unit.values.setdefault("zones", []).extend(zone.values["zones"])
    for unit in units:
        if ranges := unit.values.get("fuels"):
            ranges.sort(key=lambda fuel: (fuel.pmin, fuel.pmax))
            for field, limit in (("pmin", ranges[0].pmin), ("pmax", ranges[-1].pmax)):
                unit.values[field] = limit if unit.values.get(field) is None else unit.values[field]
    return units


def _gather_fuel_rows(rows: list[Entry]) -> list[Entry]:
    """Join the rows that share a unit into one with fuel ranges. A row with no label continues the one above."""
    if not rows or "fuel" not in rows[0].values:
        return rows
    groups: dict[object, list[Entry]] = {}
    key = None
    for row in rows:
        key = row.label if row.label is not None else key if rows[0].label is not None else row.where
        groups.setdefault(key, []).append(row)
    if len(groups) == len(rows):
        warn(f"{rows[0].where}: the fuel column is not used, because no unit has more than one row")
    return [_with_fuels(group) for group in groups.values()]


def _with_fuels(rows: list[Entry]) -> Entry:
    first = rows[0]
    if len(rows) == 1:
        return Entry(first.where, first.label, {key: value for key, value in first.values.items() if key != "fuel"})
    own = ("fuel", "pmin", "pmax", *COEFFICIENTS)
    values: dict[str, Any] = {"fuels": [], "zones": []}
    for row in rows:
        curve = {key: value for key, value in row.values.items() if key in own}
        values["fuels"].append(make_record(Fuel, Entry(row.where, row.label, curve), "fuels"))
        values["zones"] += [zone for zone in row.values.get("zones", []) if zone not in values["zones"]]
        for key, value in row.values.items():
            if key not in (*own, "zones") and value is not None and values.setdefault(key, value) != value:
                raise row.error(f"{key}: is {value} here and {values[key]} on another row of the unit")
    return Entry(first.where, first.label, values)


def _matched(rows: list[Entry], units: Mapping[object, Entry], table: str) -> list[tuple[Entry, Entry]]:
    """Pair each row with its unit: by label, as the row above if its label is blank, or in order if none has one."""
    if all(row.label is None for row in rows):
        if rows and len(rows) != len(units):
            raise rows[0].error(f"with no unit column, the table needs a row for each of the {len(units)} {table}")
        return list(zip(rows, units.values(), strict=False))
    pairs, label = [], None
    for row in rows:
        label = label if row.label is None else row.label
        if label not in units:
            raise row.error(f"is not in the {table} table")
        pairs.append((row, units[label]))
    return pairs


def _by_label(units: list[Entry]) -> dict[object, Entry]:
    found: dict[object, Entry] = {}
    for number, unit in enumerate(units, 1):
        if found.setdefault(number if unit.label is None else unit.label, unit) is not unit:
            hint = (
                f"; the rows of a unit with several fuels need a fuel column. If each row is a unit, add "
                f"{unit.labelled_by}=skip to --columns"
            )
            raise unit.error("appears twice" + hint * ("pmin" in unit.values))
    numbers = [label for label in found if isinstance(label, int)]
    if numbers != sorted(numbers):
        warn(f"{units[0].where}: the units are not in the order of their numbers; they keep the order of the rows")
    return found


def chp_entries(units: list[Entry], corners: list[Entry]) -> list[Entry]:
    """Return the CHP units, each with the corners of its region."""
    listed = {id(unit) for unit in units if unit.values.get("region")}
    for corner, unit in _matched(corners, _by_label(units), "chp_units"):
        if id(unit) in listed:
            raise corner.error("region: is given both here and in the chp_units table")
        for field in ("power", "heat"):
            if corner.values[field] is None:
                raise corner.error(f"{field}: has no value")
        unit.values["region"] = [*(unit.values.get("region") or []), (corner.values["power"], corner.values["heat"])]
    return units


def check_order_of_coefficients(units: list[Unit], rows: list[Entry]) -> None:
    """Warn if the typical coefficients look reversed."""
    curves = [curve for unit in units for curve in unit.curves]
    c0, c1, c2 = (median([abs(getattr(curve, name)) for curve in curves] or [0]) for name in ("c0", "c1", "c2"))
    if 0 < c0 < c1 < c2:
        warn(f"{rows[0].where}: c2 is larger than c1 and c0, so they may be reversed; the cost is c2 P^2 + c1 P + c0")
