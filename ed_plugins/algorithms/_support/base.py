"""What the algorithms share: a first population, schedules, constraint handling and a feasible result."""

from math import inf
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from ed_plugins._errors import InputError, suggestion
from ed_plugins._restore import restore
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.rows import EQUAL
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.batch import Batch, feasible_first, keep_better, split_violation
from ed_plugins.algorithms._support.budget import Budget
from ed_plugins.algorithms._support.parameters import integer, keywords
from ed_plugins.algorithms._support.pymoo import BatchAlgorithm
from ed_plugins.algorithms._support.sampling import given_points, is_random, uniform_points
from ed_plugins.algorithms._support.tuning import is_tunable, plain_vars

_MAX_POP_SIZE = 100_000


class ArrayAlgorithm(BatchAlgorithm):
    """The base of every algorithm here. A subclass is a cycle of `_propose` and `_accept`.

    The first generation evaluates the first population and calls `_start`. Every proposal is clipped to the box and
    passed through `_balance`, or through the user's `repair`. `_accept` sees whole proposals only: one that the budget
    cuts short still counts towards `best`. All state lives in attributes, so that a run can be pickled at any step.

    On a dispatch problem, a generation whose leading member is new and infeasible ends by evaluating a repaired copy
    of it. The copy can become `best`, and never joins the population.

    Parameters
    ----------
    pop_size
        The number of members.
    sampling
        A warm start: a pymoo `Sampling`, a `Population`, a `Dispatch` or an array. Random points make up a shortfall.
    repair
        A pymoo `Repair` to use in place of the method's own.

    Attributes
    ----------
    scores
        The `_score` of each member.
    """

    black_box: ClassVar[bool] = True
    """Whether the search learns about cost only by pricing outputs, and never reads the shape of a cost curve."""
    _horizon: ClassVar[int] = 1000
    """The generations over which schedules run when the termination sets no limit."""
    _min_pop_size: ClassVar[int] = 1

    def __init__(self, pop_size: int, *, sampling: Any = None, repair: Repair | None = None, **kwargs: Any) -> None:
        for name in sorted(kwargs.keys() - set(keywords(Algorithm))):
            own = ", ".join([*keywords(type(self), ArrayAlgorithm), "sampling", "repair"])
            hint = suggestion(name, keywords(type(self))) or f"; it takes {own} and pymoo's keywords"
            raise InputError(f"{name}: is not a parameter of {type(self).__name__}{hint}")
        super().__init__(**kwargs)
        self.pop_size = integer("pop_size", pop_size, self._min_pop_size, _MAX_POP_SIZE)
        if not (repair is None or callable(repair)):
            raise InputError(f"repair: must be a pymoo Repair, not {repair!r}")
        self.sampling = sampling
        self.repair: Any = repair

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's own parameters, by keyword."""
        return {name: getattr(self, name) for name in keywords(type(self), ArrayAlgorithm) if name in vars(self)}

    def __getstate__(self) -> dict[str, Any]:
        """Give the parameters as plain values, which is how a study records them."""
        return plain_vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name, value in state.items():
            if is_tunable(self, name):
                setattr(self, name, value)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        """Check the parameters again, as pymoo's hyperparameter tools set them behind the constructor's back."""
        kind = next(kind for kind in type(self).__mro__ if kind.__module__.startswith("ed_plugins."))
        if names := [name for name in keywords(kind, ArrayAlgorithm) if is_tunable(self, name)]:
            checked = kind(**{name: getattr(self, name) for name in names})
            for name in names:
                setattr(self, name, getattr(checked, name))
        super()._setup(problem, **kwargs)

    def _drawn_points(self, count: int) -> Floats:
        """Return at least `count` random points for the first population."""
        return uniform_points(self.problem, count, self.random_state)

    def _start(self) -> None:
        """Set up the state of a run from the first `members` and `scores`."""

    def _propose(self) -> Floats:
        """Return at least one new point, in an array of its own."""
        raise NotImplementedError

    def _accept(self, batch: Batch) -> bool:
        """Take the evaluated proposal, as repaired, and return whether the generation is over."""
        raise NotImplementedError

    def _balance(self, system: System, points: Floats) -> Floats:
        """Apply the method's constraint handling to points within the box; it may work in place."""
        return restore(form_of(system), points, rng=self.random_state)[0]

    def _score(self, batch: Batch) -> Floats:
        """Return what the method minimises; by default cost among feasible points, and else the violation."""
        return feasible_first(batch.f, batch.cv, 0.0)

    def _keep_better(self, places: Ints, batch: Batch) -> NDArray[np.bool_]:
        """Let each point replace the member at its place if it scores lower; return which did."""
        return keep_better(self.members, self.scores, places, batch, self._score(batch))

    def _replace(self, places: Ints, batch: Batch) -> None:
        """Let each point replace the member at its place."""
        for column, values in zip((*self.members, self.scores), (*batch, self._score(batch)), strict=True):
            column[places] = values

    def _split_violation(self, batch: Batch, power: int = 1) -> tuple[Floats, Floats]:
        """Return the sum of the demands' imbalances to a power, which the papers penalise, and all other violation."""
        return split_violation(batch.H, batch.cv, min(self._count_balances(), batch.H.shape[1]), power)

    def _count_balances(self) -> int:
        """Return the number of the system's hourly equalities over all hours, which are the first columns of H."""
        if self.system is None:
            return 0
        form = form_of(self.system)
        return form.hours * sum(row.sense == EQUAL and row.hourly for row in form.rows)

    def _charge(self, evaluations: int) -> None:
        """Count work that `_propose` did in a kernel. It must leave room in `evaluations_left` for its points."""
        self.evaluator.n_eval += evaluations

    def _progress(self, reserve: float = 0.0) -> float:
        """Return how much of the run is done, from 0 to 1, leaving out a share `reserve` of evaluations and time."""
        evaluations, generations, seconds = self.budget
        if self.budget == Budget():
            generations = self._horizon + 1
        spent = max(self.evaluator.n_eval / evaluations, 1.0 - self.seconds_left / seconds if seconds < inf else 0.0)
        return min(1.0, max(spent / (1.0 - reserve), (self.n_iter - 1) / max(generations - 1, 1)))

    def _forget_run(self) -> None:
        super()._forget_run()
        self._proposal: Floats | None = None
        self._started = self._leader_is_due = False
        self._last_leader = (inf, 0.0)

    def _next_points(self) -> Floats:
        if self._leader_is_due:
            return self._restored(self.members.X[[self.scores.argmin()]])
        if self._proposal is None:
            self._proposal = self._constrained(self._propose()) if self._started else self._first_points()
        if len(self._proposal) < self.evaluations_left:
            return self._proposal
        points = self._proposal[: int(self.evaluations_left)].copy()
        if self.best is None or self.best.cv[0] > 0.0:
            points[-1:] = self._restored(points[-1:])  # the last chance of a feasible result
        return points

    def _receive(self, batch: Batch) -> bool:
        if self._leader_is_due:
            self._leader_is_due = False
            return True
        is_whole = self._proposal is not None and len(batch.f) == len(self._proposal)
        if not self._started:
            self._keep_first(batch)
        if not is_whole:
            return True
        self._proposal = None
        if not self._started:
            self._started = True
            self._start()
        elif not self._accept(batch):
            return False
        self._leader_is_due = self._has_new_infeasible_leader()
        return not self._leader_is_due

    def _first_points(self) -> Floats:
        given = given_points(self.sampling, self.problem, self.pop_size, self.random_state)
        drawn = self._drawn_points(max(self.pop_size - len(given), 0))
        points = self._constrained(np.concatenate([given, drawn]))
        if self.system is not None and self.repair is None and len(given):
            # A method's own handling may leave a warm start infeasible, or move it far. The library's does neither.
            starts = given if is_random(self.sampling) else restore(form_of(self.system), given)[0]
            in_box = np.abs(starts - self._clipped(starts.copy())).max(axis=1) <= TOLERANCE
            feasible = np.flatnonzero(in_box & (infeasibility(form_of(self.system).arrays, starts) == 0.0))
            points[feasible] = starts[feasible]
        return points

    def _keep_first(self, batch: Batch) -> None:
        scores = self._score(batch)
        rows = np.sort(np.argsort(scores, kind="stable")[: self.pop_size])
        self.members, self.scores = batch.take(rows), scores[rows]

    def _has_new_infeasible_leader(self) -> bool:
        row = self.scores.argmin()
        previous, self._last_leader = self._last_leader, (self.members.f[row], self.members.cv[row])
        return self.system is not None and self.members.cv[row] > 0.0 and self._last_leader != previous

    def _constrained(self, points: Floats) -> Floats:
        points = self._clipped(points)
        if self.repair is not None:
            return self._repaired_by_user(points)
        return points if self.system is None else self._balance(self.system, points)

    def _restored(self, points: Floats) -> Floats:
        if self.system is None:
            return points
        points = self._clipped(restore(form_of(self.system), points)[0])
        return points if self.repair is None else self._repaired_by_user(points)

    def _clipped(self, points: Floats) -> Floats:
        return np.fmin(np.fmax(points, self.problem.xl, out=points), self.problem.xu, out=points)

    def _repaired_by_user(self, points: Floats) -> Floats:
        repaired = self.repair(self.problem, Population.new(X=points), random_state=self.random_state, algorithm=self)
        return np.ascontiguousarray(repaired.get("X"), float)
