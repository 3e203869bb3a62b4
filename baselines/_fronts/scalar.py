"""One objective at a time: `certify` and the exchange search at a price or a cap, and the two ends of a front."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ed_plugins._exchange import ScheduleSearch
from ed_plugins._limits import MAX_MAGNITUDE
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.cost import curve_values
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins.baselines._fronts.enclosure import Enclosure
from ed_plugins.baselines._fronts.geometry import COST, EMISSION
from ed_plugins.baselines._routes import prove
from ed_plugins.baselines._tracker import Tracker

_END_GAP = 1e-9
_END_SECONDS = (3.0, 15.0)
"""Each end first gets a sixtieth of the time, within these limits and an eighth of it."""
_ANY_GAP, _GRACE = 1e300, 1.0
"""The seconds that an end may take for its first bound and dispatch, whatever the time limit."""
_TIE_BREAK = 1e-5
"""The weight of the other objective at an end, where several dispatches may be equally good in the first."""
_POLISH_WORK = 300_000


class Ends(NamedTuple):
    """No feasible dispatch emits less or costs less than this."""

    emission: float
    cost: float


def varied(form: Form, price: float = 0.0, cap: float = inf) -> Form:
    """Return the form with a further price on emission, and a cap if that is tighter than its own."""
    priced = replace(form, emission_price=form.emission_price + price)
    return priced.capped(cap) if cap < form.emission_cap else priced


def by_emission(form: Form, typical: Floats | None) -> Form:
    """Return the form whose cost is its emission, at a power of two that brings a typical dispatch near $100,000.

    Solvers' tolerances suit costs of that size, whatever the unit of emission, and dividing by the price is exact.
    """
    size = 0.0 if typical is None else np.abs(curve_values(form.emission, typical)).sum()
    price = 2.0 ** np.clip(np.round(np.log2(1e5 / size)), -39, 39) if size else 1.0
    return form.costed_by_emission(float(price))


def highest_price(form: Form) -> float:
    """Return the greatest further price that a form can take."""
    return (MAX_MAGNITUDE - form.emission_price) / 2


def solve(enclosure: Enclosure, form: Form, gap: float, seconds: float, start: Floats | None = None) -> Tracker:
    """Certify a variant of the enclosure's form, and keep its dispatch."""
    clock = enclosure.clock
    tracker = Tracker(form, gap, seconds, parent=None if seconds > clock.remaining and gap == _ANY_GAP else clock)
    if start is not None:
        tracker.offer(start)
    prove(tracker)
    enclosure.versions |= tracker.versions
    if tracker.best is not None:
        enclosure.keep(enclosure.repaired(tracker.best[None]))
        if not len(enclosure.X) and not infeasibility(enclosure.form.arrays, tracker.best[None])[0]:
            enclosure.keep(tracker.best[None])  # there may be none but within the tolerance
    return tracker


def solve_least_emission(enclosure: Enclosure, gap: float, seconds: float) -> float:
    """Look for the cleanest dispatch, and return an emission that none undercuts."""
    start = enclosure.X[0] if len(enclosure.X) else None
    form = by_emission(enclosure.form.capped(inf), start)
    return solve(enclosure, form, gap, seconds, start).lower_bound / form.emission_price


def search(enclosure: Enclosure, form: Form, start: Floats, work: int, seed: int = 0) -> None:
    """Run the exchange search on a variant of the enclosure's form, and keep what it finds."""
    walk = ScheduleSearch(form, seed)
    walk.offer(start)
    for _ in range(-(-work // _POLISH_WORK)):
        if not enclosure.clock.out_of_time:
            walk.work(min(work, _POLISH_WORK))
    if walk.best is not None:
        enclosure.keep(enclosure.repaired(walk.best[None]))


def find_ends(enclosure: Enclosure) -> Ends | None:
    """Give the enclosure its two ends and a first cover. Return their bounds, or None if there is no going on."""
    form, clock = enclosure.form, enclosure.clock
    gap = _END_GAP * (100 if form.is_dynamic else 1)
    seconds = min(clock.remaining / 8, np.clip(clock.remaining / 60, *_END_SECONDS))
    cheapest = solve(enclosure, form, gap, seconds)
    if cheapest.gap == inf and cheapest.lower_bound < inf and not clock.interrupted:
        cheapest = solve(enclosure, form, _ANY_GAP, max(clock.remaining, _GRACE), cheapest.best)
    enclosure.reason = cheapest.reason
    if not -inf < cheapest.lower_bound < inf:
        return None
    floor = solve_least_emission(enclosure, gap, seconds)
    if floor == -inf and not clock.interrupted:
        floor = solve_least_emission(enclosure, _ANY_GAP, max(clock.remaining, _GRACE))
    if not -inf < floor < inf:
        return None
    enclosure.cover = np.array([[floor, floor + 1 + abs(floor), cheapest.lower_bound, 0.0]])
    if not len(enclosure.points):
        return None
    _break_ties(enclosure)
    return Ends(floor, cheapest.lower_bound)


def _break_ties(enclosure: Enclosure) -> None:
    form, slope = enclosure.form, enclosure.scale[COST] / enclosure.scale[EMISSION]
    for end, price in ((0, slope / _TIE_BREAK), (-1, slope * _TIE_BREAK)):
        if not enclosure.clock.out_of_time:
            search(enclosure, varied(form, min(price, highest_price(form))), enclosure.X[end], _POLISH_WORK)
