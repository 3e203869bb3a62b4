"""The one under-estimate of a curve: it is cut into smooth pieces, and each gets a broken line below it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import C0, C1, C2, C3, HIGH, LOW, RATE, SCALE, Bools, E, F, Floats, Ints

MAX_PIECES = 5_000_000
NARROWEST = 1e-9
"""No cut is made within this many MW of the end of a piece."""


class Estimate(NamedTuple):
    """A broken line below each piece, from its low end through an apex to its high end. It is exact at the ends."""

    outputs: Floats
    costs: Floats
    """One row a piece: the low end, the apex and the high end."""
    slopes: Floats
    """One row a piece: before and after the apex."""
    depth: Floats
    """How far the apex lies below the chord; zero where the chord itself is below the curve."""
    error: Floats
    """The curve is nowhere more than this above the line."""
    concave: Bools


@dataclass(frozen=True)
class Pieces:
    """Closed intervals of output with no valve point, fuel change or zone inside, sorted by group and output."""

    group: Ints
    low: Floats
    high: Floats
    curve: Floats
    """One row of `FormArrays.curves` a piece."""
    detached: Bools
    """Whether a model must choose between this piece and the one before, even if the two are convex together."""

    @classmethod
    def of(cls, arrays: FormArrays, outputs: Ints, lower: Floats, upper: Floats) -> Self:
        """Return the costs, without tariffs, of some outputs of an hour between limits. Each is the next group."""
        n_segments, n_curves = np.diff(arrays.segment_start)[outputs], np.diff(arrays.curve_start)[outputs]
        group, rank = _repeat(n_segments * n_curves)
        segments = arrays.segments[arrays.segment_start[outputs[group]] + rank // n_curves[group]]
        curves = arrays.curves[arrays.curve_start[outputs[group]] + rank % n_curves[group]]
        low = np.maximum.reduce([segments[:, 0], curves[:, LOW], lower[group]])
        high = np.minimum.reduce([segments[:, 1], curves[:, HIGH], upper[group]])
        overlap = low <= high
        return cls.between_valve_points(group[overlap], low[overlap], high[overlap], curves[overlap])

    @classmethod
    def between_valve_points(cls, group: Ints, low: Floats, high: Floats, curve: Floats) -> Self:
        """Cut sorted intervals, each on one curve, wherever the sine vanishes."""
        rippled = (curve[:, E] != 0) & (curve[:, F] != 0)
        period = np.pi / np.where(rippled, np.abs(curve[:, F]), 1.0)
        first = np.floor((low - curve[:, LOW]) / period) + 1
        counts = np.where(rippled, np.floor((high - curve[:, LOW]) / period) + 1 - first, 0).astype(np.int64)
        if counts.sum() > MAX_PIECES:
            raise InputError(f"f: the units have more valve points in all than the limit of {MAX_PIECES:,} for a bound")
        index, rank = _repeat(counts)
        points = curve[index, LOW] + (first[index] + rank) * period[index]
        inside = (low[index] < points) & (points < high[index])
        return cls(group, low, high, curve, np.zeros(len(low), bool))._cut(index[inside], points[inside])

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Ints | Bools) -> Self:
        return type(self)(self.group[index], self.low[index], self.high[index], self.curve[index], self.detached[index])

    def cost(self, output: Floats) -> Floats:
        """Return the cost of each piece's curve at one output for each piece."""
        return curve_values(np.ascontiguousarray(self.curve), np.array(output, dtype=float))

    @cached_property
    def estimate(self) -> Estimate:
        """The line below each piece: its chord, its two end tangents if it is convex, or else a lowered chord.

        On one arch the second derivative is convex, so the curve is convex, then concave, then convex, and bends
        up most at an end. Hence it stays above its chord if it leaves both ends above it, and in any case it
        stays above the parabola through its ends that has that greatest bend, and so above the parabola's tangents.
        An exponential of negative scale is the one term that spoils the first argument, but not the second.
        """
        low, high, width = self.low, self.high, self.high - self.low
        first, last = self.cost(low), self.cost(high)
        leaving, arriving = self._slope(low), self._slope(high)
        least, most = self._bend_range()
        chord = np.divide(last - first, width, out=leaving.copy(), where=width > 0)
        flat = (most <= 0) | (width == 0) | ((leaving >= chord) & (chord >= arriving) & (self.curve[:, SCALE] >= 0))
        convex = ~flat & (least >= 0)
        # Rounding must not take the chord of a narrow piece outside the slopes that enclose it.
        chord = np.where(flat | convex, np.clip(chord, *np.sort([leaving, arriving], axis=0)), chord)
        swing = np.where(flat, 0.0, most * width / 2)
        before, after = np.where(convex, leaving, chord - swing), np.where(convex, arriving, chord + swing)
        share = np.divide(after - chord, after - before, out=np.full(len(self), 0.5), where=after > before)
        depth = (chord - before) * share * width
        return Estimate(
            np.column_stack([low, low + share * width, high]),
            np.column_stack([first, first + share * (last - first) - depth, last]),
            np.column_stack([before, after]),
            depth,
            depth + np.maximum(-least, 0) * width**2 / 8,
            most <= 0,
        )

    def locate(self, group: Ints, output: Floats) -> tuple[Ints, Bools]:
        """Return the last piece that starts at or before each output of a group, and whether it holds the output."""
        # Complex numbers sort by their real part and then by their imaginary part.
        index = np.maximum(np.searchsorted(self.group + 1j * self.low, group + 1j * output, side="right") - 1, 0)
        return index, (self.group[index] == group) & (self.low[index] <= output) & (output <= self.high[index])

    def cost_at(self, group: Ints, output: Floats) -> Floats:
        """Return the cost at each output of a group: the cheaper where two pieces meet, and NaN outside them all."""
        index, inside = self.locate(group, output)
        last, before = self[index], self[np.maximum(index - 1, 0)]
        shared = (before.group == group) & (before.high == output)
        return np.where(inside, np.minimum(last.cost(output), np.where(shared, before.cost(output), np.inf)), np.nan)

    def split(self, group: Ints, output: Floats, *, detach: bool = False) -> Self:
        """Cut at the given outputs of the given groups, so that the estimate is exact there."""
        if not len(group):
            return self
        wanted = np.unique(group + 1j * output)
        group, output = wanted.real.astype(np.int64), wanted.imag
        index, _ = self.locate(group, output)
        room = np.minimum(output - self.low[index], self.high[index] - output)
        keep = (self.group[index] == group) & (room > NARROWEST) & (np.abs(np.diff(wanted, prepend=-1)) > NARROWEST)
        pieces = self._cut(index[keep], output[keep])
        if detach:
            index, inside = pieces.locate(group, output + 2 * NARROWEST)
            pieces.detached[index[inside]] = True
        return pieces

    def divided(self, parts: Ints) -> Self:
        """Cut each piece into its number of equal parts."""
        index, rank = _repeat(parts - 1)
        return self._cut(index, self.low[index] + (self.high - self.low)[index] * (rank + 1) / parts[index])

    def within(self, error: Floats | float, *, chords: bool = True) -> Self:
        """Cut until no estimate is more than `error`, one for all or one a group, below its curve.

        With ``chords=False`` the pieces that lie above their chords stay whole, as a convex envelope needs no more.
        """
        pieces = self
        while True:
            allowed = error[pieces.group] if isinstance(error, np.ndarray) else error
            excess = (pieces.estimate.error if chords else pieces.estimate.depth) / allowed
            coarse = (excess > 1) & (pieces.high - pieces.low > 100 * NARROWEST)
            if not coarse.any():
                return pieces
            pieces = pieces.divided(np.where(coarse, np.ceil(np.sqrt(np.minimum(excess, 256))), 1).astype(np.int64))

    def plus(self, polynomial: Floats) -> Self:
        """Add to each group's curves its row of `polynomial`: the constant, linear and quadratic coefficients."""
        curve = self.curve.copy()
        curve[:, C0 : C2 + 1] += polynomial[self.group]
        return replace(self, curve=curve)

    def _cut(self, index: Ints, points: Floats) -> Self:
        """Cut piece ``index[k]`` at ``points[k]``; both are in rising order."""
        parent, rank = _repeat(np.bincount(index, minlength=len(self)) + 1)
        pieces, new = self[parent], np.flatnonzero(rank)
        pieces.low[new] = pieces.high[new - 1] = points
        pieces.detached[new] = False
        return pieces

    def _angle(self, output: Floats) -> Floats:
        return self.curve[:, F] * (output - self.curve[:, LOW])

    def _slope(self, output: Floats) -> Floats:
        c = self.curve.T
        arch = np.abs(c[E]) * np.sign(np.sin(self._angle((self.low + self.high) / 2)))
        smooth = (3 * c[C3] * output + 2 * c[C2]) * output + c[C1] + c[SCALE] * c[RATE] * np.exp(c[RATE] * output)
        return smooth + arch * c[F] * np.cos(self._angle(output))

    def _bend_range(self) -> tuple[Floats, Floats]:
        """Return bounds on the second derivative over each piece."""
        c, ends = self.curve.T, np.array([self.low, self.high])
        polynomial, strength = 2 * c[C2] + 6 * c[C3] * ends, np.abs(c[E]) * c[F] ** 2
        sine, cosine = np.abs(np.sin(self._angle(ends))), np.cos(self._angle(ends))
        crest = np.where(cosine[0] * cosine[1] <= 0, 1.0, sine.max(axis=0))
        exponential = c[SCALE] * c[RATE] ** 2 * np.exp(c[RATE] * ends)
        least = polynomial.min(axis=0) - strength * crest + exponential.min(axis=0)
        return least, (polynomial - strength * sine).max(axis=0) + exponential.max(axis=0)


def _repeat(counts: Ints) -> tuple[Ints, Ints]:
    """Return each position as often as its count, and which of those repeats each entry is."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
