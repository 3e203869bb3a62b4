"""Studies on real worker processes and a real Dask cluster on loopback."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA

from ed_plugins import InputError, compare, load_study
from tests.studies.support import Faulty, GlobalDraws, sampler

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
quick = partial(compare, runs=3, evals=200, progress=False)
mixed = partial(quick, ["vp13", "chp4"], ["inpso(pop_size=20)", "cmaes", GA(pop_size=20), GlobalDraws])

GATED = """
import os, time
from pathlib import Path
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch

class Gated(RandomSearch):
    "Logs its start, and unless it is one of the first two waits while the file named gate exists."
    def _setup(self, problem, **kwargs):
        folder = Path({folder!r})
        with (folder / "log").open("a") as log:
            print(self.seed, os.getpid(), file=log)
        first_two = (folder / "log").read_text().split()[:4:2]
        while str(self.seed) not in first_two and (folder / "gate").exists():
            time.sleep(0.05)
"""


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def start():
    """Start Python processes, which are killed after the test."""
    processes = []

    def python(*arguments, **settings):
        processes.append(subprocess.Popen([sys.executable, "-P", *map(str, arguments)], text=True, **settings))
        return processes[-1]

    yield python
    for process in processes:
        process.kill()
        process.wait()


class GatedStudy:
    """The command line on five seeds of an algorithm from a module in the current folder."""

    def __init__(self, folder, start):
        self.folder, self._start = folder, start
        (folder / "gated.py").write_text(GATED.format(folder=str(folder)))
        (folder / "gate").touch()
        (folder / "log").touch()

    def start(self, *options):
        command = shlex.split("-m ed_plugins compare vp3 -a gated:Gated --runs 5 --evals 200 --out out --json")
        return self._start(*command, *options, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def log(self):
        return [tuple(map(int, line.split())) for line in (self.folder / "log").read_text().splitlines()]

    def wait_at_gate(self, runs):
        """Wait until two runs are stored and at least `runs` more wait, and return the seeds and workers of those."""
        wait_for(lambda: len(self.log()) >= 2 + runs and len(list(self.folder.glob("out/runs/*.json"))) == 2)
        return dict(self.log()[2:])

    def starts(self):
        return Counter(seed for seed, _ in self.log())

    def finish(self, process):
        (self.folder / "gate").unlink(missing_ok=True)
        out, err = process.communicate()
        assert process.returncode == 0, err
        assert [(run["seed"], run["status"]) for run in json.loads(out)["runs"]] == [
            (seed, "feasible") for seed in range(1, 6)
        ]


@pytest.fixture
def gated(tmp_path, start):
    return GatedStudy(tmp_path, start)


@pytest.fixture(scope="module")
def on_one_process():
    study = mixed(jobs=1)
    assert {run.status for run in study.runs} == {"feasible"}
    return study


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_jobs(on_one_process):
    assert mixed(jobs=2) == on_one_process
    assert len({run.cost for run in on_one_process.select("vp13", "GlobalDraws")}) == 3


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_an_algorithm_that_always_kills_it_is_recorded(tmp_path, capfd):
    algorithms = {"once": Faulty("kill", once=str(tmp_path / "once")), "always": Faulty("kill")}
    with pytest.warns(RuntimeWarning, match="1 of 6 runs failed"):
        study = quick("vp3", algorithms, jobs=2)
    assert [run.error for run in study.runs] == ["", "", "", "", "the worker process was killed by signal 9", ""]
    out, err = capfd.readouterr()
    assert (out, err.count("a word on standard output")) == ("", 3)


@pytest.mark.slow
def test_a_killed_study_leaves_no_worker_or_lock_and_resumes(gated):
    process = gated.start("--jobs", 2)
    cut_short = gated.wait_at_gate(2)
    with pytest.raises(InputError, match="another study is writing"):
        quick("vp3", "de", out=gated.folder / "out")
    process.kill()
    wait_for(lambda: not any(map(is_running, cut_short.values())))
    gated.finish(gated.start("--jobs", 1))
    assert gated.starts() == Counter([1, 2, 3, 4, 5, *cut_short])


@pytest.mark.slow
def test_ctrl_c_ends_the_workers_and_says_how_to_resume(gated):
    process = gated.start("--jobs", 1)
    (worker,) = gated.wait_at_gate(1).values()
    process.send_signal(signal.SIGINT)
    _, err = process.communicate()
    assert (process.returncode, is_running(worker)) == (130, False)
    assert err.endswith("the same command resumes\n")


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_resumes(gated, start):
    (gated.folder / "gate").unlink()
    script = gated.folder / "script.py"
    call = (
        "from ed_plugins import compare\nprint(compare('vp3', [Gated(), 'ga'], runs=2, evals=200, jobs=1, out='out'))"
    )
    script.write_text((gated.folder / "gated.py").read_text() + call)
    for _ in range(2):
        out, _ = start(script, cwd=gated.folder, stdout=subprocess.PIPE).communicate()
        assert out == "<Study of ['Gated', 'ga'] on ['vp3']: 4 runs of 200 evaluations>\n"
    assert len(gated.log()) == 2
    assert {run.status for run in load_study(gated.folder / "out").runs} == {"feasible"}


def hanging(objective, lower, upper, seed):
    """On seed 2, holds the interpreter's lock for ever, so that nothing within its process could end it."""
    if seed == 2:
        re.match("(a+)+b", "a" * 99)
    sampler(objective, lower, upper, seed)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_that_hangs_is_ended_and_recorded_and_the_study_goes_on(tmp_path, jobs):
    with pytest.warns(RuntimeWarning, match="1 of 3 runs failed"):
        quick("vp3", hanging, jobs=jobs, timeout=3, out=tmp_path)
    assert [run.error for run in load_study(tmp_path).runs] == ["", "timed out: ended after 3 seconds", ""]


@pytest.mark.slow
def test_a_timeout_leaves_out_compiling_and_ends_the_processes_of_a_run(tmp_path):
    def compiling(objective, lower, upper, seed):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            time.sleep(4)
        objective(lower)

    def spawning(objective, lower, upper, seed):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
        (tmp_path / "pid").write_text(str(child.pid))
        child.wait()

    with pytest.warns(RuntimeWarning, match="timed out"):
        study = compare("vp3", [compiling, spawning], runs=1, seconds=1, timeout=3, jobs=1, progress=False)
    assert [run.status for run in study.runs] == ["feasible", "failed"]
    wait_for(lambda: not is_running(int((tmp_path / "pid").read_text())))


SPAWNING = """
import multiprocessing
from ed_plugins import compare

def middle(objective, lower, upper, seed):
    objective((lower + upper) / 2)

def farming(objective, lower, upper, seed, method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        pool.map(objective, [lower])

def study(algorithms):
    return compare("vp3", algorithms, runs=1, evals=9, jobs=1, out="out", progress=False)

if __name__ == "__main__":
    from functools import partial
    multiprocessing.set_start_method("spawn")
    with multiprocessing.Pool(1) as pool:
        (there,) = pool.apply(study, [middle]).runs
    here, *farmed = study({"middle": middle, **{m: partial(farming, method=m) for m in ("spawn", "fork")}}).runs
    print(here.status, here.seconds == there.seconds, *(run.error for run in farmed), sep="\\n")
"""


@pytest.mark.slow
def test_a_study_works_under_spawn_and_refuses_evaluations_that_it_cannot_count(tmp_path, start):
    (tmp_path / "script.py").write_text(SPAWNING)
    out, _ = start("script.py", cwd=tmp_path, stdout=subprocess.PIPE).communicate()
    status, resumed, *errors = out.splitlines()
    assert (status, resumed) == ("feasible", "True")
    assert ["another process cannot be counted" in error for error in errors] == [True, True]


@pytest.fixture
def cluster(tmp_path_factory, start):
    """A scheduler and two workers, of one and two threads, that cannot import the tests or the user's module."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", folder / "scheduler.json"]
    scheduler = start("-m", "distributed.cli.dask_scheduler", "--port", 0, *local, cwd=folder)
    for threads in (1, 2):
        start("-m", "distributed.cli.dask_worker", "--nthreads", threads, "--no-nanny", *local, cwd=folder)
    with distributed.Client(scheduler_file=str(folder / "scheduler.json"), timeout=300) as client:
        client.wait_for_workers(2)
        yield client, scheduler


@pytest.mark.slow
def test_dask_gives_the_same_results_and_outlives_a_fatal_algorithm(cluster, on_one_process):
    client, _ = cluster
    psutil = pytest.importorskip("psutil")
    assert mixed(scheduler=client) == on_one_process
    with pytest.warns(RuntimeWarning, match="killed by signal 9"):
        study = quick("vp3", Faulty("kill"), runs=2, scheduler=client.scheduler.address)
    assert [run.status for run in study.runs] == ["feasible", "failed"]
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    assert len(workers) == 2
    wait_for(lambda: not any(worker.children() for worker in workers))


@pytest.mark.slow
def test_a_study_on_dask_outlives_a_dead_worker(cluster, gated):
    client, _ = cluster
    process = gated.start("--scheduler", client.scheduler.address)
    seed, pid = gated.wait_at_gate(1).popitem()
    pytest.importorskip("psutil").Process(pid).parent().kill()
    wait_for(lambda: not is_running(pid))
    gated.finish(process)
    assert [gated.starts()[each] for each in (seed, gated.log()[0][0], gated.log()[1][0])] == [2, 1, 1]


@pytest.mark.slow
def test_a_study_that_loses_its_scheduler_stops_and_keeps_its_runs(cluster, gated):
    client, scheduler = cluster
    address = client.scheduler.address
    client.close()
    process = gated.start("--scheduler", address)
    gated.wait_at_gate(1)
    scheduler.kill()
    _, err = process.communicate()
    assert (process.returncode, "repeat the comparison" in err) == (2, True), err
    assert len(load_study(gated.folder / "out").runs) == 2


def test_a_scheduler_that_is_no_address_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="expected an address"):
        quick("vp3", "de", scheduler=8786)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"):
        quick("vp3", "de", scheduler=8786)
