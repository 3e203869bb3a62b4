"""A system of several hours in the form that the bound's kernels take."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import Floats, Ints, arrays_of, bounds_of
from ed_plugins._system.system import System, once_per_system
from ed_plugins._system.units import Unit
from ed_plugins.baselines._dynamic._tables import Tables, breakpoints, build_tables, subdivided

LOW, HIGH, POINT = range(3)
"""The rows of a box of one hour's outputs: its limits, and the outputs at which its bound is reached."""
UP, DOWN = range(2)
"""The two ramps."""
_MOST_KNOTS = 4_000_000
"""Over all hours and units; a larger system gets coarser tables."""
_MOST_MARKS = 256
_FAN = np.array([0, 1, -1, 2, -2, 4, -4, 8, -8, 16, -16]) / 32
"""Where a table gets further knots around a known schedule, in widths of a cell."""
_BATCH_WORK = 10_000_000


class Balance(NamedTuple):
    """The loss coefficients, with diagonals such that ``-sum(under * d**2) <= d'Bd <= sum(over * d**2)``."""

    B: Floats
    B0: Floats
    B00: float
    under: Floats
    over: Floats


class Horizon(NamedTuple):
    """The units, grouped into kinds that share a cost table and ramp charges.

    Units are of one kind only if they can swap outputs freely. Sorting their outputs in every hour then keeps
    the cost, the balance and the ramps, so the bound need only consider sorted schedules.
    """

    kind: Ints
    ramps: Floats
    """``[UP or DOWN][unit]``: the largest change in MW, negative for DOWN. A missing ramp is the whole range."""
    tables: Tables
    marks: Floats
    mark_start: Ints
    """For each kind, the outputs between which its ramp charges are linear."""
    places: Floats
    """For each knot, where its output less each ramp, and then its output itself, lie as indices into `marks`."""
    balance: Balance
    typical_price: float
    """$/MWh: the mean steepness of the costs."""
    rounding: float
    """MW by which every constraint is loosened, so that rounding cannot cut off a feasible schedule."""
    batch: int
    """How many boxes a kernel may bound between two looks at the clock."""


def build_horizon(system: System, detail: int, exact_at: Floats | None = None) -> Horizon:
    """Return the system with about `detail` marks a unit, and cost tables that are exact at one schedule."""
    kind, units = _kinds(system)
    affordable = max(_MOST_KNOTS // (system.hours * len(kind)), 4)
    cells, ramps = min(4 * detail, affordable), np.array([_ramps(unit) for unit in units])
    marks = [_marks(unit, min(detail, affordable // 4, _MOST_MARKS)) for unit in units]
    required = [np.add.outer(own, [0.0, *ramp]).ravel() for own, ramp in zip(marks, ramps, strict=True)]
    if exact_at is not None and (room := cells * len(units) // len(exact_at)):
        for k, outputs in zip(kind, exact_at.reshape(system.hours, -1).T, strict=True):
            width = (units[k].pmax - units[k].pmin) / cells
            required[k] = np.append(required[k], np.add.outer(outputs, width * _FAN[:room]))
    tables = build_tables(units, required, cells)
    mark_start = np.cumsum([0, *map(len, marks)], dtype=np.int64)
    places = [
        np.interp(np.subtract.outer(outputs, [*ramps[k], 0.0]), marks[k], np.arange(*mark_start[k : k + 2]))
        for k, outputs in enumerate(np.split(tables.output, tables.start[1:-1]))
    ]
    return Horizon(
        kind=kind,
        ramps=ramps[kind].T.copy(),
        tables=tables,
        marks=np.concatenate(marks),
        mark_start=mark_start,
        places=np.vstack(places),
        balance=_balance(system),
        typical_price=_typical_price(tables),
        rounding=_rounding(system),
        batch=max(_BATCH_WORK // int(np.diff(tables.start)[kind].sum() + arrays_of(system).B.size), 1),
    )


def whole_boxes(system: System) -> Floats:
    """Return one box an hour that holds every feasible schedule."""
    lower, upper = (limits.reshape(system.hours, -1) for limits in bounds_of(system))
    return np.stack([lower - _rounding(system), upper + _rounding(system), (lower + upper) / 2], axis=1)


def _kinds(system: System) -> tuple[Ints, list[Unit]]:
    if system.loss is not None:
        return np.arange(len(system.units), dtype=np.int64), list(system.units)
    numbers: dict[Unit, int] = {}
    kind = [numbers.setdefault(unit, len(numbers)) for unit in system.units]
    return np.array(kind, dtype=np.int64), list(numbers)


def _ramps(unit: Unit) -> tuple[float, float]:
    span = unit.pmax - unit.pmin
    up, down = (span if ramp is None else min(ramp, span) for ramp in (unit.ramp_up, unit.ramp_down))
    return up, -down


def _marks(unit: Unit, count: int) -> Floats:
    """Return the breakpoints, outputs that are whole ramps away from them, and a grid that fills the gaps."""
    (up, down), marks, candidates = _ramps(unit), np.unique([unit.pmin, unit.pmax]), breakpoints(unit)
    for _ in range(count.bit_length()):
        if len(candidates) > count:
            break
        marks = np.unique(np.clip([unit.pmin, *candidates], unit.pmin, unit.pmax).round(9))
        candidates = np.add.outer(marks, [0.0, up, -up, down, -down])
        candidates = np.unique(candidates.clip(unit.pmin, unit.pmax).round(9))
    return subdivided(marks, 2 * (unit.pmax - unit.pmin) / count)


@once_per_system
def _balance(system: System) -> Balance:
    """Bound B by its eigenvalues with each output measured against its range, which spares units that move far."""
    arrays = arrays_of(system)
    under, over = np.zeros((2, system.n_power))
    if len(arrays.B):
        span = arrays.upper - arrays.lower
        eigenvalues = np.linalg.eigvalsh(arrays.B * np.outer(span, span))
        weight = np.divide(1.0, span**2, out=np.zeros_like(span), where=span > 0)
        under, over = max(-eigenvalues[0], 0.0) * weight, max(eigenvalues[-1], 0.0) * weight
    return Balance(arrays.B, arrays.B0, arrays.B00, under, over)


def _typical_price(tables: Tables) -> float:
    links = tables.joined[:-1]
    rise, run = np.abs(np.diff(tables.cost))[links].sum(), np.diff(tables.output)[links].sum()
    return float(rise / run) if rise > 0 and run > 0 else 1.0


def _rounding(system: System) -> float:
    arrays = arrays_of(system)
    return 1e-9 + 1e-14 * float(np.maximum(-arrays.lower, arrays.upper).sum())
