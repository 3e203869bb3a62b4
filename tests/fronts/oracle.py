"""Feasible pairs of emission and cost, found with none of the code that makes fronts."""

from itertools import product

import numpy as np

from ed_plugins import emission, price, violations
from ed_plugins._system.constraints import equality_residuals, inequality_residuals
from ed_plugins._system.cost import costs, emissions
from ed_plugins._system.statement import form_of


def exact_pairs(system, X):
    arrays, (lower, upper) = form_of(system).arrays, form_of(system).box()
    X = X[((lower <= X) & (upper >= X)).all(axis=1)]
    excess = np.hstack([inequality_residuals(arrays, X), np.abs(equality_residuals(arrays, X))])
    X = X[(excess < 1e-10).all(axis=1)]
    return np.column_stack([emissions(form_of(system), X), costs(arrays, X)])


def grid_pairs(system, steps=150):
    """All units but one are on a grid, or on an edge or a valve point, and each unit in turn meets the balance."""
    axes, found, size = [], [], system.n_power
    for unit, low, high in zip(system.units * system.hours, *form_of(system).box(), strict=True):
        axes.append(np.unique(np.clip([*np.linspace(low, high, steps), *unit.valve_points, *unit.edges], low, high)))
    for slacks in product(range(size), repeat=system.hours):
        free = [hour * size + unit for hour, unit in enumerate(slacks)]
        grids = np.meshgrid(*([0.0] if entry in free else axis for entry, axis in enumerate(axes)))
        X = np.column_stack([grid.ravel() for grid in grids])
        for _ in range(15 if system.loss else 1):
            X[:, free] -= equality_residuals(form_of(system).arrays, X)
        found.append(exact_pairs(system, X))
    return np.vstack(found)


def assert_sound(system, front, pairs=()):
    """The points are feasible as stated and in order, and neither they nor `pairs` get past the line."""
    for point in front.points[:: 1 + len(front.points) // 20]:
        assert not violations(system, point.dispatch)
        assert (point.cost, point.emission) == (price(system, point.dispatch), emission(system, point.dispatch))
    assert (np.diff(front.F, axis=0) * [-1, 1] > 0).all()
    assert (np.diff(front.lower[:, 0]) > 0).all()
    assert front.system_hash == system.content_hash
    pairs = np.vstack([np.reshape(pairs, (-1, 2)), front.F[:, ::-1]])
    assert pairs[:, 0].min() >= front.lower[0, 0]
    assert (pairs[:, 1] >= np.interp(pairs[:, 0], *front.lower.T)).all()
