"""Random choices of members."""

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import lean_kernel
from ed_plugins._restore.draws import draw
from ed_plugins._system.curves import Floats, Ints


@lean_kernel
def _draw_others(own: Ints, size: int, chosen: Ints, rng: Generator) -> None:
    for column in range(len(own)):
        row = 0
        while row < len(chosen):
            member = draw(rng, size)
            is_new = member != own[column]
            for earlier in range(row):
                is_new &= member != chosen[earlier, column]
            chosen[row, column] = member
            row += is_new


def distinct_others(own: Ints, size: int, count: int, rng: Generator) -> Ints:
    """Return `count` rows of members below `size`; those in a column differ from each other and from its `own`."""
    _draw_others(own, size, chosen := np.empty((count, len(own)), np.int64), rng)
    return chosen


def roulette(weights: Floats, shape: int | tuple[int, ...], rng: Generator) -> Ints:
    """Return members drawn with probabilities in proportion to `weights`."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges[:-1], rng.random(shape) * edges[-1], side="right")
