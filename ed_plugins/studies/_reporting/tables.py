"""The tables of results as papers print them: a row for each system and algorithm, with the best figures marked."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from math import isfinite
from operator import attrgetter
from typing import Any, NamedTuple

from ed_plugins.studies._records.indicators import REFERENCE_POINT
from ed_plugins.studies._records.labels import OWN_UNIT, cost_unit, labelled, mixes_handlings
from ed_plugins.studies._records.results import Results, titled
from ed_plugins.studies._reporting.formats import Best, Section
from ed_plugins.studies._reporting.summary import FrontSummary, Row, Summary


class Column(NamedTuple):
    """A field of the rows, with its format and, if one figure is best, the function that picks it."""

    heading: str
    field: str
    style: str
    best: Callable[..., Any] | None = None


class Outcomes(NamedTuple):
    """How each algorithm fared against one of them: "win", "tie" or "loss" by system and algorithm."""

    against: str
    by_row: Mapping[tuple[str, str], str]


MIXED_HANDLING = (
    "Where two algorithms handle the constraints differently, the handling may be the cause of a difference between "
    "them, and not the search."
)
_EXTREMES = ("best", "mean", "median", "worst")
_BEST_NOTE = "The best figure is marked, among the algorithms that are feasible most often."


def cell(value: float | None, style: str) -> str:
    """Format a figure, or give a dash for one that does not exist."""
    return "-" if value is None or not isfinite(value) else format(value, style)


def percent(share: float) -> str:
    """Format a share with the digits that it needs."""
    return f"{100 * share:.6g}%"


def column_cells(column: Column, rows: Sequence[Any], rivals: Sequence[Any]) -> list[str]:
    """Format a column. The best figure of the `rivals` is marked wherever it shows, unless all rows show it."""
    cells = [cell(getattr(row, column.field), column.style) for row in rows]
    values = [value for row in rivals if (value := getattr(row, column.field)) is not None]
    if column.best is None or not values or len(set(cells)) == 1:
        return cells
    best = cell(column.best(values), column.style)
    return [Best(text) if text == best and row in rivals else text for row, text in zip(rows, cells, strict=True)]


def _counts(rows: Sequence[Row]) -> list[Column]:
    """Count the feasible runs, and the other kinds if there are any."""
    others = [name for name in ("infeasible", "failed") if any(getattr(row, name) for row in rows)]
    return [Column(name, name, "d") for name in ("feasible", *others)]


def _table(
    study: Results,
    title: str,
    rows: Sequence[Row],
    columns: Sequence[Column],
    notes: Sequence[str],
    outcomes: Outcomes | None = None,
) -> list[Section]:
    by_row = outcomes.by_row if outcomes else {}
    lines = []
    for system, group in groupby(rows, attrgetter("system")):
        block = list(group)
        share = max(row.feasible / row.runs for row in block)
        rivals = [row for row in block if row.feasible / row.runs == share]
        figures = zip(*(column_cells(column, block, rivals) for column in columns), strict=True)
        for row, cells in zip(block, figures, strict=True):
            outcome = [by_row.get((system, row.algorithm), "")] if by_row else []
            lines.append([titled(study, system), labelled(study, row.algorithm), *cells, *outcome])
    header = ["system", "algorithm", *(column.heading for column in columns)]
    if outcomes and by_row:
        header.append("test")
        notes = [*notes, f"A win, tie or loss is by the rank-sum test against {labelled(study, outcomes.against)}."]
        if mixes_handlings(study, (row.algorithm for row in rows)):
            notes.append(MIXED_HANDLING)
    return [Section(title, header, lines, 2, notes, is_grouped=True)] if lines else []


def _in_units(study: Results, rows: Sequence[Row]) -> str:
    units = {cost_unit(study, row.system) for row in rows}
    if len(units) > 1 and OWN_UNIT in units:
        return ", each in its own unit"
    return f", in {units.pop()}" if len(units) == 1 else ", in $/h, or in $ over a horizon"


def cost_tables(study: Results, rows: Sequence[Summary], target: float, outcomes: Outcomes) -> list[Section]:
    """Tabulate the costs on single systems, the gaps on instances, and what success took on both."""
    single, pooled = ([row for row in rows if (row.system in study.systems) is wanted] for wanted in (True, False))
    costs = [*_counts(rows), *(Column(name, name, ",.4f", min) for name in _EXTREMES), Column("std", "std", ",.4f")]
    gaps = [
        *_counts(rows),
        *(Column(name, f"{name}_gap", ".2e", min) for name in _EXTREMES),
        Column("std", "std_gap", ".2e"),
    ]
    effort = [
        Column("best gap", "best_gap", ".2e", min),
        Column("mean gap", "mean_gap", ".2e", min),
        Column("success", "success_rate", ".1%", max),
        Column("evals to target", "evals_to_target", ",.0f"),
        Column("s to target", "seconds_to_target", ",.3f"),
        Column("evals", "mean_evals", ",.0f"),
        Column("seconds", "mean_seconds", ",.3f"),
    ]
    cost_notes = [f"Costs are those of the feasible runs only{_in_units(study, single)}. {_BEST_NOTE}"]
    pooled_note = "Each run's gap is to the lower bound of its own instance. CSV and JSON have a row for each instance."
    effort_notes = [
        f"A gap is (cost - lower bound) / cost. Success is the share of all runs that reach the target, a gap of "
        f"{percent(target)}. Evaluations and seconds to target are medians of the successful runs; the last two "
        "columns are means of whole runs."
    ]
    if unbounded := dict.fromkeys(row.system for row in rows if row.target_from != "lower bound"):
        effort_notes.append(f"On {', '.join(unbounded)} the target is measured from the best cost found.")
    return [
        *_table(study, "Costs", single, costs, cost_notes, outcomes),
        *_table(study, "Gaps, pooled over instances", pooled, gaps, [f"{pooled_note} {_BEST_NOTE}"], outcomes),
        *_table(study, "Gaps, success and time", rows, effort, effort_notes),
    ]


def front_tables(study: Results, rows: Sequence[FrontSummary], outcomes: Outcomes) -> list[Section]:
    """Tabulate the indicators, each with its deviation and its uncertainty, and what the runs spent."""

    def indicator(heading: str, field: str, style: str, best: Callable[..., Any]) -> list[Column]:
        spread = [Column("std", f"{field}_std", style), Column("uncertainty", f"{field}_uncertainty", style)]
        return [Column(heading, field, style, best), *spread]

    volume = [*_counts(rows), *indicator("hypervolume", "hypervolume", ".3%", max)]
    distances = [*indicator("IGD+", "igd_plus", ".2e", min), *indicator("epsilon", "epsilon", ".2e", min)]
    effort = [Column("points", "mean_points", ".1f"), Column("evals", "mean_evals", ",.0f")]
    effort.append(Column("seconds", "mean_seconds", ",.3f"))
    volume_notes = [
        "Each objective runs from 0 to 1 over the certified points, and the hypervolume reaches to "
        f"({REFERENCE_POINT}, {REFERENCE_POINT}). It is given as a share of that above the certified lower line, which "
        "no front exceeds. The share of the true front's hypervolume is higher by at most the uncertainty.",
        f"Figures are means of the feasible runs only. {_BEST_NOTE}",
    ]
    distance_notes = [
        "IGD+ and the additive epsilon are measured from the certified lower line, in the scaled objectives. From the "
        "true front they are lower by at most their uncertainty."
    ]
    if unbounded := dict.fromkeys(row.system for row in rows if row.measured_from != "lower line"):
        caveat = f"On {', '.join(unbounded)} they are measured from the best front found, which proves nothing."
        volume_notes.append(caveat)
        distance_notes.append(caveat)
    return [
        *_table(study, "Hypervolume", rows, volume, volume_notes, outcomes),
        *_table(study, "Distances to the front", rows, distances, distance_notes),
        *_table(study, "Points and time", rows, effort, ["Figures are means of the runs."]),
    ]
