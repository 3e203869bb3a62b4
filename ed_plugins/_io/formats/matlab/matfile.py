"""The variables of a .mat file, through SciPy.

SciPy trusts the sizes and types that a file states. So the file is first inflated within the limits and checked, and
SciPy is given a copy that holds only its real matrices and structs.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from decimal import Decimal
from math import prod
from typing import Any

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._io.formats.matlab.workspace import Unread, Variable, Workspace
from ed_plugins._limits import MAX_CELLS, MAX_NESTING, MAX_ROWS, MAX_WORKBOOK_BYTES

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC, _OPAQUE, _COMPLEX = 2, range(6, 16), 17, 0x800
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_OTHER_KIND = "it is not a real matrix; save it as one, with full, table2array or cell2mat"
Element = tuple[int, memoryview]


def read_mat(content: bytes, where: str) -> Workspace:
    """Return the real matrices of a file of version 4 to 7. The field of a struct is named as in ``mpc.gen``."""
    from scipy.io import loadmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{where}: a .mat file of version 7.3 is not supported; save it again with save -v7")
    copier = _Copier(where, ">" if content[126:128] == b"MI" else "<")
    try:
        checked = (
            content if 0 in content[:4] else content[:116] + bytes(8) + content[124:_HEADER] + copier.copy(content)
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = loadmat(io.BytesIO(checked))
        arrays = [pair for name, value in loaded.items() for pair in _arrays(name, value)]
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in struct, zlib or anywhere in SciPy.
        raise InputError(f"{where}: not a readable .mat file: {error}") from None
    if sum(array.size for _, array in arrays) > MAX_CELLS:
        raise InputError(f"{where}: has more cells than the limit of {MAX_CELLS:,}")
    return Workspace(where, [Variable(name, _decimals(array)) for name, array in arrays], copier.unread)


def _decimals(array: np.ndarray) -> np.ndarray:
    """Return each number with the fewest digits that give it, at the precision in which it is stored."""
    distinct, places = np.unique(array.ravel(), return_inverse=True)
    numbers = np.array([Decimal(str(number).removesuffix(".0")) for number in distinct], dtype=object)
    return numbers[places].reshape(array.shape)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray) or value.ndim != 2 or not value.size:
        return
    if value.dtype.kind in "iuf":
        yield name, value
    for member in value.dtype.names or ():
        items = value[member].ravel()
        if len(items) == 1:
            yield from _arrays(f"{name}.{member}", items[0])
        elif all(item.size == 1 and item.dtype.kind in "iuf" for item in items):  # A struct to each unit.
            yield f"{name}.{member}", np.array([[item.item() for item in items]])


class _Copier:
    """Walks the elements of a version 5 file. `order` is its byte order."""

    def __init__(self, where: str, order: str) -> None:
        self.where, self.order = where, order
        self.unread: dict[str, Unread] = {}
        self.bytes = self.cells = self.arrays = 0

    def copy(self, content: bytes) -> bytes:
        if content[124:_HEADER] not in (b"\x00\x01IM", b"\x01\x00MI"):
            raise ValueError("its header is not MATLAB's")
        copies = []
        for kind, body in self._elements(memoryview(content)[_HEADER:]):
            element = next(self._elements(self._inflated(body))) if kind == _COMPRESSED else (kind, body)
            copies.append(self._matrix(element, "", 0))
        return b"".join(self._packed(_MATRIX, copy) for copy in copies if copy)

    def _inflated(self, body: memoryview) -> memoryview:
        inflated = zlib.decompressobj().decompress(body, MAX_WORKBOOK_BYTES - self.bytes + 1)
        self.bytes += len(inflated)
        if self.bytes > MAX_WORKBOOK_BYTES:
            raise InputError(f"{self.where}: the file expands past the limit of {MAX_WORKBOOK_BYTES >> 20} MiB")
        return memoryview(inflated)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # Up to four bytes share the tag.
                kind, size, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data):
                raise ValueError("it ends early")
            yield kind, data[start : start + size]

    def _packed(self, kind: int, body: bytes | memoryview) -> bytes:
        return struct.pack(f"{self.order}II", kind, len(body)) + body + bytes(-len(body) % 8)

    def _matrix(self, element: Element, name: str, depth: int) -> bytes:
        """Return the body of a matrix or a struct, or nothing for any other class."""
        self.arrays += 1
        if self.arrays > MAX_ROWS or depth > MAX_NESTING:
            raise InputError(f"{self.where}: exceeds the limit of {MAX_ROWS:,} arrays, nested {MAX_NESTING} deep")
        if element[0] != _MATRIX:
            raise ValueError("an element is not a matrix")
        if not element[1]:
            return b""
        parts = self._elements(element[1])
        flags = struct.unpack_from(f"{self.order}I", next(parts)[1])[0]
        kind = flags & 0xFF
        sizes = b"" if kind == _OPAQUE else next(parts)[1]
        label = bytes(next(parts)[1][:64])
        name = name or label.decode("latin-1")
        if not name or len(sizes) != 8 or flags & _COMPLEX or not (kind == _STRUCT or kind in _NUMERIC):
            self.unread[name] = Unread(0, _OTHER_KIND, True)
            return b""
        count = prod(max(size, 1) for size in struct.unpack(f"{self.order}II", sizes))
        self.cells += count
        if self.cells > MAX_CELLS:
            raise InputError(f"{self.where}: has more cells than the limit of {MAX_CELLS:,}")
        head = [(6, struct.pack(f"{self.order}II", kind, 0)), (5, sizes), (1, label)]
        if kind == _STRUCT:
            return b"".join(self._packed(*part) for part in head) + self._members(parts, name, sizes, depth)
        stored_as, numbers = next(parts)
        if len(numbers) != prod(struct.unpack(f"{self.order}II", sizes)) * _ITEM_BYTES.get(stored_as, -1):
            raise ValueError(f"the size of {name} is not as stated")
        return b"".join(self._packed(*part) for part in (*head, (stored_as, numbers))) if numbers else b""

    def _members(self, parts: Iterator[Element], name: str, sizes: bytes | memoryview, depth: int) -> bytes:
        length, names = next(parts)[1], next(parts)[1]
        (step,) = struct.unpack(f"{self.order}I", length)
        if not 0 < step <= 64 or len(names) % step or len(names) > step * MAX_ROWS:
            raise ValueError(f"the fields of {name} have no names")
        fields = [bytes(names[k : k + step - 1]).partition(b"\0")[0] for k in range(0, len(names), step)]
        if len(set(fields)) < len(fields):
            raise ValueError(f"a field of {name} appears twice")
        copies = [self._packed(5, length), self._packed(1, b"".join(field.ljust(step, b"\0") for field in fields))]
        for _ in range(prod(struct.unpack(f"{self.order}II", sizes)) if fields else 0):
            for field in fields:
                member = self._matrix(next(parts), f"{name}.{field.decode('latin-1')}", depth + 1)
                copies.append(self._packed(_MATRIX, member))
        return b"".join(copies)
