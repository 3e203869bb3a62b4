"""The costs and row terms of units with one output, as piecewise-linear tables that never overstate a dispatch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._system.arrays import SystemArrays
from ed_plugins._system.curves import C0, C1, SCALE, WIDTH, Bools, Floats, Ints
from ed_plugins._system.pieces import NARROWEST, Estimate, Pieces, spans_of
from ed_plugins._system.rows import CEILING, EQUAL

OUTPUT, COST, TERMS = range(3)
"""The columns of a knot. From TERMS on there is one for each inequality row, signed so that more is better."""
GAP, LINE = -2, -1
_MOST_PARTS = 8


class Tables(NamedTuple):
    """The knots of each kind of unit, in rising order; those of kind ``k`` are ``start[k]:start[k + 1]``.

    The line through the knots is nowhere above the cost, and nowhere below a term. Where the cost jumps, two knots
    share an output.
    """

    knots: Floats
    start: Ints
    cell: Ints
    """What follows each knot: a GAP in the permitted outputs, a LINE, or the row of `curves` that is concave there.
    A concave curve lies above every chord, so a box that ends in such a cell can take the exact cost at its end."""
    curves: Floats
    pinned: Bools
    """Whether a term bends down at the knot, so that a price on its row may choose the knot whatever the cost does."""


@dataclass(frozen=True)
class Estimates:
    """The pieces from which tables are made. They start coarse, and are cut where a search needs them finer."""

    pieces: Pieces
    """Grouped by kind."""
    terms: Floats
    """``[inequality row][kind]``: the negative of the signed term, as a curve, and its floor in the column CEILING."""
    priced: int
    """How many of those rows one hour prices. The others hold over several hours, and come in with the cost."""

    @classmethod
    def of(cls, arrays: SystemArrays, outputs: Ints) -> Self:
        """Estimate one kind for each of the given entries of an hour's ``x``."""
        spans = [(k, *s) for k, i in enumerate(outputs) for s in spans_of(arrays, i, arrays.lower[i], arrays.upper[i])]
        kind, curve, low, high = np.array(spans).reshape(-1, 4).T
        pieces = Pieces.between_valve_points(kind.astype(np.int64), low, high, arrays.curves[curve.astype(np.int64)])
        senses = arrays.senses[arrays.senses != EQUAL]
        terms = arrays.terms[arrays.senses != EQUAL][:, outputs]
        terms[:, :, C0 : SCALE + 1] *= -senses[:, None, None]
        terms[:, :, CEILING] *= -1
        row, kind = np.nonzero(np.isfinite(terms[:, :, CEILING]) & (terms[:, :, C1] != 0))
        kinks = (terms[row, kind, CEILING] - terms[row, kind, C0]) / terms[row, kind, C1]
        return cls(pieces.split(kind, kinks), terms, count_priced(arrays) - int((arrays.senses == EQUAL).sum()))

    def split(self, kind: Ints, output: Floats) -> Self:
        """Put a knot at each output of a kind."""
        return replace(self, pieces=self.pieces.split(kind, output))

    def within(self, error: float, prices: Floats, most: int) -> Self:
        """Cut until no piece errs by more than `error` $ at the rows' prices, or into about `most` further pieces."""
        finer, error = self, max(error, (np.sqrt(self._errors(prices)).sum() / (2 * most)) ** 2)
        while len(finer.pieces) < len(self.pieces) + most and (cut := finer._cut(finer._errors(prices) / error)):
            finer = cut
        return finer

    def around(self, kind: Ints, output: Floats, error: float, prices: Floats) -> Self | None:
        """Cut the pieces at and next to some outputs, if they err by more than `error` $; None if none does."""
        near = np.zeros(len(self.pieces), bool)
        near[np.add.outer(self.pieces.locate(kind, output)[0], (-1, 0, 1)).clip(0, len(near) - 1)] = True
        return self._cut(near * self._errors(prices) / error)

    def error_at(self, kind: Ints, output: Floats, prices: Floats) -> float:
        """Return the most $ by which the tables can understate some outputs together."""
        return float(self._errors(prices)[self.pieces.locate(kind, output)[0]].sum())

    @cached_property
    def tables(self) -> Tables:
        """Each piece gives its low end, the apexes of its estimates, and its high end unless the next one has that."""
        pieces, lines, cost = self.pieces, self._lines, self._lines[0]
        low, high = pieces.low[:, None], pieces.high[:, None]
        apexes = np.sort([np.where(line.depth > 0, line.outputs[:, 1], pieces.low) for line in lines], axis=0).T
        outputs = np.hstack([low, apexes, high])
        goes_on = (
            (np.diff(pieces.group) == 0) & (high[:-1, 0] == low[1:, 0]) & (cost.costs[:-1, 2] == cost.costs[1:, 0])
        )
        kept = np.diff(outputs, prepend=-np.inf) > 0
        kept[:-1] &= ~(goes_on[:, None] & (outputs == high)[:-1])
        floors = self.terms[:, pieces.group, CEILING, None]
        terms = [-np.maximum(_along(line, outputs), floor) for line, floor in zip(lines[1:], floors, strict=True)]
        costs = _along(cost, outputs)
        for column in np.flatnonzero(kept[:, 1:-1].any(axis=0)) + 1:
            # A concave cost is never cut finer, so a term's apex within it must have the exact cost.
            costs[cost.concave, column] = pieces.cost(outputs[:, column])[cost.concave]
        knots, piece = np.stack([outputs, costs, *terms], axis=2)[kept], np.nonzero(kept)[0]
        cell = np.where(knots[:, OUTPUT] == pieces.high[piece], GAP, np.where(cost.concave[piece], piece, LINE))
        start = np.searchsorted(pieces.group[piece], np.arange(self.terms.shape[1] + 1))
        pinned = self._pinned(knots[:, OUTPUT], piece, cell)
        return Tables(knots, start, cell, np.ascontiguousarray(pieces.curve), pinned)

    def _pinned(self, outputs: Floats, piece: Ints, cell: Ints) -> Bools:
        """Return the knots at which a priced term bends down, and those beside a gap.

        The slopes are the estimates' own. Differences between knots would not do, as two knots can lie closer together
        than rounding, and the bend at them would then go unseen.
        """
        if not self.priced:
            return np.zeros(len(outputs), bool)
        pinned = (cell == GAP) | (np.roll(cell, 1) == GAP)
        middle = np.where(cell == GAP, outputs, (outputs + np.roll(outputs, -1)) / 2)
        for row, whole in enumerate(self._lines[1 : 1 + self.priced]):
            line = Estimate._make(part[piece] for part in whole)
            slope = np.where(middle <= line.outputs[:, 1], line.slopes[:, 0], line.slopes[:, 1])
            floor = self.terms[row, self.pieces.group[piece], CEILING]
            slope[_along(line, middle[:, None])[:, 0] < floor] = 0.0
            pinned[1:] |= slope[1:] > slope[:-1]  # a line is the negative of its term
        return pinned

    @cached_property
    def _lines(self) -> list[Estimate]:
        """The estimates of the cost and of each row's term."""
        others = (replace(self.pieces, curve=terms[self.pieces.group, :WIDTH]) for terms in self.terms)
        return [pieces.estimate for pieces in (self.pieces, *others)]

    def _errors(self, prices: Floats) -> Floats:
        cost, *terms = self._lines
        return sum((price * line.error for price, line in zip(prices, terms, strict=True)), ~cost.concave * cost.error)

    def _cut(self, excess: Floats) -> Self | None:
        """Cut each piece whose error is `excess` times too large. Errors fall with the square of the width."""
        coarse = (excess > 1) & (self.pieces.high - self.pieces.low > 100 * NARROWEST)
        parts = np.where(coarse, np.ceil(np.sqrt(np.minimum(excess, _MOST_PARTS**2))), 1).astype(np.int64)
        return replace(self, pieces=self.pieces.divided(parts)) if coarse.any() else None


def count_priced(arrays: SystemArrays) -> int:
    """Return how many rows one hour can price: all in a single hour, and else the hourly ones, which come first."""
    return len(arrays.hourly) if len(arrays.demand) == 1 else int(arrays.hourly.sum())


def _along(line: Estimate, outputs: Floats) -> Floats:
    """Return the height of each piece's broken line at its row of `outputs`."""
    (low, apex, high), (first, _, last), (before, after) = (part.T[:, :, None] for part in line[:3])
    return np.where(
        (outputs <= apex) & (outputs < high), first + before * (outputs - low), last - after * (high - outputs)
    )
