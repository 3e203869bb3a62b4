"""The cost and the other totals that a dispatch file prints beside its outputs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.formats.matlab.workspace import Workspace
from ed_plugins._io.tables.grid import Grid
from ed_plugins._io.vocabulary.names import is_summary, is_total, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_missing, is_number, parse_number, to_ascii
from ed_plugins._system.system import System

Quantity = Literal["cost", "emission", "loss", "power"]

_WHOLE = r"(?:the|total|tot|overall|best|min|minimum|optimal|optimum|opt|final|system|daily|hourly)*"
_AFTER = r"(?:of|generation|value|found|is|in|per|usd|rs|dollars?|hour|hr|h|day|mw)*"
_LABELS: dict[Quantity, re.Pattern[str]] = {
    "cost": re.compile(rf"{_WHOLE}(?:f|fuel|gen|generation|generating|operating|operation|production)?costs?{_AFTER}"),
    "emission": re.compile(rf"{_WHOLE}emissions?(?:tons?|t|kg|lb)?{_AFTER}"),
    "loss": re.compile(rf"{_WHOLE}(?:transmission|power|line|p)*loss(?:es)?{_AFTER}|pl"),
    "power": re.compile(r"(?:total|sum)(?:power|output|generation|generated|gen|pg|p)*"),
}
_OTHER_COST = re.compile(r"mean|average|avg|median|worst|max|std|dev|increment|marginal|emission|coef|/ ?[km]wh")
"""A cost that is not that of the dispatch."""
_SCALED = re.compile(r"10|1e|[km] ?\$|\$ ?[km]\b|thousand|million|lakh|%|(?<![a-z])(?:[kg]w|p\.?u\b)")
_CURRENCY = r"(?:[$\u20ac\u00a3\u20b9]|usd|rs\.?)"
_MONEY = re.compile(rf"^{_CURRENCY} ?| ?{_CURRENCY}(?: ?/ ?(?:h|hr|hour|day))?$| ?mw$")
_MAY_BE_COST = re.compile(r"cost|objective|fitness|fval")
_KEYWORD = re.compile(rf"{_MAY_BE_COST.pattern}|emission|loss|total")
_STATEMENT = re.compile(
    r"(?<![a-z])([a-z](?:\([^()]{0,30}\)|\[[^][]{0,30}\]|[^-=:,;|\d()[\]]){1,60}+)(?:->)?[\s=:,;|]*+"
    + _CURRENCY
    + r"?\s?"
    r"(?<![a-z])(-?\d++(?:[.,]\d++|[ ']\d{3}(?!\d))*+(?:e[+-]?\d{1,3}| ?[x*] ?10\^-?\d{1,2})?)(?!\s*+[-+*/^]?\s*+\d)"
    r"( ?(?:[km]\$|thousand|million|%|\$ ?/ ?[km]wh))?"
)
"""A label, one number, and any unit of measure that changes its meaning."""
_STEP = re.compile(
    r"(?<![a-z])(?:iter|iteration|(?<!total )(?<!power )generation|epoch|step|run|trial)[\s=:#]*+\d++(?![.\d]|\s*+mw)"
)
_PART = re.compile(r"(?<![a-z])(?:unit|generator|gen|plant|pg?|g|hour|period|interval)[\s#(_[]*+\d++(?!\.\d)")


class Figure(NamedTuple):
    """A total as a file prints it: one number, or a number for each hour or unit, which add up to it."""

    quantity: Quantity
    label: str
    place: str
    parts: tuple[Decimal, ...]


class Statement(NamedTuple):
    """A label with the cells that belong to it."""

    label: str
    place: str
    cells: Sequence[Cell]


class Choice(NamedTuple):
    """The columns of a table that hold the dispatch of one hour, and whether another column holds a dispatch too."""

    columns: list[int]
    has_rivals: bool


def figures_of(system: System, statements: Iterable[Statement], where: str, mark: str | None) -> list[Figure]:
    """Return the totals among the statements. A cost that cannot be taken for the dispatch's gets a warning."""
    figures = []
    for label, place, cells in statements:
        quantity, text = _quantity(label), to_ascii(label)
        if not cells or (quantity != "cost" and not _MAY_BE_COST.search(text) and _is_unknown(system, quantity, label)):
            continue
        if quantity is None or _SCALED.search(text):
            if not _OTHER_COST.search(text):
                warn_unchecked(where, place, label, "it may not be the cost of the dispatch, in the system's money")
            continue
        try:
            parts = tuple(parse_number(_bare(cell), mark, "its value") for cell in cells)
        except InputError as error:
            warn_unchecked(where, place, label, str(error))
        else:
            figures.append(Figure(quantity, label, place, parts))
    return _without_other_objective(system, figures, where)


def warn_unchecked(where: str, place: str, label: str, reason: str) -> None:
    """Say that a printed figure is not held against the dispatch."""
    message = ": ".join(filter(None, (where, place, f"{label!r} is not checked", reason)))
    warn(f"{message}; --claimed gives the cost", f"{where}: figures", repr(label))


def names_figure(label: Cell) -> bool:
    """Whether a row or column holds a figure that is printed beside the outputs."""
    return is_summary(label) or _quantity(label) is not None


def prints_cost(grid: Grid, column: int) -> bool:
    """Whether a column has a number in a row of costs."""
    cells = zip(grid.row_labels, grid.column(column), strict=True)
    return any(_quantity(label) == "cost" and is_number(cell) for label, cell in cells)


def _quantity(label: Cell) -> Quantity | None:
    text = to_ascii(str(label))
    if is_total(label) and re.search(_CURRENCY, text):
        return "cost"
    quantity = next((quantity for quantity, form in _LABELS.items() if form.fullmatch(key_of(label))), None)
    return None if quantity == "cost" and _OTHER_COST.search(text) else quantity


def _is_unknown(system: System, quantity: Quantity | None, label: str) -> bool:
    """Whether the system cannot give a figure. With heat, a bare total may be that of either output."""
    if quantity is None or _SCALED.search(to_ascii(label)):
        return True
    return (quantity == "emission" and not system.has_emission) or (system.n_heat > 0 and is_total(label))


def _bare(cell: Cell) -> Cell:
    return _MONEY.sub("", to_ascii(cell)) if isinstance(cell, str) else cell


def _without_other_objective(system: System, figures: list[Figure], where: str) -> list[Figure]:
    """Of a fuel cost and a total with priced emission, keep the one that the system's cost is."""
    costs = [figure for figure in figures if figure.quantity == "cost"]
    fuel = [figure for figure in costs if "fuel" in key_of(figure.label)]
    if not (system.has_emission and fuel):
        return figures
    others = fuel if system.emission_price else [figure for figure in costs if figure not in fuel]
    for figure in others:
        reason = f"the system's cost is {'with' if system.emission_price else 'without'} a price on emission"
        warn_unchecked(where, figure.place, figure.label, reason)
    return [figure for figure in figures if figure not in others]


def in_mapping(given: Mapping[Any, Any]) -> Iterator[Statement]:
    """Yield the entries of a JSON object, such as the ``cost`` of a certificate."""
    for key, value in given.items():
        if value is not None and _quantity(str(key)):
            values = value if isinstance(value, list | tuple) else [value]
            yield Statement(str(key), "", [cell if isinstance(cell, Decimal) else str(cell) for cell in values])


def in_workspace(space: Workspace) -> Iterator[Statement]:
    """Yield the single numbers of a script or a .mat file, but none that the script goes on to compute."""
    for variable in {variable.name: variable for variable in space.variables}.values():
        is_final = not (variable.changed or variable.is_blank)
        if variable.values.size == 1 and is_final and _quantity(variable.short_name):
            yield Statement(variable.short_name, f"line {variable.line}" * bool(variable.line), [*variable.values.flat])


def in_lines(system: System, lines: Iterable[tuple[str, str]]) -> Iterator[Statement]:
    """Yield what lines such as ``Total cost = 8234.07 $/h`` state, each of which comes with its place.

    A label that comes once for each hour or unit stands for their sum. Of any other repeated label, the last counts.
    """
    totals: dict[str, list[Statement]] = defaultdict(list)
    parts: dict[str, list[Statement]] = defaultdict(list)
    for place, line in lines:
        text = to_ascii(line)
        if not _KEYWORD.search(text) or _STEP.search(text):
            continue
        is_part = len(_PART.findall(text)) == 1
        for words, number, measure in _STATEMENT.findall(text):
            label = re.sub(r"^(?:mw|mwth|h|hr|s)\s+", "", words).strip(' \t$*"') + (f" ({measure})" if measure else "")
            if not _KEYWORD.search(label):
                continue
            is_whole = not is_part or (system.hours == 1 and label.startswith("total"))
            (totals if is_whole else parts)[label].append(Statement(label, place, [number]))
    for found in totals.values():
        yield _joined(found) if len(found) == system.hours else found[-1]
    for found in parts.values():
        if len(found) in _part_counts(system):
            yield _joined(found)


def _part_counts(system: System) -> set[int]:
    units = len(system.units) + system.n_heat
    return {system.hours, system.hours * units} - {1} or {units}


def _joined(statements: Sequence[Statement]) -> Statement:
    return statements[0]._replace(cells=[cell for statement in statements for cell in statement.cells])


def in_table(system: System, block: Block, grid: Grid, choice: Choice | None) -> list[Statement]:
    """Return what a table and the lines around it state about the dispatch, which is all of it without a `choice`."""
    if not any(grid.column_labels) and len(grid.headings) == grid.shape[1] + 1:  # a header such as "Unit, MW, Cost"
        grid = replace(grid, column_labels=grid.headings[1:])
    in_grid = {place for row in grid.cells for _, place in row}
    around = [(row.place, row.text) for row in block.rows if row.place not in in_grid and not row.is_comment]
    logged = [(f"line {number}", line) for number, line in enumerate(block.notes, 1)]
    across = grid.transposed()
    shared = [*_in_rows(across, _output_columns(across)), *in_lines(system, logged or around)]
    own = list(_in_rows(grid, _output_columns(grid) if choice is None else choice.columns))
    if choice is None or not choice.has_rivals:
        return own + shared
    for label, place, _ in shared:
        if _quantity(label) == "cost":
            warn_unchecked(block.where, place, label, "it may belong to another dispatch of the table")
    return own


def _output_columns(grid: Grid) -> list[int]:
    return [k for k, label in enumerate(grid.column_labels) if not names_figure(label)]


def _in_rows(grid: Grid, columns: Sequence[int]) -> Iterator[Statement]:
    """Yield the rows of a table that hold no outputs, with their cells in `columns` and under any heading of totals."""
    for label, row in zip(map(str, grid.row_labels), grid.cells, strict=True):
        quantity = _quantity(label)
        if not row or not names_figure(label):
            continue
        place, cells = row[0][1], [row[k][0] for k in columns if not is_missing(row[k][0])]
        for heading, (cell, own_place) in zip(grid.column_labels, row, strict=True):
            is_sum = is_total(heading) or (quantity is not None and _quantity(heading) == quantity)
            if is_sum and not is_missing(cell):
                yield Statement(label, own_place, [cell])
        numbers = [cell for cell in cells if is_number(_bare(cell))] or cells
        is_repeated = "total" in key_of(label) and quantity == "cost" and len(set(numbers)) == 1
        if len(numbers) == 1 or is_repeated:
            yield Statement(label, place, numbers[:1])
        elif len(numbers) == len(columns):
            yield Statement(label, place, numbers)
