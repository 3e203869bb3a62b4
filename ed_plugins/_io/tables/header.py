"""Matching the names of a header to the columns under it."""

from collections.abc import Callable

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.vocabulary.names import key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_counting, is_label, is_number, whole

Knows = Callable[[Cell], bool]
"""Tells whether a text is the name of a column."""
_SEARCHED_ROWS = 20


def has_labels(body: list[Row]) -> bool:
    """Whether the first column counts the rows or holds a name."""
    first = [row.at(0) for row in body]
    return any(map(is_label, first)) or is_counting(first)


def counted_rows(block: Block, width: int | None = None) -> range | None:
    """Return the first rows of numbers that follow their count, as in a file that a C or Fortran program reads.

    The rows are `width` wide, or else at least three. The count may have one more number beside it.
    """
    rows = block.rows
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        count = whole(row.filled[0]) if row.width <= 2 and not row.is_comment else None
        run = rows[k + 1 : k + 1 + count] if count else []
        if not run or len(run) != count or row.width >= run[0].width:
            continue
        fits = run[0].width == width if width else run[0].width > 2
        if fits and (not width or whole(row.filled[-1]) == count) and all(_is_like(each, run[0]) for each in run):
            following = rows[k + 1 + count : k + 2 + count]
            if width or not any(_is_like(each, run[0]) for each in following):
                return range(k + 1, k + 1 + count)
    return None


def _is_like(row: Row, first: Row) -> bool:
    return row.width == first.width and not row.is_comment and all(map(is_number, row.filled[1:]))


def aligned(header: Row, body: list[Row], knows: Knows) -> Row:
    """Give the header one cell to a column, though white space split its names or it has none for the labels."""
    width = max(len(row.cells) for row in body)
    names = joined_names(header.cells, knows) if header.width > width else header.cells
    if len(names) == width - 1 and 2 * sum(row.width == width for row in body) > len(body) and has_labels(body):
        names = ["", *names]
    return header._replace(cells=names)


def joined_names(cells: list[Cell], knows: Knows) -> list[Cell]:
    """Join the words that make one name, and put each unit of measure with its name."""
    names: list[Cell] = []
    for cell in cells:
        joined = f"{names[-1]} {cell}" if names else ""
        if names and (str(cell).startswith(("(", "[")) or (key_of(cell) and knows(joined))):
            names[-1] = joined
        else:
            names.append(cell)
    return names


def unstack(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Put the parts of a table that is printed in several blocks side by side one under another."""
    keys = [key_of(cell) for cell in header.cells[: header.width]]
    starts = [k for k, key in enumerate(keys) if key and key == keys[0]]
    if len(starts) < 2 or starts[1] < 2 or any(key != keys[k % starts[1]] for k, key in enumerate(keys)):
        return header, body
    size = starts[1]
    parts = (row._replace(cells=row.cells[start : start + size]) for start in starts for row in body)
    return header._replace(cells=header.cells[:size]), [part for part in parts if part.filled]
