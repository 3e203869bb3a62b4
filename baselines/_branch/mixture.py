"""The relaxed dispatch of a box: the master's mixture of choices.

Twins that make the same choices each take their own slice of the mixture, in rising order. That meets the rows as well
as equal shares would, and leaves all but a few of them on a vertex.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins.baselines._branch.boxes import Boxes
from ed_plugins.baselines._branch.master import choices_in_use
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.workspace import Workspace


@jitable
def mix(work: Workspace, boxes: Boxes, box: int) -> None:
    """Write the box's relaxed dispatch, and the workspace's `Mixture`."""
    outputs, shares = work.outputs, work.mixture.shares
    _find_runs(work)
    for i in range(len(outputs.kind) - 1, -1, -1):
        if outputs.partner[i] > i:  # a CHP unit's power goes with its heat
            for choice in range(choices_in_use(work.master)):
                shares[i, choice] = shares[outputs.partner[i], choice]
        else:
            _take_slice(work, i)
        mean = _summarise(work, i)
        boxes.point[box, i] = min(max(mean, boxes.low[box, i]), boxes.high[box, i])


@inlined
def _find_runs(work: Workspace) -> None:
    """Write each output's rank in its run of twins that choose alike, and then pass the run's length back along it."""
    outputs, mixture = work.outputs, work.mixture
    for i, twin in enumerate(outputs.twin):
        alike = twin != NONE and _choose_alike(work, i, twin)
        if alike and outputs.partner[i] != NONE:
            alike = _choose_alike(work, outputs.partner[i], outputs.partner[twin])
        mixture.rank[i] = mixture.rank[twin] + 1 if alike else 0
        mixture.run[i] = mixture.rank[i] + 1
    for i in range(len(outputs.twin) - 1, -1, -1):
        if mixture.rank[i] > 0:
            mixture.run[outputs.twin[i]] = mixture.run[i]


@jitable
def _choose_alike(work: Workspace, one: int, other: int) -> bool:
    """Return whether two outputs are equal in every choice of the mixture."""
    output, choices = work.hulls.output, work.master.choices
    for choice, weight in enumerate(work.master.weights[: choices_in_use(work.master)]):
        if weight > 0 and output[choices[choice, one]] != output[choices[choice, other]]:
            return False
    return True


@inlined
def _take_slice(work: Workspace, i: int) -> None:
    """Lay the choices end to end by this output, from 0 to the length of its run, and take the unit at its rank."""
    mixture = work.mixture
    run, rank, total = mixture.run[i], mixture.rank[i], 0.0
    for choice, weight in enumerate(work.master.weights[: choices_in_use(work.master)]):
        share = weight
        if run > 1 and weight > 0:
            below = _weight_below(work, i, choice)
            share = max(min(run * (below + weight), rank + 1) - max(run * below, rank), 0.0)
        mixture.shares[i, choice] = share
        total += share
    for choice in range(choices_in_use(work.master)):
        if mixture.shares[i, choice] > 0:
            mixture.shares[i, choice] /= total


@jitable
def _weight_below(work: Workspace, i: int, choice: int) -> float:
    """Return the weight of the choices that come before one, by this output and then by their number."""
    output, choices = work.hulls.output, work.master.choices
    own, below = output[choices[choice, i]], 0.0
    for other, weight in enumerate(work.master.weights[: choices_in_use(work.master)]):
        theirs = output[choices[other, i]]
        if theirs < own or (theirs == own and other < choice):
            below += weight
    return below


@inlined
def _summarise(work: Workspace, i: int) -> float:
    """Write what an output's shares of its vertices come to, and return their mean output."""
    mixture, hulls = work.mixture, work.hulls
    mean, cost, spread = 0.0, 0.0, 0.0
    least, most = np.inf, -np.inf
    for choice in range(choices_in_use(work.master)):
        share, vertex = mixture.shares[i, choice], work.master.choices[choice, i]
        if share > 0:
            output = hulls.output[vertex]
            mean += share * output
            cost += share * hulls.cost[vertex]
            spread += share * (output - work.tangent.point[i]) ** 2
            least = min(least, output)
            most = max(most, output)
    mixture.cost[i] = cost
    mixture.least[i] = least
    mixture.most[i] = most
    mixture.spread[i] = spread * (work.rows.under[i] + work.rows.over[i])
    return min(max(mean, least), most)
