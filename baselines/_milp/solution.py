"""From the solution of a linear model to a dispatch."""

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins.models._linear import LinearModel
from ed_plugins.models._relaxation import Relaxation


class Solution:
    """Where the solution that is loaded in a linear model puts the units: its `placements`, and the point `x`.

    That is a point of the relaxation's form, with the outputs of the plants. Their cells are in `plants`.
    """

    def __init__(self, linear: LinearModel) -> None:
        self.linear, self.relaxation = linear, linear.relaxation
        self.placements = list(linear.placements())
        self.plants = [] if linear.water is None else list(linear.water.placements())
        self.x = self._whole_units() if linear.integer else self._mean_units()

    def _mean_units(self) -> Floats:
        points = np.zeros((len(self.relaxation.members), 2))
        for placed in self.placements:
            points[placed.cell.group, : len(placed.mean)] += placed.units * placed.mean
        return self.relaxation.to_x(points / self.relaxation.sizes[:, None])

    def _whole_units(self) -> Floats:
        relaxation, x = self.relaxation, self._mean_units()
        taken = np.zeros(len(relaxation.members), dtype=int)
        for placed in self.placements:
            group, count = placed.cell.group, round(placed.units)
            entries = relaxation.members[group][taken[group] : taken[group] + count]
            taken[group] += count
            if placed.cell.is_chp:
                x[entries], x[entries + len(relaxation.form.pairs)] = placed.mean
            elif relaxation.group_of[relaxation.leaders[group]] == group:  # not a shadow
                x[entries] = _shared_out(relaxation, group, placed.mean[0], count)
        return x


def _shared_out(relaxation: Relaxation, group: int, mean: float, count: int) -> Floats:
    """Give units equal outputs if a line bends on their piece. On chords, all but one go to the exact ends."""
    if count > 1:
        pieces = relaxation.pieces
        piece = pieces.locate(np.array([group]), np.array([mean]))[0][0]
        low, high = pieces.low[piece], pieces.high[piece]
        if not any(line.depth[piece] for line in relaxation.lines):
            return np.clip(low + count * (mean - low) - (high - low) * np.arange(count), low, high)
    return np.full(count, mean)
