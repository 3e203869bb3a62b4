"""Cubic pieces that are given by their ends, so that it is plain when a chain of them is continuous or convex."""

from itertools import pairwise
from typing import NamedTuple

from ed_plugins._system.variables import CostRange

_MARGIN = 1 - 1e-9
"""A convex chain stays this far within its conditions, so that it still meets them after rounding."""


class Cubic(NamedTuple):
    """The cubic from (`low`, `first`) to (`high`, `last`), whose slope goes from ``chord - dip`` to ``chord + lift``.

    It is a line if `dip` and `lift` are zero, and a parabola if they are equal. It is convex if and only if neither is
    more than twice the other, since its second derivative goes from ``4 dip - 2 lift`` to ``4 lift - 2 dip``, each
    over the width.
    """

    low: float
    high: float
    first: float
    last: float
    dip: float = 0.0
    lift: float = 0.0

    @property
    def width(self) -> float:
        """The length of its range."""
        return self.high - self.low

    @property
    def chord(self) -> float:
        """The slope of the line between its ends."""
        return (self.last - self.first) / self.width

    def convex(self) -> "Cubic":
        """Return a convex piece with the same ends. It only bends less, so a convex join with a neighbour stays so."""
        dip, lift = max(self.dip, 0.0), max(self.lift, 0.0)
        return self._replace(dip=min(dip, 2 * _MARGIN * lift), lift=min(lift, 2 * _MARGIN * dip))

    def cost_range(self) -> CostRange:
        """Return it in powers of the output. They are expanded from the end nearer to zero, where less cancels."""
        if not self.width:
            return CostRange(self.low, self.high, self.first)
        c3 = (self.lift - self.dip) / self.width / self.width
        if abs(self.low) <= abs(self.high):
            x, value, slope, bend = self.low, self.first, self.chord - self.dip, 2 * self.dip - self.lift
        else:
            x, value, slope, bend = self.high, self.last, self.chord + self.lift, 2 * self.lift - self.dip
        square = bend / self.width
        c2 = square - 3 * c3 * x
        c1 = slope - (2 * square - 3 * c3 * x) * x
        c0 = value - (slope - (square - c3 * x) * x) * x
        return CostRange(self.low, self.high, c0, c1, c2, c3)


def joined_convexly(pieces: list[Cubic]) -> list[Cubic]:
    """Return convex pieces with rising chords, changed so that the slope falls at no join.

    The narrower of two pieces gives way more, since a change of slope moves it less.
    """
    dips, lifts = [piece.dip for piece in pieces], [piece.lift for piece in pieces]
    for join, (left, right) in enumerate(pairwise(pieces)):
        room = _MARGIN * max(right.chord - left.chord, 0.0)
        excess = left.lift + right.dip - room
        if excess > 0:
            lift = left.lift - excess * right.width / (left.width + right.width)
            lifts[join] = min(max(lift, 0.0), room)
            dips[join + 1] = room - lifts[join]
    return [piece._replace(dip=dip, lift=lift).convex() for piece, dip, lift in zip(pieces, dips, lifts, strict=True)]
