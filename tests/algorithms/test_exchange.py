"""What is particular to ExchangeSearch. The contract that it shares with the others is in test_contract.py."""

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem as get_pymoo_problem

from ed_plugins import InputError, get_problem, load_system
from ed_plugins._system.dispatch import violations
from ed_plugins.algorithms import ConvergenceTrace, ExchangeSearch
from ed_plugins.problems import StaticDispatch
from tests.support import random_system, reference


@pytest.mark.parametrize("name", ["vp13", "poz15", "mf10", pytest.param("chp7-case1", marks=pytest.mark.slow), "ded5"])
def test_finds_the_optimum(name):
    result = minimize(get_problem(name), ExchangeSearch(), ("n_eval", 50_000), seed=0)
    assert result.F[0] == pytest.approx(reference(name)["cost"], rel=1e-6)
    assert violations(load_system(name), result.X) == []


@pytest.mark.parametrize(
    ("name", "units"), [("vp13", 13), pytest.param("chp24", 24, marks=pytest.mark.slow), ("ded10", 240)]
)
@pytest.mark.parametrize("budget", [3, 4, 1001, 1002, 2500])
def test_every_unit_cost_is_charged(name, units, budget):
    problem, rows = get_problem(name), []
    problem.callback = lambda points, out: rows.append(len(points))
    algorithm = minimize(problem, ExchangeSearch(), ("n_eval", budget), seed=0).algorithm
    pricing_the_start = 1
    assert algorithm._search._walk.work.done / units + pricing_the_start + sum(rows) == budget
    assert algorithm.evaluator.n_eval == budget


def test_a_generation_is_a_stated_number_of_evaluations():
    result = minimize(get_problem("ded10"), ExchangeSearch(evals_per_gen=1500), ("n_gen", 3), seed=0)
    assert result.algorithm.evaluator.n_eval == 1 + 2 * 1500


def test_the_search_goes_on_from_the_warm_start():
    start, trace = np.ravel(reference("ded10-loss")["power"]), ConvergenceTrace()
    minimize(get_problem("ded10-loss"), ExchangeSearch(sampling=start), ("n_eval", 300), seed=0, callback=trace)
    assert trace.cost[0] == pytest.approx(reference("ded10-loss")["cost"])
    assert trace.cost[-1] < trace.cost[0] - 1


def test_an_overridden_cost_is_the_one_minimised():
    class Taxed(StaticDispatch):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out, *args, **kwargs)
            out["F"] = np.ravel(out["F"]) + 100 * X[:, 0]

    result = minimize(Taxed(load_system("vp3")), ExchangeSearch(), ("n_eval", 2_000), seed=0)
    assert result.X.tolist() == pytest.approx([250, 400, 200], abs=1e-3)


@pytest.mark.parametrize("name", ["sphere", "rastrigin"])
def test_solves_separable_functions_without_a_system(name):
    assert minimize(get_pymoo_problem(name, n_var=5), ExchangeSearch(), ("n_eval", 20_000), seed=0).F[0] < 1e-6


@pytest.mark.parametrize("features", [(), ("fixed",), ("loss",), pytest.param(("chp",), marks=pytest.mark.slow)])
def test_one_unit(features):
    system = random_system(0, features, n_units=1)
    assert violations(system, minimize(get_problem(system), ExchangeSearch(), ("n_eval", 3_000), seed=0).X) == []


def test_an_impossible_demand_gives_no_result():
    problem = get_problem(load_system("vp3").with_demand(5_000))
    assert minimize(problem, ExchangeSearch(), ("n_eval", 100), seed=0).X is None


@pytest.mark.parametrize("parameters", [{"evals_per_gen": 2}, {"evals_per_gen": 10.5}, {"pop_size": 10}])
def test_bad_parameters_are_named(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        ExchangeSearch(**parameters)
