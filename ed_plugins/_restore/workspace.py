"""The arrays in which a point is repaired, and each unit's *window*: the outputs open to it in the hour in hand.

A window starts as the unit's box. A neighbouring hour narrows it to what one ramp can reach from there.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.draws import State
from ed_plugins._restore.outputs import HeatOutputs
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import HIGH, LOW, Floats, Ints
from ed_plugins._system.edges import slack

NO_HOUR = -1
"""The neighbour of an hour that no ramp is to hold."""

_slack = jitable(slack)


class Workspace(NamedTuple):
    """The settings and work arrays for the repair of one point after another."""

    lower: Floats
    upper: Floats
    """``[hour][output]``: the box in which a point must stay."""
    low: Floats
    high: Floats
    """The window of each unit."""
    order: Ints
    """The outputs of an hour in the order of their turns: first those of power, then those of heat."""
    state: State
    edges: bool
    """Whether anything but the box and one balance can stop a unit: a zone, a change of fuel, a ramp or another row."""
    heat_outputs: HeatOutputs | None
    """None if the form has no heat."""
    spread: bool
    """Whether all units share an imbalance before they take turns."""


def workspace(arrays: FormArrays, lower: Floats, upper: Floats, *, spread: bool = False) -> Workspace:
    """Return a workspace for repairs within a box."""
    n_outputs = len(arrays.lower)
    n_power = arrays.n_units + arrays.n_chp
    has_heat = n_outputs > n_power
    return Workspace(
        lower=np.ascontiguousarray(lower, float).reshape(-1, n_outputs),
        upper=np.ascontiguousarray(upper, float).reshape(-1, n_outputs),
        low=np.empty(arrays.n_units),
        high=np.empty(arrays.n_units),
        order=np.arange(n_outputs),
        state=np.zeros(1, np.uint64),
        edges=arrays.hours > 1 or len(arrays.senses) > 1 or has_inner_edges(arrays),
        heat_outputs=HeatOutputs(n_power, n_power + arrays.n_chp) if has_heat else None,
        spread=bool(spread),
    )


@jitable
def has_inner_edges(arrays: FormArrays) -> bool:
    """Whether any unit has a zone or a change of fuel."""
    return len(arrays.zones) > 0 or len(arrays.curves) > len(arrays.lower)


@inlined
def on_edge(arrays: FormArrays, unit: int, output: float) -> float:
    """Return the zone edge or change of fuel that a computed output stands for, or else the output; see `edges`."""
    for zone in range(arrays.zone_start[unit], arrays.zone_start[unit + 1]):
        for side in range(LOW, HIGH + 1):
            edge = arrays.zones[zone, side]
            if abs(edge - output) <= _slack(abs(edge)):
                return edge
    for curve in range(arrays.curve_start[unit] + 1, arrays.curve_start[unit + 1]):
        edge = arrays.curves[curve, LOW]
        if abs(edge - output) <= _slack(abs(edge)):
            return edge
    return output


@inlined
def clipped(value: float, low: float, high: float) -> float:
    """Return the number from `low` to `high` that is nearest to a value."""
    return min(max(value, low), high)


@jitable
def open_window(arrays: FormArrays, work: Workspace, hour: int) -> None:
    """Set each unit's window to its box in an hour."""
    for unit in range(arrays.n_units):
        work.low[unit] = work.lower[hour, unit]
        work.high[unit] = work.upper[hour, unit]


@jitable
def narrow_window(arrays: FormArrays, work: Workspace, point: Floats, hour: int, neighbour: int) -> None:
    """Narrow each unit's window to one ramp from a neighbouring hour of ``point[hour][output]``, if there is one."""
    if not 0 <= neighbour < len(point):
        return
    below = arrays.ramp_down if neighbour < hour else arrays.ramp_up
    above = arrays.ramp_up if neighbour < hour else arrays.ramp_down
    snaps = has_inner_edges(arrays)
    for unit in range(arrays.n_units):
        low = point[neighbour, unit] - below[unit]
        high = point[neighbour, unit] + above[unit]
        if snaps:
            low = on_edge(arrays, unit, low)
            high = on_edge(arrays, unit, high)
        low = max(work.low[unit], low)
        high = min(work.high[unit], high)
        if low > high and low - high <= _slack(abs(low)):  # a window of one point, turned inside out by rounding
            low = high = min(low, work.high[unit])
        work.low[unit] = low
        work.high[unit] = high


@jitable
def set_window(arrays: FormArrays, work: Workspace, x: Floats, hour: int, before: bool, after: bool) -> None:
    """Open the windows of an hour, and narrow them to the hour `before` and the hour `after` if asked."""
    open_window(arrays, work, hour)
    if before:
        narrow_window(arrays, work, x, hour, hour - 1)
    if after:
        narrow_window(arrays, work, x, hour, hour + 1)


@inlined
def swept_hour(sweep: int, step: int, n_hours: int) -> int:
    """Return the hour that a sweep visits at a step. Sweeps run forwards and backwards in turn."""
    return step if sweep % 2 == 0 else n_hours - 1 - step
