"""The multipliers of a horizon's convex stand-in."""

import numpy as np
import pytest

from ed_plugins import System, load_system
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._convex.duals import relaxed_duals
from tests.support import random_system

CHEAP = {"pmin": 0, "pmax": 100, "c1": 10, "ramp_up": 20, "ramp_down": 30}
DEAR = {"pmin": 0, "pmax": 100, "c1": 25}


def test_the_signs_are_those_of_a_case_solved_by_hand():
    """One more MW in hour 1 lets the cheap unit save 15 in hour 2, and so it is with the last hour."""
    duals = relaxed_duals(form_of(System(units=[CHEAP, DEAR], demand=[10, 90, 90, 90, 30])), 10)
    assert duals.schedule[:, 0] == pytest.approx([10, 30, 50, 60, 30], abs=0.05)
    assert duals.prices[:, 0] == pytest.approx([-20, 25, 25, 25, -5], abs=0.05)
    assert duals.ramp_up == pytest.approx(np.transpose([[0, 30, 15, 0, 0], [0] * 5]), abs=0.05)
    assert duals.ramp_down == pytest.approx(np.transpose([[0, 0, 0, 0, 15], [0] * 5]), abs=0.05)


def test_a_concave_cost_gives_way_to_its_chord():
    concave = {"pmin": 10, "pmax": 110, "c1": 20, "c2": -0.05}
    duals = relaxed_duals(form_of(System(units=[concave], demand=[30, 80])), 10)
    assert duals.prices[:, 0] == pytest.approx([14, 14], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_any_horizon_gets_a_schedule_within_its_ramps(seed):
    features = ["ramps", "valves", "zones", "fuels", "concave", "fixed", "indefinite", "reserve", "emission_cap"]
    system = random_system(seed, features, n_units=5, hours=6)
    duals = relaxed_duals(form_of(system), 10)
    assert (np.diff(duals.schedule, axis=0) <= [unit.ramp_up + 1e-3 for unit in system.units]).all()
    assert (duals.prices[:, 1:] * [1, 1, -1] >= 0).all()
    assert np.ptp(duals.prices[:, -1]) == 0


def test_there_are_none_without_time_or_a_schedule():
    assert relaxed_duals(form_of(load_system("ded5")), 0) is None
    assert relaxed_duals(form_of(System(units=[CHEAP], demand=[10, 90])), 10) is None
