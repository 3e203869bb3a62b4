"""A feasible dispatch near an infeasible one.

Each output keeps to one convex piece: an interval between zones, or a convex part of a CHP region. A linear programme
then finds the least sum of moves that meets the constraints, with each row replaced by its tangent. It is repeated from
its result, as in Newton's method, until the rows themselves hold.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ed_plugins._audit.planes import MOST_WATER_HOURS, Neighbourhood, worth_of_water
from ed_plugins._audit.ranges import cost_of_entry
from ed_plugins._audit.rounding import permitted_pieces
from ed_plugins._audit.rows import by_hour_matrix, is_of_water, loss_slopes
from ed_plugins._system.constraints import nearest_on_boundary, row_surplus, term_values
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import violations
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, RUNNING, TOTAL
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

_ROUNDS = 200
"""Most repairs take two to four. A cap near the least emission takes many, because its tangents are poor there."""
_THRIFT = 0.05
"""A move counts as up to this share longer or shorter by what it costs, so that the cheap one of two alike is taken."""
_FAR = 10
"""If the moves add up to more than so many times the violations, other pieces are tried too."""
_DIFFERENCE = 1e-5
"""MW: the step of the central differences that give a row's slopes."""
_MOST_RUNNING_HOURS = 1000
"""The tangents of a storage's energy grow as the square of the hours. Beyond this, the library's repair is taken."""


@dataclass(frozen=True)
class _Linear:
    """The constraints ``matrix @ x <= limits``."""

    matrix: sparse.csr_array
    limits: Floats


def nearest_feasible(system: System, x: Floats) -> Floats | None:
    """Return a feasible point near `x`, or None if none is found."""
    best = _project(system, x, x)
    if best is not None and _distance(system, best, x) <= _FAR * _total_violation(system, x):
        return best
    from ed_plugins._restore import restore

    points, feasible = restore(form_of(system), x[None], tighten=True)
    others = (_project(system, x, points[0]), points[0]) if feasible[0] else ()
    found = [point for point in (best, *others) if point is not None]
    return min(found, key=lambda point: _distance(system, point, x), default=None)


def _lengths(system: System) -> Floats:
    """Return the MW that a move of each output of an hour counts as, so that the unit of water does not matter."""
    worth = worth_of_water(form_of(system))
    return np.append(np.ones(system._n_outputs - len(worth)), np.where(worth > 0, worth, 1.0))


def _distance(system: System, one: Floats, other: Floats) -> float:
    return float((np.abs(one - other) * np.tile(_lengths(system), system.hours)).sum())


def _total_violation(system: System, x: Floats) -> float:
    water = _lengths(system)[system._n_outputs - len(system.hydro) :].max(initial=0.0)
    return sum(v.amount * (water if is_of_water(v) else 1.0) for v in violations(system, x))


def _project(system: System, x: Floats, guide: Floats) -> Floats | None:
    """Move `x` onto the constraints, within the convex pieces that are nearest to `guide`."""
    if (system.storage and system.hours > _MOST_RUNNING_HOURS) or (system.hydro and system.hours > MOST_WATER_HOURS):
        return None
    lower, upper = _windows(system, guide)
    slack, x = form_of(system).arrays.slack, np.clip(x, lower, upper)
    kept = [*_ramps(system), *_regions(system, guide)]
    for _ in range(_ROUNDS):
        balances = []
        for sense, tangent in _tangents(system, x):
            if sense == EQUAL:
                balances += [tangent, _Linear(-tangent.matrix, -tangent.limits)]
            else:  # Earlier tangents stay, so that the steps cannot go back and forth across a bend.
                kept.append(_Linear(-sense * tangent.matrix, -sense * tangent.limits))
        matrix = sparse.vstack([part.matrix for part in kept + balances])
        room = np.concatenate([part.limits for part in kept + balances]) - matrix @ x + slack
        if room.min() >= -slack or (step := _least_step(system, x, matrix, room, lower, upper)) is None:
            break
        x = np.clip(x + step, lower, upper)
    x = form_of(system).snapped(x)
    return None if violations(system, x) else x


def _least_step(
    system: System, x: Floats, matrix: sparse.csr_array, room: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """Return the shortest step with ``matrix @ step <= room``, solved in units of the largest violation."""
    from scipy.optimize import linprog

    size, spans = -room.min(), np.concatenate([upper - x, x - lower])
    trials = np.minimum(spans, size)
    curves = [cost_of_entry(system, x, index) for index in range(len(x))] * 2
    moves = zip(curves, np.tile(x, 2).tolist(), (trials * np.repeat([1, -1], len(x))).tolist(), strict=True)
    slopes = np.array([(cost(at + move) - cost(at)) / abs(move) if move else 0.0 for cost, at, move in moves])
    typical = np.median(np.abs(slopes[slopes != 0])) if slopes.any() else 1.0
    result = linprog(
        np.tile(_lengths(system), 2 * system.hours) * (1 + _THRIFT * slopes / (typical + np.abs(slopes))),
        A_ub=sparse.hstack([matrix, -matrix]),
        b_ub=room / size,
        bounds=np.column_stack([np.zeros(len(spans)), spans / size]),
    )
    return size * (result.x[: len(x)] - result.x[len(x) :]) if result.success else None


def _windows(system: System, guide: Floats) -> Floats:
    """Return the lower and the upper ends of the permitted interval nearest to each output."""
    windows = []
    for index, (output, low, high) in enumerate(zip(guide.tolist(), *form_of(system).box(), strict=True)):
        pieces = permitted_pieces(system, index, low, high) or ((low, high),)
        windows.append(pieces[int(np.argmin([max(start - output, output - end) for start, end in pieces]))])
    return np.array(windows).T


def _ramps(system: System) -> Iterator[_Linear]:
    arrays, size = form_of(system).arrays, system._n_outputs
    steps = (system.hours - 1) * size
    if steps:
        rises = sparse.eye_array(steps, steps + size, k=size, format="csr") - sparse.eye_array(steps, steps + size)
        for sign, ramps in ((1, arrays.ramp_up), (-1, arrays.ramp_down)):
            limits = np.tile(ramps, system.hours - 1)
            limited = np.flatnonzero(limits < np.inf)
            yield _Linear(sign * rises[limited], limits[limited])


def _regions(system: System, guide: Floats) -> Iterator[_Linear]:
    """Yield the sides of the convex part nearest to each CHP unit's operating point in each hour."""
    for first, unit in enumerate(system.chp_units, len(system.units)):
        parts = [np.array(part) for part in convex_parts(unit.region)]
        for index in range(first, len(guide), system._n_outputs):
            both = [index, index + len(system.chp_units)]
            corners = parts[int(np.argmin([nearest_on_boundary(part, *guide[both])[0] for part in parts]))]
            sides = np.roll(corners, -1, axis=0) - corners
            outwards = sides[:, ::-1] * [1, -1] / np.hypot(*sides.T)[:, None]
            columns = sparse.csr_array(([1.0, 1.0], ([0, 1], both)), shape=(2, len(guide)))
            yield _Linear(sparse.csr_array(outwards) @ columns, (outwards * corners).sum(axis=1))


def _tangents(system: System, x: Floats) -> Iterator[tuple[int, _Linear]]:
    """Yield the sense of each row and its tangent at `x`. A flat one, such as tonnes by MW, is scaled up to slope 1."""
    form, hours = form_of(system), x.reshape(system.hours, -1)
    arrays, at_x = form.arrays, Neighbourhood(form, hours, hours, hours)
    for number, row in enumerate(form.rows):
        above, below = hours + _DIFFERENCE, hours - _DIFFERENCE
        slopes = (term_values(row.terms, above) - term_values(row.terms, below)) / (above - below)
        slopes -= loss_slopes(form, number, hours)
        matrix = by_hour_matrix(slopes, row.delays)
        for plant in np.flatnonzero(arrays.plants.balance == number).tolist():
            matrix += at_x.output(plant).slopes
        if row.span == TOTAL:
            matrix = sparse.csr_array(matrix.sum(axis=0)[None])
        if row.span == RUNNING:
            matrix = sparse.csr_array(np.tri(system.hours)) @ matrix
        scale = min(np.abs(slopes).max(), 1.0) or 1.0
        limits = matrix @ x - row_surplus(arrays, number, x[None])[0]
        yield row.sense, _Linear(matrix / scale, limits / scale)
    yield from _plant_tangents(at_x)


def _plant_tangents(at_x: Neighbourhood) -> Iterator[tuple[int, _Linear]]:
    """Yield the same for the limits of the plants' outputs."""
    for number, plant in enumerate(at_x.form.plants):
        matrix = at_x.height(number).slopes
        intercepts = at_x.heights[:, number] - matrix @ at_x.x.ravel()
        for sense, limit in ((AT_LEAST, plant.pmin), (AT_MOST, plant.pmax)):
            if np.isfinite(limit):
                yield sense, _Linear(matrix, limit - intercepts)
