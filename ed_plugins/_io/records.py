"""A table with a row to each unit, fuel range, zone or corner, as named values."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import warn
from ed_plugins._io.blocks import Block, Row
from ed_plugins._io.columns import LETTERS, flag, letter_of, read_letters, read_positions
from ed_plugins._io.header import has_labels
from ed_plugins._io.names import Schema, check_megawatts, key_of, label_of, zone_column
from ed_plugins._io.numbers import Cell, is_missing, is_number, parse_pairs, whole
from ed_plugins._io.unit_header import header_and_body
from ed_plugins._limits import MAX_COLUMNS, MAX_UNITS

_SAMPLE = 1_000


@dataclass
class Entry:
    """One row. `values` has None for a blank cell, and no key for an absent column."""

    where: str
    label: int | str | None
    values: dict[str, Any]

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


def read_entries(block: Block, schema: Schema, chosen: Mapping[str, str]) -> list[Entry]:
    """Read a table. `chosen` has the fields that the user gave to headings or positions."""
    if len(block.rows) > MAX_UNITS + _SAMPLE and schema.table.endswith("units"):
        raise block.error(f"has more units than the limit of {MAX_UNITS:,}")

    def knows(cell: Cell) -> bool:
        key = key_of(cell)
        lettered = letter_of(key) in chain(*LETTERS)
        return not key.isdigit() and (key in chosen or lettered or _field_of(key, schema) is not None)

    header, body = header_and_body(block, knows)
    names: list[Cell] = [""] * max(row.width for row in body) if header is None else header.cells
    if len(names) > MAX_COLUMNS:
        raise block.error(f"the {schema.table} table has more columns than the limit of {MAX_COLUMNS:,}")
    fields = _fields(block, schema, names, body, chosen)
    for row in body:
        _check_width(block, row, fields)
    keys = list(map(key_of, names))
    return [_entry(block, schema, row, number, fields, keys) for number, row in enumerate(body, 1)]


def _field_of(key: str, schema: Schema) -> str | None:
    zone = "zones" in schema.fields and zone_column(key) and (schema.table == "zones" or "z" in key)
    return schema.aliases.get(key) or ("zones" if zone else None)


def _fields(
    block: Block, schema: Schema, names: list[Cell], body: list[Row], chosen: Mapping[str, str]
) -> list[str | None]:
    """Return the field of each column, or None for one that is not used."""
    keys = list(map(key_of, names))
    positions = [str(k + 1) for k in range(len(keys))]
    for key in chosen.keys() - {*keys, *positions}:
        warn(f"{block.where}: --columns names {key!r}, which is not a column of the {schema.table} table")
    given = [chosen.get(position) or chosen.get(key) for position, key in zip(positions, keys, strict=True)]
    if not any(keys) and not any(given):
        raise _no_header(block, schema, body)
    fields: list[str | None] = []
    for k, key in enumerate(keys):
        field = given[k] or _field_of(key, schema)
        if any(keys) and not key and not field:  # A merged heading, or none over the labels.
            field = "zones" if fields[-1:] == ["zones"] else "unit" if k == 0 and has_labels(body) else None
        fields.append("skip" if field == "unit" and not given[k] and "unit" in fields + given else field)
    if "c0" in schema.expected and "c0" not in fields:
        _refuse_letters(
            block, schema, ["" if name else key for key, name in zip(keys, given, strict=True)], fields, body
        )
    check_megawatts(
        [name for name, field in zip(names, fields, strict=True) if field not in (None, "skip")], block.where
    )
    _check_fields(block, schema, names, fields, body)
    return fields


def _column(block: Block, body: list[Row], k: int) -> list[float]:
    return [float(block.number(row.at(k), row.place)) for row in body[:_SAMPLE] if is_number(row.at(k))]


def _no_header(block: Block, schema: Schema, body: list[Row]) -> InputError:
    columns = [_column(block, body, k) for k in range(max(row.width for row in body))]
    reading = read_positions(schema, columns, has_labels(body))
    problem = f"no header names the columns of the {schema.table} table"
    if reading is None:
        example = flag(schema, {"1": schema.fields[0], "2": "..."})
        return block.error(f"{problem}. Add one, or name them as in {example}, from {', '.join(schema.fields)}")
    option = flag(schema, {str(k + 1): field for k, field in enumerate(reading)})
    if schema.table == "units":
        option = "--columns " + ",".join(reading)
    return block.error(f"{problem}. They are likely {', '.join(reading)}; to accept that, pass {option}")


def _refuse_letters(block: Block, schema: Schema, keys: list[str], fields: list[str | None], body: list[Row]) -> None:
    """Stop at coefficients whose order the names do not settle. So it is with c1, c2 and c3 where there is no c0."""
    open_columns = [k for k, field in enumerate(fields) if field in (None, "c1", "c2", "c3")]
    unnamed = {keys[k]: _column(block, body, k) for k in open_columns if keys[k]}
    if reading := read_letters(unnamed, [field for field in fields if field]):
        problem = f"the headings {', '.join(reading)} do not say which coefficient each is, for papers differ"
        if schema.table == "chp_units":
            example = flag(schema, dict.fromkeys(list(reading)[:2], "..."))
            raise block.error(f"{problem}. Name them as in {example}, from {', '.join(schema.expected)}")
        raise block.error(
            f"{problem}. In the cost c2 P^2 + c1 P + c0, their sizes suggest "
            f"{', '.join(f'{key} = {field}' for key, field in reading.items())}; "
            f"to accept that, pass {flag(schema, reading)}"
        )


def _check_fields(block: Block, schema: Schema, names: list[Cell], fields: list[str | None], body: list[Row]) -> None:
    unused = [k for k, field in enumerate(fields) if field is None and any(row.at(k) != "" for row in body)]
    # A coefficient is not taken as zero while a column of numbers could be it under another name.
    numeric = [k for k in unused if any(is_number(row.at(k)) for row in body)]
    for field in (*schema.required, *(schema.expected if numeric else ())):
        if field not in fields:
            problem = f"the {schema.table} table has no column {field}"
            if unused:
                k = (numeric or unused)[0]
                naming, skipping = (flag(schema, {str(k + 1): name}) for name in (field, "skip"))
                problem += f"; if column {k + 1} ({str(names[k])!r}) is it, pass {naming}, and if not, {skipping}"
            raise block.error(problem)
    for field in dict.fromkeys(field for field in fields if field and field not in ("skip", "zones")):
        if fields.count(field) > 1:
            twins = " and ".join(str(k + 1) for k, other in enumerate(fields) if other == field)
            option = flag(schema, {str(fields.index(field) + 1): "skip"})
            raise block.error(f"columns {twins} are each {field}; leave one out as in {option}")
    for k in unused:
        heading = f" ({str(names[k])!r})" if names[k] != "" else ""
        hint = suggestion(key_of(names[k]), [field for field in schema.fields[:-1] if field not in fields])
        warn(f"{block.where}: column {k + 1}{heading} is not used{hint}")
    absent = [field for field in schema.expected if field not in fields]
    if 0 < len(absent) < len(schema.expected):
        warn(f"{block.where}: the {schema.table} table has no column {', '.join(absent)}; it is taken as zero")


def _check_width(block: Block, row: Row, fields: list[str | None]) -> None:
    """Refuse a row with too many or too few cells, whose values could be under the wrong headings."""
    if row.width > len(fields) or set(fields[len(row.cells) :]) - {None, "skip", "zones"}:
        hint = "; a comma within a number needs quotes" if row.width > len(fields) else "; mark a gap with NaN"
        raise block.error(row.place, f"has {row.width} values, but the table has {len(fields)} columns{hint}")


def _entry(block: Block, schema: Schema, row: Row, number: int, fields: list[str | None], keys: list[str]) -> Entry:
    label = row.at(fields.index("unit")) if "unit" in fields else ""
    place = f"{row.place}: {schema.noun} {number if label == '' else label}"
    where = f"{block.where}: {place}"
    values: dict[str, Any] = {}
    for k, field in enumerate(fields):
        cell = row.at(k)
        if field is None or field in ("skip", "unit", "zones"):
            continue
        if is_missing(cell):
            values[field] = None
        elif field == "fuel":
            values[field] = text_of(cell) if whole(cell) is None else whole(cell)
        elif field == "region":
            values[field] = _pairs(list(map(float, parse_pairs(cell, block.mark, f"{where}: region"))), where, field)
        else:
            values[field] = float(block.number(cell, place, field))
    if "zones" in fields:
        columns = [(keys[k], row.at(k)) for k, field in enumerate(fields) if field == "zones"]
        values["zones"] = _zones(block, columns, place)
    return Entry(where, None if label == "" else label_of(label), values)


def _zones(block: Block, columns: list[tuple[str, Cell]], place: str) -> list[tuple[float, float]]:
    """Pair the ends of a unit's zones, and drop the zeros and gaps that pad them."""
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
    zones = [zone for zone in _pairs(ends, f"{block.where}: {place}", "zones") if any(zone)]
    if any(None in zone for zone in zones):
        raise block.error(place, "zones", "a zone has only one end")
    return zones


def _pairs(numbers: list[Any], where: str, field: str) -> list[tuple[float, float]]:
    if len(numbers) % 2:
        raise InputError(f"{where}: {field}: must hold pairs, but has {len(numbers)} numbers")
    return list(zip(numbers[::2], numbers[1::2], strict=True))
