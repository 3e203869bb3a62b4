"""Algorithms, studies and their reports on systems with every field."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from pymoo.optimize import minimize

from ed_plugins import InputWarning, audit, get_problem
from ed_plugins.algorithms import IABC
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.studies import Report, compare, load_study
from tests.variants import plain
from tests.variants.mixes import FIELDS, mixed, with_everything

pytestmark = pytest.mark.slow
SMALL = {"runs": 2, "evals": 60, "jobs": 1, "progress": False}


@pytest.mark.parametrize("name", ["iabc", "blpso", "cmfa", "bbpso", "inpso", "exchange", "de", "pso"])
def test_an_algorithm_ends_at_a_feasible_point_at_its_price(name):
    for system, _ in [with_everything(3, "ramps", "loss", "valves"), *(mixed(field, 2) for field in FIELDS)]:
        problem = get_problem(system, repair=name in ("de", "pso"))
        result = minimize(problem, make_algorithm(name), ("n_eval", 500), seed=1)
        assert plain.are_feasible(system, result.X[None]).all()
        assert pytest.approx(plain.cost(system, result.X[None])) == result.F


@pytest.mark.parametrize(
    ("hours", "objectives", "handling"), [(None, ("cost",), "repair"), (2, ("cost", "emission"), "project")]
)
def test_stored_runs_lose_nothing_and_are_not_repeated(hours, objectives, handling, tmp_path):
    system, algorithm = with_everything(hours)[0], "de(pop_size=10)" if len(objectives) == 1 else "nsga2(pop_size=10)"
    options = SMALL | {"out": tmp_path, "objectives": objectives, "handling": handling}
    study = compare(system, algorithm, **options)
    assert load_study(tmp_path).runs == study.runs == compare(system, algorithm, **options).runs
    for run in load_study(tmp_path).runs:
        points = np.array([point.dispatch.x for point in run.points or [run]])
        assert plain.are_feasible(system, points).all()
        assert plain.cost(system, points).min() == pytest.approx(run.cost)
    assert {json.loads(path.read_text())["format"] for path in (tmp_path / "runs").glob("*.json")} == {3}


def test_warm_starts_that_differ_only_in_their_flows_are_different_algorithms(tmp_path):
    system, x = with_everything(None)
    start = get_problem(system).decode(x)
    options = SMALL | {"runs": 1, "out": tmp_path}
    compare(system, {"warm": IABC(sampling=start)}, **options)
    with pytest.warns(InputWarning, match="another algorithm named 'warm'"):
        compare(system, {"warm": IABC(sampling=replace(start, flows=0 * start.flows))}, **options)


def test_instances_keep_the_fields(tmp_path):
    compare(with_everything(2)[0], "de(pop_size=10)", instances=2, certify=0.1, out=tmp_path, **SMALL)
    study = load_study(tmp_path)
    assert len(study.runs) == 4
    for run in study.runs:
        assert run.dispatch.flows.size and run.dispatch.storage.size
        assert plain.are_feasible(study.systems[run.system], run.x[None]).all()


@pytest.mark.filterwarnings("error::ed_plugins.InputWarning")
@pytest.mark.parametrize("hours", [None, 2])
def test_every_format_of_a_report_has_the_flows_and_the_storage(hours):
    system = with_everything(hours, "loss")[0]
    study = compare(system, "de(pop_size=10)", **SMALL)
    best, made = min(study.runs, key=lambda run: run.cost), Report(study)
    last = {part: np.atleast_2d(values)[-1] for part, values in best.dispatch.to_dict().items()}
    expected = {"P5": last["power"][4], "H4": last["heat"][0], "T1": last["flows"][0], "S1": last["storage"][0]}
    rows = csv.DictReader(made.to_csv("dispatches").splitlines())
    figures = {row["quantity"]: float(row["value"]) for row in rows if row["hour"] == str(system.hours)}
    assert figures.items() >= (expected | {"total heat (MWth)": last["heat"].sum()}).items()
    for text in (str(made), made.to_markdown(), made.to_latex(), made.to_html()):
        assert all(name in text and f"{abs(value):.4f}" in text for name, value in expected.items())
    table = made.dispatch_csv(system.name)
    assert all(name in table and str(value) in table for name, value in expected.items())
    assert audit(system, made.to_dict()["dispatches"][0]).dispatch == best.dispatch
