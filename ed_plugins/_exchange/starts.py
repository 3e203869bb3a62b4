"""First schedules for many units, by the method of multipliers (Hestenes 1969; Powell 1969), one unit at a time.

Each unit in turn takes the path through a grid of its power that minimises the augmented Lagrangian of the balances,
``cost - price x surplus + weight / 2 x surplus^2`` summed over the hours. The prices then move against the surpluses,
and the weight grows. The more units there are, the nearer this comes to the optimum, whereas exchanges have the more
to do.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._exchange.curves import permitted_among
from ed_plugins._exchange.space import ROUNDING, Space
from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._restore.balance import delivery
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import equality_residuals
from ed_plugins._system.cost import output_costs
from ed_plugins._system.curves import HIGH, LOW, Floats, Ints

_EVEN_POINTS, _MOST_BREAKPOINTS = 48, 24
_WEIGHTS = np.geomspace(0.01, 20.0, 200)
"""The weight in each sweep, in units of a typical slope over a typical range of power."""
_PRICE_STEP = 0.1
"""The share of the method's usual step that the prices take in one sweep."""


class _Grid(NamedTuple):
    """The powers that each unit may take, in rising order."""

    powers: Floats
    costs: Floats
    """``[unit][point]``; a short row repeats its last point."""
    sizes: Ints
    lower: Floats
    upper: Floats
    """``[hour][unit]``: the limits."""


class _Paths(NamedTuple):
    """Room for the dynamic programme of one unit."""

    cost: Floats
    predecessor: Ints
    """``[hour][point]``: the cost of the cheapest path that ends here, and its point in the hour before."""
    deque: Ints


class _Iterate(NamedTuple):
    """Where the method stands."""

    x: Floats
    """``[hour][unit]``."""
    surplus: Floats
    prices: Floats
    """One of each an hour."""
    weight: float


class LagrangianStarts:
    """Makes one schedule after another, a sweep over the units at a time. They are only nearly balanced."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._grid = grid = _grid_of(space)
        hours, points = len(space.lower), grid.sizes.max()
        self._paths = _Paths(np.empty((hours, points)), np.zeros((hours, points), np.int64), np.empty(points, np.int64))
        widths = np.maximum(np.ptp(grid.powers[space.movable], axis=1), ROUNDING)
        slopes = (grid.costs[space.movable, -1] - grid.costs[space.movable, 0]) / widths
        self._first_price = float(np.median(slopes))
        typical_slope = abs(self._first_price) or space.steepest_cost or 1.0
        self._weights = typical_slope / np.median(widths) * _WEIGHTS
        self._sweeps = 0

    def advance(self) -> Floats | None:
        """Make one more sweep, and return the schedule if it was the last."""
        sweep = self._sweeps % len(_WEIGHTS)
        if sweep == 0:
            self._iterate = self._random_iterate()
        iterate = self._iterate._replace(weight=self._weights[sweep])
        _sweep(self._space.arrays, self._grid, self._paths, iterate, self._rng.permutation(self._space.movable))
        self._sweeps += 1
        return iterate.x.ravel() if sweep + 1 == len(_WEIGHTS) else None

    def _random_iterate(self) -> _Iterate:
        x = self._rng.uniform(self._space.lower, self._space.upper)
        surplus = equality_residuals(self._space.arrays, x.reshape(1, -1))[0]
        return _Iterate(x, surplus, np.full(len(x), self._first_price), self._weights[0])


def _grid_of(space: Space) -> _Grid:
    points = [_grid_points(space, unit) for unit in range(len(space.arrays.lower))]
    sizes = np.array([len(found) for found in points])
    powers = np.array([np.pad(found, (0, sizes.max() - len(found)), "edge") for found in points])
    without_tariffs = space.arrays._replace(tariffs=space.arrays.tariffs[:0])
    costs = output_costs(without_tariffs, powers.T).T.copy()
    return _Grid(powers, costs, sizes, space.lower, space.upper)


def _grid_points(space: Space, unit: int) -> Floats:
    """Return the permitted among some breakpoints, the points one or two ramps from them, and evenly spaced ones."""
    arrays = space.arrays
    breakpoints = space.breakpoints[space.breakpoint_start[unit] : space.breakpoint_start[unit + 1]]
    breakpoints = breakpoints[:: 1 + len(breakpoints) // _MOST_BREAKPOINTS]
    ramps = np.outer([arrays.ramp_up[unit], arrays.ramp_down[unit]], [-2, -1, 1, 2])
    segments = arrays.segments[arrays.segment_start[unit] : arrays.segment_start[unit + 1]]
    even = np.linspace(segments[0, LOW], segments[-1, HIGH], _EVEN_POINTS)
    points = np.concatenate([breakpoints, np.add.outer(ramps, breakpoints).ravel(), even])
    return np.unique(permitted_among(points, segments))


@lean_kernel
def _sweep(arrays: FormArrays, grid: _Grid, paths: _Paths, iterate: _Iterate, order: Ints) -> None:
    for unit in order:
        _reschedule(by_reference(arrays), by_reference(grid), by_reference(paths), by_reference(iterate), unit)
        for hour in range(len(iterate.x)):
            iterate.prices[hour] -= _PRICE_STEP / len(order) * iterate.weight * iterate.surplus[hour]


@jitable
def _reschedule(arrays: FormArrays, grid: _Grid, paths: _Paths, iterate: _Iterate, unit: int) -> None:
    """Move a unit to its cheapest path, if the grid has any."""
    powers, last_hour = grid.powers[unit, : grid.sizes[unit]], len(iterate.x) - 1
    for hour in range(last_hour + 1):
        _write_lagrangian(arrays, grid, iterate, hour, unit, paths.cost[hour])
        if hour > 0:
            _extend_paths(paths, powers, hour, arrays.ramp_up[unit], arrays.ramp_down[unit])
    chosen = 0
    for k in range(len(powers)):
        if paths.cost[last_hour, k] < paths.cost[last_hour, chosen]:
            chosen = k
    if paths.cost[last_hour, chosen] < np.inf:
        for hour in range(last_hour, -1, -1):
            _move_unit(arrays, iterate, hour, unit, powers[chosen])
            chosen = paths.predecessor[hour, chosen]


@jitable
def _write_lagrangian(arrays: FormArrays, grid: _Grid, iterate: _Iterate, hour: int, unit: int, out: Floats) -> None:
    """Write one hour's term of the augmented Lagrangian at each of a unit's points, or infinity outside its limits."""
    powers, costs = grid.powers[unit], grid.costs[unit]
    low, high = grid.lower[hour, unit], grid.upper[hour, unit]
    present_power, present_surplus = iterate.x[hour, unit], iterate.surplus[hour]
    price = iterate.prices[hour]
    tariff = arrays.tariffs[hour, unit] if len(arrays.tariffs) else 0.0
    slope, bend = delivery(arrays, iterate.x[hour], unit)
    for k in range(grid.sizes[unit]):
        step = powers[k] - present_power
        surplus = present_surplus + (slope - bend * step) * step
        lagrangian = costs[k] + tariff * powers[k] + (0.5 * iterate.weight * surplus - price) * surplus
        out[k] = lagrangian if low <= powers[k] <= high else np.inf


@jitable
def _extend_paths(paths: _Paths, powers: Floats, hour: int, up: float, down: float) -> None:
    """Add to each point the cheapest path of the hour before within its ramps.

    That is a sliding minimum. ``deque[head:tail]`` holds the sources that may yet be it, cheapest first.
    """
    before, deque = paths.cost[hour - 1], paths.deque
    head = tail = source = 0
    for k in range(len(powers)):
        while source < len(powers) and powers[source] <= powers[k] + down + ROUNDING:
            while tail > head and before[deque[tail - 1]] >= before[source]:
                tail -= 1
            deque[tail] = source
            tail += 1
            source += 1
        while powers[deque[head]] < powers[k] - up - ROUNDING:
            head += 1
        paths.predecessor[hour, k] = deque[head]
        paths.cost[hour, k] += before[deque[head]]


@jitable
def _move_unit(arrays: FormArrays, iterate: _Iterate, hour: int, unit: int, power: float) -> None:
    slope, bend = delivery(arrays, iterate.x[hour], unit)
    step = power - iterate.x[hour, unit]
    iterate.surplus[hour] += (slope - bend * step) * step
    iterate.x[hour, unit] = power
