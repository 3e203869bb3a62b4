"""The chaos mutation firefly algorithm (Yang et al. 2018), and the firefly algorithm that it improves."""

from math import ceil, pi, sin
from typing import Any

import numpy as np
from numpy.random import Generator

from ed_plugins._jit import lean_kernel
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch, feasible_first
from ed_plugins.algorithms._support.draws import distinct_others
from ed_plugins.algorithms._support.parameters import flag, integer, number
from ed_plugins.algorithms._support.slack import NONE, RANDOM_TURNS, Rule, settle
from ed_plugins.algorithms._support.tuning import on_request, real, whole

_LAST_TOLERANCE = 1e-8
_CONTROL_SHARE = 0.3
"""The largest share of a run in which the paper tolerates an imbalance: 150 generations of 500."""


@lean_kernel
def _fly(
    points: Floats, betas: Floats, target: Floats, least: float, most: float, widths: Floats, rng: Generator
) -> None:
    """Equation 14: move `points` towards `target`. `betas` brings each one's gamma, and leaves with its attraction."""
    for row in range(len(points)):
        squared = 0.0
        for d in range(len(target)):
            squared += (target[d] - points[row, d]) ** 2
        betas[row] = beta = least + (most - least) * np.exp(-betas[row] * squared)
        for d in range(len(target)):
            points[row, d] = points[row, d] + beta * (target[d] - points[row, d]) + widths[d] * (rng.random() - 0.5)


class _Fireflies(ArrayAlgorithm):
    """Algorithm 1 under the paper's constraint handling. All that are dimmer than a firefly move to it in one batch."""

    _horizon = 500
    _min_pop_size = 4
    gammas: Floats
    pop_size = whole(5, 50)
    beta_min, beta_max = real(0.0, 0.5), real(0.5, 1.0)
    alpha = real(0.01, 1.0)
    scale_steps, control_generations = on_request(), on_request()

    def __init__(
        self,
        pop_size: int,
        *,
        beta_min: float,
        beta_max: float,
        alpha: float = 0.25,
        scale_steps: bool = True,
        control_generations: int = 150,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.beta_max = number("beta_max", beta_max, 0.0, 1.0)
        self.beta_min = number("beta_min", beta_min, 0.0, self.beta_max)
        self.alpha = number("alpha", alpha, 0.0, 1.0)
        self.scale_steps = flag("scale_steps", scale_steps)
        self.control_generations = integer("control_generations", control_generations, 0)

    def _forget_run(self) -> None:
        super()._forget_run()
        self._first_tolerance: float | None = None
        self._target, self._between_generations = 0, True

    def _schedule(self, progress: float) -> tuple[float, float]:
        """Return this generation's alpha, and the factor on its attraction."""
        return self.alpha * (1.0 - progress), 1.0

    def _balance(self, system: System, points: Floats) -> Floats:
        """Equations 22 to 24 and 27."""
        form, lower, upper = form_of(system), self.problem.xl, self.problem.xu
        if self._first_tolerance is None:
            settle(form, points, lower, upper, Rule(NONE), self.random_state)
            self._set_first_tolerance(np.abs(equality_residuals(form.arrays, points)).sum(axis=1))
        rule = Rule(RANDOM_TURNS, self.tolerance / self._count_balances())
        settle(form, points, lower, upper, rule, self.random_state)
        return points

    def _score(self, batch: Batch) -> Floats:
        """Cost among the points within the tolerance, and else the violation."""
        imbalance, other = self._split_violation(batch)
        if self._first_tolerance is None:
            self._set_first_tolerance(imbalance + other)
        return feasible_first(batch.f, imbalance + other, self.tolerance)

    def _set_first_tolerance(self, violations: Floats) -> None:
        """Equation 25: the violation that the best two fifths of the first population keep within."""
        level = float(np.sort(violations)[ceil(0.4 * len(violations)) - 1])
        self._first_tolerance = level if level < np.inf else 0.0
        self._update_tolerance()

    def _update_tolerance(self) -> None:
        """Equation 26."""
        done = (self.n_iter - 1) / self.control_generations if self.control_generations else 1.0
        left = max(1.0 - max(done, self._progress() / _CONTROL_SHARE), 0.0)
        self.tolerance = max((self._first_tolerance or 0.0) * left**5, 0.0 if self.system is None else _LAST_TOLERANCE)

    def _begin_generation(self) -> None:
        self._between_generations = False
        self._update_tolerance()
        self.scores = self._score(self.members)
        self._alpha, self._attraction = self._schedule(self._progress())
        ranges = self.problem.xu - self.problem.xl
        self._widths = self._alpha * (ranges if self.scale_steps else np.ones_like(ranges))
        self._aim(0)

    def _aim(self, first: int) -> None:
        """Find the next firefly from `first` on that outshines another. If none does, there are no movers."""
        dimmest = self.scores.max()
        self._target = next((j for j in range(first, self.pop_size) if self.scores[j] < dimmest), self.pop_size - 1)
        self._movers = (self.scores > self.scores[self._target]).nonzero()[0] if first < self.pop_size else np.arange(0)

    def _flights(self) -> tuple[Floats, Floats]:
        least, most = self._attraction * self.beta_min, self._attraction * self.beta_max
        points, betas = self.members.X[self._movers], self.gammas[self._movers]
        _fly(points, betas, self.members.X[self._target], least, most, self._widths, self.random_state)
        return points, betas


class FA(_Fireflies):
    """Yang's firefly algorithm with the attraction of equation 12, under CMFA's constraint handling.

    Parameters
    ----------
    gamma
        The absorption coefficient.
    pop_size, beta_min, beta_max, **kwargs
        As for `CMFA`, which alone has `delta`.
    """

    gamma = real(0.0, 10.0)

    def __init__(
        self, pop_size: int = 20, *, beta_min: float = 0.2, beta_max: float = 1.0, gamma: float = 1.0, **kwargs: Any
    ) -> None:
        super().__init__(pop_size, beta_min=beta_min, beta_max=beta_max, **kwargs)
        self.gamma = number("gamma", gamma)

    def _start(self) -> None:
        self.gammas = np.full(self.pop_size, self.gamma)

    def _propose(self) -> Floats:
        if self._between_generations:
            self._begin_generation()
        if not len(self._movers):  # all are equally bright, and a generation must evaluate something
            self._target, self._movers = self.pop_size - 1, np.arange(self.pop_size)
        return self._flights()[0]

    def _accept(self, batch: Batch) -> bool:
        self._keep_better(self._movers, batch)
        self._aim(self._target + 1)
        self._between_generations = not len(self._movers)
        return self._between_generations


class CMFA(_Fireflies):
    """The chaos mutation firefly algorithm.

    Each firefly tries a move towards every brighter one, with a chaotic random step, and then a self-adaptive
    mutation. Every try is an evaluation: about ``pop_size ** 2 / 2`` a generation.

    Parameters
    ----------
    pop_size
        The number of fireflies. The paper uses 25 for 80 units and more.
    beta_min, beta_max
        The attraction of a far and of a near firefly at the end of the run.
    delta
        The chance that a mutation's scale factor or crossover rate comes from other fireflies' and not at random.
    alpha
        The first size of the random step (0.25).
    scale_steps
        Whether the random step is a share of each variable's range (True) or in MW.
    control_generations
        The generations over which the tolerated imbalance shrinks to nothing (150).
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`.

    References
    ----------
    Yang, Wei, Liu, Zhang, Zhao and Manla (2018), IEEE Access, doi:10.1109/ACCESS.2018.2865960.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("mf10"), CMFA(), ("n_eval", 20_000), seed=1)
    """

    delta = real(0.0, 1.0)

    def __init__(
        self, pop_size: int = 20, *, beta_min: float = 0.4, beta_max: float = 0.9, delta: float = 0.75, **kwargs: Any
    ) -> None:
        super().__init__(pop_size, beta_min=beta_min, beta_max=beta_max, **kwargs)
        self.delta = number("delta", delta, 0.0, 1.0)

    def _start(self) -> None:
        self.gammas = self.random_state.random(self.pop_size)
        self.controls = np.clip(self.random_state.normal(0.5, 0.1, (self.pop_size, 2)), 0.1, 1.0)
        self._chaos = 0.7

    def _schedule(self, progress: float) -> tuple[float, float]:
        """Equations 13, 15 and 16."""
        chaos, self._chaos = self._chaos, sin(pi * self._chaos)
        return chaos * self.alpha * (1.0 - progress), progress

    def _propose(self) -> Floats:
        if self._between_generations:
            self._begin_generation()
        if not len(self._movers):
            return self._mutants()
        points, betas = self._flights()
        own, steps = self.gammas[self._movers], self.random_state.random(len(points)) - 0.5
        self._tried_gammas = own + betas * (self.gammas[self._target] - own) + self._alpha * steps
        return points

    def _accept(self, batch: Batch) -> bool:
        is_mutation = not len(self._movers)
        places = np.arange(self.pop_size) if is_mutation else self._movers
        won = self._keep_better(places, batch)
        self.gammas[places[won]] = np.minimum(np.maximum(self._tried_gammas[won], 0.0), 1.0)
        if is_mutation:
            self.controls[won], self._between_generations = self._tried_controls[won], True
        else:
            self._aim(self._target + 1)
        return is_mutation

    def _mutants(self) -> Floats:
        """Equation 18, on positions that have gamma as a last variable (equation 17)."""
        rng, flies = self.random_state, np.column_stack([self.members.X, self.gammas])
        partners = distinct_others(np.arange(self.pop_size), self.pop_size, 3, rng)
        self._tried_controls = self._adapted_controls(partners)
        (first, second, third), (scale, crossover) = flies[partners], self._tried_controls.T[:, :, None]
        from_other = first + scale * (second - third)
        from_own = flies + scale * (first - third + flies[self.scores.argmin()] - second)
        mutated = np.where(rng.random(flies.shape) <= 0.5, from_other, from_own)
        mutants = np.where(rng.random(flies.shape) <= crossover, mutated, first)
        self._tried_gammas = mutants[:, -1]
        return mutants[:, :-1].copy()

    def _adapted_controls(self, partners: Ints) -> Floats:
        """Equations 19 and 20: a scale factor and a crossover rate for each firefly."""
        first, second, third = self.controls[partners]
        share, chance, fresh = self.random_state.random((3, *first.shape))
        return np.clip(np.where(chance < self.delta, first + share * (second - third), fresh), 0.1, 1.0)
