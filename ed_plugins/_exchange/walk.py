"""The state of the search: a walk from one local optimum to another. It is plain data, so it can pause and pickle."""

from typing import NamedTuple

import numpy as np

from ed_plugins._exchange.active import Queue, empty_queue
from ed_plugins._exchange.penalties import FeasibilityPhase, Penalties
from ed_plugins._exchange.records import Record
from ed_plugins._exchange.solution import Solution

_NEGLIGIBLE = 3e-10
"""The smallest gain that is worth a move, as a share of an hour's cost."""


class Work(Record):
    """The work done, and that at which to pause: one for each cost of a unit, and one for each pair that is tried."""

    done: int
    limit: int


class Gains(Record):
    """What a move must save, in $."""

    negligible: float
    """Less is never worth a move."""
    required: float
    """What the iteration in progress asks for."""


class Iteration(Record):
    """One perturbation and the local search that follows it."""

    number: int
    """How many have begun."""
    start: int
    stop: int
    """The hours that this one may change."""
    largest_circuit: int
    """A circuit with so many members takes in more only for an equality."""


class Forcing(Record):
    """The term ``weight |x - target|`` by which a perturbation forces one output to move, in some hours."""

    is_on: bool
    output: int
    start: int
    stop: int
    target: float
    weight: float


class Imbalance(Record):
    """The surplus that rounding has left in the balances of one hour, for the next exchange there to cancel."""

    hour: int
    power: float
    heat: float


class Annealing(Record):
    """What the temperature depends on."""

    cycle_start: int
    cycle_stop: int
    """The iterations of the present cycle of cooling."""
    typical_rise: float
    """A running median of what an iteration adds to the cost, if it adds anything."""


class Exchange(Record):
    """The exchange in hand. In one *round*, an active output, the mover, tries one partner after another."""

    mover: int
    partner: int
    start: int
    stop: int
    """The *window*: the hours in which the two may move."""
    turn: int
    """The partner's place among the movable outputs."""
    turns_left: int


class Walk(NamedTuple):
    """Everything that changes as the search runs, but the random generator."""

    current: Solution
    accepted: Solution
    """Where the walk returns if the iteration in progress is rejected."""
    best: Solution
    """The incumbent, which is always feasible."""
    queue: Queue
    work: Work
    gains: Gains
    iteration: Iteration
    forcing: Forcing
    imbalance: Imbalance
    annealing: Annealing
    exchange: Exchange
    feasibility: FeasibilityPhase
    penalties: Penalties | None
    """None for a form without inequality rows, or with hard ones."""


def start_walk(start: Solution, penalties: Penalties | None) -> Walk:
    """Return a walk that begins at a feasible dispatch."""
    current, accepted, best = (Solution(*map(np.copy, start)) for _ in range(3))
    return Walk(
        current,
        accepted,
        best,
        empty_queue(start.x.shape[1]),
        Work.new(),
        Gains.new(negligible_gain(start)),
        Iteration.new(),
        Forcing.new(),
        Imbalance.new(),
        Annealing.new(),
        Exchange.new(),
        FeasibilityPhase.new(),
        penalties,
    )


def negligible_gain(solution: Solution) -> float:
    """Return the gain in $ that is too small for a move near this solution."""
    return _NEGLIGIBLE * np.abs(solution.cost).sum() / len(solution.cost)
