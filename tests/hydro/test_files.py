"""Plants in files, on the command line and in plots."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from ed_plugins import Certificate, InputError, audit, export_system, load_system, stored_certificate
from ed_plugins._cli.certify import _print_certificate
from ed_plugins._cli.output import print_dispatch
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins.plots import plot_cost_curve, plot_schedule
from tests.hydro.cascades import cascade, mixed_cascade
from tests.support import reference
from tests.variants import plain

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible")


def states(system, x):
    """The volumes and the outputs, ``[hour][plant]``, from the fields."""
    at = plain.outputs_of(system, x[None])
    volumes = plain.volumes(system, at)
    heights = [
        plain.height(plant.output, v, q) for plant, v, q in zip(system.hydro, volumes, at.discharge, strict=True)
    ]
    return volumes[..., 0].T, np.maximum(heights, 0)[..., 0].T


@pytest.mark.parametrize(
    "suffix",
    ["csv", *(pytest.param(suffix, marks=pytest.mark.slow) for suffix in ("json", "tsv", "txt", "dat", "xlsx"))],
)
def test_an_exported_system_is_read_back_as_it_was(suffix, tmp_path):
    steady = cascade(1, hours=None)[0]
    steady = steady.replace(hydro=[dict(plant, inflow=-0.5, pmin=0, output={}) for plant in steady.hydro])
    for system in (load_system("ht4-1-zones"), steady, *(mixed_cascade(seed, n_plants=3)[0] for seed in (1, 2, 3))):
        export_system(system, tmp_path / f"system.{suffix}")
        back = load_system(tmp_path / f"system.{suffix}")
        assert (back, back.content_hash) == (system, system.content_hash)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,5,15,80", "1,16,15,80", "line 41: plant 1: qmin: 16 is above qmax 15"),
        ("1,5,15,80", "1,,15,80", "qmin: has no value"),
        ("-0.0042,", "0.0042,", "output: vv: must be zero or less"),
        ("-0.0042,-0.42,0.03,0.9,10,-50", ",,,,,", "no coefficient of the output is given"),
        ("140,,0", "140,1,0", "the rivers form a cycle"),
        ("120,3,2", "120,3,2.5", "delay: must be a whole number"),
        ("4,16,18", "5,16,18", "plant 5 is not in the hydro table"),
        ("4,16,18", "4,16,", "high: has no value"),
        ("\n4,24,0", "", "plant 4: inflow: has 23 hours, but the demand has 24"),
    ],
)
def test_a_fault_in_the_tables_is_named(old, new, message, tmp_path):
    path = tmp_path / "river.csv"
    export_system("ht4-1-zones", path)
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"(?s)river.csv.*{message}"):
        load_system(path)


def test_other_inflows_and_demands_leave_the_rest_of_the_plants(tmp_path):
    rows = [f"{plant},{hour},{plant + hour}" for plant in range(1, 5) for hour in (1, 2)]
    (tmp_path / "rain.csv").write_text("\n".join(["plant,hour,inflow", *rows]))
    system = load_system("ht4-1-zones", demand=[1400, 1500], tables={"hydro_hours": tmp_path / "rain.csv"})
    plants = [dict(plant, inflow=(k + 1, k + 2)) for k, plant in enumerate(load_system("ht4-1-zones").hydro, 1)]
    assert system == load_system("ht4-1-zones").replace(demand=[1400, 1500], hydro=plants)


def test_a_dispatch_file_must_have_its_discharges(tmp_path):
    known = reference("ht4-1")
    dispatch = as_dispatch(load_system("ht4-1"), known)
    (tmp_path / "x.txt").write_text(" ".join(map(repr, dispatch.x.tolist())))
    (tmp_path / "parts.json").write_text(json.dumps(known))
    (tmp_path / "power.json").write_text(json.dumps({"power": known["power"]}))
    assert [audit("ht4-1", tmp_path / name, time_limit=0).dispatch for name in ("x.txt", "parts.json")] == [
        dispatch
    ] * 2
    with pytest.raises(InputError, match="discharge: has 0 values, but ht4-1 needs 24 by 4"):
        audit("ht4-1", tmp_path / "power.json", time_limit=0)


def test_a_certificate_keeps_its_discharges(tmp_path):
    dispatch = as_dispatch(*cascade(0))
    replace(stored_certificate("vp3"), dispatch=dispatch).save(tmp_path / "certificate.json")
    assert Certificate.load(tmp_path / "certificate.json").dispatch == dispatch


def test_water_is_priced_by_its_own_unit(capsys):
    system, x = cascade(0, hours=None)
    prices = {"power": 9.0, "water_plant_1": 40.0}
    _print_certificate(system, replace(stored_certificate("vp3"), dispatch=as_dispatch(system, x), prices=prices))
    out = capsys.readouterr().out
    assert re.search(r"water_plant_1 price +40.0000 \$ a unit of water", out)
    assert "Limits of constraints" not in out


def test_show_prints_the_plants(cli):
    out = cli("show", "cec2011-11.9").out
    assert re.search(r"features +hydro, discharge zones", out)
    assert re.search(r"\n3 +10 +30 +\(22, 27\) +100 +240 +170 +170 +by hour +4 +4 +500", out)
    assert re.search(r"\n4 +-0.003 +-0.31 +0.027 +1.44 +14 +-90", out)
    assert re.search(r"\n2 +9 +8 +8.2 +2.4", out)


@pytest.mark.parametrize("hours", [None, 3])
def test_a_printed_dispatch_has_the_discharges_outputs_and_volumes(hours, capsys):
    system, x = cascade(2, ["negative"], hours=hours)
    dispatch, (volumes, outputs) = as_dispatch(system, x), states(system, x)
    print_dispatch(system, dispatch)
    rows = [line.split()[1:] for line in capsys.readouterr().out.splitlines() if line[:1].isdigit()]
    if hours:
        expected = [*x.reshape(hours, -1), *np.hstack([outputs, volumes])]
    else:
        expected = [*dispatch.power[:, None], *zip(dispatch.discharge, volumes[0], outputs[0], strict=True)]
    assert rows == [[f"{value:.6f}" for value in row] for row in expected]


@pytest.mark.parametrize("hours", [None, 3])
def test_the_schedule_stacks_the_outputs_up_to_the_demand_and_draws_the_volumes(hours):
    system, x = cascade(2, ["negative"], hours=hours)
    volumes, outputs = states(system, x)
    stack, panel = plot_schedule(system, x, ax=Figure().subplots()).figure.axes
    *_, first, second, _ = (patch.get_data() for patch in stack.patches)
    assert np.transpose([band.values - band.baseline for band in (first, second)]) == pytest.approx(outputs)
    assert second.values == pytest.approx(system.demands)
    assert np.transpose([line.get_ydata()[1:] for line in panel.lines[::2]]) == pytest.approx(volumes)
    assert [patch.get_data().values[0] for patch in panel.patches] == [
        v for p in system.hydro for v in (p.vmin, p.vmax)
    ]
    marks = plot_cost_curve(system, 2, x, ax=Figure().subplots()).lines[-1]
    assert marks.get_xdata() == pytest.approx(x.reshape(system.hours, -1)[:, 1])
