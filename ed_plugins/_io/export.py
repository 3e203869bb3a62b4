"""Writing a system to a file."""

import os
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, write_atomic
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._io.tables.layout import Table, tables_of
from ed_plugins._io.vocabulary.numbers import Cell, is_ambiguous
from ed_plugins._limits import MAX_CELLS, MAX_ROWS
from ed_plugins._system.system import System

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}


def export_system(system: SystemLike, path: PathLike) -> None:
    """Write a system to a file that `load_system` reads back as an equal one, atomically.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a file.
    path
        Its suffix picks the format: ``.json``, ``.csv``, ``.tsv``, ``.txt``, ``.dat`` or ``.xlsx``.
    """
    system, suffix = load_system(system), Path(path).suffix.lower()
    if suffix == ".json":
        system.save(path)
    elif suffix == ".xlsx":
        from ed_plugins._io.formats.workbook import workbook_bytes

        write_atomic(path, workbook_bytes(_readable_tables(system, path), path))
    elif suffix in _SEPARATORS:
        write_atomic(path, _text(_readable_tables(system, path), _SEPARATORS[suffix]))
    else:
        raise InputError(f"{os.fspath(path)}: the name must end in .json, .xlsx, {', '.join(_SEPARATORS)}")


def _readable_tables(system: System, path: PathLike) -> dict[str, Table]:
    tables = tables_of(system)
    lines = sum(len(rows) + 2 for rows in tables.values())
    if lines > MAX_ROWS or sum(len(rows) * len(rows[0]) for rows in tables.values()) > MAX_CELLS:
        raise InputError(
            f"{os.fspath(path)}: the tables exceed the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; write .json"
        )
    return tables


def _text(tables: Mapping[str, Table], separator: str) -> str:
    def written(cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return f"{cell}0" if is_ambiguous(str(cell)) else str(cell)  # 1.2340 is never a thousand and more.
        if cell == "":
            return "NaN" if separator == " " else ""
        return cell if re.fullmatch(r"[\w-]+", cell) else '"' + cell.replace('"', '""') + '"'

    sections = ([f"[{name}]", *(separator.join(map(written, row)) for row in rows)] for name, rows in tables.items())
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"
