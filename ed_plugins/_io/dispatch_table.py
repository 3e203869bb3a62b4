"""The outputs in a printed table: a row, a column, labelled rows or hours by units."""

import re
from dataclasses import replace
from decimal import Decimal

from ed_plugins._files import warn
from ed_plugins._io.blocks import Block
from ed_plugins._io.demand import hour_of
from ed_plugins._io.grid import Grid, read_grid
from ed_plugins._io.names import AXES, check_megawatts, is_summary, key_of, label_of
from ed_plugins._io.numbers import Cell, is_number, whole
from ed_plugins._system.system import System

Numbered = dict[int, Decimal]
_CELLS_AN_OUTPUT = 100
"""Room for the columns of many methods, and notes."""


def read_outputs(system: System, block: Block, column: str | None, rows: str | None) -> list[Decimal]:
    """Return the entries of ``x`` as they are printed."""
    size = system.hours * system.n_power + system.n_heat
    if sum(len(row.filled) for row in block.rows) > _CELLS_AN_OUTPUT * (size + 100):
        raise block.error(f"is far too large for the {size:,} outputs of {system.name}")
    grid = read_grid(_with_two_units(system, block))
    check_megawatts(grid.headings + [label for label in grid.row_labels if not is_summary(label)], block.where)
    grid = grid.without(lambda label: is_summary(label) and not (column and key_of(label) == key_of(column)))
    if 0 in grid.shape:
        raise block.error("holds only totals, costs or loads; if one column is the dispatch, name it with --column")
    if system.hours > 1:
        return _schedule(system, grid, rows)
    if _runs_across(grid):
        grid = grid.transposed()
    return _single_hour(system, _chosen(grid, column))


def _with_two_units(system: System, block: Block) -> Block:
    """Read ``100,50`` as two outputs where the system has two units and a line for each hour."""
    rows = [row for row in block.rows if not row.is_comment and any(map(is_number, row.cells))]
    if system.n_power + system.n_heat != 2 or len(rows) != system.hours or any(len(row.cells) > 1 for row in rows):
        return block
    return replace(block, rows=[row._replace(cells=[*str(row.cells[0]).split(",")]) for row in rows], mark=".")


def _unit_of(label: Cell) -> int | None:
    found = label_of(label)
    return found if isinstance(found, int) else None


def _heat_unit_of(label: Cell) -> int | None:
    found = re.fullmatch(r"(?:h|heat|q)(\d{1,9})", key_of(label))
    return int(found[1]) if found else None


def _names_units(labels: list[Cell]) -> bool:
    """Whether the labels are such as P1 or Unit 1. A bare number could be an hour too."""
    return any(_unit_of(label) is not None and whole(label) is None for label in labels)


def _kind(label: Cell) -> str | None:
    key = key_of(label)
    return "heat" if key == "h" else AXES.get(key)


def _runs_across(grid: Grid) -> bool:
    if _names_units(grid.row_labels) or "heat" in map(_kind, grid.column_labels):
        return False
    numbered = all(whole(label) is not None for label in grid.column_labels)
    return _names_units(grid.column_labels) or numbered or grid.shape[0] == 1 or "heat" in map(_kind, grid.row_labels)


def _chosen(grid: Grid, column: str | None) -> Grid:
    """Keep the column that the user chose, the columns of power and heat, or the only column."""
    labels = [str(label) or str(k + 1) for k, label in enumerate(grid.column_labels)]
    if column is not None:
        kept = [k for k, label in enumerate(labels) if label == column]
        kept = kept or [k for k, label in enumerate(labels) if key_of(label) == key_of(column)]
    else:
        kept = [k for k, label in enumerate(labels) if _kind(label) in ("power", "heat")]
        for label in (label for k, label in enumerate(labels) if kept and k not in kept):
            warn(f"{grid.block.where}: the column {label!r} is not used")
        kept = kept or list(range(len(labels)))
    if len(kept) != 1 and (column or sorted(str(_kind(labels[k])) for k in kept) != ["heat", "power"]):
        headings = ", ".join(labels[:20])
        raise grid.block.error(f"its columns of outputs are {headings}; choose one, as in --column {labels[-1]!r}")
    return grid.transposed().take_rows(kept).transposed()


def _single_hour(system: System, grid: Grid) -> list[Decimal]:
    size = system.n_power + system.n_heat
    if grid.shape[1] == 2:
        power, heat = _power_and_heat_columns(system, grid)
    elif _names_units(grid.row_labels):
        power, heat = _labelled_rows(grid)
    else:
        grid = grid.in_order([whole(label) for label in grid.row_labels], "unit")
        if grid.shape[0] != size:
            raise grid.block.error(f"has {grid.shape[0]} outputs, but {system.name} needs {size}")
        return [grid.number(row, 0, f"output {row + 1}") for row in range(size)]
    # Papers number heat by unit, as in H14, or from 1.
    first_heat = 1 if min(heat, default=0) == 1 else len(system.units) + 1
    return _complete(grid, power, "P", 1, system.n_power) + _complete(grid, heat, "H", first_heat, system.n_heat)


def _labelled_rows(grid: Grid) -> tuple[Numbered, Numbered]:
    power: Numbered = {}
    heat: Numbered = {}
    for row, label in enumerate(grid.row_labels):
        number, outputs = (_unit_of(label), power) if _heat_unit_of(label) is None else (_heat_unit_of(label), heat)
        place = grid.cells[row][0][1]
        if number is None:
            warn(f"{grid.block.where}: {place}: {str(label)!r} names no output and is not used")
        elif number in outputs:
            raise grid.block.error(place, f"{label} appears twice")
        else:
            outputs[number] = grid.number(row, 0, str(label))
    return power, heat


def _power_and_heat_columns(system: System, grid: Grid) -> tuple[Numbered, Numbered]:
    grid = grid.in_order([_unit_of(label) for label in grid.row_labels], "unit")
    power, heat = (
        {
            row + 1: grid.number(row, column, f"unit {row + 1}: {kind}")
            for row in range(grid.shape[0])
            if not grid.is_blank(row, column)
        }
        for kind in ("power", "heat")
        for column, label in enumerate(grid.column_labels)
        if _kind(label) == kind
    )
    if len(heat) > system.n_heat:  # A unit that gives no heat may be printed with a zero.
        heat = {unit: value for unit, value in heat.items() if value or unit > len(system.units)}
    return {unit: value for unit, value in power.items() if value or unit <= system.n_power}, heat


def _complete(grid: Grid, outputs: Numbered, letter: str, first: int, count: int) -> list[Decimal]:
    wanted = range(first, first + count)
    for number in sorted(outputs.keys() ^ set(wanted)):
        fault = "is not an output of the system" if number in outputs else "is missing"
        known = f"{letter}{first} to {letter}{first + count - 1}" if count else "no heat"
        raise grid.block.error(f"{letter}{number} {fault}; the system has {known}")
    return [outputs[number] for number in wanted]


def _schedule(system: System, grid: Grid, rows: str | None) -> list[Decimal]:
    hours, units = system.hours, system.n_power
    if sorted(grid.shape) == [1, hours * units] and units > 1:
        return [grid.number(r, c, f"output {r + c + 1}") for r in range(grid.shape[0]) for c in range(grid.shape[1])]
    if (rows or _what_rows_are(system, grid)) == "units":
        grid = grid.transposed()
    if _names_units(grid.column_labels):
        grid = _only_units(grid)
    if grid.shape != (hours, units):
        raise grid.block.error(
            f"has {grid.shape[0]} hours of {grid.shape[1]} units, but {system.name} needs {hours} of {units}"
        )
    grid = grid.in_order([hour_of(label) for label in grid.row_labels], "hour").transposed()
    grid = grid.in_order([_unit_of(label) for label in grid.row_labels], "unit")
    return [grid.number(i, t, f"hour {t + 1}, unit {i + 1}") for t in range(hours) for i in range(units)]


def _only_units(grid: Grid) -> Grid:
    for label in grid.column_labels:
        if _unit_of(label) is None:
            warn(f"{grid.block.where}: {str(label)!r} names no unit and is not used")
    kept = [k for k, label in enumerate(grid.column_labels) if _unit_of(label) is not None]
    return grid.transposed().take_rows(kept).transposed()


def _what_rows_are(system: System, grid: Grid) -> str:
    def names_hours(labels: list[Cell]) -> bool:
        return any(hour_of(label) is not None and whole(label) is None for label in labels)

    if _names_units(grid.column_labels) or names_hours(grid.row_labels):
        return "hours"
    if _names_units(grid.row_labels) or names_hours(grid.column_labels):
        return "units"
    if system.hours != system.n_power or grid.shape != (system.hours, system.n_power):
        return "units" if grid.shape == (system.n_power, system.hours) != (system.hours, system.n_power) else "hours"
    # A corner names the labels under it. With none there, it names the numbers beside it.
    corner = AXES.get(key_of(re.split(r"[\\/]", str(grid.corner))[0]))
    if corner in ("hour", "unit") and all(whole(label) is not None for label in grid.row_labels):
        return f"{corner}s"
    likely, other = (
        ("hours", "units") if _imbalance(system, grid) <= _imbalance(system, grid.transposed()) else ("units", "hours")
    )
    raise grid.block.error(
        f"the table is square, and no label says if its rows are hours or units. By the demand they are likely "
        f"{likely}, which audit --rows {likely} accepts (or --rows {other}); a header such as P1, P2 also settles it"
    )


def _imbalance(system: System, grid: Grid) -> float:
    """Return how far the sums of the rows are from the demands, in MW."""
    sums = (sum(grid.number(row, k, "output") for k in range(grid.shape[1])) for row in range(grid.shape[0]))
    return sum(abs(float(total) - demand) for total, demand in zip(sums, system.demands, strict=True))
