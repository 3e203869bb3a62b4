"""The rows of a form and the outputs of its plants near a point: planes, within bands that hold their bends.

A discharge moves its plant's output at once, and through the volumes every later output of that plant and the next.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._audit.rows import by_hour_matrix, loss_bend, loss_slopes
from ed_plugins._system.constraints import plant_states, row_surplus, term_values
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, TOTAL
from ed_plugins._system.surfaces import QQ, VQ, VV
from ed_plugins._system.surfaces import slopes as surface_slopes

MOST_WATER_HOURS = 200
"""The slopes through the volumes grow as the square of the hours. Beyond this, what the volumes do counts as error."""


class Plane(NamedTuple):
    """The change of something in each hour, ``slopes @ move + error``, for a move of ``x``."""

    slopes: sparse.csr_array
    errors: Floats
    """``[hour][least, most]``."""

    def plus(self, other: "Plane") -> "Plane":
        """Return the plane of the sum."""
        return Plane(self.slopes + other.slopes, self.errors + other.errors)


class Band(NamedTuple):
    """A constraint in every hour: on that hour's change along a plane, or if it `runs` on the sum of those so far."""

    plane: Plane
    runs: bool
    held: Floats
    """``[hour][least, most]``: the changes with which it holds."""


@dataclass(frozen=True)
class Neighbourhood:
    """The points from `low` to `high` around `x`. Each is ``[hour][output]``."""

    form: Form
    x: Floats
    low: Floats
    high: Floats

    def changes(self, plane: Plane) -> Floats:
        """Return ``[hour][least, most]``: how far a plane goes."""
        middle = plane.slopes @ ((self.low + self.high) / 2 - self.x).ravel()
        spread = abs(plane.slopes) @ (self.high - self.low).ravel() / 2
        return np.column_stack([middle - spread, middle + spread]) + plane.errors

    def bands(self) -> list[Band]:
        """Return a band for each row, and then one for the limits of each plant's output."""
        form = self.form
        bands = [Band(self.row(number), not row.hourly, self._held(number)) for number, row in enumerate(form.rows)]
        for number, plant in enumerate(form.plants):
            bands.append(Band(self.height(number), False, [plant.pmin, plant.pmax] - self.heights[:, [number]]))
        return bands

    def row(self, number: int) -> Plane:
        """Return the plane of what each hour adds to a row, by the chord of each term.

        A term bends one way, so it leaves its chord by at most twice what it does in the middle.
        """
        form, x, low, high = self.form, self.x, self.low, self.high
        row = form.rows[number]
        at_x, at_low, at_middle, at_high = term_values(row.terms, np.array([x, low, (low + high) / 2, high]))
        slopes = np.where(high > low, _ratio(at_high - at_low, high - low), row.terms[:, C1])
        offset = (at_low + slopes * (x - low) - at_x).sum(axis=1)
        bulges = 2 * at_middle - at_low - at_high
        bend = loss_bend(form, number, self._moves)
        least_error = offset + np.minimum(bulges, 0).sum(axis=1) - bend
        most_error = offset + np.maximum(bulges, 0).sum(axis=1) + bend
        matrix = by_hour_matrix(slopes - loss_slopes(form, number, x), row.delays)
        plane = Plane(matrix, np.column_stack([least_error, most_error]))
        for plant in np.flatnonzero(form.arrays.plants.balance == number).tolist():
            plane = plane.plus(self.output(plant))
        return plane

    def height(self, plant: int) -> Plane:
        """Return the tangent plane of a plant's surface, which is concave and so stays below it."""
        form, plants = self.form, self.form.arrays.plants
        surface, own, water = plants.surfaces[plant], plants.first + plant, form.rows[plants.row[plant]]
        volumes, discharges = self._states[0][:, plant], self.x[:, own]
        by_volume, by_discharge = np.transpose(
            [surface_slopes(surface, *at) for at in zip(volumes, discharges, strict=True)]
        )
        gains = by_hour_matrix(np.tile(water.terms[:, C1], (form.hours, 1)), water.delays)
        volume_moves = self.changes(Plane(gains, np.zeros((form.hours, 2)))).cumsum(axis=0)
        dv, dq = np.abs(volume_moves).max(axis=1), self._moves[:, own]
        sag = surface[VV] * dv**2 + surface[QQ] * dq**2 - abs(surface[VQ]) * dv * dq
        direct = np.zeros(self.x.shape)
        direct[:, own] = by_discharge
        slopes, errors = by_hour_matrix(direct), np.column_stack([sag, np.zeros(form.hours)])
        if form.hours > MOST_WATER_HOURS:
            return Plane(slopes, errors + np.sort(by_volume[:, None] * volume_moves, axis=1))
        return Plane(slopes + sparse.csr_array(by_volume[:, None] * np.tri(form.hours)) @ gains, errors)

    def output(self, plant: int) -> Plane:
        """Return the plane of the MW that count: the chord of ``max(height, 0)``, which is furthest above that at 0."""
        plane, at_x = self.height(plant), self.heights[:, plant]
        low, high = at_x + self.changes(plane).T
        is_across = (low < 0) & (high > 0)
        share = np.where(is_across, _ratio(high, high - low), high > 0)
        gap = np.where(is_across, -share * low, 0.0)
        offset = share * at_x + gap - np.maximum(at_x, 0.0)
        errors = share[:, None] * plane.errors + np.column_stack([offset - gap, offset])
        return Plane(sparse.csr_array(sparse.diags_array(share) @ plane.slopes), errors)

    @property
    def heights(self) -> Floats:
        """``[hour][plant]``: the value of each plant's surface at `x`."""
        return self._states[1]

    def _held(self, number: int) -> Floats:
        form, row = self.form, self.form.rows[number]
        surplus = row_surplus(form.arrays, number, self.x.reshape(1, -1))[0]
        changes = np.tile([-np.inf, np.inf], (form.hours, 1))
        limited = changes[-1:] if row.span == TOTAL else changes
        if row.sense != AT_MOST:
            limited[:, 0] = -surplus
        if row.sense != AT_LEAST:
            limited[:, 1] = -surplus
        return changes

    @cached_property
    def _states(self) -> tuple[Floats, Floats]:
        volumes, heights = plant_states(self.form.arrays, self.x.reshape(1, -1))
        return volumes[0], heights[0]

    @cached_property
    def _moves(self) -> Floats:
        return np.maximum(self.x - self.low, self.high - self.x)


def _ratio(rise: Floats, run: Floats) -> Floats:
    return np.divide(rise, run, out=np.zeros(rise.shape), where=run > 0)


def worth_of_water(form: Form) -> Floats:
    """Return for each plant the most MW by which a unit of water moves its output in an hour."""
    plants, worths = form.arrays.plants, []
    for surface, plant, discharge in zip(plants.surfaces, form.plants, form.variables[plants.first :], strict=True):
        corners = product((plant.vmin, plant.vmax), (discharge.lower, discharge.upper))
        worths.append(max(np.abs(surface_slopes(surface, v, q)).sum() for v, q in corners))
    return np.array(worths)
