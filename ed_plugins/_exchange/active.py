"""The queue of *active* outputs: those that have moved since they last looked for a partner.

The local search looks only at these, as with the don't-look bits of Bentley (1992), so a perturbation stays local.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._exchange.records import Record, Records
from ed_plugins._jit import jitable
from ed_plugins._system.curves import Ints


class Activity(Record):
    """Whether an output is in the queue, and the hours in which it has moved."""

    is_active: bool
    start: int
    stop: int


class Span(Record):
    """The part of the ring that is in use."""

    head: int
    length: int


class Queue(NamedTuple):
    """Outputs in the order in which they became active, each at most once."""

    ring: Ints
    used: Span
    activity: Records
    """An `Activity` for each output."""


def empty_queue(outputs: int) -> Queue:
    """Return a queue with room for so many outputs."""
    return Queue(np.zeros(outputs, np.int64), Span.new(), Activity.array(outputs))


@jitable
def is_empty(queue: Queue) -> bool:
    """Whether no output is active, so that the search is at a local optimum."""
    return queue.used.length == 0


@jitable
def activate(queue: Queue, output: int, start: int, stop: int) -> None:
    """Give an output another round of exchanges in these hours."""
    activity, used = queue.activity[output], queue.used
    if activity.is_active:
        activity.start = min(start, activity.start)
        activity.stop = max(stop, activity.stop)
    else:
        activity.is_active = True
        activity.start = start
        activity.stop = stop
        queue.ring[(used.head + used.length) % len(queue.ring)] = output
        used.length += 1


@jitable
def pop_active(queue: Queue) -> tuple[int, int, int]:
    """Take the output that has waited longest, with the start and stop of its hours."""
    output = queue.ring[queue.used.head]
    queue.used.head = (queue.used.head + 1) % len(queue.ring)
    queue.used.length -= 1
    activity = queue.activity[output]
    activity.is_active = False
    return output, activity.start, activity.stop
