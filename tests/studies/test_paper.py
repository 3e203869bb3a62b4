"""What a report gives a paper: best dispatches, mean convergence, the handling, and LaTeX that fits."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import Dispatch, InputError, audit, emission, load_system, loss, plots, price, stored_certificate
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.studies import Run
from ed_plugins.studies._records.run import BOTH, Budget, Trace
from tests.plots.test_plots import STUDY_PLOTS, drawn, legend
from tests.studies.support import FAILED, made_study
from tests.studies.test_report import NAMES, SYSTEM

pytestmark = pytest.mark.filterwarnings("error")


def solved(names, algorithms=("a", "b")):
    """A study in which each algorithm finds the certificate's dispatch."""
    dispatches = {name: stored_certificate(name).dispatch for name in names}
    study = made_study({name: {label: [price(name, dispatches[name])] for label in algorithms} for name in names})
    runs = tuple(replace(run, dispatch=dispatches[run.system]) for run in study.runs)
    return replace(study, systems={name: load_system(name) for name in names}, runs=runs)


def handled(study, handling, **others):
    algorithms = {label: replace(one, handling=others.get(label, handling)) for label, one in study.algorithms.items()}
    return replace(study, algorithms=algorithms, handling=handling)


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_the_loss_is_krons_formula_for_an_hour_and_an_array_for_a_horizon():
    system = load_system("poz6")
    power = np.array([400.0, 150, 250, 100, 150, 100])
    expected = power @ np.array(system.loss.B) @ power + np.dot(system.loss.B0, power) + system.loss.B00
    assert loss("poz6", power) == pytest.approx(expected, rel=1e-12)
    assert type(loss("poz6", power)) is float
    assert loss("vp3", [300, 400, 100]) == 0
    day = stored_certificate("ded10-loss").dispatch
    surplus = day.power.sum(axis=1) - load_system("ded10-loss").demands
    np.testing.assert_allclose(loss("ded10-loss", day), surplus, atol=1e-6)
    with pytest.raises(InputError, match="needs 6"):
        loss("poz6", [1, 2])


@pytest.mark.parametrize("name", ["vp40", "poz15", "mf10", "chp24", "eed10", "ded10-loss"])
def test_an_audit_confirms_the_printed_dispatch_with_its_totals(name, tmp_path):
    study = solved([name])
    report, system = study.report(), study.systems[name]
    title, *printed = report.to_markdown().rpartition("## Best ")[2].splitlines()
    assert name in title
    table = [",".join(map(str.strip, line.strip("|").split("|"))) for line in printed if line.startswith("| ")]
    stated = [line.replace("\\", "") for line in printed if line.startswith("total")]
    (tmp_path / "printed.csv").write_text("\n".join([table[0], *table[2:], *stated]))
    (tmp_path / "whole.csv").write_text(report.dispatch_csv(name, "b" if system.is_dynamic else None))
    for file in ("printed.csv", "whole.csv"):
        found = audit(name, tmp_path / file, column=None if system.is_dynamic else "b", time_limit=0)
        assert found.verdict == "confirmed"
        assert found.claimed == pytest.approx(study.runs[0].cost, abs=5e-5)
        assert {"cost", "loss"} <= {figure.quantity for figure in found.printed}
    record = json.loads(json.dumps(report.to_dict()))["dispatches"][1]
    assert audit(name, record, time_limit=0).verdict == "confirmed"


def small_study():
    """Two units at 8 and 9 $/MWh meet 150 MW."""
    study = made_study({"s": {"a": [1260, 1250, None], "none": [None, FAILED], "b": [1255]}})
    runs = [
        replace(run, dispatch=Dispatch([1350 - run.cost, run.cost - 1200])) if run.cost else run for run in study.runs
    ]
    return replace(study, runs=tuple(runs))


def test_each_algorithm_has_its_cheapest_run_and_one_without_any_is_named():
    report = small_study().report()
    assert [line.split() for line in str(report).partition("Best dispatches on s\n")[2].splitlines()[2:4]] == [
        ["P1", "100.0000", "95.0000"],
        ["P2", "50.0000", "55.0000"],
    ]
    for text in (str(report), report.to_markdown(), report.to_latex()):
        assert "No feasible dispatch on s: none." in text
    costs = [row for row in rows_of(report.to_csv("dispatches")) if row["quantity"] == "total cost ($/h)"]
    assert [(row["algorithm"], row["seed"], row["value"]) for row in costs] == [
        ("a", "2", "1250.0"),
        ("b", "1", "1255.0"),
    ]
    with pytest.raises(InputError, match="none has no feasible dispatch"):
        report.dispatch_csv("s", "none")
    with pytest.raises(InputError, match="objective: must be cost"):
        report.dispatch_csv("s", objective="emission")
    with pytest.raises(InputError, match="name one of a, b"):
        solved(["ded5"]).report().dispatch_csv("ded5")


def test_a_parent_prints_its_first_instance_and_exports_all():
    report = replace(solved(["vp3", "vp13"]), parents={"vp3": "p", "vp13": "p"}).report()
    assert re.findall("Best dispatches on (.*)", str(report)) == ["vp3"]
    assert "first instance of p" in str(report)
    assert {row["system"] for row in rows_of(report.to_csv("dispatches"))} == {"vp3", "vp13"}


def test_a_study_of_fronts_prints_both_ends():
    study = solved(["eed10"], ["a"])
    cheap = study.runs[0].dispatch
    clean = Dispatch(cheap.power + np.array([0, 0, 0, 0, 20, 20, 0, 0, -20, -20]))
    points = tuple(Point(price("eed10", one), emission("eed10", one), one) for one in (clean, cheap))
    report = replace(study, objectives=BOTH, runs=(replace(study.runs[0], points=points),)).report()
    assert {row["objective"]: row["power"] for row in report.to_dict()["dispatches"]} == {
        "cost": cheap.power.tolist(),
        "emission": clean.power.tolist(),
    }
    assert re.findall(r"(\w+) dispatches on", str(report)) == ["Cheapest", "Cleanest"]


def test_many_algorithms_are_split_over_tables_that_lose_none():
    labels = [f"method{k}" for k in range(20)]
    lines = str(solved(["vp3"], labels).report()).partition("Best dispatches")[2].splitlines()
    assert [label for line in lines if line.startswith("unit") for label in line.split()[1:]] == labels
    assert max(map(len, lines)) <= 120


def test_the_mean_waits_for_every_run_to_be_feasible():
    traces = [Trace((10, 500), (0, 0), (120.0, 100.0)), Trace((300,), (0,), (200.0,))]
    runs = tuple(Run(system="s", algorithm="a", seed=k, cost=t.cost[-1], trace=t) for k, t in enumerate(traces))
    study = replace(made_study({"s": {"a": []}}, {"s": 90}), runs=runs)
    rows = {row["evaluations"]: row for row in rows_of(study.report().to_csv("convergence"))}
    assert [
        [rows[at][key] for key in ("feasible", "mean", "mean_of_feasible")] for at in ("5", "295", "300", "1000")
    ] == [["0", "", ""], ["1", "", "120.0"], ["2", "160.0", "160.0"], ["2", "150.0", "150.0"]]
    ax = drawn(plots.plot_mean_convergence, study)
    full, faint, _ = ax.lines
    np.testing.assert_equal(full.get_ydata(), [float(row["mean"] or "nan") for row in rows.values()])
    assert faint.get_ydata()[1] == 120
    assert legend(ax) == ["a", "faint: feasible runs only", "lower bound: 90.00"]
    assert ax.get_ylabel() == r"mean best cost (\$/h)"


def test_the_mean_of_a_horizon_is_in_money_and_follows_a_budget_of_seconds():
    study = replace(solved(["ded5"]), budget=Budget(seconds=2))
    ax = drawn(plots.plot_mean_convergence, study)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("seconds", r"mean best cost (\$)")
    assert ax.lines[0].get_xydata()[-1].tolist() == [2, study.runs[0].cost]
    hopeless = drawn(plots.plot_mean_convergence, made_study({"s": {"a": [None, FAILED]}}))
    assert hopeless.texts[0].get_text() == "no feasible run"


def test_every_format_names_the_handling_and_marks_what_differs(monkeypatch):
    monkeypatch.setattr("ed_plugins.studies._reporting.html._image", lambda *_: "<img>")
    report = handled(solved(["vp3"], ["usual", "odd"]), "project", odd="penalty").report()
    for text in (str(report), report.to_markdown(), report.to_html(), report.to_latex()):
        words = " ".join(text.replace("\\\\", " ").replace("\\", "").replace("{[}", "[").split())
        assert "The constraint handling is project" in words
        assert "the handling may be the cause" in words
        assert words.count("odd") == words.count("odd [penalty]") > 0
        assert "usual [" not in words
    for table in ("summary", "runs", "ranks", "standings", "dispatches", "convergence"):
        found = {row["algorithm"]: row["handling"] for row in rows_of(report.to_csv(table))}
        assert found == {"usual": "project", "odd": "penalty"}
    (test,) = rows_of(report.to_csv("tests"))
    assert (test["first_handling"], test["second_handling"]) == ("project", "penalty")
    assert report.to_dict()["handling"] == "project"
    assert [row["handling"] for row in report.to_dict()["runs"]] == ["project", "penalty"]


def test_equal_handlings_need_no_caveat():
    text = handled(solved(["vp3"]), "slack").report().to_markdown()
    assert "handling is slack" in text
    assert "may be the cause" not in text


@pytest.mark.parametrize("plot", [*STUDY_PLOTS, plots.plot_mean_convergence])
def test_every_plot_names_the_handling_and_marks_what_differs(plot):
    ax = drawn(plot, handled(made_study({"s": {"a": [101], "b": [102]}}, {"s": 100}), "project", b="own"))
    assert ax.get_title().endswith("constraint handling: project, unless marked")
    assert {"a", "b [own]"} <= {*legend(ax), *(label.get_text() for label in ax.get_yticklabels())}


def renamed(study, names):
    systems = {new: study.systems[old] for old, new in names.items()}
    return replace(study, systems=systems, runs=tuple(replace(run, system=names[run.system]) for run in study.runs))


def test_every_latex_table_has_a_caption_and_a_label_of_its_own():
    names = {"vp3": "a_b", "vp13": "a%b", "vp40": "\u7535\u7f51", "ded5": SYSTEM}
    report = renamed(solved(names, NAMES), names).report()
    text = report.to_latex()
    labels = re.findall(r"\\label\{(.*?)\}", text)
    assert len(set(labels)) == len(labels) == text.count(r"\begin{longtable}") == text.count(r"\caption{")
    assert all(re.fullmatch("tab:[a-z0-9:-]+", label) for label in labels)
    assert {"tab:costs", "tab:best-dispatches-on-a-b", "tab:best-dispatches-on-a-b:2"} <= set(labels)
    assert r"\label{tab:second-study:costs}" in report.to_latex("Second study")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_a_large_study_with_long_names_fits_the_page(size, tmp_path):
    labels = [*NAMES, "scipy_differential_evolution", "de(pop_size=30,variant=DE/rand/1/bin)", "WOA-GWO", "ga"]
    study = handled(solved(["korea140", "chp24", "eed10", "ded10-loss"], labels), "project", ga="penalty")
    failed = Run(system="chp24", algorithm=labels[-3], seed=2, error="ValueError: " + "a long reason " * 20)
    replace(study, runs=(*study.runs, failed)).report().save(tmp_path / "report.tex")
    preamble = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs,longtable}}\textwidth=6.5in"
    (tmp_path / "paper.tex").write_text(preamble + r"\begin{document}\input{report}\end{document}")
    for _ in range(2):
        done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert re.findall(rb"Overfull.*|.*multiply.defined", done.stdout) == []
