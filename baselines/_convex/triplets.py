"""Sparse matrices as lists of entries. To make one of SciPy's takes longer than to solve a small program."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ed_plugins._system.curves import Bools, Floats, Ints


class Triplets(NamedTuple):
    """A matrix, in which entries at the same place add up."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, parts: Iterable[tuple[Ints, Ints, Floats]], shape: tuple[int, int]) -> "Triplets":
        """Return the sum of parts, each given by its rows, columns and values."""
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        return cls(row, column, value, shape)

    def times(self, vector: Floats) -> Floats:
        """Return ``matrix @ vector``."""
        return np.bincount(self.row, self.value * vector[self.column], self.shape[0]).astype(float, copy=False)

    def weighted_by(self, weights: Floats) -> Floats:
        """Return ``weights @ matrix``."""
        return np.bincount(self.column, self.value * weights[self.row], self.shape[1]).astype(float, copy=False)

    def rows(self, chosen: Bools) -> "Triplets":
        """Return the matrix of some rows."""
        kept, place = chosen[self.row], np.cumsum(chosen) - 1
        return Triplets(place[self.row[kept]], self.column[kept], self.value[kept], (int(chosen.sum()), self.shape[1]))

    def to_scipy(self) -> sparse.csc_matrix:
        """Return the matrix as the solver takes it."""
        order = np.argsort(self.column, kind="stable")
        starts = np.searchsorted(self.column[order], np.arange(self.shape[1] + 1))
        matrix = sparse.csc_matrix((self.value[order], self.row[order], starts), self.shape)
        matrix.sum_duplicates()
        return matrix
