"""One hour of an exchange in a pair, which is a *stage* of its dynamic programme, and the balance in that hour.

``a`` is the mover's power and ``b`` its partner's. The loss is quadratic, so two steps keep the balance if

    surplus + slope_a da - bend_a da^2 + slope_b db - bend_b db^2 - 2 cross da db = 0.

This ties each of the two to the other, and leaves the pair a curve to move along.
"""

from typing import Annotated

import numpy as np

from ed_plugins._exchange.records import Record, Records
from ed_plugins._exchange.space import Ramps, Space
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.balance import delivery

MAX_CANDIDATES = 64
STAY = 0
"""The index of the candidate that leaves the pair where it is."""


class Side(Record):
    """One unit of the pair."""

    unit: int
    power: float
    """Where it is now."""
    low: float
    high: float
    """Its limits, narrowed by the ramps from the hours outside the window."""
    slope: float
    bend: float
    """Its coefficients in the balance."""


class Candidate(Record):
    """A point on the pair's curve: a state of the dynamic programme."""

    a: float
    b: float
    a_cost: float
    b_cost: float
    objective: float
    """Both costs, the forcing term and the penalties."""
    path_cost: float
    """The least sum of reduced objectives on a path that ends here."""
    predecessor: int
    """That path's candidate in the stage before."""


class Stage(Record):
    """The pair in one hour."""

    hour: int
    mover: Side
    partner: Side
    cross: float
    surplus: float
    """The rest of the balance."""
    least_objective: float
    """Among the candidates first listed. A candidate's *reduced* objective is what it has above this."""
    count: int
    candidates: Annotated[Records, Candidate, MAX_CANDIDATES]
    """Only the first `count` are in use."""
    chosen: int
    """The candidate on the cheapest path."""


@jitable
def open_stage(space: Space, walk: Walk, stage: Stage, hour: int) -> None:
    """Describe one hour of the exchange in hand."""
    mover, partner, B = walk.exchange.mover, walk.exchange.partner, space.arrays.losses.B
    stage.hour = hour
    _open_side(space, walk, stage.mover, hour, mover)
    _open_side(space, walk, stage.partner, hour, partner)
    stage.cross = B[mover, partner] if max(mover, partner) < len(B) else 0.0
    stage.surplus = walk.imbalance.power if hour == walk.imbalance.hour else 0.0


@inlined
def _open_side(space: Space, walk: Walk, side: Side, hour: int, unit: int) -> None:
    side.unit = unit
    side.power = walk.current.x[hour, unit]
    side.low = space.lower[hour, unit]
    side.high = space.upper[hour, unit]
    _narrow_by_ramps(space.ramps, walk, side, hour)
    side.slope, side.bend = delivery(space.arrays, walk.current.x[hour], unit)


@jitable
def _narrow_by_ramps(ramps: Ramps | None, walk: Walk, side: Side, hour: int) -> None:
    if ramps is None:
        return
    x, window = walk.current.x, walk.exchange
    up, down = ramps.up[side.unit], ramps.down[side.unit]
    if window.start > 0:
        before = x[window.start - 1, side.unit]
        hours_since = hour - window.start + 1
        side.low = max(side.low, before - hours_since * down)
        side.high = min(side.high, before + hours_since * up)
    if window.stop < len(x):
        after = x[window.stop, side.unit]
        hours_until = window.stop - hour
        side.low = max(side.low, after - hours_until * up)
        side.high = min(side.high, after + hours_until * down)


@jitable
def b_for(stage: Stage, a: float) -> float:
    """Return the partner's power that balances this one of the mover, or NaN if none does."""
    return _balancing_power(stage, stage.mover, a, stage.partner)


@jitable
def a_for(stage: Stage, b: float) -> float:
    """Return the mover's power that balances this one of the partner, or NaN if none does."""
    return _balancing_power(stage, stage.partner, b, stage.mover)


@jitable
def _balancing_power(stage: Stage, moved: Side, power: float, other: Side) -> float:
    """Solve the balance for the other unit's shorter step, in the form that does not cancel."""
    step = power - moved.power
    surplus = stage.surplus + (moved.slope - moved.bend * step) * step
    slope = other.slope - 2.0 * stage.cross * step
    if other.bend == 0.0:
        return other.power - surplus / slope
    root = np.sqrt(slope * slope + 4.0 * other.bend * surplus)
    return other.power - 2.0 * surplus / (slope + np.copysign(root, slope))


@jitable
def highest_point(stage: Stage, a_high: float, b_low: float) -> tuple[float, float]:
    """Return the point at which the first of these limits is met as ``a`` rises and ``b`` falls."""
    b = b_for(stage, a_high)
    if b >= b_low:
        return a_high, b
    return a_for(stage, b_low), b_low


@jitable
def lowest_point(stage: Stage, a_low: float, b_high: float) -> tuple[float, float]:
    """Return the point at which the first of these limits is met as ``a`` falls and ``b`` rises."""
    b = b_for(stage, a_low)
    if b <= b_high:
        return a_low, b
    return a_for(stage, b_high), b_high
