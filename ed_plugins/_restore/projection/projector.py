"""What the projection's kernels know of a form beyond its arrays, and the arrays in which they work."""

from typing import NamedTuple

import numpy as np

from ed_plugins._restore.inequalities import inequalities_of
from ed_plugins._restore.outputs import region_of
from ed_plugins._restore.projection.centre import centre_of, variation_of
from ed_plugins._restore.workspace import Workspace, workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object


class Projector(NamedTuple):
    """The fixed data and the work arrays for the projection of one point after another."""

    work: Workspace
    """Its `low` and `high` hold the window of every output of the hour in hand, heat included."""
    by_slack: bool
    widths: Floats
    """The range of each output of an hour."""
    widest_first: Ints
    """The outputs of power and then those of heat, each from the widest down."""
    anticlockwise: Bools
    """For each CHP region, whether its corners run that way."""
    steepness: Floats
    """For each row of the `Inequalities`, about how much one MW changes it."""
    centre: Floats
    """``[hour][output]``. It has no hours if no feasible point is known."""
    start: Floats
    """A work array: the point as it was before it was drawn towards the centre."""
    speeds: Floats
    """A work array: how fast each output moves in a shift."""


def projector_for(form: Form, by_slack: bool) -> Projector:
    """Return the fixed data with work arrays of their own, so that threads can project at once."""
    fixed = _fixed(form)
    low, high, speeds = np.empty((3, len(fixed.widths)))
    work = fixed.work._replace(low=low, high=high)
    return fixed._replace(work=work, by_slack=by_slack, start=np.empty_like(work.lower), speeds=speeds)


@once_per_object
def _fixed(form: Form) -> Projector:
    arrays = form.arrays
    centre = centre_of(form)
    widths = arrays.upper - arrays.lower
    is_heat = np.arange(len(widths)) >= arrays.n_units + arrays.n_chp
    return Projector(
        work=workspace(arrays, *form.box()),
        by_slack=False,
        widths=widths,
        widest_first=np.lexsort([-widths, is_heat]),
        anticlockwise=np.array([_is_anticlockwise(region_of(arrays, unit)) for unit in range(arrays.n_chp)], bool),
        steepness=_steepness(arrays, widths),
        centre=np.empty((0, len(widths))) if centre is None else centre.reshape(-1, len(widths)).copy(),
        start=np.empty((0, 0)),
        speeds=np.empty(0),
    )


def _steepness(arrays: FormArrays, widths: Floats) -> Floats:
    rows = inequalities_of(arrays)
    if rows is None:
        return np.empty(0)
    variations = np.array([variation_of(arrays, terms) for terms in rows.terms])
    return np.where(variations > 0, variations / max(widths.sum(), 1e-300), 1.0)


def _is_anticlockwise(corners: Floats) -> bool:
    """Whether the signed area of a polygon is positive."""
    power, heat = (corners - corners[0]).T
    return bool(power @ np.roll(heat, -1) > heat @ np.roll(power, -1))
