"""From a dispatch in any accepted form to a `Dispatch`, with the digits as they were printed."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Integral
from typing import Any, NamedTuple, cast

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, gathering, read_bytes, warn
from ed_plugins._io.formats.matlab.workspace import Workspace
from ed_plugins._io.formats.reader import Json, Reader
from ed_plugins._io.formats.text import COMMENT
from ed_plugins._io.meaning.figures import Figure, figures_of, in_lines, in_mapping, in_workspace
from ed_plugins._io.meaning.output_labels import needs_whole_vector, output_counts, with_fixed_units
from ed_plugins._io.meaning.outputs import ONLY, Outputs, read_outputs
from ed_plugins._io.tables.matlab.variables import dispatch_block
from ed_plugins._io.vocabulary.numbers import parse_number
from ed_plugins._limits import MAX_MAGNITUDE
from ed_plugins._system.dispatch import PARTS, Dispatch, DispatchLike, as_dispatch
from ed_plugins._system.system import System

DispatchSource = DispatchLike | PathLike
_MOST_SURPLUS = 10_000
"""A dispatch with more values than this to spare is refused before they are converted."""


class Printed(NamedTuple):
    """A dispatch, each entry of its ``x`` with the decimals that it was given in, and the totals given beside it."""

    dispatch: Dispatch
    digits: list[Decimal]
    figures: tuple[Figure, ...] = ()


class Method(NamedTuple):
    """A column of a table: its dispatch, unless it prints only totals, and those totals."""

    printed: Printed | None
    figures: tuple[Figure, ...]


def load_dispatch(system: System, source: DispatchSource) -> Dispatch:
    """Return a `Dispatch` of the system's shape from one, from its dictionary, from ``x`` or from a file."""
    return load_printed(system, source, Reader()).dispatch


def load_printed(
    system: System, source: DispatchSource, reader: Reader, *, column: str | None = None, rows: str | None = None
) -> Printed:
    """Read a dispatch. In a table, `column` picks one of several and `rows` says if rows are hours or units."""
    return cast(Printed, load_methods(system, source, reader, column=column, rows=rows, every=False)[ONLY].printed)


def load_methods(
    system: System,
    source: DispatchSource,
    reader: Reader,
    *,
    column: str | None = None,
    rows: str | None = None,
    every: bool = True,
) -> dict[str, Method]:
    """Read `every` method of a table by its heading, or else the one dispatch that is given."""
    if rows not in (None, "hours", "units"):
        raise InputError(f"rows: must be 'hours' or 'units', not {rows!r}")
    if not isinstance(source, str | os.PathLike):
        printed, stated = _from_values(system, source), in_mapping(source) if isinstance(source, Mapping) else ()
        figures = tuple(figures_of(system, stated, "dispatch", "."))
        return {ONLY: Method(printed._replace(figures=figures), figures)}
    with gathering():
        content = reader.read(source, dispatch=True)
        mark: str | None = "."
        if isinstance(content, Json):
            stated = in_mapping(content.data) if isinstance(content.data, Mapping) else ()
            found = {ONLY: Outputs(content.data, list(stated))}
        elif isinstance(content, Workspace):
            values = read_outputs(system, dispatch_block(content, output_counts(system)), column, rows)[ONLY].x
            found = {ONLY: Outputs(values, list(in_workspace(content)))}
        else:
            block = reader.one_block(content, source)
            found, mark = read_outputs(system, block, column, rows, every_method=every), block.mark
            if len(found) == 1 and column is None and any(row.is_comment for row in block.rows):
                found[ONLY].statements.extend(in_lines(system, _comments(source)))
        totals = {name: figures_of(system, one.statements, os.fspath(source), mark) for name, one in found.items()}
    methods = {}
    for name, outputs in found.items():
        if len(found) == 1 or outputs.x:
            methods[name] = _method(system, outputs.x, tuple(totals[name]), source)
        elif any(figure.quantity == "cost" for figure in totals[name]):
            methods[name] = Method(None, tuple(totals[name]))
        else:
            warn(f"{source}: {name}: has neither outputs nor a cost, and is not used")
    return methods


def _method(system: System, values: Any, figures: tuple[Figure, ...], source: PathLike) -> Method:
    try:
        return Method(_from_values(system, values)._replace(figures=figures), figures)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _comments(source: PathLike) -> Iterator[tuple[str, str]]:
    """Yield the comments of a text file whole, with their places. A block's rows lack labels such as ``cost:``."""
    if os.path.isfile(source) and not os.fspath(source).lower().endswith((".xlsx", ".xlsm")):  # noqa: PTH113
        content = read_bytes(source)
        for number, line in enumerate(content.decode(json.detect_encoding(content), "replace").splitlines(), 1):
            if COMMENT.match(line):
                yield f"line {number}", line


def _from_values(system: System, given: Any) -> Printed:
    """Shape the positions of the numbers as a dispatch, which puts their digits in the order of ``x``."""
    numbers: list[Decimal] = []
    if isinstance(given, Dispatch):
        given = given.to_dict()
    size = system._size
    if (count := _count(given)) > size + _MOST_SURPLUS:
        raise InputError(f"dispatch: has {count:,} values, but {system.name} has {size:,} outputs")
    if isinstance(given, Mapping):
        parts = {name: given.get(name) for name in PARTS} | {"power": _filled(system, given.get("power"), 0)}
        positions: Any = {name: _positions(values, name, numbers) for name, values in parts.items()}
    else:
        whole = given if needs_whole_vector(system) else _filled(system, given, system.n_heat)
        positions = _positions(whole, "dispatch", numbers)
    digits = [numbers[int(position)] for position in as_dispatch(system, positions).x]
    return Printed(as_dispatch(system, np.array(digits, float)), digits)


def _count(values: Any) -> int:
    """Return the number of values in a list, a list of hours or a dispatch's dictionary."""
    if isinstance(values, Mapping):
        return sum(_count(values[key]) for key in PARTS if isinstance(values.get(key), list))
    return sum(len(item) if isinstance(item, list) else 1 for item in values) if isinstance(values, list) else 0


def _filled(system: System, values: Any, heat: int) -> Any:
    """Put in the units with one output, if a list or each of its hours leaves out just those."""
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    if not isinstance(values, list | tuple):
        return values
    if all(isinstance(hour, list | tuple) for hour in values):
        return [with_fixed_units(system, hour, 0) for hour in values]
    return values if system.hours > 1 else with_fixed_units(system, values, heat)


def _positions(values: Any, where: str, numbers: list[Decimal], depth: int = 0) -> Any:
    """Append the numbers of nested lists to `numbers`, and return the same lists of their positions there."""
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    elif depth == 0 and isinstance(values, Sequence) and not isinstance(values, str | bytes):
        values = list(values)
    if isinstance(values, list | tuple) and depth < 2:
        nouns = ("hour" if isinstance(value, list | tuple | np.ndarray) else "entry" for value in values)
        places = (f"{where}: {noun} {number}" for number, noun in enumerate(nouns, 1))
        return [_positions(value, place, numbers, depth + 1) for value, place in zip(values, places, strict=True)]
    if depth == 0:
        return values
    numbers.append(printed_number(values, where))
    return len(numbers) - 1


def printed_number(value: Any, where: str, mark: str | None = None) -> Decimal:
    """Return a number or its text as a `Decimal`. A float has the fewest decimals that give it."""
    if isinstance(value, str):
        return parse_number(value, mark or (None if "," in value else "."), where)
    if isinstance(value, bool) or not isinstance(value, Decimal | Integral | float | np.floating):
        raise InputError(f"{where}: must be a number, not {type(value).__name__}")
    number = Decimal(int(value) if isinstance(value, Integral) else str(value))
    if not (number.is_finite() and abs(float(number)) <= MAX_MAGNITUDE):
        raise InputError(f"{where}: must be finite and within the limit of {MAX_MAGNITUDE:g} in size")
    return number
