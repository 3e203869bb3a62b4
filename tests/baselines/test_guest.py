"""`certify` shares its process: it leaves output, logging and signals alone, and its solvers stop when told."""

import io
import logging
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from ed_plugins import SolverError, certify, load_system, stored_certificate
from ed_plugins._system.statement import form_of
from ed_plugins.baselines import _clock
from ed_plugins.baselines._milp.search import refine
from ed_plugins.baselines._tracker import Tracker
from tests.baselines.oracle import assert_sound, needs_scip


@pytest.fixture(params=["auto", "milp", "nlp", "scip", "scip_direct"])
def options(request):
    if request.param.startswith("scip"):
        needs_scip()
    return {"method": "milp", "solver": "scip_direct"} if request.param == "scip_direct" else {"method": request.param}


def surroundings():
    logger = logging.getLogger("pyomo")
    return sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino, logger.level, len(logger.handlers)


def test_threads_certify_at_once_and_what_others_print_arrives(options, monkeypatch, capfd):
    systems = [load_system("vp3").with_demand(demand) for demand in (500, 700, 850)]
    monkeypatch.setattr(sys, "stdout", page := io.StringIO())
    before, sent = surroundings(), 0
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(certify, system, time_limit=60, **options) for system in systems]
        while not sent or not all(run.done() for run in runs):
            print("tick")
            os.write(2, b"tock\n")
            sent += 1
            assert surroundings() == before
            time.sleep(0.002)
    assert surroundings() == before
    assert page.getvalue() == "tick\n" * sent
    assert capfd.readouterr() == ("", "tock\n" * sent)
    for system, run in zip(systems, runs, strict=True):
        assert run.result().status == ("bounded" if options["method"] == "nlp" else "optimal")
        assert_sound(system, run.result())


def test_no_standard_output_is_needed(options, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert certify("vp3", **options).gap < 0.02


def test_threads_take_turns_with_a_solver_that_pyomo_calls():
    before = surroundings()
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: certify("vp3", method="milp", solver="appsi_highs", time_limit=60), range(2)))
    assert max(run.gap for run in runs) < 1e-6, "it keeps its own gap"
    assert surroundings() == before


def inside_highs(monkeypatch, action):
    """Have HiGHS call `action` from within each solve. Returns the HiGHS objects."""
    run, used = highspy.Highs.run, []

    def watched(highs):
        used.append(highs)
        highs.setOptionValue("presolve", "off")
        highs.cbMipInterrupt.subscribe(lambda _: action())
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    return used


def test_a_solver_that_crashes_is_a_solver_error(monkeypatch):
    def crash(_):
        raise RuntimeError("out of licences")

    monkeypatch.setattr(highspy.Highs, "run", crash)
    with pytest.raises(SolverError, match="highs failed: out of licences"):
        certify("vp3", method="milp")


def test_a_solve_that_overruns_the_time_limit_is_left_behind(monkeypatch):
    released, now = threading.Event(), [0.0]

    def stuck():
        now[0] = 9
        released.wait(60)

    monkeypatch.setattr(_clock, "perf_counter", lambda: now[0])
    inside_highs(monkeypatch, stuck)
    certificate = certify("vp40", method="milp", time_limit=5)
    left_behind = [thread for thread in threading.enumerate() if thread.name == "HiGHS"]
    released.set()
    assert certificate.status == "time_limit"
    assert_sound(load_system("vp40"), certificate)
    assert len(left_behind) == 1
    left_behind[0].join()


def test_ctrl_c_inside_highs_returns_the_bounds_so_far(monkeypatch, capfd):
    pressed = threading.Event()

    def press_ctrl_c():
        if not pressed.is_set():
            pressed.set()
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.3)

    used = inside_highs(monkeypatch, press_ctrl_c)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        certificate = certify("vp40", method="milp")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert certificate.status == "interrupted"
    assert used[-1].getModelStatus().name == "kInterrupt"
    assert_sound(load_system("vp40"), certificate)
    assert 121_000 < certificate.lower_bound <= stored_certificate("vp40").cost
    assert capfd.readouterr() == ("", "")


def test_the_milp_returns_once_another_route_has_closed_the_gap(monkeypatch):
    system, known = load_system("vp40"), stored_certificate("vp40")
    tracker = Tracker(form_of(system), 1e-7)

    def close_the_gap():
        tracker.offer(known.dispatch.x)
        tracker.raise_bound(known.lower_bound, "branch")

    used = inside_highs(monkeypatch, close_the_gap)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(refine, tracker.form, tracker, "highs").result()
    assert used[-1].getModelStatus().name == "kInterrupt"
    assert tracker.certificate(system, "milp").status == "optimal"


def test_scip_stops_at_the_time_limit_and_is_replaced_if_it_dies():
    needs_scip()
    from ed_plugins.baselines._solvers.pyscip import _IDLE

    certificate = certify("vp40", method="scip", time_limit=0.7)
    assert certificate.status == "time_limit"
    assert certificate.lower_bound <= stored_certificate("vp40").cost
    for worker in _IDLE[os.getpid()]:
        worker.kill(), worker.wait()
    assert certify("vp3", method="scip").status == "optimal"


@pytest.mark.slow
def test_one_scip_process_solves_many_models():
    needs_scip()
    assert {str(certify("chp5", method="scip", gap=1e-4).status) for _ in range(80)} == {"optimal"}
