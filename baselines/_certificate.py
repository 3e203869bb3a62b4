"""What `certify` proves about a system, and its file."""

from dataclasses import dataclass, field
from enum import StrEnum
from math import inf, isfinite
from typing import Any, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, check_format, json_text, read_json, write_atomic
from ed_plugins._system.dispatch import Dispatch

FORMAT = 1


class Status(StrEnum):
    """Why `certify` stopped. The bounds are valid under every status."""

    OPTIMAL = "optimal"
    """The gap is at most the one asked for."""
    BOUNDED = "bounded"
    """The method can do no more, and the gap is larger than the one asked for."""
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    """No feasible dispatch exists; `Certificate.reason` says why."""


class Progress(NamedTuple):
    """The bounds at one moment. `cost` is infinite until a feasible dispatch is known."""

    seconds: float
    lower_bound: float
    cost: float


def relative_gap(cost: float, lower_bound: float) -> float:
    """Return ``(cost - lower_bound) / max(|cost|, 1)``, or infinity if either is not finite."""
    if not (isfinite(cost) and isfinite(lower_bound)):
        return inf
    return float((cost - lower_bound) / max(abs(cost), 1.0))


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A lower bound on the cost of every feasible dispatch, beside the best dispatch found.

    Attributes
    ----------
    status, reason
        Why the search stopped.
    lower_bound
        No dispatch that meets the constraints costs less. Infinite for an infeasible system.
    cost, dispatch
        The best feasible dispatch and its price; infinity and None if none was found.
    history
        The bounds as they closed.
    system_name, system_hash
        The system's `name` and `content_hash`.
    method, seconds, versions, tolerances
        How the bound was made.
    """

    status: Status
    lower_bound: float
    cost: float
    dispatch: Dispatch | None = field(repr=False)
    system_name: str
    system_hash: str = field(repr=False)
    method: str
    seconds: float
    reason: str = ""
    prices: dict[str, tuple[float, ...]] = field(default_factory=dict, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    tolerances: dict[str, float] = field(default_factory=dict, repr=False)

    @property
    def gap(self) -> float:
        """The relative gap between `cost` and `lower_bound`."""
        return self.gap_of(self.cost)

    def gap_of(self, cost: float) -> float:
        """Return ``(cost - lower_bound) / max(|cost|, 1)``. It is negative for a cost below the bound."""
        return relative_gap(cost, self.lower_bound)

    def to_dict(self) -> dict[str, Any]:
        """Return the certificate as its JSON file holds it, with null for what is infinite."""
        return {
            "format": FORMAT,
            "system": self.system_name,
            "system_hash": self.system_hash,
            "status": self.status.value,
            "reason": self.reason,
            "lower_bound": finite_or_none(self.lower_bound),
            "cost": finite_or_none(self.cost),
            "gap": finite_or_none(self.gap),
            "method": self.method,
            "seconds": self.seconds,
            "versions": self.versions,
            "tolerances": self.tolerances,
            **({"power": None, "heat": None} if self.dispatch is None else self.dispatch.to_dict()),
            "history": [[finite_or_none(value) for value in step] for step in self.history],
        }

    def save(self, path: PathLike) -> None:
        """Write the certificate to a JSON file, atomically."""
        write_atomic(path, json_text(self.to_dict()))

    @classmethod
    def load(cls, path: PathLike) -> "Certificate":
        """Read a certificate that `save` wrote."""
        data = check_format(read_json(path), FORMAT, path)
        try:
            status = Status(data["status"])
            no_bound = inf if status is Status.INFEASIBLE else -inf
            return cls(
                status=status,
                reason=data["reason"],
                lower_bound=_number(data["lower_bound"], no_bound),
                cost=_number(data["cost"], inf),
                dispatch=None if data["power"] is None else Dispatch(data["power"], data["heat"]),
                system_name=data["system"],
                system_hash=data["system_hash"],
                method=data["method"],
                seconds=float(data["seconds"]),
                history=tuple(Progress(float(t), _number(b, -inf), _number(c, inf)) for t, b, c in data["history"]),
                versions=dict(data["versions"]),
                tolerances=dict(data["tolerances"]),
            )
        except KeyError as error:
            raise InputError(f"{path}: {error.args[0]}: is required in a certificate") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: not a valid certificate: {error}") from None


def finite_or_none(value: float) -> float | None:
    """Return what JSON can hold of a number."""
    return float(value) if isfinite(value) else None


def _number(value: float | None, absent: float) -> float:
    return absent if value is None else float(value)
