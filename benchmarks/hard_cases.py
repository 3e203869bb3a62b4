"""Gaps on systems that close slowly: ``python -m benchmarks.hard_cases [NAME ...]``."""

import argparse

from benchmarks._tables import ROOT, publish
from ed_plugins import System, certify, load_system

HEADER = ("System", "Lower bound", "Cost", "Gap", "Seconds", "Checked")
COPIES = (("chp7-case3", 8), ("ded5-loss", 2), ("ded10-loss", 3), ("ded10", 10))


def cases() -> dict[str, System]:
    files = {path.stem: load_system(path) for path in sorted((ROOT / "benchmarks" / "data").glob("*.json"))}
    copies = {f"{name}x{count}": load_system(name).replicate(count) for name, count in COPIES}
    day = load_system("ded5")
    return files | copies | {"ded5-year": day.with_demand(day.demands * 365)}


def main() -> None:
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any system; default: {', '.join(known)}")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds a run; default: %(default)s")
    options, rows = parser.parse_args(), []
    for name in ("ded5-loss", "chp7-case1"):
        certify(name, gap=1e-5)  # imports and compiles off the clock
    for name in options.names or known:
        found = certify(known.get(name, name), time_limit=options.time_limit)
        figures = f"{found.lower_bound:,.2f}", f"{found.cost:,.2f}", f"{found.gap:.1e}", f"{found.seconds:.0f}"
        rows.append([name, *figures, "yes" if found.checked else "no"])
        print(*rows[-1], found.why_unchecked, sep="  ", flush=True)
    if not options.names:
        publish("hard", HEADER, rows, 1)


if __name__ == "__main__":
    main()
