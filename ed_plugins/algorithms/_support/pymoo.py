"""The pymoo protocol for an algorithm that proposes and receives arrays: ask and tell, budgets and results."""

import time
from math import inf, nextafter
from typing import Any, Self

from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.meta import Meta
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.termination.default import DefaultTermination
from pymoo.util.display.single import SingleObjectiveOutput

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.batch import Batch, batch_from_output, batch_from_population, feasible_first
from ed_plugins.algorithms._support.budget import Budget, budget_of, has_stalled
from ed_plugins.algorithms._support.sampling import check_problem
from ed_plugins.problems._problem import system_of

_VALUES = ["F", "G", "H"]
_HOOKS = ("_initialize_infill", "_initialize_advance", "_infill", "_advance")
"""The steps on populations through which pymoo's wrappers change an algorithm. An array algorithm has none."""


def _view(name: str) -> property:
    """Return a read-only population that is built from the batch in attribute `name` only when someone looks."""

    def build(self: "BatchAlgorithm") -> Population | None:
        batch = getattr(self, name)
        return None if batch is None else batch.population()

    def refuse(self: "BatchAlgorithm", value: Population | None) -> None:
        if value is not None:
            raise InputError(f"the populations of {type(self).__name__} are read-only; give points to sampling=")

    return property(build, refuse)


class BatchAlgorithm(Algorithm):
    """A pymoo algorithm whose generation is one or more batches of points, held as arrays.

    Under the stock evaluator `next` hands the arrays straight to the problem. Ask and tell, other evaluators and
    archives go through populations, with the same results. A subclass gives `_next_points` and `_receive`.

    Attributes
    ----------
    members
        The population, which `pop` shows.
    best, best_at
        The best point evaluated so far, feasible first, which `opt` shows; and the evaluation that found it.
    system
        The problem's `System`, or None if it is not a dispatch problem.
    """

    pop, opt, off = _view("members"), _view("best"), _view("_latest")
    n_iter: int
    start_time: float
    is_initialized: bool
    history: list[Algorithm]
    archive: Any
    members: Batch
    best: Batch

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"output": SingleObjectiveOutput(), **kwargs})
        self._forget_run()

    @property
    def evaluations_left(self) -> float:
        """What remains of the evaluation budget; infinite if there is none."""
        return self.budget.evaluations - self.evaluator.n_eval

    @property
    def seconds_left(self) -> float:
        """What remains of the time limit; infinite if there is none."""
        return self.budget.seconds - (time.time() - self.start_time)

    def _next_points(self) -> Floats:
        """Return the next points to evaluate: at least one, and no more than `evaluations_left`."""
        raise NotImplementedError

    def _receive(self, batch: Batch) -> bool:
        """Take the evaluated points, and return whether the generation is over."""
        raise NotImplementedError

    def _close_after_stall(self) -> bool:
        """Begin a last generation and return True, if the method ends with a step that a stall must not skip."""
        return False

    def _forget_run(self) -> None:
        self.__dict__.update(members=None, best=None, _latest=None)
        self.best_at, self._best_score = 0, inf
        self.budget = Budget()
        self._asked: Floats | None = None
        self._count_when_asked = 0
        self._mid_generation = False

    def setup(self, problem: Problem, *args: Any, **kwargs: Any) -> Self:
        """Prepare a run, unless a wrapper that could have no effect is around the algorithm."""
        kind = type(self)
        if isinstance(self, Meta) and any(getattr(kind, hook) is not getattr(Algorithm, hook) for hook in _HOOKS):
            raise InputError(
                f"{kind.__name__} cannot wrap {type(vars(self)['__object__']).__name__}, which has its own selection "
                "and constraint handling; run it unwrapped, or wrap one of pymoo's algorithms"
            )
        return super().setup(problem, *args, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        check_problem(problem, type(self).__name__)
        if min(budget_of(self.termination)[:2]) < 1:
            raise InputError("termination: must allow at least one evaluation and one generation")
        if self.n_iter is not None:
            self.evaluator.n_eval, self.history, self.is_initialized = 0, [], False
            self.termination.perc, self.termination.force_termination = 0.0, False
        self.system: System | None = system_of(problem)
        self._forget_run()

    def next(self) -> None:
        """Run one generation."""
        evaluator = self.evaluator
        is_stock = type(evaluator) is Evaluator and not evaluator.callback and evaluator.evaluate_values_of == _VALUES
        while True:
            if is_stock and self.archive is None:
                points = self._ask()
                out = self.problem.evaluate(points, return_values_of=_VALUES, return_as_dictionary=True, algorithm=self)
                self._tell(batch_from_output(self.problem, self.system, points, out))
            else:
                super().next()
            if not self._mid_generation:
                return

    def infill(self) -> Population:
        """Return the next batch to evaluate. Until it is told, asking again gives the same points."""
        return Population.new(X=self._ask()).set("n_gen", self.n_iter, "n_iter", self.n_iter)

    def advance(self, infills: Population | None = None, **kwargs: Any) -> Any:
        """Take the evaluated batch; return the result if the run is over, and else the best point."""
        if self._asked is None or infills is None or len(infills) != len(self._asked):
            raise InputError("infills: tell needs the whole population that ask returned, evaluated and in order")
        batch = batch_from_population(self.problem, self.system, infills)
        if self.archive is not None:
            self.archive = self.archive.add(infills)
        self._tell(batch)
        return self.opt if self.has_next() else self.result()

    def _ask(self) -> Floats:
        if self.problem is None:
            raise InputError("call setup(problem) before ask or next")
        if self._asked is None:
            if self.best is None:
                self.start_time, self.n_iter = time.time(), 1
            if not self._mid_generation:
                self._read_budget()
            self._asked, self._count_when_asked = self._next_points(), self.evaluator.n_eval
        return self._asked

    def _read_budget(self) -> None:
        """Read the limits afresh, because a run may be continued under another termination."""
        self.budget = budget_of(self.termination)
        if self.evaluations_left < 1:
            if not isinstance(self.termination, DefaultTermination):
                raise InputError(f"termination: all {self.budget.evaluations} evaluations are spent")
            self.budget = Budget()  # the caller steps by hand and never set a limit

    def _tell(self, batch: Batch) -> None:
        # The count is ours to keep when the caller evaluates by other means.
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._count_when_asked + len(batch.f))
        self._asked, self._latest = None, batch
        scores = feasible_first(batch.f, batch.cv, 0.0)
        row = int(scores.argmin())
        if scores[row] < self._best_score or self.best is None:
            self.best, self._best_score, self.best_at = batch.take([row]), scores[row], self._count_when_asked + row + 1
        has_time = self.seconds_left > 0 or not self.is_initialized  # the first generation gives a feasible point
        self._mid_generation = not self._receive(batch) and self.evaluations_left > 0 and has_time
        if not self._mid_generation:
            self._end_generation()

    def _end_generation(self) -> None:
        self.is_initialized = True
        self._post_advance()
        if self.has_next():
            return
        may_go_on = self.evaluations_left > 0 and self.seconds_left > 0 and self.n_iter <= self.budget.generations
        stalled = has_stalled(self.termination) and not self.termination.force_termination
        if may_go_on and stalled and self._close_after_stall():
            self.termination.terminate()  # takes effect at the next update
            self.termination.perc = nextafter(1.0, 0.0)
        else:
            self.finalize()

    def _set_optimum(self) -> None:
        """`best` is kept batch by batch."""
