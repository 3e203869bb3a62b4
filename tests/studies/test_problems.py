"""A study and an `Objective` take any pymoo problem, and judge it by its own F, G and H."""

import json

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Real
from pymoo.problems import get_problem as pymoos

from ed_plugins import InputError, InputWarning, get_problem, load_study, price, stored_certificate, violations
from ed_plugins.algorithms._support.objective import PlainFunction
from ed_plugins.algorithms._support.run import run_algorithm
from ed_plugins.problems import StaticDispatch
from ed_plugins.studies import Objective
from tests.studies.test_handling import Climb, climb, study_of

pytestmark = pytest.mark.usefixtures("performed")


class TieLine(StaticDispatch):
    """The first unit may give only so much, and each MW of the second pays a toll."""

    def __init__(self, limit=280.0, repair=False):
        super().__init__("vp3", repair=repair)
        self.limit = limit
        self.n_ieq_constr += 1

    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out, *args, **kwargs)
        power = out.get("X", x)
        out["F"] = out["F"] + power[:, 1]
        out["G"] = np.column_stack([out["G"], power[:, 0] - self.limit])


class Bowl(ElementwiseProblem):
    """Its least feasible value is 0.5."""

    def __init__(self, **settings):
        super().__init__(**{"n_var": 2, "n_ieq_constr": 1, "xl": -2.0, "xu": 2.0, **settings})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = x @ x if x[0] > -1.5 else np.nan, 1 - x.sum()


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("handling", [None, "slack", "penalty", "repair"])
def test_a_subclass_is_judged_by_its_own_objective_and_constraints(handling, repair):
    study = study_of(
        TieLine(repair=repair), [climb, "de(pop_size=10)", "inpso(pop_size=10)"], evals=150, handling=handling
    )
    assert list(study.systems) == ["TieLine"] and not study.certificates
    feasible = [run for run in study.runs if run.status == "feasible"]
    assert feasible and not any(run.error for run in study.runs)
    assert len(feasible) == 3 or handling == "penalty"  # there, a leader's projection may break the added constraint
    for run in feasible:
        assert run.n_eval == 150 and run.x[0] <= 280 + 1e-6 and not violations("vp3", run.dispatch)
        assert run.cost == pytest.approx(price("vp3", run.dispatch) + run.x[1], rel=1e-12)


@pytest.mark.parametrize("problem", [TieLine(), Bowl(), pymoos("bnh")], ids=["subclass", "elementwise", "two"])
@pytest.mark.parametrize("handling", ["project", "penalty"])
def test_a_function_and_a_class_give_the_same_run(problem, handling):
    optimisers = PlainFunction("climb", climb), Climb()
    one, other = (run_algorithm(given, problem, evals=150, seed=2, handling=handling) for given in optimisers)
    assert one.dispatch is not None
    assert (one.dispatch, one.points, one.trace.cost) == (other.dispatch, other.points, other.trace.cost)


def test_an_objective_puts_feasibility_first_and_evaluates_only_what_it_counts():
    seen = []
    objective = Objective(Bowl(callback=lambda points, out: seen.extend(points.tolist())))
    values = objective([[1, 1], [0, 0], [5, 0], [-1.8, 2], [np.nan, 0]])
    assert values.tolist() == [2, 2e15, 4, np.inf, np.inf]
    assert seen == [[1, 1], [0, 0], [2, 0], [-1.8, 2]]
    assert (objective.cost, objective.x.tolist(), objective.system) == (2, [1, 1], None)
    assert objective.decode([5, 0]).x.tolist() == [2, 0]


def test_problems_and_systems_mix_resume_and_report(tmp_path, performed):
    def run(**settings):
        problems = ["vp3", TieLine(), Bowl(), ConstraintsAsPenalty(get_problem("vp3"), penalty=50.0)]
        return study_of(problems, [climb, "inpso(pop_size=10)"], evals=100, out=tmp_path, **settings)

    first = run(certificates={"Bowl": 0.5, "TieLine": stored_certificate("vp3")})
    assert all(one.status == "feasible" for one in first.runs) and len(performed) == 8
    assert run() == first == load_study(tmp_path) and len(performed) == 8
    assert {label: one.checked for label, one in first.certificates.items()} == {
        "vp3": True,
        "TieLine": False,
        "Bowl": False,
    }
    report = first.report()
    text = " ".join(str(report).split())
    assert "puts feasibility first instead" in text and "The handling is that of the system vp3" in text
    assert "Best points on Bowl" in text and "Best dispatches on TieLine" in text
    best = next(row for row in json.loads(json.dumps(report.to_dict()))["dispatches"] if row["system"] == "Bowl")
    assert best["cost"] == pytest.approx(np.dot(best["x"], best["x"]))


def test_other_data_is_kept_apart_but_a_cached_front_is_no_change(tmp_path, performed):
    study_of([TieLine(), problem := pymoos("g6")], climb, out=tmp_path)
    problem.pareto_front()
    with pytest.warns(InputWarning, match="kept apart"):
        assert list(study_of([TieLine(290.0), problem], climb, out=tmp_path).systems) == ["TieLine#2", "G6"]
    assert len(performed) == 3


def test_a_wrong_bound_is_refuted_and_a_new_one_replaces_it(tmp_path):
    with pytest.warns(RuntimeWarning, match="below the lower bound"):
        assert not study_of(Bowl(), climb, evals=200, out=tmp_path, certificates={"Bowl": 3.0}).certificates
    study = study_of(Bowl(), climb, evals=200, out=tmp_path, certificates={"Bowl": 0.4})
    assert (study.certificates["Bowl"].lower_bound, study.refuted) == (0.4, ())


def test_a_wrapper_of_pymoos_own_problem_runs():
    wrapped = ConstraintsAsPenalty(pymoos("g1"), penalty=100.0)
    for run in study_of(wrapped, [climb, "inpso(pop_size=10)"]).runs:
        out = wrapped.evaluate(run.x, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        assert run.cost == pytest.approx(out["F"][0])


def test_an_unchanged_problem_is_its_system():
    assert study_of(get_problem("vp3", repair=True), climb) == study_of("vp3", climb)
    assert study_of(get_problem("eed6", objectives=("cost", "emission")), climb).has_fronts


def test_a_problem_with_two_objectives_gives_fronts():
    problem = pymoos("bnh")
    study = study_of(problem, ["nsga2(pop_size=10)", "moead(pop_size=10, n_neighbors=4)"])
    for run in study.runs:
        F, G = problem.evaluate(np.array([point.dispatch.x for point in run.points]))
        assert np.array_equal(F, run.F) and (G <= 0).all()
    assert all(row.hypervolume > 0 for row in study.report().summary)
    assert "objective 2" in str(study.report())


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (Bowl, {}, "Bowl: is a class"),
        (Bowl(n_obj=3), {}, "n_obj: must be 1 or 2"),
        (Bowl(xu=None), {}, "xu: must be an array"),
        (Bowl(xl=3.0), {}, "xl: is above xu for variable 1"),
        (Bowl(vtype=int), {}, "vtype"),
        (Problem(vars={"a": Real(bounds=(0, 1))}), {}, "mixed variables"),
        (Bowl(), {"instances": 2}, "only a system has instances"),
        ([Bowl(), pymoos("bnh")], {}, "Bowl: has one objective"),
        (Bowl(), {"certificates": {"bowl": 1.0}}, "labelled 'bowl'"),
        (Bowl(), {"certificates": {"Bowl": np.nan}}, "must be finite"),
        (pymoos("bnh"), {"certificates": {"BNH": 1.0}}, "takes no bound"),
    ],
)
def test_what_cannot_work_is_refused_by_name(problem, settings, message):
    with pytest.raises(InputError, match=message):
        study_of(problem, climb, **settings)
