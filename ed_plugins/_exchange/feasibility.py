"""The feasibility phase: further exchanges at the end of an iteration, under prohibitive penalties.

It is needed if the iteration has violated an hourly row. It is also worth its work if the Lagrangian of the total
rows, ``cost + sum(multiplier x excess)``, is below the incumbent's cost: that estimates the cost once they are met.
"""

from numpy.random import Generator

from ed_plugins._exchange.active import activate, is_empty
from ed_plugins._exchange.incumbent import replace_incumbent_if_better
from ed_plugins._exchange.penalties import (
    Penalties,
    recompute_excesses,
    set_prohibitive_weights,
    set_weights,
    update_multipliers,
    violates_hourly_row,
)
from ed_plugins._exchange.solution import extra_cost
from ed_plugins._exchange.space import Space, draw_movable
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import jitable

_COARSEST_SHARE, _SHARE_RANGE = 1e-2, 1e-4
"""A move in the phase must save a share of the expected gain: mostly near the first, at least their product.

A large gain is seldom the last, and so is seldom worth polishing.
"""


@jitable
def begin_phase_if_needed(penalties: Penalties | None, space: Space, walk: Walk, rng: Generator) -> None:
    """At a local optimum of the penalised objective, update the multipliers and decide on a feasibility phase."""
    if penalties is None:
        return
    start, stop = walk.iteration.start, walk.iteration.stop
    recompute_excesses(penalties, walk.current, start, stop)
    update_multipliers(penalties, len(walk.current.x))
    expected_gain = _expected_gain(penalties, walk)
    is_promising = expected_gain > walk.gains.negligible
    for hour in range(start, stop):
        if is_promising or violates_hourly_row(penalties, walk.current, walk.accepted, hour):
            _activate_changed_outputs(walk, hour)
    if is_promising:
        activate(walk.queue, draw_movable(space, rng), start, stop)
    if not is_empty(walk.queue):
        _begin_phase(penalties, walk, expected_gain, rng)


@jitable
def end_phase(penalties: Penalties | None, walk: Walk) -> None:
    """Return to the iteration's own weights."""
    if penalties is None:
        return
    recompute_excesses(penalties, walk.current, walk.iteration.start, walk.iteration.stop)
    walk.feasibility.is_on = False
    walk.feasibility.fixed_penalty = 0.0
    set_weights(penalties)
    if penalties.has_total_rows:
        replace_incumbent_if_better(penalties, walk)


@jitable
def _begin_phase(penalties: Penalties, walk: Walk, expected_gain: float, rng: Generator) -> None:
    worthwhile = _COARSEST_SHARE * expected_gain * _SHARE_RANGE ** (rng.random() ** 3)
    walk.gains.required = max(walk.gains.negligible, worthwhile)
    walk.feasibility.is_on = True
    walk.feasibility.fixed_penalty = max(10.0 * walk.gains.required, 1e-12)
    set_prohibitive_weights(penalties)


@jitable
def _expected_gain(penalties: Penalties, walk: Walk) -> float:
    """Return the incumbent's cost less the current Lagrangian, or zero if there is no total row."""
    if not penalties.has_total_rows:
        return 0.0
    extra = extra_cost(walk.current, walk.best, 0, len(walk.current.x))
    for row in penalties.rows:
        extra += row.multiplier * row.total_excess
    return -extra


@jitable
def _activate_changed_outputs(walk: Walk, hour: int) -> None:
    for output in range(walk.current.x.shape[1]):
        if walk.current.x[hour, output] != walk.accepted.x[hour, output]:
            activate(walk.queue, output, hour, hour + 1)
