"""A system as a smooth program over `Segments`: the least cost such that ``floor <= constraints(y) <= roof``.

The constraints are the rows, each hour by hour or once; then the ramps; then the edges of the CHP regions. Each is a
sum of curves in single variables, but for the loss in the power balance. Its multiplier is what the optimum gains when
the limit that binds rises by one, so the Lagrangian is ``cost - multipliers @ (constraints - limits)``.
"""

from math import hypot
from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, WIDTH, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, CEILING
from ed_plugins.baselines._convex.segments import Segments, cross_costs, region_parts
from ed_plugins.baselines._convex.smooth import expand
from ed_plugins.baselines._convex.triplets import Triplets

_MOST_LOSS_WORK = 1e8
"""Hours times the cube of an hour's variables. Beyond it, the Hessian takes only the diagonal of the loss matrix."""


class Terms(NamedTuple):
    """The curves that make up the rows, each in one variable."""

    constraint: Ints
    variable: Ints
    curves: Floats


class Linear(NamedTuple):
    """The constraints ``floor <= factors[:, 0] * x[entries[:, 0]] + factors[:, 1] * x[entries[:, 1]] <= roof``."""

    entries: Ints
    factors: Floats
    floor: Floats
    roof: Floats


class Point(NamedTuple):
    """The program's functions at the variables `y`, to first order."""

    y: Floats
    cost: float
    gradient: Floats
    constraints: Floats
    jacobian: Triplets


class Program:
    """The program of a system over some segments. A CHP unit is held to the convex part of its region around `near`.

    Attributes
    ----------
    lower, upper
        The limits of the variables.
    start
        The variables from which to set out: those of `near`, or of the middle of the limits.
    costs, terms
        The cost curve of each variable, and the curves of the rows.
    floor, roof
        The limits of the constraints.
    constraint_of
        ``[hour][row]``: which constraint each row is. One that is not hourly is the same in every hour.
    ramps, ramped
        Which constraints are ramps, and the entry of ``x`` into which each of their steps leads.
    under, over
        Diagonals for which ``B + diag(under)`` and ``diag(over) - B`` are positive semidefinite.
    """

    def __init__(self, form: Form, segments: Segments, near: Floats | None = None) -> None:
        self.arrays = arrays = form.arrays
        self.segments = segments
        lower, upper = form.box()
        self.lower, self.upper = self.variables(lower), self.variables(upper)
        self.start = self.variables((lower + upper) / 2 if near is None else near).clip(self.lower, self.upper)
        self._filled = np.where(segments.is_first, 0.0, segments.start)
        """What each variable holds when it adds nothing to its output."""
        self._first_variable = np.searchsorted(segments.entry, np.arange(len(lower) + 1))
        self.costs = self._counted_once(segments.curves)
        self.under, self.over = _loss_diagonals(arrays)
        self.constraint_of = _number_rows(arrays)
        self.terms = self._row_terms()
        ramps, regions = _ramps(arrays), _regions(arrays, self.outputs(self.start))
        self._linear = Linear._make(np.concatenate(pair) for pair in zip(ramps, regions, strict=True))
        self._n_rows = int(self.constraint_of.max()) + 1
        self.ramps = slice(self._n_rows, self._n_rows + len(ramps.floor))
        self.ramped = ramps.entries[:, 1]
        floor, roof = np.empty(self._n_rows), np.empty(self._n_rows)
        floor[self.constraint_of] = np.where(arrays.senses == AT_MOST, -np.inf, arrays.levels.T)
        roof[self.constraint_of] = np.where(arrays.senses == AT_LEAST, np.inf, arrays.levels.T)
        self.floor, self.roof = np.append(floor, self._linear.floor), np.append(roof, self._linear.roof)

    def variables(self, x: Floats) -> Floats:
        """Return the variables that stand for a flat ``x``."""
        return np.clip(x[self.segments.entry], self.segments.start, self.segments.end)

    def outputs(self, y: Floats) -> Floats:
        """Return ``x[hour][output]`` for some variables."""
        return np.add.reduceat(y - self._filled, self._first_variable[:-1]).reshape(self.arrays.hours, -1)

    def at(self, y: Floats) -> Point:
        """Evaluate the cost and the constraints, with their slopes."""
        arrays, x, linear = self.arrays, self.outputs(y), self._linear
        costs, terms = expand(self.costs, y), expand(self.terms.curves, y[self.terms.variable])
        rows = np.bincount(self.terms.constraint, terms.value, self._n_rows)
        slopes = [(self.terms.constraint, self.terms.variable, terms.slope)]
        slopes.append(self._by_variable(self._n_rows + np.arange(len(linear.floor)), linear.entries, linear.factors))
        if len(arrays.losses.B):
            power, balance = x[:, : len(arrays.losses.B)], self.constraint_of[:, 0]
            pulled = power @ arrays.losses.B
            rows[balance] -= ((pulled + arrays.losses.B0) * power).sum(axis=1) + arrays.losses.B00[0]
            slopes.append(self._by_variable(balance, self._power_entries(), -2 * pulled - arrays.losses.B0))
        power_of_chp, heat_of_chp = _chp_outputs(arrays)
        cross_slopes = np.zeros(x.shape)
        cross_slopes[:, power_of_chp] = cross_costs(arrays) * x[:, heat_of_chp]
        cross_slopes[:, heat_of_chp] = cross_costs(arrays) * x[:, power_of_chp]
        return Point(
            y=y,
            cost=float(costs.value.sum() + (cross_slopes * x).sum() / 2),
            gradient=costs.slope + cross_slopes.ravel()[self.segments.entry],
            constraints=np.append(rows, (linear.factors * x.ravel()[linear.entries]).sum(axis=1)),
            jacobian=Triplets.of(slopes, (len(self.floor), len(y))),
        )

    def hessian(self, y: Floats, multipliers: Floats) -> Triplets:
        """Return the Hessian of the Lagrangian where that is convex, and a positive semidefinite stand-in elsewhere."""
        terms, every = self.terms, np.arange(len(y))
        priced = multipliers[terms.constraint] * expand(terms.curves, y[terms.variable]).curvature
        diagonal = np.abs(expand(self.costs, y).curvature - np.bincount(terms.variable, priced, len(y)))
        parts = [(every, every, diagonal)]
        if len(self.arrays.losses.B):
            parts.append(self._loss_hessian(np.maximum(multipliers[self.constraint_of[:, 0]], 0.0)))
        if self.arrays.n_chp:
            parts.append(self._cross_hessian(diagonal))
        return Triplets.of(parts, (len(y), len(y)))

    def _loss_hessian(self, prices: Floats) -> tuple[Ints, Ints, Floats]:
        matrix, entries = self.arrays.losses.B + np.diag(self.under), self._power_entries()
        if (len(self.lower) / len(prices)) ** 3 * len(prices) > _MOST_LOSS_WORK:
            matrix = np.diag(np.abs(np.diag(matrix)))
        i, j = np.nonzero(matrix)
        values = 2 * prices[:, None] * matrix[i, j]
        pair, column, value = self._by_variable(np.arange(values.size), entries[:, j].reshape(-1, 1), values)
        return self._by_variable(column, entries[:, i].reshape(-1, 1)[pair], value)

    def _cross_hessian(self, diagonal: Floats) -> tuple[Ints, Ints, Floats]:
        power, heat = (self._first_variable[outputs] for outputs in _chp_outputs(self.arrays))
        most = np.sqrt(diagonal[power] * diagonal[heat])
        cross = np.clip(cross_costs(self.arrays), -most, most)
        return np.append(power, heat), np.append(heat, power), np.append(cross, cross)

    def _power_entries(self) -> Ints:
        """Return ``[hour][output]``: the entries of ``x`` on which the loss depends."""
        arrays = self.arrays
        return len(arrays.lower) * np.arange(arrays.hours)[:, None] + np.arange(len(arrays.losses.B))

    def _by_variable(self, rows: Ints, entries: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
        """Turn a matrix with `values` at ``entries[k]`` of ``rows[k]`` into triplets, with a column a variable."""
        first = self._first_variable[entries.ravel()]
        counts = self._first_variable[entries.ravel() + 1] - first
        source = np.repeat(np.arange(len(counts)), counts)
        variable = np.arange(len(source)) + (first + counts - np.cumsum(counts))[source]
        return rows[source // entries.shape[1]], variable, values.ravel()[source]

    def _counted_once(self, curves: Floats) -> Floats:
        """Lower a curve for each segment so that those of an output add up to its own, and never to more at a jump."""
        later = np.flatnonzero(~self.segments.is_first)
        lowered = curves.copy()
        if len(later):
            joint = self.segments.start[later]
            lowered[later, C0] -= np.maximum(expand(curves[later - 1], joint).value, expand(curves[later], joint).value)
        return lowered

    def _row_terms(self) -> Terms:
        arrays, segments = self.arrays, self.segments
        hour, output = np.divmod(segments.entry, len(arrays.lower))
        middle = (segments.start + segments.end) / 2
        found = []
        for row, terms in enumerate(arrays.terms):
            curves, ceiling = terms[output, :WIDTH], terms[output, CEILING]
            is_level = curves[:, C0] + curves[:, C1] * middle > ceiling
            curves[is_level, C0] = ceiling[is_level]
            curves[is_level, C1] = 0.0
            curves = self._counted_once(curves)
            variable = np.flatnonzero(curves[:, C0:].any(axis=1))
            found.append(Terms(self.constraint_of[hour[variable], row], variable, curves[variable]))
        return Terms._make(map(np.concatenate, zip(*found, strict=True)))


def _number_rows(arrays: FormArrays) -> Ints:
    hours = arrays.hours
    counts = np.where(arrays.hourly, hours, 1)
    return np.cumsum(counts) - counts + np.where(arrays.hourly, np.arange(hours)[:, None], 0)


def _chp_outputs(arrays: FormArrays) -> tuple[Ints, Ints]:
    """Return where the CHP units' power and heat are among the outputs of an hour."""
    power = arrays.n_units + np.arange(arrays.n_chp)
    return power, power + arrays.n_chp


def _loss_diagonals(arrays: FormArrays) -> tuple[Floats, Floats]:
    if not len(arrays.losses.B):
        return np.zeros(0), np.zeros(0)
    eigenvalues = np.linalg.eigvalsh(arrays.losses.B)
    rounding = 1e-14 * len(eigenvalues) * np.abs(eigenvalues).max()
    under, over = max(rounding - eigenvalues[0], 0.0), max(rounding + eigenvalues[-1], 0.0)
    return np.full(len(eigenvalues), under), np.full(len(eigenvalues), over)


def _ramps(arrays: FormArrays) -> Linear:
    """Return the steps between hours of the units whose ramps can bind. Those from ``p0`` are in the limits."""
    outputs, steps = len(arrays.lower), arrays.hours - 1
    span = arrays.upper - arrays.lower
    up, down = (np.where(ramp < span, ramp, np.inf) for ramp in (arrays.ramp_up, arrays.ramp_down))
    units = np.flatnonzero(np.minimum(up, down) < np.inf)
    earlier = (outputs * np.arange(steps)[:, None] + units).ravel()
    return Linear(
        entries=np.column_stack([earlier, earlier + outputs]),
        factors=np.broadcast_to([-1.0, 1.0], (len(earlier), 2)),
        floor=np.tile(-down[units], steps),
        roof=np.tile(up[units], steps),
    )


def _regions(arrays: FormArrays, x: Floats) -> Linear:
    """Return the edges of that convex part of each CHP unit's region in which it lies deepest."""
    entries, edges = [], []
    for unit, outputs in enumerate(np.transpose(_chp_outputs(arrays)).tolist()):
        power, heat = x[0, outputs].tolist()
        parts = map(_edges, region_parts(arrays, unit))
        deepest = max(parts, key=lambda part: min(p * power + h * heat - floor for p, h, floor in part))
        entries += [outputs] * len(deepest)
        edges += deepest
    table = np.reshape(edges, (-1, 3))
    return Linear(np.array(entries, np.int64).reshape(-1, 2), table[:, :2], table[:, 2], np.full(len(table), np.inf))


def _edges(corners: tuple[tuple[float, float], ...]) -> list[tuple[float, float, float]]:
    """Return each edge of a counter-clockwise polygon as (p, h, floor), where ``p power + h heat >= floor`` inside."""
    edges = []
    for (power, heat), (next_power, next_heat) in zip(corners, corners[1:] + corners[:1], strict=True):
        length = hypot(next_power - power, next_heat - heat)
        p, h = (heat - next_heat) / length, (next_power - power) / length
        edges.append((p, h, p * power + h * heat))
    return edges
