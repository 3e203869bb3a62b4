"""The Lagrangian bound of one box.

For any prices y, zero or more on the inequalities, no dispatch in the box that meets the rows costs less than

    D(y) = sum over units of min (cost - y . terms) + y . levels,

because the terms that were taken off add up to at least the levels. Each minimum is over the unit's own outputs.
The best prices are found by column generation (Dantzig and Wolfe 1960): the simplex method mixes the units' choices so
far to meet the rows, and its multipliers are the next prices. A row may be missed at a penalty, which gives a start.
"""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.hour import END, FIRST, Rows, Space
from ed_plugins.baselines._branch.regions import Regions, estimate_at, least_point, line_below
from ed_plugins.baselines._branch.tables import COST, OUTPUT, TERMS

_PIVOTS = 80
"""For each row."""
_SHORT_HULL = 8
_PENALTIES = (1e6, 1e10, 1e14, 1e18)
"""For missing a row, as multiples of its typical price. A high one costs digits, so it is used only where needed."""


@jitable
def best_prices(space: Space, rows: Rows, regions: Regions | None, accuracy: float) -> float:
    """Return D to within `accuracy` $, starting from the latest prices; infinity if the rows cannot be met.

    No price can rise above its row's penalty. If one is held there, the search goes on with a higher penalty.
    """
    bound, count = -np.inf, len(space.levels)
    for penalty in _PENALTIES:
        _set_penalties(space, rows, penalty)
        bound = _generate_columns(space, rows, regions, accuracy)
        held = False
        for r in range(count):
            space.prices[0, r] = space.prices[1, r]
            held |= abs(space.prices[1, r]) >= penalty * rows.typical[r] / 2
        if bound == np.inf or not held:
            break
    return bound


@jitable
def _set_penalties(space: Space, rows: Rows, penalty: float) -> None:
    """Give each row's unit columns their costs. A surplus is free in an inequality."""
    count = len(space.levels)
    for r in range(count):
        shortfall, surplus = count + 2 + r, 2 * count + 2 + r
        space.columns[shortfall, count + 1] = penalty * rows.typical[r]
        if r < len(space.linear):
            space.columns[surplus, count + 1] = penalty * rows.typical[r]


@jitable
def _generate_columns(space: Space, rows: Rows, regions: Regions | None, accuracy: float) -> float:
    """Return the best D at prices within the penalties."""
    columns, prices, basis, count = space.columns, space.prices, space.basis, len(space.levels)
    bound, mixed, weight, entering, spare = -np.inf, np.inf, 1.0, 0, 0
    for pivot in range(_PIVOTS * count):
        if entering == spare:
            value = _choose(space, rows, regions, weight, spare)
            empty = weight == 0.0 and value > 0
            if empty or (weight > 0 and value > bound):
                bound = np.inf if empty else value
                for r in range(count):
                    prices[1, r] = prices[0, r]
            if weight == 0.0:
                break
            if not bound < mixed - accuracy - 1e-13 * abs(columns[spare, count + 1]):
                for j in range(count + 1):
                    if basis[j] > count + 1 and columns[basis[j], count + 1] > 0:
                        weight = 0.0  # a penalty is paid: without the costs, the same prices may prove the box empty
                if weight == 0.0:
                    continue
                break
        if pivot == 0:
            for r in range(count):
                basis[r] = count + 2 + r + count * (columns[spare, r] > 0)
            basis[count] = spare
        mixed = _exchange(columns, basis, space.matrix, prices, space.weights, entering if pivot else -1)
        if not abs(mixed) < np.inf:
            break
        spare, entering = _next_column(columns, basis, prices)
    return bound


@jitable
def priced(hull: Floats, k: int, prices: Floats, equalities: int, weight: float, slope: float) -> float:
    """Return the cost of a vertex less its priced terms, given the `slope` that the equalities put on its output."""
    value = weight * hull[k, COST] - slope * hull[k, OUTPUT]
    for column in range(TERMS, hull.shape[1]):
        value -= prices[0, equalities + column - TERMS] * hull[k, column]
    return value


@jitable
def _choose(space: Space, rows: Rows, regions: Regions | None, weight: float, slot: int) -> float:
    """Put each unit's best vertex at the latest prices into a column, and return D with the costs times `weight`.

    The loss is its tangent, with an allowance for curvature on the side that the price asks for. That is concave
    in the output, so no output between two vertices does better than both.
    """
    hull, spans, linear, prices, columns = space.hull, space.spans, space.linear, space.prices, space.columns
    count, equalities, side = len(space.levels), len(linear), int(prices[0, 0] < 0)
    for r in range(count):
        columns[slot, r] = (-rows.slack[r] if prices[0, r] < 0 else rows.slack[r]) - space.levels[r]
    if regions is not None:
        _choose_in_regions(space, rows, regions, weight, slot)
    cost, best, latest = 0.0, 0, -1
    for i in range(len(spans)):
        first, end, bend, touch = spans[i, FIRST], spans[i, END], rows.bends[side, i], space.tangent[i]
        if first == end:
            best = first + slot
        elif first != latest:
            slope, curve, low, least = 0.0, abs(prices[0, 0]) * bend, first, np.inf
            for r in range(equalities):
                slope += prices[0, r] * linear[r, i]
            while end - low > _SHORT_HULL and curve == 0.0 and count == equalities:
                k = (low + end) // 2
                if weight * (hull[k, COST] - hull[k - 1, COST]) < slope * (hull[k, OUTPUT] - hull[k - 1, OUTPUT]):
                    low = k
                else:
                    end = k
            for k in range(low, end):
                value = priced(hull, k, prices, equalities, weight, slope) - curve * (hull[k, OUTPUT] - touch) ** 2
                if value < least:
                    best, least = k, value
        space.choices[slot, i], latest = best, first
        cost += hull[best, COST]
        columns[slot, 0] += (1 - 2 * side) * bend * (hull[best, OUTPUT] - touch) ** 2
        for r in range(count):
            term = linear[r, i] * hull[best, OUTPUT] if r < equalities else hull[best, TERMS + r - equalities]
            columns[slot, r] += term
    columns[slot, count + 1], value = cost, weight * cost
    for r in range(count):
        value -= prices[0, r] * columns[slot, r]
    return value


@jitable
def _choose_in_regions(space: Space, rows: Rows, regions: Regions, weight: float, slot: int) -> None:
    """Write each CHP unit's best point as the vertex that its two outputs have for this column."""
    hull, prices, blend, functions = space.hull, space.prices, regions.blend, regions.functions
    equalities = len(space.linear)
    for unit in range(len(functions)):
        i, j = regions.first + unit, regions.first + len(functions) + unit
        curve, touch = abs(prices[0, 0]) * rows.bends[int(prices[0, 0] < 0), i], space.tangent[i]
        blend[1], blend[2], blend[3], blend[4], blend[5] = 2 * curve * touch, -curve, 0.0, 0.0, 0.0
        for r in range(equalities):
            blend[1] -= prices[0, r] * space.linear[r, i]
            blend[3] -= prices[0, r] * space.linear[r, j]
        for f in range(functions.shape[1]):
            share = prices[0, equalities + f - 1] if f else weight
            blend[1] += share * line_below(regions, unit, f, touch)[1]
            for c in range(1, 6):
                blend[c] += share * functions[unit, f, c]
        power, heat = least_point(regions, unit)
        row = space.spans[i, FIRST] + slot
        hull[row, OUTPUT], hull[space.spans[j, FIRST] + slot, OUTPUT] = power, heat
        for f in range(functions.shape[1]):
            hull[row, COST + f] = estimate_at(regions, unit, f, touch, power, heat) * (-1 if f else 1)


@jitable
def _exchange(columns: Floats, basis: Ints, matrix: Floats, prices: Floats, weights: Floats, entering: int) -> float:
    """Bring a column into the basis, write the new prices and weights, and return the cost of the mixture.

    The right half of `matrix` is the inverse of the basis. It is computed afresh, as the columns grow ever more alike.
    """
    size = len(basis)
    leaving, least = -1, np.inf
    for j in range(size if entering >= 0 else 0):
        rate = 0.0
        for r in range(size):
            rate += matrix[j, size + r] * columns[entering, r]
        if rate > 1e-13 and max(matrix[j, 2 * size - 1], 0.0) < least * rate:
            leaving, least = j, max(matrix[j, 2 * size - 1], 0.0) / rate
    if leaving >= 0:
        basis[leaving] = entering
    for r in range(size):
        for j in range(size):
            matrix[r, j], matrix[r, size + j] = columns[basis[j], r], r == j
    for j in range(size):
        pivot = j
        for r in range(j + 1, size):
            pivot = r if abs(matrix[r, j]) > abs(matrix[pivot, j]) else pivot
        if matrix[pivot, j] == 0.0 or leaving < 0 <= entering:
            return np.nan
        scale = 1.0 / matrix[pivot, j]
        for c in range(2 * size):
            matrix[pivot, c], matrix[j, c] = matrix[j, c], matrix[pivot, c] * scale
        for r in range(size):
            factor = matrix[r, j] * (r != j)
            for c in range(2 * size):
                matrix[r, c] -= factor * matrix[j, c]
    offset = columns[basis[size - 1], size] * columns[basis[size - 1], size - 1]
    for r in range(size):
        prices[0, r] = 0.0
        for j in range(size):
            prices[0, r] += (columns[basis[j], size] - offset * columns[basis[j], size - 1]) * matrix[j, size + r]
    for slot in range(size + 1):
        weights[slot] = 0.0
    for j in range(size):
        if basis[j] <= size:
            weights[basis[j]] = max(matrix[j, 2 * size - 1], 0.0)
    return offset + prices[0, size - 1]


@jitable
def _next_column(columns: Floats, basis: Ints, prices: Floats) -> tuple[int, int]:
    """Return a free slot, and the column to enter: a row's own if its price is out of range, or else that slot."""
    count, used = len(basis) - 1, 0
    for j in range(count + 1):
        used |= 1 << basis[j]
    spare = 0
    while used >> spare & 1:
        spare += 1
    entering = spare
    for r in range(count):
        up, down = count + 2 + r, 2 * count + 2 + r
        most, least = columns[up, count + 1], -columns[down, count + 1]
        if used >> up & 1 or used >> down & 1:
            prices[0, r] = most if used >> up & 1 else least
        elif not least - 1e-16 * most <= prices[0, r] <= most * (1 + 1e-9):
            entering = up if prices[0, r] > 0 else down
        prices[0, r] = min(max(prices[0, r], least), most)
    return spare, entering
