"""The projection of whole points. Here `x` is one point as ``[hour][output]``.

Every step moves a point continuously and leaves it alone if it has nothing to mend, so their sequence does too. A
point's *breach* is the most by which it breaks a constraint, in MW.
"""

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.inequalities import Inequalities, hour_excess
from ed_plugins._restore.projection.hour import balance_hour
from ed_plugins._restore.projection.room import Room
from ed_plugins._system.arrays import SystemArrays
from ed_plugins._system.curves import Bools, Floats

_SWEEPS = 4
_TRIALS = 48
_FINEST_SHARE = 1e-12


@lean_kernel
def project_points(
    arrays: SystemArrays, space: Room, inequalities: Inequalities | None, points: Floats, chosen: Bools
) -> None:
    """Project the chosen of ``points[point][hour][output]`` in place."""
    system, room, rows = by_reference(arrays), by_reference(space), by_reference(inequalities)
    for k in range(len(points)):
        if chosen[k]:
            _project(system, room, rows, points[k])


@jitable
def _project(system: SystemArrays, room: Room, rows: Inequalities | None, x: Floats) -> None:
    """Sweep the hours forwards and backwards until the ramps hold. The centre mends the rest, such as a cap."""
    hours, breach = len(x), 0.0
    for sweep in range(_SWEEPS):
        breach = 0.0
        for step in range(hours):
            forward = sweep % 2 == 0
            hour = step if forward else hours - 1 - step
            breach = max(breach, _mend_hour(system, room, rows, x, hour, forward))
        breach = max(breach, _ramp_breach(system, x))
        if breach <= system.slack or hours == 1:
            break
    if hours > 1:
        _draw_to_centre(system, room, rows, x, 0, hours, max(breach, _row_breach(rows, system, room, x, 0, hours)))


@jitable
def _mend_hour(
    system: SystemArrays, room: Room, rows: Inequalities | None, x: Floats, hour: int, forward: bool
) -> float:
    """Balance an hour within one ramp of the hour just swept, or beyond if it must, and meet its rows.

    Return the breach that is left. The next sweep moves the hours whose ramps were overstepped.
    """
    imbalance = balance_hour(system, room, x, hour, forward, not forward)
    if imbalance > system.slack and len(x) > 1:
        imbalance = balance_hour(system, room, x, hour, False, False)
    breach = max(imbalance, _row_breach(rows, system, room, x, hour, hour + 1))
    return _draw_to_centre(system, room, rows, x, hour, hour + 1, breach)


@jitable
def _draw_to_centre(
    system: SystemArrays, room: Room, rows: Inequalities | None, x: Floats, first: int, stop: int, breach: float
) -> float:
    """Move some hours towards the centre by the least share of the way that ends their `breach`; return what is left.

    The breach is about convex in the share, so secants through shares that are too small approach the least one. They
    aim at half the slack, where they can tell that they have arrived. Bisection takes over where they fail.
    """
    if breach <= system.slack or len(room.centre) == 0:
        return breach
    way = 0.0
    for hour in range(first, stop):
        for i in range(x.shape[1]):
            room.start[hour, i] = x[hour, i]
            way += abs(room.centre[hour, i] - x[hour, i])
    short, enough = 0.0, 1.0
    share = breach / way
    for _ in range(_TRIALS):
        if enough - short <= _FINEST_SHARE:
            break
        if not short < share < enough:
            share = (short + enough) / 2
        found = _try_share(system, room, rows, x, first, stop, share)
        if system.slack / 8 <= found <= system.slack:
            return 0.0
        if found < system.slack:
            enough = share
            share = short + 0.75 * (enough - short)
        else:
            slope = (breach - found) / (share - short)
            short, breach = share, found
            share += (found - system.slack / 2) / slope
    _try_share(system, room, rows, x, first, stop, enough)
    return 0.0


@jitable
def _try_share(
    system: SystemArrays, room: Room, rows: Inequalities | None, x: Floats, first: int, stop: int, share: float
) -> float:
    """Put some hours a share of the way from their start to the centre, balance them, and return their breach."""
    breach = 0.0
    for hour in range(first, stop):
        for i in range(x.shape[1]):
            x[hour, i] = room.centre[hour, i] + (1 - share) * (room.start[hour, i] - room.centre[hour, i])
        if share < 1:
            breach = max(breach, balance_hour(system, room, x, hour, False, False))
    if stop - first > 1:
        breach = max(breach, _ramp_breach(system, x))
    return max(breach, _row_breach(rows, system, room, x, first, stop))


@jitable
def _ramp_breach(system: SystemArrays, x: Floats) -> float:
    breach = 0.0
    for hour in range(1, len(x)):
        for i in range(system.n_units):
            rise = x[hour, i] - x[hour - 1, i]
            breach = max(breach, rise - system.ramp_up[i], -rise - system.ramp_down[i])
    return breach


@jitable
def _row_breach(rows: Inequalities | None, system: SystemArrays, room: Room, x: Floats, first: int, stop: int) -> float:
    """Return the breach of the rows that lie within some hours. It is the slack where a row is just met."""
    if rows is None:
        return 0.0
    breach = 0.0
    for row in range(len(rows.signs)):
        if not rows.hourly[row] and stop - first < len(x):
            continue
        excess = -np.inf if rows.hourly[row] else 0.0
        for hour in range(first, stop):
            own = hour_excess(rows, row, x, hour)
            excess = max(excess, own) if rows.hourly[row] else excess + own
        breach = max(breach, system.slack + excess / room.steepness[row])
    return breach
