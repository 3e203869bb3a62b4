"""A table in Python as a block: a data frame, a dictionary of columns, a list of records or an array.

A data frame is known by what it offers, so neither pandas nor Polars is imported.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Protocol

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.vocabulary.names import SCHEMAS, is_demand, key_of
from ed_plugins._io.vocabulary.numbers import Cell
from ed_plugins._limits import MAX_CELLS, MAX_ROWS

Columns = list[tuple[Cell, Sequence[Any]]]


class Frame(Protocol):
    """A data frame of pandas or Polars."""

    @property
    def columns(self) -> Any:
        """The headings."""


TableLike = Frame | Mapping[Any, Any] | Sequence[Any] | np.ndarray


def is_table(source: object) -> bool:
    """Whether an object is a table in Python, and not a name or a path."""
    return isinstance(source, Mapping | list | tuple | np.ndarray) or hasattr(type(source), "columns")


def is_labelled_series(source: object) -> bool:
    """Whether an object is a pandas series whose index holds times or names."""
    index = getattr(source, "index", None)
    return getattr(source, "ndim", 0) == 1 and getattr(getattr(index, "dtype", None), "kind", "i") not in "iu"


def name_of(source: object) -> str:
    """Return what messages call a table."""
    return "the dictionary" if isinstance(source, Mapping) else f"the {type(source).__name__}"


def split_demand(source: TableLike) -> tuple[TableLike, Any]:
    """Return a dictionary of columns without its demand, and that demand or None."""
    keys = [key for key in source if is_demand(key_of(str(key)))] if isinstance(source, Mapping) else []
    if len(keys) != 1 or not isinstance(source, Mapping):
        return source, None
    return {key: column for key, column in source.items() if key != keys[0]}, source[keys[0]]


def frame_block(source: Any, table: str, mark: str | None) -> Block:
    """Return a table as a block. The headings are set apart for the tables that have a record to a row."""
    where = name_of(source)
    _check_size(getattr(source, "shape", ()), where)
    columns = _columns(source.to_frame() if is_labelled_series(source) else source, table, where)
    lengths = {len(values) for _, values in columns}
    if len(lengths) != 1 or 0 in lengths:
        sizes = ", ".join(f"{heading} has {len(values)}" for heading, values in columns[:20])
        raise InputError(f"{where}: " + (f"the columns differ in length: {sizes}" if len(lengths) > 1 else "is empty"))
    _check_size((*lengths, len(columns)), where)
    headings = [heading for heading, _ in columns]
    lines = zip(*(map(_cell, values) for _, values in columns), strict=True)
    rows = [Row(f"row {number}", list(cells)) for number, cells in enumerate(lines, 1)]
    rows = [row for row in rows if row.filled or len(columns) == 1 or table == "demand"]
    if table in SCHEMAS:
        return Block(where, table, [row for row in rows if row.filled], mark or ".", headings)
    rows = [row if row.filled else row._replace(cells=["NaN"] * len(columns)) for row in rows]
    return Block(where, table, [Row("row 0", headings), *rows] if any(headings) else rows, mark or ".")


def _check_size(shape: Sequence[int], where: str) -> None:
    if shape and (shape[0] > MAX_ROWS or shape[0] * shape[-1] ** (len(shape) > 1) > MAX_CELLS):
        raise InputError(f"{where}: exceeds the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def _columns(source: Any, table: str, where: str) -> Columns:
    if hasattr(source, "iloc"):
        return _of_pandas(source, table)
    if hasattr(source, "collect"):
        raise InputError(f"{where}: is lazy; pass what its collect() returns")
    if hasattr(source, "get_columns"):
        return [(column.name, _values(column)) for column in source.get_columns()]
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, list(np.atleast_1d(source[name]))) for name in source.dtype.names]
    if isinstance(source, Mapping):
        return _of_mapping(source, table)
    rows = list(np.asarray(source)) if getattr(source, "ndim", 0) == 2 else source
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        keys = dict.fromkeys(key for row in rows for key in row)
        _check_size((len(rows), len(keys)), where)
        return [(str(key), [row.get(key) for row in rows]) for key in keys]
    if not isinstance(rows, list | tuple) or not all(map(_is_list, rows)) or len(set(map(len, rows))) > 1:
        raise InputError(f"{where}: must have two dimensions, with rows of one length")
    _check_size((len(rows), len(rows[0])), where)
    if all(isinstance(cell, str) for cell in rows[0]) and any(map(SCHEMAS["units"].knows, rows[0])):
        return [(heading, values) for heading, *values in zip(*rows, strict=True)]
    return [("", values) for values in zip(*rows, strict=True)]


def _of_pandas(frame: Any, table: str) -> Columns:
    schema = SCHEMAS.get(table)
    if schema and _count_known(frame.index[:200], table) > max(1, _count_known(frame.columns[:200], table)):
        frame = frame.T
    is_numbered = all(isinstance(heading, Real) for heading in frame.columns)
    headings = ("" if is_numbered else " ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in frame.columns)
    columns: Columns = [(heading, _values(frame.iloc[:, k])) for k, heading in enumerate(headings)]
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        return columns
    name, labels = frame.index.name, frame.index.tolist()
    if schema is None:
        return [(str(name or ("time" if frame.index.dtype.kind == "M" else "")), labels), *columns]
    # Last, so that the positions of --columns are those of the frame's own columns.
    return [*columns, (str(name) if name and schema.knows(str(name)) else "unit" * (not is_numbered), labels)]


def _of_mapping(source: Mapping[Any, Any], table: str) -> Columns:
    if source and all(isinstance(value, Mapping) for value in source.values()):
        labels = list(dict.fromkeys(key for value in source.values() for key in value))
        _check_size((len(labels), len(source)), "the dictionary")
        if table in SCHEMAS and _count_known(labels, table) > _count_known(list(source), table):
            return [
                ("unit", list(source)),
                *((str(key), [unit.get(key) for unit in source.values()]) for key in labels),
            ]
        return [(str(key), [column.get(label) for label in labels]) for key, column in source.items()]
    size = max((len(value) for value in source.values() if _is_list(value)), default=1)
    _check_size((size, len(source)), "the dictionary")
    return [(str(key), _values(value) if _is_list(value) else [value] * size) for key, value in source.items()]


def _count_known(names: Sequence[Any], table: str) -> int:
    return sum(SCHEMAS[table].knows(str(name)) for name in names)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (
        hasattr(value, "__array__") and len(getattr(value, "shape", ())) > 0
    )


def _values(column: Any) -> Sequence[Any]:
    """Return the values of a column. Floats keep their precision, so that a float32 5.1 stays 5.1."""
    if (
        hasattr(column, "__array__")
        and "float" in str(column.dtype).lower()
        and "list" not in str(column.dtype).lower()
    ):
        return list(np.asarray(column))
    return column.to_list() if hasattr(column, "to_list") else list(column)


def _cell(value: Any) -> Cell:
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        is_plain = isinstance(value, int | np.number | Decimal)
        number = Decimal(value if isinstance(value, int) else str(value) if is_plain else repr(float(value)))
        return number if number.is_finite() else str(number)
    if _is_list(value):
        return "[" + " ".join(str(_cell(item)) for item in value if item is not value) + "]"
    return "" if (text := str(value).strip()) in ("<NA>", "NaT") else text
