import pickle
from itertools import product

import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._exchange.space import space_of
from ed_plugins._exchange.starts import LagrangianStarts
from ed_plugins._restore import restore
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import costs
from ed_plugins._system.dispatch import price, violations
from ed_plugins._system.statement import form_of
from tests.support import FEATURES, random_system, reference


def started(system, seed=0):
    search = ScheduleSearch(form_of(system), seed)
    search.offer(np.random.default_rng(seed).uniform(*form_of(system).box()))
    return search


def searched(system, work, seed=0):
    """The cost found, once the dispatch has proved feasible and the search's own sum right."""
    search = started(system, seed)
    search.work(work)
    assert violations(system, search.best, tolerance=1e-8) == []
    assert search.cost == pytest.approx(price(system, search.best), rel=1e-10)
    return search.cost


def cheapest(system, points):
    arrays = form_of(system).arrays
    return costs(arrays, points[infeasibility(arrays, points) == 0]).min()


def feature_mix(seed, without=()):
    rng = np.random.default_rng(seed)
    return [feature for feature in FEATURES if rng.random() < 0.5 and feature not in without]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["vp3", "vp13-1800", "vp40", "poz6", "poz15", "quad20", "quad110", "mf10", "chp4", "chp5", "chp7-case2"]
)
def test_reaches_the_reference_optimum(name):
    assert searched(load_system(name), 3_000_000) == pytest.approx(reference(name)["cost"], rel=1e-7)


@pytest.mark.parametrize(
    ("name", "work"),
    [
        ("ded5", 3e6),
        ("ded10-loss", 1e6),
        pytest.param("ded10", 3e7, marks=pytest.mark.slow),
        pytest.param("ded30", 2e8, marks=pytest.mark.slow),
    ],
)
def test_schedules_cost_no_more_than_the_reference(name, work):
    assert searched(load_system(name), int(work)) <= reference(name)["cost"] + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_no_random_dispatch_is_cheaper(seed):
    system = random_system(seed, feature_mix(seed), n_units=1 + seed % 3)
    rng = np.random.default_rng(seed)
    points = restore(
        form_of(system), rng.uniform(*form_of(system).box(), (5_000, system.n_power + system.n_heat)), rng=rng
    )[0]
    assert searched(system, 300_000) <= cheapest(system, points) + 1e-4


@pytest.mark.parametrize("seed", range(30))
def test_no_schedule_on_a_grid_is_cheaper(seed):
    system = random_system(seed, ["ramps", *feature_mix(seed, {"chp", "fixed", "loss", "indefinite"})], 2, hours=3)
    lower, upper = (bound[::2] for bound in form_of(system).box())
    first = np.array(list(product(*np.linspace(lower, upper, 40).T)))
    grid = np.stack([first, np.array(system.demands) - first], axis=2).reshape(len(first), -1)
    assert searched(system, 100_000) <= cheapest(system, np.vstack([grid, started(system).best])) + 1e-4


@pytest.mark.parametrize("seed", range(40))
def test_random_horizons_stay_feasible_and_improve(seed):
    system = random_system(seed, feature_mix(seed, {"chp"}), n_units=3 + seed % 4, hours=(1, 5, 24, 70)[seed // 10])
    assert searched(system, 200_000) < started(system).cost


def test_a_week_costs_little_more_than_its_days():
    day = load_system("ded5")
    assert searched(day.with_demand(day.demands * 7), 5_000_000) < 7 * reference("ded5")["cost"] * 1.002


def test_a_smooth_unit_ramps_ahead_of_a_peak():
    slow = {"pmin": 0, "pmax": 100, "c2": 0.1, "ramp_up": 10, "ramp_down": 10}
    search = started(System(demand=[40, 120], units=[slow, {"pmin": 0, "pmax": 100, "c2": 0.1}]))
    search.work(100_000)
    assert search.best == pytest.approx([35, 5, 45, 75], abs=1e-2)


def test_losses_so_steep_that_more_output_delivers_less():
    units = [{"pmin": 0, "pmax": 100, "c1": -3, "e": 20, "f": 0.1}, {"pmin": 0, "pmax": 100, "c1": 1}]
    system = System(demand=60, units=units, loss={"B": [[0.01, 0], [0, 0]]})
    first = np.linspace(0, 100, 10_001)
    assert searched(system, 50_000) <= cheapest(system, np.column_stack([first, 60 - first + 0.01 * first**2])) + 1e-6


@pytest.mark.parametrize(("units", "hours"), [(1, None), (1, 4), (2, 4)])
def test_a_system_with_no_freedom_keeps_its_dispatch(units, hours):
    system = random_system(0, ["valves", "fixed"], units, hours)
    assert searched(system, 1_000) == started(system).cost


@pytest.mark.parametrize("name", ["mf10", pytest.param("chp24", marks=pytest.mark.slow), "ded10-loss"])
def test_work_stops_at_its_limit_and_survives_a_pickle(name):
    search = started(load_system(name))
    for amount in (1, 2, 3, 50, 7_777):
        before = search._walk.work.done
        search.work(amount)
        assert search._walk.work.done == before + amount
    copy = pickle.loads(pickle.dumps(search))
    before = search.cost
    search.work(20_000)
    copy.work(20_000)
    assert search.cost < before
    assert np.array_equal(search.best, copy.best)


def test_only_a_cheaper_offer_is_adopted():
    system = load_system("ded10")
    search, good = started(system), np.ravel(reference("ded10")["power"])
    poor = search.best
    search.offer(good)
    search.offer(poor)
    assert search.best == pytest.approx(good, abs=1e-6)


def test_a_box_confines_the_search():
    system = System(demand=100, units=[{"pmin": 0, "pmax": 100, "c1": c1} for c1 in (1, 2, 3)])
    search = ScheduleSearch(form_of(system), 0, box=np.array([[0.0, 0, 10], [60, 100, 100]]))
    search.offer(np.array([20.0, 40, 40]))
    search.work(1_000)
    assert search.best == pytest.approx([60, 30, 10])


def test_run_finds_its_own_start():
    system = load_system("ded5")
    search = ScheduleSearch(form_of(system), 0)
    assert search.best is None
    search.run(0.05)
    assert violations(system, search.best) == []


def test_an_impossible_horizon_has_no_best():
    unit = {"pmin": 0, "pmax": 100, "c1": 1, "ramp_up": 10, "ramp_down": 10}
    search = ScheduleSearch(form_of(System(demand=[10, 150], units=[unit, unit])), 0)
    search.run(0.05)
    assert search.best is None


@pytest.mark.parametrize("name", ["poz6", pytest.param("chp7-case2", marks=pytest.mark.slow), "ded5-loss"])
def test_the_walk_cancels_an_imbalance_and_so_cannot_drift(name):
    system = load_system(name)
    search = started(system)
    for dispatch in (search._walk.current, search._walk.accepted):
        dispatch.x[:, 1] += 1e-7 * np.sign(np.mean(form_of(system).box(), axis=0)[1] - dispatch.x[:, 1])
    search.work(2_000_000)
    assert violations(system, search._walk.current.x.ravel(), tolerance=1e-8) == []


def without_exchanges(system):
    schedules = LagrangianStarts(space_of(form_of(system)), np.random.default_rng(0))
    while (x := schedules.advance()) is None:
        pass
    return x


def test_prices_alone_bring_many_units_near_the_optimum():
    system = load_system("ded30")
    x = restore(form_of(system), [without_exchanges(system)])[0][0]
    assert price(system, x) < reference("ded30")["cost"] * 1.001


@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_from_prices_breaks_only_the_balance(seed):
    system = random_system(seed, ["ramps", *feature_mix(seed, {"chp"})], n_units=14, hours=5)
    found = violations(system, without_exchanges(system))
    assert all(violation.kind == "power_balance" and violation.amount < 10 for violation in found)
    search = ScheduleSearch(form_of(system), 0)
    while search._starts_left:
        search.run(0.01)
    assert violations(system, search.best) == []
