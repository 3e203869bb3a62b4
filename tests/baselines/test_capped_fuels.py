"""Two-fuel systems under an emission cap, against an enumeration of the fuels that shares no code with the search."""

from itertools import product

import numpy as np
import pytest

from ed_plugins import Emission, Fuel, System, Unit, certify, certify_front


def two_fuel_system(seed):
    """Cost and emission are both quadratic, so the apexes of their estimates differ only by rounding."""
    rng, units = np.random.default_rng(seed), []
    for _ in range(rng.integers(2, 5)):
        low, change, high = np.cumsum(rng.integers(20, 120, 3)).tolist()
        fuels = [
            Fuel(pmin=a, pmax=b, c0=rng.integers(300), c1=rng.uniform(5, 14), c2=rng.uniform(0.001, 0.02))
            for a, b in ((low, change), (change, high))
        ]
        emission = Emission(c0=rng.uniform(0, 20), c1=rng.uniform(-0.5, 2), c2=rng.uniform(0.001, 0.01))
        units.append(Unit(pmin=low, pmax=high, fuels=fuels, emission=emission))
    share = rng.uniform(0.2, 0.8)
    return System(units=units, demand=round(sum(u.pmin + share * (u.pmax - u.pmin) for u in units)))


def by_enumeration(system, caps):
    """Return the least cost under each cap. With the fuels chosen the problem is convex, so two prices solve it."""
    fuels = np.array([[(f.pmin, f.pmax, f.c0, f.c1, f.c2) for f in u.fuels] for u in system.units])
    choices = np.array(list(product(range(2), repeat=len(fuels))))
    low, high, c0, c1, c2 = np.moveaxis(fuels[np.arange(len(fuels)), choices], -1, 0)
    e0, e1, e2 = np.array([(u.emission.c0, u.emission.c1, u.emission.c2) for u in system.units]).T

    def dispatch(weight):
        """Minimise (1 - weight) cost + weight emission. The total output is piecewise linear in the price."""
        slope, bend = (1 - weight) * c1 + weight * e1, 2 * ((1 - weight) * c2 + weight * e2)
        prices = np.sort(np.concatenate([slope + bend * low, slope + bend * high], axis=-1))
        outputs = np.clip((prices[..., None] - slope[..., None, :]) / bend[..., None, :], low[:, None], high[:, None])
        after = np.clip((outputs.sum(-1) < system.demand).sum(-1), 1, prices.shape[-1] - 1)[..., None, None]
        below, above = (np.take_along_axis(outputs, index, -2)[..., 0, :] for index in (after - 1, after))
        share = (system.demand - below.sum(-1)) / np.maximum((above - below).sum(-1), 1e-300)
        return below + share.clip(0, 1)[..., None] * (above - below)

    def emitted(x):
        return (e0 + (e1 + e2 * x) * x).sum(-1, keepdims=True)

    caps = np.reshape(caps, (-1, 1, 1))
    least, most = np.zeros((len(caps), len(choices), 1)), np.ones((len(caps), len(choices), 1))
    for _ in range(50):
        middle = (least + most) / 2
        within = emitted(dispatch(middle)) <= caps
        least, most = np.where(within, least, middle), np.where(within, middle, most)
    x = dispatch(most)
    feasible = (emitted(x) <= caps)[..., 0] & (np.abs(x.sum(-1) - system.demand) < 1e-9)
    return np.where(feasible, (c0 + (c1 + c2 * x) * x).sum(-1), np.inf).min(axis=1)


def caps_of(system, count):
    """Return caps from the emission of all units at their least output to that at their most."""
    least, most = (
        sum(u.emission.c0 + (u.emission.c1 + u.emission.c2 * getattr(u, end)) * getattr(u, end) for u in system.units)
        for end in ("pmin", "pmax")
    )
    return np.linspace(least, most, count)


def binding_cap(system):
    """Return a cap that some dispatch meets and the cheapest does not, or None."""
    caps = caps_of(system, 100)
    costs = by_enumeration(system, caps)
    binding = caps[(costs < np.inf) & (costs > costs.min() + 1e-3)]
    return float(np.median(binding)) if len(binding) else None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 400), marks=pytest.mark.slow)], ids=str)
def test_the_search_alone_finds_the_optimum_under_a_cap(seeds):
    tried = 0
    for system in map(two_fuel_system, seeds):
        if (cap := binding_cap(system)) is not None:
            (optimum,) = by_enumeration(system, cap)
            found = certify(system.replace(emission_cap=cap), method="branch", check=False)
            assert optimum * (1 - 1e-7) <= found.lower_bound <= optimum and found.status == "optimal"
            tried += 1
    assert tried > len(seeds) / 2


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 80), marks=pytest.mark.slow)], ids=str)
def test_the_lower_line_of_a_front_is_below_the_optimum_at_every_cap(seeds):
    for system in map(two_fuel_system, seeds):
        front = certify_front(system, gap=1e-3)
        caps = np.linspace(front.points[0].emission + 1e-6, front.points[-1].emission + 1e-6, 100)
        assert front.status == "optimal"
        assert (np.array([front.least_cost(cap) for cap in caps]) <= by_enumeration(system, caps)).all()


@pytest.mark.parametrize("seed", [63, 112, 674, 706])
def test_a_front_closes_where_two_lines_meet_within_rounding_of_a_cap(seed):
    assert certify_front(two_fuel_system(seed), gap=1e-3, time_limit=20).status == "optimal"
