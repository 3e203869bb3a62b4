"""A relaxation as a linear Pyomo model, with integers or without."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.losses import LossSquares, loss_tangent
from ed_plugins._system.rows import TOTAL, is_linear
from ed_plugins._system.water import with_outputs
from ed_plugins.models._cells import Cell, cells_of
from ed_plugins.models._frame import (
    Checkpoint,
    Frame,
    Label,
    Terms,
    block_label,
    carry_on,
    linear,
    quantity_name,
    quantity_names,
    set_values,
    times,
)
from ed_plugins.models._linear_water import LinearWater
from ed_plugins.models._mixes import IN_USE, Mix, Mixer, Placement, place_unit
from ed_plugins.models._relaxation import Relaxation


class _LossSquare(NamedTuple):
    """The variables for ``direction @ d`` over some entries of ``x``, and for `scale` times its square."""

    axis: Any
    square: Any
    entries: Ints
    direction: Floats
    scale: float


class LinearModel:
    """The Pyomo model of a relaxation, and the way back from its solution.

    It is a valid bound because every unit's output lies in some cell, where a mix of the vertices gives that
    output at no more than its cost and its term in each inequality, and because the loss is only confined between an
    under- and an over-estimate.

    Parameters
    ----------
    integer
        Whether units choose between cells. If not, the model is the convex relaxation.
    grid
        The number of evenly spaced tangents to each convex square.
    centre
        The ``x`` around which the loss is expanded. It affects only the scaling.
    prices
        ``[group, row]``: multiples of `Relaxation.terms` to add to the cost.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        *,
        integer: bool,
        grid: int,
        centre: Floats | None = None,
        prices: Floats | None = None,
        checkpoint: Checkpoint = carry_on,
    ) -> None:
        self.relaxation, self.integer, self._checkpoint = relaxation, integer, checkpoint
        self.centre = np.mean(relaxation.box, axis=0) if centre is None else centre
        self.loss_touches: dict[Hashable, Floats] = {}
        """Where each square of the loss has a tangent."""
        self.loss_bends: dict[tuple[int, int], Any] = {}
        """By hour and row, from 0: the variable for the loss less its tangent plane."""
        self._loss_squares: list[_LossSquare] = []
        self._mixes: dict[int, list[Mix]] = defaultdict(list)
        self._cost: Terms = []
        counts = pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals
        self._add_components(counts)
        self._mixer = Mixer(self.model, grid, relaxation.tangents)
        self.water: LinearWater | None = None
        if relaxation.water is not None:
            self.water = LinearWater(self.model, relaxation.water, self._mixer, counts, checkpoint)
        prices = np.zeros((len(relaxation.members), len(relaxation.terms))) if prices is None else prices
        for cell in cells_of(relaxation, prices, convex=not integer):
            checkpoint()
            self._add_cell(cell)
        for group in self._mixes:
            checkpoint()
            self._add_group(group)
        self._frame.add_equalities([] if relaxation.losses is None else self._add_losses(relaxation.losses))
        for number, row in enumerate(relaxation.rows):
            self._add_inequality(number, self._frame.spanned(row, self._sums(number)))
        self._frame.add_ramps()
        self.model.cost = pyo.Objective(expr=linear(self._cost))

    def placements(self) -> Iterator[Placement]:
        """Yield the cells that the loaded solution uses."""
        return (mix.placement() for mixes in self._mixes.values() for mix in mixes if mix.variables[0].value > IN_USE)

    def set_point(self, x: Floats) -> None:
        """Give every variable its value at `x`, where each group is one unit. A feasible `x` meets every constraint."""
        relaxation = self.relaxation
        if self.water is not None and relaxation.water is not None:
            self.water.set_point(x)
            x = with_outputs(relaxation.water.form, x)
        set_values(self._outputs.values(), x[list(self._outputs)])
        for group, mixes in self._mixes.items():
            entries = relaxation.leaders[group] + len(relaxation.form.pairs) * np.arange(1 + mixes[0].cell.is_chp)
            place_unit(mixes, x[entries])
        self._set_losses(x - self.centre)
        self._frame.set_running_sums()

    def _set_losses(self, moves: Floats) -> None:
        losses = self.relaxation.form.arrays.losses
        for (hour, row), bend in self.loss_bends.items():
            own = moves[self.relaxation.lossy_entries(hour)] * (losses.row == row)
            bend.set_value(float(own @ losses.B @ own))
        for axis, square, entries, direction, scale in self._loss_squares:
            axis.set_value(float(direction @ moves[entries]))
            square.set_value(scale * axis.value**2)

    def _add_components(self, counts: Any) -> None:
        relaxation, form = self.relaxation, self.relaxation.form
        leaders, sizes = relaxation.leaders, relaxation.sizes[relaxation.group_of]
        entries = np.union1d(leaders, leaders[relaxation.patches.group] + len(form.pairs)).tolist()
        self._frame = frame = Frame(
            form, entries, (relaxation.box[0] * sizes, relaxation.box[1] * sizes), self._checkpoint
        )
        model, self._outputs = frame.model, frame.outputs
        model.in_cell = pyo.Var(pyo.Any, dense=False, within=counts)
        model.weight = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
        model.square = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
        frame.add_families("one_cell", "mix", *(f"{name}_mix" for name in quantity_names(form)), "tangent")
        if len(relaxation.shadows):
            frame.add_families("one_shadow_cell", "shadow_mix")
        if relaxation.losses is not None:
            model.loss_bend = pyo.Var(pyo.Any, dense=False)
            model.loss_axis = pyo.Var(pyo.Any, dense=False)
            model.loss_square = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
            frame.add_families("secant", "loss_rotation", "loss_tangent", "least_loss", "most_loss")
        self.model = model

    def _label(self, group: int) -> Label:
        return block_label(self.relaxation.form, int(self.relaxation.leaders[group]))

    def _is_shadow(self, group: int) -> bool:
        return group >= len(self.relaxation.members) - len(self.relaxation.shadows)

    def _add_cell(self, cell: Cell) -> None:
        number = len(self._mixes[cell.group]) + 1
        label = (*self._label(cell.group), -number if self._is_shadow(cell.group) else number)
        mix = self._mixer.add(cell, label, int(self.relaxation.sizes[cell.group]))
        self._mixes[cell.group].append(mix)
        self._cost += mix.cost
        for number, square in enumerate(cell.squares, 1):
            if self.relaxation.losses is not None and not square.direction[1]:
                # The loss shares this square, so that a convex cost can outweigh a concave loss.
                mix.power_square.extend(self._mixer.add_secant(mix, label, number))

    def _add_group(self, group: int) -> None:
        model, form, mixes = self.model, self.relaxation.form, self._mixes[group]
        label, leader = self._label(group), int(self.relaxation.leaders[group])
        choices = model.one_shadow_cell if (shadow := self._is_shadow(group)) else model.one_cell
        choices[label] = linear((1.0, mix.variables[0]) for mix in mixes) == int(self.relaxation.sizes[group])
        for axis in range(mixes[0].cell.vertices.shape[1]):
            entry = leader + axis * len(form.pairs)
            terms = [term for mix in mixes for term in mix.total(mix.cell.vertices[:, axis])]
            family = model.component(f"{quantity_name(form, entry)}_mix")
            (model.shadow_mix if shadow else family)[label] = linear([*terms, (-1.0, self._outputs[entry])]) == 0

    def _sums(self, number: int) -> list[Any]:
        """Return each hour's sum in an inequality. It errs only on the side that meets the row."""
        relaxation, row = self.relaxation, self.relaxation.rows[number]
        sums = self._frame.linear_sums(row)
        if number not in relaxation.nonlinear:
            return sums
        line, estimates = np.searchsorted(relaxation.nonlinear, number), [Terms() for _ in sums]
        for group in np.flatnonzero(~is_linear(relaxation.terms[line])).tolist():
            self._checkpoint()
            for mix in self._mixes[group]:
                estimates[relaxation.hours[group]] += mix.total(-row.sense * mix.cell.terms[line])
        return [exact + linear(terms) for exact, terms in zip(sums, estimates, strict=True)]

    def _add_inequality(self, number: int, totals: Sequence[Any]) -> None:
        """Add a row as a constraint, or as an expression if it is a total with no finite level."""
        row = self.relaxation.rows[number]
        if row.span == TOTAL and np.isinf(row.levels[0]):
            self.model.add_component(row.name, pyo.Expression(expr=totals[0]))
        else:
            self._frame.add_row(row, totals)

    def _add_losses(self, squares: LossSquares) -> list[list[Any]]:
        form = self.relaxation.form
        rows = range(len(form.arrays.losses.B00))
        return [[self._add_loss(squares, hour, row) for hour in range(form.hours)] for row in rows]

    def _add_loss(self, squares: LossSquares, hour: int, row: int) -> Any:
        """Return a row's loss as its tangent plane at the centre plus a bend, ``d'Bd`` at the distance ``d`` from it.

        The bend is a sum of convex squares, each above its tangents, less a multiple of each unit's own ``d^2``,
        which is below the mix of its values at the vertices. The same holds for the bend's negative.
        """
        arrays, model, entries = self.relaxation.form.arrays, self.model, self.relaxation.lossy_entries(hour)
        label = (hour + 1, row + 1) if len(arrays.losses.B00) > 1 else hour + 1
        bend = self.loss_bends[hour, row] = model.loss_bend[label]
        above: Terms = [(-1.0, bend)]
        below: Terms = [(1.0, bend)]
        for j in np.flatnonzero((squares.ceiling > squares.floor) & (arrays.losses.row == row)).tolist():
            self._checkpoint()
            weight, floor, ceiling = float(squares.weight[j]), float(squares.floor[j]), float(squares.ceiling[j])
            square = self._add_loss_square(hour, j, squares.direction[j], ceiling - floor)
            above.append(((weight - floor) / (ceiling - floor), square))
            below.append(((ceiling - weight) / (ceiling - floor), square))
            for mix in self._mixes[int(self.relaxation.group_of[entries[j]])]:
                own = times(float(squares.stiffness[j]), mix.squared_distance(self.centre[entries[j]]))
                above += times(floor, own)
                below += times(-ceiling, own)
        model.least_loss[label], model.most_loss[label] = linear(above) <= 0, linear(below) <= 0
        constant, slopes = loss_tangent(arrays, self.centre[entries], row)
        plane = zip(slopes.tolist(), (self._outputs[entry] for entry in entries.tolist()), strict=True)
        return linear([(1.0, bend), *plane], constant)

    def _add_loss_square(self, hour: int, j: int, direction: Floats, scale: float) -> Any:
        """Return a variable in MW that is above the tangents of ``scale * (direction @ d) ** 2``."""
        model, label, units = self.model, (hour + 1, j + 1), np.flatnonzero(direction)
        entries, direction = self.relaxation.lossy_entries(hour)[units], direction[units]
        axis, square, origin = model.loss_axis[label], model.loss_square[label], float(direction @ self.centre[entries])
        self._loss_squares.append(_LossSquare(axis, square, entries, direction, scale))
        terms = [(share, self._outputs[k]) for share, k in zip(direction.tolist(), entries.tolist(), strict=True)]
        model.loss_rotation[label] = linear([*terms, (-1.0, axis)]) == origin
        low, high = np.sort([direction * limits[entries] for limits in self.relaxation.box], axis=0).sum(axis=1)
        touches = self.loss_touches["loss", hour, j] = self._mixer.touches(("loss", hour, j), low, high)
        for k, at in enumerate((touches - origin).tolist(), 1):
            model.loss_tangent[*label, k] = linear([(2 * scale * at, axis), (-1.0, square)]) <= scale * at * at
        return square
