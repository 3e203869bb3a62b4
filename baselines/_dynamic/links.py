"""The step from a box of one hour to a box of the next: whether the ramps allow it, and what it gives back.

The charges take ``g(x) - g(y - r) >= 0`` off the cost of a feasible step from x to y. The least of that over two
boxes, the *refund*, can be added again, and the bound stays valid. Both a ramp's breach and its refund are sums of a
part for the earlier box and one for the later, so each box gets *keys* and a link needs only their sum.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, compiled, inlined, lean_kernel
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._dynamic.charges import charge_at
from ed_plugins.baselines._dynamic.ramps import DOWN, UP, Ramps, place_of

STACK = 66
"""Room for a walk down any binary tree."""


class Ends(NamedTuple):
    """What a link needs of the boxes of one hour, by slot."""

    low: Floats
    high: Floats
    leaving: Floats
    arriving: Floats
    """``[slot][UP or DOWN][unit]``: the box's part of each refund, as the earlier and as the later box of a step."""


class Keys(NamedTuple):
    """A row for each box on one side of a step, with a column for each ramp of each unit."""

    breach: Floats
    """The step is forbidden if this sums to more than zero, in MW, in some column."""
    refund: Floats
    """The positive sums add up to the refund."""
    value: Floats


@lean_kernel
def write_refunds(given: Ramps, values: Floats, hour: int, ends: Ends, slots: Ints) -> None:
    """Write the parts of some boxes, each at the limit where it is least."""
    ramps = by_reference(given)
    for box in slots:
        for i in range(len(ramps.kind)):
            low, high = ends.low[box, i], ends.high[box, i]
            ends.leaving[box, UP, i] = charge_at(values, hour + 1, UP, place_of(ramps, i, low))
            ends.leaving[box, DOWN, i] = charge_at(values, hour + 1, DOWN, place_of(ramps, i, high))
            before_rise = place_of(ramps, i, high - ramps.shifts[UP, i])
            before_fall = place_of(ramps, i, low - ramps.shifts[DOWN, i])
            ends.arriving[box, UP, i] = -charge_at(values, hour, UP, before_rise)
            ends.arriving[box, DOWN, i] = -charge_at(values, hour, DOWN, before_fall)


def keys_of(ramps: Ramps, ends: Ends, slots: Ints, values: Floats, *, is_later: bool, as_tree: bool) -> Keys:
    """Return the keys of some boxes with these values, on the earlier or the later side of a step.

    As a tree they fill the second half of the rows, and each row j before them is the least of rows 2j and 2j + 1.
    """
    rows = 2 * len(slots) if as_tree else len(slots)
    keys = Keys(np.empty((rows, 2 * len(ramps.kind))), np.empty((rows, 2 * len(ramps.kind))), np.empty(rows))
    keys.value[rows - len(slots) :] = values
    _write_keys(ramps, ends, slots, is_later, keys)
    return keys


@lean_kernel
def _write_keys(ramps: Ramps, ends: Ends, slots: Ints, is_later: bool, keys: Keys) -> None:
    units, first = len(ramps.kind), len(keys.value) - len(slots)
    refunds = ends.arriving if is_later else ends.leaving
    for row, box in enumerate(slots, first):
        for i in range(units):
            low, high = ends.low[box, i], ends.high[box, i]
            if is_later:
                keys.breach[row, i] = low - ramps.shifts[UP, i] - ramps.slack
                keys.breach[row, units + i] = ramps.shifts[DOWN, i] - high - ramps.slack
            else:
                keys.breach[row, i] = -high
                keys.breach[row, units + i] = low
            keys.refund[row, i] = refunds[box, UP, i]
            keys.refund[row, units + i] = refunds[box, DOWN, i]
    for row in range(first - 1, 0, -1):
        keys.value[row] = min(keys.value[2 * row], keys.value[2 * row + 1])
        for column in range(2 * units):
            keys.breach[row, column] = min(keys.breach[2 * row, column], keys.breach[2 * row + 1, column])
            keys.refund[row, column] = min(keys.refund[2 * row, column], keys.refund[2 * row + 1, column])


@compiled(fastmath={"reassoc", "nnan", "nsz"})  # lets the compiler vectorise sums; infinities keep their meaning
def best_links(tree: Keys, keys: Keys, links: Ints, stack: Ints) -> None:
    """For each row of `keys`, find the tree's box with the least value plus refund.

    The row's own value is a limit. It is replaced by that sum, or by infinity if none is below the limit. A node's keys
    bound the links to all boxes under it, so most of the tree is never opened.
    """
    boxes = len(tree.value) // 2
    best = boxes
    for row in range(len(keys.value)):
        limit = least = keys.value[row]
        stack[0] = 1
        stack[1] = best  # that of the row before, which is a neighbour
        size = 2
        while size:
            size -= 1
            node = stack[size]
            if tree.value[node] >= least:
                continue
            value, breaches = tree.value[node], 0
            for column in range(keys.breach.shape[1]):
                breaches += 1 if tree.breach[node, column] + keys.breach[row, column] > 0 else 0
                value += max(tree.refund[node, column] + keys.refund[row, column], 0.0)
            if breaches or value >= least:
                continue
            if node >= boxes:
                best = node
                least = value
            else:
                _push_children(tree.value, node, stack, size)
                size += 2
        keys.value[row] = least if least < limit else np.inf
        links[row] = best - boxes


@inlined
def _push_children(values: Floats, node: int, stack: Ints, size: int) -> None:
    """The cheaper child goes on top."""
    left, right = 2 * node, 2 * node + 1
    right_is_cheaper = values[right] < values[left]
    stack[size] = left if right_is_cheaper else right
    stack[size + 1] = right if right_is_cheaper else left
