"""Keeping the best known dispatch in each stored certificate, whichever run finds it."""

from dataclasses import replace

from ed_plugins import Certificate, Dispatch, load_system, price, violations
from ed_plugins.baselines._stored import FOLDER

_LEAST_SAVING = 1e-9
"""A dispatch that is cheaper by a smaller share is the same one, but for rounding."""


def keep_if_best(name: str, dispatch: Dispatch | None) -> None:
    """Put a feasible dispatch in a catalogue system's certificate if it is cheaper. The bound stays as it is."""
    system, path = load_system(name), FOLDER / f"{name}.json"
    if dispatch is None or violations(system, dispatch):
        return
    stored, cost = Certificate.load(path), price(system, dispatch)
    if cost < stored.cost - _LEAST_SAVING * abs(stored.cost):
        if cost < stored.lower_bound:
            raise SystemExit(f"{name}: a dispatch costs {cost!r}, which is below the stored bound")
        replace(stored, cost=cost, dispatch=dispatch, prices={}).save(path)
        print(f"{name}: the best known cost falls from {stored.cost:,.4f} to {cost:,.4f}", flush=True)


def store(name: str, certificate: Certificate) -> None:
    """Replace a catalogue system's certificate, but not its dispatch by a dearer one."""
    path = FOLDER / f"{name}.json"
    earlier = Certificate.load(path) if path.exists() else None
    certificate.save(path)
    if earlier is not None and earlier.system_hash == certificate.system_hash:
        keep_if_best(name, earlier.dispatch)
