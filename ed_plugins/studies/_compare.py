"""Running a study: what is asked for, less what is stored, goes to the workers."""

import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ed_plugins._errors import InputError, InputWarning
from ed_plugins._files import PathLike, cannot_write
from ed_plugins._system.system import System
from ed_plugins.studies._records.bounds import Bounds, matching_bounds
from ed_plugins.studies._records.problem import Subject
from ed_plugins.studies._records.run import Budget, Run, positive_number, whole_number
from ed_plugins.studies._records.run_file import Rules
from ed_plugins.studies._records.store import (
    Parent,
    Store,
    entrant_key,
    keep_bound,
    locked,
    open_store,
    stored_handling,
    system_key,
)
from ed_plugins.studies._running.certifying import certify_each
from ed_plugins.studies._running.entrants import Algorithms, build, objectives_for, prepare, with_handlings
from ed_plugins.studies._running.executors import run_locally, run_on_dask, usable_cores
from ed_plugins.studies._running.job import Job
from ed_plugins.studies._running.progress import notices, progress_bar
from ed_plugins.studies._running.subjects import Sources, load_all
from ed_plugins.studies._study import Study, study_of, warn_of_refuted

MAX_RUNS = 100_000
MAX_INSTANCES = 1_000
INSTANCE_SECONDS = 60.0
MAX_JOBS = 1_024
_MAX_SEED = 2**32 - 1


def compare(
    systems: Sources,
    algorithms: Algorithms,
    *,
    runs: int = 30,
    evals: int | None = None,
    seconds: float | None = None,
    seed: int = 1,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    certificates: Bounds = (),
    progress: bool = True,
    instances: int | None = None,
    objectives: str | Iterable[str] | None = None,
    timeout: float | None = None,
    certify: float | None = None,
    handling: str | Mapping[str, str] | None = None,
) -> Study:
    """Run every algorithm on every system from the same seeds, at an equal budget.

    Parameters
    ----------
    systems
        `System` objects, catalogue names, paths or pymoo problems; a dictionary gives them labels.
    algorithms
        Names such as ``"inpso"``, ``"de(pop_size=50)"`` or ``"package.module:Class"``, pymoo algorithms or their
        classes, or functions ``function(objective, lower, upper, seed)``; a dictionary gives them labels.
    runs, seed
        The number of seeds, and the first of them.
    evals, seconds
        The budget of each run. Give one of the two.
    out
        The folder in which each run is stored as it finishes. Runs already there are not repeated.
    jobs
        The number of worker processes on this machine; by default one a core.
    scheduler
        The address of a Dask scheduler, or a Dask client, to run on its cluster instead.
    certificates
        `Certificate` objects or files, or with two objectives those of a `Front`. They are kept in `out`.
        A dictionary gives them by label, and in it a pymoo problem's bound may be a number.
    progress
        Whether to show progress on standard error.
    instances
        Run on ``system.instance(k)`` for k from 1 to this, in the place of each system, and pool the results.
    objectives
        ``"cost"`` or ``("cost", "emission")``. By default both if an algorithm is multi-objective, as ``"nsga2"`` is.
    timeout
        The seconds after which a run is ended and recorded as failed. Compiling does not count.
    certify
        Certify each system that has no bound, for at most this many seconds; 60 by default with `instances`.
    handling
        How constraints are met: ``"project"``, ``"slack"``, ``"penalty"`` or ``"repair"`` for every algorithm, or a
        dictionary of them by label. By default this library's algorithms use their own, and the others that of the
        study in `out`, or in a new study ``"project"``.

    Returns
    -------
    Study
        The runs asked for, failed ones included. `load_study` returns all that a folder holds.

    Examples
    --------
    >>> study = compare("vp3", ["inpso", "de"], runs=2, evals=1000, progress=False)
    >>> [(run.algorithm, run.seed) for run in study.runs]
    [('inpso', 1), ('inpso', 2), ('de', 1), ('de', 2)]
    """
    budget = Budget(evals, seconds)
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    seeds = range(first := whole_number("seed", seed, 0, _MAX_SEED - runs + 1), first + runs)
    processes = _processes(jobs, scheduler, budget)
    timeout = _timeout(timeout, budget)
    if certify is not None or instances is not None:
        certify = positive_number("certify", INSTANCE_SECONDS if certify is None else certify)
    sources = load_all(systems)
    loaded, parents = _with_instances([source.subject for source in sources], instances)
    problems = {system_key(source.subject): source.content for source in sources if source.content is not None}
    named, handling = with_handlings(build(algorithms), handling, None if out is None else stored_handling(Path(out)))
    minimised = objectives_for(objectives, named, sources)
    given = matching_bounds(certificates, loaded.values(), minimised)
    prepared = {entrant_key(one.entrant): one for one in map(prepare, named)}
    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out).absolute()
        except OSError as error:
            raise cannot_write("the study's temporary folder", error) from error
        stack.enter_context(locked(folder))
        store = open_store(folder, Rules(budget, minimised, handling), loaded)
        store.enter(loaded, parents, {key: one.entrant for key, one in prepared.items()})
        store.keep_given(given)
        pending = [
            Job(
                system,
                entrant,
                each,
                loaded[system],
                one.content,
                budget,
                minimised,
                timeout,
                one.entrant.handling,
                problems.get(system),
            )
            for each in seeds
            for system in loaded
            for entrant, one in prepared.items()
            if not store.is_finished(system, entrant, each)
        ]
        doubted = {job.entrant_key: job for job in reversed(pending) if prepared[job.entrant_key].may_ignore_seed}
        work = [*pending, *(doubted.values() if budget.evals else ())]
        results = run_locally(work, processes) if scheduler is None else run_on_dask(work, scheduler)
        with progress_bar(runs * len(loaded) * len(prepared), len(pending), shown=progress) as advance:
            if pending:
                _store_each(store, results, advance)
        if certify is not None:
            so_far = study_of(store, loaded, prepared, seeds)
            for bound in certify_each(so_far, certify, notices(shown=progress).print):
                keep_bound(folder, bound)
        study = study_of(store, loaded, prepared, seeds)
    warn_of_refuted(study)
    _warn_of_trouble(study.runs)
    return study


def _with_instances(subjects: list[Subject], count: int | None) -> tuple[dict[str, Subject], dict[str, Parent]]:
    """Return the systems to run on, and the parent of each that is an instance, by key."""
    if count is None:
        return {system_key(subject): subject for subject in subjects}, {}
    for subject in subjects:
        if not isinstance(subject, System):
            raise InputError(f"instances: {subject.name} is a pymoo problem, and only a system has instances")
    systems = [subject for subject in subjects if isinstance(subject, System)]
    numbers = range(1, whole_number("instances", count, 1, MAX_INSTANCES) + 1)
    pairs = [(system.instance(k), Parent(system.name, system.content_hash)) for system in systems for k in numbers]
    return {system_key(one): one for one, _ in pairs}, {system_key(one): parent for one, parent in pairs}


def _timeout(timeout: float | None, budget: Budget) -> float | None:
    if timeout is None:
        return None
    if positive_number("timeout", timeout) <= (budget.seconds or 0):
        raise InputError(f"timeout: must be longer than the budget of {budget}, or every run would fail")
    return float(timeout)


def _processes(jobs: int | None, scheduler: Any, budget: Budget) -> int:
    if jobs is None:
        return usable_cores()
    jobs = whole_number("jobs", jobs, 1, MAX_JOBS)
    if scheduler is not None:
        warnings.warn("jobs: is not used; each thread of the Dask cluster takes a run", InputWarning, stacklevel=3)
    elif budget.seconds and jobs > usable_cores():
        message = f"jobs: {jobs} runs on {usable_cores()} cores each get less than their seconds of computing"
        warnings.warn(message, InputWarning, stacklevel=3)
    return jobs


def _store_each(store: Store, results: Generator[Run, None, None], advance: Callable[[Run], None]) -> None:
    """Store each run as it ends. One that ends a second time was a check that it repeats."""
    done: dict[tuple[str, str, int], Run] = {}
    with closing(results):
        for run in results:
            if (first := done.setdefault((run.system, run.algorithm, run.seed), run)) is not run:
                if first != run and not (first.error or run.error):
                    name = store.entrants[run.algorithm].name
                    message = f"algorithm {name}: does not repeat from its seed: two runs from seed {run.seed} differ"
                    warnings.warn(message, InputWarning, stacklevel=3)
                continue
            try:
                store.add_run(run)
            except InputError as error:
                raise InputError(f"{error}; the runs stored so far are kept, and the same comparison resumes") from None
            advance(run)


def _warn_of_trouble(runs: Sequence[Run]) -> None:
    if failed := [run for run in runs if run.error]:
        first = failed[0]
        message = f"{len(failed)} of {len(runs)} runs failed; the first, {first.algorithm} on {first.system}: "
        warnings.warn(message + first.error, RuntimeWarning, stacklevel=3)
    if len({tuple(run.versions.items()) for run in runs if run.versions}) > 1:
        warnings.warn("the runs were made with different library versions; the report lists them", InputWarning, 3)
