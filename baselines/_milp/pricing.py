"""A first bound and a first dispatch from prices alone, with no solver."""

import numpy as np

from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.losses import loss_tangent
from ed_plugins.baselines._milp.dual import Dual, Lagrangian, sharpened
from ed_plugins.baselines._milp.screen import screened
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import CONTRADICTION, EXACT, Tracker
from ed_plugins.models._relaxation import Relaxation

FINEST = 1e-13
"""No error below this share of the cost is worth removing: it is rounding."""


def bound_by_prices(
    relaxation: Relaxation, tracker: Tracker, solver: Solver, accuracy: float, *, for_screening: bool
) -> tuple[Relaxation, Dual]:
    """Find the best prices, give the tracker their bound and dispatch, and cut the pieces that blur the bound.

    The bound may fall short of the best that prices can give by `accuracy`, relative to the cost. If it is
    `for_screening`, it need only be small beside the gap, and outputs that no optimum uses are dropped on the way.
    """
    share_of_gap = 0.003 if for_screening else 0.0

    def tolerance(bound: float) -> float:
        scale = max(abs(bound), 1.0)
        return max(accuracy * scale, share_of_gap * min(tracker.cost - bound, scale / 100))

    def enough(bound: float, at_most: float) -> bool:
        return at_most - bound <= tolerance(bound) / 10 or not solver.remaining

    while True:
        centre = np.mean(relaxation.box, axis=0) if tracker.best is None else tracker.best
        dual, short, over = Lagrangian(relaxation, centre).maximise(enough)
        tracker.raise_bound(dual.value)
        tracker.offer_guesses([balanced(relaxation, x) for x in _near_balance(relaxation, dual, short, over)])
        if not solver.remaining:
            return relaxation, dual
        if for_screening:
            relaxation = screened(relaxation, dual, headroom(dual, tracker), trim=False)
        finer = sharpened(relaxation, dual, tolerance(dual.value))
        if finer is None:
            return relaxation, dual
        relaxation = finer


def headroom(dual: Dual, tracker: Tracker) -> float:
    """Return how far above the bound an optimum can lie, with enough to spare that rounding hides none."""
    return tracker.ceiling - dual.value + CONTRADICTION * tracker.scale


def balanced(relaxation: Relaxation, x: Floats) -> Floats:
    """Return `x` with each balance of a static system met by the one unit that does so most cheaply, if any can."""
    form, arrays, x = relaxation.form, relaxation.form.arrays, relaxation.form.snapped(x)
    if form.is_dynamic or not len(relaxation.pieces):
        return x
    surplus = equality_residuals(arrays, x[None])[0]
    # A group's outputs are laid out in order, so its first and last units stand for the rest.
    ends = np.union1d(relaxation.leaders, [entries[-1] for entries in relaxation.members])
    units = ends[ends < arrays.n_units]
    if abs(surplus[0]) > EXACT / 10:
        delivery = 1 - loss_tangent(arrays, x[: form.n_power])[1][units]
        bend = np.diag(arrays.losses.B)[units] if form.loss else 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            _move_one(relaxation, x, units, -2 * surplus[0] / (delivery + np.sqrt(delivery**2 + 4 * bend * surplus[0])))
    if form.heat_units and abs(surplus[1]) > EXACT / 10:
        _move_one(relaxation, x, ends[ends >= form.n_power], -surplus[1])
    return x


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


def _near_balance(relaxation: Relaxation, dual: Dual, short: Dual, over: Dual) -> list[Floats]:
    """Move units one by one from their outputs at too low a price to those at too high a one, until demand is met."""
    if relaxation.form.hours > 1 or relaxation.form.n_heat:
        return [relaxation.to_x(dual.points)]
    low, high = relaxation.to_x(short.points), relaxation.to_x(over.points)
    moved = np.searchsorted(np.cumsum(np.maximum(high - low, 0)), short.shortage[0, 0])
    return [np.concatenate([high[:count], low[count:]]) for count in (moved, moved + 1)]
