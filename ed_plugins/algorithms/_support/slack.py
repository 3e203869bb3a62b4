"""The papers' ways of meeting the demand.

All first bring each unit within its limits and ramps, to the nearer edge of a zone, or to the nearest point of its
CHP region. They differ in which units then take the imbalance, hour by hour. The papers have no rows
such as a reserve or a cap; those are then mended by the trades of the library's own repair.

On a form that is not classic, a rule is applied to each equality in turn, among the units that are in no other. The
library's repair then finishes the point. The papers have no plants either, so that repair first meets their water.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel
from ed_plugins._restore import restore
from ed_plugins._restore.balance import (
    BALANCED,
    cancelling_step,
    delivered,
    equality_surplus,
    place_units,
    weighted_delivery,
)
from ed_plugins._restore.draws import draw
from ed_plugins._restore.general.stages import meet_water
from ed_plugins._restore.heat import balance_heat, place_in_regions
from ed_plugins._restore.inequalities import Inequalities, inequalities_of
from ed_plugins._restore.layout import NO_BALANCE, is_classic, own_balances
from ed_plugins._restore.nearest import nearest_permitted
from ed_plugins._restore.outputs import HeatOutputs
from ed_plugins._restore.trades import mend_hour, mend_totals
from ed_plugins._restore.workspace import Workspace, clipped, set_window, workspace
from ed_plugins._system.arrays import FormArrays, by_hour
from ed_plugins._system.constraints import inequality_residuals, infeasibility, plant_states
from ed_plugins._system.curves import C1, Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.water import without_water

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


class _Takers(NamedTuple):
    """The outputs that may take the imbalance of each equality: those of a row are ``start[row]:start[row + 1]``.

    The same places of the workspace's `order` hold them in the order of their turns.
    """

    outputs: Ints
    start: Ints
    weights: Floats
    """For each output, its weight in the equality that it takes from."""


class _Balance(NamedTuple):
    """One equality in one hour."""

    x: Floats
    weights: Floats
    """The outputs of the hour, and their weights in the equality."""
    units: Ints
    order: Ints
    """Its takers in the form's order, and in that of their turns."""


@inlined
def _next_unit(order: Ints, done: int, rng: Generator) -> int:
    """Move a random one of ``order[done:]`` to place `done`, and return it."""
    place = done + draw(rng, len(order) - done)
    order[done], order[place] = order[place], order[done]
    return order[done]


@inlined
def _lossless_step(balance: _Balance, unit: int, surplus: float) -> float:
    """Return the change in one unit's power that would cancel a surplus if it had no loss."""
    return -surplus * (1.0 / balance.weights[unit])  # so that the division need not wait for the surplus


@inlined
def _balancing_step(arrays: FormArrays, balance: _Balance, unit: int, surplus: float) -> float:
    """Return the change in one unit's power that cancels a surplus, losses included."""
    if unit >= len(arrays.losses.B):
        return _lossless_step(balance, unit, surplus)
    slope, bend = weighted_delivery(arrays, balance.x, unit, balance.weights[unit])
    return cancelling_step(slope, bend, surplus)


@inlined
def _move(arrays: FormArrays, work: Workspace, balance: _Balance, unit: int, change: float) -> float:
    """Change one unit's power by as nearly `change` as it is allowed; return what this adds to the surplus."""
    x = balance.x
    output = nearest_permitted(arrays, work, x, unit, x[unit] + change)
    if np.isnan(output):
        return 0.0
    slope, bend = weighted_delivery(arrays, x, unit, balance.weights[unit])
    step = output - x[unit]
    x[unit] = output
    return delivered(slope, bend, step)


@jitable
def _random_turns(
    arrays: FormArrays, work: Workspace, balance: _Balance, surplus: float, rule: Rule, rng: Generator
) -> float:
    """Let random units each take what it can, once. Under `ONE_UNIT`, stop at the first that has room."""
    for done in range(len(balance.order)):
        unit = _next_unit(balance.order, done, rng)
        added = _move(arrays, work, balance, unit, _balancing_step(arrays, balance, unit, surplus))
        surplus += added
        if abs(surplus) <= rule.tolerance or (rule.kind == ONE_UNIT and added != 0.0):
            break
    return surplus


@jitable
def _cyclic_turns(
    arrays: FormArrays, work: Workspace, balance: _Balance, surplus: float, rule: Rule, rng: Generator
) -> float:
    """From a random unit on, let each in turn subtract the imbalance as it stands, with no regard to losses."""
    count = len(balance.units)
    first = draw(rng, count)
    for turn in range(rule.turns):
        unit = balance.units[(first + turn) % count]
        surplus += _move(arrays, work, balance, unit, _lossless_step(balance, unit, surplus))
        if abs(surplus) <= rule.tolerance:
            break
    return surplus


@jitable
def _one_takes_all(
    arrays: FormArrays, work: Workspace, balance: _Balance, surplus: float, rule: Rule, rng: Generator
) -> float:
    """Give the whole imbalance to the dependent unit or else to a random one that can take it; if none can, to none."""
    for tried in range(len(balance.order)):
        unit = _next_unit(balance.order, tried, rng) if tried else balance.order[0]
        before = balance.x[unit]
        left = surplus + _move(arrays, work, balance, unit, _balancing_step(arrays, balance, unit, surplus))
        if abs(left) <= rule.tolerance:
            return left
        balance.x[unit] = before
    return surplus


@jitable
def _small_steps(
    arrays: FormArrays, work: Workspace, balance: _Balance, surplus: float, rule: Rule, rng: Generator
) -> float:
    """Let the dependent unit, first in the order, take what it can, and random others the rest, a step at a time."""
    unit, count = balance.order[0], len(balance.order)
    surplus += _move(arrays, work, balance, unit, _balancing_step(arrays, balance, unit, surplus))
    step = max(rule.step, abs(surplus) / (_MAX_STEPS_A_UNIT * count))
    spent = 1
    for _ in range(2 * _MAX_STEPS_A_UNIT * count):
        if abs(surplus) <= rule.tolerance or spent == count:
            break
        unit = _next_unit(balance.order, spent, rng)
        added = _move(
            arrays, work, balance, unit, clipped(_balancing_step(arrays, balance, unit, surplus), -step, step)
        )
        surplus += added
        if added == 0.0:
            spent += 1
    return surplus


@jitable
def _apply(arrays: FormArrays, work: Workspace, balance: _Balance, surplus: float, rule: Rule, rng: Generator) -> float:
    """Apply a rule to the surplus of a balance, and return what is left."""
    if rule.redraws and abs(surplus) > rule.tolerance:
        surplus = _one_takes_all(arrays, work, balance, surplus, rule, rng)
    if not abs(surplus) > rule.tolerance:
        return surplus
    if rule.kind == SMALL_STEPS:
        return _small_steps(arrays, work, balance, surplus, rule, rng)
    if rule.kind == CYCLIC_TURNS:
        return _cyclic_turns(arrays, work, balance, surplus, rule, rng)
    return _random_turns(arrays, work, balance, surplus, rule, rng)


@jitable
def _settle_power(
    arrays: FormArrays, work: Workspace, takers: _Takers, point: Floats, rule: Rule, rng: Generator
) -> bool:
    """Balance each hour within one ramp of the hour before; return whether all are balanced."""
    balanced = True
    for hour in range(len(point)):
        x = point[hour]
        set_window(arrays, work, point, hour, True, False)
        balanced &= place_units(arrays, work, x)
        for row in range(len(takers.start) - 1):
            first, stop = takers.start[row], takers.start[row + 1]
            if rule.kind != NONE and first < stop:
                balance = _Balance(x, takers.weights, takers.outputs[first:stop], work.order[first:stop])
                surplus = equality_surplus(arrays, x, row, hour)
                balanced &= abs(_apply(arrays, work, by_reference(balance), surplus, rule, rng)) <= rule.tolerance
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
def _put_first(takers: _Takers, order: Ints, unit: int) -> None:
    """Give a unit the first turn in its balance."""
    for row in range(len(takers.start) - 1):
        first = takers.start[row]
        for place in range(first, takers.start[row + 1]):
            if order[place] == unit:
                order[first], order[place] = order[place], order[first]


class _Setting(NamedTuple):
    """All that is the same for each point."""

    arrays: FormArrays
    work: Workspace
    rows: Inequalities | None
    takers: _Takers
    rule: Rule


@lean_kernel
def _settle_points(given: _Setting, points: Floats, rng: Generator, done: Bools) -> None:
    setting = by_reference(given)
    arrays, work, rule = setting.arrays, setting.work, setting.rule
    for k in range(len(points)):
        if len(rule.dependents):
            _put_first(setting.takers, work.order, rule.dependents[k])
        done[k] = _settle_heat(work.heat_outputs, arrays, work, points[k, 0], rule, rng)
        done[k] &= _settle_power(arrays, work, setting.takers, points[k], rule, rng)
        done[k] &= _settle_rows(setting.rows, arrays, work, points[k], rng)


def settle(form: Form, points: Floats, lower: Floats, upper: Floats, rule: Rule, rng: Generator) -> Bools:
    """Apply a rule in place to points within `lower` and `upper`; return the rows that it finished with."""
    arrays, takers = form.arrays, _takers(form)
    work = workspace(arrays, lower, upper)
    done = np.empty(len(points), bool)
    hours = by_hour(arrays, points)
    if is_classic(form):
        _settle_points(_Setting(arrays, work, inequalities_of(arrays), takers, rule), hours, rng, done)
        return done
    work = work._replace(order=takers.outputs.copy(), heat_outputs=None)
    setting = _Setting(without_water(form).arrays, work, None, takers, rule)
    if form.plants:
        meet_water(form, points, np.ones(len(points), bool))
        np.clip(points, lower, upper, out=points)
        outputs = np.concatenate([hours[:, :, : arrays.plants.first], plant_states(arrays, points).outputs], axis=2)
        _settle_points(setting, outputs, rng, done)
        hours[:, :, : form.n_units] = outputs[:, :, : form.n_units]
    else:
        _settle_points(setting, hours, rng, done)
    unfinished = ~_is_finished(arrays, points, rule)
    if unfinished.any():
        points[unfinished] = np.clip(restore(form, points[unfinished], rng=rng)[0], lower, upper)
    return _is_finished(arrays, points, rule)


def _is_finished(arrays: FormArrays, points: Floats, rule: Rule) -> Bools:
    """Return which points are feasible. `NONE` leaves the equalities to a penalty, so they do not count there."""
    if rule.kind == NONE:
        return np.asarray((inequality_residuals(arrays, points) <= TOLERANCE).all(axis=1))
    return infeasibility(arrays, points) == 0


@once_per_object
def _takers(form: Form) -> _Takers:
    if is_classic(form):
        n_power = form.n_units + len(form.pairs)
        return _Takers(np.arange(n_power), np.array([0, n_power]), np.ones(n_power))
    rows = own_balances(form.arrays)[: form.n_units]
    weights = np.where(rows == NO_BALANCE, 0.0, form.arrays.terms[rows, np.arange(form.n_units), C1])
    units = np.flatnonzero(weights)
    start = np.append(0, np.bincount(rows[units]).cumsum())
    return _Takers(units[np.argsort(rows[units], kind="stable")], start, weights)
