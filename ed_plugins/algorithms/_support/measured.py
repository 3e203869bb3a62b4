"""The problem and the objectives by which a run is measured."""

from collections.abc import Iterable

from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.system import System
from ed_plugins.problems import get_problem
from ed_plugins.problems._foreign import check_foreign, is_foreign, name_of
from ed_plugins.problems._objectives import COST, OBJECTIVES, checked_objectives


def measured_objectives(system: System, objectives: str | Iterable[str]) -> tuple[str, ...]:
    """Return the objectives of a run, which are the cost alone or the cost and the emission."""
    names = checked_objectives(system, objectives)
    if names not in ((COST,), OBJECTIVES):
        raise InputError(f"objectives: must be {COST!r} or {OBJECTIVES!r}, not {names!r}")
    return names


def problem_to_measure(given: SystemLike | Problem, objectives: str | Iterable[str] | None) -> Problem:
    """Return a foreign problem as it is, and for anything else the plain problem of its system."""
    if not isinstance(given, Problem):
        system = load_system(given)
        return get_problem(system, objectives=measured_objectives(system, COST if objectives is None else objectives))
    check_foreign(given, name_of(given))
    check_objectives_of(name_of(given), given.n_obj, objectives)
    return given if is_foreign(given) else get_problem(given.system, objectives=given.objectives)


def check_objectives_of(label: str, n_obj: int, objectives: str | Iterable[str] | None) -> None:
    """Refuse objectives other than those for which a problem's columns of F stand."""
    names = tuple(objectives) if isinstance(objectives, list | tuple) else (objectives,)
    if objectives is not None and names != OBJECTIVES[:n_obj]:
        count = "one objective" if n_obj == 1 else "two objectives"
        raise InputError(f"problem {label}: has {count}, and cannot be run with the objectives {objectives!r}")
