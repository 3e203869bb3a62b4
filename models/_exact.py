"""The exact nonlinear model, with zones, fuels and regions as disjunctions."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from math import hypot
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Polynomial
from pyomo.gdp import Disjunct, Disjunction

from ed_plugins._system.cost import output_costs
from ed_plugins._system.curves import C0, C1, C3, HIGH, LOW, RATE, SCALE, E, F, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.polygon import Point, convex_parts
from ed_plugins._system.rows import AT_LEAST, CEILING, CEILING_SLOPE, Row, is_linear
from ed_plugins._system.surfaces import Rectangle, height_range
from ed_plugins._system.water import with_outputs, without_water
from ed_plugins.models._frame import Checkpoint, Frame, Label, block_label, carry_on, linear, set_values
from ed_plugins.models._reservoirs import Reservoirs

Alternatives = list[list[Any]]
"""Lists of constraints, of which exactly one list must hold."""
Choices = dict[Label, Alternatives]
Curve = Sequence[float]
"""A row of a table of curves."""


class ExactModel:
    """The Pyomo `model` of a form. Each block's cost is a variable above its curve, which minimising makes tight."""

    def __init__(self, form: Form, checkpoint: Checkpoint = carry_on) -> None:
        self._with_water = form
        form = without_water(form)
        self._form, self._checkpoint = form, checkpoint
        self._frame = Frame(form, range(form.size), form.box(), checkpoint)
        self.model, self._outputs = self._frame.model, self._frame.outputs
        self._unit_costs: dict[int, Any] = {}
        """The cost of each block, by the entry of ``x`` of its first output."""
        self._bent_terms: list[tuple[Any, list[Any]]] = []
        """The variable of each term with a ceiling, and the two lines of which it is the lesser."""
        self._add_blocks()
        self._reservoirs = self._add_plants() if self._with_water.plants else None
        lossy_rows = range(len(form.arrays.losses.B00))
        self._frame.add_equalities([[self._loss(row, hour) for hour in range(form.hours)] for row in lossy_rows])
        for row in (row for row in form.rows if row.sense):
            self._add_inequality(row)
        if form.has_emission:
            curves = form.emission.tolist()
            emitted = (_smooth(curves[entry % len(curves)], output) for entry, output in self._outputs.items())
            self.model.emission = pyo.Expression(expr=sum(emitted))
        self._frame.add_ramps()
        self.model.cost = pyo.Objective(expr=linear((1.0, cost) for cost in self._unit_costs.values()))

    def set_point(self, x: Floats) -> None:
        """Give every variable its value at `x`, and choose in each disjunction the alternative that it breaks least."""
        if self._reservoirs is not None:
            set_values(self.model.surface.values(), self._reservoirs.set_point(x))
        x = with_outputs(self._with_water, x)
        costs = output_costs(self._form.arrays, x.reshape(self._form.hours, -1)).ravel()
        for variables, values in ((self._outputs, x), (self._unit_costs, costs)):
            set_values(variables.values(), values[list(variables)])
        for variable, lines in self._bent_terms:
            variable.set_value(min(map(pyo.value, lines)), skip_validation=True)
        self._frame.set_running_sums()
        for disjunction in self.model.component_data_objects(Disjunction):
            chosen = max(disjunction.disjuncts, key=lambda part: min(rule.slack() for rule in part.holds.values()))
            for disjunct in disjunction.disjuncts:
                disjunct.indicator_var.set_value(disjunct is chosen)

    def _add_blocks(self) -> None:
        """Add the cost and the domain of each block in each hour."""
        form, model, size = self._form, self.model, len(self._form.variables)
        first_heat = form.n_units + len(form.pairs)
        entries = [entry for entry in range(form.size) if not 0 <= entry % size - first_heat < len(form.pairs)]
        model.unit_cost = pyo.Var([block_label(form, entry) for entry in entries])
        self._unit_costs.update(zip(entries, model.unit_cost.values(), strict=True))
        self._frame.add_families("cost_curve")
        segments, fuels, regions = Choices(), Choices(), Choices()
        for entry, cost in self._unit_costs.items():
            self._checkpoint()
            label, output, variable = block_label(form, entry), self._outputs[entry], form.variables[entry % size]
            if 0 <= (pair := entry % size - form.n_units) < len(form.pairs):
                heat = self._outputs[entry + len(form.pairs)]
                model.cost_curve[*label, 1] = cost >= _pair_cost(form.arrays.chp_costs[pair].tolist(), output, heat)
                regions[label] = [list(_edges(part, output, heat)) for part in convex_parts(form.pairs[pair].corners)]
            elif len(variable.ranges) > 1:
                fuels[label] = _fuel_ranges(_curves(form, entry), output, cost)
            else:
                for number, side in enumerate(_sides(_curves(form, entry)[0], output), 1):
                    model.cost_curve[*label, number] = cost >= side
            if variable.zones:
                segments[label] = [_between(output, *ends) for ends in variable.segments]
        self._add_disjunctions(segments, "outside_zones", "segment", model.add_component)
        self._add_disjunctions(fuels, "one_fuel", "fuel", model.add_component)
        self._add_disjunctions(regions, "in_region", "region_part", model.add_component)

    def _add_plants(self) -> Reservoirs:
        """Add the water, and each plant's output: its surface, or 0 MW where that may be negative."""
        form, model = self._with_water, self.model
        reservoirs = Reservoirs(model, form, self._checkpoint)
        model.surface = pyo.Var(reservoirs.labels)
        model.surface_curve = pyo.Constraint(reservoirs.labels)
        model.hydro_output = pyo.Constraint(reservoirs.labels)
        segments, modes = Choices(), Choices()
        for place, label in enumerate(reservoirs.labels):
            self._checkpoint()
            number, surface, output = place % len(form.plants), model.surface[label], reservoirs.outputs[place]
            plant, volume, discharge = form.plants[number], reservoirs.volumes[place], reservoirs.discharges[place]
            model.surface_curve[label] = surface == _surface(plant.surface, volume, discharge)
            if plant.pmin == -np.inf and output.lb == 0:
                lowest, _ = height_range(np.array(plant.surface), Rectangle(*volume.bounds, *discharge.bounds))
                surface.bounds = min(float(lowest), 0.0), plant.pmax
                modes[label] = [[output == surface], [output <= 0, surface <= 0]]
            else:
                surface.bounds = max(plant.pmin, 0.0), plant.pmax
                model.hydro_output[label] = output == surface
            if (variable := form.variables[form.arrays.plants.first + number]).zones:
                segments[label] = [_between(discharge, *ends) for ends in variable.segments]
        self._add_disjunctions(segments, "outside_discharge_zones", "discharge_segment", model.add_component)
        self._add_disjunctions(modes, "running_or_idle", "plant_mode", model.add_component)
        return reservoirs

    def _add_inequality(self, row: Row) -> None:
        """Add a row, in which a term with a ceiling is a variable.

        Where more is better it stays below both of its lines. Where less is, it stays above one that it chooses.
        """
        frame, size = self._frame, len(row.terms)
        variables = frame.add_for_row(row, "_term", pyo.Var(pyo.Any, dense=False))
        limits = frame.add_for_row(row, "_limit", pyo.Constraint(pyo.Any))
        sloped_limits, choices = dict[Label, Any](), Choices()
        sums, others = frame.linear_sums(row), np.flatnonzero(~is_linear(row.terms)).tolist()
        for hour, index in product(range(self._form.hours), others):
            self._checkpoint()
            entry, term = hour * size + index, row.terms[index].tolist()
            label, output = block_label(self._form, entry), self._outputs[entry]
            curve = _smooth(term, output)
            if term[CEILING] == np.inf:
                sums[hour] += curve
                continue
            variable, ceiling = variables[label], linear([(term[CEILING_SLOPE], output)], term[CEILING])
            self._bent_terms.append((variable, [curve, ceiling]))
            sums[hour] += variable
            if row.sense != AT_LEAST:
                variable.bounds = _range_of_lines(term, output.bounds)
                choices[label] = [[variable >= curve], [variable >= ceiling]]
                continue
            limits[label] = variable <= curve
            if term[CEILING_SLOPE]:
                sloped_limits[label] = variable <= ceiling
            else:
                variable.setub(term[CEILING])
        if sloped_limits:
            frame.add_for_row(row, "_ceiling", pyo.Constraint(list(sloped_limits), rule=sloped_limits))
        self._add_disjunctions(choices, "_one_line", "_line", partial(frame.add_for_row, row))
        frame.add_row(row, frame.spanned(row, sums))

    def _add_disjunctions(self, choices: Choices, name: str, part_name: str, add: Callable[[str, Any], object]) -> None:
        if not choices:
            return
        parts = Disjunct([(*label, k + 1) for label, alternatives in choices.items() for k in range(len(alternatives))])
        add(part_name, parts)
        add(name, disjunctions := Disjunction(list(choices)))
        for label, alternatives in choices.items():
            self._checkpoint()
            disjuncts = [parts[*label, k + 1] for k in range(len(alternatives))]
            for disjunct, constraints in zip(disjuncts, alternatives, strict=True):
                disjunct.holds = pyo.ConstraintList(rule=constraints)
            disjunctions[label] = disjuncts

    def _loss(self, row: int, hour: int) -> Any:
        B, B0, B00, rows = self._form.arrays.losses
        own = np.flatnonzero(rows == row)
        power = [self._outputs[entry] for entry in (hour * len(self._form.variables) + own).tolist()]
        loss = linear(zip(B0[own].tolist(), power, strict=True), float(B00[row]))
        for i, shares in enumerate(B[np.ix_(own, own)].tolist()):
            self._checkpoint()
            loss += sum((1 + (j < i)) * shares[j] * power[i] * power[j] for j in range(i + 1) if shares[j])
        return loss


def _curves(form: Form, entry: int) -> list[Curve]:
    """Return the cost of an entry of ``x`` in each of its ranges, with its tariff."""
    arrays, (hour, output) = form.arrays, divmod(entry, len(form.variables))
    curves = arrays.curves[arrays.curve_start[output] : arrays.curve_start[output + 1]].copy()
    if len(arrays.tariffs):
        curves[:, C1] += arrays.tariffs[hour, output]
    return curves.tolist()


def _pair_cost(coefficients: Sequence[float], p: Any, h: Any) -> Any:
    c0, p1, p2, h1, h2, ph, *emission = coefficients
    return c0 + p1 * p + p2 * p**2 + h1 * h + h2 * h**2 + ph * p * h + _exponential(p, *emission)


def _surface(coefficients: Sequence[float], v: Any, q: Any) -> Any:
    return sum(c * term for c, term in zip(coefficients, (v**2, q**2, v * q, v, q, 1.0), strict=True) if c)


def _range_of_lines(term: Curve, ends: Sequence[float]) -> tuple[float, float]:
    """Return the bounds on a term with a ceiling that a big-M reformulation needs."""
    values = [
        term[constant] + term[slope] * end for constant, slope in ((C0, C1), (CEILING, CEILING_SLOPE)) for end in ends
    ]
    return min(values), max(values)


def _exponential(output: Any, scale: float, rate: float) -> Any:
    return scale * pyo.exp(rate * output) if scale and rate else scale


def _smooth(curve: Curve, output: Any) -> Any:
    """Return a curve without its sine."""
    cubic = curve[C0] + sum(c * output**power for power, c in enumerate(curve[C1 : C3 + 1], 1) if c)
    return cubic + _exponential(output, curve[SCALE], curve[RATE])


def _sides(curve: Curve, output: Any) -> list[Any]:
    """The absolute value is the greater of two signs, a form that more solvers accept."""
    if not (curve[E] and curve[F]):
        return [_smooth(curve, output)]
    return [_smooth(curve, output) + sign * curve[E] * pyo.sin(curve[F] * (curve[LOW] - output)) for sign in (1, -1)]


def _between(output: Any, low: float, high: float) -> list[Any]:
    return [output >= low, output <= high]


def _fuel_ranges(fuels: Sequence[Curve], power: Any, cost: Any) -> Alternatives:
    """Return one alternative a fuel range, and give the cost the bounds that a big-M reformulation needs."""
    lows, highs = zip(*map(_cost_range, fuels), strict=True)
    cost.bounds = min(lows), max(highs)
    return [
        [*_between(power, fuel[LOW], fuel[HIGH]), *(cost >= side for side in _sides(fuel, power))] for fuel in fuels
    ]


def _cost_range(curve: Curve) -> tuple[float, float]:
    cubic, ends = Polynomial(curve[C0 : C3 + 1]), np.array([curve[LOW], curve[HIGH]])
    values = cubic(np.clip([*ends, *cubic.deriv().roots().real], *ends))
    exponential = curve[SCALE] * np.exp(curve[RATE] * ends)
    return float(values.min() + exponential.min()), float(values.max() + exponential.max()) + abs(curve[E])


def _edges(part: Sequence[Point], power: Any, heat: Any) -> Iterator[Any]:
    """Yield the half-planes of a counter-clockwise polygon, scaled so that a violation is a distance."""
    for (p0, h0), (p1, h1) in zip(part, (*part[1:], part[0]), strict=True):
        length = hypot(p1 - p0, h1 - h0)
        a, b = (h1 - h0) / length, (p0 - p1) / length
        yield linear([(a, power), (b, heat)]) <= a * p0 + b * h0
