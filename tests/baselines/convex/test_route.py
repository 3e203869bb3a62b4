"""A convex horizon is solved as one program, whose multipliers are its proof."""

from math import inf

import numpy as np
import pytest

from ed_plugins import System, Unit, certify, load_system, verify, violations
from ed_plugins._system.statement import form_of
from ed_plugins.baselines import _routes
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex import newton, route
from ed_plugins.baselines._convex.bound import evidence_of, lagrangian_bound
from ed_plugins.baselines._convex.program import Program
from ed_plugins.baselines._convex.segments import convex_segments, is_convex
from ed_plugins.baselines._proofs.write import proof_of, with_checked_bound
from tests.baselines.convex.systems import convex_system
from tests.support import random_system

MIXES = [
    [],
    ["linear"],
    ["fixed", "reserve"],
    ["loss", "convex_cubic"],
    ["piecewise", "reserve", "loss"],
    ["emission_price"],
    ["emission_cap", "linear"],
    ["emission_cap", "piecewise", "reserve"],
]
CHEAP = {"pmin": 0, "pmax": 100, "c1": 10, "ramp_up": 20, "ramp_down": 30}
DEAR = {"pmin": 0, "pmax": 100, "c1": 25}
BY_HAND = System(units=[CHEAP, DEAR], demand=[10, 90, 90, 90, 30])
"""The cheap unit gives 10, 30, 50, 60 and 30 MW, so the optimum is 180 * 10 + 130 * 25."""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hours", [1, 5])
@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_the_gap_is_closed_and_the_proof_verifies(features, hours, tmp_path):
    system = convex_system(len(features), features, hours=hours)
    found = certify(system, gap=1e-9, proof=tmp_path / "p")
    assert (found.status, found.method, found.checked) == ("optimal", "convex", True)
    assert not violations(system, found.dispatch)
    verified = verify(system, tmp_path / "p")
    assert verified.supported and verified.gap <= 1e-9


@pytest.mark.parametrize("options", [{}, {"method": "branch"}, {"method": "milp"}, {"check": False}, {"gap": 0}])
def test_a_case_solved_by_hand(options):
    found = certify(BY_HAND, **options)
    assert (found.method, found.checked) == ("convex", options.get("check", True))
    assert 5050 - 1e-5 < found.lower_bound <= 5050 and found.cost == pytest.approx(5050, abs=1e-6)


@pytest.mark.parametrize("demand", [[200, 200], [0, 0, 0], [0, 120], [200, 70]], ids=str)
def test_a_horizon_with_no_room_at_all(demand):
    found = certify(BY_HAND.with_demand(demand))
    assert (found.status, found.checked) == ("optimal", True)
    assert found.cost == pytest.approx({400: 7000, 0: 0, 120: 2700, 270: 4200}[sum(demand)], abs=1e-5)


def test_a_horizon_that_only_its_ramps_make_infeasible():
    found = certify(BY_HAND.with_demand([0, 100, 150]))
    assert (found.status, found.lower_bound, found.checked, found.prices) == ("infeasible", inf, True, {})


@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_any_point_and_multipliers_give_a_valid_bound(seed):
    system, rng = convex_system(seed, MIXES[seed]), np.random.default_rng(seed)
    program = Program(form_of(system), convex_segments(form_of(system).arrays))
    best = newton.solve(program, Clock(), 1e-10)
    for noise in (1e-4, 1e-2, 1.0):
        y = np.clip(best.point.y + 20 * noise * rng.normal(size=len(program.lower)), program.lower, program.upper)
        multipliers = best.multipliers * np.exp(noise * rng.normal(size=len(best.multipliers)))
        multipliers[program.sums.constraint_of[0, 0]] -= 30 * noise
        spoilt = newton.Solution(program, program.at(y), multipliers, True)
        bound = lagrangian_bound(spoilt)
        checked = with_checked_bound(system, proof_of(system, evidence_of(spoilt, bound))).lower_bound
        assert bound - 1e-9 * abs(bound) <= checked <= best.point.cost


@pytest.mark.parametrize("check", [True, False])
def test_the_paths_go_on_from_a_poor_answer_of_the_solver(check, monkeypatch):
    def poor(*arguments):
        solution = newton.solve(*arguments)
        return solution._replace(multipliers=solution.multipliers / 2)

    monkeypatch.setattr(route, "solve", poor)
    found = certify(BY_HAND, method="branch", check=check)
    assert (found.status, found.method, found.checked) == ("optimal", "paths", check)
    assert found.lower_bound <= 5050 and found.prices["power"][1] == pytest.approx(25)


@pytest.mark.parametrize("feature", ["valves", "zones", "fuels", "concave"])
def test_what_is_not_convex(feature):
    assert not is_convex(form_of(random_system(1, [feature], n_units=8, hours=2)).arrays)


def test_a_large_program_is_fitted_into_the_time_left(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_UNTIMED", 0)
    assert certify(BY_HAND).method == "convex"
    assert not newton.is_affordable(form_of(load_system("quad110").with_demand([15000] * 200)).arrays, Clock(0.01))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3 * len(MIXES)))
def test_the_paths_and_scip_agree(seed, monkeypatch):
    system = convex_system(100 + seed, MIXES[seed % len(MIXES)], n_units=3, hours=3)
    found = certify(system)
    assert (found.status, found.checked) == ("optimal", True)
    monkeypatch.setattr(_routes, "bound_if_convex", lambda _: None)
    for method in ("branch", "scip"):
        other = certify(system, method=method, gap=1e-5, time_limit=5)
        assert other.lower_bound <= found.cost + 1e-5 and found.lower_bound <= other.cost + 1e-5


def test_ranges_that_join_where_the_cost_and_its_slope_vanish_are_convex():
    unit = Unit.from_function(lambda p: max(0, p - 51.3) ** 2, 0, 100)
    certificate = certify(System(demand=[120, 150], units=[unit, {"pmin": 0, "pmax": 100, "c1": 20}]))
    assert (certificate.method, certificate.checked) == ("convex", True)
    assert certificate.cost == pytest.approx(2 * 10**2 + 20 * (270 - 2 * 61.3))
