"""A form as a smooth program over `Segments`: the least cost such that ``floor <= constraints(y) <= roof``.

The constraints are the `Sums` of the rows; then the links; then the edges of the pairs' regions. Each is a sum of
curves in single variables, but for the loss in a balance. Its multiplier is what the optimum gains when the limit that
binds rises by one, so the Lagrangian is ``cost - multipliers @ (constraints - limits)``.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import curves_at
from ed_plugins.baselines._convex.linear import Linear, links, pair_entries, regions
from ed_plugins.baselines._convex.segments import Segments, cross_costs
from ed_plugins.baselines._convex.smooth import expand
from ed_plugins.baselines._convex.sums import Jacobian, Sums, from_now_on, has_term, so_far
from ed_plugins.baselines._convex.triplets import Triplets

_MOST_LOSS_WORK = 1e8
"""Hours times the cube of an hour's variables. Beyond it, the Hessian takes only the diagonal of the loss matrix."""


class Terms(NamedTuple):
    """The curves that make up the rows, each in one variable."""

    constraint: Ints
    variable: Ints
    curves: Floats


class Point(NamedTuple):
    """The program's functions at the variables `y`, to first order."""

    y: Floats
    cost: float
    gradient: Floats
    constraints: Floats
    jacobian: Jacobian


class Stepping(NamedTuple):
    """How `newton.solve` treats a kind of program."""

    slope_error: float = 0.0
    """The share of a typical slope that may be left of the Lagrangian's, however fine the accuracy."""
    free_steps: float = np.inf
    """After so many, each step has a stiffer Hessian, so that steps that still creep end at a feasible point."""
    infeasibility_error: float = 1e-4
    """How far PIQP's evidence that a step is infeasible may be from a proof."""


class Program:
    """The program of a form over some segments.

    A pair is held to the convex part of its region around `near`, and without that point to the region's hull.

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
    sums
        Which constraints the rows are.
    ramps, ramped
        Which constraints are links, and the entry of ``x`` into which each of their steps leads.
    under, over
        Diagonals for which ``B + diag(under)`` and ``diag(over) - B`` are positive semidefinite.
    """

    stepping = Stepping()

    def __init__(self, form: Form, segments: Segments, near: Floats | None = None) -> None:
        if form.plants:
            raise ValueError("a form with plants needs a CascadeProgram")
        self.arrays = arrays = form.arrays
        self.segments = segments
        lower, upper = form.box()
        self.lower, self.upper = self.variables(lower), self.variables(upper)
        self.start = self.variables((lower + upper) / 2 if near is None else near).clip(self.lower, self.upper)
        self._filled = np.where(segments.is_first, 0.0, segments.start)
        """What each variable holds when it adds nothing to its output."""
        self._first_variable = np.searchsorted(segments.entry, np.arange(len(lower) + 1))
        self.costs = _counted_once(segments, _with_tariffs(arrays, segments))
        self.under, self.over = _loss_diagonals(arrays)
        self.sums = sums = Sums.of(form)
        self.terms = self._row_terms()
        steps = links(arrays)
        self._linear = Linear.joined(steps, *regions(arrays, near))
        self.ramps = slice(len(sums.floor), len(sums.floor) + len(steps.floor))
        self.ramped = steps.entries[:, 1]
        self.floor, self.roof = np.append(sums.floor, self._linear.floor), np.append(sums.roof, self._linear.roof)

    def variables(self, x: Floats) -> Floats:
        """Return the variables that stand for a flat ``x``."""
        return np.clip(x[self.segments.entry], self.segments.start, self.segments.end)

    def outputs(self, y: Floats) -> Floats:
        """Return ``x[hour][output]`` for some variables."""
        added = y[: len(self._filled)] - self._filled
        return np.add.reduceat(added, self._first_variable[:-1]).reshape(self.arrays.hours, -1)

    def dispatch(self, y: Floats) -> Floats:
        """Return the flat point of the form for some variables."""
        return self.outputs(y).ravel()

    def water_prices(self, multipliers: Floats) -> Floats:
        """Return ``[hour][plant]``, which is empty here; see `CascadeProgram`."""
        return np.zeros((self.arrays.hours, 0))

    def at(self, y: Floats) -> Point:
        """Evaluate the cost and the constraints, with their slopes."""
        arrays, x, linear = self.arrays, self.outputs(y).ravel(), self._linear
        n_sums, running = len(self.sums.floor), self.sums.running
        costs, terms = expand(self.costs, y), expand(self.terms.curves, y[self.terms.variable])
        sums = np.zeros(n_sums)
        np.add.at(sums, self.terms.constraint, terms.value)
        slopes = [(self.terms.constraint, self.terms.variable, terms.slope)]
        slopes.append(self._by_variable(n_sums + np.arange(len(linear.floor)), linear.entries, linear.factors))
        if len(arrays.losses.B):
            B, B0, B00, _ = arrays.losses
            entries, balances = self._lossy_entries(), self.balances().ravel()
            pulled = x[entries] @ B
            sums -= np.bincount(balances, ((pulled + B0) * x[entries]).ravel(), n_sums)
            sums[self.sums.constraint_of[:, : len(B00)]] -= B00
            slopes.append(self._by_variable(balances, entries.reshape(-1, 1), -2 * pulled - B0))
        power, heat = pair_entries(arrays)
        cross_slopes = np.zeros(len(x))
        cross_slopes[power] = cross_costs(arrays) * x[heat]
        cross_slopes[heat] = cross_costs(arrays) * x[power]
        return Point(
            y=y,
            cost=float(costs.value.sum() + (cross_slopes * x).sum() / 2),
            gradient=costs.slope + cross_slopes[self.segments.entry],
            constraints=np.append(so_far(sums, running), (linear.factors * x[linear.entries]).sum(axis=1)),
            jacobian=Jacobian(Triplets.of(slopes, (len(self.floor), len(y))), running),
        )

    def breach(self, point: Point) -> float:
        """Return the most by which a point breaks a constraint."""
        return float(np.maximum(self.floor - point.constraints, point.constraints - self.roof).max())

    def prices(self, multipliers: Floats) -> Floats:
        """Return ``[hour][row]``: the multipliers of the rows. Of two rows with one sum, the one that binds has it."""
        prices = multipliers[self.sums.constraint_of]
        return np.where(prices * self.arrays.senses < 0, 0.0, prices)

    def term_prices(self, multipliers: Floats) -> Floats:
        """Return the price at which each of the `terms` counts."""
        return from_now_on(multipliers, self.sums.running)[self.terms.constraint]

    def balances(self) -> Ints:
        """Return ``[hour][output]``, for the outputs with a loss: the constraint from which it is taken."""
        return self.sums.constraint_of[:, self.arrays.losses.row]

    def pair_variables(self) -> tuple[Ints, Ints]:
        """Return ``[hour][pair]``: the variables of the pairs' power and heat, which have one segment each."""
        power, heat = pair_entries(self.arrays)
        return self._first_variable[power], self._first_variable[heat]

    def hessian(self, y: Floats, multipliers: Floats) -> Triplets:
        """Return the Hessian of the Lagrangian where that is convex, and a positive semidefinite stand-in elsewhere."""
        terms, every = self.terms, np.arange(len(y))
        priced = self.term_prices(multipliers) * expand(terms.curves, y[terms.variable]).curvature
        diagonal = self._convex(expand(self.costs, y).curvature - np.bincount(terms.variable, priced, len(y)))
        parts = [(every, every, diagonal)]
        if len(self.arrays.losses.B):
            parts.append(self._loss_hessian(np.maximum(multipliers[self.balances()], 0.0)))
        if self.arrays.n_chp:
            parts.append(self._cross_hessian(diagonal))
        return Triplets.of(parts, (len(y), len(y)))

    def _convex(self, curvatures: Floats) -> Floats:
        return np.abs(curvatures)

    def _loss_hessian(self, prices: Floats) -> tuple[Ints, Ints, Floats]:
        matrix, entries = self.arrays.losses.B + np.diag(self.under), self._lossy_entries()
        if (len(self.costs) / len(prices)) ** 3 * len(prices) > _MOST_LOSS_WORK:
            matrix = np.diag(np.abs(np.diag(matrix)))
        i, j = np.nonzero(matrix)
        values = 2 * prices[:, i] * matrix[i, j]
        pair, column, value = self._by_variable(np.arange(values.size), entries[:, j].reshape(-1, 1), values)
        return self._by_variable(column, entries[:, i].reshape(-1, 1)[pair], value)

    def _cross_hessian(self, diagonal: Floats) -> tuple[Ints, Ints, Floats]:
        power, heat = self.pair_variables()
        most = np.sqrt(diagonal[power] * diagonal[heat])
        cross = np.clip(cross_costs(self.arrays), -most, most)
        return np.append(power, heat), np.append(heat, power), np.append(cross, cross)

    def _lossy_entries(self) -> Ints:
        """Return ``[hour][output]``: the entries of ``x`` on which the losses depend."""
        arrays = self.arrays
        return len(arrays.lower) * np.arange(arrays.hours)[:, None] + np.arange(len(arrays.losses.B))

    def _by_variable(self, rows: Ints, entries: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
        """Turn a matrix with `values` at ``entries[k]`` of ``rows[k]`` into triplets, with a column a variable."""
        first = self._first_variable[entries.ravel()]
        counts = self._first_variable[entries.ravel() + 1] - first
        source = np.repeat(np.arange(len(counts)), counts)
        variable = np.arange(len(source)) + (first + counts - np.cumsum(counts))[source]
        return rows[source // entries.shape[1]], variable, values.ravel()[source]

    def _row_terms(self) -> Terms:
        hour, output = np.divmod(self.segments.entry, len(self.arrays.lower))
        found = []
        for row in self.sums.distinct:
            terms = self.arrays.terms[row]
            variable = np.flatnonzero(has_term(terms)[output])
            own = self.segments.take(variable)
            curves = _counted_once(own, curves_at(terms[output[variable]], (own.start + own.end) / 2))
            found.append(Terms(self.sums.constraint_of[hour[variable], row], variable, curves))
        return Terms._make(map(np.concatenate, zip(*found, strict=True)))


def typical_slope(gradient: Floats) -> float:
    """Return the median size of the slopes that are not zero, or 1 if there are none."""
    slopes = np.sort(np.abs(gradient[gradient != 0]))
    return float(slopes[len(slopes) // 2]) if len(slopes) else 1.0


def _with_tariffs(arrays: FormArrays, segments: Segments) -> Floats:
    """Return the whole cost curve of each segment."""
    curves = segments.curves.copy()
    if len(arrays.tariffs):
        curves[:, C1] += arrays.tariffs.ravel()[segments.entry]
    return curves


def _counted_once(segments: Segments, curves: Floats) -> Floats:
    """Lower a curve for each segment so that those of an output add up to its own, and never to more at a jump."""
    later = np.flatnonzero(~segments.is_first)
    lowered = curves.copy()
    if len(later):
        joint = segments.start[later]
        lowered[later, C0] -= np.maximum(expand(curves[later - 1], joint).value, expand(curves[later], joint).value)
    return lowered


def _loss_diagonals(arrays: FormArrays) -> tuple[Floats, Floats]:
    if not len(arrays.losses.B):
        return np.zeros(0), np.zeros(0)
    eigenvalues = np.linalg.eigvalsh(arrays.losses.B)
    rounding = 1e-14 * len(eigenvalues) * np.abs(eigenvalues).max()
    under, over = max(rounding - eigenvalues[0], 0.0), max(rounding + eigenvalues[-1], 0.0)
    return np.full(len(eigenvalues), under), np.full(len(eigenvalues), over)
