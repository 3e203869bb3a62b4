"""Violations that rounding explains one at a time, but not all at once.

A flow that was rounded down cannot also have been rounded up, for the area at its other end. So a linear programme
looks for one point of the box that meets every row. It is a relaxation: each row is a plane within a band that holds
its bends. If it has no solution, no feasible dispatch rounds to the printed one, and its duals name the rows at fault.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._audit.rounding import Box
from ed_plugins._audit.rows import by_hour_matrix, loss_bend, loss_slopes, row_number
from ed_plugins._system.constraints import row_surplus, term_values
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, TOTAL
from ed_plugins._system.statement import form_of

_NOISE = 1e-5
"""The share of a half step that the solver's own tolerances may leave."""


class _Band(NamedTuple):
    """A row within the box. In each hour, ``steps @ change = slopes @ move + error``.

    The change is that of the row's sum: of the hour's own, or of all hours so far if the row spans them.
    """

    steps: sparse.csr_array
    slopes: sparse.csr_array
    errors: Floats
    changes: Floats
    """``[hour][least, most]``: the errors that there may be, and the changes with which the row holds."""


def in_conflict(box: Box, broken: Sequence[Violation]) -> list[Violation]:
    """Return the violations that no one rounding mends together; none if one may."""
    form = form_of(box.system)
    at_fault = _rows_at_fault(form, box)
    if not at_fault.any():
        return []
    rows = ((violation, row_number(form, violation)) for violation in broken)
    named = [v for v, row in rows if row is not None and at_fault[row, (v.hour or form.hours) - 1]]
    return named or list(broken)


def _rows_at_fault(form: Form, box: Box) -> Bools:
    """Minimise what the rows lack. Return ``[row][hour]``: which of them keep that above zero."""
    from scipy.optimize import linprog

    x, low, high = (v.reshape(form.hours, -1) for v in (box.x, box.low - TOLERANCE, box.high + TOLERANCE))
    bands = [_band(form, number, x, low, high) for number in range(len(form.rows))]
    steps = sparse.block_diag([band.steps for band in bands])
    slopes = sparse.vstack([band.slopes for band in bands])
    count = steps.shape[0]
    limits = np.vstack(
        [
            *(band.changes for band in bands),
            *(band.errors for band in bands),
            np.column_stack([(low - x).ravel(), (high - x).ravel()]),
            np.tile([0.0, np.inf], (2 * count, 1)),  # what each change has too much, and too little
        ]
    )
    result = linprog(
        np.repeat([0.0, 1.0], [2 * count + x.size, 2 * count]),
        A_eq=sparse.hstack([steps, -sparse.eye_array(count), -slopes, steps, -steps]),
        b_eq=np.zeros(count),
        bounds=limits / max(box.half.max(), TOLERANCE),
    )
    if not result.success or result.fun <= _NOISE:
        return np.zeros((len(bands), form.hours), bool)
    duals = result.lower.marginals[:count] - result.upper.marginals[:count]
    return np.reshape(duals > _NOISE, (len(bands), form.hours))


def _band(form: Form, number: int, x: Floats, low: Floats, high: Floats) -> _Band:
    """Take each term's chord. A term bends one way, so it leaves that by at most twice what it does in the middle."""
    row = form.rows[number]
    at_x, at_low, at_middle, at_high = term_values(row.terms, np.array([x, low, (low + high) / 2, high]))
    slopes = (at_high - at_low) / np.maximum(high - low, TOLERANCE)
    offset = (at_low + slopes * (x - low) - at_x).sum(axis=1)
    bulges = 2 * at_middle - at_low - at_high
    bend = loss_bend(form, number, np.maximum(x - low, high - x))
    least_error = offset + np.minimum(bulges, 0).sum(axis=1) - bend
    most_error = offset + np.maximum(bulges, 0).sum(axis=1) + bend
    steps = sparse.eye_array(form.hours)
    if not row.hourly:
        steps = steps - sparse.eye_array(form.hours, k=-1)
    return _Band(
        sparse.csr_array(steps),
        by_hour_matrix(slopes - loss_slopes(form, number, x)),
        np.column_stack([least_error, most_error]),
        _changes_that_hold(form, number, x),
    )


def _changes_that_hold(form: Form, number: int, x: Floats) -> Floats:
    row, margin = form.rows[number], TOLERANCE + form.arrays.slack
    surplus = row_surplus(form.arrays, number, x.reshape(1, -1))[0]
    changes = np.tile([-np.inf, np.inf], (form.hours, 1))
    held = changes[-1:] if row.span == TOTAL else changes
    if row.sense != AT_MOST:
        held[:, 0] = -surplus - margin
    if row.sense != AT_LEAST:
        held[:, 1] = -surplus + margin
    return changes
