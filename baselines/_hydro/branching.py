"""Where to halve a case: between the columns of one hour that lie furthest apart.

A cut parts an hour's mixture in two. It scores the variance between their means, in the $ that the plants would need
for such a move. Many cuts part a mixture alike, and then the one that leaves the fewest ways round it is taken.

Where power has a negative price, a single column may also give less than its water yields, as if that could be wasted.
A cut through its volume or its discharge mends that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import QQ, VV, heights
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._hydro.bundle import IN_USE, Columns
from ed_plugins.baselines._hydro.case import Case, Cut, Layout

_IDLE = 1e-6
"""MW. A cut here parts an idle plant from a running one."""
_INSET = 0.1
"""A cut against waste leaves at least this share of a range on each side."""
_CLEAN, _TOTAL, _OUTPUT, _WATER = 1.0, 0.7, 0.5, 0.02
"""The weight of each kind of cut. A clean one, at 0 MW or in a zone, leaves nothing between its sides. The plants'
total parts all the units' choices at once. A plant's own quantities only help where it wastes water."""


class Choice(NamedTuple):
    """A cut, with its score and the share of the mixture that lies above it."""

    score: float
    cut: Cut
    above: float


class Branching:
    """Scores the cuts of a form's cases."""

    def __init__(self, form: Form, give: Floats, price: float) -> None:
        """`give` is that of the bundle, and `price` a typical one of power."""
        layout = self._layout = Layout.of(form)
        self._hours, self._surfaces, self._price = form.hours, form.arrays.plants.surfaces, price
        self._stiffness = np.linalg.pinv(give)
        self._stiffness[layout.power, layout.power] = 0.0
        weights = np.full(layout.width, _WATER)
        weights[: layout.power.start], weights[layout.total] = _OUTPUT, _TOTAL
        clean = [(output, _IDLE) for output in range(layout.power.start, layout.power.stop)]
        for number, variable in enumerate(form.variables[layout.power.start :], layout.discharges.start):
            gaps = zip(variable.segments, variable.segments[1:], strict=False)
            clean += [(number, (below[1] + above[0]) / 2) for below, above in gaps]
        self._clean_cuts = np.array([at for _, at in clean])
        self._quantities = np.array([*range(layout.width), *(quantity for quantity, _ in clean)])
        """The quantity of each candidate: every one, to be cut at its mean, and then those of the clean cuts."""
        self._weights = np.append(weights, np.full(len(clean), _CLEAN))

    def choices(self, case: Case, columns: Columns) -> list[Choice]:
        """Return the cuts that may raise a case's bound, the highest score first."""
        used = taken(columns, columns.share > IN_USE)
        return sorted([*self._partings(case, used), *self._against_waste(case, used)], reverse=True)

    def _partings(self, case: Case, used: Columns) -> list[Choice]:
        """Return one cut for each way in which a mixture can be parted."""
        share = used.share / self._summed(used.hour, used.share)[used.hour]
        means = self._summed(used.hour, share[:, None] * used.activities)
        limits = np.hstack([means[:, : self._layout.width], np.tile(self._clean_cuts, (self._hours, 1))])
        values = used.activities[:, self._quantities]
        is_above = values > limits[used.hour]
        above = self._summed(used.hour, share[:, None] * is_above)
        deviations = share[:, None] * (used.activities - means[used.hour])
        moments = self._summed(used.hour, is_above[:, :, None] * deviations[:, None, :])
        variances = ((moments @ self._stiffness) * moments).sum(axis=2) / np.maximum(above * (1 - above), IN_USE / 2)
        cuts = self._cuts(used.hour, values, is_above)
        is_inside = (case.low[:, self._quantities] < cuts) & (cuts < case.high[:, self._quantities])
        scores = np.where(is_inside, self._weights * variances / 2, 0.0)
        found: dict[tuple[int, float], Choice] = {}
        for hour, k in sorted(np.argwhere(scores > 0).tolist(), key=lambda place: -scores[*place]):
            cut, lesser = Cut(hour, int(self._quantities[k]), cuts[hour, k]), min(above[hour, k], 1 - above[hour, k])
            found.setdefault((hour, round(lesser, 9)), Choice(scores[hour, k], cut, above[hour, k]))
        return list(found.values())

    def _against_waste(self, case: Case, used: Columns) -> Iterator[Choice]:
        """Cut each plant that wastes water across the quantity in which its surface is furthest above its chord."""
        layout, surfaces = self._layout, self._surfaces
        if case.volumes is None:
            return
        v, q, power = (used.activities[:, part] for part in (layout.volumes, layout.discharges, layout.power))
        wasted = used.share[:, None] * (heights(surfaces, v, q) - power)
        by_hour = self._summed(used.hour, wasted.clip(0))
        for hour, plant in np.argwhere(by_hour > _IDLE).tolist():
            worst = np.where(used.hour == hour, wasted[:, plant], 0.0).argmax()
            values, found = (v[worst, plant], q[worst, plant]), []
            sides = (layout.volumes, case.volumes, VV), (layout.discharges, case.discharges, QQ)
            for value, (part, (least, most), square) in zip(values, sides, strict=True):
                low, high = least[hour, plant], most[hour, plant]
                at = np.clip(value, low + _INSET * (high - low), high - _INSET * (high - low))
                sag = -surfaces[plant, square] * (value - low) * (high - value)
                found.append((sag, Cut(hour, part.start + plant, at)))
            sag, cut = max(found)
            if sag > _IDLE:
                yield Choice(self._price * by_hour[hour, plant], cut, 0.5)

    def _cuts(self, hour: Ints, values: Floats, is_above: Bools) -> Floats:
        """Return ``[hour][candidate]``: half way between the sides, unless it is clean; NaN if nothing is parted."""
        below, above = np.full((2, self._hours, values.shape[1]), np.nan)
        np.fmax.at(below, hour, np.where(is_above, np.nan, values))
        np.fmin.at(above, hour, np.where(is_above, values, np.nan))
        cuts = (below + above) / 2
        cuts[:, self._layout.width :] = self._clean_cuts
        return np.where(above > below + _IDLE, cuts, np.nan)

    def _summed(self, hour: Ints, values: Floats) -> Floats:
        sums = np.zeros((self._hours, *values.shape[1:]))
        np.add.at(sums, hour, values)
        return sums
