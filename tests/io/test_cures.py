"""No unit is dropped, no name is taken for a measure, and a refusal names a cure that works."""

import pytest

from ed_plugins import InputError, InputWarning, load_system
from ed_plugins._io.formats.cells import Row
from ed_plugins._io.vocabulary.names import other_scale

pytestmark = pytest.mark.filterwarnings("ignore::ed_plugins.InputWarning")
HEADER, ROWS = "name,pmin,pmax,c0,c1,c2\n", "A,20,200,100,6,0.01\nB,15,150,90,7,0.02\n"
WORDY = "name,site,kind,owner,pmin,pmax,c1,remark,year\nA,x,gas,us,20,200,6,old,3\nB,y,oil,us,{},new,\n"


def costs(path, **options):
    return [(unit.pmax, unit.c1) for unit in load_system(path, **{"demand": 90} | options).units]


def test_a_unit_with_much_text_is_a_unit(file):
    assert costs(file(WORDY.format("15,150,7"))) == [(200, 6), (150, 7)]
    assert costs(file(WORDY.format("15,150,7").replace("new,", "new"))) == [(200, 6), (150, 7)]
    with pytest.raises(InputError, match="line 3: unit B: pmin: has no value"):
        costs(file(WORDY.format(",150,")))
    with pytest.raises(InputError, match="line 3: unit B: pmin: must be a number"):
        costs(file(WORDY.format("tbd,tbd,tbd")))


@pytest.mark.parametrize("note", ["Base MVA 100", "Source: Wood 2013", "From table 3 of paper"])
def test_a_note_with_a_number_is_not_a_unit(file, note):
    assert costs(file((HEADER + ROWS).replace(",", " ") + note)) == [(200, 6), (150, 7)]


@pytest.mark.parametrize("name", ["GWO", "MWOA", "KWO", "GWO-PSO", "PSO-GWO", "I-GWO", "gwo", "Radial"])
def test_a_name_that_begins_like_a_unit_is_none(name):
    assert other_scale(name) is None
    assert not Row("", ["Unit", name]).gives_measures


@pytest.mark.parametrize("measure", ["GW", "(kW)", "kWh", "GWe", "kWth", "kW/h"])
def test_other_scales_are_still_refused(measure):
    assert other_scale(f"P {measure}")
    assert Row("", ["Unit", measure]).gives_measures


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (HEADER + ROWS.replace("B", "A"), "add name=skip", {"columns": "name=skip"}),
        (
            "pmin,pmax,our curve\n20,200,100 + 6P + 0.01P^2\n15,150,90 + 7P + 0.02P^2\n",
            "--columns ourcurve=cost",
            {"columns": "ourcurve=cost"},
        ),
    ],
)
def test_an_option_settles_it(file, text, message, options):
    with pytest.raises(InputError, match=message):
        costs(file(text))
    assert costs(file(text), **options) == [(200, 6), (150, 7)]


def test_a_stated_loss_goes_with_the_files_own_demand(file):
    path = file(f"{HEADER}{ROWS}Demand:,90\nTotal line loss:,4\n")
    with pytest.warns(InputWarning, match="line 5: .* is read as a fixed loss on top of the demand"):
        system = load_system(path)
    assert (system.demand, system.n_power, system.loss.B00, system.loss.B) == (90, 2, 4, ((0, 0), (0, 0)))
    system = load_system(path, demand=94)
    assert (system.demand, system.n_power, system.loss) == (94, 2, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("THERMAL\n20 200 100 6 0.01\n15 150 90 7 0.02\nBOILER\n0 50 3 2\n", r"line 4: a second table.*\[units\]"),
        ("c0,c1,c2\n100,6,0.01\n90,7,0.02\n", "Add the limits.*pmin=0"),
        ("pmin,pmax,VarOM,FuelCost,HeatRate\n20,200,4,2.1,9.8\n", "is a heat rate"),
        ("pmin,pmax,c1,hour,demand\n20,200,6,1,90\n,,,2,95\n", "'Demand'.* goes on below the last unit"),
    ],
)
def test_the_cause_is_named(file, text, message):
    with pytest.raises(InputError, match=f"(?i){message}"):
        costs(file(text))
