"""`verify`: the checker, on the library's systems and with its errors."""

import os
from dataclasses import dataclass, field
from math import inf, isfinite
from time import perf_counter
from typing import Any

from ed_plugins._display import bound_text, card, cost_text, gap_text
from ed_plugins._errors import InputError
from ed_plugins._files import PathLike
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.dispatch import Dispatch, as_dispatch
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import finite_or_none, relative_gap
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._stored import stored_proof


@dataclass(frozen=True, kw_only=True)
class Verification:
    """What the checker found. It is true if the proof supports all that it states.

    Attributes
    ----------
    supported, reason
        Whether the proof's bound, dispatch and cost all hold for this system, and if not, why.
    lower_bound
        The bound that the proof supports, valid whether or not it is the one stated. Infinite if the system is
        proven infeasible, and minus infinity if the proof is refused. If `cost` is below it by a share of 1e-9 or
        less, it is lowered to that cost.
    note
        Empty, unless the dispatch costs less than `lower_bound`. It then says that the dispatch leans on the
        feasibility tolerance, and `gap` is negative unless the system is proven infeasible.
    stated_bound
        The bound that the proof claims.
    cost, dispatch
        The proof's dispatch and its price; infinity and None if it has none that is feasible for this system.
    system_name, leaves, seconds
        The system's `name`, the number of leaves in the proof, and the time that the check took.
    """

    supported: bool
    lower_bound: float
    stated_bound: float
    cost: float
    dispatch: Dispatch | None = field(repr=False)
    system_name: str
    leaves: int
    seconds: float
    reason: str = ""
    note: str = ""

    def __bool__(self) -> bool:
        return self.supported

    def _repr_html_(self) -> str:
        facts = {
            "proof": "supported" if self.supported else f"NOT supported: {self.reason}",
            "lower bound": bound_text(self.lower_bound, True, ""),
            "stated bound": "" if self.supported else cost_text(self.stated_bound),
            "cost": cost_text(self.cost),
            "gap": gap_text(self.gap),
            "note": self.note,
            "leaves": f"{self.leaves:,}, checked in {self.seconds:.3g} s",
        }
        return card(f"Verification of {self.system_name}", facts)

    @property
    def gap(self) -> float:
        """The checked gap, ``(cost - lower_bound) / max(|cost|, 1)``."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def infeasible(self) -> bool:
        """Whether the proof shows that the system has no feasible dispatch."""
        return self.lower_bound == inf

    def to_dict(self) -> dict[str, Any]:
        """Return what ``verify --json`` prints, with null for what is infinite."""
        return {
            "system": self.system_name,
            "supported": self.supported,
            "reason": self.reason,
            "note": self.note,
            "infeasible": self.infeasible,
            **{name: finite_or_none(getattr(self, name)) for name in ("lower_bound", "stated_bound", "cost", "gap")},
            "leaves": self.leaves,
            "seconds": self.seconds,
            **({"power": None, "heat": None} if self.dispatch is None else self.dispatch.to_dict()),
        }


def verify(system: SystemLike, proof: PathLike | None = None) -> Verification:
    """Compute the lower bound that a proof supports from the system's own numbers, and check the proof's dispatch.

    No solver and no search takes part. The proof is only advice: if it was edited or made for other data, the result is
    a weaker bound that is still valid, or a refusal.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    proof
        A file from ``certify(..., proof=path)``. By default, the shipped proof with this system's content hash.

    Raises
    ------
    InputError
        If the file is not a proof or is beyond the limits, or if no proof is given and none is shipped.

    Examples
    --------
    >>> verification = verify("vp3")
    >>> verification.supported, round(verification.lower_bound, 2)
    (True, 8234.07)
    """
    system = load_system(system)
    if proof is None:
        proof = _shipped(system)
    if not isinstance(proof, str | os.PathLike):
        raise InputError(f"proof: must be the path of a file, not {type(proof).__name__}")
    began = perf_counter()
    try:
        content = checker.read_proof(os.fsdecode(proof))
        outcome = checker.check(checker.System(system.to_dict()), content)
    except checker.Unreadable as error:
        raise InputError(f"{proof}: {error}") from None
    bound, cost, faults = outcome
    return Verification(
        supported=not faults,
        reason="; ".join(faults),
        note=outcome.note,
        lower_bound=bound if outcome.note else min(bound, cost),
        stated_bound=content.lower_bound,
        cost=cost,
        dispatch=as_dispatch(system, content.dispatch.ravel()) if isfinite(cost) else None,
        system_name=system.name,
        leaves=int((content.tree < 0).sum()),
        seconds=perf_counter() - began,
    )


def _shipped(system: System) -> PathLike:
    if (stored := stored_proof(system)) is None:
        raise InputError(
            f"{system.name}: no proof is shipped for these numbers; make one with `certify --proof FILE` and name it"
        )
    return stored.path
