"""What every algorithm of ours promises, shown for each name in the registry."""

import pickle

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination, TerminateIfAny
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem as get_pymoo_problem
from pymoo.problems.static import StaticProblem
from pymoo.termination import get_termination
from pymoo.termination.default import DefaultSingleObjectiveTermination

from ed_plugins import InputError, get_problem, load_system, price, violations
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins.algorithms import ConvergenceTrace
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.registry import algorithm_names, make_algorithm
from ed_plugins.problems import StaticDispatch
from ed_plugins.repair import DispatchRepair
from tests.support import RULES, random_system, reference

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [name for name in algorithm_names() if isinstance(make_algorithm(name), ArrayAlgorithm)]
SYSTEMS = [
    *map(load_system, ("vp13", "poz6", "mf10", "chp7-case2", "ded5-loss")),
    random_system(1, ("zones", "ramps", "valves", "indefinite", "fixed"), n_units=4, hours=4),
    random_system(2, ("chp", "zones", "fuels", "loss")),
    random_system(3, ("chp",), n_units=0),
    random_system(4, n_units=1),
]
WITH_RULES = random_system(5, ("valves", "ramps", *RULES), n_units=4, hours=2)


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.slow) if name == "exchange" else name for name in NAMES])
def make(request):
    """Make the algorithm with short generations."""
    sizes = {"pop_size": 8, "evals_per_gen": 20}
    own = make_algorithm(request.param).parameters
    small = {name: size for name, size in sizes.items() if name in own}
    return lambda **parameters: make_algorithm(request.param, **small | parameters)


class Ring(ElementwiseProblem):
    """The least of x + y - 5 on the unit disc is -5 - sqrt(2). The cost is undefined in a corner of the box."""

    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=1, xl=-2.0, xu=2.0)
        self.seen = []

    def _evaluate(self, x, out):
        self.seen.append(x.copy())
        out["F"], out["G"] = (x.sum() - 5.0 if x[0] < 1.5 else np.nan), x @ x - 1.0


class Taxed(StaticDispatch):
    """A tax on the first unit and a cap on the second, added after the parent has set CV."""

    def __init__(self):
        super().__init__("vp3")
        self.n_ieq_constr, self.count = 1, 0

    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out)
        self.count += len(x)
        out["F"], out["G"] = out["F"] + 5.0 * x[:, 0], x[:, 1] - 300.0


def assert_feasible_and_true(result, system):
    assert violations(system, result.X) == []
    assert result.F[0] == price(system, result.X)
    assert result.CV[0] == 0.0


def outcome(result):
    return result.X.tolist(), result.F.tolist(), result.pop.get("X").tolist()


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(
    "systems", [SYSTEMS, pytest.param([WITH_RULES], marks=pytest.mark.slow)], ids=["plain", "rules"]
)
def test_every_family_gives_the_best_feasible_point_seen(make, repair, systems):
    for system in systems:
        problem, seen = get_problem(system, repair=repair), []
        problem.callback = lambda _, out, seen=seen: seen.extend(out["F"][out["CV"] == 0.0])
        result = minimize(problem, make(), ("n_eval", 150), seed=1)
        assert_feasible_and_true(result, system)
        assert result.F[0] == min(seen)
        assert len(seen) <= result.algorithm.evaluator.n_eval == 150


@pytest.mark.parametrize("budget", [1, 2, 8, 9, 43])
def test_a_budget_of_any_size_is_kept_and_gives_a_feasible_point(make, budget):
    for name in ("chp24", "ded5"):
        result = minimize(get_problem(name), make(), ("n_eval", budget), seed=2)
        assert result.algorithm.evaluator.n_eval == budget
        assert_feasible_and_true(result, load_system(name))


def test_it_solves_a_constrained_elementwise_problem_within_its_box(make):
    problem = Ring()
    result = minimize(problem, make(), ("n_eval", 900), seed=1)
    assert result.X @ result.X <= 1.0
    assert result.F[0] == result.X.sum() - 5.0 < -6.3
    assert len(problem.seen) == result.algorithm.evaluator.n_eval == 900
    assert np.abs(problem.seen).max() <= 2.0


def test_it_keeps_to_the_cost_and_constraints_of_a_subclass(make):
    problem = Taxed()
    result = minimize(problem, make(), ("n_eval", 400), seed=1)
    assert violations(problem.system, result.X) == []
    assert result.X[1] <= 300.0 + 1e-6
    assert result.F[0] == price(problem.system, result.X) + 5.0 * result.X[0]
    assert problem.count == result.algorithm.evaluator.n_eval == 400


def test_it_takes_a_problem_in_one_of_pymoos_wrappers(make):
    problem = ConstraintsAsPenalty(get_problem("vp3"), penalty=100.0)
    assert_feasible_and_true(minimize(problem, make(), ("n_eval", 60), seed=1), load_system("vp3"))


def test_a_flat_cost_does_not_stop_the_count(make):
    class Flat(Problem):
        def _evaluate(self, x, out):
            out["F"] = np.zeros(len(x))

    assert minimize(Flat(n_var=1, xl=0.0, xu=1.0), make(), ("n_eval", 60), seed=1).algorithm.evaluator.n_eval == 60


def test_an_infeasible_system_gives_no_point(make):
    problem = get_problem(load_system("vp3").with_demand(5000.0))
    assert minimize(problem, make(), ("n_eval", 40), seed=1).X is None
    assert minimize(problem, make(return_least_infeasible=True), ("n_eval", 40), seed=1).CV[0] >= 3800.0


def test_problems_without_one_objective_or_a_box_are_refused(make):
    with pytest.raises(InputError, match=r"single-objective.*2 objectives"):
        minimize(get_pymoo_problem("zdt1"), make(), ("n_gen", 2))
    with pytest.raises(InputError, match="finite bounds"):
        minimize(Problem(n_var=2), make(), ("n_gen", 2))


def test_a_seed_repeats_and_the_object_can_be_used_again(make):
    algorithm, problem = make(), get_problem("vp13")
    first, other, again = (outcome(minimize(problem, algorithm, ("n_eval", 120), seed=seed)) for seed in (0, 1, 0))
    assert first == again != other
    algorithm.setup(get_problem("chp4"), termination=("n_gen", 2), seed=5).run()
    assert outcome(algorithm.setup(problem, termination=("n_eval", 120), seed=0).run()) == first


@pytest.mark.parametrize(
    "problem",
    [get_problem("chp7-case1"), get_problem("poz6", repair=True), get_pymoo_problem("g24")],
    ids=["penalty", "repairing", "g24"],
)
def test_ask_and_tell_and_other_evaluators_match_minimize(make, problem):
    expected = outcome(minimize(problem, make(), ("n_eval", 90), seed=3))
    watched = make(evaluator=Evaluator(callback=len))
    assert outcome(minimize(problem, watched, ("n_eval", 90), seed=3)) == expected

    algorithm = make().setup(problem, termination=("n_eval", 90), seed=3)
    while algorithm.has_next():
        algorithm.ask()
        population = algorithm.ask()
        values = problem.evaluate(population.get("X"), return_as_dictionary=True)
        Evaluator().eval(StaticProblem(problem, **values), population)
        algorithm.tell(infills=population)
    assert outcome(algorithm.result()) == expected
    with pytest.raises(InputError, match="all 90 evaluations are spent"):
        algorithm.ask()


def test_tell_refuses_what_was_not_asked_or_not_evaluated(make):
    algorithm = make().setup(get_problem("vp3"), seed=1)
    population = algorithm.ask()
    with pytest.raises(InputError, match="evaluate them"):
        algorithm.tell(infills=population)
    with pytest.raises(InputError, match="whole population"):
        algorithm.tell(infills=population[1:])


def test_a_run_pickled_at_every_step_goes_on_identically(make):
    problem = get_problem("ded5")
    algorithm = make().setup(problem, termination=("n_eval", 100), seed=4)
    while algorithm.has_next():
        population = algorithm.ask()
        algorithm = pickle.loads(pickle.dumps(algorithm))
        algorithm.tell(infills=algorithm.evaluator.eval(problem, population))
    assert outcome(algorithm.result()) == outcome(minimize(problem, make(), ("n_eval", 100), seed=4))


def test_a_finished_run_goes_on_under_a_new_termination(make):
    algorithm = make().setup(get_problem("vp13"), termination=("n_eval", 3), seed=1)
    first = algorithm.run()
    algorithm.termination = get_termination("n_eval", 200)
    assert algorithm.run().F[0] < first.F[0]
    assert algorithm.evaluator.n_eval == 200


def test_generations_are_counted_shown_saved_and_reported(make, capsys):
    trace, problem = ConvergenceTrace(), get_problem("poz6")
    result = minimize(problem, make(), ("n_gen", 4), seed=1, verbose=True, save_history=True, callback=trace)
    assert [past.n_gen for past in result.history] == [1, 2, 3, 4]
    assert len(capsys.readouterr().out.splitlines()) == 3 + 4
    costs = [past.opt[0].f for past in result.history]
    assert costs == sorted(costs, reverse=True)
    assert trace.cost == sorted(set(costs), reverse=True)
    for past in result.history:
        assert past.pop.get("f").tolist() == [price(problem.system, x) for x in past.pop.get("X")]


def test_time_default_and_combined_terminations_end(make):
    system = load_system("chp4")
    stall = DefaultSingleObjectiveTermination(ftol=10.0, period=3)
    both = TerminateIfAny(get_termination("n_gen", 1000), get_termination("n_eval", 77))
    for termination in (("time", 1e-9), ("time", 0.03), stall, both):
        result = minimize(get_problem(system), make(), termination, seed=1)
        assert_feasible_and_true(result, system)
    assert result.algorithm.evaluator.n_eval == 77


def test_it_runs_with_no_termination_given(make):
    result = minimize(get_problem(SYSTEMS[-1]), make(), seed=1)
    assert_feasible_and_true(result, SYSTEMS[-1])
    endless = make().setup(get_problem("vp3"), termination=NoTermination(), seed=1)
    for generation in (1, 2, 3):
        endless.next()
        assert endless.n_gen == generation + 1


def test_a_warm_start_is_never_lost(make):
    system = load_system("vp13")
    optimum, others = np.array(reference("vp13")["power"]), LHS()(get_problem(system), 20, seed=1).get("X")
    starts = (optimum, as_dispatch(system, optimum), Population.new(X=optimum[None]), np.vstack([others, optimum]))
    for start in starts:
        result = minimize(get_problem(system), make(sampling=start), ("n_eval", 50), seed=1)
        assert result.F[0] <= price(system, optimum)
    assert_feasible_and_true(minimize(get_problem(system), make(sampling=LHS()), ("n_eval", 30), seed=1), system)
    with pytest.raises(InputError, match="sampling: needs rows of 13"):
        minimize(get_problem(system), make(sampling=optimum[1:]), ("n_eval", 30))


@pytest.mark.parametrize("name", ["vp13", "poz6", "chp7-case2", "ded10-loss"])
def test_a_warm_start_in_rounded_digits_is_never_lost(make, name):
    system = load_system(name)
    optimum = as_dispatch(system, reference(name)).x
    start = optimum.round(2) + 0.004
    assert violations(system, start)
    for sampling in (start, lambda *_, **__: start):
        result = minimize(get_problem(system), make(sampling=sampling), ("n_eval", 20), seed=1)
        assert result.CV[0] == 0
        assert result.F[0] <= price(system, optimum) * (1 + 1e-4)


def test_random_samples_are_left_to_the_methods_own_handling():
    algorithm = make_algorithm("iabc", sampling=LHS()).setup(get_problem("vp13"), seed=1)
    assert all(violations("vp13", x) for x in algorithm.ask().get("X"))


def test_a_users_repair_sees_every_point(make):
    class Quarters(Repair):
        def _do(self, problem, X, **kwargs):
            return np.round(4.0 * X) / 4.0

    problem = Ring()
    minimize(problem, make(repair=Quarters()), ("n_eval", 100), seed=1)
    assert not np.any(np.array(problem.seen) % 0.25)
    result = minimize(get_problem("poz6"), make(repair=DispatchRepair(spread=True)), ("n_eval", 60), seed=1)
    assert_feasible_and_true(result, load_system("poz6"))


def test_unknown_and_out_of_range_parameters_are_refused(make):
    with pytest.raises(InputError, match="n_offsprings: is not a parameter"):
        make(n_offsprings=5)
    for name in make().parameters:
        for value in (-1, float("nan"), "many"):
            with pytest.raises(InputError, match=f"^{name}: must be"):
                make(**{name: value})
    assert make(**make().parameters).parameters == make().parameters
