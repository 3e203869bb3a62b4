"""The plants in a linear model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ed_plugins._system.curves import Floats
from ed_plugins.models._cells import Cell, Square, patch_cell
from ed_plugins.models._frame import Checkpoint, Label, Terms, linear, times
from ed_plugins.models._mixes import IN_USE, Mix, Mixer, Placement, place_unit
from ed_plugins.models._reservoirs import Reservoirs
from ed_plugins.models._water import Water


class PlantPlacement(NamedTuple):
    """Where a solution puts a plant in an hour."""

    placed: Placement
    waste: float
    """The MW by which the surface there is above the output in the model."""


class _Choice(NamedTuple):
    """A cell that a plant may choose in an hour."""

    mix: Mix
    output: Terms


class LinearWater:
    """Adds `Reservoirs` to a model, and the block ``water``, in which each plant chooses a cell in each hour.

    In a *running* cell the output is a plane less two squares. Each square lies above its tangents and below the mix
    of its values at the vertices, so the output is confined from both sides. In an *idle* cell the output is 0 MW, and
    the mix of the surface's values at the vertices, which is below the surface, may not be positive.
    """

    def __init__(self, model: Any, water: Water, mixer: Mixer, counts: Any, checkpoint: Checkpoint) -> None:
        self._water, self._reservoirs = water, Reservoirs(model, water.form, checkpoint)
        model.water = self._block = block = pyo.Block(concrete=True)
        block.in_cell = pyo.Var(pyo.Any, dense=False, within=counts)
        for name in ("weight", "square"):
            block.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals))
        for name in ("mix", "tangent", "secant", "least_output", "most_output", "idle"):
            block.add_component(name, pyo.Constraint(pyo.Any))
        for name in ("one_cell", "volume_mix", "discharge_mix", "output"):
            block.add_component(name, pyo.Constraint(self._reservoirs.labels))
        self._mixer = mixer._replace(block=block)
        self._choices: list[list[_Choice]] = [[] for _ in self._reservoirs.labels]
        for patch, peak in enumerate(-water.patches.cheapest()[0]):
            checkpoint()
            self._add_patch(patch, peak)
        for group in range(len(self._choices)):
            checkpoint()
            self._add_group(group)

    def placements(self) -> Iterator[PlantPlacement]:
        """Yield the cells that the loaded solution uses."""
        patches = self._water.patches
        for mix, output in (choice for choices in self._choices for choice in choices):
            if mix.variables[0].value > IN_USE:
                placed, own = mix.placement(), patches[np.searchsorted(patches.group, [mix.cell.group])]
                height = -own.cost(placed.mean[None, None]).item()
                yield PlantPlacement(placed, height - pyo.value(linear(output)) / placed.units)

    def set_point(self, x: Floats) -> None:
        """Give every variable but the outputs its value at a point of the form with water."""
        reservoirs = self._reservoirs
        for group, height in enumerate(reservoirs.set_point(x).tolist()):
            point = np.array([reservoirs.volumes[group].value, reservoirs.discharges[group].value])
            for mix, _ in self._choices[group]:
                mix.place(np.zeros(len(mix.variables)))
            fitting = [mix for mix, output in self._choices[group] if bool(output) == (height >= 0)]
            place_unit(fitting or [mix for mix, _ in self._choices[group]], point)

    def with_discharges(self, x: Floats) -> Floats:
        """Return a point of the form `without_water`, with the loaded discharges in the place of the outputs."""
        form = self._water.form
        hours, discharges = x.reshape(form.hours, -1).copy(), [q.value for q in self._reservoirs.discharges]
        hours[:, form.arrays.plants.first :] = np.reshape(discharges, (form.hours, -1))
        return hours.ravel()

    def _add_patch(self, patch: int, peak: float) -> None:
        """Add a running cell, an idle one or both, by the sign of the surface on a patch, whose top is `peak`."""
        patches, plants = self._water.patches, self._water.form.plants
        cell = patch_cell(patches, patch, "plant", 0)
        plant, heights = plants[cell.group % len(plants)], -patches[np.array([patch])].cost(cell.vertices[None])[0]
        may_idle = plant.pmin == -np.inf and heights.min() < 0
        if peak > 0 or not may_idle:
            self._add_running(cell, heights, max(plant.pmin, 0.0), plant.pmax, peak)
        if may_idle:
            self._add_idle(cell, heights)

    def _add_running(self, cell: Cell, heights: Floats, least: float, most: float, peak: float) -> None:
        # With its weight inside it, a square is in MW whatever the unit of water.
        squares = tuple(Square(key, 1.0, np.sqrt(weight) * direction) for key, weight, direction in cell.squares)
        label = self._next_label(cell.group)
        mix = self._mixer.add(cell._replace(squares=squares), label, 1)
        for number in range(1, len(squares) + 1):
            self._mixer.add_secant(mix, label, number)
        output, count = times(-1.0, mix.cost), mix.variables[0]
        if heights.min() < least:
            self._block.least_output[label] = linear([*output, (-least, count)]) >= 0
        if peak > most:
            self._block.most_output[label] = linear([*output, (-most, count)]) <= 0
        self._choices[cell.group].append(_Choice(mix, output))

    def _add_idle(self, cell: Cell, heights: Floats) -> None:
        label = self._next_label(cell.group)
        mix = self._mixer.add(cell._replace(squares=()), label, 1)
        self._block.idle[label] = linear(mix.total(heights)) <= 0
        self._choices[cell.group].append(_Choice(mix, []))

    def _next_label(self, group: int) -> Label:
        return (*self._reservoirs.labels[group], len(self._choices[group]) + 1)

    def _add_group(self, group: int) -> None:
        """Choose one cell, and tie the plant's variables to it."""
        block, reservoirs, choices = self._block, self._reservoirs, self._choices[group]
        label, mixes = reservoirs.labels[group], [choice.mix for choice in choices]
        block.one_cell[label] = linear((1.0, mix.variables[0]) for mix in mixes) == 1
        if len(mixes) == 1:
            mixes[0].variables[0].domain = pyo.NonNegativeReals
        ties = (block.volume_mix, reservoirs.volumes[group]), (block.discharge_mix, reservoirs.discharges[group])
        for axis, (family, variable) in enumerate(ties):
            terms = [term for mix in mixes for term in mix.total(mix.cell.vertices[:, axis])]
            family[label] = linear([*terms, (-1.0, variable)]) == 0
        outputs = [term for choice in choices for term in choice.output]
        block.output[label] = linear([*outputs, (-1.0, reservoirs.outputs[group])]) == 0
