"""The exchange in a system with heat, where two balances must hold and so up to three units move.

Each moves along a track: its own axis, or for a CHP unit either axis or an edge of its region. Three steps under
two balances leave one degree of freedom, and one more linear condition on the steps picks a point: that an output
is on an anchor, that a CHP unit is on an edge, or that the steps have a given small size.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ed_plugins._exchange.anneal import next_exchange
from ed_plugins._exchange.kernel import draw, inlined, kernel
from ed_plugins._exchange.landscape import (
    ROUNDING,
    Landscape,
    anchors_between,
    dip_offset,
    first_anchor_from,
    output_cost,
    region_of,
)
from ed_plugins._exchange.walk import Record, Walk, enqueue, penalty
from ed_plugins._restore.balance import delivery
from ed_plugins._system.arrays import Floats, SystemArrays
from ed_plugins._system.system import TOLERANCE

Triple = tuple[float, float, float]
_BALANCED = 1e-11
_LOSS_ROUNDS = 30

TRACK = np.dtype(
    [
        # The unit's outputs, which are one and the same unless it is a CHP unit, and the direction of its step.
        ("output", np.int64),
        ("heat_output", np.int64),
        ("dp", np.float64),
        ("dh", np.float64),
        # The power that a small step delivers, net of losses, and whether an earlier track has the same unit.
        ("slope", np.float64),
        ("repeats", np.bool_),
        # The unit's outputs and cost at the point being tried, and at the best so far.
        *((name, np.float64) for name in ("trial_cost", "best_power", "best_heat", "best_cost")),
    ],
    align=True,
)


class Trio(NamedTuple):
    """Room for one exchange."""

    tracks: NDArray[Any]
    trial: Floats
    """The point being tried; only the outputs on the tracks mean anything."""
    least: Floats
    """The one value that a point must beat."""


def empty_trio(outputs: int) -> Trio:
    """Return the room that `search_with_heat` works in."""
    return Trio(np.zeros(3, TRACK), np.zeros(outputs), np.zeros(1))


@kernel
def search_with_heat(system: SystemArrays, land: Landscape, walk: Walk, rng: Generator, trio: Trio) -> None:
    """Walk on, in a system with heat, until the work reaches its limit."""
    status, x, tracks = walk.status[0], walk.now.x[0], trio.tracks
    while next_exchange(system, land, walk, rng):
        outputs = status.mover, status.partner, _draw_third(system, land, x, status.partner, rng)
        present = 0.0
        for k in range(3):
            _lay_track(system, x, tracks, k, outputs[k], rng)
            if not tracks[k].repeats:
                present += walk.now.cost[0, tracks[k].output] + _penalties(status, tracks[k], x)
        trio.least[0] = bound = present - status.negligible
        _try_points(system, land, walk, trio, present, rng)
        if trio.least[0] < bound:
            _take_best(walk, tracks)


@inlined
def _draw_third(system: SystemArrays, land: Landscape, x: Floats, partner: int, rng: Generator) -> int:
    """Draw an output in the balance that the partner is not in, by preference one that is off its anchors."""
    n_power = system.n_units + system.n_chp
    first, stop = (n_power, len(x)) if partner < n_power else (0, n_power)
    for _ in range(4):
        third = first + draw(rng, stop - first)
        if first_anchor_from(land, third, x[third] - TOLERANCE) == first_anchor_from(land, third, x[third] + TOLERANCE):
            break
    return third


@inlined
def _lay_track(system: SystemArrays, x: Floats, tracks: NDArray[Any], k: int, output: int, rng: Generator) -> None:
    track, n_power = tracks[k], system.n_units + system.n_chp
    track.output = track.heat_output = output
    track.dp, track.dh = (1.0, 0.0) if output < n_power else (0.0, 1.0)
    if system.n_units <= output < n_power + system.n_chp:
        track.output = output if output < n_power else output - system.n_chp
        track.heat_output = track.output + system.n_chp
        _turn_onto_edge(region_of(system, track.output), x[track.output], x[track.heat_output], track, rng)
    track.slope = track.dp * delivery(system.B, system.B0, x, track.output)[0] if track.dp else 0.0
    track.repeats = (k > 0 and tracks[0].output == track.output) or (k > 1 and tracks[1].output == track.output)


@inlined
def _turn_onto_edge(corners: Floats, power: float, heat: float, track: Record, rng: Generator) -> None:
    """Choose evenly between the track's axis and the edges whose line the unit is on."""
    choices = 1
    for k in range(len(corners)):
        dp, dh = corners[k, 0] - corners[k - 1, 0], corners[k, 1] - corners[k - 1, 1]
        length = abs(dp) + abs(dh)
        if abs(dp * (heat - corners[k, 1]) - dh * (power - corners[k, 0])) <= TOLERANCE * length:
            choices += 1
            if draw(rng, choices) == 0:
                track.dp, track.dh = dp / length, dh / length


@inlined
def _try_points(system: SystemArrays, land: Landscape, walk: Walk, trio: Trio, present: float, rng: Generator) -> None:
    status, x, tracks = walk.status[0], walk.now.x[0], trio.tracks
    free = _cross((tracks[0].slope, tracks[1].slope, tracks[2].slope), (tracks[0].dh, tracks[1].dh, tracks[2].dh))
    for k in range(3):
        track, output = tracks[k], tracks[k].output
        power, heat = _rates(tracks, output, 1.0, 0.0), _rates(tracks, output, 0.0, 1.0)
        if track.repeats or _dot(power, free) == _dot(heat, free) == 0.0:
            continue
        own = power if track.dp else heat
        if output == track.heat_output:
            for index in anchors_between(land, output, -np.inf, x[output], np.inf, rng):
                _try(system, land, walk, trio, own, land.anchors[index] - x[output], output, land.anchors[index])
        else:
            corners = region_of(system, output)
            for c in range(len(corners)):
                dp, dh = corners[c, 0] - corners[c - 1, 0], corners[c, 1] - corners[c - 1, 1]
                distance = dh * (corners[c, 0] - x[output]) - dp * (corners[c, 1] - x[track.heat_output])
                if abs(distance) > ROUNDING * (abs(dp) + abs(dh)):
                    _try(system, land, walk, trio, _rates(tracks, output, dh, -dp), distance, -1, 0.0)
        if status.pulled == output or status.pulled == track.heat_output:
            rates = power if status.pulled < system.n_units + system.n_chp else heat
            _try(system, land, walk, trio, rates, status.target - x[status.pulled], -1, 0.0)
    nudge = 1e-3 ** rng.random() * np.sqrt(_dot(free, free))
    below = _try(system, land, walk, trio, free, -nudge, -1, 0.0)
    above = _try(system, land, walk, trio, free, nudge, -1, 0.0)
    _try(system, land, walk, trio, free, nudge * dip_offset(below, present, above), -1, 0.0)


@inlined
def _rates(tracks: NDArray[Any], output: int, of_power: float, of_heat: float) -> Triple:
    """Return how each track's step changes a weighted sum of one unit's power and heat."""
    a, b, c = tracks[0], tracks[1], tracks[2]
    return (
        (a.output == output) * (of_power * a.dp + of_heat * a.dh),
        (b.output == output) * (of_power * b.dp + of_heat * b.dh),
        (c.output == output) * (of_power * c.dp + of_heat * c.dh),
    )


@inlined
def _try(
    system: SystemArrays,
    land: Landscape,
    walk: Walk,
    trio: Trio,
    rates: Triple,
    change: float,
    exact: int,
    anchor: float,
) -> float:
    """Price the balanced point at which the steps, weighted by `rates`, sum to `change`; infinity if there is none.

    The output `exact`, if any, is put on `anchor` without rounding, because the cost may jump there.
    """
    status, x, (tracks, trial, least) = walk.status[0], walk.now.x[0], trio
    steps = _balanced_steps(system.B, tracks, rates, change)
    for track in tracks:
        trial[track.output], trial[track.heat_output] = x[track.output], x[track.heat_output]
    for k in range(3):
        trial[tracks[k].output] += steps[k] * tracks[k].dp
        trial[tracks[k].heat_output] += steps[k] * tracks[k].dh
    for k in range(3):
        output = tracks[k].output
        if not (
            abs(steps[k]) < 1e5
            and land.lower[0, output] - ROUNDING <= trial[output] <= land.upper[0, output] + ROUNDING
        ):
            return np.inf
    if exact >= 0:
        trial[exact] = anchor
    value = 0.0
    for track in tracks:
        if not track.repeats:
            if status.work == status.limit or value == np.inf:
                return np.inf
            status.work += 1
            track.trial_cost = output_cost(system, trial, track.output)
            value += track.trial_cost + _penalties(status, track, trial)
    if value < least[0]:
        least[0] = value
        for track in tracks:
            track.best_power, track.best_heat = trial[track.output], trial[track.heat_output]
            track.best_cost = track.trial_cost
    return value


@inlined
def _balanced_steps(B: Floats, tracks: NDArray[Any], rates: Triple, change: float) -> Triple:
    """Solve the two balances and the condition; NaN if that fails.

    The loss is quadratic, so its slopes halfway along the steps are exact, and a few rounds settle on them.
    """
    heat = tracks[0].dh, tracks[1].dh, tracks[2].dh
    slopes = tracks[0].slope, tracks[1].slope, tracks[2].slope
    for _ in range(_LOSS_ROUNDS):
        free = _cross(slopes, heat)
        scale = change / _dot(rates, free)
        steps = scale * free[0], scale * free[1], scale * free[2]
        if len(B):
            slopes = _halfway(B, tracks, 0, steps), _halfway(B, tracks, 1, steps), _halfway(B, tracks, 2, steps)
        imbalance = abs(_dot(slopes, steps)) + abs(_dot(heat, steps))
        if imbalance <= _BALANCED:
            return steps
        if not (len(B) and imbalance < np.inf):
            break
    return np.nan, np.nan, np.nan


@inlined
def _halfway(B: Floats, tracks: NDArray[Any], k: int, steps: Triple) -> float:
    slope = tracks[k].slope
    for other in range(3):
        if tracks[k].dp and tracks[other].dp:
            slope -= tracks[k].dp * B[tracks[k].output, tracks[other].output] * tracks[other].dp * steps[other]
    return slope


@inlined
def _penalties(status: Record, track: Record, x: Floats) -> float:
    output = track.heat_output if status.pulled == track.heat_output else track.output
    return penalty(status, 0, output, x[output])


@inlined
def _take_best(walk: Walk, tracks: NDArray[Any]) -> None:
    x, cost = walk.now
    for track in tracks:
        if not track.repeats:
            for output, value in ((track.output, track.best_power), (track.heat_output, track.best_heat)):
                if x[0, output] != value:
                    x[0, output] = value
                    enqueue(walk, output, 0, 1)
            cost[0, track.output] = track.best_cost


@inlined
def _dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _cross(u: Triple, v: Triple) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
