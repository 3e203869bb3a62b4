"""The Lagrangian bound: at given prices of the rows, each unit's best output is found on its own.

With a price p[r] for each row r, of the sign of its sense, every feasible x has

    cost(x) >= cost(x) - sum_r p[r] (sum_i term[r, i](x[i]) - level[r])
            >= sum_r p[r] level[r] + sum_i min_y (cost[i](y) - sum_r p[r] term[r, i](y)) = value(p),

as the bracket is zero for an equality and has the sign of its price otherwise. What unit i adds above its minimum is
its *reduced cost*. Each level is loosened by `FormArrays.slack`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import C0, C1, Floats
from ed_plugins._system.losses import loss_tangent
from ed_plugins._system.pieces import Estimate, Pieces
from ed_plugins._system.terms import combined, corners
from ed_plugins.models._relaxation import Relaxation

_ROUNDING = 4 * np.finfo(float).eps
_STEPS = 100
"""Of the ellipsoid method, times the square of the number of prices."""


class Dual(NamedTuple):
    """The bound at one set of prices. A feasible dispatch costs at least `value` plus its units' reduced costs."""

    value: float
    prices: Floats
    """``[hour, row]``, for the rows of `rows_of`."""
    shortage: Floats
    """Each level less the sum at `points`, in the same shape. It is a supergradient of the value."""
    points: Floats
    """Each group's best output, and for a CHP unit its heat."""
    polynomial: Floats
    weights: Floats
    """What turns each group's cost into its reduced cost: the coefficients of 1, the output, its square and a CHP
    unit's heat, and the multiple of its term in each of `Relaxation.rows`."""
    centre: Floats
    """The ``x`` at which the loss was estimated exactly."""

    def reduced_costs(self, relaxation: Relaxation, pieces: Pieces) -> Estimate:
        """Return a line below the reduced cost on each of some pieces of a relaxation."""
        return combined(relaxation.lines_on(pieces.plus(self.polynomial[:, :3])), self.weights[pieces.group])


class Lagrangian:
    """The dual function of a relaxation, with the loss estimated around `centre`.

    It ignores what ties hours together: the ramps, and the rows that are not hourly. A shadow is tied to its CHP unit
    by one more price, the slope of the shadow's priced curves at the centre.
    """

    def __init__(self, relaxation: Relaxation, centre: Floats) -> None:
        self.relaxation, self.centre, self._arrays = relaxation, centre, relaxation.form.arrays
        self._balances = len(self._arrays.senses) - len(relaxation.rows)
        self._priced = self._arrays.hourly | (relaxation.form.hours == 1)
        self._levels = self._arrays.levels.T.copy()
        self._use = self._uses()
        lines = relaxation.lines
        needed = corners(lines)
        self._outputs, self._group = lines[0].outputs[needed], np.repeat(relaxation.pieces.group, needed.sum(axis=1))
        self._costs, *terms = (line.costs[needed] for line in lines)
        self._terms = np.reshape(terms, (len(terms), len(self._costs))).T
        self._owners = relaxation.group_of[relaxation.leaders[relaxation.shadows]]
        self._ties = np.array([self._slopes_at_centre(shadow) for shadow in relaxation.shadows])

    def at(self, prices: Floats) -> Dual:
        """Return the bound at the given prices. One of the wrong sign counts as zero."""
        relaxation, senses, first = self.relaxation, self._arrays.senses, self._balances
        prices = np.where((prices * senses >= 0) & self._priced, prices, 0.0)
        sizes, shadows, own = relaxation.sizes, relaxation.shadows, prices[relaxation.hours]
        low, high = self._use
        use = low if relaxation.losses is None else np.where(own[:, :1, None] >= 0, low, high)
        polynomial, weights = np.einsum("gr,grk->gk", own[:, :first], use), np.abs(own[:, first:])
        if len(shadows):
            tie = self._ties[:, 0] + (self._ties[:, 1:] * weights[shadows]).sum(axis=1)
            polynomial[shadows, 1] -= tie
            polynomial[self._owners, 1] += tie
        least, points, terms = self._cheapest(polynomial, weights)
        if len(shadows):
            terms[shadows] += self._ties[:, 1:] * (points[self._owners, :1] - points[shadows, :1])
        output, heat = points[:, :1], points[:, 1:]
        used = use[..., 0] + (use[..., 1] + use[..., 2] * output) * output + use[..., 3] * heat
        shortage = self._levels.copy()
        np.add.at(shortage, relaxation.hours, sizes[:, None] * np.hstack([used, senses[first:] * terms]))
        charges = prices * self._levels
        rounding = _ROUNDING * np.log2(len(sizes) + 8) * (np.abs(charges).sum() + sizes @ np.abs(least))
        value = charges.sum() + (sizes * least).sum() - rounding - self._arrays.slack * np.abs(prices).sum()
        polynomial[:, 0] -= least
        return Dual(value, prices, shortage * self._priced, points, polynomial, weights, self.centre)

    def maximise(self, enough: Callable[[float, float], bool]) -> tuple[Dual, Dual, Dual]:
        """Return the best bound, and the last ones tried with too little power and with too much.

        It stops when `enough` accepts the best bound beside a value that no prices within the first ellipsoid exceed.
        This is the ellipsoid method, for all hours side by side. With one price it is bisection.
        """
        (hours, size), senses = self._levels.shape, self._arrays.senses
        prices, axes = np.zeros((hours, size)), np.tile(np.diag(self._price_ranges()), (hours, 1, 1))
        stretch = size / np.sqrt(size**2 - 1) if size > 1 else 1.0
        dual = best = short = over = self.at(prices)
        for _ in range(_STEPS * max(size, 2) ** 2):
            # A price that is held at zero, in a row with room to spare, can gain nothing.
            idle = (dual.prices == 0) & (dual.shortage * senses < 0)
            slope = np.einsum("tij,ti->tj", axes, np.where(idle, 0.0, dual.shortage))
            possible_gain = np.linalg.norm(slope, axis=1, keepdims=True)
            if enough(best.value, dual.value + possible_gain.sum()):
                break
            slope /= np.where(possible_gain > 0, possible_gain, 1.0)
            step = np.einsum("tij,tj->ti", axes, slope)
            prices = prices + step / (size + 1)
            axes = stretch * axes + (size / (size + 1) - stretch) * step[:, :, None] * slope[:, None, :]
            dual = self.at(prices)
            best = dual if dual.value > best.value else best
            short, over = (dual, over) if dual.shortage[0, 0] > 0 else (short, dual)
        return best, short, over

    def _uses(self) -> Floats:
        """Return minus each group's term in each equality, as a polynomial: with the loss too low, and too high.

        The constants of the terms and of the loss move into the levels.
        """
        relaxation, form, squares = self.relaxation, self.relaxation.form, self.relaxation.losses
        terms, chp = self._arrays.terms[: self._balances].transpose(1, 0, 2), relaxation.patches.group
        use = np.zeros((2, len(relaxation.members), self._balances, 4))
        use[..., 1] = -terms[relaxation.leaders % len(terms), :, C1]
        use[:, chp, :, 3] = -terms[relaxation.leaders[chp] + len(form.chp_units), None, :, C1]
        use[:, relaxation.shadows] = 0.0
        self._levels[:, : self._balances] -= terms[..., C0].sum(axis=0)
        if squares is not None:
            power = self.centre[: form.hours * form.n_power].reshape(form.hours, -1)
            constants, slopes = zip(*(loss_tangent(self._arrays, row) for row in power), strict=True)
            self._levels[:, 0] += constants
            groups, centre = relaxation.group_of[: power.size], power.ravel()
            square = np.column_stack([centre**2, -2 * centre, np.ones(power.size)])
            for side, bend in zip(use, (squares.floor, squares.ceiling), strict=True):
                side[groups, 0, 1] += np.concatenate(slopes)
                side[groups, 0, :3] += np.tile(bend * squares.stiffness, form.hours)[:, None] * square
        return use

    def _slopes_at_centre(self, group: int) -> list[float]:
        own, centre = self.relaxation.pieces.group == group, self.centre[self.relaxation.leaders[group]]
        ends = self.relaxation.lines[0].outputs[own][:, [0, -1]].ravel()
        return [np.interp(centre, ends, line.slopes[own].ravel()) for line in self.relaxation.lines]

    def _cheapest(self, polynomial: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each group's least priced cost, where it is, and its terms there. The polynomial is never convex."""
        group, output, patches = self._group, self._outputs, self.relaxation.patches
        least, points, terms = np.full(len(weights), np.inf), np.zeros((len(weights), 2)), np.zeros_like(weights)
        c0, c1, c2, _ = polynomial.T
        costs = self._costs + c0[group] + (c1[group] + c2[group] * output) * output
        for weight, term in zip(weights.T, self._terms.T, strict=True):
            costs += weight[group] * term
        np.minimum.at(least, group, costs)
        found = np.flatnonzero(costs == least[group])
        points[group[found], 0], terms[group[found]] = output[found], self._terms[found]
        if len(patches):
            costs, places = patches.plus(polynomial).cheapest()
            np.minimum.at(least, patches.group, costs)
            found = np.flatnonzero(costs == least[patches.group])
            points[patches.group[found]] = places[found]
        return least, points, terms

    def _price_ranges(self) -> Floats:
        """Return for each row a price that outweighs any unit's incremental cost. Any price gives a valid bound."""
        (cost, *terms), patches = self.relaxation.lines, self.relaxation.patches
        _, p1, p2, h1, h2, ph = np.abs(patches.coefficients).T
        chp = p1 + h1 + 2 * (p2 + h2 + ph) * np.abs(patches.corners).max(initial=0.0)
        steepest = [np.abs(line.slopes).max(initial=0.0) / 16 or 1.0 for line in terms]
        size = 16 * max(np.abs(cost.slopes).max(initial=1.0), chp.max(initial=1.0))
        return size / np.append(np.ones(self._balances), steepest)


def sharpened(relaxation: Relaxation, dual: Dual, tolerance: float) -> Relaxation | None:
    """Cut the pieces whose apexes may hold the bound down by more than `tolerance` in all; None if there are none."""
    pieces = relaxation.pieces
    line, (c0, c1, c2, _) = combined(relaxation.lines, dual.weights[pieces.group]), dual.polynomial[pieces.group].T
    apexes = line.outputs.T[1:-1]
    competes = (line.costs.T[1:-1] + c0 + (c1 + c2 * apexes) * apexes).min(axis=0) < line.depth
    coarse = competes & (line.depth > tolerance / relaxation.sizes.sum())
    return replace(relaxation, pieces=pieces.divided(np.where(coarse, 8, 1))) if coarse.any() else None
