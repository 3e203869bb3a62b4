"""The pricing problem of column generation: each unit's best output at given prices, whatever the others do.

A loss is its tangent, with an allowance for curvature on the side that its row's price asks for. The allowance is
concave in the output, so no output between two vertices does better than both.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.regions import (
    COST,
    Quadratic,
    Regions,
    estimate_at,
    least_point,
    line_below,
    plus,
    quadratic_of,
)
from ed_plugins.baselines._branch.workspace import Workspace

_SHORT_HULL = 8
"""So many vertices are faster to scan than to bisect."""


@jitable
def choose(work: Workspace, choice: int, cost_weight: float) -> float:
    """Make a choice and its column from the master's prices, and return the Lagrangian bound that they give.

    The costs count with a weight of 1, or of 0 to test whether the rows can be met at all.
    """
    master, hulls = work.master, work.hulls
    _choose_in_regions(work.regions, work, choice, cost_weight)
    vertex, latest_hull = 0, NONE
    for i in range(len(hulls.first)):
        if work.outputs.kind[i] == NONE:
            vertex = hulls.first[i] + choice
        elif hulls.first[i] != latest_hull:  # or else it is a twin in the same box
            vertex = _best_vertex(work, i, cost_weight)
        master.choices[choice, i] = vertex
        latest_hull = hulls.first[i]
    _write_column(work, choice)
    bound = cost_weight * master.cost[choice]
    for row in master.working[: master.size[0]]:
        bound -= master.prices[row] * master.entries[choice, row]
    return bound


@inlined
def _write_column(work: Workspace, choice: int) -> None:
    """Sum a choice's cost and its surplus in each row. Each row is loosened on the side that its price asks for."""
    master, hulls, tangent = work.master, work.hulls, work.tangent
    vertices = master.choices[choice]
    cost = 0.0
    for i, vertex in enumerate(vertices):
        cost += hulls.cost[vertex] + work.costs.slopes[i] * hulls.output[vertex]
    master.cost[choice] = cost
    for row in master.working[: master.size[0]]:
        slack, column = work.rows.slack[row], work.rows.column[row]
        surplus = (slack if master.prices[row] >= 0 else -slack) - tangent.levels[row]
        if column == NONE:
            for i, vertex in enumerate(vertices):
                surplus += tangent.linear[row, i] * hulls.output[vertex]
        else:
            for vertex in vertices:
                surplus += hulls.terms[vertex, column]
        if row < len(work.rows.losses.B00):
            surplus += _allowance(work, choice, row)
        master.entries[choice, row] = surplus


@inlined
def _allowance(work: Workspace, choice: int, row: int) -> float:
    """Return what the curvature of a row's loss may add to a choice's surplus, on the side that lowers the bound."""
    prices, allowance = work.master.prices, 0.0
    for i, own_row in enumerate(work.rows.losses.row):
        if own_row == row:
            distance = work.hulls.output[work.master.choices[choice, i]] - work.tangent.point[i]
            allowance += _curvature(work, prices[row], i) * distance**2
    return allowance if prices[row] >= 0 else -allowance


@inlined
def _curvature(work: Workspace, price: float, output: int) -> float:
    return work.rows.under[output] if price >= 0 else work.rows.over[output]


@inlined
def bend_at(work: Workspace, prices: Floats, output: int) -> float:
    """Return the $ that the loss may take from the bound, for each square MW between an output and the tangent."""
    if output >= len(work.rows.losses.row):
        return 0.0
    price = prices[work.rows.losses.row[output]]
    return abs(price) * _curvature(work, price, output)


@inlined
def revenue_at(work: Workspace, prices: Floats, output: int, cost_weight: float) -> float:
    """Return what the linear rows pay for each MW of an output, less what the hour adds to its cost."""
    revenue = -cost_weight * work.costs.slopes[output]
    for k in range(work.master.size[0]):
        row = work.master.working[k]
        revenue += prices[row] * work.tangent.linear[row, output]
    return revenue


@inlined
def reduced_cost(work: Workspace, prices: Floats, vertex: int, revenue: float, cost_weight: float) -> float:
    """Return the cost of a vertex less what the rows pay for it, given its output's `revenue_at` these prices."""
    hulls = work.hulls
    value = cost_weight * hulls.cost[vertex] - revenue * hulls.output[vertex]
    for column in range(hulls.terms.shape[1]):
        value -= prices[work.rows.tabled[column]] * hulls.terms[vertex, column]
    return value


@inlined
def _best_vertex(work: Workspace, output: int, cost_weight: float) -> int:
    """Return an output's vertex of least reduced cost. Where that is convex along the hull, bisect first."""
    hulls, prices = work.hulls, work.master.prices
    first, end = hulls.first[output], hulls.end[output]
    revenue = revenue_at(work, prices, output, cost_weight)
    bend = bend_at(work, prices, output)
    is_convex = bend == 0.0 and hulls.terms.shape[1] == 0
    while is_convex and end - first > _SHORT_HULL:
        middle = (first + end) // 2
        rise = cost_weight * (hulls.cost[middle] - hulls.cost[middle - 1])
        if rise < revenue * (hulls.output[middle] - hulls.output[middle - 1]):
            first = middle
        else:
            end = middle
    best, least, touch = first, np.inf, work.tangent.point[output]
    for vertex in range(first, end):
        value = reduced_cost(work, prices, vertex, revenue, cost_weight) - bend * (hulls.output[vertex] - touch) ** 2
        if value < least:
            best = vertex
            least = value
    return best


@jitable
def _choose_in_regions(regions: Regions | None, work: Workspace, choice: int, cost_weight: float) -> None:
    """Write each CHP unit's best point as the vertex that its two outputs have for this choice."""
    if regions is None:
        return
    hulls = work.hulls
    for unit in range(regions.units):
        power = regions.first + unit
        point = least_point(regions, unit, _priced_quadratic(regions, work, unit, cost_weight))
        write_chp_vertex(regions, work, unit, point, hulls.first[power] + choice)
        hulls.output[hulls.first[power + regions.units] + choice] = point[1]


@jitable
def _priced_quadratic(regions: Regions, work: Workspace, unit: int, cost_weight: float) -> Quadratic:
    """Return a CHP unit's cost less what the rows pay for it, but for a constant."""
    prices, power = work.master.prices, regions.first + unit
    touch = work.tangent.point[power]
    bend = bend_at(work, prices, power)
    slope = 2 * bend * touch - revenue_at(work, prices, power, cost_weight)
    total = Quadratic(slope, -bend, -revenue_at(work, prices, power + regions.units, cost_weight), 0.0, 0.0)
    for function in range(1 + len(work.costs.weights)):
        weight = cost_weight if function == COST else _weight_of_term(work, function - 1, cost_weight)
        _, of_exponential = line_below(regions, unit, function, touch)
        total = plus(total, weight, quadratic_of(regions, unit, function))
        total = plus(total, weight, Quadratic(of_exponential, 0.0, 0.0, 0.0, 0.0))
    return total


@inlined
def _weight_of_term(work: Workspace, column: int, cost_weight: float) -> float:
    """Return the price of a row that the hour prices, or else the weight with which it is part of the cost."""
    if column < len(work.rows.tabled):
        return work.master.prices[work.rows.tabled[column]]
    return cost_weight * work.costs.weights[column]


@jitable
def write_chp_vertex(regions: Regions, work: Workspace, unit: int, point: tuple[float, float], vertex: int) -> None:
    """Write a CHP unit's power, cost and terms at a power and heat. The vertices of its heat have no cost or terms."""
    hulls, touch = work.hulls, work.tangent.point[regions.first + unit]
    hulls.output[vertex] = point[0]
    hulls.cost[vertex] = estimate_at(regions, unit, COST, touch, point)
    for column, weight in enumerate(work.costs.weights):
        term = -estimate_at(regions, unit, 1 + column, touch, point)
        if column < hulls.terms.shape[1]:
            hulls.terms[vertex, column] = term
        else:
            hulls.cost[vertex] -= weight * term
