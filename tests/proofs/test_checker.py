"""Each step of the checker against brute force, on proofs that no search made."""

import json
from fractions import Fraction
from itertools import count, product

import numpy as np
import pytest

from ed_plugins import CHPUnit, Emission, Fuel, HeatUnit, Loss, System, Unit, certify, load_system, price, violations
from ed_plugins._system.additions import Area, Constraint, Storage, Tie
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.hydro import HydroOutput, HydroPlant
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY, LEAF
from tests.baselines.oracle import sampled_points
from tests.proofs.advice import (
    assert_leaves_are_just_below_a_grid,
    charge,
    check,
    checker_of,
    mix_of,
    plain_proof,
    random_proof,
)
from tests.support import REFERENCE_NAMES, random_system, reference, seeds


def mixed_system(seed):
    hours = 3 if seed % 3 == 0 else None
    system = random_system(seed, mix_of(seed, ["chp"] if hours else []), hours=hours)
    if seed % 4 == 1 and system.has_emission:
        fields = json.loads(json.dumps(system.to_dict()).replace('"scale": ', '"scale": -'))
        return System(**{name: value for name, value in fields.items() if name != "format"})
    return system


@pytest.mark.parametrize("seed", seeds(12, 72))
def test_a_leaf_is_bounded_closely_from_below(seed):
    system = mixed_system(seed)
    proof = random_proof(system, np.random.default_rng(seed), depth=2)
    assert_leaves_are_just_below_a_grid(system, proof)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_the_cheapest_of_all_paths(seed):
    system = random_system(seed, ["ramps", "zones", "valves"], hours=3)
    proof = random_proof(system, np.random.default_rng(seed), depth=8)
    fitted, arrays, before = checker_of(system, proof), form_of(system).arrays, None
    for hour in range(3):
        boxes = fitted.boxes(hour)
        values = fitted.leaf_bounds(hour, boxes)
        if before is not None:
            steps = np.tile(before[1], (len(boxes), 1))
            for i, ramp in product(range(3), range(2)):
                x, y = before[0][None, :, :, i], boxes[:, None, :, i]
                taken = charge(system, proof, hour - 1, ramp, i, x[..., ramp], False)
                steps += np.maximum(-taken - charge(system, proof, hour - 1, ramp, i, y[..., 1 - ramp], True), 0)
                too_far = (y[..., 0] - x[..., 1] > arrays.ramp_up[i]) | (x[..., 0] - y[..., 1] > arrays.ramp_down[i])
                steps[too_far] = np.inf
            values = values + steps.min(axis=1)
        before = boxes, values
    assert values.min() < np.inf
    assert fitted.bound() == pytest.approx(values.min(), rel=1e-10)


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_every_feasible_dispatch_is_in_a_leaf_that_does_not_overprice_it(seed):
    """The diagonals are left at zero, and every other leaf is marked as empty: the checker must believe neither."""
    system, rng = mixed_system(seed), np.random.default_rng(seed)
    proof, points = random_proof(system, rng, depth=8), sampled_points(system, 200)
    marked = np.where((proof.tree == LEAF) & (rng.random(len(proof.tree)) < 0.5), EMPTY, proof.tree)
    fitted = checker_of(system, proof._replace(tree=marked, curvature=0 * proof.curvature))
    totals = np.full(len(points), proof.shared_prices * (system.emission_cap or 0.0))
    for hour in range(system.hours):
        boxes, x = fitted.boxes(hour), points.reshape(len(points), system.hours, 1, -1)[:, hour]
        inside = ((boxes[:, 0] - 1e-9 <= x) & (x <= boxes[:, 1] + 1e-9)).all(axis=2)
        totals += np.where(inside, fitted.leaf_bounds(hour, boxes), np.inf).min(axis=1)
    costs = np.array([price(system, point) for point in points])
    assert (totals <= costs + 1e-4).all()
    assert fitted.bound() <= costs.min() + 1e-4


@pytest.mark.parametrize("seed", range(20))
def test_rounding_never_lifts_a_bound_above_the_exact_one(seed):
    """With fixed outputs, fractions give the Lagrangian exactly. Huge prices cancel in it."""
    rng = np.random.default_rng(seed)
    outputs, slopes = rng.uniform(0, 100, 6), rng.uniform(-9, 9, 6)
    units = [Unit(pmin=x, pmax=x, c1=c) for x, c in zip(outputs, slopes, strict=True)]
    system, multiplier = System(demand=outputs.sum(), units=units), rng.choice([-1, 1]) * 10.0 ** rng.uniform(0, 29)
    fitted = checker.System(system.to_dict())
    fitted.slack = 0.0
    exact = sum((Fraction(c) - Fraction(multiplier)) * Fraction(x) for x, c in zip(outputs, slopes, strict=True))
    exact += Fraction(multiplier) * Fraction(system.demand)
    bound = checker.Checker(fitted, plain_proof(system, prices=[[multiplier]])).bound()
    assert exact - 1e-10 * (abs(multiplier) + 9) <= bound <= exact


@pytest.mark.parametrize("multiplier", [5e-324, -5e-324, 1e-310, 1e30, -1e30])
def test_an_extreme_price_does_not_empty_a_feasible_system(multiplier):
    system = System(demand=1.2, units=[Unit(pmin=0.4, pmax=0.4, c1=1)] * 3)
    assert check(system, plain_proof(system, [EMPTY], prices=[[multiplier]])).lower_bound <= 1.2


def test_a_limit_that_stands_for_infinity_costs_no_accuracy():
    system = System(demand=150, units=[Unit(pmin=0, pmax=1e9, c1=8, c2=0.01), Unit(pmin=0, pmax=1e9, c1=1e4)])
    assert check(system, plain_proof(system, prices=[[11.0]])).lower_bound == pytest.approx(1425, rel=1e-8)


def test_a_ramp_reaches_the_decimal_that_it_sums_to():
    assert 100.1 + 20.1 < 120.2
    ramped = {"pmin": 50, "pmax": 200, "c1": 10, "ramp_up": 20.1, "zones": [(105, 120.2)]}
    one = System(demand=120.2, units=[Unit(p0=100.1, **ramped)])
    assert check(one, plain_proof(one, [EMPTY], prices=[[10.0]])).lower_bound == pytest.approx(1202)
    two = System(demand=[100.1, 120.2], units=[Unit(**ramped)])
    proof = plain_proof(two, [0, LEAF, EMPTY, 0, EMPTY, LEAF], cuts=[100.1, 110], prices=[[10.0], [-1], [1], [10]])
    assert check(two, proof).lower_bound == pytest.approx(2203) and check(two, proof).lower_bound <= 2203
    too_far = two.replace(units=[Unit(**ramped | {"ramp_up": 20.09})])
    assert check(too_far, proof._replace(cuts=np.array([100.105, 110]))).lower_bound == np.inf


@pytest.mark.parametrize("seed", range(10))
def test_the_first_box_is_the_one_that_the_search_starts_from(seed):
    system = random_system(seed, ["ramps", "zones", "fuels"], hours=3)
    roots = np.array([checker.System(system.to_dict()).root(hour) for hour in range(3)])
    lower, upper = form_of(system).box()
    outside = np.array([lower - roots[:, 0].ravel(), roots[:, 1].ravel() - upper])
    assert 0 <= outside.min() <= outside.max() < 1e-12


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_a_reference_dispatch_gets_the_price_of_the_library(name):
    system, known = load_system(name), reference(name)
    x = as_dispatch(system, known).x
    found = checker.price_dispatch(checker.System(system.to_dict()), x.reshape(system.hours, -1))
    assert found == pytest.approx(price(system, x), rel=1e-13)


@pytest.mark.parametrize("seed", seeds(12, 30))
def test_a_dispatch_is_refused_exactly_when_the_library_finds_a_violation(seed):
    system, rng = mixed_system(seed), np.random.default_rng(seed)
    fitted, verdicts = checker.System(system.to_dict()), set()
    for x in sampled_points(system, 30):
        i, j = rng.choice(system.n_power, 2, replace=False)
        x[[i, j]] += rng.choice([0, 1e-5, 1, 30]) * np.array([1, rng.choice([-1, -1, -1, 1])])
        verdicts.add(broken := bool(violations(system, x)))
        if broken:
            with pytest.raises(checker.Refused, match="dispatch: breaks"):
                checker.price_dispatch(fitted, x.reshape(system.hours, -1))
        else:
            assert checker.price_dispatch(fitted, x.reshape(system.hours, -1)) == pytest.approx(price(system, x), 1e-13)
    assert verdicts == {False, True}


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_the_size_of_a_batch_does_not_change_the_bound(seed, monkeypatch):
    system = mixed_system(seed)
    proof = random_proof(system, np.random.default_rng(seed), depth=2)
    whole = checker_of(system, proof).bound()
    monkeypatch.setattr(checker, "BATCH", 7)
    assert checker_of(system, proof).bound() == pytest.approx(whole, rel=1e-12)


def test_a_check_can_be_stopped_at_any_poll():
    system = random_system(0, ["ramps", "loss"], hours=2)
    fitted, proof = checker.System(system.to_dict()), random_proof(system, np.random.default_rng(0), depth=1)
    polls = count()
    assert checker.Checker(fitted, proof, stop=lambda: next(polls) < 0).bound() == checker_of(system, proof).bound()
    for last in range(0, next(polls), 5):
        answers = iter([False] * last + [True])
        with pytest.raises(checker.Stopped):
            checker.Checker(fitted, proof, stop=answers.__next__).bound()
    with pytest.raises(checker.Stopped):
        checker.Checker(fitted, proof, stop=lambda: True)
    with pytest.raises(checker.Stopped):
        checker.System(system.to_dict(), stop=lambda: True)


def test_the_checker_knows_every_field_of_a_system():
    records = (System, Unit, Fuel, CHPUnit, HeatUnit, Emission, Loss, Area, Tie, Storage, Constraint)
    records += (HydroPlant, HydroOutput)
    for record, fields in zip(records, checker.RECORDS.values(), strict=True):
        assert fields.keys() - {"format"} == record.model_fields.keys()
    assert {"format"}.union(*(record.model_fields for record in records)) == checker.KNOWN_FIELDS
    with pytest.raises(checker.Unreadable, match="start_cost"):
        checker.System({"format": 1, "demand": 1, "units": [{"pmin": 0, "pmax": 1, "start_cost": -5}]})


def test_a_dear_chp_unit_that_is_concave_in_heat_keeps_to_its_region():
    arrow = [[1.13142, 0.94128], [0.7414, 0.0], [0.35138, 0.94128], [0.7414, 0.094128]]
    chp = {"p1": 1.09e11, "p2": -1.35e10, "h1": 4.98e10, "h2": -9.54e9, "ph": -3.44e10, "region": arrow}
    others = {"units": [{"pmin": 0, "pmax": 2, "c1": 7.6e10}], "heat_units": [{"hmin": 0, "hmax": 0.02, "c1": 3e10}]}
    found = certify(System(demand=1.5, heat_demand=0.31, chp_units=[chp], **others), method="branch")
    assert found.checked and found.method == "branch"
