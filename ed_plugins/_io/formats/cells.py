"""What every format is read into: blocks of rows of cells."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.vocabulary.numbers import Cell, is_number, parse_number

_MEASURE = re.compile(
    r"^[([]?(?:(?:[kmg]w(?:h|hr|e|el|t|th|atts?)?|rad(?:s|ians?)?)(?![a-z])|1/mw|p\.?u\b|[$\u20ac]/?(?:[hm(]|$))",
    re.IGNORECASE,
)
_TEXT_CELLS = 30


class Row(NamedTuple):
    """The cells of one line, and its place for messages, such as ``line 7``."""

    place: str
    cells: list[Cell]
    is_comment: bool = False

    def at(self, column: int) -> Cell:
        """Return a cell, which is blank past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        """The cells that are not blank."""
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        """The first cells, with spaces between them."""
        return " ".join(map(str, self.filled[:_TEXT_CELLS]))

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((k + 1 for k in reversed(range(len(self.cells))) if self.cells[k] != ""), 0)

    @property
    def gives_measures(self) -> bool:
        """Whether the row holds units of measure, as one under a header may."""
        texts = list(map(str, self.filled))
        dashes = len(self.cells) > 1 and set(texts) <= {"-", "%", "(%)", "[%]"} and bool(texts)
        return dashes or (any(_MEASURE.search(text) for text in texts) and not any(map(is_number, texts)))


@dataclass(frozen=True)
class Block:
    """The rows of one table with its titles and notes. `table` is its name in the layout, if the file gives one.

    A format that knows its `headings` gives them, blank or not, and then every row is data and its comments are
    `notes`. The block `is_scaled` if a factor in the file has been applied to it. `doubts` says, by position from 1,
    why a column must not be used. The block `is_spaced` if only white space separates its cells.
    """

    where: str
    table: str | None
    rows: list[Row]
    mark: str | None = None
    headings: list[Cell] | None = None
    notes: tuple[str, ...] = ()
    is_scaled: bool = False
    is_spaced: bool = False
    doubts: dict[int, str] = field(default_factory=dict)

    def number(self, cell: Cell, *places: str) -> Decimal:
        """Return the number in a cell, or raise an error that starts with the file and `places`."""
        return parse_number(cell, self.mark, ": ".join((self.where, *places)))

    def error(self, *parts: str) -> InputError:
        """Return an error that starts with the file and sheet."""
        return InputError(": ".join((self.where, *parts)))

    def warn_unused(self, row: Row) -> None:
        """Say that a row is left out."""
        self.warn(f"{row.place} is not used: {row.text[:60]!r}", "rows", row.place)

    def warn(self, message: str, kind: str, item: str) -> None:
        """Give a warning that is gathered with the others of its kind from this file or sheet."""
        warn(f"{self.where}: {message}", f"{self.where}: {kind}", item)
