"""A file as blocks of cells: one for each sheet, or for each section that a line such as ``[loss]`` opens."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, parse_json, read_bytes, read_text, warn
from ed_plugins._io.names import TABLES, key_of
from ed_plugins._io.numbers import Cell, decimal_mark, is_number, mostly_numbers, parse_number
from ed_plugins._io.text import COMMENT, split_text
from ed_plugins._limits import MAX_CELLS

_RULE = re.compile(r"[-=_:+ ]{3,}|```.*|sep=.?|\\(?:begin|end)\b.*")
_MEASURE = re.compile(r"^[([]?(?:[kmg]w|1/mw|rad|p\.?u\b|[$\u20ac]/?(?:[hm(]|$))", re.IGNORECASE)
_SAMPLE_ROWS, _SAMPLE_CELLS = 1_000, 100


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
    def width(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((k + 1 for k in reversed(range(len(self.cells))) if self.cells[k] != ""), 0)

    @property
    def gives_measures(self) -> bool:
        """Whether the row holds units of measure, as one under a header may."""
        texts = list(map(str, self.filled))
        dashes = len(self.cells) > 1 and set(texts) == {"-"}
        return dashes or (any(_MEASURE.search(text) for text in texts) and not any(map(is_number, texts)))


@dataclass(frozen=True)
class Block:
    """The rows of one table with its titles and notes. `table` is its name in the layout, if the file gives one."""

    where: str
    table: str | None
    rows: list[Row]
    mark: str | None = None

    def number(self, cell: Cell, *places: str) -> Decimal:
        """Return the number in a cell, or raise an error that starts with the file and `places`."""
        return parse_number(cell, self.mark, ": ".join((self.where, *places)))

    def error(self, *parts: str) -> InputError:
        """Return an error that starts with the file and sheet."""
        return InputError(": ".join((self.where, *parts)))

    def warn_unused(self, row: Row) -> None:
        """Say that a row is left out."""
        warn(f"{self.where}: {row.place} is not used: {' '.join(map(str, row.filled))[:60]!r}")


class Json(NamedTuple):
    """The content of a JSON file."""

    data: Any


@dataclass(frozen=True)
class Reader:
    """Reads files, with the decimal mark and the encoding if the user has given them."""

    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', not {self.decimal!r}")

    def read(self, source: PathLike, *, exact: bool = False) -> Json | list[Block]:
        """Read a file, or the one sheet of ``book.xlsx#sheet``. If `exact`, JSON numbers keep their decimals."""
        path, sheet = split_sheet(source)
        if path.lower().endswith((".xls", ".ods", ".mat")):
            raise InputError(f"{path}: this kind of file is not supported; save it as xlsx or CSV")
        if sheet is not None or path.lower().endswith((".xlsx", ".xlsm")):
            return self._sheets(path, sheet)
        text = read_text(path, self.encoding)
        if path.lower().endswith(".json") or re.match(r'\s*(?:\{\s*"|\[\s*\[)', text):
            return Json(parse_json(text, path, Decimal if exact else None))
        separator, lines = split_text(text, path)
        return self._blocks(path, None, list(_rows("line", lines, path)), separator)

    def one_block(self, content: list[Block], source: PathLike, table: str | None = None) -> Block:
        """Return the block named `table`, or else the only one that holds numbers."""
        found = [block for block in content if table and block.table == table] or with_numbers(content) or content[:1]
        if not found:
            raise InputError(f"{source}: the file is empty")
        if len(found) > 1:
            places = "; ".join(block.where for block in found)
            raise InputError(f"{source}: holds several tables ({places}); choose a sheet as in book.xlsx#sheet")
        return found[0]

    def _sheets(self, path: str, wanted: str | None) -> list[Block]:
        from ed_plugins._io.workbook import read_workbook

        sheets = read_workbook(read_bytes(path), path)
        if wanted is not None and wanted not in sheets:
            raise InputError(f"{path}: has no sheet {wanted!r}; its sheets are {', '.join(sheets)}")
        blocks = []
        for title in sheets if wanted is None else [wanted]:
            rows = list(_rows("row", enumerate(sheets[title], 1), path))
            width = _width(rows, f"{path}: sheet {title}")
            rows = [row._replace(cells=[row.at(k) for k in range(width)]) for row in rows]
            table = TABLES.get(key_of(title)) if wanted is None else None
            blocks += self._blocks(f"{path}: sheet {title}", table, rows, "")
        return blocks

    def _blocks(self, where: str, table: str | None, rows: list[Row], separator: str) -> list[Block]:
        sample = (row.cells[:_SAMPLE_CELLS] for row in rows[:_SAMPLE_ROWS] if not row.is_comment)
        blocks = [Block(where, table, [], self.decimal or decimal_mark(sample, separator))]
        for row in rows:
            if section := _section(row):
                blocks.append(replace(blocks[0], table=section, rows=[]))
            else:
                blocks[-1].rows.append(row)
        return [block for block in blocks if _width(block.rows, where)]


def split_sheet(source: PathLike) -> tuple[str, str | None]:
    """Return the file and the sheet of ``book.xlsx#sheet``, or any other path and None."""
    found = re.fullmatch(r"(.+\.xls[xm])#([^/\\]+)", os.fspath(source), re.IGNORECASE)
    return (found[1], found[2]) if found else (os.fspath(source), None)


def with_numbers(blocks: Iterable[Block]) -> list[Block]:
    """Return the blocks that hold data, and not only notes."""
    return [block for block in blocks if any(mostly_numbers(row.cells) and not row.is_comment for row in block.rows)]


def _width(rows: list[Row], where: str) -> int:
    """Return the length of the longest row. The gaps after shorter ones count towards the limit on cells."""
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{where}: has more cells than the limit of {MAX_CELLS:,}")
    return width


def _rows(noun: str, lines: Iterable[tuple[int, Sequence[Cell]]], where: str) -> Iterator[Row]:
    """Yield the rows that hold something, with their cells trimmed and their comment signs removed."""
    count = 0
    for number, given in lines:
        if (count := count + len(given)) > MAX_CELLS:
            raise InputError(f"{where}: has more cells than the limit of {MAX_CELLS:,}")
        row = Row(f"{noun} {number}", [cell.strip() if isinstance(cell, str) else cell for cell in given])
        filled = row.filled
        if all(_RULE.fullmatch(str(cell)) for cell in filled):
            continue
        yield _as_comment(row) if COMMENT.match(str(filled[0])) else row


def _as_comment(row: Row) -> Row:
    cells: list[Cell] = [cell.lstrip("#% ") if isinstance(cell, str) else cell for cell in row.cells]
    first = next(k for k, cell in enumerate(row.cells) if cell != "")
    while first < len(cells) and (cells[first] == "" or str(cells[first]).endswith(":")):
        del cells[first]
    return Row(row.place, cells, is_comment=True)


def _section(row: Row) -> str | None:
    filled = row.filled
    found = re.fullmatch(r"\[(.+)\]", str(filled[0])) if len(filled) == 1 and not row.is_comment else None
    return TABLES.get(key_of(found[1])) if found else None
