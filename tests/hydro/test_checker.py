"""The checker on systems with plants, with proofs that no search made."""

import copy
import json
import lzma
import math
from fractions import Fraction
from itertools import count

import numpy as np
import pytest

from ed_plugins import System, price, verify, violations
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY, LEAF, Proof
from tests.hydro.cascades import cascade, mixed_cascade
from tests.proofs.advice import check, checker_of
from tests.proofs.test_bad_numbers import places
from tests.support import seeds
from tests.variants.plain import height

OUTPUT = {"vv": -0.004, "qq": -0.4, "vq": 0.03, "v": 0.9, "q": 10.0, "c0": -50.0}
PLANT = {"qmin": 5, "qmax": 15, "vmin": 80, "vmax": 150, "v_start": 100, "v_end": 100, "inflow": 9, "pmax": 500}
PLANT |= {"output": OUTPUT}
PLAIN = {"format": 2, "demand": [200, 300], "units": [{"pmin": 0, "pmax": 400, "c1": 10}], "hydro": [PLANT]}


def blank_proof(fitted, tree=None, cases=(LEAF,), **fields):
    """A proof for a `checker.System`, with one leaf an hour and no prices unless they are given."""
    n_cases, n = len(cases) // 2 + 1, fitted.n_outputs
    tree = np.array([LEAF] * n_cases * fitted.hours if tree is None else tree)
    leaves, shared = (tree < 0).sum(), (fitted.row_spans != checker.HOURLY).sum() + fitted.plants.count
    defaults = {
        "order": np.arange(n),
        "kinds": np.zeros(n, int),
        "mark_start": [0, 0],
        "cases": cases,
        "case_cuts": [],
        "cuts": [],
        "prices": np.zeros((leaves, len(fitted.senses))),
        "tangents": np.zeros((leaves, fitted.n_loss)),
        "curvature": np.zeros((2, fitted.n_loss)),
        "shared_prices": np.zeros((n_cases * fitted.hours, shared)),
        "marks": [],
        "charges": np.zeros((n_cases * (fitted.hours - 1), 2, 0)),
        "dispatch": np.zeros((0, n)),
    }
    return Proof(-1e9, np.inf, tree, **{name: np.array(value) for name, value in (defaults | fields).items()})


def quantities(system, x):
    """``[hour][quantity]`` at a point, as cases cut them."""
    outputs, k = x.reshape(system.hours, -1).copy(), len(system.hydro)
    q = outputs[:, -k:].copy()
    gains = np.transpose([np.broadcast_to(plant.inflow, system.hours) for plant in system.hydro]) - q
    for j, plant in enumerate(system.hydro):
        for hour in range(plant.delay, system.hours) if plant.flows_into else ():
            gains[hour, plant.flows_into - 1] += q[hour - plant.delay, j]
    v = gains.cumsum(axis=0) + [plant.v_start for plant in system.hydro]
    for j, plant in enumerate(system.hydro):
        outputs[:, j - k] = np.maximum(height(plant.output, v[:, j], q[:, j]), 0)
    return np.hstack([outputs, q, v, outputs[:, -k:].sum(axis=1, keepdims=True)])


def random_tree(rng, near, depth):
    """The nodes and cuts of a tree whose cuts pass near a point."""
    if not depth:
        return [LEAF], []
    axis = rng.integers(len(near))
    (lower, lower_cuts), (upper, upper_cuts) = random_tree(rng, near, depth - 1), random_tree(rng, near, depth - 1)
    return [axis, *lower, *upper], [near[axis] + rng.normal(0, 2), *lower_cuts, *upper_cuts]


def random_proof(fitted, point, rng, case_depth=2, depth=2):
    """Cases, trees, prices and straight charges that keep the rules, and are otherwise arbitrary."""
    cases, case_cuts = random_tree(rng, point.ravel(), case_depth)
    n_cases, hours, senses = 2**case_depth, fitted.hours, fitted.senses
    trees = [random_tree(rng, near[: fitted.n_outputs], depth) for near in np.tile(point, (n_cases, 1))]
    tree, cuts = (np.concatenate(column) for column in zip(*trees, strict=True))
    tree[(tree == LEAF) & (rng.random(len(tree)) < 0.3)] = EMPTY
    shape, is_hourly = ((tree < 0).sum(), len(senses)), fitted.row_spans == checker.HOURLY
    prices = np.where(senses == 0, rng.uniform(-4, 18, shape), senses * rng.uniform(0, 3, shape)) * is_hourly
    has_level = (fitted.row_spans == checker.RUNNING) | (np.arange(n_cases * hours)[:, None] % hours == hours - 1)
    shared = (senses * rng.uniform(0, 2, has_level.shape) * has_level)[:, ~is_hourly]
    shared = np.hstack([shared, rng.normal(20, 40, (len(shared), fitted.plants.count))])
    fields = {"case_cuts": case_cuts, "cuts": cuts, "prices": prices, "shared_prices": shared}
    if hours > 1 and rng.random() < 0.5:
        rises = rng.uniform(0, 300, (n_cases * (hours - 1), 2, 1)) * [[0, 1], [0, -1]]
        fields |= {"mark_start": [0, 2], "marks": [-500.0, 500.0], "charges": rises}
    return blank_proof(fitted, tree, cases, **fields)


def least_leaves(fitted, proof, case):
    """The bound without links that one case's prices, charges and trees give, as a proof for the whole horizon."""
    whole, hours = checker.Checker(fitted, proof), fitted.hours
    ends = [case * hours, (case + 1) * hours]
    nodes, leaves = whole.node_start[ends], whole.leaf_start[ends]
    own = proof._replace(
        cases=np.array([LEAF]),
        case_cuts=np.zeros(0),
        tree=proof.tree[slice(*nodes)],
        cuts=proof.cuts[slice(*nodes - leaves)],
        prices=proof.prices[slice(*leaves)],
        tangents=proof.tangents[slice(*leaves)],
        shared_prices=proof.shared_prices[slice(*ends)],
        charges=proof.charges[case * (hours - 1) : (case + 1) * (hours - 1)],
    )
    alone = checker.Checker(fitted, own)
    return alone.priced_levels[0][0] + sum(alone.leaf_bounds(hour, alone.boxes(hour)).min() for hour in range(hours))


def convex_cascade(seed, hours=5):
    """Two plants on a river, made to fit the conditions of optimality at chosen volumes and prices, and their proof."""
    rng, delay = np.random.default_rng(seed), seed % 3
    marginal, v = rng.uniform(18, 22, hours), rng.uniform(115, 125, (hours + 1, 2))
    w, q = np.zeros((hours + 3, 2)), np.zeros((hours, 2))
    w[hours] = 100, 60  # the worth of the last volume
    for hour, j in [(hour, j) for hour in reversed(range(hours)) for j in (1, 0)]:
        downstream = w[hour + delay, 1] if j == 0 and hour + delay < hours else 0.0
        by_v, by_q = 0.9 - 0.008 * v[hour + 1, j], 10 + 0.03 * v[hour + 1, j]
        q[hour, j] = (by_q - by_v - (w[hour + 1, j] - downstream) / marginal[hour]) / 0.83
        w[hour, j] = w[hour + 1, j] + marginal[hour] * (by_v + 0.03 * q[hour, j])
    inflow = np.diff(v, axis=0) + q
    inflow[delay:, 1] -= q[: hours - delay, 0]
    plants = [PLANT | {"qmin": 0, "qmax": 30, "pmin": 0, "v_start": v[0, j], "v_end": v[-1, j]} for j in (0, 1)]
    plants = [plant | {"inflow": own.tolist()} for plant, own in zip(plants, inflow.T, strict=True)]
    plants[0] |= {"flows_into": 2, "delay": delay}
    power = (marginal - 10) / 0.02
    demand = power + height(OUTPUT, v[1:], q).sum(axis=1)
    system = System(demand=demand.tolist(), units=[{"pmin": 0, "pmax": 900, "c1": 10, "c2": 0.01}], hydro=plants)
    prices, dispatch = np.outer(marginal, [1, 0, 0]), np.column_stack([power, q])
    proof = blank_proof(checker.System(system.to_dict()), prices=prices, shared_prices=w[:hours], dispatch=dispatch)
    cost = float((10 * power + 0.01 * power**2).sum())
    return system, proof._replace(lower_bound=cost * (1 - 1e-10), cost=cost)


def in_two_cases(proof, quantity, cut):
    stacked = ("tree", "cuts", "prices", "tangents", "shared_prices", "charges")
    twice = {name: np.concatenate([getattr(proof, name)] * 2) for name in stacked}
    return proof._replace(cases=np.array([quantity, LEAF, LEAF]), case_cuts=np.array([cut]), **twice)


def random_tasks(rng, size):
    """Parts of plants, among them linear, flat and singular outputs, thin rectangles and prices of zero."""

    def some(values, share=0.15):
        return values * (rng.random(size) > share)

    vv, qq = some(-rng.uniform(0.001, 0.005, size)), some(-rng.uniform(0.2, 0.5, size))
    vq = np.clip(rng.uniform(-1.3, 1.3, size), -1, 1) * 2 * np.sqrt(vv * qq)
    v, q = rng.uniform(60, 120, size), rng.uniform(0, 15, size)
    slopes = some(rng.normal(0.1, 0.3, size) - 2 * vv * v - vq * q), some(rng.normal(5, 4, size) - 2 * qq * q - vq * v)
    surface = checker.Surfaces(vv, qq, vq, *slopes, rng.uniform(-90, 0, size))
    limits = v, v + some(rng.uniform(0, 80, size)), q, q + some(rng.uniform(0, 20, size))
    within = checker.Rectangles(surface, *limits, some(rng.normal(0, 3, size)), some(rng.normal(20, 60, size)))
    shares = rng.random((2, 2, size))
    heights = surface.height(v + shares[0] * (limits[1] - v), q + shares[1] * (limits[3] - q))
    return checker.PlantTasks(within, some(rng.normal(-10, 15, size)), np.zeros(size), *np.sort(heights, axis=0))


def best_duals(tasks):
    fitted = checker.System(PLAIN)
    with checker._strict_arithmetic():
        return checker.Checker(fitted, blank_proof(fitted)).plant_parts._best_dual(tasks)


def dual_by_enumeration(tasks, n):
    """The dual function, from the vertices, the lowest point of each edge's parabola, and the level point."""
    (h, v_low, v_high, q_low, q_high, a, b), points = tasks.within, []
    with np.errstate(all="ignore"):
        for v in (v_low, v_high):
            points += [(v, q_low), (v, q_high), (v, (b / n - h.q - h.vq * v) / (2 * h.qq))]
        points += [((a / n - h.v - h.vq * q) / (2 * h.vv), q) for q in (q_low, q_high)]
        by_v, by_q, determinant = a / n - h.v, b / n - h.q, 4 * h.vv * h.qq - h.vq**2
        points.append(((2 * h.qq * by_v - h.vq * by_q) / determinant, (2 * h.vv * by_q - h.vq * by_v) / determinant))
    v, q = np.nan_to_num(np.swapaxes(points, 0, 1))
    v, q = np.clip(v, v_low, v_high), np.clip(q, q_low, q_high)
    of_power = np.minimum((n + tasks.linear) * tasks.low, (n + tasks.linear) * tasks.high)
    return of_power + (a * v + b * q - n * height(h._asdict(), v, q)).min(axis=0)


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_a_part_gets_the_best_bound_that_duality_gives(seed):
    tasks = random_tasks(np.random.default_rng(seed), 1000)
    low, high = np.full(1000, -1e3), np.full(1000, 1e3)
    for _ in range(90):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = dual_by_enumeration(tasks, left) < dual_by_enumeration(tasks, right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    best, found = dual_by_enumeration(tasks, low), best_duals(tasks)
    assert (found >= best - 1e-6).all()
    assert (found <= best + 1e-9)[np.abs(low) < 999].all() and (np.abs(low) < 999).mean() > 0.9


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_rounding_never_lifts_a_part_above_its_exact_value_at_a_point(seed):
    """Huge prices make the chosen point the least, up to rounding."""
    rng = np.random.default_rng(seed)
    within = random_tasks(rng, 100).within
    v, q = rng.uniform(within.v_low, within.v_high), rng.uniform(within.q_low, within.q_high)
    n, (by_v, by_q) = 10.0 ** rng.uniform(-20, 28, 100), within.surface.slopes(v, q)
    within, near = within._replace(a=n * by_v, b=n * by_q), within.surface.height(v, q)
    found = best_duals(checker.PlantTasks(within, -n, 0 * n, near - 1e-9, near + 1e-9))
    exactly = np.vectorize(Fraction, [object])
    output = checker.Surfaces(*map(exactly, within.surface)).height(exactly(v), exactly(q))
    exact = exactly(within.a) * exactly(v) + exactly(within.b) * exactly(q) - exactly(n) * output
    assert (exactly(found) <= exact).all() and (found >= exact - 1e-8 * n).all()


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_a_leaf_is_below_a_grid_and_meets_it_where_the_power_is_free(seed):
    """The middle hour of three has room in both the volume and the discharge."""
    rng = np.random.default_rng(seed)
    plant = PLANT | {"qmin": 0, "qmax": 40, "vmin": 90, "vmax": 110, "inflow": 20, "zones": [[8, 12]]}
    plant |= {"pmin": 20} if seed % 2 else {}
    fitted = checker.System(PLAIN | {"demand": [0] * 3, "units": [{"pmin": 0, "pmax": 0}], "hydro": [plant]})
    w, worth, cut = rng.normal(0, 60, 3), rng.uniform(-5, 20), rng.uniform(25, 90)
    fields = {"cuts": [cut], "prices": [[worth, 0, 0]] * 4, "shared_prices": w[:, None]}
    whole = checker.Checker(fitted, blank_proof(fitted, [LEAF, 1, LEAF, LEAF, LEAF], **fields))
    bounds = whole.leaf_bounds(1, whole.boxes(1))
    v, q = np.meshgrid(np.linspace(90, 110, 101), np.r_[0:8:401j, 12:40:1401j])
    output = height(OUTPUT, v, q)
    values = (w[1] - w[2]) * v + w[1] * q - worth * np.maximum(output, 0)
    allowed = output >= plant.get("pmin", -np.inf)
    assert bounds[0] <= values[allowed & (output <= cut)].min() and bounds[1] <= values[output >= cut].min()
    if worth > 0 and output.ravel()[values.argmin()] > 20:
        assert bounds.min() == pytest.approx(values.min(), abs=0.01)


def test_a_plant_may_idle_only_without_pmin_and_at_no_power():
    def bound(cut, **changes):
        plant = PLANT | {"qmin": 40, "qmax": 40, "inflow": 40} | changes
        fitted = checker.System(PLAIN | {"demand": 50, "hydro": [plant]})
        whole = checker.Checker(fitted, blank_proof(fitted, [1, LEAF, LEAF], cuts=[cut], prices=[[10.0, 0, 0]] * 2))
        return whole.leaf_bounds(0, whole.boxes(0)).tolist()

    assert bound(1.0) == pytest.approx([500, np.inf]) and bound(-1.0) == pytest.approx([np.inf, 500])
    assert bound(1.0, pmin=0) == [np.inf, np.inf]


@pytest.mark.parametrize("seed", seeds(10, 120))
def test_no_proof_is_above_a_feasible_cost_in_the_case_and_leaves_that_hold_it(seed):
    system, x = mixed_cascade(seed, n_plants=1 + seed % 3, hours=[3, None, 4][seed % 5 % 3])
    fitted, point = checker.System(system.to_dict()), quantities(system, x)
    whole = checker.Checker(fitted, random_proof(fitted, point, np.random.default_rng(seed), case_depth=seed % 4))
    cost = checker.price_dispatch(fitted, x.reshape(system.hours, -1))

    def holds(boxes, at):
        return ((boxes[:, 0] - 1e-9 <= at) & (at <= boxes[:, 1] + 1e-9)).reshape(len(boxes), -1).all(axis=1)

    case = np.flatnonzero(holds(whole.cases.boxes, point))[0]
    total = whole.priced_levels[0][case]
    for stage, at in enumerate(point[:, : fitted.n_outputs], case * system.hours):
        boxes = whole.boxes(stage)
        total += whole.leaf_bounds(stage, boxes)[holds(boxes, at)][0]
    assert total <= cost + 1e-6 and whole.bound() <= whole.case_bounds()[case] <= cost + 1e-6


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_a_case_around_a_dispatch_has_its_cost_whatever_the_prices_of_water(seed):
    rng = np.random.default_rng(seed)
    system, x = cascade(seed, ["negative", "discharge_zones", "valves", "areas"][: seed % 5], n_plants=3)
    fitted, point = checker.System(system.to_dict()), quantities(system, x)
    cases, cuts = [], []
    for quantity, value in enumerate(point.ravel()):
        cases += [quantity, LEAF, quantity]
        cuts += [value - 1e-8, value + 1e-8]
    proof = blank_proof(fitted, None, cases + [LEAF] * (point.size + 1), case_cuts=cuts)
    signs = np.where(fitted.senses == 0, rng.choice([-1, 1], proof.prices.shape), fitted.senses)
    prices, water = signs * rng.uniform(0, 20, signs.shape), rng.normal(0, 100, proof.shared_prices.shape)
    bounds = checker.Checker(fitted, proof._replace(prices=prices, shared_prices=water)).case_bounds()
    cost = checker.price_dispatch(fitted, x.reshape(system.hours, -1))
    assert cost - 1e-3 <= bounds[point.size] <= cost


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_each_case_takes_its_own_prices_and_charges_in_batches_of_any_size(seed, monkeypatch):
    system, x = mixed_cascade(seed)
    fitted = checker.System(system.to_dict())
    proof = random_proof(fitted, quantities(system, x), np.random.default_rng(seed), case_depth=1, depth=1)
    # Both cases are the whole horizon, since the cut is at a volume that is fixed.
    last_volume = quantities(system, x).size - 2
    proof = proof._replace(cases=np.array([last_volume, LEAF, LEAF]), case_cuts=np.array([system.hydro[-1].v_end]))
    alone = [least_leaves(fitted, proof, case) for case in (0, 1)]
    monkeypatch.setattr(checker, "BATCH", 7 if seed % 2 else checker.BATCH)
    assert checker.Checker(fitted, proof).case_bounds() == pytest.approx(alone, rel=1e-10)


def test_volumes_follow_from_the_permitted_discharges_of_each_case():
    upper = PLANT | {"zones": [[6, 12]], "flows_into": 2, "delay": 1}
    fitted = checker.System(PLAIN | {"demand": [200] * 3, "hydro": [upper, PLANT | {"inflow": 0, "v_end": 90}]})
    cases = checker.Checker(fitted, blank_proof(fitted, None, [3, LEAF, LEAF], case_cuts=[8.0])).cases
    assert cases.boxes[:, :, 0, 3].tolist() == [[5, 6], [12, 15]]
    assert cases.boxes[0, :, :, 5] == pytest.approx(np.array([[103, 97, 100], [104, 106, 100]]), abs=1e-10)
    assert cases.boxes[0, :, :, 6] == pytest.approx(np.array([[85, 80, 90], [95, 96, 90]]), abs=1e-10)
    assert cases.boxes[1, :, :, 5] == pytest.approx(np.array([[94, 96, 100], [97, 101, 100]]), abs=1e-10)


@pytest.mark.parametrize(("v_end", "is_feasible"), [(100.6, True), (100.6 + 1e-9, False), (100.6 - 1e-9, False)])
@pytest.mark.parametrize("water", [0.0, 1e12, -1e12])
def test_water_reaches_the_decimal_that_it_sums_to_and_no_further(v_end, is_feasible, water):
    plant = PLANT | {"qmin": 5.1, "qmax": 5.1, "inflow": 5.2, "v_start": 100.3, "v_end": v_end}
    fitted = checker.System(PLAIN | {"demand": [200] * 3, "hydro": [plant]})
    bound = checker.Checker(fitted, blank_proof(fitted, shared_prices=[[water]] * 3)).bound()
    assert bound <= 0 if is_feasible else bound == np.inf


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("changes", [{}, {"vmax": 1e9, "qmax": 1e9, "pmax": 1e9}], ids=["limits", "none"])
def test_the_bound_of_a_convex_cascade_is_its_optimum(seed, changes):
    system, proof = convex_cascade(seed)
    system = system.replace(hydro=[plant | changes for plant in system.to_dict()["hydro"]])
    outcome = check(system, proof)
    assert not outcome.faults and outcome.lower_bound <= proof.cost


@pytest.mark.parametrize(
    "change",
    [
        lambda plant: {"inflow": [flow + 0.01 for flow in plant["inflow"]]},
        lambda plant: {"delay": 0},
        lambda plant: {"v_end": plant["v_end"] - 0.01},
        lambda plant: {"v_start": plant["v_start"] + 0.01},
        lambda plant: {"output": OUTPUT | {"vq": 0.0301}},
    ],
)
def test_a_proof_does_not_hold_for_a_river_that_gives_more(change):
    system, proof = convex_cascade(1)
    upper, lower = system.to_dict()["hydro"]
    faults = check(system.replace(hydro=[upper | change(upper), lower]), proof).faults
    assert "supports only" in faults[0] and "dispatch: breaks" in faults[1]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cases": [LEAF], "case_cuts": []}, "shared_prices: has the shape"),
        ({"cases": [4, LEAF]}, "cases: is not one whole tree"),
        ({"cases": [[4, LEAF, LEAF]]}, "cases: is not one whole tree"),
        ({"cases": [4]}, "cases: is not one whole tree"),
        ({"cases": [LEAF, 4, LEAF]}, "cases: is not one whole tree"),
        ({"cases": [4, LEAF, EMPTY]}, "cases: cuts a quantity"),
        ({"cases": [40, LEAF, LEAF]}, "cases: cuts a quantity"),
        ({"cases": [4.0, LEAF, LEAF]}, "cases: holds the wrong type"),
        ({"case_cuts": [np.nan]}, "case_cuts: holds a NaN"),
        ({"case_cuts": []}, "case_cuts: has the shape"),
        ({"tree": [LEAF] * 5, "prices": np.zeros((5, 3)), "tangents": np.zeros((5, 0))}, "one whole tree for each"),
        ({"shared_prices": 0.0}, "shared_prices: has the shape"),
        ({"shared_prices": np.full((10, 2), np.nan)}, "shared_prices: holds a NaN"),
        ({"charges": np.zeros((4, 2, 0))}, "charges: has the shape"),
        ({"prices": [[1.0, -1, 0]] * 10}, "wrong sign"),
        ({"prices": [[1.0, 0, 1]] * 10}, "wrong sign"),
        ({"order": [0, 1, 1]}, "share a label, but their units differ"),
    ],
)
def test_a_proof_that_drops_a_case_or_breaks_a_rule_is_refused(changes, fault):
    system, proof = convex_cascade(1)
    with pytest.raises(checker.Refused, match=fault):
        checker_of(system, in_two_cases(proof, 4, 12.0)._replace(**{k: np.array(v) for k, v in changes.items()}))


def test_cases_need_plants_and_have_a_limit(monkeypatch):
    fitted = checker.System(PLAIN | {"hydro": []})
    with pytest.raises(checker.Refused, match="only a system with plants"):
        checker.Checker(fitted, blank_proof(fitted, None, [0, LEAF, LEAF], case_cuts=[1.0]))
    system, proof = convex_cascade(1)
    monkeypatch.setattr(checker, "MAX_CASE_ENTRIES", 79)
    assert not check(system, proof).faults
    with pytest.raises(checker.Unreadable, match="cases times hours"):
        check(system, in_two_cases(proof, 4, 12.0))


def test_a_check_of_cases_can_be_stopped_at_any_poll():
    system, proof = convex_cascade(1)
    fitted, proof, polls = checker.System(system.to_dict()), in_two_cases(proof, 4, 12.0), count()
    checker.Checker(fitted, proof, stop=lambda: next(polls) < 0).bound()
    for last in range(0, next(polls), 4):
        with pytest.raises(checker.Stopped):
            checker.Checker(fitted, proof, stop=iter([False] * last + [True]).__next__).bound()


@pytest.mark.parametrize("is_split", [False, True])
def test_a_file_names_its_cases_only_if_it_has_several(tmp_path, is_split):
    system, proof = convex_cascade(1)
    arrays = checker.stored_arrays(in_two_cases(proof, 4, 12.0) if is_split else proof, 2)
    assert list(arrays)[3:7] == ["mark_start", *["cases", "case_cuts"] * is_split, "cuts", "prices", "tangents"][:4]
    header = {"content": "ed-plugins proof", "format": 2, "lower_bound": proof.lower_bound, "cost": proof.cost}
    header["shapes"] = {name: array.shape for name, array in arrays.items()}
    packed = lzma.compress(b"".join(array.tobytes() for array in arrays.values()), preset=0)
    (tmp_path / "p").write_bytes(json.dumps(header).encode() + b"\n" + packed)
    found = verify(system, tmp_path / "p")
    assert found.supported and found.leaves == 5 * (1 + is_split)
    assert np.array_equal(found.dispatch.discharge, proof.dispatch[:, 1:])


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_a_dispatch_is_refused_exactly_when_the_library_finds_a_violation(seed):
    (system, x), rng = mixed_cascade(seed), np.random.default_rng(seed)
    dispatch, data, verdicts = x.reshape(system.hours, -1), system.to_dict(), set()
    assert checker.price_dispatch(checker.System(data), dispatch) == pytest.approx(price(system, x), 1e-13)
    power, _, q, _, v, _ = quantities(system, x)[:, -7:-1].T
    inward = {"qmin": (q.min(), 1), "qmax": (q.max(), -1), "vmin": (v.min(), 1), "vmax": (v.max(), -1)}
    inward |= {"pmin": (power.min(), 1), "pmax": (power.max(), -1), "v_end": (v[-1], rng.choice([-1, 1]))}
    for step in (5e-7, 2e-6):
        changes = [{name: value + sign * step} for name, (value, sign) in inward.items()]
        for change in [*changes, {"zones": [[q[1] - step, q[1] + 0.01]]}]:
            try:
                changed = system.replace(hydro=[data["hydro"][0] | change, data["hydro"][1]])
            except ValueError:
                continue  # such as a vmin above v_start
            fitted = checker.System(changed.to_dict())
            verdicts.add(broken := bool(violations(changed, x)))
            if broken:
                with pytest.raises(checker.Refused, match=r"dispatch: breaks .* of plant 1"):
                    checker.price_dispatch(fitted, dispatch)
            else:
                checker.price_dispatch(fitted, dispatch)
    assert verdicts == {False, True}


@pytest.mark.parametrize("wrong", [math.nan, math.inf, 1e13, True, "1", [[1.0]], {}], ids=repr)
def test_no_number_of_a_plant_may_be_anything_but_a_finite_number(wrong):
    plant = PLANT | {"zones": [[6, 7]], "pmin": 1, "flows_into": 2, "delay": 1, "area": 1, "inflow": [1, 2]}
    plant = json.loads(json.dumps(plant), parse_int=float)
    for *path, last in places(plant):
        record = changed = copy.deepcopy(plant)
        for key in path:
            record = record[key]
        record[last] = wrong
        with pytest.raises(checker.Unreadable, match=f"plant 1: {[*path, last][0]}"):
            checker.System(PLAIN | {"hydro": [changed, PLANT]})


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"qmin": 16}, "qmin: is above qmax"),
        ({"qmin": -1}, "qmin: must be zero or more"),
        ({"pmin": 501}, "pmin: is above pmax"),
        ({"v_end": 79}, "v_end: is outside the limits"),
        ({"v_start": 151}, "v_start: is outside the limits"),
        ({"zones": [[9, 8]]}, "zones: each must rise"),
        ({"zones": [[4, 9], [8, 16]]}, "zones: leave no discharge"),
        ({"inflow": [1, 2, 3]}, "inflow: has 3 hours, but the demand has 2"),
        ({"flows_into": 3}, "flows_into: there is no such plant"),
        ({"flows_into": 1}, "flows_into: the rivers form a cycle"),
        ({"flows_into": 2}, "flows_into: the rivers form a cycle"),
        ({"delay": 0.5}, "delay: must be a whole number"),
        ({"delay": -1}, "delay: must be a whole number"),
        ({"area": 2}, "area: there is no such area"),
        ({"spill": 1}, "'spill' is not a field"),
        ({"output": None}, "output: must be an object"),
        ({"output": {"vv": 1e-9}}, "output: is not concave"),
        ({"output": {"qq": -1, "vq": 1e-200}}, "output: is not concave"),
        ({"output": {"vv": -1, "qq": -1, "vq": -2.000000000001}}, "output: is not concave"),
    ],
)
def test_a_plant_that_breaks_a_rule_is_refused(changes, fault):
    with pytest.raises(checker.Unreadable, match=f"plant 1: {fault}"):
        checker.System(PLAIN | {"hydro": [PLANT | changes, PLANT | {"flows_into": 1}]})
