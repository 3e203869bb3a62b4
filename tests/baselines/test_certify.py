"""What `certify` promises besides a valid bound: statuses, limits, starts, solvers and refusals."""

import subprocess
import sys
from math import inf

import numpy as np
import pytest

from ed_plugins import InputError, InputWarning, SolverError, System, certify, load_system, price, stored_certificate
from ed_plugins.baselines import _checking, _clock
from ed_plugins.baselines._solvers.call import Outcome
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.models._linear import LinearModel
from tests.baselines.oracle import assert_sound, needs_scip
from tests.support import REGIONS, reference

ZONED = {"pmin": 0, "pmax": 100, "c1": 5, "zones": [(10, 90)]}
IMPOSSIBLE = {
    "above the most that the units can supply, 200 MW": System(demand=201, units=[ZONED] * 2),
    "below the least": System(demand=9, units=[{"pmin": 0, "pmax": 50, "c1": 1, "p0": 30, "ramp_down": 20}]),
    "99 MW net of losses": System(demand=99.5, units=[ZONED], loss={"B": [[1e-4]]}),
    "heat demand, 500, is above": System(demand=100, heat_demand=500, chp_units=[{"p1": 1, "region": REGIONS[0]}]),
    "in hour 2": System(demand=[5, 300], units=[ZONED]),
    "prohibited zones": System(demand=50, units=[ZONED] * 2),
    "CHP regions": System(demand=85, heat_demand=170, chp_units=[{"p1": 1, "region": REGIONS[0]}]),
    "zones and the losses": System(demand=109.9, units=[ZONED] * 2, loss={"B": [[1e-4, 0], [0, 1e-4]]}),
}


@pytest.mark.parametrize("reason", IMPOSSIBLE)
@pytest.mark.parametrize("method", ["auto", "branch", "milp", "scip"])
def test_an_impossible_demand_gets_its_reason(reason, method):
    if method == "scip":
        needs_scip()
    certificate = certify(IMPOSSIBLE[reason], method=method)
    assert (certificate.status, certificate.lower_bound, certificate.dispatch) == ("infeasible", inf, None)
    assert reason in certificate.reason


def test_nlp_proves_only_what_the_convex_relaxation_shows():
    assert certify(IMPOSSIBLE["CHP regions"], method="nlp").status == "infeasible"
    bridged = certify(IMPOSSIBLE["prohibited zones"], method="nlp")
    assert (bridged.status, bridged.dispatch) == ("bounded", None)


def test_a_demand_that_misses_a_zone_edge_within_the_tolerance_is_met():
    system = System(demand=20 + 5e-7, units=[ZONED] * 2)
    assert_sound(system, certify(system))


def test_nlp_gives_the_textbook_marginal_price():
    units = [{"pmin": 0, "pmax": 500, "c1": 8, "c2": 0.002}, {"pmin": 0, "pmax": 500, "c1": 7, "c2": 0.003}]
    certificate = certify(System(demand=500, units=units), method="nlp")
    assert certificate.status == "optimal"
    assert certificate.prices == {"power": pytest.approx(8.8, rel=1e-5)}


@pytest.mark.parametrize(("name", "kind"), [("poz6", "power"), ("chp4", "power"), ("chp4", "heat")])
def test_a_marginal_price_is_the_slope_of_the_bound(name, kind):
    system, key = load_system(name), "demand" if kind == "power" else "heat_demand"
    low, high = (certify(system.replace(**{key: getattr(system, key) + step}), method="nlp") for step in (-0.5, 0.5))
    assert certify(system, method="nlp").prices[kind] == pytest.approx(high.lower_bound - low.lower_bound, rel=1e-3)


def test_nlp_polishes_a_start_on_a_system_that_it_cannot_close():
    best = np.array(reference("vp13")["power"])
    start = best + np.append([-0.3, 0.3], np.zeros(11))
    certificate = certify("vp13", method="nlp", start=start)
    assert certificate.status == "bounded"
    assert certificate.cost == pytest.approx(reference("vp13")["cost"], rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "branch", "milp"])
def test_a_loose_gap_stops_early_and_a_gap_of_zero_ends(method):
    assert 1e-7 < certify("vp40", gap=1e-3, method=method).gap <= 1e-3
    exact = certify("vp3", gap=0, method=method)
    assert exact.status == "bounded"
    assert exact.gap < 1e-9


def test_the_callback_sees_the_history():
    seen = []
    history = certify("vp13", callback=seen.append).history
    assert tuple(seen) == history
    _, bounds, costs = np.array(history).T
    assert (bounds[1:] >= bounds[:-1]).all() and (costs[1:] <= costs[:-1]).all()


def test_a_start_that_leans_on_the_tolerance_is_no_contradiction():
    system = System(demand=1, units=[{"pmin": 0, "pmax": 1, "c1": 100, "c2": 1}] * 2)
    start = [0.5, 0.5 - 9e-7]
    certificate = certify(system, start=start, gap=0)
    assert_sound(system, certificate)
    assert certificate.cost == price(system, start) < 100.5 * (1 - 1e-7)


def test_an_infeasible_start_is_repaired_with_a_warning():
    with pytest.warns(InputWarning, match=r"start: breaks power_balance by 50, so it was repaired"):
        certificate = certify("vp3", start={"power": [300, 400, 200]})
    assert certificate.status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [1, 2]}, "start: dispatch: has 2 values"),
        ({"start": [1, 2, np.nan]}, "must be finite"),
        ({"gap": -1}, "gap"),
        ({"gap": np.nan}, "gap"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": "5"}, "time_limit"),
        ({"method": "lp"}, "one of auto, branch, milp, nlp, scip"),
        ({"solver": "higs"}, "did you mean 'highs'"),
        ({"solver": "ipopt"}, "not a MILP solver"),
        ({"solver": "cbc", "method": "scip"}, "always uses SCIP"),
        ({"solver": "cbc", "method": "branch"}, "needs no solver"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        certify("vp3", **options)


@pytest.mark.slow
def test_scip_says_how_to_install_it():
    code = "import sys; sys.modules['pyscipopt'] = None; from ed_plugins._cli.app import main; main()"
    run = subprocess.run(
        [sys.executable, "-c", code, "certify", "vp3", "--method=scip"], capture_output=True, text=True
    )
    assert run.returncode == 2
    assert "pip install pyscipopt" in run.stderr


@pytest.mark.parametrize("solver", ["scip_direct", "appsi_highs"])
def test_another_solver_proves_the_same(solver):
    if solver == "scip_direct":
        needs_scip()
    certificate = certify("vp13", solver=solver)
    assert certificate.status == "optimal"
    assert certificate.lower_bound <= reference("vp13")["cost"]
    assert "highs" not in certificate.versions
    assert certify("poz15", solver=solver, method="nlp").gap <= 1e-7


@pytest.mark.parametrize("bound", [1e6, inf])
def test_a_bound_above_a_feasible_cost_is_an_error(bound, monkeypatch):
    monkeypatch.setattr(Solver, "solve", lambda *_, **__: Outcome(bound, inf))
    with pytest.raises(SolverError, match="above the cost"):
        certify("vp3", method="milp")


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    now = [0.0]
    monkeypatch.setattr(_clock, "perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize("method", ["milp", "nlp"])
def test_the_time_limit_holds_while_a_model_is_built(method, clock, monkeypatch):
    add_cell = LinearModel._add_cell

    def slowly(*arguments):
        clock[0] += 1
        add_cell(*arguments)

    monkeypatch.setattr(LinearModel, "_add_cell", slowly)
    certificate = certify("vp40", time_limit=5, method=method)
    assert (certificate.status, certificate.seconds) == ("time_limit", pytest.approx(5))
    assert_sound(load_system("vp40"), certificate)
    assert 121_000 < certificate.lower_bound <= stored_certificate("vp40").cost


def test_a_dynamic_system_has_a_time_limit_by_default(monkeypatch):
    limits = []
    monkeypatch.setattr(_checking, "prove", lambda tracker, *_, **__: limits.append(tracker.remaining))
    certify("ded5"), certify("ded5", time_limit=inf), certify("vp3")
    assert limits == [pytest.approx(60, abs=30), inf, inf]


def test_reading_certificates_imports_no_solver():
    code = "import sys, ed_plugins; ed_plugins.stored_certificate('vp3'); print({'pyomo', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
