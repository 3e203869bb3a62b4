"""The local repair of whole points. A `point` is ``[hour][output]``.

Without heat, the hours are swept in turn, and each is restored within one ramp of the last. An hour that cannot be
reached is restored without that ramp. The next sweep runs the other way in time, and so moves the hours that blocked
it. With heat there is one hour, in which heat and power are balanced in turn.
"""

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.balance import balance_power, power_surplus
from ed_plugins._restore.draws import reset_order
from ed_plugins._restore.heat import balance_heat, place_in_regions, slide
from ed_plugins._restore.inequalities import Inequalities, inequalities_of
from ed_plugins._restore.outputs import HeatOutputs
from ed_plugins._restore.trades import mend_in_window, mend_totals
from ed_plugins._restore.workspace import Workspace, narrow_window, open_window, swept_hour, workspace
from ed_plugins._system.arrays import Floats, Ints, SystemArrays, arrays_of, bounds_of, by_hour
from ed_plugins._system.curves import Bools
from ed_plugins._system.system import TOLERANCE, System, once_per_system

_TRIES, _EXACT_TRIES = 24, 12
"""The sweeps over the hours, or the slides of CHP units. The first of them settle for nothing but an exact point."""
_SLIGHT = 1e-3
"""An imbalance in MW for which those first tries rather move other hours than take a unit across a zone."""
_REACHES = 12
"""The reach of a slide doubles with each try, and starts again at 1 after this many."""
_RAMPS_KEPT, _RAMPS_BROKEN, _STUCK = range(3)
"""How a sweep ends. It is stuck at an hour that cannot be restored even without ramps."""

_box_of = once_per_system(bounds_of)


def restore_chosen(system: System, points: Floats, chosen: Bools, spread: bool, seeds: Ints) -> None:
    """Move the chosen points onto the constraints, in place, as far as local repair can."""
    arrays = arrays_of(system)
    restore_within(arrays, workspace(arrays, *_box_of(system), spread=spread), points, chosen, seeds)


def restore_within(arrays: SystemArrays, work: Workspace, points: Floats, chosen: Bools, seeds: Ints) -> None:
    """Do the same for arrays and a box that need not be those of a `System`."""
    _restore_points(arrays, work, inequalities_of(arrays), by_hour(arrays, points), chosen, seeds)


@lean_kernel
def _restore_points(
    arrays: SystemArrays, space: Workspace, rows: Inequalities | None, points: Floats, chosen: Bools, seeds: Ints
) -> None:
    system = by_reference(arrays)
    work = by_reference(space)
    for k in range(len(points)):
        if chosen[k]:
            work.state[0] = seeds[k]
            reset_order(work.order, 0, len(work.order))
            _bring_within_limits(system, points[k])
            _restore_point(work.heat_outputs, system, work, by_reference(rows), points[k])


@jitable
def _bring_within_limits(system: SystemArrays, point: Floats) -> None:
    """Clip each output to its limits. A NaN goes to the lower one."""
    lower, upper = system.lower, system.upper
    for hour in range(len(point)):
        for output in range(len(lower)):
            value = point[hour, output]
            point[hour, output] = min(value, upper[output]) if value >= lower[output] else lower[output]


@jitable
def _restore_point(
    heat: HeatOutputs | None, system: SystemArrays, work: Workspace, rows: Inequalities | None, point: Floats
) -> None:
    if heat is None:
        _restore_hours(system, work, rows, point)
    else:
        _restore_cogeneration(system, work, rows, point)


@jitable
def _restore_hours(system: SystemArrays, work: Workspace, rows: Inequalities | None, point: Floats) -> None:
    """Sweep the hours until every ramp is kept, and then mend the rows that span them."""
    for sweep in range(_TRIES):
        outcome = _sweep(system, work, rows, point, sweep)
        if outcome == _RAMPS_KEPT:
            mend_totals(rows, system, work, point)
        if outcome != _RAMPS_BROKEN:
            return


@jitable
def _sweep(system: SystemArrays, work: Workspace, rows: Inequalities | None, point: Floats, sweep: int) -> int:
    """Restore each hour within one ramp of the hour swept before it, or else without. Return how the sweep ends."""
    outcome = _RAMPS_KEPT
    for step in range(len(point)):
        hour = swept_hour(sweep, step, len(point))
        if step > 0:
            open_window(system, work, hour)
            narrow_window(system, work, point, hour, swept_hour(sweep, step - 1, len(point)))
            if _restore_hour(system, work, rows, point, hour, sweep < _EXACT_TRIES):
                continue
            outcome = _RAMPS_BROKEN
        open_window(system, work, hour)
        if not _restore_hour(system, work, rows, point, hour, False):
            return _STUCK
    return outcome


@jitable
def _restore_hour(
    system: SystemArrays, work: Workspace, rows: Inequalities | None, point: Floats, hour: int, exact: bool
) -> bool:
    """Balance the hour whose windows are set, and mend its rows. Return whether that succeeded."""
    left = balance_power(system, work, point[hour], hour, _SLIGHT if exact else TOLERANCE)
    if left <= TOLERANCE:
        left = max(left, mend_in_window(rows, system, work, point, hour))
    return left <= (system.slack if exact else TOLERANCE)


@jitable
def _restore_cogeneration(system: SystemArrays, work: Workspace, rows: Inequalities | None, point: Floats) -> None:
    """Balance heat with power held, then power with heat held; where that is stuck, move both and try again."""
    hour = 0
    x = point[hour]
    open_window(system, work, hour)
    place_in_regions(system, x)
    for tries in range(_TRIES):
        extra_heat = balance_heat(system, work, x)
        left = max(abs(extra_heat), balance_power(system, work, x, hour, TOLERANCE))
        if left <= (system.slack if tries < _EXACT_TRIES else TOLERANCE):
            mend_in_window(rows, system, work, point, hour)
            mend_totals(rows, system, work, point)
            return
        extra_power = power_surplus(system, x, hour)
        slide(system, work, x, (extra_power, extra_heat), 2.0 ** (tries % _REACHES))
