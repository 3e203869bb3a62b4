"""A malformed file of any stored kind is refused in a few words, with memory in proportion to its size."""

import json
import shutil
import tracemalloc

import pytest

from ed_plugins import Certificate, Front, InputError, InputWarning, load_study, load_system
from ed_plugins._io.dispatch import load_dispatch
from ed_plugins.studies._records.run_file import digest
from tests.support import DATA

MANY, LONG = 5_000, "x" * 20_000
SHAPES = {
    "empty records": [{}] * MANY,
    "wrong types": ["a"] * MANY,
    "a row of wrong types": [["a"] * MANY],
    "unknown keys": {str(number): [] for number in range(MANY)},
    "a long key": {LONG: [[]]},
    "a long text": LONG,
    "a long text among numbers": [LONG] + [0] * MANY,
    "nested texts": [[[["x" * 30] * 6] * 6] * 6] * 6,
    "huge integers": [10**4000] * 5,
}
KINDS = {
    "system": ("every-feature.json", load_system, ["units", "format", "demand", "loss", LONG]),
    "certificate": ("certificate.json", Certificate.load, ["history", "prices", "versions", "power"]),
    "front": ("front.json", Front.load, ["points", "lower", "tolerances", "status"]),
    "dispatch": ("certificate.json", lambda path: load_dispatch(load_system("vp3"), path), ["power"]),
    "index": ("study/study.json", lambda path: load_study(path.parent), ["systems", "algorithms", "budget"]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_message_and_the_memory_are_bounded(kind, shape, tmp_path, monkeypatch):
    monkeypatch.setattr("ed_plugins._files.MAX_FILE_BYTES", 100_000)  # a read reserves this much
    source, load, fields = KINDS[kind]
    content, path = json.loads((DATA / "format-1" / source).read_text()), tmp_path / "study.json"
    for field in fields:
        path.write_text(json.dumps(content | {field: SHAPES[shape]}))
        with pytest.raises(InputError, match=r"study\.json") as refusal:
            load(path)
        assert len(str(refusal.value)) < 400 + len(str(path))
    path.write_text(json.dumps(content | {fields[0]: SHAPES[shape]}))
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            load(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200_000 + 60 * path.stat().st_size


def test_too_many_objects_are_refused_before_they_are_built(tmp_path, monkeypatch):
    monkeypatch.setattr("ed_plugins._files.MAX_JSON_OBJECTS", 100)
    (tmp_path / "front.json").write_text(json.dumps({"format": 1, "points": [{}] * 100}))
    with pytest.raises(InputError, match="more entries than the limit of 100"):
        Front.load(tmp_path / "front.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": "low"}, "cost: "),
        ({"algorithm": {}}, "algorithm: name: is required"),
        ({"budget": {"evals": 10**400}}, "budget: evals: "),
        ({"objectives": ["emission"]}, "objectives: must be"),
        ({"points": [{}] * MANY}, "points, entry 1: cost: is required"),
        ({"power": [LONG] + [0] * MANY}, "power: must be a list of numbers"),
        ({"trace": {"n_eval": [1], "seconds": [], "cost": []}}, "trace: n_eval, seconds, cost: must be of one length"),
    ],
)
def test_a_malformed_run_with_a_true_checksum_counts_as_not_done(change, message, tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "study", tmp_path / "study")
    path = min((folder / "runs").iterdir())
    content = json.loads(path.read_text()) | change
    content["checksum"] = digest({key: content[key] for key in content.keys() - {"format", "checksum"}})
    path.write_text(json.dumps(content))
    with pytest.warns(InputWarning, match=f"{path.name}: {message}"):
        assert len(load_study(folder).runs) == 3
