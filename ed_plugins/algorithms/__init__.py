"""pymoo algorithms from the dispatch literature, and ways to watch any algorithm against a proven bound."""

from typing import TYPE_CHECKING

from ed_plugins._lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from ed_plugins.algorithms._bbpso import BBPSO, BareBonesPSO
    from ed_plugins.algorithms._blpso import BLPSO, CLPSO, SLPSO
    from ed_plugins.algorithms._cmfa import CMFA, FA
    from ed_plugins.algorithms._exchange import ExchangeSearch
    from ed_plugins.algorithms._iabc import ABC, GABC, IABC, MABC
    from ed_plugins.algorithms._inpso import INPSO, InertiaPSO
    from ed_plugins.algorithms._support.monitors import ConvergenceTrace, GapOutput, GapTermination

__all__ = [
    "ABC",
    "BBPSO",
    "BLPSO",
    "CLPSO",
    "CMFA",
    "FA",
    "GABC",
    "IABC",
    "INPSO",
    "MABC",
    "SLPSO",
    "BareBonesPSO",
    "ConvergenceTrace",
    "ExchangeSearch",
    "GapOutput",
    "GapTermination",
    "InertiaPSO",
]

__getattr__ = _lazy_exports(
    __name__,
    {
        "._bbpso": ["BBPSO", "BareBonesPSO"],
        "._blpso": ["BLPSO", "CLPSO", "SLPSO"],
        "._cmfa": ["CMFA", "FA"],
        "._exchange": ["ExchangeSearch"],
        "._iabc": ["ABC", "GABC", "IABC", "MABC"],
        "._inpso": ["INPSO", "InertiaPSO"],
        "._support.monitors": ["ConvergenceTrace", "GapOutput", "GapTermination"],
        "._support.rivals": ["jso", "lshade"],  # users give their names; a study records these paths
    },
)


def __dir__() -> list[str]:
    return __all__
