"""The audit of a printed table with a column for each method."""

from decimal import Decimal
from typing import Any

from ed_plugins._audit.bounds import Claim, bound_of, certificate_of
from ed_plugins._audit.claim import Question, answer, check_options
from ed_plugins._audit.result import Audit, describe
from ed_plugins._audit.rounding import decimals_of, half_step
from ed_plugins._display import bound_text, card, columns_of, cost_text, gap_text, html_table
from ed_plugins._files import PathLike
from ed_plugins._io.dispatch import Method, load_methods
from ed_plugins._io.formats.reader import Reader
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.system import System


class AuditTable(dict[str, Audit]):
    """What `audit_table` found: a dictionary of each method's `Audit`, by its heading."""

    def __init__(self, system: System, audits: dict[str, Audit]) -> None:
        super().__init__(audits)
        self._system = system

    def __repr__(self) -> str:
        verdicts = {name: found.verdict.value for name, found in self.items()}
        return f"<AuditTable on {self._system.name!r}: {verdicts}>"

    def _repr_html_(self) -> str:
        return card(f"Audit on {self._system.name}", self._facts(), html_table(columns_of(self._rows()), whole=True))

    @property
    def holds(self) -> bool:
        """Whether every method's audit holds."""
        return all(found.holds for found in self.values())

    def to_dict(self) -> dict[str, Any]:
        """Return what ``ed-plugins audit --json`` prints for a table."""
        methods = [{"method": name, **found.to_dict()} for name, found in self.items()]
        return {"system": self._system.name, "holds": self.holds, "methods": methods}

    def _facts(self) -> dict[str, str]:
        facts = {f"WRONG BOUND ({name})": found.refutation for name, found in self.items() if found.refutation}
        for found in list(self.values())[:1]:
            facts["lower bound"] = bound_text(found.lower_bound, found.checked, found.why_unchecked)
        return facts

    def _rows(self) -> list[dict[str, str]]:
        """Return a row of text for each method, with the columns of words first."""
        return [{"method": name, **_row(self._system, found)} for name, found in self.items()]


def _row(system: System, found: Audit) -> dict[str, str]:
    worst = max(found.violations, key=lambda violation: violation.amount, default=None)
    printed_loss = next((figure.value for figure in found.printed if figure.quantity == "loss"), None)
    return {
        "verdict": found.verdict.value,
        "worst violation": "" if worst is None else f"{worst.name} {describe(worst, system)}",
        "other data": _other_data(found),
        "printed cost": "none read" if found.claimed is None else cost_text(found.claimed),
        "true cost": cost_text(found.cost),
        "printed loss": cost_text(printed_loss),
        "true loss": cost_text(found.loss),
        "gap": gap_text(found.gap),
    }


def _other_data(found: Audit) -> str:
    if found.explained_by:
        return f"{'possible' if found.dispatch is None else 'confirmed'} on {', '.join(found.explained_by)}"
    if found.nearest_variant is not None:
        return f"{found.nearest_imbalance:.2g} MW from balance on {found.nearest_variant}"
    return "balanced without losses" if "losses_left_out" in found.causes else ""


def audit_table(
    system: SystemLike,
    table: PathLike,
    *,
    tolerance: float | None = None,
    cost_tolerance: float | None = None,
    time_limit: float = 10.0,
    rows: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AuditTable:
    """`audit` each method of a table, against the cost and the loss in its own column.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a file.
    table
        A CSV or xlsx file, or text copied from a paper, with a row for each output and a column for each method.
        A method that has a cost and no outputs is audited as a claim. A file of one dispatch gives one entry.
    tolerance, cost_tolerance, time_limit, rows, decimal, encoding
        As in `audit`.
    """
    check_options(tolerance, cost_tolerance, time_limit)
    system = load_system(system)
    methods = load_methods(system, table, Reader(decimal, encoding), rows=rows)
    bound, audits = bound_of(certificate_of(system, time_limit)), {}
    for name, method in methods.items():
        claim = None if method.printed else _cost_alone(method, cost_tolerance)
        question = Question(method.printed, claim, None, tolerance, cost_tolerance, time_limit)
        audits[name] = answer(system, question, bound, f"{system.name}: {name}" if len(methods) > 1 else system.name)
    return AuditTable(system, audits)


def _cost_alone(method: Method, margin: float | None) -> Claim:
    """Return the lowest cost that a column prints, which is the first that a bound would rule out."""
    cost = min(sum(figure.parts, Decimal()) for figure in method.figures if figure.quantity == "cost")
    return Claim(float(cost), half_step(decimals_of(cost)) if margin is None else margin)
