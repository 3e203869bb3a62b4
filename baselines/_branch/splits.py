"""From the splits of one hour's boxes to the tree of a proof."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import SystemArrays
from ed_plugins._system.curves import Floats
from ed_plugins._system.rows import AT_MOST
from ed_plugins.baselines._branch.node import BOUND, PRICES
from ed_plugins.baselines._branch.tables import count_priced
from ed_plugins.baselines._evidence import Tree


class Splits(NamedTuple):
    """What is needed to justify the leaves of one hour. The root is in slot 0, and no slot was used twice."""

    splits: Floats
    """A row for each split, in order: the slot that keeps the lower half, that of the upper, the output and the cut."""
    found: Floats
    tangents: Floats
    """For each slot, the finding of its leaf and the TANGENT of its box."""

    def tree(self, arrays: SystemArrays) -> Tree:
        """Number the nodes, and give each leaf its prices."""
        node_in, parents = {0: 0}, []
        for lower, upper in self.splits[:, :2].astype(np.int64).tolist():
            parents.append(node_in[lower])
            node_in[lower] = 2 * len(parents) - 1
            node_in[upper] = 2 * len(parents)
        count, priced = 2 * len(parents) + 1, count_priced(arrays)
        tree = Tree(
            child=np.full(count, -1),
            output=np.full(count, -1),
            cut=np.zeros(count),
            prices=np.zeros((count, len(arrays.senses))),
            tangent=np.zeros((count, len(arrays.B))),
            empty=np.zeros(count, bool),
        )
        if parents:
            tree.child[parents] = np.arange(1, count, 2)
            tree.output[parents] = self.splits[:, 2]
            tree.cut[parents] = self.splits[:, 3]
        slots, leaves = np.array([list(node_in), list(node_in.values())])
        tree.prices[leaves, :priced] = self.found[slots, PRICES : PRICES + priced]
        tree.prices[:, arrays.senses == AT_MOST] *= -1
        tree.tangent[leaves] = self.tangents[slots, : len(arrays.B)]
        tree.empty[leaves] = self.found[slots, BOUND] == np.inf
        return tree
