"""The one place where the fields of a `System` get their meaning: as the variables, links and rows of a `Form`.

The outputs of an hour are the power of `units` and `chp_units`, and then the heat of `chp_units` and `heat_units`.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from ed_plugins._system.curves import C0, C1
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object, once_per_unit
from ed_plugins._system.rows import AT_LEAST, CEILING, EQUAL, Losses, Row, linear_terms
from ed_plugins._system.system import System
from ed_plugins._system.units import CHPUnit, Emission, HeatUnit, Unit
from ed_plugins._system.variables import HEAT, POWER, CostRange, EmissionCurve, Link, Pair, Variable


@once_per_object
def form_of(system: System) -> Form:
    """Return the form of a system."""
    variables = (
        *once_per_unit(_unit_power, system.units),
        *once_per_unit(_chp_power, system.chp_units),
        *once_per_unit(_chp_heat, system.chp_units),
        *once_per_unit(_boiler_heat, system.heat_units),
    )
    form = Form(
        name=system.name,
        hours=system.hours,
        is_dynamic=system.is_dynamic,
        variables=variables,
        n_units=len(system.units),
        rows=(*_balances(system), *_reserves(system)),
        pairs=tuple(once_per_unit(_pair, system.chp_units)),
        losses=_losses(system),
        emission_price=system.emission_price,
    )
    return form if system.emission_cap is None else form.capped(system.emission_cap, system.emission_unit)


def _unit_power(unit: Unit) -> Variable:
    ranges = tuple(CostRange(c.pmin, c.pmax, c.c0, c.c1, c.c2, c.c3, c.e, c.f) for c in unit.curves)
    up, down = (inf if ramp is None else ramp for ramp in (unit.ramp_up, unit.ramp_down))
    return Variable(POWER, ranges, unit.zones, Link(up, down, unit.p0), _emission(unit.emission))


def _pair(unit: CHPUnit) -> Pair:
    return Pair(unit.region, unit.c0, unit.p1, unit.p2, unit.h1, unit.h2, unit.ph)


def _chp_power(unit: CHPUnit) -> Variable:
    return Variable(POWER, (_pair(unit).limits(0),), emission=_emission(unit.emission))


def _chp_heat(unit: CHPUnit) -> Variable:
    return Variable(HEAT, (_pair(unit).limits(1),), emission=EmissionCurve())


def _boiler_heat(unit: HeatUnit) -> Variable:
    cost = CostRange(unit.hmin, unit.hmax, unit.c0, unit.c1, unit.c2, unit.c3)
    return Variable(HEAT, (cost,), emission=_emission(unit.emission))


def _emission(curve: Emission | None) -> EmissionCurve | None:
    return None if curve is None else EmissionCurve(curve.c0, curve.c1, curve.c2, curve.scale, curve.rate)


def _losses(system: System) -> Losses | None:
    if system.loss is None:
        return None
    matrix = np.array(system.loss.B)
    B0 = np.array(system.loss.B0) if system.loss.B0 else np.zeros(len(matrix))
    symmetric = np.ascontiguousarray((matrix + matrix.T) / 2)
    return Losses(symmetric, B0, np.array([system.loss.B00]), np.zeros(len(matrix), np.int64))


def _balances(system: System) -> Iterator[Row]:
    is_power = np.arange(system.n_power + system.n_heat) < system.n_power
    yield Row("power_balance", EQUAL, linear_terms(is_power), np.array(system.demands), "MW")
    if system.n_heat:
        yield Row("heat_balance", EQUAL, linear_terms(~is_power), np.array([system.heat_demand]), "MWth")


def _reserves(system: System) -> Iterator[Row]:
    """With S = share x demand, the units can add S within an hour and S / 6 within ten minutes.

    After Van Hoorebeeck, Absil and Papavasiliou (2022). Their third rule, ``sum(pmax) >= demand + loss + S``, follows
    from the first of these and the balance. A CHP unit's room depends on its heat, so it holds no reserve.
    """
    for kind, parts in (("reserve", 1), ("reserve_10min", 6)) if system.reserve else ():
        terms = linear_terms(np.zeros(system.n_power + system.n_heat))
        terms[: len(system.units), [C0, C1, CEILING]] = np.reshape(
            [(u.pmax, -1.0, inf if u.ramp_up is None else u.ramp_up / parts) for u in system.units], (-1, 3)
        )
        yield Row(kind, AT_LEAST, terms, system.reserve * np.array(system.demands) / parts, "MW")
