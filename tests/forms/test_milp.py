"""The Pyomo models, and the routes that solve them, on variables and rows that no field produces."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pyomo.core.expr import identify_variables

from ed_plugins._system.pieces import NARROWEST, Pieces
from ed_plugins._system.rows import AT_LEAST, AT_MOST, Row, linear_terms
from ed_plugins._system.statement import form_of
from ed_plugins._system.terms import cut_at_kinks, lines_on
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._milp.dual import dual_at
from ed_plugins.baselines._milp.root import RootPrices
from ed_plugins.baselines._routes import ask_solver
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.baselines._tracker import Tracker
from ed_plugins.models._build import linear_model
from ed_plugins.models._exact import ExactModel
from ed_plugins.models._relaxation import Relaxation
from ed_plugins.models._transfer import point_of
from tests.baselines.oracle import needs_scip
from tests.forms.making import SAMPLE, over_hours, random_form, sample_id, with_rows, with_store
from tests.forms.reference import breach, cost, scip_optimum
from tests.models.test_models import solved, worst_violation
from tests.support import random_system

each_sample = pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
slow = pytest.mark.slow
each_case = pytest.mark.parametrize(
    ("seed", "features", "hours"),
    [
        pytest.param(seed, features, hours, marks=slow if seed or (hours and "valves" in features) else ())
        for seed in range(3)
        for features, hours in SAMPLE
    ],
    ids=sample_id,
)
BUILDERS = {
    "exact": lambda form: ExactModel(form).model,
    "piecewise": lambda form: linear_model(form, 1e-2, integer=True),
    "convex": lambda form: linear_model(form, 1e-2, integer=False),
}


@cache
def with_optimum(seed, features, hours):
    needs_scip()
    form, _ = random_form(seed, features, n_units=3, hours=hours)
    bound, optimum = scip_optimum(form)
    assert bound == pytest.approx(optimum, rel=1e-7)
    return form, optimum


def tracked(form, method):
    tracker = Tracker(form, 1e-7)
    with suppress(OutOfTime):
        ask_solver(tracker, method, "highs")
    assert breach(form, tracker.best) <= 1e-6
    assert tracker.cost == pytest.approx(cost(form, tracker.best), rel=1e-12)
    return tracker


@pytest.mark.slow
@each_case
@pytest.mark.parametrize("method", ["milp", "scip"])
def test_a_route_closes_on_the_optimum(seed, features, hours, method):
    form, optimum = with_optimum(seed, features, hours)
    tracker = tracked(form, method)
    assert tracker.lower_bound <= optimum + 2e-8 * abs(optimum)
    assert tracker.gap <= (1e-7 if method == "milp" else 1e-6)


@slow
@each_case
def test_the_relaxations_stay_below_the_optimum(seed, features, hours):
    form, optimum = with_optimum(seed, features, hours)
    convex, piecewise = (solved(linear_model(form, 1e-4, integer=integer)) for integer in (False, True))
    tracker = tracked(form, "nlp")
    assert max(convex, tracker.lower_bound) <= optimum * (1 + 2e-8)
    assert piecewise == pytest.approx(optimum, rel=1e-3)
    assert tracker.lower_bound >= convex * (1 - 1e-8)
    assert len(tracker.prices) == len(form.rows)


@each_sample
def test_the_exact_model_has_the_forms_cost_and_feasible_set(features, hours):
    form, feasible = random_form(0, features, hours=hours)
    exact, rng = ExactModel(form), np.random.default_rng(0)
    for x in (feasible.ravel(), np.clip(feasible.ravel() + rng.normal(size=form.size), *form.box())):
        exact.set_point(x)
        assert exact.model.cost() == pytest.approx(cost(form, x), rel=1e-12)
        assert (worst_violation(exact.model) <= 1e-6) == (breach(form, x) <= 1e-6)
        assert point_of(exact.model, form).tolist() == x.tolist()


@each_sample
def test_any_prices_give_a_valid_bound(features, hours):
    form, x = random_form(0, features, hours=hours)
    relaxation, rng = Relaxation.of(form, counting=True), np.random.default_rng(0)
    best = RootPrices(relaxation, Solver("highs", Tracker(form, 0.0))).prices
    for spread in (0, 0.1, 10):
        prices = best + spread * rng.normal(size=best.shape)
        assert dual_at(relaxation, prices, rng.uniform(*form.box())).value <= cost(form, x)


@pytest.mark.parametrize("features", [["valves", "ramps", "reserve"], ["chp"], ["emission_cap"]], ids=str)
def test_copies_have_the_prices_of_their_original(features):
    def bound(system):
        relaxation = Relaxation.of(form := form_of(system), counting=True)
        root = RootPrices(relaxation, Solver("highs", Tracker(form, 0.0)))
        return dual_at(relaxation, root.prices, root.x).value

    system = random_system(0, features)
    assert bound(system.replicate(50)) == pytest.approx(50 * bound(system), rel=1e-4)


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_each_quantity_is_a_variable_and_a_running_row_is_sparse(build):
    day = over_hours(random_form(0, ["areas"], n_units=2).form, np.ones(48))
    model = build(with_store(day, 10, 40, 20, 0.9))
    assert (len(model.power), len(model.heat), len(model.flow)) == (96, 0, 48)
    assert list(model.storage) == [(hour, 1) for hour in range(1, 49)]
    assert list(model.energy_min) == list(model.energy_max) == list(range(1, 49))
    rows = (*model.energy_max.values(), *model.energy_max_step.values())
    assert max(len(list(identify_variables(row.body))) for row in rows) < 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cost", "power", "name", "slack", "dual", "ramp_up", "other_limit"])
def test_a_row_may_have_any_name(name):
    form, x = random_form(0)
    terms = linear_terms(np.eye(form.size)[0])
    sides = Row("other", AT_MOST, terms, x[:, 0], "MW"), Row(name, AT_LEAST, terms, x[:, 0], "MW")
    form = with_rows(form, *sides)
    assert tracked(form, "nlp").best[0] == pytest.approx(x[0, 0])
    expected = name if name == "other_limit" else name + "_"
    assert ExactModel(form).model.component(expected).lb == x[0, 0]


@pytest.mark.slow
def test_rows_that_contradict_each_other_are_proven_infeasible():
    form, _ = random_form(0, ["store"], hours=2)
    *rows, energy_max = form.rows
    tracker = Tracker(replace(form, rows=(*rows, energy_max._replace(levels=np.array([1e3, -1.0])))), 1e-7)
    with suppress(OutOfTime):
        ask_solver(tracker, "milp", "highs")
    assert (tracker.lower_bound, tracker.best) == (np.inf, None)


@pytest.mark.parametrize("sense", [AT_LEAST, AT_MOST])
def test_a_kink_too_near_the_end_of_a_piece_for_a_cut_is_still_estimated_from_below(sense):
    form = with_store(random_form(0).form, 10, 40, 20, 0.5)
    terms, low = form.rows[-1].terms[None, -1:], -NARROWEST / 2
    pieces = cut_at_kinks(Pieces.of(form.arrays, np.array([form.size - 1]), np.array([low]), np.array([5.0])), terms)
    _, line = lines_on(pieces, terms, [sense])
    outputs = np.array([low, 0.0, 5.0])
    estimate = np.interp(outputs, line.outputs[0], line.costs[0])
    assert len(pieces) == 1
    assert (estimate <= -sense * np.minimum(-0.5 * outputs, -2 * outputs) + 1e-14).all()
