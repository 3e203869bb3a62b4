"""Which rows of an infeasible form are in each other's way.

A linear program relaxes the form, and lets every row give way by one amount, which it minimises. If that is positive,
the rows with a multiplier cannot all hold within the limits, links and regions, whatever the other rows do.
"""

import numpy as np
from scipy import sparse

from ed_plugins._system.curves import Bools, Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.rows import RUNNING
from ed_plugins._system.water import without_water
from ed_plugins.baselines._convex.program import Point, Program
from ed_plugins.baselines._convex.segments import convex_segments
from ed_plugins.baselines._convex.smooth import least_curvature
from ed_plugins.baselines._convex.sums import Jacobian, has_term, so_far

_MOST_TERMS, _MOST_SECONDS = 300_000, 2.0


def find_conflict(form: Form, hour: int | None = None) -> Bools | None:
    """Return ``[hour][row]``: some levels that no dispatch meets together, or None if none are found at once.

    With an `hour`, only its hourly rows are tried. A TOTAL is marked in every hour. With plants, the rows are those
    of `without_water`.
    """
    form = without_water(form)
    arrays = form.arrays
    written_terms = has_term(arrays.terms).sum(axis=1) @ np.where(arrays.spans == RUNNING, form.hours, 1)
    if form.size + form.hours * written_terms > _MOST_TERMS:
        return None
    program = Program(form, convex_segments(arrays))
    is_tried = np.ones(len(program.floor), bool)
    if hour is not None:
        is_tried[: program.ramps.stop] = False
        is_tried[program.sums.constraint_of[hour, arrays.hourly]] = True
    multipliers = _elastic_multipliers(program, is_tried)
    return None if multipliers is None else program.prices(multipliers) != 0


def _elastic_multipliers(program: Program, is_tried: Bools) -> Floats | None:
    """Return the multipliers of some constraints if their rows must give way. The last variable is that amount."""
    from scipy.optimize import linprog

    point = program.at(program.start)
    error, steepest = _most_curving(program, point), point.jacobian.steepest()
    slopes = sparse.diags(1 / steepest) @ _written_out(point.jacobian)
    # The floors come first, negated, and then the roofs.
    room = np.append(point.constraints - program.floor, program.roof - point.constraints)
    room = (room + np.tile(error, 2)) / np.tile(steepest, 2)
    gives_way = np.tile(np.arange(len(steepest)) < len(program.sums.floor), 2)
    matrix = sparse.hstack([sparse.vstack([-slopes, slopes]), -1.0 * gives_way[:, None]], format="csr")
    kept = np.tile(is_tried, 2) & (room < np.inf)
    result = linprog(
        c=np.append(np.zeros(len(point.y)), 1.0),
        A_ub=matrix[kept],
        b_ub=room[kept],
        bounds=[*zip(program.lower - point.y, program.upper - point.y, strict=True), (0.0, None)],
        options={"time_limit": _MOST_SECONDS},
    )
    if not result.success or result.fun <= TOLERANCE:
        return None
    sizes = np.zeros(len(kept))
    sizes[kept] = -result.ineqlin.marginals
    of_floors, of_roofs = sizes.reshape(2, -1)
    return of_floors - of_roofs


def _written_out(jacobian: Jacobian) -> sparse.csr_matrix:
    """Return the slopes with the earlier hours of each running sum."""
    own, running = jacobian
    slopes = own.to_scipy().tocsr()
    if not len(running):
        return slopes
    later, earlier = (running[:, hours].ravel() for hours in np.tril_indices(running.shape[1], -1))
    adding = sparse.csr_matrix((np.ones(len(later)), (later, earlier)), (own.shape[0], own.shape[0]))
    return slopes + adding @ slopes


def _most_curving(program: Program, point: Point) -> Floats:
    """Return how far each constraint can be from its tangent at a point, within the limits."""
    terms, count = program.terms, len(program.floor)
    lower, upper, y = (values[terms.variable] for values in (program.lower, program.upper, point.y))
    curvature = -np.minimum(*(least_curvature(terms.curves, sign, lower, upper) for sign in (1.0, -1.0)))
    error = np.zeros(count)
    np.add.at(error, terms.constraint, curvature * np.maximum(y - lower, upper - y) ** 2 / 2)
    B = program.arrays.losses.B
    least, most, x = (program.outputs(values)[:, : len(B)] for values in (program.lower, program.upper, point.y))
    reach = np.maximum(x - least, most - x)
    np.add.at(error, program.balances(), reach @ np.abs(B) * reach)
    return so_far(error, program.sums.running)
