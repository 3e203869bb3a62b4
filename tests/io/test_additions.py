"""The tables of format 2, heat demands by hour, and dispatches with flows and storage."""

import json
import re

import numpy as np
import pytest

from ed_plugins import InputError, InputWarning, load_system
from ed_plugins._io.dispatch import load_dispatch, load_printed
from ed_plugins._io.formats.reader import Reader
from ed_plugins._system.dispatch import as_dispatch
from tests.support import DATA, reference

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")
STORED = DATA / "format-2" / "every-addition.csv"
TEXT, SYSTEM = STORED.read_text(), load_system(STORED.with_suffix(".json"))
X = np.arange(24) + 0.5
UNITS = [["unit", "pmin", "pmax", "c0", "c1", "c2"], [1, 0, 100, 5, 8, 0.01]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,2,5,55.5,", "2,2,,55.5,", "line 43: unit 2: hourly_min: has no value"),
        ("2,2,5,55.5,", "2,1,5,55.5,", "line 43: unit 2: hour 1 appears twice"),
        ("2,2,5,55.5,\n", "", "unit 2: hour 2 is missing"),
        ("2,3,2.5,30,\n", "", "unit 2: hourly_min: has 2 hours, but the demand has 3"),
        ("3,1,,,6.5", "4,1,,,6.5", "unit 4: is a CHP or heat unit"),
        ("1,,0.05", "1,200,0.05", "record 1: demand: is given both here and by hour"),
        ("2,70,", "2,,", "record 2: demand: is required"),
        ("2,3,\n", "3,3,\n", "unit 3: area 3 is not in the areas table"),
        ("2,3,\n", "2,9,\n", "the system has no unit 9"),
        ("1,1,-0.002", "1,1,", "unit 1: b0: has no value"),
        ("1,4,1,0.00001", "1,4,2,0.00001", "unit 4: unit, other_unit: must both be of that area"),
        ("1,4,1,0.00001", "1,4,4,0.00001", "unit 4: appears twice with that other_unit"),
        ("1,2,1,45,", "1,2,,45,", "record 1: to_area: has no value"),
        ("0.95,0.9,2", "95,0.9,2", "record 1: charge_efficiency: must be a share"),
        ("energy_start", "initial", "the storage table has no column energy_start"),
        ("energy_max", "energy_max (kWh)", "only MW and MWth are supported"),
        ("2,,,900,1", "2,,,900,2", "record 2: total: must be 1 or 0"),
        ("2,5,,1.1", "2,5,,", "unit 5: power, heat: no weight is given"),
        ("2,5,,1.1", "2,4,,1.1", "record 2: heat: unit 4: is given twice"),
        ("1,1,1,\n1,3,-0.5,\n", "", "record 1: has no row in the constraint_units table"),
        ("format,2", "format,2\nheat_demand,5", "the heat_demand is given both here and in the system table"),
        ("format,2", "format,2\nloss_base,100", "loss_base: is not supported for the losses of areas"),
    ],
)
def test_a_fault_is_named_with_its_file_record_and_field(file, old, new, message):
    assert TEXT.count(old) == 1
    with pytest.raises(InputError, match=rf"data\.csv: .*{re.escape(message)}"):
        load_system(file(TEXT.replace(old, new)))


def test_numbered_rows_may_come_in_any_order(file):
    sections = [section.splitlines() for section in TEXT.split("\n\n")]
    turned = ("[unit_hours]", "[areas]", "[area_hours]", "[area_loss]", "[constraints]", "[constraint_units]")
    lines = (line for s in sections for line in (s[:2] + s[:1:-1] if s[0] in turned else s))
    assert load_system(file("\n".join(lines))) == SYSTEM


def test_units_go_by_their_labels_and_not_by_their_rows(file):
    text = "unit,pmin,pmax,c0,c1,c2\nWest,0,90,5,8,0\nEast,0,80,5,9,0\n[constraints]\nconstraint,max\n1,40\n"
    system = load_system(file(text + "[constraint_units]\nconstraint,unit,power\n1,East,2\n"), demand=100)
    assert system.constraints[0].power == ((2, 2),)


def test_a_further_table_replaces_its_own_and_keeps_all_others():
    changed = load_system(SYSTEM, tables={"ties": {"from_area": [1], "to_area": [2], "limit": [7]}})
    assert changed == SYSTEM.replace(ties=[{"areas": [1, 2], "limit": 7}])


def test_further_tables_add_areas_and_storage_to_a_classic_system(file):
    store = {"charge_max": 5, "discharge_max": 6, "energy_max": 20, "energy_start": 10, "area": 2}
    tables = {
        "areas": file("area;demand (MW)\n1;500,5\n2;349,5\n"),
        "area_units": {"unit": [1, 2, 3], "area": [1, 2, 2]},
        "storage": [store],
    }
    areas = [{"units": [1], "demand": 500.5}, {"units": [2, 3], "demand": 349.5}]
    assert load_system("vp3", tables=tables) == load_system("vp3").replace(demand=None, areas=areas, storage=[store])


def test_a_sheet_that_has_only_the_name_of_a_table_is_left_out(file):
    path = file({"units": UNITS, "Constraints": [["unit", "min", "max"], [1, 0, 100]]})
    with pytest.warns(InputWarning, match="sheet Constraints: a table is not used, because its header"):
        assert load_system(path, demand=50).constraints == ()


def test_p0_beside_p1_and_p2_is_not_taken_for_the_first_power_if_it_may_be_the_constant(file):
    text = TEXT.replace("unit,c0,p1", "unit,p1").replace("4,9,9,0.03", "4,9,0.03")
    with pytest.raises(InputError, match="the chp_units table has no column c0"):
        load_system(file(text))


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_the_losses_of_an_area_that_look_per_unit_get_a_warning(file, suffix):
    text = STORED.with_suffix(suffix).read_text().replace("0.00004", "0.04").replace("4e-05", "0.04")
    with pytest.warns(InputWarning, match="implausible; if the B of an area is per unit"):
        load_system(file(text, f"data{suffix}"))


@pytest.mark.parametrize(
    "text",
    [
        "110\n95\n",
        "hour,demand,heat_demand\n1,200,110\n2,210,95\n",
        "Hour,Demand (MW),Demand (MWth)\n1,200,110\n2,210,95\n",
        "hour,1,2\nload,200,210\nheat,110,95\n",
        "[demand]\nhour,demand\n1,200\n2,210\n[heat_demand]\nhour,heat_demand\n1,110\n2,95\n",
    ],
)
def test_a_file_gives_the_heat_demand_by_hour(file, text):
    assert load_system("chp4", demand=[200, 210], heat_demand=file(text)).heat_demand == (110, 95)


@pytest.mark.parametrize(
    ("text", "name", "cure"),
    [
        ("hour,demand,steam\n1,200,110\n2,210,95\n", "day.csv", "name it 'heat_demand'"),
        ("Pd = 200;\nHd = [110 95];\n", "day.m", "pick the heat demand"),
    ],
)
def test_a_demand_of_power_is_not_taken_for_the_heat_beside_it(file, text, name, cure):
    with pytest.raises(InputError, match=cure):
        load_system("chp4", demand=[200, 210], heat_demand=file(text, name))


def test_a_dispatch_has_its_digits_in_the_order_of_x(file):
    dispatch = as_dispatch(SYSTEM, X)
    row = ",".join(map(str, X))
    files = file(json.dumps(dispatch.to_dict()), "x.json"), file(row), file(row.replace(",", "\n"), "x.txt")
    for source in (dispatch, dispatch.to_dict(), X, X.reshape(3, 8), *files, file(f"x = [{row}];", "x.m")):
        printed = load_printed(SYSTEM, source, Reader())
        assert (printed.dispatch, list(map(str, printed.digits))) == (dispatch, row.split(","))


@pytest.mark.parametrize("part", ["heat", "flows", "storage"])
def test_a_missing_part_is_not_assumed(part):
    with pytest.raises(InputError, match=f"^{part}: has 0 values"):
        load_dispatch(SYSTEM, as_dispatch(SYSTEM, X).to_dict() | {part: None})


def test_power_alone_is_not_taken_for_a_flow_and_a_fixed_unit_left_out(file):
    first, *others = load_system("ma2-6").units
    system = load_system("ma2-6").replace(units=[dict(first, pmin=500), *others])
    with pytest.raises(InputError, match="has 6 values, but ma2-6 needs 7"):
        load_dispatch(system, reference("ma2-6")["power"])
    for text in ("500,200,150,204,154,67", "P1,P2,P3,P4,P5,P6,T12\n500,200,150,204,154,67,82"):
        with pytest.raises(InputError, match=r'"flows": \[...\]}, or as one row of 7 .*: 6 of power, 1 of flows$'):
            load_dispatch(system, file(text))


def test_a_table_of_hours_serves_where_there_is_only_power(file):
    power = reference("microgrid6")["power"]
    text = "hour,P1,P2,P3,P4,P5,P6\n" + "\n".join(",".join(map(str, [k, *row])) for k, row in enumerate(power, 1))
    assert load_dispatch(load_system("microgrid6"), file(text)).power.tolist() == power
