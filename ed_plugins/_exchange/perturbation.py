"""The perturbation: one output is forced to another breakpoint for a few hours.

It is not moved outright, which would break the balances and ramps. The objective gets the *forcing term*
``weight |x - target|``, as a rule steeper than any cost, and the exchanges carry the output as far as they can.
"""

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.active import activate
from ed_plugins._exchange.penalties import steepest_penalty
from ed_plugins._exchange.space import Space, draw_movable, first_breakpoint_from, permitted_cost
from ed_plugins._exchange.walk import Forcing, Walk
from ed_plugins._jit import jitable
from ed_plugins._restore.draws import draw
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.rows import EQUAL

_MAX_FORCED_HOURS = 4
_LONG_FORCED_HOURS, _LONG_CHANCE = 24, 0.1
"""With hard rows there are no Lagrangian starts to settle whole days, so this often a forcing may last one."""
_WEAKEST_SHARE = 0.05
"""With hard rows the weight is log-uniform down to this share, or the dearest circuits would be taken too."""
_MAX_TOURNAMENT = 8
"""The most moves that a perturbation chooses from, for each movable output."""
_BREAKPOINT_CHANCE, _SHORTEST_SHARE = 0.9, 1e-3
"""A target is so often a breakpoint. Otherwise it lies a share of the way to one, log-uniform from this to 1."""


@jitable
def is_forced(forcing: Forcing, hour: int, output: int) -> bool:
    """Whether the forcing term acts on this output in this hour."""
    return output == forcing.output and forcing.is_on and forcing.start <= hour < forcing.stop


@jitable
def forcing_term(forcing: Forcing, hour: int, output: int, value: float) -> float:
    """Return what the perturbation adds to the objective if an output has this value."""
    return forcing.weight * abs(value - forcing.target) if is_forced(forcing, hour, output) else 0.0


@jitable
def perturb(space: Space, walk: Walk, rng: Generator) -> None:
    """Draw a forcing term and put it on."""
    forcing, hours = walk.forcing, len(walk.current.x)
    hour = draw(rng, hours)
    is_long = space.rows is not None and rng.random() < _LONG_CHANCE
    length = 1 + draw(rng, _LONG_FORCED_HOURS if is_long else _MAX_FORCED_HOURS)
    start = hour - draw(rng, length)
    forcing.start = max(0, start)
    forcing.stop = min(hours, start + length)
    forcing.output, forcing.target = _choose_move(space, walk, hour, rng)
    forcing.weight = 2.0 * (space.steepest_cost + steepest_penalty(walk.penalties))
    forcing.is_on = True
    activate(walk.queue, forcing.output, forcing.start, forcing.stop)
    if space.rows is None:
        _measure_imbalance(space, walk, forcing.start)
    else:
        forcing.weight *= _WEAKEST_SHARE ** rng.random()


@jitable
def release(walk: Walk) -> None:
    """Take the forcing term off, and let its output move again."""
    forcing = walk.forcing
    forcing.is_on = False
    activate(walk.queue, forcing.output, forcing.start, forcing.stop)


@jitable
def _measure_imbalance(space: Space, walk: Walk, hour: int) -> None:
    """Exchanges keep the balances only up to rounding, which a long walk would pile up past the tolerance.

    A circuit needs no such help, since it cancels the surplus of every equality that it holds.
    """
    x = walk.current.x[hour]
    walk.imbalance.hour = hour
    walk.imbalance.power = _surplus(space, 0, x, hour)
    has_heat = len(space.arrays.senses) > 1 and space.arrays.senses[1] == EQUAL
    walk.imbalance.heat = _surplus(space, 1, x, hour) if has_heat else 0.0


@jitable
def _surplus(space: Space, row: int, x: Floats, hour: int) -> float:
    surplus = -space.arrays.levels[row, hour]
    for output in range(len(x)):
        surplus += space.arrays.terms[row, output, C1] * x[output]
    return surplus - transmission_loss(space.arrays.losses, x, row)


@jitable
def _choose_move(space: Space, walk: Walk, hour: int, rng: Generator) -> tuple[int, float]:
    """Return an output and its target: the cheapest per MW in a tournament of moves in one direction.

    The tournament has a log-uniform size, and if it is empty the move is blind. In a large system few outputs are
    out of place, and blind moves alone would seldom find them.
    """
    x, work = walk.current.x[hour], walk.work
    chosen = draw_movable(space, rng)
    can_rise = x[chosen] < space.upper[hour, chosen] - TOLERANCE
    must_rise = x[chosen] < space.lower[hour, chosen] + TOLERANCE
    rising = can_rise and (must_rise or rng.random() < 0.5)
    chosen_target = _draw_target(space, chosen, x[chosen], rising, rng)
    least_slope = np.inf
    entrants = int((_MAX_TOURNAMENT * len(space.movable)) ** rng.random()) - 1
    for _ in range(entrants):
        output = draw_movable(space, rng)
        target = _draw_target(space, output, x[output], rising, rng)
        if output < space.arrays.n_units and target != x[output] and work.done < work.limit:
            work.done += 1
            added_cost = permitted_cost(space.arrays, hour, output, target) - walk.current.cost[hour, output]
            slope = added_cost / abs(target - x[output])
            if slope < least_slope:
                least_slope = slope
                chosen, chosen_target = output, target
    return chosen, chosen_target


@jitable
def _draw_target(space: Space, output: int, value: float, rising: bool, rng: Generator) -> float:
    """Draw a breakpoint on one side of `value`, a near one more often than a far one, or a point on the way to it."""
    if rising:
        first = first_breakpoint_from(space, output, value + TOLERANCE)
        stop = space.breakpoint_start[output + 1]
    else:
        first = space.breakpoint_start[output]
        stop = first_breakpoint_from(space, output, value - TOLERANCE)
    if first == stop:
        return value
    rank = int((stop - first + 1.0) ** rng.random())  # 1 is the nearest
    target = space.breakpoints[first + rank - 1 if rising else stop - rank]
    if rng.random() < _BREAKPOINT_CHANCE:
        return target
    return value + (target - value) * _SHORTEST_SHARE ** rng.random()
