"""What a problem can minimise, and what is proven about the least of it."""

from collections.abc import Iterable

import numpy as np

from ed_plugins._errors import InputError, suggestion
from ed_plugins._system.cost import costs, emissions
from ed_plugins._system.curves import Floats
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System

COST, EMISSION = OBJECTIVES = ("cost", "emission")
"""In the order of the columns of `Front.F`."""


def checked_objectives(system: System, objectives: str | Iterable[str]) -> tuple[str, ...]:
    """Return the names as a tuple, or refuse them."""
    allowed = "give 'cost', 'emission' or both, in a tuple or a list"
    if isinstance(objectives, set | frozenset) or not isinstance(objectives, Iterable):
        raise InputError(f"objectives: {allowed}, not {objectives!r}")
    names = (objectives,) if isinstance(objectives, str) else tuple(objectives)
    for name in names:
        if name not in OBJECTIVES:
            raise InputError(f"objectives: {name!r} is not known{suggestion(str(name), OBJECTIVES) or f'; {allowed}'}")
    if not 0 < len(names) == len(set(names)):
        raise InputError(f"objectives: {allowed}, not {names!r}")
    if EMISSION in names:
        system._require_emission()
    return names


def objective_values(system: System, objectives: tuple[str, ...], points: Floats) -> Floats:
    """Return F: a vector for one objective, and a column each for two."""
    columns = [
        costs(form_of(system).arrays, points) if name == COST else emissions(form_of(system), points)
        for name in objectives
    ]
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def stored_optima(system: System, objectives: tuple[str, ...]) -> tuple[Floats, Floats] | tuple[None, None]:
    """Return F and X of the shipped optimum or front, in rising order of the first objective; None if there is none."""
    from ed_plugins import baselines

    if objectives == (COST,):
        certificate = baselines.stored_certificate(system)
        if certificate is None or certificate.dispatch is None or certificate.status != baselines.Status.OPTIMAL:
            return None, None
        return np.array([[certificate.cost]]), certificate.dispatch.x[None]
    front = baselines.stored_front(system)
    if front is None or not len(front.F):
        return None, None
    F = front.F[:, [OBJECTIVES.index(name) for name in objectives]]
    rows = np.argsort(F[:, 0])[: 1 if len(objectives) == 1 else None]
    return F[rows], front.X[rows]
