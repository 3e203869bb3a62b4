"""From the splits of one hour's boxes to the tree of a proof."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats
from ed_plugins._system.rows import AT_MOST
from ed_plugins.baselines._branch.boxes import Splits
from ed_plugins.baselines._evidence import Tree


class Reasons(NamedTuple):
    """For the leaf in each slot, those fields of `Boxes` on which its bound rests."""

    bound: Floats
    prices: Floats
    tangent: Floats


def tree_of(arrays: FormArrays, splits: Splits, leaves: Reasons) -> Tree:
    """Number the nodes, and give each leaf its prices. The root was in slot 0, and no slot was used twice."""
    node_in, parents = {0: 0}, []
    for lower, upper in zip(splits.lower.tolist(), splits.upper.tolist(), strict=True):
        parents.append(node_in[lower])
        node_in[lower] = 2 * len(parents) - 1
        node_in[upper] = 2 * len(parents)
    count = 2 * len(parents) + 1
    tree = Tree(
        child=np.full(count, -1),
        output=np.full(count, -1),
        cut=np.zeros(count),
        prices=np.zeros((count, len(arrays.senses))),
        tangent=np.zeros((count, len(arrays.losses.B))),
        empty=np.zeros(count, bool),
    )
    if parents:
        tree.child[parents] = np.arange(1, count, 2)
        tree.output[parents] = splits.output
        tree.cut[parents] = splits.cut
    slots, nodes = np.array([list(node_in), list(node_in.values())])
    tree.prices[nodes, : leaves.prices.shape[1]] = leaves.prices[slots]
    tree.prices[:, arrays.senses == AT_MOST] *= -1
    tree.tangent[nodes] = leaves.tangent[slots, : len(arrays.losses.B)]
    tree.empty[nodes] = leaves.bound[slots] == np.inf
    return tree
