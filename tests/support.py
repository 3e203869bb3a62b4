"""Reference data and random systems that several test modules share."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from ed_plugins import Emission, System, emission, load_system
from ed_plugins._restore.layout import is_classic
from ed_plugins._system.statement import form_of

DATA = Path(__file__).parent / "data"
PUBLIC_MODULES = (
    "ed_plugins",
    *(f"ed_plugins.{name}" for name in ("algorithms", "baselines", "models", "plots", "problems", "repair", "studies")),
)
REFERENCE_NAMES = sorted(path.stem for path in (DATA / "optima").glob("*.json"))
FEATURES = ("valves", "zones", "ramps", "fuels", "cubic", "concave", "loss", "indefinite", "chp", "fixed")
RULES = ("reserve", "emission", "emission_price", "emission_cap")
NEW_FEATURES = ("constraints", "hourly", "areas", "storage")
"""With these, or with "chp" over some hours, a system is stored in format 2."""
REGIONS = (
    [(98.8, 0), (81, 104.8), (215, 180), (247, 0)],
    [(44, 0), (44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 0)],
    [(20, 0), (20, 60), (40, 60), (45, 20), (60, 70), (90, 50), (80, 0)],
)


def seeds(quick, count):
    """The seeds below `count`, all but the first `quick` marked slow."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count))]


def slow_unless_classic(names):
    """Catalogue names, marked slow where repair needs the general kernel, which is long to compile."""
    return [
        name if is_classic(form_of(load_system(name))) else pytest.param(name, marks=pytest.mark.slow) for name in names
    ]


def reference(name):
    """A dispatch and cost that this package did not produce: cost, power, maybe heat and lower_bound."""
    return json.loads((DATA / "optima" / f"{name}.json").read_text())


def _curve(rng, features, pmin, pmax):
    curve = {"pmin": pmin, "pmax": pmax, "c0": rng.uniform(0, 200), "c1": rng.uniform(5, 12)}
    curve["c2"] = rng.uniform(-0.02 if "concave" in features else 0.001, 0.02)
    if "cubic" in features:
        curve["c3"] = rng.uniform(-5e-5, 5e-5)
    if "valves" in features:
        curve |= {"e": rng.uniform(20, 150) * rng.choice([-1, 1]), "f": rng.uniform(0.03, 0.12)}
    return curve


def _unit(rng, features, hours, fixed):
    """A unit, and outputs for it that keep to its limits, ramps and zones."""
    pmin = rng.uniform(0, 60)
    pmax = pmin if fixed else pmin + rng.uniform(40, 160)
    unit = _curve(rng, features, pmin, pmax)
    if "fuels" in features and not fixed:
        change = pmin + rng.uniform(0.3, 0.7) * (pmax - pmin)
        fuels = [_curve(rng, features, pmin, change), _curve(rng, features, change, pmax)]
        unit = {"pmin": pmin, "pmax": pmax, "fuels": fuels}
    up, down = rng.uniform(15, 60, 2) if "ramps" in features else (pmax - pmin, pmax - pmin)
    path = [rng.uniform(pmin, pmax)]
    for _ in range(hours):
        path.append(rng.uniform(max(pmin, path[-1] - down), min(pmax, path[-1] + up)))
    if "ramps" in features:
        unit |= {"ramp_up": up, "ramp_down": down, "p0": path[0] if rng.random() < 0.6 else None}
    if "zones" in features:
        zones = [(low, low + rng.uniform(5, 25)) for low in rng.uniform(pmin - 10, pmax, 3)]
        unit["zones"] = [zone for zone in zones if not any(zone[0] < p < zone[1] for p in path[1:])]
    return unit, path[1:]


def _emission(rng):
    curve = {"c0": rng.uniform(10, 80), "c1": rng.uniform(-1, 0.5), "c2": rng.uniform(0.002, 0.02)}
    return curve | {"scale": rng.uniform(0.1, 0.7), "rate": rng.uniform(0.005, 0.025)}


def _with_rules(system, x, rng, features):
    """Add the RULES among `features`, each as tight as the dispatch `x` allows or a little less."""
    if {"emission", "emission_price", "emission_cap"} & set(features):
        kinds = {kind: getattr(system, kind) for kind in ("units", "chp_units", "heat_units")}
        system = system.replace(
            **{kind: [unit.model_copy(update={"emission": Emission(**_emission(rng))}) for unit in units]
               for kind, units in kinds.items()}
        )  # fmt: skip
    if "emission_price" in features:
        system = system.replace(emission_price=rng.uniform(0.5, 3))
    if "emission_cap" in features:
        system = system.replace(emission_cap=emission(system, x) + rng.uniform(0.5, 5))
    if "reserve" in features:
        most = [np.minimum(unit.pmax, unit.hourly_max or [unit.pmax] * system.hours) for unit in system.units]
        room = np.transpose(most) - x.reshape(system.hours, -1)[:, : len(system.units)]
        ramps = np.array([np.inf if unit.ramp_up is None else unit.ramp_up for unit in system.units])
        held = np.minimum(np.minimum(room, ramps).sum(axis=1), np.minimum(6 * room, ramps).sum(axis=1))
        system = system.replace(reserve=min((held / system.demands).min() * rng.uniform(0.9, 0.999), 1.0))
    return system


def _chp(rng, features, hours):
    """Two CHP units and a boiler as fields, and the power and the heat of each hour."""
    units, points, boiler = [], [], rng.uniform(0, 60, hours or 1)
    for index in rng.choice(len(REGIONS), 2):
        low = -0.03 if "concave" in features else 0.02
        unit = {"p1": rng.uniform(4, 12), "h1": rng.uniform(1, 5), "ph": rng.uniform(-0.02, 0.03)}
        unit |= {"p2": rng.uniform(low, 0.05), "h2": rng.uniform(low, 0.04), "c0": 100, "region": REGIONS[index]}
        corners, path = np.array(REGIONS[index]), []
        for _ in range(hours or 1):
            edge = rng.integers(len(corners))
            path.append(corners[edge] + rng.random() * (corners[edge - 1] - corners[edge]))
        if hours and "ramps" in features:
            steps = np.diff(np.array(path)[:, 0], prepend=path[0][0])
            unit |= {"ramp_up": steps.max() + rng.uniform(3, 15), "ramp_down": rng.uniform(3, 15) - steps.min()}
            unit["p0"] = path[0][0] + rng.uniform(-3, 3) if rng.random() < 0.6 else None
        units.append(unit)
        points.append(path)
    power, heat = np.transpose(points)
    demand = boiler + heat[:, 0] + heat[:, 1]
    fields = {"chp_units": units, "heat_units": [{"hmin": 0, "hmax": 60, "c1": 3, "c2": 0.03}]}
    return fields | {"heat_demand": _by_hour(demand, hours)}, power, np.column_stack([heat, boiler])


def _by_hour(values, hours):
    return values.tolist() if hours else values[0]


def _hourly(rng, features, units, power):
    """Give units limits and prices by hour. The last may also take power, as a grid does."""
    for unit, path in zip(units, power.T, strict=False):
        if rng.random() < 0.5:
            unit["hourly_min"] = (path - rng.uniform(0, 40, len(path))).tolist()
        if rng.random() < 0.6 and not {"reserve", "ramps"} <= set(features):
            unit["hourly_max"] = (path + rng.uniform(0.5, 40, len(path))).tolist()
        if rng.random() < 0.6 or unit is units[-1]:
            unit["hourly_price"] = rng.uniform(-4, 6, len(path)).tolist()
    if rng.random() < 0.4 and "fuels" not in units[-1] and units[-1]["pmin"] < units[-1]["pmax"]:
        units[-1]["pmin"] = -rng.uniform(5, 40)


def _area(rng, features, power):
    """The loss of some units as fields, and the demand that they meet in each hour."""
    if "loss" not in features and "indefinite" not in features:
        return {}, power.sum(axis=1)
    size = power.shape[1]
    root = rng.normal(size=(size, size))
    B = 1e-4 * root if "indefinite" in features else 1e-4 * root @ root.T / size
    B0 = rng.uniform(-0.005, 0.005, size)
    lost = np.einsum("ti,ij,tj->t", power, B, power) + power @ B0 + 0.05
    return {"loss": {"B": B.tolist(), "B0": B0.tolist(), "B00": 0.05}}, power.sum(axis=1) - lost


def _tie(rng, ends, demands):
    """A tie and its flow in each hour, which is moved between the `demands` of its two areas."""
    first, second = ends
    flow = rng.uniform(-np.minimum(demands[second] / 2, 30), np.minimum(demands[first] / 2, 30))
    demands[first] -= flow
    demands[second] += flow
    tie = {"areas": [first + 1, second + 1], "limit": np.abs(flow).max() + rng.uniform(0.5, 10)}
    return tie | {"price": rng.choice([0, rng.uniform(0.1, 2)])}, flow


def _store(rng, demands):
    """A storage and its net output in each hour, which is added to the demand of its area."""
    area = rng.integers(len(demands))
    output = rng.uniform(-np.minimum(demands[area] / 2, 20), 20)
    demands[area] += output
    into, out_of = rng.uniform(0.7, 1, 2) if rng.random() < 0.8 else (1, 1)
    gained = np.cumsum(np.where(output > 0, -output / out_of, -output * into))
    least = rng.uniform(0, 10)
    start = least - min(gained.min(), 0) + rng.uniform(0.5, 10)
    store = {"charge_max": max(-output.min(), 0) + rng.uniform(1, 10), "charge_efficiency": into}
    store |= {"discharge_max": max(output.max(), 0) + rng.uniform(1, 10), "discharge_efficiency": out_of}
    store |= {"energy_min": least, "energy_max": start + max(gained.max(), 0) + rng.uniform(0.5, 10)}
    store |= {"energy_start": start, "area": area + 1}
    if gained[-1] < 0 or rng.random() < 0.5:
        store["energy_end"] = max(start + gained[-1] - rng.uniform(0.5, 5), 0)
    return store, output


def _constraint(rng, kind, power, heat, n_units):
    """A constraint that the outputs keep to, of the kind "hourly", "equal" or "total"."""
    constraint, value = {}, np.zeros(len(power))
    for name, outputs, first in (("power", power, 1), ("heat", heat, n_units + 1)):
        for column in rng.permutation(outputs.shape[1])[: 2 if name == "power" else rng.integers(3)]:
            weight = rng.choice([1, 1, -1, rng.uniform(-2, 2)])
            constraint.setdefault(name, {})[str(first + column)] = weight
            value += weight * outputs[:, column]
    if kind == "equal":
        return constraint | {"min": value.tolist(), "max": value.tolist()}
    if kind == "total":
        constraint["total"] = True
        limits = {"min": value.sum() - rng.uniform(0.5, 10), "max": value.sum() + rng.uniform(0.5, 10)}
    else:
        least, most = value - rng.uniform(0.5, 10, len(value)), value + rng.uniform(0.5, 10, len(value))
        limits = {"min": least.min(), "max": most.max()}
        limits = {"min": least.tolist(), "max": most.tolist()} if rng.random() < 0.6 else limits
    return constraint | {side: limits[side] for side in (["min"], ["max"], ["min", "max"])[rng.integers(3)]}


def _constraints(rng, power, heat, n_units):
    """One constraint on each hour, and often a total and an equality. The first has a name."""
    chances = {"hourly": 1, "total": 0.6, "equal": 0.4 if power.shape[1] > 2 else 0}
    made = [_constraint(rng, kind, power, heat, n_units) for kind, chance in chances.items() if rng.random() < chance]
    return [made[0] | {"name": "line"}, *made[1:]]


def random_system(seed, features=(), n_units=3, hours=None):
    """A small system with the given FEATURES, NEW_FEATURES and RULES. `hours` makes it dynamic."""
    return feasible_system(seed, features, n_units, hours)[0]


def feasible_system(seed, features, n_units, hours):
    """A `random_system`, and the feasible ``x`` around which it is built."""
    rng = np.random.default_rng(seed)
    made = [_unit(rng, features, hours or 1, "fixed" in features and i == 0) for i in range(n_units)]
    fields = {"name": f"random{seed}", "units": [unit for unit, _ in made]}
    power = np.array([path for _, path in made]).reshape(n_units, hours or 1).T
    heat = np.zeros((len(power), 0))
    if "chp" in features:
        chp, chp_power, heat = _chp(rng, features, hours)
        fields, power = fields | chp, np.hstack([power, chp_power])
    if "hourly" in features and n_units:
        _hourly(rng, features, fields["units"], power)
    groups = [np.arange(power.shape[1])]
    if "areas" in features:
        groups = np.array_split(rng.permutation(groups[0]), min(rng.integers(2, 4), power.shape[1]))
    losses, demands = zip(*(_area(rng, features, power[:, group]) for group in groups), strict=True)
    demands = np.array(demands)
    ties = [_tie(rng, rng.permutation(ends), demands) for ends in combinations(range(len(groups)), 2)]
    stores = [_store(rng, demands) for _ in range(rng.choice([1, 1, 2]))] if "storage" in features else []
    fields |= {"ties": [tie for tie, _ in ties], "storage": [store for store, _ in stores]}
    if "constraints" in features:
        fields["constraints"] = _constraints(rng, power, heat, n_units)
    areas = [loss | {"demand": _by_hour(demand, hours)} for loss, demand in zip(losses, demands, strict=True)]
    if "areas" in features:
        fields["areas"] = [area | {"units": (group + 1).tolist()} for area, group in zip(areas, groups, strict=True)]
    else:
        fields |= areas[0]
    x = np.column_stack([power, heat, *(outputs for _, outputs in ties + stores)]).ravel()
    return _with_rules(System(**fields), x, rng, features), x
