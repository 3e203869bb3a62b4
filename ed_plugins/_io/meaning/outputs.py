"""The outputs in a printed table: a row, a column, labelled rows or hours by units."""

import re
from dataclasses import replace
from decimal import Decimal
from statistics import mode
from typing import NamedTuple

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.meaning.figures import Choice, Statement, in_lines, in_table, names_figure
from ed_plugins._io.meaning.output_columns import chosen_columns, is_likely, method_columns
from ed_plugins._io.meaning.output_labels import (
    Numbered,
    fixed_outputs,
    heat_unit_of,
    kind_of,
    names_units,
    needs_whole_vector,
    output_counts,
    unit_of,
)
from ed_plugins._io.meaning.schedule import schedule_of
from ed_plugins._io.tables.copied import as_one_table
from ed_plugins._io.tables.grid import Grid, read_grid
from ed_plugins._io.tables.series_header import is_caption
from ed_plugins._io.vocabulary.names import check_megawatts, is_summary, key_of
from ed_plugins._io.vocabulary.numbers import Cell, decimal_mark, is_label, is_number, mostly_numbers, whole
from ed_plugins._system.dispatch import part_sizes
from ed_plugins._system.system import System

_CELLS_AN_OUTPUT = 100
"""Room for the columns of many methods, and notes."""
_WITH_MEASURE = re.compile(r"(.*\d) ?MW", re.IGNORECASE)
ONLY = "dispatch"
"""The name of the dispatch in a file that has no other."""


class Outputs(NamedTuple):
    """The entries of ``x`` as they are printed, and what the file states beside them."""

    x: list[Decimal]
    statements: list[Statement]


def read_outputs(
    system: System, block: Block, column: str | None, rows: str | None, *, every_method: bool = False
) -> dict[str, Outputs]:
    """Return the dispatch in a block, or with `every_method` that of each method by its heading."""
    size = system._size
    if sum(len(row.filled) for row in block.rows) > _CELLS_AN_OUTPUT * (size + 100):
        raise block.error(f"is far too large for the {size:,} outputs of {system.name}")
    if system.hours == 1:
        block = as_one_table(block, system.n_power)
    table = block if column else _without_sentences(system, block)
    whole_grid = grid = read_grid(_without_summary(system, _with_two_units(system, _without_measures(table))))
    check_megawatts(grid.headings + [label for label in grid.row_labels if not is_summary(label)], block.where)

    def is_aside(label: Cell) -> bool:
        return names_figure(label) and not (column and key_of(label) == key_of(column))

    grid = grid.without(is_aside)
    if 0 in grid.shape:
        raise block.error("holds only totals, costs or loads; if one column is the dispatch, name it with --column")
    if needs_whole_vector(system):
        return {ONLY: Outputs(_whole_vector(system, grid, column), in_table(system, block, whole_grid, None))}
    if system.hours > 1:
        return {ONLY: Outputs(schedule_of(system, grid, rows), in_table(system, block, whole_grid, None))}
    if _runs_across(grid):
        grid, whole_grid = grid.transposed(), whole_grid.transposed()
    if every_method and not any(kind_of(label) in ("power", "heat") for label in grid.column_labels):
        outputs = whole_grid.take_rows([k for k, label in enumerate(whole_grid.row_labels) if not is_aside(label)])
        if methods := method_columns(system, whole_grid, outputs):
            return _each_method(system, block, whole_grid, outputs, methods)
    kept = chosen_columns(system, grid, column, offers_all=not every_method)
    candidates = [k for k, label in enumerate(whole_grid.column_labels) if not is_aside(label)]
    has_rivals = column is not None and any(is_likely(system, grid, k) for k in range(grid.shape[1]) if k not in kept)
    chosen = Choice([candidates[k] for k in kept], has_rivals)
    return {ONLY: Outputs(_single_hour(system, grid.take_columns(kept)), in_table(system, block, whole_grid, chosen))}


def _each_method(system: System, block: Block, grid: Grid, outputs: Grid, columns: list[int]) -> dict[str, Outputs]:
    """Return the outputs of each column, if it prints any, and its totals. `outputs` is `grid` without the totals."""
    if block.is_spaced:
        _check_full(grid)
    for k, label in enumerate(grid.column_labels):
        if k not in columns:
            block.warn(f"the column {str(label)!r} is not used", "columns", repr(str(label)))
    labels, methods = [str(label) for label in grid.column_labels], {}
    for k in columns:
        name = labels[k] if labels[k] and labels.count(labels[k]) == 1 else f"{labels[k]} (column {k + 1})".strip()
        own = replace(outputs.take_columns([k]), block=replace(block, where=f"{block.where}: {name}"))
        x = _single_hour(system, own) if any(map(is_number, own.column(0))) else []
        methods[name] = Outputs(x, in_table(system, block, grid, Choice([k], has_rivals=True)))
    return methods


def _check_full(grid: Grid) -> None:
    """Refuse a row with another number of values than most have: spaces do not show which column each is in."""
    counts = {row[0][1]: sum(cell != "" for cell, _ in row) for row in grid.cells}
    usual = mode(counts.values())
    for place, count in counts.items():
        if count < usual:
            raise grid.block.error(place, "has fewer values than the table has columns; write - for each that it lacks")
        if count > usual:
            raise grid.block.error(place, f"has {count} values, but most rows have {usual}")


def _whole_vector(system: System, grid: Grid, column: str | None) -> list[Decimal]:
    """Return a bare row or column of all of ``x``."""
    size = system._size
    line = grid.transposed() if grid.shape[0] == 1 else grid
    if line.shape == (size, 1) and not any(line.row_labels) and column is None:
        return [line.number(row, 0, f"output {row + 1}") for row in range(size)]
    parts = {name: count for name, count in part_sizes(system).items() if count}
    keys = ", ".join(f'"{name}": {"[[...], ...]" if system.hours > 1 else "[...]"}' for name in parts)
    counts = ", ".join(f"{count} of {name}" for name, count in parts.items())
    in_order = " for each hour in turn" if system.hours > 1 else ""
    raise grid.block.error(
        f"a dispatch of {system.name} has {' and '.join(list(parts)[1:])} as well as power, which a table cannot "
        f"label. Give it as JSON, {{{keys}}}, or as one row of {size:,} numbers with no labels: {counts}{in_order}"
    )


def _without_sentences(system: System, block: Block) -> Block:
    """Leave out lines under a table that state a total, as ``Total cost: 8234.07 $/h`` does."""

    def is_sentence(row: Row) -> bool:
        is_prose = not row.is_comment and is_label(row.filled[-1]) and sum(map(is_number, row.cells)) < 2
        return is_prose and any(in_lines(system, [(row.place, row.text)]))

    first = next((k for k, row in enumerate(block.rows) if mostly_numbers(row.cells)), len(block.rows))
    return replace(block, rows=[row for k, row in enumerate(block.rows) if k <= first or not is_sentence(row)])


def _without_measures(block: Block) -> Block:
    """Drop the MW that a program prints after each number."""

    headed = {len(row.cells) for row in block.rows if not any(map(is_number, row.cells))}

    def bare(row: Row) -> Row:
        cells: list[Cell] = []
        for cell in row.cells:
            found = _WITH_MEASURE.fullmatch(cell) if isinstance(cell, str) else None
            if len(row.cells) in headed or not (cell == "MW" and cells and is_number(cells[-1])):
                cells.append(found[1] if found and is_number(found[1]) else cell)
        return row._replace(cells=cells)

    rows = list(map(bare, block.rows))
    is_usual = 2 * sum(new != old for new, old in zip(rows, block.rows, strict=True)) >= len(rows)
    if not is_usual:
        return block
    return replace(block, rows=rows, mark=block.mark or decimal_mark((row.cells for row in rows), " "))


def _without_summary(system: System, block: Block) -> Block:
    """Leave out lines such as ``Steps: 12`` around the bare numbers, or the one long row, of a whole dispatch."""
    counts = {id(row): sum(map(is_number, row.cells)) for row in block.rows if not row.is_comment}
    remarks = [row for row in block.rows if counts.get(id(row)) == 1 and is_label(row.filled[0])]
    rest = sum(counts.values()) - len(remarks)
    if rest < 2 or rest not in output_counts(system) or any(unit_of(row.filled[0]) is not None for row in remarks):
        return block
    for row in remarks:
        if not (is_summary(row.text) or is_caption(row)):
            block.warn_unused(row)
    gone = set(map(id, remarks))
    return replace(block, rows=[row for row in block.rows if id(row) not in gone])


def _with_two_units(system: System, block: Block) -> Block:
    """Read ``100,50`` as two outputs where the system has two units and a line for each hour."""
    rows = [row for row in block.rows if not row.is_comment and any(map(is_number, row.cells))]
    if system._n_outputs != 2 or len(rows) != system.hours or any(len(row.cells) > 1 for row in rows):
        return block
    return replace(block, rows=[row._replace(cells=[*str(row.cells[0]).split(",")]) for row in rows], mark=".")


def _runs_across(grid: Grid) -> bool:
    if names_units(grid.row_labels) or "heat" in map(kind_of, grid.column_labels):
        return False
    numbered = all(whole(label) is not None for label in grid.column_labels)
    return names_units(grid.column_labels) or numbered or grid.shape[0] == 1 or "heat" in map(kind_of, grid.row_labels)


def _single_hour(system: System, grid: Grid) -> list[Decimal]:
    size, fixed = system.n_power + system.n_heat, fixed_outputs(system)
    numbers = [whole(label) for label in grid.row_labels]
    if grid.shape[1] == 2:
        power, heat = _power_and_heat_columns(system, grid)
    elif names_units(grid.row_labels):
        power, heat = _labelled_rows(grid)
    else:
        if fixed and len(set(numbers)) == len(numbers) and {*numbers, *fixed} == set(range(1, size + 1)):
            outputs = fixed | {
                number or 0: grid.number(row, 0, f"output {number}") for row, number in enumerate(numbers)
            }
            return [outputs[number] for number in range(1, size + 1)]
        grid = grid.in_order(numbers, "unit")
        if grid.shape[0] not in output_counts(system):
            raise grid.block.error(f"has {grid.shape[0]} outputs, but {system.name} needs {size}")
        return [grid.number(row, 0, f"output {row + 1}") for row in range(grid.shape[0])]
    # Papers number heat by unit, as in H14, or from 1.
    first_heat = 1 if min(heat, default=0) == 1 else len(system.units) + 1
    power = fixed | power
    return _complete(grid, power, "P", 1, system.n_power) + _complete(grid, heat, "H", first_heat, system.n_heat)


def _labelled_rows(grid: Grid) -> tuple[Numbered, Numbered]:
    power: Numbered = {}
    heat: Numbered = {}
    for row, label in enumerate(grid.row_labels):
        number, outputs = (unit_of(label), power) if heat_unit_of(label) is None else (heat_unit_of(label), heat)
        place = grid.cells[row][0][1]
        if number is None:
            grid.block.warn(f"{place}: {str(label)!r} names no output and is not used", "labels", place)
        elif number in outputs:
            raise grid.block.error(place, f"{label} appears twice")
        else:
            outputs[number] = grid.number(row, 0, str(label))
    return power, heat


def _power_and_heat_columns(system: System, grid: Grid) -> tuple[Numbered, Numbered]:
    grid = grid.in_order([unit_of(label) for label in grid.row_labels], "unit")
    power, heat = (
        {
            row + 1: grid.number(row, column, f"unit {row + 1}: {kind}")
            for row in range(grid.shape[0])
            if not grid.is_blank(row, column)
        }
        for kind in ("power", "heat")
        for column, label in enumerate(grid.column_labels)
        if kind_of(label) == kind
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
