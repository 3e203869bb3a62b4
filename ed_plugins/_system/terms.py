"""The one estimate of the inequalities: on each piece of a cost, every term gets a broken line, as the cost does.

A line lies below ``-sense * term``, so every row reads "at most", and a dispatch that meets it does so by the lines.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ed_plugins._system.constraints import term_values
from ed_plugins._system.curves import C0, C1, C2, C3, SCALE, Bools, Floats
from ed_plugins._system.pieces import Estimate, Pieces
from ed_plugins._system.rows import AT_MOST, curves_at, kinks_of


def cut_at_kinks(pieces: Pieces, terms: Floats) -> Pieces:
    """Cut the pieces wherever one of ``terms[row][group]`` meets its ceiling."""
    kinks = kinks_of(terms)
    rows, groups = np.nonzero(~np.isnan(kinks))
    return pieces.split(groups, kinks[rows, groups])


def term_pieces(pieces: Pieces, terms: Floats, sense: int) -> Pieces:
    """Return the pieces with ``-sense * term`` for their curve, given one row's term for each group.

    A kink may be left inside a piece, too near its end for a cut. The term is then below both of its lines, and above
    its chord, so the piece takes whichever of those the sense makes valid.
    """
    own, low, high = terms[pieces.group], pieces.low, pieces.high
    curve, kinks = curves_at(own, (low + high) / 2), kinks_of(own)
    bent = np.flatnonzero((low < kinks) & (kinks < high))
    if sense == AT_MOST and len(bent):
        at_low, at_high = term_values(own[bent], np.array([low[bent], high[bent]]))
        curve[bent, C1] = (at_high - at_low) / (high - low)[bent]
        curve[bent, C0] = at_low - curve[bent, C1] * low[bent]
    curve[:, [C0, C1, C2, C3, SCALE]] *= -sense
    return replace(pieces, curve=curve)


def lines_on(pieces: Pieces, terms: Floats, senses: Sequence[int]) -> list[Estimate]:
    """Return the lines below the cost and below each row of ``terms[row][group]``, on common vertices."""
    cost = pieces.estimate
    if not len(terms):
        return [cost]
    of_terms = [term_pieces(pieces, own, sense).estimate for own, sense in zip(terms, senses, strict=True)]
    outputs = common_vertices(pieces, of_terms)
    return [line._replace(outputs=outputs, costs=heights(line, outputs)) for line in (cost, *of_terms)]


def common_vertices(pieces: Pieces, of_terms: Sequence[Estimate]) -> Floats:
    """Return a row for each piece: its low end, the apexes of its cost and terms in rising order, and its high end.

    Some may repeat.
    """
    lines = [pieces.estimate, *(line for line in of_terms if line.depth.any())]
    apexes = [np.where(line.depth > 0, line.outputs[:, 1], pieces.low) for line in lines]
    return np.column_stack([pieces.low, *np.sort(apexes, axis=0), pieces.high])


def corners(lines: Sequence[Estimate]) -> Bools:
    """Return which of the common vertices of some lines are needed: the ends, and each apex at which one bends."""
    needed = np.diff(lines[0].outputs, prepend=-np.inf) > 0
    needed[:, 1:-1] &= np.any([line.depth > 0 for line in lines], axis=0)[:, None]
    return needed


def combined(lines: Sequence[Estimate], weights: Floats) -> Estimate:
    """Return the first of some lines on common vertices plus the others, each times its column of weights >= 0."""
    total = lines[0]
    for line, weight in zip(lines[1:], weights.T, strict=True):
        total = total._replace(
            costs=total.costs + weight[..., None] * line.costs,
            slopes=total.slopes + weight[..., None] * line.slopes,
            depth=total.depth + weight * line.depth,
            error=total.error + weight * line.error,
            concave=total.concave & line.concave,
        )
    return total


def heights(line: Estimate, outputs: Floats) -> Floats:
    """Return the height of each piece's broken line at its row of `outputs`. It is exact at both ends."""
    low, apex, high = line.outputs.T[:, :, None]
    at_low, _, at_high = line.costs.T[:, :, None]
    slope_before, slope_after = line.slopes.T[:, :, None]
    is_before = (outputs <= apex) & (outputs < high)
    return np.where(is_before, at_low + slope_before * (outputs - low), at_high - slope_after * (high - outputs))
