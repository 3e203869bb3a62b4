"""Each step of the bound against the inequality that makes it valid."""

import numpy as np
import pytest

from ed_plugins._system.arrays import arrays_of
from ed_plugins._system.cost import unit_cost
from ed_plugins.baselines._dynamic._charges import charge_at, charges_of
from ed_plugins.baselines._dynamic._horizon import DOWN, HIGH, LOW, UP, build_horizon, whole_boxes
from ed_plugins.baselines._dynamic._links import best_links, keys_of, tree_of
from ed_plugins.baselines._dynamic._paths import _relax_rows
from ed_plugins.baselines._dynamic._relaxation import BOUND
from ed_plugins.baselines._dynamic._tables import breakpoints, table_cost
from tests.baselines.dynamic.brute_force import balanced_points, hourly_costs
from tests.support import random_system

HARD = ("valves", "zones", "ramps", "fuels", "cubic", "concave")


def random_charges(horizon, hours, rng):
    slopes = np.zeros((hours + 1, 2, len(horizon.marks)))
    slopes[1:-1] = rng.exponential(3.0, slopes[1:-1].shape)
    return charges_of(horizon, slopes)


def random_boxes(system, count, rng):
    lower, upper = arrays_of(system).lower, arrays_of(system).upper
    ends = np.sort(rng.uniform(lower, upper, (count, 2, len(lower))), axis=1)
    return np.concatenate([ends, ends.mean(axis=1, keepdims=True)], axis=1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("detail", "slack"), [(2, np.inf), (256, 0.01)])
def test_tables_lie_below_the_cost_and_leave_out_the_zones(seed, detail, slack):
    system = random_system(seed, HARD, hours=2)
    arrays, tables = arrays_of(system), build_horizon(system, detail).tables
    for i, unit in enumerate(system.units):
        for output in [*np.linspace(unit.pmin, unit.pmax, 500), *breakpoints(unit)]:
            error = unit_cost(arrays.curves, arrays.curve_start, i, output) - table_cost(tables, i, output)
            if any(low < output < high for low, high in unit.zones):
                assert error == -np.inf
            else:
                assert -1e-9 <= error <= slack


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss", ["none", "loss", "indefinite"])
def test_a_box_bounds_its_dispatches_and_keeps_those_below_the_ceiling(seed, loss):
    system, rng = random_system(seed, (*HARD, loss), hours=1), np.random.default_rng(seed)
    horizon, boxes = build_horizon(system, 32), np.vstack([random_boxes(system, 200, rng), whole_boxes(system)])
    others = rng.uniform(arrays_of(system).lower, arrays_of(system).upper, (4000, 3))[:, :2]
    points = balanced_points(system, system.demands[0], others)
    costs, findings, trimmed = hourly_costs(system, points), np.full((len(boxes), 4), -np.inf), boxes.copy()
    ceilings, no_charges = np.full(len(boxes), np.median(costs)), random_charges(horizon, 1, rng)
    _relax_rows(horizon, system.demands[0], no_charges, trimmed, findings, np.arange(len(boxes)), ceilings)
    inside, kept = (((b[:, None, LOW] <= points) & (points <= b[:, None, HIGH])).all(axis=2) for b in (boxes, trimmed))
    assert inside.sum() > kept.sum() > 0
    assert (findings[:, BOUND] <= np.where(inside, costs, np.inf).min(axis=1)).all()
    assert kept[inside & (costs <= ceilings[0])].all()


@pytest.mark.parametrize("count", [1, 2, 37])
def test_the_tree_finds_the_cheapest_link(count):
    system, rng = random_system(0, ("ramps",), hours=2), np.random.default_rng(count)
    horizon = build_horizon(system, 16)
    charge, values = random_charges(horizon, 2, rng)[1], rng.uniform(0, 100, count)
    earlier, later = random_boxes(system, count, rng), random_boxes(system, 30, rng)

    def link(a, b):
        refund = 0.0
        for i, (up, down) in enumerate(horizon.ramps.T):
            if b[LOW, i] > a[HIGH, i] + up or b[HIGH, i] < a[LOW, i] + down:
                return np.inf
            for ramp, x, y in ((UP, a[LOW, i], b[HIGH, i] - up), (DOWN, a[HIGH, i], b[LOW, i] - down)):
                refund += max(charge_at(horizon, charge[ramp], i, x) - charge_at(horizon, charge[ramp], i, y), 0.0)
        return refund

    expected = np.array([[link(a, b) for a in earlier] for b in later]) + values
    found, links = np.full(len(later), np.inf), np.empty(len(later), np.int64)
    key_tree = tree_of(keys_of(horizon, charge, earlier, False))
    best_links(key_tree, tree_of(values), keys_of(horizon, charge, later, True), found, links)
    assert found == pytest.approx(expected.min(axis=1))
    assert found == pytest.approx(expected[np.arange(len(later)), links])
