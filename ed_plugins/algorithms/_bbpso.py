"""Hybrid bare-bones particle swarm optimisation (Zhang et al. 2014), and the swarms that it improves."""

from math import exp
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import lean_kernel
from ed_plugins._system.curves import Floats
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch, feasible_first
from ed_plugins.algorithms._support.parameters import choice, integer, number
from ed_plugins.algorithms._support.slack import CYCLIC_TURNS, Rule, settle
from ed_plugins.algorithms._support.tuning import on_request, real, whole

_TOLERANCE = 1e-3
"""The imbalance in MW that the paper's repair leaves."""
_RAMP_SHARE = 0.25
"""The share of its range that stands in for the ramp limit of a variable that has none."""


@lean_kernel
def _sample(
    points: Floats, bests: Floats, leader: Floats, keep: float, closeness: Floats, ramps: Floats, rng: Generator
) -> None:
    """Draw each variable of `points` around the middle of the two bests, or with probability `keep` leave it."""
    for i in range(len(points)):
        for d in range(len(leader)):
            if rng.random() >= keep:
                spread = abs(bests[i, d] - leader[d]) + rng.random() * ramps[d] * closeness[i]
                points[i, d] = (bests[i, d] + leader[d]) / 2 + spread * rng.standard_normal()


class _BareBones(ArrayAlgorithm):
    """The paper's constraint handling. `members` holds each particle's best position."""

    _horizon = 10_000
    _min_pop_size = 2
    pop_size = whole(5, 100)
    it_max = on_request()

    def __init__(self, pop_size: int, *, it_max: int = 20, **kwargs: Any) -> None:
        super().__init__(pop_size, **kwargs)
        self.it_max = integer("it_max", it_max, 1, 1_000_000)

    def _forget_run(self) -> None:
        super()._forget_run()
        self.weight = penalty_weight(0.0)

    def _balance(self, system: System, points: Floats) -> Floats:
        """Section 4.6."""
        rule = Rule(CYCLIC_TURNS, _TOLERANCE, self.it_max)
        settle(form_of(system), points, self.problem.xl, self.problem.xu, rule, self.random_state)
        return points

    def _score(self, batch: Batch) -> Floats:
        """The reciprocal of equation 13."""
        imbalance, other = self._split_violation(batch)
        weight = self.weight / (1 if self.system is None else form_of(self.system).hours)
        return feasible_first(batch.f * (1.0 + np.copysign(weight * imbalance, batch.f)), other, 0.0)

    def _raise_penalty(self) -> None:
        self.weight = penalty_weight(self._progress())
        self.scores = self._score(self.members)


def penalty_weight(progress: float) -> float:
    """Equation 14: a sigmoid from 0.001 to 0.101, centred at half the run."""
    return 0.001 + 0.1 / (1.0 + exp((1.0 - 2.0 * progress) / 0.1))


class BareBonesPSO(_BareBones):
    """Kennedy's bare-bones particle swarm optimisation, under BBPSO's constraint handling.

    Parameters
    ----------
    keep_best
        The chance that a variable takes the value of the particle's best. At 0.5 this is Kennedy's BBExp.
    pop_size, **kwargs
        `it_max`, `sampling` and the rest, as for `BBPSO`.
    """

    keep_best = real(0.0, 0.9)

    def __init__(self, pop_size: int = 20, *, keep_best: float = 0.0, **kwargs: Any) -> None:
        super().__init__(pop_size, **kwargs)
        self.keep_best = number("keep_best", keep_best, 0.0, 1.0)

    def _propose(self) -> Floats:
        """Equations 3 and 4."""
        self._raise_penalty()
        bests, leader = self.members.X, self.members.X[self.scores.argmin()]
        _sample(points := bests.copy(), bests, leader, self.keep_best, np.zeros(len(bests)), leader, self.random_state)
        return points

    def _accept(self, batch: Batch) -> bool:
        self._keep_better(np.arange(self.pop_size), batch)
        return True


class BBPSO(_BareBones):
    """Bare-bones particle swarm optimisation with a disturbance, the M+C operator and a directed chaotic search.

    Parameters
    ----------
    pop_size
        The number of particles.
    disturbance
        What measures a particle's distance from the best in equation 16: the ``"fitness"`` of equation 13, the
        penalised ``"cost"``, or ``"none"`` for no disturbance.
    pe
        The chance that a particle undergoes the M+C operator in a generation; 0 turns it off.
    c_num
        The number of chaotic trials around the best in a generation; 0 turns them off.
    it_max
        The most units that the repair moves in one hour (20).
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`.

    References
    ----------
    Zhang et al. (2014), Hybrid bare-bones PSO for dynamic economic dispatch with valve-point effects.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("ded5"), BBPSO(), ("n_eval", 10_000), seed=1)
    """

    pe, c_num = real(0.0, 1.0), whole(0, 60)
    disturbance = on_request()

    def __init__(
        self,
        pop_size: int = 10,
        *,
        disturbance: Literal["fitness", "cost", "none"] = "fitness",
        pe: float = 0.1,
        c_num: int = 20,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.disturbance = choice("disturbance", disturbance, "fitness", "cost", "none")
        self.pe = number("pe", pe, 0.0, 1.0)
        self.c_num = integer("c_num", c_num, 0, 100_000)

    def _start(self) -> None:
        self.positions, self._position_scores = self.members.X.copy(), self.scores.copy()
        self._hours = 1 if self.system is None else form_of(self.system).hours
        self._ramp_up, self._ramp_down = self._ramps("ramp_up"), self._ramps("ramp_down")

    def _ramps(self, name: str) -> Floats:
        """Return a ramp limit for every variable."""
        ramps = _RAMP_SHARE * (self.problem.xu - self.problem.xl)
        if self.system is not None:
            limits = np.tile(getattr(form_of(self.system).arrays, name), self._hours)
            ramps[: len(limits)] = np.where(limits < np.inf, limits, ramps[: len(limits)])
        return ramps

    def _propose(self) -> Floats:
        """Steps 4, 5 and 7: the chaotic trials, and then the particles."""
        self._raise_penalty()
        self._leader = int(self.scores.argmin())
        bests, leader, ramps = self.members.X, self.members.X[self._leader], (self._ramp_up + self._ramp_down) / 2
        _sample(points := self.positions.copy(), bests, leader, 0.5, self._closeness(), ramps, self.random_state)
        self._mutate_and_cross(points)
        return np.concatenate([self._chaotic_trials(leader), points])

    def _accept(self, batch: Batch) -> bool:
        self._keep_better(np.concatenate([np.full(self.c_num, self._leader), np.arange(self.pop_size)]), batch)
        self.positions, self._position_scores = batch.X[self.c_num :], self._score(batch)[self.c_num :]
        return True

    def _closeness(self) -> Floats:
        """The exponential of equation 16: 1 for a particle as fit as the best, and less for any other."""
        best = self.scores[self._leader]
        if self.disturbance == "none" or not np.isfinite(best):
            return np.zeros(self.pop_size)
        scores = np.maximum(self._position_scores, best)
        # Equation 13 gives no fitness to a cost that is not positive.
        return np.exp(1.0 / scores - 1.0 / best if self.disturbance == "fitness" and best > 1e-300 else best - scores)

    def _mutate_and_cross(self, points: Floats) -> None:
        """Equations 17 and 18: copy about one hour from a random particle's best, and shake half of its outputs."""
        rng, hours = self.random_state, self._hours
        chosen = (rng.random(self.pop_size) < self.pe)[:, None] & (rng.random((self.pop_size, hours)) < 1.0 / hours)
        rows, columns = np.nonzero(np.repeat(chosen, points.shape[1] // hours, axis=1))
        donors = (rng.random(self.pop_size) * self.pop_size).astype(np.int64)
        reach = 0.5 * np.minimum(self._ramp_up[columns], self._ramp_down[columns])
        shakes = (rng.random(len(rows)) > 0.5) * rng.standard_normal(len(rows)) * reach
        points[rows, columns] = self.members.X[donors[rows], columns] + shakes

    def _chaotic_trials(self, leader: Floats) -> Floats:
        """Equations 19 and 20: copies of the best in which one output is set anew, within a ramp of the hour before."""
        trials = np.repeat(leader[None], self.c_num, axis=0)
        at, beta = int(self.random_state.random() * len(leader)), self.random_state.random()
        before = at - len(leader) // self._hours
        centre, reach = (
            (self.problem.xl[at], self._ramp_up[at]) if before < 0 else (leader[before], self._ramp_down[at])
        )
        for trial in trials:
            beta = 4.0 * beta * (1.0 - beta)
            trial[at] = centre + reach * (2.0 * beta - 1.0)
        return trials
