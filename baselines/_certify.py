"""The entry point: checks the arguments, runs a method and turns Ctrl-C into a result."""

import warnings
from collections.abc import Callable
from pathlib import Path

from ed_plugins import __version__
from ed_plugins._errors import InputError, InputWarning
from ed_plugins._files import PathLike
from ed_plugins._io.dispatch import DispatchSource, load_dispatch
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.dispatch import Dispatch, violations
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import Certificate, Progress
from ed_plugins.baselines._checking import Checking
from ed_plugins.baselines._clock import Clock, check_limits, stopping_on_interrupt
from ed_plugins.baselines._convex.prices import find_prices
from ed_plugins.baselines._proofs.write import write_proof
from ed_plugins.baselines._routes import METHODS
from ed_plugins.baselines._tracker import Tracker

DYNAMIC_TIME_LIMIT = 60.0


def certify(
    system: SystemLike,
    *,
    gap: float = 1e-7,
    time_limit: float | None = None,
    method: str = "auto",
    solver: str = "highs",
    start: DispatchSource | None = None,
    callback: Callable[[Progress], object] | None = None,
    proof: PathLike | None = None,
    check: bool = True,
) -> Certificate:
    """Prove a lower bound on a system's cost, and find a feasible dispatch close to it.

    The independent checker confirms the bound before it is reported; `Certificate.checked` says whether it could.
    At the time limit or on Ctrl-C it returns the best bound and dispatch so far.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    gap
        Stop when ``(cost - lower_bound) / max(|cost|, 1)`` is at most this. Rounding puts a floor near 1e-10.
    time_limit
        Seconds, for the search and the check together. By default a static system has no limit and a dynamic one
        has 60; ``math.inf`` lifts that.
    method
        ``"branch"`` is the library's own branch and bound, and ``"milp"`` refines a piecewise-linear relaxation that
        a solver solves; ``"auto"`` takes whichever closes the gap first. All three solve a convex horizon as one
        quadratic program. ``"nlp"`` gives the bound and the marginal prices of the convex relaxation, with a locally
        polished dispatch. ``"scip"`` hands the exact model to SCIP, as an independent check; it needs the ``scip``
        extra.
    solver
        The Pyomo name of the MILP solver for ``"milp"`` and ``"nlp"``. To name one is to ask for ``"milp"``.
    start
        A dispatch to beat: a `Dispatch`, its dictionary, a vector ``x`` or a file. An infeasible one is repaired,
        with an `InputWarning`.
    callback
        Called with a `Progress` whenever the bound or the cost improves. Those bounds are not yet checked.
    proof
        A file to which to write a proof of the bound, for `verify`. If that fails, there is a warning, and
        `Certificate.proof_bound` is None.
    check
        False skips the check, and the bound then rests on the search's word.

    Raises
    ------
    InputError
        If an argument is invalid or the solver is not installed. An impossible demand is a status, not an error.
    SolverError
        If the solver fails, or a feasible dispatch contradicts its bound.

    Examples
    --------
    >>> certificate = certify("vp3")
    >>> str(certificate.status), round(certificate.cost, 2), certificate.checked
    ('optimal', 8234.07, True)
    """
    check_limits(gap, time_limit, callback)
    _check_method(method, solver)
    if not isinstance(check, bool):
        raise InputError(f"check: must be True or False, not {check!r}")
    system = load_system(system)
    if proof is not None and (Path(proof).is_dir() or not Path(proof).parent.is_dir()):
        raise InputError(f"proof: {proof}: must be a file in a folder that exists")
    try:
        given = None if start is None else load_dispatch(system, start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    if time_limit is None and system.is_dynamic:
        time_limit = DYNAMIC_TIME_LIMIT
    tracker = Tracker(form_of(system), float(gap), time_limit, callback)
    tracker.versions["ed-plugins"] = __version__
    if method == "scip" or solver != "highs":
        from ed_plugins.baselines._solvers.solver import Solver

        Solver("scip_persistent" if method == "scip" else solver, tracker)  # a missing one fails before any work
    checking = Checking(system, tracker, method, solver, check=check, for_proof=proof is not None)
    with stopping_on_interrupt(tracker):
        if given is not None:
            _offer_start(system, tracker, given)
        checking.run()
        if method != "nlp" and not tracker.prices and not tracker.interrupted:
            find_prices(tracker, Clock(None if time_limit is None else time_limit - tracker.elapsed))
    certificate = checking.certificate()
    if proof is None:
        return certificate
    if checking.proof is None:
        warnings.warn(f"{proof}: no proof was written, as the search was abandoned", InputWarning, stacklevel=2)
        return certificate
    return write_proof(proof, system, checking.proof, certificate)


def _check_method(method: object, solver: object) -> None:
    if method not in METHODS:
        raise InputError(f"method: must be one of {', '.join(METHODS)}, not {method!r}")
    if not isinstance(solver, str):
        raise InputError(f"solver: must be the name of a Pyomo solver, not {solver!r}")
    if method == "scip" and solver != "highs":
        raise InputError(f"solver: the method scip always uses SCIP, so it cannot use {solver!r}")
    if method == "branch" and solver != "highs":
        raise InputError(f"solver: the method branch needs no solver, so it cannot use {solver!r}")


def _offer_start(system: System, tracker: Tracker, start: Dispatch) -> None:
    tracker.offer(start.x, as_given=True)
    if broken := violations(system, start):
        worst = max(broken, key=lambda violation: violation.amount)
        fate = "is ignored" if tracker.best is None else "was repaired"
        message = f"start: breaks {worst.name} by {worst.amount:.3g}, so it {fate}"
        warnings.warn(message, InputWarning, stacklevel=3)
