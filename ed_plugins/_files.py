"""Atomic writes and bounded reads, for every file the library touches."""

import json
import os
import secrets
from pathlib import Path
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._limits import MAX_FILE_BYTES, MAX_NESTING

PathLike = str | os.PathLike[str]


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Write the whole of `content` to `path`, or leave what was there untouched."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        try:
            with scratch.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error


def read_bytes(path: PathLike) -> bytes:
    """Read a file of at most `MAX_FILE_BYTES`."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', None) or error}") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return content


def read_json(path: PathLike) -> Any:
    """Parse a JSON file. A repeated key is an error, because one of its values would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise ValueError(f"the key {key!r} appears twice in one object")
            found[key] = value
        return found

    content = read_bytes(path)
    try:
        return json.loads(content, object_pairs_hook=without_repeats)
    except RecursionError:
        raise InputError(f"{path}: the JSON nests deeper than the limit of {MAX_NESTING}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def check_format(data: Any, version: int, where: object) -> dict[str, Any]:
    """Return a stored object without its ``format`` key, which must be `version`."""
    if not isinstance(data, dict):
        raise InputError(f"{where}: expected a JSON object at the top level")
    if "format" not in data:
        raise InputError(f'{where}: format: is required; add "format": {version}')
    if type(data["format"]) is not int or data["format"] != version:
        raise InputError(f"{where}: format: this release reads version {version}, not {data['format']!r}")
    return {key: value for key, value in data.items() if key != "format"}


def json_text(value: Any, indent: str = "") -> str:
    """Lay JSON out for reading: one key of the top object, and one row of each table, to a line."""
    inner = indent + "  "
    if isinstance(value, dict) and value and len(indent) < 4:
        rows = [f"{inner}{json.dumps(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}" + ("" if indent else "\n")
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
        return "[\n" + ",\n".join(inner + json.dumps(row, allow_nan=False) for row in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
