"""Time `certify` beside SCIP on the exact model: ``python -m benchmarks.bounds [NAME ...]``."""

import argparse

from benchmarks._tables import publish
from ed_plugins import certify, list_systems, load_system

HEADER = ("System", "`milp` seconds", "Gap", "SCIP seconds", "Gap", "SCIP / `milp`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every static and CHP system")
    parser.add_argument("--cap", type=float, default=120.0, help="seconds a run; default: %(default)s")
    options = parser.parse_args()
    for method in ("milp", "scip"):
        certify("chp7-case1", method=method, gap=1e-3)  # imports and compiles off the clock
    rows, total, lost = [], 0.0, []
    for name in options.names or [name for name in list_systems() if not load_system(name).is_dynamic]:
        ours, scip = (certify(name, method=method, gap=1e-7, time_limit=options.cap) for method in ("milp", "scip"))
        if min(ours.gap_of(scip.cost), scip.gap_of(ours.cost)) < -1e-8:
            raise SystemExit(f"{name}: the two methods contradict each other: {ours} and {scip}")
        total += ours.seconds
        lost += [name] if scip.status == "optimal" and scip.seconds < ours.seconds else []
        ratio = f"{'over ' if scip.status == 'time_limit' else ''}{scip.seconds / ours.seconds:,.1f}"
        rows.append([name, *(cell for c in (ours, scip) for cell in (f"{c.seconds:.3f}", f"{c.gap:.0e}")), ratio])
        print(*rows[-1], sep="  ", flush=True)
    if not options.names:
        publish("performance.md", "scip", HEADER, [*rows, ["All", f"{total:.3f}", "", "", "", ""]], 1)
    print(f"milp took {total:.1f} s in all. SCIP was faster on: {', '.join(lost) or 'none'}.")


if __name__ == "__main__":
    main()
