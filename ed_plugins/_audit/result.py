"""What an audit finds."""

from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any, Literal

from ed_plugins._audit.rows import is_of_water, row_number
from ed_plugins._display import bound_text, card, columns_of, cost_text, gap_text, html_table
from ed_plugins._io.meaning.figures import Quantity
from ed_plugins._system.dispatch import Dispatch, Violation
from ed_plugins._system.rows import AT_LEAST
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import finite_or_none, relative_gap
from ed_plugins.baselines._fronts.front import Point

Cause = Literal["losses_left_out", "only_ramps", "conflict", "tolerance"]
Pair = Literal["impossible", "dominated", "undecided"]

_LISTED_IN_FULL = 2
"""The ``repr`` of an audit with more violations only counts them."""
_SIDES = {"region": "outside", "zone": "inside", **dict.fromkeys(("pmin", "hmin", "qmin", "hourly_min"), "below")}


class Verdict(StrEnum):
    """The outcome of an audit. The last is only for a claim that comes without a dispatch."""

    INFEASIBLE = "infeasible"
    """The dispatch breaks a constraint by more than is allowed."""
    MISREPORTED = "misreported"
    """The dispatch is feasible, but it does not cost or emit what is claimed."""
    CONFIRMED = "confirmed"
    """The dispatch is feasible, and it costs and emits what is claimed, if anything is."""
    BELOW_BOUND = "below_bound"
    """The dispatch would be confirmed, but it costs less than the lower bound, which is therefore wrong."""
    IMPOSSIBLE = "impossible"
    """The claim, or whatever rounds to the dispatch, is below a lower bound, so no feasible dispatch has it."""
    UNVERIFIED = "unverified"
    """The claim is not below a lower bound. Only a dispatch could confirm it."""


@dataclass(frozen=True, kw_only=True)
class PrintedFigure:
    """A total that the dispatch's file prints, beside the one `computed` from its outputs and the range `allowed`."""

    quantity: Quantity
    label: str
    place: str
    value: float
    computed: float
    allowed: tuple[float, float]

    @property
    def holds(self) -> bool:
        """Whether rounding explains the difference."""
        return self.allowed[0] <= self.value <= self.allowed[1]

    def __str__(self) -> str:
        where = f" ({self.place})" if self.place else ""
        return f"{self.label!r}{where} is {self.value:,.10g}, and the outputs give {self.computed:,.10g}"


@dataclass(frozen=True, kw_only=True)
class Audit:
    """What `audit` found.

    Attributes
    ----------
    verdict
        A string: infeasible, misreported, confirmed, below_bound or impossible; for a claim alone, impossible or
        unverified.
    dispatch, cost, emission
        The dispatch as it was given, its price and its emission; None without a dispatch or without emission curves.
    loss
        Its transmission loss in MW, summed over any hours; None without a dispatch.
    claimed, claimed_emission
        The claims, or None. If no cost was passed, `claimed` is the one that the dispatch's file prints.
    printed
        The totals in the file, each with `quantity`, `label`, `place`, `value`, `computed`, `allowed` and `holds`.
    violations, excused
        The constraints broken by more than their allowance, and those broken by no more.
    allowances
        The amount allowed to each of those constraints, by its name.
    decimals
        The fewest decimals to which an output is taken to be rounded; None for full precision.
    cost_range, emission_range
        The claims that a feasible dispatch confirms; None if there is no claim or no such dispatch.
    lower_bound
        No feasible dispatch costs less. It is minus infinity if no bound is known.
    checked, why_unchecked
        Whether the independent checker supports that bound, and if not, why.
    refutation
        How the dispatch, or a feasible one near it, shows a bound to be wrong; empty unless it does.
    explained_by
        The variants of the system on which a failed claim holds. For a claim alone, the nearest optimum comes first.
    nearest_variant, nearest_imbalance
        If the power balance is broken, the variant on which the dispatch misses it by a tenth as much or less, and by
        how many MW; or None.
    causes
        ``"losses_left_out"`` if the power balances only without losses; ``"only_ramps"`` if nothing else is broken;
        ``"conflict"`` if rounding explains each violation alone, but not all at once;
        ``"tolerance"`` if the dispatch costs less than the bound by violations that only `tolerance` allows.
    repaired, repaired_cost, repair_distance
        A feasible dispatch near an infeasible one, its price, and the sum of the moves in MW and MWth; or None.
        A plant moves by the change of its output.
    pair
        With a claimed emission, whether it and the cost are impossible, dominated or undecided.
    dominated_by
        A feasible dispatch that is better in both, with its `cost`, `emission` and `dispatch`; or None.
    bound_at_emission, checked_at_emission
        No dispatch that emits at most the claim costs less, and whether that is checked. It is infinite if none emits
        so little.
    """

    verdict: Verdict
    cost: float | None = None
    claimed: float | None
    lower_bound: float
    checked: bool = False
    why_unchecked: str = field(default="", repr=False)
    refutation: str = field(default="", repr=False)
    printed: tuple[PrintedFigure, ...] = field(default=(), repr=False)
    violations: tuple[Violation, ...] = ()
    excused: tuple[Violation, ...] = field(default=(), repr=False)
    allowances: dict[str, float] = field(default_factory=dict, repr=False)
    decimals: int | None = field(default=None, repr=False)
    cost_range: tuple[float, float] | None = field(default=None, repr=False)
    dispatch: Dispatch | None = field(default=None, repr=False)
    emission: float | None = field(default=None, repr=False)
    claimed_emission: float | None = field(default=None, repr=False)
    emission_range: tuple[float, float] | None = field(default=None, repr=False)
    explained_by: tuple[str, ...] = ()
    causes: tuple[Cause, ...] = ()
    repaired: Dispatch | None = field(default=None, repr=False)
    repaired_cost: float | None = None
    repair_distance: float | None = field(default=None, repr=False)
    pair: Pair | None = None
    dominated_by: Point | None = field(default=None, repr=False)
    bound_at_emission: float | None = field(default=None, repr=False)
    checked_at_emission: bool = field(default=False, repr=False)
    loss: float | None = field(default=None, repr=False)
    nearest_variant: str | None = None
    nearest_imbalance: float | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        shown = {one.name: repr(getattr(self, one.name)) for one in fields(self) if one.repr}
        if len(self.violations) > _LISTED_IN_FULL:
            shown["violations"] = f"<{len(self.violations):,}>"
        return f"Audit({', '.join(f'{name}={text}' for name, text in shown.items() if text not in ('None', '()'))})"

    def _repr_html_(self) -> str:
        nearest = self.nearest_variant and f"{self.nearest_variant}, by {self.nearest_imbalance:.2g} MW"
        facts = {
            "WRONG BOUND": self.refutation,
            "verdict": self.verdict.value,
            "cost": cost_text(self.cost),
            "claimed": cost_text(self.claimed),
            "lower bound": bound_text(self.lower_bound, self.checked, self.why_unchecked),
            "gap": gap_text(self.gap),
            "emission": self.emission,
            "claimed emission": self.claimed_emission,
            "pair": self.pair,
            "causes": ", ".join(self.causes),
            "explained by": ", ".join(self.explained_by),
            "nearest to balance on": nearest,
            "repaired cost": cost_text(self.repaired_cost),
        }
        worst_first = sorted(self.violations, key=lambda violation: -violation.amount)
        rows = [{"violation": v.name, "amount": v.amount, "allowed": self.allowances[v.name]} for v in worst_first]
        return card("Audit", facts, html_table(columns_of(rows)))

    @property
    def holds(self) -> bool:
        """Whether the verdict is confirmed or unverified."""
        return self.verdict in (Verdict.CONFIRMED, Verdict.UNVERIFIED)

    @property
    def gap(self) -> float | None:
        """The relative gap from the bound to `cost`, or to a cost claimed alone; None without a finite bound."""
        cost = self.claimed if self.cost is None else self.cost
        return None if cost is None else finite_or_none(relative_gap(cost, self.lower_bound))

    def to_dict(self) -> dict[str, Any]:
        """Return what ``ed-plugins audit --json`` prints."""

        def listed(found: tuple[Violation, ...]) -> list[dict[str, Any]]:
            return [_finite({**asdict(violation), "allowance": self.allowances[violation.name]}) for violation in found]

        best = self.dominated_by
        content = {
            "verdict": self.verdict.value,
            "refutation": self.refutation,
            "cost": self.cost,
            "claimed": self.claimed,
            "cost_range": self.cost_range and list(self.cost_range),
            "printed": [_figure(figure) for figure in self.printed],
            "lower_bound": self.lower_bound,
            "checked": self.checked,
            "why_unchecked": self.why_unchecked,
            "gap": self.gap,
            "violations": listed(self.violations),
            "excused": listed(self.excused),
            "decimals": self.decimals,
            "explained_by": list(self.explained_by),
            "nearest_variant": self.nearest_variant,
            "nearest_imbalance": self.nearest_imbalance,
            "causes": list(self.causes),
            "repaired_cost": self.repaired_cost,
            "repair_distance": self.repair_distance,
            "repaired": self.repaired and self.repaired.to_dict(),
            "loss": self.loss,
            "emission": self.emission,
            "claimed_emission": self.claimed_emission,
            "emission_range": self.emission_range and list(self.emission_range),
            "pair": self.pair,
            "bound_at_emission": self.bound_at_emission,
            "checked_at_emission": self.checked_at_emission,
            "dominated_by": best and {"cost": best.cost, "emission": best.emission, **best.dispatch.to_dict()},
            **({"power": None, "heat": None} if self.dispatch is None else self.dispatch.to_dict()),
        }
        return _finite(content)


def describe(violation: Violation, system: System) -> str:
    """Return the size of a violation in words, such as ``0.0093 MWth short``."""
    form = form_of(system)
    if (number := row_number(form, violation)) is None:
        measure = "MWth" if violation.kind in ("hmin", "hmax") else "MW"
        side = _SIDES.get(violation.kind, "over")
    else:
        row = form.rows[number]
        measure, side = row.measure, "short" if violation.residual < 0 or row.sense == AT_LEAST else "over"
    if is_of_water(violation):
        measure = "units of water"
    return " ".join(filter(None, (f"{violation.amount:.4g}", measure, side)))


def _figure(figure: PrintedFigure) -> dict[str, Any]:
    return _finite({**asdict(figure), "allowed": list(map(finite_or_none, figure.allowed)), "holds": figure.holds})


def _finite(content: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, which a bound may be, and so may an emission far outside a unit's limits."""
    return {key: finite_or_none(value) if isinstance(value, float) else value for key, value in content.items()}
