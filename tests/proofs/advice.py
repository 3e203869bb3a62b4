"""Small proofs, with the search and without, and the Lagrangian of a leaf by brute force from the library's tables."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ed_plugins import certify, verify
from ed_plugins._system.constraints import nearest_on_boundary
from ed_plugins._system.curves import C0, C1, C2, C3, HIGH, LOW, RATE, SCALE, E, F
from ed_plugins._system.rows import CEILING, CEILING_SLOPE, RUNNING
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import LEAF, Proof
from tests.support import FEATURES, NEW_FEATURES, RULES, feasible_system


def mix_of(seed, without=()):
    """A seeded choice among all the features and rules."""
    rng = np.random.default_rng([seed, 13])
    return [feature for feature in (*FEATURES, *RULES) if rng.random() < 0.45 and feature not in without]


def variant(seed):
    """A system of format 2 with a seeded mix of everything, and a feasible ``x``. An odd seed gives three hours."""
    rng = np.random.default_rng([seed, 21])
    added = [name for k, name in enumerate(NEW_FEATURES) if k == seed // 2 % 4 or rng.random() < 0.6]
    return feasible_system(seed, [*mix_of(seed), *added], 3, 3 if seed % 2 else None)


def checker_of(system, proof):
    return checker.Checker(checker.System(system.to_dict()), proof)


def check(system, proof):
    return checker.check(checker.System(system.to_dict()), proof)


def proven(system, **options):
    with TemporaryDirectory() as folder:
        certificate = certify(system, proof=(path := Path(folder) / "proof"), **{"method": "branch"} | options)
        assert verify(system, path).supported
        return certificate, checker.read_proof(path)


def at_most(bound, cost):
    """A feasible cost may use the tolerance of 1e-6 MW."""
    return bound <= cost + 1e-4


def plain_proof(system, tree=None, **fields):
    """A proof that states next to nothing, with one leaf an hour and no prices unless they are given."""
    tree = np.array([LEAF] * system.hours if tree is None else tree)
    leaves, outputs, n_loss = (tree < 0).sum(), system._n_outputs, len(form_of(system).arrays.losses.B)
    defaults = {
        "order": np.arange(outputs),
        "kinds": np.zeros(outputs, int),
        "mark_start": [0, 0],
        "cuts": [],
        "prices": np.zeros((leaves, len(form_of(system).arrays.senses))),
        "tangents": np.zeros((leaves, n_loss)),
        "curvature": np.zeros((2, n_loss)),
        "shared_prices": 0.0,
        "marks": [],
        "charges": np.zeros((system.hours - 1, 2, 0)),
        "dispatch": np.zeros((0, outputs)),
    }
    return Proof(-1e9, np.inf, tree, **{name: np.array(value) for name, value in (defaults | fields).items()})


def random_proof(system, rng, depth=3):
    """Cuts, prices, tangents and charges that keep the rules, and are otherwise arbitrary."""
    arrays, tree, cuts = form_of(system).arrays, [], []

    def grow(low, high, depth):
        if not depth or rng.random() < 0.1:
            return tree.append(LEAF)
        i = rng.integers(len(low))
        tree.append(i)
        cuts.append(cut := rng.uniform(low[i], high[i]))
        own = np.arange(len(low)) == i
        grow(low, np.where(own, cut, high), depth - 1)
        grow(np.where(own, cut, low), high, depth - 1)

    for _ in range(system.hours):
        grow(arrays.lower, arrays.upper, depth)
    leaves, n_loss, senses = len(tree) - len(cuts), len(arrays.losses.B), arrays.senses
    prices = np.where(senses == 0, rng.uniform(-4, 18, (leaves, len(senses))), senses * rng.uniform(0, 3, (leaves, 1)))
    fields = {"cuts": cuts, "prices": prices * (arrays.hourly | (system.hours == 1))}
    if n_loss:
        extremes = np.linalg.eigvalsh(arrays.losses.B)[[0, -1]] * [-1, 1]
        fields["tangents"] = rng.uniform(arrays.lower[:n_loss], arrays.upper[:n_loss], (leaves, n_loss))
        is_curved = (arrays.upper[:n_loss] > arrays.lower[:n_loss]) & arrays.losses.B.any(axis=0)
        fields["curvature"] = np.outer(np.maximum(extremes, 0), is_curved)
    if system.hours > 1:
        units, shape = len(arrays.lower), (system.hours - 1, 2, len(arrays.lower), 5)
        marks = np.sort(rng.uniform(arrays.lower - 1, arrays.upper + 1, (5, units)).T)
        rises = rng.uniform(0, 40, shape) * (rng.random(shape) < 0.5)
        charges = (rises.cumsum(axis=3) * np.array([1, -1])[:, None, None]).reshape(system.hours - 1, 2, -1)
        fields |= {"kinds": np.arange(units), "mark_start": 5 * np.arange(units + 1), "marks": marks.ravel()}
        fields |= {"charges": charges, "shared_prices": _random_shared_prices(system, rng)}
    return plain_proof(system, tree, **fields)


def _random_shared_prices(system, rng):
    if system._format == 1:
        return 0.0 if system.emission_cap is None else -rng.uniform(0, 2)
    arrays = form_of(system).arrays
    has_level = (arrays.spans == RUNNING) | (np.arange(system.hours)[:, None] == system.hours - 1)
    return (arrays.senses * rng.uniform(0, 2, has_level.shape) * has_level)[:, ~arrays.hourly]


def shared_prices(system, proof):
    """``[hour][row]`` for all rows, from a proof of either format."""
    arrays = form_of(system).arrays
    shared = np.zeros(arrays.levels.T.shape)
    shared[slice(None) if proof.shared_prices.ndim else -1, ~arrays.hourly] = proof.shared_prices
    return shared


def charge(system, proof, step, ramp, unit, x, later):
    """One half of what `proof` charges a unit for the step that leaves the hour `step`."""
    if not 0 <= step < system.hours - 1 or unit >= system.n_power:
        return 0.0
    own, arrays = slice(*proof.mark_start[proof.kinds[unit] :][:2]), form_of(system).arrays
    reach = min((arrays.ramp_up, arrays.ramp_down)[ramp][unit], arrays.upper[unit] - arrays.lower[unit])
    g = np.interp(x - later * reach * (1 - 2 * ramp), proof.marks[own], proof.charges[step, ramp, own])
    return g if later else -g


def _curve(c, x):
    smooth = np.polyval(c[[C3, C2, C1, C0]], x) + c[SCALE] * np.exp(c[RATE] * x)
    return smooth + np.abs(c[E] * np.sin(c[F] * (c[LOW] - x)))


def _outputs(system, proof, i, low, high):
    """A grid for an output that stands alone, with the points where its part may have a kink, and the cost of each."""
    arrays, special = form_of(system).arrays, [0.0]
    if i < arrays.n_units:
        unit = system.units[i]
        up, down = (min(ramp[i], unit.pmax - unit.pmin) for ramp in (arrays.ramp_up, arrays.ramp_down))
        special = [*unit.edges, *unit.valve_points, unit.pmax - up, unit.pmax - arrays.ramp_up[i] / 6]
        special += np.add.outer(proof.marks, [0, up, -down]).ravel().tolist()
    x = np.clip([*np.linspace(low, high, 4001), *special], low, high)
    for zone in system.units[i].zones if i < arrays.n_units else ():
        x = x[(x <= zone[0]) | (x >= zone[1])]
    curves = arrays.curves[arrays.curve_start[i] : arrays.curve_start[i + 1]]
    return x, np.min([np.where((c[LOW] <= x) & (x <= c[HIGH]), _curve(c, x), np.inf) for c in curves], axis=0)


def _region_points(corners, low, high, steps=60):
    """Points of a polygon within a box: a grid, and finer ones along the edges of both."""
    box = np.array([low, [low[0], high[1]], high, [high[0], low[1]]])
    share = np.linspace(0, 1, steps**2 // 4)[:, None, None]
    on_region, on_box = ((ring + share * (np.roll(ring, 1, 0) - ring)).reshape(-1, 2) for ring in (corners, box))
    grid = np.stack(np.meshgrid(*np.linspace(low, high, steps).T), axis=-1).reshape(-1, 2)
    inside = [point for point in (*on_box, *grid) if nearest_on_boundary(corners, *point)[0] <= 0]
    return np.array([*inside, *on_region[((low <= on_region) & (on_region <= high)).all(axis=1)]]).reshape(-1, 2).T


def least_on_grid(system, proof, hour, leaf, box):
    """The least value of a leaf's Lagrangian that a grid finds, which is at or a little above the true one."""
    arrays, prices = form_of(system).arrays, proof.prices[leaf]
    if (box[0] > box[1]).any():
        return np.inf
    t = np.where(arrays.lower < arrays.upper, np.resize(proof.tangents[leaf], len(box[0])), box[0])[
        : len(arrays.losses.B)
    ]
    of_losses = prices[arrays.losses.row]
    total = prices @ arrays.levels[:, hour] + prices[: len(arrays.losses.B00)] @ arrays.losses.B00
    total -= (of_losses * t) @ arrays.losses.B @ t
    of_terms = prices + shared_prices(system, proof)[hour:].sum(axis=0)

    def priced(i, x):
        terms = [np.minimum(_curve(row[i], x), row[i, CEILING] + row[i, CEILING_SLOPE] * x) for row in arrays.terms]
        value = -of_terms @ terms + (arrays.tariffs[hour, i] * x if len(arrays.tariffs) else 0.0)
        if i < len(t):
            price, bend = of_losses[i], proof.curvature[int(of_losses[i] < 0), i]
            value += (
                price * (arrays.losses.B0[i] + 2 * arrays.losses.B[i] @ t) * x - abs(price) * bend * (x - t[i]) ** 2
            )
        return value + sum(charge(system, proof, hour - k, ramp, i, x, k) for ramp in (0, 1) for k in (0, 1))

    for i in [*range(arrays.n_units), *range(arrays.n_units + 2 * arrays.n_chp, len(box[0]))]:
        x, cost = _outputs(system, proof, i, *box[:, i])
        total += np.min(cost + priced(i, x), initial=np.inf)
    for k, (unit, c) in enumerate(zip(system.chp_units, arrays.chp_costs, strict=True)):
        own = [arrays.n_units + k, system.n_power + k]
        p, h = _region_points(np.array(unit.region), *box[:, own])
        cost = c[:6] @ [p**0, p, p * p, h, h * h, p * h] + c[6] * np.exp(c[7] * p)
        total += np.min(cost + priced(own[0], p) + priced(own[1], h), initial=np.inf)
    return total


def assert_leaves_are_just_below_a_grid(system, proof):
    fitted, leaf = checker_of(system, proof), 0
    for hour in range(system.hours):
        boxes = fitted.boxes(hour)
        for box, bound in zip(boxes, fitted.leaf_bounds(hour, boxes), strict=True):
            least = least_on_grid(system, proof, hour, leaf, box)
            assert least - (3.0 if system.n_heat else 1e-4) <= bound <= least
            leaf += 1
