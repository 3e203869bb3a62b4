"""Standard streams on which a failed write does not end the command, so that it still saves its files."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


class GuardedStream:
    """A text stream that keeps its first failure in `error`, and drops what is written after it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: Exception | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Write a text, with escapes for the characters that the stream's encoding lacks."""
        if self.error is None:
            with self._keeping_failure():
                try:
                    self._stream.write(text)
                except UnicodeEncodeError:
                    self._stream.write(text.encode(self.encoding, "backslashreplace").decode(self.encoding))
        return len(text)

    def flush(self) -> None:
        """Write out what is buffered."""
        with self._keeping_failure():
            self._stream.flush()

    def isatty(self) -> bool:
        """Whether the stream is open on a terminal."""
        return not self._stream.closed and self._stream.isatty()

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self.error = self.error or error
            with suppress(OSError, ValueError):  # Python flushes again as it exits, and would fail aloud.
                _point_at_nothing(self._stream.fileno(), os.O_WRONLY)


def _point_at_nothing(descriptor: int, access: int) -> None:
    opened = os.open(os.devnull, access)
    if opened != descriptor:
        os.dup2(opened, descriptor)
        os.close(opened)
    os.set_inheritable(descriptor, True)


def _stand_in(descriptor: int, access: int) -> TextIO:
    """Return a stream for a descriptor that was closed at the start, and that the next file opened would take."""
    _point_at_nothing(descriptor, access)
    return open(descriptor, "w", closefd=False)


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard standard output and standard error, and yield the first."""
    output = GuardedStream(sys.stdout or _stand_in(1, os.O_RDONLY))  # so that a write to it fails
    messages = GuardedStream(sys.stderr or _stand_in(2, os.O_WRONLY))
    with redirect_stdout(output), redirect_stderr(messages):
        yield output


@contextmanager
def output_for_python_alone() -> Iterator[None]:
    """Send whatever compiled code prints to standard error. HiGHS prints a line now and then, whatever its options."""
    output = sys.__stdout__
    if output is None or sys.stderr is None or sys.stdout is not output:
        yield
        return
    output.flush()
    original = os.dup(1)
    with os.fdopen(os.dup(1), "w", encoding=output.encoding, errors=output.errors) as own, redirect_stdout(own):
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(original, 1)
            os.close(original)
