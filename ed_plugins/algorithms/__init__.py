"""pymoo algorithms from the dispatch literature, and ways to watch any algorithm against a proven bound."""

from typing import TYPE_CHECKING

from ed_plugins._lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from ed_plugins.algorithms._inpso import INPSO, InertiaPSO
    from ed_plugins.algorithms._monitors import ConvergenceTrace, GapOutput, GapTermination

__all__ = [
    "INPSO",
    "ConvergenceTrace",
    "GapOutput",
    "GapTermination",
    "InertiaPSO",
]

__getattr__ = _lazy_exports(
    __name__,
    {
        "._inpso": ["INPSO", "InertiaPSO"],
        "._monitors": ["ConvergenceTrace", "GapOutput", "GapTermination"],
    },
)


def __dir__() -> list[str]:
    return __all__
