"""Time `certify` on convex horizons beside PIQP alone: ``python -m benchmarks.convex_horizons``."""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from math import inf, isclose
from multiprocessing import get_context
from time import perf_counter
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from benchmarks._memory import peak_megabytes
from benchmarks._tables import publish
from ed_plugins import System, certify

SIZES = ((10, 24), (100, 24), (1000, 24), (100, 168), (10, 8760))
"""Units and hours."""
HEADER = ("Units x hours", "PIQP, seconds", "`certify`, seconds", "Ratio", "Checked gap", "PIQP, MB", "`certify`, MB")
REPEATS = 3


class Run(NamedTuple):
    seconds: float
    cost: float
    gap: float = 0.0
    megabytes: float = 0.0


def horizon(n_units: int, hours: int) -> System:
    """Return quadratic units under a daily and a yearly swing, with ramps that bind every morning and evening."""
    rng = np.random.default_rng([n_units, hours])
    pmin = rng.integers(10, 150, n_units).astype(float)
    span = rng.integers(50, 450, n_units).astype(float)
    ramp = span * rng.uniform(0.06, 0.25, n_units)
    fields = {
        "pmin": pmin,
        "pmax": pmin + span,
        "c0": rng.uniform(100, 800, n_units),
        "c1": rng.uniform(10, 35, n_units),
        "c2": rng.uniform(0.001, 0.015, n_units),
        "ramp_up": ramp,
        "ramp_down": 1.2 * ramp,
    }
    units = [{name: float(column[i]) for name, column in fields.items()} for i in range(n_units)]
    days = np.arange(hours) / 24
    load = 0.5 + 0.27 * np.sin(2 * np.pi * days) + 0.1 * np.sin(2 * np.pi * days / 365) + rng.normal(0, 0.004, hours)
    return System(units=units, demand=(pmin.sum() + load * span.sum()).tolist())


def by_piqp(system: System) -> Run:
    """Time the solver alone, at its default accuracy, on matrices that are ready."""

    def hourly(name: str, hours: int = system.hours) -> np.ndarray:
        return np.tile([getattr(unit, name) for unit in system.units], hours)

    n_units, steps = len(system.units), system.hours - 1
    size = n_units * system.hours
    problem = {
        "P": sparse.diags(2 * hourly("c2"), format="csc"),
        "c": hourly("c1"),
        "A": sparse.csc_matrix((np.ones(size), (np.arange(size) // n_units, np.arange(size)))),
        "b": np.array(system.demands),
        "G": sparse.diags([-1.0, 1.0], [0, n_units], (n_units * steps, size), format="csc"),
        "h_l": -hourly("ramp_down", steps),
        "h_u": hourly("ramp_up", steps),
        "x_l": hourly("pmin"),
        "x_u": hourly("pmax"),
    }
    began, solver = perf_counter(), piqp.SparseSolver()
    solver.setup(**problem)
    solver.solve()
    return Run(perf_counter() - began, solver.result.info.primal_obj + hourly("c0").sum())


def by_certify(system: System) -> Run:
    """Time the whole call, with the check and the prices."""
    began = perf_counter()
    found = certify(system)
    return Run(perf_counter() - began, found.cost, found.gap if found.checked else inf)


def _best_run(method: Callable[[System], Run], size: tuple[int, int]) -> Run:
    """Return the quickest of a few runs, each on a new system, with the peak memory of this process."""
    method(horizon(3, 3))
    best = min(method(horizon(*size)) for _ in range(REPEATS))
    return best._replace(megabytes=peak_megabytes())


def _in_new_process(method: Callable[[System], Run], size: tuple[int, int]) -> Run:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_best_run, method, size).result()


def _rows() -> Iterator[list[str]]:
    _in_new_process(by_certify, (3, 3))  # compiles, which would count as memory
    for size in SIZES:
        alone, whole = _in_new_process(by_piqp, size), _in_new_process(by_certify, size)
        if not isclose(alone.cost, whole.cost, rel_tol=1e-7):
            raise SystemExit(f"{size}: PIQP's optimum is {alone.cost!r}, but that of certify is {whole.cost!r}")
        times = [f"{alone.seconds:.3f}", f"{whole.seconds:.3f}", f"{whole.seconds / alone.seconds:.1f}"]
        memory = [f"{alone.megabytes:.0f}", f"{whole.megabytes:.0f}"]
        yield [f"{size[0]:,} x {size[1]:,}", *times, f"{whole.gap:.0e}", *memory]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    publish("convex", HEADER, _rows(), 1)


if __name__ == "__main__":
    main()
