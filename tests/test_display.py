"""Results in a notebook, and as data frames."""

import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import polars as pl
import pytest

from ed_plugins import (
    Dispatch,
    InputError,
    audit,
    audit_table,
    compare,
    list_systems,
    load_study,
    load_system,
    stored_certificate,
    stored_front,
    verify,
)
from tests.support import DATA

HOSTILE = '<img src=x onerror="alert(1)"> $a_b$ & </td>'


def text_of(result):
    """The cells of a result's HTML, which must be small and well formed, and hold nothing but tables."""
    html = result._repr_html_()
    root = ElementTree.fromstring(html)
    assert {part.tag for part in root.iter()} <= {"div", "strong", "small", "table", "thead", "tbody", "tr", "th", "td"}
    assert "mathjax_ignore" in root.get("class")
    assert len(html) < 6000
    assert len(repr(result)) < 700
    return " | ".join(root.itertext())


@pytest.fixture(scope="module")
def study():
    return compare({HOSTILE: "vp3"}, {HOSTILE: "inpso", "de": "de"}, runs=2, evals=300, jobs=1)


def test_every_catalogue_system_and_its_certificate_are_small():
    for name in list_systems():
        best = stored_certificate(name)
        assert name in text_of(load_system(name))
        assert f"{best.cost:,.4f}" in text_of(best)
        assert ("(not checked" in text_of(best)) != best.checked
        assert "P1" in text_of(best.dispatch)


def test_a_system_says_what_it_has_and_what_is_left_out():
    assert repr(load_system("korea140")) == "System(name='korea140', demand=49342.0, units=<140>)"
    day = load_system("ded5-loss", reserve=0.05)
    assert repr(day) == "System(name='ded5-loss', demand=<24 hours>, units=<5>, loss=<Loss>, reserve=0.05)"
    assert re.search(r"410 to 740 MW over 24 hours.*losses.*reserve \| 0.05", text_of(day))
    assert "140 rows" in text_of(load_system("korea140"))


def test_a_verification_and_a_front_say_what_is_checked():
    assert re.search(r"supported \| lower bound \| 8,234.0717 \(checked\)", text_of(found := verify("vp3")))
    assert "NOT supported: edited" in text_of(replace(found, supported=False, reason="edited"))
    front = stored_front("eed6")
    assert re.search(rf"not checked.*{front.points[0].cost:,.4f}.*{front.points[-1].cost:,.4f}", text_of(front))
    assert "points | 0" in text_of(replace(front, points=(), lower=[]))


def test_an_audit_lists_its_worst_violations_first():
    found = audit("ded5", stored_certificate("ded5").dispatch.power + 1)
    worst = max(found.violations, key=lambda violation: violation.amount)
    assert re.search(rf"infeasible.*allowed \| {re.escape(worst.name)}", text_of(found))
    assert "impossible" in text_of(audit("vp3", claimed=8000))


def test_a_users_text_stays_text(study, tmp_path):
    system = load_system("vp3").replace(name=HOSTILE, origin=HOSTILE)
    heading = HOSTILE.replace('"', '""')
    (tmp_path / "table.csv").write_text(f'Unit,"{heading}",B\nP1,300,300\nP2,400,400\nP3,150,150\n')
    named = (
        replace(one, system_name=HOSTILE) for one in (stored_certificate("vp3"), stored_front("eed6"), verify("vp3"))
    )
    for result in (system, study, audit_table("vp3", tmp_path / "table.csv"), *named):
        assert HOSTILE in text_of(result)


def test_a_study_shows_each_algorithm(study):
    best = min(run.cost for run in study.select(algorithm="de"))
    assert re.search(rf"lower bound checked.*de \| project \| 2 of 2 \| {best:,.4f}", text_of(study))


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in DATA.glob("format-*/*/study.json")), ids=lambda f: f.parent.name
)
def test_stored_studies_show_and_give_frames(folder):
    stored = load_study(folder)
    assert str(len(stored.runs)) in text_of(stored)
    assert pl.DataFrame(stored.to_frame(dict))["seed"].to_list() == [run.seed for run in stored.runs]


@pytest.mark.parametrize("maker", [None, pl.DataFrame, dict])
@pytest.mark.parametrize("name", ["vp40", "korea140", "mf10", "eed40"])
def test_the_frame_of_units_reads_back_as_the_same_system(name, maker):
    system = load_system(name)
    assert load_system(system.to_frame(maker), demand=system.demand).content_hash == system.content_hash


def test_units_with_heat_are_numbered_on():
    frame = load_system("chp4").to_frame()
    assert frame[["unit", "kind"]].to_numpy().tolist() == [[1, "power"], [2, "chp"], [3, "chp"], [4, "heat"]]


@pytest.mark.parametrize("name", ["vp13", "chp24", "ded5"])
def test_the_frame_of_a_dispatch_can_be_audited(name, tmp_path):
    best = stored_certificate(name).dispatch
    best.to_frame().to_csv(tmp_path / "dispatch.csv", index=False)
    assert audit(name, tmp_path / "dispatch.csv").dispatch == best


def test_a_schedule_has_a_column_for_every_part():
    columns = Dispatch([[1, 2], [3, 4]], flows=[[5], [6]], discharge=[[7], [8]]).to_frame(dict)
    assert columns == {"hour": [1, 2], "P1": [1, 3], "P2": [2, 4], "T1": [5, 6], "Q1": [7, 8]}


def test_runs_have_their_gaps(study):
    frame = study.to_frame()
    assert isinstance(frame, pd.DataFrame)
    assert frame["gap"].tolist() == [stored_certificate("vp3").gap_of(run.cost) for run in study.runs]


def test_only_the_default_frame_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert load_system("vp3").to_frame(dict)["pmax"] == [600, 400, 200]
    with pytest.raises(InputError, match="pandas is not installed"):
        load_system("vp3").to_frame()
    with pytest.raises(InputError, match="maker: must be a class"):
        load_system("vp3").to_frame("polars")
