"""Plots of one search over time: a run's best cost, and a certificate's two bounds."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ed_plugins._errors import InputError
from ed_plugins.baselines._certificate import Certificate, Progress, relative_gap
from ed_plugins.plots._axes import BOUND_STYLE, SMALLEST_GAP, add_legend, line_style, prepared, say_empty, thousands


class TraceLike(Protocol):
    """The improvements of a run's best feasible cost."""

    @property
    def n_eval(self) -> Sequence[int]: ...

    @property
    def cost(self) -> Sequence[float]: ...


def _check(certificate: Certificate) -> str:
    return "checked" if certificate.checked else "not checked"


def plot_convergence(
    traces: TraceLike | Mapping[str, TraceLike],
    certificate: Certificate | None = None,
    *,
    evals: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the best feasible cost of single runs against evaluations.

    Parameters
    ----------
    traces
        A `ConvergenceTrace` or the `trace` of a study's run, or several of them by label.
    certificate
        Its lower bound is drawn as a dashed line.
    evals
        The budget, to which every line is continued. By default they end at the last improvement of any run.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    labelled = traces if isinstance(traces, Mapping) else {"best feasible cost": traces}
    if not labelled or not all(hasattr(trace, "n_eval") and hasattr(trace, "cost") for trace in labelled.values()):
        raise InputError("traces: expected a ConvergenceTrace, or a dictionary of them by label")
    ax = prepared(ax, certificate.system_name if certificate else "", "evaluations", "best feasible cost")
    end = max([evals or 0, *(trace.n_eval[-1] for trace in labelled.values() if len(trace.n_eval))])
    entries: list[tuple[Artist, str]] = []
    for index, (label, trace) in enumerate(labelled.items()):
        if len(trace.cost):
            (line,) = ax.step([*trace.n_eval, end], [*trace.cost, trace.cost[-1]], where="post", **line_style(index))
            entries.append((line, f"{label}: {trace.cost[-1]:,.2f}"))
        else:
            entries.append((ax.plot([], [], **line_style(index))[0], f"{label}: nothing feasible"))
    if certificate is not None and isfinite(certificate.lower_bound):
        bound = ax.axhline(certificate.lower_bound, **BOUND_STYLE)
        entries.append((bound, f"lower bound: {certificate.lower_bound:,.2f} ({_check(certificate)})"))
        ax.autoscale_view()
    ax.xaxis.set_major_formatter(thousands())
    ax.yaxis.set_major_formatter(thousands())
    add_legend(ax, entries)
    return ax


def plot_bounds(certificate: Certificate, *, relative: bool = False, ax: Axes | None = None) -> Axes:
    """Plot a certificate's lower bound and best cost as they closed.

    Parameters
    ----------
    certificate
        What `certify` or `stored_certificate` returned.
    relative
        Draw the relative gap between the two on a logarithmic axis, which shows the last digits closing.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    if not isinstance(certificate, Certificate):
        raise InputError(f"certificate: expected a Certificate, not {type(certificate).__name__}")
    steps = [*certificate.history, Progress(certificate.seconds, certificate.lower_bound, certificate.cost)]
    outcome = f"gap {certificate.gap:.1e}" if isfinite(certificate.gap) else certificate.status.value
    ax = prepared(ax, f"{certificate.system_name}: {outcome}", "seconds", "relative gap" if relative else "cost")
    table = np.array([(*step, max(relative_gap(step.cost, step.lower_bound), SMALLEST_GAP)) for step in steps])
    seconds, lower, upper, gap = np.where(np.isfinite(table), table, np.nan).T
    if np.isnan(gap if relative else [lower, upper]).all():
        say_empty(ax, "no finite bounds to draw")
    elif relative:
        (line,) = ax.step(seconds, gap, where="post", marker=".")
        ax.set_yscale("log")
        add_legend(ax, [(line, f"gap to the lower bound ({_check(certificate)})")])
    else:
        ax.fill_between(seconds, lower, upper, step="post", color="gray", alpha=0.15, linewidth=0)
        (above,) = ax.step(seconds, upper, where="post", marker=".", **line_style(1))
        (below,) = ax.step(seconds, lower, where="post", marker=".", **line_style(0))
        ax.yaxis.set_major_formatter(thousands())
        add_legend(ax, [(above, "best feasible cost"), (below, f"lower bound ({_check(certificate)})")])
    return ax
