"""The certificates and proofs that ship with the catalogue."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ed_plugins._io.load import SystemLike, load_system
from ed_plugins.baselines._certificate import Certificate, supports

FOLDER = Path(__file__).parent / "certificates"
PROOFS = Path(__file__).parent / "proofs"


class StoredProof(NamedTuple):
    """A shipped proof, and the bound that its first line states."""

    path: Path
    lower_bound: float


@cache
def _by_hash() -> dict[str, Certificate]:
    return {found.system_hash: _as_proven(found) for found in map(Certificate.load, sorted(FOLDER.glob("*.json")))}


def _as_proven(certificate: Certificate) -> Certificate:
    """Call a shipped bound checked if the shipped proof reaches it, since anyone can then check it again."""
    proof = _proofs_by_hash().get(certificate.system_hash)
    if proof is None:
        return certificate
    if supports(proof.lower_bound, certificate):
        return replace(certificate, checked=True, why_unchecked="")
    why = f"it rests on the search's word alone; the shipped proof supports a bound of {proof.lower_bound:,.2f}"
    return replace(certificate, checked=False, why_unchecked=why)


@cache
def _proofs_by_hash() -> dict[str, StoredProof]:
    found = {}
    for path in sorted(PROOFS.glob("*.proof")):
        with path.open("rb") as file:
            header = json.loads(file.readline())
        found[header["system_hash"]] = StoredProof(path, header["lower_bound"])
    return found


def stored_certificate(system: SystemLike) -> Certificate | None:
    """Return the shipped certificate whose content hash is this system's, or None if there is none."""
    return _by_hash().get(load_system(system).content_hash)


def stored_proof(system: SystemLike) -> StoredProof | None:
    """Return the shipped proof whose content hash is this system's, or None if there is none."""
    return _proofs_by_hash().get(load_system(system).content_hash)


def checked_bound(system: SystemLike) -> float | None:
    """Return the bound that this system's shipped proof states, or None if there is none."""
    proof = stored_proof(system)
    return None if proof is None else proof.lower_bound
