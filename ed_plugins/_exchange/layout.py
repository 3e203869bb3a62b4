"""Which kind of exchange suits a form. Circuits suit any; the other two are faster where they apply."""

from enum import Enum, auto

import numpy as np

from ed_plugins._restore.layout import NO_BALANCE, is_cap, is_classic, is_reserve, own_balances
from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.curves import C1, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import EQUAL


class Layout(Enum):
    """The shape of a form's rows. In the first two, every inequality is a reserve or a cap, and gets a penalty."""

    POWER = auto()
    """Blocks of one, whose sum is the only equality."""
    POWER_AND_HEAT = auto()
    """One classic hour, with a sum of power and one of heat."""
    GENERAL = auto()


def layout_of(form: Form) -> Layout:
    """Return the narrowest layout that a form has."""
    arrays = form.arrays
    if not all(row.sense == EQUAL or is_cap(row) or is_reserve(row, form.n_units) for row in form.rows):
        return Layout.GENERAL
    weights = arrays.terms[arrays.senses == EQUAL, :, C1]
    if len(weights) == 1 and (weights == 1.0).all() and not form.pairs:
        return Layout.POWER
    if is_classic(form) and not len(arrays.tariffs):
        return Layout.POWER_AND_HEAT
    return Layout.GENERAL


def groups_of(arrays: FormArrays) -> Ints:
    """Return a number for each output, or NO_BALANCE. Two with the same number can be exchanged as a `pair`.

    They are blocks of one with a weight of 1 in the same equality, and are in no other.
    """
    balances = own_balances(arrays)
    weights = arrays.terms[balances, np.arange(len(balances)), C1]
    return np.where((weights == 1.0) & (arrays.partner == NO_PARTNER), balances, NO_BALANCE)
