"""Raising a case's bound by a proximal bundle method (Kiwiel 1990), with a model for each hour.

Every dispatch that an hour has chosen is a *column*, and its priced cost is a plane above that hour's bound. A step
goes to the best prices under those planes, less a quadratic that stands for how the plants answer to prices. So on
smooth hours it is nearly a Newton step. The duals of the planes mix each hour's columns into a relaxed schedule.
"""

from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import QQ, VQ, VV
from ed_plugins._system.water import reach_of
from ed_plugins.baselines._branch.boxes import taken
from ed_plugins.baselines._branch.relaxation import HourRelaxation
from ed_plugins.baselines._branch.rows import POWER
from ed_plugins.baselines._clock import Clock
from ed_plugins.baselines._hydro.case import Case, Layout
from ed_plugins.baselines._hydro.couplings import Couplings
from ed_plugins.baselines._hydro.hours import Hours, Priced

_SERIOUS, _GOOD = 0.05, 0.6
"""The shares of its foretold gain from which a step is taken, and from which the next is longer."""
_FIRST_LENGTH, _LONGER, _SHORTER, _LONGEST = 1.5, 2.5, 1.5, 1e7
"""Of a step, as a multiple of Newton's; and the factors by which that changes."""
IN_USE = 1e-4
"""The least share with which a column counts as part of the mixture."""
_OLDEST = 3
"""A column is dropped after so many steps out of use."""
_STRAY = 1e-7
"""How far rounding may move a column."""
_LEAST_BEND = 0.2
"""A flat surface is reckoned to bend by this share of its range over that of the volume or the discharge."""


class Columns(NamedTuple):
    """Dispatches of single hours."""

    hour: Ints
    activities: Floats
    cost: Floats
    share: Floats
    """Of its hour, in the latest mixture."""
    age: Ints

    def within(self, case: Case) -> "Columns":
        """Return those that a case holds."""
        quantities = self.activities[:, : case.low.shape[1]]
        is_inside = (quantities >= case.low[self.hour] - _STRAY) & (quantities <= case.high[self.hour] + _STRAY)
        return taken(self, is_inside.all(axis=1))

    def chosen_in(self, priced: Priced) -> Bools:
        """Return which are the dispatches that some prices chose."""
        return np.abs(self.activities - priced.activities[self.hour]).max(axis=1) <= _STRAY


class Aim(NamedTuple):
    """When to stop."""

    bound: float
    """One that is enough."""
    accuracy: float
    """The $ that are not worth a step."""
    steps: int
    is_careful: bool = False
    """Whether the longest step too must promise little, as it does not where the plants are held to their limits."""


class Climbed(NamedTuple):
    """The best that was proven of a case, and what was learnt on the way."""

    best: Priced
    columns: Columns


class Bundle:
    """Climbs from given prices and columns.

    Attributes
    ----------
    compliance
        ``[activity][activity]``: how far the activities of an hour are reckoned to move for a change in their prices.
    """

    def __init__(self, form: Form, couplings: Couplings, hours: Hours, clock: Clock) -> None:
        self._couplings, self._hours, self._clock, self._n_hours = couplings, hours, clock, form.hours
        self.compliance = _compliance(form, hours.relaxation, couplings.width)
        matrix = couplings.matrix
        curvature = matrix @ sparse.kron(sparse.eye_array(form.hours), sparse.csr_array(self.compliance)) @ matrix.T
        self._units = 1 / np.sqrt(curvature.diagonal())
        """The change of each price that moves about one $. The quadratic program counts in these."""
        units = sparse.diags_array(self._units)
        self._curvature = sparse.block_diag([units @ curvature @ units, sparse.csc_array((form.hours,) * 2)], "csc")
        by_activity = sparse.block_diag([(units @ matrix).T, sparse.eye_array(form.hours)], "csr")
        activities = np.arange(matrix.shape[1]).reshape(form.hours, -1)
        self._by_variable = by_activity[np.column_stack([activities, activities.size + np.arange(form.hours)]).ravel()]
        """How the variables of a step change the price of each activity of an hour, and then that hour's gain."""

    def no_columns(self) -> Columns:
        """Return an empty set."""
        none = np.zeros(0, np.int64)
        return Columns(none, np.zeros((0, self._couplings.width)), np.zeros(0), np.zeros(0), none)

    def climb(self, case: Case, prices: Floats, columns: Columns, aim: Aim) -> Climbed:
        """Take steps until one of the aim's limits is reached."""
        best = self._price(case, prices, aim)
        columns, length = _with(columns.within(case), best), _FIRST_LENGTH
        for _ in range(aim.steps):
            if best.bound >= aim.bound or self._clock.out_of_time:
                break
            step = self._step(best, columns, length)
            if step is None:
                break
            prices, foretold, columns = step
            if foretold <= aim.accuracy:
                if not aim.is_careful or length == _LONGEST:
                    break
                length = min(_LONGER**3 * length, _LONGEST)
                continue
            tried = self._price(case, prices, aim)
            columns = _with(taken(columns, (columns.age <= _OLDEST) | columns.chosen_in(best)), tried)
            gain = tried.bound - best.bound
            if gain >= _SERIOUS * foretold:
                best = tried
            if gain >= _GOOD * foretold:
                length = min(_LONGER * length, _LONGEST)
            elif gain < -foretold:
                length /= _SHORTER
        return Climbed(best, columns)

    def _price(self, case: Case, prices: Floats, aim: Aim) -> Priced:
        return self._hours.price(case, prices, aim.accuracy / 3)

    def _step(self, centre: Priced, columns: Columns, length: float) -> tuple[Floats, float, Columns] | None:
        """Return the next prices, the gain that the planes foretell, and the columns with their new shares.

        The variables are the changes in the prices, and then what each hour gains beyond the centre's own plane.
        """
        couplings, hours, count = self._couplings, self._n_hours, len(centre.prices)
        slope = self._units * (couplings.matrix @ centre.activities.ravel() + couplings.offsets)
        planes, heights = self._planes(centre, columns)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-5
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-5
        solver.setup(
            P=self._curvature / length,
            c=-np.append(slope, np.ones(hours)),
            G=planes,
            h_u=heights,
            x_l=np.append((couplings.floor - centre.prices) / self._units, np.full(hours, -np.inf)),
        )
        status, result = solver.solve(), solver.result
        if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED) or not np.isfinite(result.x).all():
            return None
        change, gains = np.split(result.x, [count])
        share = result.z_u / (np.bincount(columns.hour, result.z_u, hours)[columns.hour] + 1e-300)
        mixed = columns._replace(share=share, age=np.where(share > IN_USE, 0, columns.age + 1))
        return (centre.prices + self._units * change).clip(couplings.floor), slope @ change + gains.sum(), mixed

    def _planes(self, centre: Priced, columns: Columns) -> tuple[sparse.csc_array, Floats]:
        """Return the constraint that each column puts on a step: a row of a matrix, and its limit."""
        count, width = columns.activities.shape
        moves = columns.activities - centre.activities[columns.hour]
        priced = (self._couplings.activity_prices(centre.prices)[columns.hour] * moves).sum(axis=1)
        places = columns.hour[:, None] * (width + 1) + np.arange(width + 1)
        entries = np.column_stack([-moves, np.ones(count)]).ravel(), places.ravel(), np.arange(count + 1) * (width + 1)
        matrix = sparse.csr_array(entries, shape=(count, self._by_variable.shape[0])) @ self._by_variable
        return matrix.tocsc(), np.maximum(columns.cost - centre.costs[columns.hour] + priced, 0.0)


def _with(columns: Columns, priced: Priced) -> Columns:
    """Add the dispatches of the hours, in the place of any that are the same, unless the case has none."""
    if priced.bound == np.inf:
        return columns
    hours = len(priced.costs)
    is_same = columns.chosen_in(priced)
    share = np.bincount(columns.hour, columns.share * is_same, hours).astype(float)
    new = Columns(np.arange(hours), priced.activities, priced.costs, share, np.zeros(hours, np.int64))
    return Columns._make(map(np.concatenate, zip(taken(columns, ~is_same), new, strict=True)))


def _compliance(form: Form, relaxation: HourRelaxation, width: int) -> Floats:
    """A plant gives as its surface bends. Nothing gives more than its range for its typical price."""
    layout, arrays, price = Layout.of(form), relaxation.form.arrays, relaxation.typical_prices[POWER]
    ranges = _not_too_small((arrays.upper - arrays.lower).clip(max=np.abs(arrays.levels[POWER]).max() + 1))
    compliance = np.zeros((width, width))
    np.fill_diagonal(compliance[layout.outputs, layout.outputs], ranges / price)
    of_rows = relaxation.typical_prices[len(relaxation.rows.slack) :]
    np.fill_diagonal(compliance[layout.width :, layout.width :], ranges.mean() * price / of_rows**2)
    volumes = (reach_of(form).v_high - reach_of(form).v_low).max(axis=0)
    for number, plant in enumerate(form.plants):
        own, surface = [layout.volumes.start + number, layout.discharges.start + number], plant.surface
        discharge = form.variables[layout.power.start + number]
        spans = np.array([volumes[number], discharge.upper - discharge.lower])
        bend = -np.array([[2 * surface[VV], surface[VQ]], [surface[VQ], 2 * surface[QQ]]])
        least = _LEAST_BEND * ranges[layout.power.start + number] / _not_too_small(spans) ** 2
        compliance[np.ix_(own, own)] = np.linalg.inv(price * (bend + np.diag(least)))
    return compliance


def _not_too_small(ranges: Floats) -> Floats:
    return np.maximum(ranges, 1e-3 * ranges.max() + 1e-9)
