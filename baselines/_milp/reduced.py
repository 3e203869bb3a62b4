"""A relaxation's linear model in reduced costs, the form in which a solver's tolerances matter least."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ed_plugins._errors import SolverError
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import Floats
from ed_plugins._system.rows import EQUAL
from ed_plugins.baselines._milp.dual import HEAT_SLOPE, SQUARE, Dual, squared_distance
from ed_plugins.baselines._solvers.call import Outcome
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import EXACT
from ed_plugins.models._frame import linear, times
from ed_plugins.models._linear import LinearModel
from ed_plugins.models._relaxation import Relaxation

_LADDER = np.concatenate([[0.0], 3.0 ** -np.arange(5), -(3.0 ** -np.arange(5))])
"""Where the first tangents go around the point that prices suggest, in units of the furthest that can pay."""
_ROW_SIZE = 1e3
"""Inequalities are scaled to this size, whatever their unit, as a solver's tolerance is absolute."""


class ReducedModel(LinearModel):
    """The model whose objective is the cost above a Lagrangian bound, in millionths of `scale`.

    For any x that meets the rows, with s[r] the slack of inequality r,

        cost(x) = dual.value + sum_i (reduced cost of x[i]) + sum_r |price[r]| s[r].

    The large terms cancel here, in double precision, and what the solver sees is of the size of the gap, whatever the
    size of the cost.
    """

    def __init__(
        self, relaxation: Relaxation, dual: Dual, solver: Solver, *, integer: bool, scale: float, reach: float
    ) -> None:
        solver.begin_model()
        self._solver, self._dual, self._unit = solver, dual, 1e-6 * scale
        tangents = dict(relaxation.tangents)
        for key, level, weight in _squares(relaxation, dual):
            if weight > 0 and reach < np.inf:
                ladder = level + np.sqrt(reach / weight) * _LADDER
                tangents[key] = np.union1d(tangents.get(key, ladder), ladder)
        reduced = _in_reduced_costs(replace(relaxation, tangents=tangents), dual)
        super().__init__(
            reduced, integer=integer, grid=3, centre=dual.centre, prices=dual.weights, checkpoint=solver.checkpoint
        )
        self._cost += [(float(dual.prices[where]), bend) for where, bend in self.loss_bends.items()]
        self.model.cost.expr = linear(times(1 / self._unit, self._cost))
        if not integer and solver.reports_duals:
            self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self, gap: float = 0.0, cutoff: float = np.inf, *, cautious: bool = False) -> Outcome:
        """Solve to within `gap`. That and the outcome are in the form's own costs.

        With a `cutoff`, solutions further than that above the Lagrangian bound may be taken as infeasible.
        """
        self.model.del_component("cutoff")
        if cutoff < np.inf and any(coefficient for coefficient, _ in self._cost):
            self.model.cutoff = pyo.Constraint(expr=linear(times(1 / cutoff, self._cost)) <= 1.001)
        outcome = self._solver.solve(self.model, abs_gap=gap / self._unit, cautious=cautious)
        return Outcome(*(self._dual.value + self._unit * value for value in outcome))

    def back_off(self, x: Floats) -> bool:
        """If the solution `x` breaks inequalities, solve again in the same cells, keeping twice as far inside them.

        Their terms are under-estimated, so solutions come from outside. Return whether another solution is loaded.
        """
        arrays, rows, broken = self.relaxation.form.arrays, self.relaxation.rows, False
        for number, row in enumerate(rows):
            excess = -row.sense * row_surplus(arrays, number - len(rows), x[None])[0]
            for level in np.flatnonzero(excess > EXACT).tolist():
                slack, broken = self.model.row_slack[number, level], True
                slack.setlb(slack.value + float(2 * excess[level] * self._factor(number)))
        for count in self.model.component_data_objects(pyo.Var) if broken else ():
            if count.is_integer():
                count.bounds = (round(count.value),) * 2
        return broken and self.try_solve() < np.inf

    def try_solve(self) -> float:
        """Return the value of a solution, or infinity. Where only a dispatch is sought, a failure loses nothing."""
        try:
            return self.solve().value
        except SolverError:
            return np.inf

    def prices(self) -> Floats | None:
        """Return the marginal prices of a solved continuous model, laid out as `Dual.prices`, if there are duals."""
        model = self.model
        if not model.component("dual"):
            return None
        rows, prices = self.relaxation.form.rows, self._dual.prices.copy()
        for number, row in enumerate(rows, len(self.relaxation.rows) - len(rows)):
            factor = -row.sense * self._factor(number) if row.sense else 1.0
            duals = np.array([model.dual[constraint] for constraint in self._frame.constraints[row.name].values()])
            prices[:, number - len(self.relaxation.rows)] += self._unit * factor * duals
        return prices

    def _factor(self, number: int) -> float:
        return _ROW_SIZE / float(self.relaxation.row_sizes[number])

    def _add_inequality(self, number: int, totals: Sequence[Any]) -> None:
        """Add a row, scaled, as an equality with a priced slack."""
        model, rows, factor = self.model, self.relaxation.rows, self._factor(number)
        row, slacks = rows[number], [model.row_slack[number, level] for level in range(len(totals))]
        self._cost += zip((np.abs(self._dual.prices[:, number - len(rows)]) / factor).tolist(), slacks, strict=False)
        filled = [-row.sense * factor * total + slack for total, slack in zip(totals, slacks, strict=True)]
        self._frame.add_row(row._replace(sense=EQUAL, levels=-row.sense * factor * row.levels), filled)

    def _add_components(self, counts: Any) -> None:
        super()._add_components(counts)
        self.model.row_slack = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)


def _in_reduced_costs(relaxation: Relaxation, dual: Dual) -> Relaxation:
    """Add the dual's polynomials to the costs, less its rough bend of the loss: the model has a finer one."""
    polynomial = dual.polynomial.copy()
    polynomial[:, :HEAT_SLOPE] -= polynomial[:, [SQUARE]] * squared_distance(dual.centre[relaxation.leaders])
    pieces, patches = relaxation.pieces.plus(polynomial[:, :HEAT_SLOPE]), relaxation.patches.plus(polynomial)
    return replace(relaxation, pieces=pieces, patches=patches)


def _squares(relaxation: Relaxation, dual: Dual) -> Iterator[tuple[Hashable, Floats, float]]:
    """Yield each convex square's name, its level at the point that prices suggest, and its weight in the cost."""
    form, patches, squares = relaxation.form, relaxation.patches, relaxation.losses
    for group, patch in zip(*np.unique(patches.group, return_index=True), strict=True):
        for j, (weight, direction) in enumerate(zip(patches.squares[0][patch], patches.squares[1][patch], strict=True)):
            yield ("chp", group, j), direction @ dual.points[group], weight
    if squares is None:
        return
    for hour, prices in enumerate(dual.prices[:, form.arrays.losses.row]):
        weights = prices * (squares.weight - np.where(prices >= 0, squares.floor, squares.ceiling))
        for j, level in enumerate(squares.direction @ dual.centre[relaxation.lossy_entries(hour)]):
            yield ("loss", hour, j), level, weights[j]
