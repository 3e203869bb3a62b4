"""Worker processes, each a fresh interpreter that takes one job at a time through its standard input.

The pools of `multiprocessing` do not fit: they run an unguarded script again or fork its threads and lock, one
death breaks the whole pool without saying which job caused it, and their workers outlive a killed parent.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from queue import SimpleQueue
from typing import IO

from numba.core.event import install_listener

from ed_plugins._compile_log import COMPILE_LOG, at_first_compile
from ed_plugins.studies._records.run import Run
from ed_plugins.studies._running.job import Job, failed_run, perform
from ed_plugins.studies._running.timeout import ClockSignals, Watchdog

_ATTEMPTS = 2
"""A worker may die through no fault of its job, so the job gets a second one."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _start() -> subprocess.Popen[bytes]:
    search_path = os.pathsep.join(os.path.realpath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**_ONE_THREAD, **os.environ, "PYTHONPATH": search_path, "PYTHONHASHSEED": "0"},
        start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
    )


def _ask(worker: subprocess.Popen[bytes], job: Job, watchdog: Watchdog) -> Run:
    assert worker.stdin is not None and worker.stdout is not None
    pickle.dump(job, worker.stdin)
    worker.stdin.flush()
    try:
        while not isinstance(reply := pickle.load(worker.stdout), Run):
            if isinstance(reply, bool):
                watchdog.set_running(reply)
            else:
                COMPILE_LOG.debug(reply)
    finally:
        watchdog.set_running(False)
    return reply


def _kill(worker: subprocess.Popen[bytes]) -> None:
    """Kill a worker with the processes that its algorithm started, which could keep its pipes open."""
    if worker.returncode is None and hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(worker.pid, signal.SIGKILL)
    worker.kill()


def _end(worker: subprocess.Popen[bytes]) -> int:
    with suppress(OSError), worker:
        _kill(worker)
    return worker.wait()


def _end_all(workers: list[subprocess.Popen[bytes]]) -> None:
    while workers:
        _end(workers.pop())


class WorkerPool:
    """As many workers as there are threads calling `run`. They end with the pool, and with this process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._end_idle = weakref.finalize(self, _end_all, self._idle)

    def run(self, job: Job) -> Run:
        """Return the job's run, which has failed if it passes its timeout or kills every worker that it is given."""
        for _ in range(_ATTEMPTS):
            worker = self._take()
            watchdog = Watchdog(job.timeout, partial(_kill, worker))
            try:
                run = _ask(worker, job, watchdog)
            except (EOFError, OSError, pickle.UnpicklingError):
                status = _end(worker)
                if watchdog.has_fired:
                    return failed_run(job, f"timed out: ended after {job.timeout:g} seconds")
            else:
                with self._lock:
                    self._idle.append(worker)
                return run
            finally:
                with self._lock:
                    self._busy.discard(worker)
        cause = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return failed_run(job, f"the worker process {cause}")

    def _take(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if not self._end_idle.alive:
                raise RuntimeError("the pool is closed")
            while self._idle and self._idle[-1].poll() is not None:
                _end(self._idle.pop())
            worker = self._idle.pop() if self._idle else _start()
            self._busy.add(worker)
        return worker

    def close(self) -> None:
        """End every worker now, busy or not."""
        with self._lock:
            for worker in self._busy:
                _kill(worker)
            self._end_idle()


def _receive(requests: IO[bytes], jobs: SimpleQueue[Job]) -> None:
    """Queue the jobs. The pipe closes when the parent ends, however it ends, and then so does this process."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(1)


def serve() -> None:
    """Be a worker. What an algorithm prints goes to standard error, and what it reads is empty."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()

    def send(reply: Run | bool | str) -> None:
        pickle.dump(reply, replies)
        replies.flush()

    with at_first_compile(send):
        while True:
            send(_timed(jobs.get(), send))


def _timed(job: Job, send: Callable[[bool], None]) -> Run:
    with ExitStack() as stack:

        def begin() -> None:
            stack.enter_context(install_listener("numba:compiler_lock", ClockSignals(send)))
            send(True)

        return perform(job) if job.timeout is None else perform(job, begin)
