"""A table of numbers with optional labels along its top and side: a dispatch, a demand or a loss matrix."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.header import has_labels
from ed_plugins._io.tables.series_header import find_series
from ed_plugins._io.vocabulary.names import AXES, key_of, label_of
from ed_plugins._io.vocabulary.numbers import Cell, is_label, is_missing, is_number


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

    def column(self, column: int) -> list[Cell]:
        """Return the cells of a column."""
        return [row[column][0] for row in self.cells]

    def take_columns(self, columns: Sequence[int]) -> "Grid":
        """Return the given columns, in that order."""
        return self.transposed().take_rows(columns).transposed()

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
        check_count(self.block, found, noun)
        return self.take_rows(sorted(range(len(found)), key=found.__getitem__))


def check_count(block: Block, numbers: Sequence[int], noun: str) -> None:
    """Refuse numbers that do not count from 0 or 1, in some order."""
    counts, first = Counter(numbers), min(*numbers, 1)
    for number in range(first, first + len(numbers)):
        if counts[number] != 1:
            raise block.error(f"{noun} {number} " + ("appears twice" if counts[number] else "is missing"))


def read_grid(block: Block, *, keep_text: bool = False) -> Grid:
    """Find the numbers of a block and their labels. Further columns of text are left out, unless `keep_text`."""
    header, body, headings = find_series(block)
    width = max(row.width for row in ([header] if header else []) + body)
    side = _label_column(header, body, width)
    columns = [k for k in range(width) if k != side]
    for k in columns[1:] if header and not keep_text else ():
        if any(is_label(row.at(k)) for row in body) and not any(is_number(row.at(k)) for row in body):
            block.warn(f"column {k + 1} holds text and is not used", "text", f"column {k + 1}")
            columns.remove(k)
    return Grid(
        block,
        header.at(side) if header and side is not None else "",
        ["" if side is None else row.at(side) for row in body],
        [header.at(k) if header else "" for k in columns],
        [[(row.at(k), row.place) for k in columns] for row in body],
        headings,
    )


def _label_column(header: Row | None, body: list[Row], width: int) -> int | None:
    """Return the column that labels the rows: one headed as hours or units, or an outer one that counts or names."""
    if width == 1:
        return None
    keys = [key_of(cell) for cell in header.cells] if header else []
    named = [k for k, key in enumerate(keys) if AXES.get(key) in ("unit", "hour") and (k == 0 or key != "h")]
    if named:
        numbered = (k for k in named if is_label(cell := body[0].at(k)) and isinstance(label_of(cell), int))
        return next(numbered, named[0]) if AXES[keys[named[0]]] == "unit" else named[0]
    if keys[:1] == [""] or has_labels(body):
        return 0
    last = [row.at(width - 1) for row in body]
    return width - 1 if all(is_label(cell) and isinstance(label_of(cell), int) for cell in last) else None
