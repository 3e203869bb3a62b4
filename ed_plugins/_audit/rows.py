"""What the audit needs to know of a form's rows: which one a violation is of, and how the losses tilt it."""

import re

import numpy as np
from scipy import sparse

from ed_plugins._system.constraints import ConstraintName
from ed_plugins._system.curves import Floats, Ints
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


def plant_number(violation: Violation) -> int | None:
    """Return the plant, counted from 0, whose constraint is violated; None for any other."""
    found = re.match(r"\[plant (\d+)", violation.name.removeprefix(violation.kind))
    return int(found[1]) - 1 if found else None


def is_of_water(violation: Violation) -> bool:
    """Return whether a violation is of a discharge or a volume, and so is not in MW."""
    return plant_number(violation) is not None and violation.kind not in ("pmin", "pmax")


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


def by_hour_matrix(slopes: Floats, delays: Ints | None = None) -> sparse.csr_array:
    """Return ``slopes[hour][output]`` as a matrix with a row for each hour and a column for each entry of ``x``.

    An output with a delay stands in the row of so many hours later, if there is one.
    """
    entries = np.flatnonzero(slopes)
    hours, outputs = np.divmod(entries, slopes.shape[1])
    if delays is not None:
        hours += delays[outputs]
    entries, hours = entries[hours < len(slopes)], hours[hours < len(slopes)]
    return sparse.csr_array((slopes.ravel()[entries], (hours, entries)), shape=(len(slopes), slopes.size))
