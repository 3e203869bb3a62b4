"""Time both routes of `certify` beside SCIP on the exact model: ``python -m benchmarks.bounds [NAME ...]``."""

import argparse

from benchmarks._agreement import stop_on_contradiction
from benchmarks._tables import publish
from ed_plugins import certify, load_system
from ed_plugins._system.catalogue import _STANDARD

WAYS = {"Default": {}, "Unchecked": {"check": False}, "`milp`": {"method": "milp"}, "SCIP": {"method": "scip"}}
HEADER = ("System", *(title for way in WAYS for title in (f"{way}, seconds", "Gap")), "SCIP / default")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: the classic static and CHP systems")
    parser.add_argument("--cap", type=float, default=10.0, help="seconds a run; default: %(default)s")
    options = parser.parse_args()
    for way in WAYS.values():
        for name in ("vp13", "chp7-case1"):
            certify(name, gap=1e-5, **way)  # imports and compiles off the clock
    in_format_1 = (system for system in map(load_system, _STANDARD) if system.to_dict()["format"] == 1)
    classic = (system for system in in_format_1 if not (system.is_dynamic or system.has_emission))
    rows, totals = [], [0.0] * len(WAYS)
    for system in map(load_system, options.names) if options.names else classic:
        found = auto, *_, scip = [certify(system, time_limit=options.cap, **way) for way in WAYS.values()]
        if not auto.checked:
            raise SystemExit(f"{system.name}: the default bound is not checked: {auto.why_unchecked}")
        stop_on_contradiction(system.name, *found)
        totals = [total + each.seconds for total, each in zip(totals, found, strict=True)]
        ratio = f"{'over ' if scip.status == 'time_limit' else ''}{scip.seconds / auto.seconds:,.1f}"
        rows.append([system.name, *(cell for c in found for cell in (f"{c.seconds:.3f}", f"{c.gap:.0e}")), ratio])
        print(*rows[-1], sep="  ", flush=True)
    if not options.names:
        last = ["All", *(cell for total in totals for cell in (f"{total:.3f}", "")), ""]
        publish("scip", HEADER, [*rows, last], 1)


if __name__ == "__main__":
    main()
