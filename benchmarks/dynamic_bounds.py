"""Write the tables of docs/results/dynamic-bounds.md: ``python -m benchmarks.dynamic_bounds [TABLE ...]``."""

from collections.abc import Callable, Iterator
from functools import cache

from benchmarks._best import keep_if_best
from benchmarks._tables import publish, table_parser
from ed_plugins import Certificate, System, certify, list_systems, load_system, stored_certificate
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._certificate import relative_gap
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._milp.search import refine
from ed_plugins.baselines._tracker import Tracker

WEEK = (1.0, 0.99, 0.98, 0.97, 0.96, 0.9, 0.85)
"""Each day's share of the system's own demand, so that no two days are the same."""
MOMENTS = (1, 10, 60)
CLOSING = (*(f"Gap at {s} s" for s in MOMENTS), "Last gap", "Seconds", "Checked")
HEADER = ("System", "Lower bound", "Schedule's cost", *CLOSING)
APPROACH_SECONDS = 10
RESERVES = (("ded5", 0.05), ("ded5-loss", 0.05), ("ded10", 0.05), ("ded10-loss", 0.035))
"""The shares with which results are printed."""


@cache
def warm_up() -> None:
    """Compile the kernels of the dynamic bound off the clock."""
    certify("ded5", gap=1e-5, time_limit=300)


def _closing(found: Certificate) -> list[str]:
    known = ([step for step in found.history if step.seconds <= moment][-1] for moment in MOMENTS)
    gaps = (*(relative_gap(step.cost, step.lower_bound) for step in known), found.gap)
    return [*(f"{gap:.1e}" for gap in gaps), f"{found.seconds:.0f}", "yes" if found.checked else "no"]


def _row(label: str, found: Certificate) -> list[str]:
    return [label, f"{found.lower_bound:,.2f}", f"{found.cost:,.2f}", *_closing(found)]


def _day_rows() -> Iterator[list[str]]:
    warm_up()
    for day in map(load_system, list_systems()):
        if day.is_dynamic and not day.hydro:
            found = certify(day, time_limit=120)
            keep_if_best(day.name, found.dispatch)
            yield [day.name, *_closing(found)]


def _week_rows() -> Iterator[list[str]]:
    warm_up()
    for day in map(load_system, ("ded5", "ded10", "ded10-loss")):
        week = day.with_demand([share * demand for share in WEEK for demand in day.demands])
        yield _row(day.name, certify(week, time_limit=60))


def _reserve_rows() -> Iterator[list[str]]:
    warm_up()
    for name, share in RESERVES:
        found = certify(load_system(name, reserve=share), time_limit=120)
        yield _row(f"{name}, {share:.1%}", found)


def _whole_milp(system: System) -> float:
    tracker = Tracker(form_of(system), 1e-7, APPROACH_SECONDS)
    refine(form_of(system), tracker, "highs")
    return tracker.lower_bound


def _by_hours(system: System, steps: int, leaves: int) -> float:
    """Return the bound of the ascent alone. Its first step has no charges."""
    tracker = Tracker(form_of(system), 1e-7, APPROACH_SECONDS)
    ascent = Ascent(Charges.none(HourRelaxation(form_of(system)).within(1e-4, 2000), 64), tracker)
    ascent.start()
    ascent.climb(steps, leaves)
    return tracker.lower_bound


def _by_method(method: str) -> Callable[[System], float]:
    return lambda system: certify(system, method=method, time_limit=APPROACH_SECONDS).lower_bound


def _approach_rows() -> Iterator[list[str]]:
    approaches: dict[str, Callable[[System], float]] = {
        "The convex relaxation (`nlp`)": _by_method("nlp"),
        "SCIP on the exact model (`scip`)": _by_method("scip"),
        "One adaptive MILP of the whole day": _whole_milp,
        "Each hour alone, without the ramps": lambda system: _by_hours(system, 1, 4096),
        "Each hour alone, with ramp charges": lambda system: _by_hours(system, 800, 256),
        "Charges and paths": _by_method("auto"),
    }
    warm_up()
    for label, bound_of in approaches.items():
        gaps = (relative_gap(stored_certificate(name).cost, bound_of(load_system(name))) for name in ("ded5", "ded10"))
        yield [label, *(f"{gap:.1e}" for gap in gaps)]


def main() -> None:
    tables = {
        "days": (("System", *CLOSING), _day_rows),
        "reserve": (HEADER, _reserve_rows),
        "weeks": (HEADER, _week_rows),
        "approaches": (("Approach", "ded5", "ded10"), _approach_rows),
    }
    for name in table_parser(__doc__, tables).parse_args().tables:
        header, rows = tables[name]
        publish(name, header, rows(), 1)


if __name__ == "__main__":
    main()
