"""What every model has: the outputs, the ramps, the rows and the objective. Units and hours are counted from 1."""

from collections.abc import Callable, Iterable, Sequence
from operator import eq, ge, le
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ed_plugins._system.curves import C0, C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, RUNNING, TOTAL, Row, is_linear
from ed_plugins._system.variables import HEAT, POWER

Checkpoint = Callable[[], None]
"""Called often while a model is built. It raises to abandon the model."""
Label = tuple[int, ...]
Terms = list[tuple[float, Any]]
"""The coefficients and variables of a linear expression."""
_RELATIONS = {AT_MOST: le, EQUAL: eq, AT_LEAST: ge}
_RESERVED = ("ramp_up", "ramp_down", "cost", "emission", "cutoff", "dual", "rc", "slack")
"""The components that are added after the rows, and the suffixes that solvers look for."""


def carry_on() -> None:
    """The checkpoint that never stops anything."""


def linear(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Any:
    """Return ``constant + sum(coefficient * variable)``, several times faster than Pyomo's operators build it."""
    return LinearExpression([constant, *(MonomialTermExpression(term) for term in terms if term[0])])


def times(factor: float, terms: Terms) -> Terms:
    """Multiply linear terms by a factor."""
    return [(factor * coefficient, variable) for coefficient, variable in terms]


def set_values(variables: Iterable[Any], values: Floats) -> None:
    """Give each variable its value, within its bounds or not."""
    for variable, value in zip(variables, values.ravel().tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


def output_label(form: Form, entry: int) -> Label:
    """Return the index of an entry of ``x`` in the variable of its quantity: its hour, if any, and its number."""
    hour, output = divmod(entry, len(form.variables))
    return (hour + 1, form.block_number(output)) if form.is_dynamic else (form.block_number(output),)


def block_label(form: Form, entry: int) -> Label:
    """Return the index of an entry's block among all blocks: ties and storage are numbered on after the units."""
    hour, output = divmod(entry, len(form.variables))
    number = output + 1 if output < form.n_units + len(form.pairs) else output + 1 - len(form.pairs)
    return (hour + 1, number) if form.is_dynamic else (number,)


def quantity_name(form: Form, entry: int) -> str:
    """Return the name of the variable that holds an entry of ``x``."""
    return form.variables[entry % len(form.variables)].quantity.name


def quantity_names(form: Form) -> list[str]:
    """Return the names of the variables that hold outputs. Every model has ``power`` and ``heat``."""
    return list(dict.fromkeys([POWER.name, HEAT.name, *(variable.quantity.name for variable in form.variables)]))


class Frame:
    """A model under construction, with a variable for each of some entries of ``x``; the same ones in every hour.

    Attributes
    ----------
    outputs
        The variable of each of those entries.
    constraints
        The constraint of each row so far, by the row's name.
    """

    def __init__(self, form: Form, entries: Sequence[int], box: tuple[Floats, Floats], checkpoint: Checkpoint) -> None:
        self.form, self.checkpoint = form, checkpoint
        self.model: Any = pyo.ConcreteModel(name=form.name)
        self.outputs: dict[int, Any] = {}
        self.constraints: dict[str, Any] = {}
        self._running_sums: list[tuple[Any, Any]] = []
        """Each variable that holds a row's sum up to an hour, with the expression that it equals, in order of time."""
        self._row_names = {row.name for row in form.rows}
        self._is_present = np.isin(np.arange(len(form.variables)), entries)
        for name in quantity_names(form):
            own = [entry for entry in entries if quantity_name(form, entry) == name]
            self.model.add_component(name, variables := pyo.Var([output_label(form, entry) for entry in own]))
            for entry, variable in zip(own, variables.values(), strict=True):
                variable.bounds = float(box[0][entry]), float(box[1][entry])
                self.outputs[entry] = variable

    def set_running_sums(self) -> None:
        """Give the running sums the values that follow from those of the other variables."""
        for variable, total in self._running_sums:
            variable.set_value(pyo.value(total), skip_validation=True)

    def add_families(self, *names: str) -> None:
        """Add empty families of constraints, to be filled by assignment."""
        for name in names:
            self.model.add_component(name, pyo.Constraint(pyo.Any))

    def add_for_row(self, row: Row, suffix: str, component: Any) -> Any:
        """Add and return a component that is named after a row. A name that is taken gets underscores at its end."""
        name = row.name + suffix
        while hasattr(self.model, name) or name in _RESERVED or (name != row.name and name in self._row_names):
            name += "_"
        self.model.add_component(name, component)
        return component

    def linear_sums(self, row: Row) -> list[Any]:
        """Return for each hour the sum of those of a row's terms that are linear."""
        terms = np.where(is_linear(row.terms)[:, None], row.terms, 0.0)
        outputs = np.flatnonzero(self._is_present & (terms[:, C1] != 0))
        weights, constant, sums = terms[outputs, C1].tolist(), float(terms[:, C0].sum()), []
        for first in range(0, self.form.size, len(terms)):
            self.checkpoint()
            variables = [self.outputs[entry] for entry in (first + outputs).tolist()]
            sums.append(linear(zip(weights, variables, strict=True), constant))
        return sums

    def spanned(self, row: Row, sums: Sequence[Any]) -> Sequence[Any]:
        """Return what is compared with each level of a row, given its sum in each hour.

        A running sum is a variable that goes on from the one before, so a model grows only linearly with the hours.
        """
        if row.span == TOTAL:
            return [pyo.quicksum(sums)]
        if row.span != RUNNING:
            return sums
        so_far = self.add_for_row(row, "_so_far", pyo.Var(range(1, len(sums) + 1)))
        steps = self.add_for_row(row, "_step", pyo.Constraint(pyo.Any))
        for hour, own in enumerate(sums, 1):
            total = own if hour == 1 else so_far[hour - 1] + own
            steps[hour] = so_far[hour] == total
            self._running_sums.append((so_far[hour], total))
        return list(so_far.values())

    def add_row(self, row: Row, totals: Sequence[Any]) -> None:
        """Add the constraint named after a row, given what is compared with each of its levels."""
        relation = _RELATIONS[row.sense]
        relations = [relation(total, level) for total, level in zip(totals, row.levels.tolist(), strict=True)]
        constraint = _by_hour(pyo.Constraint, relations, indexed=self.form.is_dynamic and row.span != TOTAL)
        self.constraints[row.name] = self.add_for_row(row, "", constraint)

    def add_equalities(self, losses: Sequence[Sequence[Any]]) -> None:
        """Add the rows that are equalities, given ``losses[row][hour]`` for the first of them."""
        for number, row in enumerate(row for row in self.form.rows if row.sense == EQUAL):
            sums = self.linear_sums(row)
            if number < len(losses):
                loss = _by_hour(pyo.Expression, losses[number], indexed=self.form.is_dynamic)
                if len(losses) == 1:
                    self.model.loss = loss
                else:
                    self.add_for_row(row, "_loss", loss)
                sums = [total - lost for total, lost in zip(sums, loss.values(), strict=True)]
            self.add_row(row, sums)

    def add_ramps(self) -> None:
        """Add ``ramp_up`` and ``ramp_down`` between hours. Those from a link's start are in the outputs' bounds."""
        form, size = self.form, len(self.form.variables)
        self.add_families("ramp_up", "ramp_down")
        for entry in range(size, form.size):
            self.checkpoint()
            label, link = block_label(form, entry), form.variables[entry % size].link
            now, before = self.outputs[entry], self.outputs[entry - size]
            if link.up < np.inf:
                self.model.ramp_up[label] = now - before <= link.up
            if link.down < np.inf:
                self.model.ramp_down[label] = before - now <= link.down


def _by_hour(kind: Any, values: Sequence[Any], *, indexed: bool) -> Any:
    """Return a constraint or expression with one value an hour, or with a single value and no index."""
    if indexed:
        return kind(range(1, len(values) + 1), rule=lambda _, hour: values[hour - 1])
    return kind(expr=values[0])
