import pydoc
import sys
from importlib.metadata import version

import numpy as np
import pytest

from ed_plugins import InputError, System, compare, load_study
from ed_plugins.algorithms._support.objective import Objective
from ed_plugins.algorithms._support.registry import RIVALS, algorithm_names, make_algorithm
from ed_plugins.algorithms._support.run import run_algorithm
from ed_plugins.algorithms._support.specification import algorithm_from_text
from ed_plugins.studies import _compare
from ed_plugins.studies._running.job import perform
from tests.support import reference

pytest.importorskip("minionpy")
each_rival = pytest.mark.parametrize("name", RIVALS)


def run(text, system="vp13", **settings):
    return run_algorithm(algorithm_from_text(text).optimiser, system, **{"evals": 600, "seed": 1} | settings)


class Watched(Objective):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.sizes = []

    def __call__(self, x):
        self.sizes.append(len(x))
        return super().__call__(x)


@each_rival
def test_a_run_repeats_from_its_seed_and_differs_between_seeds(name):
    seeds = [0, 1, 2**32 - 1, 10**30 + 7]
    first, second = ([run(name, seed=seed).cost for seed in seeds] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(seeds)


@each_rival
@pytest.mark.parametrize("evals", [1, 25, 4_001])
def test_the_whole_budget_is_used_even_once_the_population_has_collapsed(name, evals):
    assert run(f"{name}(pop_size=6)", "vp3", evals=evals).n_eval == evals


@pytest.mark.parametrize(("text", "first"), [("lshade", 18 * 13), ("jso", 231), ("jso(pop_size=40)", 40)])
@pytest.mark.parametrize("evals", [1_500, 4_000])
def test_the_population_shrinks_linearly_from_the_papers_size_to_four(text, first, evals):
    objective = Watched("vp13", evals=evals)
    algorithm_from_text(text).optimiser.minimise(objective, 1)
    spent = np.cumsum([0, *objective.sizes[:-1]])
    assert objective.sizes == pytest.approx(first + (4 - first) * spent / evals, abs=1)
    assert (objective.sizes[0], objective.sizes[-1]) == (first, 4)


@each_rival
def test_it_finds_the_optimum_of_a_small_system(name):
    assert run(name, "poz6", evals=6_000).cost == pytest.approx(reference("poz6")["cost"], rel=1e-5)


@each_rival
@pytest.mark.parametrize("change", ["pop_size=21", "memory_size=2", "archive_rate=0", "bound_strategy=clip"])
def test_every_parameter_reaches_minionpy(name, change):
    size = "" if "pop_size" in change else "pop_size=20, "
    assert run(f"{name}({size}{change})").cost != run(f"{name}(pop_size=20)").cost


@each_rival
@pytest.mark.parametrize(("free", "cost"), [(0, 100), (1, 200), (2, 200)])
def test_units_of_fixed_output_are_left_out_of_the_search(name, free, cost):
    units = [{"pmin": 50, "pmax": 50, "c1": 1}] * 2 + [{"pmin": 0, "pmax": 80, "c1": 2}] * free
    assert run(name, System(demand=150 if free else 100, units=units), evals=50).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("lshade(popsize=9)", {}, "popsize: is not a parameter of lshade; did you mean 'pop_size'"),
        ("jso(seed=9)", {}, "seed: is not a parameter of jso; it takes pop_size"),
        ("jso(pop_size=3)", {}, "pop_size: must be a whole number of at least 4"),
        ("jso(bound_strategy=midpoint)", {}, "bound_strategy: must be"),
        ("l-shade", {}, "did you mean 'lshade'"),
        ("jso", {"evals": None, "seconds": 1}, "jso: .* give evals"),
        ("jso", {"system": "eed6", "objectives": ("cost", "emission")}, "jso: takes one objective"),
    ],
)
def test_what_it_cannot_do_is_refused(text, settings, message):
    with pytest.raises(InputError, match=message):
        run(text, **settings)


def test_a_study_records_the_version_of_minionpy_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(_compare, "run_locally", lambda jobs, _: (perform(job) for job in jobs))
    first = compare("vp3", RIVALS, runs=1, evals=100, out=tmp_path, progress=False)
    second = compare("vp3", RIVALS, runs=2, evals=100, out=tmp_path, progress=False)
    assert [run.status for run in second.runs] == ["feasible"] * 4
    assert [run.seconds for run in second.runs if run.seed == 1] == [run.seconds for run in first.runs]
    versions = {label: entrant.parameters["minionpy"] for label, entrant in load_study(tmp_path).algorithms.items()}
    assert versions == dict.fromkeys(RIVALS, version("minionpy"))


@each_rival
def test_the_public_function_checks_its_parameters_too(name):
    function, objective = pydoc.locate(f"ed_plugins.algorithms.{name}"), Objective("vp3", evals=10)
    with pytest.raises(InputError, match="pop_size: must be"):
        function(objective, objective.lower, objective.upper, 1, pop_size=2)


def test_a_worker_with_another_minionpy_refuses(monkeypatch):
    optimiser = algorithm_from_text("jso").optimiser
    monkeypatch.setattr("ed_plugins.algorithms._support.rivals.version", lambda _: "0.1")
    with pytest.raises(InputError, match=r"this process has 0\.1"):
        run_algorithm(optimiser, "vp3", evals=10)


def test_an_interrupt_passes_through_minionpy(monkeypatch):
    def interrupted(self, x):
        raise KeyboardInterrupt

    monkeypatch.setattr(Objective, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run("lshade")


@each_rival
def test_without_the_extra_it_says_how_to_install_it(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    with pytest.raises(InputError, match=r"pip install 'ed-plugins\[rivals\]'"):
        algorithm_from_text(name)


@each_rival
def test_the_names_of_pymoo_algorithms_leave_it_out(name):
    assert name not in algorithm_names()
    with pytest.raises(InputError, match="not a pymoo Algorithm"):
        make_algorithm(name)
