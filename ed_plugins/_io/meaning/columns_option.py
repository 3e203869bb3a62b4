"""The ``--columns`` option."""

import re
import shlex
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from ed_plugins._errors import InputError, suggestion
from ed_plugins._io.vocabulary.names import SCHEMAS, key_of
from ed_plugins._io.vocabulary.numbers import parse_number

ColumnsLike = str | Mapping[Any, str] | Sequence[str]
Chosen = dict[str, dict[str, str]]
"""For each table, the field of each heading or position."""
ACROSS = "rows:"
"""At the start of the option, it says that the units are the columns of a table with no header."""


def parse_columns(columns: ColumnsLike | None) -> Chosen:
    """Read the option.

    An entry is ``a=c2``, ``3=c2`` for the third column, or a field alone for the next column. It is about the units,
    unless it starts with a table's name, as in ``heat_units.a=c2``. A field may have a factor, as in ``ramp_up*60``.
    ``pmin=0`` stands for an absent column of zeros.
    """
    if isinstance(columns, Mapping):
        entries = [f"{heading}={field}" for heading, field in columns.items()]
    else:
        entries = columns.split(",") if isinstance(columns, str) else list(map(str, () if columns is None else columns))
    found: Chosen = {}
    if entries and entries[0].startswith(ACROSS):
        found["units"], entries[0] = {ACROSS: ""}, entries[0].removeprefix(ACROSS)
    for position, entry in enumerate(entries, 1):
        heading, _, field = entry.strip().rpartition("=")
        table, _, rest = heading.partition(".")
        table, heading = (table, rest) if table in SCHEMAS else ("units", heading or str(position))
        fields, field = SCHEMAS[table].fields, re.sub(r"\s", "", field.lower())
        name, _ = field_and_factor(field)
        if name not in fields and not (field == "0" and heading in ("pmin", "hmin")):
            hint = suggestion(name, fields) or f"; it has {', '.join(fields)}"
            raise InputError(f"columns: {name!r} is not a field of the {table} table{hint}")
        if found.setdefault(table, {}).setdefault(key_of(heading), field) != field:
            raise InputError(f"columns: {heading!r} is given twice")
    return found


def field_and_factor(text: str) -> tuple[str, Decimal | None]:
    """Return the parts of ``ramp_up*60``."""
    field, star, factor = text.partition("*")
    return field, parse_number(factor, ".", f"columns: the factor of {field}") if star else None


def flag(chosen: Mapping[str, Mapping[str, str]]) -> str:
    """Return the option as a shell takes it. Fields that fill the positions from the first need no numbers."""
    units = {key: field for key, field in chosen.get("units", {}).items() if key != ACROSS}
    in_order = list(units) == [str(k + 1) for k in range(len(units))]
    entries = list(units.values()) if in_order else [f"{key}={field}" for key, field in units.items()]
    entries += [
        f"{table}.{key}={field}" for table in chosen if table != "units" for key, field in chosen[table].items()
    ]
    return "--columns " + shlex.quote(ACROSS * (ACROSS in chosen.get("units", ())) + ",".join(entries))
