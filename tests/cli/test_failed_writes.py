"""A write that fails is an error in a line, with status 2, and costs no other output."""

import errno
import gc
import io
import os
import subprocess
import sys

import pytest

from ed_plugins import Certificate, InputError, export_system, load_system

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs a shell, pipes and limits on files")


class Failing(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.parametrize("command", ["--version", "--help", "show vp3", "show vp3 --json", "solve vp3 --evals 50"])
def test_a_full_standard_output_is_an_error(cli, monkeypatch, command):
    monkeypatch.setattr(sys, "stdout", Failing(errno.ENOSPC))
    outcome = cli(*command.split())
    assert (outcome.status, outcome.err) == (2, f"error: standard output: cannot write: {os.strerror(errno.ENOSPC)}\n")


@pytest.mark.parametrize(
    ("stream", "number", "status"),
    [("stdout", errno.ENOSPC, 2), ("stdout", errno.EPIPE, 141), ("stderr", errno.EIO, 0)],
)
def test_the_file_is_saved_whatever_becomes_of_the_streams(cli, monkeypatch, tmp_path, stream, number, status):
    monkeypatch.setattr(sys, stream, Failing(number))
    assert cli("certify", "vp3", "--out", tmp_path / "vp3.json").status == status
    assert Certificate.load(tmp_path / "vp3.json").status == "optimal"


def test_a_character_that_the_stream_lacks_is_escaped(cli, monkeypatch, tmp_path):
    load_system("vp3").replace(name="Łódź").save(tmp_path / "city.json")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "latin-1"))
    assert cli("show", tmp_path / "city.json").status == 0
    assert "\\u0141ód\\u017a" in stream.buffer.getvalue().decode("latin-1")


@needs_posix
@pytest.mark.parametrize("redirection", [">&-", "1</dev/null"])
def test_a_real_stream_fails_in_one_line(redirection):
    command = ["sh", "-c", f'"$0" -m ed_plugins --version {redirection}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, f"error: standard output: cannot write: {os.strerror(errno.EBADF)}\n")


@needs_posix
@pytest.mark.parametrize("name", ["vp3", "korea140"])
@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".json"])
def test_an_export_without_room_leaves_the_old_file(tmp_path, name, suffix):
    import resource

    path = tmp_path / f"system{suffix}"
    export_system("poz6", path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(InputError, match=f"system{suffix}: .*cannot write"):
            export_system(name, path)
        gc.collect(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_study_with_no_room_for_its_temporary_folder_is_an_error(cli, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setattr("tempfile._candidate_tempdir_list", list)
    outcome = cli("compare", "vp3", "-a", "de", "--runs", 1, "--evals", 100)
    assert outcome.status == 2
    assert "cannot write: No usable temporary directory" in outcome.err


@needs_posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe.json")
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        export_system("vp3", path)
        assert '"name": "vp3"' in reader.read()
    assert path.is_fifo()


def test_a_name_too_long_is_refused_before_the_run(cli, tmp_path):
    outcome = cli("certify", "vp3", "--out", tmp_path / ("x" * 300))
    assert (outcome.status, outcome.out) == (2, "")
    assert "cannot write" in outcome.err
