"""The convex sets between which a linear model chooses."""

from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.terms import combined, corners
from ed_plugins.models._patches import Patches
from ed_plugins.models._relaxation import Relaxation


class Square(NamedTuple):
    """The convex cost ``weight * (direction @ (point - anchor)) ** 2``, which a model bounds by its tangents."""

    key: Hashable
    """Its name in `Relaxation.tangents`."""
    weight: float
    direction: Floats


class Cell(NamedTuple):
    """A convex set of outputs. A unit in it costs at least some mix of the vertices' costs, plus the squares."""

    group: int
    vertices: Floats
    """One row a vertex: the output, a CHP unit's power and heat, or a plant's volume and discharge. The first is
    the anchor."""
    costs: Floats
    terms: Floats
    """``[row, vertex]``: the same mix of these is at most the unit's term in each of `Relaxation.terms`."""
    squares: tuple[Square, ...] = ()

    @property
    def is_chp(self) -> bool:
        """Whether the cell is a polygon of power and heat, and not an interval."""
        return self.vertices.shape[1] == 2

    def shares_at(self, point: Floats) -> Floats:
        """Return the share of each vertex in a mix that gives a point, or one near it if that is outside the cell."""
        if not self.is_chp:
            return self._neighbours(float(point[0]))
        size = max(float(np.ptp(self.vertices, axis=0).max()), 1.0)
        offsets = (self.vertices - point).T / size
        shares, _ = nnls(np.vstack([offsets, np.ones(len(self.costs))]), [0.0, 0.0, 1.0])
        return shares / shares.sum()

    def _neighbours(self, output: float) -> Floats:
        """Mix the nearest vertex on each side. Where two lie at one output, as at a change of fuel, take the first."""
        outputs, shares = self.vertices[:, 0], np.zeros(len(self.costs))
        output = min(max(output, outputs.min()), outputs.max())
        below = np.argmax(np.where(outputs <= output, outputs, -np.inf))
        above = np.argmin(np.where(outputs >= output, outputs, np.inf))
        if below != above:
            shares[above] = (output - outputs[below]) / (outputs[above] - outputs[below])
        shares[below] = 1 - shares[above]
        return shares


def cells_of(relaxation: Relaxation, prices: Floats, *, convex: bool) -> Iterator[Cell]:
    """Yield the cells of every group, with its `Relaxation.terms` added to its cost at ``prices[group, row]``.

    With `convex`, the pieces of a group make one cell, their convex envelope.
    """
    if len(relaxation.pieces):
        yield from _line_cells(relaxation, prices, convex)
    for patch in range(len(relaxation.patches)):
        yield patch_cell(relaxation.patches, patch, "chp", len(relaxation.terms))


def _line_cells(relaxation: Relaxation, prices: Floats, convex: bool) -> Iterator[Cell]:
    pieces, lines = relaxation.pieces, relaxation.lines
    joined, needed = np.diff(pieces.group) == 0, corners(lines)
    if not convex:
        # Two pieces share a cell if every line passes between them with no gap, jump or downward bend.
        wide, bends = pieces.high > pieces.low, np.array([e.slopes[1:, 0] - e.slopes[:-1, 1] for e in lines])
        joined &= (pieces.high[:-1] == pieces.low[1:]) & wide[:-1] & wide[1:] & ~pieces.detached[1:]
        joined &= (lines[0].costs[:-1, -1] == lines[0].costs[1:, 0]) & (bends >= 0).all(axis=0)
        needed[:-1, -1] &= ~joined
        needed[1:, 0] = ~joined | bends.any(axis=0)
    priced = combined(lines, prices[pieces.group])
    table = np.stack([priced.outputs, priced.costs, *(line.costs for line in lines[1:])], axis=-1)
    for start, end in pairwise([0, *np.flatnonzero(~joined) + 1, len(pieces)]):
        vertices = table[start:end][needed[start:end]]
        if convex and len(lines) == 1:
            vertices = vertices[_lower_hull(*vertices.T)]
        vertices = vertices[np.argsort(vertices[:, 1], kind="stable")]
        yield Cell(int(pieces.group[start]), vertices[:, :1], vertices[:, 1], vertices[:, 2:].T)


def _lower_hull(outputs: Floats, costs: Floats) -> Ints:
    x, y, hull = outputs.tolist(), costs.tolist(), list[int]()
    for k in np.lexsort([costs, outputs]).tolist():
        if hull and x[k] == x[hull[-1]]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[k] - x[a]) < (y[k] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(k)
    return np.array(hull)


def patch_cell(patches: Patches, patch: int, kind: str, n_terms: int) -> Cell:
    """Take the convex squares out of the cost. The rest is concave, so no mix of the corners' costs exceeds it.

    The keys of the squares start with `kind`.
    """
    group, vertices = int(patches.group[patch]), patches.polygon(patch)
    costs = patches[np.array([patch])].cost(vertices[None])[0]
    order = np.argsort(costs, kind="stable")
    vertices, costs = vertices[order], costs[order]
    parts = enumerate(zip(patches.squares[0][patch].tolist(), patches.squares[1][patch], strict=True))
    squares = tuple(Square((kind, group, j), weight, direction) for j, (weight, direction) in parts if weight > 0)
    for square in squares:
        costs -= square.weight * ((vertices - vertices[0]) @ square.direction) ** 2
    return Cell(group, vertices, costs, np.zeros((n_terms, len(costs))), squares)
