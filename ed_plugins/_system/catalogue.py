"""The standard test systems, by name."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import read_json
from ed_plugins._system.record import Record
from ed_plugins._system.system import System, system_from_dict

_DATA = Path(__file__).parent / "data"
COPIES = {
    "vp80": ("vp40", 2),
    "mf80": ("mf10", 8),
    "mf160": ("mf10", 16),
    "chp48": ("chp24", 2),
    "chp96": ("chp24", 4),
    "chp192": ("chp24", 8),
    "ded30": ("ded10", 3),
}
VARIANTS = {
    "vp13": ("vp13-e150", "vp13-loss"),
    "vp13-1800": ("vp13-1800-e150",),
    "poz6": ("poz6-b00", "cec2011-eld6"),
    "poz15": ("poz15-noramp", "poz15-p0", "poz15-nob0", "cec2011-eld15"),
    "korea140": ("korea140-noramp",),
    "mf10": ("mf10-smooth",),
    "ht4-1": ("ht4-1-pmin0", "ht4-1-q6", "ht4-1-zones", "ht4-1-vp", "ht4-1-vp-zones"),
    "ht4-3": ("ht4-3-q6",),
}
"""Other data that papers use under the name of a system."""
PARENTS = {variant: parent for parent, variants in VARIANTS.items() for variant in variants}
_SIBLINGS = (
    ("chp7-case1", "chp7-case2", "chp7-case3"),
    ("ded5", "ded5-loss"),
    ("ded10", "ded10-loss"),
    ("eed6", "eed6-loss"),
)
"""Systems of equal standing that differ only in their losses, and so are taken for one another."""
ALIASES = {
    "cec2011-ded5": "ded5-loss",
    "cec2011-ded10": "ded10",
    "cec2011-eld13": "vp13-1800",
    "cec2011-eld40": "vp40",
    "cec2011-eld140": "korea140",
    "cec2011-11.1": "ded5-loss",
    "cec2011-11.2": "ded10",
    "cec2011-11.3": "cec2011-eld6",
    "cec2011-11.4": "vp13-1800",
    "cec2011-11.5": "cec2011-eld15",
    "cec2011-11.6": "vp40",
    "cec2011-11.7": "korea140",
    "cec2011-11.8": "ht4-1",
    "cec2011-11.9": "ht4-1-zones",
    "cec2011-11.10": "ht4-1",
}
"""The dispatch problems of the CEC 2011 competition (Das and Suganthan 2010), by their size and by their number."""
_STANDARD = (
    *("vp3", "vp13", "vp13-1800", "vp40", "vp80"),
    *("poz6", "poz15", "korea140"),
    *("quad20", "quad38", "quad110"),
    *("mf10", "mf80", "mf160"),
    *("chp4", "chp5", "chp7-case1", "chp7-case2", "chp7-case3", "chp24", "chp48", "chp96", "chp192"),
    *("ded5", "ded5-loss", "ded10", "ded10-loss", "ded30"),
    *("eed6", "eed6-loss", "eed6-1200", "eed10", "eed40", "chpeed5", "deed5", "deed10"),
    *("ma2-6", "ma4-40", "microgrid6"),
    *("ht4-1", "ht4-3"),
)
_NAMES = tuple(name for parent in _STANDARD for name in (parent, *VARIANTS.get(parent, ())))
KNOWN_NAMES = (*_NAMES, *ALIASES)
"""Every name that `catalogue_system` takes."""


def list_systems() -> tuple[str, ...]:
    """Return the names of the catalogue's systems, each followed by those of its variants. Aliases are left out."""
    return _NAMES


@cache
def catalogue_system(name: str) -> System:
    """Return the system with one of the `KNOWN_NAMES`."""
    if name in ALIASES:
        return catalogue_system(ALIASES[name])
    if name not in COPIES:
        return system_from_dict(read_json(_DATA / f"{name}.json"), name)
    source, copies = COPIES[name]
    system = catalogue_system(source)
    return system.replicate(copies).replace(name=name, provenance=f"{copies} copies of {source}. {system.provenance}")


def relatives_of(system: System) -> dict[str, Any]:
    """Return a catalogue system's parent, variants and aliases. Other data under the same name have none."""
    name = system.name if system.name in _NAMES and catalogue_system(system.name) == system else ""
    return {
        "variant_of": PARENTS.get(name),
        "variants": list(VARIANTS.get(name, ())),
        "aliases": [alias for alias, target in ALIASES.items() if target == name],
    }


def other_versions(system: System) -> dict[str, System]:
    """Return the catalogue's other data for a system, by name, with its copies and all else that was added.

    The system is recognised by its units, losses and plants, whatever it is called. It keeps its own inflows, as it
    keeps its demand.
    """
    groups = [*((parent, *variants) for parent, variants in VARIANTS.items()), *_SIBLINGS]
    for group in sorted(groups, key=lambda group: catalogue_system(group[0]).demand != system.demand):
        versions = {name: version for name in group if (version := _fitted(catalogue_system(name), system))}
        others = {name: version for name, version in versions.items() if version.content_hash != system.content_hash}
        if len(others) < len(versions):
            return others
    return {}


def _fitted(version: System, system: System) -> System | None:
    """Return the system with the units, the losses and any plants of a version, if it may be made of copies of that."""
    copies, rest = divmod(len(system.units), len(version.units))
    if not copies or rest or version.units[0].pmax != system.units[0].pmax:
        return None
    if len(system.chp_units) != copies * len(version.chp_units):
        return None
    if version.hydro and len(system.hydro) != copies * len(version.hydro):
        return None
    with suppress(InputError):
        version = version.replicate(copies)
        return system.replace(
            **{name: getattr(version, name) for name in ("name", "origin", "provenance", "heat_units", "loss")},
            units=_keeping(version.units, system.units, "hourly_min", "hourly_max", "hourly_price"),
            chp_units=_keeping(version.chp_units, system.chp_units, "p0", "ramp_up", "ramp_down"),
            hydro=_keeping(version.hydro, system.hydro, "inflow", "area") if version.hydro else system.hydro,
        )
    return None


def _keeping(units: Sequence[Record], own: Sequence[Record], *names: str) -> list[dict[str, Any]]:
    """Return the fields of `units`, with those of these `names` from the system's `own`."""
    pairs = zip(units, own, strict=True)
    return [dict(unit) | {name: getattr(other, name) for name in names} for unit, other in pairs]
