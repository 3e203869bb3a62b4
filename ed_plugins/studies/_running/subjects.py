"""From what a user names as a system or a problem to its record, and to the bytes that carry a problem to a worker."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.system import System
from ed_plugins.problems._foreign import check_foreign, is_foreign, name_of
from ed_plugins.problems._problem import system_of
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.run import with_public_names
from ed_plugins.studies._records.run_file import digest
from ed_plugins.studies._running.description import Describer
from ed_plugins.studies._running.library import full_name, is_ours
from ed_plugins.studies._running.packing import packed

Source: TypeAlias = SystemLike | Problem
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]
_NOT_DATA = ("cache", "__object__", "__super__")


class Loaded(NamedTuple):
    """A system or a problem's record. If it was given as a problem, that has `n_obj`; a foreign one has `content`."""

    subject: Subject
    n_obj: int | None = None
    content: bytes | None = None


def load_all(sources: Sources) -> list[Loaded]:
    """Load each system and record each problem."""
    if isinstance(sources, Mapping):
        loaded = [_load(source, label) for label, source in sources.items()]
    elif isinstance(sources, System | str | os.PathLike) or not isinstance(sources, Iterable):
        loaded = [_load(sources, None)]
    else:
        loaded = [_load(source, None) for source in sources]
    if not loaded:
        raise InputError("systems: name at least one")
    return loaded


def _load(source: Source, label: str | None) -> Loaded:
    if isinstance(source, type) and issubclass(source, Problem):
        raise InputError(f"problem {source.__name__}: is a class; give an object, such as {source.__name__}()")
    if not isinstance(source, Problem):
        return Loaded(_labelled(load_system(source), label))
    if not is_foreign(source):
        return Loaded(_labelled(source.system, label), source.n_obj)
    name = name_of(source) if label is None else label
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"systems: a label must be text that is not blank, not {name!r}")
    check_foreign(source, name)
    record = ProblemRecord(name, _kind(source), _fingerprint(source), source.n_var, source.n_constr, system_of(source))
    return Loaded(record, source.n_obj, packed(name, source, "problem"))


def _labelled(system: System, label: str | None) -> System:
    return system if label is None else system.replace(name=label)


def _kind(problem: Problem) -> str:
    """Name the class. pymoo's wrappers make one for each object, whose first base is the wrapper itself."""
    kind = type(problem)
    return with_public_names(full_name(kind.__bases__[0] if "__object__" in vars(problem) else kind))


def _fingerprint(problem: Problem) -> str:
    """Describe the code and the attributes, but not the front that pymoo caches once anything asks for it."""
    describe, layers = Describer(), [problem]
    while "__object__" in vars(layers[-1]):
        layers.append(vars(layers[-1])["__object__"])
    attributes = [{name: value for name, value in vars(one).items() if name not in _NOT_DATA} for one in layers]
    kinds = [describe(kind) for kind in type(problem).__mro__ if not is_ours(kind)]
    return digest([kinds, describe(attributes)])
