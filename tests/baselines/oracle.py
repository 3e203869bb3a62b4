"""Feasible costs found without any of the code that makes bounds, and the random systems to try them on."""

import numpy as np
import pytest

from ed_plugins import violations
from ed_plugins._restore import restore
from ed_plugins._system.constraints import equality_residuals, infeasibility
from ed_plugins._system.cost import costs
from ed_plugins._system.dispatch import price
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._tracker import Tracker
from tests.support import FEATURES


class BlindTracker(Tracker):
    """Takes no dispatch, so that nothing but the relaxation holds the bound down."""

    def offer(self, x):
        return False


def needs_scip():
    pytest.importorskip("pyscipopt")


def mix_of(seed, without=()):
    """A seeded choice among all the features."""
    rng = np.random.default_rng([seed, 7])
    return [feature for feature in FEATURES if rng.random() < 0.4 and feature not in without]


def paying_to_waste(system):
    """The same system with costs that fall as output rises."""

    def lowered(curve):
        return {**dict(curve), "c1": curve.c1 - 20}

    units = [{**dict(u), "fuels": [*map(lowered, u.fuels)]} if u.fuels else lowered(u) for u in system.units]
    return system.replace(units=units)


def grid_cost(system, steps=120):
    """The least cost over a grid for all units but one, each unit in turn meeting the balance. Static, no heat."""
    arrays, (lower, upper), found = form_of(system).arrays, form_of(system).box(), [np.inf]
    axes = []
    for unit, low, high in zip(system.units, lower, upper, strict=True):
        special = [*unit.valve_points, *np.ravel(unit.zones), *(curve.pmin for curve in unit.curves)]
        axes.append(np.unique(np.clip([*np.linspace(low, high, steps), *special], low, high)))
    for slack in range(len(axes)):
        grids = np.meshgrid(*axes[:slack], [0.0], *axes[slack + 1 :])
        points = np.column_stack([grid.ravel() for grid in grids])
        for _ in range(20 if system.loss else 1):
            points[:, slack] -= equality_residuals(arrays, points)[:, 0]
        balanced = np.abs(equality_residuals(arrays, points)[:, 0]) < 1e-10
        found += costs(arrays, points[balanced & (infeasibility(arrays, points) == 0)]).tolist()
    return min(found)


def sampled_points(system, count=2000):
    """Random feasible points."""
    rng = np.random.default_rng(0)
    lower, upper = form_of(system).box()
    points, feasible = restore(form_of(system), rng.uniform(lower, upper, (count, len(lower))), rng=rng)
    return points[feasible]


def sampled_cost(system):
    return costs(form_of(system).arrays, sampled_points(system)).min()


def assert_sound(system, certificate):
    """The dispatch is feasible at its stated cost, and the history leads to the stated bounds."""
    assert not violations(system, certificate.dispatch)
    assert price(system, certificate.dispatch) == certificate.cost
    assert certificate.lower_bound <= certificate.cost
    assert certificate.history[-1][1:] == (certificate.lower_bound, certificate.cost)
    assert certificate.system_hash == system.content_hash
