"""What `certify` proves about a system, and its file."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from math import inf, isclose, isfinite
from typing import Any, NamedTuple, Self

from pydantic import Field, StrictBool, model_validator

from ed_plugins._display import bound_text, card, cost_text, gap_text
from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, check_format, json_text, read_json, write_atomic
from ed_plugins._system.dispatch import PARTS, Dispatch
from ed_plugins._system.record import Finite, Record

FORMAT = 2
"""Format 1 lacks ``checked``, ``why_unchecked``, ``flows``, ``storage`` and ``discharge``."""
NOT_ASKED = "no check was made"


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
    checked, why_unchecked
        Whether the independent checker supports `lower_bound` to the gap asked for, and if not, why.
    cost, dispatch
        The best feasible dispatch and its price; infinity and None if none was found.
    proof_bound
        The bound that the written proof states, or None if none was written. The checker has confirmed it, unless the
        check was skipped or cut short.
    prices
        The marginal prices of ``"power"`` and ``"heat"`` in $/MWh, one an hour if dynamic, and those of any reserve,
        emission cap and plant's water. If the system is not convex, they hold while each unit stays on its piece of
        the best dispatch, and are given only at a gap of 1e-6 or less. The method ``nlp`` gives those of the convex
        relaxation, without the water's.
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
    checked: bool = False
    why_unchecked: str = field(default="", repr=False)
    proof_bound: float | None = None
    prices: dict[str, float | tuple[float, ...]] = field(default_factory=dict, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    tolerances: dict[str, float] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        facts = {
            "status": ": ".join(filter(None, (self.status.value, self.reason))),
            "lower bound": bound_text(self.lower_bound, self.checked, self.why_unchecked),
            "best cost": cost_text(self.cost),
            "gap": gap_text(self.gap),
            "method": f"{self.method}, in {self.seconds:.3g} s",
        }
        return card(f"Certificate of {self.system_name}", facts)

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
            "checked": self.checked,
            "why_unchecked": self.why_unchecked,
            **({} if self.proof_bound is None else {"proof_bound": finite_or_none(self.proof_bound)}),
            "prices": self.prices,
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
        """Read a certificate that `save` wrote. One that is malformed or contradicts itself is an `InputError`."""
        data = check_format(read_json(path), FORMAT, path)
        try:
            file = _File(**data)
            dispatch = None if file.power is None else Dispatch(*(getattr(file, part) for part in PARTS))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        certificate = cls(
            status=file.status,
            reason=file.reason,
            checked=file.checked,
            why_unchecked=file.why_unchecked,
            lower_bound=_number(file.lower_bound, inf if file.status is Status.INFEASIBLE else -inf),
            cost=_number(file.cost, inf),
            dispatch=dispatch,
            proof_bound=_number(file.proof_bound, inf) if "proof_bound" in data else None,
            prices=file.prices,
            system_name=file.system,
            system_hash=file.system_hash,
            method=file.method,
            seconds=file.seconds,
            history=tuple(Progress(t, _number(bound, -inf), _number(cost, inf)) for t, bound, cost in file.history),
            versions=file.versions,
            tolerances=file.tolerances,
        )
        if (
            "checked" not in data and certificate.proof_bound is not None
        ):  # in format 1, only a written proof was checked
            return replace(certificate, checked=supports(certificate.proof_bound, certificate))
        return certificate


def supports(checked_bound: float, certificate: Certificate) -> bool:
    """Whether a bound from the checker reaches a certificate's own, to the gap that was asked for."""
    bound, gap = certificate.lower_bound, certificate.tolerances.get("gap", 0.0)
    if not isfinite(bound):
        return checked_bound == bound == inf
    scale = max(abs(certificate.cost if isfinite(certificate.cost) else bound), 1.0)
    return checked_bound >= bound - gap * scale


def check_label(certificate: Certificate) -> str:
    """Return the words that stand beside a certificate's bound wherever it is shown."""
    return "checked" if certificate.checked else f"not checked: {certificate.why_unchecked or NOT_ASKED}"


class _File(Record):
    """A certificate's file, which must agree with itself."""

    system: str
    system_hash: str
    status: Status
    reason: str
    lower_bound: Finite | None
    cost: Finite | None
    gap: Finite | None
    checked: StrictBool = False
    why_unchecked: str = ""
    proof_bound: Finite | None = None
    prices: dict[str, Finite | tuple[Finite, ...]] = Field(default_factory=dict)
    method: str
    seconds: Finite
    versions: dict[str, str]
    tolerances: dict[str, Finite]
    power: Any
    heat: Any
    flows: Any = None
    storage: Any = None
    discharge: Any = None
    history: tuple[tuple[Finite, Finite | None, Finite | None], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        gap = relative_gap(_number(self.cost, inf), _number(self.lower_bound, -inf))
        if (self.cost is None) != (self.power is None):
            raise ValueError("cost, power: one is null and the other is not")
        if gap < 0:
            raise ValueError(f"lower_bound: {self.lower_bound!r} is above the cost {self.cost!r}")
        if not isclose(gap, _number(self.gap, inf), abs_tol=1e-15):
            raise ValueError(f"gap: is {self.gap!r}, but the cost and the lower bound give {gap!r}")
        if "proof_bound" in self.model_fields_set and _number(self.proof_bound, inf) > _number(self.cost, inf):
            raise ValueError(f"proof_bound: is above the cost {self.cost!r}")
        if self.checked and self.why_unchecked:
            raise ValueError("checked: is true, but why_unchecked gives a reason why it is not")
        if self.status is Status.INFEASIBLE and (self.cost, self.lower_bound) != (None, None):
            raise ValueError("status: is infeasible, but a cost or a lower bound is given")
        if self.status is Status.OPTIMAL and (gap == inf or gap > self.tolerances.get("gap", inf)):
            raise ValueError(f"status: is optimal, but the gap of {gap:g} is above the one asked for")
        return self


def finite_or_none(value: float) -> float | None:
    """Return what JSON can hold of a number."""
    return float(value) if isfinite(value) else None


def _number(value: float | None, absent: float) -> float:
    return absent if value is None else float(value)
