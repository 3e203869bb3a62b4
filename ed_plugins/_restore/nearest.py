"""The permitted value nearest to a wanted one, for a single output. `x` is the outputs of one hour."""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.outputs import HEAT, POWER, HeatOutputs, chp_output, other_axis
from ed_plugins._restore.workspace import Workspace, clipped, on_edge
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import HIGH, LOW, Floats
from ed_plugins._system.edges import SLACK


@inlined
def nearest_permitted(arrays: FormArrays, work: Workspace, x: Floats, output: int, wanted: float) -> float:
    """Return the value nearest to `wanted` that one output may take, with all the others held."""
    if output < arrays.n_units:
        return nearest_output(work.edges, arrays, output, work.low[output], work.high[output], wanted)
    return _nearest_with_heat(work.heat_outputs, arrays, x, output, wanted)


@inlined
def nearest_output(edges: bool, arrays: FormArrays, unit: int, low: float, high: float, wanted: float) -> float:
    """Return the output outside the zones and within `low` and `high` nearest to `wanted`, or NaN if none is.

    `edges` is that of the `Workspace`. Without any, the nearest output is just the clipped one.
    """
    wanted = clipped(wanted, low, high)
    if not edges:
        return wanted
    nearest = np.nan
    distance = np.inf
    for segment in range(arrays.segment_start[unit], arrays.segment_start[unit + 1]):
        left = max(arrays.segments[segment, LOW], low)
        right = min(arrays.segments[segment, HIGH], high)
        output = clipped(wanted, left, right)
        if left <= right and abs(output - wanted) < distance:
            nearest = output
            distance = abs(output - wanted)
    changes_fuel = arrays.curve_start[unit + 1] > arrays.curve_start[unit] + 1
    return on_edge(arrays, unit, nearest) if changes_fuel else nearest


@jitable
def _nearest_with_heat(heat: HeatOutputs | None, arrays: FormArrays, x: Floats, output: int, wanted: float) -> float:
    """Do as `nearest_permitted` for an output of a CHP unit or a heat unit."""
    if heat is None:
        return np.nan
    if output >= heat.first_of_heat_units:
        return clipped(wanted, arrays.lower[output], arrays.upper[output])
    axis = POWER if output < heat.first_of_chp else HEAT
    unit = output - chp_output(arrays, 0, axis)
    held = x[chp_output(arrays, unit, other_axis(axis))]
    corners = arrays.corners[arrays.corner_start[unit] : arrays.corner_start[unit + 1]]
    return _nearest_in_region(corners, axis, x[output], held, wanted)


@jitable
def _nearest_in_region(corners: Floats, axis: int, current: float, held: float, wanted: float) -> float:
    """Return the POWER or HEAT in a region nearest to `wanted`, on the line where the other output is `held`.

    That is `wanted` itself if an odd number of edges cross the line beyond it, and else the nearest crossing.
    """
    held_axis = other_axis(axis)
    for corner in range(len(corners)):
        if abs(corners[corner, held_axis] - held) <= SLACK:
            held = corners[corner, held_axis]
    nearest = current
    inside = False
    for corner in range(len(corners)):
        held_start, held_end = corners[corner - 1, held_axis], corners[corner, held_axis]
        if not min(held_start, held_end) <= held <= max(held_start, held_end):
            continue
        start, end = corners[corner - 1, axis], corners[corner, axis]
        if held_start == held_end:  # the edge lies on the line
            crossing = clipped(wanted, min(start, end), max(start, end))
        else:
            crossing = start + (held - held_start) * (end - start) / (held_end - held_start)
        if (held_start > held) != (held_end > held) and wanted < crossing:
            inside = not inside
        if abs(crossing - wanted) < abs(nearest - wanted):
            nearest = crossing
    return wanted if inside else nearest
