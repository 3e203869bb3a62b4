"""The log of what is being compiled. It is apart from `_jit`, so that listening does not load Numba."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILE_LOG = logging.getLogger("ed_plugins.compiling")


class _AtFirstRecord(logging.Handler):
    def __init__(self, action: Callable[[str], None]) -> None:
        super().__init__()
        self._action, self._is_due = action, True

    def emit(self, record: logging.LogRecord) -> None:
        if self._is_due:
            self._is_due = False
            self._action(record.getMessage())


@contextmanager
def at_first_compile(action: Callable[[str], None]) -> Iterator[None]:
    """Call `action` with the message of the first kernel that is compiled within the block, if there is one."""
    handler, level = _AtFirstRecord(action), COMPILE_LOG.level
    COMPILE_LOG.addHandler(handler)
    COMPILE_LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        COMPILE_LOG.setLevel(level)
        COMPILE_LOG.removeHandler(handler)
