"""A study as a row for each run, and at a glance."""

from typing import Any

from ed_plugins._display import Columns, card, columns_of, cost_text, gap_text, html_table
from ed_plugins.studies._records.indicators import Indicators
from ed_plugins.studies._records.results import (
    Results,
    check_note,
    indicators_of,
    is_checked,
    is_refuted,
    marked,
    reference_of,
    titled,
    unbounded,
)
from ed_plugins.studies._reporting.summary import FrontSummary, Summary, summarise

_COLUMNS = ("system", "algorithm", "black_box", "seed", "status", "cost", "gap", "n_eval", "seconds", "error")


def traits(study: Results, algorithm: str) -> dict[str, Any]:
    """Return what every table says of an algorithm beside its label."""
    entrant = study.algorithms[algorithm]
    return {"black_box": entrant.black_box, "handling": entrant.handling}


def run_header(study: Results) -> list[str]:
    """Return the keys of `run_rows`."""
    of_fronts = ("points", *Indicators._fields) if study.has_fronts else ()
    return [*_COLUMNS, *of_fronts, "checked", "bound_refuted", "handling"]


def run_rows(study: Results) -> list[dict[str, Any]]:
    """Return each run's result, with its gap or its indicators."""
    rows, header = [], run_header(study)
    for run in study.runs:
        reference, found = reference_of(study, run.system), indicators_of(study, run)
        derived = {
            **traits(study, run.algorithm),
            "gap": reference.gap_of(run.cost) if reference.is_bound and run.cost is not None else None,
            "checked": is_checked(study, run.system),
            "bound_refuted": is_refuted(study, run.system),
            "points": len(run.points),
            **(found._asdict() if found else dict.fromkeys(Indicators._fields)),
        }
        rows.append({key: derived[key] if key in derived else getattr(run, key) for key in header})
    return rows


def run_columns(study: Results) -> Columns:
    """Return `run_rows` as columns, which a study with no runs has too."""
    return columns_of(run_rows(study)) or {name: [] for name in run_header(study)}


def study_html(study: Results, target: float) -> str:
    """Return a row for each system, or parent of instances, and algorithm."""
    rows = [_glance(study, row) for system in study.groups for row in summarise(study, system, target)]
    facts = {
        "runs": f"{len(study.runs):,}, each of {study.budget}",
        "bounds": check_note(study, None),
        "without a bound": ", ".join(unbounded(study)),
    }
    return card("Study", facts, html_table(columns_of(rows)))


def _glance(study: Results, row: Any) -> dict[str, str]:
    cells = {
        "system": titled(study, row.system),
        "algorithm": marked(study, row.algorithm),
        "handling": row.handling,
        "feasible": f"{row.feasible} of {row.runs}" + (f", {row.failed} failed" if row.failed else ""),
    }
    if isinstance(row, FrontSummary):
        cells["mean hypervolume"] = "" if row.hypervolume is None else f"{row.hypervolume:.4f}"
        cells["measured from"] = row.measured_from or ""
    elif isinstance(row, Summary):
        cells |= {"best": cost_text(row.best), "mean": cost_text(row.mean)}
        cells |= {"best gap": gap_text(row.best_gap), "mean gap": gap_text(row.mean_gap)}
    return cells
