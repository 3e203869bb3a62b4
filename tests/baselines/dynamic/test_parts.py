"""The charges and the links, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest

from ed_plugins._system.statement import form_of
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._dynamic.charges import Charges
from ed_plugins.baselines._dynamic.links import STACK, Ends, best_links, keys_of, write_refunds
from ed_plugins.baselines._dynamic.ramps import DOWN, UP
from tests.support import random_system


def random_charges(system, rng):
    charges = Charges.none(HourRelaxation(form_of(system)), 16)
    return replace(charges, slopes=np.pad(rng.exponential(3.0, charges.slopes[1:-1].shape), ((1, 1), (0, 0), (0, 0))))


def charge(charges, step, ramp, unit, output):
    own = slice(*charges.ramps.start[unit : unit + 2])
    return np.interp(output, charges.ramps.marks[own], charges.values[step, ramp, own])


def test_the_charged_table_is_exact_between_its_knots():
    system = random_system(1, ("ramps", "valves"), hours=3)
    charges = random_charges(system, np.random.default_rng(0))
    tables = charges.relaxation.tables
    added = list(charges.costs_by_hour())[1].knots - tables.cost
    for i, unit in enumerate(system.units):
        own, outputs = slice(*tables.start[i : i + 2]), np.linspace(unit.pmin, unit.pmax, 500)
        expected = sum(
            charge(charges, 1, ramp, i, outputs - charges.ramps.shifts[ramp, i]) - charge(charges, 2, ramp, i, outputs)
            for ramp in (UP, DOWN)
        )
        assert np.interp(outputs, tables.output[own], added[own]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("count", [1, 2, 37])
def test_the_tree_finds_the_cheapest_link(count):
    system, rng = random_system(0, ("ramps",), hours=2), np.random.default_rng(count)
    charges, values = random_charges(system, rng), rng.uniform(0, 100, count)
    ramps, limits = charges.ramps, np.array([(unit.pmin, unit.pmax) for unit in system.units]).T

    def boxes_and_keys(hour, values):
        boxes, slots = np.sort(rng.uniform(*limits, (len(values), 2, 3)), axis=1), np.arange(len(values))
        ends = Ends(boxes[:, 0].copy(), boxes[:, 1].copy(), *np.zeros((2, len(values), 2, 3)))
        write_refunds(ramps, charges.values, hour, ends, slots)
        return boxes, keys_of(ramps, ends, slots, values, is_later=hour == 1, as_tree=hour == 0)

    def link(a, b):
        refund = 0.0
        for i, (up, down, _) in enumerate(ramps.shifts.T):
            if b[0, i] > a[1, i] + up or b[1, i] < a[0, i] + down:
                return np.inf
            for ramp, x, y in ((UP, a[0, i], b[1, i] - up), (DOWN, a[1, i], b[0, i] - down)):
                refund += max(charge(charges, 1, ramp, i, x) - charge(charges, 1, ramp, i, y), 0.0)
        return refund

    (earlier, tree), (later, keys) = boxes_and_keys(0, values), boxes_and_keys(1, np.full(30, np.inf))
    found, links = keys.value, np.empty(30, np.int64)
    best_links(tree, keys, links, np.empty(STACK, np.int64))
    expected = np.array([[link(a, b) for a in earlier] for b in later]) + values
    assert found == pytest.approx(expected.min(axis=1))
    assert found == pytest.approx(expected[np.arange(len(later)), links])
