"""How the gap of a day or a week closes: ``python -m benchmarks.dynamic_bounds NAME [--week] [--time-limit S]``."""

import argparse

from ed_plugins import InputError, System, certify, load_system
from ed_plugins.baselines._certificate import relative_gap

WEEK = (1.0, 0.99, 0.98, 0.97, 0.96, 0.9, 0.85)
"""Each day's share of the system's own demand, so that no two days are the same."""
MOMENTS = (1, 3, 10, 30, 60, 300, 900)


def week_of(day: System) -> System:
    return day.with_demand([share * demand for share in WEEK for demand in day.demands])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", metavar="NAME", help="a system of several hours")
    parser.add_argument("--week", action="store_true", help="repeat its demand on seven days of falling load")
    parser.add_argument("--time-limit", type=float, default=900.0, help="seconds; default: %(default)s")
    options = parser.parse_args()
    try:
        system = load_system(options.name)
        certify("ded5", gap=1e-5, time_limit=300)  # keeps compiling off the clock
        found = certify(week_of(system) if options.week else system, time_limit=options.time_limit)
    except InputError as error:
        parser.error(str(error))
    for moment in [*(moment for moment in MOMENTS if moment < found.seconds - 1), found.seconds]:
        for _, bound, cost in [step for step in found.history if step.seconds <= moment][-1:]:
            print(f"{moment:6.1f} s {bound:16,.2f} {cost:16,.2f}  gap {relative_gap(cost, bound):.1e}")
    print(found.status, found.reason)


if __name__ == "__main__":
    main()
