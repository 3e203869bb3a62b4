"""The ``--columns`` option, and the likely reading of columns that a file does not name clearly."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import log
from statistics import median
from typing import Any

from ed_plugins._errors import InputError, suggestion
from ed_plugins._io.names import SCHEMAS, Schema, key_of

ColumnsLike = str | Mapping[Any, str] | Sequence[str]
Values = Sequence[float]
LETTERS = (
    ("a", "b", "c", "d"),
    ("alpha", "beta", "gamma", "delta"),
    ("a0", "a1", "a2", "a3"),
    ("b0", "b1", "b2", "b3"),
)
"""Names of cost coefficients that papers use in both orders."""
_WIDEST_GUESS = 30


def parse_columns(columns: ColumnsLike | None) -> dict[str, dict[str, str]]:
    """Return, for each table, the field of each heading or position.

    An entry is ``a=c2``, ``3=c2`` for the third column, or a field alone for the next column. It is about the units,
    unless it starts with a table's name, as in ``heat_units.a=c2``.
    """
    if isinstance(columns, Mapping):
        entries = [f"{heading}={field}" for heading, field in columns.items()]
    else:
        entries = columns.split(",") if isinstance(columns, str) else list(map(str, columns or ()))
    found: dict[str, dict[str, str]] = {}
    for position, entry in enumerate(entries, 1):
        heading, _, field = entry.strip().rpartition("=")
        table, _, rest = heading.partition(".")
        table, heading = (table, rest) if table in SCHEMAS else ("units", heading or str(position))
        fields, field = SCHEMAS[table].fields, field.strip().lower()
        if field not in fields:
            hint = suggestion(field, fields) or f"; it has {', '.join(fields)}"
            raise InputError(f"columns: {field!r} is not a field of the {table} table{hint}")
        if found.setdefault(table, {}).setdefault(key_of(heading), field) != field:
            raise InputError(f"columns: {heading!r} is given twice")
    return found


def flag(schema: Schema, reading: Mapping[str, str]) -> str:
    """Return the option that gives each heading its field."""
    prefix = "" if schema.table == "units" else f"{schema.table}."
    return "--columns " + ",".join(f"{prefix}{heading}={field}" for heading, field in reading.items())


def letter_of(key: str) -> str:
    """Return a heading without the unit's index: ``ai`` is ``a``."""
    return re.sub(r"^([a-d]|alpha|beta|gamma|delta)[ij]$", r"\1", key)


def _size(values: Values) -> float:
    return median(map(abs, values)) if values else 0.0


def read_letters(unnamed: Mapping[str, Values], fields: Sequence[str]) -> dict[str, str]:
    """Return the likely fields of columns such as a, b, c: the end with the smaller numbers is the highest power.

    `fields` are those that other columns already have. The result is empty if there are no such columns.
    """
    keys = {letter_of(key): key for key in unnamed}
    for letters in (*LETTERS, ("c1", "c2", "c3", "c4")):
        if not set(letters[:3]) <= keys.keys():
            continue
        valves = {"d": "e", "e": "f"} if "d" in keys and "e" in fields and "f" not in fields else {}
        group = [keys[letter] for letter in letters if letter in keys and letter not in valves]
        powers = [f"c{power}" for power in range(len(group))]
        falling = _size(unnamed[group[0]]) < _size(unnamed[group[-1]])
        reading = dict(zip(group, powers[::-1] if falling else powers, strict=True))
        return reading | {keys.get(letter, letter): field for letter, field in valves.items()}
    return {}


def read_positions(schema: Schema, columns: Sequence[Values], labelled: bool) -> list[str] | None:
    """Return the likely field of each column of a table with no header, or None if nothing fits."""
    label, columns = (["unit"], columns[1:]) if labelled else ([], columns)
    if schema.table == "zones":
        return ["unit"] * ((len(label) + len(columns)) % 2 or labelled) + ["zones"] * (len(columns) // 2 * 2)
    if schema.table == "regions":
        return ["unit", "power", "heat"] if len(label) + len(columns) == 3 else None
    if "c2" not in schema.expected or len(columns) > _WIDEST_GUESS:
        return None
    if schema.table == "fuels" and not labelled:
        label, columns = ["unit"], columns[1:]
    best = min(_placements(columns), default=None)
    if best is None:
        return None
    places = dict(zip(best[1], (*schema.required[-2:], "c0", "c1", "c2"), strict=True))
    spare = [k for k in range(len(columns) - 1) if k not in places and k + 1 not in places]
    if spare and "e" in schema.fields and _size(columns[spare[0] + 1]) < min(1, _size(columns[spare[0]])):
        places |= {spare[0]: "e", spare[0] + 1: "f"}
    return label + [places.get(k, "skip") for k in range(len(columns))]


def _placements(columns: Sequence[Values]) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Yield each place for two adjacent limits and three adjacent coefficients, after its oddness.

    At full output, the constant and quadratic terms of a usual unit each cost about a fifth of the linear one.
    """
    sizes = [_size(column) + 1e-9 for column in columns]
    pairs = [pair for k in range(len(columns) - 1) for pair in ((k, k + 1), (k + 1, k))]
    triples = [triple for k in range(len(columns) - 2) for triple in ((k, k + 1, k + 2), (k + 2, k + 1, k))]
    for low, high in pairs:
        if all(a <= b for a, b in zip(columns[low], columns[high], strict=False)):
            for c0, c1, c2 in (triple for triple in triples if low not in triple and high not in triple):
                linear = sizes[c1] * sizes[high]
                ratios = (sizes[c0] / linear, sizes[c2] * sizes[high] ** 2 / linear, sizes[low] / sizes[high])
                yield sum(abs(log(5 * ratio)) for ratio in ratios), (low, high, c0, c1, c2)
