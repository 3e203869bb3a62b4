"""What every model has: the outputs, the rows and the ramps. Units and hours are counted from 1."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import eq, ge, le
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ed_plugins._system.curves import C0, C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, Row

Checkpoint = Callable[[], None]
"""Called often while a model is built. It raises to abandon the model."""
Label = tuple[int, ...]
_RELATIONS = {AT_MOST: le, EQUAL: eq, AT_LEAST: ge}


def carry_on() -> None:
    """The checkpoint that never stops anything."""


def linear(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Any:
    """Return ``constant + sum(coefficient * variable)``, several times faster than Pyomo's operators build it."""
    return LinearExpression([constant, *(MonomialTermExpression(term) for term in terms if term[0])])


def hour_labels(form: Form) -> list[Label]:
    """Return what goes before a unit's number in an index: the hour, or nothing in a static system."""
    return [(hour,) for hour in range(1, form.hours + 1)] if form.is_dynamic else [()]


def output_label(form: Form, entry: int) -> Label:
    """Return the index in ``power`` or ``heat`` of an entry of ``x``."""
    if form.is_dynamic:
        return entry // form.n_power + 1, entry % form.n_power + 1
    return (entry + 1 if entry < form.n_power else entry + 1 - len(form.chp_units),)


def new_model(form: Form, entries: Sequence[int], lower: Floats, upper: Floats) -> tuple[Any, dict[int, Any]]:
    """Return a model with the given entries of ``x`` as its ``power`` and ``heat``, and the variable of each entry."""
    model, outputs = pyo.ConcreteModel(name=form.name), {}
    n_power = form.hours * form.n_power
    for name, own in (("power", [k for k in entries if k < n_power]), ("heat", [k for k in entries if k >= n_power])):
        model.add_component(name, pyo.Var([output_label(form, entry) for entry in own]))
        for entry, variable in zip(own, model.component(name).values(), strict=True):
            variable.bounds = float(lower[entry]), float(upper[entry])
            outputs[entry] = variable
    return model, outputs


def add_constraints(model: Any, *names: str) -> None:
    """Add empty families of constraints, to be filled by assignment."""
    for name in names:
        model.add_component(name, pyo.Constraint(pyo.Any))


def add_hourly(model: Any, name: str, kind: Any, values: Sequence[Any], *, indexed: bool) -> None:
    """Add a constraint or expression with one value an hour, or with a single value and no index."""
    if indexed:
        model.add_component(name, kind(range(1, len(values) + 1), rule=lambda _, hour: values[hour - 1]))
    else:
        model.add_component(name, kind(expr=values[0]))


def add_row(model: Any, form: Form, row: Row, sums: Sequence[Any]) -> None:
    """Add the constraint named after a row, given the sum on the left of each of its levels."""
    relations = [_RELATIONS[row.sense](total, level) for total, level in zip(sums, row.levels.tolist(), strict=True)]
    add_hourly(model, row.kind, pyo.Constraint, relations, indexed=form.is_dynamic and row.hourly)


def add_balances(model: Any, form: Form, outputs: Mapping[int, Any], losses: Sequence[Any]) -> None:
    """Add the rows that are equalities, given the variables of the entries of ``x`` and each hour's loss."""
    if form.loss is not None:
        add_hourly(model, "loss", pyo.Expression, losses, indexed=form.is_dynamic)
    for number, row in enumerate(row for row in form.rows if row.sense == EQUAL):
        slopes, terms = row.terms[:, C1].tolist(), [list[tuple[float, Any]]() for _ in row.levels]
        for entry, variable in outputs.items():
            terms[entry // len(slopes) if row.hourly else 0].append((slopes[entry % len(slopes)], variable))
        constant = float(row.terms[:, C0].sum()) * (1 if row.hourly else form.hours)
        sums = [linear(own, constant) for own in terms]
        if number == 0 and form.loss is not None:
            sums = [total - loss for total, loss in zip(sums, model.loss.values(), strict=True)]
        add_row(model, form, row, sums)


def add_ramps(model: Any, form: Form, checkpoint: Checkpoint) -> None:
    """Add ``ramp_up`` and ``ramp_down`` between hours. The ramps from ``p0`` are in the bounds of ``power``."""
    add_constraints(model, "ramp_up", "ramp_down")
    for hour in range(2, form.hours + 1):
        checkpoint()
        for number, unit in enumerate(form.units, 1):
            now, before = model.power[hour, number], model.power[hour - 1, number]
            if unit.ramp_up is not None:
                model.ramp_up[hour, number] = now - before <= unit.ramp_up
            if unit.ramp_down is not None:
                model.ramp_down[hour, number] = before - now <= unit.ramp_down
