"""Emission as the one objective of a system."""

from collections.abc import Iterable
from typing import Any

from ed_plugins._system.memo import once_per_object
from ed_plugins._system.system import System

_COST_FIELDS = {"c0", "c1", "c2", "c3", "e", "f", "fuels", "p1", "p2", "h1", "h2", "ph", "hourly_price"}


@once_per_object
def costed_by_emission(system: System) -> System:
    """Return the system with the same constraints whose cost is this one's emission."""

    def free(units: Iterable[Any]) -> list[dict[str, Any]]:
        return [{name: value for name, value in unit if name not in _COST_FIELDS} | {"c0": 0.0} for unit in units]

    kinds = {kind: free(getattr(system, kind)) for kind in ("units", "chp_units", "heat_units")}
    ties = [dict(tie) | {"price": 0.0} for tie in system.ties]
    return system.replace(**kinds, ties=ties, emission_price=1.0)
