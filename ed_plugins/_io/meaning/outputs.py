"""The outputs in a printed table: a row, a column, labelled rows or hours by units."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import listed
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.meaning.figures import Choice, Statement, in_lines, in_table
from ed_plugins._io.tables.copied import as_one_table
from ed_plugins._io.tables.grid import Grid, read_grid
from ed_plugins._io.tables.series_header import is_caption
from ed_plugins._io.tables.times import hour_of
from ed_plugins._io.vocabulary.names import AXES, check_megawatts, is_summary, key_of, label_of
from ed_plugins._io.vocabulary.numbers import Cell, decimal_mark, is_label, is_missing, is_number, mostly_numbers, whole
from ed_plugins._system.dispatch import part_sizes
from ed_plugins._system.hourly import in_each_hour
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.system import System

Numbered = dict[int, Decimal]
_CELLS_AN_OUTPUT = 100
"""Room for the columns of many methods, and notes."""
_WITH_MEASURE = re.compile(r"(.*\d) ?MW", re.IGNORECASE)
_NO_OUTPUT = re.compile(r"ic|lambda|.*(?:incremental|marginal|price).*|p?(?:min|max)|u|status|on|bus")
_LIMIT = re.compile(r"p?[gi]?(?:min|max)(?:imum)?i?|(?:lower|upper)(?:limit|bound)?|[lu]b")
_FOR_ALL = ". Given no claim, the audit command takes every column, and so does audit_table in Python"
ONLY = "dispatch"
"""The name of the dispatch in a file that has no other."""
_BALANCE, _LIMITS = 0.1, 0.01
"""How far the sum of a likely dispatch may be from the demand, and an output from its limits, as shares."""


class Outputs(NamedTuple):
    """The entries of ``x`` as they are printed, and what the file states beside them."""

    x: list[Decimal]
    statements: list[Statement]


@once_per_object
def _fixed(system: System) -> Numbered:
    """Return the output of each unit whose limits are equal."""
    units = enumerate(system.units, 1)
    return {k: Decimal(repr(unit.pmin).removesuffix(".0")) for k, unit in units if unit.pmin == unit.pmax}


def needs_whole_vector(system: System) -> bool:
    """Whether a dispatch has what no label of a table names: flows, storage, discharges, or heat by hour."""
    return system._n_outputs > system.n_power + (system.n_heat if system.hours == 1 else 0)


def output_counts(system: System) -> set[int]:
    """Return how many numbers a dispatch has: with the units that are fixed at one output, and without them."""
    size = system._size
    return {size} if needs_whole_vector(system) else {size, size - system.hours * len(_fixed(system))}


def with_fixed_units(system: System, outputs: Sequence[Any], heat: int) -> list[Any]:
    """Return an hour's outputs, `heat` of which are heat, with those of the fixed units if just these are left out."""
    fixed, rest = _fixed(system), iter(outputs)
    if len(outputs) != system.n_power + heat - len(fixed):
        return list(outputs)
    return [fixed[k] if k in fixed else next(rest) for k in range(1, system.n_power + heat + 1)]


def read_outputs(
    system: System, block: Block, column: str | None, rows: str | None, *, every_method: bool = False
) -> dict[str, Outputs]:
    """Return the dispatch in a block, or with `every_method` that of each method by its heading."""
    size = system._size
    if sum(len(row.filled) for row in block.rows) > _CELLS_AN_OUTPUT * (size + 100):
        raise block.error(f"is far too large for the {size:,} outputs of {system.name}")
    if system.hours == 1:
        block = as_one_table(block)
    table = block if column else _without_sentences(system, block)
    whole_grid = grid = read_grid(_without_summary(system, _with_two_units(system, _without_measures(table))))
    check_megawatts(grid.headings + [label for label in grid.row_labels if not is_summary(label)], block.where)

    def is_aside(label: Cell) -> bool:
        return is_summary(label) and not (column and key_of(label) == key_of(column))

    grid = grid.without(is_aside)
    if 0 in grid.shape:
        raise block.error("holds only totals, costs or loads; if one column is the dispatch, name it with --column")
    if needs_whole_vector(system):
        return {ONLY: Outputs(_whole_vector(system, grid, column), in_table(system, block, whole_grid, None))}
    if system.hours > 1:
        return {ONLY: Outputs(_schedule(system, grid, rows), in_table(system, block, whole_grid, None))}
    if _runs_across(grid):
        grid, whole_grid = grid.transposed(), whole_grid.transposed()
    if every_method and not any(_kind(label) in ("power", "heat") for label in grid.column_labels):
        outputs = whole_grid.take_rows([k for k, label in enumerate(whole_grid.row_labels) if not is_aside(label)])
        if methods := _method_columns(system, outputs):
            return _each_method(system, block, whole_grid, outputs, methods)
    kept = _chosen(system, grid, column)
    candidates = [k for k, label in enumerate(whole_grid.column_labels) if not is_aside(label)]
    has_rivals = column is not None and any(_is_likely(system, grid, k) for k in range(grid.shape[1]) if k not in kept)
    chosen = Choice([candidates[k] for k in kept], has_rivals)
    return {ONLY: Outputs(_single_hour(system, grid.take_columns(kept)), in_table(system, block, whole_grid, chosen))}


def _method_columns(system: System, outputs: Grid) -> list[int]:
    """Return the columns of a table that compares methods, or none if it is no such table.

    It is one if two columns come near the demand, or if one does and another has no outputs at all. A column that is
    nowhere near is then a method too, so that it fails in plain sight.
    """

    def is_method(column: int) -> bool:
        label = outputs.column_labels[column]
        if is_summary(label) or _NO_OUTPUT.fullmatch(key_of(label)):
            return not _LIMIT.fullmatch(key_of(label)) and _is_likely(system, outputs, column)
        return not _LIMIT.fullmatch(key_of(label))

    columns = list(filter(is_method, range(outputs.shape[1])))
    near = sum(_is_near(system, outputs, k) for k in columns)
    blank = sum(all(map(is_missing, outputs.column(k))) for k in columns)
    return columns if near and near + blank > 1 else []


def _each_method(system: System, block: Block, grid: Grid, outputs: Grid, columns: list[int]) -> dict[str, Outputs]:
    """Return the outputs of each column, if it prints any, and its totals. `outputs` is `grid` without the totals."""
    for row in grid.cells if block.is_spaced else ():
        if any(cell == "" for cell, _ in row):
            raise block.error(row[0][1], "has fewer values than the table has columns; write - for each that it lacks")
    for k, label in enumerate(grid.column_labels):
        if k not in columns:
            block.warn(f"the column {str(label)!r} is not used", "columns", repr(str(label)))
    labels, methods = [str(label) for label in grid.column_labels], {}
    for k in columns:
        name = labels[k] if labels[k] and labels.count(labels[k]) == 1 else f"{labels[k]} (column {k + 1})".strip()
        own = replace(outputs.take_columns([k]), block=replace(block, where=f"{block.where}: {name}"))
        x = [] if all(map(is_missing, own.column(0))) else _single_hour(system, own)
        methods[name] = Outputs(x, in_table(system, block, grid, Choice([k], has_rivals=True)))
    return methods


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
    if rest < 2 or rest not in output_counts(system) or any(_unit_of(row.filled[0]) is not None for row in remarks):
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


def _chosen(system: System, grid: Grid, column: str | None) -> list[int]:
    """Return the column that the user chose, the columns of power and heat, or the only column."""
    labels = [str(label) or str(k + 1) for k, label in enumerate(grid.column_labels)]
    if column is not None:
        kept = [k for k, label in enumerate(labels) if label == column]
        kept = kept or [k for k, label in enumerate(labels) if key_of(label) == key_of(column)]
    else:
        kept = [k for k, label in enumerate(labels) if _kind(label) in ("power", "heat")]
        for label in (label for k, label in enumerate(labels) if kept and k not in kept):
            grid.block.warn(f"the column {label!r} is not used", "columns", repr(label))
        kept = kept or [k for k in range(len(labels)) if len(labels) == 1 or any(map(is_number, grid.column(k)))]
        if len(kept) == 1 and _NO_OUTPUT.fullmatch(key_of(labels[kept[0]])) and not _is_likely(system, grid, kept[0]):
            kept = []
    if len(kept) != 1 and (column or sorted(str(_kind(labels[k])) for k in kept) != ["heat", "power"]):
        raise _which_column(system, grid, labels)
    return kept


def _is_likely(system: System, grid: Grid, column: int) -> bool:
    """Whether a column's numbers are about within the limits of the units, and add up to about the demand."""
    numbers = [float(grid.block.number(cell)) for cell in grid.column(column) if is_number(cell)]
    power = list(map(float, with_fixed_units(system, numbers, system.n_heat)))[: system.n_power]
    is_within = all(
        unit.pmin - _LIMITS * abs(unit.pmax) <= output <= unit.pmax + _LIMITS * abs(unit.pmax)
        for unit, output in zip(system.units, power, strict=False)
    )
    return is_within and abs(sum(power) - system.demands[0]) <= _BALANCE * system.demands[0]


def _is_near(system: System, grid: Grid, column: int) -> bool:
    """Whether a column's numbers add up to within a quarter of the demand."""
    total = sum(float(grid.block.number(cell)) for cell in grid.column(column) if is_number(cell))
    demand = system.demands[0] + in_each_hour(system.heat_demand or 0.0, 1)[0]
    return 0.75 < total / (demand or 1) < 1.25


def _which_column(system: System, grid: Grid, labels: list[str]) -> InputError:
    found = f"its columns of numbers are {listed(labels)}"
    likely = [k for k in range(len(labels)) if _is_likely(system, grid, k)]
    is_plain = len(likely) == 1 and labels.count(labels[likely[0]]) == 1
    # A column that misses the demand may still be the dispatch in question, unless it is nowhere near.
    near = [k for k in range(len(labels)) if _is_near(system, grid, k)]
    if not is_plain or set(near) - set(likely):
        return grid.block.error(f"{found}; name the dispatch, as in --column HEADING{_FOR_ALL * (len(near) > 1)}")
    label, first = labels[likely[0]], grid.column(likely[0])[0]
    return grid.block.error(
        f"{found}. Only {label} fits the limits and the demand, and starts with {first} MW; "
        f"to accept that, pass --column {shlex.quote(label)}"
    )


def _single_hour(system: System, grid: Grid) -> list[Decimal]:
    size, fixed = system.n_power + system.n_heat, _fixed(system)
    numbers = [whole(label) for label in grid.row_labels]
    if grid.shape[1] == 2:
        power, heat = _power_and_heat_columns(system, grid)
    elif _names_units(grid.row_labels):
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
        number, outputs = (_unit_of(label), power) if _heat_unit_of(label) is None else (_heat_unit_of(label), heat)
        place = grid.cells[row][0][1]
        if number is None:
            grid.block.warn(f"{place}: {str(label)!r} names no output and is not used", "labels", place)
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
    grid = _with_fixed_columns(system, grid)
    if grid.shape != (hours, units):
        raise grid.block.error(
            f"has {grid.shape[0]} hours of {grid.shape[1]} units, but {system.name} needs {hours} of {units}"
        )
    grid = grid.in_order([hour_of(label) for label in grid.row_labels], "hour").transposed()
    grid = grid.in_order([_unit_of(label) for label in grid.row_labels], "unit")
    return [grid.number(i, t, f"hour {t + 1}, unit {i + 1}") for t in range(hours) for i in range(units)]


def _with_fixed_columns(system: System, grid: Grid) -> Grid:
    """Add a column for each fixed unit that the labels lack, or for all of them if there are no labels."""
    fixed, numbers = _fixed(system), [_unit_of(label) for label in grid.column_labels]
    if not fixed or grid.shape[1] >= system.n_power:
        return grid
    if set(numbers) == {None} and grid.shape[1] == system.n_power - len(fixed):
        numbers = [k for k in range(1, system.n_power + 1) if k not in fixed]
    absent = [k for k in fixed if k not in numbers]
    cells = [[*row, *((fixed[k], row[0][1]) for k in absent)] for row in grid.cells]
    return (
        replace(grid, column_labels=[f"P{k}" for k in numbers + absent], cells=cells) if None not in numbers else grid
    )


def _only_units(grid: Grid) -> Grid:
    for label in grid.column_labels:
        if _unit_of(label) is None:
            grid.block.warn(f"{str(label)!r} names no unit and is not used", "labels", repr(str(label)))
    kept = [k for k, label in enumerate(grid.column_labels) if _unit_of(label) is not None]
    return grid.take_columns(kept)


def _what_rows_are(system: System, grid: Grid) -> str:
    def names_hours(labels: list[Cell]) -> bool:
        return any(hour_of(label) is not None and whole(label) is None for label in labels)

    if _names_units(grid.column_labels) or names_hours(grid.row_labels):
        return "hours"
    if _names_units(grid.row_labels) or names_hours(grid.column_labels):
        return "units"
    if system.hours != system.n_power or grid.shape != (system.hours, system.n_power):
        return "units" if grid.shape[1] == system.hours != grid.shape[0] else "hours"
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
