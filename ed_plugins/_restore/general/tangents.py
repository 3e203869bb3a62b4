"""The constraints of some hours, stated by their tangents at a flat point `x`. The hours before them are held.

Each function returns the *breach* of what it states: the largest excess that is beyond its tolerance, or else zero.
"""

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.balance import weighted_delivery
from ed_plugins._restore.general.least_distance import Constraints
from ed_plugins._restore.general.rivers import NO_RECEIVER, discharge_place, water_gained
from ed_plugins._restore.general.tables import EXACT
from ed_plugins._restore.general.work import Work
from ed_plugins._restore.outputs import Span
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import row_term, term_slope, transmission_loss
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.rows import EQUAL, TOTAL
from ed_plugins._system.surfaces import height, slopes


@jitable
def state_tangents(arrays: FormArrays, work: Work, x: Floats, hours: Span) -> float:
    """Give the solver the links within some hours, the sides of the pairs' pieces, the plants' limits, and the rows."""
    constraints = work.solver.constraints
    constraints.n_stated[0] = 0
    constraints.start[1] = 0
    has_totals = hours.stop - hours.first == arrays.hours or not work.tables.defers_totals
    breach = 0.0
    for hour in range(hours.first, hours.stop):
        if hour > hours.first:
            breach = max(breach, _state_links(arrays, work, x, hour))
        breach = max(breach, _state_sides(arrays, work, x, hour))
        for plant in range(len(arrays.plants.balance)):
            breach = max(breach, _state_plant(arrays, work, x, plant, Span(hours.first, hour + 1)))
        for row in work.tables.rows.stated:
            if arrays.spans[row] == TOTAL and not has_totals:
                continue
            _measure_row(arrays, work, x, row, hour)
            if arrays.spans[row] != TOTAL or hour == hours.stop - 1:
                breach = max(breach, _state_row(arrays, work, x, row, Span(hours.first, hour + 1)))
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


@jitable
def _state_plant(arrays: FormArrays, work: Work, x: Floats, plant: int, hours: Span) -> float:
    """Measure a plant's volume in the last of some hours, and state its limits and those of its output."""
    constraints, rivers, hour = work.solver.constraints, work.tables.rivers, hours.stop - 1
    discharge = x[discharge_place(arrays, plant, hour)]
    before = work.volumes[hour - 1, plant] if hour > 0 else rivers.v_start[plant]
    volume = work.volumes[hour, plant] = before + (water_gained(arrays, rivers, x, plant, hour) - discharge)
    breach = 0.0
    for sign, limit in ((-1.0, rivers.v_low[hour, plant]), (1.0, rivers.v_high[hour, plant])):
        work.by_volume[plant] = sign
        _add_discharges(arrays, work, hours, hour)
        breach = max(breach, _finish(constraints, sign * (volume - limit), False, work.tables.water_tolerance))
    for sign, limit in ((-1.0, rivers.pmin[plant]), (1.0, rivers.pmax[plant])):
        if abs(limit) < np.inf:
            power = _take_tangent(arrays, work, x, plant, hour, sign)
            _add_discharges(arrays, work, hours, hour)
            breach = max(breach, _finish(constraints, sign * (power - limit), False, EXACT))
    work.by_volume[plant] = work.by_discharge[plant] = 0.0
    return breach


@jitable
def _take_tangent(arrays: FormArrays, work: Work, x: Floats, plant: int, hour: int, weight: float) -> float:
    """Set a plant's slopes to a multiple of those of its surface, and return the height of that."""
    surface = arrays.plants.surfaces[plant]
    volume, discharge = work.volumes[hour, plant], x[discharge_place(arrays, plant, hour)]
    by_volume, by_discharge = slopes(surface, volume, discharge)
    work.by_volume[plant] = weight * by_volume
    work.by_discharge[plant] = weight * by_discharge
    return height(surface, volume, discharge)


@jitable
def _add_discharges(arrays: FormArrays, work: Work, hours: Span, now: int) -> None:
    """Add the entries of some hours' discharges, given the slopes by the volumes and discharges of the hour `now`."""
    rivers = work.tables.rivers
    for hour in range(hours.first, hours.stop):
        for plant in range(len(rivers.receiver)):
            slope = -work.by_volume[plant]
            if rivers.receiver[plant] != NO_RECEIVER and hour + rivers.delay[plant] <= now:
                slope += work.by_volume[rivers.receiver[plant]]
            if hour == now:
                slope += work.by_discharge[plant]
            if slope != 0.0:
                _add_entry(work.solver.constraints, discharge_place(arrays, plant, hour), slope)


@jitable
def _plants_supply(arrays: FormArrays, work: Work, x: Floats, row: int, hour: int) -> float:
    """Return the MW that plants give to a row, and set the slopes of those. One that is below 0 MW has none."""
    supply = 0.0
    for plant in range(len(arrays.plants.balance)):
        if arrays.plants.balance[plant] == row:
            power = _take_tangent(arrays, work, x, plant, hour, 1.0)
            if power < 0.0:
                work.by_volume[plant] = work.by_discharge[plant] = 0.0
            supply += max(power, 0.0)
    return supply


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
    now = hours.stop - 1
    supply = 0.0
    has_plants = len(arrays.plants.balance) > 0
    if has_plants:
        supply = _plants_supply(arrays, work, x, row, now)
        _add_discharges(arrays, work, Span(hours.first, now), now)
    for hour in range(now if arrays.hourly[row] else hours.first, hours.stop):
        first = hour * len(arrays.lower)
        outputs = x[first : first + len(arrays.lower)]
        for member in range(rows.member_start[row], rows.member_start[row + 1]):
            output = rows.members[member]
            _add_entry(constraints, first + output, rows.signs[row] * _slope(arrays, outputs, row, output))
    if has_plants:
        _add_discharges(arrays, work, Span(now, hours.stop), now)
        for plant in range(len(arrays.plants.balance)):
            work.by_volume[plant] = work.by_discharge[plant] = 0.0
    excess = work.sums[row, now] + supply - rows.caps[row, now]
    return _finish(constraints, excess, arrays.senses[row] == EQUAL, rows.tolerances[row])


@inlined
def _slope(arrays: FormArrays, outputs: Floats, row: int, output: int) -> float:
    """Return the derivative of a row's sum, less its loss, by one of an hour's outputs."""
    terms, value = arrays.terms[row], outputs[output]
    if output < len(arrays.losses.row) and arrays.losses.row[output] == row:
        return weighted_delivery(arrays, outputs, output, terms[output, C1])[0]
    return term_slope(terms, output, value)
