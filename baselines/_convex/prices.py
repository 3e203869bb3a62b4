"""Marginal prices: the multipliers of the rows at the optimum, with each unit held to its piece if that matters."""

from ed_plugins._system.water import with_outputs, without_water
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.cascade import idle_plants
from ed_plugins.baselines._convex.local import solve_near
from ed_plugins.baselines._convex.newton import is_affordable
from ed_plugins.baselines._convex.segments import convex_segments, is_convex, segments_around
from ed_plugins.baselines._tracker import Tracker

WIDEST_GAP = 1e-6
"""Beyond this, the best dispatch of a form that is not convex says too little of the optimum's pieces."""
_ACCURACY = 1e-8


def find_prices(tracker: Tracker, clock: Clock) -> None:
    """Record the marginal prices, if they are defined and the `clock` leaves time to find them."""
    form, arrays = tracker.form, without_water(tracker.form).arrays
    if tracker.best is None or not is_affordable(arrays, clock):
        return
    is_near_optimum = tracker.gap <= WIDEST_GAP
    has_curved_balance = len(arrays.losses.B) or form.plants
    if is_convex(arrays) and (is_near_optimum or not has_curved_balance):
        segments = convex_segments(arrays)
    elif is_near_optimum:
        segments = segments_around(arrays, with_outputs(form, tracker.best))
    else:
        return
    solution = solve_near(form, segments, tracker.best, idle_plants(form, tracker.best), clock, _ACCURACY)
    if solution is not None and solution.converged:
        tracker.record_prices(solution.prices)
        tracker.record_water_prices(solution.water_prices)
