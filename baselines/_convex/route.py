"""The bound, the schedule and the prices of a convex horizon."""

import piqp

from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._convex.bound import evidence_of, lagrangian_bound
from ed_plugins.baselines._convex.newton import is_affordable, solve
from ed_plugins.baselines._convex.prices import WIDEST_GAP
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import convex_segments, is_convex
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_ACCURACY = 1e-10
"""Enough for a schedule that counts as exact, and so needs no repair."""


def bound_if_convex(tracker: Tracker) -> Evidence | None:
    """Give the tracker what one convex program yields, and return the evidence of that bound.

    Return None if the horizon is not convex or the solver finds nothing. Its word that there is no schedule counts
    for nothing.
    """
    form, arrays = tracker.form, tracker.form.arrays
    if not (is_convex(arrays) and is_affordable(arrays, tracker)):
        return None
    program = Program(form, convex_segments(arrays))
    solution = solve(program, tracker, _ACCURACY)
    if solution is None:
        return None
    tracker.versions["piqp"] = piqp.__version__
    schedule, bound = program.outputs(solution.point.y).ravel(), lagrangian_bound(program, solution)
    tracker.raise_bound(bound, "convex")
    tracker.offer_guesses([schedule])
    if not is_settled(tracker):
        tracker.offer(schedule)
    if solution.converged and relative_gap(solution.point.cost, bound) <= WIDEST_GAP:
        tracker.record_prices(solution.multipliers[program.constraint_of])
    return evidence_of(program, solution, bound)


def is_settled(tracker: Tracker) -> bool:
    """Whether the gap is closed, or as small as rounding lets any method make it."""
    return tracker.gap <= max(tracker.target, 4 * MARGIN)
