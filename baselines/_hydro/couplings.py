"""The constraints that join hours. Each is linear in the hours' *activities*, and gets one price.

An hour's activities are the quantities of its case, and then its sum in each row that spans hours, signed so that more
is better. With the constraints as ``matrix @ activities + offsets``, which must be zero or at most zero,

    cost + prices @ (matrix @ activities + offsets)

is at most the cost of any feasible schedule, and it falls apart by hour.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import RUNNING
from ed_plugins.baselines._branch.tables import count_priced
from ed_plugins.baselines._hydro.case import Layout, hourly_form


class _Family(NamedTuple):
    """Some constraints, and the entry that each has in a table of prices."""

    matrix: sparse.csr_array
    offsets: Floats
    places: Ints


class Multipliers(NamedTuple):
    """The prices of the couplings, by hour."""

    water: Floats
    """``[hour][plant]``, of either sign: what one more unit of inflow saves."""
    shared: Floats
    """``[hour][row that spans hours]``, zero or more. A TOTAL has its one in the last hour."""
    ramp_up: Floats
    ramp_down: Floats
    """``[hour][output]``, zero or more, for the step into that hour."""


class Couplings:
    """The water balances of a form, which are equalities, and then its rows that span hours and its links.

    Attributes
    ----------
    matrix, offsets
        One row a constraint, and one column for each activity of each hour.
    floor
        The least price of each.
    width
        The number of activities in an hour.
    """

    def __init__(self, form: Form) -> None:
        self._form, self._arrays, self._layout = form, hourly_form(form).arrays, Layout.of(form)
        self._spanning = range(count_priced(self._arrays), len(self._arrays.senses))
        self.width = self._layout.width + len(self._spanning)
        self._families = [self._water(), self._rows(), self._links(1.0), self._links(-1.0)]
        self.matrix = sparse.vstack([family.matrix for family in self._families], format="csr")
        self.offsets = np.concatenate([family.offsets for family in self._families])
        self.floor = np.where(np.arange(len(self.offsets)) < len(self._families[0].offsets), -np.inf, 0.0)
        self._transposed = self.matrix.T.tocsr()

    def activity_prices(self, prices: Floats) -> Floats:
        """Return ``[hour][activity]``: what each adds to the cost of its hour."""
        return (self._transposed @ prices).reshape(-1, self.width)

    def constant(self, prices: Floats) -> float:
        """Return what the prices add to the sum of the hours' bounds, with every constraint loosened for rounding."""
        return float(prices @ self.offsets - np.abs(prices) @ (self._arrays.slack + 1e-13 * np.abs(self.offsets)))

    def by_hour(self, prices: Floats) -> Multipliers:
        """Lay the prices out."""
        tables = [np.zeros((self._form.hours, width)) for width in self._widths]
        for table, family, own in zip(tables, self._families, self._split(prices), strict=True):
            table.flat[family.places] = own
        return Multipliers(*tables)

    def flat(self, multipliers: Multipliers) -> Floats:
        """Undo `by_hour`."""
        pairs = zip(multipliers, self._families, strict=True)
        return np.concatenate([table.ravel()[family.places] for table, family in pairs]).clip(self.floor)

    @property
    def _widths(self) -> list[int]:
        return [len(self._form.plants), len(self._spanning), *[len(self._form.variables)] * 2]

    def _split(self, prices: Floats) -> list[Floats]:
        return np.split(prices, np.cumsum([len(family.offsets) for family in self._families[:-1]]))

    def _of(self, activity: int, delay: int = 0) -> sparse.csr_array:
        """Return the matrix that picks an activity, for each hour from so many hours before."""
        hours = self._form.hours
        later = np.arange(min(delay, hours), hours)
        entries = np.ones(len(later)), (later, (later - delay) * self.width + activity)
        return sparse.csr_array(entries, shape=(hours, hours * self.width))

    def _family(self, members: Iterator[tuple[int, sparse.csr_array, Floats, Ints]], width: int) -> _Family:
        """Join some members of a family: each a column of its table, a constraint an hour, and the hours that count."""
        parts = [(matrix[hours], offsets[hours], hours * width + column) for column, matrix, offsets, hours in members]
        none = sparse.csr_array((0, self._form.hours * self.width)), np.zeros(0), np.zeros(0, np.int64)
        matrices, offsets, places = zip(none, *parts, strict=True)
        return _Family(sparse.vstack(matrices, format="csr"), np.concatenate(offsets), np.concatenate(places))

    def _water(self) -> _Family:
        """``v - v before + q - arrivals - inflow = 0``."""

        def members() -> Iterator[tuple[int, sparse.csr_array, Floats, Ints]]:
            volumes, discharges = self._layout.volumes.start, self._layout.discharges.start
            for number, plant in enumerate(self._form.plants):
                matrix = self._of(volumes + number) - self._of(volumes + number, 1) + self._of(discharges + number)
                for source, delay in plant.sources:
                    matrix -= self._of(discharges + source, delay)
                offsets = -np.array(plant.inflow)
                offsets[0] -= plant.v_start
                yield number, matrix, offsets, np.arange(self._form.hours)

        return self._family(members(), len(self._form.plants))

    def _rows(self) -> _Family:
        """``signed level - signed sum of the hours so far <= 0``."""

        def members() -> Iterator[tuple[int, sparse.csr_array, Floats, Ints]]:
            arrays, hours = self._arrays, np.arange(self._form.hours)
            for column, row in enumerate(self._spanning):
                ends = hours if arrays.spans[row] == RUNNING else hours[-1:]
                so_far = sparse.csr_array(np.isin(hours, ends)[:, None] & (hours <= hours[:, None]), dtype=float)
                matrix = -so_far @ self._of(self._layout.width + column)
                yield column, matrix, arrays.senses[row] * arrays.levels[row], ends

        return self._family(members(), len(self._spanning))

    def _links(self, sign: float) -> _Family:
        """``sign (x - x before) - ramp <= 0``, for the ramps that can bind."""

        def members() -> Iterator[tuple[int, sparse.csr_array, Floats, Ints]]:
            arrays, hours = self._arrays, self._form.hours
            ramps = arrays.ramp_up if sign > 0 else arrays.ramp_down
            for output in np.flatnonzero(ramps < arrays.upper - arrays.lower).tolist():
                matrix = sign * (self._of(output) - self._of(output, 1))
                yield output, matrix, np.full(hours, -ramps[output]), np.arange(1, hours)

        return self._family(members(), len(self._form.variables))
