"""`certify` and `certify_front`, against exhaustive grids and SCIP."""

import csv
import json

import numpy as np
import pytest

from ed_plugins import InputError, System, certify, get_problem
from ed_plugins.baselines import Front, Status, certify_front
from tests.baselines.oracle import needs_scip
from tests.support import feasible_system
from tests.variants import plain
from tests.variants.mixes import FIELDS, mixed, with_everything

pytestmark = pytest.mark.slow
GAP = 1e-5
METHODS = ("auto", "branch", "milp")


def grid_of(system, x):
    problem = get_problem(system)
    return plain.feasible_grid(system, x, (problem.xl, problem.xu))


def can_close(method, system):
    """Branching only puts a price on a sum over several hours, which may leave a gap."""
    has_sums = system.storage or system.emission_cap is not None or any(rule.total for rule in system.constraints)
    return not (method == "branch" and system.hours > 1 and has_sums)


def assert_is_priced_and_feasible(system, certificate):
    point = certificate.dispatch.x[None]
    assert plain.are_feasible(system, point).all()
    assert certificate.cost == pytest.approx(plain.cost(system, point)[0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("field", FIELDS)
def test_no_point_of_a_grid_beats_a_certificate(field, seed):
    system, x = mixed(field, seed, n_units=2, hours=2 if seed < 2 else None, without=["indefinite"])
    least = plain.cost(system, grid_of(system, x)).min()
    certificate = certify(system, gap=GAP)
    assert_is_priced_and_feasible(system, certificate)
    assert certificate.lower_bound <= least
    assert certificate.cost <= least * (1 + GAP)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("field", FIELDS)
def test_every_method_agrees_with_scip(field, seed):
    needs_scip()
    system, _ = mixed(field, seed)
    reference = certify(system, method="scip", gap=GAP, check=False)
    for method in METHODS:
        certificate = certify(system, method=method, gap=GAP)
        assert_is_priced_and_feasible(system, certificate)
        assert certificate.lower_bound <= reference.cost
        if can_close(method, system):
            assert certificate.status is Status.OPTIMAL
            assert certificate.cost == pytest.approx(reference.cost, rel=2 * GAP)
        if method == "branch":
            assert certificate.checked


UNIT = {"pmin": 10, "pmax": 100, "c1": 8, "c2": 0.01}
STORE = {"charge_max": 10, "discharge_max": 10, "energy_max": 50, "energy_start": 5}
CHP = {"p1": 9, "h1": 2, "region": [(20, 0), (20, 40), (80, 60), (80, 0)]}
AREAS = [{"units": [1], "demand": 20}, {"units": [2], "demand": 130}]
IMPOSSIBLE = {
    "the constraint line": {"demand": 150, "constraints": [{"name": "line", "power": {1: 1}, "max": 40}]},
    "the constraint fuel": {
        "demand": [150, 150],
        "constraints": [{"name": "fuel", "power": {1: 1}, "max": 90, "total": True}],
    },
    "the constraint must_run": {
        "demand": 50,
        "constraints": [{"name": "must_run", "power": {1: 1}, "min": 60, "max": 60}],
    },
    "demand in hour 2": {"demand": [150, 150], "units": [UNIT, UNIT | {"hourly_max": [100, 30]}]},
    "area 2's demand": {"areas": AREAS, "ties": [{"areas": [1, 2], "limit": 20}]},
    "storage 1": {"demand": [195, 195], "storage": [STORE | {"energy_end": 20}]},
    "heat demand in hour 2": {"demand": [150, 150], "heat_demand": [30, 70], "chp_units": [CHP]},
}


@pytest.mark.parametrize("words", IMPOSSIBLE)
def test_an_infeasible_system_names_the_constraint_in_the_way(words):
    system = System(**{"units": [UNIT, UNIT]} | IMPOSSIBLE[words])
    for method in (method for method in METHODS if can_close(method, system)):
        certificate = certify(system, method=method)
        assert certificate.status is Status.INFEASIBLE
        assert words in certificate.reason


@pytest.mark.parametrize("hours", [1, 2])
@pytest.mark.parametrize("field", FIELDS)
def test_no_point_of_a_grid_lies_below_a_front(field, hours):
    system, x = feasible_system(hours, [field, "emission", "zones"], 2, hours)
    front, grid = certify_front(system, gap=0.05), grid_of(system, x)
    assert front.status is Status.OPTIMAL
    assert plain.are_feasible(system, front.X).all()
    assert np.column_stack([plain.cost(system, front.X), plain.emission(system, front.X)]) == pytest.approx(front.F)
    assert (front.least_cost(plain.emission(system, grid)) <= plain.cost(system, grid)).all()


@pytest.mark.parametrize(("hours", "suffix"), [(None, ""), (2, "_hour2")])
def test_the_files_of_a_front_keep_every_output(hours, suffix, tmp_path):
    front = certify_front(with_everything(hours)[0], gap=0.2)
    front.save(tmp_path / "front.json")
    front.save_csv(tmp_path / "front.csv")
    assert Front.load(tmp_path / "front.json").points == front.points
    row = next(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    for letter, part in zip("PHTS", ("power", "heat", "flows", "storage"), strict=True):
        assert float(row[f"{letter}1{suffix}"]) == np.atleast_2d(getattr(front.points[0].dispatch, part))[-1, 0]

    data = front.to_dict()
    del data["points"][1]["flows"]
    (tmp_path / "front.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="points, entry 2: has another number of outputs"):
        Front.load(tmp_path / "front.json")
