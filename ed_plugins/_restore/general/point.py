"""Moving whole points. The hours are mended one by one, and those that fail again with ever more neighbours.

The last such block is the whole horizon, up to `LONGEST_BLOCK`, in which linear constraints that can be met are met.
Water ties all hours together, so a form with plants tries that block first.
"""

import numpy as np

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.draws import reset_order
from ed_plugins._restore.general.block import mend_block
from ed_plugins._restore.general.tables import LONGEST_BLOCK
from ed_plugins._restore.general.work import RANDOM_ORDER, Work
from ed_plugins._restore.outputs import Span
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form

_GROWTH = 3
"""The factor by which a block that fails grows."""


def move(form: Form, work: Work, points: Floats, chosen: Bools, seeds: Ints) -> Bools:
    """Move the chosen rows of `points` in place, and return which of them are left with a breach.

    The seeds count only if turns are taken in random order.
    """
    breaches = np.zeros(len(points))
    _move_points(form.arrays, work, points, chosen, seeds, breaches)
    return np.asarray(breaches != 0.0)


@lean_kernel
def _move_points(given: FormArrays, space: Work, points: Floats, chosen: Bools, seeds: Ints, breaches: Floats) -> None:
    arrays = by_reference(given)
    work = by_reference(space)
    for k in range(len(points)):
        if not chosen[k]:
            continue
        if work.turns == RANDOM_ORDER:
            work.state[0] = seeds[k]
            reset_order(work.order, 0, len(work.order))
        _raise_to_box(arrays, work, points[k])
        breaches[k] = _mend_point(arrays, work, points[k])


@jitable
def _raise_to_box(arrays: FormArrays, work: Work, x: Floats) -> None:
    """Put what is below the box, or a NaN, on its lower side, unless it is held."""
    n_outputs = len(arrays.lower)
    for hour in range(arrays.hours):
        for place in range(hour * n_outputs, (hour + 1) * n_outputs - work.n_held):
            if not x[place] >= work.tables.lower[place]:
                x[place] = work.tables.lower[place]


@inlined
def _mend_point(arrays: FormArrays, work: Work, x: Floats) -> float:
    """Return the breach that is left, or more."""
    horizon = Span(0, arrays.hours)
    has_plants = len(arrays.plants.balance) > 0
    if has_plants and arrays.hours <= LONGEST_BLOCK and mend_block(arrays, work, x, horizon) == 0.0:
        return 0.0
    breach = 0.0
    for hour in range(arrays.hours):
        breach += mend_block(arrays, work, x, Span(hour, hour + 1))
    if breach != 0.0 and arrays.hours > 1:
        breach = _mend_with_neighbours(arrays, work, x)
    if work.tables.defers_totals and breach <= TOLERANCE:
        breach = mend_block(arrays, work, x, horizon)
    return breach


@inlined
def _mend_with_neighbours(arrays: FormArrays, work: Work, x: Floats) -> float:
    """Mend each hour in the shortest block around it that can be mended, and stop where even the longest cannot."""
    longest = min(arrays.hours, LONGEST_BLOCK)
    hour, length = 0, 1
    largest = 0.0
    while hour < arrays.hours:
        first = min(max(hour - length // 2, 0), arrays.hours - length)
        breach = mend_block(arrays, work, x, Span(first, first + length))
        if breach != 0.0 and length < longest:
            length = min(_GROWTH * length, longest)
        elif breach <= TOLERANCE:
            hour, length = first + length, 1
            largest = max(largest, breach)
        else:
            return breach
    return largest
