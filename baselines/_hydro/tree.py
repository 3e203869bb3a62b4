"""The tree of cases, and the evidence that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._evidence import CASE, Evidence, straight_charges
from ed_plugins.baselines._hydro.case import Cut, Layout
from ed_plugins.baselines._hydro.couplings import Couplings
from ed_plugins.baselines._hydro.hours import Priced


@dataclass
class Node:
    """What is proven of a case, and how it was halved."""

    priced: Priced
    cut: Cut | None = None
    halves: tuple["Node", ...] = ()

    def in_preorder(self, bound: float) -> Iterator["Node"]:
        """Yield the nodes that are needed to prove a bound. One that proves it by itself comes without its halves."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node if node.priced.bound < bound else Node(node.priced)
            waiting += reversed(node.halves) if node.priced.bound < bound else ()


def evidence_of(root: Node, bound: float, layout: Layout, couplings: Couplings, hourly: HourRelaxation) -> Evidence:
    """Lay out the cases that prove a bound, one after another."""
    arrays, nodes = hourly.form.arrays, list(root.in_preorder(bound))
    cases = [node.priced for node in nodes if node.cut is None]
    by_case = (couplings.by_hour(case.prices) for case in cases)
    water, shared, ramp_up, ramp_down = map(np.array, zip(*by_case, strict=True))
    of_rows = np.pad(shared, ((0, 0), (0, 0), (len(hourly.rows.slack), 0))) * arrays.senses
    marks, mark_start, charges = straight_charges(arrays, ramp_up, ramp_down)
    return Evidence(
        bound=min(case.bound for case in cases),
        trees=[tree for case in cases for tree in case.forest.trees(arrays)],
        order=hourly.outputs.order(),
        under=hourly.rows.under,
        over=hourly.rows.over,
        shared_prices=np.concatenate([of_rows, water], axis=2).reshape(len(cases) * arrays.hours, -1),
        kind=np.arange(len(arrays.lower)),
        marks=marks,
        mark_start=mark_start,
        charges=charges,
        cases=tuple(CASE if node.cut is None else node.cut.hour * layout.width + node.cut.quantity for node in nodes),
        case_cuts=tuple(node.cut.at for node in nodes if node.cut is not None),
    )
