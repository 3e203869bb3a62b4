"""A study's results, and the cost or front against which each system's runs are measured."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import shortened
from ed_plugins.baselines._certificate import Certificate, Status, relative_gap
from ed_plugins.baselines._fronts import Front
from ed_plugins.studies._records.bounds import Bound, best_certificate, best_front, bounds_of
from ed_plugins.studies._records.indicators import Enclosure, Indicators
from ed_plugins.studies._records.problem import Subject
from ed_plugins.studies._records.refutations import Refutation, refutation_of
from ed_plugins.studies._records.run import COST, Budget, Entrant, Run

DEFAULT_TARGET = 1e-3
TARGETS = tuple(np.logspace(-1, -6, 26).tolist())
"""The gaps of the (run, target) pairs: five to a decade, as in COCO (Hansen and others, 2021)."""
WHITE_BOX = "[white box]"


@dataclass(frozen=True)
class Results:
    """The data of a `Study`, which is all that plots and reports read.

    It holds no bound that it can refute. Such a one goes to `refuted`, and the best of the `rivals` takes its place.
    """

    systems: Mapping[str, Subject]
    algorithms: Mapping[str, Entrant]
    budget: Budget
    runs: tuple[Run, ...]
    certificates: Mapping[str, Certificate] = field(default_factory=dict)
    parents: Mapping[str, str] = field(default_factory=dict)
    objectives: tuple[str, ...] = COST
    fronts: Mapping[str, Front] = field(default_factory=dict)
    refuted: tuple[Refutation, ...] = ()
    rivals: InitVar[Sequence[Bound]] = ()
    handling: str = "repair"

    def __post_init__(self, rivals: Sequence[Bound]) -> None:
        certificates, fronts, refuted = {}, {}, list(self.refuted)
        for label, system in self.systems.items():
            own: Bound | None = self.certificates.get(label) or self.fronts.get(label)
            known = ([own] if own else []) + bounds_of(system, rivals)
            runs = [run for algorithm in self.algorithms for run in self._cells.get((label, algorithm), ())]
            found = [refutation_of(bound, label, system, runs, known) for bound in known]
            standing = [bound for bound, refutation in zip(known, found, strict=True) if refutation is None]
            if kept := [bound for bound in standing if isinstance(bound, Certificate)]:
                certificates[label] = best_certificate(kept)
            if lines := [bound for bound in standing if isinstance(bound, Front)]:
                fronts[label] = best_front(lines)
            refuted += filter(None, found)
        once = {(one.system, one.lower_bound): one for one in refuted}
        vars(self).update(certificates=certificates, fronts=fronts, refuted=tuple(once.values()))

    def __repr__(self) -> str:
        algorithms, systems = (shortened(repr(list(labels))) for labels in (self.algorithms, self.systems))
        return f"<Study of {algorithms} on {systems}: {len(self.runs)} runs of {self.budget}>"

    @property
    def has_fronts(self) -> bool:
        """Whether the runs minimised both cost and emission."""
        return self.objectives != COST

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The labels of the systems that are reported together: a parent's instances, or any other system alone."""
        groups: dict[str, list[str]] = {}
        for label in self.systems:
            groups.setdefault(self.parents.get(label, label), []).append(label)
        return groups

    @cached_property
    def _references(self) -> dict[str, "Reference"]:
        return {label: _reference(self, label) for label in self.systems}

    @cached_property
    def _enclosures(self) -> dict[str, Enclosure | None]:
        return {label: _enclosure(self, label) for label in self.systems}

    @cached_property
    def _cells(self) -> dict[tuple[str, str], list[Run]]:
        cells: dict[tuple[str, str], list[Run]] = {}
        for run in self.runs:
            cells.setdefault((run.system, run.algorithm), []).append(run)
        return cells

    def select(self, system: str | None = None, algorithm: str | None = None) -> list[Run]:
        """Return the runs with the given labels. The label of a parent stands for all its instances."""
        systems, algorithms = members(self, system), _chosen("algorithm", algorithm, self.algorithms)
        return [run for one in systems for other in algorithms for run in self._cells.get((one, other), ())]


def _chosen(kind: str, label: str | None, known: Mapping[str, object]) -> list[str]:
    if label is None:
        return list(known)
    if not isinstance(label, str) or label not in known:
        raise InputError(f"{kind}: the study has none labelled {label!r}{suggestion(str(label), known)}")
    return [label]


def members(study: Results, system: str | None) -> list[str]:
    """Return the systems that a label stands for: itself, a parent's instances or, for None, all."""
    if system is None:
        return list(study.systems)
    (label,) = _chosen("system", system, {**study.groups, **study.systems})
    return study.groups.get(label, [label])


def titled(study: Results, system: str) -> str:
    """Return the label of a system, or that of a parent with its number of instances."""
    if system in study.systems:
        return system
    count = len(study.groups[system])
    return f"{system} ({count} instance{'' if count == 1 else 's'})"


def marked(study: Results, algorithm: str) -> str:
    """Return an algorithm's label, with a mark if it is not a black box."""
    return algorithm if study.algorithms[algorithm].black_box else f"{algorithm} {WHITE_BOX}"


class Reference(NamedTuple):
    """A proven lower bound or, failing one, the best cost found: infinite if nothing is feasible."""

    cost: float
    is_bound: bool

    @property
    def name(self) -> str:
        """What the cost is."""
        return "lower bound" if self.is_bound else "best cost found"

    def gap_of(self, cost: float) -> float:
        """Return the relative distance from the reference up to `cost`."""
        return relative_gap(cost, self.cost)

    def first_within(self, run: Run, targets: Sequence[float]) -> list[int]:
        """Return, for each target that a run reached, the index of the first entry of its trace within that gap."""
        gaps = np.minimum.accumulate([self.gap_of(cost) for cost in run.trace.cost])
        return [index for index in np.searchsorted(-gaps, np.negative(targets)).tolist() if index < len(gaps)]


def _reference(study: Results, system: str) -> Reference:
    certificate = study.certificates.get(system)
    if certificate is not None and isfinite(certificate.lower_bound):
        return Reference(certificate.lower_bound, True)
    return Reference(min((run.cost for run in study.select(system) if run.cost is not None), default=inf), False)


def _enclosure(study: Results, system: str) -> Enclosure | None:
    front = study.fronts.get(system)
    if front is not None and isfinite(front.gap):
        return Enclosure(front.F, front.lower)
    found = [run.F for run in study.select(system) if run.points]
    return Enclosure(np.vstack(found)) if found else None


def unbounded(study: Results) -> list[str]:
    """Return the labels of the systems about which nothing is proven."""
    if study.has_fronts:
        proven = {
            label for label, front in study.fronts.items() if front.gap < inf or front.status is Status.INFEASIBLE
        }
    else:
        proven = {label for label, certificate in study.certificates.items() if certificate.lower_bound > -inf}
    return [label for label in study.systems if label not in proven]


def is_checked(study: Results, system: str) -> bool:
    """Return whether the runs on a system, or on every instance of a parent, are measured from a checked bound."""
    known = (study.certificates.get(label) for label in members(study, system))
    return not study.has_fronts and all(certificate is not None and certificate.checked for certificate in known)


def is_refuted(study: Results, system: str | None) -> bool:
    """Return whether a bound of a system, or of any that the label stands for, was found to be wrong."""
    return bool(study.refuted) and any(found.system in members(study, system) for found in study.refuted)


def check_note(study: Results, system: str | None) -> str:
    """Return a few words on whether the bounds behind a plot or a table are checked; none if it has no bound."""
    bounded = set(members(study, system)) - set(unbounded(study))
    unchecked = sum(not is_checked(study, label) for label in bounded)
    noun = ("lower line" if study.has_fronts else "lower bound") + "s" * (len(bounded) > 1)
    count = f"{unchecked} of {len(bounded)} " if 0 < unchecked < len(bounded) else ""
    notes = ["a WRONG bound is left out"] if is_refuted(study, system) else []
    if bounded:
        notes.append(f"{count}{noun} {'not checked' if unchecked else 'checked'}")
    return "; ".join(notes)


def reference_of(study: Results, system: str) -> Reference:
    """Return what the costs of the runs on a system are measured against."""
    return study._references[system]


def enclosure_of(study: Results, system: str) -> Enclosure | None:
    """Return a system's certified front or, failing one, the front of all its runs; None if nothing is feasible."""
    return study._enclosures[system]


def indicators_of(study: Results, run: Run) -> Indicators | None:
    """Return the quality of a run's front, if it has one."""
    enclosure = enclosure_of(study, run.system) if run.points else None
    return None if enclosure is None else enclosure.measure(run.F)


def score_of(study: Results, run: Run) -> float:
    """Return what ranks the runs on one system, the least being best: the cost, or minus the hypervolume.

    Fronts too far away to have any hypervolume follow by their epsilon, and runs with nothing feasible come last.
    """
    if found := indicators_of(study, run):
        return -found.hypervolume or found.epsilon
    return inf if run.cost is None else run.cost
