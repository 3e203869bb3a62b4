"""The constraints of some hours, stated by their tangents at a flat point `x`. The hours before them are held.

Each function returns the *breach* of what it states: the largest excess that is beyond its tolerance, or else zero.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.balance import weighted_delivery
from ed_plugins._restore.general.least_distance import Constraints
from ed_plugins._restore.general.tables import EXACT
from ed_plugins._restore.general.work import Work
from ed_plugins._restore.outputs import Span
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import row_term, term_slope, transmission_loss
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.rows import EQUAL, TOTAL


@jitable
def state_tangents(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> float:
    """Give the solver the links within some hours, the sides of the pairs' pieces, and the rows."""
    constraints = work.solver.constraints
    constraints.n_stated[0] = 0
    constraints.start[1] = 0
    has_totals = hours.stop - hours.first == arrays.hours or not work.tables.defers_totals
    breach = 0.0
    for hour in range(hours.first, hours.stop):
        if hour > hours.first:
            breach = max(breach, _state_links(arrays, work, x, hour))
        breach = max(breach, _state_sides(arrays, work, x, hour))
        for row in range(len(arrays.senses)):
            if arrays.spans[row] == TOTAL and not has_totals:
                continue
            _measure_row(arrays, work, x, row, hour)
            if arrays.spans[row] != TOTAL or hour == hours.stop - 1:
                moving = Span(hour if arrays.hourly[row] else hours.first, hour + 1)
                breach = max(breach, _state_row(arrays, work, x, row, moving))
    return breach


@inlined
def _add_entry(constraints: Constraints, place: int, slope: float) -> None:
    """Add an entry to the constraint that is being written."""
    end = constraints.n_stated[0] + 1
    constraints.places[constraints.start[end]] = place
    constraints.slopes[constraints.start[end]] = slope
    constraints.start[end] += 1


@inlined
def _finish(constraints: Constraints, excess: float, is_equality: bool, tolerance: float) -> float:
    """End the constraint that is being written, and begin the next."""
    i = constraints.n_stated[0]
    constraints.excess[i] = excess
    constraints.is_equality[i] = is_equality
    constraints.n_stated[0] = i + 1
    constraints.start[i + 2] = constraints.start[i + 1]
    breach = abs(excess) if is_equality else excess
    return 0.0 if breach <= tolerance else breach


@jitable
def _state_links(arrays: FormArrays, work: Work, x: Floats, hour: int) -> float:
    """State the links from the hour before."""
    constraints = work.solver.constraints
    breach = 0.0
    for output in work.tables.linked:
        place = hour * len(arrays.lower) + output
        before = place - len(arrays.lower)
        for sign, ramp in ((1.0, arrays.ramp_up[output]), (-1.0, arrays.ramp_down[output])):
            if ramp < np.inf:
                _add_entry(constraints, before, -sign)
                _add_entry(constraints, place, sign)
                breach = max(breach, _finish(constraints, sign * (x[place] - x[before]) - ramp, False, EXACT))
    return breach


@jitable
def _state_sides(arrays: FormArrays, work: Work, x: Floats, hour: int) -> float:
    constraints, regions = work.solver.constraints, work.tables.regions
    breach = 0.0
    for pair in range(arrays.n_chp):
        power = hour * len(arrays.lower) + arrays.n_units + pair
        heat = power + arrays.n_chp
        part = work.pieces[power]
        for side in range(regions.side_start[part], regions.side_start[part + 1]):
            _add_entry(constraints, power, regions.normals[side, 0])
            _add_entry(constraints, heat, regions.normals[side, 1])
            excess = regions.normals[side, 0] * x[power] + regions.normals[side, 1] * x[heat] - regions.offsets[side]
            breach = max(breach, _finish(constraints, excess, False, EXACT))
    return breach


@inlined
def _measure_row(arrays: FormArrays, work: Work, x: Floats, row: int, hour: int) -> None:
    """Set a row's entry of `sums` in an hour, given that of the hour before."""
    rows = work.tables.rows
    outputs = x[hour * len(arrays.lower) : (hour + 1) * len(arrays.lower)]
    total = -transmission_loss(arrays.losses, outputs, row)
    for member in range(rows.member_start[row], rows.member_start[row + 1]):
        output = rows.members[member]
        total += row_term(arrays.terms[row], output, outputs[output])
    earlier = 0.0 if arrays.hourly[row] or hour == 0 else work.sums[row, hour - 1]
    work.sums[row, hour] = earlier + rows.signs[row] * total


@inlined
def _state_row(arrays: FormArrays, work: Work, x: Floats, row: int, hours: Span) -> float:
    """State a row as it holds in the last of some hours, with its slopes in all of them."""
    constraints, rows = work.solver.constraints, work.tables.rows
    for hour in range(hours.first, hours.stop):
        first = hour * len(arrays.lower)
        outputs = x[first : first + len(arrays.lower)]
        for member in range(rows.member_start[row], rows.member_start[row + 1]):
            output = rows.members[member]
            _add_entry(constraints, first + output, rows.signs[row] * _slope(arrays, outputs, row, output))
    excess = work.sums[row, hours.stop - 1] - rows.caps[row, hours.stop - 1]
    return _finish(constraints, excess, arrays.senses[row] == EQUAL, rows.tolerances[row])


@inlined
def _slope(arrays: FormArrays, outputs: Floats, row: int, output: int) -> float:
    """Return the derivative of a row's sum, less its loss, by one of an hour's outputs."""
    terms, value = arrays.terms[row], outputs[output]
    if output < len(arrays.losses.row) and arrays.losses.row[output] == row:
        return weighted_delivery(arrays, outputs, output, terms[output, C1])[0]
    return term_slope(terms, output, value)
