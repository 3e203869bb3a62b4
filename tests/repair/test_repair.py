import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.problems import get_problem as get_stock_problem

from ed_plugins import InputError, System, get_problem, list_systems, load_system, violations
from ed_plugins._restore import restore
from ed_plugins._restore.milp import solve_linearised
from ed_plugins._system.statement import form_of
from ed_plugins.repair import DispatchRepair
from tests.support import FEATURES, random_system, reference, slow_unless_classic


def uniform(problem, count):
    return np.random.default_rng(0).uniform(problem.xl, problem.xu, (count, problem.n_var))


def repaired(problem, points, **options):
    return DispatchRepair(**options).do(problem, Population.new(X=points)).get("X")


def share_feasible(system, count, **options):
    problem = get_problem(system)
    points = repaired(problem, uniform(problem, count), **options)
    return np.mean(problem.evaluate(points, return_values_of=["CV"]) == 0)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("name", slow_unless_classic(list_systems()))
def test_random_points_of_the_catalogue_become_feasible(name, spread):
    assert share_feasible(name, 2000, spread=spread) >= 0.999


@pytest.mark.parametrize("hours", [None, 12])
def test_random_points_of_random_systems_become_feasible(hours):
    rng = np.random.default_rng(1)
    for seed in range(60):
        features = [name for name in FEATURES if rng.random() < 0.6 and not (hours and name == "chp")]
        assert share_feasible(random_system(seed, features, 1 + seed % 4, hours), 40) == 1, (seed, features)


@pytest.mark.parametrize("name", ["vp40", "poz15", "chp24", "ded10-loss"])
def test_a_feasible_point_is_left_alone(name):
    known = reference(name)
    x = np.append(known["power"], known.get("heat", [])) + 1e-9
    assert np.array_equal(repaired(get_problem(name), x[None])[0], x)


def test_tightening_removes_what_the_tolerance_allows():
    system = load_system("poz6")
    loose = np.array([reference("poz6")["power"]]) + 1e-7
    assert violations(system, loose[0], tolerance=1e-9)
    assert violations(system, restore(form_of(system), loose, tighten=True)[0][0], tolerance=1e-9) == []


def test_cost_plays_no_part():
    system = load_system("poz15")
    dearer = system.replace(units=[dict(unit) | {"c1": 100.0 * i} for i, unit in enumerate(system.units)])
    points = uniform(get_problem(system), 50)
    assert np.array_equal(repaired(get_problem(system), points), repaired(get_problem(dearer), points))


def test_a_point_gets_the_same_repair_in_any_batch():
    problem = get_problem("ded5")
    points = uniform(problem, 10)
    assert np.array_equal(repaired(problem, points)[3:5], repaired(problem, points[3:5]))


def test_one_unit_takes_a_small_imbalance_unless_it_is_spread():
    problem, x = get_problem("vp3"), np.array([[350.0, 350.0, 149.0]])
    assert np.count_nonzero(repaired(problem, x) != x) == 1
    assert repaired(problem, x, spread=True)[0] == pytest.approx(x[0] + np.array([250, 50, 51]) / 351)


def test_a_slow_unit_is_raised_hours_before_the_peak():
    units = [{"pmin": 0, "pmax": 100, "c1": 1}, {"pmin": 0, "pmax": 100, "c1": 1, "ramp_up": 10, "ramp_down": 10}]
    problem = get_problem(System(demand=[100, 100, 100, 200], units=units))
    x = repaired(problem, np.array([[100.0, 0.0] * 4]))[0]
    assert problem.decode(x).power[:, 1] == pytest.approx([70, 80, 90, 100])


@pytest.mark.parametrize("end", ["pmin", "pmax"])
def test_demand_at_either_extreme(end):
    system = load_system("vp40")
    assert share_feasible(system.with_demand(sum(getattr(unit, end) for unit in system.units)), 50) == 1


def test_zones_that_leave_one_dispatch_in_thousands():
    units = [{"pmin": 0, "pmax": 2**k, "c1": 1, "zones": [[0, 2**k]]} for k in range(14)]
    assert share_feasible(System(demand=10_922, units=units), 100) == 1


@pytest.mark.parametrize("name", ["poz15", "chp5", "chp24", "ded5"])
def test_the_feasibility_model_alone_is_exact_without_losses(name):
    problem = get_problem(load_system(name).replace(loss=None))
    x = solve_linearised(form_of(problem.system), None, problem.xl, problem.xl, problem.xu)
    assert violations(problem.system, x) == []


@pytest.mark.parametrize("name", ["vp3", "mf10", "poz6", "chp5", "ded5"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [0, -1])
def test_a_point_that_is_not_finite_is_evaluated_as_without_repair(name, value, place):
    plain, repairing = get_problem(name), get_problem(name, repair=True)
    points = uniform(plain, 2)
    points[0, place] = value
    broken, sound = repaired(plain, points)
    np.testing.assert_array_equal(broken, points[0])
    np.testing.assert_array_equal(sound, repaired(plain, points[1:])[0])
    assert restore(form_of(plain.system), points, tighten=True)[1].tolist() == [False, True]
    F, CV = repairing.evaluate(points, return_values_of=["F", "CV"])
    np.testing.assert_array_equal(F[0], plain.evaluate(points, return_values_of=["F"])[0])
    assert np.isfinite(F).ravel().tolist() == [False, True]
    assert CV.ravel().tolist() == [np.inf, 0]


def test_a_point_that_is_not_finite_is_never_the_result():
    problem = get_problem("vp3", repair=True)
    points = uniform(problem, 4)
    points[:3, 0] = np.nan, np.inf, -np.inf
    result = minimize(problem, GA(pop_size=4, sampling=points, eliminate_duplicates=False), ("n_gen", 1), seed=1)
    np.testing.assert_array_equal(result.X, repaired(problem, points[3:])[0])


@pytest.mark.parametrize(("name", "demand"), [("vp3", 5000), ("chp4", 10), ("ded5", [200, 900])])
def test_an_impossible_demand_is_flagged(name, demand):
    problem = get_problem(load_system(name).with_demand(demand), repair=True)
    points = uniform(problem, 5)
    assert not restore(form_of(problem.system), points)[1].any()
    assert np.all(problem.evaluate(points, return_values_of=["CV"]) > 0)


def test_as_the_repair_of_a_stock_algorithm():
    problem = get_problem("chp24")
    result = minimize(problem, GA(repair=DispatchRepair()), ("n_gen", 3), seed=1)
    assert violations(problem.system, result.X) == []
    with pytest.raises(InputError, match="needs a dispatch problem"):
        minimize(get_stock_problem("sphere"), GA(repair=DispatchRepair()), ("n_gen", 1))
