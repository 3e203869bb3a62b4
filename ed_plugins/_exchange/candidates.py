"""The candidates of one stage: the points on the pair's curve at which the objective may have a minimum."""

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.pair_penalties import open_rows, penalties_at, tight_point
from ed_plugins._exchange.penalties import Penalties
from ed_plugins._exchange.perturbation import forcing_term, is_forced
from ed_plugins._exchange.space import ROUNDING, Space, is_within, parabola_minimum, permitted_cost, sample_breakpoints
from ed_plugins._exchange.stage import MAX_CANDIDATES, STAY, Candidate, Stage, a_for, b_for, highest_point, lowest_point
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.workspace import on_edge

_WORK = 2
"""The work of a candidate: the costs of two units."""


@inlined
def list_candidates(space: Space, walk: Walk, stage: Stage, probe: float, rng: Generator) -> None:
    """List the present point, the ends of the range, the tight points, the breakpoints and the forcing's target.

    If `probe` is positive, also look for a smooth minimum, from the points so many MW to either side.
    """
    mover, partner = stage.mover, stage.partner
    open_rows(walk.penalties, walk, stage)
    _start_with_present_point(walk, stage)

    a_high, b_low = highest_point(stage, mover.high, partner.low)
    a_low, b_high = lowest_point(stage, mover.low, partner.high)
    add_candidate(space, walk, stage, a_high, b_low)
    add_candidate(space, walk, stage, a_low, b_high)
    a_range, b_range = (a_low, a_high), (b_low, b_high)
    _add_tight_points(walk.penalties, space, walk, stage, a_range)

    if not (is_within(mover.power, a_low, a_high) and is_within(partner.power, b_low, b_high)):
        # Losses are so steep that one unit need not fall as the other rises: any breakpoint may be in range.
        a_range = b_range = (-np.inf, np.inf)
    for k in sample_breakpoints(space, mover.unit, mover.power, a_range, rng):
        _add_at(space, walk, stage, space.breakpoints[k])
    for k in sample_breakpoints(space, partner.unit, partner.power, b_range, rng):
        b = space.breakpoints[k]
        add_candidate(space, walk, stage, a_for(stage, b), b)

    if is_forced(walk.forcing, stage.hour, mover.unit):
        _add_at(space, walk, stage, walk.forcing.target)
    if probe > 0.0:
        _add_smooth_minimum(space, walk, stage, probe)
    stage.least_objective = _least_objective(stage)


@jitable
def add_candidate(space: Space, walk: Walk, stage: Stage, a: float, b: float) -> float:
    """Add a point and return its objective, or infinity if it is out of range, no move, or past the room or work."""
    mover, partner = stage.mover, stage.partner
    if not (is_within(a, mover.low, mover.high) and is_within(b, partner.low, partner.high)):
        return np.inf
    if abs(a - mover.power) < ROUNDING or stage.count == MAX_CANDIDATES or walk.work.done + _WORK > walk.work.limit:
        return np.inf
    walk.work.done += _WORK
    if space.has_fuel_changes:  # where the cost may jump, rounding must not pick the side
        a = on_edge(space.arrays, mover.unit, a)
        b = on_edge(space.arrays, partner.unit, b)
    candidate = stage.candidates[stage.count]
    stage.count += 1
    candidate.a, candidate.b = a, b
    candidate.a_cost = permitted_cost(space.arrays, stage.hour, mover.unit, a)
    candidate.b_cost = permitted_cost(space.arrays, stage.hour, partner.unit, b)
    candidate.objective = _objective(walk, stage, candidate)
    return candidate.objective


@jitable
def _add_at(space: Space, walk: Walk, stage: Stage, a: float) -> float:
    return add_candidate(space, walk, stage, a, b_for(stage, a))


@jitable
def _start_with_present_point(walk: Walk, stage: Stage) -> None:
    stay = stage.candidates[STAY]
    stage.count = 1
    stay.a, stay.b = stage.mover.power, stage.partner.power
    stay.a_cost = walk.current.cost[stage.hour, stage.mover.unit]
    stay.b_cost = walk.current.cost[stage.hour, stage.partner.unit]
    stay.objective = _objective(walk, stage, stay)


@jitable
def _add_tight_points(
    penalties: Penalties | None, space: Space, walk: Walk, stage: Stage, a_range: tuple[float, float]
) -> None:
    if penalties is None:
        return
    for r in range(len(penalties.rows)):
        for end in a_range:
            _add_at(space, walk, stage, tight_point(penalties, r, stage, end))


@jitable
def _add_smooth_minimum(space: Space, walk: Walk, stage: Stage, probe: float) -> None:
    a = stage.mover.power
    below = _add_at(space, walk, stage, a - probe)
    above = _add_at(space, walk, stage, a + probe)
    _add_at(space, walk, stage, a + probe * parabola_minimum(below, stage.candidates[STAY].objective, above))


@jitable
def _objective(walk: Walk, stage: Stage, candidate: Candidate) -> float:
    objective = candidate.a_cost + candidate.b_cost
    objective += forcing_term(walk.forcing, stage.hour, stage.mover.unit, candidate.a)
    objective += forcing_term(walk.forcing, stage.hour, stage.partner.unit, candidate.b)
    return objective + penalties_at(walk.penalties, walk, stage, candidate.a, candidate.b)


@jitable
def _least_objective(stage: Stage) -> float:
    least = stage.candidates[STAY].objective
    for k in range(STAY + 1, stage.count):
        least = min(least, stage.candidates[k].objective)
    return least
