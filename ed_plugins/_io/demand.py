"""A demand from a number, a list of hours or a file."""

import os
import re
from collections.abc import Iterable
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, warn
from ed_plugins._io.blocks import Block, Json, Reader, split_sheet
from ed_plugins._io.grid import Grid, read_grid
from ed_plugins._io.names import AXES, check_megawatts, is_total, key_of
from ed_plugins._io.numbers import Cell, is_number, parse_number, whole
from ed_plugins._limits import MAX_HOURS

DemandSource = float | Iterable[float] | PathLike


def load_demand(source: DemandSource | None, reader: Reader, name: str = "demand") -> Any:
    """Return the number or the hours that `source` gives, for `System` to validate."""
    if not isinstance(source, str | os.PathLike):
        return source
    if isinstance(source, str) and is_number(source):
        return float(parse_number(source, reader.decimal or (None if "," in source else "."), name))
    if not os.path.exists(split_sheet(source)[0]):  # noqa: PTH110 - unlike Path.exists, it takes any string
        raise InputError(f"{name}: {os.fspath(source)!r} is neither a number nor a file")
    content = reader.read(source)
    if not isinstance(content, Json):
        return read_demand(reader.one_block(content, source, "demand"))
    demand = content.data.get(name) if isinstance(content.data, dict) else content.data
    if demand is None:
        raise InputError(f'{source}: must hold a number, a list of hours or an object with the key "{name}"')
    return demand


def hour_of(label: Cell) -> int | None:
    """Return the number in a label such as 7, t7 or Hour 7."""
    found = re.fullmatch(r"(?:hour|hr|h|t|period)(\d{1,9})", key_of(label))
    return int(found[1]) if found else whole(label)


def read_demand(block: Block) -> float | tuple[float, ...]:
    """Return the hours of a row or column. One number that is not labelled as an hour is a static demand."""
    if len(block.rows) > 2 * MAX_HOURS:
        raise block.error(f"has more hours than the limit of {MAX_HOURS:,}")
    grid = read_grid(block).without(is_total)
    check_megawatts(grid.headings + grid.row_labels[:2], block.where)
    if _named(grid.row_labels) or (grid.shape[0] == 1 and not _named(grid.column_labels)):
        grid = grid.transposed()
    column = _demand_column(grid)
    hours = [hour_of(label) for label in grid.row_labels]
    grid = grid.in_order(hours, "hour")
    if hours == [None]:
        return _load(grid, 0, column)
    if set(hours) == {None}:
        _warn_of_gap(grid)
    if not 0 < len(hours) <= MAX_HOURS:
        raise block.error(f"has {len(hours):,} hours; a demand has from 1 to the limit of {MAX_HOURS:,}")
    return tuple(_load(grid, row, column) for row in range(len(hours)))


def _warn_of_gap(grid: Grid) -> None:
    """With no labels, an empty cell among the hours looks like a blank line."""
    places = {row.place: k for k, row in enumerate(grid.block.rows)}
    start = max(0, places[grid.cells[0][0][1]] - any(grid.column_labels))
    (noun, first), (_, last) = grid.block.rows[start].place.split(), grid.cells[-1][0][1].split()
    if gap := next((line for line in range(int(first), int(last)) if f"{noun} {line}" not in places), None):
        warn(f"{grid.block.where}: {noun} {gap} is blank and is not counted as an hour")


def _load(grid: Grid, row: int, column: int) -> float:
    name = f"demand of hour {row + 1}"
    load = grid.number(row, column, name)
    if load < 0:
        raise grid.block.error(grid.cells[row][column][1], name, f"must not be negative, but is {load}")
    return float(load)


def _named(labels: list[Cell]) -> list[int]:
    return [k for k, label in enumerate(labels) if AXES.get(key_of(label)) in ("demand", "power")]


def _demand_column(grid: Grid) -> int:
    found = _named(grid.column_labels) or list(range(grid.shape[1]))
    if len(found) == 1 and AXES.get(key_of(grid.column_labels[found[0]])) == "hour":
        raise grid.block.error("has hours, but no demand for them")
    if len(found) != 1:
        raise grid.block.error(f"has {grid.shape[1]} columns of numbers; head one of them 'demand'")
    for k, label in enumerate(grid.column_labels):
        if k != found[0]:
            warn(f"{grid.block.where}: the column {str(label)!r} is not used")
    return found[0]
