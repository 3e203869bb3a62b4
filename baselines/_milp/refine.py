"""Making a relaxation exact at the solution of its model."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.losses import LossSquares
from ed_plugins._system.pieces import NARROWEST, Estimate
from ed_plugins._system.rows import EQUAL
from ed_plugins._system.terms import combined
from ed_plugins.baselines._milp.solution import Solution
from ed_plugins.models._mixes import Placement
from ed_plugins.models._patches import Patches
from ed_plugins.models._relaxation import Relaxation
from ed_plugins.models._water import Water

_FAN = np.array([-3, -2, -1.5, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1.5, 2, 3])
"""Where new tangents go around a solution, in units of its distance to the nearest old one."""
_NARROW_FAN = np.array([-1.5, -0.5, 0, 0.5, 1.5])
"""The same for squares, where a tangent is a whole row of the model."""
_IN_USE = 1e-9
Tangents = Iterable[tuple[Hashable, Floats]]


def refined(relaxation: Relaxation, solution: Solution, accuracy: float, scale: float) -> Relaxation | None:
    """Remove the errors that matter at a solution, or return None if none does.

    All errors together may reach `accuracy`, relative to the cost `scale`, to the size of an inequality or, for
    losses and plants, to the demand. The solution may come from a screened part of the relaxation.
    """
    form, error = relaxation.form, accuracy * scale / len(solution.x)
    line = combined(solution.relaxation.lines, scale / solution.relaxation.row_sizes[relaxation.nonlinear])
    finer = replace(relaxation, pieces=relaxation.pieces.split(*_apex_cuts(solution, line, error)))
    finer = _with_tangents(finer, _square_tangents(solution.placements, error))
    if solution.linear.integer:
        finer = _cut_concave_costs(finer, solution, line, error)
    if relaxation.losses is not None:
        losses = form.arrays.losses
        demand = max(np.abs(form.arrays.levels[: len(losses.B00)]).sum(axis=0).max(), 1.0)
        finer = _mend_losses(finer, solution, relaxation.losses, accuracy * demand / len(losses.B))
    if finer.water is not None:
        demand = max(np.abs(form.arrays.levels[form.arrays.senses == EQUAL]).sum(axis=0).max(), 1.0)
        finer = _mend_plants(finer, finer.water, solution, accuracy * demand / len(finer.water.form.plants))
    return finer if _detail(finer) > _detail(relaxation) else None


def _apex_cuts(solution: Solution, line: Estimate, error: float) -> tuple[Ints, Floats]:
    """Return a fan of cuts around each apex in use. An apex is where the estimate of a convex cost is worst."""
    pieces, on_lines = solution.relaxation.pieces, (placed for placed in solution.placements if not placed.cell.is_chp)
    used = [(p.cell.group, output) for p in on_lines for output in p.cell.vertices[p.shares > _IN_USE, 0]]
    groups, outputs = np.array([group for group, _ in used], dtype=np.int64), np.array([output for _, output in used])
    index, _ = pieces.locate(groups, outputs)
    room = np.minimum(outputs - pieces.low[index], pieces.high[index] - outputs)
    coarse = (room > NARROWEST) & (line.depth[index] > error)
    groups, outputs = np.repeat(groups[coarse], len(_FAN)), (outputs[coarse, None] + room[coarse, None] * _FAN).ravel()
    index, inside = pieces.locate(groups, outputs)
    on_convex = inside & (line.depth[index] > 0)
    return groups[on_convex], outputs[on_convex]


def _square_tangents(placements: Iterable[Placement], error: float) -> Tangents:
    for placed in placements:
        for (key, weight, direction), touches in zip(placed.cell.squares, placed.touches, strict=True):
            yield from _fan(key, touches, float(direction @ placed.mean), error / weight)


def _cut_concave_costs(relaxation: Relaxation, solution: Solution, line: Estimate, error: float) -> Relaxation:
    """Cut each chord that a unit sits on, and each patch across the directions in which its cost is concave."""
    solved, pieces, patches = solution.relaxation, relaxation.pieces, relaxation.patches
    if len(solved.pieces):
        groups = np.append(solved.group_of, solved.shadows)
        outputs = np.append(solution.x, solution.x[solved.leaders[solved.shadows]])
        index, inside = solved.pieces.locate(groups, outputs)
        loose = inside & ((line.error - line.depth)[index] > error)
        pieces = pieces.split(groups[loose], outputs[loose])
    for placed in (placed for placed in solution.placements if placed.cell.is_chp):
        patches = _cut_across_squares(patches, placed, -1, error)
    return replace(relaxation, pieces=pieces, patches=patches)


def _cut_across_squares(patches: Patches, placed: Placement, sign: int, error: float) -> Patches:
    """Cut a placement's patch across each square of one sign that the mix of its vertices misses by over `error`."""
    patch = np.searchsorted(patches.group, placed.cell.group)
    for weight, direction in zip(patches.squares[0][patch], patches.squares[1][patch], strict=True):
        if sign * weight * placed.shares @ ((placed.cell.vertices - placed.mean) @ direction) ** 2 > error:
            patches = patches.split(placed.cell.group, placed.mean, direction)
    return patches


def _mend_plants(relaxation: Relaxation, water: Water, solution: Solution, error: float) -> Relaxation:
    """Add tangents where a plant can give `error` MW too much, and cut its patch where it wastes that much."""
    patches = water.patches
    for placed, waste in solution.plants:
        if solution.linear.integer and waste > error:
            patches = _cut_across_squares(patches, placed, 1, waste / 4)
    tangents = _square_tangents((placed for placed, _ in solution.plants), error)
    return _with_tangents(replace(relaxation, water=water._replace(patches=patches)), tangents)


def _mend_losses(relaxation: Relaxation, solution: Solution, squares: LossSquares, error: float) -> Relaxation:
    """Wherever a loss is wrong by more than `error` MW a unit, add tangents and narrow the units at fault."""
    linear, losses, scale = solution.linear, relaxation.form.arrays.losses, squares.ceiling - squares.floor
    spread, at_fault, tangents = np.zeros(len(relaxation.members)), list[int](), list[tuple[Hashable, Floats]]()
    for placed in solution.placements:
        spread[placed.cell.group] += placed.power_spread
    for (hour, row), bend in linear.loss_bends.items():
        entries, is_own = relaxation.lossy_entries(hour), losses.row == row
        power = solution.x[entries]
        distance = is_own * (power - linear.centre[entries])
        excess = bend.value - distance @ losses.B @ distance
        if abs(excess) > error * is_own.sum():
            for j in np.flatnonzero(is_own * scale).tolist():
                key = ("loss", hour, j)
                tangents += _fan(key, linear.loss_touches[key], squares.direction[j] @ power, error / 4 / scale[j])
            weight = is_own * squares.stiffness * (squares.ceiling if excess > 0 else -squares.floor)
            at_fault += entries[weight * spread[relaxation.group_of[entries]] > error / 4].tolist()
    relaxation = _with_tangents(relaxation, tangents)
    return (
        _narrowed(relaxation, solution, set(relaxation.group_of[at_fault].tolist())) if linear.integer else relaxation
    )


def _narrowed(relaxation: Relaxation, solution: Solution, groups: set[int]) -> Relaxation:
    """Cut the cells of some groups at their power, so that they can no longer mix vertices on both sides of it."""
    patches, solved, cuts = relaxation.patches, solution.relaxation.pieces, []
    for placed in (placed for placed in solution.placements if placed.cell.group in groups):
        if placed.cell.is_chp:
            patches = patches.split(placed.cell.group, placed.mean, np.array([1.0, 0.0]))
        else:
            outputs = placed.cell.vertices[:, 0]
            mixed = outputs[placed.shares > _IN_USE]
            cuts.append((placed.cell.group, placed.mean[0], ((mixed.min() < outputs) & (outputs < mixed.max())).any()))
    group, output, skips_a_vertex = np.array(cuts).reshape(-1, 3).T
    group = group.astype(np.int64)
    # Neighbouring vertices on a convex cost are drawn together by a cut alone, which needs no further integer.
    firm = (skips_a_vertex > 0) | (solved.estimate.depth[solved.locate(group, output)[0]] == 0)
    pieces = relaxation.pieces.split(group, output).split(group[firm], output[firm], detach=True)
    return replace(relaxation, pieces=pieces, patches=patches)


def _fan(key: Hashable, touches: Floats, level: float, error: float) -> Tangents:
    """Yield new tangents to a square around `level`, if those at `touches` are more than `error` below it there."""
    distance = np.abs(touches - level).min()
    if distance**2 > error:
        yield key, level + distance * _NARROW_FAN


def _with_tangents(relaxation: Relaxation, new: Tangents) -> Relaxation:
    tangents = dict(relaxation.tangents)
    for key, points in new:
        tangents[key] = np.union1d(tangents.get(key, points), points)
    return replace(relaxation, tangents=tangents)


def _detail(relaxation: Relaxation) -> int:
    pieces, tangents = relaxation.pieces, sum(map(len, relaxation.tangents.values()))
    patches = len(relaxation.patches) + (0 if relaxation.water is None else len(relaxation.water.patches))
    return len(pieces) + int(pieces.detached.sum()) + patches + tangents
