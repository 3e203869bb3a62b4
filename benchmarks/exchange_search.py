"""ExchangeSearch against each paper's algorithm at the paper's budget, and on schedules.

All times are CPU seconds around `minimize`, with the kernels already loaded.
"""

import argparse
from collections.abc import Iterator
from math import inf
from statistics import mean, median
from time import process_time
from typing import NamedTuple

from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import Termination
from pymoo.optimize import minimize

from benchmarks._papers import PAPERS
from benchmarks._runs import Experiment
from benchmarks._tables import publish
from ed_plugins import System, get_problem, load_system, price, violations
from ed_plugins.algorithms import ExchangeSearch
from ed_plugins.algorithms._support.registry import make_algorithm
from ed_plugins.baselines._stored import stored_certificate

CONTESTS = (
    ("vp13", "inpso", 1e-6),
    ("vp40", "inpso", 1e-6),
    ("poz15", "blpso", 1e-6),
    ("poz15", "cmfa", 1e-6),
    ("mf10", "cmfa", 1e-6),
    ("chp24", "iabc", 1e-6),
    ("chp48", "iabc", 1e-5),
    ("mf160", "cmfa", 1e-5),
)
"""A system, the paper's algorithm, and the gap to reach in its time."""
SCHEDULES = (
    ("ded5", 1, 0.0, 1.0, 42_524.28),
    ("ded5-loss", 1, 0.0, 1.0, 43_084.0),
    ("ded10", 1, 0.0, 5.0, 1_016_173.12),
    ("ded10", 1, 0.05, 10.0, 1_016_169.58),
    ("ded10-loss", 1, 0.0, 5.0, 1_040_261.0),
    ("ded30", 1, 0.0, 20.0, 3_045_099.0),
    ("ded10", 7, 0.0, 10.0, -inf),
)
"""A system, its days, its reserve, the seconds to run, and a cost to reach."""


class Run(NamedTuple):
    """The end of one run, and when it first reached its goal: never, if `reached_after` is infinite."""

    cost: float
    seconds: float
    evaluations: int
    reached_after: float


class Stopwatch(Termination):
    """Stop after so many CPU seconds, or if `eager` at the goal, and note when the goal was reached."""

    def __init__(self, seconds: float, goal: float = -inf, eager: bool = False) -> None:
        super().__init__()
        self.seconds, self.goal, self.eager = seconds, goal, eager
        self.start, self.reached_after = process_time(), inf

    def _update(self, algorithm: Algorithm) -> float:
        elapsed = process_time() - self.start
        if algorithm.best.cv[0] == 0.0 and algorithm.best.f[0] <= self.goal:
            self.reached_after = min(self.reached_after, elapsed)
        return float(elapsed >= self.seconds or (self.eager and self.reached_after < inf))


def timed(system: System, algorithm: Algorithm, termination: Stopwatch | tuple[str, int], seed: int) -> Run:
    """Run once, and check and price the result afresh."""
    start = process_time()
    result = minimize(get_problem(system), algorithm, termination, seed=seed)
    seconds = process_time() - start
    if result.X is None or violations(system, result.X):
        raise SystemExit(f"{type(algorithm).__name__} on {system.name}, seed {seed}: no feasible result")
    reached_after = getattr(result.algorithm.termination, "reached_after", inf)
    return Run(price(system, result.X), seconds, result.algorithm.evaluator.n_eval, reached_after)


def paper_runs(system: System, name: str, runs: int) -> list[Run]:
    """Run a paper's algorithm as its paper does, after loading its kernels and the search's."""
    experiments: Iterator[Experiment] = (row.experiment for row in PAPERS[name].rows)
    experiment = next(found for found in experiments if (found.algorithm, found.problem) == (name, system.name))
    algorithm = make_algorithm(name, **experiment.parameters)
    for warming in (algorithm, ExchangeSearch()):
        timed(system, warming, ("n_eval", 3_000), 0)
    return [timed(system, algorithm, experiment.termination, seed) for seed in range(runs)]


def contest(system_name: str, name: str, gap: float, seeds: int, runs: int) -> tuple[list[str], list[str]]:
    """Return a row of the time to reach the gap, and a row of the comparison at equal time."""
    system = load_system(system_name)
    certificate = stored_certificate(system)
    if certificate is None:
        raise SystemExit(f"{system_name}: has no stored certificate")
    theirs = paper_runs(system, name, runs)
    allowed, goal = min(run.seconds for run in theirs), certificate.lower_bound * (1 + gap)
    races = [timed(system, ExchangeSearch(), Stopwatch(allowed, goal, eager=True), seed) for seed in range(seeds)]
    ours = [timed(system, ExchangeSearch(), Stopwatch(allowed), seed) for seed in range(runs)]
    times = [run.reached_after for run in races]
    lead = [system_name, name.upper(), f"{allowed:.3f}"]
    reach = [*lead, f"{gap:.0e}", f"{sum(time < allowed for time in times)} of {seeds}"]
    reach += [f"{median(times):.3f}", f"{max(times):.3f}", f"{median(run.evaluations for run in races):,.0f}"]
    equal = lead.copy()
    for side in (theirs, ours):
        equal += [f"{mean(certificate.gap_of(run.cost) for run in side):.1e}"]
        equal += [f"{mean(run.evaluations for run in side):,.0f}"]
    print(*reach, *equal[3:], sep="  ", flush=True)
    return reach, equal


def schedule(name: str, days: int, reserve: float, seconds: float, goal: float, runs: int) -> list[str]:
    """Return a row of the costs after a fixed time, and of the slowest seed's time to the goal."""
    system = load_system(name)
    system = system.with_demand(system.demands * days).replace(reserve=reserve)
    timed(system, ExchangeSearch(), ("n_eval", 10), 0)
    done = [timed(system, ExchangeSearch(), Stopwatch(seconds, goal), seed) for seed in range(runs)]
    costs, slowest = [run.cost for run in done], max(run.reached_after for run in done)
    label = name + (f", {days} days" if days > 1 else "") + (f", {reserve:.0%} reserve" if reserve else "")
    row = [label, f"{seconds:g}", f"{min(costs):,.2f}", f"{max(costs):,.2f}"]
    row += ["", ""] if goal == -inf else [f"{goal:,.2f}", f"{slowest:.2f}" if slowest < inf else "not reached"]
    print(*row, sep="  ", flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="the runs that race to the gap")
    parser.add_argument("--runs", type=int, default=3, help="the runs that use all their time")
    parser.add_argument("--only", choices=["papers", "schedules"])
    options = parser.parse_args()
    if options.only != "schedules":
        reach, equal = zip(*(contest(*row, options.seeds, options.runs) for row in CONTESTS), strict=True)
        lead = ["System", "Paper's algorithm", "Its seconds"]
        header = [*lead, "Gap", "Seeds in time", "Median seconds", "Slowest", "Median evaluations"]
        publish("reach", header, reach, 2)
        publish("equal time", [*lead, "Its gap", "Its evaluations", "Our gap", "Our evaluations"], equal, 2)
    if options.only != "papers":
        header = ["System", "Seconds", "Best cost", "Worst cost", "Reference", "Slowest seconds to the reference"]
        publish("schedules", header, [schedule(*row, options.runs) for row in SCHEDULES], 1)


if __name__ == "__main__":
    main()
