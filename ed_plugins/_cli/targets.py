"""The check of the files that a command will write, made before a long run and not after it."""

import os
from collections.abc import Iterable
from pathlib import Path

from ed_plugins._errors import InputError
from ed_plugins._files import cannot_write


def check_targets(targets: Iterable[Path | None], inputs: Iterable[str] = ()) -> None:
    """Raise `InputError` if a target cannot be written, or would replace an input or another target."""
    taken = {os.path.realpath(path) for path in inputs if os.path.lexists(path)}
    for path in filter(None, targets):
        try:
            fault = _fault(path)
        except OSError as error:
            raise cannot_write(path, error) from None
        if fault:
            raise InputError(f"{path}: cannot write: {fault}")
        if os.path.realpath(path) in taken:
            raise InputError(f"{path}: is also read or written by this command; choose another name")
        taken.add(os.path.realpath(path))


def _fault(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():  # a device or a pipe
        return None
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        return "its folder does not exist"
    return None if os.access(folder, os.W_OK) else "its folder is read-only"
