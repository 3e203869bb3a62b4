"""What a report says around its tables of results, as tables and notes that any format can lay out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import isfinite
from textwrap import shorten

from ed_plugins._audit.bounds import LINE_UNCHECKED
from ed_plugins.baselines import Status
from ed_plugins.baselines._certificate import check_label
from ed_plugins.studies._records.labels import differs, labelled, mixes_handlings
from ed_plugins.studies._records.problem import ProblemRecord
from ed_plugins.studies._records.results import (
    TARGETS,
    WHITE_BOX,
    Results,
    check_note,
    reference_of,
    titled,
    unbounded,
)
from ed_plugins.studies._records.run import count_of_runs
from ed_plugins.studies._reporting.formats import Section
from ed_plugins.studies._reporting.statistics import SIGNIFICANCE, Friedman, PairTest, Standing
from ed_plugins.studies._reporting.tables import MIXED_HANDLING, Column, cell, column_cells, percent

_OVERRUN = 1.1
_HANDLINGS = {
    "project": "each point is projected onto the constraints",
    "slack": "a slack unit takes the imbalance",
    "penalty": "violations are added to the cost",
    "repair": "each point is repaired, which a pymoo algorithm sees and a plain function does not",
    "own": "the algorithm's own rules",
}


def wrong_bounds(study: Results) -> list[Section]:
    """Name each bound that a feasible dispatch refutes, if there is any."""
    advice = "No figure below uses a wrong bound. A study's folder keeps it in certificates/ until you delete it."
    return [Section("WRONG BOUND", notes=[*map(str, study.refuted), advice])] if study.refuted else []


def overview(
    study: Results, standings: Sequence[Standing], tests: Sequence[PairTest], against: str, target: float
) -> Section:
    """Rank the algorithms, and state the budget, the count of runs and whatever makes runs less than comparable."""
    columns = [Column("mean rank", "mean_rank", ".2f", min), *(Column(n, n, "d") for n in ("wins", "ties", "losses"))]
    if study.has_fronts:
        columns += [Column("hypervolume", "hypervolume", ".3%", max)]
        figures = "The hypervolume is a share of that of the reference front, averaged over the systems."
    else:
        columns += [Column("success", "success_rate", ".1%", max), Column("targets", "targets_reached", ".1%", max)]
        figures = (
            f"Success is the share of runs that reach a gap of {percent(target)}, and targets the share of (run, "
            f"target) pairs reached over {len(TARGETS)} gaps from {percent(TARGETS[0])} to {percent(TARGETS[-1])}."
        )
    cells = zip(*(column_cells(column, standings, standings) for column in columns), strict=True)
    rows = [[labelled(study, row.algorithm), *line] for row, line in zip(standings, cells, strict=True)]
    counts = Counter(run.status for run in study.runs)
    notes = [
        f"{count_of_runs(len(study.runs))} of {study.budget} each: {counts['feasible']:,} feasible, "
        f"{counts['infeasible']:,} infeasible, {counts['failed']:,} failed.",
        _handlings(study),
        *_problems(study),
        figures,
    ]
    if any(row.wins is not None for row in standings):
        notes.append(
            f"Wins, ties and losses are against {labelled(study, against)}, by a rank-sum test on each system"
            f"{' or pool of instances' if study.parents else ''}. A tie means that the test shows no difference."
        )
    if _tests_mix_handlings(study, tests):
        notes.append(MIXED_HANDLING)
    if any(test.better is None and test.first_wins in (0, 1) for test in tests):
        notes.append("Some ties only mean too few runs: the test shows no difference even where one always won.")
    return Section("Summary", ["algorithm", *(c.heading for c in columns)], rows, 1, [*notes, *_caveats(study)])


def _handlings(study: Results) -> str:
    """Name the study's handling, and explain the mark of each other one."""
    others = dict.fromkeys(study.algorithms[label].handling for label in study.algorithms if differs(study, label))
    marks = [f"The mark [{handling}] means another handling: {_HANDLINGS[handling]}." for handling in others]
    return " ".join([f"The constraint handling is {study.handling}: {_HANDLINGS[study.handling]}.", *marks])


def _problems(study: Results) -> Iterator[str]:
    """Say how each pymoo problem is judged, and what the handling comes to on it."""
    for label, problem in study.systems.items():
        if not isinstance(problem, ProblemRecord):
            continue
        kind = problem.kind.removeprefix("__main__.")
        stands = "Cost and emission stand for its two objectives" if study.has_fronts else "Cost is its objective"
        yield f"{label} is the pymoo problem {kind}, judged by its own F, G and H. {stands}. {_used_on(problem)}"


def _used_on(problem: ProblemRecord) -> str:
    if problem.system is not None:
        return (
            f"The handling is that of the system {problem.system.name}. What the problem's own constraints still "
            "break is penalised: by the weight under a penalty, and else by putting feasibility first."
        )
    if not problem.n_constr:
        return "It has no constraints, so under every handling points are only kept in its box."
    return (
        "Its variables are not a system's outputs, so every handling but own puts feasibility first instead: any "
        "violation is worse than any cost."
    )


def _tests_mix_handlings(study: Results, tests: Sequence[PairTest]) -> bool:
    return any(mixes_handlings(study, (test.first, test.second)) for test in tests)


def _caveats(study: Results) -> Iterator[str]:
    if note := check_note(study, None):
        yield f"Bounds: {note}."
    if not all(entrant.black_box for entrant in study.algorithms.values()):
        yield (
            f"An algorithm marked {WHITE_BOX} reads the system's data as well as evaluating costs, so its "
            "evaluations are not comparable with those of a black-box algorithm."
        )
    if unproven := unbounded(study):
        yield f"Nothing is proven about {len(unproven)} of the systems, whose runs are measured from the best found."
    if len({tuple(run.seed for run in study.select(s, a)) for s in study.systems for a in study.algorithms}) > 1:
        yield "The systems and algorithms were not all run on the same seeds."
    if study.budget.seconds and (late := sum(run.seconds > _OVERRUN * study.budget.seconds for run in study.runs)):
        yield f"{count_of_runs(late)} overran the time by more than {percent(_OVERRUN - 1)}."
    if len(_versions(study)) > 1:
        yield "The runs were made with different library versions."


def _versions(study: Results) -> Counter[str]:
    return Counter(", ".join(map(" ".join, run.versions.items())) for run in study.runs if run.versions)


def bounds(study: Results, target: float) -> Section:
    """List each system's bound, and say what follows where it is missing, loose or not checked."""
    rows, notes = [], []
    unchecked: dict[str, list[str]] = {}
    for label, system in study.systems.items():
        certificate, reference = study.certificates.get(label), reference_of(study, label)
        best = min((run.cost for run in study.select(label) if run.cost is not None), default=None)
        proven = (certificate.lower_bound, certificate.cost) if certificate else (None, None)
        checked = "-" if certificate is None else "yes" if certificate.checked else "no"
        rows.append([label, system.content_hash[:12], checked, *(cell(cost, ",.4f") for cost in (*proven, best))])
        if certificate is not None and not certificate.checked:
            unchecked.setdefault(check_label(certificate), []).append(label)
        if certificate is not None and certificate.status is Status.INFEASIBLE:
            notes.append(f"The certificate of {label} says that it has no feasible dispatch.")
        elif certificate is None or not reference.is_bound:
            notes.append(
                f"No lower bound is known for {label}, so it has no gaps. Its target is measured from the best cost "
                "found in this study, which may be far above the optimum."
            )
        elif certificate.gap > target and (best is None or reference.gap_of(best) > target):
            notes.append(f"No known dispatch of {label} is within the target of its bound; it may be out of reach.")
    notes += [f"On {', '.join(labels)} the bound is {words}." for words, labels in unchecked.items()]
    header = ["system", "content hash", "checked", "lower bound", "certificate's cost", "best in this study"]
    return Section("Systems", header, rows, 3, notes)


def fronts(study: Results) -> Section:
    """List each system's certified front, and say what follows where it is missing."""
    rows, notes = [], []
    for label, system in study.systems.items():
        front = study.fronts.get(label)
        figures = (len(front.points), front.gap) if front else (None, None)
        rows.append([label, system.content_hash[:12], *map(cell, figures, (",d", ".1e"))])
        if front is not None and front.status is Status.INFEASIBLE:
            notes.append(f"The front of {label} says that it has no feasible dispatch.")
        elif front is None or not isfinite(front.gap):
            notes.append(f"No front is certified for {label}. Its runs are measured from the best front among them.")
    if study.fronts:
        notes.append(f"The lower lines are not checked: {LINE_UNCHECKED}.")
    return Section("Systems", ["system", "content hash", "certified points", "gap"], rows, 2, notes)


def rank_sums(study: Results, tests: Sequence[PairTest]) -> Section:
    """Tabulate the pairwise tests."""
    rows = [
        [
            titled(study, test.system),
            labelled(study, test.first),
            labelled(study, test.second),
            "-" if test.better is None else labelled(study, test.better),
            f"{test.first_wins:.2f}",
            f"{test.p_value:.3g}",
            f"{test.p_holm:.3g}",
        ]
        for test in tests
    ]
    note = (
        "Two-sided Wilcoxon rank-sum tests, with Holm's correction over the pairs on each system. An algorithm is "
        f"named better where the corrected p is at most {SIGNIFICANCE}. A run without a feasible dispatch ranks last."
    )
    if study.has_fronts:
        note += " Runs are compared by their hypervolume."
    if study.parents:
        note += " On instances the test is stratified: runs are compared only within each instance."
    if _tests_mix_handlings(study, tests):
        note += f" {MIXED_HANDLING}"
    header = ["system", "first", "second", "better", "P(first wins)", "p", "p (Holm)"]
    return Section(
        "Rank-sum tests",
        header,
        rows,
        4,
        [note if rows else "There is no pair of algorithms to test."],
        is_grouped=True,
    )


def mean_ranks(study: Results, friedman: Friedman) -> Section:
    """Tabulate the Friedman ranks, best first."""
    if not friedman.mean_ranks:
        return Section("Friedman ranks", notes=["Ranks need a system on which every algorithm, of two or more, ran."])
    ranked = sorted(friedman.mean_ranks.items(), key=lambda item: item[1])
    mean = "mean hypervolume" if study.has_fronts else "mean cost"
    notes = [f"On each system, algorithms are ranked by their share of feasible runs and then by {mean}; 1 is best."]
    left_out = [label for label in study.systems if label not in friedman.systems]
    left_out += [labelled(study, label) for label in study.algorithms if label not in friedman.mean_ranks]
    if left_out:
        notes.append(f"Left out for want of finished runs: {', '.join(left_out)}.")
    if friedman.p_value is None:
        notes.append("The Friedman test needs at least three algorithms and two systems.")
    else:
        notes.append(
            f"Friedman test over {len(friedman.systems)} systems: chi-square {friedman.statistic:.4g}, "
            f"p {friedman.p_value:.3g}. The p-value is an approximation, which is rough with ten systems or fewer."
        )
    rows = [[labelled(study, label), f"{rank:.2f}"] for label, rank in ranked]
    return Section("Friedman ranks", ["algorithm", "mean rank"], rows, 1, notes)


def failures(study: Results) -> list[Section]:
    """List each distinct error, if there is any."""
    errors = Counter((run.system, labelled(study, run.algorithm), run.error) for run in study.runs if run.error)
    rows = [[system, label, shorten(error, 120), str(count)] for (system, label, error), count in errors.items()]
    return [Section("Failed runs", ["system", "algorithm", "error", "runs"], rows, 3)] if rows else []


def algorithms(study: Results) -> Section:
    """Name each algorithm's class or function and its simple parameters, and the libraries' versions."""
    notes = []
    for label, entrant in study.algorithms.items():
        simple = {key: value for key, value in entrant.parameters.items() if isinstance(value, int | float | str)}
        listed = ", ".join(f"{key}={value!r}" for key, value in simple.items() if not key.startswith("_"))
        notes.append(f"Algorithm {labelled(study, label)} is {entrant.kind.removeprefix('__main__.')}({listed}).")
    notes += [f"{count_of_runs(count)} used {versions}." for versions, count in _versions(study).items()]
    return Section("Algorithms", notes=notes)
