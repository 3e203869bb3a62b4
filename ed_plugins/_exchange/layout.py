"""Which kind of exchange suits a form. Circuits suit any; the other two are faster where they apply."""

from enum import Enum, auto

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.curves import C1, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_LEAST, EQUAL, TOTAL, Row

NO_GROUP = -1


class Layout(Enum):
    """The shape of a form's rows. In the first two, every inequality is a reserve or a cap, and gets a penalty."""

    POWER = auto()
    """Blocks of one, whose sum is the only equality."""
    POWER_AND_HEAT = auto()
    """One hour, with one sum of all outputs up to the first H of a pair, and one of the rest."""
    GENERAL = auto()


def layout_of(form: Form) -> Layout:
    """Return the narrowest layout that a form has."""
    arrays = form.arrays
    if not all(row.sense == EQUAL or _suits_penalty(row, form.n_units) for row in form.rows):
        return Layout.GENERAL
    weights = _equality_weights(arrays)
    if len(weights) == 1 and (weights == 1.0).all() and not form.pairs:
        return Layout.POWER
    first_heat = arrays.n_units + arrays.n_chp
    is_power = np.arange(len(form.variables)) < first_heat
    has_two_sums = np.array_equal(weights, [is_power, ~is_power]) and is_power.any() and not is_power.all()
    loses_only_power = len(arrays.losses.B00) <= 1 and len(arrays.losses.B) in (0, first_heat)
    has_plain_costs = not len(arrays.tariffs) and all(len(heat.ranges) == 1 for heat in form.variables[first_heat:])
    if form.hours == 1 and has_two_sums and loses_only_power and has_plain_costs:
        return Layout.POWER_AND_HEAT
    return Layout.GENERAL


def _suits_penalty(row: Row, n_units: int) -> bool:
    """Whether a row is a cap on all hours, or asks for headroom on all units. Either would block most exchanges."""
    if row.span == TOTAL:
        return row.is_strict
    weights = row.terms[:, C1]
    is_headroom = (weights[:n_units] == -1.0).all() and not weights[n_units:].any()
    return bool(row.hourly and row.sense == AT_LEAST and is_headroom)


def groups_of(arrays: FormArrays) -> Ints:
    """Return a number for each output, or NO_GROUP. Two with the same number can be exchanged as a `pair`.

    They are blocks of one with a weight of 1 in the same equality, which bears their losses, and are in no other.
    """
    weights = _equality_weights(arrays)
    equality = np.abs(weights).argmax(axis=0)
    is_plain = (np.count_nonzero(weights, axis=0) == 1) & (weights.sum(axis=0) == 1.0)
    lossy = slice(len(arrays.losses.row))
    is_plain[lossy] &= arrays.losses.row == equality[lossy]
    return np.where(is_plain & (arrays.partner == NO_PARTNER), equality, NO_GROUP)


def _equality_weights(arrays: FormArrays) -> Floats:
    return arrays.terms[arrays.senses == EQUAL, :, C1]
