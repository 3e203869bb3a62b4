"""The frozen, validated base of every record, and the wording of its errors."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, ValidationError

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import quoted, shortened
from ed_plugins._limits import MAX_KEYS, MAX_MAGNITUDE

_ITEM_NAMES = {
    "units": "unit",
    "chp_units": "CHP unit",
    "heat_units": "heat unit",
    "fuels": "fuel range",
    "zones": "zone",
    "region": "region corner",
    "B": "B, row",
    "areas": "area",
    "ties": "tie",
    "storage": "storage",
    "constraints": "constraint",
    "hydro": "plant",
}


def _is_real(value: object) -> bool:
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def to_number(value: Any) -> float:
    """Accept a finite real number of plausible size; text and booleans are not numbers."""
    if not _is_real(value):
        raise ValueError(f"must be a number, not {quoted(value)}")
    if isinstance(value, float) and not isfinite(value):
        raise ValueError(f"must be finite, not {value}")
    if not abs(value) <= MAX_MAGNITUDE:
        raise ValueError(f"must be finite and within the limit of {MAX_MAGNITUDE:g} in size")
    return float(value) + 0.0  # -0.0 becomes 0.0, so that equal systems hash equally


Number = Annotated[float, BeforeValidator(to_number)]
Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
"""A stored result, which unlike a `Number` may be of any size."""


def _stop_at_first_error(schema: Any) -> None:
    """Make every list within a pydantic schema give up at its first bad entry."""
    if isinstance(schema, dict):
        if schema.get("type") in ("tuple", "list"):
            schema["fail_fast"] = True
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            _stop_at_first_error(part)


class Record(BaseModel):
    """An immutable record that rejects unknown keys and reports bad data as an `InputError`.

    Pydantic collects every error, at about a kilobyte each. Only the first is reported, so a list stops at its first
    bad entry, and the keys of an object are looked at before pydantic sees them.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    _lists_of_numbers: ClassVar[tuple[str, ...]] = ()
    """Fields that hold numbers here, although they hold records elsewhere."""

    def __init__(self, /, **fields: Any) -> None:
        self._check_keys(fields)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(self._describe(error.errors()[0])) from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler, /) -> Any:
        schema = handler(source)
        _stop_at_first_error(handler.resolve_ref_schema(schema))
        return schema

    @classmethod
    def _check_keys(cls, fields: Mapping[str, Any]) -> None:
        known = cls.model_fields
        for key, value in fields.items():
            if key not in known:
                raise InputError(f"{shortened(key)}: unknown key{suggestion(shortened(key), known)}")
            if isinstance(value, dict) and len(value) > MAX_KEYS:
                raise InputError(f"{key}: has more keys than the limit of {MAX_KEYS:,}")

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        places: list[str] = []
        for step in problem["loc"]:
            if isinstance(step, int):
                parent = places.pop()
                is_record = parent in _ITEM_NAMES and parent not in cls._lists_of_numbers
                places.append(f"{_ITEM_NAMES[parent] if is_record else f'{parent}, entry'} {step + 1}")
            else:
                places.append(shortened(step))
        match problem["type"]:
            case "missing":
                reason = "is required"
            case "value_error":
                reason = str(problem["ctx"]["error"])
            case "tuple_type":
                reason = f"must be a list, not {quoted(problem['input'])}"
            case "model_type":
                reason = f"must be an object of named fields, not {quoted(problem['input'])}"
            case _:
                reason = problem["msg"].replace("Tuple", "the list").replace(" after validation", "")
        return ": ".join([*places, reason])
