"""The kernels work without Numba's compiler and without a cache, are never stale, and say when they compile."""

import gc
import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba import njit

from ed_plugins._cli.compiling import announcing_compiles
from ed_plugins._compile_log import COMPILE_LOG
from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel

ROOT = Path(__file__).parent.parent
SEARCHES = """
import sys
from pymoo.optimize import minimize
from ed_plugins import get_problem, load_system, violations
from ed_plugins.algorithms import INPSO, ExchangeSearch

systems = {
    "vp3": load_system("vp3"),
    "fuels": load_system("mf10"),
    "day": load_system("deed5").with_demand([410, 435, 475]).replace(reserve=0.05, emission_cap=1400),
    "heat": load_system("chpeed5").replace(emission_cap=6),
}
for name in sys.argv[1:]:
    for algorithm in (ExchangeSearch(), INPSO(5)):
        result = minimize(get_problem(systems[name]), algorithm, ("n_eval", 300), seed=1)
        assert violations(systems[name], result.X) == []
        print(f"{result.F[0]:.4f}")
"""
AT_A_TERMINAL = """
import sys
from ed_plugins._cli.app import main

sys.stderr = sys.stdout
sys.stdout.isatty = lambda: True
main()
"""


def python(*arguments, cwd=ROOT, env=os.environ):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd, env=env)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_every_search_runs_as_plain_python():
    arguments = "-W", "error::RuntimeWarning", "-c", SEARCHES, "vp3", "fuels", "day", "heat"
    assert len(python(*arguments, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).split()) == 8


@pytest.mark.slow
def test_a_cached_kernel_follows_an_edit_to_a_constant_two_imports_away(tmp_path):
    """The files join the package, since only its own imports are followed."""
    (tmp_path / "_helper.py").write_text(
        "from ed_plugins._constant import STEP\nfrom ed_plugins._jit import jitable\n"
        "@jitable\ndef step(x): return x + STEP"
    )
    (tmp_path / "_entry.py").write_text(
        "from ed_plugins._helper import step\nfrom ed_plugins._jit import lean_kernel\n"
        "@lean_kernel\ndef entry(x): return step(x)"
    )
    program = (
        f"import ed_plugins; ed_plugins.__path__.append({str(tmp_path)!r}); from ed_plugins._entry import entry;"
        "print(entry(1), 'cached' if entry.stats.cache_hits else 'compiled')"
    )
    printed = []
    for step in (1, 1, 2):
        (tmp_path / "_constant.py").write_text(f"STEP = {step}")
        printed.append(python("-B", "-c", program).strip())
    assert printed == ["2 compiled", "2 cached", "3 compiled"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["audit vp3 {dispatch}", "compare vp3 -a ga --runs 2 --evals 100 --jobs 2"])
def test_only_a_first_run_says_that_it_is_compiling(command, tmp_path):
    (dispatch := tmp_path / "dispatch.txt").write_text("300 400 150")
    arguments = [word.format(dispatch=dispatch) for word in command.split()]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert [python("-c", AT_A_TERMINAL, *arguments, env=env).count("compiling") for _ in range(2)] == [1, 0]


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_at_a_terminal(terminal, capsys, monkeypatch):
    def ours():
        return 1

    ours.__module__ = "ed_plugins._jit"
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with announcing_compiles():
        assert njit(lambda: 1)() == 1
        assert capsys.readouterr().err == ""
        assert njit(ours)() + njit(ours)() == 2
    assert capsys.readouterr().err.count("compiling") == terminal
    assert gc.isenabled()


@pytest.mark.slow
def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Every ``__pycache__`` and the home folder are plain files, which stops even root."""
    for folder in ("ed_plugins", "models", "baselines"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(tmp_path.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
    assert "8,234.07" in python("-m", "ed_plugins", "solve", "vp3", "-a", "exchange", cwd=tmp_path, env=env)


def test_only_one_module_asks_numba_to_compile():
    sources = [path for folder in ("ed_plugins", "models", "baselines") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if "from numba import" in path.read_text(encoding="utf-8")] == ["_jit.py"]


class Inner(NamedTuple):
    values: np.ndarray
    factor: float


class Outer(NamedTuple):
    inner: Inner
    missing: Inner | None


@jitable
def scale(inner):
    if inner is None:
        return
    for k in range(len(inner.values)):
        inner.values[k] *= inner.factor


def scale_both(outer):
    fields = by_reference(outer)
    scale(fields.inner)
    scale(fields.missing)


@pytest.mark.parametrize("compile_", [lean_kernel, njit, lambda function: function])
def test_a_tuple_by_reference_shares_its_arrays_and_leaks_no_reference(compile_):
    values, entry, counts = np.ones(2), compile_(scale_both), []
    for _ in range(3):
        entry(Outer(Inner(values, 3.0), None))
        counts.append(sys.getrefcount(values))
    assert values.tolist() == [27, 27] and counts[1] == counts[2]


@jitable
def first_value(inner):
    return inner.values[0]


def total_of_firsts(inner, factors):
    total = 0.0
    for factor in factors:
        total += factor * first_value(inner)
    return total


def test_a_lean_kernel_leaves_the_owners_of_its_arguments_alone():
    values, factors, entry = np.array([2.0, 5.0]), np.arange(6.0)[::2], lean_kernel(total_of_firsts)
    assert entry(Inner(values, 1.0), factors) == 12
    counts = sys.getrefcount(values), sys.getrefcount(factors)
    assert entry(Inner(values, 1.0), factors) == 12
    assert (sys.getrefcount(values), sys.getrefcount(factors)) == counts


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@inlined
def row_of(table, k):
    return table[k]


@jitable
def first_above(row, least, rng):
    for value in row:
        if value > least + rng.random():
            return value
    raise ValueError("none")


def total_above(table, inner, rng):
    total = 0.0
    for k in range(len(table)):
        total += first_above(row_of(table, k), first_value(inner), rng)
    return total


@pytest.mark.parametrize(("compile_", "is_counting"), [(lean_kernel, False), (njit, True)])
def test_a_lean_kernel_counts_no_references_in_its_loops(compile_, is_counting, empty_cache):
    entry = compile_(total_above)
    assert entry(np.array([[1.0, 5.0], [7.0, 9.0]]), Inner(np.array([2.0]), 1.0), np.random.default_rng(0)) == 12
    (module,) = entry.inspect_llvm().values()
    body = re.search(r"^define [^\n]*total_above.*?^}", module, re.MULTILINE | re.DOTALL)[0]
    assert ("@NRT_incref" in body) == is_counting


def misspelt(inner):
    return first_value(inner) + by_reference(inner).facter


def test_numbas_settings_are_the_users_again_after_a_success_and_a_failure(empty_cache, monkeypatch):
    monkeypatch.setattr(numba.config, "OPT", 3)
    monkeypatch.setattr(numba.config, "LOOP_VECTORIZE", 1)
    assert lean_kernel(total_of_firsts)(Inner(np.ones(1), 1.0), np.ones(2)) == 2
    assert (numba.config.OPT, numba.config.LOOP_VECTORIZE) == (3, 1)
    with pytest.raises(numba.TypingError, match="facter"):
        lean_kernel(misspelt)(Inner(np.ones(1), 1.0))
    assert (numba.config.OPT, numba.config.LOOP_VECTORIZE) == (3, 1)


CHAIN = """
def entry(x, missing):
    return guarded(missing, x) + twice(x) + twice(-x)
def guarded(missing, x):
    return upper(x) if missing is None else missing[0]
def twice(x):
    return step0(x)
def upper(x):
    for k in range(3):
        x = lower(x)
        if x > 40:
            return -x
    return x
def lower(x, factor=2):
    x *= factor
    return step0(x)
def step6(x):
    return x
""" + "".join(f"def step{k}(x):\n    return step{k + 1}(x) + 1\n" for k in range(6))


def test_the_top_of_a_deep_chain_is_merged_and_computes_the_same(caplog):
    """A function that tests for None, or that is called twice, must stay apart."""
    chain = {"__name__": "ed_plugins._jit"}
    exec(CHAIN, chain)
    helpers = {name: jitable(value) for name, value in chain.items() if callable(value) and name != "entry"}
    entry = lean_kernel(chain["entry"])
    with caplog.at_level(logging.DEBUG, COMPILE_LOG.name):
        assert [entry(x, None) for x in (-9, 3, 30)] == [chain["entry"](x, None) for x in (-9, 3, 30)]
    apart = {record.args[0] for record in caplog.records}
    assert helpers.keys() - apart == {"upper", "lower", "step0"}
