"""Moving the points of a form with plants, in stages. Only a point for which that fails is moved as a whole.

First the discharges meet the water and the limits of the plants' outputs: plant by plant, or else all together. Then
the other outputs meet the rest, with the discharges held.
"""

import numpy as np

from ed_plugins._restore.general.point import move
from ed_plugins._restore.general.release import release
from ed_plugins._restore.general.work import NO_TURNS, work_for
from ed_plugins._restore.layout import NO_BALANCE
from ed_plugins._system.arrays import by_hour
from ed_plugins._system.constraints import plant_states
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.plants import water_rows
from ed_plugins._system.water import without_water


def move_in_stages(form: Form, points: Floats, chosen: Bools, turns: int, keeps_corners: bool, seeds: Ints) -> None:
    """Move the chosen points in place."""
    if not chosen.any():
        return
    hours, first = by_hour(form.arrays, points), form.arrays.plants.first
    failed = release(form, points, chosen)
    if failed.any():
        water, discharges = _water_alone(form), hours[:, :, first:].copy()
        failed = move(water, work_for(water, NO_TURNS, False), discharges.reshape(len(points), -1), failed, seeds)
        hours[:, :, first:] = discharges
    rest, outputs = without_water(form), hours.copy()
    outputs[:, :, first:] = plant_states(form.arrays, np.where(chosen[:, None], points, 0.0)).outputs
    work = work_for(rest, turns, keeps_corners, n_held=len(form.plants))
    failed |= move(rest, work, outputs.reshape(points.shape), chosen, seeds)
    hours[:, :, :first] = outputs[:, :, :first]
    if failed.any():
        move(form, work_for(form, NO_TURNS, keeps_corners), points, failed, seeds)


@once_per_object
def _water_alone(form: Form) -> Form:
    """Return the form of the discharges alone, whose plants count in no balance."""
    plants = tuple(plant._replace(balance=NO_BALANCE) for plant in form.plants)
    discharges = form.variables[form.arrays.plants.first :]
    rows = tuple(water_rows(plants, len(plants)))
    return Form(form.name, form.hours, form.is_dynamic, discharges, n_units=0, rows=rows, plants=plants)
