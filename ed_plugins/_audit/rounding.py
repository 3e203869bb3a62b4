"""Which dispatches could have been printed as these numbers, and how much of each violation that explains."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import product

import numpy as np

from ed_plugins._audit.planes import Neighbourhood
from ed_plugins._audit.rows import loss_bend, loss_slopes, plant_number, row_number
from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.constraints import limit_names, nearest_on_boundary, term_values
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.edges import TOLERANCE, Interval, outside_zones
from ed_plugins._system.plants import is_water
from ed_plugins._system.rows import AT_LEAST, EQUAL, RUNNING, TOTAL
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

STEPS = 16
"""The intervals in which a curve is sampled across what rounds to one output."""
_FULL_PRECISION = 14
"""Significant digits from which numbers are a computer's own and were never rounded."""


def decimals_of(number: Decimal) -> int:
    """Return the number of digits after the point; it is negative for 1.2e4."""
    return -int(number.as_tuple().exponent)


def half_step(decimals: int) -> float:
    """Return the most that rounding to `decimals` can change a number."""
    return float(f"5e{min(-decimals - 1, 12)}")


def printed_decimals(numbers: Sequence[Decimal]) -> list[int] | None:
    """Return the decimals to which each number was rounded, or None if they are in full precision.

    A short number beside longer ones has lost trailing zeros: 300 beside 149.7331 is 300.0000. So each has at least
    the decimals of the number with the most digits. A smaller number has more, up to the finest that any shows,
    because some tables print a fixed count of significant digits, as in 628.32 and 87.685.
    """
    longest = max(numbers, key=lambda number: (len(number.as_tuple().digits), decimals_of(number) > 0, abs(number)))
    if len(longest.as_tuple().digits) >= _FULL_PRECISION:
        return None
    finest = max(0, *map(decimals_of, numbers))
    fewest = decimals_of(longest) if decimals_of(longest) > 0 else finest
    return [
        max(decimals_of(number), min(finest, fewest + max(0, longest.adjusted() - number.adjusted())))
        for number in numbers
    ]


def dispatch_decimals(system: System, numbers: Sequence[Decimal]) -> list[int] | None:
    """Return the `printed_decimals` of the entries of ``x``. Discharges are not in MW, so they have their own."""
    decimals = printed_decimals(numbers)
    if decimals is None or not system.hydro:
        return decimals
    entries = np.arange(len(numbers)).reshape(system.hours, -1)
    for columns in np.hsplit(entries, [-len(system.hydro)]):
        part = columns.ravel().tolist()
        own = printed_decimals([numbers[index] for index in part]) or ()
        for index, count in zip(part, own, strict=True):
            decimals[index] = count
    return decimals


@dataclass(frozen=True)
class Box:
    """For each entry of `x`, the outputs that round to it and that its unit's limits and zones permit.

    Where none is permitted, `permitted` is false and `low` and `high` span everything that rounds to it.
    """

    system: System
    x: Floats
    half: Floats
    low: Floats
    high: Floats
    permitted: list[bool]
    _gains: dict[int, Floats] = field(default_factory=dict)
    _changes: dict[int, Floats] = field(default_factory=dict)
    """What `_gains_of` and `_changes_of` have found, by row."""

    @classmethod
    def around(cls, system: System, x: Floats, half: Floats) -> "Box":
        """Return the box of outputs within `half` of `x`."""
        lower, upper = form_of(system).box()
        starts, ends = np.maximum(x - half - TOLERANCE, lower), np.minimum(x + half + TOLERANCE, upper)
        least, most = (np.where(half > 0, form_of(system).snapped(end), x) for end in (x - half, x + half))
        low, high, permitted = least.copy(), most.copy(), []
        for index, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            pieces = permitted_pieces(system, index, start, end)
            permitted.append(bool(pieces))
            if pieces:
                low[index], high[index] = pieces[0][0], pieces[-1][1]
        return cls(system, x, half, np.clip(low, least, most), np.clip(high, least, most), permitted)

    def allowance(self, violation: Violation) -> float:
        """Return by how much the best point of the box lessens a violation."""
        form, hour = form_of(self.system), (violation.hour or 1) - 1
        if violation.unit is None and (number := row_number(form, violation)) is not None:
            return max(0.0, self._row_allowance(violation, number, hour))
        if (plant := plant_number(violation)) is not None:
            return max(0.0, self._plant_allowance(violation, plant, hour))
        if violation.unit is None or violation.kind in ("hmin", "hmax"):
            index = self._entry_of_limit[violation.name]
        else:
            index = hour_entries(self.system, hour).start + violation.unit - 1
        if violation.kind == "region":
            return max(0.0, violation.amount - self._distance_to_region(index))
        if violation.kind.startswith("ramp") and hour > 0:
            before = index - len(form.variables)
            lowered, raised = (index, before) if violation.kind == "ramp_up" else (before, index)
            return max(0.0, float(self.x[lowered] - self.low[lowered] + self.high[raised] - self.x[raised]))
        return float(self.half[index]) if self.permitted[index] else 0.0

    @cached_property
    def near(self) -> Neighbourhood:
        """The box, for the planes within it."""
        form = form_of(self.system)
        return Neighbourhood(form, *(values.reshape(form.hours, -1) for values in (self.x, self.low, self.high)))

    @cached_property
    def _height_changes(self) -> list[Floats]:
        return [self.near.changes(self.near.height(plant)) for plant in range(len(self.system.hydro))]

    def _plant_allowance(self, violation: Violation, plant: int, hour: int) -> float:
        if violation.kind in ("pmin", "pmax"):
            least, most = self._height_changes[plant][hour].tolist()
            return float(most if violation.kind == "pmin" else -least)
        index = hour_entries(self.system, hour).stop - len(self.system.hydro) + plant
        return float(self.half[index]) if self.permitted[index] else 0.0

    @cached_property
    def _entry_of_limit(self) -> dict[str, int]:
        form = form_of(self.system)
        singles = np.flatnonzero(np.tile(form.arrays.partner == NO_PARTNER, form.hours))
        return dict(zip(map(str, limit_names(form)), np.repeat(singles, 2).tolist(), strict=True))

    def _row_allowance(self, violation: Violation, number: int, hour: int) -> float:
        """A row is a sum of one term an output, so its best point is that of each term."""
        form = form_of(self.system)
        row = form.rows[number]
        if is_water(row) or number in form.arrays.plants.balance:
            least, most = self._changes_of(number)[-1 if row.span == TOTAL else hour].tolist()
            return float(most if violation.residual < 0 or row.sense == AT_LEAST else -least)
        if row.sense == EQUAL:
            entries, (slopes, bend) = hour_entries(self.system, hour), self.balance(number, hour)
            moves = np.array([self.low[entries], self.high[entries]]) - self.x[entries]
            return float((-np.sign(violation.residual) * slopes * moves).max(axis=0).sum()) + bend
        if not np.isfinite(violation.amount):
            return 0.0
        gains = self._gains_of(number)
        return float({TOTAL: gains, RUNNING: gains[: hour + 1]}.get(row.span, gains[hour]).sum())

    def _changes_of(self, number: int) -> Floats:
        """Return ``[hour][least, most]``: the changes of a row in which discharges count, over the hours it spans."""
        if number not in self._changes:
            changes = self.near.changes(self.near.row(number))
            self._changes[number] = changes if self.near.form.rows[number].hourly else changes.cumsum(axis=0)
        return self._changes[number]

    def _gains_of(self, number: int) -> Floats:
        """Return the most that the outputs of each hour can do for an inequality."""
        if number not in self._gains:
            row = form_of(self.system).rows[number]
            samples = term_values(row.terms, np.linspace(self.low, self.high, STEPS + 1))
            gains = (row.sense * (samples - term_values(row.terms, self.x))).max(axis=0)
            self._gains[number] = gains.reshape(self.system.hours, -1).sum(axis=1)
        return self._gains[number]

    def balance(self, number: int, hour: int) -> tuple[Floats, float]:
        """Return an equality's slope along each output of an hour, and the most by which its losses bend it."""
        form, entries = form_of(self.system), hour_entries(self.system, hour)
        slopes = form.rows[number].terms[:, C1] - loss_slopes(form, number, self.x[entries])
        return slopes, float(loss_bend(form, number, self.half[entries]))

    def _distance_to_region(self, index: int) -> float:
        """Return the distance between a CHP unit's polygon and the rectangle that rounds to its operating point."""
        system = self.system
        both = [index, index + len(system.chp_units)]
        centre, half = self.x[both], self.half[both]
        corners = np.array(system.chp_units[unit_index(system, index) - len(system.units)].region)
        near = np.vstack([corners, nearest_on_boundary(corners, *centre)[1:]])
        to_rectangle = np.linalg.norm(np.maximum(np.abs(near - centre) - half, 0), axis=1).min()
        to_polygon = (nearest_on_boundary(corners, *(centre + half * signs))[0] for signs in product((-1, 1), repeat=2))
        return max(0.0, min(float(to_rectangle), *to_polygon))


def hour_entries(system: System, hour: int) -> slice:
    """Return the entries of ``x`` that belong to an hour, counted from 0."""
    size = system._n_outputs
    return slice(hour * size, (hour + 1) * size)


def unit_index(system: System, index: int) -> int:
    """Return the position of an entry of ``x`` within its hour."""
    return index % system._n_outputs


def is_discharge(system: System, index: int) -> bool:
    """Return whether an entry of ``x`` is a plant's."""
    return unit_index(system, index) >= system._n_outputs - len(system.hydro)


def permitted_pieces(system: System, index: int, start: float, end: float) -> tuple[Interval, ...]:
    """Return the parts of an interval of outputs that no zone prohibits to an entry of ``x``."""
    unit = unit_index(system, index)
    if unit < len(system.units):
        return system.units[unit].segments(start, end)
    if is_discharge(system, index):
        plant = system.hydro[unit - system._n_outputs]
        return outside_zones(plant.zones, max(start, plant.qmin), min(end, plant.qmax))
    return ((start, end),) if start <= end else ()
