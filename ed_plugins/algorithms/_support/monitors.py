"""Ways to watch and stop any single-objective pymoo algorithm: a trace, and the gap to a certificate."""

import time
from math import inf, isclose
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination
from pymoo.util.display.column import Column
from pymoo.util.display.single import SingleObjectiveOutput

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import price, violations
from ed_plugins.algorithms._support.parameters import integer, number
from ed_plugins.algorithms._support.pymoo import BatchAlgorithm
from ed_plugins.baselines._certificate import Certificate, relative_gap
from ed_plugins.baselines._stored import stored_certificate
from ed_plugins.problems import DispatchProblem
from ed_plugins.problems._landscape import PENALTY, HandledProblem, unhandled
from ed_plugins.problems._problem import system_of

_SAME_COST = 1e-6
"""The relative difference up to which an objective is taken for the system's cost, as one in single precision is."""


def _best_feasible(algorithm: Algorithm) -> tuple[float, int]:
    """Return the least feasible cost that an algorithm holds, or infinity, and an evaluation count that found it."""
    if (count := algorithm.problem.n_obj) != 1:
        raise InputError(f"a trace or a gap follows one objective, and this problem has {count}")
    if isinstance(algorithm, BatchAlgorithm):
        return (inf if algorithm.best.cv[0] > 0.0 else float(algorithm.best.f[0])), algorithm.best_at
    return min((float(one.f) for one in algorithm.opt if one.feas), default=inf), algorithm.evaluator.n_eval


def _best_point(algorithm: Algorithm) -> Floats:
    if isinstance(algorithm, BatchAlgorithm):
        return algorithm.best.X[0]
    return min((one for one in algorithm.opt if one.feas), key=lambda one: one.f).X


def _checked(certificate: Certificate | float | None) -> Certificate | float | None:
    if certificate is None or isinstance(certificate, Certificate):
        return certificate
    return number("certificate", certificate, -inf)


def _lower_bound(certificate: Certificate | float | None, problem: Problem) -> float:
    """Return the bound that was given, or the stored one of the problem's system."""
    problem = unhandled(problem)
    system = system_of(problem)
    is_of_cost = not isinstance(problem, DispatchProblem) or problem.objectives == ("cost",)
    if not is_of_cost and not isinstance(certificate, float):
        raise InputError("certificate: bounds the cost, and this problem minimises emission; pass a lower bound")
    if certificate is None and system is not None:
        certificate = stored_certificate(system)
    if certificate is None:
        raise InputError(f"certificate: none is stored for {problem.name()}; pass one from certify, or a lower bound")
    if not isinstance(certificate, Certificate):
        return certificate
    if system is not None and certificate.system_hash != system.content_hash:
        raise InputError(f"certificate: was made for {certificate.system_name}, whose data differ from {system.name}'s")
    if not -inf < certificate.lower_bound < inf:
        raise InputError(f"certificate: has no finite lower bound; its status is {certificate.status}")
    return certificate.lower_bound


class _Gap:
    """The gap of one problem's runs to a bound.

    A certificate bounds its system's cost, and a subclass or a wrapper can minimise anything. So each new best point
    is priced by the system too. A bound that is given as a number is taken at the user's word.
    """

    def __init__(self, certificate: Certificate | float | None, problem: Problem) -> None:
        self.problem, self._bound = problem, _lower_bound(certificate, problem)
        self._is_certified, self._compared = not isinstance(certificate, float), inf

    def of(self, algorithm: Algorithm) -> float:
        """Return the gap of the best feasible point, which is infinite if there is none."""
        value = _best_feasible(algorithm)[0]
        if self._is_certified and value < inf and value != self._compared:
            if difference := self._difference(value, _best_point(algorithm)):
                cure = "pass a lower bound of this problem's own objective as a number"
                raise InputError(
                    f"certificate: does not bound {self.problem.name()} as it is run: {difference}; {cure}"
                )
            self._compared = value
        return relative_gap(value, self._bound)

    def _difference(self, value: float, x: Floats) -> str:
        """Say how a point shows that the problem is not the certified one. A penalty on violations is no difference."""
        if (system := system_of(unhandled(self.problem))) is not None:
            dispatch = self.problem.decode(x)
            cost, broken = price(system, dispatch), violations(system, dispatch)
            is_penalised = isinstance(self.problem, HandledProblem) and self.problem.landscape.handling == PENALTY
            if broken and value <= cost:
                return f"it accepts a point that breaks the system's {broken[0].name}"
            if not broken and not is_penalised and not isclose(value, cost, rel_tol=_SAME_COST, abs_tol=_SAME_COST):
                return f"its objective is {value:,.4f} where the system's cost is {cost:,.4f}"
        if relative_gap(value, self._bound) < -_SAME_COST:
            return f"a point that it calls feasible has {value:,.4f}, below the bound {self._bound:,.4f}"
        return ""


class ConvergenceTrace(Callback):
    """A callback that records each generation that improves the best feasible cost, and nothing else.

    Used again for another run, it starts afresh.

    Attributes
    ----------
    n_eval, cost, seconds
        One entry an improvement: the evaluations used, the new cost and the time since the run began.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from ed_plugins import get_problem
    >>> from ed_plugins.algorithms import INPSO
    >>> trace = ConvergenceTrace()
    >>> result = minimize(get_problem("vp13"), INPSO(), ("n_eval", 5_000), seed=1, callback=trace)
    >>> trace.cost[-1] == float(result.F[0])
    True
    """

    def __init__(self) -> None:
        super().__init__()
        self.n_eval: list[int] = []
        self.cost: list[float] = []
        self.seconds: list[float] = []
        self._start_time: float | None = None

    def _update(self, algorithm: Algorithm) -> None:
        """Not `notify`, which pymoo's `CallbackCollection` never calls."""
        if algorithm.start_time != self._start_time:
            self.n_eval, self.cost, self.seconds, self._start_time = [], [], [], algorithm.start_time
        cost, n_eval = _best_feasible(algorithm)
        self._record(n_eval, cost, time.time() - algorithm.start_time)

    def _record(self, n_eval: int, cost: float, seconds: float) -> None:
        if cost < (self.cost[-1] if self.cost else inf):
            self.n_eval.append(n_eval)
            self.cost.append(cost)
            self.seconds.append(seconds)


class GapTermination(Termination):
    """Stop after the first generation whose best feasible cost is within a relative gap of a lower bound.

    Parameters
    ----------
    certificate
        A `Certificate` or a lower bound. By default, the stored certificate of the problem's system. A certificate
        is refused once the run shows that the problem has another cost, or lacks one of the system's constraints.
    gap
        The gap to reach, as `Certificate.gap_of` measures it.
    n_max_evals
        An evaluation budget. Without one, or another criterion, a run that never reaches the gap never ends.

    Examples
    --------
    >>> termination = GapTermination(gap=1e-3, n_max_evals=100_000)
    """

    def __init__(
        self, certificate: Certificate | float | None = None, gap: float = 1e-4, n_max_evals: int | None = None
    ) -> None:
        super().__init__()
        self.certificate, self.gap = _checked(certificate), number("gap", gap)
        self.n_max_evals = None if n_max_evals is None else integer("n_max_evals", n_max_evals, 1)
        self._gap: _Gap | None = None

    def _update(self, algorithm: Algorithm) -> float:
        if self._gap is None or algorithm.problem is not self._gap.problem:
            self._gap = _Gap(self.certificate, algorithm.problem)
        gap = self._gap.of(algorithm)
        return max(1.0 if gap <= self.gap else self.gap / gap, algorithm.evaluator.n_eval / (self.n_max_evals or inf))


class GapOutput(SingleObjectiveOutput):
    """pymoo's single-objective display, with a column for the relative gap to a lower bound.

    Parameters
    ----------
    certificate
        A `Certificate` or a lower bound. By default, the stored certificate of the problem's system.

    Examples
    --------
    >>> from ed_plugins.algorithms import INPSO
    >>> algorithm = INPSO(output=GapOutput())  # shown by minimize(..., verbose=True)
    """

    def __init__(self, certificate: Certificate | float | None = None) -> None:
        super().__init__()
        self.certificate = _checked(certificate)
        self.gap = Column("gap", width=10)

    def initialize(self, algorithm: Any) -> None:
        """Add the column."""
        super().initialize(algorithm)
        self._gap = _Gap(self.certificate, algorithm.problem)
        self.columns.append(self.gap)

    def update(self, algorithm: Any) -> None:
        """Show the gap, or a dash while no point is feasible."""
        super().update(algorithm)
        gap = self._gap.of(algorithm)
        self.gap.set(f"{gap:.3e}" if gap < inf else None)
