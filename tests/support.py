"""Reference data and random systems that several test modules share."""

import json
from pathlib import Path

import numpy as np

from ed_plugins import Emission, System, emission

DATA = Path(__file__).parent / "data"
PUBLIC_MODULES = (
    "ed_plugins",
    *(f"ed_plugins.{name}" for name in ("algorithms", "baselines", "models", "plots", "problems", "repair", "studies")),
)
REFERENCE_NAMES = sorted(path.stem for path in (DATA / "optima").glob("*.json"))
FEATURES = ("valves", "zones", "ramps", "fuels", "cubic", "concave", "loss", "indefinite", "chp", "fixed")
RULES = ("reserve", "emission", "emission_price", "emission_cap")
REGIONS = (
    [(98.8, 0), (81, 104.8), (215, 180), (247, 0)],
    [(44, 0), (44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 0)],
    [(20, 0), (20, 60), (40, 60), (45, 20), (60, 70), (90, 50), (80, 0)],
)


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
        room = [unit.pmax for unit in system.units] - x.reshape(system.hours, -1)[:, : len(system.units)]
        ramps = np.array([np.inf if unit.ramp_up is None else unit.ramp_up for unit in system.units])
        held = np.minimum(np.minimum(room, ramps).sum(axis=1), np.minimum(6 * room, ramps).sum(axis=1))
        system = system.replace(reserve=min((held / system.demands).min() * rng.uniform(0.9, 0.999), 1.0))
    return system


def random_system(seed, features=(), n_units=3, hours=None):
    """A small system with the given FEATURES and RULES. `hours` makes it dynamic, which excludes "chp"."""
    return feasible_system(seed, features, n_units, hours)[0]


def feasible_system(seed, features, n_units, hours):
    """A `random_system`, and the feasible ``x`` around which it is built."""
    rng = np.random.default_rng(seed)
    made = [_unit(rng, features, hours or 1, "fixed" in features and i == 0) for i in range(n_units)]
    fields = {"name": f"random{seed}", "units": [unit for unit, _ in made]}
    power = np.array([path for _, path in made]).reshape(n_units, hours or 1).T
    heats = []
    if "chp" in features:
        fields["chp_units"], heat = [], rng.uniform(0, 60)
        heats = [heat]
        for index in rng.choice(len(REGIONS), 2):
            low = -0.03 if "concave" in features else 0.02
            costs = {"p1": rng.uniform(4, 12), "h1": rng.uniform(1, 5), "ph": rng.uniform(-0.02, 0.03)}
            costs |= {"p2": rng.uniform(low, 0.05), "h2": rng.uniform(low, 0.04), "c0": 100}
            fields["chp_units"].append({**costs, "region": REGIONS[index]})
            corners = np.array(REGIONS[index])
            edge = rng.integers(len(corners))
            point = corners[edge] + rng.random() * (corners[edge - 1] - corners[edge])
            power, heat = np.append(power, [[point[0]]], axis=1), heat + point[1]
            heats.insert(-1, point[1])
        fields |= {"heat_units": [{"hmin": 0, "hmax": 60, "c1": 3, "c2": 0.03}], "heat_demand": heat}
    demand = power.sum(axis=1)
    if "loss" in features or "indefinite" in features:
        size = power.shape[1]
        root = rng.normal(size=(size, size))
        B = 1e-4 * root if "indefinite" in features else 1e-4 * root @ root.T / size
        B0 = rng.uniform(-0.005, 0.005, size)
        fields["loss"] = {"B": B.tolist(), "B0": B0.tolist(), "B00": 0.05}
        demand -= np.einsum("ti,ij,tj->t", power, B, power) + power @ B0 + 0.05
    system = System(demand=demand.tolist() if hours else demand[0], **fields)
    x = np.append(power, heats)
    return _with_rules(system, x, rng, features), x
