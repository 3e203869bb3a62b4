"""What the structure of a form allows: which kernels fit it, and which outputs belong to which equality."""

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C1, Bools, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.rows import AT_LEAST, AT_MOST, CEILING_SLOPE, EQUAL, HOURLY, TOTAL, Row

NO_BALANCE = -1


@once_per_object
def is_classic(form: Form) -> bool:
    """Whether a form is that of the classic problems, for which turns, trades and shifts are made.

    It has a plain sum of power and perhaps one of heat, the same limits in every hour, and no inequalities but
    reserves and one cap. Heat comes in a single hour, and only the first blocks of one have zones, fuels or links.
    """
    arrays = form.arrays
    inequalities = [row for row in form.rows if row.sense != EQUAL]
    others = [row for row in inequalities if not is_reserve(row, form.n_units)]
    return _has_plain_balances(arrays) and _has_plain_outputs(arrays) and len(others) <= 1 and all(map(is_cap, others))


def _has_plain_balances(arrays: FormArrays) -> bool:
    n_power = arrays.n_units + arrays.n_chp
    is_power = np.arange(len(arrays.lower)) < n_power
    sums = [is_power] if is_power.all() else [is_power, ~is_power]
    has_plain_loss = len(arrays.losses.B00) <= 1 and len(arrays.losses.B) in (0, n_power)
    return has_plain_loss and np.array_equal(arrays.terms[arrays.senses == EQUAL, :, C1], sums)


def _has_plain_outputs(arrays: FormArrays) -> bool:
    rest = slice(arrays.n_units, None)
    return bool(
        (arrays.least == arrays.lower).all()
        and (arrays.most == arrays.upper).all()
        and (arrays.hours == 1 or arrays.n_units == len(arrays.lower))
        and np.isnan(arrays.p0[rest]).all()
        and not np.diff(arrays.zone_start[rest]).any()
        and (np.diff(arrays.curve_start[rest]) == 1).all()
    )


def is_reserve(row: Row, n_units: int) -> bool:
    """Whether a row asks for room above the first blocks of one, each counted up to a level ceiling."""
    weights = np.where(np.arange(len(row.terms)) < n_units, -1.0, 0.0)
    is_room = np.array_equal(row.terms[:, C1], weights) and not row.terms[:, CEILING_SLOPE].any()
    return row.span == HOURLY and row.sense == AT_LEAST and is_room


def is_cap(row: Row) -> bool:
    """Whether a row caps a total that is not in MW, as the emission is."""
    return row.span == TOTAL and row.sense == AT_MOST and row.is_strict


def rows_without_water(arrays: FormArrays) -> Ints:
    """Return the rows in which no discharge has a term."""
    return np.flatnonzero(~arrays.terms[:, arrays.plants.first :, C1].any(axis=1))


def members_of(arrays: FormArrays) -> Bools:
    """Return ``[row][output]``: whether the output has a term or a loss in the row."""
    members = np.asarray(np.where(np.isinf(arrays.terms), False, arrays.terms != 0).any(axis=2))
    members[arrays.losses.row, np.arange(len(arrays.losses.row))] = True
    return members


def own_balances(arrays: FormArrays) -> Ints:
    """Return for each output the only equality that it is in, or NO_BALANCE if it is in none or in several."""
    members = members_of(arrays)[arrays.senses == EQUAL]
    return np.where(members.sum(axis=0) == 1, members.argmax(axis=0), NO_BALANCE)
