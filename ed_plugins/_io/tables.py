"""A system from its tables."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from statistics import median
from typing import Any, TypeVar

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.advice import Advice, UnsettledError, one_message
from ed_plugins._io.cells import Block
from ed_plugins._io.columns import ACROSS, Chosen
from ed_plugins._io.demand import read_demand
from ed_plugins._io.loss import diagonal_loss, read_loss
from ed_plugins._io.names import SCHEMAS, check_megawatts, is_percent, key_of
from ed_plugins._io.numbers import exactly, whole
from ed_plugins._io.records import Entry, read_entries, text_of
from ed_plugins._system.record import Record
from ed_plugins._system.system import FORMAT
from ed_plugins._system.units import COEFFICIENTS, CHPUnit, Emission, Fuel, HeatUnit, Unit

_Made = TypeVar("_Made", bound=Record)
_TEXTS = ("name", "origin", "provenance", "emission_unit")
_NUMBERS = ("demand", "heat_demand", "loss_base", "reserve", "emission_price", "emission_cap")


def system_fields(
    blocks: Mapping[str, Block],
    columns: Chosen,
    loss_base: float | None,
    loads: Collection[str],
    given: Collection[str],
) -> tuple[dict[str, Any], float | None]:
    """Return the fields of a `System`, and the base that was applied to its losses.

    `loads` says how to read a table of demands, and `given` names the tables that come from the user's options.
    """
    fields = _read_settings(blocks["system"]) if "system" in blocks else {}
    stated_base = fields.pop("loss_base", None)
    base = stated_base if loss_base is None else loss_base
    # A file's own table of emission need not be readable, for the costs alone make a system.
    is_optional = "emission" in blocks and "emission" not in {*given, *columns}
    needed = {name: block for name, block in blocks.items() if not (is_optional and name == "emission")}
    entries = _entries(needed, columns, lacks_demand="demand" not in {*fields, *blocks, *given})
    units = _unit_entries(*(entries.get(name, []) for name in ("units", "fuels", "zones")))
    chp_units, heat_units = (
        _chp_entries(entries.get("chp_units", []), entries.get("regions", [])),
        entries.get("heat_units", []),
    )
    try:
        curves = _entries({"emission": blocks["emission"]}, columns, lacks_demand=False) if is_optional else entries
        _add_emission([*units, *chp_units, *heat_units], curves.get("emission", []))
    except InputError as error:
        if not is_optional:
            raise
        warn(f"the table of emission is not used: {error}")
    diagonal = [unit.values.pop("loss", None) or Decimal(0) for unit in (*units, *chp_units)]
    fields["units"] = [_make(Unit, unit, "units") for unit in units]
    _check_order_of_coefficients(fields["units"], units)
    fields["chp_units"] = [_make(CHPUnit, unit, "chp_units") for unit in chp_units]
    fields["heat_units"] = [_make(HeatUnit, unit, "heat_units") for unit in heat_units]
    if "loss" in blocks:
        fields["loss"] = read_loss(blocks["loss"], len(diagonal), base)
        if any(diagonal):
            warn(f"{blocks['units'].where}: the column of losses is not used, because a table gives them")
    elif any(diagonal):
        fields["loss"] = diagonal_loss(blocks["units"], diagonal, base)
    if "demand" in blocks and "demand" not in given:
        if "demand" in fields:
            raise blocks["demand"].error("the demand is given both here and in the system table")
        fields["demand"] = read_demand(blocks["demand"], loads)
    return fields, base


def _entries(blocks: Mapping[str, Block], columns: Chosen, *, lacks_demand: bool) -> dict[str, list[Entry]]:
    """Read the tables of records, or stop once with what is in doubt about all of them."""
    # The headings that the user named for the units also hold for their fuels.
    shared = {key: field for key, field in columns.get("units", {}).items() if not key.isdigit() and key != ACROSS}
    chosen = {**columns, "fuels": {k: v for k, v in shared.items() if v.split("*")[0] in SCHEMAS["fuels"].fields}}
    chosen["fuels"] |= columns.get("fuels", {})
    entries: dict[str, list[Entry]] = {}
    advices: list[Advice] = []
    for name in (name for name in SCHEMAS if name in blocks):
        needs_costs = bool(SCHEMAS[name].expected) and not (name == "units" and "fuels" in blocks)
        try:
            entries[name] = read_entries(blocks[name], SCHEMAS[name], chosen.get(name, {}), needs_costs=needs_costs)
        except UnsettledError as error:
            advices.append(error.advice)
    if advices:
        raise one_message(advices, columns, lacks_demand=lacks_demand)
    return entries


def _add_emission(units: list[Entry], curves: list[Entry]) -> None:
    """Give the units the curves of a table that has their labels, or numbers them through all three kinds."""
    labels = [number if unit.label is None else unit.label for number, unit in enumerate(units, 1)]
    keys: Sequence[object] = labels if len(set(labels)) == len(labels) else range(1, len(units) + 1)
    _by_label(curves)
    pairs = _matched(curves, dict(zip(keys, units, strict=True)), "units")
    for unit, emission in [(unit, _make(Emission, curve, "emission")) for curve, unit in pairs]:
        unit.values["emission"] = emission


def _read_settings(block: Block) -> dict[str, Any]:
    known = {key_of(name): name for name in ("format", *_TEXTS, *_NUMBERS)}
    settings: dict[str, Any] = {}
    for row in block.rows:
        if row.is_comment or key_of(row.filled[0]) in ("key", "field", "setting"):
            continue
        name, values = known.get(key_of(row.filled[0])), row.filled[1:]
        if name is None:
            block.warn_unused(row)
        elif name in settings:
            raise block.error(row.place, f"{name} appears twice")
        elif name in _TEXTS:
            settings[name] = " ".join(map(text_of, values))
        elif len(values) != 1:
            raise block.error(row.place, name, f"must be one number, but has {len(values)} values")
        elif name == "format" and whole(values[0]) != FORMAT:
            raise block.error(row.place, name, f"this release reads version {FORMAT}, not {values[0]}")
        else:
            check_megawatts(row.filled[:1] if "demand" in name else (), block.where)
            with exactly():
                share = name == "reserve" and is_percent(row.filled[0])
                settings[name] = float(block.number(values[0], row.place, name) / (100 if share else 1))
    settings.pop("format", None)
    return settings


def _make(kind: type[_Made], entry: Entry, table: str) -> _Made:
    """Validate one row, with its file, line and unit at the start of any error."""
    schema, values = SCHEMAS[table], entry.values
    for field in (*schema.required, *schema.expected):
        if field in values and values[field] is None and not values.get("fuels"):
            raise entry.error(f"{field}: has no value")
    try:
        return kind(**{field: value for field, value in values.items() if value is not None})
    except InputError as error:
        raise entry.error(str(error)) from None


def _unit_entries(rows: list[Entry], fuels: list[Entry], zones: list[Entry]) -> list[Entry]:
    units = _gather_fuel_rows(rows)
    if not units:  # The fuels alone can describe the units.
        units = list(
            {fuel.label: Entry(fuel.where, fuel.label, {}) for fuel in fuels if fuel.label is not None}.values()
        )
    by_label = _by_label(units)
    for fuel, unit in _matched(fuels, by_label, "units"):
        unit.values.setdefault("fuels", []).append(_make(Fuel, fuel, "fuels"))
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
        values["fuels"].append(_make(Fuel, Entry(row.where, row.label, curve), "fuels"))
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


def _chp_entries(units: list[Entry], corners: list[Entry]) -> list[Entry]:
    listed = {id(unit) for unit in units if unit.values.get("region")}
    for corner, unit in _matched(corners, _by_label(units), "chp_units"):
        if id(unit) in listed:
            raise corner.error("region: is given both here and in the chp_units table")
        for field in ("power", "heat"):
            if corner.values[field] is None:
                raise corner.error(f"{field}: has no value")
        unit.values["region"] = [*(unit.values.get("region") or []), (corner.values["power"], corner.values["heat"])]
    return units


def _check_order_of_coefficients(units: list[Unit], rows: list[Entry]) -> None:
    curves = [curve for unit in units for curve in unit.curves]
    c0, c1, c2 = (median([abs(getattr(curve, name)) for curve in curves] or [0]) for name in ("c0", "c1", "c2"))
    if 0 < c0 < c1 < c2:
        warn(f"{rows[0].where}: c2 is larger than c1 and c0, so they may be reversed; the cost is c2 P^2 + c1 P + c0")
