"""Plots of systems, runs, certificates and studies. Each function takes and returns matplotlib axes."""

from ed_plugins.plots._front import plot_front
from ed_plugins.plots._progress import plot_bounds, plot_convergence
from ed_plugins.plots._schedule import plot_schedule
from ed_plugins.plots._study import plot_gap_convergence, plot_gap_distribution, plot_success_rate, plot_target_share
from ed_plugins.plots._study_costs import plot_mean_convergence
from ed_plugins.plots._study_fronts import plot_indicator_distribution, plot_study_fronts
from ed_plugins.plots._system import plot_chp_regions, plot_cost_curve

__all__ = [
    "plot_bounds",
    "plot_chp_regions",
    "plot_convergence",
    "plot_cost_curve",
    "plot_front",
    "plot_gap_convergence",
    "plot_gap_distribution",
    "plot_indicator_distribution",
    "plot_mean_convergence",
    "plot_schedule",
    "plot_study_fronts",
    "plot_success_rate",
    "plot_target_share",
]
