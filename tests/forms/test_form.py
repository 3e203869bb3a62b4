"""The form's own arithmetic, on variables and rows that no field produces."""

import numpy as np
import pytest

from ed_plugins._system import constraints
from ed_plugins._system.cost import costs, output_costs
from tests.forms.making import SAMPLE, random_form, sample_id, with_changed
from tests.forms.reference import breach, cost


@pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
def test_costs_and_constraints_agree_with_the_reference(features, hours):
    form, x = random_form(0, features, hours=hours)
    rng, arrays = np.random.default_rng(0), form.arrays
    points = np.vstack([x.ravel(), rng.uniform(*form.box(), (20, form.size))])
    assert costs(arrays, points) == pytest.approx([cost(form, point) for point in points], rel=1e-12)
    assert output_costs(arrays, x).sum() == pytest.approx(cost(form, x), rel=1e-12)
    G, H = constraints.inequality_residuals(arrays, points), constraints.equality_residuals(arrays, points)
    assert (G.shape[1], H.shape[1]) == (len(constraints.inequality_names(form)), len(constraints.equality_names(form)))
    assert breach(form, x) < 1e-9 and constraints.infeasibility(arrays, points).tolist()[0] == 0
    if not form.pairs:  # the reference measures a region by its sides
        assert np.hstack([G, abs(H)]).max(axis=1) == pytest.approx([breach(form, p) for p in points], abs=1e-9)


def test_a_limit_is_named_after_what_binds_in_its_hour():
    form, x = random_form(0, hours=2)
    form = with_changed(form, 1, hourly_max=(1e6, x[1, 1] - 0.5))
    names, residuals = constraints.limit_names(form), constraints.limit_residuals(form.arrays, x)
    assert [(str(name), excess) for name, excess in zip(names, residuals, strict=True) if excess > 0] == [
        ("hourly_max[unit 2, hour 2]", pytest.approx(0.5))
    ]
    assert "pmax[unit 2, hour 1]" in map(str, names)


@pytest.mark.parametrize("difference", [{}, {"tariff": (0.0, 1.0)}, {"hourly_min": (0.0, 1.0)}])
def test_twins_have_one_key_until_a_row_or_an_hour_tells_them_apart(difference):
    form, _ = random_form(0, hours=2)
    form = with_changed(form, 1, **form.variables[0]._asdict() | difference)
    assert (form.symmetry[0] == form.symmetry[1]) == (not difference)
    form, _ = random_form(0, ["twins"], hours=2)
    assert form.variables[0] == form.variables[1] and len(set(form.symmetry)) == len(form.variables)
