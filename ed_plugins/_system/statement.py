"""The one place where the fields of a `System` get their meaning: as the variables, links and rows of a `Form`.

The outputs of an hour are the power of `units` and `chp_units`, the heat of `chp_units` and `heat_units`, the flow of
each tie, the net output of each storage, and the discharge of each plant. A proof has its prices in the order of the
rows, which must never change.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from ed_plugins._system.additions import Area, Storage, Tie
from ed_plugins._system.curves import C0, C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.hourly import Hourly, in_each_hour
from ed_plugins._system.hydro import HydroPlant
from ed_plugins._system.memo import once_per_object, once_per_unit
from ed_plugins._system.plants import Plant, water_rows
from ed_plugins._system.rows import (
    AT_LEAST,
    AT_MOST,
    CEILING,
    CEILING_SLOPE,
    EQUAL,
    HOURLY,
    RUNNING,
    TOTAL,
    Losses,
    Row,
    linear_terms,
)
from ed_plugins._system.system import System
from ed_plugins._system.units import CHPUnit, Emission, HeatUnit, Unit
from ed_plugins._system.variables import (
    DISCHARGE,
    FLOW,
    HEAT,
    POWER,
    STORAGE,
    CostRange,
    EmissionCurve,
    Link,
    Pair,
    Variable,
)

_SENSES = {"min": AT_LEAST, "max": AT_MOST, "equal": EQUAL}


@once_per_object
def form_of(system: System) -> Form:
    """Return the form of a system."""
    variables = (
        *once_per_unit(_unit_power, system.units),
        *once_per_unit(_chp_power, system.chp_units),
        *once_per_unit(_chp_heat, system.chp_units),
        *once_per_unit(_boiler_heat, system.heat_units),
        *map(_flow, system.ties),
        *map(_net_output, system.storage),
        *map(_discharge, system.hydro),
    )
    plants = tuple(_plants(system))
    rows = *_balances(system), *_reserves(system), *_constraints(system), *_energies(system)
    form = Form(
        name=system.name,
        hours=system.hours,
        is_dynamic=system.is_dynamic,
        variables=variables,
        n_units=len(system.units),
        rows=(*rows, *water_rows(plants, len(variables))),
        pairs=tuple(once_per_unit(_pair, system.chp_units)),
        losses=_losses(system),
        emission_price=system.emission_price,
        plants=plants,
    )
    return form if system.emission_cap is None else form.capped(system.emission_cap, system.emission_unit)


def _unit_power(unit: Unit) -> Variable:
    ranges = tuple(CostRange(c.pmin, c.pmax, c.c0, c.c1, c.c2, c.c3, c.e, c.f) for c in unit.curves)
    by_hour = unit.hourly_min or (), unit.hourly_max or (), unit.hourly_price or ()
    return Variable(POWER, ranges, unit.zones, _link(unit), _emission(unit.emission), *by_hour)


def _link(unit: Unit | CHPUnit) -> Link:
    up, down = (inf if ramp is None else ramp for ramp in (unit.ramp_up, unit.ramp_down))
    return Link(up, down, unit.p0)


def _pair(unit: CHPUnit) -> Pair:
    return Pair(unit.region, unit.c0, unit.p1, unit.p2, unit.h1, unit.h2, unit.ph)


def _chp_power(unit: CHPUnit) -> Variable:
    return Variable(POWER, (_pair(unit).limits(0),), link=_link(unit), emission=_emission(unit.emission))


def _chp_heat(unit: CHPUnit) -> Variable:
    return Variable(HEAT, (_pair(unit).limits(1),), emission=EmissionCurve())


def _boiler_heat(unit: HeatUnit) -> Variable:
    cost = CostRange(unit.hmin, unit.hmax, unit.c0, unit.c1, unit.c2, unit.c3)
    return Variable(HEAT, (cost,), emission=_emission(unit.emission))


def _flow(tie: Tie) -> Variable:
    if not (tie.price and tie.limit):
        return Variable(FLOW, (CostRange(0.0 - tie.limit, tie.limit),), emission=EmissionCurve())
    ranges = CostRange(-tie.limit, 0.0, c1=-tie.price), CostRange(0.0, tie.limit, c1=tie.price)
    return Variable(FLOW, ranges, emission=EmissionCurve())


def _net_output(store: Storage) -> Variable:
    return Variable(STORAGE, (CostRange(0.0 - store.charge_max, store.discharge_max),), emission=EmissionCurve())


def _discharge(plant: HydroPlant) -> Variable:
    return Variable(DISCHARGE, (CostRange(plant.qmin, plant.qmax),), plant.zones, emission=EmissionCurve())


def _plants(system: System) -> Iterator[Plant]:
    for number, plant in enumerate(system.hydro, 1):
        output = plant.output
        yield Plant(
            surface=(output.vv, output.qq, output.vq, output.v, output.q, output.c0),
            pmin=-inf if plant.pmin is None else plant.pmin,
            pmax=plant.pmax,
            balance=plant.area - 1,
            vmin=plant.vmin,
            vmax=plant.vmax,
            v_start=plant.v_start,
            v_end=plant.v_end,
            inflow=in_each_hour(plant.inflow, system.hours),
            sources=tuple((k, other.delay) for k, other in enumerate(system.hydro) if other.flows_into == number),
        )


def _emission(curve: Emission | None) -> EmissionCurve | None:
    return None if curve is None else EmissionCurve(curve.c0, curve.c1, curve.c2, curve.scale, curve.rate)


def _areas(system: System) -> tuple[Area, ...]:
    """Return the areas. A system without any is one."""
    whole = Area.model_construct(units=range(1, system.n_power + 1), demand=system.demand, loss=system.loss)
    return system.areas or (whole,)


def _losses(system: System) -> Losses | None:
    areas, size = _areas(system), system.n_power
    if not any(area.loss for area in areas):
        return None
    losses = Losses(np.zeros((size, size)), np.zeros(size), np.zeros(len(areas)), np.zeros(size, np.int64))
    for row, area in enumerate(areas):
        own = np.array(area.units, np.int64) - 1
        losses.row[own] = row
        if area.loss is not None:
            matrix = np.reshape(area.loss.B, (len(own), len(own)))
            losses.B[np.ix_(own, own)] = (matrix + matrix.T) / 2
            losses.B0[own] = area.loss.B0 or 0.0
            losses.B00[row] = area.loss.B00
    return losses


def _balances(system: System) -> Iterator[Row]:
    areas, first_tie = _areas(system), system.n_power + system.n_heat
    weights = np.zeros((len(areas), system._n_outputs))
    for output, tie in enumerate(system.ties, first_tie):
        weights[np.subtract(tie.areas, 1), output] = -1.0, 1.0
    for output, store in enumerate(system.storage, first_tie + len(system.ties)):
        weights[store.area - 1, output] = 1.0
    for number, (area, own) in enumerate(zip(areas, weights, strict=True), 1):
        own[np.array(area.units, np.int64) - 1] = 1.0
        owner = f"area {number}" if system.areas else ""
        yield Row("power_balance", EQUAL, linear_terms(own), _levels(system, area.demand), "MW", owner=owner)
    if system.heat_demand is not None:
        terms = linear_terms(np.zeros(system._n_outputs))
        terms[system.n_power : first_tie, C1] = 1.0
        yield Row("heat_balance", EQUAL, terms, _levels(system, system.heat_demand), "MWth")


def _levels(system: System, value: Hourly) -> Floats:
    return np.array(in_each_hour(value, system.hours))


def _reserves(system: System) -> Iterator[Row]:
    """With S = share x demand, the units can add S within an hour and S / 6 within ten minutes.

    After Van Hoorebeeck, Absil and Papavasiliou (2022). Their third rule, ``sum(pmax) >= demand + loss + S``, follows
    from the first of these and the balance. A CHP unit's room depends on its heat, so it holds no reserve. Nor do
    ties, storage and plants. A unit has no room above its `hourly_max`, so what that takes from `pmax` is added to the
    level.
    """
    for kind, parts in (("reserve", 1), ("reserve_10min", 6)) if system.reserve else ():
        terms = linear_terms(np.zeros(system._n_outputs))
        terms[: len(system.units), [C0, C1, CEILING]] = np.reshape(
            [(u.pmax, -1.0, inf if u.ramp_up is None else u.ramp_up / parts) for u in system.units], (-1, 3)
        )
        unavailable = sum(np.maximum(u.pmax - np.array(u.hourly_max), 0.0) for u in system.units if u.hourly_max)
        yield Row(kind, AT_LEAST, terms, system.reserve * np.array(system.demands) / parts + unavailable, "MW")


def _constraints(system: System) -> Iterator[Row]:
    for number, constraint in enumerate(system.constraints, 1):
        terms = linear_terms(np.zeros(system._n_outputs))
        for unit, weight in constraint.power:
            terms[unit - 1, C1] = weight
        for unit, weight in constraint.heat:
            terms[unit - 1 + len(system.chp_units), C1] = weight
        span, measure = (TOTAL, "MWh") if constraint.total and system.hours > 1 else (HOURLY, "MW")
        for side, name in constraint._sides(number, system.hours).items():
            level = getattr(constraint, "max" if side == "max" else "min")
            levels = np.array([level]) if span == TOTAL else _levels(system, level)
            yield Row(name, _SENSES[side], terms, levels, measure, span)


def _energies(system: System) -> Iterator[Row]:
    """A net output s adds ``min(-s charge_efficiency, -s / discharge_efficiency)`` to the energy that is stored."""
    for number, store in enumerate(system.storage, 1):
        terms = linear_terms(np.zeros(system._n_outputs))
        own = terms[number - 1 - len(system.storage) - len(system.hydro)]
        own[C1] = -store.charge_efficiency
        if store.charge_efficiency * store.discharge_efficiency < 1:
            own[[CEILING, CEILING_SLOPE]] = 0.0, -1 / store.discharge_efficiency
        least, most = _levels(system, store.energy_min), _levels(system, store.energy_max)
        least[-1] = max(store.energy_min, store.energy_start if store.energy_end is None else store.energy_end)
        last_kind = "energy_end" if least[-1] > store.energy_min else ""
        row = Row("energy_max", AT_MOST, terms, most - store.energy_start, "MWh", RUNNING, owner=f"storage {number}")
        yield row._replace(kind="energy_min", sense=AT_LEAST, levels=least - store.energy_start, last_kind=last_kind)
        yield row
