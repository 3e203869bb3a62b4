"""Bad areas, ties, storage, constraints and hourly data are refused by record and field."""

import re
from math import inf, nan

import numpy as np
import pytest

from ed_plugins import InputError, System, load_system

UNIT = {"pmin": 10, "pmax": 100, "c1": 2}
GOOD = {
    "units": UNIT,
    "areas": {"units": [2], "demand": 30},
    "ties": {"areas": [1, 2], "limit": 5},
    "storage": {"charge_max": 1, "discharge_max": 1, "energy_max": 5, "energy_start": 1},
    "constraints": {"power": {"1": 1}, "max": 50},
}
FIELDS = {name: [record] * 2 for name, record in GOOD.items()}
FIELDS["areas"] = [{"units": [1], "demand": [20, 25]}, GOOD["areas"]]
NOUNS = {"units": "unit", "areas": "area", "ties": "tie", "storage": "storage", "constraints": "constraint"}
NUMBERS = {
    "units": ("hourly_min", "hourly_max", "hourly_price"),
    "areas": ("units", "demand"),
    "ties": ("areas", "limit", "price"),
    "storage": (*GOOD["storage"], "energy_min", "energy_end", "charge_efficiency", "discharge_efficiency", "area"),
    "constraints": ("power", "heat", "min", "max"),
}


def with_second(kind, changes):
    return System(**FIELDS | {kind: [FIELDS[kind][0], GOOD[kind] | changes]})


@pytest.mark.parametrize(("kind", "field"), [(kind, field) for kind in NUMBERS for field in NUMBERS[kind]])
def test_what_is_no_number_is_refused_in_every_field(kind, field):
    for bad in ("5", True, nan, inf, 10**400, [1, nan], [1, "2"], [[1], [2]], [1, None], {"1": nan}):
        with pytest.raises(InputError, match=f"^{NOUNS[kind]} 2: {field}[:,] "):
            with_second(kind, {field: bad})


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("units", {"hourly_max": 50}, "hourly_max: must be a list of one number an hour"),
        ("units", {"hourly_price": [1, 2, 3]}, "hourly_price: has 3 hours, but the demand has 2"),
        ("units", {"hourly_price": range(10**9)}, "hourly_price: has more hours than the limit"),
        ("units", {"hourly_min": [5, 500]}, "hourly_min: hour 2: 500 is above pmax 100"),
        ("units", {"hourly_min": [5, 50], "hourly_max": [20, 40]}, "hourly_min: hour 2: 50 is above hourly_max 40"),
        ("units", {"hourly_max": [50, 5]}, "hourly_max: hour 2: 5 is below pmin 10"),
        ("units", {"hourly_min": [10, 90], "p0": 10, "ramp_up": 5}, "hourly_min: hour 2: the ramps from p0 reach"),
        ("areas", {"units": [2.5]}, "units, entry 1: must be a whole number"),
        ("areas", {"units": [2, 3]}, "units: 3 is not among the 2 that generate power"),
        ("areas", {"units": [1, 2]}, "units: unit 1 is already in area 1"),
        ("areas", {"demand": [1, 2, 3]}, "demand: has 3 hours, but the demand has 2"),
        ("areas", {"demand": -1}, "demand: must not be negative"),
        ("areas", {"loss": {"B": [[0, 0], [0, 0]]}}, "loss: B: has 2 rows, but the area has 1"),
        ("ties", {"areas": [1]}, "areas, entry 2: is required"),
        ("ties", {"areas": [1, 1]}, "areas: must be two different areas"),
        ("ties", {"areas": [0, 1]}, "areas, entry 1: must be a whole number, counted from 1"),
        ("ties", {"areas": [1, 3]}, "areas: there is no area 3"),
        ("ties", {"price": -1}, "price: must not be negative"),
        ("storage", {"charge_efficiency": 95}, "charge_efficiency: must be a share"),
        ("storage", {"energy_end": 9}, "energy_end: 9 is above energy_max 5"),
        ("storage", {"energy_min": 2}, "energy_start: 1 is below energy_min 2"),
        ("storage", {"area": 3}, "area: there is no area 3"),
        ("storage", {"energy_mx": 3}, "energy_mx: unknown key; did you mean 'energy_max'?"),
        ("constraints", {"name": 5}, "name: "),
        ("constraints", {"name": "a\nb"}, "name: must be one line"),
        ("constraints", {"name": "constraint_1"}, "name: 'constraint_1' is already in use"),
        ("constraints", {"name": "power_balance"}, "name: 'power_balance' is already in use"),
        ("constraints", {"total": "no"}, "total: "),
        ("constraints", {"power": {1: 1, "1": 2}}, "power: unit '1': is given twice"),
        ("constraints", {"power": {3: 1}}, "power: unit 3 gives no power; those that do are 1 to 2"),
        ("constraints", {"heat": {1: 1}}, "heat: unit 1 gives no heat"),
        ("constraints", {"power": {1: 0}}, "power, heat: no weight other than zero"),
        ("constraints", {"max": None}, "min, max: no limit is given"),
        ("constraints", {"min": [1, 60]}, "min: hour 2: 60 is above max 50"),
        ("constraints", {"max": [50]}, "max: has 1 hours, but the demand has 2"),
        ("constraints", {"max": [5, 5], "total": True}, "max: must be one number"),
    ],
)
def test_a_bad_record_is_named_with_its_field(kind, changes, message):
    with pytest.raises(InputError, match=f"^{NOUNS[kind]} 2: {re.escape(message)}"):
        with_second(kind, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": 50}, "demand: is not supported beside areas"),
        ({"loss": {"B": [[0, 0], [0, 0]]}}, "loss: is not supported beside areas"),
        ({"areas": []}, "demand: is required"),
        ({"areas": 5}, "areas: must be a list"),
        ({"areas": [], "demand": 50}, "ties: the system has no areas to join"),
        ({"units": [UNIT] * 3}, "areas: unit 3 is in no area"),
    ],
)
def test_records_that_disagree_are_refused(changes, message):
    with pytest.raises(InputError, match=f"^{re.escape(message)}"):
        System(**FIELDS | changes)


@pytest.mark.parametrize("kind", GOOD)
def test_too_many_records_are_refused_before_any_is_read(kind):
    with pytest.raises(InputError, match=f"{kind}.*: .* the limit of"):
        System(**FIELDS | {kind: ["no record"] * 300_000})


def test_too_many_hours_of_units_are_refused_before_any_is_read():
    with pytest.raises(InputError, match=r"^demand: hours times units exceeds the limit"):
        System(demand=np.ones(8_000), units=["no unit"] * 1_000)


def test_another_demand_is_taken_or_refused_with_the_reason():
    day = load_system("chp4").with_demand([200, 210], heat_demand=[115, 100])
    assert (day.hours, day.heat_demand) == (2, (115, 100))
    assert load_system("microgrid6").with_demand([60] * 24).units == load_system("microgrid6").units
    with pytest.raises(InputError, match=r"^unit 3: hourly_min: has 24 hours, but the demand has 1"):
        load_system("microgrid6").with_demand(60)
    with pytest.raises(InputError, match=r"^demand: is not supported beside areas; give each area its own"):
        System(**FIELDS).with_demand(60)
