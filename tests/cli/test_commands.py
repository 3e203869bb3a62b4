import json
import subprocess
import sys

import pytest

from ed_plugins import list_systems, load_system, price, violations
from ed_plugins._cli.system_options import SystemOptions


def test_list_gives_every_system_with_its_bounds(cli):
    systems = cli("list", "--json").json["systems"]
    assert [system["name"] for system in systems] == list(list_systems())
    assert all(system["lower_bound"] <= system["cost"] for system in systems)
    assert "121,412.5355" in cli("list").out


@pytest.mark.parametrize("name", ["vp3", "poz6", "mf10", "chp7-case2", "ded5-loss"])
def test_show_gives_the_data_and_the_provenance(cli, name):
    system = load_system(name)
    assert system.provenance in cli("show", name).out
    assert cli("show", name, "--json").json["units"] == system.to_dict()["units"]


def test_options_vary_the_system_and_a_stored_bound_follows_the_content(cli):
    assert cli("show", "vp40", "--copies", 2, "--json").json["cost"] == pytest.approx(242_794.7295)
    varied = cli("show", "chp5", "--demand", 250, "--heat-demand", 175, "--json").json
    assert (varied["demand"], varied["heat_demand"], varied["lower_bound"]) == (250, 175, None)


@pytest.mark.parametrize(("name", "algorithm"), [("poz6", "inpso"), ("chp5", "ga"), ("ded5", "de(pop_size=20)")])
def test_solve_prints_a_feasible_dispatch_at_its_price_and_repeats(cli, name, algorithm):
    arguments = ("solve", name, "--algorithm", algorithm, "--evals", 450, "--seed", 3, "--json")
    found, system = cli(*arguments).json, load_system(name)
    assert violations(system, found) == []
    assert (found["feasible"], found["cost"]) == (True, price(system, found))
    assert 400 <= found["n_eval"] <= 450
    assert found["gap"] == pytest.approx(1 - found["lower_bound"] / found["cost"])
    assert cli(*arguments).json["power"] == found["power"]


def test_solve_takes_the_gap_from_a_certificate_of_the_same_system(cli, tmp_path):
    solve, certificate = ("solve", "vp3", "--evals", 500), tmp_path / "bound.json"
    assert "none is known" in cli(*solve, "--demand", 900).out
    cli("certify", "vp3", "--demand", 900, "--out", certificate)
    assert "\ngap " in cli(*solve, "--demand", 900, "--certificate", certificate).out
    assert "whose data differ" in cli(*solve, "--certificate", certificate).err


def test_solve_with_an_impossible_demand_is_a_negative_answer(cli):
    outcome = cli("solve", "vp3", "--demand", 5000, "--evals", 400, "--json")
    assert (outcome.status, outcome.json["feasible"], outcome.json["cost"]) == (1, False, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "vp41"], "did you mean 'vp40'?"),
        (["show", "vp3", "--copies", 0], "copies: must be"),
        (["show", "vp3", "--heat-demand", 5], "heat_demand: the system has no"),
        (["solve", "vp3", "--algorithm", "inspo"], "did you mean 'inpso'?"),
        (["solve", "vp3", "--evals", 0], "evals: must be"),
        (["solve", "vp3", "--seed", -1], "seed: must be"),
    ],
)
def test_bad_arguments_exit_with_2(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


FAULTS = """
def raises(objective, lower, upper, seed, error="KeyError"):
    raise eval(error)
"""


@pytest.mark.parametrize("error", ["KeyError", "EOFError", "BrokenPipeError(32, 0)", "SystemExit(1)", "SystemExit"])
def test_a_fault_in_an_algorithm_exits_with_3(cli, tmp_path, monkeypatch, error):
    (tmp_path / "faults.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(tmp_path)
    outcome = cli("solve", "vp3", "-a", f"faults:raises(error={error!r})", "--json")
    assert (outcome.status, outcome.out) == (3, "")
    assert "in raises" in outcome.err


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_a_module_that_exits_as_it_is_imported_is_no_negative_answer(cli, tmp_path, monkeypatch, command):
    (tmp_path / "leaves.py").write_text("raise SystemExit('usage: leaves.py FILE')")
    monkeypatch.syspath_prepend(tmp_path)
    assert cli(command, "vp3", "-a", "leaves:search").status == 3


@pytest.mark.parametrize("command", ["show", "solve", "certify", "front"])
def test_a_fault_of_our_own_exits_with_3(cli, monkeypatch, command):
    monkeypatch.setattr(SystemOptions, "load", lambda *_: 1 / 0)
    outcome = cli(command, "vp3")
    assert (outcome.status, outcome.out) == (3, "")
    assert "ZeroDivisionError" in outcome.err


def test_a_bad_file_is_named_with_its_unit_and_field(cli, tmp_path):
    data = load_system("vp3").to_dict()
    data["units"][1]["pmin"] = 999
    (tmp_path / "mine.json").write_text(json.dumps(data))
    outcome = cli("show", tmp_path / "mine.json")
    assert outcome.status == 2
    assert outcome.err.endswith("mine.json: unit 2: pmin: 999 is above pmax 400\n")


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("command", ["--help", "list"])
def test_quick_commands_import_nothing_heavy(command):
    imported = imported_by("-m", "ed_plugins", command)
    assert "typer" in imported
    assert not imported & {"numba", "pymoo", "pyomo", "scipy", "matplotlib", "openpyxl"}


def test_the_pymoo_side_never_imports_pyomo():
    imported = imported_by("-c", "from ed_plugins.algorithms import *; from ed_plugins.repair import *")
    assert "pymoo" in imported
    assert "pyomo" not in imported
