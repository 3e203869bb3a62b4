import copy
import pickle

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.optimize import minimize

from ed_plugins import Dispatch, InputError, get_problem, price, violations
from ed_plugins.problems import CHPDispatch, DynamicDispatch, StaticDispatch
from tests.support import reference

FAMILIES = {"poz15": StaticDispatch, "chp7-case2": CHPDispatch, "ded5-loss": DynamicDispatch}


def optimum(name):
    known = reference(name)
    return Dispatch(known["power"], known.get("heat"))


@pytest.mark.parametrize(("name", "kind"), FAMILIES.items())
def test_named_constraints_agree_with_the_list_of_violations(name, kind):
    problem = get_problem(name)
    assert type(problem) is kind
    points = np.random.default_rng(0).uniform(problem.xl, problem.xu, (20, problem.n_var))
    F, G, H, CV = problem.evaluate(points, return_values_of=["F", "G", "H", "CV"])
    names = problem.inequality_names + problem.equality_names
    assert len(set(names)) == problem.n_constr
    for x, f, g, h, cv in zip(points, F, G, H, CV, strict=True):
        broken = {name: size for name, size in zip(names, [*g, *abs(h)], strict=True) if size > 1e-6}
        assert broken == {v.name: v.amount for v in violations(problem.system, x)}
        assert cv[0] == pytest.approx(sum(broken.values()))
        assert f[0] == price(problem.system, problem.decode(x))


@pytest.mark.parametrize("name", ["vp40", "korea140", "chp24", "ded10-loss"])
def test_reference_dispatch_is_in_the_box_and_decodes_to_itself(name):
    problem, dispatch = get_problem(name), optimum(name)
    assert np.all((problem.xl - 1e-6 <= dispatch.x) & (dispatch.x <= problem.xu + 1e-6))
    assert problem.decode(dispatch.x) == dispatch
    assert problem.evaluate(dispatch.x)[0][0] == pytest.approx(reference(name)["cost"], rel=1e-12)


def test_pymoo_uses_our_tolerance_and_sees_the_limits():
    steps = np.array([[5e-7, 0, 0], [5e-5, 0, 0], [-1, 1, 0], [np.nan, 0, 0]])
    population = Evaluator().eval(get_problem("vp3"), Population.new(X=optimum("vp3").x + steps))
    assert population.get("feas").tolist() == [True, False, False, False]


@pytest.mark.parametrize("name", [*FAMILIES, "ded10"])
@pytest.mark.parametrize("stock", [GA, DE, PSO, CMAES])
def test_stock_algorithms_return_the_repaired_point(stock, name):
    """This pins pymoo's undocumented use of out["X"]. ded10 has a unit with a fixed output."""
    problem = get_problem(name, repair=True)
    result = minimize(problem, stock(), ("n_eval", 300), seed=1)
    assert violations(problem.system, result.X) == []
    assert result.F[0] == price(problem.system, result.X)


def test_a_repairing_problem_decodes_to_what_it_priced():
    problem = get_problem("chp24", repair=True)
    x = (problem.xl + problem.xu) / 2
    assert problem.evaluate(x)[0][0] == price(problem.system, problem.decode(x))
    assert violations(problem.system, problem.decode(x)) == []
    assert np.array_equal(x, (problem.xl + problem.xu) / 2)


def test_copies_evaluate_alike_and_share_the_system():
    problem = get_problem("poz6", repair=True)
    assert copy.deepcopy(problem).system is problem.system
    assert pickle.loads(pickle.dumps(problem)).evaluate(problem.xl)[0] == problem.evaluate(problem.xl)[0]


def test_misuse_is_explained():
    with pytest.raises(InputError, match="use DynamicDispatch"):
        StaticDispatch("ded5")
    with pytest.raises(InputError, match="repair=True"):
        get_problem("vp3").decode(None)
    with pytest.raises(InputError, match="needs rows of 3 values"):
        get_problem("vp3").evaluate([[1, 2]])
