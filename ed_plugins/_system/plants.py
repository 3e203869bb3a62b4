"""A plant of a form: a block of two, its volume and its discharge, whose output counts in a balance.

The rows of its water fix the volume once the discharges are known. So a point ``x`` holds the discharge alone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, RUNNING, TOTAL, Row, linear_terms

V_MIN, V_MAX, V_END = "vmin", "vmax", "v_end"
"""The kinds of the rows of a plant's water."""


class Plant(NamedTuple):
    """What makes a block of a discharge. That is a variable, which has the limits and the zones, and costs nothing."""

    surface: tuple[float, ...]
    """The coefficients of its output, which is concave; see `surfaces`."""
    pmin: float
    """Minus infinity if it has none. A negative output counts as 0 MW."""
    pmax: float
    balance: int
    """The row in which its output counts."""
    vmin: float
    vmax: float
    v_start: float
    v_end: float
    inflow: tuple[float, ...]
    """One number an hour."""
    sources: tuple[tuple[int, int], ...] = ()
    """Each plant, counted from 0, whose discharge it receives, with the hours that this takes."""


class PlantArrays(NamedTuple):
    """The plants as kernels take them, with an entry for each."""

    first: int
    """The output of an hour that is the discharge of the first plant. The others follow, and end the hour."""
    surfaces: Floats
    pmin: Floats
    pmax: Floats
    balance: Ints
    vmin: Floats
    row: Ints
    """The row of kind V_MIN, whose surplus is the volume less `vmin`."""


def plant_arrays(plants: Sequence[Plant], rows: Sequence[Row], n_outputs: int) -> PlantArrays:
    """Return the arrays of a form's plants."""
    return PlantArrays(
        first=n_outputs - len(plants),
        surfaces=np.array([plant.surface for plant in plants], float).reshape(-1, 6),
        pmin=np.array([plant.pmin for plant in plants], float),
        pmax=np.array([plant.pmax for plant in plants], float),
        balance=np.array([plant.balance for plant in plants], np.int64),
        vmin=np.array([plant.vmin for plant in plants], float),
        row=np.array([number for number, row in enumerate(rows) if is_water(row) and row.kind == V_MIN], np.int64),
    )


def water_rows(plants: Sequence[Plant], n_outputs: int) -> Iterator[Row]:
    """Yield each plant's water balance: what has arrived less what has left, against what its volume may be."""
    first = n_outputs - len(plants)
    for number, plant in enumerate(plants):
        weights, delays = np.zeros(n_outputs), np.zeros(n_outputs, np.int64)
        weights[first + number] = -1.0
        for source, delay in plant.sources:
            weights[first + source] = 1.0
            delays[first + source] = delay
        untouched = plant.v_start + np.cumsum(plant.inflow)
        least = Row(V_MIN, AT_LEAST, linear_terms(weights), plant.vmin - untouched, "", RUNNING, delays=delays)
        least = least._replace(owner=f"plant {number + 1}")
        yield least
        yield least._replace(kind=V_MAX, sense=AT_MOST, levels=plant.vmax - untouched)
        yield least._replace(kind=V_END, sense=EQUAL, levels=plant.v_end - untouched[-1:], span=TOTAL)


def is_water(row: Row) -> bool:
    """Whether a row is one of the `water_rows`."""
    return row.delays is not None


def arrivals(plants: Sequence[Plant], discharges: Floats) -> Floats:
    """Return ``[hour][plant]``: the water that comes from upstream, given discharges in that shape."""
    arriving = np.zeros(discharges.shape)
    for number, plant in enumerate(plants):
        for source, delay in plant.sources:
            arriving[delay:, number] += discharges[: max(len(discharges) - delay, 0), source]
    return arriving
