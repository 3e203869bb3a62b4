"""The pymoo face of repair."""

from typing import Any

from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from ed_plugins._errors import InputError
from ed_plugins._restore import restore
from ed_plugins._system.curves import Floats
from ed_plugins._system.statement import form_of
from ed_plugins.problems._landscape import unhandled
from ed_plugins.problems._problem import system_of


class DispatchRepair(Repair):
    """Make points of a static, CHP or dynamic dispatch problem feasible, without looking at cost.

    A feasible point is left alone, and the same point always gets the same repair. A point that cannot be
    repaired keeps a positive ``CV`` when it is evaluated. One with a NaN or an infinity is left as it is.

    Parameters
    ----------
    spread
        False lets random units in turn take the imbalance, so that the others stay on their valve points.
        True first shares it among the units of power alone, in proportion to their room.

    Examples
    --------
    >>> from pymoo.algorithms.soo.nonconvex.ga import GA
    >>> algorithm = GA(repair=DispatchRepair())
    """

    def __init__(self, spread: bool = False) -> None:
        super().__init__()
        self.spread = spread

    def _do(self, problem: Problem, X: Floats, **kwargs: Any) -> Floats:
        if (system := system_of(unhandled(problem))) is None:
            name = type(problem).__name__
            raise InputError(f"DispatchRepair needs a dispatch problem whose variables are its outputs, not {name}")
        return restore(form_of(system), X, spread=self.spread)[0] if len(X) else X
