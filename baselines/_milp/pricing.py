"""A first bound and a first dispatch from prices alone, with no solver."""

from ed_plugins.baselines._milp.dual import Dual, dual_at, sharpened
from ed_plugins.baselines._milp.guesses import near_relaxed_dispatch
from ed_plugins.baselines._milp.root import RootPrices
from ed_plugins.baselines._milp.screen import screened
from ed_plugins.baselines._tracker import CONTRADICTION, Tracker
from ed_plugins.models._relaxation import Relaxation

FINEST = 1e-13
"""No error below this share of the cost is worth removing: it is rounding."""


def bound_by_prices(
    relaxation: Relaxation, root: RootPrices, tracker: Tracker, accuracy: float, *, for_screening: bool
) -> tuple[Relaxation, Dual]:
    """Give the tracker the bound and the dispatch of the best prices, and cut the pieces that blur the bound.

    The bound may fall short of the best that prices can give by `accuracy`, relative to the cost. If it is
    `for_screening`, it need only be small beside the gap, and outputs that no optimum uses are dropped on the way.
    """
    share_of_gap = 0.003 if for_screening else 0.0

    def tolerance(bound: float) -> float:
        scale = max(abs(bound), 1.0)
        return max(accuracy * scale, share_of_gap * min(tracker.cost - bound, scale / 100))

    if not for_screening:  # the prices themselves are wanted, and the first search was rough
        root.search(tolerance(dual_at(relaxation, root.prices, root.x).value) / 10)
    while True:
        dual = dual_at(relaxation, root.prices, root.x)
        tracker.raise_bound(dual.value)
        if relaxation.water is None:  # prices that know nothing of the water suggest no discharge
            tracker.offer_guesses(near_relaxed_dispatch(relaxation, dual))
        if not root.has_time:
            return relaxation, dual
        if for_screening:
            relaxation = screened(relaxation, dual, headroom(dual, tracker), trim=False)
        finer = sharpened(relaxation, dual, tolerance(dual.value))
        if finer is None:
            return relaxation, dual
        relaxation = finer
        root.cut_like(relaxation)
        root.search(tolerance(dual.value) / 10)


def headroom(dual: Dual, tracker: Tracker) -> float:
    """Return how far above the bound an optimum can lie, with enough to spare that rounding hides none."""
    return tracker.ceiling - dual.value + CONTRADICTION * tracker.scale
