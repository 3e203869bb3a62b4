"""From the lines of a text file to cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ed_plugins._errors import InputError
from ed_plugins._io.vocabulary.numbers import is_counting, is_number, mostly_numbers
from ed_plugins._limits import MAX_CELLS, MAX_ROWS

COMMENT = re.compile(r"\s*(?!#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))[#%]+\s*")
"""The start of a comment. A spreadsheet's error value is none, or its row would vanish."""

_SEPARATORS = "\t;|&,"
_SAMPLE_LINES, _SAMPLE_LENGTH = 200, 2_000
_QUOTED = r'"(?:[^"]|"")*+"'
_QUOTED_CELL = re.compile(rf"(?:^|(?<=[,;\t])){_QUOTED}(?=[,;\t]|$)", re.MULTILINE)
_WORD = re.compile(rf"{_QUOTED}|(?:\([^()]*\)|\[[^][]*\]|[^ \t])++")
_TRAILING_COMMENT = re.compile(r"(?<=[\d.;\]])[ \t]+[#%].*")
_LATEX_RULE = re.compile(r"\\\\|\\(?:hline|toprule|midrule|bottomrule)")
_ARRAY = re.compile(r"\s*+(?:[\w.]++ *+= *+(?=\[))?\[?+([^][]*+)\]?+;?\s*")
_ASSIGNMENT = re.compile(r" *+([A-Za-z]\w*+) *+[:=] *+([^;]++);?")
_AFTER_TIME = re.compile(r"\d:\d\d(?: ?[AaPp][Mm])?,")
_SECTION = re.compile(r"\s*\[[A-Za-z_ ]+\]\s*")
_NUMBERED_LABEL = re.compile(r"^ *((?:unit|generator|gen|hour) \d+)(?= )", re.IGNORECASE)


def split_text(text: str, where: object) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """Return the separator of a table, a space standing for any white space, and each line's number and cells."""
    if "\0" in text:
        raise InputError(f"{where}: is not a text file or an xlsx workbook")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{where}: has more lines than the limit of {MAX_ROWS:,}")
    if max(map(text.count, _SEPARATORS)) > MAX_CELLS:
        raise InputError(f"{where}: has more cells than the limit of {MAX_CELLS:,}")
    lines = [(number, _without_markup(line)) for number, line in _lines(text) if line.strip()]
    data = (line[:_SAMPLE_LENGTH] for _, line in lines if not COMMENT.match(line))
    separator = _separator(list(islice(data, _SAMPLE_LINES)))
    if separator == " " and sum(bool(_NUMBERED_LABEL.match(line)) for _, line in lines) > 1:
        lines = [(number, _NUMBERED_LABEL.sub(r'"\1"', line)) for number, line in lines]
    return separator, _cells(lines, separator, where)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. A line break within a quoted cell does not end the line."""
    number = 1
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n"):
        yield number, line.replace("\0", " ")
        number += 1 + line.count("\0")


def _without_markup(line: str) -> str:
    """Drop a comment after the numbers, the sign in ``P1 = 300``, a MATLAB array's brackets and LaTeX's rules."""
    if "\u00a0" in line and not is_number(line) and not re.search(f"[ {_SEPARATORS}]", re.sub(_QUOTED, "", line)):
        line = line.replace("\u00a0", " ")  # Nothing else separates the cells, as in text copied from a web page.
    if '"' in line or COMMENT.match(line) or _SECTION.fullmatch(line):
        return line
    line = _LATEX_RULE.sub("", _TRAILING_COMMENT.sub("", line))
    if (assignment := _ASSIGNMENT.fullmatch(line)) and is_number(assignment[2]):
        return f"{assignment[1]} {assignment[2]}"
    array = _ARRAY.fullmatch(line) if "[" in line or "]" in line else None
    return array[1] if array else line


def _cells(lines: list[tuple[int, str]], separator: str, where: object) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        # A header in a comment is often set out with spaces, whatever separates the data.
        spaced = separator not in line and COMMENT.match(line)
        try:
            cells = _split(line, " " if spaced else separator)
        except csv.Error as error:
            raise InputError(f"{where}: line {number}: {error}") from None
        yield number, cells


def _split(line: str, separator: str) -> list[str]:
    if separator != ";":
        line = line.rstrip(" ").removesuffix(";")
    if separator == " ":
        words = (word[0] for word in islice(_WORD.finditer(line), MAX_CELLS + 1))
        return [word[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, word) else word for word in words]
    if separator == "|":  # The borders of a Markdown table are not columns.
        line = line.strip().removeprefix("|").removesuffix("|") if line.lstrip().startswith("|") else line
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _separator(lines: list[str]) -> str:
    """Return the separator that makes the most numbers of the lines."""
    votes: Counter[str] = Counter()
    data = []
    for line in lines:
        separator = _best_for(line)
        cells = _split(line, separator)
        if len(cells) > 1 and mostly_numbers(cells):
            votes[separator] += sum(map(is_number, cells))
            data.append(line)
    if not votes:
        return max(_SEPARATORS, key="".join(lines).count) if any(map(_has_cells, lines)) else " "
    separator = votes.most_common(1)[0][0]
    if separator == "," and _is_one_column(data, lines):
        return " "
    return " " if separator == "\t" and _tabs_only_align(data) else separator


def _has_cells(line: str) -> bool:
    return any(is_number(cell) for separator in _SEPARATORS if separator in line for cell in _split(line, separator))


def _best_for(line: str) -> str:
    def numbers(separator: str) -> int:
        return sum(map(is_number, _split(line, separator)))

    bare = re.sub(_QUOTED, "q", line).strip(" ").removesuffix(";")
    best = max((separator for separator in _SEPARATORS if separator in bare), key=numbers, default=" ")
    if best == "," and '",' not in line and ',"' not in line and not _AFTER_TIME.search(line):
        spaces_between_numbers = bool(re.search(r"\d +\d", line))
        return " " if numbers(" ") + spaces_between_numbers > numbers(",") else ","
    return best


def _is_one_column(data: list[str], lines: list[str]) -> bool:
    """Whether lines such as ``410,5`` are one number each: no header has two names, and they do not count hours."""
    if not all(is_number(line) and line.count(",") == 1 for line in data):
        return False
    above = lines[: lines.index(data[0])]
    return not (above and "," in above[-1]) and not is_counting([line.partition(",")[0] for line in data])


def _tabs_only_align(data: list[str]) -> bool:
    """Whether every line has as many words as the others, but its tabs do not mark them."""
    if len({len(_split(line, " ")) for line in data}) > 1:
        return False
    cells = [line.split("\t") for line in data]
    several = any(sum(map(is_number, cell.split(" "))) > 1 for row in cells for cell in row)
    return several or len(set(map(len, cells))) > 1
