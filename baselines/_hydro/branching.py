"""Where to halve a case: between the columns of one hour that lie furthest apart.

A cut parts an hour's mixture in two. It scores the variance between their means, in the $ that the plants would need
for such a move. Many cuts part a mixture alike, and then the one that leaves the fewest ways round it is taken.

Where power has a negative price, a plant may also give less than its mean water yields, as if that could be wasted.
A cut through its volume or its discharge mends that.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.curves import C2, C3, Bools, E, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import is_linear, kinks_of
from ed_plugins._system.surfaces import QQ, VV, heights
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._hydro.bundle import IN_USE, Columns
from ed_plugins.baselines._hydro.case import Case, Cut, Layout, hourly_form

_IDLE = 1e-6
"""MW. A cut here parts an idle plant from a running one."""
_LOWEST_SCORE = 0.01
"""Of a cut that is considered, as a share of the highest."""
_INSET = 0.1
"""A cut against waste leaves at least this share of a range on each side."""
_CLEAN, _TOTAL, _OUTPUT, _CONVEX = 1.0, 0.7, 0.5, 1e-4
"""The weight of each kind of cut. A clean one, at 0 MW, in a zone or at a kink, leaves nothing between its sides. The
plants' total parts all the units' choices at once. A mixture in a convex quantity seldom does any harm."""


class Choice(NamedTuple):
    """A cut, with its score and the share of the mixture that lies above it."""

    score: float
    cut: Cut
    above: float


class Branching:
    """Scores the cuts of a form's cases."""

    def __init__(self, form: Form, compliance: Floats, price: float) -> None:
        """`compliance` is that of the bundle, and `price` a typical one of power."""
        layout = self._layout = Layout.of(form)
        self._hours, self._surfaces, self._price = form.hours, form.arrays.plants.surfaces, price
        self._stiffness = np.linalg.pinv(compliance)
        self._stiffness[layout.power, layout.power] = 0.0  # these follow from the others
        self._stiffness[layout.width :, layout.width :] = 0.0
        self._is_choice = ~_is_convex(hourly_form(form).arrays)
        weights = np.full(layout.width, _CONVEX)
        weights[layout.outputs][self._is_choice] = _OUTPUT
        clean = list(_clean_cuts(form))
        self._clean_cuts = np.array([at for _, at in clean])
        self._quantities = np.array([*range(layout.width), *(quantity for quantity, _ in clean)])
        """The quantity of each candidate: every one, to be cut at its mean, and then those of the clean cuts."""
        self._weights = np.append(weights, np.full(len(clean), _CLEAN))

    def choices(self, case: Case, columns: Columns) -> list[Choice]:
        """Return the cuts that may raise a case's bound, the highest score first."""
        used = taken(columns, columns.share > IN_USE)
        used = used._replace(share=used.share / self._summed(used.hour, used.share)[used.hour])
        means = self._summed(used.hour, used.share[:, None] * used.activities)
        partings = self._partings(case, used, means)
        least = _LOWEST_SCORE * partings[0].score if partings else 0.0
        found = sorted([*partings, *self._against_waste(case, used, means, least)], reverse=True)
        return [choice for choice in found if choice.score >= _LOWEST_SCORE * found[0].score]

    def _partings(self, case: Case, used: Columns, means: Floats) -> list[Choice]:
        """Return one cut for each way in which a mixture can be parted, the highest score first."""
        share = used.share
        limits = np.hstack([means[:, : self._layout.width], np.tile(self._clean_cuts, (self._hours, 1))])
        values = used.activities[:, self._quantities]
        is_above = values > limits[used.hour]
        above = self._summed(used.hour, share[:, None] * is_above)
        deviations = share[:, None] * (used.activities - means[used.hour])
        by_hour = np.split(np.argsort(used.hour), np.bincount(used.hour, minlength=self._hours).cumsum()[:-1])
        moments = np.array([is_above[own].T @ deviations[own] for own in by_hour])
        variances = ((moments @ self._stiffness) * moments).sum(axis=2) / np.maximum(above * (1 - above), IN_USE / 2)
        cuts = self._cuts(used.hour, values, is_above)
        is_inside = (case.low[:, self._quantities] < cuts) & (cuts < case.high[:, self._quantities])
        scores = np.where(is_inside, self._weights_of(moments) * variances / 2, 0.0)
        found: dict[tuple[int, float], Choice] = {}
        for hour, k in sorted(np.argwhere(scores > 0).tolist(), key=lambda place: -scores[*place]):
            cut, lesser = Cut(hour, int(self._quantities[k]), cuts[hour, k]), min(above[hour, k], 1 - above[hour, k])
            found.setdefault((hour, round(lesser, 9)), Choice(scores[hour, k], cut, above[hour, k]))
        return list(found.values())

    def _weights_of(self, moments: Floats) -> Floats:
        """Return ``[hour][candidate]``, by how each quantity moves beside the outputs that are not convex.

        A quantity that hardly moves between the two sides parts them by chance, and the same mixture comes back after
        a cut in it. So an output counts by its share of the largest move among those outputs. The total counts in full
        within a factor of two of that move: if it moves far more, the mixture is not theirs.
        """
        layout, weights = self._layout, np.tile(self._weights, (self._hours, 1))
        moves = np.abs(moments[:, : layout.width, : layout.width])
        largest = (moves[:, :, layout.outputs] * self._is_choice).max(axis=2)
        ratios = np.diagonal(moves, axis1=1, axis2=2).clip(_IDLE) / largest.clip(_IDLE)
        weights[:, layout.outputs] *= ratios[:, layout.outputs].clip(max=1.0)
        weights[:, layout.total] = _TOTAL * np.minimum(2 * ratios, 2 / ratios)[:, layout.total].clip(max=1.0)
        return weights.clip(_CONVEX)

    def _against_waste(self, case: Case, used: Columns, means: Floats, least_score: float) -> Iterator[Choice]:
        """Cut each plant that wastes water across the quantity in which its surface is furthest above its chord."""
        layout, surfaces = self._layout, self._surfaces
        if case.volumes is None:
            return
        v, q, power = means[:, layout.volumes], means[:, layout.discharges], means[:, layout.power]
        wasted = heights(surfaces, v, q) - power
        moves = np.abs(used.activities[:, layout.power] - power[used.hour])
        spread = 2 * self._summed(used.hour, used.share[:, None] * moves)  # which seems to waste a little in any case
        for hour, plant in np.argwhere(wasted > spread.clip(max(_IDLE, least_score / self._price))).tolist():
            found = []
            sides = (layout.volumes, case.volumes, VV), (layout.discharges, case.discharges, QQ)
            for part, (least, most), square in sides:
                value, low, high = means[hour, part][plant], least[hour, plant], most[hour, plant]
                at = np.clip(value, low + _INSET * (high - low), high - _INSET * (high - low))
                sag = -surfaces[plant, square] * (value - low) * (high - value)
                found.append((sag, Cut(hour, part.start + plant, at)))
            sag, cut = max(found)
            if sag > _IDLE:
                yield Choice(self._price * wasted[hour, plant], cut, 0.5)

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


def _is_convex(arrays: FormArrays) -> Bools:
    """Return which outputs plainly are: blocks of one with a single convex quadratic, no zones and linear terms."""
    curves = arrays.curves[arrays.curve_start[:-1]]
    is_whole = (np.diff(arrays.curve_start) == 1) & (np.diff(arrays.segment_start) == 1)
    is_quadratic = (curves[:, C2] >= 0) & ~curves[:, [C3, E]].any(axis=1)
    return is_whole & is_quadratic & (arrays.partner == NO_PARTNER) & is_linear(arrays.terms).all(axis=0)


def _clean_cuts(form: Form) -> Iterator[tuple[int, float]]:
    """Yield each quantity with the place of a clean cut in it."""
    layout, arrays = Layout.of(form), hourly_form(form).arrays
    for number, variable in enumerate(form.variables[layout.power.start :]):
        yield layout.power.start + number, _IDLE
        for below, above in pairwise(variable.segments):
            yield layout.discharges.start + number, (below[1] + above[0]) / 2
    kinks = kinks_of(arrays.terms[~arrays.hourly])
    yield from sorted({(output, kinks[row, output]) for row, output in np.argwhere(~np.isnan(kinks)).tolist()})
