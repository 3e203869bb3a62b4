"""Benchmark studies: systems by algorithms by seeds at an equal budget, stored as they run, and their report."""

from typing import TYPE_CHECKING

from ed_plugins._lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from ed_plugins.studies._compare import compare
    from ed_plugins.studies._records import Run
    from ed_plugins.studies._report import Report
    from ed_plugins.studies._store import load_study
    from ed_plugins.studies._study import Study

__all__ = ["Report", "Run", "Study", "compare", "load_study"]

__getattr__ = _lazy_exports(
    __name__,
    {
        "._compare": ["compare"],
        "._records": ["Run"],
        "._report": ["Report"],
        "._store": ["load_study"],
        "._study": ["Study"],
    },
)


def __dir__() -> list[str]:
    return __all__
