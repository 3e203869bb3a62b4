"""The projection of whole points. A `point` is ``[hour][output]``.

Every step moves a point continuously and leaves it alone if it has nothing to mend, so their sequence does too. A
point's *breach* is the most by which it breaks a constraint, in MW. A breach up to the form's slack counts as none.
"""

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.inequalities import Inequalities, hour_excess
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.projection.hour import balance_hour
from ed_plugins._restore.projection.projector import Projector
from ed_plugins._restore.workspace import NO_HOUR, swept_hour
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats

_SWEEPS = 4
_TRIALS = 48
_FINEST_SHARE = 1e-12
_RETREAT = 0.75
"""After a share that is more than enough, the next lies this far up the range that is still open."""


@lean_kernel
def project_points(
    given: FormArrays, space: Projector, inequalities: Inequalities | None, points: Floats, chosen: Bools
) -> None:
    """Project the chosen of ``points[point][hour][output]`` in place."""
    arrays = by_reference(given)
    projector = by_reference(space)
    rows = by_reference(inequalities)
    for k in range(len(points)):
        if not chosen[k]:
            continue
        if arrays.hours == 1:
            _mend_hour(arrays, projector, rows, points[k], 0, NO_HOUR)
        else:
            _project_horizon(arrays, projector, rows, points[k])


@jitable
def _project_horizon(arrays: FormArrays, projector: Projector, rows: Inequalities | None, point: Floats) -> None:
    """Sweep the hours forwards and backwards until the ramps hold. The centre mends the rest, such as a cap."""
    breach = 0.0
    for sweep in range(_SWEEPS):
        breach = _sweep(arrays, projector, rows, point, sweep)
        if breach <= arrays.slack:
            break
    horizon = Span(0, len(point))
    breach = max(breach, _row_breach(rows, arrays, projector, point, horizon))
    _draw_to_centre(arrays, projector, rows, point, horizon, breach)


@jitable
def _sweep(arrays: FormArrays, projector: Projector, rows: Inequalities | None, point: Floats, sweep: int) -> float:
    """Mend each hour beside the one swept before it. Return the breach of the hours and the ramps."""
    breach = 0.0
    neighbour = NO_HOUR
    for step in range(len(point)):
        hour = swept_hour(sweep, step, len(point))
        breach = max(breach, _mend_hour(arrays, projector, rows, point, hour, neighbour))
        neighbour = hour
    return max(breach, _ramp_breach(arrays, point))


@jitable
def _mend_hour(
    arrays: FormArrays, projector: Projector, rows: Inequalities | None, point: Floats, hour: int, neighbour: int
) -> float:
    """Balance an hour within one ramp of its neighbour, or beyond if it must, and meet its rows.

    Return the breach that is left. The next sweep moves the hours whose ramps were overstepped.
    """
    imbalance = balance_hour(arrays, projector, point, hour, neighbour)
    if imbalance > arrays.slack and len(point) > 1:
        imbalance = balance_hour(arrays, projector, point, hour, NO_HOUR)
    hours = Span(hour, hour + 1)
    breach = max(imbalance, _row_breach(rows, arrays, projector, point, hours))
    return _draw_to_centre(arrays, projector, rows, point, hours, breach)


@jitable
def _draw_to_centre(
    arrays: FormArrays, projector: Projector, rows: Inequalities | None, point: Floats, hours: Span, breach: float
) -> float:
    """Move some hours towards the centre by the least share of the way that ends their `breach`; return what is left.

    The breach is about convex in the share, so secants through shares that are too small approach the least one. They
    aim at half the slack, where they can tell that they have arrived. Bisection takes over where they fail.
    """
    if breach <= arrays.slack or len(projector.centre) == 0:
        return breach
    _remember_start(projector, point, hours)
    too_small, enough = 0.0, 1.0
    share = breach / _distance_to_centre(projector, point, hours)
    for _ in range(_TRIALS):
        if enough - too_small <= _FINEST_SHARE:
            break
        if not too_small < share < enough:
            share = (too_small + enough) / 2
        found = _try_share(arrays, projector, rows, point, hours, share)
        if arrays.slack / 8 <= found <= arrays.slack:
            return 0.0
        if found < arrays.slack:
            enough = share
            share = too_small + _RETREAT * (enough - too_small)
        else:
            descent = (breach - found) / (share - too_small)
            too_small = share
            breach = found
            share += (found - arrays.slack / 2) / descent
    _try_share(arrays, projector, rows, point, hours, enough)
    return 0.0


@jitable
def _remember_start(projector: Projector, point: Floats, hours: Span) -> None:
    for hour in range(hours.first, hours.stop):
        for output in range(point.shape[1]):
            projector.start[hour, output] = point[hour, output]


@jitable
def _distance_to_centre(projector: Projector, point: Floats, hours: Span) -> float:
    distance = 0.0
    for hour in range(hours.first, hours.stop):
        for output in range(point.shape[1]):
            distance += abs(projector.centre[hour, output] - point[hour, output])
    return distance


@jitable
def _try_share(
    arrays: FormArrays, projector: Projector, rows: Inequalities | None, point: Floats, hours: Span, share: float
) -> float:
    """Put some hours a share of the way from their start to the centre, balance them, and return their breach."""
    start, centre = projector.start, projector.centre
    breach = 0.0
    for hour in range(hours.first, hours.stop):
        for output in range(point.shape[1]):
            point[hour, output] = centre[hour, output] + (1 - share) * (start[hour, output] - centre[hour, output])
        if share < 1:
            breach = max(breach, balance_hour(arrays, projector, point, hour, NO_HOUR))
    if hours.stop - hours.first > 1:
        breach = max(breach, _ramp_breach(arrays, point))
    return max(breach, _row_breach(rows, arrays, projector, point, hours))


@jitable
def _ramp_breach(arrays: FormArrays, point: Floats) -> float:
    breach = 0.0
    for hour in range(1, len(point)):
        for unit in range(arrays.n_units):
            rise = point[hour, unit] - point[hour - 1, unit]
            breach = max(breach, rise - arrays.ramp_up[unit], -rise - arrays.ramp_down[unit])
    return breach


@jitable
def _row_breach(
    rows: Inequalities | None, arrays: FormArrays, projector: Projector, point: Floats, hours: Span
) -> float:
    """Return the breach of the rows that lie within some hours. It is the slack where a row is just met."""
    if rows is None:
        return 0.0
    is_horizon = hours.stop - hours.first == len(point)
    breach = 0.0
    for row in range(len(rows.signs)):
        if rows.hourly[row] or is_horizon:
            breach = max(breach, arrays.slack + _excess(rows, row, point, hours) / projector.steepness[row])
    return breach


@jitable
def _excess(rows: Inequalities, row: int, point: Floats, hours: Span) -> float:
    """Return the largest excess of an hourly row in some hours, or the sum of another row's."""
    largest = -np.inf
    total = 0.0
    for hour in range(hours.first, hours.stop):
        excess = hour_excess(rows, row, point, hour)
        largest = max(largest, excess)
        total += excess
    return largest if rows.hourly[row] else total
