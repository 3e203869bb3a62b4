"""The three public models, used as a Pyomo user would use them."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from ed_plugins import InputError, certify, emission, load_system, price, stored_certificate, violations
from ed_plugins._system.statement import form_of
from ed_plugins.models import convex_model, dispatch_of, exact_model, piecewise_model, write_model
from tests.baselines.oracle import mix_of, needs_scip, sampled_points
from tests.support import REFERENCE_NAMES, RULES, random_system, reference


def mixed_system(seed):
    hours = 3 if seed % 4 == 3 else None
    return random_system(seed, mix_of(seed, without=["chp"] if hours else []) + [*RULES] * (seed % 3 == 0), hours=hours)


def solved(model, solver="highs"):
    assert pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(model))
    return model.cost()


def worst_violation(model):
    """Over the bounds, the constraints, and the chosen alternative of each disjunction."""
    rows = list(model.component_data_objects(pyo.Constraint))
    for disjunction in model.component_data_objects(Disjunction):
        (chosen,) = (part for part in disjunction.disjuncts if part.indicator_var.value)
        rows += chosen.holds.values()
    variables = list(model.component_data_objects(pyo.Var))
    below = (v.lb - v.value for v in variables if v.has_lb())
    above = (v.value - v.ub for v in variables if v.has_ub())
    return max(*(-row.slack() for row in rows), *below, *above)


@pytest.mark.parametrize("seed", range(24))
def test_the_exact_model_has_the_problems_cost_and_feasible_set(seed):
    system = mixed_system(seed)
    lower, upper = form_of(system).box()
    feasible = sampled_points(system, 4)
    assert len(feasible)
    for x in [*feasible, np.random.default_rng(seed).uniform(lower, upper)]:
        model = exact_model(system, start=x)
        assert model.cost() == pytest.approx(price(system, x), rel=1e-12)
        assert (worst_violation(model) <= 1e-6) == (not violations(system, x))
        assert dispatch_of(model).x.tolist() == x.tolist()
        assert not system.has_emission or model.emission() == pytest.approx(emission(system, x), rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_with_the_outputs_fixed_the_exact_model_can_cost_no_less(seed):
    needs_scip()
    system = mixed_system(seed)
    x = sampled_points(system, 4)[0]
    model = exact_model(system, start=x)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    model.power.fix(), model.heat.fix()
    assert solved(model, "scip_direct") == pytest.approx(price(system, x), rel=1e-6)


@pytest.mark.parametrize("name", [name for name in REFERENCE_NAMES if name != "ded5-loss"][::3])
def test_the_exact_model_admits_a_known_dispatch(name):
    model = exact_model(name, start=reference(name))
    assert model.cost() == pytest.approx(reference(name)["cost"], rel=1e-9)
    assert worst_violation(model) <= 1e-6


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("build", [piecewise_model, convex_model])
def test_a_relaxation_admits_a_feasible_point_at_no_more_than_its_cost(seed, build):
    system = mixed_system(seed)
    x = sampled_points(system, 4)[0]
    model = build(system, tolerance=1e-2)
    for variable, output in zip([*model.power.values(), *model.heat.values()], x, strict=True):
        variable.fix(output)
    assert solved(model) <= price(system, x) + 1e-6


@pytest.mark.parametrize("name", ["vp3", "poz6", "chp5"])
def test_the_relaxations_are_as_close_as_their_tolerance(name):
    optimum = stored_certificate(name).cost
    assert optimum * (1 - 2e-3) <= solved(piecewise_model(name)) <= optimum * (1 + 1e-4)
    bound = certify(name, method="nlp").lower_bound
    assert bound * (1 - 3e-5) <= solved(convex_model(name)) <= bound * (1 + 1e-8)


@pytest.mark.parametrize("build", [exact_model, piecewise_model, convex_model])
def test_a_user_can_add_a_constraint(build):
    model, system = build("vp3"), load_system("vp3")
    model.line = pyo.Constraint(expr=model.power[1] + model.power[2] <= 660)
    if build is exact_model:
        needs_scip()
    solved(model, "scip_direct" if build is exact_model else "highs")
    dispatch = dispatch_of(model)
    assert dispatch.power[:2].sum() <= 660 + 1e-5
    assert not violations(system, dispatch, 1e-3)


@pytest.mark.parametrize("features", [[], ["chp"]], ids=str)
@pytest.mark.parametrize("build", [piecewise_model, convex_model])
def test_a_relaxation_estimates_the_emission_from_below_within_its_tolerance(build, features):
    system = random_system(2, ["valves", "emission", *features])
    model = build(system, tolerance=1e-4)
    model.cost.expr = model.emission
    least = solved(model)
    assert least <= emission(system, dispatch_of(model)) <= least * (1 + 1e-3)
    assert least <= min(emission(system, x) for x in sampled_points(system, 50))


@pytest.mark.parametrize("build", [exact_model, piecewise_model, convex_model])
def test_each_row_is_a_constraint_of_its_name(build):
    model = build(random_system(0, ["ramps", *RULES], hours=2))
    assert list(model.reserve) == list(model.reserve_10min) == list(model.power_balance) == [1, 2]
    assert not model.emission_cap.is_indexed()
    assert build("vp3").component("emission") is None


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_written_model_has_the_same_optimum(suffix, tmp_path):
    model, path, highs = piecewise_model("chp7-case1", tolerance=1e-2), tmp_path / f"model.{suffix}", highspy.Highs()
    write_model(model, path)
    highs.silent(), highs.readModel(str(path)), highs.run()
    assert "power_balance" in path.read_text()
    assert highs.getObjectiveValue() == pytest.approx(solved(model), rel=2e-4)


@pytest.mark.parametrize(("name", "suffix"), [("poz6", "nl"), ("poz6", "mps"), ("chp4", "nl"), ("vp3", "nl")])
def test_the_exact_model_is_written_whole_and_left_unchanged(name, suffix, tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    model, path = exact_model(name), tmp_path / f"model.{suffix}"
    write_model(model, path)
    assert all(disjunction.active for disjunction in model.component_data_objects(Disjunction))
    assert list(tmp_path.iterdir()) == [path]
    scip.hideOutput(), scip.readProblem(str(path)), scip.setParam("limits/gap", 1e-6), scip.optimize()
    assert scip.getObjVal() == pytest.approx(stored_certificate(name).cost, rel=1e-5)


def test_bad_requests_are_refused(tmp_path):
    model = exact_model("vp3")
    with pytest.raises(InputError, match=r"needs an \.nl file"):
        write_model(model, tmp_path / "model.lp")
    with pytest.raises(InputError, match="must end in"):
        write_model(model, tmp_path / "model.txt")
    with pytest.raises(InputError, match="solve it first"):
        dispatch_of(model)
    with pytest.raises(InputError, match="tolerance"):
        piecewise_model("vp3", tolerance=0)
