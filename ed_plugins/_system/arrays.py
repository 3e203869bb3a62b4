"""A system as flat arrays, the form that compiled kernels take.

A point ``x`` lists power and then heat: ``units``, ``chp_units`` (power), ``chp_units`` (heat), ``heat_units``.
A dynamic system has no heat, and its ``x`` lists the units of one hour after another.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ed_plugins._errors import InputError
from ed_plugins._system.system import System, once_per_system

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
    for i, unit in enumerate(system.units):
        if unit.p0 is not None:
            lower[:, i], upper[:, i] = zip(*map(unit.reach, range(system.hours)), strict=True)
    return lower.ravel(), upper.ravel()


def _table(groups: Sequence[Sequence[Any]], width: int) -> tuple[Floats, Ints]:
    rows = np.array([row for group in groups for row in group], dtype=float).reshape(-1, width)
    return rows, np.cumsum([0, *map(len, groups)], dtype=np.int64)


def _column(system: System, name: str, absent: float) -> Floats:
    values = (getattr(unit, name) for unit in system.units)
    return np.array([absent if value is None else value for value in values], dtype=float)


@once_per_system
def arrays_of(system: System) -> SystemArrays:
    """Return the arrays of a system."""
    units, chp_units, heat_units, loss = system.units, system.chp_units, system.heat_units, system.loss
    curves = [[(c.pmin, c.pmax, c.c0, c.c1, c.c2, c.c3, c.e, c.f) for c in unit.curves] for unit in units]
    curves += [[(u.hmin, u.hmax, u.c0, u.c1, u.c2, u.c3, 0.0, 0.0)] for u in heat_units]
    spans: list[Sequence[float]] = [(unit.pmin, unit.pmax) for unit in units]
    spans += [[corner[axis] for corner in unit.region] for axis in (0, 1) for unit in chp_units]
    spans += [(unit.hmin, unit.hmax) for unit in heat_units]
    matrix = np.zeros((0, 0)) if loss is None else np.array(loss.B)
    return SystemArrays(
        len(units),
        len(chp_units),
        len(heat_units),
        np.array(system.demands),
        system.heat_demand or 0.0,
        np.array([min(span) for span in spans]),
        np.array([max(span) for span in spans]),
        *_table(curves, 8),
        *_table([unit.zones for unit in units], 2),
        *_table([unit.segments() for unit in units], 2),
        _column(system, "p0", np.nan),
        _column(system, "ramp_up", np.inf),
        _column(system, "ramp_down", np.inf),
        np.array([(u.c0, u.p1, u.p2, u.h1, u.h2, u.ph) for u in chp_units], dtype=float).reshape(-1, 6),
        *_table([unit.region for unit in chp_units], 2),
        np.ascontiguousarray((matrix + matrix.T) / 2),
        np.array(loss.B0) if loss is not None and loss.B0 else np.zeros(system.n_power),
        0.0 if loss is None else loss.B00,
    )
