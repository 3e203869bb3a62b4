"""The improved artificial bee colony (Rabiee et al. 2020), and the colonies that its paper compares it with."""

from typing import Any, Literal

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.batch import Batch, feasible_first
from ed_plugins.algorithms._support.draws import distinct_others, roulette
from ed_plugins.algorithms._support.parameters import choice, integer, number
from ed_plugins.algorithms._support.sampling import uniform_points
from ed_plugins.algorithms._support.slack import NONE, Rule, settle
from ed_plugins.algorithms._support.tuning import on_request, real, whole

_CHAOTIC_STEPS = 300
"""The iterations of the sine map behind each of MABC's first points."""


class _Colony(ArrayAlgorithm):
    """The paper's constraint handling, and the moves that change one variable. `members` holds the food sources."""

    _horizon = 2000
    _min_pop_size = 3
    pop_size = whole(10, 300)
    balances, penalty = on_request(), on_request()

    def __init__(
        self, pop_size: int, *, balances: Literal["penalty", "repair"] = "penalty", penalty: float = 1e4, **kwargs: Any
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.balances = choice("balances", balances, "penalty", "repair")
        self.penalty = number("penalty", penalty, above=True)

    def _balance(self, system: System, points: Floats) -> Floats:
        """Equations 9 to 12. The paper leaves the balances to the penalty."""
        if self.balances == "repair":
            return super()._balance(system, points)
        settle(form_of(system), points, self.problem.xl, self.problem.xu, Rule(NONE), self.random_state)
        return points

    def _score(self, batch: Batch) -> Floats:
        """Equation 30."""
        squares, other = self._split_violation(batch, power=2)
        return feasible_first(batch.f + self.penalty * squares, other, 0.0)

    def _neighbours(self, sources: Ints) -> Floats:
        """Equation 15."""
        rng, X = self.random_state, self.members.X
        points, (partners,) = X[sources], distinct_others(sources, self.pop_size, 1, rng)
        variables = rng.integers(self.problem.n_var, size=len(sources))
        points[np.arange(len(sources)), variables] += self._steps(sources, partners, variables)
        return points

    def _steps(self, sources: Ints, partners: Ints, variables: Ints) -> Floats:
        X = self.members.X
        return self.random_state.uniform(-1.0, 1.0, len(sources)) * (X[sources, variables] - X[partners, variables])

    def _near_best(self, sources: Ints, rate: float) -> Floats:
        """Equation 20 in one random variable, for a share `rate` of the bees. The others keep their source."""
        rng, X, count = self.random_state, self.members.X, len(sources)
        first, second = distinct_others(sources, self.pop_size, 2, rng)
        factors, variables = rng.uniform(-1.0, 1.0, count), rng.integers(self.problem.n_var, size=count)
        values = X[self.scores.argmin(), variables] + factors * (X[first, variables] - X[second, variables])
        points, movers = X[sources], np.flatnonzero(rng.random(count) <= rate)
        points[movers, variables[movers]] = values[movers]
        return points


class ABC(_Colony):
    """Karaboga's artificial bee colony, under IABC's constraint handling. A bee changes one variable.

    Parameters
    ----------
    pop_size, limit, onlookers, balances, penalty, **kwargs
        As for `IABC`.
    """

    limit = whole(10, 500)
    onlookers = on_request()

    def __init__(
        self,
        pop_size: int = 200,
        *,
        limit: int = 50,
        onlookers: Literal["roulette", "literal"] = "roulette",
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.limit = integer("limit", limit, 1)
        self.onlookers = choice("onlookers", onlookers, "roulette", "literal")

    def _start(self) -> None:
        self.failures = np.zeros(self.pop_size, np.int64)
        self._send("employed", np.arange(self.pop_size))

    def _propose(self) -> Floats:
        if self._bees == "scouts":
            return uniform_points(self.problem, len(self._sources), self.random_state)  # equation 18
        return self._neighbours(self._sources)

    def _accept(self, batch: Batch) -> bool:
        """Steps 4 to 6."""
        if self._bees == "scouts":
            self._replace(self._sources, batch)
            self.failures[self._sources] = 0
        else:
            improved = self._keep_better(self._sources, batch)
            self.failures += np.bincount(self._sources, minlength=self.pop_size)
            self.failures[self._sources[improved]] = 0
        if self._bees == "employed" and self._send("onlookers", self._visited_sources()):
            return False
        if self._send("scouts", np.flatnonzero(self.failures > self.limit)):
            return False
        return self._send("employed", np.arange(self.pop_size))

    def _send(self, bees: str, sources: Ints) -> bool:
        self._bees, self._sources = bees, sources
        return len(sources) > 0

    def _visited_sources(self) -> Ints:
        """Equations 16 and 17."""
        magnitude = 1.0 + np.minimum(np.abs(self.scores), 1e300)
        fitness = np.where(self.scores >= 0.0, 1.0 / magnitude, magnitude)
        if self.onlookers == "roulette":
            return roulette(fitness, self.pop_size, self.random_state)
        return np.flatnonzero(fitness / fitness.sum() > self.random_state.random(self.pop_size))


class GABC(ABC):
    """The gbest-guided artificial bee colony (Zhu and Kwong 2010): each step of `ABC` is also drawn to the best source.

    Parameters
    ----------
    attraction
        The largest share of the way to the best source that a step adds, C.
    pop_size, **kwargs
        As for `ABC`.
    """

    attraction = real(0.0, 3.0)

    def __init__(self, pop_size: int = 200, *, attraction: float = 1.5, **kwargs: Any) -> None:
        super().__init__(pop_size, **kwargs)
        self.attraction = number("attraction", attraction)

    def _steps(self, sources: Ints, partners: Ints, variables: Ints) -> Floats:
        X = self.members.X
        pulls = self.attraction * (X[self.scores.argmin(), variables] - X[sources, variables])
        return super()._steps(sources, partners, variables) + self.random_state.random(len(sources)) * pulls


class MABC(_Colony):
    """The modified artificial bee colony (Gao and Liu 2012), which has neither onlookers nor scouts.

    Each bee sets one variable near the best source's. One that fails may then try the step of `ABC`. The first sources
    are the better half of chaotic points and their opposites.

    Parameters
    ----------
    second_try
        The chance that a bee which has failed tries the step of `ABC`, P.
    pop_size, **kwargs
        `balances`, `penalty`, `sampling` and the rest, as for `IABC`.
    """

    second_try = real(0.0, 1.0)

    def __init__(self, pop_size: int = 200, *, second_try: float = 0.7, **kwargs: Any) -> None:
        super().__init__(pop_size, **kwargs)
        self.second_try = number("second_try", second_try, 0.0, 1.0)

    def _drawn_points(self, count: int) -> Floats:
        shares = self.random_state.random((count, self.problem.n_var))
        for _ in range(_CHAOTIC_STEPS):
            shares = np.sin(np.pi * shares)
        return self.problem.xl + np.concatenate([shares, 1.0 - shares]) * (self.problem.xu - self.problem.xl)

    def _start(self) -> None:
        self._retrying = np.arange(0)

    def _propose(self) -> Floats:
        if len(self._retrying):
            return self._neighbours(self._retrying)
        return self._near_best(np.arange(self.pop_size), 1.0)

    def _accept(self, batch: Batch) -> bool:
        if len(self._retrying):
            self._keep_better(self._retrying, batch)
            self._retrying = np.arange(0)
        else:
            failed = ~self._keep_better(np.arange(self.pop_size), batch)
            self._retrying = np.flatnonzero(failed & (self.random_state.random(self.pop_size) < self.second_try))
        return not len(self._retrying)


class IABC(ABC):
    """The improved artificial bee colony: bees search around the best food source, in most variables at once.

    The defaults are those of the paper's 24-unit system.

    Parameters
    ----------
    pop_size
        The number of food sources, SN.
    modification_rate
        The chance that a bee changes each variable, MR.
    moves
        The reading of equation 21: a bee draws one random factor for all its variables (``"together"``) or one for
        each (``"apart"``), or it tries a ``"single"`` random variable, as in `ABC`. A bee that changes no
        variable is still evaluated; under ``"single"`` that is a share ``1 - modification_rate`` of them.
    limit
        A source is abandoned after more than this many visits without improvement (50).
    onlookers
        ``"roulette"``, the default, sends `pop_size` onlookers. ``"literal"`` visits each source with the
        probability of equation 17, which makes about one onlooker a cycle.
    balances
        The paper's ``"penalty"``, or the library's ``"repair"`` of every point. With ``moves="single"`` that is
        ``iabc-repair``, a variant of ours that reaches the paper's CHP results.
    penalty
        The weight of the squared imbalances of power and heat (10,000).
    **kwargs
        `sampling`, `repair` and the keywords of pymoo's `Algorithm`.

    References
    ----------
    Rabiee, Jamadi, Mohammadi-Ivatloo and Ahmadian (2020), Processes 8(9), 1036, doi:10.3390/pr8091036.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> result = minimize(get_problem("chp7-case1"), IABC(100), ("n_gen", 301), seed=1)
    """

    modification_rate = real(0.05, 1.0)
    moves = on_request()

    def __init__(
        self,
        pop_size: int = 200,
        *,
        modification_rate: float = 0.8,
        moves: Literal["together", "apart", "single"] = "together",
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, **kwargs)
        self.moves = choice("moves", moves, "together", "apart", "single")
        self.modification_rate = number("modification_rate", modification_rate, 0.0, 1.0, above=True)

    def _neighbours(self, sources: Ints) -> Floats:
        """Equation 21."""
        if self.moves == "single":
            return self._near_best(sources, self.modification_rate)
        rng, X = self.random_state, self.members.X
        first, second = distinct_others(sources, self.pop_size, 2, rng)
        count, size = len(sources), self.problem.n_var
        factors = rng.uniform(-1.0, 1.0, (count, size if self.moves == "apart" else 1))
        changed = rng.random((count, size)) <= self.modification_rate
        return np.where(changed, X[self.scores.argmin()] + factors * (X[first] - X[second]), X[sources])
