import json

import pytest

from ed_plugins import emission, list_systems, load_system, price, violations
from ed_plugins._system.catalogue import ALIASES, PARENTS, catalogue_system, other_versions
from tests.support import DATA, reference

YARDSTICKS = json.loads((DATA / "yardsticks.json").read_text())


@pytest.mark.parametrize("name", YARDSTICKS)
def test_independent_extremes_are_feasible_at_their_cost_and_emission(name):
    system = load_system(name)
    assert system.emission_unit
    for known in YARDSTICKS[name]["extremes"].values():
        assert violations(system, known) == []
        assert (price(system, known), emission(system, known)) == pytest.approx(
            (known["cost"], known["emission"]), 1e-9
        )


@pytest.mark.parametrize(
    ("name", "quoted"),
    [
        ("vp13-1800-e150", 17960.37),
        ("vp13-loss", 24514.88),
        ("poz6-b00", 15443.08),
        ("poz15-noramp", 32553.30),
        ("poz15-p0", 32588.92),
        ("poz15-nob0", 32698.96),
        ("cec2011-eld15", 32692.40),
        ("korea140-noramp", 1559748.45),
        ("mf10-smooth", 623.81),
    ],
)
def test_a_variant_gives_the_cost_that_is_quoted_for_it(name, quoted):
    assert round(price(load_system(name), reference(name)), 2) == quoted


def test_a_variant_has_the_limits_and_demand_of_its_parent_and_no_system_is_listed_twice():
    for variant, parent in ((load_system(name), load_system(of)) for name, of in PARENTS.items()):
        assert variant.demand == parent.demand
        assert [(u.pmin, u.pmax) for u in variant.units] == [(u.pmin, u.pmax) for u in parent.units]
    assert len({load_system(name).content_hash for name in list_systems()}) == len(list_systems())


def test_other_versions_keep_all_that_was_added():
    def with_additions(name):
        first, *others = load_system(name).units
        return load_system(name).replace(
            demand=None,
            units=[dict(first, hourly_price=[1, 2]), *others],
            areas=[{"units": [1, 2], "demand": [600, 700]}, {"units": range(3, 14), "demand": 1500}],
            ties=[{"areas": [1, 2], "limit": 50}],
            storage=[{"charge_max": 5, "discharge_max": 5, "energy_max": 9, "energy_start": 4}],
            constraints=[{"power": {3: 1}, "max": 300}],
        )

    assert other_versions(with_additions("vp13")) == {"vp13-e150": with_additions("vp13-e150")}


def test_the_competition_has_seven_problems_by_size_and_by_number():
    sizes = ("ded5", "ded10", "eld6", "eld13", "eld15", "eld40", "eld140")
    by_size = [catalogue_system(f"cec2011-{size}") for size in sizes]
    assert [catalogue_system(f"cec2011-11.{number}") for number in range(1, 8)] == by_size
    assert [system.n_power for system in by_size] == [5, 10, 6, 13, 15, 40, 140]
    assert (by_size[3].demand, by_size[0].loss is None, by_size[1].loss is None) == (1800, False, True)
    assert not set(ALIASES) & set(list_systems())


def test_list_puts_variants_under_their_parent(cli):
    names = [line[:18].rstrip() for line in cli("list").out.splitlines()]
    assert names[names.index("poz6") :][:4] == ["poz6", "  poz6-b00", "  cec2011-eld6", "poz15"]
    listed = {system["name"]: system for system in cli("list", "--json").json["systems"]}
    assert (listed["poz6-b00"]["variant_of"], listed["mf10"]["variants"]) == ("poz6", ["mf10-smooth"])
    assert "cec2011-eld40" in listed["vp40"]["aliases"]


def test_show_gives_the_reserve_and_the_emission(cli):
    arguments = ("show", "chpeed5", "--reserve", 0.07, "--emission-cap", 6.5, "--emission-price", 3)
    out = cli(*arguments).out
    assert all(part in out for part in ("7% of the demand", "6.5 over all hours", "3 $ for each", "kg/h", "0.02857"))
    assert "{" not in out
    assert cli(*arguments, "--json").json["emission_cap"] == 6.5
    assert cli("show", "poz6", "--demand", 1000, "--json").json["variants"] == []


def test_an_alias_loads_wherever_a_name_does(cli):
    assert load_system("cec2011-11.5") == load_system("cec2011-eld15")
    assert cli("show", "cec2011-eld13", "--json").json["name"] == "vp13-1800"
