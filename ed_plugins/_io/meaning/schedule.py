"""A printed dispatch of several hours: hours by units, or units by hours."""

import re
from dataclasses import replace
from decimal import Decimal

from ed_plugins._io.meaning.output_labels import fixed_outputs, names_units, unit_of
from ed_plugins._io.tables.grid import Grid
from ed_plugins._io.tables.times import hour_of
from ed_plugins._io.vocabulary.names import AXES, key_of
from ed_plugins._io.vocabulary.numbers import Cell, whole
from ed_plugins._system.system import System


def schedule_of(system: System, grid: Grid, rows: str | None) -> list[Decimal]:
    """Return the outputs hour by hour. `rows` says if the rows are hours or units, where the table does not."""
    hours, units = system.hours, system.n_power
    if sorted(grid.shape) == [1, hours * units] and units > 1:
        return [grid.number(r, c, f"output {r + c + 1}") for r in range(grid.shape[0]) for c in range(grid.shape[1])]
    if (rows or _what_rows_are(system, grid)) == "units":
        grid = grid.transposed()
    if names_units(grid.column_labels):
        grid = _only_units(grid)
    grid = _with_fixed_columns(system, grid)
    if grid.shape != (hours, units):
        raise grid.block.error(
            f"has {grid.shape[0]} hours of {grid.shape[1]} units, but {system.name} needs {hours} of {units}"
        )
    grid = grid.in_order([hour_of(label) for label in grid.row_labels], "hour").transposed()
    grid = grid.in_order([unit_of(label) for label in grid.row_labels], "unit")
    return [grid.number(i, t, f"hour {t + 1}, unit {i + 1}") for t in range(hours) for i in range(units)]


def _with_fixed_columns(system: System, grid: Grid) -> Grid:
    """Add a column for each fixed unit that the labels lack, or for all of them if there are no labels."""
    fixed, numbers = fixed_outputs(system), [unit_of(label) for label in grid.column_labels]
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
        if unit_of(label) is None:
            grid.block.warn(f"{str(label)!r} names no unit and is not used", "labels", repr(str(label)))
    kept = [k for k, label in enumerate(grid.column_labels) if unit_of(label) is not None]
    return grid.take_columns(kept)


def _what_rows_are(system: System, grid: Grid) -> str:
    def names_hours(labels: list[Cell]) -> bool:
        return any(hour_of(label) is not None and whole(label) is None for label in labels)

    if names_units(grid.column_labels) or names_hours(grid.row_labels):
        return "hours"
    if names_units(grid.row_labels) or names_hours(grid.column_labels):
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
