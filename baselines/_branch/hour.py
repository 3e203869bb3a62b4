"""One hour of a system in the form that the kernels take, with their work space."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import SystemArrays, arrays_of
from ed_plugins._system.curves import C0, C1, C2, E, Floats, Ints
from ed_plugins._system.rows import EQUAL
from ed_plugins._system.system import System, once_per_system, once_per_unit
from ed_plugins.baselines._branch.tables import COST, GAP, OUTPUT, TERMS, Tables, count_priced

KIND, TWIN, LEAD = range(3)
"""What is known of each output: its table, or -1 for a CHP unit; the output before it among those of identical units,
or -1; and the output by which its unit is ordered among them, which for a CHP unit is the heat."""
OWN, OWN_END, FIRST, END = range(4)
"""The rows of `Space.hull` that hold an output's own vertices, and those in use, which may be its twin's."""


class Rows(NamedTuple):
    """The rows that are priced within the hour, equalities first. Each inequality is signed to read "at least"."""

    linear: Floats
    """``[equality][output]``: the coefficients."""
    slack: Floats
    typical: Floats
    """For each row, how far it is loosened for rounding, and the size of an ordinary price."""
    B: Floats
    B0: Floats
    B00: float
    bends: Floats
    """Two diagonals, `under` and `over`, such that ``-sum(under * d**2) <= d'Bd <= sum(over * d**2)``."""


class Space(NamedTuple):
    """What the price search reads and writes. A *choice* is a vertex for each output."""

    hull: Floats
    spans: Ints
    choices: Ints
    columns: Floats
    """For each choice: its surplus in each row, 1, and its cost. After them come each row's two unit columns."""
    linear: Floats
    levels: Floats
    tangent: Floats
    """The rows with the loss replaced by its tangent, and the outputs at which that touches."""
    prices: Floats
    """The latest prices, and the best."""
    basis: Ints
    matrix: Floats
    weights: Floats
    """The share of each choice in the relaxed dispatch."""


def space_for(tables: Tables, units: Ints, rows: Rows) -> Space:
    """Make room for the hulls and the price search of one thread."""
    size, count = len(units), len(rows.slack)
    sizes = np.append(np.diff(tables.start), count)[units[:, KIND]] + 2
    columns = np.zeros((3 * count + 2, count + 2))
    columns[: count + 2, count] = 1.0
    columns[count + 2 :, :count] = np.vstack([np.eye(count), -np.eye(count)])
    return Space(
        hull=np.zeros((sizes.sum() + 1, TERMS + count - len(rows.linear))),
        spans=np.repeat((sizes.cumsum() - sizes)[:, None], 4, axis=1),
        choices=np.zeros((count + 2, size), np.int64),
        columns=columns,
        linear=rows.linear.copy(),
        levels=np.zeros(count),
        tangent=np.zeros(size),
        prices=np.zeros((2, count + 1)),
        basis=np.zeros(count + 1, np.int64),
        matrix=np.zeros((count + 1, 2 * count + 2)),
        weights=np.zeros(count + 2),
    )


@once_per_system
def units_of(system: System) -> Ints:
    """Return KIND, TWIN and LEAD of each output.

    Identical units can swap outputs unless losses tell them apart. Sorting their outputs in every hour then keeps
    the cost, the rows and the ramps, so a bound need only consider sorted dispatches. Units that the losses treat
    alike, as in copies of a system, are not sorted, but still share a table.
    """
    arrays, numbers = arrays_of(system), dict[Hashable, int]()
    n_units, n_chp = arrays.n_units, arrays.n_chp
    records = (*system.units, *system.chp_units, *system.chp_units, *system.heat_units)
    labels = once_per_unit(lambda unit: numbers.setdefault(unit, len(numbers)), records)
    losses = [(b, np.sort(row).tobytes()) for b, row in zip(arrays.B0, arrays.B, strict=False)]
    kinds, last, units = dict[Hashable, int](), dict[int, int](), []
    for i, label in enumerate(labels):
        is_chp, is_chp_power = n_units <= i < n_units + 2 * n_chp, n_units <= i < n_units + n_chp
        kind = -1 if is_chp else kinds.setdefault((label, *losses[i : i + 1]), len(kinds))
        ordered = not is_chp_power and not (losses and i < n_units + 2 * n_chp)
        units.append((kind, last.get(label, -1) if ordered else -1, i + n_chp * is_chp_power))
        last |= {label: i} if ordered else {}
    return np.array(units, np.int64)


def rows_for(arrays: SystemArrays, tables: Tables, kinds: Ints, usage: Floats) -> tuple[Rows, Floats]:
    """Return the rows that one hour can price, and the typical prices of all rows.

    A typical price is the median steepness of the costs, against that of the row's terms. Units count by their `usage`,
    so that a dear one that stands idle, such as load shedding, does not set the scale.
    """
    linked, knots = tables.cell[:-1] != GAP, tables.knots
    travel = np.zeros((len(tables.start) - 1, knots.shape[1]))
    kind = np.repeat(np.arange(len(travel)), np.diff(tables.start))[:-1]
    np.add.at(travel, kind[linked], np.abs(np.diff(knots, axis=0))[linked])
    slopes = (travel / np.maximum(travel[:, [OUTPUT]], 1e-300))[kinds[kinds >= 0]]
    equal, means = arrays.senses == EQUAL, np.ones(knots.shape[1])
    means[COST] = np.abs(arrays.chp_costs[:, 1]).sum() / max(arrays.n_chp, 1) or 1.0
    for column in range(COST, len(means)):
        if (weights := (usage[kinds >= 0] + 1e-9) * (slopes[:, column] > 0)).any():
            means[column] = np.quantile(slopes[:, column], 0.5, weights=weights, method="inverted_cdf")
    price, steepness = means[COST], np.append(np.ones(equal.sum()), means[TERMS:])
    own = slice(count_priced(arrays))
    slack = arrays.slack * np.minimum(steepness, 1.0) + _rounding_of_rows(arrays, steepness)
    linear, typical = np.ascontiguousarray(arrays.terms[equal, :, C1]), price / steepness
    return Rows(linear, slack[own], typical[own], arrays.B, arrays.B0, arrays.B00, _bends(arrays)), typical


def _rounding_of_rows(arrays: SystemArrays, steepness: Floats) -> Floats:
    """Return more than the checker allows for rounding in each row. It could not follow a price that leans on less."""
    roundoff = (len(arrays.lower) + 100) * np.finfo(float).eps
    constants = np.abs(arrays.terms[:, :, C0]).sum(axis=1)
    return 8 * roundoff * (np.abs(arrays.levels).max(axis=1) + constants + steepness * np.abs(arrays.lower).sum())


def _bends(arrays: SystemArrays) -> Floats:
    """Return the least multiples of two diagonals that bound B. Any positive diagonals would be valid.

    Smooth costs can bear an allowance in proportion to their own curvature. Otherwise it goes to the units that make
    B bend that way, each output measured against its range.
    """
    bends, size = np.zeros((2, len(arrays.lower))), len(arrays.B)
    moving = np.flatnonzero(arrays.upper[:size] > arrays.lower[:size])
    if not len(moving):
        return bends
    curvature = np.append(arrays.curves[arrays.curve_start[: arrays.n_units], C2], arrays.chp_costs[:, 2])[moving]
    smooth = (curvature > 0).all() and not arrays.curves[:, E].any()
    scale = curvature**-0.5 if smooth else (arrays.upper - arrays.lower)[moving]
    scaled = arrays.B[np.ix_(moving, moving)] * np.outer(scale, scale)
    values, vectors = np.linalg.eigh(scaled)
    for side, sign in enumerate((-1, 1)):
        if (sign * values).max() > 0:
            shape = np.abs(vectors * np.maximum(sign * values, 0.0) @ vectors.T).sum(axis=1)
            shape = np.ones(len(moving)) if smooth else np.maximum(shape, 1e-3 * shape.max())
            most = np.linalg.eigvalsh(sign * scaled / np.sqrt(np.outer(shape, shape)))[-1]
            bends[side, moving] = max(most, 0.0) * shape / scale**2
    return bends
