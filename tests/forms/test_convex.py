"""Bounds, schedules, prices and local optima from the convex program of any form."""

from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._system.constraints import term_values
from ed_plugins._system.cost import output_costs
from ed_plugins._system.rows import RUNNING, TOTAL
from ed_plugins._system.statement import form_of
from ed_plugins._system.variables import POWER, CostRange, Variable
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.bound import lagrangian_bound
from ed_plugins.baselines._convex.duals import relaxed_duals
from ed_plugins.baselines._convex.local import polish
from ed_plugins.baselines._convex.newton import solve
from ed_plugins.baselines._convex.prices import find_prices
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.route import bound_if_convex
from ed_plugins.baselines._convex.segments import convex_segments, is_convex
from ed_plugins.baselines._tracker import Tracker
from tests.baselines.oracle import needs_scip
from tests.forms.making import SAMPLE, random_form, sample_id, with_changed, with_store, with_variable
from tests.forms.reference import breach, cost, scip_optimum, surpluses

SEPARABLE = [
    ("store", "tariff", "ramps"),
    ("areas", "store", "hourly"),
    ("quota", "ramps"),
    ("budget", "emission_cap", "ramps"),
    ("equality", "rows", "reserve", "ramps"),
]
CONVEX = [*SEPARABLE, ("many", "twins"), ("areas", "loss", "store"), ("chp", "ramps", "rows", "store")]
UNIT = {"pmin": 0, "pmax": 100, "c1": 10, "c2": 0.1}


def convex_form(seed, features, hours=3):
    """A random form in which each region is the box around it."""
    form = random_form(seed, features, hours=hours).form
    pairs = []
    for pair in form.pairs:
        (left, right, *_), (bottom, top, *_) = pair.limits(0), pair.limits(1)
        pairs.append(pair._replace(corners=((left, bottom), (right, bottom), (right, top), (left, top))))
    return replace(form, pairs=tuple(pairs))


def solved(form):
    tracker = Tracker(form, 1e-9)
    return tracker, bound_if_convex(tracker)


def with_level_moved(form, number, hour, move):
    rows = list(form.rows)
    levels = rows[number].levels.copy()
    levels[hour] += move
    rows[number] = rows[number]._replace(levels=levels)
    return replace(form, rows=tuple(rows))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hours", [1, 4])
@pytest.mark.parametrize("features", CONVEX, ids=sample_id)
def test_the_gap_closes_on_a_feasible_schedule(features, hours):
    for seed in range(3):
        form = convex_form(seed, features, hours)
        tracker, evidence = solved(form)
        assert breach(form, tracker.best) <= 1e-9
        assert evidence.bound == pytest.approx(cost(form, tracker.best), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("features", [*CONVEX, ("curved", "store")], ids=sample_id)
def test_scip_finds_the_same_optimum(features):
    needs_scip()
    form = convex_form(0, features, hours=2)
    tracker, evidence = solved(form)
    least, best = scip_optimum(form, 10)
    assert evidence.bound <= best * (1 + 1e-7) and least * (1 - 1e-7) <= tracker.cost <= best * (1 + 1e-6)


@pytest.mark.parametrize("features", CONVEX, ids=sample_id)
def test_no_point_or_multipliers_give_a_false_bound(features):
    form, rng = convex_form(1, features), np.random.default_rng(0)
    program = Program(form, convex_segments(form.arrays))
    best = solve(program, Clock(), 1e-10)
    for noise in np.repeat([1e-3, 1e-1, 1.0], 10):
        y = np.clip(best.point.y + 30 * noise * rng.normal(size=len(program.lower)), program.lower, program.upper)
        multipliers = best.multipliers * np.exp(noise**4 * rng.normal(size=len(best.multipliers)) / 100)
        assert lagrangian_bound(best._replace(point=program.at(y), multipliers=multipliers)) <= best.point.cost


@pytest.mark.parametrize("features", SEPARABLE, ids=sample_id)
def test_the_evidence_gives_the_bound_on_a_grid(features):
    form = convex_form(2, features)
    arrays, (tracker, evidence) = form.arrays, solved(form)
    grid = np.vstack([np.linspace(*form.box(), 200), tracker.best]).reshape(201, form.hours, -1)
    scores = np.array([output_costs(arrays, x) for x in grid])
    of_leaves = np.vstack([tree.prices for tree in evidence.trees])
    for terms, prices in zip(arrays.terms, (of_leaves + evidence.shared_prices[::-1].cumsum(0)[::-1]).T, strict=True):
        scores -= prices[:, None] * term_values(terms, grid)
    for output, variable in enumerate(form.variables):
        own = slice(*evidence.mark_start[evidence.kind[output] + np.arange(2)])
        marks, x = evidence.marks[own], grid[:, :, output]
        ramps = np.minimum(variable.link[:2], variable.upper - variable.lower) * [1, -1]
        for hour in range(1, form.hours if len(marks) else 0):
            for charge, ramp in zip(evidence.charges[hour, :, own], ramps, strict=True):
                scores[:, hour, output] += np.interp(x[:, hour] - ramp, marks, charge)
                scores[:, hour - 1, output] -= np.interp(x[:, hour - 1], marks, charge)
    bound = scores.min(axis=0).sum() + ((of_leaves + evidence.shared_prices) * arrays.levels.T).sum()
    assert bound == pytest.approx(evidence.bound, rel=1e-8)
    assert not evidence.shared_prices[:-1, arrays.spans == TOTAL].any() and not of_leaves[:, ~arrays.hourly].any()


@pytest.mark.parametrize("features", CONVEX, ids=sample_id)
def test_prices_lie_between_the_slopes_of_the_optimum(features):
    """Each level in turn is loosened, or moved both ways. An idle battery puts a kink into the optimum."""
    form, step = convex_form(3, features, hours=2), 1e-3
    tracker, _ = solved(form)
    for number, row in enumerate(form.rows[:8]):
        prices = np.atleast_1d(tracker.prices[row.kind.removesuffix("_balance")]) * (row.sense or 1)
        for hour, price in enumerate(prices):
            for move in [-row.sense * step] if row.sense else [step, -step]:
                change = solved(with_level_moved(form, number, hour, move))[0].cost - tracker.cost
                assert change >= price * move - 1e-5
                assert row.span == RUNNING or change == pytest.approx(price * move, abs=1e-5)


def test_a_battery_solved_by_hand():
    """It fills with 10 MW at 14 $/MWh and returns 6.4 MW at 26.72, so a stored MWh is worth 21.376 and costs 17.5."""
    form = with_store(form_of(System(units=[UNIT], demand=[10, 90])), 50, 8, 0, 0.8)
    duals = relaxed_duals(form, 10)
    assert not is_convex(form.arrays) and duals.ramp_up.shape == duals.ramp_down.shape == (2, 2)
    assert duals.schedule == pytest.approx(np.array([[20, -10], [83.6, 6.4]]), abs=1e-2)
    assert duals.prices == pytest.approx(np.array([[14, 0, 17.5 - 21.376], [26.72, 21.376, 0]]), abs=1e-2)


def sunny_day(seed, price):
    """A day with so much sun that some is spilt. In one of those hours it has a price."""
    rng, hours = np.random.default_rng(seed), np.arange(24)
    sun = np.maximum(np.sin((hours - 6) / 12 * np.pi), 0) * rng.uniform(120, 300)
    form = form_of(System(units=[UNIT], demand=rng.uniform(20, 80, 24).tolist()))
    tariff = price * (hours == rng.integers(10, 15))
    form = with_variable(form, Variable(POWER, (CostRange(0, 300),), hourly_max=tuple(sun), tariff=tuple(tariff)), [1])
    return with_store(form, rng.uniform(10, 30), 40, rng.choice([0, 20, 40]), 0.9)


@pytest.mark.parametrize("price", [0.0, -5.0])
def test_a_battery_that_could_waste_energy_for_nothing_does_not(price):
    for seed in range(20):
        form = sunny_day(seed, price)
        tracker, _ = solved(form)
        assert tracker.gap <= 1e-9 and breach(form, tracker.best) <= 1e-9


def test_a_battery_that_would_gain_by_waste_leaves_a_gap():
    """The unit is paid to run. The battery can take only 10 MWh, but far more if it may waste it."""
    form = with_store(form_of(System(units=[UNIT], demand=[20, 20])), 50, 8, 0, 0.8)
    form = with_changed(form, 0, tariff=(-30.0, -30.0))
    tracker, evidence = solved(form)
    assert breach(form, tracker.best) <= 1e-9 and not tracker.prices
    assert evidence.bound < cost(form, [30, -10, 20, 0]) - 1 and tracker.cost <= cost(form, [30, -10, 20, 0]) + 1e-6


def test_a_running_row_takes_room_in_proportion_to_the_hours():
    form = with_store(form_of(System(units=[UNIT], demand=[10, 90] * 1000)), 50, 8, 8, 0.8)
    program = Program(form, convex_segments(form.arrays))
    assert len(program.at(program.start).jacobian.own.value) == 5 * form.hours
    tracker, _ = solved(form)
    assert tracker.gap <= 1e-9 and len(tracker.prices["energy_max"]) == form.hours


@pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
def test_any_form_gets_duals_that_suit_its_schedule(features, hours):
    form = random_form(0, features, hours=hours).form
    duals = relaxed_duals(form, 10)
    assert duals.ramp_up.shape == duals.schedule.shape == (form.hours, len(form.variables))
    for row, prices, surplus in zip(form.rows, duals.prices.T, surpluses(form, duals.schedule), strict=True):
        assert (row.sense * prices >= 0).all() and np.abs(prices * surplus).max() < 0.05
        assert row.kind == "energy_max" or (np.abs(surplus) if not row.sense else -row.sense * surplus).max() < 1e-3


@pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
def test_a_polished_point_is_feasible_cheaper_and_stays(features, hours):
    form, x = random_form(1, features, hours=hours)
    polished = polish(form, x + np.random.default_rng(0).normal(0, 1e-4, x.shape), Clock())
    assert breach(form, polished) <= 1e-9 and cost(form, polished) < cost(form, x)
    assert cost(form, polish(form, polished, Clock())) == pytest.approx(cost(form, polished), rel=1e-8)


def test_valve_points_with_a_battery_are_polished_and_priced():
    form = with_store(form_of(load_system("ded5")), 30, 120, 60, 0.9)
    start = relaxed_duals(form, 10).schedule
    tracker = Tracker(form, 1e-7)
    tracker.offer(polish(form, start, Clock()))
    assert tracker.cost < 0.9 * cost(form, start)
    tracker.raise_bound(tracker.cost)
    find_prices(tracker, Clock())
    for hour in (2, 11, 19):
        for move in (1e-3, -1e-3):
            moved = with_level_moved(form, 0, hour, move)
            change = cost(moved, polish(moved, tracker.best, Clock())) - tracker.cost
            assert change == pytest.approx(tracker.prices["power"][hour] * move, abs=1e-5)


def test_there_is_no_polish_without_time_or_a_point_on_the_pieces():
    form = form_of(System(units=[UNIT | {"zones": [(20, 60)]}] * 2, demand=[80, 80]))
    assert polish(form, np.array([10.0, 70.0] * 2), Clock(0)) is None
    assert polish(form, np.array([20.0, 20.0] * 2), Clock()) is None
    assert polish(form, np.array([21.0, 59.0] * 2), Clock()) == pytest.approx([20, 60] * 2)
