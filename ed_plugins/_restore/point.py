"""The local repair of whole points of a classic form; `general` has that of the others.

A `point` is ``[hour][output]``.

Without heat, the hours are swept in turn, and each is restored within one ramp of the last. An hour that cannot be
reached is restored without that ramp. The next sweep runs the other way in time, and so moves the hours that blocked
it. With heat there is one hour, in which heat and power are balanced in turn.
"""

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore import general
from ed_plugins._restore.balance import balance_power, power_surplus
from ed_plugins._restore.draws import reset_order
from ed_plugins._restore.heat import balance_heat, place_in_regions, slide
from ed_plugins._restore.inequalities import Inequalities, inequalities_of
from ed_plugins._restore.layout import is_classic
from ed_plugins._restore.outputs import HeatOutputs
from ed_plugins._restore.trades import mend_in_window, mend_totals
from ed_plugins._restore.workspace import Workspace, narrow_window, open_window, swept_hour, workspace
from ed_plugins._system.arrays import FormArrays, by_hour
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form

_TRIES, _EXACT_TRIES = 24, 12
"""The sweeps over the hours, or the slides of CHP units. The first of them settle for nothing but an exact point."""
_SLIGHT = 1e-3
"""An imbalance in MW for which those first tries rather move other hours than take a unit across a zone."""
_REACHES = 12
"""The reach of a slide doubles with each try, and starts again at 1 after this many."""
_RAMPS_KEPT, _RAMPS_BROKEN, _STUCK = range(3)
"""How a sweep ends. It is stuck at an hour that cannot be restored even without ramps."""


def restore_chosen(form: Form, points: Floats, chosen: Bools, spread: bool, seeds: Ints) -> None:
    """Move the chosen points of any form onto the constraints, in place, as far as local repair can."""
    if is_classic(form):
        restore_within(form.arrays, workspace(form.arrays, *form.box(), spread=spread), points, chosen, seeds)
    else:
        general.repair(form, points, chosen, spread, seeds)


def restore_within(arrays: FormArrays, work: Workspace, points: Floats, chosen: Bools, seeds: Ints) -> None:
    """Do the same for the arrays of a classic form, which may have been made tighter, and the box of a workspace."""
    _restore_points(arrays, work, inequalities_of(arrays), by_hour(arrays, points), chosen, seeds)


@lean_kernel
def _restore_points(
    given: FormArrays, space: Workspace, rows: Inequalities | None, points: Floats, chosen: Bools, seeds: Ints
) -> None:
    arrays = by_reference(given)
    work = by_reference(space)
    for k in range(len(points)):
        if chosen[k]:
            work.state[0] = seeds[k]
            reset_order(work.order, 0, len(work.order))
            _bring_within_limits(arrays, points[k])
            _restore_point(work.heat_outputs, arrays, work, by_reference(rows), points[k])


@jitable
def _bring_within_limits(arrays: FormArrays, point: Floats) -> None:
    """Clip each output to its limits. A NaN goes to the lower one."""
    lower, upper = arrays.lower, arrays.upper
    for hour in range(len(point)):
        for output in range(len(lower)):
            value = point[hour, output]
            point[hour, output] = min(value, upper[output]) if value >= lower[output] else lower[output]


@jitable
def _restore_point(
    heat: HeatOutputs | None, arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats
) -> None:
    if heat is None:
        _restore_hours(arrays, work, rows, point)
    else:
        _restore_cogeneration(arrays, work, rows, point)


@jitable
def _restore_hours(arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats) -> None:
    """Sweep the hours until every ramp is kept, and then mend the rows that span them."""
    for sweep in range(_TRIES):
        outcome = _sweep(arrays, work, rows, point, sweep)
        if outcome == _RAMPS_KEPT:
            mend_totals(rows, arrays, work, point)
        if outcome != _RAMPS_BROKEN:
            return


@jitable
def _sweep(arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats, sweep: int) -> int:
    """Restore each hour within one ramp of the hour swept before it, or else without. Return how the sweep ends."""
    outcome = _RAMPS_KEPT
    for step in range(len(point)):
        hour = swept_hour(sweep, step, len(point))
        if step > 0:
            open_window(arrays, work, hour)
            narrow_window(arrays, work, point, hour, swept_hour(sweep, step - 1, len(point)))
            if _restore_hour(arrays, work, rows, point, hour, sweep < _EXACT_TRIES):
                continue
            outcome = _RAMPS_BROKEN
        open_window(arrays, work, hour)
        if not _restore_hour(arrays, work, rows, point, hour, False):
            return _STUCK
    return outcome


@jitable
def _restore_hour(
    arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats, hour: int, exact: bool
) -> bool:
    """Balance the hour whose windows are set, and mend its rows. Return whether that succeeded."""
    left = balance_power(arrays, work, point[hour], hour, _SLIGHT if exact else TOLERANCE)
    if left <= TOLERANCE:
        left = max(left, mend_in_window(rows, arrays, work, point, hour))
    return left <= (arrays.slack if exact else TOLERANCE)


@jitable
def _restore_cogeneration(arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats) -> None:
    """Balance heat with power held, then power with heat held; where that is stuck, move both and try again."""
    hour = 0
    x = point[hour]
    open_window(arrays, work, hour)
    place_in_regions(arrays, x)
    for tries in range(_TRIES):
        extra_heat = balance_heat(arrays, work, x)
        left = max(abs(extra_heat), balance_power(arrays, work, x, hour, TOLERANCE))
        if left <= (arrays.slack if tries < _EXACT_TRIES else TOLERANCE):
            mend_in_window(rows, arrays, work, point, hour)
            mend_totals(rows, arrays, work, point)
            return
        extra_power = power_surplus(arrays, x, hour)
        slide(arrays, work, x, (extra_power, extra_heat), 2.0 ** (tries % _REACHES))
