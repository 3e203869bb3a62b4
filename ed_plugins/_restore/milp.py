"""A system's constraints as a mixed-integer linear program, whose solution local repair can finish.

Zones and regions are stated exactly, as unions of convex parts. Losses are taken at a tangent, and the curved terms of
inequality rows at their chords. The first variables are the outputs of a point.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ed_plugins._restore.inequalities import Inequalities
from ed_plugins._restore.outputs import HEAT, POWER, chp_output, heat_outputs, region_of
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import Floats
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import CEILING

_CHORDS = 8
"""The chords that stand for a curved term."""
_NODE_LIMIT = 500
"""Nodes and not seconds, so that the solution is the same on every machine."""


class _Variable(NamedTuple):
    low: float
    high: float
    integer: bool = False


class _Constraint(NamedTuple):
    coefficients: Mapping[int, float]
    low: float
    high: float


class _Program:
    """Linear constraints on the outputs and on further variables, of which one may be minimised."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.variables = [_Variable(low, high) for low, high in zip(lower, upper, strict=True)]
        self.constraints: list[_Constraint] = []
        self.minimised: int | None = None

    def new_variable(self, low: float, high: float, integer: bool = False) -> int:
        self.variables.append(_Variable(low, high, integer))
        return len(self.variables) - 1

    def add(self, coefficients: Mapping[int, float], low: float, high: float) -> None:
        self.constraints.append(_Constraint(coefficients, low, high))

    def add_union(self, outputs: Sequence[int], parts: Sequence[Sequence[Sequence[float]]]) -> None:
        """Make the outputs a convex combination of the corners of exactly one part."""
        choices = []
        corners = {}
        for part in parts:
            choice = self.new_variable(0.0, 1.0, integer=True)
            weights = {self.new_variable(0.0, 1.0): corner for corner in part}
            self.add({**dict.fromkeys(weights, 1.0), choice: -1.0}, 0.0, 0.0)
            choices.append(choice)
            corners.update(weights)
        self.add(dict.fromkeys(choices, 1.0), 1.0, 1.0)
        for axis, output in enumerate(outputs):
            self.add({**{weight: corner[axis] for weight, corner in corners.items()}, output: -1.0}, 0.0, 0.0)

    def solve(self) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        lower, upper, integer = zip(*self.variables, strict=True)
        coefficients, low, high = zip(*self.constraints, strict=True)
        entries = [(value, row, column) for row, found in enumerate(coefficients) for column, value in found.items()]
        values, rows, columns = zip(*entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(self.constraints), len(self.variables)))
        objective = np.zeros(len(self.variables))
        if self.minimised is not None:
            objective[self.minimised] = 1.0
        return milp(
            objective,
            constraints=LinearConstraint(matrix, low, high),
            integrality=integer,
            bounds=Bounds(lower, upper),
            options={"node_limit": _NODE_LIMIT},
        ).x


def solve_linearised(
    arrays: FormArrays, rows: Inequalities | None, around: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """Return a point from `lower` to `upper` that solves the program, with the losses at their tangent at `around`.

    The largest excess of an inequality row is minimised, and may stay positive. None means that no point was found.
    """
    program = _Program(lower, upper)
    surpluses = equality_residuals(arrays, around[None])[0]
    for hour, x in enumerate(around.reshape(arrays.hours, -1)):
        _add_power_balance(program, arrays, hour, x, surpluses[hour])
        _add_zones_and_ramps(program, arrays, hour)
    _add_heat(program, arrays)
    if rows is not None:
        _add_inequalities(program, rows, lower, upper)
    solution = program.solve()
    return None if solution is None else solution[: len(around)]


def _add_power_balance(program: _Program, arrays: FormArrays, hour: int, x: Floats, surplus: float) -> None:
    """State an hour's balance by its tangent at the outputs `x`, which have the given surplus."""
    power = x[: arrays.n_units + arrays.n_chp]
    slopes = 1.0 - arrays.losses.B0 - 2.0 * arrays.losses.B @ power if len(arrays.losses.B) else np.ones(len(power))
    target = float(slopes @ power) - surplus
    program.add(dict(enumerate(slopes, hour * len(x))), target, target)


def _add_zones_and_ramps(program: _Program, arrays: FormArrays, hour: int) -> None:
    n_outputs = len(arrays.lower)
    for unit in range(arrays.n_units):
        output = hour * n_outputs + unit
        if arrays.zone_start[unit] < arrays.zone_start[unit + 1]:
            segments = arrays.segments[arrays.segment_start[unit] : arrays.segment_start[unit + 1]]
            program.add_union([output], [[(low,), (high,)] for low, high in segments])
        if hour > 0:
            program.add({output: 1.0, output - n_outputs: -1.0}, -arrays.ramp_down[unit], arrays.ramp_up[unit])


def _add_heat(program: _Program, arrays: FormArrays) -> None:
    """State the regions and the heat balance."""
    for unit in range(arrays.n_chp):
        corners = tuple((power, heat) for power, heat in region_of(arrays, unit).tolist())
        program.add_union([chp_output(arrays, unit, POWER), chp_output(arrays, unit, HEAT)], convex_parts(corners))
    if outputs := range(*heat_outputs(arrays)):
        program.add(dict.fromkeys(outputs, 1.0), arrays.levels[1, 0], arrays.levels[1, 0])


def _add_inequalities(program: _Program, rows: Inequalities, lower: Floats, upper: Floats) -> None:
    """Minimise the largest excess of an inequality row, in MW for each of its terms.

    A variable for each term lies above the term's chords between `lower` and `upper`, and so above a convex term.
    """
    worst = program.new_variable(-np.inf, np.inf)
    program.minimised = worst
    grid = np.linspace(lower, np.maximum(upper, lower + 1e-6), _CHORDS + 1)
    for terms, sign, levels, hourly in zip(rows.terms, rows.signs, rows.levels, rows.hourly, strict=True):
        values = sign * curve_values(terms, grid.ravel()).reshape(grid.shape)
        slopes = np.diff(values, axis=0) / np.diff(grid, axis=0)
        intercepts = values[:-1] - slopes * grid[:-1]
        floors = np.tile(-terms[:, CEILING], len(levels))
        scale = np.abs(slopes).max() or 1.0  # the solver's tolerances are absolute
        estimates = _add_estimates(program, slopes / scale, intercepts / scale, floors / scale)
        limits = sign * (levels if hourly else levels.sum(keepdims=True)) / scale
        for summed, limit in zip(np.reshape(estimates, (len(limits), -1)).tolist(), limits, strict=True):
            program.add({**dict.fromkeys(summed, 1.0), worst: -len(summed)}, -np.inf, limit)


def _add_estimates(program: _Program, slopes: Floats, intercepts: Floats, floors: Floats) -> list[int]:
    """Return a new variable for each output, which lies above its floor and its chords, ``[chord][output]``."""
    estimates = [program.new_variable(floor, np.inf) for floor in floors]
    for output, estimate in enumerate(estimates):
        n_chords = _CHORDS if np.ptp(slopes[:, output]) > 1e-9 else 1
        for chord in range(n_chords):
            program.add({estimate: 1.0, output: -slopes[chord, output]}, intercepts[chord, output], np.inf)
    return estimates
