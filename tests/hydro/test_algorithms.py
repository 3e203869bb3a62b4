"""The optimisers and their constraint handlings on systems with plants, against a plain evaluation of the fields."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize

from ed_plugins import InputError, Objective, get_problem, load_system
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms import BBPSO, BLPSO, CMFA, IABC, INPSO, ExchangeSearch
from ed_plugins.algorithms._support.slack import RANDOM_TURNS, Rule, settle
from ed_plugins.repair import DispatchRepair
from tests.hydro.cascades import in_other_unit, mixed_cascade
from tests.support import reference
from tests.variants import plain


def assert_true_result(system, x, cost):
    assert plain.are_feasible(system, x[None])[0]
    assert cost == pytest.approx(plain.cost(system, x[None])[0], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [INPSO, IABC, BLPSO, CMFA, BBPSO, ExchangeSearch])
def test_our_algorithms_give_true_results(algorithm):
    for system in (load_system("ht4-3"), *(mixed_cascade(seed, hours=[3, None][seed % 2])[0] for seed in range(4))):
        result = minimize(get_problem(system), algorithm(), ("n_eval", 400), seed=1)
        assert_true_result(system, result.X, result.F[0])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [BLPSO, ExchangeSearch])
def test_the_search_moves_water_to_good_effect(algorithm):
    result = minimize(get_problem("ht4-1"), algorithm(), ("n_eval", 8000), seed=1)
    assert 1 - 1e-6 < result.F[0] / reference("ht4-1")["cost"] < 1.015  # random feasible points are 3% above


@pytest.mark.slow
def test_a_papers_rule_counts_the_plants_output():
    form, rng = form_of(load_system("ht4-3")), np.random.default_rng(0)
    known = reference("ht4-3")
    points = np.hstack([known["power"], known["discharge"]]).reshape(1, -1)
    given = points.copy()
    assert settle(form, points, *form.box(), Rule(RANDOM_TURNS), rng).all()
    assert np.abs(points - given).max() < 1e-3


@pytest.mark.slow
def test_stock_algorithms_with_either_repair():
    system = load_system("ht4-1-zones")
    for problem, algorithm in ((get_problem(system, True), PSO()), (get_problem(system), GA(repair=DispatchRepair()))):
        result = minimize(problem, algorithm, ("n_eval", 300), seed=1)
        assert_true_result(system, result.X, result.F[0])


@pytest.mark.slow
@pytest.mark.parametrize("handling", ["project", "slack", "penalty", "repair"])
def test_an_objective_under_each_handling(handling):
    system = load_system("ht4-3")
    with Objective(system, evals=50, handling=handling) as objective:
        objective(np.random.default_rng(0).uniform(objective.lower, objective.upper, (50, len(objective.lower))))
    assert_true_result(system, objective.x, objective.cost)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.01, 1])
def test_under_the_penalty_it_does_not_pay_to_overdraw_water(factor):
    system, known = in_other_unit(load_system("ht4-1"), factor), reference("ht4-1")
    x = np.hstack([known["power"], factor * np.array(known["discharge"])])
    x[-1, 1] += 0.1 * factor
    x[-1, 0] -= plain.excesses(system, x.reshape(1, -1))["power_balance[hour 24]"][0]
    assert plain.cost(system, x.reshape(1, -1))[0] < known["cost"] < Objective(system, handling="penalty")(x.ravel())


def test_the_exchanges_refuse_plants():
    with pytest.raises(InputError, match="ht4-1: hydro: the exchange search has no move for water"):
        ScheduleSearch(form_of(load_system("ht4-1")))
