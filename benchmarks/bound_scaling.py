"""Time and memory of `certify` on large systems: ``python -m benchmarks.bound_scaling``."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from time import process_time

import numpy as np

from benchmarks._memory import peak_megabytes
from benchmarks._tables import publish
from ed_plugins import System, certify, load_system

REPEATS = 9
SEEDS = {100: 5, 1_000: 10, 10_000: 3}


def distinct_units(count: int, seed: int) -> System:
    """Return the units of vp40 over and over, with every cost coefficient changed by up to 5%."""
    rng, base = np.random.default_rng(seed), load_system("vp40")
    units = [
        dict(unit) | {name: getattr(unit, name) * rng.uniform(0.95, 1.05) for name in ("c0", "c1", "c2", "e", "f")}
        for unit in (base.units * count)[:count]
    ]
    return System(demand=base.demands[0] * count / len(base.units), units=units)


def warm_up() -> None:
    """Import and compile off the clock."""
    for method in ("auto", "milp"):
        certify("vp13", method=method)


def copies_seconds(copies: int) -> float:
    """Return the processor seconds to prove copies of mf10, on a new system so that nothing about it is cached."""
    system, started = load_system("mf10").replicate(copies), process_time()
    if (certificate := certify(system)).status != "optimal":
        raise SystemExit(f"not proven: {certificate}")
    return process_time() - started


def measure(count: int, seed: int) -> tuple[float, float, float]:
    """Return the gap, the seconds and this process's peak memory in MB."""
    warm_up()
    certificate = certify(distinct_units(count, seed), gap=1e-6, time_limit=60)
    return certificate.gap, certificate.seconds, peak_megabytes()


def main() -> None:
    warm_up()
    small, large = map(median, zip(*((copies_seconds(16), copies_seconds(1024)) for _ in range(REPEATS)), strict=True))
    rows = [["mf160", "160", f"{small:.3f}", "1.0"], ["mf10 x 1,024", "10,240", f"{large:.3f}", f"{large / small:.1f}"]]
    publish("copies", ("System", "Units", "Median seconds", "Ratio"), rows, 1)
    header, rows = ("Distinct units", "Systems", "Worst gap", "Median seconds", "Worst seconds", "Peak MB"), []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for count, seeds in SEEDS.items():
            gaps, seconds, peaks = zip(*fresh.map(measure, [count] * seeds, range(seeds)), strict=True)
            times = (f"{median(seconds):.2f}", f"{max(seconds):.2f}")
            rows.append([f"{count:,}", str(seeds), f"{max(gaps):.1e}", *times, f"{max(peaks):.0f}"])
            publish("distinct", header, rows, 0)


if __name__ == "__main__":
    main()
