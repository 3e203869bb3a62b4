"""The outer loop of the iterated local search, which hands out one exchange at a time so that it can pause anywhere.

An iteration goes through these steps. After each of the first three, exchanges run until no output is active.

1. A perturbation forces one output away from its value.
2. The forcing term is taken off.
3. A feasibility phase follows, if the inequality rows call for one.
4. The incumbent takes what is better, and the annealing accepts or rejects the result.
"""

from numpy.random import Generator

from ed_plugins._exchange.active import activate, is_empty, pop_active
from ed_plugins._exchange.annealing import accept_or_reject
from ed_plugins._exchange.feasibility import begin_phase_if_needed, end_phase
from ed_plugins._exchange.incumbent import update_incumbent
from ed_plugins._exchange.penalties import coarseness, draw_weights
from ed_plugins._exchange.perturbation import perturb, release
from ed_plugins._exchange.space import Space
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.draws import draw

MAX_HOURS = 32
"""The most hours that one iteration can change, so that its work does not grow with the horizon."""
_MAX_PARTNERS = 24
"""The partners that a mover tries in one round, so that a round's work does not grow with the form."""
_OPENING_HOURS = 8
_COARSEST = 1e4
"""With hard rows, most iterations ask a move for so many negligible gains."""
_SMALL_CIRCUIT, _LARGE_CIRCUIT = 5, 32


@inlined
def next_exchange(space: Space, walk: Walk, rng: Generator) -> bool:
    """Put the next pair and its window in `walk.exchange`. Return False once the work has reached its limit."""
    exchange, work = walk.exchange, walk.work
    while work.done < work.limit:
        work.done += 1
        if exchange.turns_left == 0:
            _start_round(space, walk, rng)
        exchange.turns_left -= 1
        exchange.turn += 1
        if exchange.turn == len(space.movable):
            exchange.turn = 0
        exchange.partner = space.movable[exchange.turn]
        if exchange.partner != exchange.mover or len(space.movable) == 1:
            return True
    return False


@jitable
def _start_round(space: Space, walk: Walk, rng: Generator) -> None:
    if is_empty(walk.queue):
        _leave_local_optimum(space, walk, rng)
    exchange = walk.exchange
    exchange.mover, start, stop = pop_active(walk.queue)
    margin = int(0.3 + 2.0 * rng.random())  # the hours on each side that may follow: 0, 1 or 2
    exchange.start = max(walk.iteration.start, start - margin)
    exchange.stop = min(walk.iteration.stop, stop + margin)
    exchange.turn = draw(rng, len(space.movable))
    exchange.turns_left = min(len(space.movable), _MAX_PARTNERS)


@jitable
def _leave_local_optimum(space: Space, walk: Walk, rng: Generator) -> None:
    """Go on to the next step that makes an output active."""
    if walk.forcing.is_on:
        release(walk)
        return
    if walk.feasibility.is_on:
        end_phase(walk.penalties, walk)
    else:
        begin_phase_if_needed(walk.penalties, space, walk, rng)
    if not walk.feasibility.is_on:
        update_incumbent(space, walk, walk.iteration.start, walk.iteration.stop)
        accept_or_reject(walk, rng)
        _begin_iteration(space, walk, rng)


@jitable
def _begin_iteration(space: Space, walk: Walk, rng: Generator) -> None:
    """Perturb the solution. The opening iterations instead activate every output, a few hours at a time."""
    iteration, hours = walk.iteration, len(walk.current.x)
    draw_weights(walk.penalties, rng)
    walk.gains.required = coarseness(walk.penalties) * walk.gains.negligible
    if space.rows is not None:
        _draw_thoroughness(walk, rng)
    hours_opened = iteration.number * _OPENING_HOURS
    if hours_opened < hours:
        start, stop = hours_opened, min(hours, hours_opened + _OPENING_HOURS)
        for output in space.movable:
            activate(walk.queue, output, start, stop)
    else:
        perturb(space, walk, rng)
        start, stop = walk.forcing.start, walk.forcing.stop
    centred_start = (start + stop - MAX_HOURS) // 2
    iteration.start = max(0, min(hours - MAX_HOURS, centred_start))
    iteration.stop = min(hours, iteration.start + MAX_HOURS)
    iteration.number += 1


@jitable
def _draw_thoroughness(walk: Walk, rng: Generator) -> None:
    """Random circuits converge slowly and large ones are dear, so only a few iterations polish their result."""
    thoroughness = rng.random() ** 6
    walk.gains.required *= _COARSEST ** (1.0 - thoroughness)
    walk.iteration.largest_circuit = int(_SMALL_CIRCUIT * (_LARGE_CIRCUIT / _SMALL_CIRCUIT) ** thoroughness)
