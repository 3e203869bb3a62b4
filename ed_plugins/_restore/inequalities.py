"""The rows that are inequalities, as the kernels that move outputs see them. A row's *excess* is its violation."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import jitable, lean_kernel
from ed_plugins._restore.layout import rows_without_water
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import row_term
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.rows import EQUAL, RUNNING

_SUMMING = 1e-13
"""The share of a level that covers the rounding of a sum of terms."""


class Inequalities(NamedTuple):
    """The inequality rows of a form, those that are hourly first."""

    terms: Floats
    signs: Floats
    """1 where the sum must be at most the level, and -1 where at least."""
    levels: Floats
    """``[row][hour]``. A TOTAL row has an equal share of its level in each hour, and a RUNNING one what its level
    gains there, so that the excesses of the hours add up to theirs."""
    hourly: Bools
    running: Bools
    margins: Floats
    """How far inside its level a move aims, so that the row holds in whichever order its terms are added."""
    excess: Floats
    """A work array: the present excess of each row: in the hour in hand, or over all hours if it is not hourly."""


def inequalities_of(arrays: FormArrays) -> Inequalities | None:
    """Return the inequality rows other than those of water, or None if there are none."""
    rows = [row for row in rows_without_water(arrays).tolist() if arrays.senses[row] != EQUAL]
    if not rows:
        return None
    levels = arrays.levels[rows]
    hourly = arrays.hourly[rows]
    shares = levels / np.where(hourly, 1, arrays.hours)[:, None]
    running = arrays.spans[rows] == RUNNING
    if running.any():
        shares[running] = np.diff(levels[running], prepend=0.0)
    margins = _SUMMING * np.abs(levels).max(axis=1)
    signs = -arrays.senses[rows].astype(float)
    return Inequalities(arrays.terms[rows], signs, shares, hourly, running, margins, np.zeros(len(rows)))


@jitable
def signed_term(rows: Inequalities, row: int, output: int, value: float) -> float:
    """Return what one output adds to the excess of a row."""
    return rows.signs[row] * row_term(rows.terms[row], output, value)


@jitable
def added_excess(rows: Inequalities, row: int, output: int, old: float, new: float) -> float:
    """Return what the move of one output adds to the excess of a row."""
    return signed_term(rows, row, output, new) - signed_term(rows, row, output, old)


@jitable
def hour_excess(rows: Inequalities, row: int, x: Floats, hour: int) -> float:
    """Return the excess of a row in one hour of ``x[hour][output]``."""
    excess = -rows.signs[row] * rows.levels[row, hour]
    for output in range(x.shape[1]):
        excess += signed_term(rows, row, output, x[hour, output])
    return excess


@lean_kernel
def _write_excesses(rows: Inequalities, x: Floats, excess: Floats) -> None:
    for hour in range(len(x)):
        for row in range(len(rows.signs)):
            excess[hour, row] = hour_excess(rows, row, x, hour)


def hour_excesses(rows: Inequalities | None, x: Floats) -> Floats:
    """Return the `hour_excess` of every row in every hour, as ``[hour][row]``."""
    if rows is None:
        return np.empty((len(x), 0))
    excess = np.empty((len(x), len(rows.signs)))
    _write_excesses(rows, x, excess)
    return excess
