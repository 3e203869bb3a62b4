"""One *trade*: an output, the mover, rises or falls, and a partner goes the other way so that their balance holds.

A trade lowers the excess of one row, and never breaks the rows before that one. The partner and the step are chosen
by *rates*, the excess that each MW of a move adds. Rates are finite differences of the terms, so nothing here depends
on what a row means. The step is then halved until it gains enough of what the rates promised (Armijo 1966).

`x` is the outputs of one hour, and `rows.excess` is kept up to date.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.balance import absorb, delivered, delivery
from ed_plugins._restore.draws import draw_below
from ed_plugins._restore.inequalities import Inequalities, added_excess
from ed_plugins._restore.nearest import nearest_permitted
from ed_plugins._restore.outputs import Span, heat_outputs, power_outputs
from ed_plugins._restore.workspace import Workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats

_FALL, _RISE = -1.0, 1.0
"""The directions of a move."""
_PROBE = 1e-5
"""The MW over which a rate is measured."""
_FLAT = 1e-6
"""Two rates that cancel to this share of their size count as equal."""
_ROUNDING = 1e-11
_PARTNERS = 12
"""The most partners that a mover considers."""
_HALVINGS = 24
_SUFFICIENT = 0.4
"""A step must gain this share of what its rates promise."""


class Need(NamedTuple):
    """By how much the excess of a row is to fall."""

    row: int
    amount: float


class Trade(NamedTuple):
    """A trade as it is planned."""

    row: int
    mover: int
    partner: int
    step: float
    """The change in the mover's output."""
    gain: float
    """The fall in the row's excess for each MW of the step. It is zero if no trade helps."""


class _Pair(NamedTuple):
    """A way in which two outputs could move."""

    mover: int
    partner: int
    direction: float
    """That of the mover."""
    ratio: float
    """The MW that the partner moves for each MW of the mover, which differs from 1 by their losses."""


class _Start(NamedTuple):
    """The two outputs of a trade before it."""

    mover: float
    partner: float


@inlined
def peers_of(arrays: FormArrays, output: int) -> Span:
    """Return the outputs that are in one balance with the given one."""
    power = power_outputs(arrays)
    return power if output < power.stop else heat_outputs(arrays)


@jitable
def best_trade(rows: Inequalities, arrays: FormArrays, work: Workspace, x: Floats, mover: int, need: Need) -> Trade:
    """Return the mover's best trade with one of a few partners, which follow each other from a random one on.

    A trade scores its gain for each MW, times the share of the need that it meets.
    """
    peers = peers_of(arrays, mover)
    n_peers = peers.stop - peers.first
    offset = draw_below(n_peers, work.state)
    mover_slope, _ = delivery(arrays, x, mover)
    best = Trade(need.row, mover, mover, 0.0, 0.0)
    best_score = 0.0
    for direction in (_FALL, _RISE):
        mover_room = _room(arrays, work, x, mover, direction)
        if not mover_room > 0.0:
            continue
        mover_rate = _rate(rows, need.row, x, mover, direction)
        for turn in range(min(n_peers, _PARTNERS)):
            partner = peers.first + (offset + turn) % n_peers
            partner_slope, _ = delivery(arrays, x, partner)
            ratio = mover_slope / partner_slope
            if partner == mover or not 0.0 < ratio < np.inf:
                continue
            gain = -_net(mover_rate, ratio * _rate(rows, need.row, x, partner, -direction))
            if gain <= best_score:  # no score exceeds its gain
                continue
            room = min(mover_room, _room(arrays, work, x, partner, -direction) / ratio)
            pair = _Pair(mover, partner, direction, ratio)
            length = _within_earlier_rows(rows, need.row, x, pair, min(need.amount / gain, room))
            score = gain * (gain * length / need.amount)
            if score > best_score:
                best = Trade(need.row, mover, partner, direction * length, gain)
                best_score = score
    return best


@jitable
def _room(arrays: FormArrays, work: Workspace, x: Floats, output: int, direction: float) -> float:
    """Return how far an output may go in a direction: not at all if it cannot do so by a small step."""
    nudged = nearest_permitted(arrays, work, x, output, x[output] + direction * _PROBE)
    if not direction * (nudged - x[output]) > _ROUNDING:
        return 0.0
    limit = arrays.upper[output] if direction == _RISE else arrays.lower[output]
    farthest = nearest_permitted(arrays, work, x, output, limit)
    return direction * (farthest - x[output])


@jitable
def _rate(rows: Inequalities, row: int, x: Floats, output: int, direction: float) -> float:
    """Return what each MW by which an output goes in a direction adds to the excess of a row."""
    return added_excess(rows, row, output, x[output], x[output] + direction * _PROBE) / _PROBE


@jitable
def _net(mover_rate: float, partner_rate: float) -> float:
    """Return the sum of two rates, or zero if that is only the error of measuring them."""
    net = mover_rate + partner_rate
    return net if abs(net) > _FLAT * abs(mover_rate) else 0.0


@jitable
def _within_earlier_rows(rows: Inequalities, row: int, x: Floats, pair: _Pair, length: float) -> float:
    """Shorten the length of a step so that, by their rates, the rows before `row` still hold."""
    for earlier in range(row):
        mover_rate = _rate(rows, earlier, x, pair.mover, pair.direction)
        partner_rate = pair.ratio * _rate(rows, earlier, x, pair.partner, -pair.direction)
        rate = _net(mover_rate, partner_rate)
        if rate > 0.0:
            length = min(length, -rows.excess[earlier] / rate)
    return length


@jitable
def make_trade(rows: Inequalities, arrays: FormArrays, work: Workspace, x: Floats, trade: Trade) -> None:
    """Make a trade at the first of its step, half of it, a quarter and so on that is acceptable, or else not at all."""
    start = _Start(x[trade.mover], x[trade.partner])
    step = trade.step
    for _ in range(_HALVINGS):
        balanced = _move_pair(arrays, work, x, trade.mover, trade.partner, start.mover + step)
        if not balanced:  # a limit or a zone stops the partner first, so it leads
            reached = x[trade.partner]
            _undo(x, trade, start)
            balanced = _move_pair(arrays, work, x, trade.partner, trade.mover, reached)
        if balanced and _is_acceptable(rows, x, trade, start):
            for row in range(trade.row + 1):
                rows.excess[row] += _added_by_trade(rows, row, x, trade, start)
            return
        _undo(x, trade, start)
        step /= 2.0


@jitable
def _move_pair(arrays: FormArrays, work: Workspace, x: Floats, leader: int, follower: int, wanted: float) -> bool:
    """Move one output towards `wanted` and another against it, as permitted; return whether they keep the balance."""
    slope, bend = delivery(arrays, x, leader)
    old = x[leader]
    x[leader] = nearest_permitted(arrays, work, x, leader, wanted)
    surplus = absorb(arrays, work, x, follower, delivered(slope, bend, x[leader] - old))
    return abs(surplus) <= _ROUNDING + 1e-15 * abs(x[follower])


@jitable
def _is_acceptable(rows: Inequalities, x: Floats, trade: Trade, start: _Start) -> bool:
    """Whether the move from `start` gains enough, and leaves each earlier row met or no worse."""
    for earlier in range(trade.row):
        added = _added_by_trade(rows, earlier, x, trade, start)
        if not (added <= _ROUNDING or rows.excess[earlier] + added <= 0.0):
            return False
    gained = -_added_by_trade(rows, trade.row, x, trade, start)
    return gained > _SUFFICIENT * trade.gain * abs(x[trade.mover] - start.mover)


@jitable
def _added_by_trade(rows: Inequalities, row: int, x: Floats, trade: Trade, start: _Start) -> float:
    by_mover = added_excess(rows, row, trade.mover, start.mover, x[trade.mover])
    by_partner = added_excess(rows, row, trade.partner, start.partner, x[trade.partner])
    return by_mover + by_partner


@inlined
def _undo(x: Floats, trade: Trade, start: _Start) -> None:
    x[trade.mover] = start.mover
    x[trade.partner] = start.partner
