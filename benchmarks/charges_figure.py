"""Draw charges.png, which shows how a day's bound is made: ``python -m benchmarks.charges_figure``."""

from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np

from benchmarks._tables import DOCS
from ed_plugins import load_system, stored_certificate
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._dynamic.ascent import Ascent
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.paths import Paths
from ed_plugins.baselines._tracker import Tracker

UNIT, HOUR = 3, 6
"""Counted from 0."""


def main() -> None:
    system, best = load_system("ded5"), stored_certificate("ded5").dispatch
    tracker = Tracker(form_of(system), 1e-4)
    ascent = Ascent(Charges.none(HourRelaxation(form_of(system)), 32), tracker)
    ascent.start()
    tracker.offer(best.x)
    ascent.climb(150, 32)
    charges, paths = ascent.charges, Paths(ascent.charges.scaled(0.9), tracker)
    with suppress(OutOfTime):
        paths.tighten(np.inf, size=600)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", width_ratios=(2, 3))
    tables = charges.relaxation.tables
    own = slice(*tables.start[UNIT : UNIT + 2])
    outputs, cost = tables.output[own], tables.cost[own]
    charged = list(charges.costs_by_hour())[HOUR].knots[own]
    left.plot(outputs, cost, color="gray", label="cost")
    left.plot(outputs, charged - charged[0] + cost[0], label="cost plus charges")
    left.axvline(best.power[HOUR, UNIT], color="crimson", linestyle=":", label="optimal output")
    left.set(title=f"Unit {UNIT + 1} of ded5 in hour {HOUR + 1}", xlabel="output (MW)", ylabel="\\$/h")
    for layer in paths._layers:
        boxes = layer.leaves.boxes
        ends = np.unique(np.column_stack([boxes.low[layer.live, UNIT], boxes.high[layer.live, UNIT]]), axis=0)
        label = None if layer.hour else "boxes still open"
        right.bar(layer.hour + 1, np.diff(ends)[:, 0], 0.6, ends[:, 0], color="C0", alpha=0.15, label=label)
    right.plot(np.arange(system.hours) + 1, best.power[:, UNIT], ".-", color="crimson", label="optimal schedule")
    right.set(title=f"The boxes of that unit, at a gap of {tracker.gap:.2%}", xlabel="hour", ylabel="output (MW)")
    left.legend(), right.legend(loc="lower center")
    figure.savefig(DOCS / "reference" / "methods" / "charges.png", dpi=100)


if __name__ == "__main__":
    main()
