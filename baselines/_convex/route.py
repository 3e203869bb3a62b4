"""The bound, the schedule and the prices of a horizon whose blocks are convex."""

import piqp

from ed_plugins._system.curves import Floats
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._convex.bound import evidence_of, lagrangian_bound
from ed_plugins.baselines._convex.newton import Solution, is_affordable, solve
from ed_plugins.baselines._convex.prices import WIDEST_GAP
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import convex_segments, has_convex_blocks, on_one_side
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_ACCURACY = 1e-10
"""Enough for a schedule that counts as exact, and so needs no repair."""


def bound_if_convex(tracker: Tracker) -> Evidence | None:
    """Give the tracker what one convex program yields, and return the evidence of that bound.

    Return None if a block is not convex or the solver finds nothing. Its word that there is no schedule counts for
    nothing. Rows that are not convex leave the bound valid, but may leave a gap.
    """
    form, arrays = tracker.form, tracker.form.arrays
    if not (has_convex_blocks(arrays) and is_affordable(arrays, tracker)):
        return None
    solution = solve(Program(form, convex_segments(arrays)), tracker, _ACCURACY)
    if solution is None:
        return None
    tracker.versions["piqp"] = piqp.__version__
    bound = lagrangian_bound(solution)
    tracker.raise_bound(bound, "convex")
    schedule = _schedule(tracker, solution)
    tracker.offer_guesses([schedule])
    if not is_settled(tracker):
        tracker.offer(schedule)
    if solution.converged and relative_gap(tracker.cost, bound) <= WIDEST_GAP:
        tracker.record_prices(solution.prices)
    return evidence_of(solution, bound)


def _schedule(tracker: Tracker, relaxed: Solution) -> Floats:
    """Return a solution's outputs, or if it gains from disorder, the best ones on their side of the bends."""
    if not relaxed.gains_from_disorder(_ACCURACY):
        return relaxed.x
    segments = on_one_side(tracker.form.arrays, relaxed.program.segments, relaxed.x)
    held = solve(Program(tracker.form, segments, relaxed.x), tracker, _ACCURACY)
    return (held or relaxed).x


def is_settled(tracker: Tracker) -> bool:
    """Whether the gap is closed, or as small as rounding lets any method make it."""
    return tracker.gap <= max(tracker.target, 4 * MARGIN)
