"""`certify` on systems of several hours."""

import signal
import threading
from contextlib import suppress

import numpy as np
import pytest

from ed_plugins import System, certify, load_system
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._system.dispatch import price, violations
from ed_plugins._system.statement import form_of
from ed_plugins.baselines import Status, stored_certificate
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.paths import Paths
from ed_plugins.baselines._dynamic.rounds import Rounds
from tests.baselines.dynamic.brute_force import cheapest_on_grid
from tests.baselines.oracle import BlindTracker
from tests.support import random_system, reference

MIXES = [
    ("ramps",),
    ("valves",),
    ("ramps", "valves"),
    ("ramps", "zones", "fuels"),
    ("ramps", "cubic", "concave", "loss"),
    ("ramps", "valves", "zones", "fuels", "indefinite"),
]
each_mix = pytest.mark.parametrize("features", MIXES, ids="-".join)


def blind_bound(system):
    """The bound after a fixed amount of work, not of time, so that it is the same on every machine."""
    tracker = BlindTracker(form_of(system), 0.0)
    ascent = Ascent(Charges.none(HourRelaxation(form_of(system)).within(1e-3, 2000), 64), tracker)
    ascent.climb(60, 32)
    Paths(ascent.charges.scaled(0.9), tracker).tighten(np.inf, size=1000)
    return tracker.lower_bound


def assert_sound(system, certificate):
    assert violations(system, certificate.dispatch) == []
    assert -np.inf < certificate.lower_bound <= certificate.cost == price(system, certificate.dispatch)


@each_mix
@pytest.mark.parametrize(("n_units", "hours", "steps"), [(2, 5, 800), (3, 3, 40)])
def test_the_bound_is_just_below_brute_force(features, n_units, hours, steps):
    system = random_system(3, features, n_units, hours)
    cost = cheapest_on_grid(system, steps)
    assert cost * (1 - 0.5 / steps) <= blind_bound(system) <= cost < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_sorting_identical_units_keeps_the_optimum(seed):
    system = random_system(seed, ("ramps", "valves"), 2, 3).replicate(2)
    told_apart = [unit.model_copy(update={"c0": unit.c0 + 1e-9 * i}) for i, unit in enumerate(system.units)]
    distinct = certify(system.replace(units=told_apart), gap=1e-5)
    assert distinct.cost * (1 - 1e-3) <= blind_bound(system) <= distinct.cost


@each_mix
@pytest.mark.parametrize("hours", [1, 4])
def test_small_horizons_are_solved(features, hours):
    system = random_system(5, (*features, "fixed"), 4, hours)
    certificate = certify(system)
    assert_sound(system, certificate)
    assert certificate.status is Status.OPTIMAL
    assert certificate.gap <= 1e-7


@pytest.mark.slow
@each_mix
@pytest.mark.parametrize("seed", range(8))
def test_scip_agrees(features, seed):
    pytest.importorskip("pyscipopt")
    system = random_system(seed, features, 3, 3)
    ours, theirs = certify(system, gap=1e-6), certify(system, gap=1e-4, method="scip")
    assert theirs.lower_bound <= ours.cost <= theirs.cost * (1 + 1e-6)
    assert max(ours.lower_bound, blind_bound(system)) <= theirs.cost * (1 + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["reserve", "emission_price", "emission_cap"])
@pytest.mark.parametrize("seed", range(6))
def test_rows_are_priced_as_scip_finds(rule, seed):
    pytest.importorskip("pyscipopt")
    system = random_system(seed, ("ramps", "valves", rule, *["loss"] * (seed % 2)), 3, 3)
    ours, theirs = certify(system, gap=1e-6), certify(system, gap=1e-4, method="scip")
    assert_sound(system, ours)
    assert theirs.lower_bound <= ours.cost <= theirs.cost * (1 + 1e-6)
    assert theirs.cost * (1 - 1e-2) <= blind_bound(system) <= theirs.cost * (1 + 1e-8)


@pytest.mark.slow
def test_a_cap_over_a_day_leaves_the_bound_below_a_known_schedule():
    system = load_system("deed5", emission_cap=19_339.1)
    assert 43_000 < blind_bound(system) < certify(system, gap=2e-2).cost


def test_a_reserve_that_the_losses_use_up_names_its_hour():
    certificate = certify(load_system("ded10-loss", reserve=0.05))
    assert certificate.status is Status.INFEASIBLE
    assert "2220 MW in hour 12 together with the reserve of 111 MW" in certificate.reason


@pytest.mark.slow
def test_ded10_with_reserve_is_proven():
    system = load_system("ded10", reserve=0.05)
    assert_sound(system, certificate := certify(system, time_limit=600))
    assert certificate.status is Status.OPTIMAL
    assert stored_certificate("ded10").cost < certificate.lower_bound <= 1_016_169.58


def test_a_gap_of_zero_ends_without_a_time_limit():
    certificate = certify(random_system(2, ("ramps", "valves"), 2, 3), gap=0, time_limit=np.inf)
    assert certificate.gap < 1e-9


def test_ramps_that_allow_one_schedule_only():
    units = [
        {"pmin": 0, "pmax": 100, "c1": 5, "e": 30, "f": 0.1, "ramp_up": 10.1, "ramp_down": 0, "p0": 20.3},
        {"pmin": 0, "pmax": 100, "c1": 7, "e": 20, "f": 0.2, "ramp_up": 0.7, "ramp_down": 3, "p0": 50.1},
    ]
    certificate = certify(System(demand=[81.2, 92.0, 102.8], units=units))
    assert certificate.status is Status.OPTIMAL
    assert certificate.dispatch.power == pytest.approx(np.array([[30.4, 50.8], [40.5, 51.5], [50.6, 52.2]]))


@pytest.mark.parametrize(
    ("demand", "unit", "reason"),
    [
        ([60, 150], {"ramp_up": 40}, "rises by 90 MW into hour 2, but the ramps allow 80 MW"),
        ([90, 90, 60], {"ramp_down": 10}, "falls by 30 MW into hour 3, but the ramps allow 20 MW"),
        ([20, 100], {"zones": [(20, 90)], "ramp_up": 60}, "prohibited zones and the ramp limits"),
        ([20, 60, 20], {"zones": [(20, 90)]}, "hour 2"),
    ],
)
def test_an_impossible_horizon_gets_a_reason(demand, unit, reason):
    units = [{"pmin": 0, "pmax": 100, "c1": c1, "e": 30, "f": 0.1, **unit} for c1 in (5, 7)]
    certificate = certify(System(demand=demand, units=units))
    assert (certificate.status, certificate.dispatch) == (Status.INFEASIBLE, None)
    assert reason in certificate.reason


@pytest.mark.parametrize("name", ["ded5", "ded10-loss", "ded30"])
def test_no_time_at_all_still_gives_a_bound_and_a_schedule(name):
    certificate = certify(name, time_limit=1e-6)
    assert_sound(load_system(name), certificate)
    assert certificate.status is Status.TIME_LIMIT
    assert 0.9 * reference(name)["cost"] < certificate.lower_bound < reference(name)["cost"]


def test_ctrl_c_returns_what_is_known_and_leaves_no_thread():
    def interrupt_once(progress):
        if progress.lower_bound > 3_040_000 and not sent:
            sent.append(progress)
            signal.raise_signal(signal.SIGINT)

    sent, threads = [], threading.active_count()
    certificate = certify("ded30", callback=interrupt_once)
    assert_sound(load_system("ded30"), certificate)
    assert certificate.status is Status.INTERRUPTED
    assert threading.active_count() == threads


def test_an_error_in_the_search_thread_is_raised(monkeypatch):
    monkeypatch.setattr(ScheduleSearch, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        certify("ded30")


@pytest.mark.parametrize(
    ("name", "cost", "gap"),
    [
        ("ded5", 42_524.28, 2e-4),
        ("ded5-loss", 43_084, 2e-3),
        ("ded10", 1_016_173.12, 1e-3),
        ("ded10-loss", 1_040_261, 4e-3),
        ("ded30", 3_045_099, 1.5e-3),
    ],
)
def test_the_stored_certificates_beat_the_best_known_results(name, cost, gap):
    certificate = stored_certificate(name)
    assert_sound(load_system(name), certificate)
    assert certificate.cost <= cost
    assert certificate.gap <= gap


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ded5", "ded5-loss"])
def test_a_day_is_bounded_by_its_optimum_under_a_cutoff_above_it(name):
    optimum = stored_certificate(name).cost

    def stop_at_the_optimum(progress):
        tracker.interrupted = progress.lower_bound > optimum * (1 - 1e-9)

    tracker = BlindTracker(form_of(load_system(name)), 0.0, 600, stop_at_the_optimum)
    tracker.cost, tracker.best = optimum * (1 + 1e-4), stored_certificate(name).dispatch.x
    with suppress(OutOfTime):
        Rounds(tracker, HourRelaxation(tracker.form)).run()
    assert optimum * (1 - 1e-9) < tracker.lower_bound <= optimum


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ded5", "ded5-loss", "ded10"])
def test_a_day_is_solved_as_stored(name):
    certificate = certify(name, time_limit=600)
    assert certificate.status is Status.OPTIMAL
    assert certificate.cost == pytest.approx(stored_certificate(name).cost, rel=1e-7)
