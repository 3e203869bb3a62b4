"""What the projection's kernels know of a system beyond its arrays, and the space in which they work."""

from typing import NamedTuple

import numpy as np

from ed_plugins._restore.projection.centre import centre_of, spans_of_rows
from ed_plugins._restore.workspace import Workspace, workspace
from ed_plugins._system.arrays import arrays_of, bounds_of
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.system import System, once_per_system


class Room(NamedTuple):
    """The fixed data and the work arrays for the projection of one point after another."""

    work: Workspace
    """Its `low` and `high` hold the window of every output of the hour in hand, heat included."""
    by_slack: bool
    widths: Floats
    """The range of each output of an hour."""
    widest_first: Ints
    """The outputs of power and then those of heat, each from the widest down."""
    turning: Floats
    """For each CHP region, 1 if its corners run anticlockwise and -1 if not."""
    steepness: Floats
    """For each inequality row, about how much one MW changes it."""
    centre: Floats
    """``[hour][output]``. It has no hours if no feasible point is known."""
    start: Floats
    """Space for a point as it was before it was drawn towards the centre."""
    speeds: Floats
    """Space for how fast each output moves in a shift."""


def room_for(system: System, by_slack: bool) -> Room:
    """Return the fixed data with work arrays of their own, so that threads can project at once."""
    room = _fixed(system)
    low, high, speeds = np.empty((3, len(room.widths)))
    work = room.work._replace(low=low, high=high)
    return room._replace(work=work, by_slack=by_slack, start=np.empty_like(work.lower), speeds=speeds)


@once_per_system
def _fixed(system: System) -> Room:
    arrays, centre = arrays_of(system), centre_of(system)
    widths = arrays.upper - arrays.lower
    is_heat = np.arange(len(widths)) >= system.n_power
    spans = spans_of_rows(arrays)
    return Room(
        work=workspace(arrays, *bounds_of(system)),
        by_slack=False,
        widths=widths,
        widest_first=np.lexsort([-widths, is_heat]),
        turning=np.array([_turning(np.array(unit.region)) for unit in system.chp_units], float),
        steepness=np.where(spans > 0, spans / max(widths.sum(), 1e-300), 1.0),
        centre=np.empty((0, len(widths))) if centre is None else centre.reshape(system.hours, -1).copy(),
        start=np.empty((0, 0)),
        speeds=np.empty(0),
    )


def _turning(corners: Floats) -> float:
    power, heat = (corners - corners[0]).T
    return float(np.sign(power @ np.roll(heat, -1) - heat @ np.roll(power, -1)))
