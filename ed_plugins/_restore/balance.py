"""Meeting one hour's demand. `x` is that hour's outputs; each unit stays within its window.

The loss is ``x'Bx + B0'x + B00``, so a step ``d`` of one output delivers ``slope d - bend d^2``, and the step that
cancels a surplus is a root of a quadratic. Outputs in random order each take as much of that step as they may. If
zones stop them all, a random unit jumps across one and the others take their turns again.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.draws import next_in_order
from ed_plugins._restore.nearest import nearest_output, nearest_permitted
from ed_plugins._restore.outputs import Span, power_outputs
from ed_plugins._restore.workspace import Workspace, clipped, has_inner_edges
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import transmission_loss
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.edges import TOLERANCE

BALANCED = 1e-10
"""The imbalance at which units stop moving, far inside the tolerance."""
_ZONE_JUMPS = 24
_SHARING_ROUNDS = 6


@jitable
def power_surplus(arrays: FormArrays, x: Floats, hour: int) -> float:
    """Return generation less loss and demand in MW."""
    surplus = -arrays.levels[0, hour]
    for output in range(arrays.n_units + arrays.n_chp):
        surplus += x[output]
    return surplus - transmission_loss(arrays.losses, x, 0)


@jitable
def equality_surplus(arrays: FormArrays, x: Floats, row: int, hour: int) -> float:
    """Return the weighted sum of any equality, less its loss and its level."""
    surplus = -arrays.levels[row, hour]
    for output in range(len(x)):
        surplus += arrays.terms[row, output, C1] * x[output]
    return surplus - transmission_loss(arrays.losses, x, row)


@jitable
def delivery(arrays: FormArrays, x: Floats, output: int) -> tuple[float, float]:
    """Return the slope and bend with which a step ``d`` of one output delivers ``slope d - bend d^2``."""
    B = arrays.losses.B
    if output >= len(B):
        return 1.0, 0.0
    slope = 1.0 - arrays.losses.B0[output]
    for other in range(len(B)):
        slope -= 2.0 * B[output, other] * x[other]
    return slope, B[output, output]


@inlined
def weighted_delivery(arrays: FormArrays, x: Floats, output: int, weight: float) -> tuple[float, float]:
    """Return the `delivery` of an output that has any weight in the equality to which its loss belongs."""
    slope, bend = delivery(arrays, x, output)
    return slope + (weight - 1.0), bend


@inlined
def delivered(slope: float, bend: float, step: float) -> float:
    """Return what a step of such a `delivery` adds to the surplus."""
    return (slope - bend * step) * step


@jitable
def cancelling_step(slope: float, bend: float, surplus: float) -> float:
    """Return the shortest step of such a `delivery` that cancels the surplus, or the one that comes closest."""
    discriminant = slope * slope + 4.0 * bend * surplus
    if discriminant < 0.0:
        return slope / (2.0 * bend)
    denominator = slope + np.copysign(np.sqrt(discriminant), slope)
    return -2.0 * surplus / denominator if denominator != 0.0 else 0.0


@inlined
def absorb(arrays: FormArrays, work: Workspace, x: Floats, output: int, surplus: float) -> float:
    """Let one output take what it can of a surplus, and return the rest."""
    slope, bend = delivery(arrays, x, output)
    old = x[output]
    new = nearest_permitted(arrays, work, x, output, old + cancelling_step(slope, bend, surplus))
    x[output] = new
    return surplus + delivered(slope, bend, new - old)


@jitable
def take_turns(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, turns: Span) -> float:
    """Let the outputs in some places of `work.order`, at random, each `absorb` the surplus; return the rest."""
    for turn in range(turns.first, turns.stop):
        if abs(surplus) <= BALANCED:
            break
        output = next_in_order(work.order, turn, turns.stop, work.state)
        surplus = absorb(arrays, work, x, output, surplus)
    return surplus


@jitable
def balance_power(arrays: FormArrays, work: Workspace, x: Floats, hour: int, slight: float) -> float:
    """Bring each unit to a permitted output, meet the demand, and return the size of the imbalance that is left.

    No unit jumps across a zone for an imbalance up to `slight`.
    """
    if not place_units(arrays, work, x):
        return np.inf
    if work.spread:
        _share(arrays, work, x, hour)
    turns = power_outputs(arrays)
    for _ in range(_ZONE_JUMPS):
        surplus = take_turns(arrays, work, x, power_surplus(arrays, x, hour), turns)
        if abs(surplus) <= slight or not work.edges:
            return abs(surplus)
        if not _jump_zone(arrays, work, x, surplus):
            return abs(surplus)
        turns = Span(1, turns.stop)  # the unit that jumped sits out, or it would go straight back
    return np.inf


@jitable
def place_units(arrays: FormArrays, work: Workspace, x: Floats) -> bool:
    """Bring each unit to its nearest permitted output, or at least into its window; return whether all have one."""
    placed = True
    for unit in range(arrays.n_units):
        x[unit] = clipped(x[unit], work.low[unit], work.high[unit])
        if not work.low[unit] <= work.high[unit]:
            placed = False
    if not has_inner_edges(arrays):
        return placed
    for unit in range(arrays.n_units):
        permitted = nearest_output(work.edges, arrays, unit, work.low[unit], work.high[unit], x[unit])
        if np.isnan(permitted):
            placed = False
        else:
            x[unit] = permitted
    return placed


@jitable
def _share(arrays: FormArrays, work: Workspace, x: Floats, hour: int) -> None:
    """Move every unit of power alone by the same fraction of its room; losses take a few rounds."""
    for _ in range(_SHARING_ROUNDS):
        surplus = power_surplus(arrays, x, hour)
        ends = work.low if surplus > 0.0 else work.high
        room = 0.0
        for unit in range(arrays.n_units):
            room += abs(ends[unit] - x[unit])
        if abs(surplus) <= BALANCED or room == 0.0:
            return
        for unit in range(arrays.n_units):
            wanted = x[unit] + (ends[unit] - x[unit]) * abs(surplus) / room
            x[unit] = nearest_permitted(arrays, work, x, unit, wanted)


@jitable
def _jump_zone(arrays: FormArrays, work: Workspace, x: Floats, surplus: float) -> bool:
    """Move a random unit across a zone, against the surplus, and put it first in the order; return whether any can."""
    order = work.order
    n_power = arrays.n_units + arrays.n_chp
    for turn in range(n_power):
        unit = next_in_order(order, turn, n_power, work.state)
        if unit >= arrays.n_units:  # a CHP unit has no zones
            continue
        low = work.low[unit] if surplus > 0.0 else x[unit] + TOLERANCE
        high = x[unit] - TOLERANCE if surplus > 0.0 else work.high[unit]
        beyond = nearest_output(work.edges, arrays, unit, low, high, x[unit])
        if not np.isnan(beyond):
            x[unit] = beyond
            order[0], order[turn] = order[turn], order[0]
            return True
    return False
