"""Bounds for the systems of a study that have none."""

import warnings
from collections.abc import Callable, Iterator
from operator import attrgetter

from ed_plugins import baselines
from ed_plugins._errors import DispatchError
from ed_plugins._system.system import System
from ed_plugins.baselines import Status
from ed_plugins.studies._records.bounds import Bound
from ed_plugins.studies._records.results import Results, unbounded


def _bound(study: Results, label: str, system: System, seconds: float) -> Bound:
    if study.has_fronts:
        return baselines.certify_front(system, time_limit=seconds)
    best = min((run for run in study.select(label) if run.cost is not None), key=attrgetter("cost"), default=None)
    return baselines.certify(system, time_limit=seconds, start=best.dispatch if best else None)


def certify_each(study: Results, seconds: float, say: Callable[[str], object]) -> Iterator[Bound]:
    """Yield a certificate or a front for each system that has none. A failure or Ctrl-C costs bounds, and no runs."""
    labels = {study.systems[label].content_hash: label for label in unbounded(study)}.values()
    for number, label in enumerate(labels, 1):
        if not isinstance(system := study.systems[label], System):
            say(f"{label}: a pymoo problem cannot be certified; it has a bound only if you give one")
            continue
        say(f"certifying {label} ({number} of {len(labels)}), for at most {seconds:g} s")
        try:
            bound = _bound(study, label, system, seconds)
        except DispatchError as error:
            warnings.warn(f"{label}: has no bound: {error}", RuntimeWarning, stacklevel=3)
            continue
        except KeyboardInterrupt:
            bound = None
        if bound is None or bound.status is Status.INTERRUPTED:  # not kept: a resumed study gives it its whole time
            warnings.warn(f"interrupted: {label} and those after it have no bound", RuntimeWarning, stacklevel=3)
            return
        yield bound
