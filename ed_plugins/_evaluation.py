"""What a dispatch costs, emits, loses and breaks, for a system given in any form."""

import numpy as np

from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system import dispatch as _dispatch
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import DispatchLike, Violation
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System


def price(system: SystemLike, dispatch: DispatchLike) -> float:
    """Return the cost of a dispatch, feasible or not: $/h, or $ over the hours of a dynamic system.

    It includes the emission at the system's `emission_price`.
    """
    return _dispatch.price(load_system(system), dispatch)


def emission(system: SystemLike, dispatch: DispatchLike) -> float:
    """Return the emission of a dispatch, feasible or not, in the system's `emission_unit` and summed over its hours."""
    return _dispatch.emission(load_system(system), dispatch)


def loss(system: SystemLike, dispatch: DispatchLike) -> float | Floats:
    """Return the transmission loss of a dispatch, feasible or not: MW, or for a dynamic system an array of MW by hour.

    It is ``P'BP + B0'P + B00``, summed over any areas, and zero for a system without loss coefficients.
    """
    from ed_plugins._system.constraints import transmission_loss

    system = load_system(system)
    arrays = form_of(system).arrays
    hours = np.array(_dispatch.as_dispatch(system, dispatch).power, ndmin=2, order="C")
    areas = range(len(arrays.losses.B00))
    losses = np.array([sum(transmission_loss(arrays.losses, power, area) for area in areas) for power in hours], float)
    return losses if system.is_dynamic else float(losses[0])


def volumes_and_outputs(system: System, dispatch: DispatchLike) -> tuple[Floats, Floats]:
    """Return ``[hour][plant]``: the volumes at the end of the hour, and the MW that count."""
    from ed_plugins._system.constraints import plant_states

    if not system.hydro:
        return np.zeros((system.hours, 0)), np.zeros((system.hours, 0))
    states = plant_states(form_of(system).arrays, _dispatch.as_dispatch(system, dispatch).x[None])
    return states.volumes[0], states.outputs[0]


def violations(system: SystemLike, dispatch: DispatchLike, tolerance: float = TOLERANCE) -> list[Violation]:
    """List every constraint that a dispatch breaks by more than `tolerance`, in MW, MWth, emission or water."""
    return _dispatch.violations(load_system(system), dispatch, tolerance)
