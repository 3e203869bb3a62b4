"""One feasible point of a system, found without looking at cost, for the points that local repair cannot mend."""

from collections.abc import Mapping, Sequence

import numpy as np

from ed_plugins._restore.point import restore_rows
from ed_plugins._system.arrays import Floats, arrays_of, bounds_of
from ed_plugins._system.constraints import equality_residuals, infeasibility
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.system import System, once_per_system

_RANDOM_STARTS = 16
_LINEARISATIONS = 8
_NODE_LIMIT = 500
"""Nodes and not seconds, so that the anchor is the same on every machine."""


class _Rows:
    """Linear constraints on ``x`` and on further variables between 0 and 1."""

    def __init__(self, size: int) -> None:
        self.integer = [False] * size
        self.rows: list[tuple[Mapping[int, float], float, float]] = []

    def new_variable(self, integer: bool) -> int:
        self.integer.append(integer)
        return len(self.integer) - 1

    def add(self, terms: Mapping[int, float], low: float, high: float) -> None:
        self.rows.append((terms, low, high))

    def add_union(self, outputs: Sequence[int], parts: Sequence[Sequence[Sequence[float]]]) -> None:
        """Make the outputs a convex combination of the corners of exactly one part."""
        choices, corners = {}, {}
        for part in parts:
            choice = self.new_variable(integer=True)
            weights = {self.new_variable(integer=False): corner for corner in part}
            self.add({**dict.fromkeys(weights, 1.0), choice: -1.0}, 0.0, 0.0)
            choices[choice] = 1.0
            corners.update(weights)
        self.add(choices, 1.0, 1.0)
        for axis, output in enumerate(outputs):
            self.add({**{weight: corner[axis] for weight, corner in corners.items()}, output: -1.0}, 0.0, 0.0)

    def solve(self, lower: Floats, upper: Floats) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        count, extra = len(self.integer), len(self.integer) - len(lower)
        terms, low, high = zip(*self.rows, strict=True)
        entries = [(value, row, column) for row, found in enumerate(terms) for column, value in found.items()]
        values, rows, columns = zip(*entries, strict=True)
        result = milp(
            np.zeros(count),
            constraints=LinearConstraint(coo_array((values, (rows, columns)), shape=(len(terms), count)), low, high),
            integrality=self.integer,
            bounds=Bounds(np.pad(lower, (0, extra)), np.pad(upper, (0, extra), constant_values=1.0)),
            options={"node_limit": _NODE_LIMIT},
        )
        return None if result.x is None else result.x[: len(lower)]


def _linear_rows(system: System, around: Floats) -> _Rows:
    """State every constraint as linear rows, with the losses replaced by their tangent at `around`."""
    arrays, size = arrays_of(system), system.n_power
    rows = _Rows(len(around))
    surpluses = equality_residuals(arrays, around[None])[0]
    for hour in range(system.hours):
        power = around[hour * size : (hour + 1) * size]
        slopes = 1.0 - arrays.B0 - (2.0 * arrays.B @ power if len(arrays.B) else 0.0)
        target = slopes @ power - surpluses[hour]
        rows.add(dict(enumerate(slopes, hour * size)), target, target)
        for i, unit in enumerate(system.units):
            output = hour * size + i
            if unit.zones:
                rows.add_union([output], [[(low,), (high,)] for low, high in unit.segments()])
            if hour:
                rows.add({output: 1.0, output - size: -1.0}, -arrays.ramp_down[i], arrays.ramp_up[i])
    for i, chp_unit in enumerate(system.chp_units, len(system.units)):
        rows.add_union([i, i + len(system.chp_units)], convex_parts(chp_unit.region))
    if system.n_heat:
        rows.add(dict.fromkeys(range(size, len(around)), 1.0), arrays.heat_demand, arrays.heat_demand)
    return rows


def _first_restored(system: System, starts: Floats) -> Floats | None:
    arrays, points = arrays_of(system), starts.copy()
    restore_rows(arrays, points, np.ones(len(points), bool), False, np.arange(len(points), dtype=np.int64))
    feasible = points[infeasibility(arrays, points) == 0]
    return feasible[0] if len(feasible) else None


@once_per_system
def anchor_of(system: System) -> Floats | None:
    """Return a feasible point, from random starts or else from a feasibility MILP; None if neither finds one."""
    lower, upper = bounds_of(system)
    found = _first_restored(system, np.random.default_rng(0).uniform(lower, upper, (_RANDOM_STARTS, len(lower))))
    around = (lower + upper) / 2
    for _ in range(1 if system.loss is None else _LINEARISATIONS):
        if found is not None or (solution := _linear_rows(system, around).solve(lower, upper)) is None:
            break
        around = solution
        found = _first_restored(system, np.tile(around, (_RANDOM_STARTS, 1)))
    return found
