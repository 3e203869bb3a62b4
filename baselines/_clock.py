"""The time limit of a search, and Ctrl-C."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from math import inf
from numbers import Real
from threading import Event, current_thread, main_thread
from time import perf_counter

from numba.core import event

from ed_plugins._errors import InputError


class OutOfTime(Exception):
    """Abandons a step that cannot finish before the time limit, or that Ctrl-C has overtaken."""


class _WorkingTime(event.Listener):
    """Seconds that stand still while Numba compiles. Its own lock lets only one thread do that at a time."""

    def __init__(self) -> None:
        self._depth, self._state = 0, (0.0, inf)
        """The seconds spent compiling, and when the present compilation began."""

    def now(self) -> float:
        spent, since = self._state
        return min(perf_counter(), since) - spent

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._state = self._state[0], perf_counter()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._state = self._state[0] + perf_counter() - self._state[1], inf


_TIME = _WorkingTime()
event.register("numba:compile", _TIME)


class Clock:
    """Counts seconds towards a limit, without those spent compiling. It also runs out when its `parent` does.

    Attributes
    ----------
    limit
        Seconds from the start.
    interrupted
        Set on Ctrl-C.
    """

    def __init__(self, time_limit: float | None = None, parent: "Clock | None" = None) -> None:
        self._started, self._parent = _TIME.now(), parent
        self.limit = inf if time_limit is None else float(time_limit)
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return _TIME.now() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(0.0, min(self.limit - self.elapsed, self._parent.remaining if self._parent else inf))

    @property
    def out_of_time(self) -> bool:
        """Whether time is up or the user pressed Ctrl-C."""
        return self.interrupted or not self.remaining or (self._parent is not None and self._parent.out_of_time)

    def expire(self) -> None:
        """End the run as out of time, because the next step cannot finish in what is left."""
        self.limit = 0.0


def check_limits(gap: object, time_limit: object, callback: object) -> None:
    """Raise `InputError` unless these arguments of a search are valid."""
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 <= float(gap) < inf:
        raise InputError(f"gap: must be a finite number, zero or more, not {gap!r}")
    if time_limit is not None and (
        isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not float(time_limit) >= 0
    ):
        raise InputError(f"time_limit: must be a number of seconds, zero or more, not {time_limit!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback: must be a function, not {callback!r}")


@contextmanager
def stopping_on_interrupt(clock: Clock) -> Iterator[None]:
    """Turn Ctrl-C into a flag that the search and the solver look at. A second Ctrl-C abandons the current step."""

    def note(*_: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    ours = current_thread() is main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except KeyboardInterrupt:
        clock.interrupted = True
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def beside(clock: Clock, work: Callable[[Event], object]) -> Iterator[None]:
    """Do `work` in another thread until its event is set, at the end of the block. An error in it ends the run."""
    stop = Event()
    with ThreadPoolExecutor(1, "ed-plugins") as pool:
        task = pool.submit(work, stop)
        task.add_done_callback(lambda ended: clock.expire() if ended.exception() else None)
        try:
            yield
        finally:
            stop.set()
            task.result()
