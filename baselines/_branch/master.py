"""The master problem of column generation, solved by the revised simplex method.

It mixes *choices*, each a vertex for every output, so that the rows are met at the least cost. The weights add up to
one, which is the convexity row. Each row also has two unit columns, with which it may be missed at a penalty.

Only the rows of the *working set* count. The others have no price, and take no time.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.curves import Bools, Floats, Ints

NO_COLUMN = -1
_LEAST_PIVOT = 1e-13


class Master(NamedTuple):
    """The columns are the choices, then one for each row's shortfall, and then one for each row's surplus."""

    entries: Floats
    """``[column][row]``, with the convexity row last. A choice has its surplus in each row."""
    cost: Floats
    choices: Ints
    """``[choice][output]``: the vertex. There is room for a whole basis of them and one more."""
    weights: Floats
    """The share of each choice in the mixture."""
    duals: Floats
    """Room to keep `prices` while others are tried."""
    means: Floats
    """Room for each output's mean in the mixture."""
    is_waiting: Bools
    """Whether each row is outside the working set."""
    working: Ints
    """The rows of the working set, and then the convexity row."""
    size: Ints
    """An array of one: the number of rows in the working set. The basis has one column more."""
    basis: Ints
    is_basic: Bools
    inverse: Floats
    reduced: Floats
    """The inverse of the basis, and room for the basis while it is being inverted."""
    rates: Floats
    """The entering column in terms of the basis."""
    prices: Floats
    best_prices: Floats
    """Those of the rows now, and those that gave the best bound."""


def room_for_master(rows: int, outputs: int) -> Master:
    """Make room for the master problem of one thread."""
    choices = rows + 2
    entries = np.zeros((choices + 2 * rows, rows + 1))
    entries[:choices, rows] = 1.0
    entries[choices:, :rows] = np.vstack([np.eye(rows), -np.eye(rows)])
    return Master(
        entries=entries,
        cost=np.zeros(len(entries)),
        choices=np.zeros((choices, outputs), np.int64),
        weights=np.zeros(choices),
        duals=np.zeros(rows),
        means=np.zeros(outputs),
        is_waiting=np.zeros(rows, bool),
        working=np.arange(rows + 1),
        size=np.array([rows]),
        basis=np.zeros(rows + 1, np.int64),
        is_basic=np.zeros(len(entries), bool),
        inverse=np.zeros((rows + 1, rows + 1)),
        reduced=np.zeros((rows + 1, rows + 1)),
        rates=np.zeros(rows + 1),
        prices=np.zeros(rows),
        best_prices=np.zeros(rows),
    )


@inlined
def shortfall_column(master: Master, row: int) -> int:
    """Return the column that makes up for a shortfall in a row. Its cost is the highest price of the row."""
    return len(master.weights) + row


@inlined
def surplus_column(master: Master, row: int) -> int:
    """Return the column that takes a surplus. Its cost is minus the lowest price of the row."""
    return len(master.weights) + len(master.prices) + row


@inlined
def choices_in_use(master: Master) -> int:
    """Return how many choices the working set needs: a whole basis of them, and one to enter it."""
    return master.size[0] + 2


@inlined
def add_to_working_set(master: Master, row: int) -> None:
    """Let a row count. The basis must then be started again."""
    count = master.size[0]
    master.working[count] = row
    master.working[count + 1] = len(master.prices)
    master.size[0] = count + 1


@jitable
def start_basis(master: Master, choice: int) -> None:
    """Begin with one choice, and for each row the unit column that cancels what it misses."""
    count = master.size[0]
    for column in range(len(master.is_basic)):
        master.is_basic[column] = False
    for place, row in enumerate(master.working[:count]):
        has_surplus = master.entries[choice, row] > 0
        master.basis[place] = surplus_column(master, row) if has_surplus else shortfall_column(master, row)
    master.basis[count] = choice
    for column in master.basis[: count + 1]:
        master.is_basic[column] = True


@jitable
def exchange(master: Master, entering: int) -> bool:
    """Bring a column into the basis by the ratio test. Return whether one could leave."""
    convexity = master.size[0]
    leaving, least_ratio = NO_COLUMN, np.inf
    for place in range(convexity + 1):
        rate = 0.0
        for k in range(convexity + 1):
            rate += master.inverse[place, k] * master.entries[entering, master.working[k]]
        master.rates[place] = rate
        value = max(master.inverse[place, convexity], 0.0)
        if rate > _LEAST_PIVOT and value < least_ratio * rate:
            leaving = place
            least_ratio = value / rate
    if leaving == NO_COLUMN:
        return False
    master.is_basic[master.basis[leaving]] = False
    master.is_basic[entering] = True
    master.basis[leaving] = entering
    _update_inverse(master, leaving)
    return True


@inlined
def _update_inverse(master: Master, leaving: int) -> None:
    size, inverse = master.size[0] + 1, master.inverse
    for k in range(size):
        inverse[leaving, k] /= master.rates[leaving]
    for place in range(size):
        if place != leaving:
            for k in range(size):
                inverse[place, k] -= master.rates[place] * inverse[leaving, k]


@jitable
def invert_basis(master: Master) -> bool:
    """Invert by Gauss-Jordan elimination; return False if the basis is singular.

    This is due often. Updates of the inverse lose many digits, as the columns grow ever more alike.
    """
    size, reduced, inverse = master.size[0] + 1, master.reduced, master.inverse
    for row in range(size):
        for place in range(size):
            reduced[row, place] = master.entries[master.basis[place], master.working[row]]
            inverse[row, place] = 0.0
        inverse[row, row] = 1.0
    for place in range(size):
        pivot = place
        for row in range(place + 1, size):
            if abs(reduced[row, place]) > abs(reduced[pivot, place]):
                pivot = row
        if reduced[pivot, place] == 0.0:
            return False
        _eliminate(master, pivot, place)
    return True


@inlined
def _eliminate(master: Master, pivot: int, place: int) -> None:
    """Swap the pivot's row into `place`, scale it to a one there, and clear that column from the other rows."""
    size, reduced, inverse = master.size[0] + 1, master.reduced, master.inverse
    scale = 1.0 / reduced[pivot, place]
    for k in range(size):
        reduced[pivot, k], reduced[place, k] = reduced[place, k], reduced[pivot, k] * scale
        inverse[pivot, k], inverse[place, k] = inverse[place, k], inverse[pivot, k] * scale
    for row in range(size):
        factor = reduced[row, place]
        if row != place and factor != 0.0:
            for k in range(size):
                reduced[row, k] -= factor * reduced[place, k]
                inverse[row, k] -= factor * inverse[place, k]


@jitable
def write_weights(master: Master) -> None:
    """Read the mixture off the inverse. Only the convexity row has a right-hand side."""
    convexity = master.size[0]
    for choice in range(choices_in_use(master)):
        master.weights[choice] = 0.0
    for place, column in enumerate(master.basis[: convexity + 1]):
        if column < len(master.weights):
            master.weights[column] = max(master.inverse[place, convexity], 0.0)


@jitable
def write_prices(master: Master) -> float:
    """Write the duals of the rows, and return that of the convexity row, which is the cost of the mixture."""
    convexity = master.size[0]
    last = master.basis[convexity]
    # The choices' costs share their leading digits, so one of them is taken off all.
    offset = master.cost[last] if last < len(master.weights) else 0.0
    for k in range(convexity):
        master.prices[master.working[k]] = _dual(master, k, offset)
    return offset + _dual(master, convexity, offset)


@inlined
def _dual(master: Master, k: int, offset: float) -> float:
    """Return the dual of the row in place `k` of the working set."""
    dual = 0.0
    for place, column in enumerate(master.basis[: master.size[0] + 1]):
        cost = master.cost[column] - offset if column < len(master.weights) else master.cost[column]
        dual += cost * master.inverse[place, k]
    return dual


@jitable
def clip_prices(master: Master) -> int:
    """Hold each price within its penalties. Return the unit column of one that was beyond them, or NO_COLUMN."""
    entering = NO_COLUMN
    for row in master.working[: master.size[0]]:
        shortfall, surplus = shortfall_column(master, row), surplus_column(master, row)
        highest, lowest, price = master.cost[shortfall], -master.cost[surplus], master.prices[row]
        if master.is_basic[shortfall]:
            price = highest
        elif master.is_basic[surplus]:
            price = lowest
        elif not lowest - 1e-16 * highest <= price <= highest * (1 + 1e-9):
            entering = shortfall if price > 0 else surplus
        master.prices[row] = min(max(price, lowest), highest)
    return entering


@jitable
def free_choice(master: Master) -> int:
    """Return a choice that is not in the basis."""
    choice = 0
    while master.is_basic[choice]:
        choice += 1
    return choice


@jitable
def pays_penalty(master: Master) -> bool:
    """Whether the basis has a unit column that costs something."""
    pays = False
    for column in master.basis[: master.size[0] + 1]:
        pays |= column >= len(master.weights) and master.cost[column] > 0
    return pays
