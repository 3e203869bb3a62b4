"""The values of the constraints at a point, and their names in the same order.

G has the zones and links of each hour in turn, the regions, the rows that are inequalities, and the limits of the
plants' outputs. H has the equalities.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import by_reference, jitable, jitable_kernel, lean_kernel
from ed_plugins._system.arrays import NO_PARTNER, FormArrays, by_hour
from ed_plugins._system.cost import curve_cost, curve_values
from ed_plugins._system.curves import C0, C1, C2, C3, RATE, SCALE, Floats, Ints
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.rows import CEILING, CEILING_SLOPE, EQUAL, TOTAL, Losses
from ed_plugins._system.surfaces import heights


class ConstraintName(NamedTuple):
    """What a constraint is about. Units and hours are counted from 1, as papers count them."""

    kind: str
    unit: int | None = None
    hour: int | None = None
    zone: int | None = None
    owner: str = ""
    """The area, tie, storage or plant, with its number."""

    def __str__(self) -> str:
        numbers = (f"{key} {value}" for key in ("unit", "zone", "hour") if (value := getattr(self, key)))
        where = ", ".join(filter(None, (self.owner, *numbers)))
        return f"{self.kind}[{where}]" if where else self.kind


def _hours(form: Form) -> list[int | None]:
    return list(range(1, form.hours + 1)) if form.is_dynamic else [None]


def _block_name(form: Form, output: int, kind: str, hour: int | None, zone: int | None = None) -> ConstraintName:
    number, owner = form.block_number(output), form.variables[output].quantity.owner
    if owner == "unit":
        return ConstraintName(kind, number, hour, zone)
    return ConstraintName(kind, None, hour, zone, f"{owner} {number}")


def _row_names(form: Form, equalities: bool) -> list[ConstraintName]:
    names = []
    for row in (row for row in form.rows if (row.sense == EQUAL) == equalities):
        hours = [None] if row.span == TOTAL else _hours(form)
        names += [ConstraintName(row.kind, hour=hour, owner=row.owner) for hour in hours]
        names[-1] = names[-1]._replace(kind=row.last_kind or row.kind)
    return names


def inequality_names(form: Form) -> list[ConstraintName]:
    """Name the columns of G."""
    names = []
    for index, hour in enumerate(_hours(form)):
        for output, variable in enumerate(form.variables):
            number, link = form.block_number(output), variable.link
            names += [_block_name(form, output, "zone", hour, zone + 1) for zone in range(len(variable.zones))]
            if index > 0 or link.start is not None:
                ramps = {"ramp_up": link.up, "ramp_down": link.down}
                names += [ConstraintName(kind, number, hour) for kind, ramp in ramps.items() if ramp < np.inf]
    pairs = range(form.n_units, form.n_units + len(form.pairs))
    names += [ConstraintName("region", form.block_number(output), hour) for hour in _hours(form) for output in pairs]
    names += _row_names(form, equalities=False)
    plants = form.arrays.plants
    for kind, limits in (("pmin", plants.pmin), ("pmax", plants.pmax)):
        outputs = (plants.first + np.flatnonzero(np.isfinite(limits))).tolist()
        names += [_block_name(form, output, kind, hour) for hour in _hours(form) for output in outputs]
    return names


def equality_names(form: Form) -> list[ConstraintName]:
    """Name the columns of H."""
    return _row_names(form, equalities=True)


def limit_names(form: Form) -> list[ConstraintName]:
    """Name the entries of `limit_residuals`."""
    arrays, names = form.arrays, []
    singles = np.flatnonzero(arrays.partner == NO_PARTNER).tolist()
    is_raised, is_lowered = (arrays.least > arrays.lower).tolist(), (arrays.most < arrays.upper).tolist()
    for index, hour in enumerate(_hours(form)):
        for output in singles:
            quantity = form.variables[output].quantity
            least = "hourly_min" if is_raised[index][output] else quantity.least
            most = "hourly_max" if is_lowered[index][output] else quantity.most
            names += [_block_name(form, output, kind, hour) for kind in (least, most)]
    return names


@jitable_kernel
def transmission_loss(losses: Losses, x: Floats, row: int) -> float:
    """Return the loss in MW that is taken from a row, given the outputs of one hour."""
    if row >= len(losses.B00):
        return 0.0
    B, loss = losses.B, losses.B00[row]
    for i in range(len(B)):
        if losses.row[i] == row:
            share = losses.B0[i]
            for j in range(len(B)):
                share += B[i, j] * x[j]
            loss += share * x[i]
    return loss


@jitable_kernel
def nearest_on_boundary(corners: Floats, power: float, heat: float) -> tuple[float, float, float]:
    """Return the signed distance to a polygon, negative inside, and the nearest point of its boundary."""
    least, near_power, near_heat = np.inf, power, heat
    inside = False
    p0, h0 = corners[-1, 0], corners[-1, 1]
    for k in range(len(corners)):
        p1, h1 = corners[k, 0], corners[k, 1]
        dp, dh = p1 - p0, h1 - h0
        if (h0 > heat) != (h1 > heat) and power < p0 + (heat - h0) * dp / dh:
            inside = not inside
        length = dp * dp + dh * dh
        along = min(1.0, max(0.0, ((power - p0) * dp + (heat - h0) * dh) / length)) if length > 0.0 else 0.0
        p, h = p0 + along * dp, h0 + along * dh
        squared = (power - p) ** 2 + (heat - h) ** 2
        if squared < least:
            least, near_power, near_heat = squared, p, h
        p0, h0 = p1, h1
    return -np.sqrt(least) if inside else np.sqrt(least), near_power, near_heat


@lean_kernel
def _write_zones_and_ramps(
    zones: Floats, zone_start: Ints, p0: Floats, ramp_up: Floats, ramp_down: Floats, hours: Floats, G: Floats
) -> None:
    """Write, positive where violated, the depth into each zone and each ramp's excess."""
    for k in range(len(hours)):
        column = 0
        for hour in range(hours.shape[1]):
            for i in range(len(p0)):
                output = hours[k, hour, i]
                for z in range(zone_start[i], zone_start[i + 1]):
                    G[k, column] = min(output - zones[z, 0], zones[z, 1] - output)
                    column += 1
                if hour == 0 and np.isnan(p0[i]):
                    continue
                rise = output - (p0[i] if hour == 0 else hours[k, hour - 1, i])
                if ramp_up[i] < np.inf:
                    G[k, column] = rise - ramp_up[i]
                    column += 1
                if ramp_down[i] < np.inf:
                    G[k, column] = -rise - ramp_down[i]
                    column += 1


@lean_kernel
def _write_regions(corners: Floats, corner_start: Ints, first: int, hours: Floats, G: Floats) -> None:
    """Write the signed distance of each pair from its region into the last columns."""
    count = len(corner_start) - 1
    for i in range(count):
        region = corners[corner_start[i] : corner_start[i + 1]]
        for k in range(len(hours)):
            for hour in range(hours.shape[1]):
                distance, _, _ = nearest_on_boundary(
                    region, hours[k, hour, first + i], hours[k, hour, first + count + i]
                )
                G[k, (hour - hours.shape[1]) * count + i] = distance


def _unit_residuals(arrays: FormArrays, points: Floats) -> Floats:
    G = np.empty((len(points), arrays.n_unit_constraints))
    if arrays.n_unit_constraints > arrays.hours * arrays.n_chp:
        ramps = arrays.p0, arrays.ramp_up, arrays.ramp_down
        _write_zones_and_ramps(arrays.zones, arrays.zone_start, *ramps, by_hour(arrays, points), G)
    if arrays.n_chp:
        _write_regions(arrays.corners, arrays.corner_start, arrays.n_units, by_hour(arrays, points), G)
    return G


@jitable_kernel
def row_term(terms: Floats, output: int, value: float) -> float:
    """Return what one output adds to the sum of a row, given that row's terms."""
    return min(curve_cost(terms, output, value), terms[output, CEILING] + terms[output, CEILING_SLOPE] * value)


@jitable
def term_slope(terms: Floats, output: int, value: float) -> float:
    """Return the derivative of `row_term`."""
    term = terms[output]
    if term[C0] + term[C1] * value > term[CEILING] + term[CEILING_SLOPE] * value:
        return term[CEILING_SLOPE]
    slope = term[C1] + (2.0 * term[C2] + 3.0 * term[C3] * value) * value
    if term[SCALE] != 0.0:
        slope += term[SCALE] * term[RATE] * np.exp(term[RATE] * value)
    return slope


def term_values(terms: Floats, outputs: Floats) -> Floats:
    """Return what outputs add to a row. Their last axis goes through the terms once or several times."""
    by_term = outputs.reshape(-1, len(terms))
    values = curve_values(terms, by_term.ravel()).reshape(by_term.shape)
    return np.minimum(values, terms[:, CEILING] + terms[:, CEILING_SLOPE] * by_term).reshape(outputs.shape)


@lean_kernel
def _add_terms(terms: Floats, delays: Ints, hours: Floats, surplus: Floats) -> None:
    """Add the sum of a row's terms in each hour to ``surplus[point, hour]``."""
    for k in range(len(hours)):
        for hour in range(surplus.shape[1]):
            total = surplus[k, hour]
            for i in range(len(terms)):
                if hour >= delays[i]:
                    total += row_term(terms, i, hours[k, hour - delays[i], i])
            surplus[k, hour] = total


@lean_kernel
def _take_losses(given: Losses, row: int, hours: Floats, surplus: Floats) -> None:
    losses = by_reference(given)
    for k in range(len(hours)):
        for hour in range(surplus.shape[1]):
            surplus[k, hour] -= transmission_loss(losses, hours[k, hour], row)


def row_surplus(arrays: FormArrays, row: int, points: Floats) -> Floats:
    """Return by how much a row's sum exceeds its level at each point: a column an hour, or one if it is a TOTAL."""
    surplus, hours = np.zeros((len(points), arrays.hours)), by_hour(arrays, points)
    if arrays.hourly[row]:
        surplus -= arrays.levels[row]
    _add_terms(arrays.terms[row], arrays.delays[row], hours, surplus)
    if row < len(arrays.losses.B00):
        _take_losses(arrays.losses, row, hours, surplus)
    if len(arrays.plants.balance) and row in arrays.plants.balance:
        surplus += plant_states(arrays, points).outputs[:, :, arrays.plants.balance == row].sum(axis=2)
    if arrays.spans[row] == TOTAL:
        return surplus.sum(axis=1, keepdims=True) - arrays.levels[row, 0]
    return surplus if arrays.hourly[row] else surplus.cumsum(axis=1) - arrays.levels[row]


class PlantStates(NamedTuple):
    """``[point][hour][plant]``."""

    volumes: Floats
    """At the end of the hour."""
    heights: Floats
    """The value of each plant's surface, in MW."""

    @property
    def outputs(self) -> Floats:
        """The MW that count."""
        return np.maximum(self.heights, 0.0)


def plant_states(arrays: FormArrays, points: Floats) -> PlantStates:
    """Return what the discharges of some points lead to, in a form with plants."""
    plants = arrays.plants
    volumes = np.stack([row_surplus(arrays, row, points) for row in plants.row.tolist()], axis=2) + plants.vmin
    return PlantStates(volumes, heights(plants.surfaces, volumes, by_hour(arrays, points)[:, :, plants.first :]))


def _plant_residuals(arrays: FormArrays, points: Floats) -> list[Floats]:
    plants = arrays.plants
    if not len(plants.row):
        return []
    found = plant_states(arrays, points).heights
    beyond = (plants.pmin - found)[:, :, np.isfinite(plants.pmin)], found - plants.pmax
    return [part.reshape(len(points), arrays.hours * part.shape[2]) for part in beyond]


def inequality_residuals(arrays: FormArrays, points: Floats) -> Floats:
    """Return G, positive where violated: the constraints of single units, the inequality rows, and those of plants."""
    G = _unit_residuals(arrays, points)
    rows = [-sense * row_surplus(arrays, row, points) for row, sense in enumerate(arrays.senses.tolist()) if sense]
    return np.hstack([G, *rows, *_plant_residuals(arrays, points)]) if rows else G


def equality_residuals(arrays: FormArrays, points: Floats) -> Floats:
    """Return H: the surplus of each equality in each hour."""
    rows = [row_surplus(arrays, row, points) for row, sense in enumerate(arrays.senses.tolist()) if sense == EQUAL]
    return np.hstack(rows) if len(rows) > 1 else rows[0]


def limit_residuals(arrays: FormArrays, point: Floats) -> Floats:
    """Return how far each block of one is below and above its limits in each hour. A pair's limit is its region."""
    hours = point.reshape(arrays.hours, -1)
    beyond = np.stack([arrays.least - hours, hours - arrays.most], axis=2)
    return beyond[:, arrays.partner == NO_PARTNER].ravel()


@jitable
def _counted(amount: float) -> float:
    return 0.0 if amount <= TOLERANCE else amount if amount < np.inf else np.inf


@lean_kernel
def _sum_violations(
    least: Floats, most: Floats, partner: Ints, hours: Floats, G: Floats, H: Floats, totals: Floats
) -> None:
    for k in range(len(hours)):
        total = 0.0
        for hour in range(hours.shape[1]):
            for i in range(len(partner)):
                if partner[i] == NO_PARTNER:
                    total += _counted(least[hour, i] - hours[k, hour, i]) + _counted(hours[k, hour, i] - most[hour, i])
        for j in range(G.shape[1]):
            total += _counted(G[k, j])
        for j in range(H.shape[1]):
            total += _counted(abs(H[k, j]))
        totals[k] = total


def total_violations(arrays: FormArrays, points: Floats, G: Floats, H: Floats) -> Floats:
    """Return, for each point, the sum of its violations above `TOLERANCE`: zero exactly when it is feasible."""
    totals = np.empty(len(points))
    _sum_violations(arrays.least, arrays.most, arrays.partner, by_hour(arrays, points), G, H, totals)
    return totals


def infeasibility(arrays: FormArrays, points: Floats) -> Floats:
    """Return `total_violations` for points whose G and H are not at hand."""
    G, H = inequality_residuals(arrays, points), equality_residuals(arrays, points)
    return total_violations(arrays, points, G, H)
