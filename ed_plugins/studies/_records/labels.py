"""How reports and plots name a study's algorithms and its handling of the constraints."""

from collections.abc import Iterable

from ed_plugins.studies._records.problem import ProblemRecord, system_in
from ed_plugins.studies._records.results import Results, marked

OWN_UNIT = "the problem's unit"


def differs(study: Results, algorithm: str) -> bool:
    """Return whether an algorithm's handling is not the study's."""
    return study.algorithms[algorithm].handling != study.handling


def mixes_handlings(study: Results, algorithms: Iterable[str]) -> bool:
    """Return whether some of these algorithms handle the constraints differently, as two with their own ways may."""
    entrants = [study.algorithms[label] for label in algorithms]
    return len({(entrant.handling, entrant.kind if entrant.handling == "own" else "") for entrant in entrants}) > 1


def labelled(study: Results, algorithm: str) -> str:
    """Return an algorithm's label, with marks if it is not a black box or its handling is not the study's."""
    mark = f" [{study.algorithms[algorithm].handling}]" if differs(study, algorithm) else ""
    return marked(study, algorithm) + mark


def without_system(study: Results) -> list[str]:
    """Return the labels of the problems on which every handling comes to the same: feasibility first."""
    return [label for label, subject in study.systems.items() if system_in(subject) is None]


def handling_note(study: Results) -> str:
    """Return a few words that name the study's handling."""
    unless = ", unless marked" if any(differs(study, label) for label in study.algorithms) else ""
    others = without_system(study)
    if len(others) == len(study.systems):
        return f"constraint handling: feasibility first{unless}"
    but = f"; feasibility first on {others[0] if len(others) == 1 else f'{len(others)} problems'}" if others else ""
    return f"constraint handling: {study.handling}{unless}{but}"


def cost_unit(study: Results, system: str) -> str:
    """Return the unit of a system's cost: a rate for one hour, and a sum for a horizon. A problem's is not known."""
    subject = study.systems[system]
    if isinstance(subject, ProblemRecord):
        return OWN_UNIT
    return "$" if subject.is_dynamic else "$/h"
