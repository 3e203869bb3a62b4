"""A table of numbers with optional labels along its top and side: a dispatch, a demand or a loss matrix."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import takewhile

from ed_plugins._io.blocks import Block, Row, unstack
from ed_plugins._io.names import AXES, is_summary, key_of
from ed_plugins._io.numbers import Cell, is_counting, is_missing, is_number, mostly_numbers


@dataclass(frozen=True)
class Grid:
    """Cells by row and column. A label is blank where the file has none; `corner` stands above the row labels."""

    block: Block
    corner: Cell
    row_labels: list[Cell]
    column_labels: list[Cell]
    cells: list[list[tuple[Cell, str]]]
    """Each cell with its line."""
    headings: list[Cell]
    """Every cell above the numbers, titles aside."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.row_labels), len(self.column_labels)

    def is_blank(self, row: int, column: int) -> bool:
        """Whether a cell has no value."""
        return is_missing(self.cells[row][column][0])

    def number(self, row: int, column: int, name: str) -> Decimal:
        """Return the number in a cell; an error gives its line and `name`."""
        cell, place = self.cells[row][column]
        return self.block.number(cell, place, name)

    def transposed(self) -> "Grid":
        """Return the grid with its rows as columns."""
        cells = [[row[k] for row in self.cells] for k in range(self.shape[1])]
        return replace(self, row_labels=self.column_labels, column_labels=self.row_labels, cells=cells)

    def take_rows(self, rows: Sequence[int]) -> "Grid":
        """Return the given rows, in that order."""
        return replace(self, row_labels=[self.row_labels[k] for k in rows], cells=[self.cells[k] for k in rows])

    def without(self, unwanted: Callable[[Cell], bool]) -> "Grid":
        """Return the grid without the rows and columns whose label is `unwanted`."""
        grid = self
        for _ in range(2):
            grid = grid.take_rows([k for k, label in enumerate(grid.row_labels) if not unwanted(label)]).transposed()
        return grid

    def in_order(self, numbers: Sequence[int | None], noun: str) -> "Grid":
        """Sort the rows by their `numbers`, which must count from 0 or 1. Rows with no numbers stay as they are."""
        found = [number for number in numbers if number is not None]
        if not found:
            return self
        for number, label, row in zip(numbers, self.row_labels, self.cells, strict=True):
            if number is None:
                raise self.block.error(row[0][1], f"{str(label)!r} is not the number of any {noun}")
        counts, first = Counter(found), min(*found, 1)
        for number in range(first, first + len(found)):
            if counts[number] != 1:
                raise self.block.error(f"{noun} {number} " + ("appears twice" if counts[number] else "is missing"))
        return self.take_rows(sorted(range(len(found)), key=found.__getitem__))


def read_grid(block: Block) -> Grid:
    """Find the numbers of a block and their labels."""
    header, body, headings = _header_and_body(block)
    if header is not None:
        header, body = _aligned(header, body)
    else:
        body = _without_blank_columns(body)
    first = [row.at(0) for row in body]
    width = max(row.width for row in ([header] if header else []) + body)
    named = header is not None and AXES.get(key_of(header.at(0))) in ("unit", "hour")
    counted = is_counting([cell for cell in first if not is_summary(cell)]) or (header and header.at(0) == "")
    start = int(width > 1 and bool(named or counted or any(map(_is_label, first))))
    return Grid(
        block,
        header.at(0) if header and start else "",
        first if start else [""] * len(body),
        [header.at(k) if header else "" for k in range(start, width)],
        [[(row.at(k), row.place) for k in range(start, width)] for row in body],
        headings,
    )


def _is_label(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _is_data(row: Row) -> bool:
    """Whether a row is a label, if any, and then only numbers and gaps."""
    values = row.cells[len(list(takewhile(lambda cell: not is_number(cell), row.cells))) :]
    return bool(values) and (not any(map(_is_label, values)) or (len(values) > 2 and mostly_numbers(values)))


def _is_heading(row: Row) -> bool:
    """Whether a row has no number and names units, hours or outputs."""
    keys = [key_of(cell) for cell in row.filled]
    named = sum(key in AXES or bool(re.fullmatch(r"(?:[pghut]|unit|hour)\d+", key)) for key in keys)
    has_digits = len(keys) == 2 and keys[0] not in AXES and named < 2  # a label and a faulty number
    return not any(map(is_number, row.cells)) and named > 0 and not has_digits and (len(keys) > 1 or keys[0] in AXES)


def _header_and_body(block: Block) -> tuple[Row | None, list[Row], list[Cell]]:
    rows = [row for row in block.rows if not row.is_comment]
    data = [k for k, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise block.error("holds no table of numbers")
    named = [k for k in range(data[-1]) if _is_heading(rows[k])]
    if named:
        start = next(k for k in data if k > named[0])
        top = max(k for k in named if k < start and len(rows[k].filled) >= len(rows[named[0]].filled))
        units = [row for row in rows[top + 1 : start] if re.search("mw|[kg]w", str(row.cells).lower())]
        header: Row | None = rows[top]
        body = [row for row in rows[top + 1 :] if row not in units]
        headings = [cell for row in (rows[top], *units) for cell in row.filled]
    else:
        header, body = _unnamed_header(block, rows, data[0])
        headings = header.filled if header else []
    body = [_with_one_label(row) for row in _without_notes(block, body, header)]
    if len(body) > 1 and header is None and _numbers_the_columns(body[0]):
        return body[0], body[1:], headings
    if len(body) > 1 and header and _numbers_the_columns(body[0]) and len(header.filled) < len(body[0].filled):
        return body[0], body[1:], headings
    return header, body, headings


def _unnamed_header(block: Block, rows: list[Row], start: int) -> tuple[Row | None, list[Row]]:
    """Take a comment that names the columns, or else the row above the numbers if it is as wide as they are."""
    size = len(_with_one_label(rows[start]).filled)
    while start and (all(map(is_missing, rows[start - 1].cells)) or str(rows[start - 1].filled[0]).startswith("#")):
        start -= 1  # A first value that is missing or an error is no title.
    above = rows[start - 1] if start else None
    if above and re.search(r"\d", str(above.filled[-1])) and len(above.filled) == size:
        block.warn_unused(above)
    if above and len(above.filled) in (size - 1, size):
        return above, rows[start:]
    comments = [row for row in block.rows if row.is_comment and row.filled and _is_heading(row)]
    return next((row for row in comments if len(row.filled) in (size - 1, size)), None), rows[start:]


def _without_notes(block: Block, body: list[Row], header: Row | None) -> list[Row]:
    """Drop a repeated header, and with a warning the lines of text after the last numbers."""
    body = [row for row in body if header is None or row.cells != header.cells]
    while not _is_data(body[-1]) and not any(map(_could_be_value, body[-1].filled)):
        block.warn_unused(body.pop())
    return body


def _could_be_value(cell: Cell) -> bool:
    return is_missing(cell) or str(cell).startswith("#")


def _with_one_label(row: Row) -> Row:
    """Join the words of a label that white space has split."""
    words = list(takewhile(_is_label, row.cells))
    if len(words) < 2 or len(words) == row.width:
        return row
    return row._replace(cells=[" ".join(map(str, words)), *row.cells[len(words) :]])


def _numbers_the_columns(row: Row) -> bool:
    labelled = AXES.get(key_of(row.filled[0])) in ("unit", "hour") or re.search(r"\w[\\/]\w", str(row.filled[0]))
    return is_counting([cell for cell in row.filled[bool(labelled) :] if not is_summary(cell)])


def _aligned(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Give the header one cell to a column, though white space split its names or it has none for the labels."""
    width = max(len(row.cells) for row in body)
    if header.width > width:
        header = header._replace(cells=_joined_names(header.cells))
    if len(header.cells) == width - 1 and any(row.width == width for row in body):
        header = header._replace(cells=["", *header.cells])
    header, *body = _without_blank_columns([header, *body])
    return unstack(header, body)


def _joined_names(cells: list[Cell]) -> list[Cell]:
    names: list[Cell] = []
    for cell in cells:
        joined = f"{names[-1]} {cell}" if names else ""
        numbered = re.fullmatch(r"(?:unit|hour)\d+", key_of(joined))
        if names and (not key_of(cell) or key_of(joined) in AXES or numbered):
            names[-1] = joined
        else:
            names.append(cell)
    return names


def _without_blank_columns(rows: list[Row]) -> list[Row]:
    """Drop the blank columns. In a single row a blank between numbers stays, for it is a missing value."""
    used = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell != ""})
    columns = used if len(rows) > 1 else range(used[0], used[-1] + 1)
    return [row._replace(cells=[row.at(k) for k in columns]) for row in rows]
