"""Violations that rounding explains one at a time, but not all at once.

A flow that was rounded down cannot also have been rounded up, for the area at its other end. So a linear programme
looks for one point of the box that meets every row. It is a relaxation: each row is a plane within a band that holds
its bends. If it has no solution, no feasible dispatch rounds to the printed one, and its duals name the rows at fault.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._audit.planes import Neighbourhood
from ed_plugins._audit.rounding import Box
from ed_plugins._audit.rows import plant_number, row_number
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, TOTAL
from ed_plugins._system.statement import form_of

_NOISE = 1e-5
"""The share of a half step that the solver's own tolerances may leave."""


class _Band(NamedTuple):
    """A row, or a plant's output, within the box. In each hour, ``steps @ change = slopes @ move + error``.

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
    bands = ((violation, _band_number(form, violation)) for violation in broken)
    named = [v for v, band in bands if band is not None and at_fault[band, (v.hour or form.hours) - 1]]
    return named or list(broken)


def _band_number(form: Form, violation: Violation) -> int | None:
    """The bands are those of the rows, and then one for each plant."""
    plant = plant_number(violation)
    if plant is not None and violation.kind in ("pmin", "pmax"):
        return len(form.rows) + plant
    return row_number(form, violation)


def _rows_at_fault(form: Form, box: Box) -> Bools:
    """Minimise what the rows lack. Return ``[band][hour]``: which of them keep that above zero."""
    from scipy.optimize import linprog

    x, low, high = (v.reshape(form.hours, -1) for v in (box.x, box.low - TOLERANCE, box.high + TOLERANCE))
    near = Neighbourhood(form, x, low, high)
    bands = [_row_band(near, number) for number in range(len(form.rows))]
    bands += [_plant_band(near, plant) for plant in range(len(form.plants))]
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


def _row_band(near: Neighbourhood, number: int) -> _Band:
    form = near.form
    steps = sparse.eye_array(form.hours)
    if not form.rows[number].hourly:
        steps = steps - sparse.eye_array(form.hours, k=-1)
    return _Band(sparse.csr_array(steps), *near.row(number), _changes_that_hold(form, number, near.x))


def _plant_band(near: Neighbourhood, number: int) -> _Band:
    form, plant = near.form, near.form.plants[number]
    margin = TOLERANCE + form.arrays.slack
    changes = np.array([plant.pmin - margin, plant.pmax + margin]) - near.heights[:, [number]]
    return _Band(sparse.eye_array(form.hours, format="csr"), *near.height(number), changes)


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
