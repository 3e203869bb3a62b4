"""Every evaluation counts, and a run repeats from its seed or is warned of."""

import copy
import os
import pickle
import time
from functools import partial
from random import SystemRandom
from time import time_ns

import numpy as np
import pytest
from numpy.random import RandomState, default_rng
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from ed_plugins import InputWarning, compare
from tests.studies.support import sampler

pytestmark = pytest.mark.usefixtures("performed")
quick = partial(compare, "vp13", runs=1, evals=300, progress=False)


class Borrower(Problem):
    def __init__(self, inner):
        super().__init__(inner.n_var, 1, inner.n_ieq_constr, inner.n_eq_constr, inner.xl, inner.xu)
        self.inner = inner

    def _evaluate(self, x, out, *args, **kwargs):
        self.inner._evaluate(x, out)


def without_callback(problem):
    problem.callback = None
    return problem


JUDGES = {
    "itself": lambda problem: problem,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda problem: pickle.loads(pickle.dumps(problem)),
    "penalty": ConstraintsAsPenalty,
    "objective": ConstraintsAsObjective,
    "nested": lambda problem: ConstraintsAsPenalty(copy.deepcopy(problem)),
    "borrower": Borrower,
    "no callback": without_callback,
}


class Screening(Algorithm):
    """Prices batches of 100 points on a judge of its own, and hands pymoo one point a generation."""

    def __init__(self, judge, batches=1):
        super().__init__()
        self.judge, self.batches = judge, batches

    def _infill(self):
        for _ in range(self.batches):
            points = self.random_state.uniform(*self.problem.bounds(), (100, self.problem.n_var))
            self.judge(self.problem).evaluate(points)
        return Population.new(X=points[:1])

    _initialize_infill = _infill


@pytest.mark.parametrize("handling", ["repair", "project"])
def test_evaluations_through_any_copy_or_wrapper_count(handling):
    needing_constraints = () if handling == "repair" else ("penalty", "objective", "nested")
    algorithms = {name: Screening(judge) for name, judge in JUDGES.items() if name not in needing_constraints}
    runs = quick(algorithms, handling=handling).runs
    assert [(run.error, run.n_eval, run.trace) for run in runs] == [("", 300, runs[0].trace)] * len(algorithms)


def test_a_step_that_never_ends_is_ended_by_the_budget():
    (run,) = quick(Screening(copy.deepcopy, batches=10**9)).runs
    assert (run.error, run.n_eval) == ("", 300)


def unseeded(objective, lower, upper, seed):
    for rng in (default_rng(), RandomState(), np.random.Generator(np.random.MT19937())):
        objective(rng.uniform(lower, upper, (100, len(lower))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", [PatternSearch, unseeded])
def test_numpy_generators_without_a_seed_follow_the_runs(algorithm, performed):
    first, again = (quick(algorithm, runs=2).runs for _ in range(2))
    assert (first, len(performed)) == (again, 4)
    assert first[0].cost != first[1].cost
    assert default_rng().random() != default_rng().random()


def imported_late(objective, lower, upper, seed):
    from secrets import randbits

    sampler(objective, lower, upper, randbits(60))


@pytest.mark.parametrize(
    "function",
    [
        lambda objective, lower, upper, seed: sampler(objective, lower, upper, time.perf_counter_ns()),
        lambda objective, lower, upper, seed: sampler(objective, lower, upper, time_ns()),
        lambda objective, lower, upper, seed: sampler(objective, lower, upper, list(os.urandom(8))),
        lambda objective, lower, upper, seed: sampler(objective, lower, upper, SystemRandom().getrandbits(60)),
        imported_late,
    ],
)
def test_a_run_that_draws_on_anything_else_is_warned_of(function):
    with pytest.warns(InputWarning, match="does not repeat from its seed"):
        assert len(quick(function, runs=2).runs) == 2


@pytest.mark.filterwarnings("error")
def test_one_that_only_reads_the_clock_is_checked_once_and_passes(performed, tmp_path):
    def timed(objective, lower, upper, seed):
        print(time.time())
        sampler(objective, lower, upper, seed)

    for _ in range(2):
        quick(timed, runs=2, out=tmp_path)
    assert [seed for _, _, seed in performed] == [1, 2, 1]
