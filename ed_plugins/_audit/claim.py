"""The audit of a printed dispatch, a claimed cost, or both."""

from dataclasses import asdict, dataclass, field
from decimal import Decimal
from enum import StrEnum
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from ed_plugins._audit.cost_range import cost_changes
from ed_plugins._audit.rounding import Box, decimals_of, half_step, printed_decimals
from ed_plugins._errors import DispatchError, InputError
from ed_plugins._files import warn
from ed_plugins._io.blocks import Reader
from ed_plugins._io.dispatch import DispatchSource, Printed, load_printed, printed_number
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.dispatch import Dispatch, Violation, price, violations
from ed_plugins._system.system import TOLERANCE, System
from ed_plugins.baselines import stored_certificate
from ed_plugins.baselines._certificate import finite_or_none, relative_gap

_ARITHMETIC = 1e-11
"""The relative difference between two programs that sum the same costs."""
_BOUND_SLACK = 1e-8
"""The relative saving that the feasibility tolerance can buy: a bound is proven for the exact constraints."""


class Verdict(StrEnum):
    """The outcome of an audit. The last two are for a cost that comes without a dispatch."""

    INFEASIBLE = "infeasible"
    """The dispatch breaks a constraint by more than is allowed."""
    MISREPORTED = "misreported"
    """The dispatch is feasible, but it does not cost what is claimed."""
    CONFIRMED = "confirmed"
    """The dispatch is feasible, and costs what is claimed if a cost is."""
    IMPOSSIBLE = "impossible"
    """The cost is below the lower bound, so no feasible dispatch has it."""
    UNVERIFIED = "unverified"
    """The cost is not below the lower bound. Only a dispatch could confirm it."""


@dataclass(frozen=True, kw_only=True)
class Audit:
    """What `audit` found.

    Attributes
    ----------
    verdict
        A string: infeasible, misreported or confirmed; for a cost alone, impossible or unverified.
    cost, dispatch
        The dispatch as it was given and its price; None for a cost alone.
    claimed
        The claimed cost, or None.
    violations, excused
        The constraints broken by more than their allowance, and those broken by no more.
    allowances
        The MW or MWth allowed to each of those constraints, by its name.
    decimals
        The fewest decimals to which an output is taken to be rounded; None for full precision.
    cost_range
        The claims that a feasible dispatch confirms; None if there is no claim or no such dispatch.
    lower_bound
        No feasible dispatch costs less. It is minus infinity if no bound is known.
    """

    verdict: Verdict
    cost: float | None = None
    claimed: float | None
    lower_bound: float
    violations: tuple[Violation, ...] = ()
    excused: tuple[Violation, ...] = field(default=(), repr=False)
    allowances: dict[str, float] = field(default_factory=dict, repr=False)
    decimals: int | None = field(default=None, repr=False)
    cost_range: tuple[float, float] | None = field(default=None, repr=False)
    dispatch: Dispatch | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        """The relative gap from the bound to `cost`, or to a cost claimed alone; None without a finite bound."""
        cost = self.claimed if self.cost is None else self.cost
        return None if cost is None else finite_or_none(relative_gap(cost, self.lower_bound))

    def to_dict(self) -> dict[str, Any]:
        """Return what ``ed-plugins audit --json`` prints."""

        def listed(found: tuple[Violation, ...]) -> list[dict[str, Any]]:
            return [{**asdict(violation), "allowance": self.allowances[violation.name]} for violation in found]

        return {
            "verdict": self.verdict.value,
            "cost": self.cost,
            "claimed": self.claimed,
            "cost_range": self.cost_range and list(self.cost_range),
            "lower_bound": finite_or_none(self.lower_bound),
            "gap": self.gap,
            "violations": listed(self.violations),
            "excused": listed(self.excused),
            "decimals": self.decimals,
            **({"power": None, "heat": None} if self.dispatch is None else self.dispatch.to_dict()),
        }


def audit(
    system: SystemLike,
    dispatch: DispatchSource | None = None,
    claimed: float | str | Decimal | None = None,
    *,
    tolerance: float | None = None,
    cost_tolerance: float | None = None,
    time_limit: float = 10.0,
    column: str | None = None,
    rows: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Audit:
    """Check a dispatch as a paper prints it, the cost claimed for it, or a cost alone.

    The audit allows for what rounding to the printed decimals explains. A float has no trailing zeros, so give
    numbers as strings or in a file to keep them.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a file.
    dispatch
        A `Dispatch`, ``{"power": ..., "heat": ...}``, a vector ``x``, or a JSON, CSV, text or xlsx file.
    claimed
        The cost as it was printed.
    tolerance
        The MW or MWth by which any constraint may be broken, in place of the allowance for rounding.
    cost_tolerance
        How far the claim may be from the cost, in place of the allowance for rounding.
    time_limit
        Seconds to spend on a lower bound if the system has no stored certificate; 0 does without.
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
    for name, value in (("tolerance", tolerance), ("cost_tolerance", cost_tolerance), ("time_limit", time_limit)):
        if value is not None and not (isinstance(value, Real) and 0 <= value < inf):
            raise InputError(f"{name}: must be a finite number of zero or more, not {value!r}")
    system, reader = load_system(system), Reader(decimal, encoding)
    claim = None if claimed is None else printed_number(claimed, "claimed", decimal)
    if dispatch is not None:
        printed = load_printed(system, dispatch, reader, column=column, rows=rows)
        return _audit_dispatch(system, printed, claim, _lower_bound(system, time_limit), tolerance, cost_tolerance)
    if claim is None:
        raise InputError("there is nothing to audit: give a dispatch, a claimed cost or both")
    return _audit_cost(claim, _lower_bound(system, time_limit), cost_tolerance)


def describe(violation: Violation) -> str:
    """Return the size of a violation in words, such as ``0.0093 MWth short``."""
    measure = "MWth" if violation.kind in ("heat_balance", "hmin", "hmax") else "MW"
    sides = {"region": "outside", "zone": "inside", "pmin": "below", "hmin": "below"}
    side = "short" if violation.residual < 0 else sides.get(violation.kind, "over")
    return f"{violation.amount:.4g} {measure} {side}"


def _lower_bound(system: System, time_limit: float) -> float:
    certificate = stored_certificate(system)
    if certificate is None and time_limit > 0:
        from ed_plugins.baselines import certify

        try:
            certificate = certify(system, time_limit=time_limit)
        except DispatchError as error:
            warn(f"{system.name}: no lower bound: {error}")
    return -inf if certificate is None else certificate.lower_bound


def _audit_cost(claim: Decimal, lower_bound: float, cost_tolerance: float | None) -> Audit:
    allowed = half_step(decimals_of(claim)) if cost_tolerance is None else cost_tolerance
    below = relative_gap(float(claim) + allowed, lower_bound) < -_BOUND_SLACK or lower_bound == inf
    verdict = Verdict.IMPOSSIBLE if below else Verdict.UNVERIFIED
    return Audit(verdict=verdict, claimed=float(claim), lower_bound=lower_bound)


def _audit_dispatch(
    system: System,
    printed: Printed,
    claim: Decimal | None,
    lower_bound: float,
    tolerance: float | None,
    cost_tolerance: float | None,
) -> Audit:
    dispatch, decimals = printed.dispatch, printed_decimals(printed.digits)
    half = np.zeros(len(printed.digits)) if decimals is None else np.array([half_step(count) for count in decimals])
    box, cost = Box.around(system, dispatch.x, half), price(system, dispatch)
    broken = violations(system, dispatch, TOLERANCE if tolerance is None else min(tolerance, TOLERANCE))
    allowances = {v.name: TOLERANCE + box.allowance(v) if tolerance is None else tolerance for v in broken}
    beyond = tuple(v for v in broken if not v.amount <= allowances[v.name])
    verdict, cost_range = Verdict.INFEASIBLE if beyond else Verdict.CONFIRMED, None
    if claim is not None and not beyond:
        cost_range = _confirmable(box, cost, claim, tolerance, cost_tolerance)
        verdict = Verdict.CONFIRMED if cost_range[0] <= float(claim) <= cost_range[1] else Verdict.MISREPORTED
    return Audit(
        verdict=verdict,
        cost=cost,
        claimed=None if claim is None else float(claim),
        lower_bound=lower_bound,
        violations=beyond,
        excused=tuple(v for v in broken if v.amount <= allowances[v.name]),
        allowances=allowances,
        decimals=None if decimals is None else min(decimals),
        cost_range=cost_range,
        dispatch=dispatch,
    )


def _confirmable(
    box: Box, cost: float, claim: Decimal, tolerance: float | None, cost_tolerance: float | None
) -> tuple[float, float]:
    """Return the least and the greatest claim, printed to the decimals of this one, that the dispatch confirms."""
    if cost_tolerance is not None:
        return cost - cost_tolerance, cost + cost_tolerance
    fall, rise = cost_changes(box, TOLERANCE if tolerance is None else tolerance)
    margin = half_step(decimals_of(claim)) + _ARITHMETIC * abs(cost)
    return cost + fall - margin, cost + rise + margin
