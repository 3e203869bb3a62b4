"""A file as blocks of cells: one for each sheet, or for each section that a line such as ``[loss]`` opens."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, parse_json, read_bytes, read_text
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.formats.foreign import check_suffix, check_text
from ed_plugins._io.formats.matlab.script import read_script
from ed_plugins._io.formats.matlab.workspace import Workspace
from ed_plugins._io.formats.printed import as_matlab_prints, printed_list, printed_outputs
from ed_plugins._io.formats.text import COMMENT, split_text
from ed_plugins._io.vocabulary.names import TABLES, key_of
from ed_plugins._io.vocabulary.numbers import Cell, decimal_mark, mostly_numbers
from ed_plugins._limits import MAX_CELLS

_RULE = re.compile(r"[-=_:+ ]{3,}|```.*|sep=.?|\\(?:begin|end)\b.*")
_MATRIX = re.compile(
    r"^[ \t]*+(?:[A-Za-z][\w.]*+[ \t]*+=[-+*/^(). \t\deE]*+\["
    r"|[-+^(). \t\deE]++\*[ \t]*+\[|\[[-+. \t\deE]++;[ \t]*+\d)",
    re.MULTILINE,
)
"""A line that starts a matrix: after a name, after a factor, or with two rows on it."""
_SAMPLE_ROWS, _SAMPLE_CELLS = 1_000, 100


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

    def read(self, source: PathLike, *, dispatch: bool = False) -> Json | Workspace | list[Block]:
        """Read a file, or the part of it that follows ``#``. A `dispatch` keeps its decimals, and may be a log."""
        path, part = split_sheet(source)
        check_suffix(path)
        if path.lower().endswith((".xlsx", ".xlsm")):
            return self._sheets(path, part)
        if path.lower().endswith(".mat") and b"\0" in (content := read_bytes(path)):  # save -ascii writes text.
            from ed_plugins._io.formats.matlab.matfile import read_mat

            return read_mat(content, path).picked(part)
        text = read_text(path, self.encoding)
        is_json = path.lower().endswith(".json") or re.match(r'\s*(?:\{\s*"|\[\s*\[)', text)
        if dispatch and not is_json and part is None and (log := printed_outputs(text, path)):
            return [replace(log, mark=self.decimal or decimal_mark((row.cells for row in log.rows), " "))]
        if not is_json and (script := _script(text, path)):
            return script.picked(part)
        if part is not None:
            raise InputError(f"{path}: has no sheets or variables, so #{part} picks nothing")
        if is_json:
            return Json(parse_json(text, path, Decimal if dispatch else None))
        if dispatch and (log := printed_list(text, path)):
            return [log]
        check_text(text, path)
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
        from ed_plugins._io.formats.workbook import read_workbook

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
        blocks = [Block(where, table, [], self.decimal or decimal_mark(sample, separator), is_spaced=separator == " ")]
        for row in rows:
            if section := _section(row):
                blocks.append(replace(blocks[0], table=section, rows=[]))
            else:
                blocks[-1].rows.append(row)
        return [as_matlab_prints(block) for block in blocks if _width(block.rows, where)]


def split_sheet(source: PathLike) -> tuple[str, str | None]:
    """Return the file and the part of ``book.xlsx#sheet`` or ``script.m#name``, or any other path and None."""
    whole = os.fspath(source)
    found = re.fullmatch(r"(.+\.(?:xls[xm]|m|mat|txt|dat))#([^/\\]+)", whole, re.IGNORECASE)
    return (found[1], found[2]) if found and not os.path.exists(whole) else (whole, None)  # noqa: PTH110


def _script(text: str, path: str) -> Workspace | None:
    """Return the variables of a .m file, or of other text that keeps all its numbers in MATLAB's assignments."""
    is_named = path.lower().endswith(".m")
    if "\0" in text or not (is_named or _MATRIX.search(text)):
        return None
    try:
        script = read_script(text, path)
    except InputError:
        if is_named:
            raise
        return None
    if is_named:
        return None if script.has_bare_numbers and all(v.values.size == 1 for v in script.variables) else script
    return script if script.variables and not script.has_bare_numbers else None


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
