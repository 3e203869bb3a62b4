"""Time `certify` beside SCIP on the exact model: ``python -m benchmarks.bounds [NAME ...]``."""

import argparse
from time import process_time

from ed_plugins import Certificate, certify, list_systems, load_system


def timed(name: str, method: str, cap: float) -> tuple[Certificate, float]:
    """Return a certificate and the processor seconds that it took."""
    started = process_time()
    return certify(name, method=method, gap=1e-7, time_limit=cap), process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every static and CHP system")
    parser.add_argument("--cap", type=float, default=120.0, help="seconds a run; default: %(default)s")
    options = parser.parse_args()
    for method in ("milp", "scip"):
        certify("chp7-case1", method=method, gap=1e-3)  # imports and compiles off the clock
    print("| system | milp s | CPU s | gap | SCIP s | CPU s | gap | SCIP / milp, CPU |\n" + "|---" * 8 + "|")
    total, lost = 0.0, []
    for name in options.names or [name for name in list_systems() if not load_system(name).is_dynamic]:
        (ours, our_cpu), (scip, scip_cpu) = (timed(name, method, options.cap) for method in ("milp", "scip"))
        if min(ours.gap_of(scip.cost), scip.gap_of(ours.cost)) < -1e-8:
            raise SystemExit(f"{name}: the two methods contradict each other: {ours} and {scip}")
        total += ours.seconds
        lost += [name] if scip.status == "optimal" and scip_cpu < our_cpu else []
        ratio = f"{'' if scip.status == 'optimal' else 'over '}{scip_cpu / our_cpu:,.1f}"
        cells = (f"{c.seconds:.2f} | {cpu:.2f} | {c.gap:.0e}" for c, cpu in ((ours, our_cpu), (scip, scip_cpu)))
        print(f"| {name} | {' | '.join(cells)} | {ratio} |", flush=True)
    print(f"\nmilp took {total:.1f} s in all. SCIP was faster on: {', '.join(lost) or 'none'}.")


if __name__ == "__main__":
    main()
