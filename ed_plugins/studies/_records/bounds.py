"""Which certificate, or with two objectives which certified front, bounds each system of a study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from math import inf, isfinite
from numbers import Real
from typing import TypeAlias, cast

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import PathLike
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import Certificate, Status, relative_gap
from ed_plugins.baselines._fronts import Front, stored_front
from ed_plugins.baselines._stored import stored_certificate
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.run import BOTH, COST

Bound: TypeAlias = Certificate | Front
Bounds: TypeAlias = Bound | PathLike | Iterable[Bound | PathLike] | Mapping[str, Bound | PathLike | float]
_STATED = "given by the user"
_NEARLY = 1e-6
"""How much lower a checked bound may be and still be preferred: the finest target that a study measures."""


def bound_type(objectives: tuple[str, ...]) -> type[Certificate] | type[Front]:
    """Return what bounds a study of these objectives."""
    return Certificate if objectives == COST else Front


def matching_bounds(given: Bounds, systems: Iterable[Subject], objectives: tuple[str, ...]) -> list[Bound]:
    """Load the user's certificates or fronts, each of which must be for one of the systems.

    A dictionary gives them by label. Only in that way does a problem get a bound, which may be a number.
    """
    systems = list(systems)
    if isinstance(given, Mapping):
        return [bound for label, one in given.items() for bound in _for_label(label, one, systems, objectives)]
    sources = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [_matching(source, systems, objectives) for source in sources]


def is_stated(bound: Bound) -> bool:
    """Return whether a bound is a problem's, which is taken at the user's word."""
    return isinstance(bound, Certificate) and bound.method == _STATED


def _loaded(source: object, objectives: tuple[str, ...]) -> Bound:
    kind = bound_type(objectives)
    bound = kind.load(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(bound, kind):
        raise InputError(f"certificates: expected a {kind.__name__} or a path, not {type(source).__name__}")
    return bound


def _matching(source: object, systems: Sequence[Subject], objectives: tuple[str, ...]) -> Bound:
    bound = _loaded(source, objectives)
    if bound.system_hash not in {system.content_hash for system in systems}:
        where = "certificates" if bound is source else source
        problem = next((system for system in systems if isinstance(system, ProblemRecord)), None)
        hint = "" if problem is None else f"; give a problem its bound by label, as in {{{problem.name!r}: bound}}"
        raise InputError(f"{where}: no system of the study has the data certified as {bound.system_name!r}{hint}")
    return bound


def _for_label(label: str, source: object, systems: Sequence[Subject], objectives: tuple[str, ...]) -> list[Bound]:
    named = [system for system in systems if system.name == label]
    if not named:
        hint = suggestion(str(label), [system.name for system in systems])
        raise InputError(f"certificates: no system or problem is labelled {label!r}{hint}")
    if not any(isinstance(system, ProblemRecord) for system in named):
        return [_matching(source, named, objectives)]
    if len({system.content_hash for system in named}) > 1:
        raise InputError(f"certificates: {label}: several problems or systems have this name; give each a label")
    if objectives != COST:
        raise InputError(f"certificates: {label}: a problem with two objectives takes no bound")
    is_number = isinstance(source, Real) and not isinstance(source, bool)
    lower_bound = float(cast(float, source) if is_number else cast(Certificate, _loaded(source, COST)).lower_bound)
    if not isfinite(lower_bound):
        raise InputError(f"certificates: {label}: the lower bound must be finite, not {lower_bound}")
    return [_stated(named[0], lower_bound)]


def _stated(problem: Subject, lower_bound: float) -> Certificate:
    return Certificate(
        status=Status.BOUNDED,
        lower_bound=lower_bound,
        cost=inf,
        dispatch=None,
        system_name=problem.name,
        system_hash=problem.content_hash,
        method=_STATED,
        seconds=0.0,
        why_unchecked="it is taken at the user's word",
    )


def shipped_bounds(systems: Iterable[Subject], objectives: tuple[str, ...]) -> list[Bound]:
    """Return the certificates or fronts that ship for these systems."""
    stored = stored_certificate if objectives == COST else stored_front
    return [bound for system in systems if isinstance(system, System) and (bound := stored(system))]


def best_certificate(known: Sequence[Certificate]) -> Certificate:
    """Return the certificate with the highest bound, or a checked one that is nearly as high."""
    highest = max(known, key=lambda certificate: (certificate.lower_bound, certificate.checked))
    close = [c for c in known if c.checked and relative_gap(highest.lower_bound, c.lower_bound) <= _NEARLY]
    return max(close, key=lambda certificate: certificate.lower_bound, default=highest)


def best_front(known: Sequence[Front]) -> Front:
    """Return the front with the least gap."""
    return min(known, key=lambda front: front.gap)


def best_certificates(systems: Mapping[str, Subject], given: Sequence[Bound]) -> dict[str, Certificate]:
    """Return, by label, the best certificate among those given and those that ship."""
    best = {}
    for label, system in systems.items():
        candidates = (*shipped_bounds([system], COST), *bounds_of(system, given))
        if known := [one for one in candidates if isinstance(one, Certificate)]:
            best[label] = best_certificate(known)
    return best


def best_fronts(systems: Mapping[str, Subject], given: Sequence[Bound]) -> dict[str, Front]:
    """Return, by label, the best front among those given and those that ship."""
    best = {}
    for label, system in systems.items():
        candidates = (*shipped_bounds([system], BOTH), *bounds_of(system, given))
        if known := [one for one in candidates if isinstance(one, Front)]:
            best[label] = best_front(known)
    return best


def bounds_of(system: Subject, bounds: Sequence[Bound]) -> list[Bound]:
    """Return the bounds that were made for a system's data."""
    content_hash = system.content_hash
    return [bound for bound in bounds if bound.system_hash == content_hash]
