"""What the general kernels know of a form beyond its arrays. A *place* is an index into a flat point."""

from typing import NamedTuple

import numpy as np

from ed_plugins._restore.general.rivers import Rivers, rivers_of
from ed_plugins._restore.layout import NO_BALANCE, members_of, own_balances, rows_without_water
from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.constraints import term_values
from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.polygon import Point, convex_parts, turn
from ed_plugins._system.rows import AT_LEAST, HOURLY, RUNNING, TOTAL, Row, kinks_of

LONGEST_BLOCK = 168
"""The most hours that are moved at once."""
EXACT = 1e-10
"""A constraint in MW that is broken by no more than this is met."""
_ROUNDING = 2e-15
"""The share of a level below which a sum of terms cannot be steered."""
_STRICT = 1e-13
"""The share of its level within which a strict row is met, and twice which it is aimed inside."""
_LEAST_MOBILITY = 1e-4
_SAMPLES = 17


class Rows(NamedTuple):
    """The rows, each turned into ``sign * sum <= cap``, or ``=`` for an equality."""

    stated: Ints
    """All but those of the water, for which the `Rivers` stand."""
    signs: Floats
    caps: Floats
    """``[row][hour]``. For a row that spans hours, the most that the hours so far may add up to if the later hours are
    to have a chance."""
    tolerances: Floats
    members: Ints
    member_start: Ints
    """The outputs that are in each row."""


class Regions(NamedTuple):
    """The convex parts of the pairs' regions. The first part of each pair is the hull of its whole region."""

    normals: Floats
    offsets: Floats
    """The side ``normal . (P, H) <= offset``, with a normal of length 1."""
    side_start: Ints
    middles: Floats
    """The sides of each part, and the mean of its corners."""
    part_start: Ints
    """The parts of each pair."""


class Tables(NamedTuple):
    """The fixed data of a form."""

    lower: Floats
    upper: Floats
    """For each place, the values from which its link can still reach the box of every other hour."""
    mobility: Floats
    """For each place, its output's range as a share of the widest. A move ``d`` counts as ``d^2 / mobility``."""
    rows: Rows
    regions: Regions
    rivers: Rivers
    water_tolerance: float
    linked: Ints
    """The outputs whose link can bind."""
    divided: Ints
    """The blocks, by their first output, whose domain has several convex pieces."""
    balance_of: Ints
    """The `own_balances`, but NO_BALANCE for the outputs of a pair."""
    widest_first: Ints
    defers_totals: bool
    """Whether TOTAL rows wait until the other constraints hold, and are then met by all hours at once."""


@once_per_object
def tables_of(form: Form) -> Tables:
    """Return the tables of a form."""
    arrays = form.arrays
    lower, upper = _reachable_box(form)
    widths = arrays.upper - arrays.lower
    mobility = np.maximum(widths / (widths.max() or 1.0), _LEAST_MOBILITY)
    rows, regions = _rows(form, lower, upper), _regions(form)
    is_divided = np.diff(arrays.zone_start) > 0
    is_divided[arrays.n_units : arrays.n_units + arrays.n_chp] = np.diff(regions.part_start) > 2
    return Tables(
        lower=lower.ravel(),
        upper=upper.ravel(),
        mobility=np.tile(mobility, arrays.hours),
        rows=rows,
        regions=regions,
        rivers=rivers_of(form),
        water_tolerance=EXACT + _ROUNDING * max((plant.vmax for plant in form.plants), default=0.0),
        linked=np.flatnonzero(np.minimum(arrays.ramp_up, arrays.ramp_down) < widths),
        divided=np.flatnonzero(is_divided),
        balance_of=np.where(arrays.partner == NO_PARTNER, own_balances(arrays), NO_BALANCE),
        widest_first=np.argsort(-widths, kind="stable"),
        defers_totals=bool((arrays.spans[rows.stated] == TOTAL).any()) and 1 < arrays.hours <= LONGEST_BLOCK,
    )


def _reachable_box(form: Form) -> tuple[Floats, Floats]:
    """Return the box as ``[hour][output]``, tightened through the links forwards and then backwards."""
    up, down, slack = form.arrays.ramp_up, form.arrays.ramp_down, form.arrays.slack
    lower, upper = (ends.reshape(form.hours, -1) for ends in form.box())

    def tighten(hour: int, low: Floats, high: Floats) -> None:
        """An end that would move by mere rounding stays on its given edge."""
        lower[hour] = np.where(low > lower[hour] + slack, np.minimum(low, upper[hour]), lower[hour])
        upper[hour] = np.where(high < upper[hour] - slack, np.maximum(high, lower[hour]), upper[hour])

    for hour in range(1, form.hours):
        tighten(hour, lower[hour - 1] - down, upper[hour - 1] + up)
    for hour in reversed(range(form.hours - 1)):
        tighten(hour, lower[hour + 1] - up, upper[hour + 1] + down)
    return lower, upper


def _rows(form: Form, lower: Floats, upper: Floats) -> Rows:
    arrays = form.arrays
    signs = np.where(arrays.senses == AT_LEAST, -1.0, 1.0)
    caps = np.array([_caps(row, sign, lower, upper) for row, sign in zip(form.rows, signs, strict=True)])
    sizes = np.abs(arrays.levels).max(axis=1)
    is_strict = np.array([row.is_strict for row in form.rows]) & (arrays.senses != 0) & (sizes > 0)
    tolerances = np.where(is_strict, _STRICT * sizes, EXACT + _ROUNDING * sizes)
    caps -= np.where(is_strict, 2 * tolerances, 0.0)[:, None]
    members = members_of(arrays)
    stated = rows_without_water(arrays)
    return Rows(stated, signs, caps, tolerances, np.nonzero(members)[1].copy(), _starts(members.sum(axis=1)))


def _caps(row: Row, sign: float, lower: Floats, upper: Floats) -> Floats:
    """Return one row of `Rows.caps`: each hour leaves room for the least that the next can add within its box."""
    hours = len(lower)
    caps = sign * np.broadcast_to(row.levels, hours)
    if row.span == HOURLY:
        return caps
    kinks = np.clip(np.nan_to_num(kinks_of(row.terms)), lower, upper)
    samples = np.concatenate([np.linspace(lower, upper, _SAMPLES), kinks[None]])
    least = (sign * term_values(row.terms, samples)).min(axis=0).sum(axis=1)
    for hour in reversed(range(hours - 1)):
        for_later = caps[hour + 1] - least[hour + 1]
        caps[hour] = min(caps[hour], for_later) if row.span == RUNNING else for_later
    return caps


def _regions(form: Form) -> Regions:
    of_pairs = [(_hull(pair.corners), *convex_parts(pair.corners)) for pair in form.pairs]
    parts = [part for own in of_pairs for part in own]
    sides = np.vstack([np.empty((0, 3)), *map(_sides, parts)])
    return Regions(
        normals=sides[:, :2].copy(),
        offsets=sides[:, 2].copy(),
        side_start=_starts([len(part) for part in parts]),
        middles=np.reshape([np.mean(part, axis=0) for part in parts], (-1, 2)),
        part_start=_starts([len(own) for own in of_pairs]),
    )


def _hull(corners: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return the convex hull, anticlockwise: its lower chain from the left, and its upper chain from the right."""
    hull: list[Point] = []
    for ordered in (sorted(corners), sorted(corners, reverse=True)):
        chain: list[Point] = []
        for corner in ordered:
            while len(chain) > 1 and turn(chain[-2], chain[-1], corner) <= 0:
                chain.pop()
            chain.append(corner)
        hull += chain[:-1]
    return tuple(hull)


def _sides(part: tuple[Point, ...]) -> Floats:
    """Return the outward normal and the offset of each side of an anticlockwise polygon."""
    corners = np.array(part, float)
    along = np.roll(corners, -1, axis=0) - corners
    normals = np.column_stack([along[:, 1], -along[:, 0]]) / np.hypot(*along.T)[:, None]
    return np.column_stack([normals, (normals * corners).sum(axis=1)])


def _starts(counts: list[int] | Ints) -> Ints:
    return np.append(0, np.cumsum(counts, dtype=np.int64))
