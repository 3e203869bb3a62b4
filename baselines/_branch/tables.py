"""The costs and row terms of units with one output, as piecewise-linear tables that never overstate a dispatch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.pieces import NARROWEST, Estimate, Pieces
from ed_plugins._system.rows import is_linear
from ed_plugins._system.terms import common_vertices, cut_at_kinks, heights, term_pieces

NO_CURVE = -1
_MOST_PARTS = 8


class Tables(NamedTuple):
    """The knots of each kind of unit, in rising order; those of kind ``k`` are ``start[k]:start[k + 1]``.

    The line through the knots is nowhere above the cost, and nowhere below a term. Where the cost jumps, two knots
    share an output.
    """

    start: Ints
    output: Floats
    cost: Floats
    terms: Floats
    """``[knot][column]``, for the `tabled_rows`, signed so that more is better."""
    before_gap: Bools
    """Whether the outputs that follow the knot are not permitted."""
    concave_curve: Ints
    """The row of `curves` that is concave from the knot to the next, or NO_CURVE. Such a curve lies above every chord,
    so a box that ends there can take the exact cost at its end."""
    curves: Floats
    pinned: Bools
    """Whether a term bends down at the knot, so that a price on its row may choose the knot whatever the cost does."""


@dataclass(frozen=True)
class Estimates:
    """The pieces from which tables are made. They start coarse, and are cut where a search needs them finer."""

    pieces: Pieces
    """Grouped by kind."""
    terms: Floats
    senses: Ints
    """``[column][kind]``: the terms of the `tabled_rows`; and the sense of each."""
    priced: int
    """How many of those rows one hour prices. The others hold over several hours, and come in with the cost."""

    @classmethod
    def of(cls, arrays: FormArrays, outputs: Ints) -> Self:
        """Estimate one kind for each of the given entries of an hour's ``x``."""
        pieces = Pieces.of(arrays, outputs, arrays.lower[outputs], arrays.upper[outputs])
        tabled = tabled_rows(arrays)
        terms = arrays.terms[tabled][:, outputs]
        return cls(
            cut_at_kinks(pieces, terms), terms, arrays.senses[tabled], int((tabled < count_priced(arrays)).sum())
        )

    def split(self, kind: Ints, output: Floats) -> Self:
        """Put a knot at each output of a kind."""
        return replace(self, pieces=self.pieces.split(kind, output))

    def within(self, error: float, prices: Floats, most: int) -> Self:
        """Cut until no piece errs by more than `error` $ at the rows' prices, or into about `most` further pieces."""
        reachable = (np.sqrt(self._errors(prices)).sum() / (2 * most)) ** 2
        error = max(error, reachable, 1e-300)
        finer = self
        while len(finer.pieces) < len(self.pieces) + most and (cut := finer._cut(finer._errors(prices) / error)):
            finer = cut
        return finer

    def around(self, kind: Ints, output: Floats, error: float, prices: Floats) -> Self | None:
        """Cut the pieces at and next to some outputs, if they err by more than `error` $; None if none does."""
        holding, _ = self.pieces.locate(kind, output)
        near = np.add.outer(holding, (-1, 0, 1)).clip(0, len(self.pieces) - 1)
        excess = np.zeros(len(self.pieces))
        excess[near] = self._errors(prices)[near] / error
        return self._cut(excess)

    def error_at(self, kind: Ints, output: Floats, prices: Floats) -> float:
        """Return the most $ by which the tables can understate some outputs together."""
        holding, _ = self.pieces.locate(kind, output)
        return float(self._errors(prices)[holding].sum())

    @cached_property
    def tables(self) -> Tables:
        """The knots of all pieces, with the height of each estimate at them."""
        pieces = self.pieces
        outputs, is_knot = self._candidate_knots()
        piece, _ = np.nonzero(is_knot)
        output = outputs[is_knot]
        terms = np.empty((len(output), len(self.terms)))
        for row, line in enumerate(self._term_lines):
            terms[:, row] = -heights(line, outputs)[is_knot]
        before_gap = output == pieces.high[piece]
        return Tables(
            start=np.searchsorted(pieces.group[piece], np.arange(self.terms.shape[1] + 1)),
            output=output,
            cost=self._costs_at(outputs, is_knot)[is_knot],
            terms=terms,
            before_gap=before_gap,
            concave_curve=np.where(pieces.estimate.concave[piece] & ~before_gap, piece, NO_CURVE),
            curves=np.ascontiguousarray(pieces.curve),
            pinned=self._pinned(output, piece, before_gap),
        )

    def _candidate_knots(self) -> tuple[Floats, Bools]:
        """Return, as a row for each piece, its low end, its estimates' apexes and its high end, and which are knots.

        A repeat is no knot, and nor is a high end from which the next piece goes on without a jump.
        """
        pieces, cost = self.pieces, self.pieces.estimate
        outputs = common_vertices(pieces, self._term_lines)
        is_knot = np.diff(outputs, prepend=-np.inf) > 0
        adjoins = (np.diff(pieces.group) == 0) & (pieces.high[:-1] == pieces.low[1:])
        goes_on = adjoins & (cost.costs[:-1, -1] == cost.costs[1:, 0])
        is_knot[:-1] &= ~(goes_on[:, None] & (outputs[:-1] == pieces.high[:-1, None]))
        return outputs, is_knot

    def _costs_at(self, outputs: Floats, is_knot: Bools) -> Floats:
        """A concave cost is never cut finer, so a term's apex within it gets the exact cost."""
        concave, costs = self.pieces.estimate.concave, heights(self.pieces.estimate, outputs)
        for apex in range(1, outputs.shape[1] - 1):
            if (concave & is_knot[:, apex]).any():
                costs[concave, apex] = self.pieces.cost(outputs[:, apex])[concave]
        return costs

    def _pinned(self, output: Floats, piece: Ints, before_gap: Bools) -> Bools:
        """Return the knots at which a priced term bends down, and those beside a gap.

        The slopes are the estimates' own. Differences between knots would not do, as two knots can lie closer together
        than rounding, and the bend at them would then go unseen.
        """
        if not self.priced:
            return np.zeros(len(output), bool)
        pinned = before_gap | np.roll(before_gap, 1)
        middle = np.where(before_gap, output, (output + np.roll(output, -1)) / 2)
        for whole in self._term_lines[: self.priced]:
            line = Estimate._make(part[piece] for part in whole)
            slope = np.where(middle <= line.outputs[:, 1], line.slopes[:, 0], line.slopes[:, 1])
            pinned[1:] |= slope[1:] > slope[:-1]  # a line is the negative of its term
        return pinned

    @cached_property
    def _term_lines(self) -> list[Estimate]:
        """The estimate of the negative of each row's signed term."""
        rows = zip(self.terms, self.senses.tolist(), strict=True)
        return [term_pieces(self.pieces, terms, sense).estimate for terms, sense in rows]

    def _errors(self, prices: Floats) -> Floats:
        """Return each piece's error in $. A concave cost has none that cutting would mend: branching does that."""
        cost = self.pieces.estimate
        errors = np.where(cost.concave, 0.0, cost.error)
        for price, line in zip(prices, self._term_lines, strict=True):
            errors += price * line.error
        return errors

    def _cut(self, excess: Floats) -> Self | None:
        """Cut each piece whose error is `excess` times too large. Errors fall with the square of the width."""
        coarse = (excess > 1) & (self.pieces.high - self.pieces.low > 100 * NARROWEST)
        if not coarse.any():
            return None
        parts = np.where(coarse, np.ceil(np.sqrt(np.minimum(excess, _MOST_PARTS**2))), 1)
        return replace(self, pieces=self.pieces.divided(parts.astype(np.int64)))


def tabled_rows(arrays: FormArrays) -> Ints:
    """Return the rows that are not linear. The others need no table, as they only add to each output's slope."""
    return np.flatnonzero(~is_linear(arrays.terms).all(axis=1))


def count_priced(arrays: FormArrays) -> int:
    """Return how many rows one hour can price: all in a single hour, and else the hourly ones, which come first."""
    return len(arrays.hourly) if arrays.hours == 1 else int(arrays.hourly.sum())
