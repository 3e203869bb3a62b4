"""The library's own bounds on variables and rows that no field produces, against SCIP."""

from functools import cache

import numpy as np
import pytest

from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.search import BranchAndBound
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.paths import Paths
from ed_plugins.baselines._fronts.enclosure import Enclosure
from ed_plugins.baselines._fronts.scalar import find_ends
from ed_plugins.baselines._fronts.segments import lower_line
from ed_plugins.baselines._fronts.tree import enclose_by_boxes
from ed_plugins.baselines._routes import prove
from ed_plugins.baselines._tracker import Tracker
from tests.baselines.oracle import BlindTracker, needs_scip
from tests.forms.making import SAMPLE, random_form, sample_id
from tests.forms.reference import breach, cost, scip_optimum

each_form = pytest.mark.parametrize(
    ("features", "hours"),
    [pytest.param(*entry, marks=[pytest.mark.slow] if entry[1] and "chp" in entry[0] else []) for entry in SAMPLE],
    ids=sample_id,
)
each_seed = pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])


@cache
def solved(seed, features, hours):
    needs_scip()
    form, _ = random_form(seed, features, 3, hours)
    return form, *scip_optimum(form)


def blind_bound(form):
    tracker = BlindTracker(form, 1e-8)
    if form.hours == 1:
        BranchAndBound(tracker).run(4)
    else:
        ascent = Ascent(Charges.none(HourRelaxation(form).within(1e-3, 2000), 32), tracker)
        ascent.climb(150, 16)
        Paths(ascent.charges.scaled(0.9), tracker).tighten(np.inf, size=1000)
    return tracker.lower_bound


@pytest.mark.slow
@each_seed
@each_form
def test_with_no_dispatch_in_hand_the_bound_stops_just_below_the_optimum(features, hours, seed):
    form, _, optimum = solved(seed, features, hours)
    assert optimum * (1 - (1e-2 if hours else 1e-5)) <= blind_bound(form) <= optimum * (1 + 1e-7)


@pytest.mark.slow
@each_seed
@each_form
def test_the_default_route_closes_the_gap_with_a_feasible_dispatch(features, hours, seed):
    form, least, optimum = solved(seed, features, hours)
    prove(tracker := Tracker(form, 1e-6, 120))
    assert tracker.gap <= 1e-6 and tracker.lower_bound <= optimum * (1 + 1e-7)
    assert breach(form, tracker.best) <= 1e-6
    assert least * (1 - 1e-7) <= tracker.cost == pytest.approx(cost(form, tracker.best), rel=1e-12)


def test_rows_that_never_bind_stay_out_of_the_master_problem():
    form, _ = random_form(0, ("many", "valves"))
    search = BranchAndBound(BlindTracker(form, 1e-8), recording=True)
    search.run(4)
    (tree,) = search.evidence().trees
    assert len(form.rows) == 201 and 1 < tree.prices.any(axis=0).sum() <= 5


@pytest.mark.parametrize(
    "features", [("equality", "valves"), ("areas", "loss"), ("rows", "tariff", "chp")], ids=sample_id
)
@pytest.mark.slow
def test_a_front_encloses_the_optimum_under_a_cap(features):
    needs_scip()
    form, _ = random_form(1, (*features, "emission"), 3)
    enclosure = Enclosure(form, 1e-3, Clock(120), None)
    enclose_by_boxes(enclosure, find_ends(enclosure))
    assert max(breach(form, x) for x in enclosure.X) <= 1e-6
    (emissions, costs), line = enclosure.points.T, lower_line(enclosure.cover, 0.0)
    cap = emissions[len(emissions) // 2]
    least, optimum = scip_optimum(form.capped(cap))
    below, above = np.interp(cap, *line.T), costs[len(costs) // 2]
    assert below <= optimum * (1 + 1e-7) and least * (1 - 1e-7) <= above <= below + 0.02 * np.ptp(costs)
