"""The rows that one hour prices, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, Bools, Floats, Ints
from ed_plugins._system.losses import diagonals_around
from ed_plugins._system.rows import EQUAL, Losses
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.tables import Tables, count_priced, tabled_rows

POWER = 0
"""The first row, a balance of power, whose typical price sets the scale."""


class Rows(NamedTuple):
    """The rows that are priced within the hour, equalities first. Each inequality is signed to read "at least"."""

    equalities: int
    linear: Floats
    constants: Floats
    """``[row][output]``, and for each row: the coefficients and the sum of the constants, or zeros if it is tabled."""
    tabled: Ints
    column: Ints
    """The rows whose terms are in the tables, and for each row its column there, or NONE."""
    can_wait: Bools
    """Whether a row may stay out of the master's working set while it holds."""
    slack: Floats
    """How far each row is loosened for rounding."""
    typical: Floats
    """The size of an ordinary price of each row."""
    losses: Losses
    under: Floats
    over: Floats
    """Two diagonals, with an entry for every output, such that ``-sum(under * d**2) <= d'Bd <= sum(over * d**2)``."""


def signed_lines(arrays: FormArrays) -> tuple[Floats, Floats]:
    """Return `Rows.linear` and `Rows.constants` for all the rows of a form."""
    signs = np.where(arrays.senses == EQUAL, 1, arrays.senses)
    signs[tabled_rows(arrays)] = 0
    return signs[:, None] * arrays.terms[:, :, C1], signs * arrays.terms[:, :, C0].sum(axis=1)


def rows_for(arrays: FormArrays, tables: Tables, kinds: Ints) -> tuple[Rows, Floats]:
    """Return the rows that one hour can price, and the typical prices of all rows.

    A typical price is the median steepness of the costs, against that of the row's terms. Units count by their usage,
    so that a dear one that stands idle, such as load shedding, does not set the scale.
    """
    priced, tabled, usage = count_priced(arrays), tabled_rows(arrays), _usage(arrays, tables, kinds)
    linear, constants = signed_lines(arrays)
    tariffs = np.abs(arrays.tariffs).sum(axis=0) / arrays.hours
    chp_slope = np.abs(arrays.chp_costs[:, 1]).sum() / max(arrays.n_chp, 1)
    price = _median(_mean_slopes(tables, tables.cost, kinds) + tariffs, usage) or chp_slope or 1.0
    slopes = np.abs(linear)
    for row, terms in zip(tabled, tables.terms.T, strict=True):
        slopes[row] = _mean_slopes(tables, terms, kinds)
    steepness = np.array([_median(own, usage) or 1.0 for own in slopes])
    slack = arrays.slack * np.minimum(steepness, 1.0) + _rounding(arrays, steepness)
    typical = price / steepness
    under, over = np.pad(diagonals_around(arrays), ((0, 0), (0, len(kinds) - len(arrays.losses.B))))
    column = np.full(len(typical), NONE)
    column[tabled] = np.arange(len(tabled))
    rows = Rows(
        equalities=int((arrays.senses == EQUAL).sum()),
        linear=np.ascontiguousarray(linear[:priced]),
        constants=constants[:priced],
        tabled=tabled[tabled < priced],
        column=column[:priced],
        can_wait=((column == NONE) & (arrays.senses != EQUAL))[:priced],
        slack=slack[:priced],
        typical=typical[:priced],
        losses=arrays.losses,
        under=under,
        over=over,
    )
    return rows, typical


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


def _mean_slopes(tables: Tables, values: Floats, kinds: Ints) -> Floats:
    """Return for each output the mean steepness of some `values` at the knots; zero if it has no table."""
    linked = ~tables.before_gap[:-1]
    count = len(tables.start) - 1
    owner = np.repeat(np.arange(count), np.diff(tables.start))[:-1][linked]
    climb = np.bincount(owner, np.abs(np.diff(values))[linked], count)
    width = np.bincount(owner, np.diff(tables.output)[linked], count)
    slopes = np.zeros(len(kinds))
    slopes[kinds != NONE] = (climb / np.maximum(width, 1e-300))[kinds[kinds != NONE]]
    return slopes


def _median(slopes: Floats, usage: Floats) -> float:
    """Return the median, by usage, of the slopes that are not zero; zero if there are none."""
    sloped = slopes[slopes > 0]
    if not len(sloped) or sloped.min() == sloped.max():
        return float(sloped.max(initial=0.0))
    return float(np.quantile(sloped, 0.5, weights=usage[slopes > 0] + 1e-9, method="inverted_cdf"))


def _rounding(arrays: FormArrays, steepness: Floats) -> Floats:
    """Return more than the checker allows for rounding in each row. It could not follow a price that leans on less."""
    roundoff = (len(arrays.lower) + 100) * np.finfo(float).eps
    constants = np.abs(arrays.terms[:, :, C0]).sum(axis=1)
    return 8 * roundoff * (np.abs(arrays.levels).max(axis=1) + constants + steepness * np.abs(arrays.lower).sum())
