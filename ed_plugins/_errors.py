"""The exceptions and the warning that users can catch."""

from collections.abc import Iterable
from difflib import get_close_matches


class DispatchError(Exception):
    """The root of every error that ed-plugins raises on purpose."""


class InputError(DispatchError, ValueError):
    """Data or an argument is invalid or not supported. The message names the file, unit and field."""


class SolverError(DispatchError, RuntimeError):
    """A solver failed, or gave a bound that a feasible dispatch contradicts."""


class InputWarning(UserWarning):
    """The input was read, but part of it is unused or implausible."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" for the known name nearest to `word`, or "" if none is near."""
    nearest = get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
