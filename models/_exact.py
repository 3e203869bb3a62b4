"""The exact nonlinear model, with zones, fuels and regions as disjunctions."""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Polynomial
from pyomo.gdp import Disjunct, Disjunction

from ed_plugins._system.cost import chp_cost, unit_cost
from ed_plugins._system.curves import C0, C1, C3, HIGH, LOW, RATE, SCALE, E, F, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.polygon import Point, convex_parts
from ed_plugins._system.rows import CEILING, Row
from ed_plugins._system.units import CHPUnit, HeatUnit, Unit
from ed_plugins.models import _frame as frame
from ed_plugins.models._frame import Checkpoint, Label, linear

Alternatives = list[list[Any]]
"""Lists of constraints, of which exactly one list must hold."""
Curve = Sequence[float]
"""A row of a table of curves."""


def build_exact(form: Form, checkpoint: Checkpoint = frame.carry_on) -> Any:
    """Return the model. Each unit's cost is a variable held above its curve, which minimising makes tight."""
    lower, upper = form.box()
    model, outputs = frame.new_model(form, range(len(lower)), lower, upper)
    listed: tuple[Unit | CHPUnit | HeatUnit, ...] = (*form.units, *form.chp_units, *form.heat_units)
    units = {(*hour, number): unit for hour in frame.hour_labels(form) for number, unit in enumerate(listed, 1)}
    model.unit_cost = pyo.Var(list(units))
    frame.add_constraints(model, "cost_curve")
    segments, fuels, regions = (dict[Label, Alternatives]() for _ in range(3))
    for label, unit in units.items():
        checkpoint()
        if isinstance(unit, Unit) and unit.fuels:
            fuels[label] = _fuel_ranges(_curves(form, label[-1]), model.power[label], model.unit_cost[label])
        else:
            for side, cost in enumerate(_costs(model, label, unit, form), 1):
                model.cost_curve[*label, side] = model.unit_cost[label] >= cost
        if isinstance(unit, Unit) and unit.zones:
            segments[label] = [_between(model.power[label], *ends) for ends in unit.segments()]
        if isinstance(unit, CHPUnit):
            regions[label] = [
                list(_edges(part, model.power[label], model.heat[label])) for part in convex_parts(unit.region)
            ]
    _add_disjunctions(model, "outside_zones", "segment", segments, checkpoint)
    _add_disjunctions(model, "one_fuel", "fuel", fuels, checkpoint)
    _add_disjunctions(model, "in_region", "region_part", regions, checkpoint)
    hours = frame.hour_labels(form) if form.loss else []
    frame.add_balances(model, form, outputs, [_loss(model, form, hour, checkpoint) for hour in hours])
    for row in (row for row in form.rows if row.sense):
        _add_inequality(model, form, row, outputs, checkpoint)
    if form.has_emission:
        curves = form.emission.tolist()
        model.emission = pyo.Expression(expr=sum(_smooth(curves[k % len(curves)], x) for k, x in outputs.items()))
    frame.add_ramps(model, form, checkpoint)
    model.cost = pyo.Objective(expr=linear((1.0, cost) for cost in model.unit_cost.values()))
    return model


def set_point(model: Any, form: Form, x: Floats) -> None:
    """Give every variable its value at `x`, and choose in each disjunction the alternative that `x` breaks least."""
    for variable, value in zip([*model.power.values(), *model.heat.values()], x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    arrays = form.arrays
    for label, variable in model.unit_cost.items():
        unit = (label[-1] if form.is_dynamic else label) - 1
        if unit < arrays.n_units:
            cost = unit_cost(arrays.curves, arrays.curve_start, unit, model.power[label].value)
        elif unit < form.n_power:
            cost = chp_cost(arrays.chp_costs, unit - arrays.n_units, model.power[label].value, model.heat[label].value)
        else:
            cost = unit_cost(arrays.curves, arrays.curve_start, unit + arrays.n_chp, model.heat[label].value)
        variable.set_value(cost, skip_validation=True)
    for row in (row for row in form.rows if row.sense):
        for label, limit in model.component(f"{row.kind}_limit").items():
            term = model.component(f"{row.kind}_term")[label]
            term.set_value(0.0, skip_validation=True)
            term.set_value(min(limit.slack(), term.ub), skip_validation=True)
    for disjunction in model.component_data_objects(Disjunction):
        chosen = max(disjunction.disjuncts, key=lambda part: min(rule.slack() for rule in part.holds.values()))
        for disjunct in disjunction.disjuncts:
            disjunct.indicator_var.set_value(disjunct is chosen)


def _add_inequality(model: Any, form: Form, row: Row, outputs: Mapping[int, Any], checkpoint: Checkpoint) -> None:
    """Add a row. A term with a ceiling is a variable that is held below both that and its curve."""
    terms, sums = row.terms.tolist(), [list[Any]() for _ in row.levels]
    model.add_component(f"{row.kind}_term", variables := pyo.Var(pyo.Any, dense=False))
    model.add_component(f"{row.kind}_limit", limits := pyo.Constraint(pyo.Any))
    for entry, output in outputs.items():
        checkpoint()
        hour, index = divmod(entry, len(terms))
        term, label = _smooth(terms[index], output), frame.output_label(form, entry)
        if terms[index][CEILING] < np.inf:
            variables[label].setub(terms[index][CEILING])
            limits[label], term = variables[label] <= term, variables[label]
        sums[hour if row.hourly else 0].append(term)
    frame.add_row(model, form, row, [sum(own, linear([])) for own in sums])


def _costs(model: Any, label: Label, unit: Unit | CHPUnit | HeatUnit, form: Form) -> list[Any]:
    """Return the expressions whose greatest is a unit's cost."""
    if not isinstance(unit, CHPUnit):
        output = model.power[label] if isinstance(unit, Unit) else model.heat[label]
        return _sides(_curves(form, label[-1])[0], output)
    (c0, p1, p2, h1, h2, ph, *emission), p, h = (
        form.arrays.chp_costs[label[-1] - 1 - form.n_units].tolist(),
        model.power[label],
        model.heat[label],
    )
    return [c0 + p1 * p + p2 * p**2 + h1 * h + h2 * h**2 + ph * p * h + _exponential(p, *emission)]


def _curves(form: Form, number: int) -> list[Curve]:
    arrays = form.arrays
    output = number - 1 if number <= arrays.n_units else number - 1 + arrays.n_chp
    return arrays.curves[arrays.curve_start[output] : arrays.curve_start[output + 1]].tolist()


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


def _add_disjunctions(
    model: Any, name: str, part_name: str, choices: Mapping[Label, Alternatives], checkpoint: Checkpoint
) -> None:
    if not choices:
        return
    parts = Disjunct([(*label, k + 1) for label, alternatives in choices.items() for k in range(len(alternatives))])
    model.add_component(part_name, parts)
    model.add_component(name, Disjunction(list(choices)))
    for label, alternatives in choices.items():
        checkpoint()
        disjuncts = [parts[*label, k + 1] for k in range(len(alternatives))]
        for disjunct, constraints in zip(disjuncts, alternatives, strict=True):
            disjunct.holds = pyo.ConstraintList(rule=constraints)
        model.component(name)[label] = disjuncts


def _loss(model: Any, form: Form, hour: Label, checkpoint: Checkpoint) -> Any:
    arrays, power = form.arrays, [model.power[*hour, number] for number in range(1, form.n_power + 1)]
    loss = linear(zip(arrays.losses.B0.tolist(), power, strict=True), float(arrays.losses.B00[0]))
    for i, row in enumerate(arrays.losses.B.tolist()):
        checkpoint()
        loss += sum((1 + (j < i)) * row[j] * power[i] * power[j] for j in range(i + 1) if row[j])
    return loss
