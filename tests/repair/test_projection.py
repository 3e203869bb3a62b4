"""The projection and the slack rule: feasible, continuous, blind to cost, and still at a feasible point."""

import numpy as np
import pytest

from ed_plugins import CHPUnit, System, list_systems, load_system, violations
from ed_plugins._restore import project
from ed_plugins._system.statement import form_of
from tests.support import FEATURES, RULES, random_system, reference

pytestmark = pytest.mark.parametrize("by_slack", [False, True], ids=["project", "slack"])
CONVEX_REGION = [(20, 0), (10, 60), (120, 110), (140, 0)]


def uniform(system, count, seed=0):
    lower, upper = form_of(system).box()
    return np.random.default_rng(seed).uniform(lower, upper, (count, len(lower)))


def largest_jump(system, ends, by_slack):
    """Follow the line between two points, and close in on the place where the projection moves fastest."""
    for _ in range(7):
        line = np.linspace(*ends, 41)
        steps = np.abs(np.diff(project(form_of(system), line, by_slack=by_slack)[0], axis=0)).max(axis=1)
        ends = line[steps.argmax() :][:2]
    return steps.max()


@pytest.mark.slow
def test_random_points_of_the_catalogue_become_feasible(by_slack):
    for system in map(load_system, list_systems()):
        points, feasible = project(form_of(system), uniform(system, 300), by_slack=by_slack)
        assert feasible.all() and not violations(system, points[0]), system.name


@pytest.mark.slow
@pytest.mark.parametrize("hours", [None, 8])
def test_random_points_of_random_systems_become_feasible(hours, by_slack):
    rng = np.random.default_rng(1)
    for seed in range(60):
        features = [name for name in FEATURES + RULES if rng.random() < 0.6 and not (hours and name == "chp")]
        system = random_system(seed, features, 1 + seed % 4, hours)
        assert project(form_of(system), uniform(system, 40), by_slack=by_slack)[1].all(), (seed, features)


@pytest.mark.slow
@pytest.mark.parametrize("hours", [None, 6])
def test_it_is_continuous_with_losses_ramps_reserve_and_a_cap(hours, by_slack):
    for seed in range(30):
        features = ["ramps", *(name for k, name in enumerate(["loss", "reserve", "emission_cap"]) if seed >> k & 1)]
        system = random_system(seed, features, 4, hours)
        assert largest_jump(system, uniform(system, 2, seed), by_slack) < 1e-5, seed


@pytest.mark.slow
@pytest.mark.parametrize("heat_demand", [10, 120, 245])
def test_it_is_continuous_with_heat(heat_demand, by_slack):
    system = System(
        demand=270,
        heat_demand=heat_demand,
        units=[{"pmin": 0, "pmax": 50, "c1": 1}],
        chp_units=[CHPUnit(p1=1, region=CONVEX_REGION), CHPUnit(p1=1, region=CONVEX_REGION[::-1])],
        heat_units=[{"hmin": 0, "hmax": 40, "c1": 1}],
    )
    assert project(form_of(system), uniform(system, 200), by_slack=by_slack)[1].all()
    assert max(largest_jump(system, uniform(system, 2, seed), by_slack) for seed in range(10)) < 1e-5


def test_it_jumps_across_a_zone(by_slack):
    system = System(demand=100, units=[{"pmin": 0, "pmax": 100, "c1": 1, "zones": z} for z in ([[40, 60]], [])])
    assert largest_jump(system, [[10.0, 90], [90, 10]], by_slack) == pytest.approx(20)


def test_the_imbalance_goes_by_range(by_slack):
    system = System(demand=330, units=[{"pmin": 0, "pmax": most, "c1": 1} for most in (100, 200, 100)])
    point = project(form_of(system), [[95, 150, 20]], by_slack=by_slack)[0][0]
    assert point == pytest.approx([100, 200, 30] if by_slack else [100, 190, 40])


@pytest.mark.parametrize("name", ["vp40", "poz15", "chp24", "ded10-loss"])
def test_a_feasible_point_is_left_alone_and_one_near_it_moves_little(name, by_slack):
    system, known = load_system(name), reference(name)
    x = np.append(known["power"], known.get("heat", [])) + 1e-9
    near = x + 1e-4 * np.random.default_rng(0).standard_normal((20, len(x)))
    points, feasible = project(form_of(system), [x, *near], by_slack=by_slack)
    assert feasible.all() and np.array_equal(points[0], x) and np.abs(points - x).max() < 0.02


@pytest.mark.slow
def test_neither_the_costs_nor_the_other_points_matter(by_slack):
    system = random_system(3, ["ramps", "loss", "zones", "reserve", "emission_cap"], 4, 6)
    other = system.replace(units=[unit.model_copy(update={"c1": 50 - unit.c1}) for unit in system.units])
    points = uniform(system, 10)
    together = project(form_of(system), points, by_slack=by_slack)[0]
    assert np.array_equal(together, [project(form_of(other), [point], by_slack=by_slack)[0][0] for point in points])


def test_what_cannot_be_made_feasible_is_reported(by_slack):
    system = load_system("vp3")
    assert not project(form_of(system.with_demand(5000)), uniform(system, 3), by_slack=by_slack)[1].any()
    points, feasible = project(form_of(system), [[np.nan, 200, 100], [300, 200, 100]], by_slack=by_slack)
    assert np.isnan(points[0, 0]) and feasible.tolist() == [False, True]
