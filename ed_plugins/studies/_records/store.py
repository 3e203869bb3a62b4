"""A study's folder: ``study.json`` lists the budget, systems and algorithms, and each run is a file of its own."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from ed_plugins._errors import InputError, InputWarning
from ed_plugins._files import json_text, quoted, read_json, write_atomic
from ed_plugins._system.record import Record
from ed_plugins._system.system import system_from_dict
from ed_plugins.studies._records.bounds import Bound, best_certificates, best_fronts, bound_type, is_stated
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.results import Results
from ed_plugins.studies._records.run import COST, Budget, Entrant, Run
from ed_plugins.studies._records.run_file import (
    RUN_NAME,
    DamagedFile,
    Rules,
    StoredEntrant,
    StudyFile,
    digest,
    handling_in_run,
    key_of,
    read_run,
    run_name,
    stored_entrant,
    without_format,
    write_run,
)

INDEX = "study.json"
_LOCK = ".lock"
_REBUILD = "if it is a damaged index, delete it and repeat the comparison, which keeps the finished runs"


class Parent(NamedTuple):
    """The system of which another is an instance."""

    name: str
    hash: str


class _Parent(Record):
    name: str
    hash: str


class _ListedSystem(_Parent):
    parent: _Parent | None = None
    is_problem: bool = False


class _Index(StudyFile):
    systems: tuple[_ListedSystem, ...]
    algorithms: tuple[StoredEntrant, ...]


def system_key(system: Subject) -> str:
    """Return what identifies a system in a folder."""
    return key_of(system.name, system.content_hash)


def entrant_key(entrant: Entrant) -> str:
    """Return what identifies an algorithm in a folder."""
    return key_of(entrant.name, entrant.fingerprint)


def _labels(named: Mapping[str, Subject | Entrant | Parent]) -> dict[str, str]:
    """Label each key by its name, with "#2", "#3" and so on after a name that is taken."""
    labels: dict[str, str] = {}
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    for key, item in named.items():
        label = item.name
        while label in taken:
            repeats[item.name] += 1
            label = f"{item.name}#{repeats[item.name] + 1}"
        labels[key] = label
        taken.add(label)
    return labels


class Store:
    """The systems, algorithms and runs of a folder, by key. Only the holder of `locked` may change it."""

    def __init__(self, folder: Path, rules: Rules) -> None:
        self.folder, self.rules = folder, rules
        self.budget, self.objectives, self.handling = rules
        self.parents: dict[str, Parent] = {}
        self.systems: dict[str, Subject] = {}
        self.entrants: dict[str, Entrant] = {}
        self.runs: dict[tuple[str, str, int], Run] = {}

    @classmethod
    def read_index(cls, folder: Path, at_hand: Mapping[str, Subject]) -> "Store":
        """Read a folder's budget, algorithms and systems. The files of the systems `at_hand` are not needed."""
        path = folder / INDEX
        try:
            data = read_json(path)
        except InputError as error:
            raise InputError(f"{error}; {_REBUILD}") from None
        content = without_format(data, path)
        try:
            index = _Index(**content)
            store = cls(folder, Rules(Budget(**dict(index.budget)), index.objectives, index.handling))
        except InputError as error:
            raise InputError(f"{path}: not the index of a study: {error}; {_REBUILD}") from None
        entrants = [Entrant(**dict(fields)) for fields in index.algorithms]
        store.entrants = {entrant_key(entrant): entrant for entrant in entrants}
        keys = {key_of(entry.name, entry.hash): entry for entry in index.systems}
        store.parents = {key: Parent(**dict(entry.parent)) for key, entry in keys.items() if entry.parent}
        store.systems = {key: at_hand.get(key) or store._read_system(key, keys[key].is_problem) for key in keys}
        return store

    def _read_system(self, key: str, is_problem: bool) -> Subject:
        path = self.folder / "systems" / f"{key}.json"
        system = ProblemRecord.load(path) if is_problem else system_from_dict(read_json(path), path, default_name="")
        if system_key(system) != key:
            raise InputError(f"{path}: the system was changed after its runs; repeat the comparison to restore it")
        return system

    def _run_files(self) -> Iterator[tuple[Path, str, str]]:
        for path in sorted((self.folder / "runs").glob("*.json")):
            if match := RUN_NAME.fullmatch(path.name):
                yield path, match[1], match[2]

    def read_runs(self) -> None:
        """Read the runs of the listed systems and algorithms, passing over any damaged file with a warning."""
        for path, system, entrant in self._run_files():
            if system in self.systems and entrant in self.entrants:
                try:
                    run = read_run(path, self.budget, self.objectives)
                except DamagedFile as error:
                    warnings.warn(f"{error}; the run counts as not done", InputWarning, stacklevel=2)
                else:
                    self.runs[system, entrant, run.seed] = run

    def _has_finished_run(self, key: str) -> bool:
        for path, _, entrant in self._run_files():
            try:
                if entrant == key and not read_run(path, self.budget, self.objectives).error:
                    return True
            except DamagedFile:
                continue
        return False

    def enter(
        self, systems: Mapping[str, Subject], parents: Mapping[str, Parent], entrants: Mapping[str, Entrant]
    ) -> None:
        """Add systems and algorithms. An earlier namesake that never finished a run gives up its place."""
        names = {entrant.name for entrant in entrants.values()}
        self.entrants = {
            key: entrant
            for key, entrant in self.entrants.items()
            if key in entrants or entrant.name not in names or self._has_finished_run(key)
        }
        self.systems.update(systems)
        self.parents.update(parents)
        self.entrants.update(entrants)
        _warn_of_namesakes(systems, _labels(self.systems), "system", "data or code")
        _warn_of_namesakes(entrants, _labels(self.entrants), "algorithm", "parameters or code, or another handling")
        self.read_runs()
        for key, system in systems.items():
            system.save(self.folder / "systems" / f"{key}.json")
        write_atomic(self.folder / INDEX, json_text(self._index()))

    def _index(self) -> dict[str, Any]:
        systems = [
            {"name": system.name, "hash": system.content_hash}
            | ({"parent": self.parents[key]._asdict()} if key in self.parents else {})
            | ({"is_problem": True} if isinstance(system, ProblemRecord) else {})
            for key, system in self.systems.items()
        ]
        head: dict[str, Any] = {"format": 1}
        has_problems = any(isinstance(system, ProblemRecord) for system in self.systems.values())
        if states_handling := has_problems or self.rules.states_handling(self.entrants.values()):
            head = {"format": 3, "objectives": self.objectives, "handling": self.handling}
        elif self.objectives != COST or self.parents:
            head = {"format": 2, "objectives": self.objectives}
        return {
            **head,
            "budget": asdict(self.budget),
            "systems": systems,
            "algorithms": [stored_entrant(entrant, states_handling) for entrant in self.entrants.values()],
        }

    def is_finished(self, system: str, entrant: str, seed: int) -> bool:
        """Whether this run is stored, and did not fail."""
        return (system, entrant, seed) in self.runs and not self.runs[system, entrant, seed].error

    def add_run(self, run: Run) -> None:
        """Store a run whose `system` and `algorithm` are keys, in the place of any failed or damaged one."""
        path = self.folder / "runs" / run_name(run.system, run.algorithm, run.seed)
        write_run(path, run, self.systems[run.system], self.entrants[run.algorithm], self.rules)
        self.runs[run.system, run.algorithm, run.seed] = run

    def keep_given(self, bounds: Sequence[Bound]) -> None:
        """Keep the user's bounds. One that was taken at their word replaces an earlier such bound of its problem."""
        stated = {bound.system_hash for bound in bounds if is_stated(bound)}
        for earlier in list(self.bounds()) if stated else ():
            if is_stated(earlier) and earlier.system_hash in stated:
                _bound_path(self.folder, earlier).unlink(missing_ok=True)
        for bound in bounds:
            keep_bound(self.folder, bound)

    def bounds(self) -> Iterator[Bound]:
        """Yield the certificates or fronts kept, passing over any damaged file with a warning."""
        for path in sorted((self.folder / "certificates").glob("*.json")):
            try:
                if digest(read_json(path))[:16] != path.stem:
                    raise InputError(f"{path}: its content does not match the checksum in its name")
                yield bound_type(self.objectives).load(path)
            except InputError as error:
                warnings.warn(f"{error}; the certificate is not used", InputWarning, stacklevel=2)

    def results(
        self,
        systems: Collection[str],
        entrants: Collection[str],
        seeds: Sequence[int],
        given: Iterable[Bound] = (),
    ) -> Results:
        """Return the part of the folder with these keys and seeds."""
        system_labels, algorithm_labels = _labels(self.systems), _labels(self.entrants)
        chosen = {system_labels[key]: self.systems[key] for key in systems}
        wanted = ((system, entrant, seed) for system in systems for entrant in entrants for seed in seeds)
        runs = (self.runs[key] for key in wanted if key in self.runs)
        bounds = [*self.bounds(), *given]
        return Results(
            systems=chosen,
            algorithms={algorithm_labels[key]: self.entrants[key] for key in entrants},
            budget=self.budget,
            runs=tuple(
                replace(r, system=system_labels[r.system], algorithm=algorithm_labels[r.algorithm]) for r in runs
            ),
            certificates=best_certificates(chosen, bounds),
            parents={system_labels[key]: label for key, label in self._parent_labels().items() if key in systems},
            objectives=self.objectives,
            fronts={} if self.objectives == COST else best_fronts(chosen, bounds),
            handling=self.handling,
        )

    def _parent_labels(self) -> dict[str, str]:
        """Label each instance's parent by its name, or by "NAME instances" if the folder has a system of that name."""
        labels = _labels({key_of(*parent): parent for parent in self.parents.values()})
        taken = set(_labels(self.systems).values())
        labels = {key: f"{label} instances" if label in taken else label for key, label in labels.items()}
        return {key: labels[key_of(*parent)] for key, parent in self.parents.items()}


def _warn_of_namesakes(
    items: Mapping[str, Subject] | Mapping[str, Entrant], labels: Mapping[str, str], kind: str, difference: str
) -> None:
    for key, item in items.items():
        if labels[key] != item.name:
            message = f"the study has another {kind} named {quoted(item.name)}, with other {difference}"
            warnings.warn(f"{message}; this one is kept apart as {quoted(labels[key])}", InputWarning, stacklevel=2)


def holds_study(folder: Path) -> bool:
    """Whether a study was started in a folder."""
    return (folder / INDEX).exists() or any(RUN_NAME.fullmatch(path.name) for path in folder.glob("runs/*"))


class StoredHandling(NamedTuple):
    """The handling of a stored study, and the keys of the algorithms that it holds."""

    name: str
    entrants: frozenset[str]


def stored_handling(folder: Path) -> StoredHandling | None:
    """Return the handling of the study in a folder, from its index or, if that was deleted, from its runs."""
    with suppress(InputError):  # whoever opens the study names the damage
        index = _Index(**without_format(read_json(folder / INDEX), folder / INDEX))
        return StoredHandling(index.handling, frozenset(key_of(one.name, one.fingerprint) for one in index.algorithms))
    with suppress(OSError):
        paths = sorted(folder.glob("runs/*.json"))
        keys = frozenset(match[2] for path in paths if (match := RUN_NAME.fullmatch(path.name)))
        for path in paths:
            with suppress(InputError):
                return StoredHandling(handling_in_run(path), keys)
    return None


def keep_bound(folder: Path, bound: Bound) -> None:
    """Keep a certificate or a front for later reports. Its file is named by its content, so this needs no lock."""
    bound.save(_bound_path(folder, bound))


def _bound_path(folder: Path, bound: Bound) -> Path:
    return folder / "certificates" / f"{digest(bound.to_dict())[:16]}.json"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder and be its only writer. The operating system frees the lock however the process ends."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        for part in ("runs", "systems", "certificates"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another study is writing to this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a study: {error.strerror or error}") from None
    try:
        for scratch in folder.glob(f"runs/.{'[0-9a-f]' * 16}.tmp"):  # what a killed writer left
            scratch.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def open_store(folder: Path, rules: Rules, at_hand: Mapping[str, Subject]) -> Store:
    """Return a new study for a locked folder, or the one there."""
    budget, objectives, handling = rules
    store = Store.read_index(folder, at_hand) if (folder / INDEX).exists() else Store(folder, rules)
    if store.budget != budget:
        raise InputError(f"{folder}: holds runs of {store.budget}, not {budget}; use another folder")
    if store.objectives != objectives:
        held, wanted = (" and ".join(names) for names in (store.objectives, objectives))
        raise InputError(f"{folder}: holds runs that minimise {held}, not {wanted}; use another folder")
    if store.handling != handling:
        cure = f"use another folder, or ask for it for one algorithm, as in 'de(handling={handling})'"
        raise InputError(f"{folder}: holds a study with the handling {store.handling}, not {handling}; {cure}")
    return store
