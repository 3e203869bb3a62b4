"""Studies of systems with plants, and their reports."""

import csv
import json

import numpy as np
import pytest

from ed_plugins import audit
from ed_plugins.studies import Report, compare, load_study
from tests.hydro.cascades import cascade
from tests.hydro.test_files import states
from tests.variants import plain

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::ed_plugins.InputWarning")]
SMALL = {"runs": 2, "evals": 60, "jobs": 1, "progress": False}


@pytest.mark.parametrize(("algorithm", "objectives"), [("de", ("cost",)), ("nsga2", ("cost", "emission"))])
def test_stored_runs_keep_their_discharges_and_are_not_repeated(algorithm, objectives, tmp_path):
    system, algorithm = cascade(1, ["emission"])[0], f"{algorithm}(pop_size=10)"
    options = SMALL | {"out": tmp_path, "objectives": objectives}
    study = compare(system, algorithm, **options)
    assert load_study(tmp_path).runs == study.runs == compare(system, algorithm, **options).runs
    assert len(study.runs) == 2
    for run in load_study(tmp_path).runs:
        points = np.array([point.dispatch.x for point in run.points or [run]])
        assert plain.are_feasible(system, points).all()
    assert {json.loads(path.read_text())["format"] for path in (tmp_path / "runs").glob("*.json")} == {3}


@pytest.mark.parametrize("hours", [None, 3])
def test_every_format_of_a_report_has_the_discharges_volumes_and_outputs(hours):
    system = cascade(2, hours=hours)[0]
    study = compare(system, "de(pop_size=10)", **SMALL)
    best, report = min(study.runs, key=lambda run: run.cost), Report(study)
    volumes, outputs = states(system, best.x)
    expected = {"Q2": best.x[-1], "V2": volumes[-1, 1], "W2": outputs[-1, 1], "total power (MW)": system.demands[-1]}
    figures = {row["quantity"]: float(row["value"]) for row in csv.DictReader(report.to_csv("dispatches").splitlines())}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    for text in (str(report), report.to_markdown(), report.to_latex(), report.to_html()):
        assert all(f"{value:.4f}" in text for value in expected.values())
        assert "its volume at the end of the hour" in " ".join(text.split())
    found = audit(system, report.to_dict()["dispatches"][0], time_limit=0)
    assert (found.verdict, [figure.holds for figure in found.printed]) == ("confirmed", [True] * 3)
