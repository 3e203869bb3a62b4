"""Violations that rounding explains one at a time, but not all at once.

A flow that was rounded down cannot also have been rounded up, for the area at its other end. So a linear programme
looks for one point of the box that meets every row. It is a relaxation: each row is a plane within a band that holds
its bends. If it has no solution, no feasible dispatch rounds to the printed one, and its duals name the rows at fault.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ed_plugins._audit.planes import Neighbourhood
from ed_plugins._audit.rounding import Box
from ed_plugins._audit.rows import plant_number, row_number
from ed_plugins._system.curves import Bools
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.statement import form_of

_NOISE = 1e-5
"""The share of a half step that the solver's own tolerances may leave."""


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
    plant = plant_number(violation)
    if plant is not None and violation.kind in ("pmin", "pmax"):
        return len(form.rows) + plant
    return row_number(form, violation)


def _rows_at_fault(form: Form, box: Box) -> Bools:
    """Minimise what the rows lack. Return ``[band][hour]``: which of them keep that above zero.

    In each hour, ``steps @ change = slopes @ move + error``.
    """
    from scipy.optimize import linprog

    x, low, high = (v.reshape(form.hours, -1) for v in (box.x, box.low - TOLERANCE, box.high + TOLERANCE))
    bands, margin = Neighbourhood(form, x, low, high).bands(), TOLERANCE + form.arrays.slack
    each_hour = sparse.eye_array(form.hours)
    differences = each_hour - sparse.eye_array(form.hours, k=-1)
    steps = sparse.block_diag([differences if band.runs else each_hour for band in bands])
    slopes = sparse.vstack([band.plane.slopes for band in bands])
    count = steps.shape[0]
    limits = np.vstack(
        [
            *(band.held + np.array([-margin, margin]) for band in bands),
            *(band.plane.errors for band in bands),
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
