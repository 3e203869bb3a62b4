"""A case: a box around the *quantities* of every hour, and the form whose hours it narrows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.rows import AT_LEAST, AT_MOST, Row, linear_terms
from ed_plugins._system.water import Limits, volume_limits, without_water
from ed_plugins.baselines._branch.outputs import NONE, Outputs, outputs_of

_CROSSED = 1e-8
"""Limits of a volume that cross by this share of `vmax` leave no dispatch. That is more than the checker needs."""


class Layout(NamedTuple):
    """Where each kind of quantity is among those of an hour. A proof numbers them in the same way."""

    outputs: slice
    """Those of `without_water`, which end with the plants' power."""
    power: slice
    discharges: slice
    volumes: slice
    total: int
    """The power of all plants together."""

    @classmethod
    def of(cls, form: Form) -> Self:
        """Lay out the quantities of a form with plants."""
        n, k = len(form.variables), len(form.plants)
        return cls(slice(n), slice(n - k, n), slice(n, n + k), slice(n + k, n + 2 * k), n + 2 * k)

    @property
    def width(self) -> int:
        """The number of quantities."""
        return self.total + 1


@once_per_object
def hourly_form(form: Form) -> Form:
    """Return `without_water`, with two last hourly rows that hold the plants' total power to a case's limits."""
    weights = np.arange(len(form.variables)) >= form.arrays.plants.first
    least = Row("least_hydro", AT_LEAST, linear_terms(weights), np.zeros(form.hours), "MW")
    most = least._replace(kind="most_hydro", sense=AT_MOST, levels=np.full(form.hours, form.arrays.plants.pmax.sum()))
    dry = without_water(form)
    hourly, spanning = ([row for row in dry.rows if row.hourly == wanted] for wanted in (True, False))
    return replace(dry, rows=(*hourly, least, most, *spanning))


@once_per_object
def hourly_outputs(form: Form) -> Outputs:
    """Return the outputs of the `hourly_form`. Twins must have equal costs, so units with priced ramps have none."""
    arrays, outputs = form.arrays, outputs_of(hourly_form(form))
    is_linked = np.isfinite(np.minimum(arrays.ramp_up, arrays.ramp_down)) & (form.hours > 1)
    return outputs._replace(twin=np.where(is_linked, NONE, outputs.twin))


class Cut(NamedTuple):
    """Where a case is halved."""

    hour: int
    quantity: int
    at: float


@dataclass(frozen=True)
class Case:
    """The schedules of a form within limits, ``[hour][quantity]``."""

    form: Form
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, form: Form) -> Self:
        """Return the case that holds every feasible schedule."""
        layout, plants = Layout.of(form), form.arrays.plants
        low, high = np.zeros((form.hours, layout.width)), np.full((form.hours, layout.width), np.inf)
        for limits, outputs, own in zip((low, high), hourly_form(form).box(), form.box(), strict=True):
            limits[:, layout.outputs] = outputs.reshape(form.hours, -1)
            limits[:, layout.discharges] = own.reshape(form.hours, -1)[:, plants.first :]
        high[:, layout.total] = plants.pmax.sum()
        return cls(form, low, high)

    def half(self, cut: Cut, *, upper: bool) -> Self:
        """Return one side of a cut. As in an hour's tree, it also holds for the identical units on that side."""
        low, high, chosen = self.low.copy(), self.high.copy(), np.array([cut.quantity])
        if cut.quantity < len(self.form.variables):
            labels = hourly_outputs(self.form).order()
            alike = np.flatnonzero(labels == labels[cut.quantity])
            chosen = alike[alike >= cut.quantity if upper else alike <= cut.quantity]
        if upper:
            low[cut.hour, chosen] = np.maximum(low[cut.hour, chosen], cut.at)
        else:
            high[cut.hour, chosen] = np.minimum(high[cut.hour, chosen], cut.at)
        return replace(self, low=low, high=high)

    def levels(self, whole: Floats) -> Floats:
        """Return `HourRelaxation.levels` with the case's limits on the total, signed to read "at least"."""
        levels, total = whole.copy(), Layout.of(self.form).total
        most = int(hourly_form(self.form).arrays.hourly.sum()) - 1
        levels[:, most - 1], levels[:, most] = self.low[:, total], -self.high[:, total]
        return levels

    @cached_property
    def discharges(self) -> Limits:
        """The least and the most that is permitted. They cross where nothing is."""
        columns = Layout.of(self.form).discharges
        least, most = [], []
        variables = self.form.variables[self.form.arrays.plants.first :]
        for variable, low, high in zip(variables, self.low[:, columns].T, self.high[:, columns].T, strict=True):
            starts, ends = np.transpose(variable.segments)
            first = np.searchsorted(ends, low).clip(max=len(ends) - 1)
            last = (np.searchsorted(starts, high, side="right") - 1).clip(0)
            least.append(np.maximum(starts[first], low))
            most.append(np.minimum(ends[last], high))
        return np.column_stack(least), np.column_stack(most)

    @cached_property
    def volumes(self) -> Limits | None:
        """The limits that the water leaves to the volumes, or None if it leaves no schedule."""
        columns, plants = Layout.of(self.form).volumes, self.form.plants
        low, high = volume_limits(plants, self.discharges, (self.low[:, columns], self.high[:, columns]))
        sizes = np.array([max(plant.vmax, 1.0) for plant in plants])
        if (low - high > _CROSSED * sizes).any() or np.greater(*self.discharges).any():
            return None
        return np.minimum(low, high), np.maximum(low, high)
