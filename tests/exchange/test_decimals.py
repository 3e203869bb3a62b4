"""Short decimals whose sums land on limits, zone edges and changes of fuel, against an oracle in whole tenths."""

from math import inf

import numpy as np
import pytest

from ed_plugins import System, price, violations
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._restore import restore, restore_locally
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms._support.direct_search import Steps, direct_search
from ed_plugins.algorithms._support.slack import RANDOM_TURNS, Rule, settle


def two_units(seed):
    """Return a system and its least cost. Its data are whole tenths, and so are the corners of its feasible set."""
    rng = np.random.default_rng(seed)
    hours, sign, (start, ramp, room) = (
        rng.integers(1, 4),
        rng.choice([-1, 1]),
        rng.integers([900, 50, 5], [1300, 250, 90]),
    )
    path = start + sign * ramp * np.arange(1, hours + 1)  # a full ramp in every hour
    edge, kind = int(rng.choice(path)), rng.choice(["zone", "fuel", "limit"])
    low, high = (100, 2200) if kind != "limit" else (path[0], 2200) if sign > 0 else (100, path[0])
    zone = sorted([edge, edge - sign * rng.integers(1, ramp)]) if kind == "zone" else [0, 1]
    slopes = (20, 10)[::sign] if kind == "fuel" else (15, 15)
    change = edge if kind == "fuel" else high
    other_low, other_high = 301, 301 + rng.choice([room, 2000])
    demand = path + rng.choice([other_low, other_high, other_low + room], hours)
    other_slope, has_p0 = rng.choice([5, 30]), rng.random() < 0.7

    output = np.arange(low, high + 1)
    own = np.minimum(
        *(np.where(side, s * output, inf) for side, s in zip((output <= change, output >= change), slopes, strict=True))
    )
    own[(zone[0] < output) & (output < zone[1])] = inf
    least = np.where((abs(output - start) <= ramp) | (not has_p0), 0.0, inf)
    for hour, load in enumerate(demand):
        if hour:
            least = np.lib.stride_tricks.sliding_window_view(
                np.pad(least, ramp, constant_values=inf), 2 * ramp + 1
            ).min(axis=1)
        rest = load - output
        least += own + np.where((other_low <= rest) & (rest <= other_high), other_slope * rest, inf)

    ranges = [(low, change, slopes[0]), (change, high, slopes[1])][: 1 + (kind == "fuel")]
    first = {"pmin": low / 10, "pmax": high / 10, "ramp_up": ramp / 10, "ramp_down": ramp / 10}
    first |= {"fuels": [{"pmin": a / 10, "pmax": b / 10, "c1": c1} for a, b, c1 in ranges]}
    first |= {"zones": [np.divide(zone, 10).tolist()] * int(kind == "zone"), "p0": start / 10 if has_p0 else None}
    second = {"pmin": other_low / 10, "pmax": other_high / 10, "c1": other_slope}
    return System(demand=(demand / 10).tolist(), units=[first, second]), least.min() / 10


def test_repair_finds_a_feasible_set_that_is_only_an_edge():
    for seed in range(300):
        system, _ = two_units(seed)
        points = np.random.default_rng(seed).uniform(*form_of(system).box(), (3, 2 * system.hours))
        for x in restore_locally(form_of(system), points, range(3)):
            assert violations(system, x, tolerance=1e-9) == [], seed


@pytest.mark.slow
def test_the_search_reaches_the_exact_optimum():
    for seed in range(300):
        system, optimum = two_units(seed)
        search = ScheduleSearch(form_of(system), seed)
        search.offer(np.random.default_rng(seed).uniform(*form_of(system).box()))
        search.work(10_000)
        assert violations(system, search.best, tolerance=1e-9) == [], seed
        assert price(system, search.best) == pytest.approx(optimum, rel=1e-9), seed


def ramping(**fields):
    return {"pmin": 50, "pmax": 200, "p0": 100.1, "ramp_up": 20.1, "ramp_down": 20.1} | fields


FUELS = [{"pmin": 50, "pmax": 120.2, "c1": 20}, {"pmin": 120.2, "pmax": 200, "c1": 10}]
DEAR = {"pmin": 50, "pmax": 200, "c2": 0.001, "c1": 30}


@pytest.mark.parametrize(
    ("demand", "units", "cost"),
    [
        (250, [ramping(fuels=FUELS), DEAR], 5112.84804),
        (315, [ramping(c2=0.001, c1=10, zones=[(105, 120.2)]), DEAR], 7098.39508),
        (200, [ramping(pmin=120.2, c1=10), {"pmin": 0, "pmax": 200, "c1": 10}], 2000),
    ],
)
def test_a_ramp_from_p0_reaches_the_edge(demand, units, cost):
    system = System(demand=demand, units=units)
    search = ScheduleSearch(form_of(system), 0)
    search.offer(form_of(system).box()[0])
    search.work(1000)
    assert price(system, search.best) == pytest.approx(cost, abs=1e-8)


def test_the_papers_steps_reach_an_edge_one_ramp_from_the_hour_before():
    system = System(demand=[300.1, 320.2], units=[ramping(fuels=FUELS, p0=None), DEAR])
    points = np.array([[100.1, 200, 150, 200]])
    assert settle(form_of(system), points, *form_of(system).box(), Rule(RANDOM_TURNS), np.random.default_rng(0))
    assert points[0, 2] == 120.2

    system = System(demand=250, units=[ramping(fuels=FUELS), DEAR])
    x = np.array([100.1, 149.9])
    direct_search(form_of(system), x, *form_of(system).box(), Steps(20.1, 2.0, 20.0), inf)
    assert x[0] == 120.2


def test_a_heat_that_stands_for_a_corner_leaves_the_power_its_edge():
    box = {"p1": 1, "region": [(10, 0), (10, 0.3), (50, 0.3), (50, 0)]}
    system = System(demand=40, heat_demand=0.3, chp_units=[box])
    points, feasible = restore(form_of(system), [[20, 0.1 + 0.2]])
    assert feasible[0] and points[0] == pytest.approx([40, 0.3], abs=1e-12)
