"""Making points feasible without looking at cost. Knows nothing of pymoo or Pyomo.

`layout` tells a classic form from the others. For a classic one, `point` repairs a point locally: `balance` and `heat`
meet the demands, and `trades` the inequality rows. `projection` is the continuous way to the same end. `general` does
both for any other form. A point for which that fails is drawn towards the feasible point of `anchor`.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ed_plugins._restore.anchor import draw_to_anchor
from ed_plugins._restore.draws import seeds_from
from ed_plugins._restore.point import restore_chosen
from ed_plugins._restore.projection import project
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form

__all__ = ["project", "restore", "restore_locally"]


def restore_locally(form: Form, points: ArrayLike, seeds: ArrayLike) -> Floats:
    """Return a copy of each row of `points`, moved onto the constraints by the random turns of its seed.

    This takes bounded time and may fail, so check the result. A slight violation leads to a slight move.
    """
    points = form.as_points(points).copy()
    seeds = np.array(np.broadcast_to(seeds, len(points)), np.int64)
    restore_chosen(form, points, chosen=np.ones(len(points), bool), spread=False, seeds=seeds)
    return points


def restore(
    form: Form,
    points: ArrayLike,
    *,
    spread: bool = False,
    rng: np.random.Generator | None = None,
    tighten: bool = False,
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a repaired copy of each row of `points`, and which rows are now feasible.

    Random units in turn take as much of an imbalance as they can, and the others stay where they are;
    with `spread`, all units first share it. Without `rng` the turns are a function of the point.
    A feasible row is left alone, unless `tighten` asks to remove its violations below the tolerance too.
    A row with a NaN or an infinity has no nearest dispatch, and stays as it is.
    """
    arrays = form.arrays
    points = form.as_points(points).copy()
    seeds = seeds_from(points) if rng is None else rng.integers(1 << 62, size=len(points))
    finite = np.asarray(np.isfinite(points).all(axis=1))
    chosen = finite if tighten else finite & (infeasibility(arrays, points) > 0)
    mend = partial(restore_chosen, form, points, spread=spread, seeds=seeds)
    mend(chosen)
    return points, draw_to_anchor(form, points, finite, mend)
