"""The local repair of whole points, for every family. Here `x` is one point as ``[hour][output]``."""

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.balance import balance_power, power_surplus
from ed_plugins._restore.draws import reset_order
from ed_plugins._restore.heat import balance_heat, place_in_regions, slide
from ed_plugins._restore.inequalities import Inequalities, inequalities_of
from ed_plugins._restore.trades import mend_hour, mend_totals
from ed_plugins._restore.workspace import Workspace, set_window, workspace
from ed_plugins._system.arrays import Floats, Ints, SystemArrays, arrays_of, bounds_of, by_hour
from ed_plugins._system.curves import Bools
from ed_plugins._system.system import TOLERANCE, System, once_per_system

_TRIES, _EXACT_TRIES = 24, 12
"""The sweeps over the hours, or the slides of CHP units. The first of them settle for nothing but an exact point."""
_SLIGHT = 1e-3
"""An imbalance in MW for which those first tries rather move other hours than take a unit across a zone."""

_box_of = once_per_system(bounds_of)


@jitable
def _restore_hours(
    system: SystemArrays, work: Workspace, rows: Inequalities | None, x: Floats, spread: bool | None
) -> None:
    """Balance each hour, and mend its rows, within one ramp of the hour before.

    An hour that cannot be reached is restored without that ramp. The next sweep runs the other way in time,
    and so moves the hours that blocked it. A sweep that keeps every ramp leaves a feasible schedule.
    """
    for sweep in range(_TRIES):
        forward, kept = sweep % 2 == 0, True
        for step in range(len(x)):
            hour, tied = step if forward else len(x) - 1 - step, step > 0
            while True:
                before, after, exact = tied and forward, tied and not forward, tied and sweep < _EXACT_TRIES
                set_window(system, work, x, hour, before, after)
                left = balance_power(system, work, x[hour], hour, spread, _SLIGHT if exact else TOLERANCE)
                if left <= TOLERANCE:
                    left = max(left, mend_hour(rows, system, work, x, hour, before, after))
                if left <= (system.slack if exact else TOLERANCE):
                    break
                if not tied:
                    return
                tied = kept = False
        if kept:
            mend_totals(rows, system, work, x)
            return


@jitable
def _restore_cogeneration(
    system: SystemArrays, work: Workspace, rows: Inequalities | None, x: Floats, spread: bool | None
) -> None:
    """Balance heat with power held, then power with heat held; where that is stuck, move both and try again."""
    outputs = x[0]
    set_window(system, work, x, 0, False, False)
    place_in_regions(system, outputs)
    for slides in range(_TRIES):
        heat = balance_heat(system, work, outputs)
        left = max(abs(heat), balance_power(system, work, outputs, 0, spread, TOLERANCE))
        if left <= (system.slack if slides < _EXACT_TRIES else TOLERANCE):
            mend_hour(rows, system, work, x, 0, False, False)
            mend_totals(rows, system, work, x)
            return
        slide(system, work, outputs, power_surplus(system, outputs, 0), heat, 2.0 ** (slides % 12))


@jitable
def _restore_point(
    heat: bool | None, system: SystemArrays, work: Workspace, rows: Inequalities | None, x: Floats, spread: bool | None
) -> None:
    lower, upper = system.lower, system.upper
    for hour in range(len(x)):
        for i in range(len(lower)):
            x[hour, i] = min(x[hour, i], upper[i]) if x[hour, i] >= lower[i] else lower[i]  # NaN too
    reset_order(work.order, 0, len(lower))
    if heat is None:
        _restore_hours(system, work, rows, x, spread)
    if heat is not None:
        _restore_cogeneration(system, work, rows, x, spread)


@lean_kernel
def _restore_points(
    arrays: SystemArrays,
    room: Workspace,
    inequalities: Inequalities | None,
    points: Floats,
    chosen: Bools,
    spread: bool | None,
    seeds: Ints,
) -> None:
    system, work, rows = by_reference(arrays), by_reference(room), by_reference(inequalities)
    for k in range(len(points)):
        if chosen[k]:
            work.state[0] = seeds[k]
            _restore_point(work.heat, system, work, rows, points[k], spread)


def restore_chosen(system: System, points: Floats, chosen: Bools, spread: bool, seeds: Ints) -> None:
    """Move the chosen points onto the constraints, in place, as far as local repair can."""
    restore_within(arrays_of(system), _box_of(system), points, chosen, spread, seeds)


def restore_within(
    arrays: SystemArrays, box: tuple[Floats, Floats], points: Floats, chosen: Bools, spread: bool, seeds: Ints
) -> None:
    """Do the same for arrays that need not be those of a `System`."""
    room, hours = workspace(arrays, *box), by_hour(arrays, points)
    _restore_points(arrays, room, inequalities_of(arrays), hours, chosen, True if spread else None, seeds)
