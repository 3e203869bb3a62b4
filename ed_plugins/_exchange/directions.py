"""The three directions of an exchange with heat, and the steps along them that keep both balances.

A *direction* moves one unit: along its own axis, or for a CHP unit along either axis or an edge of its region. Three
steps under two balances leave one degree of freedom, so one more linear `Condition` on the steps picks a point.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.curves import HEAT, POWER
from ed_plugins._exchange.records import Record, Records
from ed_plugins._exchange.space import region_of
from ed_plugins._exchange.walk import Imbalance
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.balance import delivery
from ed_plugins._restore.draws import draw
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE

_BALANCED = 1e-10
_LOSS_ROUNDS = 30
_LONGEST_STEP = 1e5
"""Longer steps come from two directions of one unit that all but cancel, and are mostly rounding."""

Vector = tuple[float, float, float]
"""One number for each direction."""


class Direction(Record):
    """One unit's part in an exchange."""

    output: int
    heat_output: int
    """The unit's outputs, which are one and the same unless it is a CHP unit."""
    dp: float
    dh: float
    """The power and heat that a step of 1 adds."""
    slope: float
    """The power that it delivers, net of losses, to first order."""
    is_repeat: bool
    """Whether an earlier direction moves the same unit, and so counts its cost."""
    trial_cost: float
    """The unit's cost at the point being tried."""
    best_value: float
    best_heat_value: float
    best_cost: float
    """Its two outputs and its cost at the best point so far."""


class Condition(NamedTuple):
    """The equation ``dot(coefficients, steps) = change``."""

    coefficients: Vector
    change: float


@jitable
def draw_direction(arrays: FormArrays, x: Floats, direction: Direction, output: int, rng: Generator) -> None:
    """Set a direction for the unit that has this output."""
    first_heat = arrays.n_units + arrays.n_chp
    is_power = output < first_heat
    direction.dp = 1.0 if is_power else 0.0
    direction.dh = 0.0 if is_power else 1.0
    if arrays.n_units <= output < first_heat + arrays.n_chp:
        direction.output = output if is_power else output - arrays.n_chp
        direction.heat_output = direction.output + arrays.n_chp
        _turn_onto_edge(arrays.corners[region_of(arrays, direction.output)], x, direction, rng)
    else:
        direction.output = direction.heat_output = output
    direction.slope = 0.0
    if direction.dp != 0.0:
        slope, _ = delivery(arrays, x, direction.output)
        direction.slope = direction.dp * slope


@jitable
def _turn_onto_edge(corners: Floats, x: Floats, direction: Direction, rng: Generator) -> None:
    """Choose evenly, by reservoir sampling, between the direction's axis and the edges whose line the unit is on."""
    choices = 1
    for k in range(len(corners)):
        dp, dh, offset = edge_line(corners, k, x[direction.output], x[direction.heat_output])
        length = abs(dp) + abs(dh)
        if abs(offset) <= TOLERANCE * length:
            choices += 1
            if draw(rng, choices) == 0:
                direction.dp, direction.dh = dp / length, dh / length


@inlined
def edge_line(corners: Floats, k: int, power: float, heat: float) -> tuple[float, float, float]:
    """Return the edge ``(dp, dh)`` that ends at corner `k`, and what ``dh power - dp heat`` lacks to be on its line."""
    dp = corners[k, POWER] - corners[k - 1, POWER]
    dh = corners[k, HEAT] - corners[k - 1, HEAT]
    return dp, dh, dh * (corners[k, POWER] - power) - dp * (corners[k, HEAT] - heat)


@jitable
def mark_repeats(directions: Records) -> None:
    """Say of each direction whether an earlier one moves the same unit."""
    first, second, third = directions[0], directions[1], directions[2]
    first.is_repeat = False
    second.is_repeat = second.output == first.output
    third.is_repeat = third.output == first.output or third.output == second.output


@inlined
def effect_on(directions: Records, output: int, power_weight: float, heat_weight: float) -> Vector:
    """Return how each step changes a weighted sum of the power and heat of the unit whose `output` this is."""
    return (
        _effect_of(directions[0], output, power_weight, heat_weight),
        _effect_of(directions[1], output, power_weight, heat_weight),
        _effect_of(directions[2], output, power_weight, heat_weight),
    )


@inlined
def _effect_of(direction: Direction, output: int, power_weight: float, heat_weight: float) -> float:
    return power_weight * direction.dp + heat_weight * direction.dh if direction.output == output else 0.0


@jitable
def tangent_of(directions: Records) -> Vector:
    """Return the proportions of small steps that keep both balances."""
    return _cross(_power_row(directions), _heat_row(directions))


@inlined
def balanced_steps(B: Floats, imbalance: Imbalance, directions: Records, condition: Condition) -> Vector:
    """Return the steps that meet both demands and the condition, or NaN if none are found.

    The loss is quadratic, so its slopes halfway along the steps are exact, and a few rounds settle on them.
    """
    has_loss = len(B) > 0
    power_row, heat_row = _power_row(directions), _heat_row(directions)
    right_side = condition.change, -imbalance.power, -imbalance.heat
    for _ in range(_LOSS_ROUNDS):
        steps = _solve(condition.coefficients, power_row, heat_row, right_side)
        if not dot(steps, steps) < _LONGEST_STEP**2:
            break
        if has_loss:
            power_row = _halfway_power_row(B, directions, steps)
        if abs(dot(power_row, steps) + imbalance.power) + abs(dot(heat_row, steps) + imbalance.heat) <= _BALANCED:
            return steps
        if not has_loss:
            break
    return np.nan, np.nan, np.nan


@inlined
def _power_row(directions: Records) -> Vector:
    return directions[0].slope, directions[1].slope, directions[2].slope


@inlined
def _heat_row(directions: Records) -> Vector:
    return directions[0].dh, directions[1].dh, directions[2].dh


@inlined
def _halfway_power_row(B: Floats, directions: Records, steps: Vector) -> Vector:
    return (
        _halfway_slope(B, directions[0], directions, steps),
        _halfway_slope(B, directions[1], directions, steps),
        _halfway_slope(B, directions[2], directions, steps),
    )


@inlined
def _halfway_slope(B: Floats, direction: Direction, directions: Records, steps: Vector) -> float:
    slope = direction.slope
    for k in range(3):
        other = directions[k]
        if direction.dp != 0.0 and other.dp != 0.0:
            slope -= direction.dp * B[direction.output, other.output] * other.dp * steps[k]
    return slope


@inlined
def _solve(first: Vector, second: Vector, third: Vector, right_side: Vector) -> Vector:
    """Solve the three equations with these rows, by Cramer's rule. The columns of the adjugate are cross products."""
    u, v, w = _cross(second, third), _cross(third, first), _cross(first, second)
    scale = 1.0 / dot(first, u)
    scaled = scale * right_side[0], scale * right_side[1], scale * right_side[2]
    return dot(scaled, (u[0], v[0], w[0])), dot(scaled, (u[1], v[1], w[1])), dot(scaled, (u[2], v[2], w[2]))


@jitable
def dot(u: Vector, v: Vector) -> float:
    """Return the scalar product."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@jitable
def _cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
