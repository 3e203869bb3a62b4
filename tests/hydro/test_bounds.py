"""`certify` on systems with plants, against grids, SCIP and the checker."""

from itertools import product

import numpy as np
import pytest

from ed_plugins import System, certify, load_system, stored_certificate, verify
from ed_plugins.baselines import Status
from tests.baselines.oracle import needs_scip
from tests.hydro.cascades import PLANT_FEATURES, cascade, mixed_cascade
from tests.hydro.reference import scip_optimum
from tests.support import DATA, REFERENCE_NAMES, reference
from tests.variants import plain

slow = pytest.mark.slow
GAP = 1e-5


@pytest.fixture(autouse=True)
def compiled(request):
    """Loading the kernels would take much of a short time limit."""
    if request.node.get_closest_marker("slow"):
        certify(cascade(0)[0], gap=1e-2)


def assert_is_priced_and_feasible(system, certificate):
    point = certificate.dispatch.x[None]
    assert plain.are_feasible(system, point).all()
    assert certificate.cost == pytest.approx(plain.cost(system, point)[0])


def grid_of(system, known, steps=14):
    """The feasible points of a grid of discharges. The last ones meet `v_end`, and the one unit takes the rest."""
    known = known.reshape(system.hours, -1)
    axes = [
        [own, *np.linspace(plant.qmin, plant.qmax, steps)]
        for hour in known[:-1]
        for plant, own in zip(system.hydro, hour[1:], strict=True)
    ]
    free = np.array(list(product(*axes))).reshape(-1, system.hours - 1, len(system.hydro))
    points = np.tile(known, (len(free), 1, 1))
    points[:, :-1, 1:] = free
    at = plain.outputs_of(system, points.reshape(len(points), -1))
    for _ in system.hydro:  # each round settles one more plant down the river
        at.discharge[:, -1] += plain.volumes(system, at)[:, -1] - [[plant.v_end] for plant in system.hydro]
    at.power[0] -= plain.surplus(system, at, 1)
    points = points.reshape(len(points), -1)
    return points[plain.are_feasible(system, points, 1e-9)]


@slow
@pytest.mark.parametrize("feature", [None, *PLANT_FEATURES])
def test_no_point_of_a_grid_beats_a_checked_certificate(feature):
    for seed in range(2):
        system, x = cascade(seed, [feature, "valves" if seed else None], n_units=1)
        least = plain.cost(system, grid_of(system, x)).min()
        certificate = certify(system, method="branch", gap=1e-3, time_limit=10)
        assert_is_priced_and_feasible(system, certificate)
        assert certificate.checked
        assert certificate.lower_bound <= least
        assert certificate.cost <= least * (1 + 1e-3)


@slow
@pytest.mark.parametrize("seed", range(10))
def test_prices_never_contradict_scip(seed):
    needs_scip()
    system, _ = mixed_cascade(seed, hours=2 if seed % 3 else None)
    bound, cost = scip_optimum(system, 5)
    certificate = certify(system, method="branch", gap=GAP, time_limit=2)
    assert_is_priced_and_feasible(system, certificate)
    assert certificate.checked
    assert certificate.lower_bound <= cost + 1e-7 * abs(cost)
    assert certificate.cost >= bound - 1e-6 * abs(bound)


@slow
@pytest.mark.parametrize("feature", ["ramps", "storage", "emission_cap", "constraints", "areas", "loss", "chp"])
def test_each_other_field_is_priced_beside_the_water(feature):
    system, x = cascade(1, [feature])
    certificate = certify(system, method="branch", gap=1e-4, time_limit=20)
    assert_is_priced_and_feasible(system, certificate)
    assert (certificate.status, certificate.checked, certificate.method) == (Status.OPTIMAL, True, "prices")
    assert certificate.lower_bound <= plain.cost(system, x[None])[0]


@slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ramps", [{}, {"ramp_up": 14, "ramp_down": 14}])
@pytest.mark.parametrize("seed", range(4))
def test_identical_units_get_a_bound_that_the_checker_supports(seed, ramps):
    system, x = cascade(seed, ["valves", "negative"], n_units=1, hours=4)
    unit = system.units[0]
    loads = (unit.pmin + unit.pmax) / 2 + np.array([-15, 8, 20, -4]) / 2
    demand = system.demand - x.reshape(4, -1)[:, 0] + 3 * loads
    certificate = certify(system.replace(units=[dict(unit, **ramps)] * 3, demand=demand), method="branch", time_limit=1)
    assert certificate.checked
    assert certificate.lower_bound <= certificate.cost < np.inf


@slow
def test_limits_that_stand_for_infinity_leave_a_feasible_system_feasible():
    plant = {"qmin": 0, "qmax": 1e12, "vmin": 0, "vmax": 150, "v_start": 100, "v_end": 100.1, "inflow": 9.3}
    system = System(
        demand=[200] * 24,
        units=[{"pmin": 0, "pmax": 1e12, "c1": 5}],
        hydro=[plant | {"output": {"q": 10}, "pmax": 1e12}],
    )
    certificate = certify(system, method="branch", time_limit=1, check=False)
    assert certificate.lower_bound <= 5 * (24 * 200 - 10 * (24 * 9.3 - 0.1)) + 1e-6


def test_a_proof_with_cases_still_holds():
    """It stands for users' files, so never remake it."""
    system = load_system(DATA / "format-2" / "rivers.json")
    found = verify(system, DATA / "format-2" / "rivers.proof")
    assert system.content_hash == "1feba1193f2e35807207374cf034e6c5e3745ed581bbaa5616ec2c88899da271"
    assert found.supported and found.gap <= 1e-7


@slow
def test_a_proof_with_cases_goes_beyond_what_prices_alone_can_show(tmp_path):
    """The best prices for the whole of ht4-1 leave a gap of 2.9e-4."""
    certificate = certify("ht4-1", method="branch", proof=tmp_path / "ht4-1.proof")
    found = verify("ht4-1", tmp_path / "ht4-1.proof")
    assert found.supported and found.gap <= 1e-7
    assert certificate.cost == pytest.approx(reference("ht4-1")["cost"], rel=1e-12)
    assert len(certificate.prices["water_plant_4"]) == 24
    assert not verify(load_system("ht4-1-q6"), tmp_path / "ht4-1.proof").supported


@slow
def test_with_a_pmin_of_zero_ht4_1_is_convex():
    certificate = certify("ht4-1-pmin0")
    assert (round(certificate.cost, 2), certificate.status, certificate.checked) == (925_866.41, Status.OPTIMAL, True)


@slow
def test_water_that_cannot_last_through_the_peak_is_infeasible():
    """Each hour alone can be met, and so can the water, but not both."""
    plant = {"qmin": 0, "qmax": 10, "vmin": 0, "vmax": 50, "v_start": 30, "v_end": 20, "output": {"q": 10}, "pmax": 100}
    system = System(demand=[160, 160], units=[{"pmin": 0, "pmax": 100, "c1": 5}], hydro=[plant])
    assert certify(system, method="branch").status is Status.INFEASIBLE
    assert certify(system.with_demand([160, 140]), method="branch").cost == pytest.approx(5 * 200)


@slow
def test_a_time_limit_of_zero_still_gives_a_bound():
    certificate = certify("ht4-3", time_limit=0, check=False)
    assert certificate.status is Status.TIME_LIMIT
    assert 0 < certificate.lower_bound < reference("ht4-3")["cost"]


@pytest.mark.parametrize("name", [name for name in REFERENCE_NAMES if name.startswith("ht4")])
def test_a_stored_schedule_is_no_dearer_than_the_independent_one(name):
    certificate = stored_certificate(name)
    assert_is_priced_and_feasible(load_system(name), certificate)
    assert certificate.checked
    assert certificate.lower_bound <= certificate.cost <= reference(name)["cost"] * (1 + 1e-12)
