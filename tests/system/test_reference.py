import pytest

from ed_plugins import list_systems, load_system, price, violations
from tests.support import REFERENCE_NAMES, reference


def test_every_catalogue_system_but_four_days_has_a_reference_dispatch():
    assert len(list_systems()) == 58
    assert set(list_systems()) - set(REFERENCE_NAMES) == {"ded5-loss", "deed5", "deed10", "ht4-1-pmin0"}


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_dispatch_is_feasible_at_its_stated_cost(name):
    system, known = load_system(name), reference(name)
    assert violations(system, known) == []
    assert price(system, known) == pytest.approx(known["cost"], rel=1e-12)
