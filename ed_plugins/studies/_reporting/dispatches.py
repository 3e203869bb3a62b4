"""Each algorithm's best dispatch, unit by unit. On a problem without a system, it is the best point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._evaluation import emission, loss, volumes_and_outputs
from ed_plugins._system.dispatch import PARTS, Dispatch
from ed_plugins._system.system import System
from ed_plugins.studies._records.labels import cost_unit, labelled
from ed_plugins.studies._records.problem import ProblemRecord, Subject, system_in
from ed_plugins.studies._records.results import Results, members
from ed_plugins.studies._reporting.formats import Section, as_csv

COLUMNS = ("system", "algorithm", "black_box", "handling", "objective", "seed", "hour", "quantity", "value")
_POWER, _HEAT, _LOSS = "total power (MW)", "total heat (MWth)", "loss (MW)"
_LETTERS = dict(zip(PARTS, "PHTSQ", strict=True))
_PLANTS = (
    "Q is a plant's discharge, V its volume at the end of the hour, and W its output in MW, which the total power "
    "includes."
)
_DIGITS = "z.4f"
"""The usual digits of a paper. An audit allows for their rounding."""


@dataclass(frozen=True)
class BestDispatch:
    """The feasible dispatch with the least `objective` among an algorithm's runs on a system."""

    system: str
    algorithm: str
    objective: str
    seed: int
    cost: float
    dispatch: Dispatch
    second: float | None = None
    """The second objective, in a study of fronts."""


def best_dispatches(study: Results, system: str, objective: str = "cost") -> list[BestDispatch]:
    """Return the best dispatch of each algorithm that has one. Of equal ones, that of the first seed counts."""
    found = []
    for algorithm in study.algorithms:
        candidates: list[tuple[Any, int]] = [
            (point, run.seed)
            for run in study.select(system, algorithm)
            for point in run.points or [run]
            if point.dispatch is not None
        ]
        if candidates:
            point, seed = min(candidates, key=lambda candidate: getattr(candidate[0], objective))
            second = point.emission if study.has_fronts else None
            found.append(BestDispatch(system, algorithm, objective, seed, point.cost, point.dispatch, second))
    return found


def _is_dynamic(subject: Subject) -> bool:
    system = system_in(subject)
    return system is not None and system.is_dynamic


def _hours(subject: Subject, dispatch: Dispatch) -> list[dict[str, float]]:
    """Return each hour's outputs and totals by their names. Heat is numbered by unit, as in H14."""
    if (system := system_in(subject)) is None:
        return [{f"x{number}": value for number, value in enumerate(dispatch.x.tolist(), 1)}]
    hours, (volumes, hydro) = [], volumes_and_outputs(system, dispatch)
    for hour, lost in enumerate(np.atleast_1d(loss(system, dispatch)).tolist()):
        outputs = {part: np.reshape(getattr(dispatch, part), (system.hours, -1))[hour] for part in PARTS}
        figures = {
            f"{_LETTERS[part]}{number}": output
            for part in PARTS
            for number, output in enumerate(outputs[part].tolist(), len(system.units) + 1 if part == "heat" else 1)
        }
        for letter, values in (("V", volumes[hour]), ("W", hydro[hour])):
            figures |= {f"{letter}{number}": value for number, value in enumerate(values.tolist(), 1)}
        figures[_POWER] = float(outputs["power"].sum() + hydro[hour].sum())
        if system.n_heat:
            figures[_HEAT] = float(outputs["heat"].sum())
        hours.append(figures | {_LOSS: lost})
    return hours


def _legend(system: System) -> list[str]:
    """Return a note that says what the letters of a table stand for. The title of a schedule of power says enough."""
    power = "P is a unit's power in MW" + (", and H its heat in MWth." if system.n_heat else ".")
    flows = "T is the flow on a tie in MW, from its first area to its second." if system.ties else ""
    storage = "S is the net MW that a storage gives, which the total power leaves out." if system.storage else ""
    plants = _PLANTS if system.hydro else ""
    if system.is_dynamic and not (system.n_heat or flows or storage or plants):
        return []
    return [" ".join(filter(None, (power, flows, storage, plants)))]


def _totals(study: Results, best: BestDispatch) -> dict[str, float]:
    """Return the cost and any emission of a whole dispatch by their names."""
    system = study.systems[best.system]
    if isinstance(system, ProblemRecord):
        return (
            {"objective": best.cost} if best.second is None else {"objective 1": best.cost, "objective 2": best.second}
        )
    totals = {f"total cost ({cost_unit(study, best.system)})": best.cost}
    if system.has_emission:
        unit = f" ({system.emission_unit})" if system.emission_unit else ""
        totals[f"total emission{unit}"] = emission(system, best.dispatch)
    return totals


def _all_best(study: Results) -> Iterator[BestDispatch]:
    for system in study.systems:
        for objective in study.objectives:
            yield from best_dispatches(study, system, objective)


def _identity(study: Results, best: BestDispatch) -> dict[str, Any]:
    entrant = study.algorithms[best.algorithm]
    return {
        "system": best.system,
        "algorithm": best.algorithm,
        "black_box": entrant.black_box,
        "handling": entrant.handling,
        "objective": best.objective,
        "seed": best.seed,
    }


def records(study: Results) -> Iterator[dict[str, Any]]:
    """Yield each best dispatch as a JSON object, which an audit reads as it is."""
    for best in _all_best(study):
        system, dispatch = study.systems[best.system], best.dispatch
        if isinstance(system, ProblemRecord):
            outputs = {} if system.system is None else dispatch.to_dict()
            yield {
                **_identity(study, best),
                "x": dispatch.x.tolist(),
                **outputs,
                "cost": best.cost,
                "emission": best.second,
            }
            continue
        _, hydro = volumes_and_outputs(system, dispatch)
        generated = dispatch.power.sum(axis=-1) + (hydro if system.is_dynamic else hydro[0]).sum(axis=-1)
        yield {
            **_identity(study, best),
            **dispatch.to_dict(),
            "total_power": generated.tolist(),
            "total_heat": dispatch.heat.sum(axis=-1).tolist() if system.n_heat else None,
            "loss": np.asarray(loss(system, dispatch)).tolist(),
            "cost": best.cost,
            "emission": emission(system, dispatch) if system.has_emission else None,
        }


def rows(study: Results) -> Iterator[dict[str, Any]]:
    """Yield a row of `COLUMNS` for each figure of each best dispatch. The cost and the emission have no hour."""
    for best in _all_best(study):
        identity = _identity(study, best)
        hours = enumerate(_hours(study.systems[best.system], best.dispatch), 1)
        for hour, figures in (*hours, (None, _totals(study, best))):
            for quantity, value in figures.items():
                yield identity | {"hour": hour, "quantity": quantity, "value": value}


def _by_algorithm(study: Results, found: Sequence[BestDispatch]) -> tuple[list[str], list[list[Any]]]:
    """Return the header and the rows of one hour, with a column for each algorithm."""
    columns = [_hours(study.systems[best.system], best.dispatch)[0] | _totals(study, best) for best in found]
    header = ["unit", *(labelled(study, best.algorithm) for best in found)]
    return header, [[name, *(column[name] for column in columns)] for name in columns[0]]


def _by_hour(study: Results, best: BestDispatch) -> tuple[list[str], list[list[Any]]]:
    """Return the header and the rows of a horizon, with a column for each unit."""
    hours = _hours(study.systems[best.system], best.dispatch)
    return ["hour", *hours[0]], [[hour, *figures.values()] for hour, figures in enumerate(hours, 1)]


def printed_csv(study: Results, system: str, algorithm: str | None, objective: str) -> str:
    """Return the table that a report prints for a system, in full precision."""
    if objective not in study.objectives:
        raise InputError(f"objective: must be {' or '.join(study.objectives)}, not {objective!r}")
    label = members(study, system)[0]
    wanted = {run.algorithm for run in study.select(label, algorithm)}
    found = [best for best in best_dispatches(study, label, objective) if best.algorithm in wanted]
    if not found:
        raise InputError(f"{label}: {algorithm or 'the study'} has no feasible dispatch")
    if not _is_dynamic(study.systems[label]):
        return as_csv(*_by_algorithm(study, found))
    if len(found) > 1:
        names = ", ".join(best.algorithm for best in found)
        raise InputError(f"algorithm: a table of {label} holds one schedule; name one of {names}")
    header, lines = _by_hour(study, found[0])
    blanks = [None] * (len(header) - 2)
    return as_csv(header, [*lines, *([name, value, *blanks] for name, value in _totals(study, found[0]).items())])


def _section(title: str, table: tuple[list[str], list[list[Any]]], notes: Sequence[str]) -> Section:
    header, lines = table
    cells = [[str(name), *(format(value, _DIGITS) for value in values)] for name, *values in lines]
    first_total = next((index for index, line in enumerate(cells) if line[0] == _POWER), None)
    return Section(title, header, cells, 1, notes, first_total=first_total, is_wide=True)


def _sections_of(study: Results, label: str, objective: str) -> list[Section]:
    subject, found = study.systems[label], best_dispatches(study, label, objective)
    best_word = {"cost": "Cheapest", "emission": "Cleanest"}[objective] if study.has_fronts else "Best"
    if isinstance(subject, ProblemRecord) and study.has_fronts:
        best_word = {"cost": "First objective's best", "emission": "Second objective's best"}[objective]
    system = system_in(subject)
    title = f"{best_word} {'points' if system is None else 'dispatches'} on {label}"
    notes = []
    if label in study.parents:
        notes.append(f"This is the first instance of {study.parents[label]}. CSV and JSON have every instance.")
    having = {best.algorithm for best in found}
    if lacking := [name for name in study.algorithms if name not in having and study.select(label, name)]:
        notes.append(f"No feasible dispatch on {label}: {', '.join(labelled(study, name) for name in lacking)}.")
    if system is None:
        return [_section(title, _by_algorithm(study, found), notes) if found else Section(title, notes=notes)]
    if found and system is subject and system.emission_price:
        notes.append("The cost includes the price of the emission.")
    if found and not system.is_dynamic:
        return [_section(title, _by_algorithm(study, found), [*_legend(system), *notes])]
    schedules = [
        _section(
            f"{best_word} schedule of {labelled(study, best.algorithm)} on {label}{'' if system.hydro else ', in MW'}",
            _by_hour(study, best),
            [*_legend(system), *(f"{name}: {value:{_DIGITS}}" for name, value in _totals(study, best).items())],
        )
        for best in found
    ]
    return [Section(title, notes=notes), *schedules] if notes else schedules


def sections(study: Results) -> list[Section]:
    """Tabulate the best dispatches on each system, and on the first instance of each parent."""
    return [
        section
        for labels in study.groups.values()
        for objective in study.objectives
        for section in _sections_of(study, labels[0], objective)
    ]
