"""Random draws for kernels: from a generator, or from a state of one word (SplitMix64; Steele et al. 2014)."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ed_plugins._jit import jitable, lean_kernel
from ed_plugins._system.curves import Floats, Ints

State = NDArray[np.uint64]
"""An array of one word."""
_GAMMA, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@jitable
def draw(rng: Generator, count: int) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    return np.int64(rng.random() * count)  # type: ignore[return-value]


@jitable
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@jitable
def draw_below(count: int, state: State) -> int:
    """Return a whole number from 0 to ``count - 1``."""
    state[0] += _GAMMA
    return np.int64(_mixed(state[0]) % np.uint64(count))  # type: ignore[return-value]


@jitable
def next_in_order(order: Ints, done: int, stop: int, state: State) -> int:
    """Draw one of ``order[done:stop]`` and move it to place `done`: a shuffle that costs only what is used."""
    place = done + draw_below(stop - done, state)
    order[done], order[place] = order[place], order[done]
    return order[done]


@jitable
def reset_order(order: Ints, first: int, stop: int) -> None:
    """Put these places of an order back as they were before any draw."""
    for place in range(first, stop):
        order[place] = place


@lean_kernel
def _hash_rows(words: NDArray[np.uint64], seeds: Ints) -> None:
    for k in range(len(words)):
        word = np.uint64(0)
        for j in range(words.shape[1]):
            word = _mixed(word ^ words[k, j])
        seeds[k] = word >> np.uint64(1)


def seeds_from(points: Floats) -> Ints:
    """Return a seed for each point that depends on nothing but its bits."""
    seeds = np.empty(len(points), np.int64)
    _hash_rows(points.view(np.uint64), seeds)
    return seeds
