"""Files as each format wrote them still open whole. They stand for users' files, so never remake them."""

import importlib
import pydoc
import runpy
import shutil
import sys
from pathlib import Path

import pytest

from ed_plugins import Certificate, compare, load_study, load_system, price, violations
from ed_plugins.studies._running.job import perform

FOLDER = Path(__file__).parent / "data" / "format-1"
LATER = FOLDER.with_name("format-2")
WITH_HANDLING = FOLDER.with_name("format-3")
HASHES = {
    "every-feature": "5610f372388f921953c902df63e2f291cc5b7e67c842f5ae9fa664aa4ffa8cdf",
    "three-hours": "ab90d5402cd1f1cd842ac4a61b636b7cc4880db7237cb19e2a48b51ffc04cd62",
}
COSTS = [5905.792715917597, 5989.325567098652, 7394.562523232667, 7394.562523232667]
HYPERVOLUMES = [0.43591667530660244, 0.6109168616573512, 0.5353799622868723, 0.44705552195806436]
RESUMED_COSTS = {
    "function": [6598.785707690181, 6612.5105658687335],
    "stock": [6459.453996110803, 6587.58403657033],
    "ours": [6656.533267861216, 6800.192055835477],
}
"""The half-finished study holds the first seed of each. The second is what the release that wrote it goes on to."""
pytestmark = pytest.mark.filterwarnings(
    "error::ed_plugins.InputWarning", "ignore:the runs were made with different library versions"
)


@pytest.mark.parametrize(
    "file", ["every-feature.json", "every-feature.csv", "every-feature.xlsx", "three-hours.json", "three-hours.csv"]
)
def test_a_system_keeps_its_content_hash(file):
    system = load_system(FOLDER / file)
    assert (system.name, system.content_hash) == (Path(file).stem, HASHES[Path(file).stem])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_system_of_format_2_keeps_its_content_hash(suffix):
    system = load_system(LATER / f"every-addition{suffix}")
    assert system.content_hash == "cfc999fe062ffbc9fe63a8b224ad77a7f1b5443b7939ea87c9127ff2870603f1"
    assert [constraint.name for constraint in system.constraints] == ["north line", ""]


def test_a_certificate_still_holds_for_its_system():
    certificate, system = Certificate.load(FOLDER / "certificate.json"), load_system(FOLDER / "every-feature.json")
    assert (certificate.system_hash, certificate.lower_bound) == (system.content_hash, 5725.138914174469)
    assert violations(system, certificate.dispatch) == []
    assert price(system, certificate.dispatch) == pytest.approx(certificate.cost, rel=1e-12)
    assert set(certificate.prices) == {"power", "heat"}


def test_a_study_has_all_its_runs_and_bounds():
    study = load_study(FOLDER / "study")
    assert [run.cost for run in study.runs] == COSTS
    assert {label: certificate.system_hash for label, certificate in study.certificates.items()} == HASHES


def test_a_study_resumes_without_repeating_a_run(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "study")
    resumed = compare([FOLDER / f"{name}.json" for name in HASHES], ["inpso"], runs=2, evals=400, out=folder)
    assert [run.seconds for run in resumed.runs] == [run.seconds for run in load_study(FOLDER / "study").runs]


@pytest.fixture
def entrants(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    yield importlib.import_module("entrants")
    del sys.modules["entrants"]


@pytest.fixture
def resume(tmp_path, entrants, monkeypatch):
    """Resume the study of every algorithm with some of them, check that nothing is run, and return the study."""
    folder = shutil.copytree(FOLDER / "every-algorithm", tmp_path / "study")
    monkeypatch.setattr("subprocess.Popen", lambda *_, **__: pytest.fail("a run was repeated"))

    def resumed(algorithms):
        study = compare(entrants.SYSTEM, algorithms, runs=1, evals=40, out=folder, progress=False)
        assert [run.status for run in study.runs] == ["feasible"] * len(algorithms)
        assert len(load_study(folder).runs) == 34
        return study

    return resumed


def test_every_named_algorithm_resumes_and_is_shown_by_its_public_name(resume, entrants):
    kinds = {label: entrant.kind for label, entrant in resume(entrants.NAMES).algorithms.items()}
    assert (kinds["inpso"], kinds["bbexp"]) == ("ed_plugins.algorithms.INPSO", "ed_plugins.algorithms.BareBonesPSO")
    assert all(isinstance(pydoc.locate(kind), type) and "._" not in kind for kind in kinds.values())


def test_algorithms_with_objects_as_parameters_resume(resume, entrants):
    study = resume(entrants.library_objects())
    assert study.algorithms["sampled"].parameters["repair"]["class"] == "ed_plugins.repair.DispatchRepair"


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the user's code is recognised by its bytecode")
def test_a_users_subclass_and_code_that_names_ours_resume(resume, entrants):
    resume(entrants.own_code())


def test_a_study_of_fronts_on_instances_opens_whole_and_resumes(tmp_path, monkeypatch):
    folder = shutil.copytree(LATER / "study", tmp_path / "study")
    study = load_study(folder)
    assert (study.objectives, study.groups) == (("cost", "emission"), {"pair": ["pair-i1", "pair-i2"]})
    assert [row.hypervolume for row in study.report().pooled] == pytest.approx(HYPERVOLUMES)
    monkeypatch.setattr("subprocess.Popen", lambda *_, **__: pytest.fail("a run was repeated"))
    names = [f"{name}(pop_size=4)" for name in ("nsga2", "nsga3", "moead", "sms-emoa")]
    assert compare(LATER / "pair.json", names, runs=1, evals=8, instances=2, out=folder) == study


def test_a_study_with_handlings_and_a_problem_opens_whole_and_resumes(tmp_path, monkeypatch):
    given = runpy.run_path(WITH_HANDLING / "arguments.py")
    folder = shutil.copytree(WITH_HANDLING / "study", tmp_path / "study")
    stored = load_study(folder)
    assert (stored.handling, [one.handling for one in stored.algorithms.values()]) == (
        "project",
        ["project", "slack", "own"],
    )
    assert [run.cost for run in stored.select("g6")] == [-5367.293952257782, -5367.293952257782, -1713.4126413342615]
    assert (stored.systems["g6"].n_var, stored.certificates["g6"].lower_bound) == (2, -6961.814)
    monkeypatch.setattr("ed_plugins.studies._compare.run_locally", lambda jobs, _: (perform(job) for job in jobs))
    study = compare(given["SYSTEMS"], given["ALGORITHMS"], runs=2, out=folder, **given["SETTINGS"])
    assert [run.seconds for run in study.runs if run.seed == 1] == [run.seconds for run in stored.runs]
    assert len(load_study(folder).runs) == 12 and not any(run.error for run in study.runs)


def test_a_half_finished_study_opens_whole():
    study = load_study(LATER / "half-finished")
    assert {run.algorithm: run.cost for run in study.runs} == {name: costs[0] for name, costs in RESUMED_COSTS.items()}
    assert study.groups == {"every-feature": ["every-feature-i1"]}
    assert study.certificates["every-feature-i1"].system_hash == study.systems["every-feature-i1"].content_hash


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the user's code is recognised by its bytecode")
def test_a_half_finished_study_resumes_to_the_costs_of_its_release(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(LATER)
    given = importlib.import_module("half_finished")
    folder = shutil.copytree(LATER / "half-finished", tmp_path / "study")
    stored = load_study(folder).runs
    study = compare(given.SYSTEM, given.ALGORITHMS, out=folder, **given.SETTINGS)
    assert [run.seconds for run in study.runs if run.seed == 1] == [run.seconds for run in stored]
    for name, costs in RESUMED_COSTS.items():
        assert [run.cost for run in study.runs if run.algorithm == name] == pytest.approx(costs, rel=1e-12)
