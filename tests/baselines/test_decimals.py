"""Short decimals that land exactly on edges, which their doubles miss, against an oracle in fractions."""

from fractions import Fraction
from itertools import pairwise, product
from math import inf
from random import Random

import pytest

from ed_plugins import System, certify
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._certify import METHODS
from ed_plugins.baselines._milp.search import refine
from ed_plugins.baselines._tracker import Tracker
from tests.baselines.oracle import assert_sound, needs_scip
from tests.support import DATA, seeds


@pytest.fixture(params=METHODS)
def method(request):
    if request.param == "scip":
        needs_scip()
    return request.param


def doubles(data):
    if isinstance(data, dict):
        return {key: doubles(value) for key, value in data.items()}
    return [*map(doubles, data)] if isinstance(data, list | tuple) else float(data)


def assert_finds(system, optimum, method, certificate=None):
    certificate = certificate or certify(system, method=method)
    assert certificate.lower_bound <= optimum
    if method == "nlp" and certificate.status == "bounded":
        assert certificate.cost >= optimum * (1 - 1e-7)
    elif optimum == inf:
        assert certificate.status == "infeasible"
    else:
        assert certificate.status == "optimal"
        assert certificate.cost == pytest.approx(float(optimum), rel=2e-7)
        assert_sound(system, certificate)


def steps_that_fall_short(grid):
    step = float(grid[1] - grid[0])
    return sum((low + step < high) + (high - step > low) for low, high in pairwise(map(float, grid)))


def draw_unit(rng, step, size):
    """A unit with linear fuels whose every edge is a whole number of steps from its pmin, and those outputs."""
    starts, count = [size * Fraction(rng.randrange(100, 1500), 10) for _ in range(6)], rng.randrange(3, 6)
    grid = max(([start + k * step for k in range(count)] for start in starts), key=steps_that_fall_short)
    pmin = grid[0]
    ends = [pmin, *sorted(rng.sample(grid[1:-1], rng.randrange(len(grid) - 1))), grid[-1]]
    fuels = [
        {"pmin": low, "pmax": high, "c0": rng.randrange(500), "c1": rng.randrange(5, 30) / size}
        for low, high in pairwise(ends)
    ]
    unit = {"pmin": pmin, "pmax": grid[-1], "fuels": fuels, "zones": [z for z in pairwise(grid) if rng.random() < 0.4]}
    unit |= {ramp: rng.choice([1, 1, 2]) * step for ramp in ("ramp_up", "ramp_down") if rng.random() < 0.8}
    if rng.random() < 0.7:  # it may start just beyond a limit
        unit["p0"] = rng.choice([pmin - step, *grid, grid[-1] + step])
    return unit, grid


def draw(seed, count, hours):
    """Units, their grids, and demands that lie on the sum of the grids. Some are per unit, and some very large."""
    rng = Random(seed)
    size = rng.choice([Fraction(1), Fraction(1), Fraction(1, 100), Fraction(1003)])
    step = size * Fraction(rng.randrange(51, 400), 10)
    units, grids = zip(*(draw_unit(rng, step, size) for _ in range(count)), strict=True)
    demands, outputs = [], [unit.get("p0") for unit in units]
    for _ in range(hours):
        choices = [[y for y in grid if can_step(u, x, y)] for u, grid, x in zip(units, grids, outputs, strict=True)]
        end = rng.choice([min, max, rng.choice, rng.choice])
        outputs = [end(reachable) for reachable in choices]
        demands.append(sum(outputs) + (step if rng.random() < 0.1 else 0))
    return units, grids, demands


def can_step(unit, before, output):
    return before is None or -unit.get("ramp_down", inf) <= output - before <= unit.get("ramp_up", inf)


def exact_optimum(units, grids, demands):
    """The cheapest schedule on the grids, which no zone covers.

    It is the optimum for one hour, and for two units over several. With each unit's fuel and segment chosen, the rest
    is then a linear programme with a totally unimodular matrix, so that some optimum lies on the grids.
    """

    def cost(unit, output):
        return min(f["c0"] + f["c1"] * output for f in unit["fuels"] if f["pmin"] <= output <= f["pmax"])

    best = {tuple(unit.get("p0") for unit in units): 0}
    for demand in demands:
        best = {
            outputs: sum(map(cost, units, outputs)) + min(paths)
            for outputs in product(*grids)
            if sum(outputs) == demand
            if (paths := [total for before, total in best.items() if all(map(can_step, units, before, outputs))])
        }
    return min(best.values(), default=inf)


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_one_hour(seed, method):
    count, copies = [(2, 1), (3, 1), (1, 3), (2, 2)][seed % 4]
    units, grids, (demand,) = draw(seed, count, 1)
    system = System(**doubles({"demand": demand, "units": units})).replicate(copies)
    assert_finds(system, exact_optimum(units * copies, grids * copies, [demand * copies]), method)


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_several_hours(seed, method):
    units, grids, demands = draw(seed, 2, 2 + seed % 3)
    system, optimum = System(**doubles({"demand": demands, "units": units})), exact_optimum(units, grids, demands)
    assert_finds(system, optimum, method)
    if method == "milp":
        refine(form_of(system), tracker := Tracker(form_of(system), 1e-7), "highs")
        assert_finds(system, optimum, method, tracker.certificate(system, method))


def jump_at(change, rising):
    """A unit that costs 1 $/MWh, and 1000 $/h more on one side of `change`."""
    fuels = [
        {"pmin": 0, "pmax": change, "c1": 1, "c0": 0 if rising else 1000},
        {"pmin": change, "pmax": 500, "c1": 1, "c0": 1000 if rising else 0},
    ]
    return {"pmin": 0, "pmax": 500, "fuels": fuels}


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_a_region_leaves_a_unit_exactly_its_change_of_fuel(seed, method):
    rng = Random(seed)
    power, heat, boiler, change, run = (Fraction(rng.randrange(300, 2000), 10) for _ in range(5))
    corners, share = [(power, 0), (power + 2 * run, 0), (power + run, heat)], rng.choice([1, Fraction(3, 10)])
    # The heat demand puts the CHP unit on its top corner, or else leaves it a range that ends on a slanting edge.
    chp_power = power + run * (2 - share if seed % 2 else share)
    fields = {
        "demand": chp_power + change,
        "heat_demand": share * heat + boiler,
        "units": [jump_at(change, rising=seed % 2)],
        "chp_units": [{"p1": 1, "region": corners}],
        "heat_units": [{"hmin": boiler, "hmax": boiler, "c1": 0}],
    }
    assert_finds(System(**doubles(fields)), fields["demand"], method)


@pytest.mark.parametrize("rule", ["reserve", "emission_cap"])
@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_rule_allows_a_unit_exactly_its_change_of_fuel(seed, rule, method):
    change, demand = Fraction(Random(seed).randrange(3100, 3900), 10), 400
    units = [jump_at(change, rising=False), {"pmin": 0, "pmax": 400, "c1": 1, "ramp_up": 0}]
    units = [unit | {"emission": {"c1": Fraction(tenths, 10)}} for unit, tenths in zip(units, (7, 1), strict=True)]
    level = (500 - change) / demand if rule == "reserve" else (7 * change + demand - change) / 10
    assert_finds(System(**doubles({"demand": demand, "units": units, rule: level})), demand, method)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("fuel-static", 5112.84804),
        ("zone-infeasible", 7098.39508),
        ("dynamic-solvererror", 21653.91449),
        ("pmin-refused", 2000),
    ],
)
def test_a_ramp_of_20_1_from_100_1_reaches_120_2(name, cost, method):
    certificate = certify(DATA / "decimals" / f"decimal-{name}.json", method=method, gap=1e-8)
    assert certificate.lower_bound <= cost + 1e-5
    assert method == "nlp" or certificate.cost == pytest.approx(cost, rel=2e-8)
