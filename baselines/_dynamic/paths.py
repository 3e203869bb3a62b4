"""A bound from the cheapest path through one box of outputs an hour, which rises as the boxes are split.

Every schedule cheaper than the cutoff lies in one box of each hour. It costs at least those boxes' bounds plus
the refunds of the links between them, so the cheapest path, found by dynamic programming, is a valid bound.

The search goes in stages. Each takes the boxes that lie on paths below some level, and works on those alone until
no such path is left.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.node import BOUND, BRANCH, CUT, POINT, PRICES, SCORE
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.links import REFUND_ROWS, best_links, score_links, write_keys, write_refunds
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

_STAGE_SHARE, _LEAST_STAGE = 0.15, 2000
"""A stage takes this share of the boxes, cheapest paths first, and at least this many."""
_SPLIT_SHARE, _SCORE_SHARE = 0.6, 0.07
"""A pass looks at the first share of the stage's boxes, and splits those whose score is at least the second share of
the highest on the cheapest path."""
_MOST_FORCED = 1000
"""A score can understate what a broken ramp costs to mend. So this many passes split even for a slight score."""
_MOST_BYTES, _MOST_KNOTS = 900_000_000, 4_000_000
_LINK_WORK = 200_000_000
"""The most keys that a kernel may compare between two looks at the clock."""
_PLACE, _WIDTH, _TABLES, _BEFORE, _AFTER, _AFTER_IN_STAGE = range(-6, 0)
"""A box's notes: its stretch in an order that keeps neighbours together, which tables bounded it, and lower bounds on
the cost of a path up to it and on from it, and of one on from it through the boxes of the stage."""


class _Layer:
    """The leaves of one hour, and what the latest pass found for those of the stage."""

    def __init__(self, hour: int, leaves: Boxes) -> None:
        self.hour, self.leaves = hour, leaves
        self.live = self.slots = np.zeros(1, np.int64)
        """The leaves that may be on a path below the cutoff, and those of the stage, in order."""
        self.before = self.after = np.zeros(1)
        """The cost of the cheapest path up to each box of the stage and on from it, without the box's own bound."""
        self.previous = self.following = self.slots
        """The neighbouring leaves on those paths."""

    @property
    def bounds(self) -> Floats:
        return self.leaves.found[self.slots, BOUND]

    @property
    def through(self) -> Floats:
        return self.before + self.bounds + self.after

    def keep(self, kept: Bools) -> None:
        for name in ("slots", "before", "after", "previous", "following"):
            setattr(self, name, getattr(self, name)[kept])


class Paths:
    """The boxes of every hour under fixed charges. `tighten` raises `OutOfTime` once the tracker is done."""

    def __init__(self, charges: Charges, tracker: Tracker, recording: bool = False) -> None:
        self._charges, self._tracker, self._cutoff, self._tables = charges, tracker, inf, 0
        self._recording, self._forced = recording, 0
        self._layers = [
            _Layer(hour, Boxes(charges.relaxation, hour, tracker.checkpoint, recording, REFUND_ROWS, -_PLACE))
            for hour in range(tracker.system.hours)
        ]
        self._use_tables()
        for layer in self._layers:
            tracker.checkpoint()
            layer.leaves.found[0, _AFTER] = -inf
            layer.leaves.bound(layer.slots, self._accuracy)
            self._write_refunds(layer, layer.slots)
        self.bound = charges.constant + sum(layer.bounds[0] for layer in self._layers)
        self.schedule = np.concatenate([layer.leaves.boxes[0, POINT] for layer in self._layers])
        """The relaxed outputs of the cheapest path."""

    @property
    def size(self) -> int:
        """The number of leaves that may still be on a path below the cutoff."""
        return sum(len(layer.live) for layer in self._layers)

    def tighten(self, seconds: float, size: float = inf) -> bool:
        """Split boxes for about this long, or up to this `size`. Return whether more could be proven."""
        tracker, deadline = self._tracker, self._tracker.elapsed + seconds
        while stage := self._begin_stage():
            level, most = stage
            while True:
                if tracker.elapsed > deadline or self.size > size:
                    return True
                if not self._split():
                    return False
                if sum(len(layer.slots) for layer in self._layers) > most or not self._sweep(level):
                    break
        return False

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs."""
        return self._charges.evidence(self.bound, [layer.leaves.tree() for layer in self._layers])

    @property
    def _accuracy(self) -> float:
        """The $ that do not matter in one hour."""
        return max(self._tracker.target / 16, MARGIN) * self._tracker.scale / len(self._layers)

    def _begin_stage(self) -> tuple[float, int] | None:
        """Sweep all leaves and drop the hopeless. Return the stage's level and the most boxes that it may grow to."""
        self._cutoff = min(self._cutoff, self._tracker.cutoff)
        for layer in self._layers:
            found = layer.leaves.found
            layer.slots = layer.live[np.argsort(found[layer.live, _PLACE])]
            found[layer.slots, _PLACE], found[layer.slots, _WIDTH] = np.arange(len(layer.slots)), 1.0
            found[layer.slots, _AFTER_IN_STAGE] = found[layer.slots, _AFTER]
        if not self._sweep(self._cutoff):
            return None
        for layer in self._layers:
            layer.leaves.drop(np.setdiff1d(layer.live, layer.slots, assume_unique=True))
            layer.live, found = layer.slots, layer.leaves.found
            found[layer.slots, _BEFORE], found[layer.slots, _AFTER] = layer.before, layer.after
        throughs = np.sort(np.concatenate([layer.through for layer in self._layers]))
        if sum(layer.leaves.nbytes for layer in self._layers) > _MOST_BYTES:
            self._tracker.note_obstacle(f"the boxes fill the {_MOST_BYTES / 1e9:g} GB that they may take")
            if self._recording:
                return None
            self._cutoff = throughs[len(throughs) * 3 // 4]  # the bound can then rise no further than this
        count = max(int(_STAGE_SHARE * np.searchsorted(throughs, self._tracker.enough)), _LEAST_STAGE)
        level = min(throughs[count] if count < len(throughs) else inf, self._tracker.enough)
        level = min(max(level, self.bound + len(self._layers) * self._accuracy), self._cutoff)
        for layer in self._layers:
            layer.keep(layer.through < level)
        return level, 2 * max(count, int(np.searchsorted(throughs, level)))

    def _sweep(self, level: float) -> bool:
        """Pass forwards, report the bound and pass backwards. Return whether a path of the stage is below `level`."""
        tracker, layers = self._tracker, self._layers
        for layer in layers:
            spent = layer.bounds + layer.leaves.found[layer.slots, _AFTER_IN_STAGE].clip(-1e300)
            layer.before, layer.previous = self._link(layer, layer.hour - 1, level, spent)
            layer.after, layer.following = layer.before, layer.previous
            layer.keep(layer.before < inf)
        self.bound = max(self.bound, (layers[-1].before + layers[-1].bounds).min(initial=level))
        if self.bound == inf:
            empty = (each.hour for each in layers if each.leaves.is_empty)
            tracker.prove_infeasible(why_infeasible(tracker.system, next(empty, None)), "paths")
        else:
            tracker.raise_bound(self.bound, "paths")
        for layer in reversed(layers):
            layer.after, layer.following = self._link(layer, layer.hour + 1, level, layer.before + layer.bounds)
            layer.leaves.found[layer.slots, _AFTER_IN_STAGE] = layer.after
            layer.keep(layer.after < inf)
        return all(len(layer.slots) for layer in layers)

    def _link(self, target: _Layer, hour: int, level: float, spent: Floats) -> tuple[Floats, Ints]:
        """Return, for each box of `target`, the cheapest path to it from a neighbouring hour, and that hour's leaf.

        The cost is infinite where it reaches `level` together with what is `spent`.
        """
        ramps, count, later = self._charges.ramps, len(target.slots), hour < target.hour
        limits = np.subtract(level, spent, out=np.full(count, -inf), where=spent < inf)
        links = np.zeros(count, np.int64)
        if not 0 <= hour < len(self._layers):
            start = self._charges.constant if later else 0.0
            return np.where(start < limits, start, inf), links
        if not len((source := self._layers[hour]).slots):
            return np.full(count, inf), links
        values = source.bounds + (source.before if later else source.after)
        tree = np.empty((2 * len(values), 4 * len(ramps.kind) + 1))
        write_keys(ramps, source.leaves.boxes, source.slots, values, not later, tree)
        size, stack = min(_LINK_WORK // tree.size + 1, 1000), np.empty(66, np.int64)
        for part in (slice(first, first + size) for first in range(0, count, size)):
            self._tracker.checkpoint()
            keys = np.empty((len(links[part]), tree.shape[1]))
            write_keys(ramps, target.leaves.boxes, target.slots[part], limits[part], later, keys)
            best_links(tree, keys, limits[part], links[part], stack)
        return limits, source.slots[links]

    def _split(self) -> bool:
        """Halve the boxes of highest score on the cheapest paths, or refine the tables. Return whether either helps."""
        tracker, layers, path = self._tracker, self._layers, self._cheapest_path()
        self.schedule = np.concatenate(
            [layer.leaves.boxes[slot, POINT] for layer, slot in zip(layers, path, strict=True)]
        )
        tracker.offer(self.schedule)
        throughs = [layer.through for layer in layers]
        limit = np.quantile(np.concatenate(throughs), _SPLIT_SHARE) + MARGIN * tracker.scale
        cheap = [(t <= limit) | (layer.slots == slot) for layer, t, slot in zip(layers, throughs, path, strict=True)]
        findings = [self._scores(layer, chosen) for layer, chosen in zip(layers, cheap, strict=True)]
        scores = [
            f[layer.slots[c] == b, SCORE][0] for layer, c, f, b in zip(layers, cheap, findings, path, strict=True)
        ]
        refined = self._refine_tables(sum(scores))
        stale = any(layer.leaves.found[slot, _TABLES] < self._tables for layer, slot in zip(layers, path, strict=True))
        least_score = max(_SCORE_SHARE * max(scores), self._accuracy / 4)
        if not (refined or stale) and max(scores) <= least_score:
            self._forced += 1
            if max(scores) == 0 or tracker.gap <= 100 * MARGIN or self._forced > _MOST_FORCED:
                return False
            least_score = max(scores) / 2
        for layer, chosen, found in zip(layers, cheap, findings, strict=True):
            self._replace(layer, chosen, found, least_score)
        return True

    def _cheapest_path(self) -> list[int]:
        first = self._layers[0]
        path = [int(first.slots[first.through.argmin()])]
        for layer in self._layers[:-1]:
            path.append(int(layer.following[layer.slots == path[-1]][0]))
        return path

    def _scores(self, layer: _Layer, chosen: Bools) -> Floats:
        """Return the findings of the chosen boxes, with the scores of their best links where those are higher."""
        slots, found = layer.slots[chosen], layer.leaves.found[layer.slots[chosen], :PRICES]
        for other, links in ((layer.hour - 1, layer.previous), (layer.hour + 1, layer.following)):
            if 0 <= other < len(self._layers):
                values, others = self._charges.values[max(other, layer.hour) :], self._layers[other].leaves.boxes
                later = other < layer.hour
                score_links(self._charges.ramps, values, layer.leaves.boxes, slots, others, links[chosen], later, found)
        return found

    def _refine_tables(self, scores: float) -> bool:
        """Make the tables finer along the cheapest path, if they err there by more than splits can win."""
        tracker, relaxation = self._tracker, self._charges.relaxation
        prices = np.append(np.zeros(len(relaxation.rows.slack)), self._charges.shared)
        if (
            relaxation.error_at(self.schedule, prices) < 4 * scores
            or len(relaxation.cost) * len(self._layers) > _MOST_KNOTS
        ):
            return False
        error = max(self._accuracy, min(tracker.gap, 1e-4) * tracker.scale / len(self._layers) / 256)
        if finer := relaxation.around(self.schedule, error / len(relaxation.kinds), prices):
            self._charges, self._tables = replace(self._charges, relaxation=finer), self._tables + 1
            self._use_tables()
        return bool(finer)

    def _use_tables(self) -> None:
        places = self._charges.places()
        for layer in self._layers:
            layer.leaves.relaxation, layer.leaves.cost = (
                self._charges.relaxation,
                self._charges.costs(layer.hour, places),
            )

    def _replace(self, layer: _Layer, chosen: Bools, found: Floats, least_score: float) -> None:
        """Split the chosen boxes that score enough, and bound the others again if the tables have changed."""
        leaves, slots, high = layer.leaves, layer.slots[chosen], found[:, SCORE] >= least_score
        stale, halved = slots[~high & (leaves.found[slots, _TABLES] < self._tables)], slots[high]
        leaves.found[slots, _TABLES] = self._tables
        if len(stale):
            leaves.bound(stale, self._accuracy)
        if len(halved):
            leaves.found[halved, _WIDTH] /= 2
            ceilings = self._cutoff - leaves.found[halved, _BEFORE] - leaves.found[halved, _AFTER]
            new = leaves.split(halved, found[high, BRANCH], found[high, CUT], self._accuracy, ceilings)
            leaves.found[new, _PLACE] += leaves.found[new, _WIDTH]
            self._write_refunds(layer, np.append(halved, new))
            layer.live, layer.slots = (
                np.append(layer.live, new),
                np.insert(layer.slots, np.flatnonzero(chosen)[high] + 1, new),
            )

    def _write_refunds(self, layer: _Layer, slots: Ints) -> None:
        write_refunds(self._charges.ramps, self._charges.values[layer.hour :], layer.leaves.boxes, slots)
