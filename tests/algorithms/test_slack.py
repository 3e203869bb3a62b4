import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._system.constraints import equality_residuals, inequality_residuals, infeasibility
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms._support.slack import CYCLIC_TURNS, NONE, ONE_UNIT, RANDOM_TURNS, SMALL_STEPS, Rule, settle
from tests.support import random_system

RULES = [
    Rule(ONE_UNIT),
    Rule(RANDOM_TURNS),
    Rule(CYCLIC_TURNS, turns=30),
    Rule(SMALL_STEPS, step=10.0, dependents=np.arange(100) % 6),
    Rule(SMALL_STEPS, step=10.0, dependents=np.arange(100) % 6, redraws=True),
]
SIX = System(demand=330.0, units=[{"pmin": 0, "pmax": 100, "c1": 1}] * 6)


def settled(system, points, rule):
    points = np.array(points, float)
    return points, settle(form_of(system), points, *form_of(system).box(), rule, np.random.default_rng(0))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("system", ["poz15", "chp7-case2", "ded10-loss", 0], ids=str)
def test_a_point_called_balanced_is_feasible_and_the_rest_break_only_a_balance(rule, system):
    system = load_system(system or random_system(1, ("zones", "ramps", "loss"), n_units=6, hours=3))
    lower, upper = form_of(system).box()
    points, balanced = settled(system, np.random.default_rng(1).uniform(lower, upper, (100, len(lower))), rule)
    assert balanced.any() or rule.kind == ONE_UNIT
    assert not infeasibility(form_of(system).arrays, points[balanced]).any()
    assert inequality_residuals(form_of(system).arrays, points).max() <= 1e-9
    assert (np.abs(equality_residuals(form_of(system).arrays, points[~balanced])).max(axis=1) > 1e-11).all()


@pytest.mark.parametrize("rule", RULES)
def test_one_unit_takes_an_imbalance_that_it_has_room_for(rule):
    points, _ = settled(SIX, np.full((100, 6), 50.0), rule)
    assert (np.sort(points) == [50, 50, 50, 50, 50, 80]).all()
    assert set(points.argmax(axis=1)) == set(range(6))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (Rule(NONE), [30] * 6),
        (Rule(ONE_UNIT), [30] * 5 + [100]),
        (Rule(RANDOM_TURNS), [30, 30, 30, 40, 100, 100]),
        (Rule(RANDOM_TURNS, 20.0), [30] * 4 + [100] * 2),
        (Rule(CYCLIC_TURNS, turns=2), [30] * 4 + [100] * 2),
    ],
)
def test_the_rules_differ_in_how_many_units_move(rule, expected):
    assert (np.sort(settled(SIX, np.full((20, 6), 30.0), rule)[0]) == expected).all()


def test_a_redraw_finds_a_unit_with_room_for_all_and_moves_no_other():
    rule = Rule(SMALL_STEPS, step=10.0, dependents=np.zeros(20, np.int64), redraws=True)
    points, _ = settled(SIX, [[90, 90, 90, 0, 0, 0]] * 20, rule)
    assert (points[:, :3] == 90).all() and (np.sort(points[:, 3:]) == [0, 0, 60]).all()
    assert set(points[:, 3:].argmax(axis=1)) == {0, 1, 2}


def test_small_steps_finish_what_no_redrawn_unit_can_take():
    rule = Rule(SMALL_STEPS, step=10.0, dependents=np.zeros(20, np.int64), redraws=True)
    points, balanced = settled(SIX, np.full((20, 6), 30.0), rule)
    assert balanced.all() and (points[:, 0] == 100).all()


def test_cyclic_turns_go_to_the_next_unit():
    for point in settled(SIX, np.full((20, 6), 30.0), Rule(CYCLIC_TURNS, turns=9))[0]:
        assert np.roll(point, 2 - np.flatnonzero(point == 40)[0]).tolist() == [100, 100, 40, 30, 30, 30]


def test_small_steps_share_what_the_dependent_unit_cannot_take():
    points, balanced = settled(SIX, np.full((50, 6), 30.0), Rule(SMALL_STEPS, step=10.0, dependents=np.full(50, 4)))
    assert balanced.all() and (points[:, 4] == 100).all() and not np.any(points % 10)
    assert np.count_nonzero(points > 30) / 50 > 4.5


def test_one_unit_skips_those_without_room():
    assert (settled(SIX, [[100, 100, 100, 0, 0, 0]] * 20, Rule(ONE_UNIT))[0].sum(axis=1) == 330).all()


def test_an_output_in_a_zone_goes_to_the_nearer_edge():
    system = System(demand=50.0, units=[{"pmin": 0, "pmax": 100, "c1": 1, "zones": [(40, 60)]}] * 2)
    assert settled(system, [[49, 51]], Rule(NONE))[0].tolist() == [[40, 60]]
