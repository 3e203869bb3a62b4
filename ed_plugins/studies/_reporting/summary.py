"""The figures of one algorithm on one system, or on all the instances of one parent."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import fmean, mean, median, stdev
from typing import Any

from ed_plugins.studies._records.indicators import Indicators
from ed_plugins.studies._records.results import (
    TARGETS,
    Results,
    enclosure_of,
    indicators_of,
    is_checked,
    is_refuted,
    members,
    reference_of,
)
from ed_plugins.studies._records.run import Run


@dataclass(frozen=True, kw_only=True)
class Row:
    """One row of a report, with its counts of runs. A figure that does not exist is None."""

    system: str
    algorithm: str
    black_box: bool
    runs: int
    feasible: int
    infeasible: int
    failed: int


@dataclass(frozen=True, kw_only=True)
class Summary(Row):
    """A row of a study of cost.

    Costs and gaps are over the feasible runs only, and a parent's row has no costs, since its instances' differ.
    `success_rate` is over all runs, and `target_from` says whether its target is measured from a lower bound or, for
    want of one, from the best cost found. `evals_to_target` and `seconds_to_target` are medians of the successful runs;
    `expected_evals` is every evaluation spent short of the target, divided by the number of successes.
    `targets_reached` is the share of (run, target) pairs reached, over `TARGETS`. `checked` says whether the gaps are
    to a checked bound, and `bound_refuted` whether one was left out because a feasible dispatch costs less.
    """

    best: float | None
    mean: float | None
    median: float | None
    worst: float | None
    std: float | None
    lower_bound: float | None
    best_gap: float | None
    mean_gap: float | None
    target: float
    target_from: str | None
    success_rate: float
    evals_to_target: float | None
    expected_evals: float | None
    seconds_to_target: float | None
    mean_evals: float | None
    mean_seconds: float | None
    median_gap: float | None
    worst_gap: float | None
    std_gap: float | None
    targets_reached: float
    checked: bool
    bound_refuted: bool
    handling: str


@dataclass(frozen=True, kw_only=True)
class FrontSummary(Row):
    """A row of a study of cost against emission: means and deviations over the feasible runs.

    `measured_from` says whether the indicators are measured from the lower line of a certified front or, for want of
    one, from the best front found. Against the true front, each mean may be better by as much as its uncertainty.
    A lower line has no proof, so it is never `checked`; `bound_refuted` says whether a wrong one was left out.
    """

    hypervolume: float | None
    hypervolume_std: float | None
    hypervolume_uncertainty: float | None
    igd_plus: float | None
    igd_plus_std: float | None
    igd_plus_uncertainty: float | None
    epsilon: float | None
    epsilon_std: float | None
    epsilon_uncertainty: float | None
    measured_from: str | None
    mean_points: float | None
    mean_evals: float | None
    mean_seconds: float | None
    checked: bool
    bound_refuted: bool
    handling: str


def _of(statistic: Callable[[Sequence[float]], float], values: Sequence[Any], least: int = 1) -> float | None:
    return float(statistic(values)) if len(values) >= least and None not in values else None


def _either(names: list[str]) -> str | None:
    return " or ".join(sorted(set(names))) or None


def _shared_fields(study: Results, system: str, runs: Sequence[Run]) -> dict[str, Any]:
    counts, finished = Counter(run.status for run in runs), [run for run in runs if not run.error]
    return {
        "system": system,
        "algorithm": runs[0].algorithm,
        "black_box": study.algorithms[runs[0].algorithm].black_box,
        "handling": study.algorithms[runs[0].algorithm].handling,
        "runs": len(runs),
        **{status: counts[status] for status in ("feasible", "infeasible", "failed")},
        "mean_evals": _of(fmean, [run.n_eval for run in finished]),
        "mean_seconds": _of(fmean, [run.seconds for run in finished]),
        "checked": is_checked(study, system),
        "bound_refuted": is_refuted(study, system),
    }


def _cost_row(study: Results, system: str, runs: Sequence[Run], target: float) -> Summary:
    references = {label: reference_of(study, label) for label in members(study, system)}
    is_single, is_bounded = system in references, all(reference.is_bound for reference in references.values())
    costs = [run.cost for run in runs if run.cost is not None and is_single]
    gaps = [references[run.system].gap_of(run.cost) for run in runs if run.cost is not None and is_bounded]
    reached = [(run, references[run.system].first_within(run, [target])) for run in runs]
    evals = [run.trace.n_eval[index] for run, found in reached for index in found]
    wasted = sum(run.n_eval for run, found in reached if not found)
    return Summary(
        **_shared_fields(study, system, runs),
        best=_of(min, costs),
        mean=_of(mean, costs),
        median=_of(median, costs),
        worst=_of(max, costs),
        std=_of(stdev, costs, least=2),
        lower_bound=references[system].cost if is_single and is_bounded else None,
        best_gap=_of(min, gaps),
        mean_gap=_of(mean, gaps),
        median_gap=_of(median, gaps),
        worst_gap=_of(max, gaps),
        std_gap=_of(stdev, gaps, least=2),
        target=target,
        target_from=_either([reference.name for reference in references.values() if isfinite(reference.cost)]),
        success_rate=len(evals) / len(runs),
        evals_to_target=_of(median, evals),
        expected_evals=(sum(evals) + wasted) / len(evals) if evals else None,
        seconds_to_target=_of(median, [run.trace.seconds[index] for run, found in reached for index in found]),
        targets_reached=fmean(len(references[run.system].first_within(run, TARGETS)) for run in runs) / len(TARGETS),
    )


def _front_row(study: Results, system: str, runs: Sequence[Run]) -> FrontSummary:
    measured = [found for run in runs if (found := indicators_of(study, run))]
    values = {name: [getattr(found, name) for found in measured] for name in Indicators._fields}
    enclosures = filter(None, (enclosure_of(study, label) for label in members(study, system)))
    figures: dict[str, Any] = {name: _of(fmean, column) for name, column in values.items()}
    figures |= {f"{name}_std": _of(stdev, values[name], least=2) for name in ("hypervolume", "igd_plus", "epsilon")}
    return FrontSummary(
        **_shared_fields(study, system, runs),
        **figures,
        measured_from=_either([enclosure.name for enclosure in enclosures]),
        mean_points=_of(fmean, [len(run.points) for run in runs if run.points]),
    )


def summarise(study: Results, system: str, target: float) -> list[Any]:
    """Return a `Summary` or a `FrontSummary` for each algorithm that has a run on a system or a parent's instances."""
    samples = filter(None, (study.select(system, algorithm) for algorithm in study.algorithms))
    if study.has_fronts:
        return [_front_row(study, system, runs) for runs in samples]
    return [_cost_row(study, system, runs, target) for runs in samples]
