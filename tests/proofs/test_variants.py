"""Proofs for systems with constraints, hourly data, areas, storage, and CHP over several hours."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from ed_plugins import System, certify, price, verify, violations
from ed_plugins._exchange import ScheduleSearch
from ed_plugins._system.dispatch import PARTS
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY, LEAF
from tests.baselines.oracle import needs_scip
from tests.forms.reference import scip_optimum
from tests.proofs.advice import (
    assert_leaves_are_just_below_a_grid,
    at_most,
    check,
    checker_of,
    plain_proof,
    proven,
    random_proof,
    shared_prices,
    variant,
)
from tests.support import DATA, REGIONS, seeds

CHEAP, DEAR = ({"pmin": 0, "pmax": 100, "c1": c1, "c2": 0.01} for c1 in (10, 30))
STORE = {"charge_max": 20, "discharge_max": 20, "energy_max": 15, "energy_start": 5, "discharge_efficiency": 0.9}
CHP = {"region": REGIONS[0], "p1": 12, "p2": 0.01, "h1": 2, "h2": 0.01}
BOILER = {"hmin": 0, "hmax": 200, "c1": 9}

DAY = {
    "units": [
        CHEAP | {"hourly_max": [100, 85, 100]},
        DEAR | {"hourly_price": [0, 9, 0], "hourly_min": [0, 0, 20]},
        DEAR,
    ],
    "chp_units": [CHP | {"p0": 100, "ramp_up": 15, "ramp_down": 15}],
    "heat_units": [BOILER],
    "heat_demand": [60, 150, 90],
    "areas": [{"units": [1], "demand": [10, 70, 20]}, {"units": [4, 2, 3], "demand": [140, 260, 200]}],
    "ties": [{"areas": [1, 2], "limit": 30, "price": 0.5}],
    "storage": [STORE | {"area": 2}],
    "constraints": [{"power": {"3": 1}, "max": 40}, {"heat": {"4": 1}, "max": 250, "total": True}],
}
"""A convex day on which every field costs money."""


def changed(fields, key, index, **changes):
    return fields | {key: [record | changes if k == index else record for k, record in enumerate(fields[key])]}


@cache
def proven_day():
    return proven(System(**DAY), method="auto", gap=1e-8)


# Advice that no search gave


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_a_leaf_is_bounded_closely_from_below(seed):
    system, _ = variant(seed)
    proof = random_proof(system, np.random.default_rng(seed), depth=1)
    assert_leaves_are_just_below_a_grid(system, proof)


@pytest.mark.parametrize("seed", range(24))
def test_the_rows_and_the_first_boxes_are_those_of_the_form(seed):
    system, _ = variant(seed)
    fitted, form = checker.System(system.to_dict()), form_of(system)
    assert np.array_equal([fitted.senses, fitted.row_spans], [form.arrays.senses, form.arrays.spans])
    assert fitted.levels == pytest.approx(form.arrays.levels.T, abs=1e-12)
    roots, (lower, upper) = fitted.root(np.arange(system.hours)), form.box()
    outside = np.array([lower - roots[:, 0].ravel(), roots[:, 1].ravel() - upper])
    assert 0 <= outside.min() <= outside.max() < 1e-12
    assert fitted.slack < form.arrays.slack


@pytest.mark.parametrize("seed", seeds(12, 40))
def test_no_advice_lifts_the_bound_above_a_feasible_cost(seed):
    (system, x), rng = variant(seed), np.random.default_rng(seed)
    proof = random_proof(system, rng, depth=5)
    marked = np.where((proof.tree == LEAF) & (rng.random(len(proof.tree)) < 0.5), EMPTY, proof.tree)
    fitted = checker_of(system, proof._replace(tree=marked, curvature=0 * proof.curvature))
    total = (shared_prices(system, proof) * form_of(system).arrays.levels.T).sum()
    for hour, outputs in enumerate(x.reshape(system.hours, -1)):
        boxes = fitted.boxes(hour)
        inside = ((boxes[:, 0] - 1e-9 <= outputs) & (outputs <= boxes[:, 1] + 1e-9)).all(axis=1)
        total += fitted.leaf_bounds(hour, boxes)[inside].min()
    assert at_most(total, price(system, x)) and at_most(fitted.bound(), price(system, x))


@pytest.mark.parametrize("seed", seeds(8, 32))
def test_a_dispatch_is_refused_exactly_when_the_library_finds_a_violation(seed):
    (system, feasible), rng = variant(seed), np.random.default_rng(seed)
    fitted, verdicts = checker.System(system.to_dict()), set()
    for step in [0, 1e-7, 1e-5, 1, 10] * 6:
        x = feasible.reshape(system.hours, -1).copy()
        x[rng.integers(system.hours), rng.choice(x.shape[1], 2, replace=False)] += step * rng.choice([-1, 1], 2)
        verdicts.add(broken := bool(violations(system, x.ravel())))
        if broken:
            with pytest.raises(checker.Refused, match="dispatch: breaks"):
                checker.price_dispatch(fitted, x)
        else:
            assert checker.price_dispatch(fitted, x) == pytest.approx(price(system, x.ravel()), 1e-13)
    assert verdicts == {False, True}


@pytest.mark.parametrize("seed", range(10))
def test_rounding_of_the_shared_prices_never_lifts_a_bound_above_the_exact_one(seed):
    """An idle, full storage meets both its limits in every hour, so huge prices on them must cancel."""
    rng, hours = np.random.default_rng(seed), 500
    energy, outputs = rng.uniform(0, 100), rng.uniform(0, 100, hours)
    store = dict.fromkeys(("energy_min", "energy_max", "energy_start"), energy) | {"charge_max": 0, "discharge_max": 0}
    unit = CHEAP | {"c2": 0, "hourly_min": outputs, "hourly_max": outputs}
    total = float(sum(map(Fraction, outputs)))
    line = {"power": {1: 1}, "min": np.nextafter(total, 0), "max": np.nextafter(total, np.inf), "total": True}
    system = System(demand=outputs, units=[unit], storage=[store], constraints=[line])
    shared = rng.random((hours, 4)) * [1, -1, 1, -1] * (size := 10.0 ** rng.uniform(0, 25))
    shared[:-1, :2] = 0
    bound = check(system, plain_proof(system, shared_prices=shared)).lower_bound
    exact = 10 * sum(map(Fraction, outputs))
    assert exact - 1e-8 * (size + 10) <= bound <= exact


def test_a_storage_keeps_the_decimals_that_it_sums_to():
    store = {"charge_max": 0.1, "discharge_max": 0, "energy_start": 1e9 + 0.1, "energy_end": 1e9 + 0.2}
    system = System(demand=50, units=[CHEAP], storage=[store | {"energy_max": 2e9}])
    assert system.storage[0].energy_end - system.storage[0].energy_start > 0.1 + 1e-8
    assert check(system, plain_proof(system, [EMPTY], prices=[[0, 1.0, 0]])).lower_bound < np.inf


def test_a_year_with_storage_is_checked_in_batches_of_hours():
    hours, polls = 8760, []
    system = System(demand=[50] * hours, units=[CHEAP], storage=[STORE | {"discharge_efficiency": 1}])
    shared = np.zeros((hours, 2))
    shared[-1, 0] = 11
    proof = plain_proof(system, prices=[[11.0, 0, 0]] * hours, shared_prices=shared)
    bound = checker.Checker(checker.System(system.to_dict()), proof, stop=lambda: polls.append(0)).bound()
    assert bound == pytest.approx(525 * hours, rel=1e-10) and len(polls) < hours / 10


AREAS = [{"units": [1], "demand": 10}, {"units": [2], "demand": 90}]
TWO_CHP = {"demand": [250, 260], "heat_demand": 90, "units": [], "chp_units": [CHP] * 2}
RAMPED_CHP = TWO_CHP | {"chp_units": [CHP | {"ramp_up": 5}] * 2}


@pytest.mark.parametrize(
    ("fields", "order", "fault"),
    [
        ({"constraints": [{"power": {1: 1, 2: 1}, "max": 120}]}, [0, 0], None),
        ({"constraints": [{"power": {2: 1}, "max": 20}]}, [0, 0], "their rows differ"),
        ({"constraints": [{"power": {2: 1}, "max": 20, "total": True}]}, [0, 0], "their rows differ"),
        ({"demand": None, "areas": AREAS}, [0, 0], "their rows differ"),
        ({"units": [CHEAP, CHEAP | {"hourly_max": [90, 20]}]}, [0, 0], "their units differ"),
        ({"units": [CHEAP, CHEAP | {"hourly_price": [0, 1]}]}, [0, 0], "their units differ"),
        ({"storage": [STORE] * 2}, [0, 1, 2, 2], "their rows differ"),
        ({"demand": None, "areas": AREAS, "ties": [{"areas": [1, 2], "limit": 9}] * 2}, [0, 1, 2, 2], None),
        (
            {"demand": None, "areas": AREAS, "ties": [{"areas": ends, "limit": 9} for ends in ([1, 2], [2, 1])]},
            [0, 1, 2, 2],
            "their rows differ",
        ),
        (TWO_CHP, [0, 1, 2, 2], None),
        (RAMPED_CHP, [0, 0, 2, 3], None),
        (RAMPED_CHP, [0, 1, 2, 2], "sorting by heat may break their ramps"),
        (TWO_CHP | {"constraints": [{"power": {1: 1}, "max": 120}]}, [0, 1, 2, 2], "their rows differ"),
        (TWO_CHP | {"constraints": [{"heat": {1: 1}, "max": 20}]}, [0, 0, 2, 3], "their rows differ"),
        (TWO_CHP | {"loss": {"B": [[1e-4, 0], [0, 0]]}}, [0, 1, 2, 2], "losses may tell their units apart"),
    ],
)
def test_outputs_are_ordered_only_if_nothing_tells_them_apart(fields, order, fault):
    system = System(**{"demand": [100, 110], "units": [CHEAP] * 2} | fields)
    faults = check(system, plain_proof(system, order=order)).faults
    assert [text.split(", but ")[1] for text in faults] == ([fault] if fault else [])


# Real proofs


def test_a_day_with_every_field_is_checked_by_the_file_alone_and_reported_in_full(cli, tmp_path):
    system, files = System(**DAY), (tmp_path / "day.json", tmp_path / "day.proof")
    system.save(files[0])
    certificate = certify(system, gap=1e-8, proof=files[1])
    found = verify(*files)
    assert certificate.checked and found.supported and found.gap <= 1e-8 and found.dispatch == certificate.dispatch
    assert json.loads(files[1].read_bytes().split(b"\n")[0])["format"] == 2
    printed = cli("verify", *files, "--json").json
    assert [np.shape(printed[part]) for part in PARTS if part in printed] == [(3, 4), (3, 2), (3, 1), (3, 1)]
    assert checker.main(list(map(str, files))) == 0


def test_a_proof_of_format_2_still_holds():
    """It stands for users' files, so never remake it."""
    found = verify(DATA / "format-2" / "every-row.json", DATA / "format-2" / "every-row.proof")
    assert found.supported and found.gap <= 1e-6


@pytest.mark.parametrize(
    ("key", "index", "looser", "tighter", "broken"),
    [
        ("units", 0, {"hourly_max": [100, 90, 100]}, {"hourly_max": [100, 84, 100]}, "the hourly_max of unit 1"),
        ("units", 1, {"hourly_min": [0, 0, 19]}, {"hourly_min": [0, 0, 21]}, "the hourly_min of unit 2"),
        ("units", 1, {"hourly_price": [0, 8, 0]}, {"hourly_price": [0, 10, 0]}, "but its dispatch costs"),
        ("chp_units", 0, {"ramp_up": 16}, {"ramp_up": 14}, "a ramp of unit 4"),
        ("areas", 1, {"demand": [140, 259, 200]}, {"demand": [140, 261, 200]}, "the power balance of area 2"),
        ("ties", 0, {"limit": 31}, {"limit": 29}, "the limits of tie 1"),
        ("ties", 0, {"price": 0.4}, {"price": 0.6}, "but its dispatch costs"),
        ("storage", 0, {"energy_max": 16}, {"energy_max": 14}, "the most energy of storage 1"),
        ("storage", 0, {"energy_end": 4}, {"energy_end": 6}, "the least energy of storage 1"),
        ("storage", 0, {"discharge_efficiency": 0.95}, {"charge_efficiency": 0.9}, "the least energy of storage 1"),
        ("constraints", 0, {"max": 41}, {"max": 39}, "the max of constraint 1"),
        ("constraints", 1, {"max": 251}, {"max": 249}, "the max of constraint 2"),
    ],
)
def test_a_looser_system_fails_by_its_bound_and_a_tighter_one_by_its_dispatch(key, index, looser, tighter, broken):
    _, proof = proven_day()
    other = System(**changed(DAY, key, index, **looser))
    outcome = check(other, proof)
    assert "but supports only" in outcome.faults[0] and at_most(outcome.lower_bound, certify(other).cost)
    assert broken in check(System(**changed(DAY, key, index, **tighter)), proof).faults[-1]


@pytest.mark.parametrize(
    ("name", "place", "value", "fault"),
    [
        ("shared_prices", (0, 0), -1.0, "shared_prices: a total has one, in the last hour"),
        ("shared_prices", (1, 1), -1e-9, "shared_prices: one has the wrong sign"),
        ("shared_prices", (1, 2), 1e-9, "shared_prices: one has the wrong sign"),
        ("shared_prices", (2, 0), 0.0, "but supports only"),
        ("prices", (0, 3), 1e-9, "prices: that of an inequality has the wrong sign"),
        ("prices", (0, 5), 1.0, "prices: one hour cannot price a row that spans hours"),
        ("charges", (0, 0, 1), -1.0, "charges: those of unit 4 are not monotone"),
    ],
)
def test_a_mutated_proof_fails(name, place, value, fault):
    certificate, proof = proven_day()
    edited = getattr(proof, name).copy()
    edited[place] = value
    outcome = check(System(**DAY), proof._replace(**{name: edited}))
    assert fault in outcome.faults[0] and at_most(outcome.lower_bound, certificate.cost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"constraints": [{"power": {1: 1, 2: 1}, "max": 99.9999}]},
        {"constraints": [{"power": {1: 1e-3, 2: -1e-3}, "min": 0.11, "max": 0.11}]},
        {"units": [CHEAP | {"hourly_max": [49]}, DEAR | {"hourly_max": [50]}]},
        {"demand": None, "areas": [AREAS[0], AREAS[1] | {"demand": 110}], "ties": [{"areas": [1, 2], "limit": 9}]},
        {"demand": 204.6, "storage": [STORE | {"energy_end": 0}]},
    ],
)
def test_an_infeasible_system_is_proven_so(fields):
    system = System(**{"demand": 100, "units": [CHEAP, DEAR]} | fields)
    certificate, proof = proven(system)
    assert certificate.status == "infeasible" and check(system, proof) == (np.inf, np.inf, [])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_checker_confirms_the_search_and_no_edit_lifts_it_above_scip(seed):
    needs_scip()
    (system, x), rng = variant(seed), np.random.default_rng(seed)
    if system.is_dynamic:  # compiling this within the time limit would leave no time for the check
        search = ScheduleSearch(form_of(system), 0)
        search.offer(np.ravel(x))
        search.work(1000)
    certificate, proof = proven(system, gap=1e-3 if system.is_dynamic else 1e-7, time_limit=1)
    bounds = [check(system, proof).lower_bound]
    assert certificate.checked and relative_gap(certificate.cost, bounds[0]) <= certificate.gap + 1e-9
    for name in checker.ARRAYS:
        for size in (1e-3, 0.3) if getattr(proof, name).size else ():
            array = getattr(proof, name)
            noise = rng.normal(size=array.shape) * (rng.random(array.shape) < 0.3)
            if name == "charges":  # a factor for each step and ramp keeps them monotone
                noise = np.abs(noise[:, :, :1])
            edited = array + noise.round().astype(int) if array.dtype.kind == "i" else array * (1 + size * noise)
            bounds.append(check(system, proof._replace(**{name: np.array(edited)})).lower_bound)
    _, best = scip_optimum(form_of(system), seconds=1)
    assert at_most(max(bounds), min(best, certificate.cost, price(system, x))) and min(bounds) < bounds[0]
