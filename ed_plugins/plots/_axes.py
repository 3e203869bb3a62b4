"""What the plots share: their axes, colours, legend, and names that stay text."""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

SMALLEST_GAP = 1e-9
"""Smaller gaps are rounding and feasibility tolerance; a logarithmic axis draws them here."""
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
MOST_LEGEND_ROWS = 16
_LONG_LABEL = 36


def literal(name: object) -> str:
    """Return a name in a form that matplotlib does not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(name)).replace("$", r"\$")


def folded(label: str) -> str:
    """Return a `literal` label for a place outside the axes, where a long one has its marks on a second line."""
    text = literal(label)
    return re.sub(r" (?=[\[(])", "\n", text, count=1) if len(text) > _LONG_LABEL else text


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Label `ax`, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7.5, 4.5), layout="constrained")
    ax.set(title=literal(title), xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.grid(alpha=0.25)
    return ax


def line_style(index: int) -> dict[str, Any]:
    """Return a colour, and after ten of them a dash pattern, for the series with this index."""
    return {"color": colormaps["tab10"](index % 10), "linestyle": ("-", "-.", ":")[index // 10 % 3]}


def add_legend(ax: Axes, entries: Sequence[tuple[Artist, str]], *, beside: bool = False, title: str = "") -> None:
    """Add a legend of the given entries, including those whose label starts with an underscore."""
    if not entries and not title:
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False} if beside else {}
    place |= {"title": title, "title_fontsize": "small"} if title else {}
    columns = 1 + max(len(entries) - 1, 0) // MOST_LEGEND_ROWS
    legend = ax.legend(
        [artist for artist, _ in entries], [" "] * len(entries), fontsize="small", ncols=columns, **place
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(folded(label) if beside else literal(label))


def say_empty(ax: Axes, reason: str) -> None:
    """Write in the middle of the axes why nothing is drawn."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color="dimgray")


def label_decades(axis: Axis) -> None:
    """Drop a logarithmic axis's minor ticks, which crowd it and are slow to draw; label 1, 2 and 5 if it is short."""
    axis.set_minor_locator(NullLocator())
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))


def thousands() -> FuncFormatter:
    """Return a formatter that writes ticks in full, with separators and no offset."""
    return FuncFormatter(lambda value, _: f"{value:,.12g}")
