"""A study as users hold it: its records, with the way to their report."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ed_plugins._display import FrameMaker, frame_of
from ed_plugins._errors import InputError, InputWarning
from ed_plugins._files import PathLike
from ed_plugins.studies._records.bounds import Bound, Bounds, matching_bounds, shipped_bounds
from ed_plugins.studies._records.results import DEFAULT_TARGET, Results
from ed_plugins.studies._records.store import INDEX, Store

if TYPE_CHECKING:
    from ed_plugins.studies._reporting.report import Report


class Study(Results):
    """The runs of some algorithms on some systems at one budget, as `compare` and `load_study` return them.

    Attributes
    ----------
    systems, algorithms
        Each by its label. A pymoo problem's record has `kind`, `n_var`, `n_constr` and any `system`.
        An algorithm's record has `kind`, `parameters`, `black_box` and the `handling` it ran under.
    handling
        The study's constraint handling: "project", "slack", "penalty" or "repair". An algorithm's may differ.
    budget
        What each run could spend, in `evals` or `seconds`.
    runs
        Every `Run`, by system, algorithm and seed.
    objectives
        ``("cost",)`` or ``("cost", "emission")``.
    certificates, fronts
        The best certificate known, and with two objectives the best `Front`, by the label of each system that has one.
    parents
        The label of each instance's parent, by the instance's label.
    refuted
        The bounds that a feasible dispatch shows to be wrong, which are not used. Each has `system`, `lower_bound`,
        and the dispatch's `cost`, `emission` and `found_by`.
    """

    def _repr_html_(self) -> str:
        from ed_plugins.studies._reporting.runs import study_html

        return study_html(self, DEFAULT_TARGET)

    def to_frame(self, maker: FrameMaker | None = None) -> Any:
        """Return a data frame with a row for each run: its labels, seed, status, cost, gap, and what it spent.

        Parameters
        ----------
        maker
            What to make of a dictionary of columns: ``pandas.DataFrame`` by default, ``polars.DataFrame`` or ``dict``.
        """
        from ed_plugins.studies._reporting.runs import run_columns

        return frame_of(run_columns(self), maker)

    def report(self, target: float = DEFAULT_TARGET, against: str | None = None) -> "Report":
        """Return the statistics and tests. A run succeeds when its relative gap is at most `target`.

        Wins, ties and losses are counted against the algorithm labelled `against`, by default the first.
        """
        from ed_plugins.studies._reporting.report import Report

        return Report(self, target, against)


def study_of(
    store: Store, systems: Collection[str], entrants: Collection[str], seeds: Sequence[int], given: Sequence[Bound] = ()
) -> Study:
    """Return the part of a folder with these keys and seeds, with every bound known set against its dispatches."""
    results = store.results(systems, entrants, seeds, given)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the store has just named any damaged file
        rivals = [*shipped_bounds(results.systems.values(), results.objectives), *store.bounds(), *given]
    return Study(**{field.name: getattr(results, field.name) for field in fields(results)}, rivals=rivals)


def warn_of_refuted(study: Study) -> None:
    """Warn the caller's caller of each bound that is wrong."""
    for refutation in study.refuted:
        warnings.warn(f"{refutation} It is not used.", RuntimeWarning, stacklevel=3)


def load_study(folder: PathLike, certificates: Bounds = ()) -> Study:
    """Return everything stored in a study's folder, without running anything. The study may still be running.

    Parameters
    ----------
    folder
        What `compare` was given as `out`.
    certificates
        Further `Certificate` or `Front` objects or files, whose bounds are used where they are the best known.
    """
    if not (Path(folder) / INDEX).is_file():
        raise InputError(f"{folder}: not a study's folder: it has no {INDEX}")
    store = Store.read_index(Path(folder), {})
    store.read_runs()
    given = matching_bounds(certificates, store.systems.values(), store.objectives)
    seeds = sorted({seed for _, _, seed in store.runs})
    study = study_of(store, store.systems, store.entrants, seeds, given)
    warn_of_refuted(study)
    return study
