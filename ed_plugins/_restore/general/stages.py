"""Moving the points of a form with plants, in stages. Only a point for which that fails is moved as a whole.

First the discharges meet the water and the limits of the plants' outputs: plant by plant, or else all together. Then
the other outputs meet the rest, with the discharges held. A point that is still stuck starts again after a jump.
"""

import numpy as np

from ed_plugins._restore.general.block import SLIGHT_FOR_WATER
from ed_plugins._restore.general.point import move
from ed_plugins._restore.general.release import release
from ed_plugins._restore.general.work import NO_TURNS, work_for
from ed_plugins._restore.layout import NO_BALANCE
from ed_plugins._system.arrays import FormArrays, by_hour
from ed_plugins._system.constraints import equality_residuals, inequality_residuals, plant_states, row_surplus
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.plants import water_rows
from ed_plugins._system.surfaces import heights
from ed_plugins._system.water import without_water

_JUMPS = 4
_SAMPLES = 9
_LEVERAGE = 30.0
_NO_SEEDS = np.empty(0, np.int64)


def move_in_stages(form: Form, points: Floats, chosen: Bools, turns: int, keeps_corners: bool, seeds: Ints) -> None:
    """Move the chosen points in place."""
    for jumps_left in range(_JUMPS, -1, -1):
        if not chosen.any():
            return
        failed = meet_water(form, points, chosen)
        failed |= _meet_the_rest(form, points, chosen, turns, keeps_corners, seeds)
        if failed.any():
            failed = move(form, work_for(form, NO_TURNS, keeps_corners), points, failed, seeds)
        if not (jumps_left and failed.any()):
            return
        stuck, chosen = points[failed], failed.copy()
        chosen[failed] = _jump(form.arrays, stuck)
        points[failed] = stuck


def meet_water(form: Form, points: Floats, chosen: Bools) -> Bools:
    """Move the discharges of the chosen points in place. Return which still break a limit of a plant."""
    failed = release(form, points, chosen)
    if failed.any():
        water, discharges = _water_alone(form), by_hour(form.arrays, points)[:, :, form.arrays.plants.first :]
        moved = discharges.copy()
        failed = move(water, work_for(water, NO_TURNS, False), moved.reshape(len(points), -1), failed, _NO_SEEDS)
        discharges[:] = moved
    return failed


@once_per_object
def _water_alone(form: Form) -> Form:
    """Return the form of the discharges alone, whose plants count in no balance."""
    plants = tuple(plant._replace(balance=NO_BALANCE) for plant in form.plants)
    discharges = form.variables[form.arrays.plants.first :]
    rows = tuple(water_rows(plants, len(plants)))
    return Form(form.name, form.hours, form.is_dynamic, discharges, n_units=0, rows=rows, plants=plants)


def _meet_the_rest(form: Form, points: Floats, chosen: Bools, turns: int, keeps_corners: bool, seeds: Ints) -> Bools:
    """Move all outputs but the discharges, and return which of the chosen points are left with a breach.

    Repair, which keeps corners, also takes back a move that is out of all proportion: the water can do that for less.
    """
    hours, first = by_hour(form.arrays, points), form.arrays.plants.first
    rest, outputs = without_water(form), hours.copy()
    outputs[chosen, :, first:] = plant_states(form.arrays, points[chosen]).outputs
    before = outputs.reshape(points.shape)
    after = before.copy()
    failed = move(rest, work_for(rest, turns, keeps_corners, n_held=len(form.plants)), after, chosen, seeds)
    if keeps_corners:
        undone = np.flatnonzero(chosen)[_is_overdone(rest, before[chosen], after[chosen])]
        after[undone] = before[undone]
        failed[undone] = True
    hours[:, :, :first] = by_hour(form.arrays, after)[:, :, :first]
    return failed


def _is_overdone(form: Form, before: Floats, after: Floats) -> Bools:
    """Return which points had a slight breach, and have moved many times further than that."""
    start = np.clip(before, *form.box())
    residuals = np.hstack([np.abs(equality_residuals(form.arrays, start)), inequality_residuals(form.arrays, start)])
    breach = np.maximum(residuals.max(axis=1), TOLERANCE)
    return np.asarray((breach <= SLIGHT_FOR_WATER) & (np.abs(after - start).max(axis=1) > _LEVERAGE * breach))


def _jump(arrays: FormArrays, points: Floats) -> Bools:
    """Move the discharges that no tangent leads out of their trouble, in place. Return which points had any.

    A plant at 0 MW in a balance that falls short goes to its crest. One above its `pmax` goes to the limit of its
    discharge that is farther away, to come down on the other side of the crest.
    """
    plants = arrays.plants
    discharges, states = by_hour(arrays, points)[:, :, plants.first :], plant_states(arrays, points)
    least, most = arrays.lower[plants.first :], arrays.upper[plants.first :]
    surpluses = np.stack([row_surplus(arrays, row, points) for row in plants.balance.tolist()], axis=2)
    is_idle = (states.heights <= 0.0) & (surpluses < -TOLERANCE)
    is_over = states.heights > plants.pmax + TOLERANCE
    grid = np.linspace(least, most, _SAMPLES)
    on_grid = heights(plants.surfaces, *np.broadcast_arrays(states.volumes[:, :, None], grid))
    crests = grid[on_grid.argmax(axis=2), np.arange(len(least))]
    far_ends = np.where(discharges - least < most - discharges, most, least)
    discharges[:] = np.select([is_idle, is_over], [crests, far_ends], discharges)
    return np.asarray((is_idle | is_over).any(axis=(1, 2)))
