"""The entry point: checks the arguments, chooses the method and turns Ctrl-C into a result."""

from collections.abc import Callable

from ed_plugins import __version__
from ed_plugins._errors import InputError
from ed_plugins._files import shortened
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._clock import Clock, check_limits, stopping_on_interrupt
from ed_plugins.baselines._fronts.enclosure import Enclosure, FrontProgress
from ed_plugins.baselines._fronts.front import Front
from ed_plugins.baselines._fronts.regions import enclose_by_regions
from ed_plugins.baselines._fronts.scalar import find_ends
from ed_plugins.baselines._fronts.tree import enclose_by_boxes


def certify_front(
    system: SystemLike,
    *,
    gap: float = 1e-3,
    time_limit: float | None = 60.0,
    callback: Callable[[FrontProgress], object] | None = None,
) -> Front:
    """Enclose the Pareto front of cost against emission, between feasible dispatches and a line that none can beat.

    At the time limit or on Ctrl-C it returns the enclosure so far, which is valid but wider.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path. All its constraints hold for every dispatch, an emission cap too, and
        its emission price is part of the cost.
    gap
        Stop when `Front.gap` is at most this. A front without jumps then has about ``0.5 / gap`` points.
    time_limit
        Seconds, without the time spent compiling; ``math.inf`` or None for no limit.
    callback
        Called after each step with a named tuple of `seconds`, `gap` and the number of `points`.

    Raises
    ------
    InputError
        If an argument is invalid, a unit has no emission curve or the system has hydro plants. An impossible demand is
        a status, not an error.
    SolverError
        If a solver fails, or a feasible dispatch contradicts the lower line.

    Examples
    --------
    >>> front = certify_front("eed6", gap=0.01)
    >>> str(front.status), round(front.points[-1].cost, 2), round(front.points[0].emission, 4)
    ('optimal', 600.11, 0.1942)
    """
    check_limits(gap, time_limit, callback)
    system = load_system(system)
    if system.hydro:
        raise InputError(
            f"{shortened(system.name)}: hydro: the front of a system with hydro plants cannot be certified; "
            "certify it under an emission cap or price for one point of the front"
        )
    system._require_emission()
    clock = Clock(time_limit)
    enclosure = Enclosure(form_of(system), float(gap), clock, callback)
    enclosure.versions["ed-plugins"] = __version__
    with stopping_on_interrupt(clock):
        if ends := find_ends(enclosure):
            (enclose_by_regions if system.hours > 1 else enclose_by_boxes)(enclosure, ends)
    return enclosure.front(system)
