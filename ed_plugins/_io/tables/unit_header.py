"""Finding the header and the data of a table of units among its titles, notes and comments."""

from collections import Counter
from itertools import dropwhile, takewhile

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.header import Knows, aligned, counted_rows, unstack
from ed_plugins._io.vocabulary.names import PER_TIME, check_megawatts, is_percent, is_total, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_counting, is_label, is_missing, is_number, mostly_numbers
from ed_plugins._limits import MAX_COLUMNS

_SEARCHED_ROWS = 200
_LABEL_WORDS = 8


def header_and_body(block: Block, knows: Knows) -> tuple[Row | None, list[Row]]:
    """Return the header, with one name to a column, and the rows of data."""
    if block.headings is not None:
        return Row("the headings", block.headings) if any(block.headings) else None, block.rows
    rows = block.rows
    header = _find_header(rows, knows)
    across = 0 if header is None else sum(map(knows, header.cells))
    lines = [(row, *_split_label(row, knows)) for row in rows[:_SEARCHED_ROWS] if not row.is_comment]
    down = {key_of(label) for row, label, _ in lines if knows(label) and mostly_numbers(row.cells)}
    measures: list[Row] = []
    if len(down) > max(across, 2) or (header is None and sum("min" in key or "max" in key for key in down) > 1):
        header, body = _transposed(block, knows)
    else:
        body, measures = _body(block, header, knows)
    body = [row for row in body if not is_total(row.filled[0])]
    if not body:
        raise block.error("has no rows of data")
    if header is None:
        return None, _without_counts(block, body)
    header = aligned(header, body, knows)
    for row in measures:
        header = _with_measures(block, header, row)
    return unstack(header, body)


def _with_measures(block: Block, header: Row, measures: Row) -> Row:
    """Put the units of measure that change a ramp into the headings over them."""
    special = {k for k, cell in enumerate(measures.cells) if _changes_a_ramp(cell)}
    shift = len(header.cells) - len(measures.cells)
    if special and shift not in (0, 1):
        raise block.error(
            measures.place, "it is not clear which column each unit of measure is of; add them to the header"
        )
    headings = (
        f"{heading} ({str(measures.at(k - shift)).strip('()[]')})" if k - shift in special else heading
        for k, heading in enumerate(header.cells)
    )
    return header._replace(cells=list(headings))


def _changes_a_ramp(measure: Cell) -> bool:
    return is_percent(measure) or ("mw" in str(measure).lower()[:4] and bool(PER_TIME.search(str(measure).lower())))


def _without_counts(block: Block, body: list[Row]) -> list[Row]:
    """Leave out the counts, demands and further blocks that stand around a table with no header."""
    run = counted_rows(block)
    if run:
        kept = block.rows[run.start : run.stop]
    elif max(row.width for row in body) > 3:
        wide = [k for k, row in enumerate(body) if len(row.filled) > 1]
        kept = body[wide[0] : wide[-1] + 1] if wide else body
    else:
        return body
    places = {row.place for row in kept}
    others = [row for row in body if row.place not in places]
    square = [row for row in others if row.width == len(kept) > 1]
    if len(square) >= len(kept):
        raise block.error(
            square[0].place, "a second table starts, which may be of losses; put the line [loss] above it"
        )
    _check_one_table(block, kept)
    for row in others:
        block.warn_unused(row)
    return kept


def _check_one_table(block: Block, body: list[Row]) -> None:
    """Stop where a title stands between rows of two widths."""
    widths = {row.place: row.width for row in body}
    for above, title, below in zip(block.rows, block.rows[1:], block.rows[2:], strict=False):
        before, after = widths.get(above.place, 0), widths.get(below.place, 0)
        is_title = title.place not in widths and not any(map(is_number, title.cells))
        if is_title and not title.is_comment and min(before, after) > 2 and before != after:
            raise block.error(
                title.place,
                f"a second table starts at {title.text[:60]!r}, with {after} columns after {before}. Put a line such "
                f"as [units], [chp_units], [heat_units] or [loss] above each table, in place of its title",
            )


def _find_header(rows: list[Row], knows: Knows) -> Row | None:
    """Return the row that names the most columns. A comment serves only if no other row does."""
    ends = rows[:_SEARCHED_ROWS] + rows[_SEARCHED_ROWS:][-_SEARCHED_ROWS:]
    width = max((row.width for row in ends if mostly_numbers(row.cells) and not row.is_comment), default=0)

    def merit(row: Row) -> tuple[bool, float]:
        known = sum(map(knows, row.cells))
        return not row.is_comment and 2 * known >= min(width, 5), known - abs(row.width - width) / 2

    named = [row for row in ends if sum(map(knows, row.cells)) > 1 and not any(map(is_number, row.cells))]
    return max(named, key=merit, default=None)


def _body(block: Block, header: Row | None, knows: Knows) -> tuple[list[Row], list[Row]]:
    """Return the rows under the header, or all the data if it is a comment or comes last, and any rows of measures."""
    rows = block.rows

    def is_data(row: Row) -> bool:
        is_whole = header is not None and len(row.cells) == len(header.cells) and not row.is_comment
        return _is_data(row) or (is_whole and any(map(is_number, row.cells)))

    start = 0 if header is None else rows.index(header) + 1
    if header is None or header.is_comment or not any(map(is_data, rows[start:])):
        start = next((k for k, row in enumerate(rows) if is_data(row) and len(row.filled) > 1), len(rows))
        above = rows[max(start - 1, 0) : start]
    else:
        above = rows[max(start - 2, 0) : start - 1]
    width = max((row.width for row in rows[start:] if is_data(row)), default=0)
    check_megawatts([cell for row in above if len(row.filled) > 1 for cell in row.filled], block.where)
    sample = [row for row in rows[start : start + _SEARCHED_ROWS] if is_data(row)]
    numeric = _numeric_columns(header, sample, knows)
    body: list[Row] = []
    measures = []
    for k, row in enumerate(rows):
        if k < start or row.is_comment:
            if row.width >= width > 0 and mostly_numbers(row.cells):
                block.warn_unused(row)
        elif header is not None and row.cells == header.cells:
            continue
        elif header is not None and not body and row.gives_measures:
            check_megawatts(row.cells, f"{block.where}: {row.place}")
            measures.append(row)
        elif row.width < width and _is_note(row, header, numeric):
            block.warn_unused(row)
        else:
            body.append(row)
    return body, measures


def _numeric_columns(header: Row | None, rows: list[Row], knows: Knows) -> list[int]:
    """Return the positions that mostly hold numbers, under a known heading if there is a header."""
    counts = Counter(k for row in rows for k, cell in enumerate(row.cells[:MAX_COLUMNS]) if is_number(cell))
    return [k for k, count in counts.items() if 2 * count >= len(rows) and (header is None or knows(header.at(k)))]


def _is_note(row: Row, header: Row | None, numeric: list[int]) -> bool:
    """Whether a short row is text. A unit is told by its `numeric` columns, whatever the others hold."""
    if is_number(row.filled[0]) or mostly_numbers(row.cells):
        return False
    cells = [row.at(k) for k in numeric]
    numbers, words = sum(map(is_number, cells)), sum(map(is_label, cells))
    if header is not None and len(row.cells) == len(header.cells):
        return numbers <= words and 2 * len(row.filled) <= len(row.cells)
    return numbers <= max(1, words)


def _is_data(row: Row) -> bool:
    return not row.is_comment and (mostly_numbers(row.cells) or sum(map(is_number, row.cells)) > 2)


def _split_label(row: Row, knows: Knows) -> tuple[str, list[Cell]]:
    """Return the words that start a row, or as many of them as make a known name, and the cells after them."""
    cells = list(dropwhile(lambda cell: cell == "", row.cells[: row.width]))
    words = list(map(str, takewhile(is_label, cells[:_LABEL_WORDS])))
    count = next((count for count in range(len(words), 0, -1) if knows(" ".join(words[:count]))), len(words))
    return " ".join(words[:count]), cells[count:]


def _is_field(label: str, cells: list[Cell], count: int) -> bool:
    """Whether a row under an unknown name holds a number for each unit, and not merely the units' own numbers."""
    return bool(label) and len(cells) == count and all(map(is_number, cells)) and not is_counting(cells)


def _transposed(block: Block, knows: Knows) -> tuple[Row, list[Row]]:
    """Turn a table with a column to each unit into a header and a row to each unit."""
    lines = [(row, *_split_label(row, knows)) for row in block.rows if not row.is_comment]
    start = next(k for k, (row, label, _) in enumerate(lines) if knows(label) and any(map(is_number, row.cells)))
    count = max(len(cells) for row, label, cells in lines if knows(label) and mostly_numbers(row.cells))
    while start and _is_field(*lines[start - 1][1:], count):
        start -= 1
    above = [row.filled for row, _, _ in lines[:start] if not row.gives_measures][-1:]
    fields = [("unit", cells[-count:]) for cells in above if len(cells) in (count, count + 1)]
    for row, label, cells in lines[start:]:
        if not knows(label) and not mostly_numbers(row.cells):
            block.warn_unused(row)
        elif len(cells) > count or (len(cells) < count and len(row.cells) <= count):
            raise block.error(row.place, f"{label} has {len(cells)} values, but the table has {count} units")
        else:
            fields.append((label, cells + [""] * (count - len(cells))))
    body = []
    for k in range(count):
        row = Row(f"column {k + 2}", [cells[k] for _, cells in fields])
        if any(map(is_number, row.cells)) or any(map(is_missing, row.filled)):
            body.append(row)
        elif row.filled:
            block.warn_unused(row)
    return Row("the first column", [label for label, _ in fields]), body
