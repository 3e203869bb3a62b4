"""Remake the fronts that ship with the catalogue, and the table of docs/results/fronts.md.

``python -m benchmarks.fronts [NAME ...] [--time-limit S]`` runs each system in a process of its own, so that its peak
memory is its own. ``--picture`` only runs NSGA-II, for docs/results/front.png and its table.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import numpy as np

from benchmarks._memory import peak_megabytes
from benchmarks._tables import RESULTS, page_of, publish
from ed_plugins import certify_front, get_problem, list_systems, load_system, stored_front
from ed_plugins.baselines import Status
from ed_plugins.baselines._fronts import geometry
from ed_plugins.baselines._fronts.enclosure import FrontProgress
from ed_plugins.baselines._fronts.stored import FOLDER

MOMENTS = (10, 60, 120)
HEADER = ("System", "Points", *(f"Gap at {s} s" for s in MOMENTS), "Last gap", "Seconds", "CPU seconds", "Peak MB")
EVALS = 100_000


def _measure(name: str, time_limit: float) -> list[str]:
    system, steps = load_system(name), list[FrontProgress]()
    certify_front(system, gap=0.3, time_limit=1)  # compiles, and loads the kernels, off the clock
    began = process_time()
    front = certify_front(system, gap=5e-3 if system.is_dynamic else 1e-3, time_limit=time_limit, callback=steps.append)
    spent, peak = process_time() - began, peak_megabytes()
    if front.status is Status.INTERRUPTED:
        raise SystemExit(f"{name}: interrupted, so its stored front is unchanged")
    front.save(FOLDER / f"{name}.json")
    known = ([np.inf, *(step.gap for step in steps if step.seconds <= moment)][-1] for moment in MOMENTS)
    gaps = [f"{gap:.1e}" if front.seconds > moment else "" for gap, moment in zip(known, MOMENTS, strict=True)]
    return [
        name,
        f"{len(front.points):,}",
        *gaps,
        f"{front.gap:.2e}",
        f"{front.seconds:.1f}",
        f"{spent:.1f}",
        f"{peak:.0f}",
    ]


def _published_rows() -> dict[str, list[str]]:
    table = page_of("fronts").read_text(encoding="utf-8").partition("<!-- table: fronts -->")[2]
    rows = [row.split(" | ") for row in re.findall(r"(?m)^\| (.*) \|$", table.partition("<!-- end -->")[0])]
    return {row[0]: row for row in rows}


def _draw() -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    from ed_plugins.plots import plot_front

    front, problem = stored_front("eed40"), get_problem("eed40", objectives=("cost", "emission"), repair=True)
    F = minimize(problem, NSGA2(pop_size=100), ("n_eval", EVALS), seed=1).F
    plot_front(front, {f"NSGA-II, {EVALS:,} evaluations": F}).figure.savefig(RESULTS / "front.png", dpi=110)
    points, found = front.F[:, ::-1], F[geometry.nondominated(F[:, ::-1]), ::-1]
    behind = geometry.distances(found, points, geometry.ranges(points))
    header = ("Evaluations", "Median behind", "Worst behind", "Least cost", "Least emission")
    row = [
        f"{EVALS:,}",
        f"{np.median(behind):.1%}",
        f"{behind.max():.1%}",
        *(f"{least:,.0f}" for least in F.min(axis=0)),
    ]
    publish("nsga2", header, [row], 0)


def main() -> None:
    known = [name for name in list_systems() if load_system(name).has_emission]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every system with emission curves")
    parser.add_argument("--time-limit", type=float, default=900.0, help="seconds a system; default: %(default)s")
    parser.add_argument("--picture", action="store_true", help="draw NSGA-II against the stored front of eed40")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"not in the catalogue with emission curves: {', '.join(sorted(unknown))}")
    if options.picture:
        return _draw()
    for name in options.names or known:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row = pool.submit(_measure, name, options.time_limit).result()
        rows = _published_rows() | {name: row}
        publish("fronts", HEADER, [rows[name] for name in known if name in rows], 1)


if __name__ == "__main__":
    main()
