"""A dispatch with its costs and the excess of its inequality rows, so that a move is evaluated by difference."""

from typing import NamedTuple

from ed_plugins._jit import jitable
from ed_plugins._system.curves import Floats


class Solution(NamedTuple):
    """A dispatch that meets every constraint but perhaps the inequality rows."""

    x: Floats
    cost: Floats
    """Both ``[hour][output]``."""
    excess: Floats
    """``[hour][row]``: positive where a row is violated. A row over several hours has a part of its level in each."""


@jitable
def extra_cost(solution: Solution, other: Solution, start: int, stop: int) -> float:
    """Return how much more `solution` costs than `other` in these hours."""
    extra = 0.0
    for hour in range(start, stop):
        for output in range(solution.cost.shape[1]):
            extra += solution.cost[hour, output] - other.cost[hour, output]
    return extra


@jitable
def summed_excess(solution: Solution, row: int, start: int, stop: int) -> float:
    """Return the excess of a row over these hours."""
    total = 0.0
    for hour in range(start, stop):
        total += solution.excess[hour, row]
    return total


@jitable
def copy_hours(source: Solution, target: Solution, start: int, stop: int) -> None:
    """Overwrite these hours of `target`."""
    for hour in range(start, stop):
        for output in range(source.x.shape[1]):
            target.x[hour, output] = source.x[hour, output]
            target.cost[hour, output] = source.cost[hour, output]
        for row in range(source.excess.shape[1]):
            target.excess[hour, row] = source.excess[hour, row]
