"""Audits of dispatches with discharges."""

from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import System, load_system, price, stored_certificate, violations
from ed_plugins._audit import planes
from ed_plugins._audit.refutation import refutes
from ed_plugins._audit.result import describe
from ed_plugins._system.catalogue import other_versions
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.statement import form_of
from tests.audit.test_audit import check, printed
from tests.hydro.cascades import PLANT_FEATURES, cascade, mixed_cascade
from tests.hydro.test_files import states
from tests.support import reference
from tests.variants import plain

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")


def river(hours=3, water=1.0, **upper):
    """Two plants that give 10 MW for each unit of water, and one unit. Discharges of 5 and 100 MW are feasible."""
    plant = {"qmin": 0, "qmax": 9 * water, "vmin": 0, "vmax": 90 * water, "v_start": 50 * water, "pmax": 500}
    plant |= {"output": {"q": 10 / water}}
    first = plant | {"inflow": 5 * water, "v_end": 50 * water, "flows_into": 2, "delay": 1} | upper
    units = [{"pmin": 0, "pmax": 300, "c1": 10, "c2": 0.01}]
    system = System(demand=[200] * hours, units=units, hydro=[first, plant | {"v_end": 45 * water}])
    return system, np.tile([100, 5 * water, 5 * water], (hours, 1)).astype(float)


def tightened(system, x):
    """The system with the limits of every plant moved up against a dispatch."""
    at, plants = plain.outputs_of(system, x[None]), []
    for plant, v, q in zip(system.hydro, plain.volumes(system, at), at.discharge, strict=True):
        heights, volumes = plain.height(plant.output, v, q), [plant.v_start, plant.v_end, *v.ravel()]
        limits = {"qmin": q.min(), "qmax": q.max(), "vmin": min(volumes), "vmax": max(volumes)}
        limits |= {"pmin": heights.min() if heights.min() >= 0 else None, "pmax": max(heights.max(), 0)}
        plants.append(dict(plant) | limits)
    return system.replace(hydro=plants)


@pytest.mark.parametrize("most_hours", [planes.MOST_WATER_HOURS, 0])
def test_the_planes_hold_every_point_of_a_box(most_hours, monkeypatch):
    monkeypatch.setattr(planes, "MOST_WATER_HOURS", most_hours)
    rng = np.random.default_rng(0)
    for seed in range(4):
        system, x = cascade(seed, ["negative", "loss"], n_plants=3, hours=5)
        form, low, high = form_of(system), x - rng.uniform(0, 3, x.size), x + rng.uniform(0, 3, x.size)
        near = planes.Neighbourhood(form, *(values.reshape(5, -1) for values in (x, low, high)))
        points = np.where(rng.random((100, x.size)) < 0.5, rng.uniform(low, high), rng.choice([low, high]))
        slopes, errors = near.row(0)
        missed = row_surplus(form.arrays, 0, points) - row_surplus(form.arrays, 0, x[None]) - (points - x) @ slopes.T
        assert (errors[:, 0] - 1e-9 <= missed).all() and (missed <= errors[:, 1] + 1e-9).all()


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 15))])
def test_rounding_never_loses_the_verdict_where_every_limit_binds(seed):
    system, x = mixed_cascade(seed, n_plants=3, hours=[4, 2, None][seed % 3])
    system, cost = tightened(system, x), price(system, x)
    for decimals in (0, 2, 4):
        assert check(system, printed(x, decimals), cost).verdict == "confirmed"
    assert check(system, printed(x, 4), cost - 1).verdict == "misreported"


def test_discharges_have_decimals_of_their_own_and_count_in_the_total_power():
    system, x = cascade(1, ["loss", "storage"])
    dispatch = as_dispatch(system, x)
    generated = dispatch.power.sum() + states(system, x)[1].sum()
    for of_power, of_water in ((5, 1), (1, 5)):
        parts = {name: printed(np.ravel(values), of_power) for name, values in dispatch.to_dict().items()}
        parts |= {"discharge": printed(dispatch.discharge.ravel(), of_water), "total power": f"{generated:.5f}"}
        result = check(system, parts, price(system, x))
        assert (result.verdict, result.printed[0].holds) == ("confirmed", True)


def test_the_allowances_count_each_discharge_that_arrives_in_time():
    system, x = river()
    x[0] += [1, 1, 1]
    x[1, 2] += 1
    allowances = check(system, printed(x.ravel(), 2)).allowances
    expected = {"v_end[plant 1]": 3 * 0.005, "v_end[plant 2]": 5 * 0.005}
    expected |= {f"power_balance[hour {hour}]": (1 + 2 * 10) * 0.005 for hour in (1, 2)}
    assert allowances == pytest.approx(expected, abs=2e-6)


def test_a_discharge_cannot_have_been_rounded_up_for_the_balance_and_down_for_the_reservoir():
    system, x = river()
    x[:, 0] -= 0.08
    result = check(system, printed(x.ravel(), 2))
    assert (result.verdict, result.causes) == ("infeasible", ("conflict",))
    assert {violation.kind for violation in result.violations} == {"power_balance"}


def test_the_cost_range_knows_that_water_is_not_free():
    known = reference("ht4-1")
    result = check("ht4-1", printed(as_dispatch(load_system("ht4-1"), known).x, 2), f"{known['cost']:.4f}")
    low, high = result.cost_range
    assert low <= known["cost"] <= high
    assert known["cost"] - low < 0.1  # at the optimum, no rounding of the discharges saves anything


@pytest.mark.parametrize(
    ("upper", "name", "words"),
    [
        ({"qmax": 5.5}, "qmax[plant 1, hour 1]", "0.5 units of water over"),
        ({"qmin": 4.5}, "qmin[plant 1, hour 2]", "0.5 units of water below"),
        ({"zones": [[5.5, 8]]}, "zone[plant 1, zone 1, hour 1]", "0.5 units of water inside"),
        ({"vmin": 49.5}, "vmin[plant 1, hour 1]", "0.5 units of water short"),
        ({"v_end": 50.5}, "v_end[plant 1]", "0.5 units of water short"),
        ({"pmax": 55}, "pmax[plant 1, hour 1]", "5 MW over"),
        ({"pmin": 45}, "pmin[plant 1, hour 2]", "5 MW below"),
    ],
)
def test_a_violation_is_named_in_its_unit_and_repaired(upper, name, words):
    system, x = river(**upper)
    x[:2] += [[-10, 1, 0], [10, -1, 0]]
    result = check(system, printed(x.ravel(), 3))
    assert [(found.name, describe(found, system)) for found in result.violations] == [(name, words)]
    assert plain.are_feasible(system, result.repaired.x[None]).all()


@pytest.mark.parametrize("water", [1e-2, 1.0, 1e4])
def test_the_repair_does_not_depend_on_the_unit_of_water(water):
    system, x = river(water=water)
    x[2, 2] += 0.5 * water
    result = check(system, x.ravel(), tolerance=1e-6)
    assert (result.repair_distance, result.repaired_cost) == pytest.approx((5, price(system, x)))


@pytest.mark.slow
def test_the_repair_of_a_rounded_dispatch_is_near():
    for seed in range(3):
        system, x = cascade(seed, [*PLANT_FEATURES, "loss"], n_plants=3, hours=4)
        result = check(system, printed(x, 2), tolerance=1e-6)
        assert plain.are_feasible(system, result.repaired.x[None]).all()
        assert result.repair_distance < 1


def test_water_within_the_tolerance_refutes_no_bound():
    system, x = river(water=1e-3)
    cost = price(system, x)
    x[2] += [-9e-3, 0, 9e-7]
    assert violations(system, x) == []
    assert not refutes(system, price(system, x), None, cost)


@pytest.mark.parametrize(
    ("name", "schedule", "first"),
    [("ht4-1-pmin0", "ht4-1", "ht4-1"), ("ht4-1", "ht4-1-q6", "ht4-1-q6"), ("ht4-1-zones", "ht4-1", "ht4-1")],
)
def test_a_schedule_is_traced_to_its_data(name, schedule, first, monkeypatch):
    monkeypatch.setattr("ed_plugins._audit.claim.nearest_feasible", lambda *_: None)
    assert check(name, reference(schedule)).explained_by[0] == first


def test_a_broken_limit_does_not_make_the_printed_cost_misfit(monkeypatch):
    monkeypatch.setattr("ed_plugins._audit.claim.nearest_feasible", lambda *_: None)
    monkeypatch.setattr("ed_plugins._audit.claim.other_versions", lambda _: {})
    known = reference("ht4-1")
    rounded = {"power": np.round(known["power"], 2), "discharge": np.round(known["discharge"], 4), "cost": "922319.74"}
    result = check("ht4-1-pmin0", rounded)
    assert (result.verdict, result.printed[0].holds) == ("infeasible", True)


def test_a_cost_is_traced_to_its_data(monkeypatch):
    def certificate_of(system, _):
        cost = 925_866.41 if system.name == "ht4-1-pmin0" else reference(system.name)["cost"]
        return replace(stored_certificate("vp3"), lower_bound=cost - 0.01, cost=cost)

    monkeypatch.setattr("ed_plugins._audit.claim.certificate_of", certificate_of)
    assert check("ht4-1", None, "917199.44").explained_by == ("ht4-1-q6",)
    assert check("ht4-1-pmin0", None, "922319.74").explained_by == ("ht4-1", "ht4-1-q6")


def test_other_versions_keep_the_inflows_and_are_only_of_the_same_plants():
    system = load_system("ht4-1").replicate(2)
    wet = system.replace(hydro=[dict(plant, inflow=9) for plant in system.hydro])
    q6 = load_system("ht4-1-q6").replicate(2)
    assert other_versions(wet)["ht4-1-q6"].hydro == q6.replace(hydro=[dict(p, inflow=9) for p in q6.hydro]).hydro
    assert stored_certificate(other_versions(wet)["ht4-1-q6"]) is None
    for plants in ([], system.hydro[:4], [dict(plant, vmin=0) for plant in system.hydro]):
        assert other_versions(system.replace(hydro=plants)) == {}


def test_plants_that_were_added_to_a_system_stay_in_its_versions():
    system = load_system("vp13").replace(hydro=river()[0].hydro)
    assert other_versions(system)["vp13-e150"].hydro == system.hydro
