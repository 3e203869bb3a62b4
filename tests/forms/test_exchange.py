"""The exchange search on forms with variables and rows of every kind."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, TOTAL, Row, linear_terms
from ed_plugins._system.statement import form_of
from ed_plugins._system.variables import POWER, CostRange, Variable
from tests.forms.making import (
    GENERAL,
    SAMPLE,
    random_form,
    sample_id,
    with_areas,
    with_changed,
    with_rows,
    with_store,
    with_variable,
)
from tests.forms.reference import breach, cost, scip_optimum

pytestmark = pytest.mark.slow  # for the minute that the circuits take to compile


def searched(form, x, work, seed=0):
    """Return a search that has worked from `x`, after checking its best point."""
    search = ScheduleSearch(form, seed)
    search.offer(np.ravel(x))
    search.work(work)
    assert breach(form, search.best) < 1e-7
    assert search.cost == pytest.approx(cost(form, search.best), rel=1e-10)
    return search


def one_unit(demand):
    return form_of(System(demand=demand, units=[{"pmin": 0, "pmax": 200, "c2": 1}]))


@pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
@pytest.mark.parametrize("seed", range(2))
def test_the_best_point_is_feasible_and_rightly_priced(features, hours, seed):
    form, x = random_form(seed, features, hours=hours)
    assert searched(form, x, 50_000).cost < cost(form, x)


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_features_stays_feasible(seed):
    rng = np.random.default_rng(seed)
    features = [name for name in (*GENERAL, "valves", "zones", "loss", "ramps", "chp") if rng.random() < 0.3]
    form, x = random_form(seed, features, hours=[None, 2, 5, 40][seed % 4])
    assert searched(form, x, 100_000).cost <= cost(form, x) + 1e-6


@pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
def test_it_reaches_the_optimum_of_scip(features, hours):
    pytest.importorskip("pyscipopt")
    form, x = random_form(0, features, hours=hours)
    bound, best = scip_optimum(form, seconds=3)
    assert bound - 1e-6 * abs(bound) <= searched(form, x, 1_000_000).cost <= best + 1e-6 * abs(best)


@pytest.mark.parametrize("start", [0.0, 50.0])
def test_a_battery_levels_the_load_although_it_begins_empty_or_must_end_full(start):
    demand = [120, 80] if start else [80, 120]
    form = with_store(one_unit(demand), power=30, energy=50, start=start, efficiency=1.0)
    search = searched(form, [[load, 0] for load in demand], 20_000)
    assert search.cost == pytest.approx(2 * 100**2)


def test_a_lossy_battery_charges_until_the_marginal_costs_differ_by_its_round_trip():
    form = with_store(one_unit([60, 120]), power=50, energy=100, start=0.0, efficiency=0.9)
    charge = (0.81 * 120 - 60) / (1 + 0.81**2)
    search = searched(form, [[60, 0], [120, 0]], 20_000)
    assert search.best[1::2] == pytest.approx([-charge, 0.81 * charge], abs=1e-2)


def test_a_quota_that_leaves_no_room_goes_to_the_dearest_hour():
    form = with_variable(one_unit([50, 90, 70]), Variable(POWER, (CostRange(0, 40),)), [1.0])
    quota = [Row(f"quota_{s}", s, linear_terms([0, 1]), np.array([15.0]), "MWh", TOTAL) for s in (AT_LEAST, AT_MOST)]
    search = searched(with_rows(form, *quota), [[45, 5], [85, 5], [65, 5]], 20_000)
    assert search.best[1::2] == pytest.approx([0, 15, 0], abs=1e-6)


def test_power_passes_through_an_area_that_cannot_move():
    units = [{"pmin": 0, "pmax": 99, "c1": 1}, {"pmin": 10, "pmax": 10, "c1": 2}, {"pmin": 0, "pmax": 99, "c1": 5}]
    form = form_of(System(demand=80, units=units))
    form = with_areas(form, [0, 1, 2], [20, 10, 50], [(0, 1, 40, 0.0), (1, 2, 30, 0.5)])
    assert searched(form, [20, 10, 50, 0, 0], 5_000).best == pytest.approx([50, 10, 20, 30, 30])


def test_the_only_output_that_can_move_is_searched():
    form = form_of(System(demand=10, units=[{"pmin": 10, "pmax": 10, "c1": 1}]))
    form = with_variable(form, Variable(POWER, (CostRange(-9, 9, c1=-6, c2=1),)), [0.0])
    assert searched(form, [10, 0], 1_000).best == pytest.approx([10, 3], abs=1e-4)


def test_tariffs_and_hourly_limits_decide_in_a_single_balance():
    grid = Variable(POWER, (CostRange(-30, 30),), tariff=(80.0, 140.0, 0.0), hourly_max=(30.0, 30.0, 5.0))
    form = with_variable(one_unit([50, 50, 50]), grid, [1.0])
    assert searched(form, [[50, 0]] * 3, 20_000).best[1::2] == pytest.approx([10, -20, 5], abs=1e-2)


def test_starts_from_prices_see_tariffs():
    form = with_changed(form_of(load_system("ded5").replicate(3)), 0, tariff=(50.0,) * 24)
    search = ScheduleSearch(form, 0)
    while search.best is None:
        search._try_lagrangian_start()
    assert search.cost == pytest.approx(cost(form, search.best), rel=1e-10)
    assert search.best[::15] == pytest.approx(form.variables[0].lower)


def test_a_balance_in_other_units_has_the_known_optimum():
    form = form_of(load_system("vp13"))
    doubled = Row("doubled", EQUAL, linear_terms(np.full(13, 2.0)), 2 * form.rows[0].levels, "MW")
    search = searched(replace(form, rows=(doubled,)), np.mean(form.box(), axis=0), 1_000_000)
    assert search.cost == pytest.approx(24169.92, abs=0.01)


def test_work_is_exact_and_a_pickle_goes_on_alike():
    form, x = random_form(0, ("chp", "store", "areas", "tariff"), hours=3)
    search = searched(form, x, 3_001)
    copy = pickle.loads(pickle.dumps(search))
    for each in (search, copy):
        each.work(7_002)
    assert search._walk.work.done == 10_003
    assert np.array_equal(search._walk.current.x, copy._walk.current.x)
