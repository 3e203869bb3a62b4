"""Which columns of a demand are loads, so that nothing else is added to them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ed_plugins._errors import InputError
from ed_plugins._io.tables.grid import Grid
from ed_plugins._io.vocabulary.names import key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_number, whole

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_REACTIVE = re.compile(r"reactive|(?:(?<![a-z])q?[kmg]|[([])var[sh]?(?![a-z])", re.IGNORECASE)
_NO_LOAD = {
    "reactive power": r"q(?:d|l|load|demand|set)\d*|(?:load|demand)\d*q\d*",
    "a date or a time": r"yr|yyyy|mm|dd|dy|hh|mo|mth|doy|dow|week|wk|quarter|qtr|season|holiday|weekend|dst|he|epoch"
    r"|(?:is)?(?:year|month|week|day|hour|minute|time|date|period|interval)s?"
    r"(?:of(?:the)?(?:year|month|week|day|hour)|no|num|number|id|index|type|end|start|ending|beginning|utc)?",
    "an index": r"index|idx|id|no|nr|num|number|(?:s|sl|sr|serial|row)(?:no|number)|serial|row|step|unnamed\d*",
}
"""The headings that cannot stand over a load, by what they name."""
_DOUBTFUL = re.compile(
    r"q|qg|vars?|pf|kv|[km]va|apparent|volt(?:age)?s?|angle|freq(?:uency)?|hz|factor|current|lat|lon|l(?:at|ong)itude"
    r"|prices?|costs?|lmp|tariff|usd|eur|temp(?:erature)?|humidity|dew|bulb|speed|irradiance|ghi|weather|emissions?"
    r"|wind|solar|pv|renewables?|gen|generation|supply|capacity|reserves?|loss(?:es)?|imports?|exports?|heat|mwth"
    r"|totals?|sum|net|mean|average|avg|std|min|max|peak|forecast|actual|predicted|error|share|weight|probability"
    r"|scenario|case|flag|status|type|code|id|index|year|month|week|day|weekday|weekend|holiday|hour|date|time"
)
"""Words in the heading of something that is seldom a load to add."""
_OTHER_MEASURE = re.compile(r"[$\u20ac\u00a3\u00b0]|/ ?[km]wh", re.IGNORECASE)
_YEARS = range(1990, 2061)
_SAMPLE = 200
_ROUNDING = Decimal("0.0001")


def other_quantity(heading: Cell) -> str | None:
    """Return what a heading is sure to stand over, if that is not a load."""
    if _REACTIVE.search(str(heading)):
        return "reactive power"
    return next((kind for kind, pattern in _NO_LOAD.items() if re.fullmatch(pattern, key_of(heading))), None)


def check_addends(grid: Grid, columns: Sequence[int]) -> None:
    """Stop at one of several columns whose heading or numbers are unlike those of a load."""
    for heading in grid.headings:
        if heading not in grid.column_labels and _REACTIVE.search(str(heading)):
            raise grid.block.error(f"{heading!r}: reactive power is no demand; delete the columns that hold it")
    for k in columns:
        heading = grid.column_labels[k]
        if _is_doubtful(heading):
            raise _refusal(grid, k, "is not headed as a load")
        if not _says_load(heading) and (fault := _calendar_fault(grid.column(k), is_first=k == columns[0])):
            raise _refusal(grid, k, fault)
    rows = [[grid.number(row, k, "demand") for k in columns] for row in range(min(grid.shape[0], _SAMPLE))]
    for place, k in enumerate(columns):
        if len(columns) > 2 and len(rows) > 1 and not _says_load(grid.column_labels[k]) and _is_sum(rows, place):
            raise _refusal(grid, k, "is the sum of the others")


def check_names(grid: Grid, names: Sequence[Cell]) -> None:
    """Stop at rows that are about to be added, if their names tell a load from another quantity."""
    for name in dict.fromkeys(names):
        is_beside_p = key_of(name) == "q" and len({*names}) == 2
        if not is_number(name) and (other_quantity(name) or is_beside_p):
            raise grid.block.error(f"the rows of {name!r} are not loads, and cannot be added; delete them")


def _refusal(grid: Grid, column: int, fault: str) -> InputError:
    heading = grid.column_labels[column]
    name = f"the column {str(heading)!r}" if heading != "" else f"the column that starts with {grid.column(column)[0]}"
    return grid.block.error(
        f"{name} {fault}, and --loads add would add it to the demand. Delete it, or if it is a load, head it as in "
        f"'load {column + 1}'"
    )


def _says_load(heading: Cell) -> bool:
    return bool(re.search("load|demand", key_of(heading)))


def _is_doubtful(heading: Cell) -> bool:
    words = [word.lower() for word in _WORD.findall(str(heading))]
    return any(map(_DOUBTFUL.fullmatch, words)) or bool(_OTHER_MEASURE.search(str(heading)))


def _calendar_fault(cells: Sequence[Cell], *, is_first: bool) -> str | None:
    """Say how whole numbers are like a count of the rows, like years or, ahead of the loads, like months or days."""
    numbers = [number for number in map(whole, cells) if number is not None]
    if len(numbers) < max(len(cells), 2):
        return None
    steps = [after - before for before, after in pairwise(numbers) if not after <= 1 < before]
    if {*steps} == {1} and (len(numbers) > 2 or is_first) and 2 * len(steps) >= len(numbers):
        return "counts the rows"
    if not steps or not {*steps} <= {0, 1}:
        return None
    if numbers[0] in _YEARS:
        return "may hold years"
    return "may hold months or days" if is_first and min(numbers) >= 1 and max(numbers) <= 31 else None


def _is_sum(rows: Sequence[Sequence[Decimal]], place: int) -> bool:
    """Whether one column is the sum of the others, of which at least two are not zero."""
    is_sum = all(abs(sum(row) - 2 * row[place]) <= _ROUNDING * abs(row[place]) for row in rows)
    return is_sum and any(sum(map(bool, row)) > 2 for row in rows)
