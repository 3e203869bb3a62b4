"""Prices, violations, G and H and repair, against a plain evaluation of the fields."""

import numpy as np
import pytest

from ed_plugins import emission, get_problem, price, violations
from ed_plugins.problems import CHPDispatch, DynamicDispatch, StaticDispatch
from ed_plugins.studies import Objective
from tests.support import random_system
from tests.variants import plain
from tests.variants.mixes import FIELDS, mixed, with_everything


def random_points(problem, count, beyond=0.0):
    return np.random.default_rng(0).uniform(problem.xl - beyond, problem.xu + beyond, (count, problem.n_var))


@pytest.mark.parametrize("field", FIELDS)
def test_the_price_is_that_of_the_fields(field):
    for seed in range(12):
        system, x = mixed(field, seed)
        points = np.vstack([x, random_points(get_problem(system), 3)])
        assert [price(system, point) for point in points] == pytest.approx(plain.cost(system, points), rel=1e-12)
        if system.has_emission:
            assert [emission(system, point) for point in points] == pytest.approx(plain.emission(system, points))


@pytest.mark.parametrize("field", FIELDS)
def test_violations_are_those_of_the_fields_by_name_and_size(field):
    for seed in range(12):
        system, x = mixed(field, seed)
        points = np.vstack([x, random_points(get_problem(system), 4, beyond=20)])
        excesses = plain.excesses(system, points)
        assert violations(system, x) == []
        for k, point in enumerate(points):
            expected = {name: amounts[k] for name, amounts in excesses.items() if amounts[k] > 1e-6}
            assert {found.name: found.amount for found in violations(system, point)} == pytest.approx(expected)


@pytest.mark.parametrize("field", FIELDS)
def test_each_column_of_g_and_h_is_the_constraint_that_it_is_named_after(field):
    for seed in range(6):
        system, _ = mixed(field, seed)
        problem = get_problem(system)
        points = random_points(problem, 4)
        out, excesses = problem.evaluate(points, return_as_dictionary=True), plain.excesses(system, points)
        names = problem.inequality_names + problem.equality_names
        columns = np.hstack([out.get("G", np.empty((4, 0))), np.abs(out["H"])]).T
        assert len(set(names)) == len(names)
        assert np.maximum(columns, 0) == pytest.approx(np.maximum([excesses[name] for name in names], 0), abs=1e-9)
        assert out["CV"].ravel() == pytest.approx(np.maximum(list(excesses.values()), 0).sum(axis=0))


@pytest.mark.parametrize(
    ("features", "hours", "kind"),
    [
        (["areas", "storage"], None, StaticDispatch),
        (["areas", "chp"], None, CHPDispatch),
        (["chp"], 2, DynamicDispatch),
    ],
)
def test_a_horizon_is_a_dynamic_problem_even_with_heat(features, hours, kind):
    assert type(get_problem(random_system(0, features, hours=hours))) is kind


@pytest.mark.parametrize("objectives", [("emission",), ("emission", "cost")])
def test_emission_is_an_objective_beside_every_field(objectives):
    system, x = with_everything(2)
    F = get_problem(system, objectives=objectives).evaluate(x)[0]
    assert F.tolist() == pytest.approx([getattr(plain, name)(system, x[None])[0] for name in objectives])


@pytest.mark.slow
@pytest.mark.parametrize("field", FIELDS)
def test_repair_makes_any_point_feasible_and_leaves_a_feasible_one(field):
    for seed in range(12):
        system, x = mixed(field, seed)
        problem = get_problem(system, repair=True)
        repaired = problem.evaluate(np.vstack([x, random_points(problem, 20, beyond=5)]), return_values_of=["X"])
        assert plain.are_feasible(system, repaired).all()
        assert repaired[0] == pytest.approx(x, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("handling", ["project", "slack", "penalty", "repair"])
@pytest.mark.parametrize("field", FIELDS)
def test_each_handling_stands_for_a_feasible_dispatch(field, handling):
    for seed in range(8):
        system, _ = mixed(field, seed)
        objective, points = Objective(system, evals=100, handling=handling), random_points(get_problem(system), 8)
        values, decoded = objective(points), np.array([objective.decode(point).x for point in points])
        assert plain.are_feasible(system, decoded).all()
        if handling == "penalty":
            assert (values > plain.cost(system, points)).all()
        else:
            assert values == pytest.approx(plain.cost(system, decoded))
            assert objective.dispatch.x == pytest.approx(decoded[values.argmin()])
