"""The frozen, validated base of every record, and the wording of its errors."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from reprlib import repr as short_repr
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ed_plugins._errors import InputError, suggestion
from ed_plugins._limits import MAX_MAGNITUDE

_ITEM_NAMES = {
    "units": "unit",
    "chp_units": "CHP unit",
    "heat_units": "heat unit",
    "fuels": "fuel range",
    "zones": "zone",
    "region": "region corner",
    "B": "B, row",
}


def _is_real(value: object) -> bool:
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def to_number(value: Any) -> float:
    """Accept a finite real number of plausible size; text and booleans are not numbers."""
    if not _is_real(value):
        raise ValueError(f"must be a number, not {short_repr(value)}")
    if isinstance(value, float) and not isfinite(value):
        raise ValueError(f"must be finite, not {value}")
    if not abs(value) <= MAX_MAGNITUDE:
        raise ValueError(f"must be finite and within the limit of {MAX_MAGNITUDE:g} in size")
    return float(value) + 0.0  # -0.0 becomes 0.0, so that equal systems hash equally


Number = Annotated[float, BeforeValidator(to_number)]


class Record(BaseModel):
    """An immutable record that rejects unknown keys and reports bad data as an `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problems = error.errors()
            # A misspelt key also shows as a missing one; the misspelling is the cause.
            first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
            raise InputError(self._describe(first)) from None

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        places: list[str] = []
        for step in problem["loc"]:
            if isinstance(step, int):
                parent = places.pop()
                places.append(f"{_ITEM_NAMES.get(parent, f'{parent}, entry')} {step + 1}")
            else:
                places.append(step)
        match problem["type"]:
            case "extra_forbidden":
                reason = "unknown key" + suggestion(places[-1], cls.model_fields)
            case "missing":
                reason = "is required"
            case "value_error":
                reason = str(problem["ctx"]["error"])
            case "tuple_type":
                reason = f"must be a list, not {short_repr(problem['input'])}"
            case "model_type":
                reason = f"must be an object of named fields, not {short_repr(problem['input'])}"
            case _:
                reason = problem["msg"].replace("Tuple", "the list").replace(" after validation", "")
        return ": ".join([*places, reason])
