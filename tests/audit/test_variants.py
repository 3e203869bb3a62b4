"""Audits with hourly data, areas, storage, constraints and CHP over several hours."""

import numpy as np
import pytest

from ed_plugins import System, Unit, price, violations
from ed_plugins._audit.refutation import refutes
from ed_plugins._audit.result import describe
from ed_plugins._system.dispatch import as_dispatch
from tests.audit.test_audit import check, linear, printed

UNIT = {"pmin": 0, "pmax": 100, "c1": 10}
STORE = {"charge_max": 20, "discharge_max": 20, "energy_max": 60, "energy_start": 25}


def joined(demands, tie, *units):
    areas = [{"units": [number], "demand": demand} for number, demand in enumerate(demands, 1)]
    return System(units=[UNIT | unit for unit in units], areas=areas, ties=[{"areas": [1, 2], "limit": 50, **tie}])


def everything(seed):
    """Return the fields of a system and a dispatch at which each new limit binds: three hours of nine outputs."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(30, 60, (3, 9))
    x[:, 6:] = rng.uniform(5, 9, (3, 3)) * [[1, -1, -1], [-1, 1, 1], [1, 1, -1]]
    x[:, 2] += [0, 60, 30]
    p1, p2, p3, p4, h4, h5, flow, s1, s2 = x.T
    stored = 25 + np.minimum(-0.9 * s1, -s1 / 0.8).cumsum(), 25 - s2.cumsum()
    store = STORE | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    demands = p1 + p3 - 1e-3 * p1**2 - 2e-4 * p3**2 - flow + s1, p2 + p4 - 5e-4 * p4**2 - 0.5 + flow + s2
    fields = {
        "units": [
            UNIT | {"c2": 0.02, "e": 30, "f": 0.2, "hourly_max": p1, "zones": [[10, 20]]},
            UNIT | {"pmin": -50, "hourly_price": [40, -30, 5], "hourly_min": [p2[0], 0, 0]},
            UNIT | {"pmax": 200, "c1": 25, "ramp_up": p3[1] - p3[0]},
        ],
        "chp_units": [
            {
                "p1": 12,
                "h1": 3,
                "ph": 0.05,
                "region": [[0, 0], [90, 0], [90, h4.max()], [0, h4.max()]],
                "ramp_up": max(np.diff(p4).max(), 0),
                "ramp_down": max(-np.diff(p4).min(), 0),
            }
        ],
        "heat_units": [{"hmin": h5.min(), "hmax": 100, "c1": 20}],
        "heat_demand": h4 + h5,
        "areas": [
            {"units": [3, 1], "demand": demands[0], "loss": {"B": [[2e-4, 0], [0, 1e-3]]}},
            {"units": [2, 4], "demand": demands[1], "loss": {"B": [[0, 0], [0, 5e-4]], "B00": 0.5}},
        ],
        "ties": [{"areas": [1, 2], "limit": np.abs(flow).max(), "price": 7}],
        "storage": [
            store | {"energy_max": max(stored[0].max(), 25), "energy_end": stored[0][-1]},
            STORE | {"area": 2, "energy_min": min(stored[1].min(), 25), "energy_end": 0},
        ],
        "constraints": [
            {"name": "zone", "power": {1: 30, 2: -0.5}, "max": 30 * p1 - 0.5 * p2},
            {"name": "fuel", "power": {3: 2}, "heat": {5: 1}, "min": (2 * p3 + h5).sum(), "total": True},
            {"name": "share", "power": {2: 1}, "heat": {4: -1}, "min": p2 - h4, "max": p2 - h4},
        ],
    }
    return System(**fields), x


@pytest.mark.parametrize("seed", range(4))
def test_rounding_never_loses_the_verdict_where_every_limit_binds(seed):
    system, x = everything(seed)
    cost = price(system, x)
    assert violations(system, x) == []
    for decimals in (0, 2, 4):
        assert check(system, printed(x.ravel(), decimals), cost).verdict == "confirmed"
    assert check(system, printed(x.ravel(), 4), cost - 0.05).verdict == "misreported"


def test_the_parts_of_a_dispatch_keep_their_own_digits():
    system, x = everything(0)
    parts = {name: np.round(values, 3).tolist() for name, values in as_dispatch(system, x).to_dict().items()}
    loss = x[:, [0, 2, 3]] ** 2 @ [1e-3, 2e-4, 5e-4] + 0.5
    totals = {"total loss": round(loss.sum(), 3), "total power": round(x[:, :4].sum(), 3)}
    result = check(system, parts | totals, price(system, x))
    assert (result.verdict, [figure.holds for figure in result.printed]) == ("confirmed", [True, True])


@pytest.mark.parametrize(
    ("hour", "output", "move", "name", "words"),
    [
        (1, 0, 1, "hourly_max[unit 1, hour 2]", "MW over"),
        (0, 1, -1, "hourly_min[unit 2, hour 1]", "MW below"),
        (1, 2, 1, "ramp_up[unit 3, hour 2]", "MW over"),
        (2, 3, 60, "region[unit 4, hour 3]", "MW outside"),
        (2, 5, -40, "hmin[unit 5, hour 3]", "MWth below"),
        (2, 5, -1, "heat_balance[hour 3]", "MWth short"),
        (1, 6, -1, "power_balance[area 2, hour 2]", "MW short"),
        (1, 6, -5, "flow_limit[tie 1, hour 2]", "MW over"),
        (0, 7, -20, "charge_max[storage 1, hour 1]", "MW over"),
        (0, 7, -10, "energy_max[storage 1, hour 1]", "MWh over"),
        (0, 7, 1, "energy_end[storage 1, hour 3]", "MWh short"),
        (0, 8, 12, "energy_min[storage 2, hour 2]", "MWh short"),
        (2, 1, -1, "zone[hour 3]", "MW over"),
        (0, 2, -1, "fuel", "MWh short"),
        (1, 4, -1, "share[hour 2]", "MW over"),
    ],
)
def test_a_broken_constraint_is_named_and_repaired(hour, output, move, name, words):
    system, x = everything(0)
    x[hour, output] += move
    result = check(system, printed(x.ravel(), 2))
    assert result.verdict == "infeasible"
    assert {v.name: describe(v, system) for v in result.violations}[name].endswith(words)
    assert violations(system, result.repaired) == []
    assert result.repair_distance <= abs(move) + 0.005 * x.size


def test_stored_energy_is_allowed_the_rounding_of_the_hours_so_far():
    def found(energy_max):
        system = linear([50] * 3, {}).replace(storage=[STORE | {"energy_max": energy_max, "energy_end": 0}])
        return check(system, {"power": [["52.0"], ["52.0"], ["46.0"]], "storage": [["-2.0"], ["-2.0"], ["4.0"]]})

    assert found(28.91).verdict == "confirmed"
    assert [v.name for v in found(28.89).violations] == ["energy_max[storage 1, hour 2]"]


@pytest.mark.slow
def test_a_flow_cannot_have_been_rounded_both_ways():
    """Both units are at their maximum, so only the flow can have been rounded in an area's favour."""
    dispatch = {"power": ["100.0", "100.0"], "flows": ["10.0"]}
    assert check(joined([90.04, 109.96], {}, {}, {}), dispatch).verdict == "confirmed"
    result = check(joined([90.04, 110.04], {}, {}, {}), dispatch)
    assert (result.verdict, result.causes) == ("infeasible", ("conflict",))
    assert [v.name for v in result.violations] == ["power_balance[area 1]", "power_balance[area 2]"]


@pytest.mark.parametrize(
    ("flow", "ends"), [(10, (1000 + 800 + 30 - 3.5, 1000 + 800 + 30 + 3.5)), (0, (1900 - 3.5, 1900 + 6.5))]
)
def test_the_range_of_costs_follows_the_flow_with_its_price(flow, ends):
    """One MW more on the tie saves 10 $, less its price of 3 $."""
    system = joined([90, 50], {"price": 3}, {"pmax": 150}, {"c1": 20})
    result = check(system, {"power": [90 + flow, 50 - flow], "flows": [flow]}, "1800.000000")
    assert result.cost_range == pytest.approx(ends, abs=1e-3)


def test_the_range_of_costs_has_the_price_of_each_hour():
    system = linear([100, 100], {}, {"hourly_price": [0, 8]})
    assert check(system, [[50, 50]] * 2, "2400.000000").cost_range == pytest.approx((2396, 2404), abs=1e-3)


@pytest.mark.parametrize("output", [0, 40])
def test_the_sharpest_bend_of_a_fitted_cost_does_not_widen_the_range(output):
    system = System(demand=60, units=[UNIT, Unit.from_function(lambda power: 9 * power**0.5, 0, 50)])
    costs = [price(system, [60 - power, power]) for power in np.linspace(max(output - 0.5, 0), output + 0.5, 201)]
    found = check(system, [60 - output, output], "600.000000")
    assert found.cost_range == pytest.approx((min(costs), max(costs)), abs=0.1)


def test_the_losses_of_areas_are_found_to_be_left_out():
    system = joined([40, 60], {}, {}, {})
    lossy = system.replace(areas=[{**dict(area), "loss": {"B": [[1e-3]]}} for area in system.areas])
    assert check(lossy, {"power": ["50.00", "50.00"], "flows": ["10.00"]}).causes == ("losses_left_out",)


def test_the_tolerance_of_a_row_with_small_weights_does_not_refute_the_bound():
    system = linear(100, {}, {"hourly_price": [500]}).replace(constraints=[{"power": {1: 1e-3}, "max": 0.05}])
    dispatch, optimum = as_dispatch(system, [50.0009, 49.9991]), price(system, [50, 50])
    assert violations(system, dispatch) == []
    assert not refutes(system, price(system, dispatch), dispatch, optimum)
    assert refutes(system, price(system, dispatch), dispatch, optimum + 10)
