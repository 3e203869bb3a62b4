"""Instances of systems with plants."""

import pytest

from ed_plugins import load_system
from ed_plugins._system.dispatch import as_dispatch
from tests.hydro.cascades import PLANT_FEATURES, cascade, mixed_cascade
from tests.system.test_instances import image
from tests.variants import plain


def carries_over(parent, x, k):
    instance = parent.instance(k)
    return plain.are_feasible(instance, as_dispatch(instance, image(parent, k, x)).x[None], 1e-9).all()


@pytest.mark.parametrize("sizes", [{"n_plants": 4, "hours": 5}, {"n_plants": 1, "hours": None}])
def test_a_feasible_dispatch_carries_over(sizes):
    for k in range(12):
        parent, x = mixed_cascade(k, **sizes)
        assert carries_over(parent, x, k)


def test_it_does_so_where_nothing_has_room():
    parent, x = cascade(4, PLANT_FEATURES, n_plants=3, hours=None)
    plants = []
    for plant, q in zip(parent.hydro, x[-3:], strict=True):
        output = max(plain.height(plant.output, plant.v_end, q), 0)
        vmin, vmax = sorted([plant.v_start, plant.v_end])
        plants.append(dict(plant, qmin=q, qmax=q, vmin=vmin, vmax=vmax, pmin=output or None, pmax=output))
    parent = parent.replace(hydro=plants)
    for k in range(5):
        assert carries_over(parent, x, k)


def test_an_output_that_is_only_just_concave_stays_so():
    parent = cascade(0)[0]
    parent = parent.replace(hydro=[dict(p, output={"vv": -0.0049, "qq": -0.09, "vq": 0.042}) for p in parent.hydro])
    for output in (parent.instance(k).hydro[0].output for k in range(40)):
        assert output.vq**2 <= 4 * output.vv * output.qq


def test_an_instance_has_other_water_in_another_order_and_is_frozen():
    parent, instance = load_system("ht4-1-zones"), load_system("ht4-1-zones").instance(1)
    assert [plant.delay for plant in instance.hydro] != [plant.delay for plant in parent.hydro]
    water = sum(sum(p.inflow) for p in instance.hydro) / sum(sum(p.inflow) for p in parent.hydro)
    assert min(abs(water - 1), abs(water - instance.demand[0] / parent.demand[0])) > 0.01
    assert instance.content_hash[:16] == "aadaabfc553382cc"
