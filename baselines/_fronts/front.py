"""What `certify_front` proves about a system, and its files."""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf, isclose
from typing import Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from ed_plugins._display import Columns, card, cost_text, gap_text, html_table
from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, check_format, json_text, read_json, write_atomic
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import PARTS, Dispatch
from ed_plugins._system.record import Finite, Record
from ed_plugins.baselines._certificate import Status, finite_or_none
from ed_plugins.baselines._fronts import geometry

FORMAT = 2
"""Format 1 lacks ``checked``, and the ``flows`` and ``storage`` of a point."""
_SAMPLE_POINTS = 7


class Point(NamedTuple):
    """A feasible dispatch with its two objectives."""

    cost: float
    emission: float
    dispatch: Dispatch


@dataclass(frozen=True, kw_only=True, eq=False)
class Front:
    """An enclosure of the Pareto front of cost against emission, between feasible dispatches and a lower line.

    Attributes
    ----------
    status, reason
        Why the search stopped. The enclosure is valid under every status.
    points
        Feasible dispatches in rising emission and falling cost, each with `cost`, `emission` and `dispatch`.
    lower
        The vertices ``[emission, cost]`` of a line, in rising emission. No feasible dispatch emits less than the first
        or lies below the line, which goes on level after the last. There are none if the system is infeasible, or if
        nothing was proven in time.
    system_name, system_hash, emission_unit
        The system's `name`, `content_hash` and `emission_unit`.
    seconds, versions, tolerances
        How the enclosure was made.
    """

    status: Status
    points: tuple[Point, ...] = field(repr=False)
    lower: Floats = field(repr=False)
    system_name: str
    system_hash: str = field(repr=False)
    seconds: float
    reason: str = ""
    emission_unit: str = field(default="", repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    tolerances: dict[str, float] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", _read_only(np.reshape(self.lower, (-1, 2))))

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Front) else NotImplemented

    def _repr_html_(self) -> str:
        facts = {
            "status": ": ".join(filter(None, (self.status.value, self.reason))),
            "points": f"{len(self.points):,}",
            "gap": gap_text(self.gap) and f"{gap_text(self.gap)} of each range (the lower line is not checked)",
            "unit of emission": self.emission_unit,
        }
        count = min(len(self.points), _SAMPLE_POINTS)
        sample = [self.points[k] for k in np.linspace(0, len(self.points) - 1, count, dtype=int)]
        columns: Columns = {
            "emission": [point.emission for point in sample],
            "cost": [cost_text(point.cost) for point in sample],
            "lower line": [cost_text(self.least_cost(point.emission)) for point in sample],
        }
        return card(f"Front of {self.system_name}", facts, html_table(columns))

    @cached_property
    def F(self) -> Floats:
        """A row ``[cost, emission]`` for each point, which is the order of the pymoo problem's objectives."""
        return _read_only(np.reshape([point[:2] for point in self.points], (-1, 2)))

    @cached_property
    def X(self) -> Floats:
        """A row ``x`` for each point."""
        return _read_only([point.dispatch.x for point in self.points] or np.empty((0, 0)))

    @cached_property
    def gap(self) -> float:
        """The least e such that every place on `lower` has one of `points` at most e worse in both objectives.

        Each objective is measured as a share of its range over the points, or of its value if there is only one point.
        The gap is infinite without points or without a line.
        """
        return geometry.gap(self.F[:, ::-1], self.lower)

    @property
    def checked(self) -> bool:
        """False: a front has no proof, so its lower line rests on the search's word."""
        return False

    @overload
    def least_cost(self, emission: float) -> float: ...
    @overload
    def least_cost(self, emission: Floats | list[float]) -> Floats: ...
    def least_cost(self, emission: Any) -> Any:
        """Return a cost that no dispatch undercuts if it emits at most `emission`, which may be an array.

        It is infinite where no dispatch emits so little, and minus infinity if nothing is proven.
        """
        if len(self.lower):
            cost = geometry.least_cost(self.lower, emission)
        else:
            cost = np.full(np.shape(emission), inf if self.status is Status.INFEASIBLE else -inf)
        return cost if np.ndim(emission) else float(cost)

    def to_dict(self) -> dict[str, Any]:
        """Return the front as its JSON file holds it, with null for an infinite gap."""
        return {
            "format": FORMAT,
            "system_hash": self.system_hash,
            "system": self.system_name,
            "status": self.status.value,
            "reason": self.reason,
            "gap": finite_or_none(self.gap),
            "checked": self.checked,
            "emission_unit": self.emission_unit,
            "seconds": self.seconds,
            "versions": self.versions,
            "tolerances": self.tolerances,
            "points": [{"cost": p.cost, "emission": p.emission, **p.dispatch.to_dict()} for p in self.points],
            "lower": self.lower.tolist(),
        }

    def save(self, path: PathLike) -> None:
        """Write the front to a JSON file, atomically."""
        write_atomic(path, json_text(self.to_dict()))

    def save_csv(self, path: PathLike) -> None:
        """Write a row for each point, atomically: cost, emission, and outputs such as ``P1`` or ``P1_hour2``."""
        header = ["cost", "emission", *(_output_names(self.points[0].dispatch) if self.points else ())]
        rows = [header, *(map(repr, row) for row in np.hstack([self.F, self.X]).tolist())]
        write_atomic(path, "".join(",".join(row) + "\n" for row in rows))

    @classmethod
    def load(cls, path: PathLike) -> "Front":
        """Read a front that `save` wrote. One that is malformed or contradicts itself is an `InputError`."""
        data = check_format(read_json(path), FORMAT, path)
        try:
            file = _File(**data)
            points = points_from(file.points)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return cls(
            status=file.status,
            reason=file.reason,
            points=points,
            lower=np.array(file.lower),
            system_name=file.system,
            system_hash=file.system_hash,
            emission_unit=file.emission_unit,
            seconds=file.seconds,
            versions=file.versions,
            tolerances=file.tolerances,
        )


def _read_only(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def _output_names(dispatch: Dispatch) -> list[str]:
    """Return a name for each entry of `Dispatch.x`."""
    names = dispatch._names
    if dispatch.power.ndim == 2:
        return [f"{name}_hour{hour + 1}" for hour in range(len(dispatch.power)) for name in names]
    return names


class StoredPoint(Record):
    """A `Point` as a file holds it."""

    cost: Finite
    emission: Finite
    power: Any
    heat: Any
    flows: Any = None
    storage: Any = None
    discharge: Any = None


class _File(Record):
    """A front's file, which must agree with itself."""

    system: str
    system_hash: str
    status: Status
    reason: str
    gap: Finite | None
    checked: Literal[False] = False
    emission_unit: str
    seconds: Finite
    versions: dict[str, str]
    tolerances: dict[str, Finite]
    points: tuple[StoredPoint, ...]
    lower: tuple[tuple[Finite, Finite], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        points, lower = (
            np.reshape([(p.emission, p.cost) for p in self.points], (-1, 2)),
            np.reshape(self.lower, (-1, 2)),
        )
        for name, pairs, rises in (("points", points, np.greater_equal), ("lower", lower, np.greater)):
            more_emission, more_cost = np.diff(pairs, axis=0).T
            for entry in np.flatnonzero((more_emission <= 0) | rises(more_cost, 0))[:1]:
                raise ValueError(f"{name}, entry {entry + 2}: must emit more and cost less than the one before")
        if len(lower):
            for entry in np.flatnonzero(points[:, 1] < geometry.least_cost(lower, points[:, 0]))[:1]:
                raise ValueError(f"points, entry {entry + 1}: lies below the lower line")
        gap = geometry.gap(points, lower)
        if not isclose(gap, inf if self.gap is None else self.gap, abs_tol=1e-12):
            raise ValueError(f"gap: is {self.gap!r}, but the points and the lower line give {gap!r}")
        if self.status is Status.INFEASIBLE and (self.points or self.lower):
            raise ValueError("status: is infeasible, but points or a lower line are given")
        if self.status is Status.OPTIMAL and (gap == inf or gap > self.tolerances.get("gap", inf)):
            raise ValueError(f"status: is optimal, but the gap of {gap:g} is above the one asked for")
        return self


def points_from(stored: tuple[StoredPoint, ...]) -> tuple[Point, ...]:
    """Return the points of a file, whose dispatches must be of one shape."""
    points: list[Point] = []
    for entry, point in enumerate(stored, 1):
        try:
            dispatch = Dispatch(*(getattr(point, part) for part in PARTS))
        except InputError as error:
            raise InputError(f"points, entry {entry}: {error}") from None
        points.append(Point(point.cost, point.emission, dispatch))
        first = points[0].dispatch
        if any(getattr(dispatch, part).shape != getattr(first, part).shape for part in PARTS):
            raise InputError(f"points, entry {entry}: has another number of outputs than the first")
    return tuple(points)
