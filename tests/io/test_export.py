import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from ed_plugins import InputError, System, export_system, list_systems, load_system
from tests.support import FEATURES, NEW_FEATURES, RULES, random_system

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")
every_format = pytest.mark.parametrize("suffix", [".json", ".csv", ".tsv", ".txt", ".xlsx"])


def round_trip(system, path):
    export_system(system, path)
    return load_system(path)


@pytest.mark.slow
@every_format
def test_the_catalogue_comes_back_equal(tmp_path, suffix):
    for name in list_systems():
        assert round_trip(load_system(name), tmp_path / f"out{suffix}") == load_system(name)


@pytest.mark.slow
@every_format
@pytest.mark.filterwarnings("ignore:.*implausible")
def test_random_systems_come_back_equal(tmp_path, suffix):
    for seed in range(24):
        hours = (None, None, 1, 3)[seed % 4]
        features = [f for k, f in enumerate(FEATURES) if (seed * 43 + 5) >> k % 7 & 1 and not (hours and f == "chp")]
        features += [rule for k, rule in enumerate(RULES) if seed * 5 >> k & 1]
        system = random_system(seed, features, n_units=1 + seed % 3, hours=hours)
        assert round_trip(system, tmp_path / f"out{suffix}") == system


@every_format
def test_random_systems_of_format_2_come_back_equal(tmp_path, suffix):
    for seed in range(4 if suffix == ".xlsx" else 16):
        features = [f for k, f in enumerate((*NEW_FEATURES, "chp", "loss", "ramps")) if ~(seed * 37) >> k & 1]
        system = random_system(seed, features, n_units=1 + seed % 3, hours=(3, None, 1, 2)[seed % 4])
        assert round_trip(system, tmp_path / f"out{suffix}") == system


@every_format
def test_areas_without_units_and_losses_of_zero_come_back(tmp_path, suffix):
    areas = [
        {"units": [], "demand": 8, "loss": {"B": [], "B00": 1}},
        {"units": [1], "demand": [0], "loss": {"B": [[0]]}},
    ]
    units, ties = [{"pmin": 0, "pmax": 9, "c1": 1}], [{"areas": [2, 1], "limit": 9}]
    system = System(units=units, areas=areas, ties=ties)
    assert round_trip(system, tmp_path / f"out{suffix}") == system


def test_tables_too_large_to_be_read_back_are_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("ed_plugins._io.export.MAX_ROWS", 100)
    with pytest.raises(InputError, match=r"out\.csv: the tables exceed the limit of 100 rows .* write \.json"):
        export_system("microgrid6", tmp_path / "out.csv")


@every_format
def test_a_curve_of_no_emission_differs_from_no_curve(tmp_path, suffix):
    units = [{"pmin": 0, "pmax": 9, "c1": 1, "emission": curve} for curve in ({"c0": 0}, None, {"c1": 0})]
    for system in (
        System(demand=5, units=units),
        System(demand=5, units=units[::2], emission_cap=0, emission_unit="t/h"),
    ):
        assert round_trip(system, tmp_path / f"out{suffix}") == system


@every_format
def test_numbers_that_look_like_thousands_come_back(tmp_path, suffix):
    system = System(demand=[1.036, 1.125], units=[{"pmin": 0, "pmax": 1.375, "c1": 2}])
    assert round_trip(system, tmp_path / f"out{suffix}") == system


@pytest.mark.slow
@every_format
@settings(max_examples=25)
@given(text=st.text(max_size=12) | st.sampled_from(["NaN", "12", "[loss]", "a, 1, 2 # b", '"q"', "Total", "x]", "inf"]))
def test_any_text_comes_back(tmp_path, suffix, text):
    unit = {"pmin": 0, "pmax": 9, "fuels": [{"fuel": text, "pmin": 0, "pmax": 9, "c1": 1}]}
    constraints = [{"name": "".join(filter(str.isprintable, text)), "power": {1: 1}, "max": 8}]
    system = System(name=text or "system", provenance=text, demand=5, units=[unit], constraints=constraints)
    assert round_trip(system, tmp_path / f"out{suffix}") == system


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1"])
def test_no_text_becomes_a_formula(tmp_path, name):
    system = load_system("vp3").replace(name=name)
    assert round_trip(system, tmp_path / "out.csv") == round_trip(system, tmp_path / "out.xlsx") == system
    in_text = dict(row for row in csv.reader((tmp_path / "out.csv").read_text().splitlines()) if len(row) == 2)
    in_book = dict(load_workbook(tmp_path / "out.xlsx")["system"].values)
    assert in_text["name"][0] == in_book["name"][0] == '"'


def test_a_later_format_is_refused(tmp_path):
    path = tmp_path / "out.csv"
    export_system("vp3", path)
    path.write_text(path.read_text().replace("format,1", "format,3"))
    with pytest.raises(InputError, match="line 3: format: this release reads versions 1 to 2, not 3"):
        load_system(path)


def test_the_command_applies_options_and_spares_its_input(tmp_path, cli):
    path = tmp_path / "out.xlsx"
    assert cli("export", "vp3", path, "--copies", 2).status == 0
    assert load_system(path) == load_system("vp3").replicate(2)
    before = path.read_bytes()
    assert cli("export", path, path, "--demand", 900).status == 2
    assert "must end in" in cli("export", "vp3", tmp_path / "out.pdf").err
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
