"""A *circuit*: a few variables, its *members*, that move together so that some constraints keep their values.

A variable is one output in one hour. With k members and k - 1 *held* constraints, one degree of freedom is left, as
on an edge in the simplex method. One more `Condition`, the *pin*, picks a point on that curve. Members move in the
current solution itself, and remember where they came from.
"""

from typing import Annotated

import numpy as np

from ed_plugins._exchange.iteration import MAX_HOURS
from ed_plugins._exchange.records import Record, Records
from ed_plugins._exchange.space import ROUNDING, GeneralSpace
from ed_plugins._jit import inlined, jitable
from ed_plugins._system.constraints import row_term, term_slope
from ed_plugins._system.curves import C1, Floats

MAX_MEMBERS = 2 * MAX_HOURS
"""Enough for the path of a `pair`, which is checked against the rows as a list of members too."""
NO_ROW = NO_PLACE = -1
_NEWTON_STEPS = 8
_SINGULAR = 1e-9
"""A pivot that is this share of the largest slope in its equation is only rounding."""
_LINE_TOLERANCE = 0.01 * ROUNDING


class Member(Record):
    """One variable of a move."""

    hour: int
    output: int
    place: int
    """Its index in a flat ``x``."""
    origin: float
    rate: float
    """Its change for a step of 1 along the tangent at the origin."""
    correction: float
    """Its part in the solution of the latest linear system."""
    cost: float
    """That of its block, at the point being tried."""
    best_value: float
    best_cost: float


class Condition(Record):
    """An equation: the excess of a row, or else a weighted sum of two variables, changes by so much."""

    row: int
    start: int
    stop: int
    """The hours over which the row is summed."""
    first: int
    second: int
    """The places of the two variables."""
    first_weight: float
    second_weight: float
    change: float


class Equation(Record):
    """A `Condition` to first order."""

    slopes: Annotated[Floats, float, MAX_MEMBERS]
    right_side: float


class Block(Record):
    """The constraint that is met first along the tangent."""

    step: float
    rate: float
    """How fast the tangent changes it."""
    condition: Condition
    """That it is tight."""
    is_limit: bool


class Circuit(Record):
    """Room for one move."""

    size: int
    members: Annotated[Records, Member, MAX_MEMBERS]
    conditions: Annotated[Records, Condition, MAX_MEMBERS]
    """The held constraints, and then the pin."""
    equations: Annotated[Records, Equation, MAX_MEMBERS]
    block: Block
    to_beat: float
    """The least objective so far; at first the present one, less the required gain."""


@inlined
def pin_of(circuit: Circuit) -> Condition:
    """Return the condition that picks a point."""
    return circuit.conditions[circuit.size - 1]


@jitable
def add_member(circuit: Circuit, x: Floats, hour: int, output: int, rate: float) -> None:
    """Add a variable, with a guess at the sign of its rate."""
    member = circuit.members[circuit.size]
    circuit.size += 1
    member.hour = hour
    member.output = output
    member.place = hour * x.shape[1] + output
    member.origin = x[hour, output]
    member.rate = rate


@jitable
def is_member(circuit: Circuit, place: int) -> bool:
    """Whether a variable is in the circuit."""
    found = False
    for member in circuit.members[: circuit.size]:
        found |= member.place == place
    return found


@jitable
def rate_at(circuit: Circuit, place: int) -> float:
    """Return the rate of any variable, which is zero unless it is a member."""
    for member in circuit.members[: circuit.size]:
        if member.place == place:
            return member.rate
    return 0.0


@jitable
def set_line(condition: Condition, places: tuple[int, int], weights: tuple[float, float], change: float) -> None:
    """Make a condition one on a weighted sum of two variables."""
    condition.row = NO_ROW
    condition.first, condition.second = places
    condition.first_weight, condition.second_weight = weights
    condition.change = change


@inlined
def set_shift(condition: Condition, member: Member, change: float) -> None:
    """Make a condition one on a single member."""
    set_line(condition, (member.place, NO_PLACE), (1.0, 0.0), change)


@jitable
def copy_condition(source: Condition, target: Condition) -> None:
    """Overwrite `target`."""
    set_line(target, (source.first, source.second), (source.first_weight, source.second_weight), source.change)
    target.row = source.row
    target.start = source.start
    target.stop = source.stop


@jitable
def go_back(circuit: Circuit, x: Floats) -> None:
    """Put the members where they came from."""
    for member in circuit.members[: circuit.size]:
        x[member.hour, member.output] = member.origin


@inlined
def row_slope(space: GeneralSpace, row: int, outputs: Floats, output: int, side: float) -> float:
    """Return the slope of a row's excess in one of an hour's outputs; at a kink, on the side with this sign."""
    arrays, losses = space.arrays, space.arrays.losses
    if space.rows.is_linear[row, output]:
        slope = arrays.terms[row, output, C1]
    else:
        slope = term_slope(arrays.terms[row], output, outputs[output] + np.copysign(ROUNDING, side))
    if output < len(losses.row) and losses.row[output] == row:
        slope -= _marginal_loss(space, outputs, output)
    return space.rows.signs[row] * slope


@inlined
def row_change(space: GeneralSpace, circuit: Circuit, x: Floats, row: int, member: Member) -> float:
    """Return a member's part in the change of a row's excess. A loss is quadratic, so its slope halfway is exact."""
    arrays, losses, output = space.arrays, space.arrays.losses, member.output
    value = x[member.hour, output]
    if space.rows.is_linear[row, output]:
        change = arrays.terms[row, output, C1] * (value - member.origin)
    else:
        change = row_term(arrays.terms[row], output, value) - row_term(arrays.terms[row], output, member.origin)
    if output < len(losses.row) and losses.row[output] == row:
        halfway = _marginal_loss(space, x[member.hour], output)
        for other in circuit.members[: circuit.size]:
            if other.hour == member.hour and other.output < len(losses.row):
                halfway -= losses.B[output, other.output] * (x[other.hour, other.output] - other.origin)
        change -= halfway * (value - member.origin)
    return space.rows.signs[row] * change


@jitable
def _marginal_loss(space: GeneralSpace, outputs: Floats, output: int) -> float:
    losses = space.arrays.losses
    slope = losses.B0[output]
    for other in range(len(losses.B)):
        slope += 2.0 * losses.B[output, other] * outputs[other]
    return slope


@jitable
def slope_of(space: GeneralSpace, x: Floats, condition: Condition, member: Member) -> float:
    """Return the slope of a condition in one member."""
    if condition.row == NO_ROW:
        return _weight_of(condition, member)
    if condition.start <= member.hour < condition.stop:
        return row_slope(space, condition.row, x[member.hour], member.output, member.rate)
    return 0.0


@inlined
def _weight_of(line: Condition, member: Member) -> float:
    if member.place == line.first:
        return line.first_weight
    return line.second_weight if member.place == line.second else 0.0


@jitable
def find_tangent(space: GeneralSpace, circuit: Circuit, x: Floats) -> bool:
    """Set the rates that keep the held constraints and the first member's rate. Return whether there are any."""
    first = circuit.members[0]
    set_shift(pin_of(circuit), first, first.rate)
    for k in range(circuit.size):
        circuit.equations[k].right_side = first.rate if k == circuit.size - 1 else 0.0
    if not _solve(space, circuit, x):
        return False
    for member in circuit.members[: circuit.size]:
        member.rate = member.correction
    return True


@jitable
def move_to_pin(space: GeneralSpace, circuit: Circuit, x: Floats, step: float) -> bool:
    """Meet all conditions by Newton's method, from a step along the tangent. Return whether that succeeded."""
    for member in circuit.members[: circuit.size]:
        x[member.hour, member.output] = member.origin + step * member.rate
    for _ in range(_NEWTON_STEPS):
        if _write_residuals(space, circuit, x):
            return True
        if not _solve(space, circuit, x):
            return False
        for member in circuit.members[: circuit.size]:
            x[member.hour, member.output] += member.correction
    return False


@jitable
def _write_residuals(space: GeneralSpace, circuit: Circuit, x: Floats) -> bool:
    """Make what each condition lacks the right side of its equation, and return whether all are met."""
    are_met = True
    for k in range(circuit.size):
        condition = circuit.conditions[k]
        lack = condition.change
        for member in circuit.members[: circuit.size]:
            if condition.row == NO_ROW:
                lack -= _weight_of(condition, member) * (x[member.hour, member.output] - member.origin)
            elif condition.start <= member.hour < condition.stop:
                lack -= row_change(space, circuit, x, condition.row, member)
        circuit.equations[k].right_side = lack
        tolerance = _LINE_TOLERANCE if condition.row == NO_ROW else 0.25 * space.rows.tolerances[condition.row]
        are_met &= abs(lack) <= tolerance
    return are_met


@jitable
def _solve(space: GeneralSpace, circuit: Circuit, x: Floats) -> bool:
    """Set the corrections that meet the equations, by Gaussian elimination. Return False if they are singular."""
    equations, members = circuit.equations[: circuit.size], circuit.members[: circuit.size]
    for k in range(len(equations)):
        for j in range(len(members)):
            equations[k].slopes[j] = slope_of(space, x, circuit.conditions[k], members[j])
        _normalise(equations[k], len(members))
    for k in range(len(equations)):
        _bring_up_pivot(equations, k)
        if not abs(equations[k].slopes[k]) > _SINGULAR:
            return False
        _eliminate_below(equations, k)
    for k in range(len(equations) - 1, -1, -1):
        rest = equations[k].right_side
        for j in range(k + 1, len(members)):
            rest -= equations[k].slopes[j] * members[j].correction
        members[k].correction = rest / equations[k].slopes[k]
    return True


@inlined
def _normalise(equation: Equation, size: int) -> None:
    largest = 0.0
    for j in range(size):
        largest = max(largest, abs(equation.slopes[j]))
    if largest != 1.0:
        for j in range(size):
            equation.slopes[j] /= largest
        equation.right_side /= largest


@inlined
def _bring_up_pivot(equations: Records, k: int) -> None:
    largest = k
    for i in range(k + 1, len(equations)):
        if abs(equations[i].slopes[k]) > abs(equations[largest].slopes[k]):
            largest = i
    upper, lower = equations[k], equations[largest]
    for j in range(k, len(equations)):
        upper.slopes[j], lower.slopes[j] = lower.slopes[j], upper.slopes[j]
    upper.right_side, lower.right_side = lower.right_side, upper.right_side


@inlined
def _eliminate_below(equations: Records, k: int) -> None:
    pivot = equations[k]
    for equation in equations[k + 1 :]:
        if equation.slopes[k] != 0.0:
            factor = equation.slopes[k] / pivot.slopes[k]
            for j in range(k + 1, len(equations)):
                equation.slopes[j] -= factor * pivot.slopes[j]
            equation.right_side -= factor * pivot.right_side
