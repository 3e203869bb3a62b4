"""The standard test systems, by name."""

from functools import cache
from pathlib import Path

from ed_plugins._files import read_json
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
_NAMES = (
    *("vp3", "vp13", "vp13-1800", "vp40", "vp80"),
    *("poz6", "poz15", "korea140"),
    *("quad20", "quad38", "quad110"),
    *("mf10", "mf80", "mf160"),
    *("chp4", "chp5", "chp7-case1", "chp7-case2", "chp7-case3", "chp24", "chp48", "chp96", "chp192"),
    *("ded5", "ded5-loss", "ded10", "ded10-loss", "ded30"),
)


def list_systems() -> tuple[str, ...]:
    """Return the names of the catalogue's systems."""
    return _NAMES


@cache
def catalogue_system(name: str) -> System:
    """Return the system with one of the names of `list_systems`."""
    if name not in COPIES:
        return system_from_dict(read_json(_DATA / f"{name}.json"), name)
    source, copies = COPIES[name]
    system = catalogue_system(source)
    return system.replicate(copies).replace(name=name, provenance=f"{copies} copies of {source}. {system.provenance}")
