"""Plots of a study of cost against emission: the fronts that its runs found, and how their indicators spread."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ed_plugins._errors import InputError
from ed_plugins.plots._axes import add_legend, label_decades, line_style, say_empty, thousands
from ed_plugins.plots._front import plot_front
from ed_plugins.plots._study import draw_boxes, one_system, runs_label, set_study_title, study_axes
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.results import (
    Results,
    check_note,
    enclosure_of,
    indicators_of,
    is_refuted,
    members,
    score_of,
    titled,
)

_INDICATORS = {"hypervolume": "share of the hypervolume", "igd_plus": "IGD+", "epsilon": "additive epsilon"}
_MARKERS = "os^Dv"


def _require_fronts(study: Results) -> None:
    if not study.has_fronts:
        raise InputError("study: minimised the cost alone, so it has no fronts")


def _axis_labels(subject: Subject) -> tuple[str, str]:
    if isinstance(subject, ProblemRecord):
        return "second objective", "first objective"
    return f"emission ({subject.emission_unit})" if subject.emission_unit else "emission", "cost"


def plot_study_fronts(study: Results, system: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the front of each algorithm's median run, by hypervolume, against the certified enclosure.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label, which a study of one system does not need. A parent stands for its first instance.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    _require_fronts(study)
    label = members(study, one_system(study, system))[0]
    front, subject = study.fronts.get(label), study.systems[label]
    title = f"{label}: median runs{'' if front else '; no front is certified'}"
    if front is not None:
        ax = plot_front(front, ax=ax)
        set_study_title(ax, study, title)
    else:
        ax = study_axes(ax, study, title, *_axis_labels(subject))
        ax.xaxis.set_major_formatter(thousands())
        ax.yaxis.set_major_formatter(thousands())
    legend = ax.get_legend()
    entries = [] if legend is None else [(h, t.get_text()) for h, t in zip(ax.lines, legend.get_texts(), strict=True)]
    for line in ax.lines:
        line.set(color="black", linewidth=1.0, zorder=3)
    for patch in ax.patches:
        patch.set_color("black")
    for index, algorithm in enumerate(study.algorithms):
        if runs := sorted(study.select(label, algorithm), key=lambda run: score_of(study, run)):
            cost, emission = runs[len(runs) // 2].F.T
            style = {"color": line_style(index)["color"], "markerfacecolor": "none", "markersize": 4}
            (marks,) = ax.plot(emission, cost, _MARKERS[index % len(_MARKERS)], **style)
            entries.append((marks, runs_label(study, runs)))
    add_legend(ax, entries, title=check_note(study, label) if is_refuted(study, label) else "")
    return ax


def plot_indicator_distribution(
    study: Results, system: str | None = None, *, indicator: str = "hypervolume", ax: Axes | None = None
) -> Axes:
    """Plot an indicator of every feasible run's front, with a box of quartiles for each algorithm.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label or a parent's, which a study of one system does not need.
    indicator
        ``"hypervolume"``, ``"igd_plus"`` or ``"epsilon"``.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    _require_fronts(study)
    if indicator not in _INDICATORS:
        raise InputError(f"indicator: must be one of {', '.join(_INDICATORS)}, not {indicator!r}")
    system = one_system(study, system)
    enclosures = filter(None, (enclosure_of(study, label) for label in members(study, system)))
    origin = " or ".join(dict.fromkeys(enclosure.name for enclosure in enclosures)) or "best front found"
    ax = study_axes(
        ax, study, f"{titled(study, system)}: after {study.budget}", f"{_INDICATORS[indicator]}, from the {origin}", ""
    )
    values = draw_boxes(ax, study, system, lambda run: getattr(indicators_of(study, run), indicator))
    if not values:
        say_empty(ax, "no feasible run")
    elif indicator == "hypervolume":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    elif np.min(values) > 0:
        ax.set_xscale("log")
        label_decades(ax.xaxis)
    return ax
