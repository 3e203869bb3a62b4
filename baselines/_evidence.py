"""What the branch and bound hands to the checker and to the writer of a proof."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Bools, Floats, Ints

CASE = -1
"""In `Evidence.cases`, a case that is not cut further."""
_LEAST_PATIENCE, _PATIENCE = 5.0, 3.0
_BEYOND = 1.0
"""MW by which the marks of a straight charge lie further out than any step can reach."""


class Wanted(Enum):
    """What a caller needs of a search."""

    BOUND = auto()
    """A bound alone. The search keeps no record, and may trim its boxes."""
    CHECK = auto()
    """Evidence too. If a solver closes the gap first, the search has only its `patience` to follow."""
    PROOF = auto()
    """Evidence above all, for which the search takes all the time that there is."""


def patience(elapsed: float) -> float:
    """Return the further seconds that evidence is worth for a result that took so long without it."""
    return max(_LEAST_PATIENCE, _PATIENCE * elapsed)


@dataclass(frozen=True)
class Tree:
    """The splits of one hour, with an entry for each node. Node 0 is the hour's part of `Form.box`.

    A leaf is bounded by the least, over its box and the units' own constraints, of

        cost + charges - sum over rows of price * (sum of terms - level).

    Before that, each limit of its box moves in to the nearest output outside the zones. In the power balance, the loss
    is its tangent at `tangent`, less ``sum(under * d**2)`` if the price is positive and plus ``sum(over * d**2)``
    otherwise, where d is the distance from `tangent`.
    """

    child: Ints
    """The node that holds the outputs up to the cut; the next one holds those from the cut on. -1 for a leaf."""
    output: Ints
    cut: Floats
    """Which entry of one hour's ``x`` is split, and where."""
    prices: Floats
    """``[node][row]``, for the form's rows. The price of an inequality has the sign of its sense."""
    tangent: Floats
    """``[node][generator of power]``; it has no columns without losses. It need not lie in the box."""
    empty: Bools
    """Whether the leaf holds no feasible dispatch: either some unit has no output in it, or the sum above is positive
    throughout even without the cost and the charges."""


@dataclass(frozen=True)
class Evidence:
    """A bound and all that it rests on. Every constraint was loosened by `FormArrays.slack`.

    Over several hours the bound is the cheapest path through one leaf an hour. Two leaves are linked if the ramps
    allow a step between their boxes, and the link adds the least that the charges take from such a step.

    With plants, the form is the `hourly_form` of `_hydro`, and the bound is the least over some cases. Then `trees` and
    `shared_prices` hold the hours of one case after another, and `charges` has a first axis for the cases.
    """

    bound: float
    """Infinite for a system that has no feasible dispatch."""
    trees: list[Tree]
    order: Ints
    """A label for each output of one hour. Outputs with one label belong to identical units that can swap freely, and
    are taken to rise with their index in every hour. So the upper limit of a cut also holds for the earlier outputs
    of the label, and the lower limit for the later ones. Of a CHP unit's two outputs, at most one shares a label."""
    under: Floats
    over: Floats
    """Diagonals, zero or more, such that ``B + diag(under)`` and ``diag(over) - B`` are positive semidefinite."""
    shared_prices: Floats
    """``[hour][row]``: over several hours, the price of each row that spans them, and zero for the others.

    A RUNNING row has a price for each hour's level, and a TOTAL has its one in the last hour. So a term counts at the
    sum of its row's prices from its own hour on. The leaves leave these levels out, and their own price for such a row
    is zero. In a single hour every row is priced by the leaves. Each plant adds a column: the price of its water."""
    kind: Ints
    marks: Floats
    mark_start: Ints
    """Output ``i`` has its charges given at ``marks[mark_start[kind[i]] : mark_start[kind[i] + 1]]``, which rise."""
    charges: Floats
    """``[hour][up, down][mark]``, with ``hours + 1`` rows of which the first and last are zero. Each is a function g,
    linear between the marks and level beyond them, that rises for the ramp up and falls for the ramp down. A unit that
    goes from x to y in the step into that hour is charged ``g(y - r) - g(x)``, where r is its ramp up, or minus its
    ramp down, and at most ``pmax - pmin`` in size. A single hour has no marks."""
    cases: tuple[int, ...] = (CASE,)
    case_cuts: tuple[float, ...] = ()
    """The tree of cases in preorder: which quantity of which hour is cut, and where."""


def straight_charges(arrays: FormArrays, ramp_up: Floats, ramp_down: Floats) -> tuple[Floats, Ints, Floats]:
    """Return `marks`, `mark_start` and `charges`, with a kind for each output, for ordinary multipliers of the ramps.

    Those are ``[hour][output]``, after any further axes, for the step into that hour.
    """
    is_linked = (np.minimum(arrays.ramp_up, arrays.ramp_down) < np.inf) & (arrays.hours > 1)
    span = arrays.upper - arrays.lower
    first = (arrays.lower - np.minimum(arrays.ramp_up, span) - _BEYOND)[is_linked]
    last = (arrays.upper + np.minimum(arrays.ramp_down, span) + _BEYOND)[is_linked]
    charges = np.zeros((*ramp_up.shape[:-2], arrays.hours + 1, 2, 2 * len(first)))
    charges[..., :-1, :, 1::2] = np.stack([ramp_up, -ramp_down], axis=-2)[..., is_linked] * (last - first)
    return np.column_stack([first, last]).ravel(), np.append(0, 2 * np.cumsum(is_linked)), charges
