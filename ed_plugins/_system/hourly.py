"""Fields that hold one number an hour, or else one number for all hours."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from ed_plugins._files import quoted
from ed_plugins._limits import MAX_HOURS
from ed_plugins._system.record import to_number

Hourly = float | tuple[float, ...]


def is_list(value: Any) -> bool:
    """Whether a value is a list, a tuple, an array or the like."""
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def to_amount(value: Any) -> float:
    """Accept a number of zero or more."""
    amount = to_number(value)
    if amount < 0:
        raise ValueError(f"must not be negative, but is {amount:g}")
    return amount


def _by_hour(values: Any, convert: Callable[[Any], float]) -> tuple[float, ...]:
    numbers = []
    for hour, value in enumerate(values, 1):
        if hour > MAX_HOURS:
            raise ValueError(f"has more hours than the limit of {MAX_HOURS:,}")
        try:
            numbers.append(convert(value))
        except ValueError as error:
            raise ValueError(f"hour {hour}: {error}") from None
    if not numbers:
        raise ValueError("needs at least one hour")
    return tuple(numbers)


def _to_demand(value: Any) -> Hourly:
    return _by_hour(value, to_amount) if is_list(value) else to_amount(value)


def _to_level(value: Any) -> Hourly:
    return _by_hour(value, to_number) if is_list(value) else to_number(value)


def _to_series(value: Any) -> tuple[float, ...]:
    if not is_list(value):
        raise ValueError(f"must be a list of one number an hour, not {quoted(value)}")
    return _by_hour(value, to_number)


def _optional(convert: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: None if value is None else convert(value))


Amount = Annotated[float, PlainValidator(to_amount)]
Demand = Annotated[Hourly, PlainValidator(_to_demand)]
Level = Annotated[Hourly, PlainValidator(_to_level)]
OptionalDemand = Annotated[Hourly | None, _optional(_to_demand)]
OptionalLevel = Annotated[Hourly | None, _optional(_to_level)]
OptionalSeries = Annotated[tuple[float, ...] | None, _optional(_to_series)]


def in_each_hour(value: Hourly, hours: int) -> tuple[float, ...]:
    """Return one number an hour."""
    return value if isinstance(value, tuple) else (value,) * hours


def mapped(change: Callable[[float], float], value: Hourly | None) -> Hourly | None:
    """Return a number or each of its hours changed, and None as it is."""
    return tuple(map(change, value)) if isinstance(value, tuple) else None if value is None else change(value)
