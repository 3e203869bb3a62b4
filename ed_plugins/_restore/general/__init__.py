"""Local repair and projection for any form, by least-distance moves that never look at the level of a cost.

`least_distance` finds the nearest point that meets the linear constraints of `tangents` within the windows of `pieces`.
`block` repeats that until some hours are feasible, and `point` chooses those hours. `tables` and `work` hold the data.
A form with `rivers` goes through `stages`, the first of which is `release`.
"""

import numpy as np

from ed_plugins._restore.general.point import move
from ed_plugins._restore.general.stages import move_in_stages
from ed_plugins._restore.general.work import NO_TURNS, RANDOM_ORDER, WIDEST_FIRST, work_for
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form


def repair(form: Form, points: Floats, chosen: Bools, spread: bool, seeds: Ints) -> None:
    """Move the chosen points in place, by random turns unless `spread`. Outputs stay on corners where they can."""
    _move(form, points, chosen, NO_TURNS if spread else RANDOM_ORDER, keeps_corners=True, seeds=seeds)


def project(form: Form, points: Floats, chosen: Bools, by_slack: bool) -> None:
    """Move the chosen points in place, continuously and with no draws."""
    turns = WIDEST_FIRST if by_slack else NO_TURNS
    _move(form, points, chosen, turns, keeps_corners=False, seeds=np.empty(0, np.int64))


def _move(form: Form, points: Floats, chosen: Bools, turns: int, keeps_corners: bool, seeds: Ints) -> None:
    if form.plants:
        move_in_stages(form, points, chosen, turns, keeps_corners, seeds)
    else:
        move(form, work_for(form, turns, keeps_corners), points, chosen, seeds)
