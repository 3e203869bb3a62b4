"""Audit every shipped result and write their page: ``python -m benchmarks.published_results``."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from textwrap import fill

from benchmarks._tables import RESULTS, table
from ed_plugins import Audit, audit, load_system, published_results, stored_certificate
from ed_plugins._audit.published import PublishedResult, published_data
from ed_plugins._audit.result import describe
from ed_plugins._files import write_atomic
from ed_plugins.baselines._certificate import check_label

PAGE = RESULTS / "published-results.md"
Audited = list[tuple[PublishedResult, Audit]]

_INTRODUCTION = """\
# Published results

This page sets what the papers of the five algorithms print beside what the catalogue's data give. It is written by
`python -m benchmarks.published_results`, and `ed_plugins.published_results()` returns the printed numbers.

A verdict is about the printed numbers on these data, and not about an algorithm or its authors. A paper may have used
other data for a system of the same name, or a looser tolerance; `ed-plugins show` lists the variants that are known.
A table may have a misprint, and so may the transcription. Many columns are quoted from earlier papers. A violation of
a thousandth of a MW gets the same verdict as one of many MW, so read its size.

"Repaired" is the cost of a feasible dispatch near an infeasible one, and "moved" is the sum of the changes in MW and
MWth that lead to it. "Explained by" names the variants of the data on which a failed result holds.
[Audits](../reference/audits.md) defines the verdicts and the allowance for rounding. A gap is `(cost - bound) / cost`,
with the bound of the stored certificate."""


def _text(paragraph: str) -> str:
    return fill(paragraph, 120, break_on_hyphens=False)


def _method(result: PublishedResult) -> str:
    return result.method.replace("*", r"\*")


def _gap(found: Audit) -> str:
    return "" if found.gap is None else f"{found.gap:.1e}"


def _largest_violation(found: Audit, system: str) -> str:
    if not found.violations:
        return ""
    largest, others = max(found.violations, key=lambda violation: violation.amount), len(found.violations) - 1
    return f"`{largest.name}` {describe(largest, load_system(system))}" + (f", and {others} more" if others else "")


def _repair(found: Audit) -> tuple[str, str]:
    if found.repaired_cost is None:
        return "", ""
    return f"{found.repaired_cost:,.2f}", f"{float(f'{found.repair_distance:.2g}'):g}"


def _explanation(found: Audit) -> str:
    return ", ".join([*(f"`{name}`" for name in found.explained_by), *(c.replace("_", " ") for c in found.causes)])


def _dispatches(audited: Audited) -> str:
    header = ("Place", "Method", "Printed cost", "Cost on these data", "Gap", "Verdict", "Largest violation")
    rows = (
        (
            *(r.place, _method(r), f"{Decimal(r.cost):,}", f"{a.cost:,.4f}", _gap(a), a.verdict),
            *(_largest_violation(a, r.system), *_repair(a), _explanation(a)),
        )
        for r, a in audited
    )
    return table((*header, "Repaired", "Moved", "Explained by"), "llrrrllrrl", rows)


def _costs(audited: Audited) -> str:
    words = {"impossible": "below the bound", "unverified": "not below the bound"}
    header = ("Place", "Method", "Cost printed without a dispatch", "Gap", "On these data", "Explained by")
    rows = (
        (r.place, _method(r), f"{Decimal(r.cost):,}", _gap(a), words[a.verdict], _explanation(a)) for r, a in audited
    )
    return table(header, "llrrll", rows)


def _system(name: str, audited: Audited) -> list[str]:
    certificate = stored_certificate(name)
    if certificate is None:
        raise SystemExit(f"{name} has no stored certificate")
    recalled = (
        "Some or all of the catalogue's data are model-recalled."
        if "model-recalled" in load_system(name).provenance
        else ""
    )
    bound = f"The lower bound is {certificate.lower_bound:,.4f} $/h ({check_label(certificate)})."
    parts = [f"### {name}", _text(f"{bound} {recalled}")]
    if printed := [(result, found) for result, found in audited if result.dispatch]:
        parts.append(_dispatches(printed))
    if alone := [(result, found) for result, found in audited if not result.dispatch]:
        parts.append(_costs(alone))
    for note in dict.fromkeys(result.note for result, _ in audited if result.note):
        parts.append(_text(" and ".join(_method(result) for result, _ in audited if result.note == note) + f": {note}"))
    return parts


def _summary(papers: Iterable[str], audited: Audited) -> str:
    verdicts = ("confirmed", "misreported", "infeasible", "unverified", "impossible")
    counts = Counter((result.paper, found.verdict.value) for result, found in audited)
    header = ("Paper", "Confirmed", "Misreported", "Infeasible", "Cost alone, not below the bound", "Cost alone, below")
    return table(header, "lrrrrr", ((paper, *(str(counts[paper, v]) for v in verdicts)) for paper in papers))


def page() -> str:
    """Return the text of the page."""
    data = published_data()
    audited = [(result, audit(result.system, result.dispatch, result.cost)) for result in published_results()]
    parts = [_INTRODUCTION, _text(data["provenance"]), _summary(data["papers"], audited)]
    for paper, authors in data["papers"].items():
        own = [(result, found) for result, found in audited if result.paper == paper]
        parts.append(f"## {paper}: {authors}")
        for name in dict.fromkeys(result.system for result, _ in own):
            parts += _system(name, [(result, found) for result, found in own if result.system == name])
        if not own:
            parts.append("The text available has no dispatch and no cost, so there is nothing to audit.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    write_atomic(PAGE, page())
