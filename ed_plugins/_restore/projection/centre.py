"""A feasible point with room to spare in its ramps and inequality rows, found without looking at cost."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ed_plugins._restore.anchor import anchor_of
from ed_plugins._restore.point import restore_within
from ed_plugins._restore.workspace import workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins._system.rows import CEILING

_TRIES = 4
_MOST_HALVINGS = 32
_SAMPLES = 9

_Box = tuple[Floats, Floats]
_Tightener = Callable[[FormArrays, float], FormArrays]
"""A function that makes one kind of constraint tighter by a share."""


def centre_of(form: Form) -> Floats | None:
    """Return the repair of the box's middle under tighter constraints, or None if no feasible point is found.

    The ramps, and then each inequality row, are made tighter by about half of what repair can still meet.
    """
    arrays = form.arrays
    box = lower, upper = form.box()
    centre = _repaired(arrays, box, (lower + upper) / 2)
    if centre is None:
        centre = anchor_of(form)
    if centre is None:
        return None
    tighteners: list[_Tightener] = [_tighter_ramps] if arrays.hours > 1 else []
    for row in np.flatnonzero(arrays.senses).tolist():
        tighteners.append(partial(_tighter_row, row, variation_of(arrays, arrays.terms[row])))
    for tighter in tighteners:
        arrays, centre = _tightened(arrays, box, centre, tighter)
    return centre


def variation_of(arrays: FormArrays, terms: Floats) -> float:
    """Return about how far the sum of a row's terms can vary in one hour."""
    grid = np.linspace(arrays.lower, arrays.upper, _SAMPLES)
    values = np.minimum(curve_values(terms, grid.ravel()).reshape(grid.shape), terms[:, CEILING])
    return float(np.ptp(values, axis=0).sum())


def _tightened(arrays: FormArrays, box: _Box, centre: Floats, tighter: _Tightener) -> tuple[FormArrays, Floats]:
    """Find by bisection the largest share ``2 ** -k`` that repair can meet, and keep half of it for what follows."""
    too_tight, met = 0, _MOST_HALVINGS
    found = None
    while met - too_tight > 1:
        halvings = (too_tight + met) // 2
        point = _repaired(tighter(arrays, 2.0**-halvings), box, centre)
        if point is None:
            too_tight = halvings
        else:
            met = halvings
            found = point
    if found is None:
        return arrays, centre
    return tighter(arrays, 2.0 ** -(met + 1)), found


def _tighter_ramps(arrays: FormArrays, share: float) -> FormArrays:
    return arrays._replace(ramp_up=(1 - share) * arrays.ramp_up, ramp_down=(1 - share) * arrays.ramp_down)


def _tighter_row(row: int, variation: float, arrays: FormArrays, share: float) -> FormArrays:
    hours = 1 if arrays.hourly[row] else arrays.hours
    levels = arrays.levels.copy()
    levels[row] += arrays.senses[row] * share * variation * hours
    return arrays._replace(levels=levels)


def _repaired(arrays: FormArrays, box: _Box, start: Floats) -> Floats | None:
    """Return a point within the box that meets these arrays. The box alone stands for the ramps from ``p0``."""
    lower, upper = box
    points = np.tile(start, (_TRIES, 1))
    work = workspace(arrays, lower, upper, spread=True)
    restore_within(arrays, work, points, chosen=np.ones(_TRIES, bool), seeds=np.arange(_TRIES))
    from_p0 = ~np.isnan(arrays.p0)
    for point in points:
        checked = arrays._replace(p0=np.where(from_p0, point[: len(from_p0)], np.nan))
        if infeasibility(checked, point[None])[0] == 0 and (lower <= point).all() and (point <= upper).all():
            return point
    return None
