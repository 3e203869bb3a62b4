"""The relaxations with a `start`."""

import pyomo.environ as pyo
import pytest

from ed_plugins import InputError, load_system, price, stored_certificate
from ed_plugins.models import convex_model, dispatch_of, piecewise_model
from tests.hydro.cascades import mixed_cascade
from tests.models.test_models import worst_violation
from tests.support import FEATURES, NEW_FEATURES, RULES, feasible_system

BUILDERS = pytest.mark.parametrize("build", [piecewise_model, convex_model])


def assert_holds(model, system, x):
    assert dispatch_of(model).x.tolist() == x.tolist()
    assert all(v.value in (0, 1) for v in model.component_data_objects(pyo.Var) if v.is_integer())
    assert worst_violation(model) <= 2e-6
    assert model.cost() <= price(system, x) + 1e-9 * abs(price(system, x))


@BUILDERS
@pytest.mark.parametrize("seed", range(12))
def test_a_feasible_start_meets_every_constraint_at_no_more_than_its_price(build, seed):
    features = [name for k, name in enumerate((*FEATURES, *RULES, *NEW_FEATURES)) if (k + seed) % (2 + seed // 4) == 0]
    system, x = feasible_system(seed, features, 3, [None, 2, 3][seed % 3])
    assert_holds(build(system, start=x, tolerance=1e-3), system, x)


@BUILDERS
@pytest.mark.parametrize("seed", range(6))
def test_so_it_does_with_plants(build, seed):
    system, x = mixed_cascade(seed, hours=seed % 4)
    assert_holds(build(system, start=x, tolerance=1e-3), system, x)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vp13", "poz6", "mf10-smooth", "chp7-case1", "ded5-loss", "ht4-1"])
def test_a_start_on_edges_costs_nearly_its_price(name):
    best = stored_certificate(name)
    model = piecewise_model(name, start=best.dispatch, tolerance=2e-4)
    assert_holds(model, load_system(name), best.dispatch.x)
    assert model.cost() == pytest.approx(best.cost, rel=3e-3)


def test_a_start_in_a_zone_is_kept_and_breaks_the_model():
    power = stored_certificate("poz6").dispatch.power.copy()
    power[0] = 365  # its zone is from 350 to 380
    model = piecewise_model("poz6", start=power)
    assert model.power[1].value == 365
    assert abs(model.power_mix[1,].slack()) == pytest.approx(15)


@BUILDERS
def test_a_start_of_another_size_is_refused(build):
    with pytest.raises(InputError, match="vp3"):
        build("vp3", start=[1, 2])
