"""From a catalogue name or a file to a system."""

import os
from pathlib import Path

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import PathLike, read_json
from ed_plugins._system.catalogue import catalogue_system, list_systems
from ed_plugins._system.system import System, system_from_dict

SystemLike = System | PathLike


def load_system(source: SystemLike) -> System:
    """Return the catalogue system with this name, or the system in this file. A `System` is returned as is."""
    if isinstance(source, System):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a System, a catalogue name or a path, not {type(source).__name__}")
    if isinstance(source, str) and source in list_systems():
        return catalogue_system(source)
    if not os.path.exists(source):  # noqa: PTH110 - unlike Path.exists, it takes any string
        raise InputError(f"{source}: no such file or catalogue system{suggestion(str(source), list_systems())}")
    return system_from_dict(read_json(source), source, Path(source).stem)
