"""From what a user names as an algorithm to its record, and to the bytes that carry it to a worker."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.algorithm import Algorithm
from pymoo.util.display.multi import MultiObjectiveOutput

from ed_plugins._errors import InputError, InputWarning, suggestion
from ed_plugins._system.system import System
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.handling import handling_for, with_handling_from_text
from ed_plugins.algorithms._support.measured import check_objectives_of, measured_objectives
from ed_plugins.algorithms._support.objective import SIGNATURE, PlainFunction, is_plain_function
from ed_plugins.algorithms._support.parameters import keywords
from ed_plugins.algorithms._support.run import Optimiser
from ed_plugins.algorithms._support.tuning import plain_vars
from ed_plugins.problems._landscape import OWN, PROJECT, REPAIR, checked_handling
from ed_plugins.studies._records.run import BOTH, COST, Entrant
from ed_plugins.studies._records.run_file import digest
from ed_plugins.studies._records.store import StoredHandling, entrant_key
from ed_plugins.studies._running.description import Describer
from ed_plugins.studies._running.library import NOT_PARAMETERS, as_released, full_name, is_ours, lasting_attributes
from ed_plugins.studies._running.packing import packed
from ed_plugins.studies._running.subjects import Loaded

AlgorithmLike: TypeAlias = str | Algorithm | Callable[..., object]
Algorithms: TypeAlias = AlgorithmLike | Iterable[AlgorithmLike] | Mapping[str, AlgorithmLike]


class Named(NamedTuple):
    """A new optimiser with its label, whether its name asks for both objectives, and the handling asked for it."""

    label: str
    optimiser: Optimiser
    needs_emission: bool = False
    handling: object = None
    stored_keys: frozenset[str] = frozenset()
    """The algorithms of the study that it joins."""


class Prepared(NamedTuple):
    """An algorithm's record and bytes, and whether one of its runs should be done twice to see if it repeats."""

    entrant: Entrant
    content: bytes
    may_ignore_seed: bool


def _unwrapped(function: Any) -> Any:
    """Return the function of a partial, or the class of a callable object."""
    function = function.func if isinstance(function, partial) else function
    return function if hasattr(function, "__qualname__") else type(function)


def _build(given: AlgorithmLike) -> Named:
    if isinstance(given, str):
        named, handling = with_handling_from_text(given)
        return Named(*named, handling)
    algorithm: Any = given
    if callable(given) and not isinstance(given, Algorithm):
        name = _unwrapped(given).__name__
        if is_plain_function(given, {}):
            return Named(name, PlainFunction(name, given))
        try:
            algorithm = given()
        except Exception as error:
            raise InputError(f"algorithm {name}: cannot be built: {type(error).__name__}: {error}") from error
    if not isinstance(algorithm, Algorithm):
        expected = f"a name, a pymoo algorithm or a {SIGNATURE}"
        raise InputError(f"algorithms: expected {expected}, not {type(algorithm).__name__}")
    if algorithm.problem is not None:
        raise InputError(f"algorithm {type(algorithm).__name__}: is already set up on a problem; give a new one")
    return Named(type(algorithm).__name__, algorithm)


def build(algorithms: Algorithms) -> list[Named]:
    """Return a new optimiser with its label for each that is given."""
    if isinstance(algorithms, Mapping):
        named = [_build(given)._replace(label=label) for label, given in algorithms.items()]
    elif isinstance(algorithms, str | Algorithm) or not isinstance(algorithms, Iterable):
        named = [_build(algorithms)]
    else:
        named = [_build(given) for given in algorithms]
    if not named:
        raise InputError("algorithms: name at least one")
    for label, *_ in named:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"algorithms: a label must be text that is not blank, not {label!r}")
    return named


def with_handlings(
    named: Sequence[Named], given: str | Mapping[str, str] | None, stored: StoredHandling | None
) -> tuple[list[Named], str]:
    """Return the optimisers, each with the handling that it will run under, and the study's.

    That is the one given, or else the one `stored` in its folder. A dictionary gives handlings by label.
    """
    by_label = given if isinstance(given, Mapping) else {}
    for_all = None if given is None or isinstance(given, Mapping) else checked_handling(given)
    labels = [one.label for one in named]
    for label in by_label:
        if label not in labels:
            raise InputError(f"handling: no algorithm is labelled {label!r}{suggestion(str(label), labels)}")
    stored = stored or StoredHandling(PROJECT, frozenset())
    default, settled = for_all or stored.name, []
    for one in named:
        asked = by_label.get(one.label, one.handling)
        if one.handling not in (None, asked):
            raise InputError(f"algorithm {one.label}: handling: is given as both {one.handling!r} and {asked!r}")
        handling = handling_for(one.label, one.optimiser, asked, for_all, default)
        settled.append(one._replace(handling=handling, stored_keys=stored.entrants))
    return settled, default


def _is_multi_objective(optimiser: Optimiser) -> bool:
    is_pymoos = any(kind.__module__.startswith("pymoo.algorithms.moo") for kind in type(optimiser).__mro__)
    return is_pymoos or isinstance(getattr(optimiser, "output", None), MultiObjectiveOutput)


def _is_single_objective(optimiser: Optimiser) -> bool:
    kind = type(optimiser)
    is_stock = kind.__module__.startswith("pymoo.algorithms.soo") or (is_ours(kind) and issubclass(kind, Algorithm))
    return (is_stock or issubclass(kind, ArrayAlgorithm)) and not (
        kind is RandomSearch or _is_multi_objective(optimiser)
    )


def objectives_for(
    given: str | Iterable[str] | None, named: Sequence[Named], loaded: Sequence[Loaded]
) -> tuple[str, ...]:
    """Return a study's objectives: by default both if a problem or an algorithm has two, and else the cost."""
    systems = [one.subject for one in loaded if isinstance(one.subject, System)]
    if given is None:
        has_emission = any(system.has_emission for system in systems)
        wanted = (one.needs_emission or (has_emission and _is_multi_objective(one.optimiser)) for one in named)
        given = BOTH if any(wanted) or any(one.n_obj == 2 for one in loaded) else COST
    for system in systems:
        given = measured_objectives(system, given)
    for subject, n_obj, _ in loaded:
        if n_obj is not None and not (n_obj == 1 and isinstance(subject, System)):
            check_objectives_of(subject.name, n_obj, given)
            given = BOTH[:n_obj]
    if given == BOTH:
        for one in named:
            if _is_single_objective(one.optimiser):
                raise InputError(f"algorithm {one.label}: takes one objective, and this study has cost and emission")
    return tuple(given)


def _function_record(label: str, plain: PlainFunction, describe: Describer) -> Entrant:
    fingerprint = digest(["function", describe(plain.function), describe(plain.parameters)])
    parameters = {**(plain.function.keywords if isinstance(plain.function, partial) else {}), **plain.parameters}
    return Entrant(label, full_name(_unwrapped(plain.function)), Describer()(parameters), plain.black_box, fingerprint)


def _algorithm_record(label: str, algorithm: Algorithm, describe: Describer) -> Entrant:
    kind = type(algorithm)
    attributes = describe({key: value for key, value in plain_vars(algorithm).items() if key not in NOT_PARAMETERS})
    fingerprint = digest([describe(kind), lasting_attributes(kind, attributes, Describer())])
    blank = Describer()(vars(Algorithm()))
    parameters = {key: value for key, value in attributes.items() if key not in blank or blank[key] != value}
    if is_ours(kind):  # their other attributes are the empty state of a run
        parameters = {key: parameters[key] for key in keywords(kind) if key in parameters}
    return Entrant(label, full_name(kind), parameters, bool(getattr(algorithm, "black_box", True)), fingerprint)


def _record(named: Named, describe: Describer) -> Entrant:
    label, optimiser = named.label, named.optimiser
    if isinstance(optimiser, PlainFunction):
        entrant = _function_record(label, optimiser, describe)
    else:
        entrant = _algorithm_record(label, optimiser, describe)
    released = OWN if isinstance(optimiser, ArrayAlgorithm) else REPAIR  # what a fingerprint without one stands for
    handling = str(named.handling or released)
    fingerprint = entrant.fingerprint if handling == released else digest([entrant.fingerprint, handling])
    return replace(entrant, fingerprint=fingerprint, handling=handling)


def prepare(named: Named) -> Prepared:
    """Record and pack an optimiser, with the defaults of the release that stored it if its study holds it so."""
    describe, label, optimiser = Describer(), named.label, named.optimiser
    entrant = _record(named, describe)
    if describe.found_generator:
        source = "make it from the seed" if isinstance(optimiser, PlainFunction) else "draw from self.random_state"
        message = f"has a random generator of its own, which a run's seed does not reach; {source}"
        warnings.warn(f"algorithm {label}: {message}", InputWarning, stacklevel=2)
    if named.stored_keys and entrant_key(entrant) not in named.stored_keys:
        with as_released([optimiser, *describe.parts]):
            if entrant_key(earlier := _record(named, Describer())) in named.stored_keys:
                return Prepared(earlier, packed(label, optimiser), describe.may_ignore_seed)
    return Prepared(entrant, packed(label, optimiser), describe.may_ignore_seed)
