import json
from dataclasses import replace
from functools import partial
from itertools import permutations, product

import numpy as np
import pytest
from matplotlib.figure import Figure

from ed_plugins import InputError, SolverError, baselines, compare, load_study, load_system, plots, violations
from ed_plugins.baselines import Status
from tests.studies.support import certificate_of, made_study, sampler, small_system

pytestmark = pytest.mark.usefixtures("performed")
quick = partial(compare, algorithms=sampler, runs=2, evals=50, progress=False)


@pytest.fixture
def certified(monkeypatch):
    """Stand in for `certify`, and list the systems and time limits that it is given."""
    calls = []

    def certify(system, time_limit, start):
        calls.append((system.name, time_limit))
        return certificate_of(system, 1000)

    monkeypatch.setattr(baselines, "certify", certify, raising=False)
    return calls


def test_each_instance_is_run_and_certified_once(certified, performed, tmp_path):
    first = quick(["vp3", "poz6"], instances=2, out=tmp_path)
    assert list(first.systems.values()) == [load_system(name).instance(k) for name in ("vp3", "poz6") for k in (1, 2)]
    assert first.parents == {"vp3-i1": "vp3", "vp3-i2": "vp3", "poz6-i1": "poz6", "poz6-i2": "poz6"}
    assert all(violations(first.systems[run.system], run.dispatch) == [] for run in first.runs)
    assert load_study(tmp_path) == first
    grown = quick("vp3", instances=3, out=tmp_path, certify=5)
    assert certified == [*((label, 60) for label in first.systems), ("vp3-i3", 5)]
    assert (len(performed), len(grown.select("vp3")), len(grown.certificates)) == (10, 6, 3)
    assert json.loads((tmp_path / "study.json").read_text())["format"] == 3


def test_a_parent_in_the_same_folder_is_not_pooled_with_its_instances(certified, tmp_path):
    quick("vp3", out=tmp_path)
    quick("vp3", instances=2, out=tmp_path)
    assert load_study(tmp_path).groups == {"vp3": ["vp3"], "vp3 instances": ["vp3-i1", "vp3-i2"]}


def test_a_failed_or_interrupted_bound_loses_no_run_and_is_not_kept(monkeypatch, tmp_path):
    def failing(system, **_):
        raise SolverError("no luck")

    monkeypatch.setattr(baselines, "certify", failing, raising=False)
    with pytest.warns(RuntimeWarning, match="small-i1: has no bound: no luck"):
        assert len(quick(small_system(), instances=1, out=tmp_path).runs) == 2
    monkeypatch.setattr(baselines, "certify", lambda system, **_: certificate_of(system, 9, 99, Status.INTERRUPTED))
    with pytest.warns(RuntimeWarning, match="interrupted: small-i1"):
        assert len(quick(small_system(), instances=2, out=tmp_path).runs) == 4
    assert load_study(tmp_path).certificates == {}


@pytest.mark.parametrize("change", [{"instances": 0}, {"instances": 1.5}, {"instances": 1, "certify": 0}])
def test_bad_numbers_are_refused(change):
    with pytest.raises(InputError, match=list(change)[-1]):
        quick("vp3", **change)


def pooled(costs, bounds=None):
    return replace(made_study(costs, bounds), parents=dict.fromkeys(costs, "p"))


def test_pooled_gaps_are_each_to_their_own_bound():
    study = pooled({"s": {"a": [100, 125]}, "t": {"a": [400, None]}}, {"s": 100, "t": 200})
    (row,) = study.report().pooled
    assert (row.system, row.runs, row.feasible, row.success_rate, row.mean) == ("p", 4, 3, 0.25, None)
    assert (row.best_gap, row.median_gap, row.worst_gap, row.mean_gap) == pytest.approx((0, 0.2, 0.5, 0.7 / 3))
    assert "p (2 instances)" in str(study.report())
    ax = plots.plot_gap_distribution(study, ax=Figure().add_subplot())
    assert ax.lines[-1].get_xdata() == pytest.approx([1e-9, 0.2, 0.5])


def test_runs_are_compared_only_within_an_instance():
    costs = {f"s{k}": {"a": [100 * k, 100 * k + 1], "b": [100 * k + 2, 100 * k + 3]} for k in range(1, 5)}
    report = pooled(costs).report(against="b")
    assert {test.better for test in report.tests} == {None}
    assert [(test.system, test.first_wins, test.better) for test in report.pooled_tests] == [("p", 1, "a")]
    assert [(row.algorithm, row.wins, row.ties) for row in report.standings] == [("a", 1, 0), ("b", None, None)]


def test_the_stratified_p_value_is_near_that_of_every_permutation():
    table = np.array([[1, 2, 2, 4], [1, 3, 2, 4], [2, 1, 4, 3], [3, 1, 2, 4]])
    (test,) = pooled({f"s{k}": {"a": row[:2], "b": row[2:]} for k, row in enumerate(table)}).report().pooled_tests

    def lead(row):
        return np.sign(np.subtract.outer(row[:2], row[2:])).sum()

    leads = [[lead(order) for order in permutations(row)] for row in table]
    totals = np.abs([sum(choice) for choice in product(*leads)])
    assert test.p_value == pytest.approx(np.mean(totals >= abs(sum(map(lead, table)))), abs=0.01)


@pytest.mark.slow
def test_the_command_certifies_instances_and_pools_them(cli, tmp_path):
    arguments = (
        "compare",
        "vp3",
        "-a",
        "de",
        "--instances",
        2,
        "--runs",
        2,
        "--evals",
        300,
        "--out",
        tmp_path,
        "--json",
    )
    first, again = cli(*arguments), cli(*arguments)
    assert (first.err.count("certifying"), again.err.count("certifying"), again.json) == (2, 0, first.json)
    assert [system["parent"] for system in first.json["systems"]] == ["vp3", "vp3"]
    assert [(row["system"], row["runs"]) for row in first.json["pooled"]] == [("vp3", 4)]
    assert all(-1e-8 < run["gap"] < 0.05 for run in first.json["runs"])
