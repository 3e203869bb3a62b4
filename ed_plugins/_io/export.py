"""Writing a system in the layout that the readers take back unchanged."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, write_atomic
from ed_plugins._io.numbers import Cell, is_ambiguous, is_missing
from ed_plugins._system.system import FORMAT, System

Table = list[list[Cell]]
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_CURVE = ("pmin", "pmax", "c0", "c1", "c2", "c3", "e", "f")
_ALWAYS = ("unit", "pmin", "pmax", "hmin", "hmax", "c0", "c1", "c2")


def export_system(system: System, path: PathLike) -> None:
    """Write a system to a file that `load_system` reads back as an equal one, atomically.

    Parameters
    ----------
    system
        The system to write.
    path
        Its suffix picks the format: ``.json``, ``.csv``, ``.tsv``, ``.txt``, ``.dat`` or ``.xlsx``.
    """
    if not isinstance(system, System):
        raise InputError(f"expected a System, not {type(system).__name__}; load_system returns one")
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        system.save(path)
    elif suffix == ".xlsx":
        from ed_plugins._io.workbook import workbook_bytes

        write_atomic(path, workbook_bytes(tables_of(system), path))
    elif suffix in _SEPARATORS:
        write_atomic(path, _text(tables_of(system), _SEPARATORS[suffix]))
    else:
        raise InputError(f"{os.fspath(path)}: the name must end in .json, .xlsx, {', '.join(_SEPARATORS)}")


def tables_of(system: System) -> dict[str, Table]:
    """Return the tables that a system needs, by name."""
    units = list(enumerate(system.units, 1))
    chp_units = list(enumerate(system.chp_units, len(units) + 1))
    heat_units = enumerate(system.heat_units, system.n_power + 1)
    plain = [{**dict(unit), **dict.fromkeys(_CURVE[2:] if unit.fuels else ()), "unit": k} for k, unit in units]
    fuels = [{**dict(fuel), "unit": k} for k, unit in units for fuel in unit.fuels]
    tables = {
        "system": _settings(system),
        "units": _records(("unit", *_CURVE, "p0", "ramp_up", "ramp_down"), plain),
        "fuels": _records(("unit", "fuel", *_CURVE), fuels),
        "zones": _rows(("unit", "low", "high"), [(k, *zone) for k, unit in units for zone in unit.zones]),
        "chp_units": _rows(
            ("unit", "c0", "p1", "p2", "h1", "h2", "ph"),
            [(k, u.c0, u.p1, u.p2, u.h1, u.h2, u.ph) for k, u in chp_units],
        ),
        "regions": _rows(("unit", "power", "heat"), [(k, *corner) for k, unit in chp_units for corner in unit.region]),
        "heat_units": _records(("unit", "hmin", "hmax", *_CURVE[2:6]), [{**dict(u), "unit": k} for k, u in heat_units]),
        "loss": _loss(system),
        "demand": _rows(("hour", "demand"), list(enumerate(system.demands, 1)) if system.is_dynamic else []),
    }
    return {name: table for name, table in tables.items() if table}


def _settings(system: System) -> Table:
    settings = {
        "format": FORMAT,
        "name": system.name,
        "origin": system.origin or None,
        "provenance": system.provenance or None,
        "demand": None if system.is_dynamic else system.demand,
        "heat_demand": system.heat_demand,
    }
    return _rows(("key", "value"), [pair for pair in settings.items() if pair[1] is not None])


def _loss(system: System) -> Table:
    loss = system.loss
    if loss is None:
        return []
    names = [f"P{k + 1}" for k in range(system.n_power)]
    rows = [(name, *row) for name, row in zip(names, loss.B, strict=True)]
    return _rows(("B", *names), [*rows, *([("B0", *loss.B0)] if loss.B0 else []), ("B00", loss.B00)])


def _records(fields: Sequence[str], records: list[dict[str, Any]]) -> Table:
    """Return a table without the optional columns that no record uses."""

    def is_used(field: str) -> bool:
        group = ("e", "f") if field in ("e", "f") else (field,)
        unused = (None, 0) if field in _CURVE else (None,)
        return field in _ALWAYS or any(record[name] not in unused for record in records for name in group)

    used = list(filter(is_used, fields))
    return _rows(used, [[record[field] for field in used] for record in records])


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


def _text(tables: Mapping[str, Table], separator: str) -> str:
    def written(cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return f"{cell}0" if is_ambiguous(str(cell)) else str(cell)  # 1.2340 is never a thousand and more.
        if cell == "":
            return "NaN" if separator == " " else ""
        return cell if re.fullmatch(r"[\w-]+", cell) else '"' + cell.replace('"', '""') + '"'

    sections = ([f"[{name}]", *(separator.join(map(written, row)) for row in rows)] for name, rows in tables.items())
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"
