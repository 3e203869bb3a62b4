"""Costs of one's own: the fit keeps its stated error and the function's shape, or is refused."""

from itertools import pairwise
from math import ceil, exp, log, nan, pi, sin, sqrt

import numpy as np
import pytest

from ed_plugins import Emission, InputError, System, Unit, load_system, price
from tests.system.fitted import fitted_cost, is_convex, relative_error


def valve_points(p):
    return 240 + 7.74 * p + 0.00324 * p**2 + abs(150 * sin(0.063 * (60 - p)))


CONVEX = {
    "exponential": (lambda p: exp(p / 40), 0, 300),
    "no curvature at one point": (lambda p: p**4, -3, 10),
    "unbounded curvature": (lambda p: p**1.5, 0, 100),
    "entropy": (lambda p: p * log(p) if p else 0, 0, 50),
    "a kink in a curve": (lambda p: exp(p / 40) + 3 * abs(p - 20 * pi), 0, 200),
    "a jump in curvature": (lambda p: 5 * p + max(0, p - 51.3) ** 2, 0, 100),
    "a kink at zero": (abs, -30, 40),
    "far from zero": (lambda p: exp((p - 5000) / 3), 5000, 5010),
    "negative": (lambda p: -100 * log(p), 2, 90),
    "nothing": (lambda p: 0, 0, 1),
}
OTHERS = {
    "valve points": (valve_points, 60, 180),
    "unbounded slope": (sqrt, 0, 100),
    "a jump in a curve": (lambda p: exp(p / 30) + (100 if p > 16 * pi else 0), 0, 100),
    "a narrow bump": (lambda p: p + 5 * exp(-(((p - 33.3) / 0.05) ** 2)), 0, 100),
}


@pytest.mark.parametrize("name", [*CONVEX, *OTHERS])
def test_the_fit_keeps_its_error_and_convexity(name):
    cost, pmin, pmax = {**CONVEX, **OTHERS}[name]
    unit = Unit.from_function(cost, pmin, pmax)
    assert (unit.pmin, unit.pmax) == (pmin, pmax)
    assert relative_error(unit, cost) <= 1e-7
    assert is_convex(unit) == (name in CONVEX)


@pytest.mark.slow
def test_convex_functions_with_kinks_anywhere_stay_convex():
    for kinks in np.random.default_rng(0).uniform(160, 530, (20, 6)).tolist():
        unit = Unit.from_function(lambda p, at=kinks: exp(p / 99) + sum(abs(p - kink) for kink in at), 160, 530)
        assert is_convex(unit), kinks


def test_a_looser_error_takes_fewer_ranges():
    errors = (1e-3, 1e-6, 1e-9)
    units = [Unit.from_function(valve_points, 60, 180, error=error) for error in errors]
    assert all(relative_error(unit, valve_points) <= error for unit, error in zip(units, errors, strict=True))
    assert len(units[0].fuels) < len(units[1].fuels) < len(units[2].fuels)


def test_the_fit_of_a_continuous_function_is_continuous():
    for left, right in pairwise(Unit.from_function(valve_points, 60, 180, error=1e-3).fuels):
        before, after = (np.polyval([f.c3, f.c2, f.c1, f.c0], left.pmax) for f in (left, right))
        assert before == pytest.approx(after, rel=1e-11)


def test_a_polynomial_is_one_range():
    (fuel,) = Unit.from_function(lambda p: 100 + 8 * p + 0.01 * p**2, 10, 300).fuels
    assert (fuel.c0, fuel.c1, fuel.c2, fuel.c3) == pytest.approx((100, 8, 0.01, 0), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("cost", "ends"),
    [
        (lambda p: 8 * p + 2 * max(p - 60.1, 0), [60.1, 100]),
        (lambda p: min(9 * p, 7 * p + 50), [25, 100]),
        (lambda p: 8 * p + (100 if p < 50.1 else 0), [50.1, 100]),
        (lambda p: 8 * p + (0 if p <= 50.1 else 100), [50.1, 100]),
        (lambda p: 100 + 8 * p if p else 0, [0, 100]),
        (lambda p: 7 * ceil(p / 25), [0, 25, 50, 75, 100]),
    ],
)
def test_ranges_end_at_kinks_and_jumps(cost, ends):
    unit = Unit.from_function(cost, 0, 100)
    assert [fuel.pmax for fuel in unit.fuels] == ends
    assert fitted_cost(unit, np.array(ends, float)) == pytest.approx([cost(end) for end in ends])


def test_the_cheaper_side_of_a_jump_applies():
    unit = Unit.from_function(lambda p: 10 if p < 50 else 20, 0, 100)
    assert price(System(demand=50, units=[unit]), [50]) == 10


@pytest.mark.parametrize("cost", [lambda p: np.where(p > 0, 2 * p, 0), lambda p: np.array([2 * p]), np.poly1d([2, 0])])
def test_a_function_may_answer_in_numpy(cost):
    assert [fuel.c1 for fuel in Unit.from_function(cost, 0, 8).fuels] == [2]


def test_a_fixed_output_has_the_cost_at_it():
    assert fitted_cost(Unit.from_function(sqrt, 49, 49), np.array([49.0])) == [7]


def test_a_refusal_gives_the_place_and_an_error_that_can_be_reached():
    def ripple(p):
        return 1000 + p + (0.05 * sin(50 * p) if p > 70 else 0)

    with pytest.raises(InputError, match=r"of 1e-07: .* 200 ranges is spent at 7\d\.\d+ MW; error=0.0001 can be"):
        Unit.from_function(ripple, 0, 100)
    assert relative_error(Unit.from_function(ripple, 0, 100, error=1e-4), ripple) <= 1e-4


def test_a_pole_is_refused():
    with pytest.raises(InputError, match=r"at 3\.14\d* MW; no error up to 0.1 can be reached"):
        Unit.from_function(lambda p: 1 / (p - pi), 0, 10, error=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": 5}, "cost: must be a function from MW"),
        ({"cost": lambda p: nan if 4 < p < 5 else p}, r"cost: at 4\.00\d+ MW: must be finite, not nan"),
        ({"cost": lambda p: None}, "cost: at 0 MW: must be a number"),
        ({"cost": lambda p: (p - 1) ** 0.5}, "cost: at 0 MW: must be a number"),
        ({"cost": lambda p: np.array([p, p])}, "cost: at 0 MW: must be a number"),
        ({"cost": lambda p: 1 / (10 - p)}, "cost: at 10 MW: raised ZeroDivisionError"),
        ({"pmin": 11}, "pmin: 11 is above pmax 10"),
        ({"pmax": "10"}, "pmax: must be a number"),
        ({"error": 0}, "error: must be from 1e-12 to 0.1, not 0"),
        ({"c1": 3}, "c1: cannot be given"),
        ({"fuels": []}, "fuels: cannot be given"),
        ({"ramp_upp": 3}, "ramp_upp: unknown key; did you mean 'ramp_up'"),
    ],
)
def test_bad_functions_and_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Unit.from_function(**{"cost": abs, "pmin": 0, "pmax": 10, **changes})


def test_points_are_joined_by_straight_lines():
    points = np.array([(-20, -90), (0, 0), (10.1, 100.7), (50, 420), (80, 400)])
    outputs = np.append(np.linspace(-20, 80, 1001), points[:, 0])
    unit = Unit.from_points(points)
    assert [(fuel.pmin, fuel.pmax) for fuel in unit.fuels] == list(pairwise(points[:, 0]))
    assert fitted_cost(unit, outputs) == pytest.approx(np.interp(outputs, *points.T), rel=1e-14, abs=1e-13)
    assert is_convex(Unit.from_points((p, 0.1 * p + max(p - 0.3, 0)) for p in (-0.7, 0, 0.1, 0.2, 0.3, 0.9)))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({0: 1, 2: 3}, "points: must be a list of"),
        ([(0, 1)], "points: there must be from 2 to 201"),
        ([(p, p) for p in range(202)], "points: there must be from 2 to 201"),
        ([0, 1], "point 1: must be a pair"),
        ([(0, 1), (1, 2, 3)], "point 2: must be a pair"),
        ([(0, 1), (1, nan)], r"point 2: \$/h: must be finite"),
        ([(0, 1), (5, 2), (5, 3)], "point 3: the outputs must rise, but 5 MW follows 5 MW"),
        ([(50, 0), (50 + 1e-12, 100)], "point 2: the line to it is too steep"),
    ],
)
def test_bad_points_are_named(points, message):
    with pytest.raises(InputError, match=message):
        Unit.from_points(points)


def test_other_fields_pass_through_and_the_unit_is_stored(tmp_path):
    fields = {"p0": 5, "ramp_up": 3, "zones": ((1, 2),), "emission": Emission(c1=1), "hourly_max": (9, 8)}
    units = [Unit.from_function(exp, 0, 10, **fields), Unit.from_points([(0, 0), (10, 9)], **fields)]
    assert all(getattr(unit, name) == value for unit in units for name, value in fields.items())
    system = System(demand=[9, 9], units=units)
    system.save(tmp_path / "fitted.json")
    assert load_system(tmp_path / "fitted.json") == system
