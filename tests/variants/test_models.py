"""The three Pyomo models, with every field and with any names for a user's constraints."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct

from ed_plugins import System
from ed_plugins._system.additions import Storage
from ed_plugins.models import convex_model, dispatch_of, exact_model, piecewise_model, write_model
from tests.variants import plain
from tests.variants.mixes import FIELDS, mixed, with_everything


def worst_breach(model):
    """That of the constraints outside the disjuncts, and of those within the chosen ones."""
    chosen = [part for part in model.component_data_objects(Disjunct) if part.indicator_var.value]
    return max(-rule.slack() for block in (model, *chosen) for rule in block.component_data_objects(pyo.Constraint))


@pytest.mark.parametrize("field", FIELDS)
def test_a_feasible_start_meets_the_exact_model_at_its_price(field):
    for seed in range(6):
        system, x = mixed(field, seed)
        model = exact_model(system, start=x)
        assert model.cost() == pytest.approx(plain.cost(system, x[None])[0])
        assert worst_breach(model) < 1e-8
        assert np.array_equal(dispatch_of(model).x, x)


@pytest.mark.parametrize("build", [piecewise_model, convex_model])
@pytest.mark.parametrize("hours", [None, 2])
def test_a_relaxation_holds_every_linear_constraint_and_costs_no_more(build, hours):
    system, x = with_everything(hours, "ramps")
    model = build(system, tolerance=0.01)
    pyo.SolverFactory("highs").solve(model)
    solution = dispatch_of(model).x[None]
    assert model.cost() <= min(plain.cost(system, np.vstack([x, solution])))
    broken = [name for name, amounts in plain.excesses(system, solution).items() if amounts[0] > 1e-6]
    assert [name for name in broken if build is piecewise_model or not name.startswith("region")] == []


NAMES = [
    *("my line", "my_line", "my-line", "my.line", "my_line[1]", "my_line(1)", "линия", "сетка", "1st", "x" * 200, " "),
    *("cost", "cost_", "flow", "storage", "loss", "ramp_up", "unit_cost", "mix", "name", "write", "dual", "_data"),
    *("energy_min_storage", "ONE_VAR_CONSTANT", "outside_zones", "_pyomo_gdp_bigm_reformulation"),
]


def optimum_in(path):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    return solver.getInfo().objective_function_value


@pytest.mark.parametrize("demand", [1000, [1000]])
@pytest.mark.parametrize("build", [exact_model, piecewise_model, convex_model])
def test_constraints_of_any_name_all_reach_the_file(build, demand, tmp_path):
    """Each holds one free unit to 10 MW, and the last unit gives the rest at 1 $/MWh."""
    units = [{"pmin": 0, "pmax": 20, "c0": 0}] * len(NAMES) + [{"pmin": 0, "pmax": 1000, "c1": 1, "zones": [(1, 2)]}]
    rules = [{"name": name, "power": {unit: 1}, "max": 10} for unit, name in enumerate(NAMES, 1)]
    model = build(System(demand=demand, units=units, constraints=rules))
    assert isinstance(model.cost, pyo.Objective)
    assert isinstance(model.component("my line"), pyo.Constraint)
    write_model(model, tmp_path / "model.nl")
    for path in (tmp_path / "model.lp", tmp_path / "model.mps"):
        write_model(model, path)
        assert optimum_in(path) == pytest.approx(1000 - 10 * len(NAMES))


@pytest.mark.parametrize("build", [exact_model, piecewise_model, convex_model])
def test_the_first_unit_tie_and_storage_are_three_blocks(build, tmp_path):
    """Area 2 takes 30 MW over the tie at 5 + 1 $/MWh, 10 MW from its storage and 20 MW from its own unit."""
    system = System(
        units=[{"pmin": 0, "pmax": 100, "c1": 5}, {"pmin": 0, "pmax": 100, "c1": 9}],
        areas=[{"units": [1], "demand": 40}, {"units": [2], "demand": 60}],
        ties=[{"areas": [1, 2], "limit": 30, "price": 1}],
        storage=[Storage(charge_max=10, discharge_max=10, energy_max=50, energy_start=20, energy_end=0, area=2)],
    )
    write_model(build(system), tmp_path / "model.lp")
    assert optimum_in(tmp_path / "model.lp") == pytest.approx(40 * 5 + 30 * 6 + 20 * 9)
