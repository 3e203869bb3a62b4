"""The order of work. The case of least bound is halved, and dives for schedules take turns with that."""

from contextlib import suppress
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np
import piqp

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C3, RATE, SCALE, E, Floats
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._capacity import why_infeasible
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._evidence import Evidence, Wanted
from ed_plugins.baselines._hydro.branching import Branching, Choice
from ed_plugins.baselines._hydro.bundle import Aim, Bundle, Climbed, Columns
from ed_plugins.baselines._hydro.case import Case, Layout
from ed_plugins.baselines._hydro.couplings import Couplings, Multipliers, is_affordable
from ed_plugins.baselines._hydro.hours import Hours
from ed_plugins.baselines._hydro.pseudocosts import Pseudocosts, merit
from ed_plugins.baselines._hydro.schedules import WIDEST_GAP, Schedules
from ed_plugins.baselines._hydro.tree import Node, evidence_of
from ed_plugins.baselines._tracker import MARGIN, Tracker
from ed_plugins.baselines._turns import LEAST_SECONDS, Turns

_STEPS, _CAREFUL_STEPS = 20, 200
_ACCURACY = 0.015
"""Of a climb, as a share of what its case is missing."""
_KNOTS = 200
"""About so many in the first table of each kind of unit."""
_TRIALS = 2
"""The most cuts of one case that are tried out for want of pseudocosts."""
_DIVING_SHARE, _DIVES_A_ROUND = 0.3, 8
"""Of the time, for dives that find nothing. The first of a round starts from the case of least bound, and the others
are guided."""
_MOST_LEAVES = 1_000_000
"""In the trees of all cases, which a proof must hold."""
_HEAD_START, _SOLVER_SHARE = 5.0, 0.3
"""The seconds before the MILP's first turn, but at most this share of the time; and its share from then on."""


def close_gap(tracker: Tracker, solver: str | None, wanted: Wanted) -> Evidence | None:
    """Raise the bound of a form with plants and lower its cost, until the tracker is done or nothing helps.

    The MILP gets turns with `solver` until it falls behind, and the time that is left if the cases give out.
    """
    turns = Turns(tracker, solver, wanted)
    if not is_affordable(tracker.form):
        tracker.note_obstacle("storage: beside plants over so many hours, only the MILP can bound it")
        turns.give(None)
        return None
    search = Search(tracker, turns)
    with suppress(OutOfTime):
        search.run()
    return None if wanted is Wanted.BOUND else search.evidence()


class _Open(NamedTuple):
    """A case that has not been halved. The number breaks ties."""

    bound: float
    number: int
    node: Node
    case: Case
    columns: Columns

    @property
    def climbed(self) -> Climbed:
        """Where its climb ended."""
        return Climbed(self.node.priced, self.columns)


class Search:
    """The cases of one form. The first bound comes whatever the clock says."""

    def __init__(self, tracker: Tracker, turns: Turns) -> None:
        form = tracker.form
        tracker.versions["piqp"] = piqp.__version__
        self._tracker, self._turns, self._couplings = tracker, turns, Couplings(form)
        self._hours = hours = Hours(form, self._couplings)
        hours.use(hours.relaxation.within(0.0, _KNOTS * hours.relaxation.kinds))
        self._bundle = Bundle(form, self._couplings, hours, tracker)
        self._branching = Branching(form, self._bundle.compliance, hours.relaxation.typical_prices[POWER])
        self._schedules = Schedules(tracker, self._bundle, self._branching)
        self._pseudocosts, self._numbers, self._dearest = Pseudocosts(), count(), _dearest(form.arrays)
        self._open, self._leaves = list[_Open](), 0
        whole, no_prices = Case.whole(form), np.zeros(len(self._couplings.offsets))
        first = self._bundle.climb(whole, no_prices, self._bundle.no_columns(), Aim(inf, 1.0, 0))
        self._root = self._add(whole, first)
        self._report()

    def run(self) -> None:
        """Raises `OutOfTime` once the tracker is done."""
        tracker = self._tracker
        tracker.checkpoint()
        self._climb_again(self._open[0], _ACCURACY / 100)
        root, diving, dives = self._open[0], 0.0, 0
        next_turn = min(_HEAD_START, _SOLVER_SHARE * tracker.limit)
        self._schedules.round(root.columns)
        while tracker.gap > 2 * MARGIN and self._open[0].bound < self._enough:
            tracker.checkpoint()
            began = tracker.elapsed
            if began >= next_turn and not self._turns.is_behind(1.0):
                self._turns.give(min(max(_SOLVER_SHARE * began, LEAST_SECONDS), tracker.remaining / 2))
                next_turn = began + (tracker.elapsed - began) / _SOLVER_SHARE
            elif diving <= _DIVING_SHARE * began:
                guided, cost = dives % _DIVES_A_ROUND != 0, tracker.cost
                start = root if guided else self._open[0]
                self._schedules.dive(start.case, start.climbed, guided=guided)
                dives += 1
                if not tracker.cost < cost - tracker.target * tracker.scale:
                    diving += tracker.elapsed - began
            elif not self._raise_least():
                self._turns.give(None)
                return

    def evidence(self) -> Evidence:
        """Return what proves the least bound of the cases. If they left the gap open, the MILP's bound counts too."""
        self._turns.end()
        bound, layout = min(self._open[0].bound, self._enough), Layout.of(self._tracker.form)
        return evidence_of(self._root.node, bound, layout, self._couplings, self._hours.relaxation)

    @property
    def _enough(self) -> float:
        """A bound with which a case needs no more work."""
        return self._dearest if self._tracker.best is None else self._tracker.enough

    def _missing(self, bound: float) -> float:
        scale = max(abs(bound), 1.0)
        return min(max(self._enough - bound, self._tracker.target * scale, MARGIN * scale), WIDEST_GAP * scale)

    def _add(self, case: Case, climbed: Climbed, node: Node | None = None) -> _Open:
        node = node or Node(climbed.best)
        node.priced = climbed.best
        heappush(self._open, entry := _Open(climbed.best.bound, next(self._numbers), node, case, climbed.columns))
        self._leaves += len(climbed.best.forest.reasons.bound)
        return entry

    def _report(self) -> None:
        tracker, bound = self._tracker, self._open[0].bound
        if bound >= self._dearest:
            tracker.prove_infeasible(why_infeasible(tracker.form), "prices")
        else:
            tracker.raise_bound(bound, "prices")

    def _raise_least(self) -> bool:
        """Work on the case of least bound. Return whether anything could be done."""
        least = self._open[0]
        choices = self._branching.choices(least.case, least.columns)
        mixed = sum(choice.score for choice in choices) / self._missing(least.bound)
        if mixed < 1:
            if self._sharpen(least, is_unmixed=mixed < _ACCURACY) or self._open[0].node is not least.node:
                return True
            least = self._open[0]
            choices = self._branching.choices(least.case, least.columns)
        if not choices:
            self._tracker.note_obstacle("no cut parts what the prices mix in the cheapest case")
        elif self._leaves > _MOST_LEAVES:
            self._tracker.note_obstacle(f"the cases have reached the limit of {_MOST_LEAVES:,} leaves")
        else:
            self._halve(least, choices)
            return True
        return False

    def _sharpen(self, least: _Open, *, is_unmixed: bool) -> bool:
        """Where hardly anything is mixed, the gap is in the schedule, the tables or the prices. Return if it shrank."""
        tracker, hours, before = self._tracker, self._hours, self._enough - least.bound
        local = self._schedules.round(least.columns, and_repair=is_unmixed)
        outputs = least.columns.activities[least.columns.share > 0][:, Layout.of(tracker.form).outputs]
        error = _ACCURACY * self._missing(least.bound) / tracker.form.size
        while finer := hours.relaxation.around(outputs, error):
            hours.use(finer)
        prices = None
        if local is not None:
            arrays, duals = hours.relaxation.form.arrays, local.duals
            spanning = len(arrays.senses) - len(hours.relaxation.rows.slack)
            shared = np.abs(duals.prices[:, duals.prices.shape[1] - spanning :])
            prices = self._couplings.flat(Multipliers(local.water_prices, shared, duals.ramp_up, duals.ramp_down))
        self._climb_again(least, _ACCURACY, prices)
        return self._enough - least.node.priced.bound < 0.8 * before

    def _climb_again(self, least: _Open, accuracy: float, prices: Floats | None = None) -> None:
        """Climb on in the case of least bound, from its own prices or from others if those are better."""
        aim = Aim(self._enough, accuracy * self._missing(least.bound), _CAREFUL_STEPS, is_careful=True)
        starts = [least.node.priced.prices, *(() if prices is None else [prices])]
        climbed = least.climbed
        for start in starts:
            found = self._bundle.climb(least.case, start, climbed.columns, aim._replace(steps=0))
            climbed = found._replace(best=max(found.best, climbed.best, key=lambda priced: priced.bound))
        climbed = _no_worse(self._bundle.climb(least.case, climbed.best.prices, climbed.columns, aim), climbed)
        heappop(self._open)
        self._leaves -= len(least.node.priced.forest.reasons.bound)
        self._add(least.case, climbed, least.node)
        self._report()

    def _halve(self, least: _Open, choices: list[Choice]) -> None:
        costs = self._pseudocosts
        unknown = [choice for choice in choices if not costs.is_known(choice)]
        tried = {choice: self._halves(least, choice) for choice in unknown[:_TRIALS]}
        gains = {choice: costs.foretold(choice) for choice in choices if costs.is_known(choice)}
        gains |= {choice: self._gains(least, halves) for choice, halves in tried.items()}
        chosen = max(gains, key=lambda choice: merit(gains[choice]))
        halves = tried.get(chosen) or self._halves(least, chosen)
        heappop(self._open)
        least.node.cut = chosen.cut
        least.node.halves = tuple(self._add(case, climbed).node for case, climbed in halves)
        self._report()

    def _halves(self, least: _Open, choice: Choice) -> list[tuple[Case, Climbed]]:
        aim, halves = Aim(self._enough, _ACCURACY * self._missing(least.bound), _STEPS), []
        for upper in (False, True):
            case = least.case.half(choice.cut, upper=upper)
            climbed = self._bundle.climb(case, least.node.priced.prices, least.columns, aim)
            halves.append((case, _no_worse(climbed, least.climbed)))
        self._pseudocosts.record(choice, self._gains(least, halves))
        return halves

    def _gains(self, least: _Open, halves: list[tuple[Case, Climbed]]) -> Floats:
        return np.minimum([climbed.best.bound - least.bound for _, climbed in halves], self._missing(least.bound))


def _no_worse(climbed: Climbed, known: Climbed) -> Climbed:
    """Keep the prices and trees that were `known` for the case or one that holds it, if they prove more."""
    return climbed if climbed.best.bound >= known.best.bound else climbed._replace(best=known.best)


def _dearest(arrays: FormArrays) -> float:
    """Return a cost that no dispatch within the limits reaches. A case with such a bound holds none."""
    sizes = np.maximum(np.abs(arrays.lower), np.abs(arrays.upper))
    size, curves = np.repeat(sizes, np.diff(arrays.curve_start)), np.abs(arrays.curves)
    polynomials = (curves[:, C0 : C3 + 1] * size[:, None] ** np.arange(4)).sum(axis=1)
    of_curves = polynomials + curves[:, E] + curves[:, SCALE] * np.exp(curves[:, RATE] * size)
    pairs, size = np.abs(arrays.chp_costs), 1 + sizes.max()
    power = sizes[arrays.n_units : arrays.n_units + arrays.n_chp]
    of_pairs = pairs[:, :6].sum(axis=1) * size**2 + pairs[:, 6] * np.exp(pairs[:, 7] * power)
    return 1 + 2 * float(arrays.hours * (of_curves.sum() + of_pairs.sum()) + (np.abs(arrays.tariffs) * sizes).sum())
