"""How close a run's front is to the true one, which lies between a certified front's points and its lower line.

Each objective is scaled to run from 0 to 1 over the certified points. Each indicator is measured against the lower
line, so its value against the true front is at least as good. Its uncertainty is how much better that can be: the
difference from its value against the certified points.
"""

from typing import NamedTuple

import moocore
import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins.baselines._fronts import geometry

REFERENCE_POINT = 1.1
"""The corner of the hypervolume, in both scaled objectives."""
_FAR = 1e6


class Indicators(NamedTuple):
    """The quality of one run's front. The uncertainties are None where nothing is proven."""

    hypervolume: float
    igd_plus: float
    epsilon: float
    hypervolume_uncertainty: float | None = None
    igd_plus_uncertainty: float | None = None
    epsilon_uncertainty: float | None = None


def _hypervolume(pairs: Floats) -> float:
    return float(moocore.hypervolume(pairs, ref=[REFERENCE_POINT] * 2))


class Enclosure:
    """The points ``[cost, emission]`` of a reference front, and if it is certified its line ``[emission, cost]``."""

    def __init__(self, F: Floats, lower: Floats | None = None) -> None:
        self.F = F[geometry.nondominated(F[:, ::-1])]
        self._origin, self._scale = self.F.min(axis=0)[::-1], geometry.ranges(self.F[:, ::-1])
        self._points, self.is_certified = self._scaled(self.F), lower is not None
        if lower is not None:
            line = (lower - self._origin) / self._scale
            self._ends = np.array([line[0] + [0.0, _FAR], line[-1] + [_FAR, 0.0]])
            self._line = np.vstack([self._ends[0], line, self._ends[1]])
            self._volume = self._volume_above_line()

    @property
    def name(self) -> str:
        """What the indicators are measured from."""
        return "lower line" if self.is_certified else "best front found"

    def measure(self, F: Floats) -> Indicators:
        """Return the indicators of feasible points ``[cost, emission]``, of which there is at least one."""
        found = self._scaled(F[geometry.nondominated(F[:, ::-1])])
        volume = _hypervolume(found)
        igd_plus, epsilon = moocore.igd_plus(found, self._points), moocore.epsilon_additive(found, self._points)
        if not self.is_certified:
            return Indicators(volume / _hypervolume(self._points), igd_plus, epsilon)
        # The true front crosses the diagonal through each certified point between that point and the line.
        worst_igd_plus = moocore.igd_plus(found, self._on_line(self._points))
        # Along the line, the distance to a staircase peaks facing an inner corner or at an end.
        corners = np.column_stack([found[1:, 0], found[:-1, 1]])
        worst_epsilon = moocore.epsilon_additive(found, np.vstack([self._on_line(corners), self._ends]))
        share, best_share = volume / self._volume, volume / _hypervolume(np.vstack([self._points, found]))
        differences = best_share - share, worst_igd_plus - igd_plus, worst_epsilon - max(epsilon, 0.0)
        return Indicators(share, worst_igd_plus, worst_epsilon, *(max(value, 0.0) for value in differences))

    def _scaled(self, F: Floats) -> Floats:
        return (F[:, ::-1] - self._origin) / self._scale

    def _on_line(self, pairs: Floats) -> Floats:
        """Return where the diagonal through each pair meets the line. Emission minus cost rises along it."""
        wanted, along = (table[:, 0] - table[:, 1] for table in (pairs, self._line))
        return np.column_stack([np.interp(wanted, along, column) for column in self._line.T])

    def _volume_above_line(self) -> float:
        """Integrate exactly: the part of each segment below the reference cost, up to the reference emission."""
        emission, cost = self._line[1:].T
        kept = emission < REFERENCE_POINT
        room = REFERENCE_POINT - np.append(cost[kept], np.interp(REFERENCE_POINT, emission, cost))
        widths, low, high = np.diff(np.append(emission[kept], REFERENCE_POINT)), room[:-1], np.maximum(room[1:], 0.0)
        below = np.divide(high, high - low, out=np.ones_like(high), where=low < 0)
        return float(np.sum(widths * below * (np.maximum(low, 0.0) + high) / 2))
