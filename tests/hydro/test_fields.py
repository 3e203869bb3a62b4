"""What a plant may be, and what is refused by name."""

import pytest

from ed_plugins import HydroPlant, InputError, load_system

HT4 = load_system("ht4-1")


def with_plant(number, **changes):
    return HT4.replace(hydro=[dict(p, **changes) if k == number else p for k, p in enumerate(HT4.hydro, 1)])


@pytest.mark.parametrize(
    ("number", "changes", "message"),
    [
        (4, {"flows_into": 1}, r"plant \d: flows_into: the rivers form a cycle, from plant 1 into 3 into 4 into 1"),
        (2, {"flows_into": 2}, "plant 2: flows_into: the rivers form a cycle, from plant 2 into 2"),
        (4, {"flows_into": 5}, "plant 4: flows_into: there is no plant 5"),
        (1, {"delay": 1.5}, "plant 1: delay: must be a whole number of hours"),
        (1, {"delay": -1}, "plant 1: delay: must be a whole number of hours"),
        (3, {"output": {"vv": 0.001}}, "plant 3: output: vv: .* only a concave output can be bounded"),
        (3, {"output": {"vq": 0.01, "q": 1}}, "plant 3: output: vq: .* only a concave output can be bounded"),
        (3, {"output": {"qv": 0.01}}, "plant 3: output: qv: unknown key"),
        (2, {"inflow": [1, 2]}, "plant 2: inflow: has 2 hours, but the demand has 24"),
        (2, {"qmin": 20}, "plant 2: qmin: 20 is above qmax 15"),
        (2, {"v_end": 10}, "plant 2: v_end: 10 is below vmin 60"),
        (2, {"v_start": 500}, "plant 2: v_start: 500 is above vmax 120"),
        (2, {"pmin": 600}, "plant 2: pmin: 600 is above pmax 500"),
        (2, {"zones": [(0, 20)]}, "plant 2: zones: they prohibit every discharge"),
        (2, {"zones": [(9, 8)]}, "plant 2: zones: zone 1 must rise"),
        (2, {"area": 2}, "plant 2: area: there is no area 2"),
    ],
)
def test_a_bad_plant_is_refused_by_name(number, changes, message):
    with pytest.raises(InputError, match=message):
        with_plant(number, **changes)


def test_an_output_that_is_only_just_concave_is_taken():
    assert with_plant(1, output={"vv": -0.01, "qq": -0.09, "vq": 0.06}).hydro[0].output.vq == 0.06


@pytest.mark.parametrize("field", ["v_end", "delay", "pmax", "pmin"])
def test_every_number_of_a_plant_enters_the_hash(field):
    assert with_plant(1, **{field: (getattr(HT4.hydro[0], field) or 0) + 1}).content_hash != HT4.content_hash


def test_plants_are_stored_in_format_2(tmp_path):
    system = with_plant(1, pmin=0, inflow=9)
    system.save(tmp_path / "hydro.json")
    assert system.to_dict()["format"] == 2
    assert load_system(tmp_path / "hydro.json") == system
    assert isinstance(system.hydro[0], HydroPlant)
