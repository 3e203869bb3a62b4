"""The rows of a general form. They are *hard*: no move may break one, so none needs a penalty.

A row's *excess* is its violation, or the surplus of an equality. A `Solution` holds what each hour adds to it.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._exchange.solution import Solution
from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.layout import members_of
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import row_term, term_values, transmission_loss
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.rows import AT_LEAST, HOURLY, RUNNING, TOTAL, is_linear

_SUMMING = 1e-13
"""The share of the size of a row's terms that covers the rounding of their sum."""
_LARGEST_TOLERANCE = 1e-8


class HardRows(NamedTuple):
    """What the search adds to the rows of `FormArrays`."""

    signs: Floats
    """-1 where the sum must be at least the level, and otherwise 1."""
    levels: Floats
    """``[hour][row]``: the hour's part of the level."""
    tolerances: Floats
    """The excess that is put down to rounding."""
    is_linear: Bools
    """``[row][output]``."""
    outputs: Ints
    output_start: Ints
    """The outputs on which each row depends; see `outputs_in`."""
    numbers: Ints
    number_start: Ints
    """The rows that depend on each output; see `rows_with`."""


def hard_rows_of(arrays: FormArrays) -> HardRows:
    """Return all rows of a form as hard ones."""
    terms, depends = arrays.terms, members_of(arrays)
    parts = arrays.levels.copy()
    parts[arrays.spans == TOTAL] /= arrays.hours
    parts[arrays.spans == RUNNING] = np.diff(parts[arrays.spans == RUNNING], prepend=0.0)
    limits = np.array([arrays.lower, arrays.upper])
    sizes = np.array([np.abs(term_values(row, limits)).max(axis=0).sum() for row in terms])
    sizes = sizes * np.where(arrays.hourly, 1, arrays.hours) + np.abs(arrays.levels).max(axis=1)
    return HardRows(
        signs=np.where(arrays.senses == AT_LEAST, -1.0, 1.0),
        levels=np.ascontiguousarray(parts.T),
        tolerances=np.minimum(_SUMMING * sizes, _LARGEST_TOLERANCE),
        is_linear=is_linear(terms),
        outputs=np.nonzero(depends)[1].copy(),
        output_start=np.append(0, depends.sum(axis=1).cumsum()),
        numbers=np.nonzero(depends.T)[1].copy(),
        number_start=np.append(0, depends.sum(axis=0).cumsum()),
    )


def excesses_of(arrays: FormArrays, rows: HardRows, x: Floats) -> Floats:
    """Return `Solution.excess` for ``x[hour][output]``."""
    _write_excesses(arrays, rows, x, excess := np.empty(rows.levels.shape))
    return excess


@lean_kernel
def _write_excesses(arrays: FormArrays, rows: HardRows, x: Floats, excess: Floats) -> None:
    for hour in range(len(x)):
        for row in range(len(rows.signs)):
            excess[hour, row] = hour_excess(by_reference(arrays), by_reference(rows), row, x, hour)


@inlined
def outputs_in(rows: HardRows, row: int) -> slice:
    """Return which of `rows.outputs` belong to a row."""
    return slice(rows.output_start[row], rows.output_start[row + 1])


@inlined
def rows_with(rows: HardRows, output: int) -> slice:
    """Return which of `rows.numbers` belong to an output."""
    return slice(rows.number_start[output], rows.number_start[output + 1])


@jitable
def hour_excess(arrays: FormArrays, rows: HardRows, row: int, x: Floats, hour: int) -> float:
    """Return what one hour of ``x[hour][output]`` adds to the excess of a row."""
    total = -rows.levels[hour, row] - transmission_loss(arrays.losses, x[hour], row)
    for output in rows.outputs[outputs_in(rows, row)]:
        total += row_term(arrays.terms[row], output, x[hour, output])
    return rows.signs[row] * total


@inlined
def holds_after(arrays: FormArrays, row: int, hour: int) -> bool:
    """Whether a row over several hours limits its sum up to this one."""
    return arrays.spans[row] == RUNNING or hour == arrays.hours - 1


@jitable
def spanning_rows_allow(
    rows: HardRows | None, arrays: FormArrays, source: Solution, target: Solution, hours: tuple[int, int]
) -> bool:
    """Whether the rows over several hours would hold for `target`, with a range of its hours taken from `source`."""
    if rows is None:
        return True
    start, stop = hours
    for row in range(len(rows.signs)):
        if arrays.spans[row] == HOURLY:
            continue
        before = after = 0.0
        for hour in range(arrays.hours):
            before += target.excess[hour, row]
            after += source.excess[hour, row] if start <= hour < stop else target.excess[hour, row]
            if holds_after(arrays, row, hour) and after > max(before, 2.0 * rows.tolerances[row]):
                return False
    return True
