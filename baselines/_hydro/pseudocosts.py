"""What cuts have gained so far, to foretell what the next will (Achterberg, Koch and Martin 2005)."""

from collections import defaultdict

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins.baselines._hydro.branching import Choice

_POWER = 1.5
"""A side's gain grows as this power of the share of the mixture that it shuts out."""
_RELIABLE = 0.3
"""Gains are not foretold from cuts that together shut out much less than the next will."""


class Pseudocosts:
    """For each quantity of each hour, the gains below and above a cut, and the shares that were shut out for them."""

    def __init__(self) -> None:
        self._gains = defaultdict[tuple[int, int], Floats](lambda: np.zeros(2))
        self._shares = defaultdict[tuple[int, int], Floats](lambda: np.zeros(2))

    def is_known(self, choice: Choice) -> bool:
        """Whether enough has been seen of such cuts."""
        return bool(self._shares[choice.cut[:2]].min() >= _RELIABLE * _shut_out(choice).min())

    def record(self, choice: Choice, gains: Floats) -> None:
        """Note what a cut gained below and above."""
        self._gains[choice.cut[:2]] += gains
        self._shares[choice.cut[:2]] += _shut_out(choice)

    def foretold(self, choice: Choice) -> Floats:
        """Return what a cut that `is_known` may gain below and above."""
        return self._gains[choice.cut[:2]] / self._shares[choice.cut[:2]] * _shut_out(choice)


def merit(gains: Floats) -> float:
    """Rate a cut by both of its gains, since the lesser alone would tie too often."""
    return float(np.prod(gains + 0.05 * gains.max()))


def _shut_out(choice: Choice) -> Floats:
    """Weigh each side's share by the length of the whole move, whose square is in the score."""
    shares = np.array([choice.above, 1 - choice.above])
    return np.sqrt(choice.score / shares.prod()) * shares**_POWER
