"""What is taken from HiGHS when its time runs out."""

from math import inf

import highspy
import pyomo.environ as pyo
import pytest

from ed_plugins.baselines._solvers import highs
from ed_plugins.baselines._solvers.call import Request


def knapsack(capacity):
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(4), within=pyo.Binary)
    model.fits = pyo.Constraint(expr=sum(size * model.take[k] for k, size in enumerate((3, 4, 5, 6))) <= capacity)
    model.cost = pyo.Objective(expr=-sum(worth * model.take[k] for k, worth in enumerate((4, 5, 7, 8))))
    return model


@pytest.mark.parametrize(("capacity", "least"), [(9, -12), (-1, inf)])
@pytest.mark.parametrize("runs_out", [False, True])
def test_what_a_search_concludes_after_its_time_is_no_bound(capacity, least, runs_out, monkeypatch):
    clock, run = {"left": 10.0}, highspy.Highs.run

    def run_until_the_time_is_up(solver):
        solver.cbMipInterrupt.clear()  # so that it reports nothing in time
        run(solver)
        clock["left"] = 0.0 if runs_out else 10.0

    monkeypatch.setattr(highspy.Highs, "run", run_until_the_time_is_up)
    outcome = highs.solve(knapsack(capacity), Request(lambda: clock["left"], 0.0, 0.0, 1e-9, False))
    assert outcome == pytest.approx((-inf if runs_out else least, least))
