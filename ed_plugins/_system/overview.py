"""A system at a glance, from its stored fields: its units as rows, and the rest in a few words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ed_plugins._system.copies import KINDS

_HOURLY_FIELDS = ("hourly_min", "hourly_max", "hourly_price")
_KIND_NAMES = dict(zip(KINDS, ("power", "chp", "heat"), strict=True))


def pairs_text(pairs: Sequence[Sequence[float]]) -> str:
    """Return zones or corners in full precision, as the readers take them."""
    return " ".join(f"({first!r}, {second!r})" for first, second in pairs)


def unit_rows(stored: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield a row for each unit, or for each of its fuel ranges. What is given by hour is left out."""
    units = [(kind, unit) for kind in KINDS for unit in stored.get(kind, ())]
    for number, (kind, unit) in enumerate(units, 1):
        row: dict[str, Any] = {"unit": number}
        if len(stored.get("units", ())) < len(units):
            row["kind"] = _KIND_NAMES[kind]
        for name, value in unit.items():
            if name == "emission":
                row |= {f"emission_{term}": coefficient for term, coefficient in value.items()}
            elif name in ("zones", "region"):
                row[name] = pairs_text(value)
            elif name not in ("fuels", *_HOURLY_FIELDS):
                row[name] = value
        for fuel in unit.get("fuels", [{}]):
            yield row | fuel


def amount_text(amounts: float | Sequence[float] | None, measure: str) -> str:
    """Return a demand, or the range of one by hour."""
    if amounts is None:
        return ""
    if not isinstance(amounts, Sequence):
        return f"{amounts:,.10g} {measure}"
    if len(amounts) == 1:
        return amount_text(amounts[0], measure)
    return f"{min(amounts):,.10g} to {max(amounts):,.10g} {measure} over {len(amounts):,} hours"
