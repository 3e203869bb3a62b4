"""Bounds beside SCIP, and repair, on the systems with hydro plants. Fills docs/results/variants.md."""

import argparse

from benchmarks._agreement import stop_on_contradiction
from benchmarks._best import keep_if_best
from benchmarks._tables import publish
from benchmarks.variants import feasible_shares, figures
from ed_plugins import certify, list_systems, load_system

HEADER = ("System", "Gap", "Seconds", "Checked", "SCIP's gap", "SCIP, seconds", "Repaired", "Projected")
SECONDS = 120.0


def row(name: str) -> list[str]:
    own, scip = (certify(name, time_limit=SECONDS, method=method) for method in ("auto", "scip"))
    stop_on_contradiction(name, own, scip)
    for found in (own, scip):
        keep_if_best(name, found.dispatch)
    checked = "yes" if own.checked else "no"
    return [name, *figures(own), checked, *figures(scip), *feasible_shares(load_system(name))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all, and the table is written")
    names, rows = parser.parse_args().names, []
    for method in ("auto", "milp"):
        certify("ht4-1", gap=1e-3, method=method)  # imports and compiles off the clock
    for name in names or [name for name in list_systems() if load_system(name).hydro]:
        rows.append(row(name))
        print(*rows[-1], sep="  ", flush=True)
    if not names:
        publish("hydro", HEADER, rows, 1)


if __name__ == "__main__":
    main()
