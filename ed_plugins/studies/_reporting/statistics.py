"""Rank-sum tests between pairs of algorithms, and Friedman ranks across systems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf, isclose, sqrt
from statistics import fmean
from typing import Any

import numpy as np
from scipy import stats

from ed_plugins._system.curves import Floats
from ed_plugins.studies._records.results import Results, members, score_of
from ed_plugins.studies._records.run import Run

SIGNIFICANCE = 0.05
TIE = 1e-9
"""Costs this close, relatively, differ only by rounding and by their use of the feasibility tolerance."""


@dataclass(frozen=True)
class PairTest:
    """A two-sided Wilcoxon rank-sum (Mann-Whitney) test of two algorithms on one system.

    On a parent's instances it is stratified: runs are compared only within each instance. `first_wins` is the chance
    that a run of `first` beats one of `second`, a tie counting half. `better` is the winner's label where `p_holm` is
    significant. Where `first_handling` and `second_handling` differ, they may be the cause.
    """

    system: str
    first: str
    second: str
    first_wins: float
    p_value: float
    p_holm: float
    better: str | None
    first_handling: str
    second_handling: str


@dataclass(frozen=True)
class Friedman:
    """Mean ranks over `systems`, 1 being best. The test's figures are None where it does not apply."""

    systems: tuple[str, ...]
    mean_ranks: dict[str, float]
    statistic: float | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Standing:
    """One algorithm over the whole study. A figure that does not exist is None.

    `wins`, `ties` and `losses` count the tests against one chosen algorithm, a system or a parent counting once.
    The other figures after `mean_rank` are means over the systems and parents.
    """

    algorithm: str
    black_box: bool
    mean_rank: float | None
    wins: int | None
    ties: int | None
    losses: int | None
    success_rate: float | None
    targets_reached: float | None
    hypervolume: float | None
    handling: str


def tied_ranks(scores: Sequence[tuple[float, float]]) -> Floats:
    """Rank pairs of an exact score and a cost, in that order. Costs within `TIE` of a group's least share a rank."""
    levels = [(0.0, 0.0)] * len(scores)
    least = (-inf, -inf)
    for index in sorted(range(len(scores)), key=scores.__getitem__):
        score, cost = scores[index]
        if score != least[0] or not isclose(cost, least[1], rel_tol=TIE):
            least = (score, cost)
        levels[index] = least
    order = {level: place for place, level in enumerate(sorted(set(levels)))}
    return stats.rankdata([order[level] for level in levels])


def holm(p_values: Sequence[float]) -> list[float]:
    """Return p-values adjusted by the step-down method of Holm (1979), in their given order."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def _score(study: Results, runs: Sequence[Run]) -> tuple[float, float]:
    """Return the share of runs without a feasible dispatch, and the mean score of the others."""
    scores = [score_of(study, run) for run in runs if run.cost is not None]
    return (len(runs) - len(scores)) / len(runs), fmean(scores) if scores else inf


def _has_result(runs: Sequence[Run]) -> bool:
    return any(not run.error for run in runs)


def _rank_sum(first: Sequence[Sequence[float]], second: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Return the chance that `first` wins, and the p-value, from the scores of two algorithms in each stratum.

    Over several strata the statistics U, their means and their variances add up (van Elteren, 1960, with equal
    weights), and the sum is taken as normal, with a correction for continuity.
    """
    strata = [
        (len(one), len(other), tied_ranks([(0.0, score) for score in (*one, *other)]))
        for one, other in zip(first, second, strict=True)
        if one and other
    ]
    variance = sum(n * m / (n + m - 1) * ranks.var() for n, m, ranks in strata)
    if variance == 0:
        return 0.5, 1.0
    pairs = sum(n * m for n, m, _ in strata)
    losses = sum(ranks[:n].sum() - n * (n + 1) / 2 for n, _, ranks in strata)
    if len(strata) == 1:
        n, _, ranks = strata[0]
        p_value = stats.mannwhitneyu(ranks[:n], ranks[n:], alternative="two-sided").pvalue
    else:
        p_value = min(1.0, 2 * stats.norm.sf((abs(losses - pairs / 2) - 0.5) / sqrt(variance)))
    return 1 - float(losses) / pairs, float(p_value)


def pair_tests(study: Results, system: str) -> list[PairTest]:
    """Test every pair of algorithms that finished a run on a system or parent, and correct for the number of pairs."""
    samples = {
        label: [[score_of(study, run) for run in study.select(member, label)] for member in members(study, system)]
        for label in study.algorithms
        if _has_result(study.select(system, label))
    }
    pairs = list(combinations(samples, 2))
    results = [_rank_sum(samples[first], samples[second]) for first, second in pairs]
    tests = []
    for (first, second), (wins, p), adjusted in zip(pairs, results, holm([p for _, p in results]), strict=True):
        better = None if adjusted > SIGNIFICANCE else first if wins > 0.5 else second
        handlings = (study.algorithms[first].handling, study.algorithms[second].handling)
        tests.append(PairTest(system, first, second, wins, p, adjusted, better, *handlings))
    return tests


def friedman(study: Results) -> Friedman:
    """Rank the algorithms on each system where all finished a run, leaving out those that finished none anywhere."""
    labels = [label for label in study.algorithms if _has_result(study.select(algorithm=label))]
    blocks = {system: [study.select(system, label) for label in labels] for system in study.systems}
    systems = tuple(system for system, samples in blocks.items() if all(map(_has_result, samples)))
    if len(labels) < 2 or not systems:
        return Friedman((), {})
    ranks = np.array([tied_ranks([_score(study, runs) for runs in blocks[system]]) for system in systems])
    mean_ranks = dict(zip(labels, ranks.mean(axis=0).tolist(), strict=True))
    if len(labels) < 3 or len(systems) < 2:
        return Friedman(systems, mean_ranks)
    statistic, p_value = stats.friedmanchisquare(*ranks.T) if np.ptp(ranks) else (0.0, 1.0)
    return Friedman(systems, mean_ranks, float(statistic), float(p_value))


def outcomes(tests: Sequence[PairTest], against: str) -> dict[tuple[str, str], str]:
    """Return "win", "tie" or "loss" by system and algorithm, from the tests of each algorithm against one."""
    found = {}
    for test in tests:
        if against in (test.first, test.second):
            other = test.second if test.first == against else test.first
            found[test.system, other] = {None: "tie", other: "win", against: "loss"}[test.better]
    return found


def standings(
    study: Results, rows: Sequence[Any], ranks: Friedman, by_row: Mapping[tuple[str, str], str]
) -> list[Standing]:
    """Return each algorithm's standing, best first, from its row and its outcome on each system or parent."""

    def standing(label: str) -> Standing:
        def count(outcome: str) -> int | None:
            return results.count(outcome) if results else None

        def average(field: str) -> float | None:  # nothing feasible has no hypervolume
            values = [getattr(row, field) or 0.0 for row in rows if row.algorithm == label and hasattr(row, field)]
            return fmean(values) if values else None

        results = [outcome for (_, algorithm), outcome in by_row.items() if algorithm == label]
        return Standing(
            label,
            study.algorithms[label].black_box,
            ranks.mean_ranks.get(label),
            *(count("win"), count("tie"), count("loss")),
            *(average("success_rate"), average("targets_reached"), average("hypervolume")),
            study.algorithms[label].handling,
        )

    return sorted(map(standing, study.algorithms), key=lambda row: row.mean_rank or inf)
