"""A bound from the cheapest path through one box of outputs an hour, which rises as the boxes are split.

Every schedule cheaper than the cutoff lies in one box of each hour. It costs at least those boxes' bounds plus
the refunds of the links between them, so the cheapest path, found by dynamic programming, is a valid bound.

The search goes in stages. Each takes the boxes that lie on paths below some level, and works on those alone until
no such path is left.
"""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.layer import Layer
from ed_plugins.baselines._dynamic.link_scores import Proposals, score_links
from ed_plugins.baselines._dynamic.links import STACK, best_links, keys_of, write_refunds
from ed_plugins.baselines._evidence import Evidence
from ed_plugins.baselines._tracker import MARGIN, Tracker

MOST_KNOTS = 4_000_000
"""Over all hours and units; a larger system gets coarser tables."""
_STAGE_SHARE, _LEAST_STAGE = 0.15, 2000
"""A stage takes this share of the boxes, cheapest paths first, and at least this many."""
_SPLIT_SHARE, _SCORE_SHARE = 0.6, 0.07
"""A pass looks at the first share of the stage's boxes, and splits those whose score is at least the second share of
the highest on the cheapest path."""
_MOST_FORCED = 1000
"""A score can understate what a broken ramp costs to mend. So this many passes split even for a slight score."""
_MOST_BYTES = 900_000_000
_LINK_WORK, _MOST_LINKS = 200_000_000, 1000
"""The most keys that a kernel may compare between two looks at the clock, and the most boxes that it links."""


class _Stage(NamedTuple):
    level: float
    most_boxes: int


class _Candidates(NamedTuple):
    """The boxes of a layer that a pass looks at, as positions in its stage, and the best split of each."""

    positions: Ints
    proposals: Proposals
    score_on_path: float


class Paths:
    """The boxes of every hour under fixed charges. It raises `OutOfTime` once the tracker is done.

    Attributes
    ----------
    bound, schedule
        The cost of the cheapest path, and its relaxed outputs.
    """

    def __init__(self, charges: Charges, tracker: Tracker, recording: bool = False) -> None:
        self._charges, self._tracker, self._recording = charges, tracker, recording
        self._cutoff, self._tables, self._forced = inf, 0, 0
        self._stack = np.empty(STACK, np.int64)
        self._layers = [Layer(charges.relaxation, hour, recording) for hour in range(tracker.form.hours)]
        self._use_tables()
        for layer in self._layers:
            tracker.checkpoint()
            layer.leaves.bound(layer.slots, self._accuracy)
            write_refunds(charges.ramps, charges.values, layer.hour, layer.ends, layer.slots)
        self.bound = charges.constant + sum(layer.bounds[0] for layer in self._layers)
        self.schedule = self._schedule_of([0] * len(self._layers))

    @property
    def size(self) -> int:
        """The number of leaves that may still be on a path below the cutoff."""
        return sum(len(layer.live) for layer in self._layers)

    def tighten(self, seconds: float, size: float = inf) -> bool:
        """Split boxes for about this long, or up to this `size`. Return whether more could be proven."""
        deadline = self._tracker.elapsed + seconds
        while stage := self._begin_stage():
            while True:
                if self._tracker.elapsed > deadline or self.size > size:
                    return True
                if not self._split():
                    return False
                is_full = sum(len(layer.slots) for layer in self._layers) > stage.most_boxes
                if is_full or not self._sweep(stage.level):
                    break
        return False

    def evidence(self) -> Evidence:
        """Return what a proof of `bound` needs."""
        return self._charges.evidence(self.bound, [layer.leaves.tree() for layer in self._layers])

    @property
    def _accuracy(self) -> float:
        """The $ that do not matter in one hour."""
        return max(self._tracker.target / 16, MARGIN) * self._tracker.scale / len(self._layers)

    def _begin_stage(self) -> _Stage | None:
        """Sweep all leaves, drop the hopeless, and stage those on the cheapest paths. None if there is no going on."""
        tracker, layers = self._tracker, self._layers
        self._cutoff = min(self._cutoff, tracker.cutoff)
        for layer in layers:
            layer.stage_all()
        if not self._sweep(self._cutoff):
            return None
        for layer in layers:
            layer.drop_unstaged()
        throughs = np.sort(np.concatenate([layer.through for layer in layers]))
        if sum(layer.leaves.nbytes for layer in layers) > _MOST_BYTES:
            tracker.note_obstacle(f"the boxes fill the {_MOST_BYTES / 1e9:g} GB that they may take")
            if self._recording:
                return None
            self._cutoff = throughs[len(throughs) * 3 // 4]  # the bound can then rise no further than this
        count = max(int(_STAGE_SHARE * np.searchsorted(throughs, tracker.enough)), _LEAST_STAGE)
        level = min(throughs[count] if count < len(throughs) else inf, tracker.enough)
        level = min(max(level, self.bound + len(layers) * self._accuracy), self._cutoff)
        for layer in layers:
            layer.keep(layer.through < level)
        return _Stage(level, 2 * max(count, int(np.searchsorted(throughs, level))))

    def _sweep(self, level: float) -> bool:
        """Pass forwards, report the bound and pass backwards. Return whether a path of the stage is below `level`."""
        layers = self._layers
        for layer in layers:
            rest = layer.bounds + layer.notes.after_in_stage[layer.slots].clip(-1e300)
            layer.reach(*self._link(layer, layer.hour - 1, level, rest))
        self._report((layers[-1].before + layers[-1].bounds).min(initial=level))
        for layer in reversed(layers):
            layer.after, layer.following = self._link(layer, layer.hour + 1, level, layer.before + layer.bounds)
            layer.notes.after_in_stage[layer.slots] = layer.after
            layer.keep(layer.after < inf)
        return all(len(layer.slots) for layer in layers)

    def _report(self, bound: float) -> None:
        tracker = self._tracker
        self.bound = max(self.bound, bound)
        if self.bound < inf:
            tracker.raise_bound(self.bound, "paths")
        else:
            empty_hour = next((layer.hour for layer in self._layers if layer.leaves.is_empty), None)
            tracker.prove_infeasible(why_infeasible(tracker.form, empty_hour), "paths")

    def _link(self, target: Layer, hour: int, level: float, rest: Floats) -> tuple[Floats, Ints]:
        """Return, for each box of `target`, the cheapest path to it from a neighbouring hour, and that hour's leaf.

        The cost is infinite where it reaches `level` together with the `rest` of the box's path.
        """
        ramps, count, is_later = self._charges.ramps, len(target.slots), hour < target.hour
        limits = np.subtract(level, rest, out=np.full(count, -inf), where=rest < inf)
        links = np.zeros(count, np.int64)
        if not 0 <= hour < len(self._layers):
            start = self._charges.constant if is_later else 0.0
            return np.where(start < limits, start, inf), links
        source = self._layers[hour]
        if not len(source.slots):
            return np.full(count, inf), links
        values = source.bounds + (source.before if is_later else source.after)
        tree = keys_of(ramps, source.ends, source.slots, values, is_later=not is_later, as_tree=True)
        size = min(_LINK_WORK // (2 * tree.breach.size) + 1, _MOST_LINKS)
        for first in range(0, count, size):
            self._tracker.checkpoint()
            part = slice(first, first + size)
            keys = keys_of(ramps, target.ends, target.slots[part], limits[part], is_later=is_later, as_tree=False)
            best_links(tree, keys, links[part], self._stack)
            limits[part] = keys.value
        return limits, source.slots[links]

    def _split(self) -> bool:
        """Halve the boxes of highest score on the cheapest paths, or refine the tables. Return whether either helps."""
        tracker, layers, path = self._tracker, self._layers, self._cheapest_path()
        self.schedule = self._schedule_of(path)
        tracker.offer(self.schedule)
        dearest = np.quantile(np.concatenate([layer.through for layer in layers]), _SPLIT_SHARE)
        dearest += MARGIN * tracker.scale
        candidates = [self._candidates(layer, dearest, slot) for layer, slot in zip(layers, path, strict=True)]
        scores = [found.score_on_path for found in candidates]
        self._refine_tables(sum(scores))
        is_stale = any(layer.notes.tables[slot] < self._tables for layer, slot in zip(layers, path, strict=True))
        least_score = max(_SCORE_SHARE * max(scores), self._accuracy / 4)
        if not is_stale and max(scores) <= least_score:
            self._forced += 1
            if max(scores) == 0 or tracker.gap <= 100 * MARGIN or self._forced > _MOST_FORCED:
                return False
            least_score = max(scores) / 2
        for layer, found in zip(layers, candidates, strict=True):
            self._replace(layer, found, least_score)
        return True

    def _cheapest_path(self) -> list[int]:
        first = self._layers[0]
        path = [int(first.slots[first.through.argmin()])]
        for layer in self._layers[:-1]:
            path.append(int(layer.following[layer.slots == path[-1]][0]))
        return path

    def _schedule_of(self, path: list[int]) -> Floats:
        return np.concatenate([layer.leaves.boxes.point[slot] for layer, slot in zip(self._layers, path, strict=True)])

    def _candidates(self, layer: Layer, dearest: float, on_path: int) -> _Candidates:
        """Return the boxes on paths up to the `dearest`. Each gets its own split, or a link's if that scores more."""
        positions = np.flatnonzero((layer.through <= dearest) | (layer.slots == on_path))
        slots, boxes, charges = layer.slots[positions], layer.leaves.boxes, self._charges
        proposals = Proposals(boxes.score[slots], boxes.branch[slots], boxes.cut[slots])
        for hour, links in ((layer.hour - 1, layer.previous), (layer.hour + 1, layer.following)):
            if 0 <= hour < len(self._layers):
                is_later = hour < layer.hour
                ours, theirs = layer.side(slots, is_later), self._layers[hour].side(links[positions], not is_later)
                score_links(charges.ramps, charges.values, max(hour, layer.hour), ours, theirs, proposals)
        return _Candidates(positions, proposals, proposals.score[slots == on_path][0])

    def _refine_tables(self, scores: float) -> None:
        """Make the tables finer along the cheapest path, if they err there by more than splits can win."""
        tracker, relaxation, hours = self._tracker, self._charges.relaxation, len(self._layers)
        prices = self._charges.row_weights.max(axis=0)
        if relaxation.error_at(self.schedule, prices) < 4 * scores or len(relaxation.tables.cost) * hours > MOST_KNOTS:
            return
        error = max(self._accuracy, min(tracker.gap, 1e-4) * tracker.scale / hours / 256)
        if finer := relaxation.around(self.schedule, error / len(relaxation.outputs.kind), prices):
            self._charges = replace(self._charges, relaxation=finer)
            self._tables += 1
            self._use_tables()

    def _use_tables(self) -> None:
        for layer, costs in zip(self._layers, self._charges.costs_by_hour(), strict=True):
            layer.leaves.use(self._charges.relaxation, costs)

    def _replace(self, layer: Layer, candidates: _Candidates, least_score: float) -> None:
        """Split the candidates that score enough, and bound the others again if the tables have changed."""
        positions, proposals, _ = candidates
        slots, worthy = layer.slots[positions], proposals.score >= least_score
        stale = slots[~worthy & (layer.notes.tables[slots] < self._tables)]
        layer.notes.tables[slots] = self._tables
        if len(stale):
            layer.leaves.bound(stale, self._accuracy)
        if not worthy.any():
            return
        lower, upper = layer.halve(positions[worthy], proposals.branch[worthy], proposals.cut[worthy])
        ceilings = self._cutoff - layer.notes.before[lower] - layer.notes.after[lower]
        layer.leaves.bound_halves(lower, upper, self._accuracy, ceilings, self._tracker.checkpoint)
        write_refunds(self._charges.ramps, self._charges.values, layer.hour, layer.ends, np.append(lower, upper))
