import numpy as np
import pytest

from ed_plugins import InputError, System, Unit, list_systems, load_system, price, stored_certificate, violations
from ed_plugins._cli.catalogue import summary_of
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.instances import _Draws
from tests.support import DATA, FEATURES, NEW_FEATURES, REFERENCE_NAMES, RULES, feasible_system, reference
from tests.system.built_around import system_and_dispatch
from tests.system.test_catalogue import YARDSTICKS

EVERYTHING = System(
    demand=400.5,
    heat_demand=90,
    units=[
        {"pmin": 10, "pmax": 150, "c3": 1e-5, "c2": 0.01, "c1": 8, "c0": 50, "e": 40, "f": 0.07, "zones": [(30, 45.5)],
         "p0": 100.1, "ramp_up": 20.1, "ramp_down": 60, "emission": {"c0": 9, "c2": 0.01, "scale": 0.5, "rate": 0.02}},
        {"pmin": 20, "pmax": 200, "emission": {"c1": 0.4},
         "fuels": [{"pmin": 20, "pmax": 90, "c1": 7, "e": 9, "f": 0.1}, {"pmin": 90, "pmax": 200, "c1": 9, "c0": -99}]},
    ],
    chp_units=[{"c0": 9, "p1": 9, "p2": 0.03, "h1": 4, "h2": 0.02, "ph": 0.01, "emission": {"c1": 0.1},
                "region": [(98.8, 0), (81, 104.8), (215, 180), (247, 0)]}],
    heat_units=[{"hmin": 5, "hmax": 60, "c3": 1e-5, "c2": 0.03, "c1": 3, "c0": 7, "emission": {"c1": 0.2}}],
    loss={"B": [[3e-5, 1e-5, 0], [2e-5, 4e-5, -1e-5], [0, -1e-5, 5e-5]], "B0": [1e-3, 0, -2e-3], "B00": 0.05},
    reserve=0.02,
    emission_price=1.5,
    emission_cap=300,
)  # fmt: skip


def image(system, k, dispatch):
    """The dispatch of instance `k` that stands for one of its parent."""
    dispatch, size = as_dispatch(system, dispatch), max(system.instance(k).demands) / max(system.demands)
    kinds = "units", "chp_units", "heat_units", "hydro"
    units, chp, boilers, plants = (_Draws(f"{k}/{kind}").order(len(getattr(system, kind))) for kind in kinds)
    power = dispatch.power[..., units + [len(units) + i for i in chp]]
    heat = dispatch.heat[..., chp + [len(chp) + i for i in boilers]]
    return {
        "power": size * power,
        "heat": size * heat,
        "flows": size * dispatch.flows,
        "storage": size * dispatch.storage,
        "discharge": _Draws(f"{k}/hydro").size() * dispatch.discharge[..., plants],
    }


@pytest.mark.parametrize(
    ("system", "k", "start"),
    [
        ("vp40", 1, "3f792ca3ba36fe7f69006f0a"),
        ("poz15", 2, "b7cf4c415cae88aac2f03ed7"),
        ("mf10", 3, "b5a9f09f93d4ef036ff7bd27"),
        ("chp24", 0, "ff0ce400f748aa3a0cebbc0c"),
        ("deed10", 10**20, "8062342f96990e988ded68c4"),
        (EVERYTHING, 1, "1cdf285eedc2a56072b6b260"),
        (EVERYTHING.replace(emission_cap=None), 7, "de5443049b7411f049b0ac23"),
        ("ma2-6", 2, "a72db4ad1b75239906ce8bd2"),
        ("microgrid6", 2, "0b1ae06858d1792c6187a76a"),
        (DATA / "format-2" / "every-addition.json", 1, "9ee785f1f4167a443362e68a"),
    ],
)
def test_instances_never_change(system, k, start):
    """Published results name instances by number. If this fails, undo the change; never renew a hash."""
    assert load_system(system).instance(k).content_hash.startswith(start)


@pytest.mark.parametrize("name", list_systems())
def test_an_instance_of_the_catalogue_is_feasible_with_the_same_features(name):
    system, k = load_system(name), list_systems().index(name)
    day = {"ded5-loss": "deed5"}.get(name, name)
    if name in REFERENCE_NAMES:
        known = reference(name)
    else:
        known = YARDSTICKS[day]["extremes"]["least_cost"] if day in YARDSTICKS else stored_certificate(name).dispatch
    instance = system.instance(k)
    assert violations(instance, image(system, k, known), tolerance=2e-6) == []
    assert violations(instance, known)
    assert all(summary_of(instance)[key] == summary_of(system)[key] for key in ("features", "n_units", "hours"))


@pytest.mark.parametrize("seed", range(60))
def test_an_instance_of_a_random_system_is_feasible_under_the_tightest_cap(seed):
    system, known = system_and_dispatch(seed, n_units=1 + seed % 5)
    assert violations(system.instance(seed), image(system, seed, known), tolerance=1e-9) == []


@pytest.mark.parametrize("seed", range(24))
def test_an_instance_keeps_every_field_of_format_2_and_stays_feasible(seed):
    others = [feature for feature in (*FEATURES, *RULES) if _Draws(str(seed)).uniform(feature) < 0.5]
    system, known = feasible_system(seed, [*NEW_FEATURES, *others], 2 + seed % 3, (None, 1, 3)[seed % 3])
    instance = system.instance(seed)
    assert violations(instance, image(system, seed, known), tolerance=1e-9) == []
    assert instance.to_dict().keys() == system.to_dict().keys() | {"provenance"}
    for kind in ("units", "chp_units", "areas", "ties", "storage", "constraints"):
        own, parents = (sorted(map(sorted, each.to_dict().get(kind, []))) for each in (instance, system))
        assert own == parents


def test_an_hourly_limit_that_never_narrows_stays_supported_beside_a_reserve():
    unit = {"pmin": 0, "pmax": 100, "c1": 1, "ramp_up": 60, "hourly_max": [100, 120]}
    system = System(demand=[50, 60], units=[unit], reserve=0.1)
    assert violations(system.instance(1), image(system, 1, [[50], [60]])) == []


@pytest.mark.parametrize("k", range(12))
def test_a_system_with_one_feasible_dispatch_keeps_it(k):
    ramping = {"pmin": 0, "pmax": 200, "c1": 9, "p0": 100.1, "ramp_up": 20.1, "ramp_down": 0, "zones": [(120.2, 140.3)]}
    points = {"pmin": 10.7, "pmax": 50.9, "c1": 8, "zones": [(0, 33.3), (33.3, 99)]}
    fixed = {"pmin": 7.7, "pmax": 7.7, "c1": 1, "ramp_up": 1e12}
    system = System(demand=[161.2, 181.3], units=[ramping, points, fixed])
    only = [[120.2, 33.3, 7.7], [140.3, 33.3, 7.7]]
    assert violations(system.instance(k), image(system, k, only), tolerance=1e-12) == []


@pytest.mark.parametrize("name", ["vp13", "vp40", "poz15", "quad20", "mf10", "chp24", "eed6"])
def test_the_optimum_of_the_parent_is_beaten_even_if_it_is_scaled_and_reordered(name):
    """Moving a little power between two units, or heat between two boilers, saves."""
    system = load_system(name)
    instance = system.instance(1).replace(loss=None)
    x = as_dispatch(instance, image(system, 1, reference(name))).x
    instance = instance.with_demand(x[: system.n_power].sum())
    steps = 0.05 * np.eye(len(x))[: len(system.units)]
    moved = (x + up - down for up in steps for down in steps)
    assert any(price(instance, y) < price(instance, x) - 1e-4 and not violations(instance, y) for y in moved)


def test_instances_differ_and_are_shuffled():
    system = System(demand=50, units=[{"pmin": 0, "pmax": 10, "c1": 1}, {"pmin": 0, "pmax": 100, "c1": 2}])
    instances = [system.instance(k) for k in range(50)]
    assert len({instance.content_hash for instance in instances}) == 50
    assert all(instance.units[0].pmax > 80 and abs(instance.demand - 50) >= 1 for instance in instances)
    assert system.replace(name="other").instance(np.int64(3)).content_hash == instances[3].content_hash


def test_an_instance_survives_saving(tmp_path):
    EVERYTHING.instance(4).save(tmp_path / "instance.json")
    assert load_system(tmp_path / "instance.json") == EVERYTHING.instance(4)


@pytest.mark.parametrize("k", [-1, 1.0, True, "1", None])
def test_a_bad_number_is_refused(k):
    with pytest.raises(InputError, match=r"^instance: must be a whole number"):
        EVERYTHING.instance(k)


def test_a_fitted_cost_that_bends_sharply_stays_in_one_piece():
    unit = Unit.from_function(lambda p: 500 + 20 * p + 40 * abs(p - 300) ** 1.5, 100, 500)
    fuels = System(demand=250, units=[unit]).instance(1).units[0].fuels
    ends = np.array([[np.polyval([f.c3, f.c2, f.c1, f.c0], x) for x in (f.pmin, f.pmax)] for f in fuels])
    assert len(fuels) > 10 and ends[1:, 0] == pytest.approx(ends[:-1, 1], rel=1e-6)
