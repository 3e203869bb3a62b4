"""The inequality rows, relaxed into the objective, because a tight row would block most exchanges.

A row with the excess ``v`` adds the *penalty* ``weight v``, with one weight if it is violated and a smaller one if not.
Each iteration draws both. An *hourly* row, such as the reserve, has no weight while it holds. The weights of a *total*
row, which sums over all hours as a cap does, lie either side of a Lagrange multiplier that follows the sign of ``v``.
In a feasibility phase (see `feasibility`) a violation is prohibitive, and a row that holds has no weight.

A function that takes ``penalties: Penalties | None`` does nothing for a form without such rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.curves import steepest_slopes
from ed_plugins._exchange.records import Record, Records
from ed_plugins._exchange.solution import Solution, summed_excess
from ed_plugins._jit import jitable
from ed_plugins._restore.inequalities import Inequalities, added_excess, hour_excess, inequalities_of
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats

_LEAST_HOURLY_SPREAD, _LEAST_TOTAL_SPREAD = 1e-2, 1e-3
_COARSENESS = 300.0
_PROHIBITIVE = 1e3
"""The weight of a violation in a feasibility phase, over the row's scale or its multiplier."""
_FIRST_MULTIPLIER, _MULTIPLIER_RANGE = 0.3, 1e6
"""A multiplier starts at this share of its row's scale, and stays within this factor of the scale."""
_SHORTEST_STEP, _LONGEST_STEP, _STEP_GROWTH = 1e-3, 0.7, 1.3


class RowPenalty(Record):
    """The penalty of one row. Scales, multipliers and weights are in $ for a unit of excess."""

    is_hourly: bool
    steepest_term: float
    scale: float
    """The weight at which the steepest term is as steep as the steepest cost."""
    tolerance: float
    """The excess that is put down to rounding."""
    tight_band: float
    """How far inside its level the row may be and still count as tight."""
    total_excess: float
    """That of the current solution, over all hours."""
    multiplier: float
    """Zero for an hourly row."""
    step: float
    """The last change in the logarithm of the multiplier, times the number of hours."""
    spread: float
    """Drawn for each iteration, log-uniform up to 1; see `set_weights`."""
    weight_if_met: float
    weight_if_violated: float


class Penalties(NamedTuple):
    """The inequality rows and their penalties."""

    inequalities: Inequalities
    rows: Records
    """A `RowPenalty` for each."""
    has_total_rows: bool
    others_excess: Floats
    """``[hour][row]``: room for an exchange in a pair to keep the excess without the terms of its two units."""


class FeasibilityPhase(Record):
    """Whether the search is in a feasibility phase."""

    is_on: bool
    fixed_penalty: float
    """What any violation adds during the phase, so that none is too small to be worth a move. Otherwise zero."""


def penalties_of(arrays: FormArrays, steepest_cost: float) -> Penalties | None:
    """Return the penalties with which a search begins, or None if the form has no inequality rows."""
    inequalities = inequalities_of(arrays)
    if inequalities is None:
        return None
    rows = RowPenalty.array(len(inequalities.terms))
    for row, terms, is_hourly, margin in zip(
        rows, inequalities.terms, inequalities.hourly, inequalities.margins, strict=True
    ):
        row.is_hourly = is_hourly
        row.steepest_term = steepest_slopes(terms, arrays.lower, arrays.upper).max()
        row.scale = (steepest_cost or 1.0) / (row.steepest_term or 1.0)
        row.tolerance = min(10.0 * margin, 2e-10)
        row.tight_band = 1e3 * margin
        row.multiplier = 0.0 if is_hourly else _FIRST_MULTIPLIER * row.scale
        row.step = _LONGEST_STEP
    return Penalties(inequalities, rows, not inequalities.hourly.all(), np.zeros((arrays.hours, len(rows))))


@jitable
def penalty(row: RowPenalty, excess: float, phase: FeasibilityPhase) -> float:
    """Return what an excess of this row adds to the objective."""
    if excess <= row.tolerance:
        return row.weight_if_met * excess
    return row.weight_if_violated * excess + phase.fixed_penalty


@jitable
def draw_weights(penalties: Penalties | None, rng: Generator) -> None:
    """Draw the weights for a new iteration."""
    if penalties is None:
        return
    for row in penalties.rows:
        least_spread = _LEAST_HOURLY_SPREAD if row.is_hourly else _LEAST_TOTAL_SPREAD
        row.spread = least_spread ** rng.random()
    set_weights(penalties)


@jitable
def set_weights(penalties: Penalties) -> None:
    """Put in force the weights that were drawn for the iteration in progress."""
    for row in penalties.rows:
        if row.is_hourly:
            row.weight_if_met = 0.0
            row.weight_if_violated = row.scale * row.spread
        else:
            row.weight_if_met = row.multiplier / (1.0 + row.spread)
            row.weight_if_violated = row.multiplier * (1.0 + row.spread)


@jitable
def set_prohibitive_weights(penalties: Penalties) -> None:
    """Put in force the weights of a feasibility phase."""
    for row in penalties.rows:
        row.weight_if_met = 0.0
        row.weight_if_violated = _PROHIBITIVE * max(row.multiplier, row.scale)


@jitable
def steepest_penalty(penalties: Penalties | None) -> float:
    """Return the $/MWh that the multipliers can add to the slope of a cost."""
    if penalties is None:
        return 0.0
    slope = 0.0
    for row in penalties.rows:
        slope += row.multiplier * row.steepest_term
    return slope


@jitable
def coarseness(penalties: Penalties | None) -> float:
    """Return how many times the negligible gain a move should save under the present weights.

    A multiplier that is off by a share s misses the optimum by the order of s^2, so finer moves would be wasted.
    """
    if penalties is None:
        return 1.0
    factor = 1.0
    for row in penalties.rows:
        if not row.is_hourly:
            factor = max(factor, (_COARSENESS * row.spread) ** 2)
    return factor


@jitable
def update_multipliers(penalties: Penalties, hours: int) -> None:
    """Raise the multiplier of a violated row and lower that of a slack one.

    The step, which is in the logarithm, grows until the direction turns and then halves.
    """
    for row in penalties.rows:
        if not row.is_hourly and abs(row.total_excess) > 2.0 * row.tight_band:
            keeps_direction = row.step * row.total_excess > 0.0
            length = abs(row.step) * (_STEP_GROWTH ** (1.0 / hours) if keeps_direction else 0.5)
            row.step = np.copysign(min(max(length, _SHORTEST_STEP), _LONGEST_STEP), row.total_excess)
            multiplier = row.multiplier * np.exp(row.step / hours)
            row.multiplier = min(max(multiplier, row.scale / _MULTIPLIER_RANGE), row.scale * _MULTIPLIER_RANGE)


@jitable
def move_output(penalties: Penalties | None, current: Solution, hour: int, output: int, value: float) -> None:
    """Set one output of the current solution, and update the excesses by difference."""
    if penalties is not None:
        for r in range(len(penalties.rows)):
            added = added_excess(penalties.inequalities, r, output, current.x[hour, output], value)
            current.excess[hour, r] += added
            penalties.rows[r].total_excess += added
    current.x[hour, output] = value


@jitable
def recompute_excesses(penalties: Penalties, current: Solution, start: int, stop: int) -> None:
    """Work out the excesses of these hours afresh, since updates by difference gather rounding."""
    for r in range(len(penalties.rows)):
        for hour in range(start, stop):
            current.excess[hour, r] = hour_excess(penalties.inequalities, r, current.x, hour)
    recompute_totals(penalties, current)


@jitable
def recompute_totals(penalties: Penalties | None, current: Solution) -> None:
    """Sum each row's excess over the hours."""
    if penalties is None:
        return
    for r in range(len(penalties.rows)):
        penalties.rows[r].total_excess = summed_excess(current, r, 0, len(current.x))


@jitable
def violates_hourly_row(penalties: Penalties | None, solution: Solution, other: Solution, hour: int) -> bool:
    """Whether `solution` violates an hourly row in this hour, and by more than `other` does."""
    if penalties is None:
        return False
    for r in range(len(penalties.rows)):
        row = penalties.rows[r]
        if row.is_hourly and solution.excess[hour, r] > max(row.tolerance, other.excess[hour, r]):
            return True
    return False


@jitable
def total_rows_allow(penalties: Penalties | None, source: Solution, target: Solution, start: int, stop: int) -> bool:
    """Whether the total rows would hold for `target`, with these hours taken from `source`."""
    if penalties is None:
        return True
    for r in range(len(penalties.rows)):
        if not penalties.rows[r].is_hourly:
            before = summed_excess(target, r, 0, start)
            within = summed_excess(source, r, start, stop)
            after = summed_excess(target, r, stop, len(target.x))
            if not before + within + after <= penalties.rows[r].tolerance:
                return False
    return True
