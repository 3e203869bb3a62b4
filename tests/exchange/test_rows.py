"""The exchange search under a reserve, an emission price or a cap."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from ed_plugins import emission, load_system, price
from ed_plugins._restore import restore
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.statement import form_of
from tests.exchange.test_search import cheapest, searched, started
from tests.repair.test_rows import capped, uniform, with_rows

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "system",
    [
        lambda: capped("eed6-loss", 0.5),
        lambda: capped("eed6-loss", 0.01),
        lambda: capped("eed6-1200", 0.3),
        lambda: load_system("eed6").replace(emission_price=3000),
    ],
)
def test_it_reaches_the_optimum_of_a_convex_system(system):
    system = system()
    conditions = [{"type": "eq", "fun": lambda x: equality_residuals(form_of(system).arrays, x[None])[0]}]
    if system.emission_cap is not None:
        conditions.append({"type": "ineq", "fun": lambda x: 1e3 * (1 - emission(system, x) / system.emission_cap)})
    start = started(system).best
    scale, box = price(system, start) / 1e3, np.transpose(form_of(system).box())
    optimum = minimize(lambda x: price(system, x) / scale, start, bounds=box, constraints=conditions, tol=1e-12)
    assert searched(system, 500_000) == pytest.approx(optimum.fun * scale, rel=1e-7)


def test_no_random_dispatch_is_cheaper():
    for seed in range(24):
        system = with_rows(seed, None)
        assert (
            searched(system, 200_000) <= cheapest(system, restore(form_of(system), uniform(system, 500))[0]) + 1e-4
        ), seed


def test_random_horizons_stay_feasible_and_improve():
    for seed in range(16):
        system = with_rows(seed, (3, 40)[seed // 8])
        is_free = sum(unit.pmin < unit.pmax for unit in system.units) > 1
        assert (searched(system, 200_000) < started(system).cost) == is_free, seed


def test_a_cap_that_does_not_bind_costs_nothing():
    assert searched(capped("deed5", 1.5), 3_000_000) == pytest.approx(42_984.4777, rel=1e-5)


def test_the_multipliers_survive_a_pickle():
    search = started(capped("deed5", 0.3))
    search.work(20_000)
    copy = pickle.loads(pickle.dumps(search))
    search.work(50_000)
    copy.work(50_000)
    assert np.array_equal(search.best, copy.best)


def test_ded10_with_reserve_costs_no_more_than_the_known_schedule():
    assert searched(load_system("ded10").replace(reserve=0.05), 60_000_000) <= 1_016_169.58


def test_a_unit_of_last_resort_does_not_slow_the_search():
    day = load_system("ded5")
    shedding = day.replace(units=[*day.units, {"pmin": 0, "pmax": 500, "c1": 10_000}])
    assert searched(shedding, 4_000_000) == pytest.approx(42_524.278, rel=1e-7)
