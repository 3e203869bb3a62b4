"""A study that release 0.1 began goes on with that release's INPSO. Never remake its folder."""

import shutil
from pathlib import Path

import pytest

from ed_plugins import InputWarning, compare, load_study
from ed_plugins.algorithms import INPSO

FOLDER = Path(__file__).parents[1] / "data" / "format-1" / "half-finished-swarms"
RELEASED_COSTS = {
    "inpso(pop_size=10)": [24169.92476044096, 24174.080680434316],
    "inpso(last_step=1e-05, pop_size=10)": [24169.917768416963, 24174.076351057298],
    "pso-iw(direct_search=True, pop_size=10)": [24177.270613739234, 24300.75144831297],
}
"""The folder holds the first seed of each. The second is what the release goes on to."""
LABEL = "inpso(pop_size=10)"
pytestmark = pytest.mark.filterwarnings("ignore:the runs were made with different library versions")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "study")


def costs(algorithms, out=None, runs=2):
    study = compare("vp13", algorithms, runs=runs, evals=1500, out=out, progress=False)
    return {label: [run.cost for run in study.runs if run.algorithm == label] for label in study.algorithms}


def as_released(label):
    return pytest.approx(RELEASED_COSTS[label], rel=1e-12)


@pytest.mark.parametrize("has_index", [True, False])
def test_the_same_call_goes_on_as_the_release_would_however_often_it_resumes(folder, performed, has_index):
    if not has_index:
        (folder / "study.json").unlink()
    costs(list(RELEASED_COSTS), folder, runs=1)
    assert costs(list(RELEASED_COSTS), folder) == {label: as_released(label) for label in RELEASED_COSTS}
    assert [seed for *_, seed in performed] == [2, 2, 2]


def test_an_object_resumes_too_and_is_left_as_it_was(folder, performed):
    swarm = INPSO(10)
    assert costs({LABEL: swarm}, folder) == {LABEL: as_released(LABEL)}
    assert (swarm.search_from, swarm.last_step) == ("positions", 1e-5)
    assert costs({LABEL: swarm})[LABEL] != as_released(LABEL)


def test_parameters_reach_the_released_behaviour_in_a_new_study(performed):
    assert costs({LABEL: INPSO(10, search_from="bests", last_step=1e-3)}) == {LABEL: as_released(LABEL)}


def test_a_new_label_in_an_old_study_has_the_new_defaults(folder, performed):
    assert costs({"new": INPSO(10)}, folder) == costs({"new": INPSO(10)})


@pytest.mark.parametrize(
    "parameters",
    [{"search_from": "positions"}, {"search_from": "positions", "last_step": 1e-3}, {"search_from": "bests"}],
)
def test_another_search_under_a_stored_label_is_kept_apart(folder, performed, parameters):
    with pytest.warns(InputWarning, match="kept apart"):
        assert list(costs({LABEL: INPSO(10, **parameters)}, folder, runs=1)) == [f"{LABEL}#2"]
    assert len(load_study(folder).runs) == 4


def test_the_defaults_are_not_taken_for_a_new_entrant_that_asked_for_the_released_ones(tmp_path, performed):
    costs(INPSO(10, search_from="bests", last_step=1e-3), tmp_path, runs=1)
    with pytest.warns(InputWarning, match="kept apart"):
        assert list(costs(INPSO(10), tmp_path, runs=1)) == ["INPSO#2"]
