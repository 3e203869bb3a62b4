"""The file of one run, which says by itself what was run and proves by a checksum that it is whole."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ed_plugins._errors import InputError
from ed_plugins._files import check_format, json_text, parse_json, read_bytes, write_atomic
from ed_plugins._system.dispatch import PARTS, Dispatch
from ed_plugins._system.record import Finite, Record
from ed_plugins.baselines._fronts.front import StoredPoint, points_from
from ed_plugins.studies._records.problem import Subject, system_in
from ed_plugins.studies._records.run import BOTH, COST, Budget, Entrant, Run, Trace, implied_handling

FORMAT = 3
"""Format 2 adds two objectives and instances, and 3 the handling, flows, storage and discharges. A file is written in
the first that can hold it."""
RUN_NAME = re.compile(r"([\w-]+)\.([\w-]+)\.\d+\.json")


class DamagedFile(InputError):
    """A file does not hold what was written to it."""


_Count = Annotated[int, Field(strict=True, ge=0, le=10**100)]


class _Budget(Record):
    evals: _Count | None = None
    seconds: Finite | None = None


class Rules(NamedTuple):
    """What all the runs of a folder share. An algorithm may have another handling than the study."""

    budget: Budget
    objectives: tuple[str, ...]
    handling: str

    def states_handling(self, entrants: Iterable[Entrant]) -> bool:
        """Whether a file with these algorithms needs format 3."""
        return self.handling != "repair" or any(one.handling != implied_handling(one) for one in entrants)


def stored_entrant(entrant: Entrant, with_handling: bool) -> dict[str, Any]:
    """Return an algorithm's record as a file holds it."""
    return {key: value for key, value in asdict(entrant).items() if with_handling or key != "handling"}


class StudyFile(Record):
    """What the index and every run's file state of their study."""

    budget: _Budget
    objectives: tuple[str, ...] = COST
    handling: Literal["project", "slack", "penalty", "repair"] = "repair"

    @model_validator(mode="after")
    def _check_objectives(self) -> Self:
        if self.objectives not in (COST, BOTH):
            raise ValueError(f"objectives: must be {list(COST)} or {list(BOTH)}")
        return self


class StoredEntrant(Record):
    """The fields of an `Entrant`."""

    name: str
    kind: str
    parameters: dict[str, Any]
    black_box: bool
    fingerprint: str
    handling: Literal["", "project", "slack", "penalty", "repair", "own"] = ""


class _Trace(Record):
    n_eval: tuple[_Count, ...]
    seconds: tuple[Finite, ...]
    cost: tuple[Finite, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.n_eval) == len(self.seconds) == len(self.cost):
            raise ValueError("n_eval, seconds, cost: must be of one length")
        return self


class _RunFile(StudyFile):
    system: str
    system_hash: str
    algorithm: StoredEntrant
    seed: _Count
    status: str
    cost: Finite | None
    n_eval: _Count
    seconds: Finite
    error: str
    traceback: str
    power: Any
    heat: Any
    flows: Any = None
    storage: Any = None
    discharge: Any = None
    trace: _Trace
    versions: dict[str, str]
    points: tuple[StoredPoint, ...] = ()


def digest(content: Any) -> str:
    """Return a SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def without_format(data: Any, path: Path) -> dict[str, Any]:
    """Return the content of a study's file of any format so far."""
    return check_format(data, FORMAT, path)


def key_of(name: str, content_hash: str) -> str:
    """Return a stem for file names that is safe everywhere, and distinct for each name and content."""
    return f"{re.sub('[^A-Za-z0-9]+', '-', name)[:32].strip('-')}_{digest([name, content_hash])[:12]}"


def run_name(system: str, algorithm: str, seed: int) -> str:
    """Return the name of a run's file, given the keys of its system and algorithm."""
    return f"{system}.{algorithm}.{seed}.json"


def _has_further_parts(subject: Subject) -> bool:
    system = system_in(subject)
    return system is not None and bool(system.ties or system.storage or system.hydro)


def write_run(path: Path, run: Run, system: Subject, entrant: Entrant, rules: Rules) -> None:
    """Write a run, atomically."""
    version, states_handling = 1, rules.states_handling([entrant]) or _has_further_parts(system)
    content = {
        "system": system.name,
        "system_hash": system.content_hash,
        "algorithm": stored_entrant(entrant, states_handling),
        "budget": asdict(rules.budget),
        **{key: getattr(run, key) for key in ("seed", "status", "cost", "n_eval", "seconds", "error", "traceback")},
        **({"power": None, "heat": None} if run.dispatch is None else run.dispatch.to_dict()),
        "trace": asdict(run.trace),
        "versions": run.versions,
    }
    if rules.objectives != COST:
        version = 2
        content["objectives"] = rules.objectives
        content["points"] = [{"cost": p.cost, "emission": p.emission, **p.dispatch.to_dict()} for p in run.points]
    if states_handling:
        version = 3
        content["handling"] = rules.handling
    write_atomic(path, json_text({"format": version, **content, "checksum": digest(content)}))


def _checked_content(path: Path) -> dict[str, Any]:
    raw = read_bytes(path)
    try:
        data = parse_json(raw.decode("utf-8-sig"), path)
    except ValueError:
        data = None
    if not isinstance(data, dict) or "format" not in data:
        raise DamagedFile(f"{path}: not a whole run file")
    content = without_format(data, path)
    if content.pop("checksum", None) != digest(content):
        raise DamagedFile(f"{path}: its content does not match its checksum")
    return content


def handling_in_run(path: Path) -> str:
    """Return the handling of the study that wrote a run's file."""
    return _RunFile(**_checked_content(path)).handling


def read_run(path: Path, budget: Budget, objectives: tuple[str, ...]) -> Run:
    """Read a run of the given budget and objectives, with keys for its system and algorithm."""
    content = _checked_content(path)
    try:
        file = _RunFile(**content)
        found, run = Budget(**dict(file.budget)), _run_of(file)
    except InputError as error:
        raise DamagedFile(f"{path}: {error}") from None
    if path.name != run_name(run.system, run.algorithm, run.seed):
        raise DamagedFile(f"{path}: holds another run than its name says")
    if found != budget:
        raise InputError(f"{path}: this run had a budget of {found}, not {budget}")
    if file.objectives != objectives:
        raise InputError(f"{path}: this run minimised {' and '.join(file.objectives)}, not {' and '.join(objectives)}")
    return run


def _run_of(file: _RunFile) -> Run:
    return Run(
        system=key_of(file.system, file.system_hash),
        algorithm=key_of(file.algorithm.name, file.algorithm.fingerprint),
        dispatch=None if file.power is None else Dispatch(*(getattr(file, part) for part in PARTS)),
        points=points_from(file.points),
        trace=Trace(**dict(file.trace)),
        **{key: getattr(file, key) for key in ("seed", "cost", "n_eval", "seconds", "error", "traceback", "versions")},
    )
