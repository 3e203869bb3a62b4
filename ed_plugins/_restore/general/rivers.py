"""The plants of a form as the general kernels see them, and the volumes to which the discharges in `x` lead."""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ed_plugins._jit import jitable
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import Rectangle, height_range
from ed_plugins._system.water import volume_limits

NO_RECEIVER = -1


class Rivers(NamedTuple):
    """What the water rows and the limits of the outputs say, with an entry for each plant."""

    receiver: Ints
    delay: Ints
    """The plant into which it flows, or NO_RECEIVER, and the hours that this takes."""
    upstream_first: Ints
    v_start: Floats
    inflow: Floats
    v_low: Floats
    v_high: Floats
    """``[hour][plant]``: the volumes from which the later ones are within reach. They meet at the final volume."""
    pmin: Floats
    pmax: Floats
    """Infinite where they cannot bind."""


def rivers_of(form: Form) -> Rivers:
    """Return the rivers of a form. Their arrays are empty if it has no plants."""
    arrays, plants = form.arrays, form.plants
    receiver, delay = np.full(len(plants), NO_RECEIVER), np.zeros(len(plants), np.int64)
    for number, plant in enumerate(plants):
        for source, hours in plant.sources:
            receiver[source], delay[source] = number, hours
    above = {number: [source for source, _ in plant.sources] for number, plant in enumerate(plants)}
    least, most = arrays.least[:, arrays.plants.first :], arrays.most[:, arrays.plants.first :]
    v_low, v_high = volume_limits(plants, (least, most)) if plants else np.empty((2, form.hours, 0))
    boxes = [Rectangle(plant.vmin, plant.vmax, *ends) for plant, *ends in zip(plants, least[0], most[0], strict=True)]
    lowest, highest = np.reshape(list(map(height_range, arrays.plants.surfaces, boxes)), (-1, 2)).T
    return Rivers(
        receiver=receiver,
        delay=delay,
        upstream_first=np.array(list(TopologicalSorter(above).static_order()), np.int64),
        v_start=np.array([plant.v_start for plant in plants], float),
        inflow=np.array([plant.inflow for plant in plants], float).reshape(-1, form.hours).T.copy(),
        v_low=v_low,
        v_high=v_high,
        pmin=np.where(lowest < arrays.plants.pmin, arrays.plants.pmin, -np.inf),
        pmax=np.where(highest > arrays.plants.pmax, arrays.plants.pmax, np.inf),
    )


@jitable
def discharge_place(arrays: FormArrays, plant: int, hour: int) -> int:
    """Return where a plant's discharge in an hour stands in a flat point."""
    return hour * len(arrays.lower) + arrays.plants.first + plant


@jitable
def water_gained(arrays: FormArrays, rivers: Rivers, x: Floats, plant: int, hour: int) -> float:
    """Return a plant's inflow in an hour, with what arrives from upstream."""
    gained = rivers.inflow[hour, plant]
    for source in range(len(rivers.receiver)):
        if rivers.receiver[source] == plant and hour >= rivers.delay[source]:
            gained += x[discharge_place(arrays, source, hour - rivers.delay[source])]
    return gained
