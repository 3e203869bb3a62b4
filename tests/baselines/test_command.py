import json

import pytest

from ed_plugins import Certificate, price, violations
from ed_plugins._system.catalogue import catalogue_system
from ed_plugins.baselines import _checking


def test_json_output_is_a_dispatch_a_start_and_the_saved_certificate(cli, tmp_path):
    run = cli("certify", "chp5", "--json", "--out", tmp_path / "c.json")
    system = catalogue_system("chp5")
    assert (run.status, run.json["status"]) == (0, "optimal")
    assert not violations(system, run.json) and price(system, run.json) == run.json["cost"]
    assert "lower bound" in run.err
    assert Certificate.load(tmp_path / "c.json").to_dict() == run.json
    again = cli("certify", "chp5", "--json", "--start", tmp_path / "c.json")
    assert again.json["history"][0][1:] == [None, run.json["cost"]]


def test_the_table_shows_bounds_prices_and_the_dispatch(cli):
    run = cli("certify", "chp4", "--method", "nlp")
    assert run.status == 0
    assert all(text in run.out for text in ("9,257.075", "power price  26.7800", "heat price   11.5600", "MWth"))


def test_an_infeasible_demand_exits_with_1(cli):
    run = cli("certify", "vp3", "--demand", 5000, "--json")
    assert (run.status, run.json["status"], run.json["lower_bound"]) == (1, "infeasible", None)
    assert "1200 MW" in run.json["reason"]


def test_ctrl_c_prints_the_certificate_and_exits_with_130(cli, monkeypatch):
    def interrupted(tracker, *_, **__):
        tracker.raise_bound(8000, "branch")
        raise KeyboardInterrupt

    monkeypatch.setattr(_checking, "prove", interrupted)
    run = cli("certify", "vp3", "--json")
    assert (run.status, run.json["status"], run.json["lower_bound"]) == (130, "interrupted", pytest.approx(8000))


@pytest.mark.parametrize("option", ["--gap=-1", "--method=x", "--solver=x", "--out={}/no/c.json", "--start={}/s.json"])
def test_bad_input_exits_with_2(cli, option, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"power": [1, 2]}))
    run = cli("certify", "vp3", option.format(tmp_path))
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("error: ")


@pytest.mark.parametrize("rule", [[], ["--emission-price", 800], ["--emission-cap", 0.2], ["--reserve", 0.2]])
def test_a_proof_is_written_for_verify(cli, rule, tmp_path):
    made = cli("certify", "eed6", *rule, "--proof", tmp_path / "p", "--json")
    checked = cli("verify", "eed6", tmp_path / "p", *rule, "--json")
    assert (made.status, checked.status) == (0, 0) and "warning" not in made.err
    assert made.json["lower_bound"] <= made.json["proof_bound"] <= checked.json["lower_bound"] <= made.json["cost"]
    assert checked.json["power"] == made.json["power"]


def test_an_infeasible_demand_gets_a_proof(cli, tmp_path):
    made = cli("certify", "vp3", "--demand", 5000, "--proof", tmp_path / "p")
    assert made.status == 1 and "proof's bound  infeasible" in made.out
    checked = cli("verify", "vp3", tmp_path / "p", "--demand", 5000, "--json")
    assert (checked.status, checked.json["infeasible"], checked.json["lower_bound"]) == (0, True, None)
    assert cli("verify", "vp3", tmp_path / "p").status == 1


def test_a_proof_replaces_no_other_file_of_the_command(cli, tmp_path):
    catalogue_system("vp3").save(path := tmp_path / "s.json")
    before = path.read_bytes()
    assert cli("certify", path, "--proof", path).status == 2 and path.read_bytes() == before
    assert cli("certify", "vp3", "--proof", tmp_path / "c", "--out", tmp_path / "c").status == 2
    assert cli("certify", "vp3", "--proof", tmp_path).status == 2
