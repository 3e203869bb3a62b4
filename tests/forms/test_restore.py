"""Repair, the projection and the papers' own steps on forms that are not classic."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from ed_plugins import System, list_systems, load_system
from ed_plugins._restore import general, project, restore, restore_locally
from ed_plugins._restore.inequalities import inequalities_of
from ed_plugins._restore.layout import is_classic
from ed_plugins._restore.milp import solve_linearised
from ed_plugins._system.curves import C1
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, RUNNING, TOTAL, Row, linear_terms
from ed_plugins._system.statement import form_of
from ed_plugins._system.variables import CostRange
from ed_plugins.algorithms._support.direct_search import Steps, direct_search
from ed_plugins.algorithms._support.slack import CYCLIC_TURNS, NONE, ONE_UNIT, RANDOM_TURNS, SMALL_STEPS, Rule, settle
from tests.forms.making import SAMPLE, random_form, sample_id, with_areas, with_changed, with_rows, with_store
from tests.forms.reference import breach, cost, surpluses
from tests.support import FEATURES, RULES, random_system

pytestmark = pytest.mark.slow

every_kind = pytest.mark.parametrize(("features", "hours"), SAMPLE, ids=sample_id)
METHODS = {
    "repair": restore,
    "spread": lambda form, points: restore(form, points, spread=True),
    "project": project,
    "slack": lambda form, points: project(form, points, by_slack=True),
}
SLACK_RULES = [
    Rule(ONE_UNIT),
    Rule(RANDOM_TURNS),
    Rule(CYCLIC_TURNS, turns=30),
    Rule(SMALL_STEPS, step=10.0, dependents=np.arange(20) % 4, redraws=True),
]
STEPS = Steps(120.0, 1.2, 1e-3)


def uniform(form, count):
    return np.random.default_rng(0).uniform(*form.box(), (count, form.size))


def plain(demand, count=2, **fields):
    """Units from 0 to 100 MW, each dearer than the last."""
    return form_of(System(demand=demand, units=[{"pmin": 0, "pmax": 100, "c1": 1 + k, **fields} for k in range(count)]))


def test_every_system_of_format_1_has_a_classic_form():
    systems = [system for system in map(load_system, list_systems()) if system.to_dict()["format"] == 1]
    systems += [random_system(0, FEATURES + RULES), random_system(0, ("ramps", "loss", "zones", *RULES), hours=3)]
    assert all(is_classic(form_of(system)) for system in systems)


@every_kind
def test_random_points_become_feasible_and_then_stay(features, hours):
    form = random_form(0, features, hours=hours).form
    for name, method in METHODS.items():
        points, feasible = method(form, uniform(form, 3))
        assert feasible.all(), name
        assert max(breach(form, x) for x in points) < 1e-9, name
        assert (method(form, points)[0] == points).all(), name


@every_kind
def test_nearly_no_point_needs_the_anchor(features, hours):
    breaches = []
    for seed in range(10):
        form = random_form(seed, features, 4 + seed % 3, hours).form
        repaired, projected = restore_locally(form, uniform(form, 10), range(10)), uniform(form, 10)
        general.project(form, projected, np.ones(10, bool), by_slack=False)
        breaches += [breach(form, x) for x in (*repaired, *projected)]
    assert np.mean(np.array(breaches) < 1e-9) >= 0.99


@every_kind
def test_a_slight_violation_gives_a_slight_move(features, hours):
    form = random_form(1, features, hours=hours).form
    points = project(form, uniform(form, 4))[0]
    points += np.random.default_rng(1).normal(0, 1e-7, points.shape)
    repaired = restore_locally(form, points, range(4))
    assert np.abs(repaired - points).max() < 1e-4
    assert max(breach(form, x) for x in repaired) < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_one_linear_hour_goes_to_the_nearest_point_in_shares_of_the_ranges(seed):
    form, feasible = random_form(seed, ("areas", "equality", "rows"), 6)
    arrays, start = form.arrays, uniform(form, 1)[0]
    widths, levels = arrays.upper - arrays.lower, arrays.levels[:, 0]
    low, high = np.where(arrays.senses == AT_MOST, -np.inf, levels), np.where(arrays.senses == AT_LEAST, np.inf, levels)
    nearest = minimize(
        lambda x: ((x - start) ** 2 / widths).sum(),
        feasible[0],
        jac=lambda x: 2 * (x - start) / widths,
        bounds=np.transpose(form.box()),
        constraints=[LinearConstraint(*row) for row in zip(arrays.terms[:, :, C1], low, high, strict=True)],
        method="SLSQP",
        tol=1e-12,
    )
    assert project(form, [start])[0][0] == pytest.approx(nearest.x, abs=1e-3)


@pytest.mark.parametrize("by_slack", [False, True])
@pytest.mark.parametrize("features", [("areas", "rows", "ramps"), ("quota", "budget", "ramps")], ids=sample_id)
def test_the_projection_has_no_jump_along_a_line(features, by_slack):
    form = random_form(0, features, hours=4).form
    first, last = uniform(form, 2)
    for _ in range(5):  # zoom in on the largest step
        line = np.linspace(first, last, 21)
        steps = np.abs(np.diff(project(form, line, by_slack=by_slack)[0], axis=0)).max(axis=1)
        first, last = line[steps.argmax() :][:2]
    assert steps.max() < 1e-2


def test_the_widest_unit_of_each_area_is_its_slack():
    form = with_changed(with_changed(plain(200, 4), 1, ranges=(CostRange(0, 120),)), 2, ranges=(CostRange(0, 110),))
    form = with_areas(form, [0, 0, 1, 1], [120.0, 80.0], [(0, 1, 30, 0)])
    assert project(form, [[50, 50, 50, 50, 10]], by_slack=True)[0][0] == pytest.approx([50, 80, 20, 50, 10])


def test_a_tie_takes_the_move_for_units_on_a_valve_point_a_limit_and_a_change_of_fuel():
    form = with_changed(plain(200, 4), 0, ranges=(CostRange(0, 100, c1=1, e=50, f=np.pi / 40),))
    form = with_changed(form, 2, ranges=(CostRange(0, 30, c1=1), CostRange(30, 100, c0=99, c1=1)))
    form = with_areas(form, [0, 0, 0, 1], [200.0, 40.0], [(0, 1, 30, 0)])
    for x in restore_locally(form, np.tile([80, 100, 30, 30, 10 - 1e-4], (8, 1)), range(8)):
        assert x[:3].tolist() == [80, 100, 30]
        assert breach(form, x) < 1e-10


def test_a_unit_leaves_its_limit_before_another_leaves_a_jump_in_cost():
    form = with_changed(plain(30.001), 0, ranges=(CostRange(0, 30, c1=1), CostRange(30, 100, c0=99, c1=1)))
    form = with_changed(form, 1, hourly_max=(90.0,))
    assert (restore_locally(form, np.tile([30.0, 0], (8, 1)), range(8))[:, 0] == 30).all()


def test_early_hours_give_way_to_a_quota_that_only_one_schedule_meets():
    quota = Row("quota", AT_LEAST, linear_terms([1, 0]), np.array([50.0 * 30]), "MWh", TOTAL)
    form = with_rows(plain([50.0] * 30, ramp_up=5, ramp_down=5), quota)
    assert restore_locally(form, uniform(form, 3), range(3)) == pytest.approx(np.tile([50, 0], (3, 30)), abs=1e-9)


def test_a_battery_is_charged_for_a_peak_that_the_units_cannot_meet():
    form = with_store(plain([150.0] * 9 + [200.0]), power=50.0, energy=60.0, start=0.0, efficiency=0.9)
    form = replace(form, rows=(form.rows[0]._replace(levels=np.array([190.0] * 9 + [245.0])), *form.rows[1:]))
    assert max(breach(form, x) for x in restore_locally(form, uniform(form, 10), range(10))) < 1e-9


def test_a_strict_row_is_kept_with_no_tolerance():
    form = random_form(0, ("areas", "emission_cap", "ramps"), hours=3).form
    least = [surpluses(form, x)[-1][0] for x in restore_locally(form, uniform(form, 20), range(20))]
    assert -1e-6 < max(least) <= 0


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_conflicting_rows_are_flagged_and_a_nan_is_left(method):
    form = with_rows(plain([50.0, 60.0]), Row("too_much", EQUAL, linear_terms([2, 2]), np.array([100.0, 121]), "MW"))
    points, feasible = method(form, [[1, 2, 3, 4], [1, np.nan, 3, 4]])
    assert not feasible.any()
    assert np.isfinite(points[0]).all()
    np.testing.assert_equal(points[1], [1, np.nan, 3, 4])


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_zones_that_leave_one_dispatch_in_thousands(method):
    units = [{"pmin": 0, "pmax": 2**k, "c1": 1, "zones": [[0, 2**k]]} for k in range(14)]
    form = with_areas(form_of(System(demand=10_922, units=units)), np.arange(14) % 2, [1.0, 10_922.0], [])
    assert method(form, uniform(form, 5))[1].all()


@pytest.mark.parametrize(
    ("features", "hours"),
    [(features, hours) for features, hours in SAMPLE if not {"loss", "curved", "emission_cap", "many"} & {*features}],
    ids=sample_id,
)
def test_the_feasibility_model_alone_is_exact_without_curves(features, hours):
    form = random_form(2, features, hours=hours).form
    lower, upper = form.box()
    assert breach(form, solve_linearised(form, inequalities_of(form.arrays), lower, lower, upper)) < 1e-5


def test_the_feasibility_model_takes_each_loss_at_its_tangent():
    form, x = random_form(0, ("areas", "loss", "ramps"), hours=2)
    near = solve_linearised(form, None, x.ravel(), x.ravel() - 0.01, x.ravel() + 0.01)
    assert max(np.abs(surplus).max() for surplus in surpluses(form, near)) < 1e-6


@every_kind
def test_the_slack_rules_end_with_feasible_points(features, hours):
    form = random_form(0, features, hours=hours).form
    for rule in SLACK_RULES:
        points = uniform(form, 2)
        assert settle(form, points, *form.box(), rule, np.random.default_rng(0)).all()
        assert max(breach(form, x) for x in points) <= 1e-6


@pytest.mark.parametrize("rule", SLACK_RULES)
def test_one_unit_of_each_area_takes_its_imbalance(rule):
    form = with_areas(plain(200, 4), [0, 1, 0, 1], [120.0, 80.0], [(0, 1, 30, 0)])
    points = np.tile([50.0, 50, 50, 50, 10], (20, 1))
    settle(form, points, *form.box(), rule, np.random.default_rng(0))
    assert (np.sort(points) == [10, 20, 50, 50, 80]).all()


def test_no_rule_leaves_the_balances_to_the_penalty_but_not_the_inequalities():
    form = with_rows(plain(100), Row("line", AT_MOST, linear_terms([1, 0]), np.array([40.0]), "MW"))
    points = np.array([[30.0, 30], [90, 30]])
    assert settle(form, points, *form.box(), Rule(NONE), np.random.default_rng(0)).all()
    assert points[0].tolist() == [30, 30]
    assert breach(form, points[1]) < 1e-9


def test_the_direct_search_stays_feasible_and_mostly_saves():
    savings = []
    for features, hours in SAMPLE:
        form = random_form(0, features, 6, hours).form
        start = restore(form, uniform(form, 1))[0][0]
        direct_search(form, x := start.copy(), *form.box(), STEPS, np.inf)
        assert breach(form, x) <= 1e-6, features
        savings.append(cost(form, start) - cost(form, x))
    assert min(savings) >= 0 and np.median(savings) > 1


def test_the_direct_search_reads_tariffs_and_running_rows():
    so_far = Row("so_far", AT_MOST, linear_terms([1, 0]), np.array([90.0, 70, 150]), "MWh", RUNNING)
    form = with_rows(with_changed(plain([100.0] * 3), 0, tariff=(0, 5, 0)), so_far)
    x = np.tile([10.0, 90], 3)
    direct_search(form, x, *form.box(), STEPS, np.inf)
    assert breach(form, x) < 1e-9
    assert x[2] < 0.01 and x[::2].sum() == pytest.approx(150, abs=0.01)
