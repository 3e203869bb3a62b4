"""The Pyomo models of systems with plants."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from ed_plugins import System
from ed_plugins._system.statement import form_of
from ed_plugins.models import convex_model, dispatch_of, exact_model, piecewise_model, write_model
from ed_plugins.models._transfer import point_of
from tests.hydro.cascades import cascade, mixed_cascade
from tests.models.test_models import solved, worst_violation
from tests.variants import plain


def one_plant(demand, **changes):
    """A unit at 10 $/MWh, and a plant that releases 12 in two hours. It gives 8 q - q^2, so 0 MW from 8 on."""
    plant = {"qmin": 0, "qmax": 12, "vmin": 0, "vmax": 20, "v_start": 20, "v_end": 8, "pmax": 50}
    plant["output"] = {"qq": -1, "q": 8}
    return System(units=[{"pmin": 0, "pmax": 200, "c1": 10, "c2": 0}], demand=demand, hydro=[plant | changes])


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_model_holds_a_feasible_point_at_its_price(seed):
    system, x = mixed_cascade(seed, hours=seed % 4, n_plants=1 + seed % 3)
    model = exact_model(system, start=x)
    assert worst_violation(model) <= 1e-9
    assert model.cost() == pytest.approx(plain.cost(system, x[None])[0], rel=1e-12)
    assert dispatch_of(model).x.tolist() == point_of(model, form_of(system)).tolist() == x.tolist()
    volumes = plain.volumes(system, plain.outputs_of(system, x[None]))
    assert [volume.value for volume in model.volume.values()] == pytest.approx(volumes.T.ravel())


@pytest.mark.parametrize(
    ("changes", "is_feasible"),
    [
        ({}, True),
        ({"pmin": 0}, False),
        ({"pmax": 14}, False),
        ({"zones": [[2, 4]]}, False),
        ({"v_end": 9}, False),
        ({"inflow": [4, 0], "v_end": 12}, False),
    ],
)
def test_the_exact_model_has_each_limit_of_a_plant(changes, is_feasible):
    model = exact_model(one_plant([100, 100], **changes), start=[85, 3, 100, 9])
    assert [output.value for output in model.hydro_power.values()] == [15, 0]
    assert (worst_violation(model) <= 1e-9) == is_feasible


@pytest.mark.parametrize("build", [piecewise_model, convex_model])
@pytest.mark.parametrize("seed", range(4))
def test_a_relaxation_holds_a_feasible_point_at_no_more_than_its_cost(seed, build):
    system, x = mixed_cascade(seed, hours=seed % 4)
    model, exact = build(system, tolerance=0.05), exact_model(system, start=x)
    for name in ("power", "heat", "flow", "storage", "discharge", "volume", "hydro_power"):
        for index, variable in (exact.component(name) or {}).items():
            model.component(name)[index].bounds = variable.value - 1e-7, variable.value + 1e-7
    assert solved(model) <= exact.cost() + 1e-4


@pytest.mark.parametrize(
    ("changes", "hydro"),
    [({}, 24), ({"zones": [[5, 7]]}, 22), ({"zones": [[4, 8]], "v_end": 6}, 16)],
    ids=["even", "at a zone's edges", "idle in one hour"],
)
def test_the_piecewise_model_is_near_an_optimum_that_is_known(changes, hydro):
    optimum = 10 * (200 - hydro)
    bound = solved(piecewise_model(one_plant([100, 100], **changes)))
    assert optimum - 1 <= bound <= optimum + 1e-6
    assert solved(convex_model(one_plant([100, 100], **changes), tolerance=1e-3)) <= optimum + 1e-6


def test_a_relaxation_confines_an_output_from_both_sides():
    model = piecewise_model(one_plant([100, 100], qmin=5, qmax=7))
    model.discharge.fix(6)
    model.cost.deactivate()
    for sense, output in ((pyo.maximize, 12), (pyo.minimize, 11)):  # the surface, and its chord from 5 to 7
        model.del_component("aim")
        model.aim = pyo.Objective(expr=model.hydro_power[1, 1], sense=sense)
        solved(model)
        assert model.aim() == pytest.approx(output, abs=0.01)


def test_water_out_of_reach_makes_a_model_infeasible():
    model = piecewise_model(one_plant([100, 100], qmax=5))
    result = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    assert result.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_constraint_may_have_the_name_of_a_plants_component():
    system, x = cascade(1)
    system = system.replace(constraints=[{"name": name, "power": {1: 1}, "max": 1e4} for name in ("volume", "water")])
    assert exact_model(system, start=x).volume_.ctype is pyo.Constraint
    assert piecewise_model(system, tolerance=1).water_.ctype is pyo.Constraint


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_written_relaxation_has_the_same_optimum(tmp_path, suffix):
    system, _ = cascade(2, ["negative", "discharge_zones"])
    model, highs = piecewise_model(system, tolerance=0.05), highspy.Highs()
    write_model(model, path := tmp_path / f"model{suffix}")
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solved(model), rel=2e-4)
    assert np.shape(dispatch_of(model).discharge) == (3, 2)


def test_the_exact_model_is_written_with_its_disjunctions(tmp_path):
    write_model(exact_model(one_plant([100, 100], zones=[[5, 7]])), path := tmp_path / "model.lp")
    assert all(name in path.read_text() for name in ("water_balance", "plant_mode", "discharge_segment"))
