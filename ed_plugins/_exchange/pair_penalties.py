"""The inequality rows in one stage of an exchange in a pair: their penalties, and the points where they are tight."""

import numpy as np

from ed_plugins._exchange.penalties import Penalties, penalty
from ed_plugins._exchange.stage import Stage, b_for
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import jitable
from ed_plugins._restore.inequalities import signed_term

_ROOT_STEPS = 16


@jitable
def open_rows(penalties: Penalties | None, walk: Walk, stage: Stage) -> None:
    """Note the excess of each row that this stage must answer for, without the terms of the pair."""
    if penalties is None:
        return
    share = _share_of_total(walk, stage.hour)
    for r in range(len(penalties.rows)):
        row = penalties.rows[r]
        excess = walk.current.excess[stage.hour, r] if row.is_hourly else share * row.total_excess
        own_terms = _pair_terms(penalties, r, stage, stage.mover.power, stage.partner.power)
        penalties.others_excess[stage.hour, r] = excess - own_terms


@jitable
def _share_of_total(walk: Walk, hour: int) -> float:
    """Return an hour's share of the excess of a total row, which would otherwise tie the stages together.

    The shares are equal. A penalty is convex, so whatever lowers the sum of the stages' penalties lowers the true
    one. A feasibility phase leaves it all to each hour in turn, which can then meet the row exactly.
    """
    exchange = walk.exchange
    length = exchange.stop - exchange.start
    if walk.feasibility.is_on:
        return 1.0 if hour == exchange.start + exchange.turn % length else 0.0
    return 1.0 / length


@jitable
def _pair_terms(penalties: Penalties, r: int, stage: Stage, a: float, b: float) -> float:
    rows = penalties.inequalities
    return signed_term(rows, r, stage.mover.unit, a) + signed_term(rows, r, stage.partner.unit, b)


@jitable
def penalties_at(penalties: Penalties | None, walk: Walk, stage: Stage, a: float, b: float) -> float:
    """Return the sum of the penalties at a point."""
    if penalties is None:
        return 0.0
    total = 0.0
    for r in range(len(penalties.rows)):
        excess = penalties.others_excess[stage.hour, r] + _pair_terms(penalties, r, stage, a, b)
        total += penalty(penalties.rows[r], excess, walk.feasibility)
    return total


@jitable
def tight_point(penalties: Penalties, r: int, stage: Stage, end: float) -> float:
    """Return an ``a`` between the present one and `end` at which row `r` is tight, or NaN if none is bracketed.

    This is the Illinois method (Dowell and Jarratt 1971), aimed at the middle of the row's tight band.
    """
    half_band = 0.5 * penalties.rows[r].tight_band
    offset = penalties.others_excess[stage.hour, r] + half_band
    old, new = stage.mover.power, end
    old_residual = offset + _pair_terms(penalties, r, stage, old, stage.partner.power)
    if abs(old_residual) <= half_band:
        return np.nan
    new_residual = offset + _pair_terms(penalties, r, stage, new, b_for(stage, new))
    if not old_residual * new_residual < 0.0:
        return np.nan
    for _ in range(_ROOT_STEPS):
        a = new - new_residual * (new - old) / (new_residual - old_residual)
        residual = offset + _pair_terms(penalties, r, stage, a, b_for(stage, a))
        if abs(residual) <= 0.9 * half_band:
            return a
        if residual * new_residual < 0.0:
            old, old_residual = new, new_residual
        else:
            old_residual *= 0.5
        new, new_residual = a, residual
    return np.nan
