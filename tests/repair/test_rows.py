"""Repair and the algorithms' own steps under a reserve or an emission cap."""

import json

import numpy as np
import pytest
from pymoo.optimize import minimize

from ed_plugins import System, emission, get_problem, load_system, price, violations
from ed_plugins._restore import restore, restore_locally
from ed_plugins._system.constraints import infeasibility, row_surplus
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms._support.direct_search import Steps, direct_search
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.algorithms._support.slack import RANDOM_TURNS, Rule, settle
from tests.support import DATA, FEATURES, RULES, random_system, reference

YARDSTICKS = json.loads((DATA / "yardsticks.json").read_text())


def capped(name, share):
    """The system with its cap this share of the way from the least emission to that of the cheapest dispatch."""
    least, most = (YARDSTICKS[name]["extremes"][end]["emission"] for end in ("least_emission", "least_cost"))
    return load_system(name).replace(emission_cap=least + share * (most - least))


def with_rows(seed, hours):
    rng = np.random.default_rng(seed)
    features = [name for name in FEATURES + RULES if rng.random() < 0.55 and not (hours and name == "chp")]
    return random_system(seed, [*features, ("reserve", "emission_cap")[seed % 2]], 2 + seed % 4, hours)


def uniform(system, count):
    lower, upper = form_of(system).box()
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


def assert_exact(system, points):
    assert [found for x in points for found in violations(system, x, tolerance=1e-9)] == []


@pytest.mark.parametrize(("name", "share"), [("ded10", 0.05), ("ded10-loss", 0.035), ("poz15", 0.1)])
def test_a_tight_reserve_needs_no_solver(name, share):
    system = load_system(name).replace(reserve=share)
    assert_exact(system, restore_locally(form_of(system), uniform(system, 20), range(20)))


@pytest.mark.parametrize("name", ["eed6", "eed6-loss", "eed10", "eed40", "deed5", "deed10", "chpeed5"])
def test_a_cap_next_to_the_least_emission(name):
    system = capped(name, 1e-5)
    assert_exact(system, restore(form_of(system), uniform(system, 4))[0])


@pytest.mark.parametrize("hours", [None, 6])
def test_random_points_of_random_systems_become_feasible(hours):
    for seed in range(30):
        system = with_rows(seed, hours)
        assert restore(form_of(system), uniform(system, 10))[1].all(), seed


def test_a_reserve_that_one_dispatch_in_decimals_just_meets():
    units = [{"pmin": 0, "pmax": 100.1, "c1": 1, "ramp_up": 20.1}, {"pmin": 0, "pmax": 120.2, "c1": 1, "ramp_up": 0}]
    system = System(demand=[201.0, 201.0], units=units).replace(reserve=19.3 / 201)
    for x in restore_locally(form_of(system), uniform(system, 10), range(10)):
        assert x == pytest.approx([80.8, 120.2] * 2, abs=1e-9)


@pytest.mark.parametrize("name", ["eed6", "eed10", "eed40", "deed10", "chpeed5"])
def test_a_slight_breach_of_a_cap_is_mended_by_a_slight_move(name):
    cheapest = YARDSTICKS[name]["extremes"]["least_cost"]
    x, system = np.append(cheapest["power"], cheapest.get("heat", [])), load_system(name)
    system = system.replace(emission_cap=emission(system, x) * (1 - 1e-9))
    points = restore_locally(form_of(system), np.tile(x, (4, 1)), range(4))
    assert_exact(system, points)
    assert all(emission(system, point) <= system.emission_cap for point in points)
    assert np.abs(points - x).max() < 1e-3
    assert max(price(system, point) for point in points) < price(system, x) * (1 + 1e-8)


def test_a_slight_breach_of_a_reserve_is_mended_by_a_slight_move():
    system, x = load_system("ded10").replace(reserve=0.05), np.ravel(reference("ded10")["power"])
    arrays = form_of(system).arrays
    spare = min((row_surplus(arrays, row, x[None]) / arrays.levels[row]).min() for row in (1, 2))
    system = system.replace(reserve=0.05 * (1 + spare) + 1e-9)
    assert violations(system, x, tolerance=1e-7)
    points = restore_locally(form_of(system), np.tile(x, (8, 1)), range(8))
    assert_exact(system, points)
    assert np.abs(points - x).max() < 1e-4


@pytest.mark.parametrize("system", [lambda: capped("eed10", -0.01), lambda: load_system("vp13").replace(reserve=0.5)])
def test_an_impossible_row_is_flagged(system):
    assert not restore(form_of(system()), uniform(system(), 3))[1].any()


@pytest.mark.slow
@pytest.mark.parametrize("hours", [None, 4])
def test_the_slack_rules_and_the_direct_search_keep_the_rows(hours):
    finished, improved = [], 0
    for seed in range(20):
        system = with_rows(seed, hours)
        arrays, points = form_of(system).arrays, uniform(system, 10)
        done = settle(form_of(system), points, *form_of(system).box(), Rule(RANDOM_TURNS), np.random.default_rng(0))
        assert not infeasibility(arrays, points[done]).any(), seed
        finished.append(done.mean())
        start = restore(form_of(system), points[:1])[0][0]
        direct_search(form_of(system), x := start.copy(), *form_of(system).box(), Steps(120.0, 1.2, 1e-3), np.inf)
        assert violations(system, x) == [], seed
        improved += price(system, x) < price(system, start)
    assert np.mean(finished) > 0.5 and improved > 10


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["inpso", "blpso", "bbpso", "cmfa", "iabc", "exchange"])
@pytest.mark.parametrize(
    "system",
    [
        lambda: capped("eed10", 0.05).replace(emission_price=2.0, reserve=0.05),
        lambda: capped("chpeed5", 0.2),
        lambda: load_system("ded10").replace(reserve=0.05),
    ],
    ids=["static", "chp", "dynamic"],
)
def test_every_algorithm_returns_a_feasible_result(algorithm, system):
    problem = get_problem(system())
    result = minimize(problem, make_algorithm(algorithm), ("n_eval", 900), seed=1)
    assert violations(problem.system, result.X) == []
    assert result.F[0] == price(problem.system, result.X)
