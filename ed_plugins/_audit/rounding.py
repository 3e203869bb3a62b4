"""Which dispatches could have been printed as these numbers, and how much of each violation that explains."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

import numpy as np

from ed_plugins._system.constraints import nearest_on_boundary, term_values
from ed_plugins._system.curves import C1, Floats, Ints
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.edges import TOLERANCE, Interval
from ed_plugins._system.rows import EQUAL, Row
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
        system, hour = self.system, (violation.hour or 1) - 1
        if violation.unit is None:
            return self._row_allowance(violation, hour)
        index = hour * system.n_power + violation.unit - 1
        if violation.kind == "region":
            return max(0.0, violation.amount - self._distance_to_region(index))
        if violation.kind.startswith("ramp") and hour > 0:
            before = index - system.n_power
            lowered, raised = (index, before) if violation.kind == "ramp_up" else (before, index)
            return max(0.0, float(self.x[lowered] - self.low[lowered] + self.high[raised] - self.x[raised]))
        if violation.kind in ("hmin", "hmax"):
            index += len(system.chp_units)
        return float(self.half[index]) if self.permitted[index] else 0.0

    def _row_allowance(self, violation: Violation, hour: int) -> float:
        """A row is a sum of one term an output, so its best point is that of each term."""
        row = next(row for row in form_of(self.system).rows if row.kind == violation.kind)
        if row.sense == EQUAL:
            entries, weights, bend = self.balance(row, hour)
            changes = -np.sign(violation.residual) * weights * (np.array([self.low, self.high]) - self.x)[:, entries]
            return max(0.0, float(changes.max(axis=0).sum()) + bend)
        if not np.isfinite(violation.amount):
            return 0.0
        span = hour_entries(self.system, hour) if row.hourly else slice(None)
        samples = term_values(row.terms, np.linspace(self.low[span], self.high[span], STEPS + 1))
        return max(0.0, float((row.sense * (samples - term_values(row.terms, self.x[span]))).max(axis=0).sum()))

    def balance(self, row: Row, hour: int) -> tuple[Ints, Floats, float]:
        """Describe an equality of one hour within the box.

        Return its entries of `x`, its slope along each, and the most by which the losses bend it from that plane.
        """
        system, arrays = self.system, form_of(self.system).arrays
        outputs = np.flatnonzero(row.terms[:, C1])
        entries, slopes = hour_entries(system, hour).start + outputs, row.terms[outputs, C1]
        if system.loss is None or row is not form_of(system).rows[0]:
            return entries, slopes, 0.0
        half = self.half[entries]
        return (
            entries,
            slopes - 2 * arrays.losses.B @ self.x[entries] - arrays.losses.B0,
            float(half @ np.abs(arrays.losses.B) @ half),
        )

    def _distance_to_region(self, index: int) -> float:
        """Return the distance between a CHP unit's polygon and the rectangle that rounds to its operating point."""
        system = self.system
        both = [index, index + len(system.chp_units)]
        centre, half = self.x[both], self.half[both]
        corners = np.array(system.chp_units[index - len(system.units)].region)
        near = np.vstack([corners, nearest_on_boundary(corners, *centre)[1:]])
        to_rectangle = np.linalg.norm(np.maximum(np.abs(near - centre) - half, 0), axis=1).min()
        to_polygon = (nearest_on_boundary(corners, *(centre + half * signs))[0] for signs in product((-1, 1), repeat=2))
        return max(0.0, min(float(to_rectangle), *to_polygon))


def hour_entries(system: System, hour: int) -> slice:
    """Return the entries of ``x`` that belong to an hour, counted from 0."""
    size = system.n_power + system.n_heat
    return slice(hour * size, (hour + 1) * size)


def unit_index(system: System, index: int) -> int:
    """Return the position of an entry of ``x`` within its hour."""
    return index % (system.n_power + system.n_heat)


def permitted_pieces(system: System, index: int, start: float, end: float) -> tuple[Interval, ...]:
    """Return the parts of an interval of outputs that no zone prohibits to an entry of ``x``."""
    unit = unit_index(system, index)
    if unit < len(system.units):
        return system.units[unit].segments(start, end)
    return ((start, end),) if start <= end else ()
