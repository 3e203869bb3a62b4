import json
import math
import pickle

import numpy as np
import pytest

from ed_plugins import InputError, Unit, list_systems, load_system, price, violations
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.polygon import check_simple, convex_parts, turn
from tests.support import FEATURES, NEW_FEATURES, REGIONS, feasible_system, random_system, reference


@pytest.mark.parametrize("name", list_systems())
def test_catalogue_system_has_its_sources_and_survives_saving(name, tmp_path):
    system = load_system(name)
    assert system.name == name
    assert system.origin
    assert system.provenance
    system.save(tmp_path / "copy.json")
    is_later = name in ("ma2-6", "ma4-40", "microgrid6") or name.startswith("ht4")
    assert json.loads((tmp_path / "copy.json").read_text())["format"] == (2 if is_later else 1)
    assert load_system(tmp_path / "copy.json") == system


def test_every_feature_survives_saving_and_pickling(tmp_path):
    system = random_system(3, FEATURES)
    system.save(tmp_path / "copy.json")
    for copy in (load_system(tmp_path / "copy.json"), pickle.loads(pickle.dumps(system))):
        assert (copy, copy.content_hash) == (system, system.content_hash)


def test_content_hash_follows_the_numbers_and_not_the_labels():
    system = load_system("ded5-loss")
    assert system.replace(name="other", origin="").content_hash == system.content_hash
    assert system.replace(loss={"B": system.loss.B, "B0": [0] * 5}).content_hash == system.content_hash
    assert system.replace(loss=None).content_hash == load_system("ded5").content_hash != system.content_hash
    assert system.with_demand(500).content_hash != system.with_demand([500]).content_hash


def test_content_hash_is_stable_because_stored_files_hold_it():
    assert load_system("chp7-case2").content_hash == "46a1a9bd64eecdbabf837789eb0b1661f53c3c88422da665af6f6d9fdfb93d3e"


def three_copies(system, dispatch):
    def tiled(values, first):
        return np.concatenate([np.tile(values[..., :first], 3), np.tile(values[..., first:], 3)], axis=-1)

    given = as_dispatch(system, dispatch)
    power, heat = tiled(given.power, len(system.units)), tiled(given.heat, len(system.chp_units))
    return {"power": power, "heat": heat, "flows": 3 * given.flows, "storage": np.tile(given.storage, 3)}


@pytest.mark.parametrize("seed", range(8))
def test_copies_share_the_areas_ties_and_constraints_which_grow_with_them(seed):
    system, known = feasible_system(seed, (*NEW_FEATURES, "chp", "loss", "ramps"), 3, (None, 3)[seed % 2])
    copies = system.replicate(3)
    assert violations(copies, three_copies(system, known), tolerance=1e-9) == []
    assert price(copies, three_copies(system, known)) == pytest.approx(3 * price(system, known), rel=1e-12)
    wrong = known + np.random.default_rng(seed).normal(0, 40, len(known))
    own, tripled = violations(system, wrong), violations(copies, three_copies(system, wrong))
    shared = {v.name: 3 * v.amount for v in own if v.unit is None and "storage" not in v.name}
    assert {v.name: v.amount for v in tripled if v.unit is None and "storage" not in v.name} == pytest.approx(shared)


def test_a_constraint_on_more_units_than_an_object_has_keys_survives_saving(tmp_path):
    system = load_system("vp3").replace(constraints=[{"power": {1: 1, 2: 1, 3: 1}, "max": 900}]).replicate(400)
    system.save(tmp_path / "many.json")
    assert load_system(tmp_path / "many.json") == system


@pytest.mark.parametrize("name", ["vp13", "poz6", "chp24", "chp7-case2", "ded10-loss"])
def test_copies_of_a_dispatch_fit_the_replicated_system(name):
    system, known = load_system(name), reference(name)
    copied = three_copies(system, known)
    assert violations(system.replicate(3), copied) == []
    assert price(system.replicate(3), copied) == pytest.approx(3 * known["cost"], rel=1e-12)


@pytest.mark.parametrize("copies", [0, -1, 1.5, True, 10**9, 50_000])
def test_bad_number_of_copies_is_refused(copies):
    with pytest.raises(InputError, match=r"^copies: "):
        load_system("vp40").replicate(copies)


def test_another_demand_leaves_the_original_alone():
    system = load_system("chp5")
    other = system.with_demand(250, heat_demand=175)
    assert (other.demand, other.heat_demand, other.units) == (250, 175, system.units)
    assert (system.demand, system.with_demand(heat_demand=0).heat_demand) == (300, 0)


def test_segments_are_what_open_zones_leave():
    unit = Unit(pmin=10, pmax=100, c1=1, zones=[(40, 50), (0, 10), (20, 30), (30, 45), (90, 200)])
    assert unit.segments() == ((10, 20), (30, 30), (50, 90))
    assert unit.segments(25, 60) == ((30, 30), (50, 60))


def test_valve_points_are_the_zeros_of_the_sine():
    unit = Unit(pmin=10, pmax=100, c1=1, e=-3, f=-math.pi / 40)
    assert unit.valve_points == pytest.approx((10, 50, 90))


def area(corners):
    x, y = np.array(corners, float).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def simple_polygons():
    """Random corners on a small grid, where straight and reflex corners are common."""
    rng = np.random.default_rng(0)
    yield from REGIONS
    for _ in range(600):
        corners = list(dict.fromkeys(map(tuple, rng.integers(0, 5, (7, 2)).tolist())))
        try:
            check_simple(corners)
        except ValueError:
            continue
        yield corners


def test_convex_parts_are_convex_and_fill_the_region():
    polygons = list(simple_polygons())
    assert len(polygons) > 20
    for corners in polygons:
        parts = convex_parts(tuple(corners))
        assert sum(map(area, parts)) == pytest.approx(area(corners))
        assert all(turn(part[k - 2], part[k - 1], part[k]) >= 0 for part in parts for k in range(len(part)))
