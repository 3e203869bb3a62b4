"""Systems and proofs that the checker must refuse, and numbers at the ends of the range of doubles."""

import copy
import json
import math
import tracemalloc

import numpy as np
import pytest

from ed_plugins import Emission, System, Unit
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY
from ed_plugins.baselines._proofs.write import save_proof
from tests.proofs.advice import check, checker_of, plain_proof, random_proof
from tests.support import NEW_FEATURES, random_system

UNIT = {"pmin": 0, "pmax": 100, "c1": 10}
PLAIN = {"format": 1, "demand": 50, "units": [UNIT]}
FULL = random_system(1, ["chp", "loss", "ramps", "zones", "fuels", "valves", "reserve", "emission_cap"])
VARIANT = random_system(1, ["chp", "loss", "ramps", *NEW_FEATURES], hours=2)
STORE = {"charge_max": 5, "discharge_max": 5, "energy_max": 9, "energy_start": 4}
AREAS = {"demand": None, "areas": [{"units": [1], "demand": 9}, {"units": [], "demand": 1}]}
LINE = {"power": {"1": 1}, "max": 60}


def places(value, path=()):
    """The path to every number in parsed JSON."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*path, key))
    elif isinstance(value, float):
        yield path


@pytest.mark.parametrize("wrong", [math.nan, math.inf, -math.inf, 1e13, 10**400, True, "1", [[1.0]], {}], ids=type)
@pytest.mark.parametrize("system", [FULL, VARIANT], ids=["classic", "variant"])
def test_no_number_of_a_system_may_be_anything_but_a_finite_number(system, wrong):
    whole = system.to_dict()
    paths = {tuple(key for key in path if isinstance(key, str)): path for path in places(whole)}
    assert len(paths) > 30
    for names, (*path, last) in paths.items():
        record = data = copy.deepcopy(whole)
        for key in path:
            record = record[key]
        record[last] = wrong
        with pytest.raises(checker.Unreadable, match=names[-1]):
            checker.System(data)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"units": [UNIT | {"hmin": 0}]}, "unit 1: 'hmin' is not a field of this unit"),
        ({"units": [UNIT | {"scale": 1, "rate": 1}]}, "unit 1: 'scale' is not a field"),
        ({"units": [UNIT | {"emission": {"e": 1}}]}, "unit 1: emission: 'e' is not a field"),
        ({"units": [UNIT | {"fuels": [UNIT | {"zones": []}]}]}, "fuels: entry 1: 'zones' is not a field"),
        ({"B0": [0.1]}, "'B0' is not a field of this system"),
        ({"x" * 10**6: 1}, "is not a field of this system"),
        ({"units": [UNIT | {"c1": None}]}, "unit 1: c1: must be a finite number"),
        ({"units": [{"pmin": 0}]}, "unit 1: pmax: is required"),
        ({"units": [UNIT | {"pmin": 101}]}, "pmin: is above pmax"),
        ({"units": [UNIT | {"ramp_up": -1}]}, "ramp_up: must be zero or more"),
        ({"units": [UNIT | {"zones": [[60, 40]]}]}, "zones: each must rise"),
        ({"units": [UNIT | {"e": 1, "f": 1e9}]}, "valve points"),
        ({"units": [UNIT | {"fuels": [UNIT]}]}, "a cost of its own too"),
        ({"units": [UNIT | {"c1": 0, "fuels": [UNIT | {"pmax": 40}]}]}, "fuels: must cover the limits"),
        ({"units": []}, "at least one unit"),
        ({"demand": []}, "at least one hour"),
        ({"emission_price": -1}, "emission_price: must be zero or more"),
        ({"heat_demand": 5}, "heat_demand"),
        ({"loss": {"B": [[0, 0]]}}, "loss: B must be 1 by 1"),
        ({"heat_demand": 1, "chp_units": [{"region": [[1, 0], [1, 2], [1, 5]]}]}, "region: has no area"),
        ({"heat_demand": 1, "chp_units": [{"region": [[0, 0], [2, 2], [2, 0], [0, 2]]}]}, "region: its edges cross"),
        ({"format": 3}, "format: the checker reads systems of versions 1 and 2"),
        ({"demand": None}, "demand: is required"),
        ({"units": [UNIT | {"hourly_price": [1, 2]}]}, "unit 1: hourly_price: has 2 hours, but the demand has 1"),
        ({"units": [UNIT | {"hourly_min": 5}]}, "unit 1: hourly_min: must be a list"),
        ({"units": [UNIT | {"hourly_min": [9], "hourly_max": [8]}]}, "unit 1: hourly_min, hourly_max: leave no output"),
        ({"reserve": 0.1, "units": [UNIT | {"hourly_max": [80], "ramp_up": 9}]}, "hourly_max: is not supported beside"),
        (AREAS | {"demand": 10}, "not supported beside areas"),
        (AREAS | {"loss": {"B": [[0]]}}, "not supported beside areas"),
        (AREAS | {"units": [UNIT, UNIT]}, "must list each unit that generates power once"),
        (AREAS | {"areas": [{"units": [1], "demand": 1}] * 2}, "must list each unit that generates power once"),
        (AREAS | {"areas": [{"units": [0], "demand": 1}]}, "area 1: units: entry 1: must be a whole number"),
        (AREAS | {"areas": [{"units": [1], "demand": None}]}, "area 1: demand: must be a finite number"),
        (AREAS | {"areas": [{"units": [1], "demand": 1, "loss": {"B": []}}]}, "area 1: loss: B must be 1 by 1"),
        (AREAS | {"areas": [{"units": [1], "demand": [1]}, {"units": [], "demand": [1, 2]}]}, "area 2: demand: has 2"),
        (AREAS | {"ties": [{"areas": [1, 1], "limit": 1}]}, "tie 1: areas: must be two different areas"),
        (AREAS | {"ties": [{"areas": [1, 3], "limit": 1}]}, "tie 1: areas: there is no such area"),
        (AREAS | {"ties": [{"areas": [1, 2], "limit": -1}]}, "tie 1: limit: must be zero or more"),
        ({"storage": [STORE | {"area": 2}]}, "storage 1: area: there is no such area"),
        ({"storage": [STORE | {"charge_efficiency": 1.1}]}, "storage 1: charge_efficiency: must be a share"),
        ({"storage": [STORE | {"discharge_efficiency": 0}]}, "storage 1: discharge_efficiency: must be a share"),
        ({"storage": [STORE | {"energy_min": 5}]}, "storage 1: energy_start: is outside the limits"),
        ({"storage": [STORE | {"energy_end": 10}]}, "storage 1: energy_end: is above energy_max"),
        ({"storage": [STORE | {"leak": 0.1}]}, "storage 1: 'leak' is not a field"),
        ({"constraints": [LINE | {"power": {"2": 1}}]}, "constraint 1: power: names a unit that gives none"),
        ({"constraints": [LINE | {"heat": {"1": 1}}]}, "constraint 1: heat: names a unit that gives none"),
        ({"constraints": [LINE | {"power": {"1": 1, "01": 2}}]}, "constraint 1: power: a unit is given twice"),
        ({"constraints": [LINE | {"power": {"-1": 1}}]}, "constraint 1: power: '-1' is not a unit"),
        ({"constraints": [LINE | {"max": None}]}, "constraint 1: min, max: no limit is given"),
        ({"constraints": [LINE | {"min": 61}]}, "constraint 1: min: is above max"),
        ({"constraints": [LINE | {"max": [60], "total": True}]}, "constraint 1: max: must be one number"),
        ({"constraints": [LINE | {"total": 1}]}, "constraint 1: total: must be true or false"),
        ({"demand": [1] * 9000, "constraints": [LINE] * 3000}, "their rows have over 40,000,000 entries"),
    ],
)
def test_a_system_that_breaks_a_rule_is_refused_in_a_short_message(changes, fault):
    with pytest.raises(checker.Unreadable, match=fault) as caught:
        checker.System(PLAIN | changes)
    assert len(str(caught.value)) < 120


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("system", b'"demand"', b'"demand": 1, "demand"', "'demand' is repeated"),
        ("system", b'"c1"', b'"c1": 1, "c1"', "'c1' is repeated"),
        ("proof", b'"cost"', b'"cost": 1, "cost"', "'cost' is repeated"),
        ("proof", b'"tree"', b'"tree": [1], "tree"', "'tree' is repeated"),
        ("proof", b'"tree"', b'"cost": [1], "tree"', "shapes: must name each array"),
        ("proof", b'"cost"', b'"cap_price": -1, "cost"', "an array outside shapes"),
        ("proof", b'"format": 1', b'"format": true', "format"),
        ("proof", b'"cost": null', b'"cost": 1e999', "not a number"),
    ],
)
def test_a_repeated_or_misplaced_key_exits_with_2(cli, tmp_path, capsys, file, old, new, fault):
    system, paths = System(demand=50, units=[UNIT]), {"system": tmp_path / "s.json", "proof": tmp_path / "p"}
    paths["system"].write_text(json.dumps(system.to_dict()))
    save_proof(paths["proof"], system, plain_proof(system))
    paths[file].write_bytes(paths[file].read_bytes().replace(old, new, 1))
    assert checker.main(list(map(str, paths.values()))) == 2
    assert fault in capsys.readouterr().err
    assert cli("verify", *paths.values()).status == 2


@pytest.mark.parametrize("name", checker.ARRAYS)
@pytest.mark.parametrize("wrong", [np.nan, -np.inf])
def test_a_proof_in_memory_is_held_to_the_limits_of_a_file(name, wrong):
    system = random_system(2, ["loss", "ramps", "emission_cap"], hours=2)
    proof = random_proof(system, np.random.default_rng(0))._replace(dispatch=np.zeros((2, system.n_power)))
    with pytest.raises(checker.Refused, match=f"{name}: holds"):
        checker_of(system, proof._replace(**{name: np.full(getattr(proof, name).shape, wrong)}))


def test_an_overflow_is_a_refusal_even_where_numpy_is_told_to_ignore_it():
    data = PLAIN | {"emission_cap": 1, "units": [UNIT | {"pmin": 50, "emission": {"scale": 1, "rate": 100}}]}
    proof = plain_proof(System(demand=50, units=[UNIT]), prices=[[0.0, -1.0]])
    with np.errstate(all="ignore"), pytest.raises(checker.Refused, match="range of doubles"):
        checker.Checker(checker.System(data), proof).bound()


@pytest.mark.parametrize("scale", [5e-324, 1.5e-323, 1e-320, 1e-300])
@pytest.mark.parametrize("demand", [1240, 1245.5])
def test_a_tiny_scale_before_a_huge_exponential_does_not_empty_a_feasible_system(scale, demand):
    emitted = scale * math.exp(0.5 * demand)
    unit = Unit(pmin=0, pmax=1250, c1=10, emission=Emission(scale=scale, rate=0.5))
    system = System(demand=demand, units=[unit], emission_cap=1.001 * emitted)
    proof = plain_proof(system, [EMPTY], prices=[[emitted / 2, -1.0]])
    assert check(system, proof).lower_bound <= 10 * demand
    terms = checker.System(system.to_dict()).emissions.second_derivatives(np.array([0]), np.array([demand]))
    assert sum(value for value, _ in terms) == pytest.approx(emitted / 4, rel=1e-12, abs=0)


@pytest.mark.parametrize("size", [1e-100, 1e-170, 1e-320])
def test_a_tiny_region_is_not_empty(size):
    region = [[0, 0], [4 * size, 0], [0, 4 * size]]
    data = {"format": 1, "demand": 0, "heat_demand": 0, "chp_units": [{"region": region, "p1": 1, "h2": 1}]}
    like = System(demand=0, heat_demand=0, chp_units=[{"region": [[0, 0], [1, 0], [0, 1]], "p1": 1}])
    proof = plain_proof(like, [1, EMPTY, EMPTY], cuts=[size])
    fitted = checker.Checker(checker.System(data), proof)
    bounds = fitted.leaf_bounds(0, fitted.boxes(0))
    assert ((bounds <= 0) & (bounds > -1e-50)).all()


@pytest.mark.parametrize("name", ["tree", "mark_start", "cuts"])
def test_a_malformed_proof_takes_little_more_memory_than_its_arrays(tmp_path, name):
    system, zeros = System(demand=50, units=[UNIT]), np.zeros(1_000_000, checker.ARRAYS[name])
    zeros[-2] = -1
    save_proof(tmp_path / "p", system, plain_proof(system)._replace(**{name: zeros}))
    tracemalloc.start()
    try:
        proof = checker.read_proof(tmp_path / "p")
        # Reading also holds the decompressor's dictionary, and room for the largest file.
        tracemalloc.reset_peak()
        outcome = check(system, proof)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert outcome.lower_bound == -np.inf and len(outcome.faults[0]) < 120
    assert peak < 1.6 * zeros.nbytes
