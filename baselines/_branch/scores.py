"""Where to split a box: at the output on whose account its bound is furthest too low.

A unit between vertices scores what it truly costs beyond their mixture. The error of the loss's tangent is shared among
the units by their distance from it.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.choices import write_chp_vertex
from ed_plugins.baselines._branch.hulls import look_up
from ed_plugins.baselines._branch.master import choices_in_use
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.regions import COST, Regions, distance_outside, error_of_line, nearest_notch
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._branch.workspace import Workspace

_OUTSIDE = 10.0
"""The score of one MW inside a zone or outside a region, as a multiple of the price of power."""


class _Candidate(NamedTuple):
    score: float
    output: int
    cut: float


@jitable
def choose_split(work: Workspace, boxes: Boxes, box: int, loss_error: float) -> None:
    """Write the box's score, branch and cut. The score is zero if no split is of any use."""
    outputs, point = work.outputs, boxes.point[box]
    total_spread = 1e-300
    for i in range(len(work.rows.losses.B)):
        total_spread += work.mixture.spread[i]
    boxes.score[box] = 0.0
    for i in range(len(point)):
        own_error = work.mixture.spread[i] / total_spread * loss_error
        if outputs.kind[i] != NONE:
            found = _split_of_unit(work, point[i], i, own_error)
        elif outputs.partner[i] > i:
            found = _split_of_chp_unit(work.regions, work, point, i, own_error)
        else:
            continue
        is_inside = boxes.low[box, found.output] < found.cut < boxes.high[box, found.output]
        if is_inside and found.score > boxes.score[box]:
            boxes.score[box] = found.score
            boxes.branch[box] = found.output
            boxes.cut[box] = found.cut


@inlined
def _split_of_unit(work: Workspace, output: float, i: int, tangent_error: float) -> _Candidate:
    """Cut a unit that is between vertices at its output, and one on a vertex half way to the tangent."""
    least, most = work.mixture.least[i], work.mixture.most[i]
    if not least < output < most:
        return _Candidate(tangent_error, i, (output + work.tangent.point[i]) / 2)
    look_up(work.tables, work.hulls, work.outputs.kind[i], output, work.hulls.probe)
    if work.hulls.cost[work.hulls.probe] == np.inf:
        score = _OUTSIDE * _worth(work, POWER) * min(output - least, most - output)
    else:
        score = _beyond_mixture(work, i)
    return _Candidate(score + tangent_error, i, output)


@jitable
def _split_of_chp_unit(
    regions: Regions | None, work: Workspace, point: Floats, i: int, loss_error: float
) -> _Candidate:
    """Split the power if tangents are most to blame. Else split the output that is more mixed, at a notch if it can."""
    if regions is None:
        return _Candidate(0.0, i, 0.0)
    mixture, unit, heat = work.mixture, i - regions.first, work.outputs.partner[i]
    tangent_error = loss_error + _error_of_lines(regions, work, unit, point[i])
    write_chp_vertex(regions, work, unit, (point[i], point[heat]), work.hulls.probe)
    outside = max(distance_outside(regions, unit, point[i], point[heat]) - 2 * regions.slack, 0.0)
    score = _OUTSIDE * _worth(work, POWER) * outside + _beyond_mixture(work, i)
    if score <= tangent_error:
        is_mixed = mixture.least[i] < point[i] < mixture.most[i]
        return _Candidate(score + tangent_error, i, point[i] if is_mixed else (point[i] + work.tangent.point[i]) / 2)
    in_heat = _variance(work, point, heat) > _variance(work, point, i)
    output = heat if in_heat else i
    cut = nearest_notch(regions, unit, in_heat, (mixture.least[output], mixture.most[output]), point[output])
    return _Candidate(score + tangent_error, output, cut)


@inlined
def _variance(work: Workspace, point: Floats, i: int) -> float:
    """Return the most that an output's vertices can vary about their mean."""
    return (work.mixture.most[i] - point[i]) * (point[i] - work.mixture.least[i])


@inlined
def _worth(work: Workspace, row: int) -> float:
    """Return the size of a row's price, but no less than the typical one."""
    return max(abs(work.master.best_prices[row]), work.rows.typical[row])


@jitable
def _beyond_mixture(work: Workspace, i: int) -> float:
    """Return the $ by which the probe is worse than an output's mixture, in its cost and in each inequality."""
    hulls, mixture = work.hulls, work.mixture
    score = max(hulls.cost[hulls.probe] - mixture.cost[i], 0.0)
    for column, row in enumerate(work.rows.tabled):
        shortfall = -hulls.terms[hulls.probe, column]
        for choice in range(choices_in_use(work.master)):
            shortfall += mixture.shares[i, choice] * hulls.terms[work.master.choices[choice, i], column]
        score += max(shortfall, 0.0) * _worth(work, row)
    return score


@jitable
def _error_of_lines(regions: Regions, work: Workspace, unit: int, power: float) -> float:
    """Return the $ that the lines below a CHP unit's exponentials lose at its power."""
    touch = work.tangent.point[regions.first + unit]
    error = error_of_line(regions, unit, COST, touch, power)
    for column, weight in enumerate(work.costs.weights):
        worth = _worth(work, work.rows.tabled[column]) if column < len(work.rows.tabled) else weight
        error += worth * error_of_line(regions, unit, 1 + column, touch, power)
    return error


@jitable
def error_of_exponentials(regions: Regions | None, work: Workspace, point: Floats) -> float:
    """Return that error for all CHP units at the relaxed dispatch. A new tangent would mend it."""
    if regions is None:
        return 0.0
    error = 0.0
    for unit in range(regions.units):
        error += _error_of_lines(regions, work, unit, point[regions.first + unit])
    return error
