"""The ratio test: how far a circuit can go before a limit, a ramp, the edge of a region or a row blocks it.

It looks only at the constraints that depend on a member. `changes` is a table ``[hour][row]`` of zeros, in which the
members' effects on the rows are gathered. The test leaves it as it was.
"""

import numpy as np

from ed_plugins._exchange.circuit import (
    Circuit,
    Member,
    rate_at,
    row_change,
    row_slope,
    set_line,
    set_shift,
)
from ed_plugins._exchange.curves import HEAT, POWER
from ed_plugins._exchange.directions import edge_line
from ed_plugins._exchange.hard_rows import holds_after, rows_with
from ed_plugins._exchange.solution import Solution
from ed_plugins._exchange.space import ROUNDING, GeneralSpace, region_of
from ed_plugins._jit import inlined, jitable
from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.rows import EQUAL

STILL = 1e-10
"""A rate below this is only rounding."""


@jitable
def find_block(space: GeneralSpace, current: Solution, circuit: Circuit, changes: Floats) -> None:
    """Set `circuit.block` to the first constraint along the tangent. An equality that it changes blocks at once."""
    circuit.block.step = np.inf
    for member in circuit.members[: circuit.size]:
        outputs = current.x[member.hour]
        for row in space.rows.numbers[rows_with(space.rows, member.output)]:
            changes[member.hour, row] += member.rate * row_slope(space, row, outputs, member.output, member.rate)
    _test_rows(space, current, circuit, changes, True)
    if circuit.block.step == 0.0:
        return
    for member in circuit.members[: circuit.size]:
        if abs(member.rate) > STILL:
            _test_limits(space, circuit, member)
            _test_ramps(space, current.x, circuit, member)
            if space.arrays.partner[member.output] != NO_PARTNER:
                _test_edges(space, current.x, circuit, member)


@jitable
def rows_allow(space: GeneralSpace, current: Solution, circuit: Circuit, changes: Floats) -> bool:
    """Whether every row holds with the members where they now are, or is at least no worse than it was."""
    for member in circuit.members[: circuit.size]:
        for row in space.rows.numbers[rows_with(space.rows, member.output)]:
            changes[member.hour, row] += row_change(space, circuit, current.x, row, member)
    return _test_rows(space, current, circuit, changes, False)


@jitable
def _test_rows(space: GeneralSpace, current: Solution, circuit: Circuit, changes: Floats, are_rates: bool) -> bool:
    """Take the gathered changes out of the table. Note the block if they are rates; else return whether they fit."""
    arrays = space.arrays
    all_fit = True
    for member in circuit.members[: circuit.size]:
        for row in space.rows.numbers[rows_with(space.rows, member.output)]:
            if changes[member.hour, row] == 0.0:
                continue
            start = member.hour if arrays.hourly[row] else 0
            stop = member.hour + 1 if arrays.hourly[row] else arrays.hours
            excess = change = 0.0
            for hour in range(start, stop):
                excess += current.excess[hour, row]
                change += changes[hour, row]
                changes[hour, row] = 0.0
                if not (arrays.hourly[row] or holds_after(arrays, row, hour)):
                    continue
                if are_rates:
                    _test_row(space, circuit, row, (start, hour + 1), excess, change)
                else:
                    all_fit &= _fits(space, row, excess, change)
    return all_fit


@inlined
def _fits(space: GeneralSpace, row: int, excess: float, change: float) -> bool:
    if space.arrays.senses[row] == EQUAL:
        return abs(excess + change) <= max(abs(excess), space.rows.tolerances[row])
    return excess + change <= max(excess, space.rows.tolerances[row])


@inlined
def _test_row(
    space: GeneralSpace, circuit: Circuit, row: int, hours: tuple[int, int], excess: float, rate: float
) -> None:
    is_equality = space.arrays.senses[row] == EQUAL
    if (abs(rate) if is_equality else rate) <= space.rows.tolerances[row]:
        return
    room = 0.0 if is_equality or excess > -space.rows.tolerances[row] else -excess
    if _blocks_first(circuit, room, rate):
        condition = circuit.block.condition
        condition.row = row
        condition.start, condition.stop = hours
        condition.change = -excess


@inlined
def _blocks_first(circuit: Circuit, room: float, rate: float) -> bool:
    """Whether a constraint with so much room comes before the block so far, whose place it then takes."""
    block = circuit.block
    if not max(room, 0.0) < block.step * abs(rate):
        return False
    block.step = max(room, 0.0) / abs(rate)
    block.rate = rate
    block.is_limit = False
    return True


@inlined
def _test_limits(space: GeneralSpace, circuit: Circuit, member: Member) -> None:
    limits = space.upper if member.rate > 0.0 else space.lower
    change = limits[member.hour, member.output] - member.origin
    if _blocks_first(circuit, change if member.rate > 0.0 else -change, member.rate):
        set_shift(circuit.block.condition, member, change)
        circuit.block.is_limit = True


@inlined
def _test_ramps(space: GeneralSpace, x: Floats, circuit: Circuit, member: Member) -> None:
    output, width = member.output, x.shape[1]
    for hour in range(max(1, member.hour), min(len(x), member.hour + 2)):
        later = hour * width + output
        rate = rate_at(circuit, later) - rate_at(circuit, later - width)
        sign = np.copysign(1.0, rate)
        ramp = space.arrays.ramp_up[output] if rate > 0.0 else space.arrays.ramp_down[output]
        room = ramp - sign * (x[hour, output] - x[hour - 1, output])
        if abs(rate) > STILL and _blocks_first(circuit, room, abs(rate)):
            set_line(circuit.block.condition, (later, later - width), (sign, -sign), room)


@jitable
def _test_edges(space: GeneralSpace, x: Floats, circuit: Circuit, member: Member) -> None:
    """Test the edges through which the tangent leaves a region. That need not be convex, so their ends count."""
    partner = space.arrays.partner[member.output]
    power_output, heat_output = min(member.output, partner), max(member.output, partner)
    power, heat = x[member.hour, power_output], x[member.hour, heat_output]
    places = member.hour * x.shape[1] + power_output, member.hour * x.shape[1] + heat_output
    power_rate, heat_rate = rate_at(circuit, places[POWER]), rate_at(circuit, places[HEAT])
    corners = space.arrays.corners[region_of(space.arrays, power_output)]
    turn = _orientation(corners)
    for k in range(len(corners)):
        dp, dh, offset = edge_line(corners, k, power, heat)
        length = np.sqrt(dp * dp + dh * dh)
        outward = turn * dh / length, -turn * dp / length
        rate = outward[POWER] * power_rate + outward[HEAT] * heat_rate
        room = turn * offset / length
        if not (rate > STILL and room > -2.0 * ROUNDING):
            continue
        power_to_corner = corners[k, POWER] - power - room / rate * power_rate
        heat_to_corner = corners[k, HEAT] - heat - room / rate * heat_rate
        to_corner = (dp * power_to_corner + dh * heat_to_corner) / length
        if -TOLERANCE <= to_corner <= length + TOLERANCE and _blocks_first(circuit, room, rate):
            set_line(circuit.block.condition, places, outward, room)


@jitable
def _orientation(corners: Floats) -> float:
    """Return 1 if the corners run anticlockwise, and otherwise -1."""
    area = 0.0
    for k in range(len(corners)):
        area += corners[k - 1, POWER] * corners[k, HEAT] - corners[k, POWER] * corners[k - 1, HEAT]
    return np.copysign(1.0, area)
