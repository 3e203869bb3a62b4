"""Repair and projection of systems with plants, against a plain evaluation of the fields."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from ed_plugins import load_system
from ed_plugins._restore import general, project, restore, restore_locally
from ed_plugins._restore.anchor import _from_programs
from ed_plugins._system.statement import form_of
from tests.hydro.cascades import cascade, in_other_unit, mixed_cascade
from tests.support import reference
from tests.variants import plain

pytestmark = pytest.mark.slow

CATALOGUE = ["ht4-1", "ht4-1-pmin0", "ht4-1-q6", "ht4-1-zones", "ht4-1-vp-zones", "ht4-3", "ht4-3-q6"]


def random_points(system, count):
    lower, upper = form_of(system).box()
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


def repaired(system, points):
    return restore_locally(form_of(system), points, np.arange(len(points)))


def projected(system, points, by_slack=False):
    points = points.copy()
    general.project(form_of(system), points, np.ones(len(points), bool), by_slack)
    return points


def by_slack(system, points):
    return projected(system, points, by_slack=True)


def are_exact(system, points):
    return plain.are_feasible(system, points, 1e-9)


def with_plants(system, **changes):
    return system.replace(hydro=[dict(plant, **changes) for plant in system.hydro])


def cascades(count):
    for seed in range(count):
        yield mixed_cascade(seed, n_plants=1 + seed % 4, n_units=2 + seed % 3, hours=[3, None, 6, 12, 24][seed % 5])


@pytest.mark.parametrize("move", [repaired, projected, by_slack])
@pytest.mark.parametrize("name", CATALOGUE)
def test_random_points_of_the_catalogue_become_exact_without_the_anchor(name, move):
    system = load_system(name)
    assert are_exact(system, move(system, random_points(system, 200))).mean() >= 0.99


@pytest.mark.parametrize("move", [repaired, projected, by_slack])
def test_random_points_of_random_cascades_become_exact_without_the_anchor(move):
    shares = [are_exact(system, move(system, random_points(system, 10))).mean() for system, _ in cascades(100)]
    assert np.mean(shares) >= 0.99


@pytest.mark.parametrize("mend", [restore, project])
def test_the_anchor_mends_all_the_rest(mend):
    for system, _ in cascades(120):
        points, feasible = mend(form_of(system), random_points(system, 5))
        assert feasible.all()
        assert plain.are_feasible(system, points).all()


def test_the_programs_alone_find_an_anchor():
    for seed in range(20):
        system, _ = mixed_cascade(seed, n_plants=1 + seed % 3, hours=[4, None][seed % 2])
        assert plain.are_feasible(system, _from_programs(form_of(system))[None])[0]


@pytest.mark.parametrize("error", [1e-7, 1e-3])
@pytest.mark.parametrize("name", ["ht4-1", "ht4-1-vp-zones", "ht4-3"])
def test_a_slight_error_in_an_optimum_leads_to_a_slight_move(name, error):
    system, known = load_system(name), reference(name)
    x = np.hstack([known["power"], known["discharge"]]).ravel()
    points = x + np.random.default_rng(0).uniform(-error, error, (50, len(x)))
    moved = repaired(system, points)
    assert are_exact(system, moved).all()
    assert np.abs(moved - points).max() < 100 * error


def test_a_slight_error_in_a_random_cascade_leads_to_a_slight_move():
    for system, x in cascades(100):
        starts = np.vstack([x, restore(form_of(system), random_points(system, 5))[0]])
        points = starts + np.random.default_rng(0).uniform(-1e-4, 1e-4, starts.shape)
        moved = repaired(system, points)
        assert are_exact(system, moved).all()
        assert np.abs(moved - points).max() < 0.1


def test_discharges_that_meet_the_water_stay_where_the_units_can_balance():
    system = load_system("ht4-3")
    known = reference("ht4-3")
    feasible = repaired(system, np.hstack([known["power"], known["discharge"]]).reshape(1, -1)).reshape(24, 7)
    points = random_points(system, 20).reshape(20, 24, 7)
    points[:, :, 3:] = feasible[:, 3:]
    moved = repaired(system, points.reshape(20, -1))
    assert are_exact(system, moved).all()
    assert np.abs(moved.reshape(points.shape) - points)[:, :, 3:].max() < 1e-9


def test_the_discharges_of_one_plant_make_the_least_move():
    for seed in range(10):
        system, _ = cascade(seed, n_plants=1, hours=12)
        plant, points = system.hydro[0], random_points(system, 1)
        given, untouched = points[0, 2::3], plant.v_start + np.cumsum(plant.inflow)
        volumes = LinearConstraint(np.tri(12)[:-1], untouched[:-1] - plant.vmax, untouched[:-1] - plant.vmin)
        end = LinearConstraint(np.ones(12), untouched[-1] - plant.v_end, untouched[-1] - plant.v_end)
        nearest = minimize(
            lambda q, given=given: (q - given) @ (q - given),
            given,
            bounds=[(plant.qmin, plant.qmax)] * 12,
            constraints=[volumes, end],
            tol=1e-12,
        )
        general.stages.meet_water(form_of(system), points, np.ones(1, bool))
        assert points[0, 2::3] == pytest.approx(nearest.x, abs=1e-4)


@pytest.mark.parametrize("days", [7, 30])
@pytest.mark.parametrize("name", ["ht4-1-pmin0", "ht4-1-zones", "ht4-3"])
def test_long_horizons(name, days):
    day = load_system(name)
    plants = [dict(plant, inflow=np.resize(plant.inflow, 24 * days).tolist()) for plant in day.hydro]
    system = day.replace(demand=list(day.demand) * days, hydro=plants)
    assert are_exact(system, repaired(system, random_points(system, 3))).all()


@pytest.mark.parametrize("factor", [1e-3, 100])
@pytest.mark.parametrize("name", ["ht4-1-pmin0", "ht4-1-zones", "ht4-3"])
def test_water_in_other_units(name, factor):
    system = in_other_unit(load_system(name), factor)
    assert are_exact(system, repaired(system, random_points(system, 100))).all()


def test_a_fixed_discharge_and_a_delay_beyond_the_horizon():
    system = load_system("ht4-1")
    fixed = dict(system.hydro[0], qmin=9, qmax=9, inflow=9, v_end=system.hydro[0].v_start, flows_into=2, delay=100)
    system = system.replace(hydro=[fixed, dict(system.hydro[1], flows_into=None, delay=0)], demand=[1500] * 24)
    assert are_exact(system, repaired(system, random_points(system, 20))).all()


@pytest.mark.parametrize("mend", [restore, project])
def test_points_that_cannot_be_mended_are_reported(mend):
    system, _ = cascade(0)
    points = random_points(system, 3)
    assert not mend(form_of(with_plants(system, pmax=0.001)), points)[1].any()
    points[0, -1], points[1, 0] = np.nan, np.inf
    moved, feasible = mend(form_of(system), points)
    assert feasible.tolist() == [False, False, True]
    np.testing.assert_array_equal(moved[:2], points[:2])
