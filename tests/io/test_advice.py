"""Advice is right, and a column that changes the answer is read or stops the reader."""

import random
import shlex

import pytest

from ed_plugins import Emission, InputError, InputWarning, System, load_system

pytestmark = pytest.mark.filterwarnings("ignore::ed_plugins.InputWarning")
CLEAN = "pmin,pmax,c0,c1,c2"
FIRST, SECOND = "180,430,480,5.1,0.005", "140,360,390,5.6,0.006"


def table(header, first, second=None):
    return f"{CLEAN},{header}\n{FIRST},{first}\n{SECOND},{first if second is None else second}\n"


def suggested(path, **options):
    """Return the ``--columns`` that a refusal tells the user to pass, or None."""
    with pytest.raises(InputError) as refusal:
        load_system(path, **options)
    _, found, option = str(refusal.value).rpartition("to accept that, pass ")
    return shlex.split(option)[1] if found else None


def made_up_units(rng, extras):
    """Units on one of the field's scales: MW or per unit, in a dear or a cheap currency, with or without each term."""
    size, money = rng.choice([1, 1, 1, 0.1, 0.01]), rng.choice([1, 1, 5, 80])
    has = {name: rng.random() > 0.15 for name in ("pmin", "c0", "c2")}
    units = []
    for _ in range(rng.randint(2, 6)):
        top, slope = rng.uniform(60, 600) * size, rng.uniform(2, 12) * money / (size if size < 0.1 else 1)
        unit = {
            "pmin": top * rng.uniform(0.1, 0.5) * has["pmin"],
            "pmax": top,
            "c0": slope * top * rng.uniform(0.03, 0.6) * has["c0"],
            "c1": slope,
            "c2": slope / top * rng.uniform(0.02, 0.9) * has["c2"],
        }
        if "valves" in extras:
            unit |= {"e": slope * top * rng.uniform(0.03, 0.2), "f": rng.uniform(10, 25) / top}
        if "ramps" in extras:
            unit |= {"ramp_up": top * rng.uniform(0.1, 0.4), "ramp_down": top * rng.uniform(0.1, 0.4)}
        if "p0" in extras:
            unit["p0"] = top * 0.7
        if "emission" in extras:
            unit |= {f"emission_c{k}": rng.uniform(0.2, 0.5) * top ** (1 - k) for k in range(3)}
        units.append({name: float(f"{value:.4g}") for name, value in unit.items()})
    return units


def made_up_file(rng):
    """Return a table in a customary order, with letters, strange names or no header, and the fields of its columns."""
    extras = rng.sample(["valves", "ramps", "p0", "emission", "bus"], rng.choice([0, 0, 0, 1, 1, 2]))
    units, turn = made_up_units(rng, extras), lambda: rng.choice([1, -1])
    groups = [["pmin", "pmax"][:: turn()], ["c0", "c1", "c2"][:: turn()], ["e", "f"], ["ramp_up", "ramp_down"], ["p0"]]
    groups = [g for g in (*groups, [f"emission_c{k}" for k in range(3)][:: turn()]) if g[0] in units[0]]
    groups += [["skip"]] * ("bus" in extras)
    rng.shuffle(groups)
    style, letters = rng.choice(["none", "letters", "strange"]), rng.sample(["a b c", "alpha beta gamma"], 2)
    fields, header = [name for group in groups for name in group], []
    for group in groups:
        if "c1" in group[len(group) // 2] and style == "letters":
            header += letters.pop().split()
        else:
            is_plain = group[0] in ("pmin", "pmax") or (len(group) < 3 and rng.random() < 0.5)
            header += ["bus" if name == "skip" else name if is_plain else f"k{fields.index(name)}k" for name in group]
    rows = [[unit.get(name, rng.randint(2, 30)) for name in fields] for unit in units]
    lines = [",".join(map(str, row)) for row in ([header] if style != "none" else []) + rows]
    return "\n".join(lines), fields


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 3_000), marks=pytest.mark.slow)], ids=str)
def test_a_suggested_option_gives_the_system_that_the_file_was_made_from(file, seeds):
    followed = 0
    for seed in seeds:
        text, fields = made_up_file(random.Random(seed))
        path = file(text)
        if option := suggested(path, demand=1):
            truth = load_system(path, demand=1, columns=fields)
            assert load_system(path, demand=1, columns=option) == truth, f"seed {seed}:\n{text}\n{option}"
            followed += 1
    assert followed > len(seeds) / 4


def test_one_message_cures_every_table_and_keeps_what_was_given(file):
    path = file(
        "[units]\nfloor,pmax,a,b,c,fuel price\n180,430,0.0025,2.55,240,2\n"
        "[heat_units]\nhmin,hmax,a,b,c\n0,60,950,2,0.03\n"
    )
    with pytest.raises(InputError, match="The demand is missing too"):
        load_system(path, columns="floor=pmin")
    option = suggested(path, demand=200, heat_demand=9, columns="floor=pmin")
    system = load_system(path, demand=200, heat_demand=9, columns=option)
    assert (system.units[0].pmin, system.units[0].c0, system.heat_units[0].c0) == (180, 480, 950)


def test_valve_terms_are_not_dropped_once_the_cost_is_named(file):
    path = file("pmin,pmax,a,b,c,d,e\n180,430,0.005,5.1,480,300,0.035\n")
    assert suggested(path, demand=200, columns="a=c2,b=c1,c=c0") == "d=e,e=f,a=c2,b=c1,c=c0"


def test_per_unit_letters_get_no_guess(file):
    assert suggested(file("pmin,pmax,a,b,c\n0.05,0.5,10,200,100\n0.05,0.6,10,150,120\n"), demand=1) is None


def test_an_absent_lower_limit_can_be_declared_zero(file):
    path = file("capacity,c0,c1,c2\n430,480,5.1,0.005\n")
    assert load_system(path, demand=9, columns=suggested(path, demand=9)).units[0].pmin == 0


def test_fields_as_rows_with_no_header(file):
    path = file("180 140 90\n430 360 240\n0.005 0.006 0.008\n5.1 5.6 5.9\n480 390 230\n")
    assert suggested(path, demand=800) == "rows:pmin,pmax,c2,c1,c0"
    assert load_system(path, demand=800, columns="rows:pmin,pmax,c2,c1,c0").units[2].c0 == 230


def test_warnings_of_one_kind_are_gathered(file):
    with pytest.warns(InputWarning) as caught:
        load_system(file(f"{CLEAN}\n{FIRST}\n" + "a remark\n" * 119), demand=200)
    assert [str(warning.message)[-12:] for warning in caught] == ["and 106 more"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table("UR (MW/min),DR (MW/min)", "1.202,1.202"), None),
        (table("ramp_up_mw_per_min,ramp_down_per_minute", "1.202,1.202"), None),
        (table("Ramp rate [MW/min]", "1.202"), None),
        (table("Ramp (MW/10 min)", "12.02"), None),
        (table("UR,DR", "1.202,1.202").replace("\n", "\nMW,MW,$/h,$/MWh,$/MW2h,MW/min,MW/min\n", 1), None),
        (table("UR,DR", "1.202,1.202"), "ur=ramp_up*60,dr=ramp_down*60"),
        (
            "% pmin pmax c0 c1 c2 UR DR\n% [MW] [MW] [$] [$] [$] [MW/min] [MW/min]\n"
            "d = [1 2 3 4 0 1.202 1.202; 1 2 3 4 0 1 1]",
            None,
        ),
    ],
)
def test_ramps_become_the_decimal_mw_an_hour(file, text, columns):
    unit = load_system(file(text), demand=400, columns=columns).units[0]
    assert (unit.ramp_up, unit.ramp_down) == (72.12, 72.12)


def test_a_factor_converts_per_unit_columns_in_decimals(file):
    path = file("pmin (p.u.),pmax (p.u.),c1\n0.07,1.202,5\n")
    with pytest.raises(InputError, match=r"only MW.*pmax\*NUMBER"):
        load_system(path, demand=9)
    unit = load_system(path, demand=9, columns="pmin=pmin*100,pmax=pmax*100").units[0]
    assert (unit.pmin, unit.pmax) == (7, 120.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ramps are in MW/min\n" + table("UR,DR", "2,2"), "a note speaks of minutes"),
        (table("ramp_up_pct", "15"), "not %"),
        (table("UR,DR", "15,15").replace("\n", "\nMW,MW,$/h,$/MWh,$/MW2h,%,%\n", 1), "not %"),
        (table("ramp_limit_up", "0.3"), "as in PyPSA a share"),
        (table("loss", "4.2"), "too large for the diagonal of B"),
        (table("Kloss", "3e-5"), "may be the diagonal of B"),
        (table("B", "3e-5"), "may be the diagonal of B"),
        (table("status", "1", "0"), "may say which units are in_service"),
        (table("VOM", "2.5"), "would change the answer"),
        (table("number of units", "4"), "would change the answer"),
        (table("d,e,f", "0.004,0.33,13.9"), "or an emission curve"),
        (table("emission_c1,emission_c2,emission_c3", "13.9,0.33,0.004"), "which term of the emission"),
        (table("c0,c1,c2", "13.9,0.33,0.004"), "columns 3 and 6 are each c0"),
        ("pmin,pmax,a,b,c,alpha,beta,gamma\n180,430,480,5.1,0.005,13.9,0.33,0.004\n", "a=FIELD.*gamma=FIELD"),
    ],
)
def test_a_doubtful_column_stops_the_reader(file, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_system(file(text), demand=400)
    assert "to accept that" not in str(refusal.value)


def test_a_unit_out_of_service_is_left_out(file):
    with pytest.warns(InputWarning, match="line 3: unit 2 is out of service"):
        assert load_system(file(table("in service", "True", "False")), demand=400).n_power == 1


def test_pypsa_shares_and_defaults(file):
    text = "name,p_nom,p_min_pu,p_max_pu,ramp_limit_up,marginal_cost,weight\ng,120.2,0.3,0.9,0.1,5,2\nh,50,,,,,2\n"
    first, second = load_system(file(text), demand=90).units
    assert (first.pmin, first.pmax, first.ramp_up) == (36.06, 108.18, 12.02)
    assert (second.pmin, second.pmax, second.ramp_up, second.c1) == (0, 50, None, 0)


@pytest.mark.parametrize(
    "cost",
    [
        "C1(P1) = 480 + 5.1 P1 + 0.005 P1^2 $/h",
        "0.005*P**2+5.1*P+480",
        "5e-3 Pg\u00b2 + 5.1Pg + 480",
        "5\u00d710\u207b\u00b3 P_{1}^{2} + 5.1 P_{1} + 480",
        "2(240 + 2.55x + x^2/400)",
        "480 + 5,1P + 0,005P^2",
    ],
)
def test_a_cost_as_text(file, cost):
    unit = load_system(file(f'name,pmin,pmax,Cost function\nG,180,430,"{cost}"\n'), demand=200).units[0]
    assert (unit.c0, unit.c1, unit.c2, unit.c3) == (480, 5.1, 0.005, 0)


@pytest.mark.parametrize(
    "cost", ["480+5.1P+0.005P2", "5.1P2+0.005P2", "1+P^4", "1+2/P", "1+P+3 sin(P)", "1+(P", "1+open(P)", "1+9^99^99P"]
)
def test_a_faulty_formula_is_refused(file, cost):
    with pytest.raises(InputError, match="line 2: unit G: cost: must be a polynomial"):
        load_system(file(f"name,pmin,pmax,cost\nG,180,430,{cost}\n"), demand=200)


def test_emission_is_read_only_under_plain_names(file):
    curve = Emission(c0=13.9, c1=-0.33, c2=0.004, scale=0.2, rate=0.01)
    path = file(table("\u03b1,\u03b2,\u03b3,xi,\u03bb", "0.004,-0.33,13.9,0.2,0.01"))
    with pytest.warns(InputWarning, match="are an emission curve, name them"):
        assert not load_system(path, demand=400).has_emission
    names = "alpha=emission_c2,beta=emission_c1,gamma=emission_c0,xi=emission_scale,lambda=emission_rate"
    assert load_system(path, demand=400, columns=names, emission_price=2).units[1].emission == curve
    assert not load_system(file(table("emission rate", "0.9")), demand=400).has_emission


def test_emission_as_a_table_of_its_own(file):
    rows = [["unit", "c0", "c1", "c2"], *([k, k, 0.5, 0] for k in (4, 3, 2, 1))]
    system = load_system("chp4", tables={"emission": file({"Sheet1": rows})}, emission_cap=500)
    assert [unit.emission.c0 for unit in (*system.units, *system.chp_units, *system.heat_units)] == [1, 2, 3, 4]
    book = file({"units": [CLEAN.split(","), [0, 9, 1, 1, 1]], "Emission": [["alpha", "beta", "gamma"], [1, 2, 3]]})
    with pytest.warns(InputWarning, match="table of emission is not used.*emission.alpha=FIELD"):
        assert (
            load_system(book, demand=5).units
            == System(demand=5, units=[dict.fromkeys(("c0", "c1", "c2"), 1) | {"pmin": 0, "pmax": 9}]).units
        )
    named = load_system(book, demand=5, columns="emission.alpha=c2,emission.beta=c1,emission.gamma=c0")
    assert named.units[0].emission == Emission(c0=3, c1=2, c2=1)
