"""A cell in a linear model: a count of units, which are a mix of its vertices."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import SLACK
from ed_plugins.models._cells import Cell, Square
from ed_plugins.models._frame import Label, Terms, linear, times

IN_USE = 1e-6
"""A smaller count is a solver's zero."""


class Placement(NamedTuple):
    """Where a solution puts some units of a group."""

    cell: Cell
    units: float
    shares: Floats
    """The share of each vertex in their mean."""
    mean: Floats
    power_spread: float
    """The total of their squared distances in power from the mean, as the model's loss sees them."""
    touches: list[Floats]
    """Where each of the cell's squares has a tangent."""


class Mix(NamedTuple):
    """A cell's variables: the count of its units, and then a weight for each vertex but the anchor."""

    cell: Cell
    variables: list[Any]
    cost: Terms
    """What its units cost at least."""
    power_square: Terms
    """The total of the squared distances in power from the anchor, if the cell's cost has that square."""
    touches: list[Floats]
    squares: list[Any]
    """The variable of each of the cell's squares."""

    def total(self, values: Floats) -> Terms:
        """Return the total of a quantity over the cell's units, given its value at each vertex."""
        anchor, *others = values.tolist()
        return list(zip([anchor, *(value - anchor for value in others)], self.variables, strict=True))

    def squared_distance(self, power: float) -> Terms:
        """Return the total of the units' squared distances from `power`, as far as the model can know it."""
        outputs = self.cell.vertices[:, 0]
        apart = (outputs - outputs[0]) ** 2 if self.power_square else 0.0
        return self.total((outputs - power) ** 2 - apart) + self.power_square

    def placement(self) -> Placement:
        """Read the loaded solution."""
        vertices, (count, *weights) = self.cell.vertices, (variable.value for variable in self.variables)
        shares = np.maximum([count - sum(weights), *weights], 0.0)
        shares /= shares.sum()
        # Rounding must not carry an output over a change of fuel.
        mean = np.clip(shares @ vertices, vertices.min(axis=0), vertices.max(axis=0))
        spread = sum(coefficient * variable.value for coefficient, variable in self.squared_distance(mean[0]))
        return Placement(self.cell, count, shares, mean, spread, self.touches)

    def place(self, shares: Floats) -> None:
        """Give the variables their values for one unit at a mix of the vertices, or for none if all shares are zero."""
        vertices = self.cell.vertices
        for variable, value in zip(self.variables, [round(shares.sum()), *shares[1:].tolist()], strict=True):
            variable.set_value(value, skip_validation=True)
        for variable, square in zip(self.squares, self.cell.squares, strict=True):
            levels = vertices @ square.direction
            variable.set_value(float(shares @ (levels - levels[0])) ** 2 / _span(levels), skip_validation=True)


def place_unit(mixes: Sequence[Mix], point: Floats) -> None:
    """Put one unit in the cell nearest to a point, or in the cheapest of several that hold it, and empty the others."""
    shares = [mix.cell.shares_at(point) for mix in mixes]
    misses = [np.abs(own @ mix.cell.vertices - point).max() for mix, own in zip(mixes, shares, strict=True)]
    nearest = np.flatnonzero(misses <= np.min(misses) + SLACK).tolist()
    chosen = min(nearest, key=lambda k: shares[k] @ mixes[k].cell.costs)
    for k, mix in enumerate(mixes):
        mix.place(shares[k] * (k == chosen))


class Mixer(NamedTuple):
    """Adds cells to a Pyomo block that has ``in_cell``, ``weight``, ``square``, ``mix``, ``tangent`` and ``secant``."""

    block: Any
    grid: int
    """The number of evenly spaced tangents to each square."""
    tangents: Mapping[Hashable, Floats]
    """Where each has further ones."""

    def add(self, cell: Cell, label: Label, size: int) -> Mix:
        """Count the units in a cell. They start at its anchor, and each weight moves them towards another vertex."""
        block = self.block
        count, weights = block.in_cell[label], [block.weight[*label, k] for k in range(1, len(cell.costs))]
        count.setub(size)
        if weights:
            block.mix[label] = linear([(-1.0, count), *((1.0, weight) for weight in weights)]) <= 0
        mix = Mix(cell, [count, *weights], [], [], [], [])
        mix.cost.extend(mix.total(cell.costs))
        for number, square in enumerate(cell.squares, 1):
            self._add_square(mix, square, (*label, number))
        return mix

    def add_secant(self, mix: Mix, label: Label, number: int) -> Terms:
        """Hold a cell's square, counted from 1, below the mix of its values at the vertices. Return that square."""
        levels = mix.cell.vertices @ mix.cell.squares[number - 1].direction
        variable, span = self.block.square[*label, number], _span(levels)
        secant = mix.total((levels - levels[0]) ** 2)
        self.block.secant[*label, number] = linear([*times(1 / span, secant), (-1.0, variable)]) >= 0
        return [(span, variable)]

    def touches(self, key: Hashable, low: float, high: float) -> Floats:
        """Return where a square gets its tangents between `low` and `high`."""
        asked = self.tangents.get(key, np.empty(0))
        return np.union1d(np.linspace(low, high, self.grid), asked[(low < asked) & (asked < high)])

    def _add_square(self, mix: Mix, square: Square, label: Label) -> None:
        """Hold a variable above the perspectives of a square's tangents, which are valid for any number of units."""
        block, levels, count = self.block, mix.cell.vertices @ square.direction, mix.variables[0]
        variable, span = block.square[label], _span(levels)
        moves = mix.total((levels - levels[0]) / span)
        mix.squares.append(variable)
        mix.cost.append((square.weight * span, variable))
        mix.touches.append(self.touches(square.key, levels.min(), levels.max()))
        for k, at in enumerate((mix.touches[-1] - levels[0]).tolist(), 1):
            terms = [(2 * at * move, weight) for move, weight in moves]
            block.tangent[*label, k] = linear([*terms, (-at * at / span, count), (-1.0, variable)]) <= 0


def _span(levels: Floats) -> float:
    """Return the factor from a square's variable to the square."""
    return max(float(np.ptp(levels)), 1.0)
