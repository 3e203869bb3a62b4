"""Dispatches that are near a relaxed one and meet the equalities, without the cost of a repair."""

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.curves import C1, Bools, Floats, Ints
from ed_plugins._system.losses import loss_tangent
from ed_plugins._system.pieces import NARROWEST
from ed_plugins._system.rows import EQUAL
from ed_plugins.baselines._convex.local import polish
from ed_plugins.baselines._milp.dual import Dual
from ed_plugins.baselines._milp.solution import Solution
from ed_plugins.baselines._tracker import EXACT, Tracker
from ed_plugins.models._relaxation import Relaxation


def offer_solution(solution: Solution, tracker: Tracker) -> Floats:
    """Give the tracker dispatches near a solution that is still loaded. Return the point on which they rest."""
    water = solution.linear.water
    if water is None:
        tracker.offer(x := balanced(solution.relaxation, solution.x))
        return x
    x = water.with_discharges(solution.x)
    if (polished := polish(tracker.form, x, tracker)) is not None:
        tracker.offer(polished)
    if not tracker.done or tracker.best is None:
        tracker.offer(x)
    return solution.x


def near_relaxed_dispatch(relaxation: Relaxation, dual: Dual) -> list[Floats]:
    """Return guesses from the dual's centre, at which a group's units all have the same output.

    That may lie in a zone or on the arch of a sine. The units then go to the best outputs on either side of it, in
    numbers that nearly keep their mean.
    """
    if relaxation.form.hours > 1 or not len(relaxation.pieces):
        return [dual.centre]
    pieces, means = relaxation.pieces, dual.centre[relaxation.leaders]
    groups = np.setdiff1d(pieces.group, relaxation.shadows)
    low, high = (ends[groups] for ends in _best_on_either_side(relaxation, dual, means))
    share = np.divide(means[groups] - low, high - low, out=np.zeros(len(groups)), where=high > low)
    mixed_cost = (1 - share) * pieces.cost_at(groups, low) + share * pieces.cost_at(groups, high)
    gains = (high > low) & ~(pieces.cost_at(groups, means[groups]) <= mixed_cost)
    guesses = []
    for rounded in (np.floor, np.ceil):
        x = dual.centre.copy()
        for k in np.flatnonzero(gains):
            entries = relaxation.members[groups[k]]
            x[entries] = np.where(np.arange(len(entries)) < rounded(share[k] * len(entries)), high[k], low[k])
        guesses.append(balanced(relaxation, x))
    return [*guesses, balanced(relaxation, dual.centre)]


def _best_on_either_side(relaxation: Relaxation, dual: Dual, means: Floats) -> list[Floats]:
    """Return each group's end of a piece with the least reduced cost below its mean, and above; or else that mean."""
    line = dual.reduced_costs(relaxation, relaxation.pieces)
    groups = np.repeat(relaxation.pieces.group, 2)
    outputs, costs = line.outputs[:, [0, -1]].ravel(), line.costs[:, [0, -1]].ravel()
    sides = []
    for direction in (-1, 1):
        is_on_side = direction * (outputs - means[groups]) >= -NARROWEST
        least, best = np.full(len(means), np.inf), means.copy()
        np.minimum.at(least, groups[is_on_side], costs[is_on_side])
        found = is_on_side & (costs == least[groups])
        best[groups[found]] = outputs[found]
        sides.append(best)
    return sides


def balanced(relaxation: Relaxation, x: Floats) -> Floats:
    """Return `x` with each equality of a single hour met by the one unit that does so most cheaply, if any can."""
    form, arrays, x = relaxation.form, relaxation.form.arrays, relaxation.form.snapped(x)
    if form.hours > 1 or not len(relaxation.pieces):
        return x
    surpluses, is_free = equality_residuals(arrays, x[None])[0], free_outputs(arrays)
    # A group's outputs are laid out in order, so its first and last units stand for the rest.
    ends = np.union1d(relaxation.leaders, [entries[-1] for entries in relaxation.members])
    bends = np.pad(np.diag(arrays.losses.B), (0, len(x) - len(arrays.losses.B)))
    for row in np.flatnonzero(np.abs(surpluses) > EXACT / 10).tolist():
        units, surplus = ends[is_free[row, ends]], surpluses[row]
        delivery = arrays.terms[row, units, C1] - loss_tangent(arrays, x, row)[1][units]
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.copysign(np.sqrt(delivery**2 + 4 * bends[units] * surplus), delivery)
            _move_one(relaxation, x, units, -2 * surplus / (delivery + root))
    return x


def free_outputs(arrays: FormArrays) -> Bools:
    """Return ``[equality][output]``: whether the output is a block of one that counts in that equality and no other."""
    counts = arrays.terms[arrays.senses == EQUAL, :, C1] != 0
    counts[arrays.losses.row, np.arange(len(arrays.losses.row))] = True
    return counts & (counts.sum(axis=0) == 1) & (arrays.partner == NO_PARTNER)


def _move_one(relaxation: Relaxation, x: Floats, entries: Ints, steps: Floats) -> None:
    """Take the cheapest of the steps, unless it is a tiny one over a jump in cost, which repair may avoid."""
    pieces, groups = relaxation.pieces, relaxation.group_of[entries]
    moved = x.copy()
    moved[entries] += steps
    moved = relaxation.form.snapped(moved)[entries]
    change = pieces.cost_at(groups, moved) - pieces.cost_at(groups, x[entries])
    allowed = change <= 1e3 * np.abs(steps) * np.abs(pieces.estimate.slopes).max()
    if allowed.any():
        best = np.where(allowed, change, np.inf).argmin()
        x[entries[best]] = moved[best]
