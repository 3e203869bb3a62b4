"""The commands on systems with hourly data, areas, storage, constraints and CHP over several hours."""

import re

import pytest

from ed_plugins._cli.output import print_dispatch
from ed_plugins._system.dispatch import as_dispatch
from tests.audit.test_variants import STORE, everything, joined

MARKUP = "[bold]north[/] :smile:"


def rows(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()]


@pytest.fixture
def two_areas(tmp_path):
    """Unit 1 is held to 60 MW, at a price of 7 $/MWh, and 39 other constraints do not bind."""
    constraints = [{"name": MARKUP, "power": {1: 1}, "max": 60}]
    constraints += [{"power": {1: 1, 2: k}, "max": 200 * k} for k in range(1, 40)]
    system = joined([40, 60], {"price": 3}, {}, {"c1": 20}).replace(constraints=constraints, storage=[STORE])
    system.save(tmp_path / "two.json")
    return tmp_path / "two.json"


def test_show_names_the_features_and_prints_every_record(cli, tmp_path):
    system, _ = everything(0)
    system.save(tmp_path / "all.json")
    shown = rows(cli("show", tmp_path / "all.json").out)
    features = (
        "valve points, zones, ramps, losses, heat, hourly limits, hourly prices, areas, ties, storage, constraints"
    )
    assert ["features", features] in shown
    assert ["1", "3, 1", "by hour"] in shown
    assert ["loss of area 2", "2", "4"] in shown
    assert ["1", "zone", "30 P1 - 0.5 P2", "each hour", "by hour"] in shown
    assert {"tie", "storage", "heat demand"} <= {row[0] for row in shown}
    hours = shown[-5]
    assert [row[hours.index("unit 2 price")] for row in shown[-3:]] == ["40", "-30", "5"]


def test_a_table_by_hour_has_heat_flows_and_storage(capsys):
    system, x = everything(0)
    print_dispatch(system, as_dispatch(system, x))
    header, _, *hours = rows(capsys.readouterr().out)
    assert header == ["hour", "P1", "P2", "P3", "P4", "H4", "H5", "flow1", "storage1", "storage2"]
    assert list(map(float, hours[2])) == pytest.approx([3, *x[2]], abs=1e-6)


def test_a_name_stays_text(cli, two_areas, tmp_path):
    (tmp_path / "x.json").write_text('{"power": [70, 30], "flows": [30], "storage": [0]}')
    assert ["1", MARKUP, "P1", "each hour", "60"] in rows(cli("show", two_areas).out)
    assert [MARKUP, "10 MW over", "0.5"] in rows(cli("audit", two_areas, tmp_path / "x.json", "--time-limit", 0).out)


@pytest.mark.slow
def test_certify_prints_the_prices_that_bind_and_its_dispatch_can_be_audited(cli, two_areas, tmp_path):
    shown = rows(cli("certify", two_areas).out)
    assert ["power_area_1 price", "17.0000 $/MWh"] in shown
    assert [MARKUP, "7"] in shown
    assert not any(row[0].startswith("constraint_") for row in shown)
    assert ["1", "1", "2", "20.000000"] in shown
    (tmp_path / "x.json").write_text(cli("certify", two_areas, "--json").out)
    found = cli("audit", two_areas, tmp_path / "x.json", "--json").json
    assert (found["verdict"], found["flows"], found["cost"]) == ("confirmed", pytest.approx([20]), pytest.approx(1460))


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "flows"), [(130, pytest.approx([30], abs=1e-5)), (190, None)])
def test_solve_gives_the_flows_or_says_that_it_has_none(cli, tmp_path, demand, flows):
    joined([40, demand], {"limit": 30}, {}, {}).save(tmp_path / "two.json")
    assert cli("solve", tmp_path / "two.json", "-a", "de", "--evals", 200, "--json").json["flows"] == flows
