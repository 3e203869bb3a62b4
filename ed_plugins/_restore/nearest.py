"""The permitted output nearest to a wanted one, for a single unit."""

import numpy as np
from numba import njit

from ed_plugins._system.arrays import Floats, Ints


@njit(cache=True, inline="always")
def nearest_output(segments: Floats, start: Ints, unit: int, low: float, high: float, wanted: float) -> float:
    """Return the output outside the zones and within `low` and `high` nearest to `wanted`, or NaN if none is."""
    wanted = min(max(wanted, low), high)
    nearest, distance = np.nan, np.inf
    for row in range(start[unit], start[unit + 1]):
        left, right = max(segments[row, 0], low), min(segments[row, 1], high)
        output = min(max(wanted, left), right)
        if left <= right and abs(output - wanted) < distance:
            nearest, distance = output, abs(output - wanted)
    return nearest


@njit(cache=True)
def nearest_along(corners: Floats, axis: int, current: float, other: float, wanted: float) -> float:
    """Return the power (`axis` 0) or heat (1) in a region nearest to `wanted`, with the `other` output held."""
    nearest, inside = current, False
    for k in range(len(corners)):
        u0, v0 = corners[k - 1, axis], corners[k - 1, 1 - axis]
        u1, v1 = corners[k, axis], corners[k, 1 - axis]
        if not min(v0, v1) <= other <= max(v0, v1):
            continue
        on_edge = min(max(wanted, min(u0, u1)), max(u0, u1)) if v0 == v1 else u0 + (other - v0) * (u1 - u0) / (v1 - v0)
        if (v0 > other) != (v1 > other) and wanted < on_edge:
            inside = not inside
        if abs(on_edge - wanted) < abs(nearest - wanted):
            nearest = on_edge
    return wanted if inside else nearest
