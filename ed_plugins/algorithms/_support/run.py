"""One run of any optimiser on a system, held to a budget and a seed in the same way for all."""

import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import TerminateIfAny, Termination
from pymoo.problems.single import Sphere
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.handling import handling_for
from ed_plugins.algorithms._support.measured import problem_to_measure
from ed_plugins.algorithms._support.meter import Meter
from ed_plugins.algorithms._support.monitors import ConvergenceTrace
from ed_plugins.algorithms._support.objective import Objective, PlainFunction
from ed_plugins.algorithms._support.parameters import integer
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.problems import get_problem
from ed_plugins.problems._foreign import priced_from_output
from ed_plugins.problems._landscape import OWN, REPAIR, HandledProblem, Landscape

Optimiser: TypeAlias = Algorithm | PlainFunction

_loaded: set[tuple[type, str, str | None, type]] = set()
"""The algorithms, with their parameters, a system and a kind of problem, whose kernels this process has loaded."""


class Run(NamedTuple):
    """The best feasible dispatch seen within the budget and its cost (None and infinity if none), and what was used.

    With two objectives, `points` is the front of all that was seen.
    """

    dispatch: Dispatch | None
    cost: float
    n_eval: int
    seconds: float
    trace: ConvergenceTrace
    points: tuple[Point, ...]


class _AlgorithmMeter(Meter):
    """A meter that keeps in step with a pymoo algorithm's own count and termination."""

    def __init__(self, algorithm: Algorithm, landscape: Landscape, evals: int | None, seconds: float | None) -> None:
        super().__init__(landscape, evals, seconds)
        self._evaluator = algorithm.evaluator
        criteria = [] if evals is None else [MaximumFunctionCallTermination(self.max_evals)]
        criteria += [] if seconds is None else [TimeBasedTermination(self.max_seconds)]
        self.termination: Termination = criteria[0] if len(criteria) == 1 else TerminateIfAny(*criteria)

    def _used(self) -> int:
        """The evaluator has not counted this batch yet. It is ahead of us when work in a kernel was charged."""
        return max(self.n_eval, self._evaluator.n_eval)

    def _may_stop(self) -> bool:
        """A first generation may need a second batch to be feasible; the termination ends a run that never is."""
        return self.cost < inf

    def _spend(self) -> None:
        super()._spend()
        self.termination.terminate()


def _problem_for(algorithm: Algorithm, landscape: Landscape, handling: str) -> Problem:
    """Return what an algorithm runs on. One of ours finds no system in a `HandledProblem`, and so has no shortcut."""
    given = landscape.problem
    if handling == OWN:
        return copy(given) if landscape.is_foreign else given
    if handling == REPAIR and not landscape.is_foreign and not isinstance(algorithm, ArrayAlgorithm):
        return get_problem(given.system, repair=True, objectives=given.objectives)
    return HandledProblem(landscape)


def _report_to(meter: Meter, problem: Problem) -> None:
    """Tell a meter of a foreign problem's final output, which only its callback sees."""
    earlier = problem.callback

    def report(points: Floats, out: dict[str, Any]) -> None:
        if earlier is not None:
            earlier(points, out)
        meter(*priced_from_output(problem, points, out))

    problem.callback = report


def _load_kernels(algorithm: Algorithm, landscape: Landscape, handling: str) -> None:
    """Load or compile the kernels that a run will use, so that the clock does not see it."""
    if landscape.is_foreign:  # it may be slow, so another stands in for it
        system = landscape.system
        stand_in = Sphere(landscape.problem.n_var) if system is None else get_problem(system)
        with suppress(Exception):  # an operator of the user's may need the real one
            _rehearse(algorithm, Landscape(stand_in, landscape.handling), handling)
    else:
        _rehearse(algorithm, landscape, handling)


def _rehearse(algorithm: Algorithm, landscape: Landscape, handling: str) -> None:
    problem = _problem_for(algorithm, landscape, handling)
    landscape.load_kernels()
    problem.evaluate(problem.xl[None])
    if isinstance(algorithm, ArrayAlgorithm):
        content_hash = None if landscape.system is None else landscape.system.content_hash
        key = (type(algorithm), repr(algorithm.parameters), content_hash, type(problem))
        if key not in _loaded:
            short = TerminateIfAny(MaximumGenerationTermination(3), MaximumFunctionCallTermination(2_000))
            deepcopy(algorithm).setup(problem, termination=short, seed=0, callback=ConvergenceTrace()).run()
            _loaded.add(key)


@contextmanager
def _seeded(seed: int | None) -> Iterator[None]:
    """Seed the global generators, and every NumPy generator that is made without a seed, as pymoo's often are."""
    source = np.random.bit_generator
    if seed is not None:
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
    if seed is None or (entropy := vars(source).get("randbits")) is None:
        yield
        return
    vars(source)["randbits"] = random.Random(f"entropy {seed}").getrandbits
    try:
        yield
    finally:
        vars(source)["randbits"] = entropy


def run_algorithm(
    algorithm: Optimiser,
    system: SystemLike | Problem,
    *,
    evals: int | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    objectives: str | Iterable[str] | None = None,
    handling: str | None = None,
) -> Run:
    """Run a function, or a copy of an algorithm, until `evals` evaluations or `seconds` are spent, or it stops itself.

    What it evaluates past the budget does not count. Nor does a batch that ends past the time limit, unless nothing
    feasible came before it. The trace has every improvement of the cost, at the evaluation that made it. Seeding
    reaches the whole process, which therefore takes one run at a time. `handling` is by default the optimiser's own if
    it has one, and else the projection.
    """
    if evals is None and seconds is None:
        raise InputError("give a budget of evals or seconds")
    seed = None if seed is None else integer("seed", seed, 0)
    name = algorithm.name if isinstance(algorithm, PlainFunction) else type(algorithm).__name__
    handling = handling_for(name, algorithm, handling)
    if isinstance(algorithm, PlainFunction):
        objective = Objective(system, evals=evals, seconds=seconds, objectives=objectives, handling=handling)
        meter = objective._meter
        with _seeded(seed):
            algorithm.minimise(objective, seed)
    else:
        meter = _run_pymoo(algorithm, problem_to_measure(system, objectives), handling, evals, seconds, seed)
    elapsed = meter.seconds
    return Run(meter.dispatch, meter.cost, meter.n_eval, elapsed, meter.trace, meter.points)


def _run_pymoo(
    algorithm: Algorithm,
    given: Problem,
    handling: str,
    evals: int | None,
    seconds: float | None,
    seed: int | None,
) -> Meter:
    if algorithm.problem is not None:
        raise InputError(f"algorithm: this {type(algorithm).__name__} is already set up on a problem; pass a new one")
    landscape = Landscape(given, REPAIR if handling == OWN else handling)
    problem = _problem_for(algorithm, landscape, handling)
    _load_kernels(algorithm, landscape, handling)
    algorithm = deepcopy(algorithm)
    meter = _AlgorithmMeter(algorithm, landscape, evals, seconds)
    if landscape.is_foreign and handling == OWN:
        _report_to(meter, problem)
    else:
        problem._meter = meter
    try:
        with _seeded(seed):
            algorithm.setup(problem, termination=meter.termination, seed=seed).run()
    except BaseException as error:
        if not meter.has_ended_with(error):
            raise
    return meter
