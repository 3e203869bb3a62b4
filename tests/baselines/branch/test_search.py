"""The branch and bound of one hour, against the MILP, grids and sampled dispatches."""

from math import inf

import numpy as np
import pytest

from ed_plugins import InputError, System, certify, load_system, stored_certificate
from ed_plugins._system.statement import form_of
from ed_plugins.baselines import _clock, _routes
from ed_plugins.baselines._branch.search import BranchAndBound
from tests.baselines.oracle import BlindTracker, assert_sound, grid_cost, mix_of, paying_to_waste
from tests.support import REGIONS, RULES, random_system


def blind_bound(system):
    search = BranchAndBound(BlindTracker(form_of(system), 1e-7))
    search.run(4)
    return search.bound


def with_rules(seed):
    return [*mix_of(seed), *(rule for rule in RULES if np.random.default_rng([seed, len(rule)]).random() < 0.5)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80))
def test_the_two_routes_agree(seed):
    system = random_system(seed, with_rules(seed)).replicate(1 + (seed % 4 == 3))
    branch, milp = certify(system, method="branch"), certify(system, method="milp", gap=1e-5, time_limit=30)
    assert_sound(system, branch)
    assert (branch.status, branch.method) == ("optimal", "branch")
    assert milp.lower_bound <= branch.cost
    assert branch.cost * (1 - 1e-5) <= blind_bound(system) <= milp.cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_is_just_below_a_grid(seed):
    system = random_system(seed, mix_of(seed, without=["chp"]))
    system = paying_to_waste(system) if seed % 2 else system
    cost = grid_cost(system)
    assert cost - 1e-3 * abs(cost) <= blind_bound(system) <= cost + 1e-9 * abs(cost)


@pytest.mark.parametrize("name", ["vp40", "vp80", "poz15", "quad20", "mf160", "chp5", "chp7-case3", "chp192"])
def test_catalogue_systems_close(name):
    certificate = certify(name, method="branch")
    assert certificate.status == "optimal"
    assert certificate.cost == pytest.approx(stored_certificate(name).cost, rel=1e-7)


def test_a_valve_point_next_to_the_end_of_a_box_is_not_lost():
    system = random_system(201, [*mix_of(201), "emission_price"], n_units=7)
    assert certify(system, method="branch").cost == pytest.approx(7555.1553, abs=1e-3)


def test_an_optimum_at_a_change_of_fuel_under_a_cap_is_reached():
    assert certify(random_system(133, with_rules(133), 6), method="branch").status == "optimal"


def test_a_cap_at_the_least_emission_is_no_contradiction():
    system = load_system("eed6", emission_cap=0.19420293886134352)
    assert_sound(system, certificate := certify(system, gap=1e-9, method="branch"))
    assert certificate.lower_bound == pytest.approx(638.27344, rel=1e-4)


def test_a_limit_that_stands_for_infinity_does_not_stall_the_price_of_a_cap():
    units = [
        {"pmin": 0, "pmax": 1e9, "c1": 50, "c2": 0.01, "emission": {"c2": 0.001}},
        {"pmin": 0, "pmax": 100, "c1": 5, "emission": {"c2": 0.01}},
    ]
    assert certify(System(demand=100, units=units, emission_cap=62), method="branch", gap=1e-5).status == "optimal"


def test_a_reserve_holds_back_the_unit_that_can_ramp():
    units = [{"pmin": 0, "pmax": 100, "c1": 10}, {"pmin": 0, "pmax": 100, "c1": 20, "ramp_up": 12}]
    certificate = certify(System(demand=150, units=units, reserve=0.2))
    assert certificate.dispatch.power == pytest.approx([82, 68])  # 18 + 12 MW are a fifth of the demand
    assert certificate.lower_bound == pytest.approx(2180)


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (load_system("vp3", reserve=0.5), "together with the reserve of 425 MW"),
        (load_system("eed6", emission_cap=0.19418), "together with the emission cap of 0.19418 t/h"),
    ],
)
def test_a_row_that_cannot_be_met_is_named(system, reason):
    certificate = certify(system)
    assert (certificate.status, certificate.method) == ("infeasible", "branch")
    assert reason in certificate.reason


def test_a_demand_at_the_very_top_of_the_limits_is_closed():
    units = [{"pmin": 0, "pmax": pmax, "c1": 7, "e": 30, "f": 0.1} for pmax in (100.1, 20.1)]
    certificate = certify(System(demand=120.2, units=units), method="branch")
    assert certificate.status == "optimal"
    assert certificate.dispatch.power.tolist() == [100.1, 20.1]


def test_chp_units_alone_need_no_tables():
    units = [{"p1": 9, "p2": 0.01, "h1": 2, "h2": 0.02, "region": region} for region in REGIONS[1:]]
    system = System(demand=100, heat_demand=90, chp_units=units)
    assert certify(system, method="branch").cost == pytest.approx(certify(system, method="milp").cost, rel=2e-7)


def test_a_certificate_says_what_proved_it(monkeypatch):
    assert [certify("vp3", method=method).method for method in ("auto", "branch", "milp")] == [
        "branch",
        "branch",
        "milp",
    ]
    assert certify(load_system("vp3").with_demand(9999)).method == "limits"
    assert certify(load_system("vp13").with_demand([1800, 1900])).method == "paths"
    monkeypatch.setattr(BranchAndBound, "run", lambda *_: False)
    assert (found := certify("vp13")).method == "milp" and found.status == "optimal"


def test_a_large_system_goes_straight_to_the_milp(monkeypatch):
    monkeypatch.setattr(_routes, "BranchAndBound", None)
    assert certify(load_system("mf10").replicate(100), check=False).status == "optimal"


def test_the_branch_and_bound_takes_no_solver():
    with pytest.raises(InputError, match="needs no solver"):
        certify("vp3", method="branch", solver="cbc")


def test_compiling_is_off_the_clock(monkeypatch):
    from numba.core import event

    now = [0.0]
    monkeypatch.setattr(_clock, "perf_counter", lambda: now[0])
    monkeypatch.setattr(_clock._TIME, "_state", (0.0, inf))
    clock = _clock.Clock(10)
    with event.trigger_event("numba:compile"), event.trigger_event("numba:compile"):
        now[0] += 100
        assert not clock.out_of_time
    now[0] += 3
    assert (clock.elapsed, clock.remaining) == (3, 7)
