"""A form's constraints as a mixed-integer linear program, whose solution local repair can finish.

Zones, regions and kinks are stated exactly, as unions of convex parts. Losses are taken at a tangent, and the curved
terms of inequality rows at their chords. A plant's output may leave its tangent, by as little as can be. The first
variables are the outputs of a point.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ed_plugins._restore.inequalities import Inequalities
from ed_plugins._restore.outputs import HEAT, POWER, chp_output, region_of
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import plant_states, row_surplus, term_values
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import CEILING, CEILING_SLOPE, EQUAL, kinks_of
from ed_plugins._system.surfaces import slopes as surface_slopes
from ed_plugins._system.water import reach_of

_CHORDS = 8
"""The chords that stand for a curved term."""
_NODE_LIMIT = 500
"""Nodes and not seconds, so that the solution is the same on every machine."""

_Supplies = dict[tuple[int, int], dict[int, float]]
"""For a balance and an hour, the coefficients of the plants' outputs."""


class _Variable(NamedTuple):
    low: float
    high: float
    integer: bool = False


class _Constraint(NamedTuple):
    coefficients: Mapping[int, float]
    low: float
    high: float


class _Program:
    """Linear constraints on the outputs and on further variables, of which a sum may be minimised."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.variables = [_Variable(low, high) for low, high in zip(lower, upper, strict=True)]
        self.constraints: list[_Constraint] = []
        self.minimised: list[int] = []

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
        objective[self.minimised] = 1.0
        return milp(
            objective,
            constraints=LinearConstraint(matrix, low, high),
            integrality=integer,
            bounds=Bounds(lower, upper),
            options={"node_limit": _NODE_LIMIT},
        ).x


def solve_linearised(
    form: Form, rows: Inequalities | None, around: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """Return a point from `lower` to `upper` that solves the program, with the losses at their tangent at `around`.

    The largest excess of an inequality row is minimised, and may stay positive. None means that no point was found.
    """
    arrays, program = form.arrays, _Program(lower, upper)
    n_balances = max(len(arrays.losses.B00), 1)
    surpluses = np.vstack([row_surplus(arrays, row, around[None]) for row in range(n_balances)])
    supplies: _Supplies = defaultdict(dict)
    if form.plants:
        _add_plants(program, form, around, supplies)
        outputs = plant_states(arrays, around[None]).outputs[0]
        surpluses -= (arrays.plants.balance == np.arange(n_balances)[:, None]) @ outputs.T
    for hour, x in enumerate(around.reshape(arrays.hours, -1)):
        for row in range(n_balances):
            slopes = _balance_slopes(arrays, row, x)
            level = float(slopes @ x[: len(slopes)]) - surpluses[row, hour]
            program.add(_weighted(slopes, hour * len(x)) | supplies[row, hour], level, level)
        _add_zones_and_ramps(program, arrays, hour)
        _add_regions(program, arrays, hour)
        for row in range(n_balances, np.count_nonzero((arrays.senses == EQUAL) & arrays.hourly)):
            level = arrays.levels[row, hour]
            program.add(_weighted(arrays.terms[row, :, C1], hour * len(x)) | supplies[row, hour], level, level)
    if rows is not None:
        _add_inequalities(program, rows, lower, upper)
    solution = program.solve()
    return None if solution is None else solution[: len(around)]


def _balance_slopes(arrays: FormArrays, row: int, x: Floats) -> Floats:
    """Return the slopes of an equality that may have a loss at an hour's outputs, up to the last that is not zero."""
    B, B0, _, owners = arrays.losses
    slopes = arrays.terms[row, :, C1].copy()
    with_loss = slopes[: len(B)] - B0 - 2.0 * B @ x[: len(B)]
    slopes[: len(B)] = np.where(owners == row, with_loss, slopes[: len(B)])
    return np.trim_zeros(slopes, "b")


def _weighted(weights: Floats, first: int) -> dict[int, float]:
    """Return the coefficients of a weighted sum of the outputs from `first` on."""
    return {output: weight for output, weight in enumerate(weights, first) if weight}


def _add_plants(program: _Program, form: Form, around: Floats, supplies: _Supplies) -> None:
    """Add each plant's volumes and outputs, and enter the outputs among the supplies."""
    places = np.arange(form.size).reshape(form.hours, -1)[:, form.arrays.plants.first :]
    states = plant_states(form.arrays, around[None])
    for number, plant in enumerate(form.plants):
        volume = program.new_variable(plant.v_start, plant.v_start)
        for hour, discharge in enumerate(places[:, number].tolist()):
            limits = (plant.vmin, plant.vmax) if hour < form.hours - 1 else (plant.v_end, plant.v_end)
            before, volume = volume, program.new_variable(*limits)
            arriving = {int(places[hour - delay, source]): -1.0 for source, delay in plant.sources if hour >= delay}
            program.add({volume: 1.0, before: -1.0, discharge: 1.0} | arriving, plant.inflow[hour], plant.inflow[hour])
            v, q = states.volumes[0, hour, number], around[discharge]
            by_v, by_q = surface_slopes(np.array(plant.surface), v, q)
            intercept = states.heights[0, hour, number] - by_v * v - by_q * q
            most = max(reach_of(form).p_high[hour, number], 0.0)
            output = _add_output(program, plant.pmin, most, {volume: by_v, discharge: by_q}, intercept)
            supplies[plant.balance, hour][output] = 1.0


def _add_output(program: _Program, pmin: float, most: float, tangent: dict[int, float], intercept: float) -> int:
    """Return a new variable for the MW of a plant that count, up to `most`, given the tangent of its surface."""
    lowest = intercept + sum(
        min(slope * program.variables[k].low, slope * program.variables[k].high) for k, slope in tangent.items()
    )
    is_clipped = lowest < 0 and pmin == -np.inf
    height = program.new_variable(lowest if is_clipped else max(pmin, 0.0), most)
    above, below = program.new_variable(0.0, np.inf), program.new_variable(0.0, np.inf)
    program.minimised += [above, below]
    program.add(tangent | {above: 1.0, below: -1.0, height: -1.0}, -intercept, -intercept)
    if not is_clipped:
        return height
    output = program.new_variable(0.0, most)
    program.add_union([height, output], [[(lowest, 0.0), (0.0, 0.0)], [(0.0, 0.0), (most, most)]])
    return output


def _add_zones_and_ramps(program: _Program, arrays: FormArrays, hour: int) -> None:
    n_outputs = len(arrays.lower)
    for unit in range(n_outputs):
        output = hour * n_outputs + unit
        if arrays.zone_start[unit] < arrays.zone_start[unit + 1]:
            segments = arrays.segments[arrays.segment_start[unit] : arrays.segment_start[unit + 1]]
            program.add_union([output], [[(low,), (high,)] for low, high in segments])
        if hour > 0:
            program.add({output: 1.0, output - n_outputs: -1.0}, -arrays.ramp_down[unit], arrays.ramp_up[unit])


def _add_regions(program: _Program, arrays: FormArrays, hour: int) -> None:
    for pair in range(arrays.n_chp):
        corners = tuple((power, heat) for power, heat in region_of(arrays, pair).tolist())
        outputs = [hour * len(arrays.lower) + chp_output(arrays, pair, axis) for axis in (POWER, HEAT)]
        program.add_union(outputs, convex_parts(corners))


def _add_inequalities(program: _Program, rows: Inequalities, lower: Floats, upper: Floats) -> None:
    """Minimise the largest excess of an inequality row, in MW for each of its terms."""
    worst = program.new_variable(-np.inf, np.inf)
    program.minimised.append(worst)
    grid = np.linspace(lower, np.maximum(upper, lower + 1e-6), _CHORDS + 1)
    for row, (sign, levels) in enumerate(zip(rows.signs, rows.levels, strict=True)):
        estimates, scale = _add_estimates(program, rows.terms[row], sign, grid)
        by_hour = np.reshape(estimates, (len(levels), -1))
        for hours in _summed_hours(rows, row):
            summed = by_hour[hours].ravel().tolist()
            program.add(
                {**dict.fromkeys(summed, 1.0), worst: -len(summed)}, -np.inf, sign * levels[hours].sum() / scale
            )


def _summed_hours(rows: Inequalities, row: int) -> list[slice]:
    """Return the hours of each sum that a row limits."""
    n_hours = rows.levels.shape[1]
    if rows.hourly[row]:
        return [slice(hour, hour + 1) for hour in range(n_hours)]
    return [slice(hour + 1) for hour in range(n_hours)] if rows.running[row] else [slice(n_hours)]


def _add_estimates(program: _Program, terms: Floats, sign: float, grid: Floats) -> tuple[list[int], float]:
    """Return for each output a new variable that is at least its signed term over a scale, and that scale.

    The variable lies above the term's chords on the grid, and so above a convex term. The solver's tolerances are
    absolute, so the scale makes the steepest slope 1.
    """
    values = sign * curve_values(terms, grid.ravel()).reshape(grid.shape)
    slopes = np.diff(values, axis=0) / np.diff(grid, axis=0)
    intercepts = values[:-1] - slopes * grid[:-1]
    scale = max(np.abs(slopes).max(), np.abs(terms[:, CEILING_SLOPE]).max()) or 1.0
    of_outputs = np.resize(terms, (grid.shape[1], terms.shape[1]))
    has_ceiling = of_outputs[:, CEILING] < np.inf
    has_floor = (sign < 0) & (of_outputs[:, CEILING_SLOPE] == 0)
    floors = np.where(has_floor, -of_outputs[:, CEILING] / scale, -np.inf)
    estimates = [program.new_variable(floor, np.inf) for floor in floors]
    for output, estimate in enumerate(estimates):
        if has_ceiling[output] and not has_floor[output]:
            graph = _graph(of_outputs[output], grid[0, output], grid[-1, output]) * [1.0, sign / scale]
            program.add_union([output, estimate], [graph[:2].tolist(), graph[1:].tolist()])
            continue
        n_chords = _CHORDS if np.ptp(slopes[:, output] / scale) > 1e-9 else 1
        for chord in range(n_chords):
            slope, intercept = slopes[chord, output] / scale, intercepts[chord, output] / scale
            program.add({estimate: 1.0, output: -slope}, intercept, np.inf)
    return estimates, scale


def _graph(term: Floats, low: float, high: float) -> Floats:
    """Return the output and the value of a term with a ceiling at one end, at its kink and at the other end."""
    outputs = np.clip([low, np.nan_to_num(kinks_of(term[None])[0]), high], low, high)
    return np.column_stack([outputs, term_values(term[None], outputs)])
