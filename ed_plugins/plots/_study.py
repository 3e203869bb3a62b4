"""Plots of a study's runs: how the gap falls, where it ends, and how many runs reach their targets."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins.plots._axes import (
    BOUND_STYLE,
    SMALLEST_GAP,
    add_legend,
    folded,
    label_decades,
    line_style,
    literal,
    prepared,
    say_empty,
)
from ed_plugins.studies._records.labels import handling_note, labelled
from ed_plugins.studies._records.results import (
    DEFAULT_TARGET,
    TARGETS,
    Reference,
    Results,
    check_note,
    members,
    reference_of,
    titled,
)
from ed_plugins.studies._records.run import Run, positive_number

_GRID_POINTS = 200
CROWD = 5
"""A longer legend stands beside the axes, where it hides no line."""
_WIDEST_SPAN = 300
"""The largest ratio of the ends of a budget axis; the very first evaluations are only random sampling."""


def one_system(study: Results, system: str | None) -> str:
    """Return the label of a system or a parent, which may be left out if the study has only one."""
    if system is not None:
        members(study, system)
        return system
    if len(study.groups) != 1:
        raise InputError(f"system: name one of the study's systems: {', '.join(study.groups)}")
    return next(iter(study.groups))


def set_study_title(ax: Axes, study: Results, title: str) -> None:
    """Set a title, with a second line that names the study's handling."""
    ax.set_title(f"{literal(title)}\n{literal(handling_note(study))}", fontsize="medium")


def study_axes(ax: Axes | None, study: Results, title: str, xlabel: str, ylabel: str) -> Axes:
    """Label `ax`, or the axes of a new figure, for a plot of a study."""
    ax = prepared(ax, "", xlabel, ylabel)
    set_study_title(ax, study, title)
    return ax


def _references(study: Results, system: str | None) -> list[Reference]:
    return [reference_of(study, label) for label in members(study, system)]


def _gap_label(study: Results, system: str) -> str:
    names = {True: "gap to the lower bound", False: "excess over the best cost found"}
    return "relative " + " or ".join(dict.fromkeys(names[found.is_bound] for found in _references(study, system)))


def _gaps(study: Results, run: Run, costs: Iterable[float]) -> Floats:
    return np.maximum([*map(reference_of(study, run.system).gap_of, costs)], SMALLEST_GAP)


def runs_label(study: Results, runs: Sequence[Run]) -> str:
    """Return the label of one algorithm's runs, with the count of the feasible ones unless all are."""
    feasible = sum(run.cost is not None for run in runs)
    count = "" if feasible == len(runs) else f" ({feasible} of {len(runs)} feasible)"
    return labelled(study, runs[0].algorithm) + count


def _span(study: Results, runs: Sequence[Run]) -> tuple[float, float]:
    """Return the part of the budget to draw: from about the first feasible dispatch to the end of the last run."""
    moments = [moment for run in runs for moment in run.trace.spent(study.budget) if moment > 0]
    end = max([study.budget.amount, *moments])
    return max(min([end / 10, *moments]), end / _WIDEST_SPAN), end


def plot_gap_convergence(
    study: Results, system: str | None = None, *, band: tuple[float, float] = (0.25, 0.75), ax: Axes | None = None
) -> Axes:
    """Plot each algorithm's median gap against the budget spent, with a band between two quantiles.

    A run counts as infinitely far until it has a feasible dispatch. So a line starts when most of the runs have
    one, and a band reaches the top of the axes while its upper quantile has none.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label or a parent's, which a study of one system does not need.
    band
        The lower and upper quantile.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    if len(band) != 2 or not 0 <= band[0] <= band[1] <= 1:
        raise InputError(f"band: must be two quantiles in rising order from 0 to 1, not {band!r}")
    system = one_system(study, system)
    title = f"{titled(study, system)}: median, and {100 * band[0]:g}% to {100 * band[1]:g}% of runs"
    ax = study_axes(ax, study, title, study.budget.unit, _gap_label(study, system))
    start, end = _span(study, study.select(system))
    grid = np.geomspace(start, end, _GRID_POINTS)
    entries: list[tuple[Artist, str]] = []
    bands = []
    for index, algorithm in enumerate(study.algorithms):
        if runs := study.select(system, algorithm):
            gaps = np.sort([_gaps(study, run, run.trace.cost_at(grid, study.budget)) for run in runs], axis=0)
            low, median, high = (_quantile(gaps, share) for share in (band[0], 0.5, band[1]))
            (line,) = ax.step(grid, median, where="post", **line_style(index))
            entries.append((line, runs_label(study, runs)))
            bands.append((low, median, high, line.get_color()))
    drawn = np.array([curves[:3] for curves in bands])
    if np.isfinite(drawn).any():
        top = 1.5 * drawn[np.isfinite(drawn)].max()
        ax.set(xscale="log", yscale="log", xlim=(start, end * 1.05), ylim=(drawn.min() / 1.5, top))
        label_decades(ax.xaxis)
        label_decades(ax.yaxis)
        for low, _, high, color in bands:
            ax.fill_between(grid, low, np.minimum(high, top), step="post", color=color, alpha=0.18, linewidth=0)
    else:
        say_empty(ax, "too few feasible runs")
    add_legend(ax, entries, beside=len(entries) > CROWD, title=check_note(study, system))
    return ax


def _quantile(ordered: Floats, share: float) -> Floats:
    """Interpolate between sorted rows as `numpy.quantile` does, but give infinity where it would give NaN."""
    row, weight = divmod(share * (len(ordered) - 1), 1)
    return (1 - weight) * ordered[int(row)] + weight * ordered[int(row) + 1] if weight else ordered[int(row)]


def plot_gap_distribution(study: Results, system: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the final gap of every feasible run, with a box of quartiles for each algorithm.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label or a parent's, which a study of one system does not need.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    system = one_system(study, system)
    ax = study_axes(ax, study, f"{titled(study, system)}: after {study.budget}", _gap_label(study, system), "")
    if draw_boxes(ax, study, system, lambda run: _gaps(study, run, [run.cost])[0]):
        ax.set_xscale("log")
        label_decades(ax.xaxis)
    else:
        say_empty(ax, "no feasible run")
    return ax


def draw_boxes(ax: Axes, study: Results, system: str, value_of: Callable[[Any], float]) -> list[float]:
    """Draw a row for each algorithm, with a value of each of its feasible runs, and return all the values."""
    add_legend(ax, [], title=check_note(study, system))
    labels: list[str] = []
    drawn = []
    for index, algorithm in enumerate(study.algorithms):
        if runs := study.select(system, algorithm):
            if values := [value_of(run) for run in runs if run.cost is not None]:
                _draw_box(ax, np.array(values), len(labels), line_style(index)["color"])
            labels.append(folded(runs_label(study, runs)))
            drawn += values
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return drawn


def _draw_box(ax: Axes, values: Floats, row: int, color: object) -> None:
    ax.boxplot(
        values,
        positions=[row],
        widths=0.55,
        whis=(0, 100),
        orientation="horizontal",
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": (color, 0.2)},
        medianprops={"color": "black"},
    )
    offsets = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
    ax.plot(values, row + offsets, "o", color=color, markersize=3.5, zorder=3)


def plot_success_rate(
    study: Results, system: str | None = None, *, target: float = DEFAULT_TARGET, ax: Axes | None = None
) -> Axes:
    """Plot the share of each algorithm's runs that have reached a target, against the budget spent.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label or a parent's; by default the runs on every system are pooled.
    target
        The relative gap at which a run counts as a success.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    target = positive_number("target", target)
    return _plot_shares(ax, study, system, [target], f"within {100 * target:g}% of", "runs at target")


def plot_target_share(
    study: Results, system: str | None = None, *, targets: Iterable[float] = TARGETS, ax: Axes | None = None
) -> Axes:
    """Plot the share of (run, target) pairs that each algorithm has reached, against the budget spent.

    This is the empirical distribution of running times that COCO draws (Hansen and others, 2021). A dashed line marks
    the share that the certificates' own dispatches reach, if that is not all.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label or a parent's; by default the runs on every system are pooled.
    targets
        The relative gaps; by default 26 from 0.1 to 1e-6, five to a decade.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    if not isinstance(targets, Iterable) or not (gaps := [positive_number("targets", gap) for gap in targets]):
        raise InputError(f"targets: must be a list of at least one gap, not {targets!r}")
    known = [study.certificates.get(label) for label in members(study, system)]
    reach = float(np.mean([[found is None or found.gap <= gap for gap in gaps] for found in known]))
    claim = f"{100 * max(gaps):g}% to {100 * min(gaps):g}% from"
    return _plot_shares(ax, study, system, gaps, claim, "(run, target) pairs reached", reach)


def _plot_shares(
    ax: Axes | None,
    study: Results,
    system: str | None,
    targets: Sequence[float],
    claim: str,
    ylabel: str,
    reach: float = 1.0,
) -> Axes:
    origin = " or ".join(dict.fromkeys(reference.name for reference in _references(study, system)))
    is_one = system is not None or len(study.groups) == 1
    scope = titled(study, one_system(study, system)) if is_one else f"{len(study.systems)} systems"
    ax = study_axes(ax, study, f"{scope}: {claim} the {origin}", study.budget.unit, ylabel)
    start, end = _span(study, study.select(system))
    entries: list[tuple[Artist, str]] = []
    for index, algorithm in enumerate(study.algorithms):
        if runs := study.select(system, algorithm):
            reached = ((run, reference_of(study, run.system).first_within(run, targets)) for run in runs)
            spent = [max(run.trace.spent(study.budget)[at], start) for run, found in reached for at in found]
            moments, counts = np.unique(spent, return_counts=True)
            shares = np.cumsum([0, *counts]) / (len(runs) * len(targets))
            (line,) = ax.step([start, *moments, end], [*shares, shares[-1]], where="post", **line_style(index))
            entries.append((line, runs_label(study, runs)))
    if reach < 1:
        entries.append((ax.axhline(reach, **BOUND_STYLE), "certificates"))
    ax.set(xscale="log", xlim=(start, end * 1.05), ylim=(-0.03, 1.03))
    label_decades(ax.xaxis)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(ax, entries, beside=len(entries) > CROWD, title=check_note(study, system))
    return ax
