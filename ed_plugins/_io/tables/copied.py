"""A dispatch of one hour as a paper sets it: in blocks side by side, and with spaces both within and between cells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, takewhile

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.series_header import is_caption
from ed_plugins._io.vocabulary.names import AXES, is_summary, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_label, is_number, to_ascii, whole

_OUTPUT = re.compile(r"(?:p|pg|g|h|unit|gen|generator)\d+")
_LETTERS = ("p", "pg", "h")
_CORNER_WORDS = {*AXES, "", "of", "outputs", "generators", "variables", "control", "optimal", "item", "items"}
_CORNER_WORDS |= {"method", "methods", "algorithm", "algorithms", "parameter", "parameters", "quantity", "solution"}
_GOES_WITH_LAST = {"method", "algorithm", "approach", "technique", "work", "paper", "study", "et", "al"}
_GOES_WITH_NEXT = {"proposed", "improved", "modified", "hybrid", "classical", "standard", "basic", "new", "our", "this"}


def as_one_table(block: Block) -> Block:
    """Give a table of labelled outputs one cell to a label, and one output to a row. Return any other as it is."""
    rows = [_with_whole_labels(row) if block.is_spaced and _has_numbers(row) else row for row in block.rows]
    outputs = [row for row in rows if _has_numbers(row) and _names_output(row.filled[0])]
    if len(outputs) < 2 or any(is_label(row.filled[1]) for row in outputs):
        return block
    top = next(k for k, row in enumerate(rows) if row is outputs[0])
    above, body = block.rows[:top], rows[top:]
    blocks = max(sum(map(_names_output, row.cells)) for row in outputs)
    if blocks > 1:
        above = [_first_block(row) for row in above]
        body = [part for row in body for part in _parts(row)]
    count = Counter(len(row.cells) - 1 for row in body if _names_output(row.filled[0])).most_common(1)[0][0]
    if block.is_spaced and count > 1:
        above = _with_names(block, above, count)
        body = [_with_whole_thousands(row, count) for row in body]
    return replace(block, rows=above + body)


def _has_numbers(row: Row) -> bool:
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


def _parts(row: Row) -> list[Row]:
    """Split a row before each label of an output or of a total."""
    starts = [k for k, cell in enumerate(row.cells) if _names_output(cell) or (is_label(cell) and is_summary(cell))]
    if not _has_numbers(row) or not starts or starts[0] != row.cells.index(row.filled[0]):
        return [row]
    parts = (row._replace(cells=row.cells[start:end]) for start, end in pairwise([*starts, len(row.cells)]))
    return [part._replace(cells=part.cells[: part.width]) for part in parts]


def _first_block(row: Row) -> Row:
    """Return the part of a header that the rest of it repeats, or else all of it."""
    keys = [key_of(cell) for cell in row.filled]
    for size in range(1, len(keys) // 2 + 1):
        if keys == keys[:size] * (len(keys) // size):
            return row._replace(cells=row.filled[:size])
    return row


def _with_whole_thousands(row: Row, count: int) -> Row:
    """Read ``15 459.00`` as one number, if the row then has a value for each of `count` columns."""
    cells = row.cells[:2]
    for cell in row.cells[2:]:
        if re.fullmatch(r"\d{1,3}(?: \d{3})* \d{3}(?:[.,]\d+)?", f"{cells[-1]} {cell}"):
            cells[-1] = f"{cells[-1]} {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells) if len(row.cells) > len(cells) == count + 1 else row


def _with_names(block: Block, above: list[Row], count: int) -> list[Row]:
    """Return the rows above the numbers, with a header that has a corner and a name for each of `count` columns."""
    headers = [k for k, row in enumerate(above) if not (row.is_comment or _only_measures(row) or is_caption(row))]
    if not headers:
        return above
    header = above[headers[-1]]
    words = _joined(header.filled, lambda _, word: word.startswith(("(", "[")))
    corner = list(takewhile(lambda word: key_of(word) in _CORNER_WORDS, words))
    names = _names(words[len(corner) :], count)
    if names is None and len(words) - count in (0, 1):
        return above
    if names is None:
        message = f"{header.place}: {header.text!r} is not {count} names, so the columns are called 1 to {count}"
        block.warn(f"{message}; put quotes around a name of several words", "header", header.place)
        names = [f"column {number}" for number in range(1, count + 1)]
    return [*above[: headers[-1]], header._replace(cells=[_corner(corner), *names]), *above[headers[-1] + 1 :]]


def _only_measures(row: Row) -> bool:
    return row.gives_measures and len({key_of(cell) for cell in row.filled}) == 1


def _corner(words: list[str]) -> str:
    """Return ``unit``, with any unit of measure in the header's corner, so that kW are still refused."""
    return " ".join(["unit", *re.findall(r"\([^()]*\)|\[[^][]*\]", " ".join(words))])


def _names(words: list[str], count: int) -> list[str] | None:
    """Return `count` names: the words, or else with those joined that seldom stand alone; or None."""
    backwards = _joined(words, lambda _, word: key_of(word) in _GOES_WITH_LAST or whole(word) is not None)
    both_ways = _joined(backwards, lambda last, _: to_ascii(last) in _GOES_WITH_NEXT)
    return next((names for names in (words, backwards, both_ways) if len(names) == count), None)


def _joined(words: Sequence[Cell], belong: Callable[[str, str], bool]) -> list[str]:
    """Join each word to the one before it if they `belong` together."""
    names: list[str] = []
    for word in map(str, words):
        if names and belong(names[-1], word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
