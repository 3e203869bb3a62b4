"""The rows of a form as the first constraints of a program.

A constraint of a RUNNING row adds its own hour's terms to the constraint before it. Only those terms are stored, so
that its slopes take no more room than those of an hourly row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import C0, C1, Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, RUNNING, TOTAL, Row, is_linear
from ed_plugins.baselines._convex.triplets import Triplets


class Sums(NamedTuple):
    """The constraints ``floor <= sum <= roof``. Two rows that limit one sum from both sides share theirs."""

    constraint_of: Ints
    """``[hour][row]``: which constraint each row is. A TOTAL is the same one in every hour."""
    distinct: Ints
    """The rows that do not share the sum of an earlier one."""
    running: Ints
    """``[sum][hour]``: the constraints of the RUNNING rows."""
    floor: Floats
    roof: Floats
    is_strict: Bools

    @classmethod
    def of(cls, form: Form) -> "Sums":
        """Number the constraints of a form's rows."""
        arrays = form.arrays
        distinct, sum_of = np.unique(_first_with_sum(form.rows), return_inverse=True)
        spans = arrays.spans[distinct]
        counts = np.where(spans == TOTAL, 1, form.hours)
        numbers = np.cumsum(counts) - counts + np.where(spans == TOTAL, 0, np.arange(form.hours)[:, None])
        constraint_of, count = numbers[:, sum_of], counts.sum()
        floor, roof, is_strict = np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count, bool)
        for row, constraints in zip(form.rows, constraint_of.T, strict=True):
            is_strict[constraints] |= row.is_strict
            if row.sense != AT_MOST:
                floor[constraints] = row.levels
            if row.sense != AT_LEAST:
                roof[constraints] = row.levels
        return cls(constraint_of, distinct, numbers.T[spans == RUNNING], floor, roof, is_strict)


class Jacobian(NamedTuple):
    """The slopes of all constraints."""

    own: Triplets
    """Those of each constraint's own terms, without the earlier hours of a running sum."""
    running: Ints

    def times(self, move: Floats) -> Floats:
        """Return ``jacobian @ move``."""
        return so_far(self.own.times(move), self.running)

    def weighted_by(self, multipliers: Floats) -> Floats:
        """Return ``multipliers @ jacobian``."""
        return self.own.weighted_by(from_now_on(multipliers, self.running))

    def sizes(self) -> "Jacobian":
        """Return the absolute values."""
        return self._replace(own=self.own._replace(value=np.abs(self.own.value)))

    def steepest(self) -> Floats:
        """Return the largest slope of each constraint, or 1 if it has none. A running sum has one for all hours."""
        steepest = np.zeros(self.own.shape[0])
        np.maximum.at(steepest, self.own.row, np.abs(self.own.value))
        steepest[self.running] = steepest[self.running].max(axis=1, keepdims=True)
        return np.where(steepest > 0, steepest, 1.0)


def has_term(terms: Floats) -> Bools:
    """Return which terms are not simply zero."""
    return ~is_linear(terms) | terms[..., [C0, C1]].any(axis=-1)


def so_far(own: Floats, running: Ints) -> Floats:
    """Return the constraints, given the sum of each one's own terms."""
    totals = own.copy()
    totals[running] = own[running].cumsum(axis=1)
    return totals


def from_now_on(multipliers: Floats, running: Ints) -> Floats:
    """Return the price at which each constraint's own terms count: a running sum has them in all later hours too."""
    return so_far(multipliers, running[:, ::-1])


def _first_with_sum(rows: Sequence[Row]) -> list[int]:
    """Return for each row the earlier one that limits the same sum from the other side, or else its own number."""
    firsts, unpaired = [], dict[tuple[bytes, int, int], int]()
    for number, row in enumerate(rows):
        terms = row.terms.tobytes()
        other = unpaired.pop((terms, row.span, -row.sense), None) if row.sense else None
        if other is not None and (row.sense * (rows[other].levels - row.levels) >= 0).all():
            firsts.append(other)
        else:
            firsts.append(number)
            unpaired[terms, row.span, row.sense] = number
    return firsts
