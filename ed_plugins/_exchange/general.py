"""The exchange in any form: as a `pair` where the equalities allow one, and along circuits.

The candidates on a circuit are the points at which a member is on a breakpoint or at the forcing's target, the
objective has a smooth minimum, or a constraint blocks the way. Every move keeps every constraint.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.active import activate
from ed_plugins._exchange.blocking import STILL, rows_allow
from ed_plugins._exchange.circuit import (
    Circuit,
    Member,
    add_member,
    copy_condition,
    go_back,
    is_member,
    move_to_pin,
    pin_of,
    set_shift,
)
from ed_plugins._exchange.growth import draw_circuit
from ed_plugins._exchange.hard_rows import hour_excess, rows_with
from ed_plugins._exchange.incumbent import update_incumbent
from ed_plugins._exchange.iteration import MAX_HOURS, next_exchange
from ed_plugins._exchange.pair import find_cheaper_path
from ed_plugins._exchange.perturbation import forcing_term, is_forced
from ed_plugins._exchange.records import Records
from ed_plugins._exchange.space import (
    ROUNDING,
    GeneralSpace,
    Space,
    is_within,
    output_cost,
    parabola_minimum,
    sample_breakpoints,
)
from ed_plugins._exchange.stage import STAY, Stage
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.draws import draw
from ed_plugins._restore.layout import NO_BALANCE
from ed_plugins._restore.workspace import on_edge
from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.curves import Floats

_CIRCUITS_AFTER_PAIR, _CIRCUITS_AN_HOUR = 0.1, 0.15
"""How many circuits the mover tries in a turn, on average: beside an exchange in a pair, or else in its place."""
_LARGEST_PROBE, _PROBE_RANGE = 10.0, 1e-4
"""A probe is log-uniform from this step down to this share of it."""


class _Move(NamedTuple):
    """Room for one exchange."""

    circuit: Circuit
    changes: Floats
    """See `blocking`."""
    stages: Records


def search_in_circuits(space: Space, walk: Walk, rng: Generator) -> None:
    """Walk on, in a form with hard rows, until the work reaches its limit."""
    move = _Move(Circuit.new(), np.zeros_like(walk.current.excess), Stage.array(MAX_HOURS))
    _search(cast(GeneralSpace, space), walk, rng, move)


@lean_kernel
def _search(space: GeneralSpace, walk: Walk, rng: Generator, move: _Move) -> None:
    space = by_reference(space)
    walk = by_reference(walk)
    move = by_reference(move)
    exchange = walk.exchange
    while next_exchange(space, walk, rng):
        hours = exchange.stop - exchange.start
        is_settled = _is_pair(space, walk) and _exchange_in_pair(space, walk, move, rng)
        mean_circuits = _CIRCUITS_AFTER_PAIR if is_settled else _CIRCUITS_AN_HOUR * (hours + 1)
        for _ in range(int(mean_circuits + rng.random())):
            _exchange_in_circuit(space, walk, move, exchange.start + draw(rng, hours), rng)
    update_incumbent(space, walk, 0, len(walk.current.x))


@inlined
def _is_pair(space: GeneralSpace, walk: Walk) -> bool:
    mover, partner = walk.exchange.mover, walk.exchange.partner
    return mover != partner and space.groups[mover] != NO_BALANCE and space.groups[mover] == space.groups[partner]


@jitable
def _exchange_in_pair(space: GeneralSpace, walk: Walk, move: _Move, rng: Generator) -> bool:
    """Take the pair's cheapest path, which knows nothing of the inequalities. Return False if one forbids it."""
    circuit, exchange, x = move.circuit, walk.exchange, walk.current.x
    stages = move.stages[: exchange.stop - exchange.start]
    if not find_cheaper_path(space, walk, rng, stages):
        return True
    circuit.size = 0
    for stage in stages:
        if stage.chosen != STAY:
            point = stage.candidates[stage.chosen]
            _add_moved(circuit, x, stage.hour, exchange.partner, point.b, point.b_cost)
            _add_moved(circuit, x, stage.hour, exchange.mover, point.a, point.a_cost)
    if not rows_allow(space, walk.current, circuit, move.changes):
        go_back(circuit, x)
        return False
    _take_best(space, walk, circuit)
    return True


@jitable
def _add_moved(circuit: Circuit, x: Floats, hour: int, output: int, value: float, cost: float) -> None:
    add_member(circuit, x, hour, output, 0.0)
    member = circuit.members[circuit.size - 1]
    member.best_value = x[hour, output] = value
    member.best_cost = cost


@jitable
def _exchange_in_circuit(space: GeneralSpace, walk: Walk, move: _Move, hour: int, rng: Generator) -> None:
    circuit = move.circuit
    if not draw_circuit(space, walk, circuit, move.changes, hour, rng):
        return
    present = _present_objective(space, walk, circuit)
    cutoff = circuit.to_beat = present - walk.gains.required
    longest = circuit.block.step
    copy_condition(circuit.block.condition, pin_of(circuit))
    _try_pin(space, walk, move, longest)
    for member in circuit.members[: circuit.size]:
        if abs(member.rate) > STILL:
            _try_breakpoints(space, walk, move, member, longest, rng)
    probe = min(_LARGEST_PROBE, 0.4 * longest) * _PROBE_RANGE ** rng.random()
    near = _try_step(space, walk, move, probe)
    if near < present:
        far = _try_step(space, walk, move, 2.0 * probe)
        step = probe * (1.0 + parabola_minimum(present, near, far))
        if step < longest:
            _try_step(space, walk, move, step)
    if circuit.to_beat < cutoff:
        _take_best(space, walk, circuit)
    else:
        go_back(circuit, walk.current.x)


@jitable
def _try_breakpoints(
    space: GeneralSpace, walk: Walk, move: _Move, member: Member, longest: float, rng: Generator
) -> None:
    """Try those of a member that come before the block, and the forcing's target if it is for this member."""
    end = member.origin + longest * member.rate
    low, high = min(member.origin, end), max(member.origin, end)
    for k in sample_breakpoints(space, member.output, member.origin, (low, high), rng):
        _try_value(space, walk, move, member, space.breakpoints[k])
    if is_forced(walk.forcing, member.hour, member.output) and low < walk.forcing.target < high:
        _try_value(space, walk, move, member, walk.forcing.target)


@inlined
def _try_step(space: GeneralSpace, walk: Walk, move: _Move, step: float) -> float:
    mover = move.circuit.members[0]
    return _try_value(space, walk, move, mover, mover.origin + step * mover.rate)


@jitable
def _try_value(space: GeneralSpace, walk: Walk, move: _Move, member: Member, value: float) -> float:
    set_shift(pin_of(move.circuit), member, value - member.origin)
    return _try_pin(space, walk, move, (value - member.origin) / member.rate)


@jitable
def _try_pin(space: GeneralSpace, walk: Walk, move: _Move, step: float) -> float:
    """Return the objective at the pin, which is about a step away, and remember the point if it is the best.

    Infinity stands for a point out of bounds or past the work. Only a best point is checked against the rows.
    """
    circuit, x = move.circuit, walk.current.x
    if walk.work.done + circuit.size > walk.work.limit or not move_to_pin(space, circuit, x, step):
        return np.inf
    for member in circuit.members[: circuit.size]:
        if space.has_fuel_changes:  # where the cost may jump, rounding must not pick the side
            x[member.hour, member.output] = on_edge(space.arrays, member.output, x[member.hour, member.output])
        if not _keeps_limits_and_ramps(space, x, member):
            return np.inf
    objective = 0.0
    for member in circuit.members[: circuit.size]:
        objective += forcing_term(walk.forcing, member.hour, member.output, x[member.hour, member.output])
        if _counts_cost(space, circuit, member):
            walk.work.done += 1
            member.cost = output_cost(space.arrays, member.hour, x[member.hour], _first_of_block(space, member))
            objective += member.cost
    if objective < circuit.to_beat and rows_allow(space, walk.current, circuit, move.changes):
        circuit.to_beat = objective
        for member in circuit.members[: circuit.size]:
            member.best_value = x[member.hour, member.output]
            member.best_cost = member.cost
    return objective


@inlined
def _keeps_limits_and_ramps(space: GeneralSpace, x: Floats, member: Member) -> bool:
    output = member.output
    up, down = space.arrays.ramp_up[output], space.arrays.ramp_down[output]
    for hour in range(max(1, member.hour), min(len(x), member.hour + 2)):
        if not is_within(x[hour, output] - x[hour - 1, output], -down, up):
            return False
    return is_within(x[member.hour, output], space.lower[member.hour, output], space.upper[member.hour, output])


@inlined
def _first_of_block(space: GeneralSpace, member: Member) -> int:
    """Return the output with which the cost of a member's block goes."""
    partner = space.arrays.partner[member.output]
    return member.output if partner == NO_PARTNER else min(partner, member.output)


@inlined
def _counts_cost(space: GeneralSpace, circuit: Circuit, member: Member) -> bool:
    """Whether a member answers for the cost of its block: all do but an H whose P is a member too."""
    distance = member.output - _first_of_block(space, member)
    return distance == 0 or not is_member(circuit, member.place - distance)


@jitable
def _present_objective(space: GeneralSpace, walk: Walk, circuit: Circuit) -> float:
    objective = 0.0
    for member in circuit.members[: circuit.size]:
        objective += forcing_term(walk.forcing, member.hour, member.output, member.origin)
        if _counts_cost(space, circuit, member):
            objective += walk.current.cost[member.hour, _first_of_block(space, member)]
    return objective


@jitable
def _take_best(space: GeneralSpace, walk: Walk, circuit: Circuit) -> None:
    current = walk.current
    for member in circuit.members[: circuit.size]:
        current.x[member.hour, member.output] = member.best_value
        if _counts_cost(space, circuit, member):
            current.cost[member.hour, _first_of_block(space, member)] = member.best_cost
        if abs(member.best_value - member.origin) > ROUNDING:
            activate(walk.queue, member.output, member.hour, member.hour + 1)
    for member in circuit.members[: circuit.size]:
        for row in space.rows.numbers[rows_with(space.rows, member.output)]:
            current.excess[member.hour, row] = hour_excess(space.arrays, space.rows, row, current.x, member.hour)
