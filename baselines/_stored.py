"""The certificates that ship with the catalogue."""

from functools import cache
from pathlib import Path

from ed_plugins._io.load import SystemLike, load_system
from ed_plugins.baselines._certificate import Certificate

FOLDER = Path(__file__).parent / "certificates"


@cache
def _by_hash() -> dict[str, Certificate]:
    return {found.system_hash: found for found in map(Certificate.load, sorted(FOLDER.glob("*.json")))}


def stored_certificate(system: SystemLike) -> Certificate | None:
    """Return the shipped certificate whose content hash is this system's, or None if there is none."""
    return _by_hash().get(load_system(system).content_hash)
