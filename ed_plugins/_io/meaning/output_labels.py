"""Which outputs a printed dispatch has, and what its labels say of them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ed_plugins._io.vocabulary.names import AXES, key_of, label_of
from ed_plugins._io.vocabulary.numbers import Cell, whole
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.system import System

Numbered = dict[int, Decimal]


@once_per_object
def fixed_outputs(system: System) -> Numbered:
    """Return the output of each unit whose limits are equal."""
    units = enumerate(system.units, 1)
    return {k: Decimal(repr(unit.pmin).removesuffix(".0")) for k, unit in units if unit.pmin == unit.pmax}


def needs_whole_vector(system: System) -> bool:
    """Whether a dispatch has what no label of a table names: flows, storage, discharges, or heat by hour."""
    return system._n_outputs > system.n_power + (system.n_heat if system.hours == 1 else 0)


def output_counts(system: System) -> set[int]:
    """Return how many numbers a dispatch has: with the units that are fixed at one output, and without them."""
    size = system._size
    return {size} if needs_whole_vector(system) else {size, size - system.hours * len(fixed_outputs(system))}


def with_fixed_units(system: System, outputs: Sequence[Any], heat: int) -> list[Any]:
    """Return an hour's outputs, `heat` of which are heat, with those of the fixed units if just these are left out."""
    fixed, rest = fixed_outputs(system), iter(outputs)
    if len(outputs) != system.n_power + heat - len(fixed):
        return list(outputs)
    return [fixed[k] if k in fixed else next(rest) for k in range(1, system.n_power + heat + 1)]


def unit_of(label: Cell) -> int | None:
    """Return the number in a label such as 3, P3 or Unit 3."""
    found = label_of(label)
    return found if isinstance(found, int) else None


def heat_unit_of(label: Cell) -> int | None:
    """Return the number in a label such as H3."""
    found = re.fullmatch(r"(?:h|heat|q)(\d{1,9})", key_of(label))
    return int(found[1]) if found else None


def names_units(labels: list[Cell]) -> bool:
    """Whether the labels are such as P1 or Unit 1. A bare number could be an hour too."""
    return any(unit_of(label) is not None and whole(label) is None for label in labels)


def kind_of(label: Cell) -> str | None:
    """Return what a heading stands over, such as power or heat."""
    key = key_of(label)
    return "heat" if key == "h" else AXES.get(key)
