"""A table with a row to each unit, fuel range, zone, corner or other record, as named values."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.meaning.columns_option import ACROSS
from ed_plugins._io.meaning.fields import Column, name_columns
from ed_plugins._io.meaning.polynomial import parse_polynomial
from ed_plugins._io.tables.unit_header import header_and_body
from ed_plugins._io.vocabulary.names import EMISSION_TERMS, RAMPS, Schema, is_demand, key_of, label_of, zone_column
from ed_plugins._io.vocabulary.numbers import Cell, exactly, is_missing, is_number, parse_pairs, truth, whole
from ed_plugins._limits import MAX_COLUMNS, MAX_UNITS

_ROOM_FOR_NOTES = 1_000
_PRICED = ("c0", "c1", "c2", "c3", "e", "p1", "p2", "h1", "h2", "ph")


@dataclass
class Entry:
    """One row. `values` has None for a blank cell, and no key for an absent column.

    `labelled_by` is what ``--columns`` calls the column of its label.
    """

    where: str
    label: int | str | None
    values: dict[str, Any]
    labelled_by: str = ""

    def error(self, message: str) -> InputError:
        """Return an error that starts with the file, line and unit."""
        return InputError(f"{self.where}: {message}")


def text_of(cell: Cell) -> str:
    """Return the text of a cell. One written as a JSON string, quotes and all, is decoded."""
    text = str(cell)
    try:
        return str(json.loads(text)) if text.startswith('"') else text
    except ValueError:
        return text


def read_columns(block: Block, schema: Schema, chosen: Mapping[str, str]) -> tuple[list[Column], list[Row]]:
    """Return the columns of a table and its rows of data.

    `chosen` has the fields that the user gave to headings or positions.
    """
    if len(block.rows) > MAX_UNITS + _ROOM_FOR_NOTES and schema.table in ("units", "chp_units", "heat_units"):
        raise block.error(f"has more units than the limit of {MAX_UNITS:,}")

    def knows(cell: Cell) -> bool:
        return schema.knows(cell) or (key_of(cell) in chosen and not key_of(cell).isdigit())

    header, body = header_and_body(block, knows)
    if ACROSS in chosen:
        header, body = None, _turned(block, body)
    headings: list[Cell] = [""] * max(row.width for row in body) if header is None else header.cells
    if len(headings) > MAX_COLUMNS:
        raise block.error(f"the {schema.table} table has more columns than the limit of {MAX_COLUMNS:,}")
    for row in body:
        if row.width > len(headings):
            raise _wrong_width(block, row, len(headings), "a comma within a number needs quotes")
    columns = name_columns(block, schema, headings, body, chosen)
    _check_no_demand_beside(block, columns)
    return columns, body


def read_entries(block: Block, schema: Schema, columns: list[Column], body: list[Row]) -> list[Entry]:
    """Read the rows of a table, once none of its columns is in doubt."""
    width = max((c.position for c in columns), default=0)
    needed = max((c.position for c in columns if c.is_used and c.field != "zones"), default=0)
    for row in body:
        if len(row.cells) < needed:  # Its values could be under the wrong headings.
            raise _wrong_width(block, row, width, "mark a gap with NaN")
    used = [column for column in columns if column.is_used]
    for column in used:
        if column.position in block.doubts:
            raise block.error(block.doubts[column.position])
    with exactly():
        entries = [_entry(block, schema, row, k, used) for k, row in enumerate(body)]
    return [entry for entry in entries if entry]


def _check_no_demand_beside(block: Block, columns: list[Column]) -> None:
    """Stop at a column of demands that goes on below the last unit."""
    used = [column for column in columns if column.is_used and column.position]
    for column in columns:
        is_beside = used and not column.is_used and is_demand(column.key) and is_number(column.cells[-1])
        if is_beside and all(is_missing(other.cells[-1]) for other in used):
            raise block.error(
                f"{column.name} goes on below the last unit, so it is a table of its own. Move it, with its hours, to "
                f"a sheet named demand or to a file for --demand"
            )


def _wrong_width(block: Block, row: Row, width: int, hint: str) -> InputError:
    return block.error(row.place, f"has {row.width} values, but the table has {width} columns; {hint}")


def _turned(block: Block, body: list[Row]) -> list[Row]:
    for row in body:
        if row.width != body[0].width:
            raise _wrong_width(block, row, body[0].width, "mark a gap with NaN")
    return [Row(f"column {k + 1}", [row.at(k) for row in body]) for k in range(body[0].width)]


def _entry(block: Block, schema: Schema, row: Row, k: int, columns: list[Column]) -> Entry | None:
    """Return the row `k`, or None if its unit is out of service."""
    cells = {column.field: column.cells[k] for column in columns}
    label = cells.get("unit", "")
    shown = cells.get("plant", label)
    place = f"{row.place}: {schema.noun} {k + 1 if shown == '' else shown}"
    entry = Entry(f"{block.where}: {place}", None if label == "" else label_of(label), {})
    entry.labelled_by = next((c.key or str(c.position) for c in columns if c.field == "unit"), "")
    if not is_missing(state := cells.get("in_service", "")) and not truth(state):
        if truth(state) is None:
            raise entry.error(f"in_service: must be 1 or 0, not {state!r}")
        block.warn(f"{place} is out of service and left out", "out of service", row.place)
        return None
    for column in columns:
        if column.field and column.field not in ("unit", "zones", "in_service"):
            entry.values[column.field] = _value(block, column, column.cells[k], place)
    if "zones" in cells:
        ends = [column for column in columns if column.field == "zones"]
        if any(column.factor is not None for column in ends):
            raise entry.error("zones: cannot have a factor; convert the numbers")
        entry.values["zones"] = _zones(block, [(column.key, column.cells[k]) for column in ends], place)
    _combine(entry)
    return entry


def _value(block: Block, column: Column, cell: Cell, place: str) -> Any:
    field, factor = column.field, 1 if column.factor is None else column.factor
    where = f"{block.where}: {place}"
    if is_missing(cell) or (field in RAMPS and str(cell).lower() in ("inf", "infinity")):
        return column.default
    if field == "fuel":
        return text_of(cell) if whole(cell) is None else whole(cell)
    if field == "name":
        return text_of(cell)
    if field == "other_unit":
        return label_of(cell)
    if field == "total":
        if truth(cell) is None:
            raise InputError(f"{where}: total: must be 1 or 0, not {cell!r}")
        return truth(cell)
    if field == "region":
        ends = parse_pairs(cell, block.mark, f"{where}: region")
        return _pairs([float(end * factor) for end in ends], where, field)
    if field in ("cost", "emission"):
        return [coefficient * factor for coefficient in parse_polynomial(cell, block.mark, f"{where}: {field}")]
    number = block.number(cell, place, str(field))
    return number if factor == 1 else number * factor


def _combine(entry: Entry) -> None:
    """Work the fields that only tables have into those of a unit, in decimals, and then round to floats."""
    values = entry.values
    if "cost" in values:
        values |= zip(("c0", "c1", "c2", "c3"), values.pop("cost") or [None] * 4, strict=True)
    if curve := values.pop("emission", None):
        if curve[3]:
            raise entry.error("emission: a cubic term is not supported")
        values |= zip(("emission_c0", "emission_c1", "emission_c2"), curve, strict=False)
    if "ramp" in values:
        values["ramp_up"] = values["ramp_down"] = values.pop("ramp")
    for name in ("pmin", "ramp_up", "ramp_down", "pmax"):
        if f"{name}_share" in values:
            share, top = values.pop(f"{name}_share"), values.get("pmax")
            values[name] = None if share is None or top is None else share * top
    if "fuel_price" in values:
        price, priced = values.pop("fuel_price"), [name for name in _PRICED if values.get(name) is not None]
        if priced and price is None:
            raise entry.error("fuel_price: has no value")
        if price not in (None, 1) and not priced:
            raise entry.error("fuel_price: the row has no coefficients to multiply; give it beside them")
        values |= {name: values[name] * price for name in priced}
    terms = {term: values.pop(f"emission_{term}", None) for term in EMISSION_TERMS}
    if emission := {term: float(value) for term, value in terms.items() if value is not None}:
        values["emission"] = emission
    values |= {name: float(value) for name, value in values.items() if isinstance(value, Decimal) and name != "loss"}


def _zones(block: Block, columns: list[tuple[str, Cell]], place: str) -> list[tuple[float, float]]:
    """Pair the ends of a unit's zones, and drop the zeros, gaps and equal ends that pad them."""
    sided = [(zone, cell) for key, cell in columns if (zone := zone_column(key)) and zone[1] is not None]
    ends: list[Any] = []
    if sided and all(key == "zone" or (zone_column(key) or (0, None))[1] is not None for key, _ in columns):
        if len({zone for zone, _ in sided}) == len(sided):
            sided.sort(key=lambda column: column[0])
        ends = [None if is_missing(cell) else float(block.number(cell, place, "zones")) for _, cell in sided]
    else:
        for _, cell in columns:
            if not is_missing(cell):
                ends += map(float, parse_pairs(cell, block.mark, f"{block.where}: {place}: zones"))
        if len(ends) % 2 and ends[-1] == 0:
            ends.pop()
    zones = [zone for zone in _pairs(ends, f"{block.where}: {place}", "zones") if any(zone) and zone[0] != zone[1]]
    if any(None in zone for zone in zones):
        raise block.error(place, "zones", "a zone has only one end")
    return zones


def _pairs(numbers: list[Any], where: str, field: str) -> list[tuple[float, float]]:
    if len(numbers) % 2:
        raise InputError(f"{where}: {field}: must hold pairs, but has {len(numbers)} numbers")
    return list(zip(numbers[::2], numbers[1::2], strict=True))
