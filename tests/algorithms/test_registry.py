import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize

from ed_plugins import InputError, get_problem, load_system, price, violations
from ed_plugins.algorithms import INPSO
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.algorithms._support.run import run_algorithm
from tests.support import random_system

STOCK = ["ga", "de", "pso", "cmaes"]


class Uncounted(Algorithm):
    """Evaluates seven points a generation behind the evaluator's back."""

    def _initialize_infill(self):
        return Population.new(X=self.problem.xl[None])

    def _advance(self, infills=None, **kwargs):
        self.problem.evaluate(self.random_state.uniform(self.problem.xl, self.problem.xu, (7, self.problem.n_var)))


def test_names_and_paths_make_algorithms():
    assert make_algorithm("INPSO", pop_size=7).pop_size == 7
    assert not make_algorithm("cnpso").judgment
    assert type(make_algorithm("pymoo.algorithms.soo.nonconvex.de:DE")) is DE


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("inpos", {}, "did you mean 'inpso'"),
        ("inpso", {"popsize": 3}, "did you mean 'pop_size'"),
        ("ga", {"popsize": 3}, "did you mean 'pop_size'"),
        ("de", {"pop_size": 0}, "pop_size: must be"),
        ("no_such_module:Thing", {}, "cannot load"),
        ("collections:Counter", {}, "not a pymoo Algorithm"),
        ("fractions:Fraction", {"numerator": 1, "denominator": 0}, "cannot make.*ZeroDivisionError"),
    ],
)
def test_what_cannot_be_made_is_explained(name, parameters, message):
    with pytest.raises(InputError, match=message):
        make_algorithm(name, **parameters)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STOCK)
@pytest.mark.parametrize("system", ["chp4", random_system(1, ("fixed", "ramps"), hours=2), random_system(1, (), 1)])
def test_stock_algorithms_repeat_quietly_and_keep_to_the_budget(name, system, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    system, algorithm = load_system(system), make_algorithm(name)
    first, again = (run_algorithm(algorithm, system, evals=203, seed=0) for _ in range(2))
    assert (first.dispatch, first.trace.cost) == (again.dispatch, again.trace.cost)
    assert first.trace.n_eval[-1] <= first.n_eval <= 203
    assert violations(system, first.dispatch) == []
    assert first.cost == price(system, first.dispatch) == first.trace.cost[-1]
    assert (*capsys.readouterr(), list(tmp_path.iterdir())) == ("", "", [])


def test_what_is_evaluated_past_the_budget_does_not_count():
    ga = make_algorithm("ga")
    whole, part = (run_algorithm(ga, "vp40", evals=evals, seed=1, handling="repair") for evals in (300, 205))
    assert part.n_eval == 205
    assert part.cost == whole.trace.cost[np.searchsorted(whole.trace.n_eval, 205, side="right") - 1] > whole.cost


def test_a_run_of_ours_matches_minimize_with_its_charged_work():
    run = run_algorithm(INPSO(10), "vp13", evals=1000, seed=1)
    result = minimize(get_problem("vp13"), INPSO(10), ("n_eval", 1000), seed=1)
    assert (run.cost, run.n_eval, run.trace.n_eval[-1]) == (result.F[0], 1000, result.algorithm.best_at)


def test_an_algorithm_that_does_not_count_is_stopped():
    assert run_algorithm(Uncounted(), "vp3", evals=50, seed=1).n_eval == 50


@pytest.mark.parametrize("name", ["iabc", "ga"])
def test_the_shortest_time_budget_gives_a_dispatch(name):
    assert run_algorithm(make_algorithm(name), "vp13", seconds=1e-9, seed=1).dispatch is not None


def test_an_infeasible_system_gives_no_dispatch():
    run = run_algorithm(INPSO(5), load_system("vp3").with_demand(5000.0), evals=20, seed=1)
    assert (run.dispatch, run.cost, run.trace.cost) == (None, np.inf, [])


@pytest.mark.parametrize("budget", [{}, {"evals": 0}, {"seconds": -1.0}, {"evals": 5, "seed": -1}])
def test_a_bad_budget_or_seed_is_refused(budget):
    with pytest.raises(InputError):
        run_algorithm(INPSO(), "vp3", **budget)
