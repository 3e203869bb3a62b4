"""What certificates and fronts say about claimed numbers."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from ed_plugins._audit.result import Pair
from ed_plugins._errors import DispatchError
from ed_plugins._files import warn
from ed_plugins._system.dispatch import emission
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.system import System
from ed_plugins.baselines import stored_certificate
from ed_plugins.baselines._certificate import NOT_ASKED, Certificate, relative_gap
from ed_plugins.baselines._fronts.front import Point
from ed_plugins.baselines._fronts.stored import stored_front

_BOUND_SLACK = 1e-8
"""The relative saving that the feasibility tolerance can buy: a bound is proven for the exact constraints."""


class Claim(NamedTuple):
    """A printed number, which stands for every value within `margin` of it."""

    value: float
    margin: float


class Bound(NamedTuple):
    """A lower bound on the cost, and why it is not checked; nothing if it is."""

    value: float
    why_unchecked: str


NO_BOUND = Bound(-inf, "no bound is known")
LINE_UNCHECKED = "a front's lower line has no proof"


def certificate_of(system: System, time_limit: float) -> Certificate | None:
    """Return the stored certificate, or else one made within the time limit; None if that is 0 or the solver fails."""
    certificate = stored_certificate(system)
    if certificate is None and time_limit > 0:
        from ed_plugins.baselines import certify

        try:
            certificate = certify(system, time_limit=time_limit)
        except DispatchError as error:
            warn(f"{system.name}: no lower bound: {error}")
    return certificate


def bound_of(certificate: Certificate | None) -> Bound:
    """Return the lower bound, which is minus infinity without a certificate."""
    if certificate is None:
        return NO_BOUND
    return Bound(certificate.lower_bound, "" if certificate.checked else certificate.why_unchecked or NOT_ASKED)


def _higher(one: Bound, other: Bound) -> Bound:
    return max(one, other, key=lambda bound: (bound.value, not bound.why_unchecked))


def is_below(cost: Claim | None, bound: float) -> bool:
    """Return whether a bound rules out every value that a claim stands for. An infinite bound rules out any claim."""
    return bound == inf or (cost is not None and relative_gap(cost.value + cost.margin, bound) < -_BOUND_SLACK)


def judge_pair(
    system: System, cost: Claim | None, emitted: Claim, lower_bound: Bound, time_limit: float
) -> tuple[Pair, Bound, Point | None]:
    """Return the judgement of a cost and an emission, the least cost at that emission, and a dispatch that beats both.

    The pair is impossible if the most that it stands for is below a bound, and dominated if a dispatch beats the least
    that it stands for. The stored front is asked first, and then `certify` under an emission cap.
    """
    margin = emitted.margin + _BOUND_SLACK * abs(emitted.value)
    least, most = emitted.value - margin, emitted.value + margin
    own_cap, front = inf if system.emission_cap is None else system.emission_cap, stored_front(system)
    bound = lower_bound if front is None else _higher(lower_bound, Bound(front.least_cost(most), LINE_UNCHECKED))
    if is_below(cost, bound.value) or least > own_cap + TOLERANCE:
        return "impossible", bound, None
    if cost is None:
        if front is not None and any(point.emission <= most for point in front.points):
            return "undecided", bound, None
    elif cost.value - cost.margin > bound.value:
        dearest = cost.value - cost.margin - _BOUND_SLACK * abs(cost.value)
        for point in _candidates(system, min(least, own_cap), time_limit):
            if point.cost < dearest and point.emission <= least:
                return "dominated", bound, point
    if most < own_cap:
        bound = _higher(bound, bound_of(certificate_of(system.replace(emission_cap=most), time_limit)))
    return "impossible" if is_below(cost, bound.value) else "undecided", bound, None


def _candidates(system: System, cap: float, time_limit: float) -> Iterator[Point]:
    """Yield cheap dispatches that may meet a cap, those that need no solving first."""
    if (front := stored_front(system)) is not None:
        yield from reversed(front.points)
    for tighter in (cap - _BOUND_SLACK * abs(cap), cap - 2 * TOLERANCE):  # a dispatch may use the cap's tolerance
        found = certificate_of(system.replace(emission_cap=tighter), time_limit)
        if found is None or found.dispatch is None or found.cost is None:
            return
        point = Point(found.cost, emission(system, found.dispatch), found.dispatch)
        yield point
        if point.emission <= cap:
            return
