"""Why an audited dispatch lies below a bound: the bound is wrong, or the dispatch is not feasible after all."""

from dataclasses import replace
from math import inf

from ed_plugins._audit.bounds import Claim
from ed_plugins._audit.nearest import nearest_feasible
from ed_plugins._audit.ranges import cost_changes
from ed_plugins._audit.refutation import REFUTED, cost_allowance, emission_allowance, refutes
from ed_plugins._audit.result import Audit, Verdict
from ed_plugins._audit.rounding import Box
from ed_plugins._system.dispatch import Dispatch, as_dispatch, emission, price, violations
from ed_plugins._system.edges import TOLERANCE


def against_bound(found: Audit, box: Box, *, has_own_tolerance: bool) -> Audit:
    """Set the dispatch at the centre of the box against the lower bound."""
    system, bound = box.system, found.lower_bound
    dispatch = as_dispatch(system, box.x)
    cost, is_feasible = price(system, dispatch), not violations(system, dispatch)
    witness = dispatch if is_feasible else _feasible_neighbour(found, box, cost)
    if witness is not None and refutes(system, price(system, witness), witness, bound):
        subject = "the dispatch is feasible and" if is_feasible else "a feasible dispatch near this one"
        claim = "although the system is said to be infeasible" if bound == inf else f"below the bound {bound:,.4f}"
        how = f"{subject} costs {price(system, witness):,.4f}, {claim}"
        return _refuted(replace(found, checked=False, why_unchecked=REFUTED), how)
    if found.verdict != Verdict.CONFIRMED or is_feasible or cost >= bound:
        return found
    dearest = cost + cost_changes(box, TOLERANCE)[1]
    if dearest + cost_allowance(system, dearest, dispatch) >= bound:
        return found
    return replace(found, causes=("tolerance",)) if has_own_tolerance else replace(found, verdict=Verdict.IMPOSSIBLE)


def _feasible_neighbour(found: Audit, box: Box, cost: float) -> Dispatch | None:
    """Return the repair of a dispatch that is not feasible as printed, if there is one or the cost calls for one."""
    if found.verdict == Verdict.INFEASIBLE or not refutes(box.system, cost, None, found.lower_bound):
        return found.repaired
    x = nearest_feasible(box.system, box.x)
    return None if x is None else as_dispatch(box.system, x)


def against_bound_at_emission(found: Audit, box: Box, claim: Claim | None) -> Audit:
    """Set a feasible dispatch that emits no more than is claimed against the bound at that emission."""
    system, bound = box.system, found.bound_at_emission
    if claim is None or bound is None or violations(system, box.x):
        return found
    cost, emitted = price(system, box.x), emission(system, box.x)
    emits_no_more = emitted + emission_allowance(system, emitted) <= claim.value + claim.margin
    if not (emits_no_more and refutes(system, cost, found.dispatch, bound)):
        return found
    how = f"the dispatch is feasible and costs {cost:,.4f}, below the bound at its emission"
    return _refuted(replace(found, pair="undecided", checked_at_emission=False), how)


def _refuted(found: Audit, how: str) -> Audit:
    verdict = Verdict.BELOW_BOUND if found.verdict == Verdict.CONFIRMED else found.verdict
    return replace(found, verdict=verdict, refutation=how)
