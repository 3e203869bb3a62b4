"""Mending some consecutive hours of a flat point `x`, with the hours before them held.

The hours go to the nearest point that meets the tangents of their constraints, and again from there until the
constraints themselves hold. They do so first as if all domains were convex, and then each within its nearest piece.
Each function returns the breach that it leaves, which is zero if it succeeds; see `tangents`.
"""

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import BALANCED, cancelling_step, delivered, equality_surplus, weighted_delivery
from ed_plugins._restore.draws import next_in_order
from ed_plugins._restore.general.least_distance import move_to_nearest
from ed_plugins._restore.general.pieces import (
    BEND,
    NO_CORNER,
    NO_PLACE,
    hold_corners,
    hold_to_pieces,
    jump_shortest,
    open_windows,
)
from ed_plugins._restore.general.tangents import state_tangents
from ed_plugins._restore.general.work import NO_TURNS, RANDOM_ORDER, Work, copy_places, places_of
from ed_plugins._restore.layout import NO_BALANCE
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.workspace import clipped
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.rows import EQUAL

_ROUNDS = 60
_PROGRESS, _STALLS = 0.9, 4
"""The rounds end when so many in a row have failed to bring the least breach down to this share."""
_JUMPS = 12
_SLIGHT = 1e-3
"""A breach for which other hours are moved rather than a block taken into another piece."""
SLIGHT_FOR_WATER = 0.5
"""A breach that is left to the plants, if they are held. A slight move of water changes many MW."""


@jitable
def mend_block(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> float:
    """Move some hours onto their constraints, or else as near to them as can be."""
    if work.keeps_corners and _mend_with_corners_held(arrays, work, x, hours):
        return 0.0
    open_windows(arrays, work, x, hours)
    breach = _meet_constraints(arrays, work, x, hours)
    if len(work.tables.divided) == 0:
        return breach
    may_jump = breach <= TOLERANCE
    breach = _meet_in_pieces(arrays, work, x, hours)
    return _jump(arrays, work, x, hours, breach) if may_jump else breach


@jitable
def _mend_with_corners_held(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> bool:
    """Try with all outputs on corners held, and then only the firmer ones. Return whether that did, or else undo it."""
    places = places_of(arrays, hours)
    copy_places(x, work.start, places)
    for firmness in range(BEND, NO_CORNER):
        open_windows(arrays, work, x, hours)
        if hold_corners(arrays, work, x, hours, firmness) == 0:
            break
        if _meet_in_pieces(arrays, work, x, hours) == 0.0:
            return True
        copy_places(work.start, x, places)
    return False


@jitable
def _meet_in_pieces(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> float:
    return _meet_constraints(arrays, work, x, hours) if hold_to_pieces(arrays, work, x, hours) else np.inf


@jitable
def _jump(arrays: FormArrays, work: Work, x: Floats, hours: Span, breach: float) -> float:
    """While the pieces leave a breach, let the block with the shortest way go into another."""
    places = places_of(arrays, hours)
    harmless = TOLERANCE if hours.stop - hours.first == arrays.hours else _SLIGHT
    if work.n_held > 0:
        harmless = SLIGHT_FOR_WATER
    jumped = NO_PLACE
    for _ in range(_JUMPS):
        if breach <= harmless:
            break
        copy_places(x, work.stalled, places)
        open_windows(arrays, work, x, hours)
        _meet_constraints(arrays, work, x, hours)
        jumped = jump_shortest(arrays, work, x, hours, jumped)
        breach = _meet_in_pieces(arrays, work, x, hours)
        if jumped == NO_PLACE:
            break
    return breach


@jitable
def _meet_constraints(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> float:
    """Move within the windows and pieces that are set."""
    if work.turns != NO_TURNS and hours.stop - hours.first == 1:
        _take_turns(arrays, work, x, hours.first)
    breach = least = state_tangents(arrays, work, x, hours)
    stalls = 0
    for _ in range(_ROUNDS):
        if breach == 0.0 or stalls == _STALLS:
            break
        has_moved = move_to_nearest(work.solver, x, places_of(arrays, hours))
        breach = state_tangents(arrays, work, x, hours)
        if not has_moved:
            break
        stalls = 0 if breach < _PROGRESS * least else stalls + 1
        least = min(least, breach)
    return breach


@jitable
def _take_turns(arrays: FormArrays, work: Work, x: Floats, hour: int) -> None:
    """Let the blocks of one that are in a single equality each take what it can of the surplus of that."""
    first = hour * len(arrays.lower)
    outputs = x[first : first + len(arrays.lower)]
    for row in range(len(arrays.senses)):
        if arrays.senses[row] == EQUAL:
            work.surpluses[row] = equality_surplus(arrays, outputs, row, hour)
    for turn in range(len(outputs)):
        if work.turns == RANDOM_ORDER:
            next_in_order(work.order, turn, len(outputs), work.state)
        output = work.order[turn]
        row = work.tables.balance_of[output]
        if row == NO_BALANCE or abs(work.surpluses[row]) <= BALANCED:
            continue
        slope, bend = weighted_delivery(arrays, outputs, output, arrays.terms[row, output, C1])
        old = outputs[output]
        wanted = old + cancelling_step(slope, bend, work.surpluses[row])
        outputs[output] = clipped(wanted, work.solver.low[first + output], work.solver.high[first + output])
        work.surpluses[row] += delivered(slope, bend, outputs[output] - old)
