"""Dispatches of one hour in which nearly every unit is at the end of a piece, found by dynamic programming.

In a large system the duality gap is tiny, and what is hard is to find valve points that add up to the demand.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import C1, Floats
from ed_plugins.baselines._milp.dual import Dual
from ed_plugins.baselines._milp.guesses import free_outputs
from ed_plugins.models._relaxation import Relaxation

_MOVES = 200
_MOVES_OF_A_GROUP = 12
_STATES = 40_001
_TRIED = 6


def near_balanced_points(relaxation: Relaxation, dual: Dual) -> Iterator[Floats]:
    """Yield points with a low total reduced cost and little imbalance in the first row, for one unit to take up."""
    x = relaxation.to_x(dual.points)
    moves = _cheapest_moves(relaxation, dual, x) if len(relaxation.pieces) else {}
    if not moves:
        return
    shortage = -row_surplus(relaxation.form.arrays, 0, x[None]).item()
    longest = max(np.abs(steps).max() for steps, _ in moves.values())
    width = (8 * longest + 2 * abs(shortage)) / _STATES
    cost, total, choices = _table(list(moves.values()), width)
    miss = np.abs(total - shortage)
    states = {int(np.argmin(cost + slope * miss)) for slope in abs(dual.prices[0, 0]) * np.geomspace(1, 1e-3, _TRIED)}
    for state in states:
        point = x.copy()
        for (entry, (steps, _)), choice in zip(reversed(moves.items()), reversed(choices), strict=True):
            if choice[state]:
                step = steps[choice[state] - 1]
                point[entry] += step
                state -= round(step / width)
        yield point


def _cheapest_moves(relaxation: Relaxation, dual: Dual, x: Floats) -> dict[int, tuple[Floats, Floats]]:
    """Return, by entry of `x`, the steps to the cheapest other ends of pieces, and what each step costs."""
    pieces = relaxation.pieces
    estimate = dual.reduced_costs(relaxation, pieces)
    touching = (np.diff(pieces.group) == 0) & (pieces.high[:-1] == pieces.low[1:])
    smooth = touching & (estimate.depth[:-1] > 0) & (estimate.depth[1:] > 0)
    starts, ends = np.append(True, ~smooth), np.append(~touching, True)
    groups = np.append(pieces.group[starts], pieces.group[ends])
    outputs = np.append(pieces.low[starts], pieces.high[ends])
    costs = np.append(estimate.costs[starts, 0], estimate.costs[ends, -1])
    leaders = relaxation.leaders[groups]
    arrays = relaxation.form.arrays
    can_move = free_outputs(arrays)[0] & (arrays.terms[0, :, C1] == 1)
    useful = np.flatnonzero((np.abs(outputs - x[leaders]) > 1e-3) & can_move[leaders])
    found, count = dict[int, list[int]](), 0
    for k in useful[np.argsort(costs[useful])][:_MOVES]:
        for entry in relaxation.members[groups[k]][: min(_MOVES_OF_A_GROUP, _MOVES - count)].tolist():
            found.setdefault(entry, []).append(k)
            count += 1
    return {entry: (outputs[own] - x[entry], costs[own]) for entry, own in found.items()}


def _table(moves: list[tuple[Floats, Floats]], width: float) -> tuple[Floats, Floats, list[NDArray[np.uint8]]]:
    """Return, for each total step rounded to `width`, its least cost, its exact size and each unit's choice."""
    cost, total, choices = np.full(_STATES, np.inf), np.zeros(_STATES), []
    cost[_STATES // 2] = 0.0
    for steps, extras in moves:
        before, sums, choice = cost.copy(), total.copy(), np.zeros(_STATES, np.uint8)
        for number, (step, extra) in enumerate(zip(steps.tolist(), extras.tolist(), strict=True), 1):
            shift = round(step / width)
            first, last = max(0, -shift), _STATES - max(0, shift)
            better = first + np.flatnonzero(before[first:last] + extra < cost[first + shift : last + shift])
            cost[better + shift], total[better + shift] = before[better] + extra, sums[better] + step
            choice[better + shift] = number
        choices.append(choice)
    return cost, total, choices
