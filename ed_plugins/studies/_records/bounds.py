"""Which certificate, or with two objectives which certified front, bounds each system of a study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import Certificate, relative_gap
from ed_plugins.baselines._fronts import Front, stored_front
from ed_plugins.baselines._stored import stored_certificate
from ed_plugins.studies._records.run import COST

Bound: TypeAlias = Certificate | Front
Bounds: TypeAlias = Bound | PathLike | Iterable[Bound | PathLike]
_NEARLY = 1e-6
"""How much lower a checked bound may be and still be preferred: the finest target that a study measures."""


def bound_type(objectives: tuple[str, ...]) -> type[Certificate] | type[Front]:
    """Return what bounds a study of these objectives."""
    return Certificate if objectives == COST else Front


def matching_bounds(given: Bounds, systems: Iterable[System], objectives: tuple[str, ...]) -> list[Bound]:
    """Load the user's certificates or fronts, each of which must be for one of the systems."""
    hashes, kind, bounds = {system.content_hash for system in systems}, bound_type(objectives), []
    for source in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        bound = kind.load(source) if isinstance(source, str | os.PathLike) else source
        if not isinstance(bound, kind):
            raise InputError(f"certificates: expected a {kind.__name__} or a path, not {type(source).__name__}")
        if bound.system_hash not in hashes:
            where = "certificates" if bound is source else source
            raise InputError(f"{where}: no system of the study has the data certified as {bound.system_name!r}")
        bounds.append(bound)
    return bounds


def shipped_bounds(systems: Iterable[System], objectives: tuple[str, ...]) -> list[Bound]:
    """Return the certificates or fronts that ship for these systems."""
    return [bound for bound in map(stored_certificate if objectives == COST else stored_front, systems) if bound]


def best_certificate(known: Sequence[Certificate]) -> Certificate:
    """Return the certificate with the highest bound, or a checked one that is nearly as high."""
    highest = max(known, key=lambda certificate: (certificate.lower_bound, certificate.checked))
    close = [c for c in known if c.checked and relative_gap(highest.lower_bound, c.lower_bound) <= _NEARLY]
    return max(close, key=lambda certificate: certificate.lower_bound, default=highest)


def best_front(known: Sequence[Front]) -> Front:
    """Return the front with the least gap."""
    return min(known, key=lambda front: front.gap)


def best_certificates(systems: Mapping[str, System], given: Sequence[Bound]) -> dict[str, Certificate]:
    """Return, by label, the best certificate among those given and those that ship."""
    best = {}
    for label, system in systems.items():
        if known := [c for c in (stored_certificate(system), *bounds_of(system, given)) if isinstance(c, Certificate)]:
            best[label] = best_certificate(known)
    return best


def best_fronts(systems: Mapping[str, System], given: Sequence[Bound]) -> dict[str, Front]:
    """Return, by label, the best front among those given and those that ship."""
    best = {}
    for label, system in systems.items():
        if known := [front for front in (stored_front(system), *bounds_of(system, given)) if isinstance(front, Front)]:
            best[label] = best_front(known)
    return best


def bounds_of(system: System, bounds: Sequence[Bound]) -> list[Bound]:
    """Return the bounds that were made for a system's data."""
    content_hash = system.content_hash
    return [bound for bound in bounds if bound.system_hash == content_hash]
