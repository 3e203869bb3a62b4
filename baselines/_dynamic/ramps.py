"""The ramps as the kernels see them, and the *marks*: the outputs between which a unit's charges are linear."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.edges import SLACK
from ed_plugins._system.variables import Variable
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.rows import POWER

UP, DOWN, HELD = range(3)
"""The two ramps. As a shift, each is taken off an output, and HELD leaves the output as it is."""


class Ramps(NamedTuple):
    """The ramps of each unit, and the marks of each kind; those of kind ``k`` are ``start[k]:start[k + 1]``."""

    kind: Ints
    """That of its table, for an output that has one. Those of pairs follow, with a kind each."""
    shifts: Floats
    """``[UP, DOWN or HELD][unit]``: the largest rise in MW, minus the largest fall, and zero. A missing ramp is the
    whole range."""
    marks: Floats
    start: Ints
    slack: float
    typical_price: float

    @property
    def owners(self) -> Ints:
        """The kind of each mark."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    @property
    def leaders(self) -> Ints:
        """The first unit of each kind."""
        return np.unique(self.kind, return_index=True)[1]


def ramps_of(relaxation: HourRelaxation, count: int) -> Ramps:
    """Return the ramps, with about `count` marks a unit."""
    form, arrays, kind = relaxation.form, relaxation.form.arrays, relaxation.outputs.kind.copy()
    kind[kind == NONE] = relaxation.kinds + np.arange(2 * arrays.n_chp)
    span = arrays.upper - arrays.lower
    shifts = np.array([np.minimum(arrays.ramp_up, span), -np.minimum(arrays.ramp_down, span), np.zeros(len(span))])
    leaders = np.unique(kind, return_index=True)[1]
    marks = [_marks(form.variables[i], shifts[UP, i], shifts[DOWN, i], count) for i in leaders[: relaxation.kinds]]
    # A pair has no table. With marks a ramp beyond its limits, its charges are straight lines.
    marks += [
        np.array([arrays.lower[i] - shifts[UP, i], arrays.upper[i] - shifts[DOWN, i]]) for i in leaders[len(marks) :]
    ]
    start = np.cumsum([0, *map(len, marks)])
    return Ramps(kind, shifts, np.concatenate(marks), start, arrays.slack, relaxation.typical_prices[POWER])


def _marks(variable: Variable, up: float, down: float, count: int) -> Floats:
    """Return the kinks and ends of the cost, outputs that are whole ramps from them, and a grid in the gaps."""
    marks, span = np.unique([variable.lower, variable.upper]), variable.upper - variable.lower
    if up == -down == span:
        return marks
    candidates = np.array([*variable.edges, *(point for part in variable.ranges for point in part.valve_points)])
    for _ in range(count.bit_length()):
        candidates = np.unique(candidates.clip(variable.lower, variable.upper))
        candidates = candidates[np.diff(candidates, prepend=-np.inf) > 4 * SLACK]
        if len(candidates) > count:
            break
        marks = candidates
        candidates = np.add.outer(marks, [0.0, up, -up, down, -down])
    steps = np.cumsum([0, *np.ceil(np.diff(marks) * count / (2 * span))])
    return np.interp(np.arange(steps[-1] + 1), steps, marks)


@jitable
def place_of(ramps: Ramps, unit: int, output: float) -> float:
    """Return an output as a fractional index into the marks. Beyond a unit's marks, its charges are level."""
    marks, kind = ramps.marks, ramps.kind[unit]
    first, last = ramps.start[kind], ramps.start[kind + 1] - 1
    if output <= marks[first]:
        return float(first)
    if output >= marks[last]:
        return float(last)
    while last - first > 1:
        middle = (first + last) // 2
        if marks[middle] <= output:
            first = middle
        else:
            last = middle
    return first + (output - marks[first]) / (marks[last] - marks[first])
