"""The one estimate of the loss: its tangent plane, and its matrix as a sum of squares between two diagonals."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C2, E, Floats, Ints

_STIFFNESS_RANGE = 30.0


@dataclass(frozen=True)
class LossSquares:
    """``B`` as the sum of ``weight[j] * outer(direction[j], direction[j])``.

    The same sum without weights is ``diag(stiffness)``, so ``B - diag(floor * stiffness)`` and
    ``diag(ceiling * stiffness) - B`` are sums of convex squares.
    Units that B does not couple are decomposed apart, and direction ``j`` lies in the block of unit ``j``,
    and so belongs to that unit's row.
    """

    weight: Floats
    direction: Floats
    stiffness: Floats
    """Any positive values are valid. They say which units bear the part of the loss that bends the wrong way."""
    floor: Floats
    """The least weight in each block, or zero if that is less."""
    ceiling: Floats
    """The greatest weight in each block, or zero if that is greater."""

    @classmethod
    def of(cls, arrays: FormArrays) -> Self:
        """Decompose a form's loss matrix, with each unit as stiff as its cost is curved.

        If cost plus priced loss is convex, each unit's share of it then is.
        """
        curvature = _curvature(arrays)
        if not (curvature > 0).any():
            return cls.of_matrix(arrays.losses.B, np.ones(len(curvature)))
        relative = np.abs(curvature) / np.median(curvature[curvature > 0])
        return cls.of_matrix(arrays.losses.B, np.clip(relative, 1 / _STIFFNESS_RANGE, _STIFFNESS_RANGE))

    @classmethod
    def of_matrix(cls, B: Floats, stiffness: Floats) -> Self:
        """Decompose a symmetric matrix."""
        size = len(B)
        squares = cls(np.zeros(size), np.zeros((size, size)), stiffness, np.zeros(size), np.zeros(size))
        for block in _blocks(B):
            root = np.sqrt(stiffness[block])
            values, vectors = np.linalg.eigh(B[np.ix_(block, block)] / np.outer(root, root))
            squares.weight[block] = values
            squares.direction[np.ix_(block, block)] = vectors.T * root
            squares.floor[block] = min(values[0], 0.0)
            squares.ceiling[block] = max(values[-1], 0.0)
        return squares


def diagonals_around(arrays: FormArrays) -> Floats:
    """Return `under` and `over`, such that ``-sum(under * d**2) <= d'Bd <= sum(over * d**2)`` for any move d.

    Smooth costs can bear an allowance in proportion to their own curvature. Otherwise it goes to the units that make
    B bend that way, each output measured against its range.
    """
    diagonals = np.zeros((2, len(arrays.losses.B)))
    widths = (arrays.upper - arrays.lower)[: len(arrays.losses.B)]
    moving = np.flatnonzero(widths > 0)
    if not len(moving):
        return diagonals
    B, curvature = arrays.losses.B[np.ix_(moving, moving)], _curvature(arrays)[moving]
    is_smooth = (curvature > 0).all() and not arrays.curves[:, E].any()
    for diagonal, matrix in zip(diagonals, (-B, B), strict=True):
        stiffness = curvature if is_smooth else _share_of_bending(matrix, widths[moving])
        diagonal[moving] = LossSquares.of_matrix(matrix, stiffness).ceiling * stiffness
    return diagonals


def loss_tangent(arrays: FormArrays, outputs: Floats, row: int = 0) -> tuple[float, Floats]:
    """Return the constant and the slopes of the plane that touches a row's loss at the outputs of one hour."""
    B, B0, B00, rows = arrays.losses
    slopes = np.zeros(len(outputs))
    if row >= len(B00):
        return 0.0, slopes
    own = np.flatnonzero(rows == row)
    pull = (B @ outputs[: len(B)])[own]
    slopes[own] = B0[own] + 2 * pull
    return float(B00[row] - pull @ outputs[own]), slopes


def _curvature(arrays: FormArrays) -> Floats:
    """Return the quadratic coefficient of the cost in each output that has a loss."""
    curvature = arrays.curves[arrays.curve_start[:-1], C2]
    curvature[arrays.n_units : arrays.n_units + arrays.n_chp] = arrays.chp_costs[:, 2]
    return curvature[: len(arrays.losses.B)]


def _share_of_bending(matrix: Floats, widths: Floats) -> Floats:
    """Return a positive number for each output that grows with its part in the matrix's positive eigenvalues."""
    values, vectors = np.linalg.eigh(matrix * np.outer(widths, widths))
    shares = np.abs(vectors * np.maximum(values, 0.0) @ vectors.T).sum(axis=1)
    return np.maximum(shares, 1e-3 * shares.max() or 1.0) / widths**2


def _blocks(B: Floats) -> list[Ints]:
    """Return the sets of units that a matrix couples."""
    if B.all():  # the usual case, which is spared the import
        return [np.arange(len(B))]
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(B != 0)
    return [np.flatnonzero(labels == label) for label in range(count)]
