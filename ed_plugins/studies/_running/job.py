"""One run, as a worker process performs it."""

import pickle
import platform
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from pymoo.core.problem import Problem

from ed_plugins import __version__
from ed_plugins._errors import DispatchError
from ed_plugins._system.dispatch import Dispatch, emission, price, violations
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.run import Optimiser, run_algorithm
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.studies._records.problem import Subject
from ed_plugins.studies._records.run import Budget, Run, Trace


@dataclass(frozen=True, repr=False)
class Job:
    """All that a run needs. The algorithm and any problem stay packed, so that only the worker meets their faults."""

    system_key: str
    entrant_key: str
    seed: int
    system: Subject
    algorithm: bytes
    budget: Budget
    objectives: tuple[str, ...]
    timeout: float | None
    handling: str
    problem: bytes | None = None


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pymoo", "numpy", "scipy", "numba")}
    return {"ed-plugins": __version__, **libraries, "python": platform.python_version()}


def failed_run(job: Job, error: str, details: str = "") -> Run:
    """Return the record of a job that did not finish."""
    return Run(system=job.system_key, algorithm=job.entrant_key, seed=job.seed, error=error, traceback=details)


def perform(job: Job, begin: Callable[[], object] = lambda: None) -> Run:
    """Return a job's run, with keys for its system and algorithm. Whatever the algorithm raises fails the run.

    `begin` is called once the algorithm is unpacked, with the imports that this takes.
    """
    try:
        algorithm = pickle.loads(job.algorithm)
        subject = job.system if job.problem is None else pickle.loads(job.problem)
        begin()
        return _perform(job, algorithm, subject)
    except BaseException as error:
        return failed_run(job, f"{type(error).__name__}: {error}".removesuffix(": "), traceback.format_exc())


def _checked_price(system: System, dispatch: Dispatch) -> float:
    if broken := violations(system, dispatch):
        raise DispatchError(f"the algorithm altered its problem: its best dispatch breaks {broken[0].name}")
    return price(system, dispatch)


def _perform(job: Job, algorithm: Optimiser, system: System | Problem) -> Run:
    budget = job.budget
    result = run_algorithm(
        algorithm,
        system,
        evals=budget.evals,
        seconds=budget.seconds,
        seed=job.seed,
        objectives=job.objectives,
        handling=job.handling,
    )
    dispatch, trace, points = result.dispatch, result.trace, result.points
    cost = None if dispatch is None else result.cost
    if isinstance(system, System):
        cost = None if dispatch is None else _checked_price(system, dispatch)
        points = tuple(Point(_checked_price(system, one), emission(system, one), one) for _, _, one in points)
    return Run(
        system=job.system_key,
        algorithm=job.entrant_key,
        seed=job.seed,
        cost=cost,
        dispatch=dispatch,
        points=points,
        n_eval=int(result.n_eval),
        seconds=result.seconds,
        trace=Trace(tuple(trace.n_eval), tuple(round(moment, 6) for moment in trace.seconds), tuple(trace.cost)),
        versions=_versions(),
    )
