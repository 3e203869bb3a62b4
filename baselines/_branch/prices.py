"""The Lagrangian bound of one box.

For any prices y, zero or more on the inequalities, no dispatch in the box that meets the rows costs less than

    D(y) = sum over units of min (cost - y . terms) + y . levels,

because the terms that were taken off add up to at least the levels. Each minimum is over the unit's own outputs.
The best prices are found by column generation (Dantzig and Wolfe 1960): the master problem mixes the units' choices so
far to meet the rows, and its duals are the next prices. No prices give more than the mixture costs.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins.baselines._branch.choices import choose
from ed_plugins.baselines._branch.master import (
    NO_COLUMN,
    Master,
    clip_prices,
    exchange,
    free_choice,
    invert_basis,
    pays_penalty,
    shortfall_column,
    start_basis,
    surplus_column,
    write_prices,
    write_weights,
)
from ed_plugins.baselines._branch.working_set import add_broken_rows, start_working_set
from ed_plugins.baselines._branch.workspace import Workspace

_PIVOTS = 80
"""For each row."""
_MANY_ROWS, _SMOOTHING = 5, 0.9
"""From so many rows on, new prices keep this share of the best ones, and the inverse is mostly just updated."""
_PENALTIES = (1e6, 1e10, 1e14, 1e18)
"""For missing a row, as multiples of its typical price. A high one costs digits, so it is used only where needed."""


@jitable
def best_prices(work: Workspace, accuracy: float) -> float:
    """Return D to within `accuracy` $, starting from the master's prices; infinity if the rows cannot be met.

    Each round prices the working set, which then grows by the rows that its mixture breaks.
    """
    start_working_set(work)
    while True:
        bound = _price_working_set(work, accuracy)
        if bound == np.inf or not add_broken_rows(work):
            return bound


@inlined
def _price_working_set(work: Workspace, accuracy: float) -> float:
    """No price can rise above its row's penalty. If one is held there, the search goes on with a higher penalty."""
    master, bound = work.master, -np.inf
    for penalty in _PENALTIES:
        _set_penalties(work, penalty)
        bound = _generate_columns(work, accuracy)
        is_held = False
        for row in master.working[: master.size[0]]:
            master.prices[row] = master.best_prices[row]
            is_held |= abs(master.prices[row]) >= penalty * work.rows.typical[row] / 2
        if bound == np.inf or not is_held:
            break
    return bound


@inlined
def _set_penalties(work: Workspace, penalty: float) -> None:
    """A surplus is free in an inequality."""
    master = work.master
    for row in master.working[: master.size[0]]:
        master.cost[shortfall_column(master, row)] = penalty * work.rows.typical[row]
        if row < work.rows.equalities:
            master.cost[surplus_column(master, row)] = penalty * work.rows.typical[row]


@jitable
def _generate_columns(work: Workspace, accuracy: float) -> float:
    """Return the best D at prices within the penalties."""
    master = work.master
    bound = _better(master, -np.inf, choose(work, 0, 1.0))
    start_basis(master, 0)
    pivots_between_inversions = 1 if master.size[0] < _MANY_ROWS else master.size[0]
    for pivot in range(_PIVOTS * master.size[0]):
        if pivot % pivots_between_inversions == 0 and not invert_basis(master):
            break
        mixture_cost = write_prices(master)
        write_weights(master)
        if not abs(mixture_cost) < np.inf:
            break
        entering = clip_prices(master)
        if entering == NO_COLUMN:
            entering = free_choice(master)
            bound = _next_column(work, entering, bound, mixture_cost)
            if bound >= mixture_cost - accuracy - 1e-13 * abs(master.cost[entering]):
                # If D is positive without the costs, a multiple of these prices makes it as large as one likes.
                is_empty = pays_penalty(master) and choose(work, entering, 0.0) > 0
                return _better(master, bound, np.inf) if is_empty else bound
        if not exchange(master, entering):
            break
    return bound


@inlined
def _next_column(work: Workspace, choice: int, bound: float, mixture_cost: float) -> float:
    """Make a choice for the master, and return the best bound so far.

    The duals of many rows swing widely from pivot to pivot. So prices between them and the best ones are tried first,
    and the duals themselves only if that choice would not lower the mixture's cost (Wentges 1997).
    """
    master = work.master
    if master.size[0] >= _MANY_ROWS:
        for row in master.working[: master.size[0]]:
            master.duals[row] = master.prices[row]
            master.prices[row] += _SMOOTHING * (master.best_prices[row] - master.prices[row])
        bound = _better(master, bound, choose(work, choice, 1.0))
        at_duals = master.cost[choice]
        for row in master.working[: master.size[0]]:
            master.prices[row] = master.duals[row]
            at_duals -= master.duals[row] * master.entries[choice, row]
        if at_duals < mixture_cost - (mixture_cost - bound) / 2:
            return bound
    return _better(master, bound, choose(work, choice, 1.0))


@inlined
def _better(master: Master, bound: float, found: float) -> float:
    """Return the higher of two bounds. If that is the one just `found`, keep its prices."""
    if not found > bound:
        return bound
    for row, price in enumerate(master.prices):
        master.best_prices[row] = price
    return found
