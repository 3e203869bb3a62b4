"""The audit of a printed dispatch, of a claimed cost and emission, or of both."""

import warnings
from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf
from numbers import Real

import numpy as np

from ed_plugins._audit.below_bound import against_bound, against_bound_at_emission
from ed_plugins._audit.bounds import NO_BOUND, Bound, Claim, bound_of, certificate_of, is_below, judge_pair
from ed_plugins._audit.conflicts import in_conflict
from ed_plugins._audit.nearest import nearest_feasible
from ed_plugins._audit.ranges import cost_changes, emission_changes
from ed_plugins._audit.refutation import ARITHMETIC
from ed_plugins._audit.result import Audit, Cause, Verdict
from ed_plugins._audit.rounding import Box, decimals_of, dispatch_decimals, half_step
from ed_plugins._audit.totals import compared
from ed_plugins._errors import InputError
from ed_plugins._evaluation import loss
from ed_plugins._files import warn
from ed_plugins._io.dispatch import DispatchSource, Printed, load_printed, printed_number
from ed_plugins._io.formats.reader import Reader
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.catalogue import other_versions
from ed_plugins._system.dispatch import Dispatch, Violation, as_dispatch, emission, price, violations
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins._system.water import with_outputs

__all__ = ["Audit", "audit"]

_MUCH_NEARER = 0.1
"""A variant is named if it leaves at most this share of the imbalance."""
_CLOSED = 1e-6
"""A variant explains a cost only if it has a dispatch that costs at most this share more: a bound may be weak."""


@dataclass(frozen=True)
class Question:
    """What the user asks, apart from the system."""

    printed: Printed | None
    cost: Claim | None
    emission: Claim | None
    tolerance: float | None
    cost_tolerance: float | None
    time_limit: float


def audit(
    system: SystemLike,
    dispatch: DispatchSource | None = None,
    claimed: float | str | Decimal | None = None,
    *,
    claimed_emission: float | str | Decimal | None = None,
    tolerance: float | None = None,
    cost_tolerance: float | None = None,
    time_limit: float = 10.0,
    column: str | None = None,
    rows: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Audit:
    """Check a dispatch as a paper prints it, the cost and emission claimed for it, or those claims alone.

    The audit allows for what rounding to the printed decimals explains. A float has no trailing zeros, so give
    numbers as strings or in a file to keep them. A claim that fails is tried on the known variants of the system, and
    an infeasible dispatch is repaired. A cost that the dispatch's file prints is a claim too, beside `claimed`.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a file.
    dispatch
        A `Dispatch`, its dictionary, a vector ``x``, or a JSON, CSV, text or xlsx file.
    claimed, claimed_emission
        The cost and the emission as they were printed.
    tolerance
        The MW, MWth or water by which any constraint may be broken, in place of the allowance for rounding.
    cost_tolerance
        How far the claimed cost may be from the cost, in place of the allowance for rounding.
    time_limit
        Seconds to spend on each bound that is not stored; 0 does without.
    column
        The heading of the dispatch, in a table that prints several.
    rows
        What the rows of a square table are: "hours" or "units".
    decimal, encoding
        The decimal mark and the encoding of the dispatch file, where it does not show them.

    Examples
    --------
    >>> audit("vp3", [300.2669, 400, 149.7331], claimed=8234.07).verdict
    <Verdict.CONFIRMED: 'confirmed'>
    """
    check_options(tolerance, cost_tolerance, time_limit)
    system, reader = load_system(system), Reader(decimal, encoding)
    if claimed_emission is not None:
        system._require_emission()
    elif dispatch is None and claimed is None:
        raise InputError("there is nothing to audit: give a dispatch, a claimed cost or both")
    cost = _claim(claimed, "claimed", decimal, cost_tolerance)
    emitted = _claim(claimed_emission, "claimed_emission", decimal, None)
    printed = None if dispatch is None else load_printed(system, dispatch, reader, column=column, rows=rows)
    question = Question(printed, cost, emitted, tolerance, cost_tolerance, time_limit)
    return answer(system, question, bound_of(certificate_of(system, time_limit)), system.name)


def check_options(tolerance: float | None, cost_tolerance: float | None, time_limit: float) -> None:
    """Refuse an option that is negative or no number."""
    for name, value in (("tolerance", tolerance), ("cost_tolerance", cost_tolerance), ("time_limit", time_limit)):
        if value is not None and not (isinstance(value, Real) and 0 <= value < inf):
            raise InputError(f"{name}: must be a finite number of zero or more, not {value!r}")


def answer(system: System, question: Question, bound: Bound, subject: str) -> Audit:
    """Give the verdict, and try to explain a failure. Warnings start with the `subject`."""
    if question.printed is None:
        found = _audit_claims(system, question, bound)
    else:
        found = _audit_printed(system, question.printed, question, bound)
        _warn_of(subject, found)
    if found.holds or found.verdict == Verdict.BELOW_BOUND:
        return found
    return _with_nearest_variant(system, replace(found, explained_by=_explained_by(system, question)))


def _claim(given: float | str | Decimal | None, name: str, mark: str | None, margin: float | None) -> Claim | None:
    if given is None:
        return None
    number = printed_number(given, name, mark)
    return Claim(float(number), half_step(decimals_of(number)) if margin is None else margin)


def _with_bound(found: Audit, bound: Bound) -> Audit:
    return replace(found, lower_bound=bound.value, checked=not bound.why_unchecked, why_unchecked=bound.why_unchecked)


def _box(system: System, printed: Printed) -> Box:
    decimals = dispatch_decimals(system, printed.digits)
    half = np.zeros(len(printed.digits)) if decimals is None else np.array([half_step(count) for count in decimals])
    return Box.around(system, printed.dispatch.x, half)


def _audit_claims(system: System, question: Question, bound: Bound) -> Audit:
    cost = question.cost
    found = _with_bound(Audit(verdict=Verdict.UNVERIFIED, claimed=cost and cost.value, lower_bound=-inf), bound)
    found = _with_pair(system, found, question, bound)
    impossible = found.pair == "impossible" or is_below(cost, bound.value)
    return replace(found, verdict=Verdict.IMPOSSIBLE) if impossible else found


def _audit_printed(system: System, printed: Printed, question: Question, bound: Bound) -> Audit:
    """Give the verdict on a dispatch, with its repair and with what the bounds say of it."""
    found, box = _with_bound(_audit_dispatch(system, printed, question), bound), _box(system, printed)
    if found.verdict == Verdict.INFEASIBLE:
        causes = found.causes + _causes(system, printed, question, found)
        found = _with_repair(system, replace(found, causes=causes), printed)
    found = against_bound(found, box, has_own_tolerance=question.tolerance is not None)
    if "tolerance" in found.causes:
        found = _with_repair(system, found, printed)
    found = _with_pair(system, found, question, NO_BOUND if found.refutation else bound)
    return against_bound_at_emission(found, box, question.emission)


def _audit_dispatch(system: System, printed: Printed, question: Question) -> Audit:
    """Give the verdict on a dispatch, which needs no bound."""
    dispatch, decimals, tolerance = printed.dispatch, dispatch_decimals(system, printed.digits), question.tolerance
    box, cost = _box(system, printed), price(system, dispatch)
    emitted = emission(system, dispatch) if system.has_emission else None
    broken = violations(system, dispatch, TOLERANCE if tolerance is None else min(tolerance, TOLERANCE))
    allowances = {v.name: TOLERANCE + box.allowance(v) if tolerance is None else tolerance for v in broken}
    excused = {v.name for v in broken if v.amount <= allowances[v.name] + form_of(system).arrays.slack}
    conflict = _conflict(box, broken) if tolerance is None and len(excused) == len(broken) else set()
    allowances |= dict.fromkeys(conflict, TOLERANCE)
    excused -= conflict
    verdict, cost_range, emission_range = Verdict.INFEASIBLE, None, None
    imbalance = TOLERANCE if tolerance is None else tolerance
    known = tuple(figure for figure in printed.figures if figure.quantity != "emission" or system.has_emission)
    figures = tuple(compared(known, box, imbalance, question.cost_tolerance))
    costs = sorted((figure for figure in figures if figure.quantity == "cost"), key=lambda figure: figure.holds)
    claimed = question.cost.value if question.cost else next((figure.value for figure in costs), None)
    if len(excused) == len(broken):
        if question.cost:
            changes = cost_changes(box, imbalance) if question.cost_tolerance is None else (0.0, 0.0)
            cost_range = _confirmable(cost, changes, question.cost)
        elif costs:
            cost_range = costs[0].allowed
        if question.emission and emitted is not None:
            emission_range = _confirmable(emitted, emission_changes(box, imbalance), question.emission)
        claims = (question.cost, cost_range), (question.emission, emission_range)
        true = all(ends[0] <= claim.value <= ends[1] for claim, ends in claims if claim and ends)
        verdict = Verdict.CONFIRMED if true and all(figure.holds for figure in costs) else Verdict.MISREPORTED
    return Audit(
        verdict=verdict,
        cost=cost,
        emission=emitted,
        loss=float(np.sum(loss(system, dispatch))),
        claimed=claimed,
        printed=figures,
        lower_bound=-inf,
        violations=tuple(v for v in broken if v.name not in excused),
        excused=tuple(v for v in broken if v.name in excused),
        allowances=allowances,
        causes=("conflict",) if conflict else (),
        decimals=None if decimals is None else min(decimals),
        cost_range=cost_range,
        emission_range=emission_range,
        dispatch=dispatch,
    )


def _conflict(box: Box, broken: list[Violation]) -> set[str]:
    """Name the violations that rounding cannot explain together, where outputs count in several rows."""
    system = box.system
    is_joined = system.ties or system.storage or system.constraints or system.hydro
    return {violation.name for violation in in_conflict(box, broken)} if broken and is_joined else set()


def _confirmable(value: float, changes: tuple[float, float], claim: Claim) -> tuple[float, float]:
    """Return the least and the greatest claim, as precise as this one, that a dispatch of this value confirms."""
    margin = claim.margin + ARITHMETIC * abs(value)
    return value + changes[0] - margin, value + changes[1] + margin


def _warn_of(subject: str, found: Audit) -> None:
    if found.refutation:
        warnings.warn(f"{subject}: the lower bound is wrong: {found.refutation}", RuntimeWarning, stacklevel=4)
    if "tolerance" in found.causes:
        warn(f"{subject}: the dispatch costs less than any feasible one, by the violations that tolerance allows")
    for figure in found.printed:
        if figure.quantity != "cost" and not figure.holds:
            warn(f"{subject}: the printed {figure.quantity} does not fit: {figure}")


def _with_pair(system: System, found: Audit, question: Question, lower_bound: Bound) -> Audit:
    """Judge the claimed emission with the claimed cost, or else with the price of the dispatch."""
    if question.emission is None:
        return found
    cost = question.cost
    if cost is None and found.cost is not None and found.holds:
        cost = Claim(found.cost, ARITHMETIC * abs(found.cost))
    pair, bound, better = judge_pair(system, cost, question.emission, lower_bound, question.time_limit)
    return replace(
        found,
        claimed_emission=question.emission.value,
        pair=pair,
        bound_at_emission=bound.value,
        checked_at_emission=not bound.why_unchecked,
        dominated_by=better,
    )


def _causes(system: System, printed: Printed, question: Question, found: Audit) -> tuple[Cause, ...]:
    kinds = {violation.kind for violation in found.violations}
    if kinds <= {"ramp_up", "ramp_down"} and all(violation.unit for violation in found.violations):
        return ("only_ramps",)
    if form_of(system).losses is None or "power_balance" not in kinds:
        return ()
    without = system.replace(loss=None, areas=[{**dict(area), "loss": None} for area in system.areas])
    lossless = _audit_dispatch(without, printed, replace(question, cost=None, emission=None))
    return () if any(v.kind == "power_balance" for v in lossless.violations) else ("losses_left_out",)


def _with_repair(system: System, found: Audit, printed: Printed) -> Audit:
    x = None if found.lower_bound == inf else nearest_feasible(system, printed.dispatch.x)
    if x is None:
        return found
    before, after = (with_outputs(form_of(system), point) for point in (printed.dispatch.x, x))
    distance = float(np.abs(after - before).sum())
    return replace(found, repaired=as_dispatch(system, x), repaired_cost=price(system, x), repair_distance=distance)


def _explained_by(system: System, question: Question) -> tuple[str, ...]:
    versions = other_versions(system)
    if (printed := question.printed) is not None:
        return tuple(name for name, other in versions.items() if _audit_dispatch(other, printed, question).holds)
    optima = {}
    for name, other in versions.items():
        certificate = certificate_of(other, question.time_limit)
        if certificate is None or certificate.cost is None:
            continue
        attained = not is_below(question.cost, certificate.cost - _CLOSED * abs(certificate.cost))
        if attained and _audit_claims(other, question, bound_of(certificate)).holds:
            optima[name] = certificate.cost
    return tuple(sorted(optima, key=optima.__getitem__, reverse=True))


def _with_nearest_variant(system: System, found: Audit) -> Audit:
    """Name the variant on which an unbalanced dispatch comes nearest to the balance, if that is much nearer."""
    if found.dispatch is None or not any(violation.kind == "power_balance" for violation in found.violations):
        return found
    imbalances = {name: _imbalance(other, found.dispatch) for name, other in other_versions(system).items()}
    nearest = min(found.explained_by or imbalances, key=imbalances.__getitem__, default=None)
    if nearest is None or imbalances[nearest] > _MUCH_NEARER * _imbalance(system, found.dispatch):
        return found
    return replace(found, nearest_variant=nearest, nearest_imbalance=imbalances[nearest])


def _imbalance(system: System, dispatch: Dispatch) -> float:
    return sum(broken.amount for broken in violations(system, dispatch, 0.0) if broken.kind == "power_balance")
