"""One way to call any Pyomo solver: within the time left, open to Ctrl-C, and with an answer of one shape."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from math import inf
from typing import Any

from pyomo.version import version as pyomo_version

from ed_plugins._errors import InputError, SolverError
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._solvers.call import Outcome, Request, Unfinished
from ed_plugins.baselines._tracker import Tracker

FEASIBILITY = 1e-8
"""The tolerance on constraints and integers that HiGHS and SCIP are given. It is what loosens a model's constraints
by `FormArrays.slack`, so it is raised for a system of more than about 400,000 MW."""
_SCIP = "pyscip", "it comes with the scip extra, or: pip install pyscipopt"
_DIRECT = {"highs": ("highs", "pip install highspy"), "scip_direct": _SCIP, "scip_persistent": _SCIP}
"""The solvers that are called without Pyomo's interfaces: our module for each, and how to install it."""


class Solver:
    """A Pyomo solver, by name, that works for a tracker and for at most `seconds` in all."""

    def __init__(self, name: str, tracker: Tracker, seconds: float | None = None) -> None:
        self.name, self._tracker = name, tracker
        self.reports_duals = _DIRECT.get(name) != _SCIP
        self._solve, versions = _interface(name)
        self._feasibility = max(FEASIBILITY, 2 * tracker.form.arrays.slack)
        self._deadline = inf if seconds is None else tracker.elapsed + seconds
        self._began = tracker.elapsed
        tracker.versions.update(pyomo=pyomo_version, **versions)
        if name in _DIRECT:
            tracker.tolerances["solver_feasibility"] = self._feasibility

    @property
    def remaining(self) -> float:
        """Seconds left to work in; none once the tracker is done."""
        tracker = self._tracker
        return 0.0 if tracker.done else max(0.0, min(tracker.remaining, self._deadline - tracker.elapsed))

    def checkpoint(self) -> None:
        """Raise `OutOfTime` if no time is left."""
        if not self.remaining:
            raise OutOfTime

    def begin_model(self) -> None:
        """Note that the building of a model starts now."""
        self._began = self._tracker.elapsed

    def reserve(self, multiple: float) -> None:
        """Give up before a step that cannot be interrupted and takes `multiple` times as long as the model so far."""
        self.checkpoint()
        if multiple * (self._tracker.elapsed - self._began) > self.remaining + 1:
            if self._deadline == inf:
                self._tracker.expire()
            raise OutOfTime

    def solve(self, model: Any, *, abs_gap: float = 0.0, rel_gap: float = 0.0, cautious: bool = False) -> Outcome:
        """Minimise until either gap is met, and load the best solution. `cautious` does without presolving."""
        if self.name not in _DIRECT:
            self.reserve(3)
        try:
            return self._solve(model, Request(lambda: self.remaining, abs_gap, rel_gap, self._feasibility, cautious))
        except OutOfTime:
            raise
        except Unfinished as ending:
            self.checkpoint()
            if not cautious:
                return self.solve(model, abs_gap=abs_gap, rel_gap=rel_gap, cautious=True)
            raise SolverError(f"solver: {self.name} stopped on {model.name} with the condition '{ending}'") from None
        except Exception as error:  # solvers raise every kind, SCIP a bare one; an outside program also dies of Ctrl-C
            self.checkpoint()
            raise SolverError(f"solver: {self.name} failed: {error}") from error


@cache
def _interface(name: str) -> tuple[Callable[[Any, Request], Outcome], dict[str, str]]:
    """Return the function that calls a solver, and its versions. Refuse a solver that is not there."""
    module, remedy = _DIRECT.get(name, ("others", "pip install pyomo"))
    try:
        interface = import_module(f"ed_plugins.baselines._solvers.{module}")
    except ImportError:
        raise InputError(f"solver: {name} is not installed; {remedy}") from None
    if name in _DIRECT:
        return interface.solve, interface.versions()
    return partial(interface.solve, name), interface.versions(name)
