"""Seeded systems with hydro plants, each built around a feasible dispatch."""

import numpy as np

from tests.support import FEATURES, NEW_FEATURES, RULES, feasible_system
from tests.variants.plain import height

PLANT_FEATURES = ("discharge_zones", "negative", "pmin", "pmax", "linear")
"""Outputs that fall below zero, limits on the output that are near enough to bind, and outputs with no curvature."""


def _output(rng, features, volume, qmin, qmax):
    """A concave surface that is near its crest at a large discharge, or with "negative" falls below zero there."""
    if "linear" in features and rng.random() < 0.7:
        return {"v": rng.choice([0, 0.2]), "q": rng.uniform(2, 6), "c0": rng.uniform(-10, 10)}
    vv, qq = -rng.uniform(0.001, 0.005), -rng.uniform(0.2, 0.5)
    vq = rng.uniform(-0.5, 1) * np.sqrt(vv * qq)
    crest = qmin + (qmax - qmin) * (rng.uniform(0.1, 0.4) if "negative" in features else rng.uniform(0.8, 1.3))
    top = -qq * (qmax - crest) ** 2 * rng.uniform(0.3, 0.9) if "negative" in features else rng.uniform(60, 120)
    full = volume + rng.uniform(10, 60)
    v, q = -2 * vv * full - vq * crest, -2 * qq * crest - vq * full
    output = {"vv": vv, "qq": qq, "vq": vq, "v": v, "q": q, "c0": 0.0}
    return output | {"c0": top - height(output, volume, crest)}


def _plant(rng, features, arriving):
    """A plant, and its discharges and outputs, given the water that comes from upstream."""
    qmin = rng.uniform(0, 8)
    qmax = qmin + rng.uniform(8, 20)
    discharge, inflow = rng.uniform(qmin, qmax, len(arriving)), rng.uniform(0, 12, len(arriving))
    gained = np.cumsum(inflow + arriving - discharge)
    vmin = rng.uniform(20, 100)
    start = vmin - min(gained.min(), 0) + rng.uniform(0.5, 15)
    plant = {"qmin": qmin, "qmax": qmax, "vmin": vmin, "vmax": start + max(gained.max(), 0) + rng.uniform(0.5, 15)}
    plant |= {"v_start": start, "v_end": start + gained[-1], "inflow": inflow.tolist()}
    plant["output"] = _output(rng, features, start, qmin, qmax)
    heights = height(plant["output"], start + gained, discharge)
    plant["pmax"] = max(heights.max(), 0) + (rng.uniform(0.5, 5) if "pmax" in features else 500)
    if "pmin" in features and heights.min() > 0:
        plant["pmin"] = max(heights.min() - rng.uniform(0.5, 10), 0)
    if "discharge_zones" in features:
        zones = [(low, low + rng.uniform(1, 4)) for low in rng.uniform(qmin - 1, qmax, 3)]
        plant["zones"] = [zone for zone in zones if not ((zone[0] < discharge) & (discharge < zone[1])).any()]
    return plant, discharge, np.maximum(heights, 0)


def cascade(seed, features=(), *, n_plants=2, n_units=2, hours=3):
    """A system with plants, and a feasible ``x``. It takes PLANT_FEATURES and those of `feasible_system`."""
    thermal, x = feasible_system(seed, features, n_units, hours)
    rng = np.random.default_rng([seed, 22])
    arriving, areas = np.zeros((n_plants, thermal.hours)), thermal.areas or [thermal]
    plants, discharges, added = [None] * n_plants, np.zeros_like(arriving), np.zeros((len(areas), thermal.hours))
    downstream = rng.permutation(n_plants).tolist()
    for place, number in enumerate(downstream):
        plant, discharges[number], outputs = _plant(rng, features, arriving[number])
        if place + 1 < n_plants and rng.random() < 0.85:
            receiver, delay = int(rng.choice(downstream[place + 1 :])), int(rng.integers(3))
            plant |= {"flows_into": receiver + 1, "delay": delay}
            arriving[receiver] += np.append(np.zeros(delay), discharges[number])[: thermal.hours]
        area = int(rng.integers(len(areas)))
        added[area] += outputs
        plants[number] = plant | {"area": area + 1}
    demands = [(area.demand + more).tolist() for area, more in zip(areas, added, strict=True)]
    demands = demands if hours else [demand[0] for demand in demands]
    changes = {"hydro": plants, "reserve": thermal.reserve / (1 + (added.sum(axis=0) / thermal.demands).max())}
    if thermal.areas:
        changes["areas"] = [dict(area, demand=demand) for area, demand in zip(areas, demands, strict=True)]
    else:
        changes["demand"] = demands[0]
    return thermal.replace(**changes), np.hstack([x.reshape(thermal.hours, -1), discharges.T]).ravel()


def in_other_unit(system, factor):
    """The same system with every amount of water multiplied by a factor."""
    powers = {"vv": 2, "qq": 2, "vq": 2, "v": 1, "q": 1, "c0": 0}
    amounts = ("qmin", "qmax", "zones", "vmin", "vmax", "v_start", "v_end", "inflow")
    plants = []
    for plant in system.hydro:
        scaled = {name: (factor * np.array(getattr(plant, name))).tolist() for name in amounts}
        output = {name: getattr(plant.output, name) / factor**power for name, power in powers.items()}
        plants.append(dict(plant, **scaled, output=output))
    return system.replace(hydro=plants)


def mixed_cascade(seed, *, without=(), **sizes):
    """A `cascade` with a random mix of all features. Seed 0 has none."""
    rng = np.random.default_rng([seed, 23])
    features = [name for name in PLANT_FEATURES if rng.random() < 0.4]
    features += [name for name in (*FEATURES, *RULES, *NEW_FEATURES) if rng.random() < 0.2]
    return cascade(seed, [name for name in features if seed and name not in without], **sizes)
