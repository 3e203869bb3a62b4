"""The prices for the MILP's Lagrangian bound, which are those of the root of the branch and bound, hour by hour.

They are only advice. `dual` works out the bound that they give, so a fault in that search can cost nothing but time.
"""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.curves import C0, C1, C2, C3, SCALE, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import AT_MOST, CEILING, CEILING_SLOPE, Row
from ed_plugins._system.variables import Pair, Variable
from ed_plugins.baselines._branch.leaves import Leaves
from ed_plugins.baselines._branch.outputs import NONE
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._solvers.solver import Solver
from ed_plugins.models._relaxation import Relaxation

_ROOT = np.zeros(1, np.int64)
_MOST_KNOTS = 10_000_000
"""Summed over the hours. They share their tables, so each pays for the cuts of all."""


class RootPrices:
    """The best prices of the rows that one hour can price, and the relaxed dispatch that goes with them."""

    def __init__(self, relaxation: Relaxation, solver: Solver) -> None:
        self._form, self._solver = relaxation.form, solver
        merged, self._merged_into = _merged(relaxation)
        self._hour = HourRelaxation(merged)
        self._roots = [Leaves(self._hour, hour, ()) for hour in range(merged.hours)]
        self.search(1e-6 * self._hour.typical_prices[0])

    @property
    def has_time(self) -> bool:
        """Whether the search may go on."""
        return self._solver.remaining > 0

    @property
    def prices(self) -> Floats:
        """``[hour, row]``, each of the sign of its row's sense.

        An hour that seems infeasible has none. The search's are huge there, and would spoil the model's scaling.
        """
        prices = np.zeros((len(self._roots), len(self._form.rows)))
        for own, root in zip(prices, self._roots, strict=True):
            if root.boxes.bound[0] < np.inf:
                own[: root.boxes.prices.shape[1]] = root.boxes.prices[0]
        return np.where(self._form.arrays.senses == AT_MOST, -prices, prices)

    @property
    def x(self) -> Floats:
        """The relaxed dispatch, in which the units of a group all have their mean output."""
        return np.concatenate([root.boxes.point[0, self._merged_into] for root in self._roots])

    def cut_like(self, relaxation: Relaxation) -> None:
        """Make the search's tables exact wherever the relaxation's pieces start, unless they are too long."""
        if len(self._hour.tables.cost) * len(self._roots) > _MOST_KNOTS:
            return
        pieces = relaxation.pieces
        outputs = self._merged_into[relaxation.leaders[pieces.group] % len(self._merged_into)]
        kinds = self._hour.outputs.kind[outputs]
        finer = self._hour.estimates.split(kinds[kinds != NONE], pieces.low[kinds != NONE])
        self._hour = self._hour.with_estimates(finer)

    def search(self, accuracy: float) -> None:
        """Find prices whose bound is within `accuracy` $ of the best that the tables allow, while there is time."""
        for root in takewhile(lambda _: self.has_time, self._roots):
            root.use(self._hour)
            root.bound(_ROOT, accuracy / len(self._roots))


def _merged(relaxation: Relaxation) -> tuple[Form, Ints]:
    """Return the form in which each group is one block, and the output there that stands for each of an hour's.

    A block has the costs and terms of all its units at a common output. That leaves the Lagrangian bound as it is,
    since at any prices identical units choose alike.
    """
    form, outputs = relaxation.form, np.arange(len(relaxation.form.variables))
    if relaxation.sizes.max() == 1:
        return form, outputs
    partner = form.arrays.partner
    is_heat = (partner != NO_PARTNER) & (partner < outputs)
    leaders = relaxation.leaders[relaxation.group_of] + is_heat * len(form.pairs)
    kept, merged_into, counts = np.unique(leaders, return_inverse=True, return_counts=True)
    count_of = dict(zip(kept.tolist(), counts.tolist(), strict=True))
    pairs = enumerate(form.pairs, form.n_units)
    merged = replace(
        form,
        variables=tuple(_many_units(form.variables[output], count) for output, count in count_of.items()),
        n_units=int((kept < form.n_units).sum()),
        pairs=tuple(_many_pairs(pair, count_of[output]) for output, pair in pairs if output in count_of),
        rows=tuple(_many_terms(row, kept, counts) for row in form.rows),
    )
    return merged, merged_into


def _many_units(variable: Variable, count: int) -> Variable:
    ranges = tuple(
        part._replace(**{name: count * getattr(part, name) for name in ("c0", "c1", "c2", "c3", "e")})
        for part in variable.ranges
    )
    emission = None if variable.emission is None else variable.emission.priced(count)
    return variable._replace(ranges=ranges, emission=emission, tariff=tuple(count * own for own in variable.tariff))


def _many_pairs(pair: Pair, count: int) -> Pair:
    corners, *coefficients = pair
    return Pair(corners, *(count * coefficient for coefficient in coefficients))


def _many_terms(row: Row, kept: Ints, counts: Ints) -> Row:
    terms = row.terms[kept]
    terms[:, [C0, C1, C2, C3, SCALE, CEILING, CEILING_SLOPE]] *= counts[:, None]
    return row._replace(terms=terms)
