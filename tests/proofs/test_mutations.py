"""Real proofs: they confirm the search, and no change to them or to their systems yields a false bound."""

from functools import cache

import numpy as np
import pytest

from ed_plugins import System, Unit, certify, load_system
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY, LEAF
from tests.baselines.oracle import grid_cost, needs_scip, paying_to_waste, sampled_cost
from tests.proofs.advice import at_most, check, mix_of, proven
from tests.support import random_system

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*the proof supports")]


def with_unit(system, i, **changes):
    return system.replace(units=[dict(u) | changes if k == i else u for k, u in enumerate(system.units)])


@cache
def twins_day():
    """Four hours whose ramps bind, with valve points, a zone and two identical units."""
    twin = Unit(pmin=20, pmax=150, c1=9, c2=0.004, e=120, f=0.07, ramp_up=30, ramp_down=30)
    other = Unit(pmin=10, pmax=200, c1=11, c2=0.002, e=90, f=0.05, ramp_up=45, ramp_down=45, zones=[(90, 110)])
    system = System(demand=[170, 260, 345, 270], units=[twin, twin, other])
    return system, *proven(system, gap=1e-4)


@cache
def mixed(seed):
    hours = 3 if seed % 3 == 0 else None
    system = random_system(seed, mix_of(seed, ["chp"] if hours else []), hours=hours)
    system = paying_to_waste(system) if seed % 5 == 4 else system
    system = system.replicate(2) if seed % 7 == 6 else system
    return system, *proven(system, gap=1e-6, time_limit=10)


@pytest.mark.parametrize("seed", range(56))
def test_the_checker_confirms_the_search_and_stays_below_independent_costs(seed):
    system, certificate, proof = mixed(seed)
    bound = check(system, proof).lower_bound
    assert certificate.proof_bound <= bound
    # The certificate of a day may also rest on the charges alone, which leave no tree.
    assert system.is_dynamic or certificate.lower_bound <= certificate.proof_bound
    assert certificate.status != "optimal" or relative_gap(certificate.cost, bound) <= 1e-6
    small = system.family == "static" and system.n_power == 3
    assert at_most(bound, min(certificate.cost, grid_cost(system) if small else sampled_cost(system)))


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_the_checked_bound_meets_the_optimum_of_scip(seed):
    needs_scip()
    system, _, proof = mixed(seed)
    exact = certify(system, method="scip", gap=1e-7, time_limit=3)
    bound = check(system, proof).lower_bound
    assert at_most(bound, exact.cost) and bound >= exact.lower_bound - 1e-4 * abs(bound)


@pytest.mark.parametrize("seed", range(24))
def test_no_edit_lifts_the_bound_above_a_feasible_cost(seed):
    (system, certificate, proof), rng, bounds = mixed(seed), np.random.default_rng(seed), []
    for name in checker.ARRAYS:
        for size in (1e-6, 1e-2, 1.0) if getattr(proof, name).size else ():
            array = np.array(getattr(proof, name))
            noise = rng.normal(size=array.shape) * (rng.random(array.shape) < 0.3)
            edited = array + noise.round().astype(int) if array.dtype.kind == "i" else array * (1 + size * noise)
            bounds.append(check(system, proof._replace(**{name: np.array(edited)})).lower_bound)
    assert at_most(max(bounds), certificate.cost) and min(bounds) < proof.lower_bound


@pytest.mark.parametrize("seed", range(18))
def test_a_proof_for_other_numbers_gives_no_false_bound(seed):
    (system, _, proof), rng = mixed(seed), np.random.default_rng(seed)
    unit = system.units[-1]
    cheaper = {"fuels": [dict(f) | {"c1": f.c1 - 1} for f in unit.fuels]} if unit.fuels else {"c1": unit.c1 - 1}
    changes = [cheaper, {"zones": []}, {"ramp_up": None, "ramp_down": None}]
    others = [with_unit(system, len(system.units) - 1, **change) for change in changes]
    others.append(system.with_demand(np.multiply(system.demand, rng.uniform(0.98, 1)).tolist()))
    for other in others:
        assert at_most(check(other, proof).lower_bound, certify(other, gap=1e-4, time_limit=5).cost)


def without_last_leaf(proof):
    return proof._replace(tree=proof.tree[:-1], prices=proof.prices[:-1], tangents=proof.tangents[:-1])


def with_a_falling_charge(proof):
    charges = proof.charges.copy()
    charges[0, 0, 1] = charges[0, 0, 0] - 1e-9
    return proof._replace(charges=charges)


@pytest.mark.parametrize(
    ("mutate", "fault"),
    [
        (without_last_leaf, "tree: is not one whole tree for each hour"),
        (lambda p: p._replace(tree=np.where(p.tree == 0, 3, p.tree) + (p.tree > 0) * 3), "tree: cuts an output"),
        (lambda p: p._replace(cuts=p.cuts + 5), "but supports only"),
        (lambda p: p._replace(prices=p.prices * 1.1), "but supports only"),
        (lambda p: p._replace(charges=p.charges * 3), "but supports only"),
        (with_a_falling_charge, "charges: those of unit 1 are not monotone"),
        (lambda p: p._replace(marks=p.marks[::-1]), "marks: those of unit 1 do not rise"),
        (lambda p: p._replace(order=p.order * 0), "order: outputs 2 and 3 share a label, but their units differ"),
        (lambda p: p._replace(shared_prices=np.array(-1.0)), "cap_price: the system has no emission cap"),
        (lambda p: p._replace(dispatch=p.dispatch[[0, 2, 1, 3]]), "dispatch: breaks a ramp"),
        (lambda p: p._replace(tree=np.where(p.tree == LEAF, EMPTY, p.tree), lower_bound=np.inf), "but supports only"),
    ],
)
def test_a_mutated_proof_fails(mutate, fault):
    system, certificate, proof = twins_day()
    outcome = check(system, mutate(proof))
    assert fault in outcome.faults[0] and at_most(outcome.lower_bound, certificate.cost)


@pytest.mark.parametrize(
    ("unit", "change", "fault"),
    [
        (1, {"ramp_down": 31}, "their units differ"),
        (0, {"c2": 0.00399}, "their units differ"),
        (2, {"ramp_up": 90, "ramp_down": 90}, "but supports only"),
        (2, {"c1": 10.99}, "but supports only"),
        (2, {"e": 80}, "but supports only"),
    ],
)
def test_a_mutated_system_fails(unit, change, fault):
    system, _, proof = twins_day()
    other = with_unit(system, unit, **change)
    outcome = check(other, proof)
    assert fault in outcome.faults[0] and at_most(outcome.lower_bound, certify(other, gap=1e-3).cost)


def test_rules_that_only_some_systems_have():
    system = random_system(1, ["chp", "loss", "ramps", "reserve", "emission_cap"]).replicate(2)
    _, proof = proven(system, gap=1e-3)
    reserve, twins = np.arange(5) == 2, np.where(np.arange(len(proof.order)) == 3, proof.order[0], proof.order)
    for edited, fault in [
        (proof._replace(prices=np.where(reserve, -1e-9, proof.prices)), "prices: that of an inequality"),
        (proof._replace(shared_prices=np.array(1e-9)), "cap_price: has the wrong sign"),
        (proof._replace(curvature=-proof.curvature), "curvature: is negative"),
        (proof._replace(order=twins), "losses may tell their units apart"),
    ]:
        assert fault in check(system, edited).faults[0]
    lossless = load_system("chp4").replicate(2)
    both = proven(lossless)[1]._replace(order=np.array([0, 0, 1, 2, 1, 2, 3, 4, 3, 4, 5, 5]))
    assert "order: both outputs of unit 3 share a label" in check(lossless, both).faults[0]


RAMPED = Unit(pmin=0, pmax=100, c1=10, ramp_up=20, ramp_down=20)


@pytest.mark.parametrize(
    "system",
    [
        System(demand=250, units=[RAMPED] * 2),
        System(demand=5, units=[Unit(pmin=10, pmax=20, c1=1)]),
        System(demand=50, units=[Unit(pmin=0, pmax=100, c1=1, zones=[(20, 80)]), Unit(pmin=0, pmax=10, c1=1)]),
        System(demand=[20, 90], units=[RAMPED] * 2),
        System(demand=190, units=[RAMPED] * 2, reserve=0.1),
        load_system("chp4").with_demand(heat_demand=1e4),
        load_system("poz6").with_demand(1430),
        load_system("eed6").replace(emission_cap=0.1),
    ],
)
def test_an_infeasible_system_is_proven_so(system):
    certificate, proof = proven(system, time_limit=20)
    assert (certificate.status, certificate.proof_bound) == ("infeasible", np.inf)
    assert check(system, proof) == (np.inf, np.inf, [])


@pytest.mark.parametrize("name", ["vp40", "chp24", "ded5-loss"])
def test_a_run_stopped_at_once_proves_what_it_has(name):
    certificate, _ = proven(load_system(name), time_limit=0)
    assert certificate.status == "time_limit" and certificate.lower_bound <= certificate.proof_bound < np.inf
