"""From a dispatch in any accepted form to a `Dispatch`."""

import os

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, read_json
from ed_plugins._system.dispatch import Dispatch, DispatchLike, as_dispatch
from ed_plugins._system.system import System

DispatchSource = DispatchLike | PathLike


def load_dispatch(system: System, source: DispatchSource) -> Dispatch:
    """Return a `Dispatch` of the system's shape from one, from its dictionary, from ``x`` or from a file."""
    if not isinstance(source, str | os.PathLike):
        return as_dispatch(system, source)
    data = read_json(source)
    try:
        return as_dispatch(system, data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
