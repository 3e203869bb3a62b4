"""Local optima of systems with plants, their multipliers, and the prices of a certificate."""

import json
from pathlib import Path

import numpy as np
import pytest

from ed_plugins import InputError, certify_front, load_system, price
from ed_plugins._system.constraints import plant_states
from ed_plugins._system.statement import form_of
from ed_plugins._system.water import without_water
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.duals import relaxed_duals
from ed_plugins.baselines._convex.local import local_optimum, polish
from ed_plugins.baselines._convex.prices import find_prices
from ed_plugins.baselines._convex.route import bound_if_convex
from ed_plugins.baselines._tracker import Tracker
from tests.hydro.cascades import cascade, mixed_cascade
from tests.variants import plain

FOLDER = Path(__file__).parents[1] / "data" / "optima"
OPTIMA = sorted(FOLDER.glob("ht4-*.json"))
SIZES = [{}, {"n_plants": 4, "hours": 6}, {"n_plants": 1, "hours": None}]


def breach(system, x):
    return max(amounts[0] for amounts in plain.excesses(system, x[None]).values())


def from_the_middle(system):
    form = form_of(system)
    return local_optimum(form, sum(form.box()) / 2, Clock(None))


def with_plant(system, number, **changes):
    return system.replace(
        hydro=[dict(plant) | (changes if k == number else {}) for k, plant in enumerate(system.hydro)]
    )


def nudged(series, hour, step):
    return [value + step * (k == hour) for k, value in enumerate(series)]


def tracker_at(system, x, gap):
    tracker = Tracker(form_of(system), 1e-7, None, None)
    tracker.offer(x, as_given=True)
    tracker.raise_bound(tracker.cost - gap * abs(tracker.cost))
    return tracker


@pytest.mark.parametrize("path", OPTIMA, ids=lambda path: path.stem)
def test_a_disturbed_schedule_returns_to_the_independent_optimum(path):
    known, system = json.loads(path.read_text()), load_system(path.stem)
    discharge = np.array(known["discharge"])
    discharge += np.random.default_rng(0).normal(0, 0.05, discharge.shape)
    x = polish(form_of(system), np.hstack([known["power"], discharge]), Clock(None))
    assert breach(system, x) < 1e-9
    assert price(system, x) <= known["cost"] * (1 + 1e-12)


def test_the_convex_cascade_is_solved_from_a_plain_start():
    assert from_the_middle(load_system("ht4-1-pmin0")).cost == pytest.approx(925_866.41, abs=0.005)


def test_a_week_is_solved_from_seven_days_whose_volumes_drift_beyond_their_limits():
    day, known = load_system("ht4-3"), json.loads((FOLDER / "ht4-3.json").read_text())
    week = day.replace(demand=day.demand * 7, hydro=[dict(plant, inflow=plant.inflow * 7) for plant in day.hydro])
    start = np.tile(np.hstack([known["power"], known["discharge"]]), (7, 1)).ravel()
    found = local_optimum(form_of(week), start, Clock(None))
    assert breach(week, found.x) < 1e-9 < 100 < breach(week, start)
    assert found.cost < 7 * known["cost"]


@pytest.mark.parametrize("sizes", SIZES)
def test_a_feasible_dispatch_gets_no_dearer_and_keeps_its_zones_and_idle_hours(sizes):
    for seed in range(8):
        system, x = mixed_cascade(seed, **sizes)
        form = form_of(system)
        found = local_optimum(form, x, Clock(None))
        assert breach(system, found.x) < 1e-9
        assert found.cost == price(system, found.x) <= price(system, x) + 1e-6
        before, after = plant_states(form.arrays, np.array([x, found.x])).heights
        assert (np.sign(before) * after > -1e-9).all()
        discharges = np.reshape([x, found.x], (2, system.hours, -1))[:, :, -len(system.hydro) :]
        for number, plant in enumerate(system.hydro):
            for zone in plant.zones:
                assert np.array_equal(*(discharges[:, :, number] > np.mean(zone)))


def test_there_is_no_optimum_if_the_water_cannot_meet_the_demand():
    system = load_system("ht4-1-pmin0")
    assert from_the_middle(system.replace(demand=[3100.0] * 24)) is None


def test_the_prices_are_the_slopes_of_the_optimum():
    system, step = load_system("ht4-1-pmin0"), 0.01
    tracker = tracker_at(system, from_the_middle(system).x, gap=0)
    find_prices(tracker, Clock(None))
    assert list(tracker.prices) == ["power", *(f"water_plant_{k}" for k in (1, 2, 3, 4))]
    for number, hour in enumerate([0, 23, 11, 17]):
        demands = [nudged(system.demand, hour, change) for change in (-step, step)]
        less, more = (from_the_middle(system.replace(demand=demand)).cost for demand in demands)
        assert tracker.prices["power"][hour] == pytest.approx((more - less) / (2 * step), rel=1e-5)
        inflows = [nudged(system.hydro[number].inflow, hour, change) for change in (-step, step)]
        less, more = (from_the_middle(with_plant(system, number, inflow=inflow)).cost for inflow in inflows)
        assert tracker.prices[f"water_plant_{number + 1}"][hour] == pytest.approx((less - more) / (2 * step), rel=1e-4)


def test_an_optimum_has_the_multipliers_of_the_certificate():
    system, x = cascade(3, ("ramps", "reserve", "pmax"), hours=6)
    found = local_optimum(form_of(system), x, Clock(None))
    tracker = tracker_at(system, found.x, gap=0)
    find_prices(tracker, Clock(None))
    assert found.duals.prices.shape == (6, len(without_water(tracker.form).rows))
    assert found.duals.prices[:, 0] == pytest.approx(tracker.prices["power"], rel=1e-4)
    assert found.water_prices[:, 1] == pytest.approx(tracker.prices["water_plant_2"], rel=1e-4)


def test_there_are_no_prices_while_the_gap_is_open():
    system, x = cascade(0)
    tracker = tracker_at(system, x, gap=1e-3)
    find_prices(tracker, Clock(None))
    assert tracker.prices == {}


def test_the_programs_without_water_do_not_take_a_discharge_for_an_output():
    system = load_system("ht4-1-pmin0")
    assert bound_if_convex(Tracker(form_of(system), 1e-7, None, None)) is None
    assert relaxed_duals(form_of(system), 60).schedule.sum(axis=1) == pytest.approx(system.demand, abs=1e-3)


def test_a_front_is_refused():
    with pytest.raises(InputError, match="ht4-3: hydro: the front of a system with hydro plants cannot be certified"):
        certify_front("ht4-3")
