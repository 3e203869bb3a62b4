from dataclasses import replace
from math import inf

import numpy as np
import pytest

from ed_plugins import InputWarning, System, audit, emission, load_system, price, stored_certificate, stored_front
from ed_plugins._audit import bounds
from ed_plugins._audit.refutation import refutes
from ed_plugins._system.dispatch import Dispatch, violations

OPTIMUM = ["300.2669", "400", "149.7331"]


@pytest.fixture
def stored(monkeypatch):
    def store(**changes):
        certificate = replace(stored_certificate("vp3"), **{"checked": True, "why_unchecked": "", **changes})
        monkeypatch.setattr(bounds, "stored_certificate", lambda system: certificate)

    return store


@pytest.mark.parametrize(("why", "words"), [("", "(checked)"), ("no time", "(not checked: no time)")])
def test_the_audit_says_whether_its_bound_is_checked(cli, stored, why, words):
    stored(checked=not why, why_unchecked=why)
    assert f"8,234.0717 {words}" in cli("audit", "vp3", "--claimed", 8300).out
    content = cli("audit", "vp3", "--claimed", 8300, "--json").json
    assert (content["checked"], content["why_unchecked"]) == (not why, why)


@pytest.mark.parametrize("bound", [8234.08, 9000, inf])
def test_a_feasible_dispatch_below_the_bound_is_never_confirmed(stored, bound):
    stored(lower_bound=bound)
    with pytest.warns(RuntimeWarning, match="the lower bound is wrong"):
        found = audit("vp3", OPTIMUM)
    assert (found.verdict, found.holds, found.checked) == ("below_bound", False, False)


@pytest.mark.parametrize(
    ("dispatch", "claimed", "verdict"),
    [([300, 400, 149], None, "below_bound"), (OPTIMUM, 1, "misreported"), (["300.0", 400, 140], None, "infeasible")],
)
def test_a_wrong_bound_is_named_under_any_verdict(stored, dispatch, claimed, verdict):
    stored(lower_bound=9000)
    with pytest.warns(RuntimeWarning, match="below the bound 9,000"):
        assert audit("vp3", dispatch, claimed).verdict == verdict


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_the_command_names_a_wrong_bound_first(cli, stored, tmp_path):
    stored(lower_bound=9000)
    (tmp_path / "dispatch.csv").write_text(",".join(OPTIMUM))
    outcome = cli("audit", "vp3", tmp_path / "dispatch.csv")
    assert (outcome.status, outcome.out.startswith("WRONG BOUND"), "confirmed" in outcome.out) == (1, True, False)
    assert "warning: vp3: the lower bound is wrong" in outcome.err


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_solve_names_a_wrong_bound_first(cli, tmp_path):
    replace(stored_certificate("vp3"), lower_bound=9000, cost=9000, proof_bound=None).save(tmp_path / "wrong.json")
    command = "solve", "vp3", "--evals", 200, "--certificate", tmp_path / "wrong.json"
    outcome = cli(*command)
    assert (outcome.status, outcome.out.startswith("WRONG BOUND"), "is wrong" in outcome.err) == (1, True, True)
    content = cli(*command, "--json").json
    assert content["checked"] is False and "below the bound 9,000" in content["refutation"]


def test_rounding_and_a_users_tolerance_refute_no_bound():
    rounded = audit("vp3", [299, 400, 150])
    assert (rounded.verdict, rounded.refutation) == ("confirmed", "") and rounded.gap < 0
    with pytest.warns(InputWarning, match="costs less than any feasible one"):
        found = audit("vp3", ["200.00", 400, 150], tolerance=100)
    assert (found.causes, found.refutation) == (("tolerance",), "") and found.repaired_cost > found.lower_bound


def test_violations_that_no_one_rounding_mends_are_caught_by_the_bound(stored):
    units = [{"pmin": 0, "pmax": 100, "c1": 10, "ramp_up": 10.05}, {"pmin": 0, "pmax": 100, "c1": 20}]
    stored(lower_bound=10 * (49.5 + 59.55) + 20 * 40.45)
    found = audit(System(demand=[49.5, 100], units=units), [[50, 0], [61, 39]])
    assert (found.verdict, found.violations, found.refutation) == ("impossible", (), "")


def test_a_feasible_dispatch_below_the_lower_line_is_never_confirmed(monkeypatch):
    front = stored_front("eed6")
    point = front.points[len(front.points) // 2]
    monkeypatch.setattr(bounds, "stored_front", lambda system: replace(front, lower=front.lower + np.array([0, 5])))
    with pytest.warns(RuntimeWarning, match="at its emission"):
        found = audit("eed6", point.dispatch, claimed_emission=f"{point.emission - 2e-5:.4f}", time_limit=0)
    assert (found.verdict, found.checked_at_emission) == ("below_bound", False)


def test_what_the_tolerance_saves_refutes_nothing():
    system = System(demand=1, units=[{"pmin": 0, "pmax": 2, "c0": -5000, "c1": 5000}])
    assert not refutes(system, price(system, [1 - 1e-6]), None, 0.0)
    assert refutes(system, price(system, [1 - 1e-5]), None, 0.0)
    units = [{"pmin": 0, "pmax": 100, "c1": c1, "emission": {"c2": 1e-4}} for c1 in (10, 20)]
    capped, over = load_system(System(demand=100, units=units, emission_cap=0.5)), Dispatch([50.07, 49.93])
    assert emission(capped, over) > 0.5 and not violations(capped, over)
    assert not refutes(capped, price(capped, over), over, 1500.0)
