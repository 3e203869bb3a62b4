"""What the audit needs to know of a form's rows: which one a violation is of, and how the losses tilt it."""

import numpy as np
from scipy import sparse

from ed_plugins._system.constraints import ConstraintName
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Violation
from ed_plugins._system.form import Form


def row_number(form: Form, violation: Violation) -> int | None:
    """Return the row that is violated; None for a limit, a zone, a ramp or a region.

    The kind alone does not tell: areas share theirs, and a user may call a constraint ``zone``.
    """
    for number, row in enumerate(form.rows):
        name = ConstraintName(violation.kind, hour=violation.hour, owner=row.owner)
        if violation.kind in (row.kind, row.last_kind) and violation.name == str(name):
            return number
    return None


def loss_slopes(form: Form, number: int, outputs: Floats) -> Floats:
    """Return the slopes of the loss that is taken from a row. The last axis has the outputs of an hour."""
    B, B0, _, row = form.arrays.losses
    slopes = np.zeros(outputs.shape)
    slopes[..., : len(B)] = np.where(row == number, 2 * outputs[..., : len(B)] @ B + B0, 0.0)
    return slopes


def loss_bend(form: Form, number: int, moves: Floats) -> Floats:
    """Return the most by which that loss leaves its tangent, within so much of each output."""
    B, _, _, row = form.arrays.losses
    own = np.where(row == number, moves[..., : len(B)], 0.0)
    return np.asarray((own @ np.abs(B) * own).sum(axis=-1))


def by_hour_matrix(slopes: Floats) -> sparse.csr_array:
    """Return ``slopes[hour][output]`` as a matrix with a row for each hour and a column for each entry of ``x``."""
    entries = np.flatnonzero(slopes)
    places = entries // slopes.shape[1], entries
    return sparse.csr_array((slopes.ravel()[entries], places), shape=(len(slopes), slopes.size))
