"""The upper bound: depth-first searches for cases in which no hour is mixed, and a local optimum from each.

A *dive* follows the heavier side of every cut. In a *guided* one, most hours follow the best schedule instead, so that
only the others are searched (Danna, Rothberg and Le Pape 2005).
"""

import numpy as np

from ed_plugins._system.constraints import plant_states
from ed_plugins._system.curves import Floats
from ed_plugins._system.water import with_outputs
from ed_plugins.baselines._convex.local import LocalOptimum, local_optimum
from ed_plugins.baselines._hydro.branching import Branching, Choice
from ed_plugins.baselines._hydro.bundle import Aim, Bundle, Climbed, Columns
from ed_plugins.baselines._hydro.case import Case, Layout
from ed_plugins.baselines._tracker import MARGIN, Tracker

WIDEST_GAP = 1e-2
"""Where accuracy is a share of a gap, that counts as at most this share of the bound."""
_FREE_HOURS = 3, 10
"""The least and the most that a guided dive searches."""
_CLIMBS = 20
"""A dive may turn back as long as it has made fewer climbs than this."""
_NEGLIGIBLE = 0.01
"""An hour counts as unmixed if no cut scores this share of the best score at the start."""
_STEPS, _ACCURACY = 10, 0.005
"""Of each climb. The accuracy is a share of the gap at the start."""


class Schedules:
    """Offers schedules to a tracker."""

    def __init__(self, tracker: Tracker, bundle: Bundle, branching: Branching) -> None:
        self._tracker, self._bundle, self._branching = tracker, bundle, branching
        self._layout, self._rng = Layout.of(tracker.form), np.random.default_rng(0)

    def round(self, columns: Columns, *, and_repair: bool = False) -> LocalOptimum | None:
        """Offer and return the local optimum from each hour's heaviest column.

        That point is also repaired if this is asked for, or while no schedule is known.
        """
        order = np.lexsort([columns.share, columns.hour])
        heaviest = columns.activities[order[np.append(np.diff(columns.hour[order]) > 0, True)]]
        tracker = self._tracker
        if len(heaviest) < tracker.form.hours:
            return None
        x = heaviest[:, self._layout.outputs].copy()
        x[:, self._layout.power] = heaviest[:, self._layout.discharges]
        found = local_optimum(tracker.form, x.ravel(), tracker)
        if found is not None:
            tracker.offer(found.x, as_given=True)
        if and_repair or tracker.best is None:
            tracker.offer(x.ravel())
        return found

    def dive(self, case: Case, start: Climbed, *, guided: bool) -> None:
        """Search below a case that has been climbed. It is `guided` only if there is a schedule to follow."""
        tracker, scale = self._tracker, max(abs(start.best.bound), 1.0)
        guide = self._guide(tracker.best) if guided and tracker.best is not None else None
        accuracy = _ACCURACY * np.clip(tracker.cost - start.best.bound, MARGIN * scale, WIDEST_GAP * scale)
        choices = self._branching.choices(case, start.columns)
        least = _NEGLIGIBLE * choices[0].score if choices else 0.0
        waiting, climbs = [(half, start) for half in _next_cases(case, choices, guide)], 0
        while waiting and not tracker.done:
            case, parent = waiting.pop()
            enough = start.best.bound + scale if tracker.best is None else tracker.enough
            climbed = self._bundle.climb(case, parent.best.prices, parent.columns, Aim(enough, accuracy, _STEPS))
            climbs += 1
            if climbed.best.bound < enough:
                choices = [choice for choice in self._branching.choices(case, climbed.columns) if choice.score > least]
                waiting += [(half, climbed) for half in _next_cases(case, choices, guide)]
                if choices and climbs < _CLIMBS + tracker.form.size:
                    continue
                self.round(climbed.columns)
            if climbs >= _CLIMBS:
                return

    def _guide(self, x: Floats) -> Floats:
        """Return ``[hour][quantity]`` of a schedule, with NaN in a few free hours: a stretch, or scattered ones."""
        form, layout, rng = self._tracker.form, self._layout, self._rng
        outputs = with_outputs(form, x).reshape(form.hours, -1)
        volumes, discharges = plant_states(form.arrays, x[None]).volumes[0], x.reshape(form.hours, -1)[:, layout.power]
        guide = np.column_stack([outputs, discharges, volumes, outputs[:, layout.power].sum(axis=1)])
        is_stretch = rng.random() < 0.5
        hours = np.roll(np.arange(form.hours), rng.integers(form.hours)) if is_stretch else rng.permutation(form.hours)
        guide[hours[: rng.integers(*_FREE_HOURS, endpoint=True)]] = np.nan
        return guide


def _next_cases(case: Case, choices: list[Choice], guide: Floats | None) -> list[Case]:
    """Return the one case in which mixed hours take the guide's side, or else two halves, the heavier one last."""
    held = [] if guide is None else [cut for _, cut, _ in choices if not np.isnan(guide[cut.hour, 0])]
    if guide is not None and held:
        for cut in held:
            case = case.half(cut, upper=guide[cut.hour, cut.quantity] > cut.at)
        return [case]
    return [case.half(cut, upper=upper) for _, cut, above in choices[:1] for upper in (above <= 0.5, above > 0.5)]
