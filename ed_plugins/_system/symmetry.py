"""The one test for units that can swap their outputs."""

from collections.abc import Hashable

import numpy as np

from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.curves import Ints
from ed_plugins._system.system import System, once_per_system, once_per_unit


@once_per_system
def symmetry_of(system: System) -> Ints:
    """Return a key for each output of an hour. A CHP unit's power and heat have the same one.

    Units with one key have the same domain, cost and ramps, and the same term in every row. Unless losses tell them
    apart, sorting their outputs in every hour keeps a dispatch feasible at the same cost.
    """
    arrays, numbers = arrays_of(system), dict[Hashable, int]()
    units = (*system.units, *system.chp_units, *system.chp_units, *system.heat_units)
    records = np.array(once_per_unit(lambda unit: numbers.setdefault(unit, len(numbers)), units))
    power, heat = np.arange(len(units)), np.arange(len(units))
    power[system.n_power : system.n_power + arrays.n_chp] -= arrays.n_chp
    heat[arrays.n_units : system.n_power] += arrays.n_chp
    terms = arrays.terms.transpose(1, 0, 2).reshape(len(units), -1)
    varying = (terms != terms[np.unique(records, return_index=True)[1]][records]).any(axis=0)
    described = np.column_stack([records, terms[power][:, varying], terms[heat][:, varying]])
    return np.unique(described, axis=0, return_inverse=True)[1].ravel()
