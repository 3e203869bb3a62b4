"""The tables in which ``show`` prints a system's records."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ed_plugins._cli.output import print_table

if TYPE_CHECKING:
    from ed_plugins import CHPUnit, HeatUnit, System, Unit
    from ed_plugins._system.additions import Constraint, Loss

_HOURLY_FIELDS = ("hourly_min", "hourly_max", "hourly_price")


def print_records(system: "System") -> None:
    """Print a table for each kind of record that the system has, and one of all that is given by hour."""
    data, first = system.to_dict(), 1
    for kind, title in (("units", "unit"), ("chp_units", "CHP unit"), ("heat_units", "heat unit")):
        _print_units(title, data.get(kind, []), first)
        first += len(data.get(kind, []))
    _print_emission(system)
    _print_loss("loss", system.loss, range(1, system.n_power + 1))
    _print_numbered("area", [{"units": _runs(area.units), "demand": area.demand} for area in system.areas], 2)
    for number, area in enumerate(system.areas, 1):
        _print_loss(f"loss of area {number}", area.loss, area.units)
    ties = [{"from area": t.areas[0], "to area": t.areas[1], "limit": t.limit, "price": t.price} for t in system.ties]
    _print_numbered("tie", ties)
    _print_storage(system)
    _print_plants(system)
    _print_numbered("constraint", [_constraint_row(constraint) for constraint in system.constraints], 4)
    if series := dict(_series(system)):
        _print_numbered("hour", [dict(zip(series, hour, strict=True)) for hour in zip(*series.values(), strict=True)])


def cell(value: Any) -> str:
    """Return a value as the tables print it. A list is of pairs, such as zones, and a tuple is by hour."""
    if isinstance(value, list):
        return " ".join(f"({low:.10g}, {high:.10g})" for low, high in value)
    if isinstance(value, tuple):
        return "by hour"
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def _print_rows(rows: Sequence[Mapping[str, Any]], text_columns: int = 1) -> None:
    if rows:
        header = list(dict.fromkeys(key for row in rows for key in row))
        print()
        print_table(header, ([cell(row.get(key)) for key in header] for row in rows), text_columns=text_columns)


def _print_numbered(title: str, rows: Sequence[Mapping[str, Any]], text_columns: int = 1) -> None:
    _print_rows([{title: number, **row} for number, row in enumerate(rows, 1)], text_columns)


def _print_units(title: str, units: list[dict[str, Any]], first: int) -> None:
    """Print a unit to a row, or a row for each of its fuel ranges."""
    elsewhere = ("fuels", "emission", *_HOURLY_FIELDS)
    rows = [
        {title: number, **{key: value for key, value in unit.items() if key not in elsewhere}, **fuel}
        for number, unit in enumerate(units, first)
        for fuel in unit.get("fuels", [{}])
    ]
    _print_rows(rows)


def _print_emission(system: "System") -> None:
    units: tuple[Unit | CHPUnit | HeatUnit, ...] = (*system.units, *system.chp_units, *system.heat_units)
    _print_rows([{"emission of unit": k, **dict(u.emission)} for k, u in enumerate(units, 1) if u.emission is not None])


def _print_loss(title: str, loss: "Loss | None", units: Sequence[int]) -> None:
    if loss is not None:
        rows = [[f"B row {unit}", *map(cell, row)] for unit, row in zip(units, loss.B, strict=True)]
        rows += [["B0", *map(cell, loss.B0 or [0.0] * len(units))], ["B00", cell(loss.B00)]]
        print()
        print_table([title, *map(str, units)], rows)


def _runs(numbers: Sequence[int]) -> str:
    """Return numbers as in ``1-10, 14``."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(map(str, run)) for run in runs)


def _print_storage(system: "System") -> None:
    rows = [dict(store) for store in system.storage]
    for row in rows:
        if row["energy_end"] is None:
            row["energy_end"] = row["energy_start"]
        if not system.areas:
            del row["area"]
    _print_numbered("storage", rows)


def _print_plants(system: "System") -> None:
    rows = [dict(plant, zones=list(plant.zones) or None) for plant in system.hydro]
    unused = {key for row in rows[:1] for key in row if all(other[key] is None for other in rows)}
    left_out = {"output", *unused, *(() if system.areas else ["area"])}
    _print_numbered("plant", [{key: value for key, value in row.items() if key not in left_out} for row in rows])
    _print_numbered("output of plant", [dict(plant.output) for plant in system.hydro])


def _constraint_row(constraint: "Constraint") -> dict[str, Any]:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{cell(abs(weight))} '}{letter}{unit}"
        for letter, weights in (("P", constraint.power), ("H", constraint.heat))
        for unit, weight in weights
    ]
    return {
        "name": constraint.name,
        "sum": " ".join(terms).removeprefix("+ "),
        "over": "all hours" if constraint.total else "each hour",
        "min": constraint.min,
        "max": constraint.max,
    }


def _series(system: "System") -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield each field of an area, a unit, a constraint or a plant that is given by hour, with a heading."""
    kinds: tuple[tuple[str, Sequence[object], Sequence[str]], ...] = (
        ("area", system.areas, ("demand",)),
        ("unit", system.units, _HOURLY_FIELDS),
        ("constraint", system.constraints, ("min", "max")),
        ("plant", system.hydro, ("inflow",)),
    )
    for title, records, names in kinds:
        for number, record in enumerate(records, 1):
            for name in names:
                if isinstance(values := getattr(record, name), tuple):
                    yield f"{title} {number} {name.removeprefix('hourly_')}", values
