"""The table named ``system``: a key and its value on each row."""

from typing import Any

from ed_plugins._io.formats.cells import Block
from ed_plugins._io.meaning.records import text_of
from ed_plugins._io.vocabulary.names import check_megawatts, is_percent, key_of
from ed_plugins._io.vocabulary.numbers import exactly, whole
from ed_plugins._system.system import FORMAT

_TEXTS = ("name", "origin", "provenance", "emission_unit")
_NUMBERS = ("demand", "heat_demand", "loss_base", "reserve", "emission_price", "emission_cap")


def read_settings(block: Block) -> dict[str, Any]:
    """Return the fields of a `System` that the table states, and any ``loss_base``."""
    known = {key_of(name): name for name in ("format", *_TEXTS, *_NUMBERS)}
    settings: dict[str, Any] = {}
    for row in block.rows:
        if row.is_comment or key_of(row.filled[0]) in ("key", "field", "setting"):
            continue
        name, values = known.get(key_of(row.filled[0])), row.filled[1:]
        if name is None:
            block.warn_unused(row)
        elif name in settings:
            raise block.error(row.place, f"{name} appears twice")
        elif name in _TEXTS:
            settings[name] = " ".join(map(text_of, values))
        elif len(values) != 1:
            raise block.error(row.place, name, f"must be one number, but has {len(values)} values")
        elif name == "format" and whole(values[0]) not in range(1, FORMAT + 1):
            raise block.error(row.place, name, f"this release reads versions 1 to {FORMAT}, not {values[0]}")
        else:
            check_megawatts(row.filled[:1] if "demand" in name else (), block.where)
            with exactly():
                share = name == "reserve" and is_percent(row.filled[0])
                settings[name] = float(block.number(values[0], row.place, name) / (100 if share else 1))
    settings.pop("format", None)
    return settings
