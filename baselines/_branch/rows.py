"""The rows that one hour prices, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, Floats, Ints
from ed_plugins._system.losses import diagonals_around
from ed_plugins._system.rows import EQUAL, Losses
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.tables import Tables, count_priced

POWER = 0
"""The row of the power balance, from which the loss is taken."""


class Rows(NamedTuple):
    """The rows that are priced within the hour, equalities first. Each inequality is signed to read "at least"."""

    linear: Floats
    """``[equality][output]``: the coefficients."""
    slack: Floats
    """How far each row is loosened for rounding."""
    typical: Floats
    """The size of an ordinary price of each row."""
    losses: Losses
    under: Floats
    over: Floats
    """Two diagonals, with an entry for every output, such that ``-sum(under * d**2) <= d'Bd <= sum(over * d**2)``."""


def rows_for(arrays: FormArrays, tables: Tables, kinds: Ints) -> tuple[Rows, Floats]:
    """Return the rows that one hour can price, and the typical prices of all rows.

    A typical price is the median steepness of the costs, against that of the row's terms. Units count by their usage,
    so that a dear one that stands idle, such as load shedding, does not set the scale.
    """
    is_equality, priced = arrays.senses == EQUAL, count_priced(arrays)
    usage = _usage(arrays, tables, kinds)
    chp_slope = np.abs(arrays.chp_costs[:, 1]).sum() / max(arrays.n_chp, 1)
    price = _median_slope(tables, tables.cost, kinds, usage) or chp_slope or 1.0
    steepness = np.ones(len(arrays.senses))
    steepness[~is_equality] = [_median_slope(tables, terms, kinds, usage) or 1.0 for terms in tables.terms.T]
    slack = arrays.slack * np.minimum(steepness, 1.0) + _rounding(arrays, steepness)
    typical = price / steepness
    under, over = np.pad(diagonals_around(arrays), ((0, 0), (0, len(kinds) - len(arrays.losses.B))))
    linear = np.ascontiguousarray(arrays.terms[is_equality, :, C1])
    return Rows(linear, slack[:priced], typical[:priced], arrays.losses, under, over), typical


def _usage(arrays: FormArrays, tables: Tables, kinds: Ints) -> Floats:
    """Return how far above its least output each unit runs at the highest demand, if the cheapest go first."""
    first, last = tables.start[:-1], tables.start[1:] - 1
    slopes = np.zeros(len(kinds))
    by_kind = (tables.cost[last] - tables.cost[first]) / np.maximum(tables.output[last] - tables.output[first], 1e-300)
    slopes[kinds != NONE] = by_kind[kinds[kinds != NONE]]
    merit_order = np.argsort(slopes, kind="stable")
    room = (arrays.upper - arrays.lower)[merit_order]
    need = arrays.levels[arrays.senses == EQUAL].sum(axis=0).max() - arrays.lower.sum()
    usage = np.empty(len(kinds))
    usage[merit_order] = np.clip(need - (room.cumsum() - room), 0.0, room)
    return usage


def _median_slope(tables: Tables, values: Floats, kinds: Ints, usage: Floats) -> float:
    """Return the median, over the units whose `values` vary, of their mean steepness; zero if there are none."""
    linked = ~tables.before_gap[:-1]
    count = len(tables.start) - 1
    owner = np.repeat(np.arange(count), np.diff(tables.start))[:-1][linked]
    climb = np.bincount(owner, np.abs(np.diff(values))[linked], count)
    width = np.bincount(owner, np.diff(tables.output)[linked], count)
    slopes = (climb / np.maximum(width, 1e-300))[kinds[kinds != NONE]]
    weights = np.where(slopes > 0, usage[kinds != NONE] + 1e-9, 0.0)
    return float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf")) if weights.any() else 0.0


def _rounding(arrays: FormArrays, steepness: Floats) -> Floats:
    """Return more than the checker allows for rounding in each row. It could not follow a price that leans on less."""
    roundoff = (len(arrays.lower) + 100) * np.finfo(float).eps
    constants = np.abs(arrays.terms[:, :, C0]).sum(axis=1)
    return 8 * roundoff * (np.abs(arrays.levels).max(axis=1) + constants + steepness * np.abs(arrays.lower).sum())
