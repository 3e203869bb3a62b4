"""Which rows the master problem holds. A linear inequality joins them only once a mixture breaks it.

Any prices give a valid bound, so to leave a row out is safe. Of many rows few bind, and those of a box's parent are the
likely ones.
"""

from ed_plugins._jit import inlined, jitable
from ed_plugins.baselines._branch.master import add_to_working_set, choices_in_use
from ed_plugins.baselines._branch.workspace import Workspace


@inlined
def start_working_set(work: Workspace) -> None:
    """Take the rows that cannot wait, and those that have a price."""
    master = work.master
    master.size[0] = 0
    for row, can_wait in enumerate(work.rows.can_wait):
        master.is_waiting[row] = can_wait and master.prices[row] == 0.0
        if not master.is_waiting[row]:
            add_to_working_set(master, row)


@jitable
def add_broken_rows(work: Workspace) -> bool:
    """Take in the waiting rows that the mixture breaks, and return whether there were any."""
    master, before = work.master, work.master.size[0]
    if before == len(master.prices):
        return False
    _write_means(work)
    for row in range(len(master.prices)):
        if master.is_waiting[row] and _surplus_of_means(work, row) < 0:
            master.is_waiting[row] = False
            add_to_working_set(master, row)
    return master.size[0] > before


@inlined
def _write_means(work: Workspace) -> None:
    master = work.master
    for i in range(len(master.means)):
        master.means[i] = 0.0
    for choice in range(choices_in_use(master)):
        if master.weights[choice] > 0:
            for i, vertex in enumerate(master.choices[choice]):
                master.means[i] += master.weights[choice] * work.hulls.output[vertex]


@inlined
def _surplus_of_means(work: Workspace, row: int) -> float:
    surplus = work.rows.slack[row] - work.tangent.levels[row]
    for i, mean in enumerate(work.master.means):
        surplus += work.rows.linear[row, i] * mean
    return surplus
