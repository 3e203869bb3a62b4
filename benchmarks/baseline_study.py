"""Twelve optimisers on instances of five families: the tables and the picture of docs/results/baseline-study.md.

The runs are stored as they end, so the same command resumes, and larger --instances or --runs add only what is new.
"""

import argparse
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import kendalltau, rankdata, wilcoxon

from benchmarks._tables import RESULTS, ROOT, publish
from ed_plugins import compare
from ed_plugins.studies import Report
from ed_plugins.studies._reporting.statistics import holm

SYSTEMS = {"vp40": "valve points", "poz15": "zones, losses", "mf10": "fuels", "chp24": "heat", "ded5": "a day"}
PAPERS = ("iabc", "blpso", "cmfa", "inpso", "bbpso")
OUTSIDE = {name: name for name in ("ga", "de", "pso", "cmaes", "lshade", "jso")}
OUTSIDE["scipy-de"] = "examples.any_optimiser:differential_evolution"
HANDLINGS = ("project", "repair")
TIED = 1e-7
"""Gaps below this are within a certificate's own, and count as equal."""


def label_of(name: str, handling: str) -> str:
    return name if name in PAPERS else f"{name} {handling}"


def entrants() -> dict[str, str]:
    outside = {label_of(name, way): f"{OUTSIDE[name]}(handling={way})" for name in OUTSIDE for way in HANDLINGS}
    return {name: name for name in PAPERS} | outside


def mean_gaps(report: Report, label: str) -> np.ndarray:
    """Return an entrant's mean gap on each instance."""
    return np.array([max(row.mean_gap, TIED) for row in report.summary if row.algorithm == label])


def mean_ranks(report: Report, handling: str) -> dict[str, float]:
    """Rank the twelve on each instance, with the outside ones under one handling. The best comes first."""
    names = [*PAPERS, *OUTSIDE]
    ranks = rankdata([mean_gaps(report, label_of(name, handling)) for name in names], axis=0).mean(axis=1)
    return dict(sorted(zip(names, ranks.tolist(), strict=True), key=lambda entry: entry[1]))


def p_value(first: np.ndarray, second: np.ndarray) -> float:
    """Wilcoxon's signed-rank test over the instances, so that its verdict is about instances not yet drawn."""
    return float(wilcoxon(np.log(first / second)).pvalue) if (first != second).any() else 1.0


def percent(gap: float) -> str:
    return "0" if gap <= TIED else f"{np.format_float_positional(100 * gap, 2, fractional=False, trim='-')}%"


def publish_size(report: Report) -> None:
    """Say what was run, and how much of a gap may be the bound's own."""
    study, rows = report.study, []
    for parent, labels in study.groups.items():
        certificates = [study.certificates[label] for label in labels]
        runs = len(study.select(parent, PAPERS[0]))
        sizes = map("{:,}".format, (len(labels), runs, study.budget.evals, sum(c.checked for c in certificates)))
        rows.append([parent, SYSTEMS[parent], *sizes, f"{max(c.gap for c in certificates):.0e}"])
    header = ["system", "family", "instances", "runs", "evaluations", "checked bounds", "largest gap of a certificate"]
    publish("size", header, rows, 2)


def publish_results(report: Report, handling: str) -> None:
    """Give each algorithm's rank and median gaps, and how it compares with the one that ranks first."""
    ranks = mean_ranks(report, handling)
    gaps = {name: mean_gaps(report, label_of(name, handling)) for name in ranks}
    pairs, first = list(combinations(ranks, 2)), next(iter(ranks))
    p_values = dict(zip(pairs, holm([p_value(gaps[a], gaps[b]) for a, b in pairs]), strict=True))
    pooled = {(row.system, row.algorithm): max(row.median_gap, TIED) for row in report.pooled}
    medians = {name: np.array([pooled[parent, label_of(name, handling)] for parent in SYSTEMS]) for name in ranks}
    least, rows = np.min(list(medians.values()), axis=0), []
    for name, rank in ranks.items():
        pairs_of_gaps = zip(medians[name], least, strict=True)
        cells = [f"**{percent(gap)}**" if gap == best else percent(gap) for gap, best in pairs_of_gaps]
        test = [str(np.sum(gaps[first] < gaps[name])), f"{p_values[first, name]:.2g}"] if name != first else ["", ""]
        rows.append([f"`{name}`", f"{rank:.2f}", *cells, *test])
    publish(handling, ["algorithm", "mean rank", *SYSTEMS, f"behind `{first}` on", "p"], rows, 1)


def publish_effect(report: Report) -> None:
    """Give what the handling does to each outside algorithm, and to the whole order."""
    orders = [list(mean_ranks(report, handling)) for handling in HANDLINGS]
    gaps = {name: [mean_gaps(report, label_of(name, handling)) for handling in HANDLINGS] for name in OUTSIDE}
    p_values, rows = holm([p_value(*pair) for pair in gaps.values()]), []
    for (name, (projected, repaired)), p in zip(gaps.items(), p_values, strict=True):
        places = [str(order.index(name) + 1) for order in orders]
        better = [str(np.sum(projected < repaired)), str(np.sum(repaired < projected))]
        rows.append([f"`{name}`", *places, *better, f"{np.median(repaired / projected):.2f}", f"{p:.2g}"])
    header = ["algorithm", "place, `project`", "place, `repair`", "`project` better on", "`repair` better on"]
    publish("effect", [*header, "gap, `repair` / `project`", "p"], rows, 1)
    tau = kendalltau(range(len(orders[0])), [orders[1].index(name) for name in orders[0]]).statistic
    print(f"Kendall's tau between the two orders: {tau:.2f}")


def draw(report: Report) -> None:
    """Join each algorithm's mean ranks under the two handlings."""
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    ax, ranks = figure.add_subplot(), [mean_ranks(report, handling) for handling in HANDLINGS]
    for row, name in enumerate(ranks[0]):
        ax.plot([each[name] for each in ranks], [row, row], color="0.75", zorder=1)
    for each, handling, marker in zip(ranks, HANDLINGS, "oD", strict=True):
        ax.scatter([each[name] for name in ranks[0]], range(len(each)), marker=marker, label=handling, zorder=2)
    ax.set_yticks(range(len(ranks[0])), [f"{name} (own handling)" if name in PAPERS else name for name in ranks[0]])
    ax.invert_yaxis()
    ax.set_xlabel("mean rank over the instances; 1 is best")
    ax.legend(title="outside algorithms under")
    figure.savefig(RESULTS / "baseline-study.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--runs", type=int, default=2, help="on each instance")
    parser.add_argument("--evals", type=int, default=50_000)
    parser.add_argument("--certify", type=float, default=60, help="the seconds for each instance's bound")
    parser.add_argument("--jobs", type=int, help="default: one for each core")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "baseline-study")
    options = parser.parse_args()
    report = compare(list(SYSTEMS), entrants(), **vars(options)).report()
    report.save(options.out / "report.html")
    if lacking := sum(run.cost is None for run in report.study.runs):
        raise SystemExit(f"{lacking} runs have no feasible dispatch, which the tables cannot show; see report.html")
    publish_size(report)
    for handling in HANDLINGS:
        publish_results(report, handling)
    publish_effect(report)
    draw(report)


if __name__ == "__main__":
    main()
