"""Meeting one balance by a continuous move. `x` is the outputs of an hour, and each stays within its window.

A *shift* moves all outputs by one share of their ranges. Each round finds that share exactly for the outputs that can
still move, and the next gives the others what some of them could not take (Michelot 1986). The slack rule lets the
outputs take the surplus one by one instead.
"""

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import BALANCED, cancelling_step, delivered, delivery
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.projection.projector import Projector
from ed_plugins._restore.workspace import Workspace, clipped
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats


@jitable
def clip_to_windows(work: Workspace, x: Floats, outputs: Span) -> None:
    """Bring some outputs into their windows."""
    for output in range(outputs.first, outputs.stop):
        x[output] = clipped(x[output], work.low[output], work.high[output])


@jitable
def cancel_surplus(arrays: FormArrays, projector: Projector, x: Floats, outputs: Span, surplus: float) -> float:
    """Move the outputs of one balance against its surplus, and return what is left of that."""
    if projector.by_slack:
        return _widest_first(arrays, projector, x, outputs, surplus)
    return _shift(arrays, projector, x, outputs, surplus)


@jitable
def _widest_first(arrays: FormArrays, projector: Projector, x: Floats, outputs: Span, surplus: float) -> float:
    """Let the outputs, from the widest down, each take what it can of the surplus. Return the rest."""
    for turn in range(outputs.first, outputs.stop):
        if abs(surplus) <= BALANCED:
            break
        output = projector.widest_first[turn]
        slope, bend = delivery(arrays, x, output)
        step = _step_in_window(projector.work, x, output, cancelling_step(slope, bend, surplus))
        surplus += delivered(slope, bend, step)
    return surplus


@jitable
def _shift(arrays: FormArrays, projector: Projector, x: Floats, outputs: Span, surplus: float) -> float:
    """Move all outputs against the surplus by one share of their ranges, each up to its window. Return the rest."""
    work, speeds = projector.work, projector.speeds
    for _ in range(outputs.stop - outputs.first + 2):
        if abs(surplus) <= BALANCED:
            break
        total_speed = _set_speeds(projector, x, outputs, surplus)
        if total_speed == 0.0:
            break
        loss_slope, bend = _loss_along(arrays, x, outputs, speeds)
        slope = total_speed - loss_slope
        share = cancelling_step(slope, bend, surplus)
        surplus += delivered(slope, bend, share)
        for output in range(outputs.first, outputs.stop):
            x[output] += share * speeds[output]
        for output in range(outputs.first, outputs.stop):
            if not work.low[output] <= x[output] <= work.high[output]:
                own_slope, own_bend = delivery(arrays, x, output)
                step_back = _step_in_window(work, x, output, 0.0)
                surplus += delivered(own_slope, own_bend, step_back)
    return surplus


@jitable
def _set_speeds(projector: Projector, x: Floats, outputs: Span, surplus: float) -> float:
    """Give each output that can move against the surplus its range as its speed, and return the sum of those."""
    work, speeds = projector.work, projector.speeds
    total = 0.0
    for output in range(outputs.first, outputs.stop):
        can_move = x[output] > work.low[output] if surplus > 0 else x[output] < work.high[output]
        speeds[output] = projector.widths[output] if can_move else 0.0
        total += speeds[output]
    return total


@jitable
def _loss_along(arrays: FormArrays, x: Floats, outputs: Span, speeds: Floats) -> tuple[float, float]:
    """Return the slope and bend with which a step ``t * speeds`` adds ``slope t + bend t^2`` to the loss."""
    B = arrays.losses.B
    if outputs.first >= len(B):  # heat, or a form without losses
        return 0.0, 0.0
    slope = 0.0
    bend = 0.0
    for i in range(len(B)):
        product = 0.0
        for j in range(len(B)):
            product += B[i, j] * speeds[j]
        slope += arrays.losses.B0[i] * speeds[i] + 2 * product * x[i]
        bend += product * speeds[i]
    return slope, bend


@jitable
def _step_in_window(work: Workspace, x: Floats, output: int, step: float) -> float:
    """Move an output to the place in its window that is nearest to the end of a step. Return the step taken."""
    old = x[output]
    x[output] = clipped(old + step, work.low[output], work.high[output])
    return x[output] - old
