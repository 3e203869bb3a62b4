import signal
from math import inf

import numpy as np
import pytest

from ed_plugins import InputError, SolverError, System, certify, certify_front, load_system, stored_front
from ed_plugins._system.statement import form_of
from ed_plugins.baselines import Status
from ed_plugins.baselines._branch.outputs import outputs_of
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._fronts import scalar
from ed_plugins.baselines._fronts.restricted import Restricted
from tests.baselines.oracle import mix_of, needs_scip, sampled_points
from tests.fronts.oracle import assert_sound, exact_pairs, grid_pairs
from tests.support import random_system, seeds


def rules_of(seed):
    return ["emission", *([], ["emission_price"], ["emission_cap"], ["reserve"])[seed % 4]]


def two_units(first, second, demand=100, **fields):
    return System(demand=demand, units=[{"pmin": 0, "pmax": 100, **unit} for unit in (first, second)], **fields)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_no_point_of_a_grid_gets_past_the_line(seed):
    system = random_system(seed, [*mix_of(seed, without=["chp"]), *rules_of(seed)])
    front = certify_front(system, gap=2e-3)
    lost_in_rounding = 0 < np.ptp(front.F[:, 1]) < 1e-6 * front.F[0, 1]
    assert front.status is (Status.BOUNDED if lost_in_rounding else Status.OPTIMAL)
    assert_sound(system, front, grid_pairs(system))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_repaired_point_with_heat_gets_past_the_line(seed):
    system = random_system(seed, [*mix_of(seed), "chp", *rules_of(seed)], n_units=2)
    front = certify_front(system, gap=5e-3)
    assert front.status is Status.OPTIMAL
    assert_sound(system, front, exact_pairs(system, sampled_points(system)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_of_a_grid_gets_past_the_line(seed):
    system = random_system(seed, [*mix_of(seed, ["chp", "fixed"]), "ramps", *rules_of(seed)], n_units=2, hours=2)
    front = certify_front(system, gap=0.04)
    assert front.status is Status.OPTIMAL
    assert_sound(system, front, grid_pairs(system))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 106))
def test_scip_finds_the_least_cost_under_a_cap_inside_the_enclosure(seed):
    needs_scip()
    system = random_system(seed, [*mix_of(seed), "valves", "emission"], n_units=4)
    front = certify_front(system, gap=2e-3)
    cost, emission = front.F.T
    for cap in emission[0] + np.array([0.1, 0.4, 0.8]) * np.ptp(emission) + 1e-3:
        found = certify(system.replace(emission_cap=cap), method="scip", gap=1e-6, time_limit=20)
        assert front.least_cost(cap + 1e-6) <= found.cost
        assert found.lower_bound <= cost[emission <= cap].min() * (1 + 1e-6)


@pytest.mark.slow
def test_a_point_on_a_change_of_fuel_is_not_lost_to_repair():
    system = random_system(223, ["fuels", "cubic", "loss", "fixed", "emission", "reserve"], n_units=8)
    assert certify_front(system).status is Status.OPTIMAL


def test_a_concave_front_is_followed_where_no_price_reaches():
    """With x from the first unit, the emission is x and the cost 1000 - x^2 / 20."""
    system = two_units({"c1": 10, "c2": -0.05, "emission": {"c1": 1}}, {"c1": 10, "emission": {"c0": 0}})
    front, x = certify_front(system), np.linspace(0, 100, 777)
    assert_sound(system, front, np.column_stack([x, 1000 - x**2 / 20]))
    assert front.gap <= 1e-3 and front.least_cost(50.0) == pytest.approx(875, abs=1)


@pytest.mark.slow
def test_a_dent_is_followed_over_several_hours():
    """As above, but the first unit cannot move between the hours. The dent is an eighth of the range deep."""
    first = {"c1": 10, "c2": -0.05, "ramp_up": 0, "ramp_down": 0, "emission": {"c1": 1}}
    system = two_units(first, {"c1": 10, "emission": {"c0": 0}}, [100, 100, 100])
    front, x = certify_front(system, gap=0.03), np.linspace(0, 100, 777)
    assert_sound(system, front, 3 * np.column_stack([x, 1000 - x**2 / 20]))
    assert front.gap <= 0.03


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_identical_units_lose_no_schedule(seed):
    system = random_system(seed, ["valves", "ramps", "emission"], n_units=1, hours=2).replicate(2)
    assert_sound(system, certify_front(system, gap=0.04), grid_pairs(system))


def test_a_limit_that_stands_for_infinity():
    first = {"pmax": 1e9, "c1": 50, "c2": 0.01, "emission": {"c2": 0.001}}
    assert certify_front(two_units(first, {"c1": 5, "emission": {"c2": 0.01}}), gap=0.02).status is Status.OPTIMAL


def test_a_zone_makes_a_jump():
    system = two_units({"c1": 5, "zones": [(30, 70)], "emission": {"c1": 1}}, {"c1": 10, "emission": {"c0": 0}})
    front = certify_front(system)
    assert front.least_cost([20, 31, 69.8, 70]) == pytest.approx([900, 850, 850, 650], abs=0.6)
    assert_sound(system, front, [(30, 850), (70, 650)])


@pytest.mark.parametrize(
    ("first", "second", "demand", "point"),
    [
        ({"c1": 5, "emission": {"c1": 1}}, {"c1": 10, "emission": {"c1": 2}}, 100, [500, 100]),
        ({"c1": 5, "emission": {"c0": 0}}, {"c1": 10, "emission": {"c0": 0}}, 100, [500, 0]),
        ({"c1": 5, "emission": {"c1": 1}}, {"c1": 10, "emission": {"c1": 1}}, 100, [500, 100]),
        ({"c1": 5, "emission": {"c1": 2}}, {"c1": 5, "emission": {"c1": 1}}, 100, [500, 100]),
        ({"c1": 5, "emission": {"c1": 2}}, {"c1": 10, "emission": {"c1": 1}}, 200, [1500, 300]),
        ({"c2": 1, "emission": {"c2": 0.1}}, {"c2": 3, "emission": {"c2": 0.3}}, 100, [7500, 750]),
    ],
    ids=["one unit wins", "nothing emits", "all emit alike", "all cost alike", "no choice", "proportional"],
)
def test_a_front_of_one_point(first, second, demand, point):
    system = two_units(first, second, demand)
    front = certify_front(system)
    assert front.status is Status.OPTIMAL and front.gap < 1e-6
    assert front.F.tolist() == [pytest.approx(point)]
    assert_sound(system, front)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_of_emission_does_not_matter(factor):
    def scaled(unit):
        return {**dict(unit), "emission": {k: v if k == "rate" else v * factor for k, v in unit.emission}}

    system = load_system("eed6")
    system = system.replace(units=[*map(scaled, system.units)])
    front = certify_front(system, gap=5e-3)
    assert front.status is Status.OPTIMAL
    assert_sound(system, front, stored_front("eed6").F[:, ::-1] * [factor, 1])


@pytest.mark.slow
def test_a_cap_cuts_the_front_short_and_a_price_tilts_it():
    whole, system = stored_front("eed6"), load_system("eed6")
    capped = certify_front(system.replace(emission_cap=0.2), gap=0.01)
    assert capped.F[-1] == pytest.approx([whole.least_cost(0.2), 0.2], rel=1e-4)
    priced = certify_front(system.replace(emission_price=1000), gap=0.01)
    assert priced.points[-1].cost == pytest.approx((whole.F @ [1, 1000]).min(), rel=1e-5)


@pytest.mark.parametrize("name", ["eed40", pytest.param("deed5", marks=pytest.mark.slow)])
def test_no_time_still_gives_an_enclosure(name):
    front = certify_front(name, time_limit=0)
    assert front.status is Status.TIME_LIMIT
    assert_sound(load_system(name), front, stored_front(name).F[:, ::-1])


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_gives_the_enclosure_so_far(presses):
    def press(step):
        for _ in range(presses if step.gap < 0.1 else 0):
            signal.raise_signal(signal.SIGINT)

    front = certify_front("eed40", time_limit=inf, callback=press)
    assert front.status is Status.INTERRUPTED and 1e-3 < front.gap < 0.11
    assert_sound(load_system("eed40"), front, stored_front("eed40").F[:, ::-1])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_line_above_a_dispatch_is_an_error(monkeypatch):
    honest = scalar.solve_least_emission
    monkeypatch.setattr(scalar, "solve_least_emission", lambda *arguments: honest(*arguments) * 1.01)
    with pytest.raises(SolverError, match="cannot be trusted"):
        certify_front("eed6", gap=0.1)


def test_every_unit_needs_a_curve_that_stays_finite():
    with pytest.raises(InputError, match="unit 2 has no emission curve"):
        certify_front(two_units({"c1": 5, "emission": {"c1": 1}}, {"c1": 10}))
    with pytest.raises(InputError, match=r"unit 1: emission: rate: .* overflows"):
        certify_front(two_units({"c1": 5, "emission": {"scale": 1, "rate": 8}}, {"c1": 10, "emission": {"c1": 1}}))


@pytest.mark.slow
def test_a_box_keeps_its_schedules_where_emission_alone_makes_two_units_alike():
    unit = {"pmin": 0, "pmax": 100, "ramp_up": 40, "ramp_down": 40, "emission": {"c2": 0.01}}
    system = System(demand=[100, 100], units=[unit | {"c1": 5}, unit | {"c1": 10}])
    box, start = np.array([[70.0, 0, 70, 0], [100, 100, 100, 100]]), np.array([80.0, 20, 80, 20])
    priced = Restricted(form_of(system), box, outputs_of(form_of(system)), 1e-4, 10, Clock()).close(start, None)
    cleanest = Restricted(
        scalar.by_emission(form_of(system), None), box, outputs_of(form_of(system)), 1e-4, 10, Clock()
    )
    cleanest.close(start, priced)
    assert cleanest.lower_bound == pytest.approx(2 * 0.01 * (70**2 + 30**2), rel=1e-4)
