"""The field of each column of a table of records, from its heading, its cells and what the user said."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from ed_plugins._errors import InputError
from ed_plugins._files import listed, warn
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.meaning.columns_option import ACROSS, field_and_factor
from ed_plugins._io.meaning.polynomial import is_polynomial
from ed_plugins._io.tables.header import has_labels
from ed_plugins._io.vocabulary.names import LETTERS, PER_TIME, RAMPS, Schema, key_of, letter_of, steps_an_hour
from ed_plugins._io.vocabulary.numbers import Cell, is_missing, is_number, parse_number, truth

_SAMPLE = 1_000
_COVERS = {"cost": ("c0", "c1", "c2", "c3"), "ramp": ("ramp_up", "ramp_down"), "pmin_share": ("pmin",)}
_COVERS |= {"ramp_up_share": ("ramp_up",), "ramp_down_share": ("ramp_down",)}
_COVERS |= {"emission": ("emission_c0", "emission_c1", "emission_c2")}
_PYPSA = {"ramplimitup": "ramp_up_share", "ramplimitdown": "ramp_down_share"}
_PYPSA_DEFAULTS = {"c0": 0, "c1": 0, "c2": 0, "pmin_share": 0, "pmax_share": 1}
_FORMULAS = {
    "emission": re.compile(r"emissions?(?:function|equation|curve)?"),
    "cost": re.compile(r"(?:fuel|total|generation|operating)?(?:costs?|[cf]i?)?(?:function|equation|curve|formula)?"),
}


@dataclass(eq=False)
class Column:
    """`position` counts from 1. The numbers are multiplied by `factor`, and `default` stands for a blank."""

    block: Block
    position: int
    heading: str
    cells: list[Cell]
    field: str | None = None
    is_given: bool = False
    factor: Decimal | None = None
    default: Decimal | None = None

    @cached_property
    def key(self) -> str:
        """The heading as headings are compared."""
        return key_of(self.heading)

    @cached_property
    def is_blank(self) -> bool:
        """Whether no cell has a value."""
        return all(map(is_missing, self.cells))

    @cached_property
    def values(self) -> list[float]:
        """The first numbers of the column, for judging what it is."""
        values = []
        for cell in filter(is_number, self.cells[:_SAMPLE]):
            with suppress(InputError):  # A fault is reported if the column is used.
                values.append(float(parse_number(cell, self.block.mark or ".", "")))
        return values

    @property
    def is_numbers(self) -> bool:
        """Whether `values` has a number for each of the first cells."""
        return len(self.values) == min(len(self.cells), _SAMPLE)

    @property
    def is_used(self) -> bool:
        """Whether the column has a field."""
        return self.field not in (None, "skip")

    @property
    def covers(self) -> tuple[str, ...]:
        """The fields of a unit that the column gives."""
        return _COVERS.get(self.field, (self.field,)) if self.field else ()

    @property
    def name(self) -> str:
        """The column as messages call it."""
        return f"column {self.position}" + (f" ({self.heading[:60]!r})" if self.heading else "")


def covered(columns: Sequence[Column]) -> set[str]:
    """Return the fields that some column gives."""
    return {field for column in columns for field in column.covers}


def is_pypsa(columns: Sequence[Column]) -> bool:
    """Whether the table is PyPSA's, where an absent column has a default and ramps are shares of p_nom."""
    return any(column.key == "pnom" and column.field == "pmax" for column in columns)


def lettered(columns: Sequence[Column]) -> list[list[Column]]:
    """Return each run of open columns under headings such as a, b, c, which papers use in both orders."""
    found = {letter_of(column.key): column for column in reversed(columns) if column.field is None and column.values}
    runs = (letters for letters in (*LETTERS, ("c1", "c2", "c3", "c4")) if found.keys() >= set(letters[:3]))
    return [[found[letter] for letter in letters if letter in found] for letters in runs]


def name_columns(
    block: Block, schema: Schema, headings: Sequence[Cell], body: list[Row], chosen: Mapping[str, str]
) -> list[Column]:
    """Return the columns, each with its field if that is certain. `chosen` has the fields that the user gave."""
    columns = [Column(block, k + 1, str(name), [row.at(k) for row in body]) for k, name in enumerate(headings)]
    zeros = [key for key, field in chosen.items() if field == "0"]
    known = {ACROSS, *zeros, *(column.key for column in columns), *(str(column.position) for column in columns)}
    if strangers := [repr(key) for key in chosen if key not in known]:
        warn(f"{block.where}: --columns names {listed(strangers)}, which the {schema.table} table does not have")
    for column in columns:
        given = chosen.get(str(column.position)) or chosen.get(column.key)
        if given and given != "0":
            (column.field, column.factor), column.is_given = field_and_factor(given), True
    _by_aliases(schema, columns, body)
    _reopen(schema, columns)
    _by_patterns(schema, columns)
    _drop_repeats(columns)
    for column in columns:
        if column.field in RAMPS and column.factor is None:
            column.factor = steps_an_hour(column.heading)
        if is_pypsa(columns[:200]) and column.field in _PYPSA_DEFAULTS:
            column.default = Decimal(_PYPSA_DEFAULTS[column.field])
    for field in zeros or ["pmin"] * is_pypsa(columns):
        if field not in covered(columns):
            columns.append(Column(block, 0, "", [""] * len(body), field, default=Decimal(0)))
    return columns


def _by_aliases(schema: Schema, columns: list[Column], body: list[Row]) -> None:
    has_header, has_unit = any(c.key for c in columns), any(c.field == "unit" for c in columns)
    for k, column in enumerate(columns):
        if column.is_given:
            continue
        field = schema.alias_of(column.key)
        if has_header and not column.key:  # A merged heading, or none over the labels.
            after_zones = k > 0 and columns[k - 1].field == "zones" and column.block.headings is None
            field = "zones" if after_zones else "unit" if k == 0 and has_labels(body) else None
        column.field = "skip" if field == "unit" and has_unit else field
        has_unit |= field == "unit"


def _reopen(schema: Schema, columns: list[Column]) -> None:
    """Take back the aliases that mean something else beside the other headings."""
    fields, keys = covered(columns), {column.key for column in columns if column.field is None}
    doubtful = set()
    if "c0" in schema.expected and "c0" not in fields and {"c1", "c2", "c3"} <= {c.key for c in columns}:
        doubtful |= {"c1", "c2", "c3"}  # Counted from 1.
    if "d" in map(letter_of, keys) and "e" in fields and "f" not in fields:
        doubtful.add("e")  # The valve terms are d and e.
    if "p1" in schema.expected and "c0" not in fields:
        doubtful.add("p0")  # The constant beside p1 and p2, and not the power before the first hour.
    if "emission_scale" not in fields:
        doubtful.add("emission_rate")  # Tons for each MWh, and not the rate of an exponential.
    for column in columns:
        if column.field in doubtful and not column.is_given:
            column.field = None


def _by_patterns(schema: Schema, columns: list[Column]) -> None:
    """Name the open columns whose field no other column gives."""
    taken, has_p_nom = covered(columns), any(column.key == "pnom" for column in columns)
    taken |= {"c0", "c1", "c2", "c3"} if lettered(columns) else set()
    for column in columns:
        if column.field is not None or (column.is_blank and not has_p_nom):
            continue
        field = schema.field_of(key_of(PER_TIME.sub("", column.heading.lower()))) if column.key else None
        if field and (field in schema.aliases.values() and schema.alias_of(column.key) == field):
            continue
        field = _PYPSA.get(column.key, field) if has_p_nom and schema.table == "units" else field
        is_formula = any(map(is_polynomial, column.cells[:_SAMPLE]))
        has_digits = any(re.search(r"\d", str(cell)) for cell in column.cells[:_SAMPLE])
        if is_formula and field is None:
            field = next((name for name, heading in _FORMULAS.items() if heading.fullmatch(column.key)), None)
            field = field if column.key and field in schema.fields else None
        elif field == "in_service":
            field = field if all(truth(cell) is not None or is_missing(cell) for cell in column.cells) else None
        elif not (has_digits or column.is_blank) or (field in ("pmin_share", "pmax_share") and not has_p_nom):
            field = None
        if field and taken.isdisjoint(_COVERS.get(field, (field,))):
            column.field = field


def _drop_repeats(columns: list[Column]) -> None:
    """Of several columns with one field, leave out those that are blank or the same as the first."""
    first: dict[str | None, Column] = {}
    for column in sorted(columns, key=lambda column: column.is_blank):
        twin = first.setdefault(column.field, column)
        is_idle = column.is_blank or (column.cells, column.factor) == (twin.cells, twin.factor)
        if twin is not column and column.field not in (None, "zones") and is_idle:
            column.field = "skip"
