"""The settings and the work arrays with which one point after another is moved."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined
from ed_plugins._restore.draws import State
from ed_plugins._restore.general.least_distance import Solver, solver_for
from ed_plugins._restore.general.rivers import NO_RECEIVER
from ed_plugins._restore.general.tables import LONGEST_BLOCK, Tables, tables_of
from ed_plugins._restore.outputs import Span
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import RUNNING

NO_TURNS, WIDEST_FIRST, RANDOM_ORDER = range(3)
"""In which order single outputs take what they can of an imbalance, before all share the rest."""
_LIMITS = 4
"""Those of a plant's volume and output. It also counts in one balance."""


class Work(NamedTuple):
    """A form's tables, how its points are to be moved, and the arrays for that."""

    tables: Tables
    turns: int
    keeps_corners: bool
    """Whether an output on a corner of its cost stays there if the others can make the move."""
    n_held: int
    """So many outputs at the end of each hour do not move."""
    solver: Solver
    pieces: Ints
    """For the first place of each block in each hour, the segment or the part of a region that it is held to."""
    sums: Floats
    """``[row][hour]``: the signed sum of each row when it was last measured; of all hours so far if it spans hours."""
    volumes: Floats
    """``[hour][plant]``, when they were last measured."""
    by_volume: Floats
    by_discharge: Floats
    """The slopes, for each plant, of the constraint that is being written. Zero between uses."""
    start: Floats
    """The hours in hand as they were before an attempt."""
    stalled: Floats
    """The hours in hand as the last choice of pieces left them."""
    surpluses: Floats
    """That of each equality, during the turns."""
    order: Ints
    state: State


def work_for(form: Form, turns: int, keeps_corners: bool, n_held: int = 0) -> Work:
    """Return new work arrays, so that threads can move points at once."""
    arrays, tables = form.arrays, tables_of(form)
    hours = min(arrays.hours, LONGEST_BLOCK)
    n_members = np.diff(tables.rows.member_start)
    of_two_outputs = 2 * len(tables.linked) + len(tables.regions.offsets)
    row_entries = int(n_members @ np.where(arrays.spans == RUNNING, hours, 1))
    n_plants = len(form.plants)
    n_constraints = len(n_members) + of_two_outputs + _LIMITS * n_plants
    plant_entries = (_LIMITS + 1) * hours * (n_plants + np.count_nonzero(tables.rivers.receiver != NO_RECEIVER))
    return Work(
        tables=tables,
        turns=turns,
        keeps_corners=keeps_corners,
        n_held=n_held,
        solver=solver_for(
            tables.mobility, hours * n_constraints, hours * (row_entries + 2 * of_two_outputs + int(plant_entries))
        ),
        pieces=np.zeros(form.size, np.int64),
        sums=np.zeros(arrays.levels.shape),
        volumes=np.zeros((arrays.hours, n_plants)),
        by_volume=np.zeros(n_plants),
        by_discharge=np.zeros(n_plants),
        start=np.empty(form.size),
        stalled=np.empty(form.size),
        surpluses=np.empty(len(n_members)),
        order=tables.widest_first.copy(),
        state=np.zeros(1, np.uint64),
    )


@inlined
def places_of(arrays: FormArrays, hours: Span) -> Span:
    """Return the places of some hours."""
    return Span(hours.first * len(arrays.lower), hours.stop * len(arrays.lower))


@inlined
def copy_places(source: Floats, target: Floats, places: Span) -> None:
    """Copy some places of one point into another."""
    for place in range(places.first, places.stop):
        target[place] = source[place]
