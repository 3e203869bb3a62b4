"""Prices, violations, G and H of systems with plants, against a plain evaluation of the fields."""

import numpy as np
import pytest

from ed_plugins import get_problem, load_system, price, violations
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.statement import form_of
from ed_plugins._system.water import reach_of, with_outputs, without_water
from tests.hydro.cascades import mixed_cascade
from tests.support import reference
from tests.variants import plain

SIZES = [{}, {"n_plants": 4, "hours": 5}, {"n_plants": 1, "hours": None}]


def random_points(problem, count, beyond=0.0):
    return np.random.default_rng(0).uniform(problem.xl - beyond, problem.xu + beyond, (count, problem.n_var))


@pytest.mark.parametrize("sizes", SIZES)
def test_violations_are_those_of_the_fields_by_name_and_size(sizes):
    for seed in range(15):
        system, x = mixed_cascade(seed, **sizes)
        points = np.vstack([x, random_points(get_problem(system), 4, beyond=10)])
        excesses = plain.excesses(system, points)
        assert violations(system, x) == []
        assert price(system, x) == pytest.approx(plain.cost(system, x[None])[0], rel=1e-12)
        for k, point in enumerate(points):
            expected = {name: amounts[k] for name, amounts in excesses.items() if amounts[k] > 1e-6}
            assert {found.name: found.amount for found in violations(system, point)} == pytest.approx(expected)


@pytest.mark.parametrize("sizes", SIZES)
def test_each_column_of_g_and_h_is_the_constraint_that_it_is_named_after(sizes):
    for seed in range(8):
        system, _ = mixed_cascade(seed, **sizes)
        problem = get_problem(system)
        points = random_points(problem, 4)
        out, excesses = problem.evaluate(points, return_as_dictionary=True), plain.excesses(system, points)
        names = problem.inequality_names + problem.equality_names
        columns = np.hstack([out["G"], np.abs(out["H"])]).T
        assert len(set(names)) == len(names)
        assert np.maximum(columns, 0) == pytest.approx(np.maximum([excesses[name] for name in names], 0), abs=1e-9)


@pytest.mark.parametrize("sizes", SIZES)
def test_a_feasible_dispatch_is_within_reach_and_feasible_without_the_water(sizes):
    for seed in range(15):
        system, x = mixed_cascade(seed, **sizes)
        form, volumes = form_of(system), plain.volumes(system, plain.outputs_of(system, x[None]))[:, :, 0].T
        assert (reach_of(form).v_low <= volumes + 1e-12).all()
        assert (volumes <= reach_of(form).v_high + 1e-12).all()
        assert infeasibility(without_water(form).arrays, with_outputs(form, x)[None]) == 0


def test_the_variables_are_the_thermal_outputs_and_the_discharges():
    problem = get_problem("ht4-3")
    assert problem.n_var == 24 * (3 + 4)
    assert problem.xl[:7].tolist() == [20, 40, 50, 5, 6, 10, 13]
    assert problem.equality_names[-5:] == ["power_balance[hour 24]", *(f"v_end[plant {k}]" for k in (1, 2, 3, 4))]


def test_a_negative_output_counts_as_nothing_unless_there_is_a_pmin():
    schedule = reference("ht4-1")
    assert violations("ht4-1", schedule) == []
    assert [v.name for v in violations("ht4-1-pmin0", schedule)] == [f"pmin[plant 3, hour {h}]" for h in (1, 2, 3, 4)]


def test_copies_have_rivers_of_their_own():
    twice, schedule = load_system("ht4-1").replicate(2), reference("ht4-1")
    assert [plant.flows_into for plant in twice.hydro] == [3, 3, 4, None, 7, 7, 8, None]
    assert violations(twice, {name: np.tile(schedule[name], 2) for name in ("power", "discharge")}) == []
