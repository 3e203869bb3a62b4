"""The loss matrix as a sum of squares, from which both its over- and its under-estimate follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from ed_plugins._system.arrays import Floats, SystemArrays


@dataclass(frozen=True)
class LossSquares:
    """``B`` is the sum of ``weight[j] * outer(direction[j], direction[j])``.

    Units that B does not couple are decomposed apart, and direction ``j`` lies in the block of unit ``j``.
    ``B - diag(floor)`` and ``diag(ceiling) - B`` are positive semidefinite and have the same directions.
    """

    weight: Floats
    direction: Floats
    floor: Floats
    """The least eigenvalue of each unit's block, or zero if that is less."""
    ceiling: Floats
    """The greatest eigenvalue of each unit's block, or zero if that is greater."""

    @classmethod
    def of(cls, B: Floats) -> Self:
        """Decompose a symmetric matrix."""
        squares = cls(np.zeros(len(B)), np.zeros_like(B), np.zeros(len(B)), np.zeros(len(B)))
        count, labels = connected_components(B != 0)
        for block in (np.flatnonzero(labels == label) for label in range(count)):
            values, vectors = np.linalg.eigh(B[np.ix_(block, block)])
            squares.weight[block], squares.direction[np.ix_(block, block)] = values, vectors.T
            squares.floor[block], squares.ceiling[block] = min(values[0], 0.0), max(values[-1], 0.0)
        return squares


def loss_tangent(arrays: SystemArrays, power: Floats) -> tuple[float, Floats]:
    """Return the constant and the slopes of the plane that touches the loss at `power`."""
    if not len(arrays.B):
        return 0.0, np.zeros(len(power))
    pull = arrays.B @ power
    return float(arrays.B00 - pull @ power), arrays.B0 + 2 * pull
