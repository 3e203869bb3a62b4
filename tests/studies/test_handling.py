"""Constraint handling is equal for functions and classes, and is a stored part of a study."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from ed_plugins import InputError, InputWarning, compare, load_study, load_system, price, violations
from ed_plugins._restore import project, restore
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms import INPSO
from ed_plugins.algorithms._support.objective import PlainFunction
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.algorithms._support.run import run_algorithm
from ed_plugins.problems._landscape import Landscape
from ed_plugins.repair import DispatchRepair
from ed_plugins.studies import BudgetSpent, Objective
from ed_plugins.studies._running.entrants import build, with_handlings

DATA = Path(__file__).parents[1] / "data"
BOTH = ("cost", "emission")
pytestmark = pytest.mark.usefixtures("performed")


def trials(rng, centre, lower, upper):
    return np.clip(centre + rng.normal(0, 0.1, (7, len(lower))) * (upper - lower), lower, upper)


def climb(objective, lower, upper, seed):
    rng, centre = np.random.default_rng(seed), (lower + upper) / 2
    while True:
        points = trials(rng, centre, lower, upper)
        centre = points[objective(points).reshape(7, -1).sum(axis=1).argmin()]


class Climb(Algorithm):
    """The same search, which moves to whatever point pymoo gives back."""

    def _setup(self, problem, **kwargs):
        self.centre = (problem.xl + problem.xu) / 2

    def _infill(self):
        return Population.new(X=trials(self.random_state, self.centre, *self.problem.bounds()))

    def _advance(self, infills=None, **kwargs):
        self.pop, self.centre = infills, infills[infills.get("F").sum(axis=1).argmin()].X

    _initialize_infill, _initialize_advance = _infill, _advance


def study_of(*arguments, **settings):
    return compare(*arguments, **{"runs": 1, "evals": 40, "progress": False, **settings})


def handlings(study):
    return {label: entrant.handling for label, entrant in study.algorithms.items()}


@pytest.mark.parametrize("handling", ["project", "slack", "penalty"])
@pytest.mark.parametrize(("name", "objectives"), [("poz6", "cost"), ("chp5", "cost"), ("ded5", "cost"), ("eed6", BOTH)])
def test_a_function_and_a_class_give_the_same_run(name, objectives, handling):
    settings = {"evals": 100, "seed": 3, "objectives": objectives, "handling": handling}
    one, other = (run_algorithm(given, name, **settings) for given in (PlainFunction("climb", climb), Climb()))
    assert (one.dispatch, one.points, one.n_eval) == (other.dispatch, other.points, 100)
    assert (one.trace.n_eval, one.trace.cost) == (other.trace.n_eval, other.trace.cost)
    system = load_system(name)
    assert not violations(system, one.dispatch) and price(system, one.dispatch) == one.cost
    assert bool(one.points) == (objectives == BOTH)
    assert not any(violations(system, point.dispatch) for point in one.points)


def test_one_algorithm_ties_with_itself_except_under_repair():
    study = study_of("vp13", [climb, Climb], runs=5, evals=100)
    costs = [[run.cost for run in study.select(algorithm=label)] for label in study.algorithms]
    assert (study.handling, costs[0]) == ("project", costs[1])
    assert [test.better for test in study.report().tests] == [None]
    rough = study_of("vp13", [climb, Climb], evals=100, handling="repair")
    assert rough.runs[0].cost != rough.runs[1].cost


def test_each_handling_prices_its_own_point():
    system = load_system("vp13")
    x = Objective(system).lower + 20.0
    moved = {"project": project(form_of(system), x[None]), "slack": project(form_of(system), x[None], by_slack=True)}
    for handling, (points, _) in (moved | {"repair": restore(form_of(system), x[None])}).items():
        objective = Objective(system, handling=handling)
        assert np.array_equal(objective.decode(x).x, points[0]) and objective.n_eval == 0
        assert objective(x) == price(system, points[0])


def test_a_penalty_adds_its_weight_times_the_violation_and_credits_only_leaders():
    units = [{"pmin": 0, "pmax": 100, "c1": 8}, {"pmin": 0, "pmax": 100, "c1": 9}]
    objective = Objective(type(load_system("vp3"))(demand=100, units=units), handling="penalty")
    assert objective.weight == pytest.approx(90)
    assert objective([40, 50]) == pytest.approx(320 + 450 + 90 * 10)
    assert objective.dispatch.x == pytest.approx([45, 55])
    objective([60, 0])  # its projection is cheaper, but its penalised value is worse
    assert objective.cost == pytest.approx(855)
    assert objective([np.nan, 0]) == objective([np.inf, 0]) == np.inf


def test_decode_reads_a_dictionary_by_the_numbers_of_its_keys():
    objective = Objective("vp13")
    x = np.linspace(50, 200, 13)
    numbered = dict(sorted((f"x{k}", value) for k, value in enumerate(x)))
    lettered = dict(zip("zyxwvutsrqpon", x, strict=True))
    assert objective.decode(numbered) == objective.decode(lettered) == objective.decode(x)
    with pytest.raises(InputError, match="one point"):
        objective.decode([x, x])


@pytest.mark.parametrize("name", ["inpso", "iabc", "blpso", "cmfa", "bbpso"])
@pytest.mark.parametrize("handling", ["project", "penalty", "repair"])
def test_a_papers_algorithm_has_no_shortcut_under_a_handling(name, handling, monkeypatch):
    algorithm, batches, priced = make_algorithm(name, pop_size=10), [], Landscape.priced
    monkeypatch.setattr(type(algorithm), "_balance", lambda *_: pytest.fail("it used its own repair"))
    monkeypatch.setattr(type(algorithm), "_charge", lambda *_: pytest.fail("it priced single units"))
    monkeypatch.setattr("ed_plugins.algorithms._support.run._load_kernels", lambda *_: None)
    monkeypatch.setattr(Landscape, "priced", lambda self, x: batches.append(len(x)) or priced(self, x))
    run = run_algorithm(algorithm, "vp3", evals=200, seed=1, handling=handling)
    assert run.n_eval == sum(batches) == 200 and run.dispatch is not None


def test_an_algorithm_may_bring_the_repair_operator():
    assert run_algorithm(GA(pop_size=10, repair=DispatchRepair()), "vp3", evals=30, seed=1).dispatch is not None


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, ["own", "own", "project", "repair", "project"]),
        ("slack", ["slack", "own", "slack", "repair", "slack"]),
        ({"INPSO": "penalty", "climb": "repair"}, ["penalty", "own", "project", "repair", "repair"]),
    ],
)
def test_who_runs_under_what(given, expected):
    named, _ = with_handlings(build([INPSO, "exchange", GA(), "de(handling=repair, CR=0.5)", climb]), given, None)
    assert [one.handling for one in named] == expected
    assert named[3].label == "de(CR=0.5, handling='repair')"


def with_a_parameter(objective, lower, upper, seed, handling):
    objective(lower)


def test_a_users_own_parameter_of_that_name_reaches_the_function():
    (named,) = build(f"{__name__}:with_a_parameter(handling=mine)")
    assert (named.optimiser.parameters, named.handling) == ({"handling": "mine"}, None)


@pytest.mark.parametrize(
    ("algorithm", "handling", "message"),
    [
        ("de", "projekt", "'projekt' is not known.*project"),
        ("de(handling=own)", None, "algorithm de.*'own' is not known"),
        ("exchange(handling=project)", None, "white box"),
        ("de", {"ga": "slack"}, "no algorithm is labelled 'ga'"),
        ("a=de(handling=repair)", {"a": "slack"}, "both"),
    ],
)
def test_a_wrong_handling_is_refused(algorithm, handling, message):
    with pytest.raises(InputError, match=message):
        study_of("vp3", algorithm, handling=handling)


def test_a_folder_keeps_its_handling_and_never_mixes_runs(tmp_path):
    first = study_of("vp3", {"a": climb}, out=tmp_path, handling="slack")
    (tmp_path / "study.json").unlink()
    again = study_of("vp3", {"a": climb}, out=tmp_path)
    assert (again.handling, again.runs[0].seconds) == ("slack", first.runs[0].seconds)
    with pytest.raises(InputError, match="the handling slack, not project"):
        study_of("vp3", {"a": climb}, out=tmp_path, handling="project")
    with pytest.warns(InputWarning, match="kept apart"):
        study_of("vp3", {"a": climb}, out=tmp_path, handling={"a": "repair"})
    assert handlings(load_study(tmp_path)) == {"a": "slack", "a#2": "repair"}


def test_an_old_folder_stays_under_repair_and_takes_another_handling_for_one_algorithm(tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "study", tmp_path / "study")
    system = DATA / "format-1" / "every-feature.json"
    study_of(system, "de(pop_size=10)", evals=400, out=folder)
    assert json.loads((folder / "study.json").read_text())["format"] == 1
    study_of(system, "new=de(pop_size=10, handling=project)", evals=400, out=folder)
    study = load_study(folder)
    assert study.handling == "repair"
    assert handlings(study) == {"inpso": "own", "de(pop_size=10)": "repair", "new": "project"}


def wrapping(evaluate, points):
    try:
        while True:
            evaluate(points)
    except BudgetSpent as error:
        message = str(error)
    raise RuntimeError(message)


def wrapping_function(objective, lower, upper, seed):
    wrapping(objective, np.array([lower] * 7))


class Wrapping(Algorithm):
    def run(self):
        wrapping(self.problem.evaluate, np.array([self.problem.xl] * 7))


def breaking(objective, lower, upper, seed):
    objective(lower)
    raise RuntimeError("a real error")


def test_an_optimiser_that_wraps_the_end_of_the_budget_has_finished():
    with pytest.warns(RuntimeWarning, match="a real error"):
        study = study_of("vp3", [wrapping_function, Wrapping, breaking])
    assert [(run.status, run.n_eval) for run in study.runs] == [("feasible", 40), ("feasible", 40), ("failed", 0)]


@pytest.mark.parametrize(
    ("arguments", "handling"),
    [
        (["-a", "de"], "project"),
        (["-a", "inpso"], "own"),
        (["-a", "inpso", "--handling", "penalty"], "penalty"),
        (["-a", "de(handling=repair)", "--handling", "slack"], "repair"),
    ],
)
def test_solve_names_what_it_ran_under(cli, arguments, handling):
    printed = cli("solve", "vp3", "--evals", 100, "--json", *arguments).json
    assert (printed["handling"], printed["feasible"]) == (handling, True)
