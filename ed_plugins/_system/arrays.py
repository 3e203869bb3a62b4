"""A system as flat arrays, the form that compiled kernels take.

A point ``x`` lists power and then heat: ``units``, ``chp_units`` (power), ``chp_units`` (heat), ``heat_units``.
A dynamic system has no heat, and its ``x`` lists the units of one hour after another.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ed_plugins._errors import InputError
from ed_plugins._system.system import System, once_per_system, once_per_unit
from ed_plugins._system.units import HeatUnit, Unit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

LOW, HIGH, C0, C1, C2, C3, E, F = range(8)
"""The columns of `SystemArrays.curves`."""


class SystemArrays(NamedTuple):
    """The numbers of a system. The rows of item ``i`` in a table are ``start[i]:start[i + 1]``.

    The arrays are shared by everything that uses the system: never write to them.
    """

    n_units: int
    n_chp: int
    n_heat_units: int
    demand: Floats
    """MW, one an hour."""
    heat_demand: float
    lower: Floats
    upper: Floats
    """The limits of each output in one hour, ramps aside; for a CHP unit, the box around its region."""
    curves: Floats
    curve_start: Ints
    """One row a cost range, for `units` and then `heat_units`."""
    zones: Floats
    zone_start: Ints
    """The prohibited zones of each unit, as given."""
    segments: Floats
    segment_start: Ints
    """The closed intervals that the zones leave to each unit, in rising order."""
    p0: Floats
    """NaN where there is none."""
    ramp_up: Floats
    ramp_down: Floats
    """Infinite where there is none."""
    chp_costs: Floats
    """One row a CHP unit: c0, p1, p2, h1, h2, ph."""
    corners: Floats
    corner_start: Ints
    B: Floats
    """The symmetric part, which gives the same loss; 0 by 0 for a lossless system."""
    B0: Floats
    B00: float


def as_points(system: System, points: ArrayLike) -> Floats:
    """Return points as the rows of an array that kernels can take; they do not check its shape themselves."""
    rows = np.require(points, float, ["C", "W"])
    size = system.hours * system.n_power + system.n_heat
    if rows.ndim != 2 or rows.shape[1] != size:
        raise InputError(f"x: {system.name} needs rows of {size} values, not an array of shape {rows.shape}")
    return rows


def bounds_of(system: System) -> tuple[Floats, Floats]:
    """Return the box around every feasible ``x``: the limits, narrowed by the ramps from ``p0``."""
    arrays = arrays_of(system)
    lower, upper = np.tile(arrays.lower, (system.hours, 1)), np.tile(arrays.upper, (system.hours, 1))
    for i in np.flatnonzero(~np.isnan(arrays.p0)):
        lower[:, i], upper[:, i] = zip(*map(system.units[i].reach, range(system.hours)), strict=True)
    return lower.ravel(), upper.ravel()


def _table(units: Sequence[Any], rows_of: Callable[[Any], Any], width: int) -> tuple[Floats, Ints]:
    """Stack the rows of each unit, and say where each unit's rows start."""
    groups = once_per_unit(lambda unit: np.array(rows_of(unit), dtype=float).tobytes(), units)
    starts = np.zeros(len(groups) + 1, np.int64)
    starts[1:] = np.fromiter(map(len, groups), np.int64).cumsum() // (8 * width)
    return np.frombuffer(b"".join(groups)).reshape(-1, width).copy(), starts


def _curve_rows(unit: Unit | HeatUnit) -> list[tuple[float, ...]]:
    if isinstance(unit, HeatUnit):
        return [(unit.hmin, unit.hmax, unit.c0, unit.c1, unit.c2, unit.c3, 0.0, 0.0)]
    return [(c.pmin, c.pmax, c.c0, c.c1, c.c2, c.c3, c.e, c.f) for c in unit.curves]


@once_per_system
def arrays_of(system: System) -> SystemArrays:
    """Return the arrays of a system."""
    units, chp_units, heat_units, loss = system.units, system.chp_units, system.heat_units, system.loss
    columns = _table(units, lambda u: (u.pmin, u.pmax, u.p0, u.ramp_up, u.ramp_down), 5)[0].T.copy()  # None is NaN
    pmin, pmax, p0, ramp_up, ramp_down = columns
    boxes = _table(chp_units, lambda u: (np.min(u.region, axis=0), np.max(u.region, axis=0)), 4)[0]
    matrix = np.zeros((0, 0)) if loss is None else np.array(loss.B)
    return SystemArrays(
        len(units),
        len(chp_units),
        len(heat_units),
        np.array(system.demands),
        system.heat_demand or 0.0,
        np.concatenate([pmin, boxes[:, 0], boxes[:, 1], [unit.hmin for unit in heat_units]]),
        np.concatenate([pmax, boxes[:, 2], boxes[:, 3], [unit.hmax for unit in heat_units]]),
        *_table((*units, *heat_units), _curve_rows, 8),
        *_table(units, lambda u: u.zones, 2),
        *_table(units, Unit.segments, 2),
        p0,
        np.nan_to_num(ramp_up, nan=np.inf),
        np.nan_to_num(ramp_down, nan=np.inf),
        _table(chp_units, lambda u: (u.c0, u.p1, u.p2, u.h1, u.h2, u.ph), 6)[0],
        *_table(chp_units, lambda u: u.region, 2),
        np.ascontiguousarray((matrix + matrix.T) / 2),
        np.array(loss.B0) if loss is not None and loss.B0 else np.zeros(system.n_power),
        0.0 if loss is None else loss.B00,
    )
