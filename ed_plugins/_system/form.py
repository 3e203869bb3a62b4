"""The one form of a problem: variables in blocks, links between hours, and rows. `statement.form_of` makes it.

Problems, violations, repair, the searches, the Pyomo models and the bounds read nothing else. A point ``x`` lists the
outputs of one hour after another.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._errors import InputError
from ed_plugins._system.arrays import NO_PARTNER, FormArrays
from ed_plugins._system.curves import C0, C1, C2, RATE, SCALE, WIDTH, Floats, Ints
from ed_plugins._system.edges import slack
from ed_plugins._system.memo import once_per_unit
from ed_plugins._system.plants import Plant, plant_arrays
from ed_plugins._system.rows import AT_MOST, EQUAL, TOTAL, Losses, Row, curved_terms
from ed_plugins._system.variables import HYDRO_POWER, CostRange, EmissionCurve, Pair, Variable

EMISSION_CAP = "emission_cap"
_LARGEST_SUM = 5e7
"""MW. A limit that stands for infinity must not take the slack up to the feasibility tolerance."""
_NO_LOSSES = Losses(np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))


@dataclass(frozen=True, eq=False)
class Form:
    """The least cost of some variables over some hours, within their domains, their links and the rows."""

    name: str
    hours: int
    is_dynamic: bool
    """Whether names and indices carry an hour, which they may even if there is only one."""
    variables: tuple[Variable, ...]
    """In order: `n_units` blocks of one, the P of each pair, the H of each pair, further blocks of one, and the
    discharge of each plant."""
    n_units: int
    rows: tuple[Row, ...]
    """They are put in order: the equalities, the other hourly rows, and those that span hours. The first is a balance
    of power, whose price and level set the scale for all."""
    pairs: tuple[Pair, ...] = ()
    losses: Losses | None = None
    emission_price: float = 0.0
    plants: tuple[Plant, ...] = ()
    """Their `water_rows` must be among the rows."""

    def __post_init__(self) -> None:
        rows = sorted(self.rows, key=lambda row: (row.sense != EQUAL, not row.hourly))
        object.__setattr__(self, "rows", tuple(rows))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def size(self) -> int:
        """The length of a point."""
        return self.hours * len(self.variables)

    def block_number(self, output: int) -> int:
        """Return the number of an output's block, counted from 1 among the units, the ties or the like."""
        return self._block_numbers[output]

    def as_points(self, points: ArrayLike) -> Floats:
        """Return points as the rows of an array that kernels can take; they do not check its shape themselves."""
        rows = np.require(points, float, ["C", "W"])
        if rows.ndim != 2 or rows.shape[1] != self.size:
            raise InputError(f"x: {self.name} needs rows of {self.size} values, not an array of shape {rows.shape}")
        return rows

    def box(self) -> tuple[Floats, Floats]:
        """Return new arrays with the box around every feasible ``x``: the limits, narrowed by the links' starts."""
        lower, upper = self._box
        return lower.flatten(), upper.flatten()

    def snapped(self, x: Floats) -> Floats:
        """Return ``x`` with each output that stands for one of its given edges moved onto it; see `edges`."""
        arrays, hours = self.arrays, np.array(x, dtype=float).reshape(self.hours, -1)
        for ends, start in ((arrays.curves[:, :2], arrays.curve_start), (arrays.segments, arrays.segment_start)):
            owner = np.repeat(np.arange(len(self.variables)), 2 * np.diff(start))
            edges = np.where(arrays.partner[owner] == NO_PARTNER, ends.ravel(), np.nan)
            hour, edge = np.nonzero(np.abs(hours[:, owner] - edges) <= 2 * arrays.slack)
            hours[hour, owner[edge]] = edges[edge]
        return hours.ravel()

    # Emission

    @cached_property
    def has_emission(self) -> bool:
        """Whether every variable has an emission curve."""
        return all(variable.emission is not None for variable in self.variables)

    @cached_property
    def emission(self) -> Floats:
        """The emission curve of each output, with its limits left at zero."""
        curves = np.zeros((len(self.variables), WIDTH))
        curves[:, [C0, C1, C2, SCALE, RATE]] = once_per_unit(lambda v: _priced(v, 1.0), self.variables)
        return curves

    @property
    def emission_cap(self) -> float:
        """The most that may be emitted, which is infinite without a cap."""
        return next((float(row.levels[0]) for row in self.rows if row.kind == EMISSION_CAP), np.inf)

    def capped(self, cap: float, measure: str = "") -> Self:
        """Return the form with this cap on its emission, in the place of any that it has. Infinity lifts it."""
        rows = [row for row in self.rows if row.kind != EMISSION_CAP]
        if cap < np.inf:
            terms = curved_terms(self.emission)
            rows.append(Row(EMISSION_CAP, AT_MOST, terms, np.array([cap]), measure, TOTAL, is_strict=True))
        return replace(self, rows=tuple(rows))

    def costed_by_emission(self, price: float) -> Self:
        """Return the form with the same constraints, whose whole cost is its emission at a price."""

        def free(variable: Variable) -> Variable:
            return variable._replace(ranges=(CostRange(variable.lower, variable.upper),), tariff=())

        variables = tuple(once_per_unit(free, self.variables))
        pairs = tuple(Pair(pair.corners) for pair in self.pairs)
        return replace(self, variables=variables, pairs=pairs, emission_price=price)

    # What is derived

    @cached_property
    def symmetry(self) -> Ints:
        """A key for each output of an hour. Both outputs of a pair have the same one.

        Blocks with one key have the same domain, cost and link, and the same term in every row. Unless losses tell them
        apart, sorting their outputs in every hour keeps a dispatch feasible at the same cost.
        """
        arrays, numbers = self.arrays, dict[Hashable, int]()

        def numbered(records: Sequence[Hashable]) -> Ints:
            return np.array(once_per_unit(lambda record: numbers.setdefault(record, len(numbers)), records), np.int64)

        own, of_pair = numbered(self.variables), np.full(len(self.variables), -1)
        of_pair[arrays.partner != NO_PARTNER] = np.tile(numbered(self.pairs), 2)
        is_plant = np.array([variable.quantity.owner == HYDRO_POWER.owner for variable in self.variables])
        own[is_plant] = len(numbers) + np.arange(is_plant.sum())  # each has water of its own
        terms = arrays.terms.transpose(1, 0, 2).reshape(len(own), -1)
        _, firsts, kinds = np.unique(own, return_index=True, return_inverse=True)
        like = firsts[kinds]
        described = np.column_stack([own, of_pair, terms[:, (terms != terms[like]).any(axis=0)]])
        outputs = np.arange(len(own))
        others = np.where(arrays.partner == NO_PARTNER, outputs, arrays.partner)
        blocks = np.hstack([described[np.minimum(outputs, others)], described[np.maximum(outputs, others)]])
        return np.unique(blocks, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def arrays(self) -> FormArrays:
        """The form as kernels take it."""
        variables, price = self.variables, self.emission_price
        columns, _ = _table(variables, lambda v: (v.lower, v.upper, *v.link), 5)  # None becomes NaN
        lower, upper, ramp_up, ramp_down, p0 = columns.T.copy()
        curves, curve_start = _table(variables, lambda v: _cost_curves(v, price), WIDTH)
        zones, zone_start = _table(variables, lambda v: v.zones, 2)
        segments, segment_start = _table(variables, lambda v: v.segments, 2)
        corners, corner_start = _table(self.pairs, lambda pair: pair.corners, 2)
        firsts = self.n_units + np.arange(len(self.pairs))
        partner = np.full(len(variables), NO_PARTNER)
        partner[firsts] = firsts + len(firsts)
        partner[firsts + len(firsts)] = firsts
        chp_costs = _pair_costs(self.pairs, curves[curve_start[firsts]])
        curves[curve_start[firsts], C0:] = 0.0
        tariffs = self._by_hour([v.tariff for v in variables], np.zeros(len(variables)))
        ramps = (self.hours - np.isnan(p0)) * np.isfinite([ramp_up, ramp_down])
        no_delays = np.zeros(len(variables), np.int64)
        return FormArrays(
            hours=self.hours,
            n_units=self.n_units,
            n_chp=len(self.pairs),
            partner=partner,
            lower=lower,
            upper=upper,
            least=np.maximum(lower, self._by_hour([v.hourly_min for v in variables], lower)),
            most=np.minimum(upper, self._by_hour([v.hourly_max for v in variables], upper)),
            curves=curves,
            curve_start=curve_start,
            tariffs=tariffs if tariffs.any() else np.zeros((0, len(variables))),
            zones=zones,
            zone_start=zone_start,
            segments=segments,
            segment_start=segment_start,
            chp_costs=chp_costs,
            corners=corners,
            corner_start=corner_start,
            plants=plant_arrays(self.plants, self.rows, len(variables)),
            p0=p0,
            ramp_up=ramp_up,
            ramp_down=ramp_down,
            terms=np.array([row.terms for row in self.rows]),
            levels=np.array([np.broadcast_to(row.levels, self.hours) for row in self.rows], float),
            senses=np.array([row.sense for row in self.rows], np.int64),
            spans=np.array([row.span for row in self.rows], np.int64),
            hourly=np.array([row.hourly for row in self.rows]),
            delays=np.array([no_delays if row.delays is None else row.delays for row in self.rows]),
            losses=self.losses or _NO_LOSSES,
            slack=slack(min(float(np.maximum(-lower, upper).sum()), _LARGEST_SUM)),
            n_unit_constraints=self.hours * (len(zones) + len(self.pairs)) + int(ramps.sum()),
        )

    @cached_property
    def _block_numbers(self) -> list[int]:
        numbers, counts = list[int](), Counter[str]()
        for variable, partner in zip(self.variables, self.arrays.partner.tolist(), strict=True):
            if NO_PARTNER < partner < len(numbers):
                numbers.append(numbers[partner])
            else:
                counts[variable.quantity.owner] += 1
                numbers.append(counts[variable.quantity.owner])
        return numbers

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        lower, upper = self.arrays.least.copy(), self.arrays.most.copy()
        for output in np.flatnonzero(~np.isnan(self.arrays.p0)):
            low, high = zip(*map(self.variables[output].reach, range(self.hours)), strict=True)
            lower[:, output] = np.maximum(lower[:, output], low)
            upper[:, output] = np.minimum(upper[:, output], high)
        return lower, upper

    def _by_hour(self, series: Iterable[Sequence[float]], otherwise: Floats) -> Floats:
        """Return ``[hour][output]`` from the series of each output, or from its one value where it has none."""
        table = np.tile(otherwise, (self.hours, 1))
        for output, values in enumerate(series):
            if values:
                table[:, output] = values
        return table


def _table(records: Sequence[Any], rows_of: Callable[[Any], Any], width: int) -> tuple[Floats, Ints]:
    """Stack the rows of each record, and say where each record's rows start."""
    groups = once_per_unit(lambda record: np.array(rows_of(record), dtype=float).tobytes(), records)
    starts = np.zeros(len(groups) + 1, np.int64)
    starts[1:] = np.fromiter(map(len, groups), np.int64).cumsum() // (8 * width)
    return np.frombuffer(b"".join(groups)).reshape(-1, width).copy(), starts


def _priced(variable: Variable, price: float) -> EmissionCurve:
    return (variable.emission or EmissionCurve()).priced(price)


def _cost_curves(variable: Variable, emission_price: float) -> list[tuple[float, ...]]:
    """Return a curve for each cost range of a variable, with its priced emission added."""
    c0, c1, c2, scale, rate = _priced(variable, emission_price)
    return [(r.low, r.high, r.c0 + c0, r.c1 + c1, r.c2 + c2, r.c3, r.e, r.f, scale, rate) for r in variable.ranges]


def _pair_costs(pairs: Sequence[Pair], emission: Floats) -> Floats:
    """Return `FormArrays.chp_costs`, given the curve of each pair's priced emission."""
    costs, _ = _table(pairs, lambda pair: (pair.c0, pair.p1, pair.p2, pair.h1, pair.h2, pair.ph), 6)
    costs[:, :3] += emission[:, [C0, C1, C2]]
    return np.ascontiguousarray(np.hstack([costs, emission[:, [SCALE, RATE]]]))
