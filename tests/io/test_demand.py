"""Rows are hours only if nothing says otherwise."""

import re

import pytest

from ed_plugins import InputError, InputWarning, load_system

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")
HALVES = [("23:00", 690), ("23:30", 710), ("00:00", 800), ("00:30", 841)]


def demand(path, loads=None):
    return load_system("vp3", demand=path, loads=loads).demand


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bus,Pd\n1,450.1\n2,0\n3,400.1\n", 850.2),
        ("Bus No.,Load (MW)\n4,450.1\n9,400.1\n", 850.2),
        ("Bus 1,450.1\nBus 2,400.1\n", 850.2),
        ("Harbour,Old Town\n450.1,400.1\n", 850.2),
        ("name,bus,p_set\nL1,n1,450.1\nL2,n2,400.1\n", 850.2),
        ("hour,north,south\n1,300,400\n2,400,420.5\n", (700, 820.5)),
        ("hour,bus,load\n1,1,300\n1,2,400\n2,1,400\n2,2,420.5\n", (700, 820.5)),
        ("name,hour,load\nnorth,1,300\nnorth,2,400\nsouth,1,400\nsouth,2,420.5\n", (700, 820.5)),
        ("bus,1,2\n4,300,400\n9,400,420.5\n", (700, 820.5)),
        ("snapshot,a,b\n2021-05-03 23:00:00,300,400\n2021-05-04 00:00:00,400,420.5\n", (700, 820.5)),
        ("time,MW\n" + "".join(f"{time},{load}\n" for time, load in HALVES), (700, 820.5)),
        (
            "Date,Time,Demand\n" + "".join(f"0{3 + k // 2}/05/2021,{t},{x}\n" for k, (t, x) in enumerate(HALVES)),
            (700, 820.5),
        ),
        ("minute,demand\n0,690\n30,710\n60,800\n90,841\n", (700, 820.5)),
        ("hour,demand\n0.5,690\n1,710\n1.5,800\n2,841\n", (700, 820.5)),
        ("hour,minute,demand\n8,0,690\n8,30,710\n9,0,800\n9,30,841\n", (700, 820.5)),
        ("00:00,00:30,01:00,01:30\n690,710,800,841\n", (700, 820.5)),
        ("time,bus,load\n" + "".join(f"{t},{bus},{x / 2}\n" for t, x in HALVES for bus in "ab"), (700, 820.5)),
    ],
)
def test_loads_by_place_and_short_steps_stop_with_the_option_that_reads_them(file, text, expected):
    with pytest.raises(InputError, match="--loads") as refusal:
        demand(file(text))
    assert demand(file(text), re.search(r"--loads ([a-z,]+[a-z])", str(refusal.value))[1]) == expected


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,load\n2021-05-03,23,700\n2021-05-03,24,820\n2021-05-04,1,900\n",
        "Time,Load\n11 PM,700\n12 AM,820\n1 AM,900\n",
        "time,load,source\n3 May 2021 08:00,700,meter\n3 May 2021 09:00,820,meter\n3 May 2021 10:00,900,guess\n",
        "time,load\n44319.3333333333,700\n44319.375,820\n44319.4166666667,900\n",
        "period,load\n0-1,700\n1-2,820\n2-3,900\n",
        "time,load\n00:00-01:00,700\n01:00-02:00,820\n02:00-03:00,900\n",
        "no,load\n3,900\n1,700\n2,820\n",
        ",datetime,MW\n0,2021-05-03T08:00:00+02:00,700\n1,2021-05-03T09:00:00+02:00,820\n2,2021-05-03T10:00:00+02:00,900\n",
        "hour,zone,load\n1,north,700\n2,north,820\n3,north,900\n",
    ],
)
def test_hours_under_other_labels(file, text):
    assert demand(file(text)) == (700, 820, 900)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,load\n2021-05-03,700\n2021-05-04,820\n", "a step of 24 hours"),
        ("time,load\n00:00,700\n04:00,820\n08:00,900\n", "a step of 4 hours"),
        ("time,load\n0,700\n15,820\n30,900\n", "a step of 15 hours"),
        ("date,period,load\n" + "".join(f"2021-05-03,{k},700\n" for k in range(1, 49)), "30-minute step"),
    ],
)
def test_other_steps_are_named(file, text, message):
    with pytest.raises(InputError, match=message):
        demand(file(text))
    assert len(demand(file(text), "hours")) == text.count("\n") - 1


def test_a_faulty_last_load_is_not_a_note(file):
    with pytest.raises(InputError, match="line 3: demand: must be a number"):
        demand(file("name,Pd\nHarbour,450\nOld Town,about 500\n"), "add")


def test_a_part_of_an_hour_is_not_averaged(file):
    with pytest.raises(InputError, match="do not fill whole hours"):
        demand(file("00:00,700\n00:30,820\n01:00,900\n"), "mean")


def test_a_count_above_the_hours_is_not_an_hour(file):
    with pytest.warns(InputWarning, match="count of the hours"):
        assert demand(file("3\n700\n820\n900\n")) == (700, 820, 900)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Period,1,2\n2021,5,3,1,300,400\n2021,5,3,2,400,420.5\n",
        "Year Month Day Hour 101 102\n2021 5 3 1 300 400\n2021 5 3 2 400 420.5\n",
        "Date,Hour,1,2\n2021-05-03,24,300,400\n2021-05-04,1,400,420.5\n",
        "Year,Month,Day,Period,north,south\n2021,5,3,1,300,400\n2021,5,3,2,400,420.5\n",
        "Year,Month,Day,Period,1,2\n2021,5,3,1,300,400\n2021,5,3,2,400,420.5\nTotal,,,,700,820.5\n",
        "hour,Gwent,Radford\n1,300,400\n2,400,420.5\n",
    ],
)
def test_only_the_places_are_added(file, text):
    assert demand(file(text), "add") == (700, 820.5)


@pytest.mark.parametrize("heading", ["demandQ", "Qd", "Load (MVAr)", "reactive", "Week", "day_of_year", "Unnamed: 0"])
def test_what_is_sure_to_be_no_load_is_left_out(file, heading):
    with pytest.warns(InputWarning, match="is left out"):
        assert demand(file(f"hour,north,{heading},south\n1,300,7,400\n2,400,9,420.5\n"), "add") == (700, 820.5)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        *((heading, (7, 9, 4)) for heading in ("Q_north", "price", "Temp (C)", "wind", "north forecast", "$/MWh")),
        ("k", (5, 6, 7)),
        ("Texas", (700, 820, 900)),
    ],
)
def test_what_may_be_no_load_stops_until_it_is_headed_as_one(file, heading, values):
    text = "hour,north,south,{}\n1,300,400,{}\n2,400,420,{}\n3,450,450,{}\n"
    with pytest.raises(InputError, match=r"Delete it, or .* 'load 3'"):
        demand(file(text.format(heading, *values)), "add")
    assert demand(file(text.format("load 3", *values)), "add")[0] == 700 + values[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2021,5,3,300,400\n2021,5,3,400,420\n", "may hold years"),
        ("hour,a,b\n,MW,MVAr\n1,300,40\n2,400,42\n", "reactive power"),
        ("hour,kind,value\n1,P,300\n1,Q,40\n2,P,400\n2,Q,42\n", "the rows of 'Q' are not loads"),
        ("Monat,hour,a,b\n5,1,300,400\n5,2,400,420\n", "'Monat' may hold months or days"),
        ("date,a,price\n2021-05-03 01:00,300,40\n2021-05-03 02:00,400,42\n", "'price' is not headed as a load"),
        ("hour,Load (MVAr)\n1,300\n2,400\n", "no demand"),
    ],
)
def test_other_quantities_are_not_added(file, text, message):
    with pytest.raises(InputError, match=message):
        demand(file(text), "add")
