"""The Lagrangian bound: at given prices of the rows, each unit's best output is found on its own.

With a price p[r] for each row r, of the sign of its sense, every feasible x has

    cost(x) >= cost(x) - sum_r p[r] (sum_i term[r, i](x[i]) - level[r])
            >= sum_r p[r] level[r] + sum_i min_y (cost[i](y) - sum_r p[r] term[r, i](y)) = value(p),

as the bracket is zero for an equality and has the sign of its price otherwise. What unit i adds above its minimum is
its *reduced cost*. Each level is loosened by `FormArrays.slack`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import C0, C1, Floats
from ed_plugins._system.losses import loss_tangent
from ed_plugins._system.pieces import Estimate, Pieces
from ed_plugins._system.rows import is_linear
from ed_plugins._system.terms import combined
from ed_plugins.models._relaxation import Relaxation

_ROUNDING = 4 * np.finfo(float).eps
CONSTANT, SLOPE, SQUARE, HEAT_SLOPE = range(4)
"""The columns of `Dual.polynomial`."""


class Dual(NamedTuple):
    """The bound at one set of prices. A feasible dispatch costs at least `value` plus its units' reduced costs."""

    value: float
    prices: Floats
    """``[hour, row]``, for the rows of the form."""
    points: Floats
    """Each group's best output, and for a pair its heat."""
    polynomial: Floats
    weights: Floats
    """What turns each group's cost into its reduced cost: the coefficients of 1, the output, its square and a pair's
    heat, and the multiple of each of its `Relaxation.terms`."""
    centre: Floats
    """The ``x`` at which the loss was estimated exactly."""

    def reduced_costs(self, relaxation: Relaxation, pieces: Pieces) -> Estimate:
        """Return a line below the reduced cost on each of some pieces of a relaxation."""
        return combined(relaxation.lines_on(pieces.plus(self.polynomial[:, :HEAT_SLOPE])), self.weights[pieces.group])


def dual_at(relaxation: Relaxation, prices: Floats, centre: Floats) -> Dual:
    """Return the bound that any ``prices[hour, row]`` give, with the losses estimated around `centre`.

    It ignores what ties hours together, which is the links and the rows that span hours. The price of such a row
    counts as zero, as does one of the wrong sign.
    """
    arrays, sizes = relaxation.form.arrays, relaxation.sizes
    prices = np.where((prices * arrays.senses >= 0) & (arrays.hourly | (arrays.hours == 1)), prices, 0.0)
    polynomial, levels = _linear_terms(relaxation, prices)
    _add_losses(relaxation, prices, centre, polynomial, levels)
    first_inequality = len(arrays.senses) - len(relaxation.rows)
    weights = np.abs(prices[:, first_inequality + relaxation.nonlinear])[relaxation.hours]
    lines = combined(relaxation.lines, weights[relaxation.pieces.group])
    _tie_shadows(relaxation, lines, centre, polynomial)
    least, points = _cheapest(relaxation, lines, polynomial)
    charges = prices * levels
    rounding = _ROUNDING * np.log2(len(sizes) + 8) * (np.abs(charges).sum() + sizes @ np.abs(least))
    value = charges.sum() + (sizes * least).sum() - rounding - arrays.slack * np.abs(prices).sum()
    polynomial[:, CONSTANT] -= least
    return Dual(value, prices, points, polynomial, weights, centre)


def _linear_terms(relaxation: Relaxation, prices: Floats) -> tuple[Floats, Floats]:
    """Return minus each group's priced linear terms as a polynomial, and ``[hour, row]`` the levels less constants."""
    form, terms = relaxation.form, relaxation.form.arrays.terms
    is_straight = is_linear(terms)
    revenue = (prices @ (terms[..., C1] * is_straight)).ravel()
    polynomial, pairs = np.zeros((len(relaxation.members), 4)), relaxation.patches.group
    polynomial[:, SLOPE] = -revenue[relaxation.leaders]
    polynomial[pairs, HEAT_SLOPE] = -revenue[relaxation.leaders[pairs] + len(form.pairs)]
    polynomial[relaxation.shadows] = 0.0
    return polynomial, form.arrays.levels.T - (terms[..., C0] * is_straight).sum(axis=1)


def _add_losses(relaxation: Relaxation, prices: Floats, centre: Floats, polynomial: Floats, levels: Floats) -> None:
    """Add each priced loss: its tangent plane, and the bend on whichever side lowers the bound, which is concave."""
    arrays, squares = relaxation.form.arrays, relaxation.losses
    if squares is None:
        return
    for hour, own_prices in enumerate(prices):
        entries = relaxation.lossy_entries(hour)
        groups, outputs, price = relaxation.group_of[entries], centre[entries], own_prices[arrays.losses.row]
        for row in range(len(arrays.losses.B00)):
            constant, slopes = loss_tangent(arrays, outputs, row)
            levels[hour, row] += constant
            polynomial[groups, SLOPE] += own_prices[row] * slopes
        bend = price * np.where(price >= 0, squares.floor, squares.ceiling) * squares.stiffness
        polynomial[groups, :HEAT_SLOPE] += bend[:, None] * squared_distance(outputs)


def squared_distance(centres: Floats) -> Floats:
    """Return for each centre the coefficients of ``(y - centre) ** 2``."""
    return np.column_stack([centres**2, -2 * centres, np.ones(len(centres))])


def _tie_shadows(relaxation: Relaxation, lines: Estimate, centre: Floats, polynomial: Floats) -> None:
    """Price the tie between each shadow and its pair, at the slope of the shadow's priced curves at the centre."""
    for shadow in relaxation.shadows:
        entry, own = relaxation.leaders[shadow], slice(*np.searchsorted(relaxation.pieces.group, [shadow, shadow + 1]))
        price = np.interp(centre[entry], lines.outputs[own][:, [0, -1]].ravel(), lines.slopes[own].ravel())
        polynomial[shadow, SLOPE] -= price
        polynomial[relaxation.group_of[entry], SLOPE] += price


def _cheapest(relaxation: Relaxation, lines: Estimate, polynomial: Floats) -> tuple[Floats, Floats]:
    """Return each group's least priced cost, and where it is. The polynomial is never convex, so a vertex will do."""
    pieces, patches = relaxation.pieces, relaxation.patches
    on_pieces = _plus(lines, polynomial[pieces.group])
    best = np.arange(len(pieces)), on_pieces.argmin(axis=1)
    on_patches, in_patches = patches.plus(polynomial).cheapest()
    groups, costs = np.append(pieces.group, patches.group), np.append(on_pieces[best], on_patches)
    places = np.vstack([np.column_stack([lines.outputs[best], np.zeros(len(pieces))]), in_patches])
    least, points = np.full(len(polynomial), np.inf), np.zeros((len(polynomial), 2))
    np.minimum.at(least, groups, costs)
    found = costs == least[groups]
    points[groups[found]] = places[found]
    return least, points


def _plus(lines: Estimate, polynomial: Floats) -> Floats:
    """Return the height of each piece's line at its vertices, with the piece's row of `polynomial` added."""
    constant, slope, square, _ = polynomial.T[:, :, None]
    return lines.costs + constant + (slope + square * lines.outputs) * lines.outputs


def sharpened(relaxation: Relaxation, dual: Dual, tolerance: float) -> Relaxation | None:
    """Cut the pieces whose apexes may hold the bound down by more than `tolerance` in all; None if there are none."""
    pieces = relaxation.pieces
    line = combined(relaxation.lines, dual.weights[pieces.group])
    competes = _plus(line, dual.polynomial[pieces.group])[:, 1:-1].min(axis=1) < line.depth
    coarse = competes & (line.depth > tolerance / relaxation.sizes.sum())
    return replace(relaxation, pieces=pieces.divided(np.where(coarse, 8, 1))) if coarse.any() else None
