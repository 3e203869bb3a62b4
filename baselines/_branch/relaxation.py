"""A form's relaxation: the estimates of its curves, and the kernels' view of them."""

from copy import copy

import numpy as np

from ed_plugins._system.curves import Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.rows import EQUAL
from ed_plugins.baselines._branch.boxes import new_boxes
from ed_plugins.baselines._branch.outputs import NONE, Outputs, outputs_of
from ed_plugins.baselines._branch.regions import regions_of
from ed_plugins.baselines._branch.rows import rows_for, signed_lines
from ed_plugins.baselines._branch.tables import Estimates, tabled_rows
from ed_plugins.baselines._branch.workspace import HourCosts, workspace

_BATCH_WORK, _CHP_WORK = 3_000_000, 1000
"""In vertices times rows: the work between two looks at the clock, and that of one CHP unit."""
_TYPICALLY_BINDING = 10
"""Of the rows that can wait, at most so many are reckoned to be in the working set."""
_TANGENTS_OF_ONE_HOUR, _TANGENTS_OF_MANY = 24, 2


class HourRelaxation:
    """Bounds boxes of any hour of a form. It has one workspace, so each thread needs its own `with_estimates`.

    Attributes
    ----------
    outputs, rows, tables, work
        What the kernels take.
    levels
        ``[hour][row]``: the signed levels of the rows that one hour can price. In a single hour those are all rows.
    typical_prices, linear, constants, tabled
        As in `Rows`, but for every row of the form.
    shared_slack
        How far each of the rows that one hour cannot price is loosened for rounding.
    roots
        One box an hour that holds every feasible dispatch, or every one within the `box` that was given.
    batch
        How many boxes the kernel may bound between two looks at the clock.
    """

    def __init__(self, form: Form, box: tuple[Floats, Floats] | None = None, outputs: Outputs | None = None) -> None:
        """`outputs` may be those of a relative in which fewer units are alike, and in whose order the `box` was cut."""
        arrays = form.arrays
        self.form, self.outputs = form, outputs or outputs_of(form)
        kinds, leaders = np.unique(self.outputs.kind, return_index=True)
        estimates = Estimates.of(arrays, leaders[kinds != NONE])
        pieces = min(4 * len(estimates.pieces), 64 * len(kinds)) + 1
        estimates = estimates.within(0.0, np.zeros(len(estimates.terms)), pieces)
        self.rows, self.typical_prices = rows_for(arrays, estimates.tables, self.outputs.kind)
        priced = len(self.rows.slack)
        signs = np.where(arrays.senses == EQUAL, 1, arrays.senses)
        self.levels = np.ascontiguousarray((arrays.levels.T * signs)[:, :priced])
        lower, upper = (limits.reshape(form.hours, -1) for limits in box or form.box())
        self.tabled = tabled_rows(arrays)
        self.linear, self.constants = signed_lines(arrays)
        self.shared_slack = np.array([0.0 if row.is_strict else arrays.slack for row in form.rows[priced:]])
        self.roots = new_boxes(lower, upper, priced)
        self._use(estimates)

    @property
    def kinds(self) -> int:
        """The number of tables."""
        return len(self.tables.start) - 1

    def costs(self, hour: int) -> HourCosts:
        """Return the costs of an hour by itself."""
        tariffs = self.form.arrays.tariffs
        slopes = tariffs[hour] if len(tariffs) else np.zeros(len(self.outputs.kind))
        return HourCosts(self.tables.cost, slopes, np.zeros(len(self.tabled)))

    def with_estimates(self, estimates: Estimates) -> "HourRelaxation":
        """Return the same relaxation with other estimates, and a workspace of its own."""
        other = copy(self)
        other._use(estimates)
        return other

    def within(self, error: float, knots: int) -> "HourRelaxation":
        """Return it with tables that err by `error` $ a unit, or as little as about so many more `knots` allow."""
        return self.with_estimates(self.estimates.within(error, self._term_prices(None), knots // 2 + 1))

    def around(self, points: Floats, error: float, prices: Floats | None = None) -> "HourRelaxation | None":
        """Return it with finer tables at some hours' outputs, or None if they err by at most `error` $ a unit there."""
        if not self.kinds:
            return None
        finer = self.estimates.around(*self._by_kind(points), error, self._term_prices(prices))
        return self.with_estimates(finer) if finer else None

    def error_at(self, points: Floats, prices: Floats | None = None) -> float:
        """Return the most $ by which the tables can understate some hours' outputs together."""
        return self.estimates.error_at(*self._by_kind(points), self._term_prices(prices))

    def _use(self, estimates: Estimates) -> None:
        arrays = self.form.arrays
        self.estimates, self.tables = estimates, estimates.tables
        tangents = _TANGENTS_OF_MANY if self.form.hours > 1 else _TANGENTS_OF_ONE_HOUR
        self.work = workspace(self.outputs, self.tables, self.rows, regions_of(arrays, self.tabled), tangents)
        working = len(self.rows.slack) - self.rows.can_wait.sum() + min(self.rows.can_wait.sum(), _TYPICALLY_BINDING)
        effort = len(self.work.hulls.output) * working
        effort += self.rows.losses.B.size + _CHP_WORK * arrays.n_chp
        self.batch = max(int(_BATCH_WORK // effort), 2)

    def _by_kind(self, points: Floats) -> tuple[Ints, Floats]:
        kind = self.outputs.kind
        outputs = points.reshape(-1, len(kind))[:, kind != NONE]
        return np.tile(kind[kind != NONE], len(outputs)), outputs.ravel()

    def _term_prices(self, prices: Floats | None) -> Floats:
        """Return the prices of the tabled rows: the given ones of all rows, but no less than typical."""
        return np.maximum(self.typical_prices, 0.0 if prices is None else prices)[self.tabled]
