"""Numbers as people write them. They are kept as `Decimal`, which remembers the decimals that were printed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from reprlib import repr as short_repr

from ed_plugins._errors import InputError
from ed_plugins._limits import MAX_MAGNITUDE

Cell = str | Decimal
"""Text, or a number that a workbook stores as one."""

_TO_ASCII = str.maketrans(
    {
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
        **dict.fromkeys("\u200b\ufeff"),
        "\u00d7": "x",
    }
)
_PLAIN = re.compile(r"-?(?:\d+|0\.\d+|\d+\.(?:\d{1,2}|\d{4,}))", re.ASCII)
_POWER_OF_TEN = re.compile(r" ?[x*] ?10(?:\^|(?=-))\{?([+-]?\d+)\}?$")
_EXPONENT = r"(?:[ed][+-]?\d{1,3})?"
_FORMS = {
    ".": re.compile(r"[+-]? ?(?:(?:\d+|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.\d*)?|\.\d+)" + _EXPONENT, re.ASCII),
    ",": re.compile(r"[+-]? ?(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?" + _EXPONENT, re.ASCII),
}
_TO_PYTHON = {".": str.maketrans("d", "e", ",' "), ",": str.maketrans("d,", "e.", ".' ")}
_MISSING = {"", "-", "--", "nan", "na", "n/a", "none", "null"}


def exactly() -> AbstractContextManager[Context]:
    """Compute in decimals, whatever the caller's context, so that 1.202 times 100 is 120.2 as it is on paper."""
    return localcontext(Context(prec=50))


def to_ascii(text: str) -> str:
    """Replace typographic minus signs, spaces and full-width digits, and lower the case."""
    return (text if text.isascii() else text.translate(_TO_ASCII)).strip().lower()


def _readings(cell: Cell) -> dict[str, Decimal]:
    """Return the value of a cell under each decimal mark that makes it a number."""
    if isinstance(cell, Decimal):
        return dict.fromkeys(_FORMS, cell)
    if _PLAIN.fullmatch(cell):  # Most cells, and much quicker than the forms below.
        return dict.fromkeys("." if "." in cell else _FORMS, Decimal(cell))
    text = _POWER_OF_TEN.sub(r"e\1", to_ascii(cell))
    return {mark: Decimal(text.translate(_TO_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)}


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_readings(cell))


def is_ambiguous(cell: Cell) -> bool:
    """Whether the value depends on the decimal mark, as that of 1,234 does."""
    return len(set(_readings(cell).values())) > 1


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank or says that it has no value."""
    return isinstance(cell, str) and to_ascii(cell) in _MISSING


def is_label(cell: Cell) -> bool:
    """Whether a cell holds text, and so neither a number nor a gap."""
    return not is_number(cell) and not is_missing(cell)


def mostly_numbers(cells: Sequence[Cell]) -> bool:
    """Whether at least half of the cells with a value are numbers, which tells data from titles."""
    count = sum(map(is_number, cells))
    return count > 0 and 2 * count >= sum(not is_missing(cell) for cell in cells)


def whole(cell: Cell) -> int | None:
    """Return the count that a cell such as 7 or 7.0 holds, or None."""
    found = re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2}|\.)?", to_ascii(str(cell)), re.ASCII)
    return int(found[1]) if found else None


def truth(cell: Cell) -> bool | None:
    """Return what a cell such as 1, 0, True or off says, or None."""
    word = to_ascii(str(cell if whole(cell) is None else whole(cell)))
    return True if word in ("1", "true", "yes", "on") else False if word in ("0", "false", "no", "off") else None


def is_counting(cells: Sequence[Cell]) -> bool:
    """Whether two or more cells count from 0 or 1 in some order, as the numbers of units and hours do."""
    counts = set(map(whole, cells))
    return len(cells) > 1 and any(counts == set(range(first, first + len(cells))) for first in (0, 1))


def decimal_mark(rows: Iterable[Sequence[Cell]], separator: str) -> str | None:
    """Return the decimal mark that the rows show, or None if they leave it open or use both.

    Without a number such as 5,1 or 0.005 that reads one way only, the custom of the separator decides: commas with
    semicolons, and points otherwise. It does not if every number in doubt could be a few thousand MW, as 1.036 could.
    """
    rows = list(rows)
    data = list(filter(mostly_numbers, rows)) or rows
    cells = [cell for row in data for cell in row if isinstance(cell, str)]
    marks = {mark for readings in map(_readings, cells) if len(readings) == 1 for mark in readings}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    custom = "," if separator == ";" else "."
    doubtful = [to_ascii(cell) for cell in cells if is_ambiguous(cell)]
    if not doubtful or not all(custom in text for text in doubtful):
        return None
    return custom if separator == "," or any(abs(_readings(text)[custom]) >= 10 for text in doubtful) else None


def parse_number(cell: Cell, mark: str | None, where: str) -> Decimal:
    """Return the number in a cell. The decimal `mark` is needed only for one that reads two ways."""
    readings = _readings(cell)
    if not readings:
        fault = "has no value" if cell == "" else f"must be a number, not {short_repr(cell)}"
        raise InputError(f"{where}: {fault}")
    if mark is None and len(set(readings.values())) > 1:
        likely, other = sorted(readings, key=lambda mark: abs(readings[mark]), reverse=True)
        raise InputError(
            f"{where}: {cell!r} is ambiguous. It is likely {readings[likely]}, which --decimal '{likely}' accepts; "
            f"--decimal '{other}' reads it as {readings[other]}"
        )
    value = readings[mark] if mark in readings else next(iter(readings.values()))
    if not abs(float(value)) <= MAX_MAGNITUDE:
        raise InputError(f"{where}: must be finite and within the limit of {MAX_MAGNITUDE:g} in size")
    return value


def parse_pairs(cell: Cell, mark: str | None, where: str) -> list[Decimal]:
    """Return the numbers of a cell that lists pairs, such as ``[210, 240] [350, 380]`` or ``210-240; 350-380``."""
    text = re.sub(r"(?<=\d)(?:-| - | to )(?=\d)", " ", to_ascii(str(cell)))
    text = re.sub(r",(?!\d)|(?<!\d)," if mark == "," else ",", " ", text)
    groups = [group.split() for group in re.split(r"[][();]", text)]
    if len(groups) > 1 and any(len(group) % 2 for group in groups):
        raise InputError(f"{where}: must list pairs of numbers, such as [210 240] [350 380], not {short_repr(cell)}")
    return [parse_number(word, mark or ".", where) for group in groups for word in group]
