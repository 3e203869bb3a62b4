"""The step from a box of one hour to a box of the next: whether the ramps allow it, and what it gives back.

The charges take ``g(x) - g(y - r) >= 0`` off the cost of a feasible step from x to y. The least of that over two
boxes can be added again, and the bound stays valid.
"""

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ed_plugins._system.arrays import Floats, Ints
from ed_plugins.baselines._dynamic._charges import charge_at
from ed_plugins.baselines._dynamic._horizon import POINT, UP, Horizon
from ed_plugins.baselines._dynamic._relaxation import CUT, DOUBT, UNIT

_BREACH_PRICE = 0.2
"""The share of the typical price at which a broken ramp is weighed against other doubts."""
_CUT_SHARE = 0.7
"""How far from a box's edge towards its point a cut goes that is to win back a charge."""
_REORDER = {"reassoc", "nnan", "nsz"}
"""Lets the compiler vectorise sums. Infinities keep their meaning."""


@njit(cache=True, nogil=True)
def keys_of(horizon: Horizon, charge: Floats, boxes: Floats, later: bool) -> Floats:
    """Return a row for each box on the earlier or `later` side of a step, such that `_link` needs only their sum.

    In the sum, the first half holds the least MW by which each ramp is broken, and the second the least refund.
    """
    n = len(horizon.kind)
    keys = np.empty((len(boxes), 4 * n))
    for b in range(len(boxes)):
        for ramp in range(2):
            sign, inner, outer = 1.0 if ramp == UP else -1.0, ramp, 1 - ramp
            for i in range(n):
                if later:
                    breach = sign * (boxes[b, inner, i] - horizon.ramps[ramp, i]) - horizon.rounding
                    refund = -charge_at(horizon, charge[ramp], i, boxes[b, outer, i] - horizon.ramps[ramp, i])
                else:
                    breach = -sign * boxes[b, outer, i]
                    refund = charge_at(horizon, charge[ramp], i, boxes[b, inner, i])
                keys[b, ramp * n + i], keys[b, (2 + ramp) * n + i] = breach, refund
    return keys


@register_jitable(fastmath=_REORDER, forceinline=True)
def _link(keys: Floats, row: int, other_keys: Floats, other_row: int) -> float:
    half, refund, breaches = keys.shape[1] // 2, 0.0, 0
    for k in range(half):
        breaches += keys[row, k] + other_keys[other_row, k] > 0
        refund += max(keys[row, half + k] + other_keys[other_row, half + k], 0.0)
    return np.inf if breaches else refund


def tree_of(rows: Floats) -> Floats:
    """Return a binary tree whose leaves, from index ``len(rows)``, are the rows. Node j is the least of 2j and 2j+1."""
    tree, end = np.concatenate([rows, rows]), len(rows)
    while end > 1:
        first = (end + 1) // 2
        np.minimum(tree[2 * first : 2 * end : 2], tree[2 * first + 1 : 2 * end : 2], out=tree[first:end])
        end = first
    return tree


@njit(cache=True, nogil=True, fastmath=_REORDER)
def best_links(key_tree: Floats, value_tree: Floats, keys: Floats, values: Floats, links: Ints) -> None:
    """For each row of `keys`, find the leaf with the least value plus link, and write both to `values` and `links`.

    On entry `values` holds limits; a row with no leaf below its limit gets infinity.
    """
    leaves, stack = len(value_tree) // 2, np.empty(64, np.int64)
    best = leaves
    for b in range(len(keys)):
        least = min(values[b], value_tree[best] + _link(key_tree, best, keys, b))
        stack[0], size = 1, 1
        while size:
            size -= 1
            node = stack[size]
            if value_tree[node] >= least:
                continue
            value = value_tree[node] + _link(key_tree, node, keys, b)
            if value < least and node >= leaves:
                best, least = node, value
            elif value < least:
                cheaper = 2 * node + (value_tree[2 * node + 1] < value_tree[2 * node])
                stack[size], stack[size + 1] = cheaper ^ 1, cheaper
                size += 2
        values[b], links[b] = least if least < values[b] else np.inf, best - leaves


@njit(cache=True, nogil=True)
def doubt_links(
    horizon: Horizon, charge: Floats, boxes: tuple[Floats, Floats], pairs: Ints, findings: tuple[Floats, Floats]
) -> None:
    """Raise the doubts of each pair of an earlier and a later box, where their points show the link to be too cheap."""
    for p in range(len(pairs)):
        earlier, later = boxes[0][pairs[p, 0]], boxes[1][pairs[p, 1]]
        for ramp in range(2):
            for i in range(len(horizon.kind)):
                shift, inner, outer = horizon.ramps[ramp, i], ramp, 1 - ramp
                x, y, sign = earlier[POINT, i], later[POINT, i] - shift, 1.0 if ramp == UP else -1.0
                if sign * (y - x) > 10 * horizon.rounding:
                    x_doubt, x_cut, y_doubt, y_cut = _part(
                        horizon, sign, x, earlier[outer, i], y, later[inner, i] - shift
                    )
                else:
                    x_edge = sign * max(sign * earlier[inner, i], sign * y)
                    y_edge = sign * min(sign * (later[outer, i] - shift), sign * x)
                    x_doubt = charge_at(horizon, charge[ramp], i, x) - charge_at(horizon, charge[ramp], i, x_edge)
                    y_doubt = charge_at(horizon, charge[ramp], i, y_edge) - charge_at(horizon, charge[ramp], i, y)
                    x_cut, y_cut = x_edge + _CUT_SHARE * (x - x_edge), y_edge + _CUT_SHARE * (y - y_edge)
                _raise_doubt(findings[0][pairs[p, 0]], x_doubt, i, x_cut)
                _raise_doubt(findings[1][pairs[p, 1]], y_doubt, i, y_cut + shift)


@register_jitable
def _part(
    horizon: Horizon, sign: float, x: float, x_edge: float, y: float, y_edge: float
) -> tuple[float, float, float, float]:
    """Return a doubt and a cut for each of two boxes whose points x and y break a ramp, so as to unlink the points.

    One cut does it if a point is out of the other box's reach, and otherwise both are cut half way.
    """
    doubt, clearance = sign * (y - x) * horizon.typical_price * _BREACH_PRICE, 2 * sign * horizon.rounding
    if sign * (y - x_edge) > 4 * horizon.rounding:
        return 0.0, 0.0, doubt, x_edge + clearance
    if sign * (y_edge - x) > 4 * horizon.rounding:
        return doubt, y_edge - clearance, 0.0, 0.0
    return doubt, (x + y - clearance) / 2, doubt, (x + y + clearance) / 2


@register_jitable
def _raise_doubt(finding: Floats, doubt: float, unit: int, cut: float) -> None:
    if doubt > finding[DOUBT]:
        finding[DOUBT], finding[UNIT], finding[CUT] = doubt, unit, cut
