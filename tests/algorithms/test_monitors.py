import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.callback import CallbackCollection
from pymoo.optimize import minimize
from pymoo.problems import get_problem as get_pymoo_problem

from ed_plugins import InputError, get_problem, load_system, stored_certificate
from ed_plugins.algorithms import BLPSO, ConvergenceTrace, GapOutput, GapTermination
from ed_plugins.problems import StaticDispatch

both = pytest.mark.parametrize("algorithm", [BLPSO(10), GA(10)], ids=["ours", "stock"])


@both
def test_the_trace_holds_the_improvements_of_the_latest_run(algorithm):
    trace, problem = ConvergenceTrace(), get_problem("vp13", repair=True)
    minimize(problem, algorithm, ("n_eval", 400), seed=2, callback=trace)
    result = minimize(problem, algorithm, ("n_eval", 200), seed=1, callback=CallbackCollection(trace))
    assert trace.cost == sorted(set(trace.cost), reverse=True) and trace.cost[-1] == result.F[0]
    assert trace.n_eval == sorted(set(trace.n_eval)) and trace.n_eval[0] <= 10 < trace.n_eval[-1] <= 200
    assert len(trace.n_eval) == len(trace.cost) == len(trace.seconds)


def test_the_trace_and_the_gap_ignore_infeasible_points(capsys):
    trace, ending = ConvergenceTrace(), GapTermination(gap=0.9, n_max_evals=30)
    result = minimize(get_problem("vp13"), GA(10), ending, seed=1, callback=trace, output=GapOutput(), verbose=True)
    assert (trace.cost, result.algorithm.evaluator.n_eval) == ([], 30)
    assert capsys.readouterr().out.split()[-1] == "-"


@both
def test_a_run_stops_in_the_generation_that_reaches_the_gap(algorithm, capsys):
    problem, certificate = get_problem("vp13", repair=True), stored_certificate("vp13")
    ending, output = GapTermination(certificate, 0.02, 10_000), GapOutput()
    result = minimize(problem, algorithm, ending, seed=1, output=output, verbose=True, save_history=True)
    before, last = (certificate.gap_of(past.opt[0].f) for past in result.history[-2:])
    assert before > 0.02 >= last
    lines = capsys.readouterr().out.splitlines()
    assert (lines[1].split()[-1], lines[-1].split()[-1]) == ("gap", f"{last:.3e}")


def test_its_budget_is_kept_and_a_number_serves_as_a_bound():
    result = minimize(get_pymoo_problem("sphere"), BLPSO(), GapTermination(-1.0, n_max_evals=101), seed=1)
    assert result.algorithm.evaluator.n_eval == 101


def test_a_missing_or_foreign_certificate_is_refused():
    problem = get_problem(load_system("vp3").with_demand(700.0))
    with pytest.raises(InputError, match="none is stored"):
        minimize(problem, BLPSO(), GapTermination())
    with pytest.raises(InputError, match="was made for vp3"):
        minimize(problem, BLPSO(), GapTermination(stored_certificate("vp3")))
    with pytest.raises(InputError, match="gap: must be"):
        GapTermination(gap=-1.0)
    with pytest.raises(InputError, match="certificate: must be"):
        GapOutput("vp3")


class Shifted(StaticDispatch):
    shift = 0.0

    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out, *args, **kwargs)
        out["F"] = np.ravel(out["F"]) + self.shift


def shifted(shift):
    problem = Shifted("vp3", repair=True)
    problem.shift = shift
    return problem


@both
@pytest.mark.parametrize("shift", [-5.0, 5.0])
def test_a_certificate_is_refused_for_another_cost(algorithm, shift):
    for ending in (GapTermination(n_max_evals=50), GapTermination(stored_certificate("vp3"), n_max_evals=50)):
        with pytest.raises(InputError, match="where the system's cost is"):
            minimize(shifted(shift), algorithm, ending, seed=1)
    with pytest.raises(InputError, match="as a number"):
        minimize(shifted(shift), algorithm, ("n_eval", 50), seed=1, output=GapOutput(), verbose=True)
    assert minimize(shifted(shift), algorithm, GapTermination(8234 + shift, 0.05, 500), seed=1).F[0] < 8700


@both
def test_a_subclass_with_the_same_cost_keeps_the_stored_bound(algorithm):
    result = minimize(shifted(0.0), algorithm, GapTermination(gap=0.05, n_max_evals=500), seed=1)
    assert result.algorithm.evaluator.n_eval < 500


def test_a_certificate_is_refused_where_a_constraint_is_dropped_or_too_cheap_to_break():
    class Unbalanced(StaticDispatch):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out, *args, **kwargs)
            out["H"], out["CV"] = 0 * out["H"], 0 * out["CV"]

    with pytest.raises(InputError, match="breaks the system's power_balance"):
        minimize(Unbalanced("vp3"), GA(10), GapTermination(n_max_evals=50), seed=1)
    with pytest.raises(InputError, match="does not bound"):
        minimize(ConstraintsAsPenalty(get_problem("vp3"), penalty=0.1), GA(10), GapTermination(n_max_evals=50), seed=1)
    with pytest.raises(InputError, match="below the bound"):
        minimize(get_pymoo_problem("sphere"), GA(10), GapTermination(stored_certificate("vp3")), seed=1)
