"""The records of a study: its budget, its algorithms and its runs."""

import json
import re
from dataclasses import dataclass, field
from math import inf
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch
from ed_plugins.baselines._fronts.front import Point

COST, BOTH = ("cost",), ("cost", "emission")
"""The objectives that a study can have."""
_PRIVATE_NAME = re.compile(r"\b(ed_plugins(?:\.[a-z]\w*){0,8})(?:\._\w+)(?:\.[a-z_]\w*)*\.(\w+)")
_ADAPTED = {
    "CMAES": "pymoo.algorithms.soo.nonconvex.cmaes.CMAES",
    "MOEAD": "pymoo.algorithms.moo.moead.MOEAD",
}
"""pymoo's classes that are offered by name through a private subclass."""


def with_public_names(text: str) -> str:
    """Replace each path through a private module of ours by the one that a user would import."""
    return _PRIVATE_NAME.sub(lambda found: _ADAPTED.get(found[2], f"{found[1]}.{found[2]}"), text)


def whole_number(name: str, value: Any, least: int, most: float = inf) -> int:
    """Return `value` as an int, or raise an `InputError` that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == inf else f"from {least} to {most:,}"
        raise InputError(f"{name}: must be a whole number {span}, not {value!r}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a float, or raise an `InputError` that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < inf:
        raise InputError(f"{name}: must be a finite number above zero, not {value!r}")
    return float(value)


def count_of_runs(count: int) -> str:
    """Return "1 run", "2 runs" and so on."""
    return f"{count:,} run{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Budget:
    """What every run may spend: a number of cost evaluations, or seconds."""

    evals: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        if (self.evals is None) == (self.seconds is None):
            raise InputError("give the budget of a run as either evals or seconds")
        if self.evals is not None:
            object.__setattr__(self, "evals", whole_number("evals", self.evals, 1))
        else:
            object.__setattr__(self, "seconds", positive_number("seconds", self.seconds))

    def __str__(self) -> str:
        return f"{self.amount:,.12g} {self.unit}"

    @property
    def amount(self) -> float:
        """The number of evaluations or seconds."""
        return self.evals or self.seconds or 0

    @property
    def unit(self) -> str:
        """What `amount` counts."""
        return "evaluations" if self.evals else "seconds"


@dataclass(frozen=True)
class Entrant:
    """An algorithm as a study records it.

    Attributes
    ----------
    name
        What the user called it.
    kind
        The public name of its class or function.
    parameters
        Its attributes before a run, as plain data.
    black_box
        False if it reads the system's data as well as evaluating costs.
    fingerprint
        A digest of its class, parameters and handling and, for the user's own algorithm, of its code.
    handling
        The constraint handling that it ran under: "project", "slack", "penalty", "repair" or "own".
    """

    name: str
    kind: str
    parameters: dict[str, Any] = field(repr=False)
    black_box: bool
    fingerprint: str = field(repr=False)
    handling: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", with_public_names(self.kind))
        object.__setattr__(self, "parameters", json.loads(with_public_names(json.dumps(self.parameters))))
        object.__setattr__(self, "handling", self.handling or implied_handling(self))


def implied_handling(entrant: Entrant) -> str:
    """Return the handling of an algorithm in formats 1 and 2, which do not state it.

    It is "own" for this library's algorithms, and for their subclasses, which are known by an attribute.
    """
    is_ours = entrant.kind.startswith("ed_plugins.algorithms.") and entrant.kind.rpartition(".")[2][0].isupper()
    return "own" if is_ours or "_best_score" in entrant.parameters else "repair"


@dataclass(frozen=True)
class Trace:
    """Each improvement of a run's best feasible cost, with the evaluations and seconds spent by then."""

    n_eval: tuple[int, ...] = ()
    seconds: tuple[float, ...] = field(default=(), compare=False)
    cost: tuple[float, ...] = ()

    def spent(self, budget: Budget) -> tuple[float, ...]:
        """Return when each improvement came, in the unit of `budget`."""
        return self.n_eval if budget.evals else self.seconds

    def cost_at(self, spent: ArrayLike, budget: Budget) -> Floats:
        """Return the best feasible cost at the given parts of `budget`; infinite before there is one."""
        return np.array([inf, *self.cost])[np.searchsorted(self.spent(budget), np.asarray(spent), side="right")]


@dataclass(frozen=True, kw_only=True)
class Run:
    """One algorithm's result on one system from one seed. Equality ignores timings and versions.

    Attributes
    ----------
    system, algorithm
        Their labels in the study.
    cost, dispatch
        The best feasible dispatch found within the budget and its price, or None.
    points
        With two objectives, the front that it found, in rising emission: each has `cost`, `emission` and `dispatch`.
    n_eval, seconds
        What the run spent.
    trace
        Its improvements, in `n_eval`, `seconds` and `cost`.
    error, traceback
        Why it failed, or "".
    versions
        The libraries of the process that ran it.
    """

    system: str
    algorithm: str
    seed: int
    cost: float | None = None
    dispatch: Dispatch | None = field(default=None, repr=False)
    points: tuple[Point, ...] = field(default=(), repr=False)
    n_eval: int = 0
    seconds: float = field(default=0.0, compare=False)
    trace: Trace = field(default=Trace(), repr=False)
    error: str = ""
    traceback: str = field(default="", repr=False, compare=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def x(self) -> Floats | None:
        """The variables of `dispatch` as a vector, or None."""
        return None if self.dispatch is None else self.dispatch.x

    @property
    def F(self) -> Floats:
        """A row ``[cost, emission]`` for each of `points`."""
        return np.reshape([point[:2] for point in self.points], (-1, 2))

    @property
    def status(self) -> Literal["feasible", "infeasible", "failed"]:
        """Whether the run found a feasible dispatch, finished without one, or did not finish."""
        return "failed" if self.error else "infeasible" if self.cost is None else "feasible"
