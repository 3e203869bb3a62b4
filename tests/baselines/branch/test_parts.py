"""The tables and the bound of a box, against the inequalities that make them valid."""

import numpy as np
import pytest

from ed_plugins._system.constraints import row_term
from ed_plugins._system.cost import costs, unit_cost
from ed_plugins._system.curves import C1
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._branch.boxes import new_boxes
from ed_plugins.baselines._branch.hulls import build_hull, look_up, use_knot_costs
from ed_plugins.baselines._branch.node import Batch, bound_batch
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from tests.baselines.oracle import sampled_points
from tests.support import RULES, random_system

HARD = ("valves", "zones", "ramps", "fuels", "cubic", "concave")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("knots", "most"), [(0, np.inf), (100_000, 0.01)])
def test_tables_never_overstate_a_dispatch_and_leave_out_the_zones(seed, knots, most):
    system = random_system(seed, (*HARD, *RULES))
    arrays, relaxation = form_of(system).arrays, HourRelaxation(form_of(system)).within(0.01, knots)
    tables, hulls = relaxation.tables, relaxation.work.hulls
    for i, unit in enumerate(system.units):
        for output in [*np.linspace(unit.pmin, unit.pmax, 200), *np.clip(unit.edges, unit.pmin, unit.pmax)]:
            look_up(tables, hulls, i, output, 0)
            error = unit_cost(arrays.curves, arrays.curve_start, i, output) - hulls.cost[0]
            if any(low < output < high for low, high in unit.zones):
                assert error == -np.inf
                continue
            assert -1e-9 <= error <= most
            terms = [arrays.senses[row] * row_term(arrays.terms[row], i, output) for row in (1, 2, 3)]
            assert (hulls.terms[0] >= np.array(terms) - 1e-9).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_hull_lies_below_the_cost_with_any_charges(seed):
    system, rng = (
        random_system(seed, ("valves", "concave", *["fuels", "zones"] * (seed % 2)), 1),
        np.random.default_rng(0),
    )
    arrays, unit, work = form_of(system).arrays, system.units[0], HourRelaxation(form_of(system)).work
    tables, hulls, outputs = work.tables, work.hulls, work.tables.output
    for _ in range(60):
        marks, bends = np.unique(outputs), rng.normal(size=len(np.unique(outputs))) * rng.choice([0, 30])
        hulls.knot_cost[:] = tables.cost + np.interp(outputs, marks, bends)
        use_knot_costs(tables, hulls)
        low, high = np.sort(rng.uniform(unit.pmin, unit.pmax, 2))
        count = build_hull(tables, hulls, 0, low, high, 0)
        vertices = hulls.output[:count], hulls.cost[:count]
        for start, end in unit.segments(low, high):
            x = np.union1d(np.linspace(start, end, 20), outputs.clip(start, end))
            exact = [unit_cost(arrays.curves, arrays.curve_start, 0, each) for each in x] + np.interp(x, marks, bends)
            assert (np.interp(x, *vertices) <= exact + 1e-8).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("extra", [(), ("loss",), ("indefinite",), RULES, ("chp", "indefinite", *RULES)], ids="-".join)
def test_a_box_bounds_its_dispatches_and_keeps_those_below_the_ceiling(seed, extra):
    system, rng = random_system(seed, (*HARD, *extra)), np.random.default_rng(seed)
    relaxation, points = HourRelaxation(form_of(system)), sampled_points(system, 500)
    cost, centres = costs(form_of(system).arrays, points), points[rng.integers(len(points), size=200)]
    low, high = (end + rng.random(centres.shape) * (centres - end) for end in relaxation.roots[:2])
    boxes = new_boxes(low, high, relaxation.levels.shape[1])
    batch = Batch(np.arange(200), relaxation.levels, 1e-6, np.full(200, np.median(cost)), relaxation.costs(0))
    bound_batch(relaxation.work, boxes, batch)
    inside, kept = (
        ((a[:, None] - 1e-8 <= points) & (points <= b[:, None] + 1e-8)).all(axis=2) for a, b in ((low, high), boxes[:2])
    )
    assert (boxes.bound > -np.inf).all()
    assert (boxes.bound <= np.where(inside, cost, np.inf).min(axis=1) + 1e-4).all()
    assert kept[inside & (cost <= np.median(cost))].all()
    assert extra or inside.sum() > kept.sum()


def test_an_idle_dear_unit_does_not_set_the_typical_price():
    system = random_system(0, ("valves",), 5, hours=3)
    shedding = [{"pmin": 0, "pmax": 700, "c1": 10_000 + k} for k in range(6)]
    assert (
        HourRelaxation(form_of(system.replace(units=[*system.units, *shedding]))).typical_prices
        == HourRelaxation(form_of(system)).typical_prices
    )


def test_a_row_on_one_of_two_identical_units_tells_them_apart():
    system = random_system(0, ("valves", "chp"), 2).replicate(3)
    alike = form_of(system).symmetry
    other = system.replace(name="with a row")
    form_of(other).arrays.terms[0, 2, C1] = form_of(other).arrays.terms[1, 12, C1] = (
        0.5  # a unit's power, and a CHP unit's heat
    )
    apart = form_of(other).symmetry
    assert alike[0] == alike[2] == alike[4] and apart[2] != apart[0] == apart[4]
    assert alike[6] == alike[8] == alike[12] and apart[12] == apart[6] != apart[8] == apart[10]
