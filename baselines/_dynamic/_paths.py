"""A bound from the cheapest path through one box of outputs an hour, which rises as the boxes are split.

Every schedule cheaper than the cutoff lies in one box of each hour. It costs at least those boxes' bounds plus
the links between them, so the cheapest path, found by dynamic programming, is a valid bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

import numpy as np
from numba import njit

from ed_plugins._system.arrays import Floats, Ints
from ed_plugins._system.dispatch import price
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._dynamic._charges import charged_hour
from ed_plugins.baselines._dynamic._horizon import HIGH, LOW, POINT, Horizon, whole_boxes
from ed_plugins.baselines._dynamic._links import best_links, doubt_links, keys_of, tree_of
from ed_plugins.baselines._dynamic._relaxation import BOUND, CUT, DOUBT, UNIT, narrow, relax
from ed_plugins.baselines._tracker import MARGIN, OutOfTime, Tracker

_SPLIT_SHARE, _DOUBT_SHARE = 0.1, 0.2
"""A pass looks at the first share of the boxes, cheapest paths first, and splits those whose doubt is at least
the second share of the worst on the cheapest path."""
_SETTLED = 0.01
_HEADROOM = 1e-7
"""The cutoff is this share above the best cost, so that a bound which contradicted that cost would show."""
_MOST_OUTPUTS = 15_000_000
"""Boxes times units: about 0.5 GB."""
_LINK_WORK = 200_000_000
"""The most keys that a kernel may compare between two looks at the clock."""


@dataclass
class _Layer:
    """The boxes of one hour, neighbours side by side, and what the latest pass found for each."""

    hour: int
    boxes: Floats
    findings: Floats
    before: Floats = field(init=False)
    after: Floats = field(init=False)
    """The cost of the cheapest path up to the box and on from it, without the box's own bound."""
    previous: Ints = field(init=False)
    following: Ints = field(init=False)
    """The neighbouring boxes on those paths."""

    @property
    def bounds(self) -> Floats:
        return self.findings[:, BOUND]


class Paths:
    """The boxes of every hour under fixed ramp charges. Its methods raise `OutOfTime` once the tracker is done."""

    def __init__(self, horizon: Horizon, charges: Floats, tracker: Tracker) -> None:
        self._horizon, self._charges, self._tracker = horizon, charges, tracker
        self.bound, self._cutoff = -inf, inf
        roots = whole_boxes(tracker.system)
        self._layers = [_Layer(hour, box[None], np.full((1, 4), -inf)) for hour, box in enumerate(roots)]
        for layer in self._layers:
            self._relax(layer, np.zeros(1, np.int64), np.full(1, inf))

    def tighten(self, seconds: float) -> bool:
        """Split boxes for about this long. Return whether the bound is as high as these cost tables allow."""
        tracker, deadline = self._tracker, self._tracker.elapsed + seconds
        while path := self._cheapest_path():
            tracker.offer(self._schedule(path))
            if tracker.elapsed > deadline or sum(layer.boxes[:, POINT].size for layer in self._layers) > _MOST_OUTPUTS:
                return False
            self._look_back()
            if not self._split(path):
                break
        return True

    def _cheapest_path(self) -> list[int]:
        """Pass forwards and report the bound. Return a box for each hour, or none if no path is below the cutoff."""
        tracker, first, last = self._tracker, self._layers[0], self._layers[-1]
        self._cutoff = min(self._cutoff, tracker.cost + _HEADROOM * tracker.scale)
        first.before = np.zeros(len(first.boxes))
        for source, layer in pairwise(self._layers):
            limits = np.full(len(layer.boxes), inf)
            layer.before, layer.previous = self._link(source, source.before + source.bounds, layer, limits)
        totals = last.before + last.bounds
        self.bound = min(totals.min(), self._cutoff)
        if self.bound == inf:
            tracker.prove_infeasible(why_infeasible(tracker.system))
        else:
            tracker.raise_bound(self.bound)
        if self.bound == self._cutoff:
            return []
        path = [int(totals.argmin())]
        for layer in self._layers[:0:-1]:
            path.append(int(layer.previous[path[-1]]))
        return path[::-1]

    def _look_back(self) -> None:
        """Pass backwards. A box that is on no path below the cutoff gets an infinite `after`."""
        last = self._layers[-1]
        last.after = np.zeros(len(last.boxes))
        for source, layer in pairwise(reversed(self._layers)):
            spent = layer.before + layer.bounds
            limits = np.subtract(self._cutoff, spent, out=np.full(len(spent), -inf), where=spent < inf)
            layer.after, layer.following = self._link(source, source.after + source.bounds, layer, limits)

    def _link(self, source: _Layer, values: Floats, target: _Layer, limits: Floats) -> tuple[Floats, Ints]:
        """Return, for each box of `target`, the least value plus link over the boxes of `source`, and which that is."""
        horizon, charge, later = self._horizon, self._charges[max(source.hour, target.hour)], target.hour > source.hour
        key_tree, value_tree = tree_of(keys_of(horizon, charge, source.boxes, not later)), tree_of(values)
        links = np.empty(len(limits), np.int64)
        for part in self._parts(len(limits), max(_LINK_WORK // key_tree.size, 1)):
            keys = keys_of(horizon, charge, target.boxes[part], later)
            best_links(key_tree, value_tree, keys, limits[part], links[part])
        return limits, links

    def _split(self, path: list[int]) -> bool:
        """Halve the most doubtful boxes on the cheapest paths and drop the hopeless, unless the bound has settled."""
        throughs = [layer.before + layer.bounds + layer.after for layer in self._layers]
        for through, b in zip(throughs, path, strict=True):
            through[b] = self.bound  # the same sum in another order, so rounding could differ
        limit = self._cheap_limit(np.concatenate(throughs))
        findings = self._doubts([np.flatnonzero(through <= limit) for through in throughs])
        doubts = [found[b, DOUBT] for found, b in zip(findings, path, strict=True)]
        if sum(doubts) <= self._negligible(path):
            return False
        least_doubt = _DOUBT_SHARE * max(doubts)
        for layer, through, found in zip(self._layers, throughs, findings, strict=True):
            chosen = (through <= limit) & (found[:, DOUBT] >= least_doubt)
            self._replace(layer, found, (through < self._cutoff) * (1 + chosen))
        return True

    def _schedule(self, path: list[int]) -> Floats:
        return np.concatenate([layer.boxes[b, POINT] for layer, b in zip(self._layers, path, strict=True)])

    def _negligible(self, path: list[int]) -> float:
        """Return the doubt not worth a split: a share of the gap if that is mostly the error of the cost tables."""
        tracker, gap = self._tracker, self._tracker.cost - self.bound
        blame_tables = price(tracker.system, self._schedule(path)) - self.bound > gap / 2
        return max(_SETTLED * gap if blame_tables else 0.0, MARGIN * tracker.scale)

    def _cheap_limit(self, throughs: Floats) -> float:
        """Return the cost of a path up to which its boxes may be split. Paths within the target gap need not be."""
        tracker = self._tracker
        enough = max(tracker.cost - tracker.target * tracker.scale / 2, self.bound)
        waiting = throughs[(throughs <= enough) & (throughs < inf)]
        return float(np.quantile(waiting, _SPLIT_SHARE)) + MARGIN * tracker.scale

    def _doubts(self, cheap: list[Ints]) -> list[Floats]:
        """Return the findings of every box, with the doubts about the best links of the `cheap` ones added."""
        findings = [layer.findings.copy() for layer in self._layers]
        for (earlier, later), (out, into) in zip(pairwise(self._layers), pairwise(cheap), strict=True):
            pairs = np.column_stack([np.append(out, later.previous[into]), np.append(earlier.following[out], into)])
            boxes, found = (earlier.boxes, later.boxes), (findings[earlier.hour], findings[later.hour])
            doubt_links(self._horizon, self._charges[later.hour], boxes, pairs, found)
        return findings

    def _replace(self, layer: _Layer, findings: Floats, heirs: Ints) -> None:
        """Replace each box with its 0, 1 or 2 `heirs`: nothing, itself, or its halves on either side of its cut."""
        parents = np.repeat(np.arange(len(heirs)), heirs)
        halves = np.flatnonzero(heirs[parents] == 2)
        layer.boxes, layer.findings = layer.boxes[parents], layer.findings[parents]
        _cut_pairs(self._horizon.kind, layer.boxes, halves, findings[parents[halves]])
        self._relax(layer, halves, self._cutoff - (layer.before + layer.after)[parents[halves]])

    def _relax(self, layer: _Layer, rows: Ints, ceilings: Floats) -> None:
        demand, charges = self._tracker.system.demands[layer.hour], self._charges[layer.hour : layer.hour + 2]
        for part in self._parts(len(rows), self._horizon.batch):
            _relax_rows(self._horizon, demand, charges, layer.boxes, layer.findings, rows[part], ceilings[part])

    def _parts(self, count: int, size: int) -> Iterator[slice]:
        for first in range(0, count, size):
            if self._tracker.done:
                raise OutOfTime
            yield slice(first, first + size)


@njit(cache=True, nogil=True)
def _cut_pairs(kinds: Ints, boxes: Floats, rows: Ints, findings: Floats) -> None:
    """Turn each two copies of a box into its halves below and above the cut."""
    for k, row in enumerate(rows):
        narrow(kinds, boxes[row], boxes[row], int(findings[k, UNIT]), LOW if k % 2 else HIGH, findings[k, CUT])


@njit(cache=True, nogil=True)
def _relax_rows(
    horizon: Horizon, demand: float, charges: Floats, boxes: Floats, findings: Floats, rows: Ints, ceilings: Floats
) -> None:
    """Write what `relax` finds for some boxes, keeping an inherited bound if it is higher."""
    hour = charged_hour(horizon, demand, charges)
    for k, b in enumerate(rows):
        bound, findings[b, DOUBT], findings[b, UNIT], findings[b, CUT] = relax(hour, horizon, boxes[b], ceilings[k])
        findings[b, BOUND] = max(findings[b, BOUND], bound)
