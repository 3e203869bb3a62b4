"""Speed and memory of the algorithms, as docs/results/speed.md has them: ``python -m benchmarks.algorithm_speed``."""

import argparse
import gc
import time
import tracemalloc
from statistics import median

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize

from benchmarks._tables import publish
from ed_plugins._system.cost import costs
from ed_plugins._system.statement import form_of
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.problems import DispatchProblem, get_problem

NAMES = ("iabc", "blpso", "cmfa", "inpso-no-ds", "inpso", "bbpso")
EVALUATIONS = {"vp40": 60_000, "chp48": 40_000, "mf160": 20_000, "ded10-loss": 15_000}
GA_EVALUATIONS = 3_000
POP_SIZE = 100
TARGET = 8.0
"""The least ratio to the stock GA on vp40."""
MEMORY_EVALUATIONS = (20_000, 200_000)


def problem_for(algorithm: Algorithm, system: str) -> DispatchProblem:
    """The papers' algorithms repair for themselves, and the stock GA runs on the repairing problem."""
    return get_problem(system, repair=not isinstance(algorithm, ArrayAlgorithm))


def _seconds_an_evaluation(algorithm: Algorithm, system: str, evaluations: int, seed: int) -> float:
    problem = problem_for(algorithm, system)
    start = time.process_time()
    result = minimize(problem, algorithm, ("n_eval", evaluations), seed=seed)
    return (time.process_time() - start) / result.algorithm.evaluator.n_eval


def _seconds_pricing(algorithm: Algorithm, system: str, evaluations: int) -> float:
    """Return what the cost function alone takes for each point of a run, by pricing the run's batches again."""
    problem, batches = problem_for(algorithm, system), []
    problem.callback = lambda points, out: batches.append(np.array(out.get("X", points)))
    minimize(problem, algorithm, ("n_eval", evaluations), seed=0)
    arrays, start = form_of(problem.system).arrays, time.process_time()
    for points in batches:
        costs(arrays, points)
    return (time.process_time() - start) / sum(map(len, batches))


def _measure(system: str, repeats: int) -> dict[str, tuple[float, float]]:
    """Return each algorithm's evaluations a second and its share of time in the cost function. They take turns."""
    budgets = {"ga": GA_EVALUATIONS} | dict.fromkeys(NAMES, EVALUATIONS[system])
    algorithms = {name: make_algorithm(name, pop_size=POP_SIZE) for name in budgets}
    pricing = {name: _seconds_pricing(algorithms[name], system, budgets[name]) for name in budgets}  # also warms up
    turns = [
        [_seconds_an_evaluation(algorithms[n], system, budgets[n], seed) for n in budgets] for seed in range(repeats)
    ]
    seconds = dict(zip(budgets, map(median, zip(*turns, strict=True)), strict=True))
    return {name: (1.0 / seconds[name], pricing[name] / seconds[name]) for name in budgets}


def _peak_kibibytes(name: str, evaluations: int) -> float:
    algorithm = make_algorithm(name, pop_size=POP_SIZE)
    problem = problem_for(algorithm, "vp40")
    gc.collect()
    tracemalloc.start()
    minimize(problem, algorithm, ("n_eval", evaluations), seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, choices=range(1, 100), metavar="N", help="default: 5")
    repeats = parser.parse_args().repeats
    found = {system: _measure(system, repeats) for system in EVALUATIONS}
    rows = [
        [
            f"`{name}`",
            *(f"{by[name][0]:,.0f}; {by[name][0] / by['ga'][0]:.1f}x; {by[name][1]:.0%}" for by in found.values()),
        ]
        for name in ("ga", *NAMES)
    ]
    publish("speed", ["Algorithm", *found], rows, 1)
    rows = [[f"`{name}`", *(f"{_peak_kibibytes(name, n):,.0f} KiB" for n in MEMORY_EVALUATIONS)] for name in NAMES]
    publish("memory", ["Algorithm", *(f"{n:,} evaluations" for n in MEMORY_EVALUATIONS)], rows, 1)
    if slow := [name for name in NAMES if found["vp40"][name][0] < TARGET * found["vp40"]["ga"][0]]:
        raise SystemExit(f"below {TARGET:g} times the GA's rate on vp40: {', '.join(slow)}")


if __name__ == "__main__":
    main()
