"""Biogeography-based learning particle swarm optimisation (Chen, Xu and Du 2018), and its paper's comparators."""

from math import ceil, log
from typing import Any, Literal

import numpy as np
from pymoo.core.problem import Problem

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch, feasible_first
from ed_plugins.algorithms._support.draws import distinct_others, roulette
from ed_plugins.algorithms._support.parameters import choice, integer, number
from ed_plugins.algorithms._support.slack import ONE_UNIT, Rule, settle
from ed_plugins.algorithms._support.tuning import on_request, real, whole


class _Penalised(ArrayAlgorithm):
    """The paper's constraint handling: one unit takes what it can of the imbalance, and the rest is penalised."""

    _horizon = 1250
    _min_pop_size = 3
    pop_size = whole(10, 300)
    penalty = on_request()

    def __init__(self, pop_size: int, *, penalty: float = 1e5, **kwargs: Any) -> None:
        super().__init__(pop_size, **kwargs)
        self.penalty = number("penalty", penalty, above=True)

    def _balance(self, system: System, points: Floats) -> Floats:
        """Section 4.2 and Algorithm 3."""
        settle(form_of(system), points, self.problem.xl, self.problem.xu, Rule(ONE_UNIT), self.random_state)
        return points

    def _score(self, batch: Batch) -> Floats:
        imbalance, other = self._split_violation(batch)
        return feasible_first(batch.f + self.penalty * imbalance, other, 0.0)


class _ExemplarSwarm(_Penalised):
    """Algorithm 2: each variable of a particle follows the best position of an exemplar. `members` holds the bests."""

    w_min, w_max = real(0.0, 0.5), real(0.5, 1.0)
    c, max_velocity = real(0.5, 3.0), real(0.05, 1.0)
    refreshing_gap = whole(1, 20)

    def __init__(
        self,
        pop_size: int,
        *,
        w_min: float,
        refreshing_gap: int,
        w_max: float = 0.9,
        c: float = 1.49445,
        max_velocity: float = 0.2,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.w_max = number("w_max", w_max, 0.0, 1.0)
        self.w_min = number("w_min", w_min, 0.0, self.w_max)
        self.c = number("c", c, above=True)
        self.refreshing_gap = integer("refreshing_gap", refreshing_gap, 1)
        self.max_velocity = number("max_velocity", max_velocity, 0.0, 1.0, above=True)

    def _drawn_exemplars(self, particles: Ints) -> Ints:
        raise NotImplementedError

    def _start(self) -> None:
        self.positions = self.members.X.copy()
        self._top_speed = self.max_velocity * (self.problem.xu - self.problem.xl)
        self.velocities = self.random_state.uniform(-1.0, 1.0, self.positions.shape) * self._top_speed
        self.stagnation = np.zeros(self.pop_size, np.int64)
        self.exemplars = self._new_exemplars(np.arange(self.pop_size))

    def _propose(self) -> Floats:
        """Equations 16 and 17, after new exemplars for the particles that have stagnated."""
        stale = np.flatnonzero(self.stagnation >= self.refreshing_gap)
        if len(stale):
            self.exemplars[stale], self.stagnation[stale] = self._new_exemplars(stale), 0
        targets = self.members.X[self.exemplars, np.arange(self.problem.n_var)]
        inertia = self.w_max - (self.w_max - self.w_min) * self._progress()
        pull = self.c * self.random_state.random(targets.shape) * (targets - self.positions)
        self.velocities = np.minimum(np.maximum(inertia * self.velocities + pull, -self._top_speed), self._top_speed)
        return self.positions + self.velocities

    def _accept(self, batch: Batch) -> bool:
        self.positions = batch.X
        self.stagnation += 1
        self.stagnation[self._keep_better(np.arange(self.pop_size), batch)] = 0
        return True

    def _new_exemplars(self, particles: Ints) -> Ints:
        """Draw exemplars; a particle that would learn only from itself follows another in one variable."""
        rng, exemplars = self.random_state, self._drawn_exemplars(particles)
        alone = np.flatnonzero((exemplars == particles[:, None]).all(axis=1))
        if len(alone):
            variables = rng.integers(self.problem.n_var, size=len(alone))
            exemplars[alone, variables] = distinct_others(particles[alone], self.pop_size, 1, rng)[0]
        return exemplars


class BLPSO(_ExemplarSwarm):
    """Biogeography-based learning particle swarm optimisation.

    The worse a particle's best position ranks, the more of its variables learn from other particles; the better it
    ranks, the more often it is learnt from.

    Parameters
    ----------
    pop_size
        The number of particles.
    migration
        Whether the rates of immigration and emigration are ``"quadratic"`` or ``"linear"`` in the rank.
    w_max, w_min
        The first (0.9) and last inertia weight.
    refreshing_gap
        A particle draws new exemplars after this many generations without improvement.
    c
        The acceleration coefficient (1.49445).
    max_velocity
        The largest velocity, as a share of each variable's range (0.2).
    penalty
        The cost of each MW of imbalance that the repair leaves (100,000).
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`.

    References
    ----------
    Chen, Xu and Du (2018), on biogeography-based learning particle swarm optimisation for economic dispatch.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("poz6"), BLPSO(), ("n_eval", 10_000), seed=1)
    """

    migration = on_request()

    def __init__(
        self,
        pop_size: int = 40,
        *,
        migration: Literal["quadratic", "linear"] = "quadratic",
        w_min: float = 0.2,
        refreshing_gap: int = 5,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, w_min=w_min, refreshing_gap=refreshing_gap, **kwargs)
        self.migration = choice("migration", migration, "quadratic", "linear")

    def _migration_rates(self) -> tuple[Floats, Floats]:
        """Equations 18 to 20: the rates of immigration and emigration, from ranks of N - 1 for the best down to 0."""
        share, power = np.empty(self.pop_size), 2 if self.migration == "quadratic" else 1
        share[np.argsort(self.scores, kind="stable")] = np.arange(self.pop_size - 1, -1, -1) / self.pop_size
        return (1.0 - share) ** power, share**power

    def _drawn_exemplars(self, particles: Ints) -> Ints:
        """Algorithm 1."""
        rng, (immigration, emigration) = self.random_state, self._migration_rates()
        exemplars = np.repeat(particles[:, None], self.problem.n_var, axis=1)
        learns = rng.random(exemplars.shape) < immigration[particles, None]
        exemplars[learns] = roulette(emigration, int(np.count_nonzero(learns)), rng)
        return exemplars


class CLPSO(_ExemplarSwarm):
    """Comprehensive learning particle swarm optimisation (Liang et al. 2006), under BLPSO's constraint handling.

    Parameters
    ----------
    pop_size, w_min, refreshing_gap, **kwargs
        As for `BLPSO`, which alone has `migration`.
    """

    def __init__(self, pop_size: int = 40, *, w_min: float = 0.4, refreshing_gap: int = 7, **kwargs: Any) -> None:
        super().__init__(pop_size, w_min=w_min, refreshing_gap=refreshing_gap, **kwargs)

    def _drawn_exemplars(self, particles: Ints) -> Ints:
        """With a probability from 0.05 for the first particle to 0.5 for the last, the better of two random others."""
        rng = self.random_state
        probability = 0.05 + 0.45 * np.expm1(10.0 * particles / (self.pop_size - 1)) / np.expm1(10.0)
        exemplars = np.repeat(particles[:, None], self.problem.n_var, axis=1)
        learns = rng.random(exemplars.shape) < probability[:, None]
        first, second = distinct_others(exemplars[learns], self.pop_size, 2, rng)
        exemplars[learns] = np.where(self.scores[first] <= self.scores[second], first, second)
        return exemplars


class SLPSO(_Penalised):
    """Social learning particle swarm optimisation (Cheng and Jin 2015), under BLPSO's constraint handling.

    Parameters
    ----------
    pop_size
        By default 100 plus a tenth of the number of variables.
    **kwargs
        `penalty`, `sampling`, `repair` and the keywords of pymoo's `Algorithm`.
    """

    def __init__(self, pop_size: int | None = None, **kwargs: Any) -> None:
        super().__init__(100 if pop_size is None else pop_size, **kwargs)
        self._is_sized_by_problem = pop_size is None
        self._usual_size = 100

    @property
    def parameters(self) -> dict[str, Any]:
        """The algorithm's own parameters, by keyword."""
        return super().parameters | ({"pop_size": None} if self._is_sized_by_problem else {})

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self._is_sized_by_problem &= self.pop_size == self._usual_size  # tuning may have set another
        if self._is_sized_by_problem:
            self.pop_size = self._usual_size = 100 + problem.n_var // 10

    def _start(self) -> None:
        self.velocities = np.zeros_like(self.members.X)

    def _propose(self) -> Floats:
        """Move particles towards better ones, drawn for each variable, and towards the mean. The best stays."""
        rng, X, count, size = self.random_state, self.members.X, self.pop_size, self.problem.n_var
        worst_first = np.argsort(self.scores, kind="stable")[::-1]
        probability = (1.0 - np.arange(count - 1) / count) ** (0.5 * log(ceil(size / 100)))
        places = np.flatnonzero(rng.random(count - 1) < probability)
        self._movers = movers = worst_first[places]
        shape = (len(movers), size)
        better = places[:, None] + 1 + (rng.random(shape) * (count - 1 - places[:, None])).astype(np.int64)
        imitation = X[worst_first[better], np.arange(size)] - X[movers]
        influence = 0.01 * size / 100 * (X.mean(axis=0) - X[movers])
        self.velocities[movers] = (rng.random((3, *shape)) * (self.velocities[movers], imitation, influence)).sum(
            axis=0
        )
        return X[movers] + self.velocities[movers]

    def _accept(self, batch: Batch) -> bool:
        self._replace(self._movers, batch)
        return True
