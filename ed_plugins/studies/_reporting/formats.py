"""Tables as terminal text, Markdown and CSV. Each format keeps every name as text."""

import csv
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rich.cells import cell_len

_TERMINAL_WIDTH = 120


class Best(str):
    """A cell that holds the best figure of its column: bold, or in a terminal starred."""


@dataclass(frozen=True)
class Section:
    """A titled table, whose first `text_columns` hold text and whose others hold numbers, and its notes.

    If it `is_grouped`, the rows that share their first cell belong together. The rows from `first_total` on are
    totals. If it `is_wide`, it has any number of columns, and a terminal gets it in parts.
    """

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    text_columns: int = 0
    notes: Sequence[str] = ()
    is_grouped: bool = False
    first_total: int | None = None
    is_wide: bool = False

    def starts_group(self, index: int) -> bool:
        """Whether a rule goes above this row."""
        if index == self.first_total:
            return True
        return self.is_grouped and index > 0 and self.rows[index][0] != self.rows[index - 1][0]

    @property
    def lines(self) -> list[Sequence[str]]:
        """The header and the rows, or nothing if there are no rows."""
        return [self.header, *self.rows] if self.rows else []

    def parts(self, widths: Sequence[float], limit: float) -> list["Section"]:
        """Split the columns of numbers evenly into the fewest tables within `limit`, each with the columns of text.

        The last has the notes.
        """
        texts, numbers = list(range(self.text_columns)), range(self.text_columns, len(self.header))
        room = limit - sum(widths[: self.text_columns])
        for count in range(1, len(numbers) + 1):
            blocks = [block.tolist() for block in np.array_split(numbers, count)]
            if all(sum(widths[index] for index in block) <= room for block in blocks):
                break
        if len(blocks) == 1:
            return [self]
        return [
            replace(
                self,
                title=f"{self.title} (part {number} of {count})",
                header=[self.header[index] for index in texts + block],
                rows=[[row[index] for index in texts + block] for row in self.rows],
                notes=self.notes if number == count else (),
            )
            for number, block in enumerate(blocks, 1)
        ]


def printable(text: str) -> str:
    """Replace line breaks and control characters by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def cells_of(line: Iterable[str], escape: Callable[[str], str], best: str) -> list[str]:
    """Escape the cells of a line, and put each `Best` in the place of ``%s`` in `best`."""
    return [best % escape(cell) if isinstance(cell, Best) else escape(cell) for cell in line]


def _padded(lines: Iterable[Iterable[str]], text_columns: int) -> list[list[str]]:
    cells = [list(line) for line in lines]
    widths = [max(3, *map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(cell: str, index: int) -> str:
        space = " " * (widths[index] - cell_len(cell))
        return cell + space if index < text_columns else space + cell

    return [[pad(cell, index) for index, cell in enumerate(line)] for line in cells]


def as_text(section: Section) -> str:
    """Lay a section out for a terminal. No cell is cut."""
    if not section.is_wide:
        return _text_table(section)
    widths = [2 + max(map(cell_len, column)) for column in zip(*section.lines, strict=True)]
    return "\n".join(map(_text_table, section.parts(widths, _TERMINAL_WIDTH)))


def _text_table(section: Section) -> str:
    lines = [
        "  ".join(line)
        for line in _padded((cells_of(line, printable, "*%s") for line in section.lines), section.text_columns)
    ]
    if lines:
        lines.insert(1, "-" * cell_len(lines[0]))
    notes = [textwrap.fill(printable(note), 110, break_on_hyphens=False) for note in section.notes]
    return "".join(f"{line.rstrip()}\n" for line in (printable(section.title), *lines, *notes))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|#&~$]", r"\\\g<0>", printable(text))


def as_markdown(section: Section) -> str:
    """Lay a section out as GitHub-flavoured Markdown."""
    lines = _padded((cells_of(line, _markdown, "**%s**") for line in section.lines), section.text_columns)
    if lines:
        rules = ["-" * (cell_len(cell) - 1) for cell in lines[0]]
        lines.insert(1, [f":{rule}" if i < section.text_columns else f"{rule}:" for i, rule in enumerate(rules)])
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    title = f"## {_markdown(section.title)}"
    return "\n\n".join(filter(None, [title, table, *map(_markdown, section.notes)])) + "\n"


def _csv_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Write numbers in full precision, None as an empty cell, and text in quotes."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(map(_csv_cell, header))
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_csv_cell, row) for row in rows)
    return buffer.getvalue()
