"""The names of the methods in a header that is copied from a paper, where a name may have several words."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

from ed_plugins._files import listed
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.tables.series_header import is_caption
from ed_plugins._io.vocabulary.names import AXES, is_summary, key_of
from ed_plugins._io.vocabulary.numbers import Cell, to_ascii, whole

_CORNER_WORDS = {*AXES, "", "of", "outputs", "generators", "variables", "control", "optimal", "item", "items"}
_CORNER_WORDS |= {"method", "methods", "algorithm", "algorithms", "parameter", "parameters", "quantity", "solution"}
_GOES_WITH_LAST = {"method", "algorithm", "approach", "technique", "work", "paper", "study", "et", "al"}
_GOES_WITH_NEXT = {"proposed", "improved", "modified", "hybrid", "classical", "standard", "basic", "new", "our", "this"}
_REFERENCES = re.compile(r"(?:\[[\d, ]+\] ?)+")
_QUOTES = "put quotes around a name of several words"


def with_names(block: Block, above: list[Row], count: int) -> list[Row]:
    """Return the rows above the numbers, with a header that has a corner and a name for each of `count` columns."""
    above = [row for row in above if not _REFERENCES.fullmatch(row.text)]
    lines = [row for row in above if not (row.is_comment or _only_measures(row) or is_caption(row))]
    if not lines:
        return above
    header = lines[-1]
    words = _joined(header.filled, lambda _, word: word.startswith(("(", "[")))
    corner = list(takewhile(lambda word: key_of(word) in _CORNER_WORDS, words))
    if len(words) == count and len(lines) > 1 and _is_upper_line(lines[-2], count):
        upper = list(map(str, lines[-2].filled))
        corner, names = upper[:1], [f"{first} {second}" for first, second in zip(upper[1:], words, strict=True)]
        above.remove(lines[-2])
    else:
        names = _names(block, header, words[len(corner) :], count)
    if not names and len(words) - count in (0, 1):
        return above
    if not names:
        message = f"{header.place}: {header.text!r} is not {count} names, so the columns are called 1 to {count}"
        block.warn(f"{message}; {_QUOTES}", "header", header.place)
        names = [f"column {number}" for number in range(1, count + 1)]
    return [header._replace(cells=[_corner(corner), *names]) if row is header else row for row in above]


def check_one_column_each(block: Block, above: list[Row], count: int) -> None:
    """Refuse a header such as ``Fuel Output Fuel Output``, which gives each method several columns."""
    for row in above:
        names = row._replace(cells=row.filled[-count:])
        group = first_block(names).filled
        if not row.is_comment and 1 < len(group) < len(names.cells) and any(map(is_summary, group)):
            raise block.error(row.place, f"each method has the columns {listed(group)}; keep only that of its outputs")


def first_block(row: Row) -> Row:
    """Return the part of a header that the rest of it repeats, or else all of it."""
    keys = [key_of(cell) for cell in row.filled]
    for size in range(1, len(keys) // 2 + 1):
        if keys == keys[:size] * (len(keys) // size):
            return row._replace(cells=row.filled[:size])
    return row


def _only_measures(row: Row) -> bool:
    return row.gives_measures and len({key_of(cell) for cell in row.filled}) == 1


def _is_upper_line(row: Row, count: int) -> bool:
    """Whether a line has a corner and the first word of each name."""
    return len(row.filled) == count + 1 and key_of(row.filled[0]) in _CORNER_WORDS


def _corner(words: list[str]) -> str:
    """Return ``unit``, with any unit of measure in the header's corner, so that kW are still refused."""
    return " ".join(["unit", *re.findall(r"\([^()]*\)|\[[^][]*\]", " ".join(words))])


def _names(block: Block, header: Row, words: list[str], count: int) -> list[str]:
    """Return `count` names: the words, or else with those joined that seldom stand alone; or none."""
    backwards = _joined(words, lambda _, word: key_of(word) in _GOES_WITH_LAST or whole(word) is not None)
    for names in (words, backwards):
        if len(names) == count:
            return names
    both_ways = _joined(backwards, lambda last, _: to_ascii(last) in _GOES_WITH_NEXT)
    if len(both_ways) != count:
        return []
    guess = ", ".join(map(repr, both_ways))
    block.warn(f"{header.place}: the names are taken to be {guess}; if they are not, {_QUOTES}", "header", header.place)
    return both_ways


def _joined(words: Sequence[Cell], belong: Callable[[str, str], bool]) -> list[str]:
    """Join each word to the one before it if they `belong` together."""
    names: list[str] = []
    for word in map(str, words):
        if names and belong(names[-1], word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
