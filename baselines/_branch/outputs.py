"""The outputs of one hour: which share a table, and which are kept in order."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Ints
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object

NONE = -1


class Outputs(NamedTuple):
    """What is known of each output of an hour. NONE stands where there is no such thing."""

    kind: Ints
    """Its table. The outputs of CHP units have none."""
    twin: Ints
    """The output before it among those of identical units. A bound considers only dispatches in which no output is
    below its twin. CHP units are ordered by their heat."""
    partner: Ints
    """The heat of a CHP unit's power, which comes later, or the power of its heat."""

    def order(self) -> Ints:
        """Return a label for each output that twins share."""
        labels = list(range(len(self.twin)))
        for output, twin in enumerate(self.twin.tolist()):
            if twin != NONE:
                labels[output] = labels[twin]
        return np.array(labels)


@once_per_object
def outputs_of(form: Form) -> Outputs:
    """Losses keep identical units from being ordered. Those that they treat alike, as in copies, share a table."""
    arrays, keys = form.arrays, form.symmetry.tolist()
    first_chp, first_heat = arrays.n_units, arrays.n_units + arrays.n_chp
    first_boiler, has_loss = first_heat + arrays.n_chp, len(arrays.losses.B) > 0
    outputs = Outputs(*np.full((3, len(keys)), NONE))
    outputs.partner[first_chp:first_heat] = np.arange(first_heat, first_boiler)
    outputs.partner[first_heat:first_boiler] = np.arange(first_chp, first_heat)
    kinds: dict[Hashable, int] = {}
    latest: dict[int, int] = {}
    for output, key in enumerate(keys):
        if not first_chp <= output < first_boiler:
            loss = (
                (arrays.losses.B0[output], np.sort(arrays.losses.B[output]).tobytes())
                if output < len(arrays.losses.B)
                else None
            )
            outputs.kind[output] = kinds.setdefault((key, loss), len(kinds))
        is_chp_power = first_chp <= output < first_heat
        if output >= first_boiler or not (has_loss or is_chp_power):
            outputs.twin[output] = latest.get(key, NONE)
            latest[key] = output
    return outputs
