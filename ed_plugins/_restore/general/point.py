"""Moving whole points. The hours are mended one by one, and those that fail again with ever more neighbours.

The last such block is the whole horizon, so a point of a form with linear constraints always gets there.
"""

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.draws import reset_order
from ed_plugins._restore.general.block import mend_block
from ed_plugins._restore.general.work import LONGEST_BLOCK, RANDOM_ORDER, Work
from ed_plugins._restore.outputs import Span
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE

_GROWTH = 3
"""The factor by which a block that fails grows."""


@lean_kernel
def move_points(given: FormArrays, space: Work, points: Floats, chosen: Bools, seeds: Ints) -> None:
    """Move the chosen rows of `points` in place. The seeds count only if turns are taken in random order."""
    arrays = by_reference(given)
    work = by_reference(space)
    for k in range(len(points)):
        if not chosen[k]:
            continue
        if work.turns == RANDOM_ORDER:
            work.state[0] = seeds[k]
            reset_order(work.order, 0, len(work.order))
        _replace_nans(work, points[k])
        if not _sweep(arrays, work, points[k]) and arrays.hours > 1:
            _sweep_with_neighbours(arrays, work, points[k])


@jitable
def _replace_nans(work: Work, x: Floats) -> None:
    for place in range(len(x)):
        if not x[place] >= work.tables.lower[place]:
            x[place] = work.tables.lower[place]


@jitable
def _sweep(arrays: FormArrays, work: Work, x: Floats) -> bool:
    """Mend each hour by itself, as far as it can be. Return whether all are mended."""
    breach = 0.0
    for hour in range(arrays.hours):
        breach += mend_block(arrays, work, x, Span(hour, hour + 1))
    return breach == 0.0


@jitable
def _sweep_with_neighbours(arrays: FormArrays, work: Work, x: Floats) -> None:
    """Mend each hour in the shortest block around it that can be mended. Give up where even the longest cannot."""
    longest = min(arrays.hours, LONGEST_BLOCK)
    hour = 0
    while hour < arrays.hours:
        length = 1
        block = Span(hour, hour + 1)
        breach = mend_block(arrays, work, x, block)
        while breach != 0.0 and length < longest:
            length = min(_GROWTH * length, longest)
            first = min(max(hour - length // 2, 0), arrays.hours - length)
            block = Span(first, first + length)
            breach = mend_block(arrays, work, x, block)
        if not breach <= TOLERANCE:
            return
        hour = block.stop
