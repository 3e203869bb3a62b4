"""The nearest point within a box that meets some linear constraints, by Newton's method on their multipliers.

The move ``d`` minimises ``sum(d_j^2 / mobility_j) + sum(excess_i(d)^2) / softness``. So the constraints are all but
hard, yet there is one solution even if they depend on each other or conflict, and it is continuous in the data. For
multipliers ``y``, the move is ``-mobility A'y`` clipped to the box. The dual is concave and piecewise quadratic, with
the gradient ``excess(d) - softness y``. It is maximised over a *working set* of constraints, which the broken ones
join and those whose multiplier falls to zero leave. The others cost one sparse product each time that set is solved.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.workspace import clipped
from ed_plugins._system.curves import Bools, Floats, Ints

_SOFTNESS = 1e-8
"""About the share of an excess that one solution leaves."""
_SOLVED = 1e-9
"""The gradient that counts as zero, as a share of the largest excess at the start."""
_CANCELLATION = 1e-14
"""The same as a share of the largest multiplier, which is huge if constraints conflict."""
_STUCK = 1e-3
"""A move of less than this share of the largest excess is none."""
_MOST_WORKING = 2000
_SPARE_STEPS = 100


class Constraints(NamedTuple):
    """Sparse constraints ``excess + sum(slope d[place]) <= 0``, or ``= 0``, on a move ``d``. Places rise in each."""

    n_stated: Ints
    """One number: how many there are at present."""
    excess: Floats
    is_equality: Bools
    start: Ints
    """The entries of constraint ``i`` are ``start[i]:start[i + 1]``."""
    places: Ints
    slopes: Floats


class Solver(NamedTuple):
    """The problem in hand, and the arrays in which it is solved."""

    constraints: Constraints

    # For each place

    mobility: Floats
    low: Floats
    high: Floats
    """The window, within which the point lies and stays."""
    wanted: Floats
    """The move before it is clipped."""
    move: Floats
    speed: Floats
    """How fast `wanted` changes along the direction."""
    enters: Floats
    leaves: Floats
    """The lengths of a step between which `wanted` is within the window."""
    scattered: Floats
    """Zero between uses."""

    # For each constraint

    multipliers: Floats
    gradient: Floats
    is_working: Bools

    # For each member of the working set

    working: Ints
    direction: Floats
    factor: Floats
    first_entry: Ints
    """The Cholesky factor of the dual's curvature, and the column before which each of its rows is zero."""


def solver_for(mobility: Floats, n_constraints: int, n_entries: int) -> Solver:
    """Return a solver with room for so many constraints, and entries in all of them."""
    size = len(mobility)
    n_working = min(n_constraints, _MOST_WORKING)
    constraints = Constraints(
        n_stated=np.zeros(1, np.int64),
        excess=np.empty(n_constraints),
        is_equality=np.empty(n_constraints, bool),
        start=np.zeros(n_constraints + 2, np.int64),
        places=np.empty(n_entries, np.int64),
        slopes=np.empty(n_entries),
    )
    return Solver(
        constraints=constraints,
        mobility=mobility,
        low=np.empty(size),
        high=np.empty(size),
        wanted=np.empty(size),
        move=np.empty(size),
        speed=np.empty(size),
        enters=np.empty(size),
        leaves=np.empty(size),
        scattered=np.zeros(size),
        multipliers=np.empty(n_constraints),
        gradient=np.empty(n_constraints),
        is_working=np.empty(n_constraints, bool),
        working=np.empty(n_working, np.int64),
        direction=np.empty(n_working),
        factor=np.empty((n_working, n_working)),
        first_entry=np.empty(n_working, np.int64),
    )


@jitable
def move_to_nearest(solver: Solver, x: Floats, places: Span) -> bool:
    """Move some places of `x` onto the constraints, which are rescaled. Return whether it moved to speak of."""
    largest_excess = _normalise(solver)
    _begin(solver, places)
    for _ in range(_SPARE_STEPS + 2 * solver.constraints.n_stated[0]):
        size = _list_working(solver)
        tolerance = _SOLVED * largest_excess + _CANCELLATION * _largest_multiplier(solver, size)
        if _set_gradient(solver, size) > tolerance:
            _factorise(solver, size)
            _set_direction(solver, size)
            _step(solver, x, places, size)
        elif not _admit_broken(solver, size, tolerance):
            break
    farthest = 0.0
    for place in range(places.first, places.stop):
        x[place] = clipped(x[place] + solver.wanted[place], solver.low[place], solver.high[place])
        farthest = max(farthest, solver.move[place] ** 2 / solver.mobility[place])
    return np.sqrt(farthest) > _STUCK * largest_excess


@jitable
def _normalise(solver: Solver) -> float:
    """Scale each constraint so that its excess is a distance, or to zero if nothing in it can move.

    Return the largest excess.
    """
    constraints = solver.constraints
    largest = 0.0
    for i in range(constraints.n_stated[0]):
        squares = 0.0
        for entry in range(constraints.start[i], constraints.start[i + 1]):
            place = constraints.places[entry]
            if solver.low[place] < solver.high[place]:
                squares += solver.mobility[place] * constraints.slopes[entry] ** 2
        scale = 1.0 / np.sqrt(squares) if squares > 0.0 else 0.0
        for entry in range(constraints.start[i], constraints.start[i + 1]):
            constraints.slopes[entry] *= scale
        constraints.excess[i] *= scale
        largest = max(largest, abs(constraints.excess[i]) if constraints.is_equality[i] else constraints.excess[i])
    return largest


@jitable
def _begin(solver: Solver, places: Span) -> None:
    """Start with no move, and with the equalities and the broken inequalities as the working set."""
    constraints = solver.constraints
    for place in range(places.first, places.stop):
        solver.wanted[place] = 0.0
        solver.move[place] = 0.0
    for i in range(constraints.n_stated[0]):
        is_empty = constraints.start[i] == constraints.start[i + 1]
        solver.multipliers[i] = 0.0
        solver.is_working[i] = not is_empty and (constraints.is_equality[i] or constraints.excess[i] > 0.0)


@jitable
def _list_working(solver: Solver) -> int:
    """List the working set in the constraints' order, as far as there is room, and return its size."""
    size = 0
    for i in range(solver.constraints.n_stated[0]):
        if solver.is_working[i] and size < len(solver.working):
            solver.working[size] = i
            size += 1
    return size


@jitable
def _largest_multiplier(solver: Solver, size: int) -> float:
    largest = 0.0
    for member in range(size):
        largest = max(largest, abs(solver.multipliers[solver.working[member]]))
    return largest


@inlined
def _product(constraints: Constraints, i: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(constraints.start[i], constraints.start[i + 1]):
        total += constraints.slopes[entry] * vector[constraints.places[entry]]
    return total


@jitable
def _set_gradient(solver: Solver, size: int) -> float:
    """Set the gradient of the working set, and return its largest size."""
    constraints = solver.constraints
    largest = 0.0
    for member in range(size):
        i = solver.working[member]
        excess = constraints.excess[i] + _product(constraints, i, solver.move)
        solver.gradient[i] = excess - _SOFTNESS * solver.multipliers[i]
        largest = max(largest, abs(solver.gradient[i]))
    return largest


@jitable
def _admit_broken(solver: Solver, size: int, tolerance: float) -> bool:
    """Let the constraints that the move breaks join the working set. Return whether any did."""
    constraints = solver.constraints
    admitted = 0
    for i in range(constraints.n_stated[0]):
        if solver.is_working[i] or size + admitted == len(solver.working):
            continue
        if constraints.excess[i] + _product(constraints, i, solver.move) > tolerance:
            solver.is_working[i] = True
            admitted += 1
    return admitted > 0


@jitable
def _factorise(solver: Solver, size: int) -> None:
    """Factorise ``A mobility A' + softness`` over the working set and the places that are not clipped.

    Constraints come hour by hour, so most rows of the factor begin shortly before the diagonal.
    """
    constraints, factor = solver.constraints, solver.factor
    for row in range(size):
        i = solver.working[row]
        _scatter_free(solver, i)
        first = _first_overlapping(solver, row)
        solver.first_entry[row] = first
        for column in range(first, row + 1):
            rest = _product(constraints, solver.working[column], solver.scattered)
            for k in range(max(first, solver.first_entry[column]), column):
                rest -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            else:
                factor[row, row] = np.sqrt(max(rest, 0.0) + _SOFTNESS)
        for entry in range(constraints.start[i], constraints.start[i + 1]):
            solver.scattered[constraints.places[entry]] = 0.0


@jitable
def _scatter_free(solver: Solver, i: int) -> None:
    """Write a constraint's slopes times the mobility into `scattered`, at the places that are not clipped."""
    constraints = solver.constraints
    for entry in range(constraints.start[i], constraints.start[i + 1]):
        place = constraints.places[entry]
        if solver.move[place] == solver.wanted[place] and solver.low[place] < solver.high[place]:
            solver.scattered[place] = solver.mobility[place] * constraints.slopes[entry]


@jitable
def _first_overlapping(solver: Solver, member: int) -> int:
    """Return the first member of the working set that does not end before the first place of the given one."""
    constraints = solver.constraints
    first_place = constraints.places[constraints.start[solver.working[member]]]
    other = 0
    while constraints.places[constraints.start[solver.working[other] + 1] - 1] < first_place:
        other += 1
    return other


@jitable
def _set_direction(solver: Solver, size: int) -> None:
    """Solve for Newton's direction, by substituting forwards and then backwards."""
    factor, direction = solver.factor, solver.direction
    for row in range(size):
        rest = solver.gradient[solver.working[row]]
        for column in range(solver.first_entry[row], row):
            rest -= factor[row, column] * direction[column]
        direction[row] = rest / factor[row, row]
    for row in range(size - 1, -1, -1):
        direction[row] /= factor[row, row]
        for column in range(solver.first_entry[row], row):
            direction[column] -= factor[row, column] * direction[row]


@inlined
def _length_to_zero(solver: Solver, member: int) -> float:
    """Return the length of the step that takes an inequality's multiplier to zero; infinity if none does."""
    i = solver.working[member]
    if solver.constraints.is_equality[i] or solver.direction[member] >= 0.0:
        return np.inf
    return -solver.multipliers[i] / solver.direction[member]


@jitable
def _step(solver: Solver, x: Floats, places: Span, size: int) -> None:
    """Go along the direction to the dual's maximum, or until a multiplier is zero and its constraint leaves."""
    length = np.inf
    for member in range(size):
        length = min(length, _length_to_zero(solver, member))
    if length > 0.0:
        _set_speeds(solver, x, places, size)
        length = min(length, _best_length(solver, places, size))
        for place in range(places.first, places.stop):
            solver.wanted[place] += length * solver.speed[place]
            solver.move[place] = clipped(
                solver.wanted[place], solver.low[place] - x[place], solver.high[place] - x[place]
            )
    for member in range(size):
        i = solver.working[member]
        if _length_to_zero(solver, member) <= length:
            solver.multipliers[i] = 0.0
            solver.is_working[i] = False
        else:
            solver.multipliers[i] += length * solver.direction[member]


@jitable
def _set_speeds(solver: Solver, x: Floats, places: Span, size: int) -> None:
    """Set how fast each place goes along the direction, and when it enters and leaves its window."""
    constraints, speed = solver.constraints, solver.speed
    for place in range(places.first, places.stop):
        speed[place] = 0.0
    for member in range(size):
        i = solver.working[member]
        for entry in range(constraints.start[i], constraints.start[i + 1]):
            speed[constraints.places[entry]] -= constraints.slopes[entry] * solver.direction[member]
    for place in range(places.first, places.stop):
        speed[place] *= solver.mobility[place]
        to_low = to_high = 0.0
        if speed[place] != 0.0:
            to_low = (solver.low[place] - x[place] - solver.wanted[place]) / speed[place]
            to_high = (solver.high[place] - x[place] - solver.wanted[place]) / speed[place]
        solver.enters[place] = max(min(to_low, to_high), 0.0)
        solver.leaves[place] = max(to_low, to_high, 0.0)


@jitable
def _best_length(solver: Solver, places: Span, size: int) -> float:
    """Return the length at which the dual stops rising along the direction.

    Its slope falls by ``speed^2 / mobility`` for each place while that is within its window. Newton's steps on the
    slope never overshoot, since they stop where a place enters.
    """
    first_slope = 0.0
    least_curvature = 0.0
    for member in range(size):
        first_slope += solver.direction[member] * solver.gradient[solver.working[member]]
        least_curvature += _SOFTNESS * solver.direction[member] ** 2
    length = 0.0
    while True:
        slope = first_slope - least_curvature * length
        curvature = least_curvature
        next_entry = next_exit = np.inf
        for place in range(places.first, places.stop):
            enters, leaves = solver.enters[place], solver.leaves[place]
            if enters == leaves:
                continue
            own_curvature = solver.speed[place] ** 2 / solver.mobility[place]
            slope -= own_curvature * (clipped(length, enters, leaves) - enters)
            if length < enters:
                next_entry = min(next_entry, enters)
            elif length < leaves:
                curvature += own_curvature
                next_exit = min(next_exit, leaves)
        root = length + max(slope, 0.0) / curvature
        if not root > min(next_entry, next_exit):
            return root
        length = min(root, next_entry)
