"""A feasible point with room to spare in its ramps and inequality rows, found without looking at cost."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ed_plugins._restore.anchor import anchor_of
from ed_plugins._restore.point import restore_within
from ed_plugins._system.arrays import SystemArrays, arrays_of, bounds_of
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import Floats
from ed_plugins._system.rows import CEILING
from ed_plugins._system.system import System

_TRIES = 4
_MOST_HALVINGS = 32
_SAMPLES = 9


def centre_of(system: System) -> Floats | None:
    """Return the repair of the box's middle under tighter constraints, or None if no feasible point is found.

    The ramps, and then each inequality row, are made tighter by about half of what repair can still meet.
    """
    arrays, box = arrays_of(system), bounds_of(system)
    centre = _repaired(arrays, box, (box[0] + box[1]) / 2)
    if centre is None:
        centre = anchor_of(system)
    if centre is None:
        return None
    tighteners: list[Callable[[SystemArrays, float], SystemArrays]] = [_tighter_ramps] if system.hours > 1 else []
    for row, span in zip(np.flatnonzero(arrays.senses), spans_of_rows(arrays), strict=True):
        tighteners.append(partial(_tighter_row, row, span))
    for tighter in tighteners:
        arrays, centre = _tightened(arrays, box, centre, tighter)
    return centre


def spans_of_rows(arrays: SystemArrays) -> Floats:
    """Return, for each inequality row, about how far the sum of one hour's terms can vary."""
    grid = np.linspace(arrays.lower, arrays.upper, _SAMPLES)
    spans = []
    for terms in arrays.terms[arrays.senses != 0]:
        values = np.minimum(curve_values(terms, grid.ravel()).reshape(grid.shape), terms[:, CEILING])
        spans.append(np.ptp(values, axis=0).sum())
    return np.array(spans, float)


def _tightened(
    arrays: SystemArrays,
    box: tuple[Floats, Floats],
    centre: Floats,
    tighter: Callable[[SystemArrays, float], SystemArrays],
) -> tuple[SystemArrays, Floats]:
    """Find by bisection the largest share ``2 ** -k`` that repair can meet, and keep half of it for what follows."""
    too_tight, met, found = 0, _MOST_HALVINGS, None
    while met - too_tight > 1:
        halvings = (too_tight + met) // 2
        point = _repaired(tighter(arrays, 2.0**-halvings), box, centre)
        if point is None:
            too_tight = halvings
        else:
            met, found = halvings, point
    return (arrays, centre) if found is None else (tighter(arrays, 2.0 ** -(met + 1)), found)


def _tighter_ramps(arrays: SystemArrays, share: float) -> SystemArrays:
    return arrays._replace(ramp_up=(1 - share) * arrays.ramp_up, ramp_down=(1 - share) * arrays.ramp_down)


def _tighter_row(row: int, span: float, arrays: SystemArrays, share: float) -> SystemArrays:
    levels, hours = arrays.levels.copy(), 1 if arrays.hourly[row] else len(arrays.demand)
    levels[row] += arrays.senses[row] * share * span * hours
    return arrays._replace(levels=levels)


def _repaired(arrays: SystemArrays, box: tuple[Floats, Floats], start: Floats) -> Floats | None:
    """Return a point within the box that meets these arrays. The box alone stands for the ramps from ``p0``."""
    points = np.tile(start, (_TRIES, 1))
    restore_within(arrays, box, points, np.ones(_TRIES, bool), True, np.arange(_TRIES))
    from_p0 = ~np.isnan(arrays.p0)
    for point in points:
        checked = arrays._replace(p0=np.where(from_p0, point[: arrays.n_units], np.nan))
        if infeasibility(checked, point[None])[0] == 0 and (box[0] <= point).all() and (point <= box[1]).all():
            return point
    return None
