"""Finding the header and the numbers of a dispatch, a demand or a matrix among its titles, notes and comments."""

import re
from collections.abc import Callable
from itertools import takewhile

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.header import aligned, joined_names, unstack
from ed_plugins._io.tables.times import names_date, names_time
from ed_plugins._io.vocabulary.names import AXES, PLACE, is_summary, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_counting, is_label, is_missing, is_number, mostly_numbers

_CAPTION = re.compile(r"(?:table|fig|case|source|note|date|year)", re.IGNORECASE)
_SEARCHED_ROWS = 200
Join = Callable[[Row], Row]


def find_series(block: Block) -> tuple[Row | None, list[Row], list[Cell]]:
    """Return the header, with one name to a column, the rows of data, and every heading with its unit of measure."""
    rows = [row for row in block.rows if not row.is_comment]
    data = [k for k, row in enumerate(rows) if any(map(is_number, row.cells)) and not is_caption(row)]
    data = [k for k in data if not _heads_calendar(rows[k])]
    if not data:
        raise block.error("holds no table of numbers")
    join = _with_one_label if not _has_heading_for_each(rows, data[len(data) // 2]) else lambda row: row
    header: Row | None
    top = max((k for k in range(data[0]) if not rows[k].gives_measures), default=0)
    if _heads_calendar(rows[top]):
        header, body = rows[top], rows[top + 1 :]
    else:
        header, body = _named_header(block, rows, data, join) or _unnamed_header(block, rows, data, join)
    measures = list(takewhile(lambda row: row.gives_measures, body))
    headings = [cell for row in ([header] if header else []) + measures for cell in row.filled]
    body = [join(row) for row in _without_notes(block, body[len(measures) :], header)]
    if len(body) > 1 and _numbers_the_columns(body[0]) and (not header or len(header.filled) < len(body[0].filled)):
        header, *body = body
    if header is None:
        return None, _without_blank_columns(body), headings
    header, *body = _without_blank_columns([aligned(header, body, _is_axis), *body])
    return *unstack(header, body), headings


def _heads_calendar(row: Row) -> bool:
    """Whether a row starts as ``Year, Month, Day`` does, and so is a header even if numbers name its places."""
    return len(row.cells) > 2 and all(map(names_time, row.cells[:2])) and any(map(names_date, row.cells[:2]))


def _has_heading_for_each(rows: list[Row], typical: int) -> bool:
    """Whether a line above names every cell of a typical row, whose words are then columns and not one label."""
    texts = (row for row in rows[: min(typical, _SEARCHED_ROWS)] if not any(map(is_number, row.cells)))
    if any(map(_heads_calendar, rows[: min(typical, _SEARCHED_ROWS)])):
        return True
    return any(len(joined_names(row.filled, _is_axis)) == rows[typical].width and not is_caption(row) for row in texts)


def _is_axis(name: Cell) -> bool:
    return key_of(name) in AXES or bool(re.fullmatch(r"(?:unit|hour) \d+", str(name).lower()))


def is_caption(row: Row) -> bool:
    """Whether a row starts as a title or a note does. A header may start with Date or Year too."""
    is_header = len(row.filled) > 1 and re.match("date|year", key_of(row.filled[0])) and all(map(is_label, row.filled))
    is_header = is_header and (any(map(_is_axis, row.filled[1:])) or str(row.filled[0]).lower() in ("date", "year"))
    return bool(_CAPTION.match(str(row.filled[0]))) and not is_header


def _is_data(row: Row) -> bool:
    """Whether a row is mostly numbers, or a label of several words and then only numbers."""
    values = row.filled[len(list(takewhile(is_label, row.filled))) :]
    return not is_caption(row) and (mostly_numbers(row.cells) or (bool(values) and all(map(is_number, values))))


def _named_share(row: Row) -> float:
    """Return the share of a row's cells that name units, hours or outputs; it is zero for a row of data."""
    if len(row.filled) > 2 and all(map(is_number, row.filled[-2:])):
        return 0.0
    names = joined_names(row.filled, _is_axis)
    named = sum(key_of(name) in AXES or _is_numbered(name) for name in names)
    is_data = any(map(is_number, names)) or (named == 1 and _is_numbered(names[0]))
    return 0.0 if is_data or not named else named / len(names)


def _named_header(block: Block, rows: list[Row], data: list[int], join: Join) -> tuple[Row, list[Row]] | None:
    """Return the row that best names the columns and the rows under it, if there is such a row."""
    width = max(len(join(rows[k]).cells) for k in data)
    narrowest = min(width, len(join(rows[data[-1]]).filled))

    def fits(row: Row) -> bool:
        return _named_share(row) > 0 and narrowest - 1 <= len(joined_names(row.filled, _is_axis)) <= width

    first = next((k for k in range(data[-1]) if fits(rows[k])), None)
    if first is None:
        return None
    start = next(k for k in data if k > first)
    candidates = (k for k in range(first, start) if fits(rows[k]))
    top = max(candidates, key=lambda k: (not rows[k].gives_measures, _named_share(rows[k]), k))
    for row in rows[:top]:
        if mostly_numbers(row.cells) and not is_caption(row):
            block.warn_unused(row)
    return rows[top], rows[top + 1 :]


def _unnamed_header(block: Block, rows: list[Row], data: list[int], join: Join) -> tuple[Row | None, list[Row]]:
    """Take the row above the numbers if it is as wide as they are, or else a comment that names the columns."""
    start = next((k for k in data if _is_data(rows[k])), data[0])
    below = rows[start + 1 : start + 3]
    if is_label(rows[start].filled[0]) and len(rows[start].filled) > 1 and [len(row.filled) for row in below] == [1, 1]:
        block.warn_unused(rows[start])  # A title that ends in a number, over one column.
        start += 1
    size = len(join(rows[start]).filled)
    while start and (rows[start - 1].gives_measures or _is_faulty_value(rows[start - 1])):
        start -= 1
    above = [row for row in rows[:start] if not is_caption(row)][-1:]
    for row in above:
        if len(row.filled) == size == 1 and re.search(r"\d", str(row.filled[0])):
            block.warn_unused(row)
    comments = [row for row in block.rows if row.is_comment and _named_share(row) > 0]
    return next((row for row in above + comments if len(row.filled) in (size - 1, size)), None), rows[start:]


def _is_faulty_value(row: Row) -> bool:
    """Whether a row without a number is data all the same: a gap, a spreadsheet's error, or P1 and then text."""
    first, last = row.filled[0], row.filled[-1]
    return is_missing(last) or str(last).startswith("#") or (_is_numbered(first) and not _is_numbered(last))


def _is_numbered(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(?:[pghut]|unit|hour)\d+", key_of(cell)))


def _is_note(row: Row, header: Row | None) -> bool:
    first = row.filled[0]
    is_full = header is not None and len(row.filled) == len(header.filled) > 1 and not is_caption(row)
    if is_full and re.search(r"\d", row.text):
        return False
    return not (_is_data(row) or _is_faulty_value(row) or is_number(first) or _is_numbered(first))


def _without_notes(block: Block, body: list[Row], header: Row | None) -> list[Row]:
    """Drop a repeated header, and with a warning the lines of text after the last numbers."""
    body = [row for row in body if header is None or row.cells != header.cells]
    while body and _is_note(body[-1], header):
        block.warn_unused(body.pop())
    if not body:
        raise block.error("holds no table of numbers")
    return body


def _with_one_label(row: Row) -> Row:
    """Join the words of a label that white space has split."""
    words = list(takewhile(is_label, row.cells))
    if len(words) < 2 or len(words) == row.width or _is_numbered(words[0]):
        return row
    return row._replace(cells=[" ".join(map(str, words)), *row.cells[len(words) :]])


def _numbers_the_columns(row: Row) -> bool:
    if row.cells == ["", "0"]:  # As pandas writes one column with no name.
        return True
    first = row.filled[0]
    labelled = AXES.get(key_of(first)) in ("unit", "hour") or re.search(r"^[Bb]$|\w[\\/]\w", str(first))
    labelled = labelled or PLACE.fullmatch(key_of(first))
    return is_counting([cell for cell in row.filled[bool(labelled) :] if not is_summary(cell)])


def _without_blank_columns(rows: list[Row]) -> list[Row]:
    """Drop the blank columns. In a single row a blank between numbers stays, for it is a missing value."""
    used = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell != ""})
    columns = used if len(rows) > 1 else range(used[0], used[-1] + 1)
    return [row._replace(cells=[row.at(k) for k in columns]) for row in rows]
