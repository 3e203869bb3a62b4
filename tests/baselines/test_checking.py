"""`certify` holds its own bound to the independent checker, and says when it could not."""

import json
from math import inf

import pytest

from ed_plugins import Certificate, InputError, InputWarning, SolverError, certify, load_system, verify
from ed_plugins.baselines import _checking, _routes
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.search import BranchAndBound
from ed_plugins.baselines._proofs import checker
from tests.support import random_system

OPTIMUM = 8234.07173
"""Of vp3."""
DAY = load_system("ded5").replace(demand=load_system("ded5").demand[:3])


@pytest.fixture
def blind_spot(monkeypatch):
    """Make the search overlook the outputs of unit 1 around its optimum, as a fault in a hull would."""
    honest = HourRelaxation.__init__

    def narrowed(self, system):
        honest(self, system)
        self.roots.low[:, 0] = 400.0

    monkeypatch.setattr(HourRelaxation, "__init__", narrowed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("system", ["vp13", "poz6", "chp7-case1", DAY], ids=lambda s: getattr(s, "name", s))
def test_a_bound_is_checked_by_default(system):
    found = certify(system)
    assert (found.status, found.checked, found.why_unchecked, found.proof_bound) == ("optimal", True, "", None)


@pytest.mark.filterwarnings("error")
def test_a_horizon_of_one_hour_is_checked():
    found = certify(DAY.with_demand([410]))
    assert (found.status, found.method, found.checked) == ("optimal", "paths", True)


def test_a_refuted_tree_gives_way_to_the_milp(blind_spot):
    false = certify("vp3", check=False)
    assert false.status == "optimal" and false.lower_bound > OPTIMUM + 1 and not false.checked
    with pytest.warns(UserWarning, match="the checker supports a bound of .*, but the search gave"):
        found = certify("vp3")
    assert (found.status, found.method, found.cost) == ("optimal", "milp", pytest.approx(OPTIMUM))
    assert not found.checked and "a solver's word" in found.why_unchecked
    assert max(step.lower_bound for step in found.history) <= found.lower_bound <= OPTIMUM


def test_without_time_for_the_milp_only_the_supported_bound_is_left(blind_spot, monkeypatch, tmp_path):
    monkeypatch.setattr(_checking, "ask_solver", lambda *_: None)
    with pytest.warns(UserWarning, match="withdrawn"):
        found = certify("vp3", proof=tmp_path / "p")
    assert (found.status, found.checked) == ("bounded", True) and "the checker supports" in found.reason
    assert found.lower_bound == found.proof_bound <= verify("vp3", tmp_path / "p").lower_bound <= OPTIMUM


def test_a_bound_that_a_dispatch_contradicts_gives_way_too(monkeypatch):
    def too_high(search, *_):
        search._tracker.raise_bound(9000, "branch")

    monkeypatch.setattr(BranchAndBound, "run", too_high)
    with pytest.raises(SolverError, match="above the cost"):
        certify("vp3", check=False)
    with pytest.warns(UserWarning, match="a feasible dispatch contradicts"):
        found = certify("vp3")
    assert (found.status, found.checked, found.lower_bound) == ("optimal", False, pytest.approx(OPTIMUM))


@pytest.mark.parametrize("method", ["milp", "nlp"])
def test_a_solvers_word_says_so(method):
    found = certify("vp3", method=method)
    assert (found.checked, found.why_unchecked) == (False, "it rests on a solver's word alone")


def test_the_tree_follows_a_solver_that_closed_the_gap_first(monkeypatch):
    monkeypatch.setattr(_routes, "_MOST_OUTPUTS", 2)
    found = certify("vp3")
    assert (found.status, found.method, found.checked) == ("optimal", "milp", True)


def test_a_check_without_time_says_so_and_its_proof_still_holds(monkeypatch, tmp_path):
    monkeypatch.setattr(_checking, "_GRACE", -1.0)
    found = certify(DAY, time_limit=0, proof=tmp_path / "p")
    assert (found.status, found.checked, found.why_unchecked) == ("time_limit", False, "there was no time to check it")
    checked = verify(DAY, tmp_path / "p")
    assert checked.supported and checked.stated_bound == found.proof_bound == pytest.approx(found.lower_bound)


def test_the_bound_of_the_charges_alone_is_checked(monkeypatch):
    def stop(*_):
        raise _routes.OutOfTime

    monkeypatch.setattr("ed_plugins.baselines._dynamic.rounds.Paths", stop)
    found, first = certify(DAY, method="branch"), certify(DAY, time_limit=0, check=False)
    assert found.checked and first.lower_bound + 1 < found.lower_bound


@pytest.mark.parametrize("system", [load_system("vp3", demand=5000), DAY.replace(demand=[400, 900])])
def test_infeasibility_is_checked(system):
    found = certify(system)
    assert (found.status, found.lower_bound, found.checked) == ("infeasible", inf, True)


def test_the_check_can_be_skipped(cli, monkeypatch):
    assert "checked      yes" in cli("certify", "vp3").out and cli("certify", "vp3", "--json").json["checked"]
    monkeypatch.setattr(checker, "Checker", None)
    assert "checked      no: no check was made" in cli("certify", "vp3", "--no-check").out
    with pytest.raises(InputError, match="check: must be True or False"):
        certify("vp3", check="no")


@pytest.mark.parametrize(("options", "words"), [({"gap": 0}, "rounding"), ({"method": "nlp"}, "convex relaxation")])
def test_a_bounded_run_says_why(options, words):
    found = certify("vp3", **options)
    assert found.status == "bounded" and words in found.reason


def test_a_proof_that_cannot_be_written_keeps_the_certificate(cli, monkeypatch, tmp_path):
    def full(path, *_):
        raise InputError(f"{path}: cannot write: No space left on device")

    monkeypatch.setattr("ed_plugins.baselines._proofs.write.write_atomic", full)
    with pytest.warns(InputWarning, match="No space left"):
        found = certify("vp3", proof=tmp_path / "p")
    assert (found.status, found.checked, found.proof_bound) == ("optimal", True, None)
    run = cli("certify", "vp3", "--proof", tmp_path / "p", "--out", tmp_path / "c.json", "--json")
    assert run.status == 2 and run.json["cost"] == Certificate.load(tmp_path / "c.json").cost == found.cost


@pytest.mark.parametrize(("proof_bound", "checked"), [(None, False), (8234.0717, True), (8000.0, False)])
def test_a_certificate_of_format_1_is_checked_if_its_proof_was(proof_bound, checked, tmp_path):
    data = {key: value for key, value in certify("vp3").to_dict().items() if "checked" not in key} | {"format": 1}
    (tmp_path / "c.json").write_text(json.dumps(data | ({"proof_bound": proof_bound} if proof_bound else {})))
    assert Certificate.load(tmp_path / "c.json").checked == checked


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_random_systems_are_checked(seed):
    system = random_system(seed, ["valves", "zones", "fuels", "loss", "chp", "emission", "emission_cap"][seed % 4 :])
    assert certify(system, method="branch", time_limit=30).checked
