"""Random draws for the repair kernels, from a state that the caller owns (SplitMix64; Steele et al. 2014)."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ed_plugins._system.arrays import Floats, Ints

State = NDArray[np.uint64]
"""An array of one word."""


@njit(cache=True, inline="always")
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@njit(cache=True)
def next_in_order(order: Ints, done: int, state: State) -> int:
    """Draw one of ``order[done:]`` and move it to place `done`: a shuffle that costs only what is used."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    place = done + np.int64(_mixed(state[0]) % np.uint64(len(order) - done))
    order[done], order[place] = order[place], order[done]
    return order[done]


@njit(cache=True)
def seeds_from(points: Floats) -> Ints:
    """Return a seed for each point that depends on nothing but its bits."""
    words = points.view(np.uint64)
    seeds = np.empty(len(points), np.int64)
    for k in range(len(points)):
        word = np.uint64(0)
        for j in range(words.shape[1]):
            word = _mixed(word ^ words[k, j])
        seeds[k] = word >> np.uint64(1)
    return seeds
