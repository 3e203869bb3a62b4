"""A dispatch of one hour as a paper sets it: in blocks side by side, and with spaces both within and between cells."""

import re
from dataclasses import replace
from itertools import groupby, pairwise
from statistics import mode

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.copied_header import check_one_column_each, first_block, with_names
from ed_plugins._io.tables.series_header import is_caption
from ed_plugins._io.vocabulary.names import is_summary, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_label, is_number, whole

_OUTPUT = re.compile(r"(?:p|pg|g|h|unit|gen|generator)\d+")
_LETTERS = ("p", "pg", "h")
_FOOTNOTE = r"(?:\*+|[\u2020\u2021\u00a7\u1d43\u1d47\u1d9c]|\^?[a-c])"
_MARKED = re.compile(rf"\$?([^*]*\d){_FOOTNOTE}?")
_SHORT_COST = re.compile(r"(?:t?[fg]?c|[cf]t?|best) ?[([](?:\$|usd|rs)[^km]*", re.IGNORECASE)
_UNREPORTED = re.compile(r"n[./]?[ar]\.?|not (?:reported|available)|\*+|-+|\.{3}|\u2026", re.IGNORECASE)


def as_one_table(block: Block, units: int) -> Block:
    """Give a table of outputs one cell to a label, and one output to a row. Return any other as it is.

    The outputs are labelled, as by P1, or else numbered from 1. The system has this many `units`.
    """
    rows = [_cleaned(row, is_spaced=block.is_spaced) for row in block.rows]
    outputs = [row for row in rows if _has_values(row) and _names_output(row.filled[0])]
    is_labelled = bool(outputs)
    outputs = outputs or _numbered(rows)
    if len(outputs) < 2 or any(is_label(row.filled[1]) for row in outputs):
        return block
    top = next(k for k, row in enumerate(rows) if row is outputs[0])
    above, body = block.rows[:top], rows[top:]
    starts = _labelled_starts(outputs) if is_labelled else _numbered_starts(outputs, units)
    if not starts and block.is_spaced and any(is_label(cell) for row in outputs for cell in row.cells[1:]):
        return block  # A program's log, as in "P1 300 MW 3087 $/h".
    count = mode(len(_parts(row, starts)[0].cells) - 1 if starts else row.width - 1 for row in outputs)
    if starts:
        above = [first_block(row) for row in above]
        body = [part for row in body for part in _parts(row, starts)]
    if count > 1:
        check_one_column_each(block, above, count)
    if count > 1 and block.is_spaced:
        above = with_names(block, above, count)
        body = [_with_whole_thousands(row, count) for row in _without_text(block, body)]
    return replace(block, rows=above + body)


def _numbered(rows: list[Row]) -> list[Row]:
    """Return the rows that start with a number, if those count from 1."""
    numbered = [row for row in rows if _has_values(row) and is_number(row.filled[0])]
    return numbered if [whole(row.cells[0]) for row in numbered] == list(range(1, len(numbered) + 1)) else []


def _labelled_starts(outputs: list[Row]) -> list[int]:
    """Return the columns in which further blocks start."""
    return max(([k for k, cell in enumerate(row.filled) if _names_output(cell)][1:] for row in outputs), key=len)


def _numbered_starts(outputs: list[Row], units: int) -> list[int]:
    """Return the columns that go on counting the units, with values after them."""
    first, starts = outputs[0], [0]
    for k in range(2, first.width - 1):
        number = len(starts) * len(outputs) + 1
        if number <= units and str(first.cells[k]) == str(number) and k > starts[-1] + 1:
            starts.append(k)
    return starts[1:]


def _cleaned(row: Row, *, is_spaced: bool) -> Row:
    """Return a row of values with bare numbers, a dash for each that is not reported, and whole labels.

    A label such as ``TC ($/h)`` is spelt out. A sentence stays as it is.
    """
    if row.is_comment or is_caption(row) or not row.cells:
        return row
    plain = row._replace(cells=[*row.cells[:1], *map(_plain, row.cells[1:])])
    is_sentence = is_spaced and is_label(row.cells[0]) and is_label(plain.cells[-1])
    whole_labels = _with_whole_labels(plain) if is_spaced else plain
    label, *values = whole_labels.cells
    if not _has_values(plain) or (is_sentence and not _names_output(label)):
        return row
    return row._replace(cells=[f"cost [{label}]" if _SHORT_COST.fullmatch(str(label)) else label, *values])


def _plain(cell: Cell) -> Cell:
    """Return ``$8234.07*`` as a number, and ``N.R.`` as a dash."""
    if not isinstance(cell, str):
        return cell
    if (marked := _MARKED.fullmatch(cell)) and is_number(marked[1]):
        return marked[1]
    return "-" if _UNREPORTED.fullmatch(cell) else cell


def _without_text(block: Block, body: list[Row]) -> list[Row]:
    """Join a label that runs over two lines, and leave out other lines of text, such as footnotes."""
    rows, words = [], ""
    for row, following in zip(body, [*body[1:], None], strict=True):
        if row.is_comment or _ends_with_values(row):
            rows.append(row._replace(cells=[f"{words} {row.cells[0]}", *row.cells[1:]]) if words else row)
            words = ""
        elif not _has_values(row) and following and _ends_label(following):
            words = row.text
        elif _has_values(row) and not re.fullmatch(rf"{_FOOTNOTE} .*|\*.*|Notes?\b.*", row.text):
            rows.append(row)
        else:
            block.warn_unused(row)
    return rows


def _ends_label(row: Row) -> bool:
    """Whether a row of values starts in the middle of its label, as ``cost ($/h) 8234.07 8200.00`` may."""
    return _ends_with_values(row) and bool(re.match(r"[a-z([]", row.text))


def _ends_with_values(row: Row) -> bool:
    return _has_values(row) and not any(map(is_label, row.filled[-2:]))


def _has_values(row: Row) -> bool:
    return not (row.is_comment or is_caption(row)) and len(row.filled) > 1 and any(map(is_number, row.cells))


def _names_output(cell: Cell) -> bool:
    return is_label(cell) and bool(_OUTPUT.fullmatch(key_of(cell)))


def _with_whole_labels(row: Row) -> Row:
    """Join the words that come before numbers, as in ``P 1 (MW)`` and ``Total cost ($/h)``."""
    words: list[Cell] = []
    for cell in row.cells:
        if words and key_of(words[-1]) in _LETTERS and str(cell).isdecimal():
            words[-1] = f"{words[-1]}{cell}"
        else:
            words.append(cell)
    cells: list[Cell] = []
    for is_text, group in groupby(words, is_label):
        run = list(group)
        cells += _labels(list(map(str, run))) if is_text else run
    return row._replace(cells=cells)


def _labels(words: list[str]) -> list[str]:
    """Join a run of words. The label of an output takes only its unit of measure, and ends any label before it."""
    labels: list[str] = []
    for word in words:
        is_apart = not labels or _names_output(word) or (_names_output(labels[-1]) and not _is_measure(word))
        if is_apart:
            labels.append(word)
        else:
            labels[-1] += f" {word}"
    return labels


def _is_measure(word: str) -> bool:
    return word.startswith(("(", "[")) or word.lower() in ("mw", "mwth")


def _parts(row: Row, blocks: list[int]) -> list[Row]:
    """Split a row before each label of an output or a total, and where further `blocks` of numbered units start."""
    starts = [k for k, cell in enumerate(row.cells) if _names_output(cell) or (is_label(cell) and is_summary(cell))]
    if _has_values(row) and is_number(row.cells[0]):
        starts = sorted({0, *starts, *(k for k in blocks if is_number(row.at(k)))})
    if not _has_values(row) or not starts or starts[0] != row.cells.index(row.filled[0]):
        return [row]
    parts = (row._replace(cells=row.cells[start:end]) for start, end in pairwise([*starts, len(row.cells)]))
    return [part._replace(cells=part.cells[: part.width]) for part in parts]


def _with_whole_thousands(row: Row, count: int) -> Row:
    """Read ``15 459.00`` as one number, if the row then has a value for each of `count` columns."""
    cells = row.cells[:2]
    for cell in row.cells[2:]:
        if re.fullmatch(r"\d{1,3}(?: \d{3})* \d{3}(?:[.,]\d+)?", f"{cells[-1]} {cell}"):
            cells[-1] = f"{cells[-1]} {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells) if len(row.cells) > len(cells) == count + 1 else row
