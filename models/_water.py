"""The numbers behind the linear relaxation of plants: the volumes and discharges at which each may run."""

from typing import NamedTuple, Self

import numpy as np

from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import CONSTANT, QQ, VQ, VV, Q, V
from ed_plugins._system.water import reach_of
from ed_plugins.models._patches import Patches


class Water(NamedTuple):
    """A form with plants, and polygons in the plane of volume and discharge that hold its every feasible point."""

    form: Form
    patches: Patches
    """Each plant in each hour is a group, hour by hour. The cost is minus the plant's surface, and so convex."""

    @classmethod
    def of(cls, form: Form) -> Self:
        """Start with a rectangle for each interval that the zones leave, over the volumes within reach."""
        plants, reach, patches = form.arrays.plants, reach_of(form), []
        costs = -plants.surfaces[:, [CONSTANT, V, VV, Q, QQ, VQ]]
        for group, (hour, number) in enumerate(np.ndindex(reach.v_low.shape)):
            plant = form.plants[number]
            limits = (plant.v_end, plant.v_end) if hour == form.hours - 1 else (plant.vmin, plant.vmax)
            # Where the ends cross, no dispatch balances the water, and any rectangle will do.
            low, high = np.clip(sorted([reach.v_low[hour, number], reach.v_high[hour, number]]), *limits)
            for least, most in form.variables[plants.first + number].segments:
                corners = np.array([(low, least), (high, least), (high, most), (low, most)])
                patches.append((group, corners, costs[number]))
        return cls(form, Patches.of(patches))
