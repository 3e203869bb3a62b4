"""The heat balance of the projection, and the windows that their regions leave to CHP units."""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._restore.heat import heat_surplus, place_in_regions
from ed_plugins._restore.outputs import HEAT, POWER, HeatOutputs, chp_output, heat_outputs, other_axis
from ed_plugins._restore.projection.projector import Projector
from ed_plugins._restore.projection.shift import cancel_surplus, clip_to_windows
from ed_plugins._restore.workspace import clipped
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import SLACK

_ON_BOUNDARY = 1e-7
"""An edge that an output has passed by no more than this still bounds it."""


@jitable
def meet_heat_demand(heat: HeatOutputs | None, arrays: FormArrays, projector: Projector, x: Floats) -> float:
    """Balance heat with power held, and set each CHP unit's window of power at its new heat. Return the surplus."""
    if heat is None:
        return 0.0
    work = projector.work
    place_in_regions(arrays, x)
    for unit in range(arrays.n_chp):
        _set_window_in_region(arrays, projector, x, unit, HEAT)
    for output in range(heat.first_of_heat_units, len(x)):
        work.low[output] = arrays.lower[output]
        work.high[output] = arrays.upper[output]
    clip_to_windows(work, x, heat_outputs(arrays))
    surplus = cancel_surplus(arrays, projector, x, heat_outputs(arrays), heat_surplus(arrays, x))
    for unit in range(arrays.n_chp):
        _set_window_in_region(arrays, projector, x, unit, POWER)
    return surplus


@jitable
def _set_window_in_region(arrays: FormArrays, projector: Projector, x: Floats, unit: int, axis: int) -> None:
    """Set the window of a CHP unit's POWER or HEAT to how far it can go each way, with the other held.

    Going anticlockwise round a region, power is bounded above by the edges on which heat rises, and heat by those on
    which power falls.
    """
    corners = arrays.corners[arrays.corner_start[unit] : arrays.corner_start[unit + 1]]
    held_axis = other_axis(axis)
    output = chp_output(arrays, unit, axis)
    held = x[chp_output(arrays, unit, held_axis)]
    rising_bounds_above = projector.anticlockwise[unit] == (axis == POWER)
    low, high = -np.inf, np.inf
    for corner in range(len(corners)):
        held_start, held_end = corners[corner - 1, held_axis], corners[corner, held_axis]
        if held_start == held_end or not min(held_start, held_end) - SLACK <= held <= max(held_start, held_end) + SLACK:
            continue
        start, end = corners[corner - 1, axis], corners[corner, axis]
        along = clipped((held - held_start) / (held_end - held_start), 0.0, 1.0)
        crossing = start + along * (end - start)
        rises = held_end > held_start
        bounds_above = rises == rising_bounds_above
        if bounds_above and crossing >= x[output] - _ON_BOUNDARY:
            high = min(high, crossing)
        if not bounds_above and crossing <= x[output] + _ON_BOUNDARY:
            low = max(low, crossing)
    projector.work.low[output] = low if -np.inf < low < x[output] else x[output]
    projector.work.high[output] = high if x[output] < high < np.inf else x[output]
