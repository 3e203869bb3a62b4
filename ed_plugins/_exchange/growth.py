"""Drawing a circuit. It grows from one variable: whatever blocks it is held, and a new member makes up for that.

So a unit's balance brings in another unit or a tie, a tie brings in a unit of the other area, a full ramp the next
hour, the edge of a region the pair's other output, and a battery that would run empty brings in another of its hours.
"""

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.blocking import find_block
from ed_plugins._exchange.circuit import (
    MAX_MEMBERS,
    NO_PLACE,
    NO_ROW,
    Circuit,
    Condition,
    add_member,
    copy_condition,
    find_tangent,
    is_member,
    row_slope,
    slope_of,
)
from ed_plugins._exchange.hard_rows import outputs_in
from ed_plugins._exchange.perturbation import is_forced
from ed_plugins._exchange.space import GeneralSpace, first_breakpoint_from, is_on_breakpoint
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.draws import draw
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.rows import EQUAL

_SHORTEST_STEP = 1e-7
"""A constraint that is met within this step is tight."""
_MOST_DRAWS = 96
_EITHER_WAY = 0.0


@jitable
def draw_circuit(space: GeneralSpace, walk: Walk, circuit: Circuit, changes: Floats, hour: int, rng: Generator) -> bool:
    """Grow a circuit from the mover in this hour, and return whether it can move."""
    x, block = walk.current.x, circuit.block
    circuit.size = 0
    add_member(circuit, x, hour, walk.exchange.mover, _draw_sign(space, walk, hour, rng))
    if not _has_room(space, x, hour, walk.exchange.mover, circuit.members[0].rate):
        return False
    reach = _draw_reach(space, circuit, rng)
    while True:
        find_block(space, walk.current, circuit, changes)
        if block.step >= reach or block.is_limit or not _recruit(space, walk, circuit, rng):
            return _SHORTEST_STEP <= block.step < np.inf
        _hold(space, block.condition, circuit.conditions[circuit.size - 2])
        if not find_tangent(space, circuit, x):
            return False


@inlined
def _draw_sign(space: GeneralSpace, walk: Walk, hour: int, rng: Generator) -> float:
    x, mover = walk.current.x, walk.exchange.mover
    if is_forced(walk.forcing, hour, mover):
        return np.copysign(1.0, walk.forcing.target - x[hour, mover])
    sign = np.copysign(1.0, rng.random() - 0.5)
    return sign if _has_room(space, x, hour, mover, sign) else -sign


@inlined
def _draw_reach(space: GeneralSpace, circuit: Circuit, rng: Generator) -> float:
    """Return the step that nothing should block: next to none, or that to the mover's next breakpoint.

    A cost is often concave, and then only the whole way gains.
    """
    mover = circuit.members[0]
    if rng.random() < 0.5:
        return _SHORTEST_STEP
    following = first_breakpoint_from(space, mover.output, mover.origin + mover.rate * TOLERANCE)
    nearest = following if mover.rate > 0.0 else following - 1
    if not space.breakpoint_start[mover.output] <= nearest < space.breakpoint_start[mover.output + 1]:
        return _SHORTEST_STEP
    return abs(space.breakpoints[nearest] - mover.origin)


@inlined
def _is_equality(space: GeneralSpace, condition: Condition) -> bool:
    return condition.row != NO_ROW and space.arrays.senses[condition.row] == EQUAL


@inlined
def _hold(space: GeneralSpace, tight: Condition, held: Condition) -> None:
    """An inequality keeps its room. What rounding has left of a violation is cancelled."""
    copy_condition(tight, held)
    if not _is_equality(space, held):
        held.change = min(held.change, 0.0)


@jitable
def _recruit(space: GeneralSpace, walk: Walk, circuit: Circuit, rng: Generator) -> bool:
    """Add a member that can make up for the block, and return whether one was found.

    It is in the blocking constraint, or else in a held row, where it changes the proportions of the other members.
    """
    blocking = circuit.block.condition
    if circuit.size >= (MAX_MEMBERS if _is_equality(space, blocking) else walk.iteration.largest_circuit):
        return False
    involved = 0
    for member in circuit.members[: circuit.size]:
        involved += slope_of(space, walk.current.x, blocking, member) != 0.0
    if blocking.row == NO_ROW and involved < 2:
        return _recruit_from_line(space, walk, circuit)
    if blocking.row != NO_ROW and (involved < 2 or rng.random() < 0.5):
        return _recruit_from_row(space, walk, circuit, blocking, -circuit.block.rate, rng)
    held = circuit.conditions[draw(rng, circuit.size - 1)]
    return held.row != NO_ROW and _recruit_from_row(space, walk, circuit, held, _EITHER_WAY, rng)


@inlined
def _recruit_from_line(space: GeneralSpace, walk: Walk, circuit: Circuit) -> bool:
    line, x = circuit.block.condition, walk.current.x
    has_first = is_member(circuit, line.first)
    place = line.second if has_first else line.first
    weight = line.second_weight if has_first else line.first_weight
    hour, output = place // x.shape[1], place % x.shape[1]
    if weight == 0.0 or not walk.iteration.start <= hour < walk.iteration.stop:
        return False
    if is_member(circuit, place) or not _has_room(space, x, hour, output, -weight):
        return False
    add_member(circuit, x, hour, output, -weight)
    return True


@jitable
def _recruit_from_row(
    space: GeneralSpace, walk: Walk, circuit: Circuit, condition: Condition, wanted: float, rng: Generator
) -> bool:
    """Add a variable that can change a row by the sign of `wanted`: of a few, the first that is on no breakpoint."""
    x, outputs = walk.current.x, space.rows.outputs[outputs_in(space.rows, condition.row)]
    start, stop = max(condition.start, walk.iteration.start), min(condition.stop, walk.iteration.stop)
    draws = min(4 * len(outputs) * (stop - start), _MOST_DRAWS)
    patience = 1 + draw(rng, draws)
    chosen_hour = chosen = NO_PLACE
    chosen_side = 0.0
    for _ in range(draws):
        hour = start if stop - start == 1 else _draw_hour(circuit.members[0].hour, start, stop, rng)
        output = outputs[draw(rng, len(outputs))]
        side = wanted * row_slope(space, condition.row, x[hour], output, wanted)
        if is_member(circuit, hour * x.shape[1] + output) or not _has_room(space, x, hour, output, side):
            continue
        chosen_hour, chosen, chosen_side = hour, output, side
        patience -= 1
        if patience == 0 or _is_free(space, x, hour, output):
            break
    if chosen != NO_PLACE:
        add_member(circuit, x, chosen_hour, chosen, chosen_side)
    return chosen != NO_PLACE


@inlined
def _draw_hour(centre: int, start: int, stop: int, rng: Generator) -> int:
    """Draw an hour of a range: the nearer of two to `centre`, since fewer tight hours lie between."""
    one, other = start + draw(rng, stop - start), start + draw(rng, stop - start)
    return one if abs(one - centre) < abs(other - centre) else other


@inlined
def _has_room(space: GeneralSpace, x: Floats, hour: int, output: int, side: float) -> bool:
    """Whether the limits let a variable move to the side with this sign, or to either if it is zero."""
    can_rise = x[hour, output] < space.upper[hour, output] - _SHORTEST_STEP
    can_fall = x[hour, output] > space.lower[hour, output] + _SHORTEST_STEP
    return (can_rise and side >= 0.0) or (can_fall and side <= 0.0)


@jitable
def _is_free(space: GeneralSpace, x: Floats, hour: int, output: int) -> bool:
    is_inside = _has_room(space, x, hour, output, 1.0) and _has_room(space, x, hour, output, -1.0)
    return is_inside and not is_on_breakpoint(space, output, x[hour, output])
