"""Remembering results by the identity of their argument. Hashing a system by value would walk every unit."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TypeVar
from weakref import finalize

_Given = TypeVar("_Given")
_Result = TypeVar("_Result")


def once_per_object(compute: Callable[[_Given], _Result]) -> Callable[[_Given], _Result]:
    """Remember a function's result while its argument, such as a system or a form, lives."""
    by_identity: dict[int, _Result] = {}

    @wraps(compute)
    def remembered(given: _Given) -> _Result:
        if id(given) not in by_identity:
            by_identity[id(given)] = compute(given)
            finalize(given, by_identity.pop, id(given), None)
        return by_identity[id(given)]

    return remembered


def once_per_unit(compute: Callable[[_Given], _Result], units: Sequence[_Given]) -> list[_Result]:
    """Map a function over units, calling it once for all the copies that `System.replicate` makes of one."""
    results = {key: compute(unit) for key, unit in dict(zip(map(id, units), units, strict=True)).items()}
    return list(map(results.__getitem__, map(id, units)))
