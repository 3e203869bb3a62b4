"""Sequential quadratic programming, with PIQP (Schwan, Jiang, Kuhn and Jones 2023) for each step.

A step minimises the Lagrangian's second-order model within the linearised constraints. The steps end when that model
has foretold the new point's slopes and constraints, so a quadratic program takes one. There is no line search: whoever
uses a result proves a bound from it or asks whether it converged.
"""

from typing import NamedTuple

import numpy as np
import piqp

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex.program import Point, Program, typical_slope
from ed_plugins.baselines._convex.segments import concave_bends
from ed_plugins.baselines._convex.sums import has_term
from ed_plugins.baselines._convex.triplets import Triplets

_MOST_STEPS = 30
_STIFFENING = 2.0
"""The factor on the Hessian for each step beyond `Stepping.free_steps`."""
_MOST_ITERATIONS = 100
"""Of PIQP, in one step."""
_MOST_UNTIMED = 5_000
"""Variables. A step with fewer ends so soon that it need not be fitted into the time left."""
_MOST_ENTRIES, _OPERATIONS_A_SECOND = 1e8, 2e9
"""Of a factorisation. The entries take about 1 GB."""
_ROUNDING = 1e-15
"""The share of a constraint's value that no step can mend."""
_ROOM = 1e-11
"""The share of its level that a strict row keeps to spare, since rounding may not break it at all."""


class Solution(NamedTuple):
    """Where the steps ended."""

    program: Program
    point: Point
    multipliers: Floats
    converged: bool

    @property
    def x(self) -> Floats:
        """The outputs, one hour after another. Those of plants are in MW, as in `without_water`."""
        return self.program.outputs(self.point.y).ravel()

    @property
    def prices(self) -> Floats:
        """``[hour][row]``: the multipliers of the rows."""
        return self.program.prices(self.multipliers)

    @property
    def water_prices(self) -> Floats:
        """``[hour][plant]``: what one more unit of inflow saves."""
        return self.program.water_prices(self.multipliers)

    def gains_from_disorder(self, accuracy: float) -> bool:
        """Whether the outputs break a row that the variables keep by filling their segments out of order."""
        program = self.program
        if not len(concave_bends(program.arrays)):
            return False
        in_order = program.at(np.append(program.variables(self.x), self.point.y[len(program.costs) :]))
        return program.breach(in_order) > program.breach(self.point) + accuracy


class _Step(NamedTuple):
    move: Floats
    multipliers: Floats
    solved: bool


def is_affordable(arrays: FormArrays, clock: Clock) -> bool:
    """Whether one factorisation fits into memory and the time left. Its band is the lesser of outputs and hours."""
    outputs, hours = len(arrays.lower), arrays.hours
    band = min(outputs, hours)
    entries = hours * (outputs * band + int(has_term(arrays.terms).sum()))
    return (
        not clock.out_of_time and entries <= _MOST_ENTRIES and entries * band <= _OPERATIONS_A_SECOND * clock.remaining
    )


def solve(program: Program, clock: Clock, accuracy: float) -> Solution | None:
    """Solve a program to `accuracy`, in MW and as a share of a typical slope.

    Return None if the first step seems infeasible or does not end in time.
    """
    point, multipliers, solution = program.at(program.start), np.zeros(len(program.floor)), None
    for number in range(_MOST_STEPS):
        hessian = program.hessian(point.y, multipliers)
        if number > program.stepping.free_steps:
            hessian = hessian._replace(value=hessian.value * _STIFFENING ** (number - program.stepping.free_steps))
        step = None if clock.out_of_time else _step(program, point, hessian, clock, accuracy)
        if step is None:
            break
        new = program.at(np.clip(point.y + step.move, program.lower, program.upper))
        multipliers = step.multipliers
        is_foretold = _is_foretold(program, point, new, hessian, multipliers, accuracy)
        point, solution = new, Solution(program, new, multipliers, is_foretold and step.solved)
        if is_foretold:
            break
    return solution


def _is_foretold(
    program: Program, old: Point, new: Point, hessian: Triplets, multipliers: Floats, accuracy: float
) -> bool:
    """Whether the model at the old point gave the constraints and the Lagrangian's slopes at the new one."""
    move = new.y - old.y
    missed = np.abs(new.constraints - old.constraints - old.jacobian.times(move))
    allowed = accuracy * new.jacobian.steepest() + _ROUNDING * np.sqrt(len(move)) * np.abs(new.constraints)
    if (missed > allowed).any():
        return False
    turn = new.gradient - old.gradient - new.jacobian.weighted_by(multipliers) + old.jacobian.weighted_by(multipliers)
    share = max(100 * accuracy, program.stepping.slope_error)
    return bool(np.abs(turn - hessian.times(move)).max() <= share * typical_slope(new.gradient))


def _limits_with_room(program: Program) -> tuple[Floats, Floats]:
    floor, roof = program.floor.copy(), program.roof.copy()
    strict = np.flatnonzero(program.sums.is_strict)
    floor[strict] *= 1 + _ROOM * np.sign(floor[strict])
    roof[strict] *= 1 - _ROOM * np.sign(roof[strict])
    return floor, roof


def _with_states(own: Triplets, running: Ints) -> Triplets:
    """Add a column for each running constraint's change, its *state*. Its row is ``own + state before - state``."""
    height, width = own.shape
    states = width + np.arange(running.size).reshape(running.shape)
    later, before = running[:, 1:].ravel(), states[:, :-1].ravel()
    parts = [
        (own.row, own.column, own.value),
        (later, before, np.ones(len(later))),
        (running.ravel(), states.ravel(), -np.ones(running.size)),
    ]
    return Triplets.of(parts, (height, width + running.size))


def _step(program: Program, point: Point, hessian: Triplets, clock: Clock, accuracy: float) -> _Step | None:
    """Solve the model at a point. PIQP sees costs in units of a typical slope, and constraints in MW.

    A running constraint becomes an equality that defines its state, and the state takes its limits.
    """
    money, steepest = typical_slope(point.gradient), point.jacobian.steepest()
    floor, roof = ((limit - point.constraints) / steepest for limit in _limits_with_room(program))
    own, running = point.jacobian
    jacobian = _with_states(own._replace(value=own.value / steepest[own.row]), running)
    size, width, stated = len(point.y), jacobian.shape[1], running.ravel()
    equal, levels = program.floor == program.roof, floor.copy()
    equal[stated] = True
    levels[stated] = 0.0
    solver = _solver(accuracy, np.abs(point.y).sum())
    solver.settings.eps_primal_inf = program.stepping.infeasibility_error
    solver.setup(
        P=hessian._replace(value=hessian.value / money, shape=(width, width)).to_scipy(),
        c=np.append(point.gradient / money, np.zeros(len(stated))),
        A=jacobian.rows(equal).to_scipy(),
        b=levels[equal],
        G=jacobian.rows(~equal).to_scipy(),
        h_l=floor[~equal],
        h_u=roof[~equal],
        x_l=np.append(program.lower - point.y, floor[stated]),
        x_u=np.append(program.upper - point.y, roof[stated]),
    )
    if size > _MOST_UNTIMED:
        solver.settings.max_iter = _iterations_in_time(solver, clock)
    if solver.settings.max_iter < 1:
        return None
    status, result = solver.solve(), solver.result
    if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
        return None
    multipliers = np.empty(len(equal))
    multipliers[equal] = -result.y
    multipliers[~equal] = result.z_l - result.z_u
    multipliers[stated] = (result.z_bl - result.z_bu)[size:]
    multipliers[(multipliers < 0) & (roof == np.inf)] = 0.0
    multipliers[(multipliers > 0) & (floor == -np.inf)] = 0.0
    if not (np.isfinite(result.x).all() and np.isfinite(multipliers).all()):
        return None
    return _Step(np.array(result.x[:size]), multipliers * money / steepest, status == piqp.PIQP_SOLVED)


def _solver(accuracy: float, total_output: float) -> piqp.SparseSolver:
    """Return a solver for one step. A step's own cost is near zero, so its gap is measured by the whole output."""
    solver = piqp.SparseSolver()
    solver.settings.max_iter = _MOST_ITERATIONS
    solver.settings.eps_abs = accuracy
    solver.settings.eps_rel = _ROUNDING
    solver.settings.eps_duality_gap_abs = accuracy * (1 + total_output / 100)
    solver.settings.eps_duality_gap_rel = accuracy
    return solver


def _iterations_in_time(solver: piqp.SparseSolver, clock: Clock) -> int:
    """Time PIQP's start and one iteration, a factorisation each. It has no clock, and cannot be interrupted."""
    began, solver.settings.max_iter = clock.elapsed, 1
    solver.solve()
    each = max(clock.elapsed - began, 1e-9) / 2
    return 0 if clock.out_of_time else int(min(clock.remaining / each - 1, _MOST_ITERATIONS))
