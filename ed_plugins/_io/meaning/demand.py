"""A demand from a number, a list of hours, a file or a data frame."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, listed, warn
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.formats.frames import Frame, frame_block, is_labelled_series, is_table
from ed_plugins._io.formats.matlab.workspace import Workspace
from ed_plugins._io.formats.reader import Json, Reader, split_sheet
from ed_plugins._io.meaning.addends import check_addends, check_names, other_quantity
from ed_plugins._io.tables.grid import Grid, check_count, read_grid
from ed_plugins._io.tables.matlab.variables import table_block
from ed_plugins._io.tables.times import DAY, Labels, Stamp, hour_of, is_time, names_time, stamps_of
from ed_plugins._io.vocabulary.names import AXES, PLACE, check_megawatts, is_heat_demand, is_percent, is_total, key_of
from ed_plugins._io.vocabulary.numbers import Cell, exactly, is_label, is_number, parse_number, whole
from ed_plugins._limits import MAX_HOURS

DemandSource = float | Iterable[float] | PathLike | Frame
_WAYS = ("add", "mean", "hours")
_SAMPLE, _TITLES = 500, 5
_MINUTES = re.compile(r"(?<![\d.])(5|10|15|20|30)[ _-]?min", re.IGNORECASE)


def parse_loads(loads: str | None) -> set[str]:
    """Return the words of the ``--loads`` option."""
    ways = set() if loads is None else {word.strip() for word in str(loads).split(",")}
    if not ways <= set(_WAYS) or ways >= {"mean", "hours"}:
        raise InputError(f"loads: must be add, mean, add,mean or hours, not {loads!r}")
    return ways


def load_demand(source: Any, reader: Reader, ways: Collection[str] = (), name: str = "demand") -> Any:
    """Return the number or the hours that `source` gives, for `System` to validate."""
    is_frame = is_table(source) and (hasattr(source, "columns") or getattr(source, "ndim", 1) > 1)
    if is_frame or is_labelled_series(source):
        return read_demand(frame_block(source, "demand", reader.decimal), ways, name)
    if not isinstance(source, str | os.PathLike):
        return source
    if isinstance(source, str) and is_number(source):
        return float(parse_number(source, reader.decimal or (None if "," in source else "."), name))
    if not os.path.exists(split_sheet(source)[0]):  # noqa: PTH110 - unlike Path.exists, it takes any string
        raise InputError(f"{name}: {os.fspath(source)!r} is neither a number nor a file")
    content = reader.read(source)
    if isinstance(content, Workspace):
        if name == "heat_demand" and len(content.variables) > 1 and not content.in_picked_order():
            raise InputError(f"{source}: has several variables; pick the heat demand, as in {source}#NAME")
        return read_demand(table_block(content, "demand"), ways)
    if not isinstance(content, Json):
        return read_demand(reader.one_block(content, source, name), ways, name)
    demand = content.data.get(name) if isinstance(content.data, dict) else content.data
    if demand is None:
        raise InputError(f'{source}: must hold a number, a list of hours or an object with the key "{name}"')
    return demand


def read_demand(block: Block, ways: Collection[str] = (), name: str = "demand") -> float | tuple[float, ...]:
    """Return the hours of a table. One number that is not labelled as an hour is a static demand."""
    if len(block.rows) > 2 * MAX_HOURS and not {"add", "mean"} & {*ways}:
        read_demand(replace(block, rows=block.rows[:_SAMPLE]), ways, name)  # Short steps are the likelier fault.
        raise block.error(f"has more hours than the limit of {MAX_HOURS:,}")
    grid = _without_totals(read_grid(block, keep_text=True))
    grid = _with_time_downwards(_heat_as_demand(grid) if name == "heat_demand" else grid)
    labels, columns = _labels_and_columns(grid)
    stamps = None if "hours" in ways else _stamps(grid, labels)
    places = [] if "hours" in ways else [each for each in labels if _names_places(*each)]
    _check_columns(grid, columns, ways, has_places=bool(places) and not stamps)
    with exactly():
        if len(columns) > 1:
            check_addends(grid, columns)
        for _, names in places:
            check_names(grid, names)
        loads = [sum((_load(grid, row, k) for k in columns), Decimal(0)) for row in range(grid.shape[0])]
        if len(loads) == 1 and hour_of(grid.row_labels[0]) is None:
            return _checked(grid, loads)[0]
        if stamps:
            return _checked(grid, _by_hour(grid, stamps, loads, places, ways))
        if places or ({*ways} == {"add"} and len(columns) == 1):
            return _checked(grid, [_added(grid, loads, places, ways)])[0]
    for row in () if "hours" in ways else block.rows[:_TITLES]:
        if step := _MINUTES.search(row.text):
            raise block.error(
                f"{row.place} speaks of a {step[1]}-minute step, but a demand has one number an hour; add a column "
                f"of times such as 00:15 and give --loads mean"
            )
    if "mean" in ways:
        raise block.error("has no times, so its steps cannot be averaged; add a column such as 00:00, 00:15")
    if not any(cell != "" for _, cells in labels for cell in cells):
        loads = _without_count(grid, loads)
        _warn_of_gap(grid)
    return _checked(grid, loads)


def _without_totals(grid: Grid) -> Grid:
    """Leave out the totals, whose word may stand in a first column of dates and not among the hours."""
    rows = [k for k, row in enumerate(grid.cells) if not any(is_total(cell) for cell, _ in row[:1])]
    return grid.take_rows(rows).without(is_total)


def _heat_as_demand(grid: Grid) -> Grid:
    """Call the column or row of heat the demand, and leave out those of power beside it."""
    for _ in range(2):
        labels = grid.row_labels
        heat = [k for k, label in enumerate(labels) if is_heat_demand(key_of(label)) or "mwth" in str(label).lower()]
        power = set(_named(labels)) - set(heat)
        if heat:
            check_megawatts((labels[k] for k in heat), grid.block.where)
            grid = replace(grid, row_labels=["demand" if k in heat else label for k, label in enumerate(labels)])
            grid = grid.take_rows([k for k in range(len(labels)) if k not in power])
        elif power and sum(not names_time(label) for label in labels) > 1:
            raise grid.block.error(f"has {listed(labels)}, and none is plainly the heat; name it 'heat_demand'")
        grid = grid.transposed()
    return grid


def _stamps(grid: Grid, labels: list[Labels]) -> list[Stamp] | None:
    """Return the time of each row. A column that merely counts the rows serves if no other does."""
    times = [
        (heading, cells) for heading, cells in labels if not _is_place(heading, cells) and any(c != "" for c in cells)
    ]
    named = [(heading, cells) for heading, cells in times if names_time(heading) or not all(map(is_number, cells))]
    stamps = stamps_of(named) or stamps_of(times)
    if not stamps and any(map(is_time, grid.row_labels)) and not _is_place(grid.corner, grid.row_labels):
        rows = range(grid.shape[0])
        odd = min(rows, key=lambda k: (is_time(grid.row_labels[k]), hour_of(grid.row_labels[k]) is not None))
        raise grid.block.error(grid.cells[odd][0][1], f"{str(grid.row_labels[odd])!r} is not the number of any hour")
    return stamps


def _named(labels: Sequence[Cell]) -> list[int]:
    named = [k for k, label in enumerate(labels) if AXES.get(key_of(label)) in ("demand", "power")]
    return [k for k in named if not other_quantity(labels[k])]


def _with_time_downwards(grid: Grid) -> Grid:
    if 0 in grid.shape:
        raise grid.block.error("has no demand, only totals")
    if grid.shape[1] > 1 and not any(grid.row_labels) and PLACE.fullmatch(key_of(grid.column_labels[0])):
        rest = grid.take_columns(range(1, grid.shape[1]))
        grid = replace(rest, corner=grid.column_labels[0], row_labels=grid.column(0))
    top, named = grid.column_labels, _named(grid.row_labels)
    is_one_row = grid.shape[0] == 1 and not _named(top) and not any(map(names_time, top[:-1]))
    if is_one_row or (named and grid.shape[1] > 1):
        return replace(grid.transposed(), corner=grid.corner if any(top) else "")
    if (
        grid.shape[1] == 1
        or not all(map(is_time, top))
        or names_time(grid.corner)
        or any(map(is_label, filter(is_time, grid.row_labels)))
    ):
        return grid
    if all(map(is_number, top)) and not _names_places(grid.corner, grid.row_labels):
        raise grid.block.error(
            "its rows and its columns could each be the hours; head the first column 'hour' or 'bus'"
        )
    return replace(grid.transposed(), corner="")


def _labels_and_columns(grid: Grid) -> tuple[list[Labels], list[int]]:
    """Return the columns that say when or where, and the positions of those that hold the loads."""
    named = _named(grid.column_labels)
    labels: list[Labels] = [(grid.corner, grid.row_labels)]
    columns, unused = [], set()
    for k, heading in enumerate(grid.column_labels):
        cells = grid.column(k)
        is_text = any(map(is_label, cells)) and not any(map(is_number, cells)) and grid.shape[1] > 1
        is_side = names_time(heading) or (PLACE.fullmatch(key_of(heading)) and grid.shape[1] > 1)
        if k not in named and (is_text or is_side):
            labels.append((heading, cells))
        elif (kind := other_quantity(heading)) and (grid.shape[1] > 1 or kind == "reactive power"):
            unused.add(heading)
            grid.block.warn(f"the column {str(heading)!r} is {kind}, and is left out", kind, repr(str(heading)))
        elif k in named or not named:
            columns.append(k)
        else:
            unused.add(heading)
            grid.block.warn(f"the column {str(heading)!r} is not used", "columns", repr(str(heading)))
    headings = [cell for cell in grid.headings + grid.row_labels[:2] if cell not in unused]
    check_megawatts(headings, grid.block.where)
    for heading in filter(is_percent, {*headings} - {heading for heading, _ in labels}):
        raise grid.block.error(f"{heading!r}: only MW and MWth are supported, not %; convert the numbers")
    return labels, columns


def _check_columns(grid: Grid, columns: list[int], ways: Collection[str], *, has_places: bool) -> None:
    if not columns:
        found = f"; it has only {listed(grid.column_labels)}" if any(grid.column_labels) else ""
        raise grid.block.error(f"has hours, but no demand for them{found}")
    is_labelled = any(grid.column_labels) or any(grid.row_labels)  # Else a column may be the numbers of buses.
    can_add = not _named(grid.column_labels) and not has_places
    if len(columns) > 1 and not (can_add and "add" in ways):
        headings = f" ({listed(grid.column_labels[k] for k in columns)})" if any(grid.column_labels) else ""
        choice = ", or if they are loads to add up in each row, give --loads add" if can_add and is_labelled else ""
        choice = ", or if they are hours head them 1, 2, 3; --loads add then adds up the rows" if has_places else choice
        raise grid.block.error(f"has {len(columns)} columns of numbers{headings}; head one of them 'demand'{choice}")


def _is_place(heading: Cell, cells: Sequence[Cell]) -> bool:
    """Whether a heading stands over buses or loads. Whole days of numbers under id are taken as hours."""
    key = key_of(heading)
    return bool(PLACE.fullmatch(key)) or key in ("load", "loads") or (key == "id" and len(cells) % 24 > 0)


def _names_places(heading: Cell, cells: Sequence[Cell]) -> bool:
    """Whether labels tell loads apart by something other than time: a bus, or any name."""
    if len(set(cells)) < 2 or names_time(heading):
        return False
    return _is_place(heading, cells) or (any(map(is_label, cells)) and not stamps_of([(heading, cells)]))


def _load(grid: Grid, row: int, column: int) -> Decimal:
    return grid.number(row, column, f"demand of hour {row + 1}" if not is_label(grid.row_labels[row]) else "demand")


def _added(grid: Grid, loads: list[Decimal], places: list[Labels], ways: Collection[str]) -> Decimal:
    total = sum(loads, Decimal(0))
    if places and "add" not in ways:
        heading, cells = places[0]
        labels = (f"by {heading} as " if heading else "") + listed(cells[:3])
        raise grid.block.error(
            f"the {len(loads):,} rows are labelled {labels}, and not by hour. If they are loads to add, which make "
            f"{total} MW, give --loads add; if they are hours, --loads hours"
        )
    return total


def _by_hour(
    grid: Grid, stamps: list[Stamp], loads: list[Decimal], places: list[Labels], ways: Collection[str]
) -> list[Decimal]:
    """Add the loads that share a time, and check that the times are an hour apart or average them."""
    repeats = len(stamps) - len(set(stamps))
    series = list(zip(stamps, loads, strict=True))
    in_runs = 2 * sum(a == b for a, b in pairwise(stamps)) >= len(stamps) > 2
    is_listed = repeats > 0 and (in_runs or any(_tells_apart(stamps, cells) for _, cells in places))
    if is_listed:
        totals: dict[Stamp, Decimal] = defaultdict(Decimal)
        for stamp, load in series:
            totals[stamp] += load
        series = list(totals.items())
    hours = [hour_of(label) for label in grid.row_labels]
    counts_hours = len({stamp.day for stamp in stamps}) == 1 and [stamp.minute / 60 for stamp in stamps] == hours
    if counts_hours:
        series.sort(key=lambda pair: pair[0])
    steps = [_step(before, after) for (before, _), (after, _) in pairwise(series)]
    usual = min(Counter(steps).most_common(), key=lambda pair: (-pair[1], pair[0] != 60, pair[0]), default=(60, 0))[0]
    shortest = min((step for step in steps if step), default=60)
    needed = ["add"] * is_listed + ["mean"] * (shortest < 60)
    if set(needed) - set(ways):
        faults = ["several loads share each time"] * is_listed + [f"it has a {shortest:g}-minute step"] * (
            shortest < 60
        )
        cures = ["adds them"] * is_listed + ["averages the steps within each hour"] * (shortest < 60)
        raise grid.block.error(
            f"{' and '.join(faults)}, but a demand has one number an hour; "
            f"--loads {','.join(dict.fromkeys([*needed, *ways]))} {' and '.join(cures)}"
        )
    if shortest < 60:
        return _averaged(grid.block, series, steps, shortest)
    if counts_hours and (usual == 60 or len(set(steps)) > 1 or len(steps) < 2):
        check_count(grid.block, [round(stamp.minute / 60) for stamp, _ in series], "hour")
        _warn_of_periods(grid, len(series))
    elif usual != 60:
        raise grid.block.error(
            f"it has a step of {usual / 60:g} hours, if its times are in hours and run forwards, but a demand has one "
            f"number an hour; give a row for each hour, or take each row as one with --loads hours"
        )
    elif odd := [k for k, step in enumerate(steps, 2) if step != 60]:
        warn(f"{grid.block.where}: hour {odd[0]} does not follow the one before by an hour, but is taken to")
    return [load for _, load in series]


def _tells_apart(stamps: list[Stamp], cells: Sequence[Cell]) -> bool:
    return len(set(zip(stamps, cells, strict=True))) > len(set(stamps))


def _step(before: Stamp, after: Stamp) -> float:
    """Return the minutes between two times. A clock that goes back has passed midnight."""
    step = round(after.minute - before.minute, 2)
    return step if step > 0 or (step == 0 and before.day == after.day) else step % DAY or DAY


def _averaged(block: Block, series: list[tuple[Stamp, Decimal]], steps: list[float], step: float) -> list[Decimal]:
    """Return the mean of each hour. A time may mark the start of its step or, as in 00:15 to 01:00, the end."""
    count = round(60 / step)
    first = series[0][0].minute % 60
    if abs(count * step - 60) > 0.5 or max(steps) - min(steps) > 0.05 or len(series) % count or first not in (0, step):
        raise block.error(f"its steps of {step:g} minutes do not fill whole hours evenly; give a row for each hour")
    return [sum(load for _, load in series[k : k + count]) / Decimal(count) for k in range(0, len(series), count)]


def _warn_of_periods(grid: Grid, count: int) -> None:
    if count in (48, 96, 288) and key_of(grid.corner) in ("period", "interval"):
        warn(f"{grid.block.where}: its {count} periods are taken as hours, and not as {DAY // count} minutes each")


def _without_count(grid: Grid, loads: list[Decimal]) -> list[Decimal]:
    """Leave out a first number that only counts the others."""
    if len(loads) > 2 and whole(grid.cells[0][0][0]) == len(loads) - 1 and 2 * loads[0] < min(loads[1:]):
        warn(f"{grid.block.where}: the first number, {loads[0]}, is taken as the count of the hours")
        return loads[1:]
    return loads


def _warn_of_gap(grid: Grid) -> None:
    """With no labels, an empty cell among the hours looks like a blank line."""
    places = {row.place: k for k, row in enumerate(grid.block.rows)}
    start = max(0, places[grid.cells[0][0][1]] - any(grid.column_labels))
    first, last = (re.fullmatch(r"(line|row) (\d+)", at) for at in (grid.block.rows[start].place, grid.cells[-1][0][1]))
    lines = range(int(first[2]), int(last[2])) if first and last else ()
    if first and (gap := next((line for line in lines if f"{first[1]} {line}" not in places), None)):
        warn(f"{grid.block.where}: {first[1]} {gap} is blank and is not counted as an hour")


def _checked(grid: Grid, loads: list[Decimal]) -> tuple[float, ...]:
    if len(loads) > MAX_HOURS:
        raise grid.block.error(f"has {len(loads):,} hours; a demand has from 1 to the limit of {MAX_HOURS:,}")
    for hour, load in enumerate(loads):
        if load < 0:
            place = [grid.cells[hour][0][1]] if len(loads) == grid.shape[0] else []
            raise grid.block.error(*place, f"demand of hour {hour + 1}", f"must not be negative, but is {load}")
    return tuple(map(float, loads))
