"""A continuous map from any point to a feasible one, which draws nothing and never looks at cost.

The modules here are for classic forms, and `general` serves the others.

`shift` meets one balance, and `hour`, with `regions`, those of one hour. `centre` finds a feasible point with room on
all sides. `point` sweeps the hours, and draws a point towards that centre for whatever the balances leave broken.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._restore import general
from ed_plugins._restore.anchor import draw_to_anchor
from ed_plugins._restore.inequalities import inequalities_of
from ed_plugins._restore.layout import is_classic
from ed_plugins._restore.projection.point import project_points
from ed_plugins._restore.projection.projector import projector_for
from ed_plugins._system.arrays import by_hour
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.form import Form


def project(form: Form, points: ArrayLike, *, by_slack: bool = False) -> tuple[Floats, Bools]:
    """Return a feasible copy of each row of `points`, and for which rows that succeeded.

    All outputs take an imbalance, each by the same share of its range. With `by_slack` the widest takes what it can,
    and then the next. A feasible row is left alone, and so is one with a NaN or an infinity.
    """
    arrays = form.arrays
    points = form.as_points(points).copy()
    finite = np.asarray(np.isfinite(points).all(axis=1))
    chosen = finite & (infeasibility(arrays, points) > 0)
    if not chosen.any():
        return points, finite
    if not is_classic(form):
        mend = partial(general.project, form, points, by_slack=by_slack)
        mend(chosen)
        return points, draw_to_anchor(form, points, finite, mend)
    projector = projector_for(form, by_slack)
    project_points(arrays, projector, inequalities_of(arrays), by_hour(arrays, points), chosen)
    return points, finite & (infeasibility(arrays, points) == 0)
