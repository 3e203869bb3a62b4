import csv
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from ed_plugins import Dispatch, load_system, plots, stored_certificate, stored_front
from ed_plugins.studies import Run
from tests.studies.support import certificate_of, made_study, small_system


def bound(value, checked=False, dispatch=(60, 90)):
    certificate = certificate_of(small_system("s"), value, 1290.0)
    return replace(certificate, checked=checked, dispatch=Dispatch(dispatch))


def study_with(*certificates, cost=1260):
    return replace(made_study({"s": {"a": [cost]}}), rivals=certificates)


def test_a_checked_bound_wins_over_one_that_is_only_slightly_higher():
    assert study_with(bound(1250), bound(1249.9999, True)).certificates["s"].checked
    assert study_with(bound(1250), bound(1249, True)).certificates["s"].lower_bound == 1250


def test_a_refuted_bound_gives_way_to_the_next():
    study = study_with(bound(1270, True), bound(1240))
    assert study.certificates["s"].lower_bound == 1240
    assert [(one.system, one.lower_bound, one.cost) for one in study.refuted] == [("s", 1270, 1260)]
    assert study_with(bound(1270)).report().summary[0].best_gap is None
    assert not study_with(bound(1260 + 1e-5)).refuted


def test_another_certificate_refutes_only_by_a_feasible_dispatch():
    def rival(dispatch):
        return replace(bound(1200, dispatch=dispatch), cost=1250.0)

    assert study_with(bound(1255), rival([100, 50])).refuted[0].found_by == "another certificate"
    assert not any(study_with(bound(1255), rival(power)).refuted for power in ([100, 40], [60, 90], [150]))


@pytest.mark.parametrize("checked", [True, False])
def test_reports_and_plots_say_whether_the_bound_is_checked(checked):
    study, words = study_with(bound(1250, checked)), "lower bound checked" if checked else "lower bound not checked"
    report = study.report()
    assert all(words in text for text in (str(report), report.to_markdown(), report.to_latex()))
    for table in ("summary", "runs"):
        assert next(csv.DictReader(report.to_csv(table).splitlines()))["checked"] == str(checked)
    assert report.to_dict()["systems"][0]["checked"] is checked
    for plot in (plots.plot_gap_convergence, plots.plot_gap_distribution, plots.plot_success_rate):
        assert plot(study, ax=Figure().add_subplot()).get_legend().get_title().get_text() == words


def test_a_wrong_bound_heads_every_report(monkeypatch):
    monkeypatch.setattr("ed_plugins.studies._reporting.html._image", lambda *_: "<img>")
    report = study_with(bound(1270), bound(1240)).report()
    html = report.to_html()
    assert html.index("Summary") < html.index("<img")
    for text in (str(report), report.to_markdown(), report.to_latex(), html):
        assert text.index("WRONG BOUND") < text.index("1,270.0000") < text.index("Summary")
    assert next(csv.DictReader(report.to_csv().splitlines()))["bound_refuted"] == "True"
    assert report.to_dict()["refuted"][0]["lower_bound"] == 1270


def test_a_run_below_a_lower_line_refutes_it():
    front = stored_front("eed6")
    run = Run(system="s", algorithm="a", seed=1, cost=front.points[-1].cost, points=front.points)
    study = replace(
        made_study({"s": {"a": []}}), systems={"s": load_system("eed6")}, runs=(run,), objectives=("cost", "emission")
    )
    assert not replace(study, fronts={"s": front}).refuted
    wrong = replace(study, fronts={"s": replace(front, lower=front.lower + np.array([0, 1]))})
    assert not wrong.fronts and "the certified front is wrong" in wrong.report().to_markdown()


@pytest.mark.usefixtures("performed")
@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_the_commands_fail_on_a_wrong_bound_and_use_the_stored_one(cli, tmp_path):
    true = stored_certificate("vp3")
    replace(true, lower_bound=9000, cost=9000, proof_bound=None).save(tmp_path / "wrong.json")
    outcome = cli("compare", "vp3", "-a", "de", "--runs", 1, "--evals", 100, "--certificate", tmp_path / "wrong.json")
    assert (outcome.status, outcome.out.startswith("WRONG BOUND")) == (1, True)
    assert "warning: On vp3" in outcome.err and f"{true.lower_bound:,.4f}" in outcome.out
