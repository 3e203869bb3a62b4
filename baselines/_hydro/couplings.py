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

_MOST_ENTRIES = 5_000_000


def is_affordable(form: Form) -> bool:
    """Whether the couplings fit into memory. Each level of a running row holds all the hours before it."""
    return int((hourly_form(form).arrays.spans == RUNNING).sum()) * form.hours**2 <= _MOST_ENTRIES


class _Member(NamedTuple):
    """The constraints of one plant, row or ramp, and the place of their prices in a table of `Multipliers`."""

    matrix: sparse.csr_array
    offsets: Floats
    hours: Ints
    column: int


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
        families = self._water(), self._rows(), self._links(1.0), self._links(-1.0)
        self._members = [(table, member) for table, family in enumerate(families) for member in family]
        self.matrix = sparse.vstack([member.matrix for _, member in self._members], format="csr")
        self.offsets = np.concatenate([member.offsets for _, member in self._members])
        self.floor = np.where(np.arange(len(self.offsets)) < form.hours * len(form.plants), -np.inf, 0.0)
        self._transposed = self.matrix.T.tocsr()

    def activity_prices(self, prices: Floats) -> Floats:
        """Return ``[hour][activity]``: what each adds to the cost of its hour."""
        return (self._transposed @ prices).reshape(-1, self.width)

    def constant(self, prices: Floats) -> float:
        """Return what the prices add to the sum of the hours' bounds, with every constraint loosened for rounding."""
        return float(prices @ self.offsets - np.abs(prices) @ (self._arrays.slack + 1e-13 * np.abs(self.offsets)))

    def by_hour(self, prices: Floats) -> Multipliers:
        """Lay the prices out."""
        form, first = self._form, 0
        widths = len(form.plants), len(self._spanning), len(form.variables), len(form.variables)
        tables = [np.zeros((form.hours, width)) for width in widths]
        for table, member in self._members:
            tables[table][member.hours, member.column] = prices[first : first + len(member.hours)]
            first += len(member.hours)
        return Multipliers(*tables)

    def flat(self, multipliers: Multipliers) -> Floats:
        """Undo `by_hour`."""
        parts = [multipliers[table][member.hours, member.column] for table, member in self._members]
        return np.concatenate(parts).clip(self.floor)

    def _of(self, activity: int, delay: int = 0) -> sparse.csr_array:
        """Return the matrix that picks an activity, for each hour from so many hours before."""
        hours = self._form.hours
        later = np.arange(min(delay, hours), hours)
        entries = np.ones(len(later)), (later, (later - delay) * self.width + activity)
        return sparse.csr_array(entries, shape=(hours, hours * self.width))

    def _water(self) -> Iterator[_Member]:
        """``v - v before + q - arrivals - inflow = 0``."""
        volumes, discharges = self._layout.volumes.start, self._layout.discharges.start
        for number, plant in enumerate(self._form.plants):
            matrix = self._of(volumes + number) - self._of(volumes + number, 1) + self._of(discharges + number)
            for source, delay in plant.sources:
                matrix -= self._of(discharges + source, delay)
            offsets = -np.array(plant.inflow)
            offsets[0] -= plant.v_start
            yield _Member(matrix, offsets, np.arange(self._form.hours), number)

    def _rows(self) -> Iterator[_Member]:
        """``signed level - signed sum of the hours so far <= 0``."""
        arrays, hours = self._arrays, np.arange(self._form.hours)
        for column, row in enumerate(self._spanning):
            ends = hours if arrays.spans[row] == RUNNING else hours[-1:]
            matrix = -sparse.csr_array(hours <= ends[:, None], dtype=float) @ self._of(self._layout.width + column)
            yield _Member(matrix, arrays.senses[row] * arrays.levels[row, ends], ends, column)

    def _links(self, sign: float) -> Iterator[_Member]:
        """``sign (x - x before) - ramp <= 0``, for the ramps that can bind."""
        arrays, later = self._arrays, np.arange(1, self._form.hours)
        ramps = arrays.ramp_up if sign > 0 else arrays.ramp_down
        for output in np.flatnonzero(ramps < arrays.upper - arrays.lower).tolist():
            matrix = sign * (self._of(output) - self._of(output, 1))
            yield _Member(matrix[1:], np.full(len(later), -ramps[output]), later, output)
