"""The exchange search as a resumable object."""

from time import perf_counter

import numpy as np

from ed_plugins._exchange.landscape import landscape_of
from ed_plugins._exchange.pair import empty_trellis, search_in_pairs
from ed_plugins._exchange.walk import STATUS, Walk, update_best
from ed_plugins._restore import restore
from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import unit_cost
from ed_plugins._system.system import System

SLICE = 200_000
P = [1, 3, 4, 2.0, 0.3, 0.03, 1.5, 0.1, 2]


class ScheduleSearch:
    def __init__(self, system: System, seed: int | np.random.Generator | None = None) -> None:
        self._system, self._rng = system, np.random.default_rng(seed)
        self._land = landscape_of(system)
        self._trellis = empty_trellis()
        self._walk: Walk | None = None

    @property
    def best(self) -> Floats | None:
        return None if self._walk is None else self._walk.best.flatten()

    def offer(self, x: Floats) -> None:
        arrays = arrays_of(self._system)
        points = restore(self._system, np.array([x], dtype=float), tighten=True)[0]
        if infeasibility(arrays, points)[0] > 0:
            return
        x = points.reshape(self._land.lower.shape)
        cost = np.array([[unit_cost(arrays.curves, arrays.curve_start, i, p) for i, p in enumerate(row)] for row in x])
        if self._walk is not None and cost.sum() >= self._walk.best_cost.sum():
            return
        status = np.zeros(1, STATUS)
        status["pulled"], status["cycle_end"] = -1, P[8] * x.size
        status["negligible"] = 1e-10 * np.abs(cost).sum() / len(x)
        changed = np.zeros((x.shape[1], 2), np.int64)
        self._walk = Walk(x, cost, x.copy(), cost.copy(), x.copy(), cost.copy(), changed, status, np.array(P, float))

    def run(self, seconds: float) -> None:
        deadline = perf_counter() + seconds
        while perf_counter() < deadline:
            if self._walk is None:
                self.offer(self._rng.uniform(self._land.lower, self._land.upper).ravel())
            else:
                self.work(SLICE)

    def work(self, amount: int) -> None:
        if self._walk is None or len(self._land.movable) < 2:
            return
        arrays, status = arrays_of(self._system), self._walk.status
        status["limit"] = status["work"] + amount
        search_in_pairs(arrays, self._land, self._walk, self._rng, self._trellis)
        update_best(arrays, self._walk)
