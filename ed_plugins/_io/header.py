"""Finding the header and the data of a table of units among its titles, notes and comments."""

import re
from collections.abc import Callable
from itertools import takewhile

from ed_plugins._io.blocks import Block, Row, unstack
from ed_plugins._io.names import check_megawatts, is_total, key_of
from ed_plugins._io.numbers import Cell, is_counting, is_missing, is_number, mostly_numbers

Knows = Callable[[Cell], bool]
_MEASURE = re.compile(r"[kmg]w|\$|\u20ac|rad|p\.u", re.IGNORECASE)
_SEARCHED_ROWS = 200


def header_and_body(block: Block, knows: Knows) -> tuple[Row | None, list[Row]]:
    """Return the header, with one name to a column, and the rows of data. `knows` tells the name of a column."""
    rows = block.rows
    header = _find_header(rows, knows)
    across = 0 if header is None else sum(map(knows, header.cells))
    down = [row for row in rows[:_SEARCHED_ROWS] if not row.is_comment and knows(_split_label(row)[0])]
    if len({key_of(_split_label(row)[0]) for row in down if mostly_numbers(row.cells)}) > max(across, 2):
        header, *body = _transposed(block, [row for row in rows if not row.is_comment], down)
    else:
        body = _body(block, header)
    body = [row for row in body if not is_total(row.filled[0])]
    if not body:
        raise block.error("has no rows of data")
    if header is None:
        return None, body
    return unstack(_aligned(header, body, knows), body)


def has_labels(body: list[Row]) -> bool:
    """Whether the first column holds names or counts the rows."""
    first = [row.at(0) for row in body]
    return is_counting(first) or (any(first) and not any(map(is_number, first)))


def _find_header(rows: list[Row], knows: Knows) -> Row | None:
    """Return the row that names the most columns. A comment serves only if no other row does."""
    ends = rows[:_SEARCHED_ROWS] + rows[_SEARCHED_ROWS:][-_SEARCHED_ROWS:]
    width = max((row.width for row in ends if mostly_numbers(row.cells) and not row.is_comment), default=0)

    def merit(row: Row) -> tuple[bool, float]:
        known = sum(map(knows, row.cells))
        return not row.is_comment and 2 * known >= min(width, 5), known - abs(row.width - width) / 2

    named = [row for row in ends if sum(map(knows, row.cells)) > 1 and not any(map(is_number, row.cells))]
    return max(named, key=merit, default=None)


def _body(block: Block, header: Row | None) -> list[Row]:
    """Return the rows under the header, or all the data if the header is a comment or comes last."""
    rows = block.rows
    start = 0 if header is None else rows.index(header) + 1
    if header is None or header.is_comment or not any(_is_data(row) for row in rows[start:]):
        start = next((k for k, row in enumerate(rows) if _is_data(row) and len(row.filled) > 1), len(rows))
        above = rows[max(start - 1, 0) : start]
    else:
        above = rows[max(start - 2, 0) : start - 1]
    width = max((row.width for row in rows[start:] if _is_data(row)), default=0)
    check_megawatts([cell for row in above if len(row.filled) > 1 for cell in row.filled], block.where)
    body: list[Row] = []
    for k, row in enumerate(rows):
        if k < start or row.is_comment:
            if row.width >= width > 0 and mostly_numbers(row.cells):
                block.warn_unused(row)
        elif header is not None and row.cells == header.cells:
            continue
        elif not body and not any(map(is_number, row.cells)) and _MEASURE.search(str(row.cells)):
            check_megawatts(row.cells, f"{block.where}: {row.place}")
        elif row.width < width and not is_number(row.filled[0]) and not mostly_numbers(row.cells):
            block.warn_unused(row)
        else:
            body.append(row)
    return body


def _is_data(row: Row) -> bool:
    return not row.is_comment and (mostly_numbers(row.cells) or sum(map(is_number, row.cells)) > 2)


def _split_label(row: Row) -> tuple[str, list[Cell]]:
    """Return the words that start a row, and the cells after them."""
    cells = row.cells[: row.width]
    if row.width and cells[0] == "":
        cells = cells[1:]
    words = list(takewhile(lambda cell: not is_number(cell) and not is_missing(cell), cells))
    if words and not any(map(is_number, cells)):
        words = words[:1]
    return " ".join(map(str, words)), cells[len(words) :]


def _transposed(block: Block, rows: list[Row], named: list[Row]) -> list[Row]:
    """Turn a table with a column to each unit into a header and a row to each unit."""
    start = rows.index(next(row for row in named if mostly_numbers(row.cells)))
    count = max(len(_split_label(row)[1]) for row in named if mostly_numbers(row.cells))
    lines = []
    if start and len(rows[start - 1].filled) in (count, count + 1):
        lines.append(("unit", rows[start - 1].filled[-count:]))
    for row in rows[start:]:
        label, cells = _split_label(row)
        if row not in named and not mostly_numbers(row.cells):
            block.warn_unused(row)
        elif len(cells) > count or (len(cells) < count and len(row.cells) <= count):
            raise block.error(row.place, f"{label} has {len(cells)} values, but the table has {count} units")
        else:
            lines.append((label, cells + [""] * (count - len(cells))))
    header = Row("the first column", [label for label, _ in lines])
    body = [Row(f"column {k + 2}", [cells[k] for _, cells in lines]) for k in range(count)]
    return [header, *(row for row in body if row.filled)]


def _aligned(header: Row, body: list[Row], knows: Knows) -> Row:
    """Give the header one cell to a column, though white space split its names or it has none for the labels."""
    width = max(len(row.cells) for row in body)
    names = header.cells
    if header.width > width:
        names = []
        for cell in header.cells:
            joined = f"{names[-1]} {cell}" if names else ""
            if names and cell != "" and (not key_of(cell) or knows(joined)):
                names[-1] = joined
            else:
                names.append(cell)
    if len(names) == width - 1 and has_labels(body) and all(row.width == width for row in body):
        names = ["", *names]
    return header._replace(cells=names)
