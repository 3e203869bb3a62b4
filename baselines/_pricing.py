"""A first bound and a first dispatch from prices alone, with no solver."""

import numpy as np

from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins._system.constraints import equality_residuals
from ed_plugins.baselines._dual import Dual, Lagrangian, sharpened
from ed_plugins.baselines._tracker import EXACT, Tracker
from ed_plugins.models._losses import loss_tangent
from ed_plugins.models._relaxation import Relaxation

FINEST = 1e-13
"""No error below this share of the cost is worth removing: it is rounding."""


def bound_by_prices(
    relaxation: Relaxation, tracker: Tracker, accuracy: float, share_of_gap: float = 0.0
) -> tuple[Relaxation, Dual]:
    """Find the best prices, give the tracker their bound and dispatch, and cut the pieces that blur the bound.

    The bound may fall short of the best that prices can give by `accuracy`, relative to the cost, or by a share
    of its distance from the best cost.
    """

    def tolerance(bound: float) -> float:
        scale = max(abs(bound), 1.0)
        return max(accuracy * scale, share_of_gap * min(tracker.cost - bound, scale / 100))

    def enough(bound: float, at_most: float) -> bool:
        return at_most - bound <= tolerance(bound) / 10 or tracker.out_of_time

    while True:
        centre = np.mean(relaxation.box, axis=0) if tracker.best is None else tracker.best
        dual, short, over = Lagrangian(relaxation, centre).maximise(enough)
        tracker.raise_bound(dual.value)
        for x in _near_balance(relaxation, dual, short, over):
            tracker.offer(settled(relaxation, x))
        finer = None if tracker.out_of_time else sharpened(relaxation, dual, tolerance(dual.value))
        if finer is None:
            return relaxation, dual
        relaxation = finer


def settled(relaxation: Relaxation, x: Floats) -> Floats:
    """Return `x` with each balance of a static system met by the one unit that does so most cheaply, if any can."""
    system, arrays, x = relaxation.system, arrays_of(relaxation.system), x.copy()
    if system.is_dynamic or not len(relaxation.pieces):
        return x
    surplus, units = equality_residuals(arrays, x[None])[0], np.arange(arrays.n_units)
    if abs(surplus[0]) > EXACT / 10:
        delivery = 1 - loss_tangent(arrays, x[: system.n_power])[1][units]
        bend = np.diag(arrays.B)[units] if system.loss else 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            _move_one(relaxation, x, units, -2 * surplus[0] / (delivery + np.sqrt(delivery**2 + 4 * bend * surplus[0])))
    if system.heat_units and abs(surplus[1]) > EXACT / 10:
        _move_one(relaxation, x, np.arange(len(x) - arrays.n_heat_units, len(x)), -surplus[1])
    return x


def _move_one(relaxation: Relaxation, x: Floats, entries: Floats, steps: Floats) -> None:
    pieces, groups, moved = relaxation.pieces, relaxation.group_of[entries], x[entries] + steps
    (before, _), (after, allowed) = pieces.locate(groups, x[entries]), pieces.locate(groups, moved)
    if allowed.any():
        best = np.where(allowed, pieces[after].cost(moved) - pieces[before].cost(x[entries]), np.inf).argmin()
        x[entries[best]] = moved[best]


def _near_balance(relaxation: Relaxation, dual: Dual, short: Dual, over: Dual) -> list[Floats]:
    """Move units one by one from their outputs at too low a price to those at too high a one, until demand is met."""
    if dual.prices.size > 1:
        return [relaxation.to_x(dual.points)]
    low, high = relaxation.to_x(short.points), relaxation.to_x(over.points)
    moved = np.searchsorted(np.cumsum(np.maximum(high - low, 0)), short.shortage[0, 0])
    return [np.concatenate([high[:count], low[count:]]) for count in (moved, moved + 1)]
