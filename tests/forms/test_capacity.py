"""The reasons that are given for a form without a feasible dispatch."""

from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._system.curves import C2
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, HOURLY, RUNNING, TOTAL, Row, linear_terms
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._capacity import beyond_capacity, why_infeasible
from ed_plugins.baselines._convex.conflict import find_conflict
from ed_plugins.baselines._extremes import extreme_sums, permitted_box
from tests.forms.making import SAMPLE, random_form, sample_id, with_areas, with_changed, with_rows, with_store
from tests.forms.reference import surpluses

UNIT = {"pmin": 10, "pmax": 100, "c1": 10, "ramp_up": 30, "ramp_down": 20}
BASE = form_of(System(units=[UNIT] * 3, demand=[150, 160, 150]))
MORE = [(("areas", "indefinite", "chp"), None), (("curved", "emission_cap", "reserve", "hourly", "zones"), 3)]


def row(kind, sense, weights, levels, span=HOURLY):
    return Row(kind, sense, linear_terms(weights), np.array(levels, float), "MW", span)


def arched(level):
    """The first unit's ``x - x^2 / 100``, which is at most 25."""
    made = row("arch", AT_LEAST, [1, 0, 0], [level] * 3)
    made.terms[0, C2] = -0.01
    return made


@pytest.mark.parametrize(
    ("added", "reason"),
    [
        (row("a", AT_LEAST, [1, -2, 0], [0, 81, 0]), "a in hour 2, 81, is above the most that the limits allow, 80 MW"),
        (row("a", AT_MOST, [1, 0, 0], [29], TOTAL), "a, 29, is below the least that the limits allow, 30 MW"),
        (row("a", AT_MOST, [1, 0, 0], [10, 20, 29], RUNNING), "a by hour 3, 29, is below the least"),
        (row("a", EQUAL, [1, -1, 0], [0, 51, 51]), "a rises by 51 MW into hour 2, but the ramps allow 50 MW"),
        (row("a", EQUAL, [0, -1, 0], [-20, -20, -51]), "a falls by 31 MW into hour 3, but the ramps allow 30 MW"),
        (arched(25.01), "arch in hour 1, 25.01, is above the most that the limits allow, 25 MW"),
    ],
)
def test_a_single_row_is_named(added, reason):
    assert beyond_capacity(with_rows(BASE, added)).startswith(f"the constraint {reason}")


def test_hourly_limits_count_without_the_ends_in_zones():
    form = with_changed(BASE, 0, zones=((20.0, 60.0),), hourly_max=(100.0, 50.0, 100.0))
    assert "allow, 20 MW" in beyond_capacity(with_rows(form, row("a", AT_LEAST, [1, 0, 0], [0, 21, 0])))
    stranded = with_changed(form, 0, link=form.variables[0].link._replace(start=80.0))
    assert beyond_capacity(stranded) == "unit 1 cannot reach any permitted output in hour 2"


@pytest.mark.parametrize(("features", "hours"), [*SAMPLE, *MORE], ids=sample_id)
def test_a_form_whose_point_meets_every_level_exactly_is_not_refused(features, hours):
    for seed in range(3):
        form, x = random_form(seed, features, hours=hours)
        rows = (row._replace(levels=row.levels + s) for row, s in zip(form.rows, surpluses(form, x), strict=True))
        tight = replace(form, rows=tuple(rows))
        assert beyond_capacity(tight) is None and find_conflict(tight) is None


@pytest.mark.parametrize(("features", "hours"), [*SAMPLE[8:], *MORE], ids=sample_id)
def test_no_point_of_the_box_is_beyond_the_extremes(features, hours):
    form, rng = random_form(0, features, hours=hours).form, np.random.default_rng(0)
    lower, upper = box = permitted_box(form)
    extremes = [[extreme_sums(form.arrays, n, side, box) for side in (-1, 1)] for n in range(len(form.rows))]
    for shares in rng.uniform(-1, 2, (30, *lower.shape)).clip(0, 1):
        found = surpluses(form, lower + shares * (upper - lower))
        for own, surplus, (least, most) in zip(form.rows, found, extremes, strict=True):
            assert (least - 1e-9 <= surplus + own.levels).all() and (surplus + own.levels <= most + 1e-9).all()


def among_many(*rows):
    return with_rows(BASE, *(row(f"idle_{k}", AT_MOST, [1, k, -1], [1e5] * 3) for k in range(200)), *rows)


def test_two_rows_among_many_are_named_with_their_hour():
    form = among_many(row("a", AT_MOST, [1, 1, 0], [200, 50, 200]))
    named = "no dispatch meets the demand of 160 MW in hour 2 together with the constraint a of 50 MW in hour 2, given"
    assert beyond_capacity(form) is None
    assert why_infeasible(form) == f"{named} the ramp limits" and why_infeasible(form, 1) == f"{named} the limits"


def test_rows_that_meet_only_through_the_ramps():
    form = among_many(row("a", AT_MOST, [1, 0, 0], [20, 100, 100]), row("b", AT_LEAST, [1, 0, 0], [0, 0, 90]))
    assert "a of 20 MW in hour 1 together with the constraint b of 90 MW in hour 3, given" in why_infeasible(form)


def test_a_battery_that_runs_empty():
    form = with_store(form_of(System(units=[UNIT], demand=[110, 110, 80, 80])), 50, 20, 20, 0.9)
    assert beyond_capacity(form) is None
    assert "demand of hours 1 to 2 together with the constraint energy_min of -20 MWh by hour 2" in why_infeasible(form)


def test_areas_with_losses():
    lossy = form_of(System(units=[UNIT] * 3, demand=100, loss={"B": (1e-5 * np.eye(3)).tolist()}))
    form = with_areas(lossy, [0, 1, 2], [130, 90, 20], [(0, 1, 50, 0)])
    assert beyond_capacity(form) is None
    assert "balance_1 of 130 MW together with the constraint balance_2 of 90 MW, given" in why_infeasible(form)


def test_a_conflict_that_only_zones_make_gets_a_short_sentence():
    form = with_changed(among_many(row("a", EQUAL, [1, 0, 0], [50] * 3)), 0, zones=((40.0, 60.0),))
    reason = why_infeasible(form)
    assert "197 more constraints, given the prohibited zones" in reason and len(reason) < 400


def test_a_cap_below_every_unit_at_its_cleanest():
    reason = beyond_capacity(form_of(load_system("eed6", emission_cap=0.19)))
    assert reason.startswith("the emission cap, 0.19, is below the least that the limits allow, 0.1941")
