"""All that the kernels read and write while they bound a box. Each thread needs a workspace of its own."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._branch.hulls import Hulls, room_for_hulls
from ed_plugins.baselines._branch.master import Master, room_for_master
from ed_plugins.baselines._branch.outputs import Outputs
from ed_plugins.baselines._branch.regions import Regions
from ed_plugins.baselines._branch.rows import Rows
from ed_plugins.baselines._branch.tables import Tables


class HourCosts(NamedTuple):
    """The costs of one hour, with its tariffs and with whatever the caller adds for the other hours' sake."""

    knots: Floats
    """The cost at each knot of the tables."""
    slopes: Floats
    """The $ that each MW of an output adds to that."""
    weights: Floats
    """For each column of the tables' terms, the multiple that is taken off the cost. `knots` has this in it already,
    so it is for the pairs. It is zero for the rows that the hour prices."""


class Tangent(NamedTuple):
    """The rows with the loss replaced by a tangent plane."""

    point: Floats
    """The outputs at which the plane touches the loss, and at which a CHP unit's exponential is linearised."""
    step: Floats
    """From where `point` was last to the relaxed dispatch that it then moved towards."""
    linear: Floats
    """``[row][output]``: the coefficients."""
    levels: Floats


class Mixture(NamedTuple):
    """How each output is mixed from its vertices in the relaxed dispatch."""

    shares: Floats
    """``[output][choice]``."""
    cost: Floats
    least: Floats
    most: Floats
    """The mean cost of the vertices in use, and their lowest and highest output."""
    spread: Floats
    """Their mean squared distance from the tangent, times the loss's curvature."""
    rank: Ints
    run: Ints
    """The output's place in a run of twins that make the same choices, and the length of that run."""


class Workspace(NamedTuple):
    """One hour of a form, and room for the work on it."""

    outputs: Outputs
    tables: Tables
    rows: Rows
    regions: Regions | None
    hulls: Hulls
    costs: HourCosts
    """Its `knots` are the hulls' `knot_cost`."""
    master: Master
    tangent: Tangent
    mixture: Mixture
    most_tangents: int
    """How often the loss may be linearised for one box."""


def workspace(outputs: Outputs, tables: Tables, rows: Rows, regions: Regions | None, most_tangents: int) -> Workspace:
    """Make room for one thread."""
    size, count = len(outputs.kind), len(rows.slack)
    master = room_for_master(count, size)
    hulls = room_for_hulls(tables, outputs.kind, len(rows.tabled), len(master.weights))
    costs = HourCosts(hulls.knot_cost, np.zeros(size), np.zeros(tables.terms.shape[1]))
    tangent = Tangent(np.zeros(size), np.zeros(size), rows.linear.copy(), np.zeros(count))
    cost, least, most, spread = np.zeros((4, size))
    rank, run = np.zeros((2, size), np.int64)
    mixture = Mixture(np.zeros((size, len(master.weights))), cost, least, most, spread, rank, run)
    return Workspace(outputs, tables, rows, regions, hulls, costs, master, tangent, mixture, most_tangents)
