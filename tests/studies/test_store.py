import errno
import json
import os
import shutil
from functools import partial

import pytest
from pymoo.algorithms.soo.nonconvex.de import DE

from ed_plugins import InputError, InputWarning, compare, load_study, load_system
from ed_plugins.studies._records.store import locked
from ed_plugins.studies._running import job
from tests.studies.support import Faulty, certificate_of, small_system


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def stored(out, performed):
    return partial(compare, systems="vp3", algorithms="de", runs=2, evals=100, out=out, progress=False)


def run_files(out):
    return sorted((out / "runs").iterdir())


def test_a_run_file_says_everything_about_its_run(stored, out):
    run = stored(algorithms="de(pop_size=10)").runs[0]
    content = json.loads(run_files(out)[0].read_text())
    assert (content["format"], content["seed"], content["cost"]) == (3, 1, run.cost)
    assert content["system_hash"] == load_system("vp3").content_hash
    assert content["algorithm"]["parameters"]["pop_size"] == 10
    assert (content["power"], content["trace"]["cost"]) == (run.dispatch.power.tolist(), list(run.trace.cost))
    assert {"ed-plugins", "pymoo", "numpy", "python"} <= content["versions"].keys()


def test_a_moved_study_opens_whole_without_its_source_files(stored, out, tmp_path):
    small_system("../my system").save(tmp_path / "mine.json")
    study = stored(systems=[tmp_path / "mine.json", "chp4", "ded5"])
    (tmp_path / "mine.json").unlink()
    loaded = load_study(out.rename(tmp_path / "moved"))
    assert loaded == study
    assert str(loaded.report()) == str(study.report())


def test_only_what_is_new_runs(stored, out, performed):
    first = stored()
    performed.clear()
    assert stored() == first
    assert performed == []
    grown = stored(algorithms=["pso", "de"], runs=3)
    assert sorted(performed) == [("vp3", "de", 3), ("vp3", "pso", 1), ("vp3", "pso", 2), ("vp3", "pso", 3)]
    assert grown == stored(algorithms=["pso", "de"], runs=3, out=None)
    assert stored() == first
    assert len(load_study(out).runs) == 6


def test_another_budget_is_refused_even_without_the_index(stored, out):
    first = stored()
    with pytest.raises(InputError, match="holds runs of 100 evaluations, not 1 seconds"):
        stored(evals=None, seconds=1)
    (out / "study.json").unlink()
    with pytest.raises(InputError, match="had a budget of 100 evaluations, not 200"):
        stored(evals=200)
    assert stored() == first


def test_other_parameters_or_data_under_an_old_name_are_kept_apart(stored, out):
    first = stored(algorithms=DE(pop_size=10))
    with pytest.warns(InputWarning, match="other parameters or code"):
        assert list(stored(algorithms=DE(pop_size=20)).algorithms) == ["DE#2"]
    with pytest.warns(InputWarning, match="other data"):
        changed = stored(systems=load_system("vp3").with_demand(700), algorithms=DE(pop_size=10))
    assert (list(changed.systems), changed.certificates) == (["vp3#2"], {})
    assert load_study(out).select("vp3", "DE") == list(first.runs)


def test_runs_of_other_library_versions_are_pointed_out(stored, monkeypatch):
    stored()
    monkeypatch.setattr(job, "_versions", lambda: {"pymoo": "9"})
    with pytest.warns(InputWarning, match="different library versions"):
        stored(runs=3)


def test_a_failed_run_is_recorded_and_tried_again(stored, out, performed, tmp_path):
    algorithm = Faulty("raise", once=str(tmp_path / "once"))
    with pytest.warns(RuntimeWarning):
        stored(algorithms=algorithm)
    assert [run.status for run in load_study(out).runs] == ["feasible", "failed"]
    assert [run.status for run in stored(algorithms=algorithm).runs] == ["feasible", "feasible"]
    assert [seed for _, _, seed in performed] == [1, 2, 2]


def test_a_mended_algorithm_takes_the_label_of_one_that_never_ran(stored, out):
    with pytest.warns(RuntimeWarning):
        stored(algorithms={"mine": Faulty("raise")}, seed=2, runs=1)
    stored(algorithms={"mine": "de"})
    assert [(run.algorithm, run.status) for run in load_study(out).runs] == [("mine", "feasible")] * 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: b"",
        lambda text: b"\xff\0" * 50,
        lambda text: b"[]",
        lambda text: text.replace(b'"cost": 8', b'"cost": 7'),
    ],
)
def test_a_damaged_run_is_reported_and_repeated(stored, out, performed, damage):
    first = stored()
    path = run_files(out)[1]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(InputWarning, match=path.name):
        assert load_study(out).runs == first.runs[:1]
    with pytest.warns(InputWarning, match="not done"):
        assert stored() == first
    assert [seed for _, _, seed in performed] == [1, 2, 2]


def test_a_copy_of_a_run_is_not_another_run(stored, out):
    first = stored(algorithms=["de", "pso"], runs=1)
    shutil.copy(*run_files(out))
    with pytest.warns(InputWarning, match="another run"):
        assert stored(algorithms=["de", "pso"], runs=1) == first


@pytest.mark.parametrize("pattern", ["study.json", "runs/*.1.json"])
def test_a_later_format_is_refused_and_left_alone(stored, out, pattern):
    stored()
    (path,) = out.glob(pattern)
    path.write_text(later := path.read_text().replace('"format": 3', '"format": 4'))
    with pytest.raises(InputError, match="reads versions 1 to 3, not 4"):
        stored()
    assert path.read_text() == later


@pytest.mark.parametrize("content", ['{"format": 1, "bud', '{"format": 1}', '{"format": 1, "budget": 3}'])
def test_a_damaged_index_is_rebuilt_without_losing_a_run(stored, out, performed, content):
    first = stored()
    (out / "study.json").write_text(content)
    with pytest.raises(InputError, match=r"study\.json.*delete it and repeat"):
        stored()
    (out / "study.json").unlink()
    assert stored() == first
    assert len(performed) == 2


def test_an_edited_system_or_certificate_is_not_believed(stored, out):
    stored(systems=small_system(), certificates=certificate_of(small_system(), 1250))
    (path,) = out.glob("systems/*")
    path.write_text(path.read_text().replace("150", "140"))
    with pytest.raises(InputError, match="was changed"):
        load_study(out)
    stored(systems=small_system())
    (path,) = out.glob("certificates/*")
    path.write_text(path.read_text().replace("1250", "1350"))
    with pytest.warns(InputWarning, match="checksum.*certificate is not used"):
        assert load_study(out).certificates == {}


@pytest.mark.parametrize("room", range(5))
def test_a_disk_that_fills_at_any_write_loses_no_stored_run(stored, out, performed, monkeypatch, room):
    writes = iter(range(room))

    def fsync(descriptor):
        if next(writes, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        stored(runs=3)
    kept = len(run_files(out))
    assert kept == max(room - 2, 0)
    performed.clear()
    resumed = stored(runs=3)
    assert [seed for _, _, seed in performed] == list(range(kept + 1, 4))
    assert resumed == stored(runs=3, out=None)


def test_a_second_writer_is_refused_but_a_reader_is_not(stored, out):
    first = stored()
    with locked(out):
        with pytest.raises(InputError, match="another study is writing"):
            stored(runs=3)
        assert load_study(out) == first


def test_only_a_killed_writers_scratch_file_is_cleared(stored, out):
    stored()
    for name in (".0123456789abcdef.tmp", "notes.json"):
        (out / "runs" / name).write_text("{")
    stored()
    assert [path.name for path in run_files(out) if "vp3" not in path.name] == ["notes.json"]


def test_what_is_not_a_study_is_refused(stored, out):
    out.write_text("mine")
    with pytest.raises(InputError, match="cannot hold a study"):
        stored()
    with pytest.raises(InputError, match="not a study's folder"):
        load_study(out.parent)
