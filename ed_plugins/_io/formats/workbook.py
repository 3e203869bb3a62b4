"""Reading and writing xlsx workbooks."""

import io
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from math import isfinite
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.cell import WriteOnlyCell

from ed_plugins._errors import InputError
from ed_plugins._files import cannot_write
from ed_plugins._io.vocabulary.numbers import Cell
from ed_plugins._limits import MAX_CELLS, MAX_ROWS, MAX_WORKBOOK_BYTES

_LONGEST_TEXT = 32_767
Sheets = dict[str, list[list[Cell]]]


def read_workbook(content: bytes, where: object) -> Sheets:
    """Return the rows of each sheet. A formula gives its saved value, or its text if the file has no value for it."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(f"{where}: the workbook expands past the limit of {MAX_WORKBOOK_BYTES >> 20} MiB")
        sheets = _sheets(content, where, saved_values=False)
        if any(str(cell).startswith("=") for rows in sheets.values() for row in rows for cell in row):
            for title, rows in _sheets(content, where, saved_values=True).items():
                for row, values in zip(sheets[title], rows, strict=True):
                    row[:] = [cell if value == "" else value for cell, value in zip(row, values, strict=True)]
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or anywhere in openpyxl.
        raise InputError(f"{where}: not a readable xlsx workbook: {error}") from None
    return sheets


def _sheets(content: bytes, where: object, *, saved_values: bool) -> Sheets:
    sheets: Sheets = {}
    n_rows = n_cells = 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles and extensions.
        for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=saved_values).worksheets:
            sheet.reset_dimensions()  # Some writers state a wrong size.
            rows = sheets[sheet.title] = []
            for values in sheet.iter_rows(values_only=True):
                n_rows, n_cells = n_rows + 1, n_cells + len(values)
                if n_rows > MAX_ROWS or n_cells > MAX_CELLS:
                    raise InputError(f"{where}: exceeds the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
                rows.append([_cell(value) for value in values])
    return sheets


def _cell(value: Any) -> Cell:
    if type(value) is int or (type(value) is float and isfinite(value)):
        return Decimal(repr(value))
    return "" if value is None else str(getattr(value, "text", value))  # An array formula has its text inside.


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[Cell]]], where: object) -> bytes:
    """Return a workbook with these sheets."""
    if any(len(str(cell)) > _LONGEST_TEXT for rows in sheets.values() for row in rows for cell in row):
        raise InputError(f"{where}: a workbook cannot hold a text of more than {_LONGEST_TEXT:,} characters")
    book, buffer = Workbook(write_only=True), io.BytesIO()
    try:
        for title, rows in sheets.items():
            _write_sheet(book.create_sheet(title), rows)
        book.save(buffer)
    except Exception as error:  # An OSError, or where lxml is installed, its own error for a failed write.
        raise cannot_write(f"{where}: a sheet in the folder for temporary files", error) from error
    return buffer.getvalue()


def _write_sheet(sheet: Any, rows: Sequence[Sequence[Cell]]) -> None:
    """Fill a sheet, which openpyxl keeps in a temporary file."""
    try:
        for row in rows:
            sheet.append([None if cell == "" else _typed(sheet, cell) for cell in row])
        sheet.close()
    except Exception:
        with suppress(Exception):  # A sheet that is left open prints a traceback when it is collected.
            sheet.close()
        raise


def _typed(sheet: Any, cell: Cell) -> Any:
    """Hand a number over as its digits: openpyxl would round a float to 16 of them, and some need 17."""
    typed = WriteOnlyCell(sheet, str(cell))
    typed.data_type = "n" if isinstance(cell, Decimal) else "s"
    return typed
