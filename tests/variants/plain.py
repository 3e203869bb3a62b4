"""The cost and the constraints of a system, worked out from its fields with none of the library's code.

Each function takes many points at once, as the rows of an array.
"""

from types import SimpleNamespace

import numpy as np


def outputs_of(system, points):
    """Split points into `power`, `heat`, `flows`, `storage` and `discharge`, each a view ``[item][hour][point]``."""
    chp = len(system.chp_units)
    sizes = [len(system.units) + chp, chp + len(system.heat_units), len(system.ties), len(system.storage)]
    parts = np.split(points.reshape(len(points), system.hours, -1).T, np.cumsum(sizes))
    return SimpleNamespace(**dict(zip(("power", "heat", "flows", "storage", "discharge"), parts, strict=True)))


def _by_hour(value):
    return np.reshape(value, (-1, 1))


def _curve(curve, p):
    return (
        curve.c0 + curve.c1 * p + curve.c2 * p**2 + curve.c3 * p**3 + abs(curve.e * np.sin(curve.f * (curve.pmin - p)))
    )


def _fuel_cost(unit, p):
    if not unit.fuels:
        return _curve(unit, p)
    return np.min([np.where((fuel.pmin <= p) & (p <= fuel.pmax), _curve(fuel, p), np.inf) for fuel in unit.fuels], 0)


def emission(system, points):
    at = outputs_of(system, points)
    units, outputs = (
        (*system.units, *system.chp_units, *system.heat_units),
        (*at.power, *at.heat[len(system.chp_units) :]),
    )
    curves = zip((unit.emission for unit in units), outputs, strict=True)
    return sum(e.c0 + e.c1 * x + e.c2 * x**2 + e.scale * np.exp(e.rate * x) for e, x in curves).sum(axis=0)


def cost(system, points):
    """The cost of points whose units are within their nameplates."""
    at, total = outputs_of(system, points), 0.0
    for unit, p in zip(system.units, at.power, strict=False):
        total += _fuel_cost(unit, p) + _by_hour(unit.hourly_price or 0.0) * p
    for unit, p, h in zip(system.chp_units, at.power[len(system.units) :], at.heat, strict=False):
        total += unit.c0 + unit.p1 * p + unit.p2 * p**2 + unit.h1 * h + unit.h2 * h**2 + unit.ph * p * h
    for unit, h in zip(system.heat_units, at.heat[len(system.chp_units) :], strict=True):
        total += unit.c0 + unit.c1 * h + unit.c2 * h**2 + unit.c3 * h**3
    for tie, flow in zip(system.ties, at.flows, strict=True):
        total += tie.price * abs(flow)
    return total.sum(axis=0) + (system.emission_price * emission(system, points) if system.emission_price else 0.0)


def areas_of(system):
    whole = SimpleNamespace(units=range(1, system.n_power + 1), demand=system.demand, loss=system.loss)
    return system.areas or [whole]


def height(output, v, q):
    """A plant's output, which may be negative, given the dictionary of its coefficients."""
    terms = {"vv": v * v, "qq": q * q, "vq": v * q, "v": v, "q": q, "c0": 1.0}
    return sum(coefficient * terms[name] for name, coefficient in dict(output).items())


def volumes(system, at):
    """``[plant][hour][point]``, at the end of the hour."""
    gains = -at.discharge
    for number, (plant, discharge) in enumerate(zip(system.hydro, at.discharge, strict=True)):
        gains[number] += _by_hour(plant.inflow)
        for hour in range(plant.delay, system.hours) if plant.flows_into else ():
            gains[plant.flows_into - 1, hour] += discharge[hour - plant.delay]
    return gains.cumsum(axis=1) + np.reshape([plant.v_start for plant in system.hydro], (-1, 1, 1))


def _plant_states(system, at):
    for plant, volume, discharge in zip(system.hydro, volumes(system, at), at.discharge, strict=True):
        yield plant, volume, discharge, height(plant.output, volume, discharge)


def surplus(system, at, number):
    """An area's generation less its demand, its loss and its net export."""
    area = areas_of(system)[number - 1]
    power = at.power[[unit - 1 for unit in area.units]]
    left = power.sum(axis=0) - _by_hour(area.demand)
    if area.loss:
        left -= np.einsum("itk,ij,jtk->tk", power, area.loss.B, power) + area.loss.B00
        left -= sum(share * p for share, p in zip(area.loss.B0, power, strict=False))
    for tie, flow in zip(system.ties, at.flows, strict=True):
        left += flow * ((tie.areas[1] == number) - (tie.areas[0] == number))
    left += sum(np.maximum(output, 0) for plant, *_, output in _plant_states(system, at) if plant.area == number)
    return left + sum(output for store, output in zip(system.storage, at.storage, strict=True) if store.area == number)


def _outside(region, p, h):
    """The distance to a polygon, or zero within it, where its sides wind once around the point."""
    corners = [complex(*corner) - (p + 1j * h) for corner in region]
    distance, winding = np.inf, 0.0
    for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
        along = np.clip((-a / (b - a)).real, 0, 1)
        distance, winding = np.minimum(distance, abs(a + along * (b - a))), winding + np.angle(b * a.conj())
    return np.where(abs(winding) > np.pi, 0.0, distance)


def _units(system, at):
    for number, (unit, p) in enumerate(zip(system.units, at.power, strict=False), 1):
        least = [max(unit.pmin, limit) for limit in unit.hourly_min or [unit.pmin] * system.hours]
        most = [min(unit.pmax, limit) for limit in unit.hourly_max or [unit.pmax] * system.hours]
        yield ["hourly_min" if limit > unit.pmin else "pmin" for limit in least], f"unit {number}", _by_hour(least) - p
        yield ["hourly_max" if limit < unit.pmax else "pmax" for limit in most], f"unit {number}", p - _by_hour(most)
        for zone, (low, high) in enumerate(unit.zones, 1):
            yield "zone", f"unit {number}, zone {zone}", np.minimum(p - low, high - p)
    for number, (unit, p) in enumerate(zip((*system.units, *system.chp_units), at.power, strict=True), 1):
        rise = np.diff(p, axis=0, prepend=p[:1] if unit.p0 is None else unit.p0)
        for kind, change, ramp in (("ramp_up", rise, unit.ramp_up), ("ramp_down", -rise, unit.ramp_down)):
            if ramp is not None:
                yield kind, f"unit {number}", change - ramp
    for number, (unit, h) in enumerate(
        zip((*system.chp_units, *system.heat_units), at.heat, strict=True), len(system.units) + 1
    ):
        if number <= system.n_power:
            yield "region", f"unit {number}", _outside(unit.region, at.power[number - 1], h)
        else:
            yield "hmin", f"unit {number}", unit.hmin - h
            yield "hmax", f"unit {number}", h - unit.hmax


def _balances(system, at):
    for number in range(1, len(areas_of(system)) + 1):
        yield "power_balance", f"area {number}" if system.areas else "", abs(surplus(system, at, number))
    for number, (tie, flow) in enumerate(zip(system.ties, at.flows, strict=True), 1):
        yield "flow_limit", f"tie {number}", abs(flow) - tie.limit
    if system.heat_demand is not None:
        yield "heat_balance", "", abs(at.heat.sum(axis=0) - _by_hour(system.heat_demand))


def _reserves(system, at):
    demand = sum(_by_hour(area.demand) for area in areas_of(system))
    for kind, parts in (("reserve", 1), ("reserve_10min", 6)) if system.reserve else ():
        held = np.zeros(at.power.shape[1:])
        for unit, p in zip(system.units, at.power, strict=False):
            room = np.minimum(unit.pmax, _by_hour(unit.hourly_max or unit.pmax)) - p
            held += room if unit.ramp_up is None else np.minimum(room, unit.ramp_up / parts)
        yield kind, "", system.reserve * demand / parts - held


def _storage(system, at):
    for number, (store, output) in enumerate(zip(system.storage, at.storage, strict=True), 1):
        owner, charge, discharge = f"storage {number}", np.maximum(-output, 0), np.maximum(output, 0)
        gains = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        energy = store.energy_start + gains.cumsum(axis=0)
        end = max(store.energy_min, store.energy_start if store.energy_end is None else store.energy_end)
        least = [store.energy_min] * (system.hours - 1) + [end]
        yield "charge_max", owner, charge - store.charge_max
        yield "discharge_max", owner, discharge - store.discharge_max
        yield "energy_max", owner, energy - store.energy_max
        yield (
            ["energy_end" if limit > store.energy_min else "energy_min" for limit in least],
            owner,
            _by_hour(least) - energy,
        )


def _plants(system, at):
    for number, (plant, volume, discharge, output) in enumerate(_plant_states(system, at), 1):
        for letter, value in (("q", discharge), ("v", volume), ("p", output)):
            if (least := getattr(plant, f"{letter}min")) is not None:
                yield f"{letter}min", f"plant {number}", least - value
            yield f"{letter}max", f"plant {number}", value - getattr(plant, f"{letter}max")
        for zone, (low, high) in enumerate(plant.zones, 1):
            yield "zone", f"plant {number}, zone {zone}", np.minimum(discharge - low, high - discharge)


def _constraints(system, at, *, totals):
    """Those that are `totals` over several hours, or the others."""
    for number, rule in enumerate(system.constraints, 1):
        if (rule.total and system.hours > 1) != totals:
            continue
        value = sum(weight * at.power[unit - 1] for unit, weight in rule.power)
        value += sum(weight * at.heat[unit - 1 - len(system.units)] for unit, weight in rule.heat)
        name, value = rule.name or f"constraint_{number}", value.sum(axis=0, keepdims=True) if totals else value
        if rule.min is None or rule.max is None:
            yield name, "", value - _by_hour(rule.max) if rule.min is None else _by_hour(rule.min) - value
        elif rule.min == rule.max and not totals:
            yield name, "", abs(value - _by_hour(rule.min))
        else:
            yield f"{name}_min", "", _by_hour(rule.min) - value
            yield f"{name}_max", "", value - _by_hour(rule.max)


def excesses(system, points):
    """By how much each point breaks each constraint, under the name that `violations` gives it."""
    at, found = outputs_of(system, points), {}
    hourly = (*_units(system, at), *_balances(system, at), *_reserves(system, at), *_storage(system, at))
    for kinds, owner, amounts in (*hourly, *_plants(system, at), *_constraints(system, at, totals=False)):
        for hour, (kind, amount) in enumerate(zip(np.broadcast_to(kinds, system.hours), amounts, strict=True), 1):
            place = ", ".join(filter(None, [owner, f"hour {hour}" * system.is_dynamic]))
            found[f"{kind}[{place}]" if place else str(kind)] = amount
    found |= {name: amounts[0] for name, _, amounts in _constraints(system, at, totals=True)}
    for number, (plant, volume) in enumerate(zip(system.hydro, volumes(system, at), strict=True), 1):
        found[f"v_end[plant {number}]"] = abs(volume[-1] - plant.v_end)
    if system.emission_cap is not None:
        found["emission_cap"] = emission(system, points) - system.emission_cap
    return found


def are_feasible(system, points, tolerance=1e-6):
    return np.all([amounts <= tolerance for amounts in excesses(system, points).values()], axis=0)


def feasible_grid(system, known, box, most=30_000):
    """The feasible points of a grid through the point `known`, on which one unit of each balance takes the rest."""
    takers = outputs_of(system, np.zeros((1, len(known)), bool))
    last_units = [area.units[-1] - 1 for area in areas_of(system)]
    takers.power[last_units] = takers.heat[-1:] = True
    free = np.flatnonzero(~np.concatenate(list(vars(takers).values())).T.ravel())
    steps = int(most ** (1 / len(free)))
    axes = [[known[entry], *np.linspace(box[0][entry], box[1][entry], steps - 1)] for entry in free]
    points = np.tile(known, (steps ** len(free), 1))
    points[:, free] = np.reshape(np.meshgrid(*axes), (len(free), -1)).T
    at = outputs_of(system, points)
    if system.heat_demand is not None:
        at.heat[-1] -= at.heat.sum(axis=0) - _by_hour(system.heat_demand)
    for number, unit in enumerate(last_units, 1):
        for _ in range(15):  # each round leaves what the step adds to the loss, which is a small share of it
            at.power[unit] -= surplus(system, at, number)
    return points[are_feasible(system, points, 1e-9)]
