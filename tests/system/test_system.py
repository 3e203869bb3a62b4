import json
import math
import pickle

import numpy as np
import pytest

from ed_plugins import InputError, Unit, list_systems, load_system, price, violations
from ed_plugins._system.polygon import check_simple, convex_parts, turn
from tests.support import FEATURES, REGIONS, random_system, reference


@pytest.mark.parametrize("name", list_systems())
def test_catalogue_system_has_its_sources_and_survives_saving(name, tmp_path):
    system = load_system(name)
    assert system.name == name
    assert system.origin
    assert system.provenance
    system.save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text())["format"] == 1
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


@pytest.mark.parametrize("name", ["vp13", "poz6", "chp24", "chp7-case2", "ded10-loss"])
def test_copies_of_a_dispatch_fit_the_replicated_system(name):
    system, known = load_system(name), reference(name)
    power, heat = np.array(known["power"]), np.array(known.get("heat", []))
    n_units, n_chp = len(system.units), len(system.chp_units)
    copied = {
        "power": np.concatenate([np.tile(power[..., :n_units], 3), np.tile(power[..., n_units:], 3)], axis=-1),
        "heat": np.concatenate([np.tile(heat[:n_chp], 3), np.tile(heat[n_chp:], 3)]),
    }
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
