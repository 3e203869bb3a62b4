"""The outputs of one hour: which share a table, and which are kept in order."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER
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
    """Losses keep identical blocks from being ordered. Those that they treat alike, as in copies, share a table.

    Pairs are ordered by their heat, and so only if no link ties their power to another hour.
    """
    arrays, losses = form.arrays, form.arrays.losses
    kind, twin = np.full((2, len(form.variables)), NONE)
    partner = np.where(arrays.partner == NO_PARTNER, NONE, arrays.partner)
    is_linked = np.isfinite(np.minimum(arrays.ramp_up, arrays.ramp_down)) & (form.hours > 1)
    kinds: dict[Hashable, int] = {}
    latest: dict[int, int] = {}
    for output, (key, other) in enumerate(zip(form.symmetry.tolist(), partner.tolist(), strict=True)):
        if other == NONE:
            has_loss = output < len(losses.B)
            loss = (losses.B0[output], np.sort(losses.B[output]).tobytes()) if has_loss else None
            kind[output] = kinds.setdefault((key, loss), len(kinds))
            is_ordered = not has_loss
        else:
            is_ordered = len(losses.B) <= other < output and not is_linked[other]
        if is_ordered:
            twin[output] = latest.get(key, NONE)
            latest[key] = output
    return Outputs(kind, twin, partner)
