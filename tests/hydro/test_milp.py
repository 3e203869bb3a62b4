"""The methods that rest on a solver, on systems with plants."""

from contextlib import suppress
from math import inf

import numpy as np
import pytest

from ed_plugins import certify, load_system, stored_certificate
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._routes import ask_solver
from ed_plugins.baselines._tracker import Tracker
from tests.baselines.oracle import needs_scip
from tests.hydro.cascades import cascade, mixed_cascade
from tests.hydro.reference import scip_optimum
from tests.hydro.test_models import one_plant
from tests.variants import plain

pytestmark = pytest.mark.slow


def tracked(system, method, gap=1e-6):
    if method == "scip":
        needs_scip()
    tracker = Tracker(form_of(system), gap)
    with suppress(OutOfTime):
        ask_solver(tracker, method, "highs")
    if tracker.best is not None:
        assert plain.are_feasible(system, tracker.best[None])[0]
        assert tracker.cost == pytest.approx(plain.cost(system, tracker.best[None])[0], rel=1e-12)
    return tracker


def assert_closed_on(tracker, optimum):
    assert tracker.lower_bound <= optimum * (1 + 1e-7)
    assert tracker.gap <= 1e-6
    assert tracker.cost == pytest.approx(optimum, rel=2e-6)


def in_other_water(system, unit, below):
    """The same problem with all water multiplied by `unit`, and then `below` more in every reservoir."""

    def changed(plant):
        vv, qq, vq = (c / unit**2 for c in (plant.output.vv, plant.output.qq, plant.output.vq))
        v, q, c0 = plant.output.v / unit, plant.output.q / unit, plant.output.c0
        output = {"vv": vv, "qq": qq, "vq": vq, "v": v - 2 * vv * below, "q": q - vq * below}
        output["c0"] = c0 - v * below + vv * below**2
        flows = {name: np.multiply(getattr(plant, name), unit).tolist() for name in ("qmin", "qmax", "inflow", "zones")}
        volumes = {name: getattr(plant, name) * unit + below for name in ("vmin", "vmax", "v_start", "v_end")}
        return dict(plant, output=output, **flows, **volumes)

    return system.replace(hydro=[changed(plant) for plant in system.hydro])


@pytest.mark.parametrize("seed", range(8))
def test_each_method_agrees_with_scip(seed):
    needs_scip()
    system, _ = mixed_cascade(seed, without=["chp"], hours=seed % 4)
    bound, optimum = scip_optimum(system)
    assert bound == pytest.approx(optimum, rel=1e-7)
    assert_closed_on(tracked(system, "milp"), optimum)
    assert_closed_on(tracked(system, "scip"), optimum)
    assert tracked(system, "nlp").lower_bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("method", ["milp", "scip"])
class TestWaterIsNotWasted:
    def test_a_plant_idles_to_keep_its_pmax(self, method):
        assert_closed_on(tracked(one_plant([100, 100], pmax=10), method), 1900)

    def test_a_low_demand_keeps_a_plant_from_its_best_discharges(self, method):
        # The first hour takes 7 MW at most, at a discharge of 7, which leaves 5 for the second.
        assert_closed_on(tracked(one_plant([7, 100]), method), 10 * (100 - 15))

    def test_more_power_than_the_demand_is_infeasible(self, method):
        # The discharges that give 11.9 MW at most are above 4 + sqrt(4.1), and two of them release more than 12.
        assert tracked(one_plant([11.9, 11.9], qmin=5, qmax=7), method).lower_bound == inf


@pytest.mark.parametrize("method", ["milp", "nlp", "scip"])
@pytest.mark.parametrize(("demand", "changes"), [(213, {}), (100, {"qmax": 5}), (100, {"pmin": 13})])
def test_too_little_power_or_water_is_proven(demand, changes, method):
    assert tracked(one_plant([demand, demand], **changes), method).lower_bound == inf


@pytest.mark.parametrize("method", ["milp", "scip"])
@pytest.mark.parametrize(("unit", "below"), [(1e-3, 0), (1e4, 0), (1, 1e4)])
def test_the_unit_and_the_zero_of_water_do_not_matter(unit, below, method):
    needs_scip()
    system, _ = cascade(3, ["pmin"])
    assert_closed_on(tracked(in_other_water(system, unit, below), method), scip_optimum(system)[1])


@pytest.mark.parametrize("method", ["milp", "scip"])
def test_a_reservoir_may_end_far_below_its_start(method):
    # The plant gives its volume in MW, so it keeps all 20 for the first hour and has 8 in the second.
    assert_closed_on(tracked(one_plant([100, 100], output={"v": 1}), method), 10 * (200 - 20 - 8))


def test_scip_does_not_contradict_the_stored_schedule():
    needs_scip()
    assert certify("ht4-1", method="scip", time_limit=5).lower_bound <= stored_certificate("ht4-1").cost


def test_the_convex_relaxation_closes_a_convex_cascade_and_prices_its_demand():
    tracker = tracked(one_plant([100, 100], pmin=0), "nlp")
    assert_closed_on(tracker, 10 * (200 - 24))
    assert tracker.prices["power"] == pytest.approx([10, 10])


def test_the_milp_bounds_a_day_in_which_a_plant_idles():
    tracker = tracked(load_system("ht4-1"), "milp", gap=1e-4)
    assert tracker.gap <= 1e-4
    assert tracker.lower_bound <= 922_319.742
