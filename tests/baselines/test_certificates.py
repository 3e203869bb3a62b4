"""Certificate files, and those that ship with the catalogue."""

import json

import pytest

from benchmarks.bound_scaling import distinct_units
from ed_plugins import Certificate, InputError, certify, list_systems, load_system, stored_certificate
from tests.baselines.oracle import assert_sound
from tests.support import reference, slow_unless_classic

STATIC = [name for name in list_systems() if not load_system(name).is_dynamic]


@pytest.mark.parametrize("name", STATIC)
def test_a_stored_certificate_holds(name):
    certificate, known = stored_certificate(name), reference(name)
    assert_sound(load_system(name), certificate)
    assert certificate.status == "optimal"
    assert 0 <= certificate.gap_of(known["cost"]) <= 1e-7


@pytest.mark.parametrize("name", slow_unless_classic(STATIC))
def test_the_catalogue_is_proven_live(name):
    certificate = certify(name)
    assert_sound(load_system(name), certificate)
    assert certificate.gap <= 1e-7
    assert certificate.lower_bound <= min(reference(name)["cost"], stored_certificate(name).cost)


@pytest.mark.slow
def test_ten_thousand_units_in_ten_kinds():
    system = load_system("mf10").replicate(1024)
    certificate = certify(system)
    assert_sound(system, certificate)
    assert certificate.gap <= 1e-7
    assert certificate.lower_bound <= 64 * reference("mf160")["cost"]


def test_a_thousand_distinct_units():
    system = distinct_units(1000, seed=1)
    certificate = certify(system, gap=1e-6)
    assert_sound(system, certificate)
    assert certificate.gap <= 1e-6


def test_proving_only_the_gap_asked_for_overstates_no_bound():
    system = distinct_units(120, seed=0)
    tight = certify(system)
    assert tight.status == "optimal"
    assert all(certify(system, gap=gap).lower_bound <= tight.cost for gap in (1e-5, 3e-5, 1e-4))


def test_a_certificate_is_found_by_content_and_not_by_name():
    system = load_system("vp3")
    assert stored_certificate(system.replace(name="mine")).system_name == "vp3"
    assert stored_certificate(system.with_demand(851)) is None


@pytest.mark.parametrize(("demand", "method"), [(200, "milp"), (200, "nlp"), (1e4, "milp")])
def test_a_certificate_survives_its_file(demand, method, tmp_path):
    certificate = certify(load_system("chp4").with_demand(demand), method=method)
    certificate.save(tmp_path / "c.json")
    assert Certificate.load(tmp_path / "c.json") == certificate


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "format"),
        ({"lower_bound": 9000}, "lower_bound: 9000.0 is above the cost"),
        ({"lower_bound": "8234"}, "lower_bound"),
        ({"cost": float("nan")}, "cost"),
        ({"why_unchecked": "no time"}, "checked: is true, but"),
        ({"gap": 0.5}, "gap"),
        ({"lower_bound": None, "gap": None}, "status: is optimal"),
        ({"status": "infeasible"}, "status: is infeasible"),
        ({"status": "proven"}, "status"),
        ({"power": None}, "one is null"),
        ({"power": ["a"]}, "power"),
        ({"history": [[1, 2]]}, "history"),
        ({"lower_bund": 1}, "did you mean 'lower_bound'"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(stored_certificate("vp3").to_dict() | change))
    with pytest.raises(InputError, match=f"damaged.json: .*{message}"):
        Certificate.load(path)
