import math

import pytest

from ed_plugins import Dispatch, InputError, System, load_system, price, violations
from tests.support import reference


def found(system, dispatch, **options):
    return {v.name: pytest.approx(v.amount) for v in violations(system, dispatch, **options)}


def test_cost_is_the_stated_formula():
    unit = {"pmin": 10, "pmax": 90, "c3": 1e-4, "c2": 0.01, "c1": 2, "c0": 5, "e": -7, "f": -0.3}
    expected = 1e-4 * 50**3 + 0.01 * 50**2 + 100 + 5 + abs(7 * math.sin(0.3 * 40))
    assert price(System(demand=50, units=[unit]), [50]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(("first", "second"), [(1, 2), (2, 1)])
def test_the_cheaper_fuel_applies_at_a_shared_end(first, second):
    fuels = [{"pmin": 0, "pmax": 50, "c1": first}, {"pmin": 50, "pmax": 90, "c1": second}]
    system = System(demand=50, units=[{"pmin": 0, "pmax": 90, "fuels": fuels}])
    assert [price(system, [p]) for p in (49, 50, 51)] == [49 * first, 50, 51 * second]


def test_each_violation_has_its_name_and_size():
    unit = {"pmin": 10, "pmax": 90, "c1": 1, "p0": 50, "ramp_up": 20, "ramp_down": 30, "zones": [[60, 80]]}
    system = System(demand=[75, 5, 90], units=[unit])
    assert found(system, [[75], [5], [92]]) == {
        "zone[unit 1, zone 1, hour 1]": 5,
        "ramp_up[unit 1, hour 1]": 5,
        "pmin[unit 1, hour 2]": 5,
        "ramp_down[unit 1, hour 2]": 40,
        "pmax[unit 1, hour 3]": 2,
        "ramp_up[unit 1, hour 3]": 67,
        "power_balance[hour 3]": 2,
    }


def test_a_point_in_the_notch_of_a_region_is_outside_it():
    dispatch = {"power": [0, 157, 43], "heat": [111, 5, -1]}
    assert found(load_system("chp4"), dispatch) == {"region[unit 3]": 1, "hmin[unit 4]": 1}


def test_an_asymmetric_loss_matrix_is_used_whole():
    units = [{"pmin": 0, "pmax": 100, "c1": 1}] * 2
    system = System(demand=30, units=units, loss={"B": [[0.001, 0.004], [0, 0.002]], "B0": [0.01, 0], "B00": 0.5})
    (short,) = violations(system, [10, 20])
    assert (short.kind, short.residual) == ("power_balance", pytest.approx(-(0.1 + 0.8 + 0.8 + 0.1 + 0.5)))


def test_feasible_means_within_a_millionth():
    system, power = load_system("vp3"), reference("vp3")["power"]
    assert found(system, [power[0] + 0.9e-6, *power[1:]]) == {}
    assert list(found(system, [power[0] + 1.1e-6, *power[1:]])) == ["power_balance"]
    assert found(system, [power[0] + 1.1e-6, *power[1:]], tolerance=1e-5) == {}


@pytest.mark.parametrize(
    ("name", "dispatch", "message"),
    [
        ("vp3", [1, 2], "has 2 values, but vp3 needs 3"),
        ("vp3", [1, 2, math.nan], "entry 3: must be finite"),
        ("vp3", ["1", 2, 3], "must be a list of numbers"),
        ("vp3", {"heat": [1]}, "power: is required"),
        ("chp4", {"power": [1, 2, 3]}, "heat: has 0 values"),
        ("ded5", [[1] * 24] * 5, "has 5 by 24 values, but ded5 needs 24 by 5"),
        ("ded5", [[1], [1, 2]], "of one length"),
    ],
)
def test_a_misshapen_dispatch_is_refused(name, dispatch, message):
    with pytest.raises(InputError, match=message):
        price(load_system(name), dispatch)


def test_a_dispatch_is_read_only_and_compares_by_value():
    dispatch = Dispatch([1, 2], [3])
    assert dispatch == Dispatch(**dispatch.to_dict()) != Dispatch([1, 2])
    with pytest.raises(ValueError, match="read-only"):
        dispatch.power[0] = 5
