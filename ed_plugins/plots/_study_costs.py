"""The convergence plot of a paper: the mean best cost, in money, against the budget spent."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ed_plugins.plots._axes import BOUND_STYLE, add_legend, line_style, say_empty, thousands
from ed_plugins.plots._study import CROWD, one_system, runs_label, study_axes
from ed_plugins.studies._records.convergence import convergence
from ed_plugins.studies._records.labels import cost_unit
from ed_plugins.studies._records.results import Results, check_note, members, reference_of

_PARTIAL: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.45}
"""The style of a mean that leaves out the runs with no feasible dispatch yet."""


def plot_mean_convergence(study: Results, system: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each algorithm's mean best cost, in $/h or for a horizon in $, against the budget spent.

    A line is full from where every run has a feasible dispatch. Until then it is faint, and is the mean of the runs
    that have one, which flatters the algorithm and may rise. ``report.to_csv("convergence")`` has the numbers.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    system
        Its label, which a study of one system does not need. A parent stands for its first instance.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    label = members(study, one_system(study, system))[0]
    ylabel = f"mean best cost ({cost_unit(study, label)})"
    ax = study_axes(ax, study, f"{label}: mean convergence", study.budget.unit, ylabel)
    curves = convergence(study, label)
    entries: list[tuple[Artist, str]] = []
    has_partial = False
    for index, algorithm in enumerate(study.algorithms):
        if curve := curves.get(algorithm):
            (line,) = ax.step(curve.spent, curve.mean, where="post", **line_style(index))
            entries.append((line, runs_label(study, study.select(label, algorithm))))
            if ((curve.feasible > 0) & (curve.feasible < curve.runs)).any():
                ax.step(curve.spent, curve.mean_of_feasible, where="post", **line_style(index), **_PARTIAL)
                has_partial = True
    if has_partial:
        entries.append((Line2D([], [], color="black", **_PARTIAL), "faint: feasible runs only"))
    reference = reference_of(study, label)
    if not any(np.any(curve.feasible) for curve in curves.values()):
        say_empty(ax, "no feasible run")
    elif reference.is_bound:
        entries.append((ax.axhline(reference.cost, **BOUND_STYLE), f"lower bound: {reference.cost:,.2f}"))
        ax.autoscale_view()
    ax.set_xlim(0, max((curve.spent[-1] for curve in curves.values()), default=study.budget.amount))
    ax.xaxis.set_major_formatter(thousands())
    ax.yaxis.set_major_formatter(thousands())
    add_legend(ax, entries, beside=len(entries) > CROWD, title=check_note(study, label))
    return ax
