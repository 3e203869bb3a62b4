"""No feasible dispatch lies below a bound, and the gap closes, whatever the mix of features."""

import numpy as np
import pytest

from ed_plugins import Emission, System, certify, emission, load_system
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._milp import pricing as _pricing
from ed_plugins.baselines._milp import search as _milp
from ed_plugins.baselines._tracker import Tracker
from ed_plugins.models._relaxation import Relaxation
from tests.baselines.oracle import (
    assert_sound,
    grid_cost,
    mix_of,
    needs_scip,
    paying_to_waste,
    sampled_cost,
    sampled_points,
)
from tests.support import FEATURES, REGIONS, RULES, random_system, seeds


def proven(system, method="milp"):
    if system.is_dynamic:  # there `certify` mixes the MILP with another method
        _milp.refine(form_of(system), tracker := Tracker(form_of(system), 1e-7), "highs")
    certificate = tracker.certificate(system, method) if system.is_dynamic else certify(system, method=method)
    assert certificate.status == "optimal"
    assert_sound(system, certificate)
    return certificate


def assert_agrees_with_scip(system, certificate):
    check = certify(system, method="scip", gap=1e-6)
    assert_sound(system, check)
    assert check.gap < 1e-5
    assert certificate.gap_of(check.cost) >= -1e-9
    assert check.gap_of(certificate.cost) >= -1e-8


@pytest.mark.parametrize("seed", seeds(10, 30))
def test_no_grid_point_is_below_the_bound(seed):
    system = random_system(seed, mix_of(seed, without=["chp"]), n_units=1 + seed % 3)
    system = paying_to_waste(system) if seed % 4 == 0 else system
    least = grid_cost(system)
    assert proven(system).lower_bound <= least < np.inf
    assert certify(system, method="nlp").lower_bound <= least


@pytest.mark.slow
@pytest.mark.parametrize("features", [*([feature] for feature in FEATURES), ["chp", "concave"], FEATURES], ids=str)
def test_each_feature_agrees_with_scip(features):
    needs_scip()
    system = random_system(1, features)
    assert_agrees_with_scip(system, proven(system))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 160))
def test_random_mixes_agree_with_scip(seed):
    needs_scip()
    system = random_system(seed, mix_of(seed), n_units=1 + seed % 4)
    system = paying_to_waste(system) if seed % 5 == 0 else system
    assert_agrees_with_scip(system, proven(system))


def with_rules(seed, features=(), n_units=2, hours=None):
    """A random system with some of the RULES, whose curves bend either way in every third case."""
    rng = np.random.default_rng([seed, 11])
    rules = [rule for rule in RULES if rng.random() < 0.6] or RULES
    system = random_system(seed, [*features, *rules], n_units, hours)
    if seed % 3 or not system.has_emission:
        return system

    def bent(unit):
        curve = {**dict(unit.emission), rng.choice(["c2", "scale"]): -rng.uniform(0.002, 0.02)}
        return unit.model_copy(update={"emission": Emission(**curve)})

    system = system.replace(units=[*map(bent, system.units)], chp_units=[*map(bent, system.chp_units)])
    if system.emission_cap is None:
        return system
    points = sampled_points(system.replace(emission_cap=None), 20)
    return system.replace(emission_cap=np.quantile([emission(system, x) for x in points], 0.3) + 0.1)


@pytest.mark.parametrize("seed", range(12))
def test_no_grid_point_that_keeps_the_rules_is_below_the_bound(seed):
    system = with_rules(seed, mix_of(seed, without=["chp"]), n_units=2 + seed % 2)
    assert proven(system).lower_bound <= grid_cost(system) < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_rules_agree_with_scip(seed):
    needs_scip()
    extra, hours = [([], None), (["ramps"], 3), (["ramps"], None), (["chp"], None)][seed % 4]
    system = with_rules(seed, [*extra, *mix_of(seed, without=["chp", "concave", "indefinite"])], hours=hours)
    certificate = proven(system)
    assert_agrees_with_scip(system, certificate)
    assert certify(system, method="nlp").lower_bound <= certificate.cost


@pytest.mark.parametrize("rule", [{"emission_price": 1}, {"emission_cap": 60}, {"reserve": 0.5}], ids=str)
def test_units_that_differ_only_in_a_rule_are_not_counted_together(rule):
    unit = {"pmin": 0, "pmax": 100, "c1": 5, "c2": 0.01, "e": 30, "f": 0.06}
    clean, dirty = {"emission": {"c2": 0.002}, "ramp_up": 10}, {"emission": {"c2": 0.02}, "ramp_up": 70}
    system = System(demand=150, units=[unit | dirty, unit | clean, unit | clean], **rule)
    assert sorted(Relaxation.of(form_of(system), counting=True).sizes) == [1, 2]
    assert proven(system).lower_bound <= grid_cost(system) < np.inf


@pytest.mark.parametrize(("field", "level", "step"), [("emission_cap", 100, -0.5), ("reserve", 0.4, 0.005)])
def test_the_price_of_a_rule_is_the_slope_of_the_bound(field, level, step):
    units = [
        {"pmin": 0, "pmax": 100, "c1": 5, "c2": 0.01, "emission": {"c2": 0.02}},
        {"pmin": 0, "pmax": 100, "c1": 9, "c2": 0.01, "emission": {"c1": 0.1}, "ramp_up": 20},
    ]
    system = System(demand=100, units=units)
    looser, middle, tighter = (certify(system.replace(**{field: level + k * step}), method="nlp") for k in (-1, 0, 1))
    assert middle.status == "optimal"
    assert middle.prices[field] == pytest.approx(tighter.lower_bound - looser.lower_bound, rel=1e-3)
    assert middle.prices[field] > 1


@pytest.mark.parametrize("rule", [{"emission_cap": 49.9}, {"reserve": 0.41}], ids=str)
@pytest.mark.parametrize("method", ["milp", "nlp"])
def test_a_rule_that_cannot_be_kept(rule, method):
    unit = {"pmin": 0, "pmax": 100, "c1": 5, "ramp_up": 20, "emission": {"c2": 0.01}}
    assert certify(System(demand=100, units=[unit] * 2, **rule), method=method).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_sampled_point_of_a_chp_system_is_below_the_bound(seed):
    system = random_system(seed, ["chp", *mix_of(seed)], n_units=seed % 3)
    certificate = proven(system)
    assert certificate.lower_bound <= sampled_cost(system)
    assert certify(system, method="nlp").lower_bound <= certificate.cost


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_counting_and_screening_change_no_optimum(seed, monkeypatch):
    system = random_system(seed, ["valves", *mix_of(seed, without=["loss", "indefinite"])], n_units=2).replicate(2)
    system = system.with_demand(system.demand * 0.99)
    usual = proven(system)
    relax = Relaxation.of
    assert len(relax(form_of(system), counting=True).members) * 2 == len(relax(form_of(system)).members)
    monkeypatch.setattr(Relaxation, "of", lambda system, **_: relax(system))
    for module in (_milp, _pricing):
        monkeypatch.setattr(module, "screened", lambda relaxation, *_, **__: relaxation)
    monkeypatch.setattr(_milp.AdaptiveSearch, "_limit", lambda *_: np.inf)
    plain = proven(system)
    assert max(usual.lower_bound, plain.lower_bound) <= min(usual.cost, plain.cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_short_horizons_agree_with_scip(seed):
    needs_scip()
    system = random_system(seed, ["ramps", *mix_of(seed, without=["chp"])], n_units=2, hours=3)
    certificate = proven(system)
    assert_agrees_with_scip(system, certificate)
    relaxed = certify(system, method="nlp")
    assert_sound(system, relaxed)
    assert relaxed.lower_bound <= certificate.cost
    assert len(relaxed.prices["power"]) == 3


@pytest.mark.parametrize("features", [["valves"], ["valves", "fuels", "loss"], ["concave", "indefinite"]], ids=str)
@pytest.mark.parametrize("end", [0, 1], ids=["least", "most"])
@pytest.mark.parametrize("beyond", [0, 5e-7])
def test_demand_at_an_extreme(features, end, beyond):
    system = random_system(3, features)
    corner = form_of(system).box()[end]
    surplus = equality_residuals(form_of(system).arrays, corner[None])[0, 0]
    certificate = proven(system.with_demand(system.demand + surplus + (2 * end - 1) * beyond))
    assert certificate.dispatch.power == pytest.approx(corner, abs=1e-6)


def test_the_balance_holds_as_an_equality_where_wasting_power_would_pay():
    # Just below its valve point at 100 MW, the first unit's cost falls as its output rises.
    units = [{"pmin": 0, "pmax": 200, "c1": 1, "e": 300, "f": np.pi / 100}, {"pmin": 0, "pmax": 5, "c1": 9}]
    system = System(demand=97, units=units, loss={"B": [[1e-4, 0], [0, 1e-4]]})
    certificate = proven(system)
    assert 115 < certificate.lower_bound <= grid_cost(system), "100 MW, with 2 MW wasted, would cost 100"


@pytest.mark.parametrize(("demand", "cost"), [(50, 50), (50.0001, 1050.0001), (49.9999, 49.9999)])
@pytest.mark.parametrize("method", ["milp", "scip"])
def test_a_jump_in_cost_at_a_change_of_fuel(demand, cost, method):
    if method == "scip":
        needs_scip()
    fuels = [{"pmin": 0, "pmax": 50, "c1": 1}, {"pmin": 50, "pmax": 100, "c1": 1, "c0": 1000}]
    system = System(demand=demand, units=[{"pmin": 0, "pmax": 100, "fuels": fuels}])
    assert proven(system, method=method).cost == pytest.approx(cost)


@pytest.mark.parametrize("with_chp", [False, True])
def test_balancing_the_losses_takes_no_unit_over_a_jump_in_cost(with_chp):
    fuels = [{"pmin": 0, "pmax": 50, "c1": 1}, {"pmin": 50, "pmax": 100, "c1": 1, "c0": 1000}]
    fields = {"units": [{"pmin": 0, "pmax": 100, "fuels": fuels}]}
    if with_chp:
        fields |= {"chp_units": [{"p1": 5, "p2": 0.01, "region": REGIONS[0]}], "heat_demand": 20}
    else:
        fields["units"].append({"pmin": 0, "pmax": 200, "c1": 5, "c2": 0.01})
    system = System(demand=200, loss={"B": [[1e-4, 0], [0, 1e-4]]}, **fields)
    assert proven(system).dispatch.power[0] == pytest.approx(50)


def test_an_optimum_on_single_points():
    fuels = [{"pmin": 0, "pmax": 30, "c1": 9}, {"pmin": 30, "pmax": 30, "c1": 1}, {"pmin": 30, "pmax": 90, "c1": 9}]
    units = [
        {"pmin": 0, "pmax": 90, "fuels": fuels},
        {"pmin": 0, "pmax": 100, "c1": 2, "zones": [(0, 40), (40, 100)]},
        {"pmin": 0, "pmax": 100, "c1": 5},
    ]
    assert proven(System(demand=95, units=units)).dispatch.power == pytest.approx([30, 40, 25])


def test_a_cubic_with_an_inflection():
    unit = {"pmin": 0, "pmax": 100, "c3": 1e-3, "c2": -0.15, "c1": 10}
    system = System(demand=140, units=[unit] * 3)
    certificate = proven(system)
    assert certificate.lower_bound <= grid_cost(system)
    assert sorted(certificate.dispatch.power) == pytest.approx([0, 70, 70], abs=0.1)


def test_identical_chp_units_with_a_concave_cost_part_ways():
    unit = {"p1": 20, "p2": -0.03, "h1": 4, "h2": -0.01, "region": REGIONS[2]}
    system = System(demand=130, heat_demand=90, chp_units=[unit] * 3)
    certificate = proven(system)
    assert certificate.lower_bound <= sampled_cost(system)
    assert np.ptp(certificate.dispatch.power) > 30


@pytest.mark.parametrize("factor", [1e-3, 1e4])
def test_the_bound_scales_with_the_cost(factor):
    system = load_system("vp13")
    units = [{**dict(u), **{c: getattr(u, c) * factor for c in ("c0", "c1", "c2", "e")}} for u in system.units]
    certificate = proven(system.replace(units=units))
    assert certificate.lower_bound <= 24169.9176969 * factor <= certificate.cost * (1 + 1e-10)


def test_a_system_that_costs_nothing():
    assert proven(System(demand=5, units=[{"pmin": 0, "pmax": 9, "c1": 0, "zones": [(1, 2)]}] * 2)).cost == 0
