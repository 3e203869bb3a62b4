"""The loss as a plane. With d the distance from the point t at which it touches,

    loss(x) = loss(t) + (B0 + 2 B t) . d + d'Bd,

and `Rows.under` and `Rows.over` bound the last term. The point moves to the relaxed dispatch until the two meet.
"""

from ed_plugins._jit import jitable
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.boxes import Boxes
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
    """Write the rows, each with the tangent plane of its loss taken off."""
    rows, losses, tangent = work.rows, work.rows.losses, work.tangent
    for row, level in enumerate(levels):
        tangent.levels[row] = level - rows.constants[row]
    for row, constant in enumerate(losses.B00):
        tangent.levels[row] += constant
    for i, row in enumerate(losses.row):
        pull = 0.0
        for j in range(len(losses.B)):
            pull += losses.B[i, j] * tangent.point[j]
        tangent.levels[row] -= pull * tangent.point[i]
        tangent.linear[row, i] = rows.linear[row, i] - losses.B0[i] - 2 * pull


@jitable
def error_of_tangent(work: Workspace, point: Floats, levels: Floats) -> float:
    """Return the $ by which the estimates of the losses mislead at the relaxed dispatch."""
    rows, error = work.rows, 0.0
    for row in range(len(rows.losses.B00)):
        surplus = -levels[row] - transmission_loss(rows.losses, point, row)
        for i, output in enumerate(point):
            surplus += rows.linear[row, i] * output
        error += abs(surplus) * max(abs(work.master.best_prices[row]), rows.typical[row])
    return error
