"""Which method proves a system's bound."""

from contextlib import suppress
from math import inf
from threading import Event

from ed_plugins._system.form import Form
from ed_plugins.baselines._branch.search import BranchAndBound
from ed_plugins.baselines._capacity import beyond_capacity
from ed_plugins.baselines._clock import OutOfTime, beside
from ed_plugins.baselines._convex.route import bound_if_convex, is_settled
from ed_plugins.baselines._evidence import Evidence, Wanted, patience
from ed_plugins.baselines._tracker import MARGIN, Tracker

METHODS = ("auto", "branch", "milp", "nlp", "scip")
_MOST_OUTPUTS = 500
"""The MILP counts identical units and screens distinct ones, so beyond this it does not wait for the branching."""
_HEAD_START = 20.0
"""In batches of `BranchAndBound.run`: a few tenths of a second, which is about what the MILP takes to start."""


def is_own_search(form: Form, method: str, solver: str) -> bool:
    """Whether a method runs the library's own search, which can leave evidence, and not a solver alone."""
    if form.is_dynamic and not form.plants:
        return method in ("auto", "branch", "milp")
    return method == "branch" or (method == "auto" and solver == "highs")


def prove(
    tracker: Tracker, method: str = "auto", solver: str = "highs", wanted: Wanted = Wanted.BOUND
) -> Evidence | None:
    """Raise the tracker's bound and lower its cost. Return the evidence of the library's own search, if `wanted`."""
    form, evidence = tracker.form, None
    with suppress(OutOfTime):
        if reason := beyond_capacity(form):
            tracker.prove_infeasible(reason, "limits")
        elif not is_own_search(form, method, solver):
            ask_solver(tracker, method, solver)
        elif _spans_hours(form):
            evidence = _over_hours(tracker, None if method == "branch" else solver, wanted)
        elif method == "branch" or wanted is Wanted.PROOF or len(form.variables) <= _MOST_OUTPUTS:
            evidence = _branch(tracker, wanted, with_milp=method == "auto")
        else:
            ask_solver(tracker, method, solver)
    if wanted is Wanted.BOUND:
        return None
    if evidence is None or _was_overtaken(tracker, evidence):
        return _better(evidence, _recorded_apart(tracker, wanted))
    return evidence


def ask_solver(tracker: Tracker, method: str, solver: str) -> None:
    """Run one of the methods that rest on a solver."""
    from ed_plugins.baselines._solvers.solver import Solver

    if method == "scip":
        from ed_plugins.baselines._solvers.scip import solve_exact

        solve_exact(tracker, Solver("scip_persistent", tracker))
    elif method == "nlp":
        from ed_plugins.baselines._milp.convex import bound_and_polish

        bound_and_polish(tracker, Solver(solver, tracker))
    else:
        from ed_plugins.baselines._milp.search import refine

        refine(tracker.form, tracker, solver)


def _spans_hours(form: Form) -> bool:
    """Whether a form is bounded as a horizon. With plants even one hour is, for the prices of its water."""
    return form.is_dynamic or bool(form.plants)


def _over_hours(tracker: Tracker, solver: str | None, wanted: Wanted) -> Evidence | None:
    """Solve a horizon as one convex program if it is one. Charges and paths take on whatever gap is left."""
    if tracker.form.plants:
        from ed_plugins.baselines._hydro.search import close_gap as close_with_plants

        return close_with_plants(tracker, solver, wanted)
    of_program = bound_if_convex(tracker)
    if of_program is not None and is_settled(tracker):
        return of_program
    from ed_plugins.baselines._dynamic.rounds import close_gap

    return _better(of_program, close_gap(tracker, solver, wanted))


def _better(first: Evidence | None, second: Evidence | None) -> Evidence | None:
    return max(filter(None, (first, second)), key=lambda evidence: evidence.bound, default=None)


def _branch(tracker: Tracker, wanted: Wanted, with_milp: bool) -> Evidence | None:
    """Branch on one hour. After a head start the MILP may run beside it, and each gains from the other's dispatches.

    A proof needs the tree to do all that it can, so then the MILP only takes over where the tree ends.
    """

    def keep_branching(stop: Event) -> None:
        while not stop.is_set() and search.run(1):
            pass

    search = BranchAndBound(tracker, recording=wanted is not Wanted.BOUND)
    can_go_on = search.run(_HEAD_START if with_milp and wanted is not Wanted.PROOF else inf)
    if with_milp and not tracker.done and tracker.gap > 2 * MARGIN:
        with beside(tracker, keep_branching if can_go_on else lambda _: None), suppress(OutOfTime):
            ask_solver(tracker, "milp", "highs")
    return None if wanted is Wanted.BOUND else search.evidence()


def _was_overtaken(tracker: Tracker, evidence: Evidence) -> bool:
    """Whether a solver ended the search before the tree could. Over several hours the paths have had their time."""
    if tracker.lower_bound == inf:
        return evidence.bound < inf and tracker.prover != "prices"  # those prove it by a very large bound
    return not _spans_hours(tracker.form) and not tracker.prover and not tracker.out_of_time


def _recorded_apart(tracker: Tracker, wanted: Wanted) -> Evidence | None:
    """A solver's word is no proof, so branch afresh, as far as the solver's bound."""
    may_never_end = tracker.lower_bound == inf and _spans_hours(tracker.form)
    apart = tracker.apart(patience(tracker.elapsed) if may_never_end or wanted is Wanted.CHECK else None)
    if tracker.best is not None:
        apart.target = max(tracker.target, min(tracker.gap, 1e-2))
    is_horizon = _spans_hours(apart.form)
    evidence = _over_hours(apart, None, wanted) if is_horizon else _branch(apart, wanted, with_milp=False)
    if apart.best is not None:
        tracker.offer(apart.best)
    return evidence
