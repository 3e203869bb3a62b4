"""Results in a notebook: small HTML tables in which every name stays text, and data frames."""

from collections.abc import Callable, Mapping, Sequence
from html import escape
from math import inf
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import shortened

Columns = dict[str, list[Any]]
FrameMaker = Callable[[Columns], Any]
_ENDS = 6
"""A long or wide table shows this many rows or columns at each end."""
_LONGEST_TEXT = 300
_LEFT_OUT = "\u2026"


def card(title: str, facts: Mapping[str, object], *tables: str) -> str:
    """Return a title, a line for each fact that is not blank, and tables from `html_table`."""
    left = ' style="text-align: left"'
    lines = "".join(
        f"<tr><th{left}>{_text(label)}</th><td{left}>{_text(value)}</td></tr>"
        for label, value in facts.items()
        if value not in (None, "")
    )
    parts = [f"<strong>{_text(title)}</strong>", f"<table>{lines}</table>" if lines else "", *tables]
    # The classes keep MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def html_table(columns: Mapping[str, Sequence[Any]], *, whole: bool = False) -> str:
    """Return a table of columns. Unless it is wanted `whole`, a large one loses its middle, and gives its size."""
    names, length = list(columns), max(map(len, columns.values()), default=0)
    if not length:
        return ""
    across = [None if k is None else names[k] for k in _shown(len(names), whole)]
    down = _shown(length, whole)
    header = "".join(f"<th>{_LEFT_OUT if name is None else _text(name)}</th>" for name in across)
    body = ""
    for row in down:
        cells = (_LEFT_OUT if row is None or name is None else _text(columns[name][row]) for name in across)
        body += f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    size = f"<small>{length:,} rows, {len(names):,} columns</small>" if None in across or None in down else ""
    return f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{size}"


def _shown(count: int, whole: bool) -> list[int | None]:
    """Return the positions to show, with None for those that are left out."""
    if whole or count <= 2 * _ENDS + 3:
        return list(range(count))
    return [*range(_ENDS), None, *range(count - _ENDS, count)]


def _text(value: object) -> str:
    text = "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
    return escape("".join(c if c.isprintable() else " " for c in shortened(text, _LONGEST_TEXT)))


def cost_text(cost: float | None) -> str:
    """Return a cost as results print it, or nothing if there is none."""
    return "" if cost is None or abs(cost) == inf else f"{cost:,.4f}"


def gap_text(gap: float | None) -> str:
    """Return a relative gap as results print it, or nothing if there is none."""
    return "" if gap is None or abs(gap) == inf else f"{gap:.2e}"


def bound_text(bound: float, checked: bool, why_unchecked: str) -> str:
    """Return a lower bound, and whether it is checked."""
    check = "checked" if checked else ": ".join(filter(None, ("not checked", why_unchecked)))
    if bound == -inf:
        return "not known"
    return f"{cost_text(bound) or 'the system is infeasible'} ({check})"


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Return rows as columns, with None where a row lacks one."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def frame_of(columns: Columns, maker: FrameMaker | None) -> Any:
    """Return what `maker` makes of the columns, by default a pandas data frame."""
    if maker is None:
        try:
            from pandas import DataFrame
        except ImportError:
            raise InputError(
                "to_frame: pandas is not installed; install it, or pass polars.DataFrame, or dict for plain columns"
            ) from None
        return DataFrame(columns)
    if not callable(maker):
        raise InputError(f"maker: must be a class such as polars.DataFrame or dict, not {maker!r}")
    return maker(columns)
