"""Time the projection and the slack rule beside repair: ``python -m benchmarks.handling``."""

from collections.abc import Callable, Iterator
from functools import partial
from time import process_time

import numpy as np

from benchmarks._tables import publish
from ed_plugins import System, load_system, stored_front
from ed_plugins._restore import project, restore
from ed_plugins._system.curves import Floats
from ed_plugins._system.statement import form_of

POPULATION, BATCHES, TURNS = 100, 20, 5
NEAR = 0.01
"""The spread of a converged population, as a share of each range."""
HEADER = ("System", "Repair, µs a point", "`project`", "`slack`", "Repair, µs a near point", "`project`", "`slack`")


def systems() -> Iterator[System]:
    yield from map(load_system, ("vp40", "poz15", "korea140", "quad20", "mf160", "chp7-case2", "chp192", "ded10-loss"))
    yield load_system("ded10", reserve=0.05).replace(name="ded10, 5% reserve")
    for name in ("eed40", "deed5"):
        cap = np.mean(stored_front(name).F[[0, -1], 1])
        yield load_system(name).replace(name=f"{name}, capped midway", emission_cap=cap)


def seconds(ways: list[Callable[[Floats], tuple[Floats, Floats]]], batches: Floats) -> Floats:
    """Return the least processor time of each way, in turns with the others."""
    least = np.full(len(ways), np.inf)
    for _ in range(TURNS):
        for k, way in enumerate(ways):
            began = process_time()
            feasible = [way(batch)[1].all() for batch in batches]
            least[k] = min(least[k], process_time() - began)
            if not all(feasible):
                raise SystemExit(f"{way}: left a point infeasible")
    return least


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    for system in systems():
        form = form_of(system)
        lower, upper = form.box()
        ways = [partial(restore, form), partial(project, form), partial(project, form, by_slack=True)]
        far = rng.uniform(lower, upper, (BATCHES, POPULATION, len(lower)))
        near = restore(form, far[0, :1])[0] + NEAR * (upper - lower) * rng.standard_normal(far.shape)
        rows.append([system.name])
        for batches in (far, near.clip(lower, upper)):
            repair, *others = seconds(ways, batches)
            rows[-1] += [f"{1e6 * repair / (BATCHES * POPULATION):.1f}", *(f"{t / repair:.2f}x" for t in others)]
    publish("handling", HEADER, rows, 1)


if __name__ == "__main__":
    main()
