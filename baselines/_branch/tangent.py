"""The loss as a plane. With d the distance from the point t at which it touches,

    loss(x) = loss(t) + (B0 + 2 B t) . d + d'Bd,

and `Rows.under` and `Rows.over` bound the last term. The point moves to the relaxed dispatch until the two meet.
"""

from ed_plugins._jit import jitable
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._branch.workspace import Workspace


@jitable
def damped(work: Workspace, point: Floats, damping: float) -> float:
    """Return the share of the way to the relaxed dispatch that the tangent should go, by a secant through two steps."""
    tangent = work.tangent
    last_length, overlap = 0.0, 0.0
    for i, step in enumerate(tangent.step):
        last_length += step * step
        overlap += step * (point[i] - tangent.point[i])
    if last_length <= overlap:
        return damping
    return min(damping * last_length / (last_length - overlap), 1.0)


@jitable
def move_tangent(work: Workspace, boxes: Boxes, box: int, damping: float) -> None:
    """Move the tangent that share of the way to the box's relaxed dispatch, and keep it in the box."""
    tangent = work.tangent
    for i in range(len(tangent.point)):
        low, high = boxes.low[box, i], boxes.high[box, i]
        tangent.step[i] = min(max(boxes.point[box, i], low), high) - tangent.point[i]
        tangent.point[i] = min(max(tangent.point[i] + damping * tangent.step[i], low), high)


@jitable
def linearise(work: Workspace, levels: Floats) -> None:
    """Write the rows, with the tangent plane taken off the power balance."""
    rows, tangent = work.rows, work.tangent
    for row, level in enumerate(levels):
        tangent.levels[row] = level
    for row, constant in enumerate(rows.losses.B00):
        tangent.levels[row] += constant
    for i in range(len(rows.losses.B)):
        pull = 0.0
        for j in range(len(rows.losses.B)):
            pull += rows.losses.B[i, j] * tangent.point[j]
        tangent.levels[POWER] -= pull * tangent.point[i]
        tangent.linear[POWER, i] = 1 - rows.losses.B0[i] - 2 * pull


@jitable
def error_of_tangent(work: Workspace, point: Floats, demand: float) -> float:
    """Return the $ by which the estimate of the loss misleads at the relaxed dispatch."""
    rows = work.rows
    if len(rows.losses.B) == 0:
        return 0.0
    surplus = -demand - transmission_loss(rows.losses, point, POWER)
    for i in range(len(rows.losses.B)):
        surplus += point[i]
    return abs(surplus) * max(abs(work.master.best_prices[POWER]), rows.typical[POWER])
