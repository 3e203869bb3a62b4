"""The exchange in one hour of power and heat. Two balances must hold, and so up to three units move.

Their `directions` leave a curve to move along. The candidates on it are the points at which an output is on a
breakpoint or at the forcing's target, a CHP unit is on an edge, the objective has a smooth minimum, or a row is tight.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.active import activate
from ed_plugins._exchange.directions import (
    Condition,
    Direction,
    Vector,
    balanced_steps,
    dot,
    draw_direction,
    edge_line,
    effect_on,
    mark_repeats,
    tangent_of,
)
from ed_plugins._exchange.incumbent import update_incumbent
from ed_plugins._exchange.iteration import next_exchange
from ed_plugins._exchange.penalties import Penalties, move_output, penalty
from ed_plugins._exchange.perturbation import forcing_term, is_forced
from ed_plugins._exchange.records import Record, Records
from ed_plugins._exchange.space import (
    ROUNDING,
    Space,
    is_on_breakpoint,
    is_within,
    output_cost,
    parabola_minimum,
    region_of,
    sample_breakpoints,
)
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.draws import draw
from ed_plugins._restore.inequalities import added_excess
from ed_plugins._restore.workspace import on_edge
from ed_plugins._system.curves import Floats

_HOUR = 0
_DRAWS_FOR_THIRD = 4
_SMALLEST_PROBE = 1e-3
"""A probe along the tangent is log-uniform from this many MW to 1."""
_FIRST_SECANT_STEP, _SECANT_STEPS = 1e-4, 10


class _Objectives(Record):
    """The costs of the units that move, their forcing term and the penalties."""

    present: float
    to_beat: float
    """The least so far; at first the present one, less the required gain."""


class _Move(NamedTuple):
    """Room for one exchange."""

    directions: Records
    """Three of `Direction`."""
    trial: Floats
    """The point being tried. Only the outputs of the directions mean anything."""
    objectives: _Objectives


def search_with_heat(space: Space, walk: Walk, rng: Generator) -> None:
    """Walk on, in one hour of power and heat, until the work reaches its limit."""
    _search(space, walk, rng, _Move(Direction.array(3), np.zeros(walk.current.x.size), _Objectives.new()))


@lean_kernel
def _search(space: Space, walk: Walk, rng: Generator, move: _Move) -> None:
    space = by_reference(space)
    walk = by_reference(walk)
    move = by_reference(move)
    objectives = move.objectives
    while next_exchange(space, walk, rng):
        _draw_directions(space, walk, move, rng)
        objectives.present = _present_objective(walk, move)
        cutoff = objectives.present - walk.gains.required
        objectives.to_beat = cutoff
        _try_candidates(space, walk, move, rng)
        if objectives.to_beat < cutoff:
            _take_best(walk, move)
    update_incumbent(space, walk, _HOUR, _HOUR + 1)


@jitable
def _draw_directions(space: Space, walk: Walk, move: _Move, rng: Generator) -> None:
    x, exchange = walk.current.x[_HOUR], walk.exchange
    outputs = exchange.mover, exchange.partner, _draw_third(space, x, exchange.partner, rng)
    for k in range(3):
        draw_direction(space.arrays, x, move.directions[k], outputs[k], rng)
    mark_repeats(move.directions)


@jitable
def _draw_third(space: Space, x: Floats, partner: int, rng: Generator) -> int:
    """Draw an output in the balance that the partner is not in, by preference one that is on no breakpoint."""
    first_heat = space.arrays.n_units + space.arrays.n_chp
    first, stop = (first_heat, len(x)) if partner < first_heat else (0, first_heat)
    for _ in range(_DRAWS_FOR_THIRD):
        third = first + draw(rng, stop - first)
        if not is_on_breakpoint(space, third, x[third]):
            break
    return third


@jitable
def _try_candidates(space: Space, walk: Walk, move: _Move, rng: Generator) -> None:
    tangent = tangent_of(move.directions)
    for direction in move.directions:
        if direction.is_repeat or not _moves_along(move.directions, direction.output, tangent):
            continue
        if direction.output == direction.heat_output:
            _try_breakpoints(space, walk, move, direction.output, rng)
        else:
            _try_edges(space, walk, move, direction)
        _try_target(space, walk, move, direction)
    _try_smooth_minimum(space, walk, move, tangent, rng)
    _try_tight_points(walk.penalties, space, walk, move, tangent)


@inlined
def _moves_along(directions: Records, output: int, tangent: Vector) -> bool:
    """Whether the balances let this unit move at all."""
    on_power = effect_on(directions, output, 1.0, 0.0)
    on_heat = effect_on(directions, output, 0.0, 1.0)
    return dot(on_power, tangent) != 0.0 or dot(on_heat, tangent) != 0.0


@jitable
def _try_breakpoints(space: Space, walk: Walk, move: _Move, output: int, rng: Generator) -> None:
    """Try the breakpoints of a unit that has one output, be it power or heat."""
    value = walk.current.x[_HOUR, output]
    effect = effect_on(move.directions, output, 1.0, 1.0)
    for k in sample_breakpoints(space, output, value, (-np.inf, np.inf), rng):
        if _place_trial(space, walk, move, Condition(effect, space.breakpoints[k] - value)):
            move.trial[output] = space.breakpoints[k]  # without rounding, because the cost may jump here
            _evaluate_trial(space, walk, move)


@jitable
def _try_edges(space: Space, walk: Walk, move: _Move, direction: Direction) -> None:
    """Try the points at which a CHP unit meets the line of an edge that it is not yet on."""
    x = walk.current.x[_HOUR]
    corners = space.arrays.corners[region_of(space.arrays, direction.output)]
    for k in range(len(corners)):
        dp, dh, offset = edge_line(corners, k, x[direction.output], x[direction.heat_output])
        if abs(offset) > ROUNDING * (abs(dp) + abs(dh)):
            _try(space, walk, move, Condition(effect_on(move.directions, direction.output, dh, -dp), offset))


@jitable
def _try_target(space: Space, walk: Walk, move: _Move, direction: Direction) -> None:
    """Try the forcing's target, if it is for this unit."""
    forcing = walk.forcing
    if not (is_forced(forcing, _HOUR, direction.output) or is_forced(forcing, _HOUR, direction.heat_output)):
        return
    if forcing.output < space.arrays.n_units + space.arrays.n_chp:
        effect = effect_on(move.directions, direction.output, 1.0, 0.0)
    else:
        effect = effect_on(move.directions, direction.output, 0.0, 1.0)
    _try(space, walk, move, Condition(effect, forcing.target - walk.current.x[_HOUR, forcing.output]))


@jitable
def _try_smooth_minimum(space: Space, walk: Walk, move: _Move, tangent: Vector, rng: Generator) -> None:
    probe = _SMALLEST_PROBE ** rng.random() * np.sqrt(dot(tangent, tangent))
    below = _try(space, walk, move, Condition(tangent, -probe))
    above = _try(space, walk, move, Condition(tangent, probe))
    _try(space, walk, move, Condition(tangent, probe * parabola_minimum(below, move.objectives.present, above)))


@jitable
def _try_tight_points(penalties: Penalties | None, space: Space, walk: Walk, move: _Move, tangent: Vector) -> None:
    """Try the nearest point at which each row is tight, by the secant method aimed at the middle of its tight band."""
    if penalties is None:
        return
    for r in range(len(penalties.rows)):
        half_band = 0.5 * penalties.rows[r].tight_band
        old, new = 0.0, _FIRST_SECANT_STEP * np.sqrt(dot(tangent, tangent))
        old_residual = walk.current.excess[_HOUR, r] + half_band
        if abs(old_residual) <= half_band:
            continue
        for step in range(_SECANT_STEPS):
            is_in_limits = _place_trial(space, walk, move, Condition(tangent, new))
            residual = _excess_at(penalties, r, walk, move, move.trial) + half_band
            is_tight = abs(residual) <= 0.9 * half_band
            if is_tight and is_in_limits:
                _evaluate_trial(space, walk, move)
            has_strayed = step > 1 and not is_in_limits
            if is_tight or has_strayed or np.isnan(residual):
                break
            following = new - residual * (new - old) / (residual - old_residual)
            old, old_residual = new, residual
            new = following


@jitable
def _try(space: Space, walk: Walk, move: _Move, condition: Condition) -> float:
    """Return the objective at the point that a condition picks, or infinity if that is outside the limits."""
    return _evaluate_trial(space, walk, move) if _place_trial(space, walk, move, condition) else np.inf


@inlined
def _place_trial(space: Space, walk: Walk, move: _Move, condition: Condition) -> bool:
    """Put the trial at the point that a condition picks, and return whether it is within the limits."""
    x, directions, trial = walk.current.x[_HOUR], move.directions, move.trial
    steps = balanced_steps(space.arrays.losses.B, walk.imbalance, directions, condition)
    for k in range(3):
        trial[directions[k].output] = x[directions[k].output]
        trial[directions[k].heat_output] = x[directions[k].heat_output]
    for k in range(3):
        trial[directions[k].output] += steps[k] * directions[k].dp
        trial[directions[k].heat_output] += steps[k] * directions[k].dh
    for k in range(3):
        output = directions[k].output
        if not is_within(trial[output], space.lower[_HOUR, output], space.upper[_HOUR, output]):
            return False
    return True


@jitable
def _evaluate_trial(space: Space, walk: Walk, move: _Move) -> float:
    """Return the trial's objective, or infinity if no work is left, and remember the trial if it is the best."""
    arrays, trial = space.arrays, move.trial
    objective = 0.0
    for direction in move.directions:
        if direction.is_repeat:
            continue
        if walk.work.done == walk.work.limit or objective == np.inf:
            return np.inf
        walk.work.done += 1
        if direction.output < arrays.n_units:
            trial[direction.output] = on_edge(arrays, direction.output, trial[direction.output])
        direction.trial_cost = output_cost(arrays, _HOUR, trial, direction.output)
        objective += direction.trial_cost + _forcing_at(walk, direction, trial)
    objective += _penalties_at(walk.penalties, walk, move, trial)
    if objective < move.objectives.to_beat:
        _remember_trial(move, objective)
    return objective


@jitable
def _remember_trial(move: _Move, objective: float) -> None:
    move.objectives.to_beat = objective
    for direction in move.directions:
        direction.best_value = move.trial[direction.output]
        direction.best_heat_value = move.trial[direction.heat_output]
        direction.best_cost = direction.trial_cost


@jitable
def _present_objective(walk: Walk, move: _Move) -> float:
    x = walk.current.x[_HOUR]
    objective = 0.0
    for direction in move.directions:
        if not direction.is_repeat:
            objective += walk.current.cost[_HOUR, direction.output] + _forcing_at(walk, direction, x)
    return objective + _penalties_at(walk.penalties, walk, move, x)


@inlined
def _forcing_at(walk: Walk, direction: Direction, point: Floats) -> float:
    output = direction.heat_output if walk.forcing.output == direction.heat_output else direction.output
    return forcing_term(walk.forcing, _HOUR, output, point[output])


@jitable
def _penalties_at(penalties: Penalties | None, walk: Walk, move: _Move, point: Floats) -> float:
    if penalties is None:
        return 0.0
    total = 0.0
    for r in range(len(penalties.rows)):
        total += penalty(penalties.rows[r], _excess_at(penalties, r, walk, move, point), walk.feasibility)
    return total


@jitable
def _excess_at(penalties: Penalties, r: int, walk: Walk, move: _Move, point: Floats) -> float:
    x = walk.current.x[_HOUR]
    excess = walk.current.excess[_HOUR, r]
    for direction in move.directions:
        if direction.is_repeat:
            continue
        output, heat_output = direction.output, direction.heat_output
        excess += added_excess(penalties.inequalities, r, output, x[output], point[output])
        if heat_output != output:
            excess += added_excess(penalties.inequalities, r, heat_output, x[heat_output], point[heat_output])
    return excess


@jitable
def _take_best(walk: Walk, move: _Move) -> None:
    walk.imbalance.power = walk.imbalance.heat = 0.0
    for direction in move.directions:
        if not direction.is_repeat:
            _set_output(walk, direction.output, direction.best_value)
            _set_output(walk, direction.heat_output, direction.best_heat_value)
            walk.current.cost[_HOUR, direction.output] = direction.best_cost


@jitable
def _set_output(walk: Walk, output: int, value: float) -> None:
    if walk.current.x[_HOUR, output] != value:
        move_output(walk.penalties, walk.current, _HOUR, output, value)
        activate(walk.queue, output, _HOUR, _HOUR + 1)
