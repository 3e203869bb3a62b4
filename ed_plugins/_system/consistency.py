"""Whether the records of a system agree with each other: in their hours, their numbers of units and their names.

Each check raises a `ValueError` that names the record and the field.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ed_plugins._errors import InputError
from ed_plugins._files import quoted
from ed_plugins._limits import MAX_TERMS
from ed_plugins._system.hydro import check_rivers

if TYPE_CHECKING:
    from ed_plugins._system.system import System

_TAKEN = ("power", "heat", "emission", "power_balance", "heat_balance", "emission_cap")
_TAKEN_STARTS = (
    *("power_balance_area_", "power_area_", "energy_min_storage_", "energy_max_storage_"),
    *("vmin_plant_", "vmax_plant_", "v_end_plant_", "water_plant_"),
)
_ROWS = {"constraints": 2, "areas": 1, "storage": 2, "hydro": 3}
"""The most rows that each record gives."""


def check_consistency(system: "System") -> None:
    """Check all that concerns more than one record."""
    _check_areas(system)
    _check_hours(system)
    _check_weights(system)
    _check_names(system)
    _check_reserve(system)
    check_rivers(system.hydro)


def _series(system: "System") -> Iterator[tuple[str, Any]]:
    """Yield the place and the value of every field that may be by hour."""
    yield "heat_demand", system.heat_demand
    for number, area in enumerate(system.areas, 1):
        yield f"area {number}: demand", area.demand
    for number, unit in enumerate(system.units, 1):
        if unit._is_hourly:
            for name in ("hourly_min", "hourly_max", "hourly_price"):
                yield f"unit {number}: {name}", getattr(unit, name)
    for number, constraint in enumerate(system.constraints, 1):
        yield f"constraint {number}: min", constraint.min
        yield f"constraint {number}: max", constraint.max
    for number, plant in enumerate(system.hydro, 1):
        yield f"plant {number}: inflow", plant.inflow


def _check_hours(system: "System") -> None:
    for place, values in _series(system):
        if isinstance(values, tuple) and len(values) != system.hours:
            raise ValueError(f"{place}: has {len(values)} hours, but the demand has {system.hours}")


def _check_areas(system: "System") -> None:
    count = len(system.areas)
    for name in ("demand", "loss") if count else ():
        if getattr(system, name) is not None:
            raise ValueError(f"{name}: is not supported beside areas; give each area its own")
    if system.ties and not count:
        raise ValueError("ties: the system has no areas to join")
    area_of: dict[int, int] = {}
    for number, area in enumerate(system.areas, 1):
        for unit in area.units:
            if unit > system.n_power:
                raise ValueError(f"area {number}: units: {unit} is not among the {system.n_power} that generate power")
            if unit in area_of:
                raise ValueError(f"area {number}: units: unit {unit} is already in area {area_of[unit]}")
            area_of[unit] = number
    for unit in range(1, system.n_power + 1) if count else ():
        if unit not in area_of:
            raise ValueError(f"areas: unit {unit} is in no area")
    places = [(f"tie {number}: areas", area) for number, tie in enumerate(system.ties, 1) for area in tie.areas]
    places += [(f"storage {number}: area", store.area) for number, store in enumerate(system.storage, 1)]
    places += [(f"plant {number}: area", plant.area) for number, plant in enumerate(system.hydro, 1)]
    for place, named in places:
        if named > max(count, 1):
            raise ValueError(f"{place}: there is no area {named}, as the system has {count or 'none'}")
    served = {named for _, named in places}
    for number, area in enumerate(system.areas, 1):
        if not area.units and number not in served:
            raise ValueError(f"area {number}: units: is empty, and no tie, storage or plant serves the area")


def check_terms(counts: Mapping[str, int], width: int) -> None:
    """Refuse so many records if their rows are too large. The `width` is the more of the outputs and the hours."""
    rows = sum(each * counts[name] for name, each in _ROWS.items())
    if rows * max(width, rows // 2) > MAX_TERMS:
        names = ", ".join(name for name in _ROWS if counts[name])
        raise InputError(f"{names}: their rows have more terms than the limit of {MAX_TERMS:,}")


def _check_weights(system: "System") -> None:
    check_terms({name: len(getattr(system, name)) for name in _ROWS}, max(system._n_outputs, system.hours))
    last = system.n_power + len(system.heat_units)
    owners = {"power": range(1, system.n_power + 1), "heat": range(len(system.units) + 1, last + 1)}
    for number, constraint in enumerate(system.constraints, 1):
        for name, units in owners.items():
            for unit, _ in getattr(constraint, name):
                if unit not in units:
                    those = f"those that do are {units[0]} to {units[-1]}" if units else "no unit does"
                    raise ValueError(f"constraint {number}: {name}: unit {unit} gives no {name}; {those}")


def _check_names(system: "System") -> None:
    uses = Counter([*_TAKEN, *(("reserve", "reserve_10min") if system.reserve else ())])
    for number, constraint in enumerate(system.constraints, 1):
        names = {constraint.name or f"constraint_{number}", *constraint._sides(number, system.hours).values()}
        uses.update(names)
        for name in sorted(names):
            if uses[name] > 1 or name.startswith(_TAKEN_STARTS):
                raise ValueError(f"constraint {number}: name: {quoted(name)} is already in use")


def _check_reserve(system: "System") -> None:
    """The reserve of such a unit would bend at another output in every hour, which a row cannot say."""
    for number, unit in enumerate(system.units, 1) if system.reserve else ():
        if unit.ramp_up is not None and min(unit.hourly_max or [unit.pmax]) < unit.pmax:
            raise ValueError(f"unit {number}: hourly_max: is not supported beside both its ramp_up and a reserve")
