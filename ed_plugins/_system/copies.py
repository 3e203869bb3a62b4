"""Several copies of a system as one.

Units, storage and plants are copied. What they share is shared by all their copies, and grows with their number:
the demands, the areas, the ties, the constraints and the emission cap. So the copies of a feasible dispatch, with its
flows multiplied, are feasible.
"""

from typing import Any

from ed_plugins._system.additions import Area, Constraint, Loss
from ed_plugins._system.hourly import mapped
from ed_plugins._system.hydro import HydroPlant

Fields = dict[str, Any]
KINDS = ("units", "chp_units", "heat_units")
"""The kinds of unit, in the order in which they are counted."""


def copied_fields(parent: Fields, copies: int) -> Fields:
    """Return the fields that `copies` change, from all the fields of a `System`."""
    numbers: dict[int, range] = {}  # those of the copies of each unit
    for kind in KINDS:
        before, count = len(numbers), len(parent[kind])
        for i in range(count):
            numbers[before + i + 1] = range(before * copies + i + 1, (before + count) * copies + 1, count)
    return {
        "name": f"{parent['name']}x{copies}",
        **_multiplied(parent, copies, "demand", "heat_demand", "emission_cap"),
        **{name: parent[name] * copies for name in (*KINDS, "storage")},
        "hydro": [_plant(plant, copy * len(parent["hydro"])) for copy in range(copies) for plant in parent["hydro"]],
        "loss": parent["loss"] and _loss(parent["loss"], len(parent["units"]), copies),
        "areas": [_area(area, numbers, copies) for area in parent["areas"]],
        "ties": [dict(tie, limit=tie.limit * copies) for tie in parent["ties"]],
        "constraints": [_constraint(constraint, numbers, copies) for constraint in parent["constraints"]],
    }


def _multiplied(fields: Fields, copies: int, *names: str) -> Fields:
    return {name: mapped(lambda value: value * copies, fields[name]) for name in names}


def _plant(plant: HydroPlant, plants_before: int) -> Fields:
    return dict(plant, flows_into=plant.flows_into and plant.flows_into + plants_before)


def _area(area: Area, numbers: dict[int, range], copies: int) -> Fields:
    return {
        "units": [numbers[unit][copy] for copy in range(copies) for unit in area.units],
        "loss": area.loss and _loss(area.loss, len(area.units), copies),
        **_multiplied(dict(area), copies, "demand"),
    }


def _constraint(constraint: Constraint, numbers: dict[int, range], copies: int) -> Fields:
    fields = dict(constraint)
    for name in ("power", "heat"):
        fields[name] = [(number, weight) for unit, weight in fields[name] for number in numbers[unit]]
    return fields | _multiplied(fields, copies, "min", "max")


def _loss(loss: Loss, n_first: int, copies: int) -> Loss:
    """Every copy of the first `n_first` units comes before any of the others, which are the CHP units."""
    groups = range(n_first), range(n_first, len(loss.B))
    order = [(copy, i) for group in groups for copy in range(copies) for i in group]
    return Loss(
        B=tuple(tuple(loss.B[i][j] if copy == other else 0.0 for other, j in order) for copy, i in order),
        B0=tuple(loss.B0[i] for _, i in order) if loss.B0 else (),
        B00=loss.B00 * copies,
    )
