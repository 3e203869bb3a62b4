"""Intelligent particle swarm optimisation (Lin et al. 2015), and the swarms that its paper compares it with."""

from math import ceil, inf
from typing import Any, cast

import numpy as np

from ed_plugins._restore import restore
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch
from ed_plugins.algorithms._support.direct_search import Poll, Steps, direct_search, work_within
from ed_plugins.algorithms._support.parameters import choice, flag, number
from ed_plugins.algorithms._support.slack import SMALL_STEPS, Rule, settle
from ed_plugins.algorithms._support.tuning import on_request, real, whole
from ed_plugins.problems._problem import is_unchanged

_LARGEST_UNIT = 680.0
"""MW in the paper's first system. Where variables are not in MW, the range of each stands for this."""
_ONE_SEARCH = 300
"""Evaluations that one direct search seldom exceeds."""
_DEFAULTS: dict[str, Any] = {"search_from": "positions", "last_step": 1e-5}
_RELEASED_DEFAULTS: dict[str, Any] = {"search_from": "bests", "last_step": 1e-3}
"""What the same parameters were in the studies that do not record `search_from`."""


class _Swarm(ArrayAlgorithm):
    """What the paper's swarms share: its repair, the pulls of the two bests, and the closing direct search.

    `members` holds each particle's best position.
    """

    _horizon = 2000
    _min_pop_size = 2
    pop_size = whole(10, 300)
    c1, c2 = real(0.0, 3.0), real(0.0, 3.0)
    direct_search, search_share, repair_step = on_request(), on_request(), on_request()
    first_step, step_factor, last_step = on_request(), on_request(), on_request()
    search_from, redraw_dependent = on_request(), on_request()

    def __init__(
        self,
        pop_size: int,
        *,
        c1: float,
        c2: float,
        direct_search: bool,
        first_step: float = 120.0,
        step_factor: float = 1.2,
        last_step: float | None = None,
        search_share: float = 0.1,
        search_from: str | None = None,
        repair_step: float = 10.0,
        redraw_dependent: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.c1, self.c2 = number("c1", c1), number("c2", c2)
        self.direct_search = flag("direct_search", direct_search)
        self.first_step = number("first_step", first_step, above=True)
        self.step_factor = number("step_factor", step_factor, 1.001)
        given = {"search_from": search_from, "last_step": last_step}
        self._defaulted = [name for name, value in given.items() if value is None]
        given |= {name: _DEFAULTS[name] for name in self._defaulted}
        self.last_step = number("last_step", given["last_step"], 0.0, self.first_step, above=True)
        self.search_from = choice("search_from", given["search_from"], "positions", "bests")
        self.search_share = number("search_share", search_share, 0.0, 0.9, above=True)
        self.repair_step = number("repair_step", repair_step, above=True)
        self.redraw_dependent = flag("redraw_dependent", redraw_dependent)
        self._is_as_released = False

    def _as_released(self) -> dict[str, Any]:
        """Return the attributes to change for this swarm to be what the same call made in a stored study."""
        untouched = [name for name in self._defaulted if getattr(self, name) == _DEFAULTS[name]]
        if "search_from" not in untouched:
            return {"_is_as_released": self.search_from == "bests"}
        return {name: _RELEASED_DEFAULTS[name] for name in untouched} | {"_is_as_released": True}

    def _velocities(self, progress: float) -> Floats:
        raise NotImplementedError

    def _forget_run(self) -> None:
        super()._forget_run()
        self._starts: list[int] = []
        self._poll: Poll | None = None
        self.dependents: Ints | None = None

    def _start(self) -> None:
        self.positions, self.velocities = self.members.X.copy(), np.zeros_like(self.members.X)
        self._violations, self._position_scores = self.members.cv.copy(), self.scores.copy()
        self._search_is_pending = self.direct_search

    def _balance(self, system: System, points: Floats) -> Floats:
        """Equation 17 and the repair of step 3, which goes on until every constraint is met."""
        dependents = self._dependent_units(system, len(points))
        rule = Rule(SMALL_STEPS, step=self.repair_step, dependents=dependents, redraws=self.redraw_dependent)
        failed = ~settle(form_of(system), points, self.problem.xl, self.problem.xu, rule, self.random_state)
        if failed.any():
            points[failed] = self._clipped(restore(form_of(system), points[failed], rng=self.random_state)[0])
        return points

    def _dependent_units(self, system: System, count: int) -> Ints:
        """A particle keeps the dependent unit that it drew in step 3. Any other point draws its own."""
        is_swarm = count == self.pop_size and not self._starts
        if is_swarm and self.dependents is not None:
            return self.dependents
        form = form_of(system)
        drawn = self.random_state.integers(max(form.n_units + len(form.pairs), 1), size=count)
        if is_swarm:
            self.dependents = drawn
        return drawn

    def _propose(self) -> Floats:
        if self._search_is_pending and self._swarm_has_had_its_share():
            self._begin_search()
        if self._starts:
            return self._searched()
        self.velocities = self._velocities(self._progress(self.search_share if self.direct_search else 0.0))
        return self.positions + self.velocities

    def _accept(self, batch: Batch) -> bool:
        if self._starts:
            return self._accept_searched(batch)
        self.positions, self._violations, self._position_scores = batch.X, batch.cv, self._score(batch)
        self._keep_better(np.arange(self.pop_size), batch)
        is_last = self.n_iter >= self.budget.generations or self._progress() == 1.0
        return not (is_last and self._begin_search())

    def _pulls(self) -> Floats:
        """The cognitive and social terms of equations 7 and 10."""
        own, leader = self.members.X - self.positions, self._leader() - self.positions
        return self.c1 * self._draws() * own + self.c2 * self._draws() * leader

    def _leader(self) -> Floats:
        return self.members.X[self.scores.argmin()]

    def _draws(self) -> Floats:
        return self.random_state.random(self.positions.shape)

    def _swarm_has_had_its_share(self) -> bool:
        """Return whether one more flight would eat into what is set aside for the direct search."""
        evaluations, _, seconds = self.budget
        if evaluations < inf:
            reserve = max(self.search_share * evaluations, min(_ONE_SEARCH, evaluations / 2))
            if self.evaluations_left - self.pop_size < reserve:
                return True
        return self.seconds_left < self.search_share * seconds

    def _close_after_stall(self) -> bool:
        return self._begin_search()

    def _begin_search(self) -> bool:
        """Step 7: queue the particles, best start first, unless the search has been done; return whether any are."""
        if not self._search_is_pending:
            return False
        self._search_is_pending = False
        if self.system is not None and is_unchanged(self.problem):
            from_position = (self._violations == 0.0) & (self.search_from == "positions")
            self._origins = np.where(from_position[:, None], self.positions, self.members.X)
            order = np.argsort(np.where(from_position, self._position_scores, self.scores), kind="stable")
            self._starts = order[self.members.cv[order] == 0.0].tolist()
        else:
            ranges = self.problem.xu - self.problem.xl
            self._starts = [int(self.scores.argmin())]
            self._poll = Poll(self._steps(), ranges / _LARGEST_UNIT if self.system is None else np.ones_like(ranges))
        return bool(self._starts)

    def _steps(self) -> Steps:
        return Steps(self.first_step, self.step_factor, self.last_step)

    def _searched(self) -> Floats:
        """Search from the next start. Pricing as many single units as a dispatch has counts as one evaluation."""
        if self._poll is not None:
            return self._poll.probes(self.members.X[self._starts[0]], self.random_state)
        x = self._origins[self._starts[0]].copy()
        form = form_of(cast(System, self.system))
        size = form.size - form.hours * len(form.pairs)
        limit = min(float(self.evaluations_left - 1) * size, work_within(self.seconds_left, form.n_units))
        self._charge(ceil(direct_search(form, x, self.problem.xl, self.problem.xu, self._steps(), limit) / size))
        return x[None]

    def _accept_searched(self, batch: Batch) -> bool:
        improved = self._keep_better(np.full(len(batch.f), self._starts[0]), batch).any()
        if self._poll is None or self._poll.is_finished_after(bool(improved)):
            del self._starts[0]
        return not self._starts


class InertiaPSO(_Swarm):
    """The PSO-IW of Lin et al. (2015), under INPSO's repair; with both weights at 1, their basic PSO.

    Parameters
    ----------
    w_max, w_min
        The first and last inertia weight.
    pop_size, c1, c2, direct_search, **kwargs
        As for `INPSO`.
    """

    w_min, w_max = real(0.0, 0.5), real(0.5, 1.0)

    def __init__(
        self,
        pop_size: int = 300,
        *,
        w_max: float = 0.9,
        w_min: float = 0.4,
        c1: float = 2.0,
        c2: float = 2.0,
        direct_search: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, c1=c1, c2=c2, direct_search=direct_search, **kwargs)
        self.w_max = number("w_max", w_max, 0.0, 1.0)
        self.w_min = number("w_min", w_min, 0.0, self.w_max)

    def _velocities(self, progress: float) -> Floats:
        """Equations 7 and 9."""
        return (self.w_max - (self.w_max - self.w_min) * progress) * self.velocities + self._pulls()


class INPSO(_Swarm):
    """Intelligent particle swarm optimisation with a closing direct search.

    Each particle also follows the best position of a random other particle, but only in the variables where that
    leads away from the swarm's best. In the others it is pushed away from it.

    Parameters
    ----------
    pop_size
        The number of particles.
    c0, c1, c2
        The weights of inertia, of the particle's best and of the swarm's best.
    c3_max, c3_min
        The first and last weight of the other particle's best.
    judgment
        False always follows the other particle, which is the paper's CNPSO.
    direct_search
        True is the paper's INPSO*, and False its INPSO.
    first_step, step_factor, last_step
        The direct search's first step (120 MW), the factor that divides it (1.2) and its resolution (1e-5 MW).
    search_from
        ``"positions"``, the default, starts the direct search where the particles are, as in the paper's step 7.
        ``"bests"`` starts it from their best positions.
    search_share
        The share of an evaluation or time budget that is kept for the direct search (0.1).
    repair_step
        The step by which random units take what the dependent unit cannot (10 MW).
    redraw_dependent
        True draws other dependent units, until one can take the whole imbalance, before it resorts to those steps.
        The paper does not do this.
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`.

    References
    ----------
    Lin, Chen, Tsai and Yuan (2015), Journal of Marine Science and Technology 23(1), doi:10.6119/JMST-013-1231-2.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("vp13"), INPSO(), ("n_eval", 20_000), seed=1)
    """

    c0 = real(0.0, 1.0)
    c3_min, c3_max = real(0.0, 0.1), real(0.1, 1.0)
    judgment = on_request()

    def __init__(
        self,
        pop_size: int = 300,
        *,
        c0: float = 0.3,
        c1: float = 2.5,
        c2: float = 0.8,
        c3_max: float = 0.4,
        c3_min: float = 0.01,
        judgment: bool = True,
        direct_search: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, c1=c1, c2=c2, direct_search=direct_search, **kwargs)
        self.c0 = number("c0", c0, 0.0, 1.0)
        self.c3_max = number("c3_max", c3_max)
        self.c3_min = number("c3_min", c3_min, 0.0, self.c3_max)
        self.judgment = flag("judgment", judgment)

    def _velocities(self, progress: float) -> Floats:
        """Equations 10 and 12, or with the judgment 18 and 19."""
        count = self.pop_size
        others = (np.arange(count) + self.random_state.integers(1, count, count)) % count
        towards_other = self.members.X[others] - self.positions
        if self.judgment:
            towards_other *= 1.0 - 2.0 * ((self._leader() - self.positions) * towards_other >= 0.0)
        c3 = self.c3_max - (self.c3_max - self.c3_min) * progress
        return self.c0 * self.velocities + self._pulls() + c3 * self._draws() * towards_other
