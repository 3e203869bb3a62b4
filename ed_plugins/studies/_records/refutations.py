"""The certificates and fronts that a feasible dispatch known to a study shows to be wrong."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from ed_plugins._audit.refutation import cost_allowance, emission_allowance, refutes
from ed_plugins._errors import InputError
from ed_plugins._system.dispatch import Dispatch, price, violations
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import Certificate, relative_gap
from ed_plugins.baselines._fronts import Front
from ed_plugins.studies._records.bounds import Bound
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.run import Run

_BY_TOLERANCE = 1e-3
"""How far below its bound a pymoo problem's run may end: its slopes are not known, and pymoo lets H be 1e-4 off."""


class Refutation(NamedTuple):
    """A feasible dispatch below a bound. It has an `emission` if the bound is the lower line of a front."""

    system: str
    found_by: str
    cost: float
    lower_bound: float
    emission: float | None = None

    def __str__(self) -> str:
        found = f"On {self.system}, {self.found_by} has a feasible dispatch that costs {self.cost:,.4f}"
        if self.emission is not None:
            return f"{found} and emits {self.emission:,.9g}, below a lower line: the certified front is wrong."
        if self.lower_bound == inf:
            return f"{found}, although it is said to have no feasible dispatch: the certificate is wrong."
        return f"{found}, below the lower bound {self.lower_bound:,.4f}: the certificate is wrong."


def refutation_of(
    bound: Bound, label: str, system: Subject, runs: Sequence[Run], rivals: Sequence[Bound]
) -> Refutation | None:
    """Return the cheapest dispatch of the runs, or of a rival certificate, that refutes a bound."""
    if isinstance(system, ProblemRecord):
        found = _below_stated(bound.lower_bound, label, runs) if isinstance(bound, Certificate) else iter(())
    elif isinstance(bound, Front):
        found = _below_line(bound, label, system, runs)
    else:
        found = _below_bound(bound.lower_bound, label, system, runs, rivals)
    return min(found, key=lambda refutation: refutation.cost, default=None)


def _below_stated(bound: float, label: str, runs: Sequence[Run]) -> Iterator[Refutation]:
    for run in runs:
        if run.cost is not None and relative_gap(run.cost, bound) < -_BY_TOLERANCE:
            yield Refutation(label, _name(run), run.cost, bound)


def _below_bound(
    bound: float, label: str, system: System, runs: Sequence[Run], rivals: Sequence[Bound]
) -> Iterator[Refutation]:
    for run in runs:
        if run.cost is not None and refutes(system, run.cost, run.dispatch, bound):
            yield Refutation(label, _name(run), run.cost, bound)
    for rival in rivals:
        if isinstance(rival, Certificate) and rival.dispatch is not None and rival.cost < bound:
            cost = _feasible_cost(system, rival.dispatch)
            if refutes(system, cost, rival.dispatch, bound):
                yield Refutation(label, "another certificate", cost, bound)


def _feasible_cost(system: System, dispatch: Dispatch) -> float:
    """Price a dispatch from a user's file, whose own cost proves nothing; infinite if it is not feasible."""
    try:
        return inf if violations(system, dispatch) else price(system, dispatch)
    except InputError:
        return inf


def _below_line(front: Front, label: str, system: System, runs: Sequence[Run]) -> Iterator[Refutation]:
    for run in runs:
        bounds = front.least_cost([p.emission + emission_allowance(system, p.emission) for p in run.points])
        for point, bound in zip(run.points, bounds.tolist(), strict=True):
            if point.cost + cost_allowance(system, point.cost, None) < bound:
                yield Refutation(label, _name(run), point.cost, bound, point.emission)


def _name(run: Run) -> str:
    return f"the run of {run.algorithm} from seed {run.seed}"
