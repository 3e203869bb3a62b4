"""The proofs that ship with the catalogue."""

import json

import pytest

from ed_plugins import list_systems, load_system, price, stored_certificate, verify, violations
from ed_plugins.baselines._stored import PROOFS, checked_bound
from tests.support import REFERENCE_NAMES, reference

QUICK = ("vp40", "poz15", "mf10", "chp7-case1", "eed6-loss", "ded5")
HYDRO_WITH_VALVE_POINTS = ("ht4-1-vp", "ht4-1-vp-zones", "ht4-3", "ht4-3-q6")


def test_each_system_has_one_and_they_fit_in_ten_megabytes():
    assert sorted(path.stem for path in PROOFS.iterdir()) == sorted(list_systems())
    assert sum(path.stat().st_size for path in PROOFS.iterdir()) <= 10_000_000
    assert [name for name in list_systems() if not checked_bound(name) <= stored_certificate(name).cost] == []


@pytest.mark.parametrize("name", list_systems())
def test_a_stored_certificate_holds_the_best_known_dispatch(name):
    with (PROOFS / f"{name}.proof").open("rb") as proof:
        known = [json.loads(proof.readline())["cost"], *([reference(name)["cost"]] if name in REFERENCE_NAMES else [])]
    best = stored_certificate(name)
    assert not violations(name, best.dispatch)
    assert price(name, best.dispatch) == pytest.approx(best.cost, rel=1e-13)
    assert best.cost <= min(known) * (1 + 2e-9)


def test_all_but_the_hardest_days_are_proven_to_a_millionth():
    looser = [name for name in list_systems() if checked_bound(name) < (1 - 1e-6) * stored_certificate(name).cost]
    assert looser == ["ded30", *HYDRO_WITH_VALVE_POINTS]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n in QUICK else pytest.mark.slow) for n in list_systems()]
)
def test_a_shipped_proof_holds(name):
    found, system = verify(name), load_system(name)
    assert found.supported and found.stated_bound == checked_bound(name)
    assert not violations(system, found.dispatch) and price(system, found.dispatch) == pytest.approx(found.cost, 1e-13)
    assert found.gap <= (5e-4 if name in HYDRO_WITH_VALVE_POINTS else 2e-4 if system.is_dynamic else 1e-8)
    assert name not in REFERENCE_NAMES or found.lower_bound <= reference(name)["cost"] * (1 + 1e-9)


def test_a_proof_is_found_by_content_and_not_by_name():
    system = load_system("vp3")
    assert verify(system.replace(name="mine")).supported
    assert checked_bound(system.with_demand(851)) is None
