"""Atomic writes and bounded reads, for every file the library touches."""

import json
import os
import re
import reprlib
import secrets
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain
from pathlib import Path
from typing import Any

from ed_plugins._errors import InputError, InputWarning
from ed_plugins._limits import MAX_FILE_BYTES, MAX_JSON_OBJECTS, MAX_NESTING

PathLike = str | os.PathLike[str]
_LISTED = 12
_QUOTED = 100
_gathered: ContextVar[dict[str, tuple[str, list[str]]] | None] = ContextVar("gathered", default=None)


def warn(message: str, kind: str | None = None, item: str = "") -> None:
    """Tell the user that part of the input is unused or implausible.

    Within `gathering`, the warnings of one `kind` become the first of them, followed by the `item` of each other.
    """
    gathered = _gathered.get()
    if kind is None or gathered is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif kind in gathered:
        gathered[kind][1].append(item)
    else:
        gathered[kind] = (message, [])


@contextmanager
def gathering() -> Iterator[None]:
    """Hold back the warnings that have a kind, and give one of each kind unless an error makes them idle."""
    gathered: dict[str, tuple[str, list[str]]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for message, items in gathered.values():
        warn(f"{message}; likewise {listed(items)}" if items else message)


def listed(items: Iterable[object]) -> str:
    """Return the first few items with commas between them, and the number of the others."""
    texts = list(map(str, items))
    return ", ".join(texts[:_LISTED]) + (f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else "")


def shortened(text: str, most: int = _QUOTED) -> str:
    """Return a text for a message, without its middle if it has more than `most` characters."""
    return text if len(text) <= most else f"{text[: most // 2]}...{text[-most // 2 :]}"


def quoted(value: object) -> str:
    """Return a short ``repr`` of a value of any size."""
    return repr(shortened(value)) if isinstance(value, str) else shortened(reprlib.repr(value))


def cannot_write(where: object, error: Exception) -> InputError:
    """Return the error for a write that failed."""
    return InputError(f"{where}: cannot write: {getattr(error, 'strerror', None) or error}")


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Write the whole of `content` to `path`, or leave what was there untouched.

    A device or a pipe is written to as it is, because a file must not take its place.
    """
    try:
        data = content.encode() if isinstance(content, str) else content
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        raise cannot_write(path, error) from error


def _replace(target: Path, data: bytes) -> None:
    scratch = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with scratch.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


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


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Read a text file, with every kind of line end as a line feed.

    A byte-order mark decides the encoding, else `encoding` does, else it is UTF-8. Bytes that are not UTF-8 are
    read as Windows-1252, with a warning: legacy code pages agree on digits, so only names can suffer.
    """
    content = read_bytes(path)
    encoding = _marked_encoding(content) or encoding
    try:
        text = content.decode(encoding) if encoding else content.decode(errors="surrogateescape")
    except (LookupError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as {encoding}: {error}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stray := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, stray.start()) + 1
        warn(f"{path}: line {line} is not UTF-8 and is read as Windows-1252; --encoding names another code page")
        return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
    return text


def _marked_encoding(content: bytes) -> str | None:
    """Return the Unicode encoding shown by a byte-order mark or by the zero bytes of the first letters."""
    encoding = json.detect_encoding(content)
    return None if encoding == "utf-8" else encoding


def read_json(path: PathLike) -> Any:
    """Parse a JSON file."""
    return parse_json(read_text(path), path)


def parse_json(text: str, where: object, number: Callable[[str], Any] | None = None) -> Any:
    """Parse JSON, with `number` to convert numbers. A repeated key is an error, because a value would be lost."""
    too_deep = InputError(f"{where}: the JSON nests deeper than the limit of {MAX_NESTING}")
    if not text.strip():
        raise InputError(f"{where}: the file is empty")
    if sum(map(text.count, "[{" if number is None else "[{,")) > MAX_JSON_OBJECTS:
        raise InputError(f"{where}: the JSON has more entries than the limit of {MAX_JSON_OBJECTS:,}")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats, parse_float=number, parse_int=number)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise InputError(f"{where}: not valid JSON: {error}, at {text[error.pos : error.pos + 20]!r}") from None
    except ValueError as error:
        raise InputError(f"{where}: not valid JSON: {error}") from None
    except ArithmeticError:
        raise InputError(f"{where}: not valid JSON: the exponent of a number is out of range") from None
    if _depth(data) > MAX_NESTING:
        raise too_deep
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {quoted(key)} appears twice in one object")
        found[key] = value
    return found


def _depth(data: Any) -> int:
    depth, level = 0, [data] if isinstance(data, list | dict) else []
    while level:
        depth += 1
        children = chain.from_iterable(item.values() if isinstance(item, dict) else item for item in level)
        level = [child for child in children if isinstance(child, (list, dict))]
    return depth


def check_format(data: Any, version: int, where: object) -> dict[str, Any]:
    """Return a stored object without its ``format`` key, which must be `version` or an earlier one."""
    if not isinstance(data, dict):
        raise InputError(f"{where}: expected a JSON object at the top level")
    if "format" not in data:
        raise InputError(f'{where}: format: is required; add "format": {version}')
    if type(data["format"]) not in (int, float) or data["format"] not in range(1, version + 1):
        known = "version 1" if version == 1 else f"versions 1 to {version}"
        raise InputError(f"{where}: format: this release reads {known}, not {quoted(data['format'])}")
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
