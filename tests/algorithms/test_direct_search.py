from math import ceil, inf

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem as get_pymoo_problem
from pymoo.termination.default import DefaultSingleObjectiveTermination

from ed_plugins import System, get_problem, load_system, price, violations
from ed_plugins._restore import restore
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms import INPSO, GapTermination
from ed_plugins.algorithms._support.direct_search import Steps, direct_search
from tests.support import FEATURES, random_system, reference

STEPS = Steps(120.0, 1.2, 1e-3)


def searched(system, limit=inf):
    start = restore(form_of(system), [sum(form_of(system).box()) / 2])[0][0]
    x = start.copy()
    return start, x, direct_search(form_of(system), x, *form_of(system).box(), STEPS, float(limit))


@pytest.mark.parametrize("name", ["quad38", "quad20"])
def test_it_finds_the_optimum_of_a_convex_system_with_or_without_losses(name):
    system = load_system(name)
    assert price(system, searched(system)[1]) == pytest.approx(reference(name)["cost"], rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_it_stays_feasible_and_never_raises_the_cost(seed):
    features = [feature for feature in FEATURES if feature != "chp" or seed % 2]
    system = random_system(seed, features, n_units=5, hours=None if seed % 2 else 4)
    start, x, _ = searched(system)
    assert violations(system, x) == []
    assert price(system, x) <= price(system, start)


def test_its_work_is_counted_and_limited():
    flat = System(demand=1500.0, units=[{"pmin": 0, "pmax": 1000, "c1": 1}] * 3)
    levels = ceil(np.log(120 / 1e-3) / np.log(1.2))
    assert searched(flat)[2] == 3 + 2 * 3 * levels
    for limit in (0, 100, 130, 1000):
        assert searched(load_system("vp40"), limit)[2] <= limit


def test_inpso_charges_that_work_as_whole_dispatches():
    flat = System(demand=1500.0, units=[{"pmin": -1000, "pmax": 2000, "c1": 1}] * 3)
    algorithm = INPSO(2, c1=0.0, c2=0.0, c3_max=0.0, c3_min=0.0, sampling=np.full((2, 3), 500.0))
    result = minimize(get_problem(flat), algorithm, ("n_gen", 2), seed=1)
    assert result.algorithm.evaluator.n_eval == 2 + 2 + 2 * (1 + 2 * 90 + 1)


@pytest.mark.parametrize(
    "termination",
    [("n_gen", 3), ("n_eval", 900), DefaultSingleObjectiveTermination(ftol=1e9, period=3)],
    ids=["generations", "evaluations", "stall"],
)
def test_inpso_ends_with_the_search_however_the_run_ends(termination):
    problem, optimum = get_problem("quad38"), reference("quad38")["cost"]
    assert minimize(problem, INPSO(10), termination, seed=1).F[0] == pytest.approx(optimum, rel=1e-6)
    assert minimize(problem, INPSO(10, direct_search=False), termination, seed=1).F[0] > 1.001 * optimum


@pytest.mark.parametrize("search_from", [None, "bests"])
def test_the_search_starts_from_the_positions_best_first_unless_asked(search_from, monkeypatch):
    starts = []
    monkeypatch.setattr("ed_plugins.algorithms._inpso.direct_search", lambda _, x, *rest: starts.append(x.copy()) or 0)
    problem = get_problem("vp13")
    flown = minimize(problem, INPSO(10, direct_search=False), ("n_gen", 6), seed=1).algorithm
    minimize(problem, INPSO(10, search_from=search_from), ("n_gen", 6), seed=1)
    assert not np.array_equal(flown.positions, flown.members.X)
    expected = flown.members.X if search_from else flown.positions
    assert np.array_equal(starts, sorted(expected, key=lambda x: price(problem.system, x)))


def test_the_search_gets_the_last_share_of_a_time_limit():
    swarm = INPSO(10).setup(get_problem("quad38"), termination=("time", 1000), seed=1)
    swarm.next()
    swarm.start_time -= 901
    swarm.next()
    assert swarm.opt[0].f == pytest.approx(reference("quad38")["cost"], rel=1e-6)


def test_reaching_a_target_does_not_start_the_search():
    result = minimize(get_problem("quad38"), INPSO(10), GapTermination(gap=0.9), seed=1)
    assert result.algorithm.evaluator.n_eval == 10


def test_other_problems_are_polled_with_the_same_steps():
    problem = get_pymoo_problem("sphere", n_var=5)
    assert minimize(problem, INPSO(4), ("n_gen", 2), seed=1).F[0] < 1e-10
