"""The exchange between two units over a window of hours, by dynamic programming. A static form has one hour.

With the other units fixed, the balance leaves the pair one degree of freedom an hour. A cheapest path visits only the
`candidates` of each hour, and points that are a full ramp away from its point in an adjacent hour:

    path_cost(point) = reduced objective(point) + min(path_cost(source) for each source within the ramps).

Reduced objectives are not negative at the listed candidates, so a path is dropped as soon as it reaches the *cutoff*:
the cost of staying put, less the required gain.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ed_plugins._exchange.active import activate
from ed_plugins._exchange.candidates import add_candidate, list_candidates
from ed_plugins._exchange.incumbent import update_incumbent
from ed_plugins._exchange.iteration import MAX_HOURS, next_exchange
from ed_plugins._exchange.penalties import move_output
from ed_plugins._exchange.records import Records
from ed_plugins._exchange.space import ROUNDING, Ramps, Space
from ed_plugins._exchange.stage import STAY, Candidate, Stage, highest_point, lowest_point, open_stage
from ed_plugins._exchange.walk import Walk
from ed_plugins._jit import by_reference, inlined, jitable, lean_kernel

_LARGEST_PROBE, _PROBE_RANGE = 10.0, 1e-5
"""A probe is log-uniform from this many MW down to this share of them."""
_PROBE_CHANCE = 0.1
"""How often a pair without a smooth unit is probed: a cost curve is convex close to a valve point."""
_NO_CANDIDATE = -1


class _Sweep(NamedTuple):
    """One pass of the dynamic programme through the window."""

    is_forward: bool
    a_rise: float
    a_fall: float
    b_rise: float
    b_fall: float
    """The most by which each unit may move from one stage of the pass to the next."""
    cutoff: float


def search_in_pairs(space: Space, walk: Walk, rng: Generator) -> None:
    """Walk on, in a form with one balance, until the work reaches its limit."""
    _search(space, walk, rng, Stage.array(MAX_HOURS))


@lean_kernel
def _search(space: Space, walk: Walk, rng: Generator, stages: Records) -> None:
    space = by_reference(space)
    walk = by_reference(walk)
    while next_exchange(space, walk, rng):
        window = stages[: walk.exchange.stop - walk.exchange.start]
        if find_cheaper_path(space, walk, rng, window):
            _take_path(walk, window)
    update_incumbent(space, walk, 0, len(walk.current.x))


@inlined
def find_cheaper_path(space: Space, walk: Walk, rng: Generator, stages: Records) -> bool:
    """Return whether the pair's cheapest path gains enough. If so, each stage has its point of it as `chosen`."""
    probe = _draw_probe(space, walk, rng)
    cost_of_staying = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        open_stage(space, walk, stage, walk.exchange.start + k)
        list_candidates(space, walk, stage, probe, rng)
        cost_of_staying += stage.candidates[STAY].objective - stage.least_objective
    cutoff = cost_of_staying - walk.gains.required
    if not cutoff > 0.0:
        return False
    _find_paths(space.ramps, space, walk, stages, cutoff)
    return _choose_cheapest_path(stages, cutoff)


@inlined
def _draw_probe(space: Space, walk: Walk, rng: Generator) -> float:
    """Return the probe in MW, or zero. One probe for all hours lets a chain of full ramps slide as a whole."""
    is_smooth = space.is_smooth[walk.exchange.mover] or space.is_smooth[walk.exchange.partner]
    if is_smooth or rng.random() < _PROBE_CHANCE:
        return _LARGEST_PROBE * _PROBE_RANGE ** rng.random()
    return 0.0


@inlined
def _find_paths(ramps: Ramps | None, space: Space, walk: Walk, stages: Records, cutoff: float) -> None:
    """Find the cheapest path to each candidate of the last stage.

    The backward sweep serves only to add its points: those from which a unit just reaches a later candidate.
    """
    if ramps is None:
        _start_paths(stages[0])
        return
    for stage in stages:
        _prune(stage, cutoff)
    a_up, a_down = ramps.up[walk.exchange.mover], ramps.down[walk.exchange.mover]
    b_up, b_down = ramps.up[walk.exchange.partner], ramps.down[walk.exchange.partner]
    backward = _Sweep(is_forward=False, a_rise=a_down, a_fall=a_up, b_rise=b_down, b_fall=b_up, cutoff=cutoff)
    forward = _Sweep(is_forward=True, a_rise=a_up, a_fall=a_down, b_rise=b_up, b_fall=b_down, cutoff=cutoff)
    _run_sweep(space, walk, stages, backward)
    _run_sweep(space, walk, stages, forward)


@jitable
def _prune(stage: Stage, cutoff: float) -> None:
    """Drop the moves that reach the cutoff on their own."""
    kept = STAY + 1
    for k in range(STAY + 1, stage.count):
        if stage.candidates[k].objective - stage.least_objective < cutoff:
            stage.candidates[kept] = stage.candidates[k]
            kept += 1
    stage.count = kept


@jitable
def _run_sweep(space: Space, walk: Walk, stages: Records, sweep: _Sweep) -> None:
    first = 0 if sweep.is_forward else len(stages) - 1
    step = 1 if sweep.is_forward else -1
    previous = stages[first]
    _start_paths(previous)
    for distance in range(1, len(stages)):
        stage = stages[first + step * distance]
        _extend_paths(previous, stage, sweep)
        _add_full_ramps(space, walk, previous, stage, sweep)
        previous = stage


@jitable
def _start_paths(stage: Stage) -> None:
    for k in range(stage.count):
        candidate = stage.candidates[k]
        candidate.path_cost = candidate.objective - stage.least_objective


@jitable
def _extend_paths(previous: Stage, stage: Stage, sweep: _Sweep) -> None:
    for k in range(stage.count):
        candidate = stage.candidates[k]
        candidate.predecessor, cost_so_far = _cheapest_source(previous, candidate.a, candidate.b, sweep)
        candidate.path_cost = cost_so_far + candidate.objective - stage.least_objective


@jitable
def _add_full_ramps(space: Space, walk: Walk, previous: Stage, stage: Stage, sweep: _Sweep) -> None:
    """Add the two points at the ends of each source's reach, unless a cheaper source reaches them too."""
    for k in range(previous.count):
        source = previous.candidates[k]
        if not source.path_cost < sweep.cutoff:
            continue
        lowest = lowest_point(stage, source.a - sweep.a_fall, source.b + sweep.b_rise)
        highest = highest_point(stage, source.a + sweep.a_rise, source.b - sweep.b_fall)
        for a, b in (lowest, highest):
            if not (stage.mover.low < a < stage.mover.high and stage.partner.low < b < stage.partner.high):
                continue
            cheapest, _ = _cheapest_source(previous, a, b, sweep)
            if cheapest != k:
                continue
            place = stage.count
            path_cost = source.path_cost + add_candidate(space, walk, stage, a, b) - stage.least_objective
            if path_cost < sweep.cutoff:
                stage.candidates[place].path_cost = path_cost
                stage.candidates[place].predecessor = k
            else:
                stage.count = place


@jitable
def _cheapest_source(previous: Stage, a: float, b: float, sweep: _Sweep) -> tuple[int, float]:
    """Return the candidate with the cheapest path among those within the ramps of a point, and that path's cost."""
    cheapest = _NO_CANDIDATE
    least = np.inf
    for k in range(previous.count):
        source = previous.candidates[k]
        da, db = a - source.a, b - source.b
        a_overshoot = max(da - sweep.a_rise, -da - sweep.a_fall)
        b_overshoot = max(db - sweep.b_rise, -db - sweep.b_fall)
        path_cost = source.path_cost if max(a_overshoot, b_overshoot) <= ROUNDING else np.inf
        if path_cost < least:
            cheapest = k
            least = path_cost
    return cheapest, least


@inlined
def _choose_cheapest_path(stages: Records, cutoff: float) -> bool:
    last = stages[len(stages) - 1]
    chosen = _NO_CANDIDATE
    least = cutoff
    for k in range(last.count):
        if last.candidates[k].path_cost < least:
            chosen = k
            least = last.candidates[k].path_cost
    if chosen == _NO_CANDIDATE:
        return False
    for k in range(len(stages) - 1, -1, -1):
        stages[k].chosen = chosen
        chosen = stages[k].candidates[chosen].predecessor
    return True


@inlined
def _take_path(walk: Walk, stages: Records) -> None:
    for k in range(len(stages) - 1, -1, -1):
        stage = stages[k]
        if stage.chosen != STAY:
            _move_pair(walk, stage.hour, stage.candidates[stage.chosen])


@jitable
def _move_pair(walk: Walk, hour: int, candidate: Candidate) -> None:
    mover, partner = walk.exchange.mover, walk.exchange.partner
    move_output(walk.penalties, walk.current, hour, mover, candidate.a)
    move_output(walk.penalties, walk.current, hour, partner, candidate.b)
    walk.current.cost[hour, mover] = candidate.a_cost
    walk.current.cost[hour, partner] = candidate.b_cost
    if hour == walk.imbalance.hour:
        walk.imbalance.power = 0.0
    activate(walk.queue, partner, hour, hour + 1)
    activate(walk.queue, mover, hour, hour + 1)
