"""The papers' ways of meeting the demand.

All first bring each unit within its limits and ramps, to the nearer edge of a zone, or to the nearest point of its
CHP region. They differ in which units then take the imbalance, hour by hour. The papers have no rows
such as a reserve or a cap; those are then mended by the trades of the library's own repair.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore.balance import BALANCED, balancing_step, delivery, place_units, power_surplus
from ed_plugins._restore.draws import draw
from ed_plugins._restore.heat import balance_heat, place_in_regions
from ed_plugins._restore.inequalities import Inequalities, inequalities_of
from ed_plugins._restore.nearest import nearest_permitted
from ed_plugins._restore.outputs import HeatOutputs
from ed_plugins._restore.trades import mend_hour, mend_totals
from ed_plugins._restore.workspace import Workspace, set_window, workspace
from ed_plugins._system.arrays import FormArrays, by_hour
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE

NONE, ONE_UNIT, RANDOM_TURNS, CYCLIC_TURNS, SMALL_STEPS = range(5)
_MAX_STEPS_A_UNIT = 20


class Rule(NamedTuple):
    """Which units take an imbalance."""

    kind: int
    tolerance: float = BALANCED
    """An imbalance up to this, in MW, is left."""
    turns: int = 0
    """The most moves in one hour, for `CYCLIC_TURNS`."""
    step: float = 0.0
    """The size of a step in MW, for `SMALL_STEPS`."""
    dependents: Ints = np.empty(0, np.int64)
    """The unit that moves first in each point, for `SMALL_STEPS`."""
    redraws: bool = False
    """Whether `SMALL_STEPS` first looks for one unit that can take the whole imbalance."""


@jitable
def _next_unit(order: Ints, done: int, count: int, rng: Generator) -> int:
    """Move a random one of ``order[done:count]`` to place `done`, and return it."""
    place = done + draw(rng, count - done)
    order[done], order[place] = order[place], order[done]
    return order[done]


@inlined
def _move(arrays: FormArrays, work: Workspace, x: Floats, unit: int, change: float) -> float:
    """Change one unit's power by as nearly `change` as it is allowed; return the power that this delivers."""
    output = nearest_permitted(arrays, work, x, unit, x[unit] + change)
    if np.isnan(output):
        return 0.0
    slope, bend = delivery(arrays, x, unit)
    step, x[unit] = output - x[unit], output
    return (slope - bend * step) * step


@jitable
def _random_turns(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, rule: Rule, rng: Generator) -> float:
    """Let random units each take what it can, once. Under `ONE_UNIT`, stop at the first that has room."""
    count = arrays.n_units + arrays.n_chp
    for done in range(count):
        unit = _next_unit(work.order, done, count, rng)
        delivered = _move(arrays, work, x, unit, balancing_step(arrays, x, unit, surplus))
        surplus += delivered
        if abs(surplus) <= rule.tolerance or (rule.kind == ONE_UNIT and delivered != 0.0):
            break
    return surplus


@jitable
def _cyclic_turns(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, rule: Rule, rng: Generator) -> float:
    """From a random unit on, let each in turn subtract the imbalance as it stands."""
    count = arrays.n_units + arrays.n_chp
    first = draw(rng, count)
    for turn in range(rule.turns):
        surplus += _move(arrays, work, x, (first + turn) % count, -surplus)
        if abs(surplus) <= rule.tolerance:
            break
    return surplus


@jitable
def _one_takes_all(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, rule: Rule, rng: Generator) -> float:
    """Give the whole imbalance to the dependent unit or else to a random one that can take it; if none can, to none."""
    count = arrays.n_units + arrays.n_chp
    for tried in range(count):
        unit = _next_unit(work.order, tried, count, rng) if tried else work.order[0]
        before = x[unit]
        left = surplus + _move(arrays, work, x, unit, balancing_step(arrays, x, unit, surplus))
        if abs(left) <= rule.tolerance:
            return left
        x[unit] = before
    return surplus


@jitable
def _small_steps(arrays: FormArrays, work: Workspace, x: Floats, surplus: float, rule: Rule, rng: Generator) -> float:
    """Let the dependent unit, first in the order, take what it can, and random others the rest, a step at a time."""
    unit, count = work.order[0], arrays.n_units + arrays.n_chp
    surplus += _move(arrays, work, x, unit, balancing_step(arrays, x, unit, surplus))
    step = max(rule.step, abs(surplus) / (_MAX_STEPS_A_UNIT * count))
    spent = 1
    for _ in range(2 * _MAX_STEPS_A_UNIT * count):
        if abs(surplus) <= rule.tolerance or spent == count:
            break
        unit = _next_unit(work.order, spent, count, rng)
        delivered = _move(arrays, work, x, unit, min(max(balancing_step(arrays, x, unit, surplus), -step), step))
        surplus += delivered
        if delivered == 0.0:
            spent += 1
    return surplus


@jitable
def _settle_power(arrays: FormArrays, work: Workspace, point: Floats, rule: Rule, rng: Generator) -> bool:
    """Balance each hour within one ramp of the hour before; return whether all are balanced."""
    balanced = True
    for hour in range(len(point)):
        x = point[hour]
        set_window(arrays, work, point, hour, True, False)
        balanced &= place_units(arrays, work, x)
        surplus = 0.0 if rule.kind == NONE else power_surplus(arrays, x, hour)
        if rule.redraws and abs(surplus) > rule.tolerance:
            surplus = _one_takes_all(arrays, work, x, surplus, rule, rng)
        if abs(surplus) > rule.tolerance:
            if rule.kind == SMALL_STEPS:
                surplus = _small_steps(arrays, work, x, surplus, rule, rng)
            elif rule.kind == CYCLIC_TURNS:
                surplus = _cyclic_turns(arrays, work, x, surplus, rule, rng)
            else:
                surplus = _random_turns(arrays, work, x, surplus, rule, rng)
        balanced &= abs(surplus) <= rule.tolerance
    return balanced


@jitable
def _settle_heat(
    heat: HeatOutputs | None, arrays: FormArrays, work: Workspace, x: Floats, rule: Rule, rng: Generator
) -> bool:
    if heat is None:
        return True
    place_in_regions(arrays, x)
    if rule.kind == NONE:
        return True
    work.state[0] = draw(rng, 1 << 53)
    return abs(balance_heat(arrays, work, x)) <= rule.tolerance


@jitable
def _settle_rows(rows: Inequalities | None, arrays: FormArrays, work: Workspace, point: Floats, rng: Generator) -> bool:
    if rows is None:
        return True
    work.state[0] = draw(rng, 1 << 53)
    left = 0.0
    for hour in range(len(point)):
        left = max(left, mend_hour(rows, arrays, work, point, hour, True, True))
    return max(left, mend_totals(rows, arrays, work, point)) <= TOLERANCE


@jitable
def _settle_point(
    arrays: FormArrays, work: Workspace, rows: Inequalities | None, point: Floats, k: int, rule: Rule, rng: Generator
) -> bool:
    order = work.order
    for place in range(len(order) if len(rule.dependents) else 0):
        if order[place] == rule.dependents[k]:
            order[0], order[place] = order[place], order[0]
    done = _settle_heat(work.heat_outputs, arrays, work, point[0], rule, rng)
    return done & _settle_power(arrays, work, point, rule, rng) & _settle_rows(rows, arrays, work, point, rng)


@lean_kernel
def _settle_points(
    given: FormArrays,
    room: Workspace,
    rows: Inequalities | None,
    points: Floats,
    rule: Rule,
    rng: Generator,
    done: Bools,
) -> None:
    arrays, work = by_reference(given), by_reference(room)
    for k in range(len(points)):
        done[k] = _settle_point(arrays, work, by_reference(rows), points[k], k, by_reference(rule), rng)


def settle(arrays: FormArrays, points: Floats, lower: Floats, upper: Floats, rule: Rule, rng: Generator) -> Bools:
    """Apply a rule in place to points within `lower` and `upper`; return the rows that it finished with."""
    done, room = np.empty(len(points), bool), workspace(arrays, lower, upper)
    _settle_points(arrays, room, inequalities_of(arrays), by_hour(arrays, points), rule, rng, done)
    return done
