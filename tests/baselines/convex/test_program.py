"""Rows that no field of a system makes, against SciPy's LP solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from ed_plugins import System
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, HOURLY, TOTAL, Row, linear_terms
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._convex import program as program_module
from ed_plugins.baselines._convex.bound import lagrangian_bound
from ed_plugins.baselines._convex.newton import solve
from ed_plugins.baselines._convex.segments import convex_segments

UNITS, HOURS = 8, 4
SENSES = np.array([EQUAL, EQUAL, *[AT_MOST, AT_LEAST] * 20, EQUAL, AT_MOST, AT_LEAST])
IS_HOURLY = np.arange(len(SENSES)) < len(SENSES) - 3


@pytest.mark.parametrize("seed", range(5))
def test_linear_rows_of_every_kind(seed):
    rng = np.random.default_rng(seed)
    slopes, feasible = rng.uniform(5, 30, UNITS), rng.uniform(20, 80, (HOURS, UNITS))
    factors = rng.normal(size=(len(SENSES), UNITS)) * (rng.random((len(SENSES), UNITS)) < 0.5)
    factors[0] = 1.0
    sums = factors @ feasible.T
    levels = np.where(IS_HOURLY[:, None], sums, sums.sum(axis=1, keepdims=True)) - 30 * SENSES[:, None]
    system = System(units=[{"pmin": 0, "pmax": 100, "c1": slope} for slope in slopes], demand=levels[0].tolist())
    rows = [
        Row(
            f"row_{number}", sense, linear_terms(row), level if hourly else level[:1], "MW", HOURLY if hourly else TOTAL
        )
        for number, (row, level, sense, hourly) in enumerate(zip(factors, levels, SENSES, IS_HOURLY, strict=True))
    ]
    form = replace(form_of(system), rows=tuple(rows))
    program = program_module.Program(form, convex_segments(form.arrays))
    solution = solve(program, Clock(), 1e-10)

    constraints = [
        LinearConstraint(
            np.kron(np.eye(HOURS) if hourly else np.ones((HOURS, HOURS)), row),
            -np.inf if sense == AT_MOST else level,
            np.inf if sense == AT_LEAST else level,
        )
        for row, level, sense, hourly in zip(factors, levels, SENSES, IS_HOURLY, strict=True)
    ]
    optimum = milp(np.tile(slopes, HOURS), constraints=constraints, bounds=(0, 100)).fun
    assert solution.converged and solution.point.cost == pytest.approx(optimum, rel=1e-9)
    assert optimum * (1 - 1e-9) <= lagrangian_bound(solution) <= optimum
