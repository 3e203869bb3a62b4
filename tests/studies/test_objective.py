"""Plain functions as optimisers, alone and in studies."""

import copy
import pickle
import time
from functools import partial
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

from ed_plugins import InputError, compare, emission, get_problem, load_study, price, violations
from ed_plugins.studies import BudgetSpent, Objective
from tests.studies.support import sampler, small_system

pytestmark = pytest.mark.usefixtures("performed")
quick = partial(compare, runs=2, evals=100, progress=False)


def drawn(objective, count):
    return np.random.default_rng(1).uniform(objective.lower, objective.upper, (count, len(objective.lower)))


@pytest.mark.parametrize("name", ["poz6", "chp4", "ded5"])
def test_a_point_or_a_batch_is_priced_as_the_repairing_problem_prices_it(name):
    objective = Objective(name, handling="repair")
    points = drawn(objective, 5)
    given, costs = points.copy(), objective(points)
    assert costs.tolist() == get_problem(name, repair=True).evaluate(given.copy())[0].ravel().tolist()
    assert (points == given).all()
    assert objective(list(points[2])) == costs[2] == price(name, objective.repair(points[2]))
    assert (objective.n_eval, objective.cost) == (6, costs.min())
    assert (violations(name, objective.dispatch), price(name, objective.dispatch)) == ([], costs.min())


def test_the_rows_that_fit_count_and_the_rest_end_the_optimiser():
    with Objective("vp13", evals=7) as objective:
        points = drawn(objective, 50)
        objective(points[:4])
        objective(points[4:])
        pytest.fail("the budget was passed")
    costs = Objective("vp13")(points)
    assert (objective.n_eval, objective.cost) == (7, costs[:7].min())
    assert objective.cost > costs.min()
    with pytest.raises(BudgetSpent, match="after 7 evaluations"):
        objective(points[0])


def test_other_errors_pass_the_with_block():
    with pytest.raises(ZeroDivisionError), Objective("vp3", evals=1) as objective:
        objective(objective.lower) / 0


def test_copies_and_threads_share_one_count():
    with Objective("vp3", evals=30) as objective, ThreadPool(3) as pool:
        for twin in (copy.copy(objective), copy.deepcopy(objective), pickle.loads(pickle.dumps(objective))):
            twin(objective.lower)
        assert objective.n_eval == 3
        pool.map(objective, drawn(objective, 40))
        pytest.fail("the budget was passed")
    assert objective.n_eval == 30


def test_what_cannot_be_repaired_ranks_after_every_cost_and_is_no_result():
    objective = Objective(small_system(demand=500))
    assert objective([50, 50]) == 1e15 * (1 + 310)
    assert (objective.cost, objective.dispatch) == (np.inf, None)


def test_a_wild_point_is_repaired():
    objective = Objective("poz6")
    assert objective([1e300, -1e300, 1e9, 1e300, -5, 0]) == price("poz6", objective.dispatch)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objectives", ["cost", ("cost", "emission")])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_point_that_is_not_finite_counts_and_is_no_result(value, objectives):
    objective = Objective("eed6", objectives=objectives)
    x = [value, *objective.lower[1:]]
    assert np.all(objective(x) == np.inf)
    assert (objective.n_eval, objective.cost, objective.dispatch, objective.points) == (1, np.inf, None, ())
    broken, sound = objective([x, objective.lower])
    assert np.all(broken == np.inf)
    assert objective.cost == np.ravel(sound)[0]


@pytest.mark.parametrize(
    ("x", "message"), [(np.ones((3, 5)), "pass x.T"), ([1, 2], "needs 3 values"), (7, "needs 3"), ("abc", "3 numbers")]
)
def test_a_bad_point_is_explained(x, message):
    with pytest.raises(InputError, match=message):
        Objective("vp3")(x)


def test_two_objectives_give_pairs_and_a_front():
    objective = Objective("eed6", objectives=("cost", "emission"))
    points = drawn(objective, 300)
    F = objective(points)
    repaired = objective.repair(points[0])
    assert objective(points[0]) == pytest.approx([price("eed6", repaired), emission("eed6", repaired)], rel=1e-12)
    unbeaten = {tuple(f) for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()}
    assert {point[:2] for point in objective.points} == unbeaten


def stubborn(objective, lower, upper, seed):
    rng = np.random.default_rng(seed)
    while True:
        try:
            objective(rng.uniform(lower, upper))
        except Exception:
            continue


def rephrasing(objective, lower, upper, *, seed):
    try:
        sampler(objective, lower, upper, seed)
    except BaseException as error:
        raise RuntimeError("the objective failed") from error


class Sampler:
    def __call__(self, f, low, high, seed):
        sampler(f, low, high, seed, batch=30)


def test_every_form_of_a_function_gets_the_same_budget():
    given = [sampler, stubborn, rephrasing, Sampler(), "tests.studies.support:sampler(batch=7)"]
    study = quick("vp13", given)
    assert list(study.algorithms) == ["sampler", "stubborn", "rephrasing", "Sampler", given[-1]]
    assert {(run.n_eval, run.error) for run in study.runs} == {(100, "")}
    assert len({(run.seed, run.cost, run.trace.n_eval) for run in study.runs}) == 2
    assert "is tests.studies.support.sampler(batch=7)" in " ".join(str(study.report()).split())


def test_a_function_resumes_and_other_parameters_are_other_runs(tmp_path, performed):
    first = quick("vp3", {"a": partial(sampler, batch=5)}, out=tmp_path)
    assert quick("vp3", {"a": partial(sampler, batch=5)}, out=tmp_path) == first == load_study(tmp_path)
    assert (len(performed), first.algorithms["a"].parameters) == (2, {"batch": 5})
    with pytest.warns(UserWarning, match="kept apart"):
        quick("vp3", {"a": partial(sampler, batch=6)}, out=tmp_path)


@pytest.mark.parametrize("demand", [150, 500])
def test_a_time_budget_ends_a_function_even_if_nothing_is_feasible(demand):
    (run,) = compare(small_system(demand=demand), sampler, runs=1, seconds=0.05, progress=False).runs
    assert run.seconds >= 0.05
    assert run.status == ("feasible" if demand == 150 else "infeasible")


def test_a_batch_that_comes_late_does_not_count():
    with Objective("vp3", seconds=1e-3) as objective:
        objective(objective.lower)
        time.sleep(2e-3)
        objective(drawn(objective, 9))
    assert objective.n_eval == 1


def test_what_a_function_returns_is_not_believed():
    def boastful(objective, lower, upper, seed):
        objective(lower)
        return 0.0

    boastful.black_box = False
    with pytest.warns(RuntimeWarning, match="without calling its objective"):
        study = quick("vp3", {"boastful": boastful, "idle": lambda f, lower, upper, seed: lower}, runs=1)
    assert [(run.status, run.n_eval) for run in study.runs] == [("feasible", 1), ("failed", 0)]
    assert study.runs[0].cost > 8234
    assert not study.algorithms["boastful"].black_box


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda objective, lower, upper: None, "too many positional"),
        (lambda objective, lower, upper, seed, size: None, "missing a required argument: 'size'"),
        ("tests.studies.support:sampler(size=1)", "unexpected keyword argument 'size'"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused_at_once(given, message):
    with pytest.raises(InputError, match=rf"function\(objective, lower, upper, seed\): .*{message}"):
        quick("vp3", given)


def test_solve_takes_a_function(cli):
    found = cli("solve", "vp13", "-a", "tests.studies.support:sampler", "--evals", 100, "--seed", 2, "--json").json
    assert (found["n_eval"], found["cost"]) == (100, quick("vp13", sampler).runs[1].cost)
