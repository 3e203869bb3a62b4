import math
import re

import numpy as np
import pytest

from ed_plugins import CHPUnit, InputError, System, Unit, load_system

GOOD = {"pmin": 10, "pmax": 100, "c1": 2}
CHP = {"p1": 1, "region": [[0, 0], [10, 0], [10, 10]]}


def fuels(*ends):
    return {"pmin": 10, "pmax": 100, "fuels": [{"pmin": low, "pmax": high, "c1": 1} for low, high in ends]}


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (GOOD | {"pmin": 200}, "pmin: 200 is above pmax 100"),
        (GOOD | {"c2": math.nan}, "c2: must be finite"),
        (GOOD | {"c2": math.inf}, "c2: must be finite"),
        (GOOD | {"c2": 10**400}, "c2: must be finite and within the limit"),
        (GOOD | {"c2": "0.1"}, "c2: must be a number"),
        (GOOD | {"c2": True}, "c2: must be a number"),
        (GOOD | {"c2": None}, "c2: must be a number"),
        ({"pmin": 10, "p_max": 100, "c1": 2}, "p_max: unknown key; did you mean 'pmax'?"),
        ({"pmin": 10, "c1": 2}, "pmax: is required"),
        ({"pmin": 10, "pmax": 100}, "c0, c1, c2: no cost coefficient"),
        (GOOD | {"e": 5}, "f: is required when e is given"),
        (GOOD | {"e": 5, "f": 1e6}, "f: gives more valve points than the limit"),
        (GOOD | {"ramp_up": -1}, "ramp_up: must not be negative"),
        (GOOD | {"p0": 200, "ramp_down": 10}, "p0: no output between pmin and pmax"),
        (GOOD | {"zones": [[30, 20]]}, "zones: zone 1 must rise"),
        (GOOD | {"zones": [[0, 60], [50, 200]]}, "zones: they prohibit every output"),
        (GOOD | {"zones": [20, 30]}, "zone 1: must be a list"),
        (fuels((10, 40), (50, 100)), "fuels: a gap between range 1, which ends at 40"),
        (fuels((10, 60), (50, 100)), "fuels: an overlap"),
        (fuels((10, 50), (50, 90)), "fuels: the ranges cover 10 to 90"),
        (fuels((10, 50), (50, 40)), "fuel range 2: pmin: 50 is above"),
        (fuels((10, 100)) | {"c1": 3}, "c1: is not supported beside fuels"),
        (7, "must be an object"),
    ],
)
def test_bad_unit_is_named_with_its_field(unit, message):
    with pytest.raises(InputError, match=f"^unit 2: {re.escape(message)}"):
        System(demand=100, units=[GOOD, unit])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"units": []}, "units: a system needs at least one unit"),
        ({"demand": -1}, "demand: must not be negative"),
        ({"demand": []}, "demand: needs at least one hour"),
        ({"demand": [50, math.nan]}, "demand: hour 2: must be finite"),
        ({"demand": [50] * 9000}, "demand: has more hours than the limit"),
        ({"network": 5}, "network: unknown key"),
        ({"reserve": 5}, "reserve: must be a share of the demand from 0 to 1"),
        ({"emission_price": -1}, "emission_price: must not be negative"),
        ({"emission_cap": 5}, "emission_cap: the system has no emission curves"),
        ({"loss": {"B": [[1e-5]]}}, "loss: B: has 1 rows, but the system has 2"),
        ({"loss": {"B": [[0, 0], [0]]}}, "loss: B: row 2 has 1 entries"),
        ({"loss": {"B": [[0, 0], [0, math.nan]]}}, "loss: B, row 2, entry 2: must be finite"),
        ({"loss": {"B": [[0, 0], [0, 0]], "B0": [0]}}, "loss: B0: has 1 entries"),
        ({"heat_demand": 5}, "heat_demand: the system has no chp_units"),
        ({"chp_units": [CHP]}, "heat_demand: is required"),
        ({"chp_units": [CHP], "heat_demand": [5, 6]}, "heat_demand: has 2 hours, but the demand has 1"),
        ({"chp_units": [CHP | {"ramp_up": -5}], "heat_demand": 5}, "CHP unit 1: ramp_up: must not be negative"),
        ({"chp_units": [CHP | {"p0": 50, "ramp_down": 5}], "heat_demand": 5}, "CHP unit 1: p0: no power in the region"),
        ({"heat_units": [{"hmin": 9, "hmax": 1, "c1": 1}], "heat_demand": 5}, "heat unit 1: hmin: 9 is above hmax 1"),
    ],
)
def test_bad_system_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=f"^{re.escape(message)}"):
        System(**{"demand": 100, "units": [GOOD, GOOD], **fields})


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ([(0, 0), (10, 10), (10, 0), (0, 10)], "crosses itself"),
        ([(0, 0), (10, 0), (10, 10), (5, 0), (0, 10)], "crosses itself"),
        ([(0, 0), (10, 0), (5, 0), (5, 5)], "crosses itself"),
        ([(0, 0), (1, 1), (2, 2)], "not on one line"),
        ([], "at least three corners"),
    ],
)
def test_region_must_be_a_simple_polygon(region, message):
    with pytest.raises(InputError, match=f"^region: .*{message}"):
        CHPUnit(p1=1, region=region)


def test_region_may_repeat_its_first_corner():
    assert CHPUnit(p1=1, region=[*CHP["region"], [0, 0]]) == CHPUnit(**CHP)


def test_numpy_values_are_accepted():
    unit = Unit(pmin=np.int64(0), pmax=np.float32(100), c1=np.float64(2), zones=np.array([[10, 20]]))
    system = System(demand=np.array([50, 60]), units=[unit], loss={"B": np.zeros((1, 1))})
    assert (system.demand, unit.zones, system.loss.B) == ((50, 60), ((10, 20),), ((0,),))


def test_records_are_frozen():
    system = load_system("vp3")
    with pytest.raises(ValueError, match="frozen"):
        system.demand = 1
    with pytest.raises(ValueError, match="frozen"):
        system.units[0].pmax = 1
