"""Records that kernels can change in place: elements of structured arrays, declared like dataclasses."""

from functools import cache
from typing import Annotated, Any, Self, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
"""An array of one kind of `Record`."""

_NUMBERS = {bool: np.bool_, int: np.int64, float: np.float64}
_Element: Any = np.void
"""NumPy's stubs call it final, although NumPy itself derives `np.record` from it."""


class Record(_Element):
    """A field is a bool, an int, a float, a record, or ``Annotated[Records, kind, length]``. All start at zero."""

    @classmethod
    def array(cls, length: int) -> Records:
        """Return so many records."""
        return np.zeros(length, _dtype_of(cls))  # type: ignore[arg-type]

    @classmethod
    def new(cls, *values: Any) -> Self:
        """Return one record, with these values in its first fields."""
        record = cls.array(1)[0]
        for field, value in enumerate(values):
            record[field] = value
        return record

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        """NumPy would unpickle a record that belongs to no array, and such a record ignores assignments."""
        return self.new, self.item()


@cache
def _dtype_of(kind: Any) -> Any:
    if kind in _NUMBERS:
        return _NUMBERS[kind]
    if get_origin(kind) is Annotated:
        _, element, length = get_args(kind)
        return np.dtype((_dtype_of(element), length))
    fields = [(name, _dtype_of(hint)) for name, hint in get_type_hints(kind, include_extras=True).items()]
    return np.dtype((kind, np.dtype(fields, align=True)))
