"""Algorithms by name. Nothing heavy is imported until one is made."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ed_plugins._errors import DispatchError, InputError, suggestion

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

_ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "iabc": ("_iabc:IABC", {}),
    "iabc-repair": ("_iabc:IABC", {"moves": "single", "balances": "repair"}),
    "abc": ("_iabc:ABC", {}),
    "gabc": ("_iabc:GABC", {}),
    "mabc": ("_iabc:MABC", {}),
    "blpso": ("_blpso:BLPSO", {}),
    "clpso": ("_blpso:CLPSO", {}),
    "slpso": ("_blpso:SLPSO", {}),
    "cmfa": ("_cmfa:CMFA", {}),
    "fa": ("_cmfa:FA", {}),
    "bbpso": ("_bbpso:BBPSO", {}),
    "bare-bones": ("_bbpso:BareBonesPSO", {}),
    "bbexp": ("_bbpso:BareBonesPSO", {"keep_best": 0.5}),
    "inpso": ("_inpso:INPSO", {}),
    "inpso-no-ds": ("_inpso:INPSO", {"direct_search": False}),
    "cnpso": ("_inpso:INPSO", {"judgment": False, "direct_search": False}),
    "pso-iw": ("_inpso:InertiaPSO", {}),
    "pso-basic": ("_inpso:InertiaPSO", {"w_max": 1.0, "w_min": 1.0}),
    "exchange": ("_exchange:ExchangeSearch", {}),
    "ga": ("_support.stock:GA", {}),
    "de": ("_support.stock:DE", {}),
    "pso": ("_support.stock:PSO", {}),
    "cmaes": ("_support.stock:CMAES", {}),
}
"""For each name, its class within this package and the parameters that the name fixes."""
RIVALS = ("lshade", "jso")
"""The names of plain functions, which `compare` and `solve` take and `make_algorithm` cannot return."""


def algorithm_names() -> tuple[str, ...]:
    """Return the names that `make_algorithm` knows."""
    return tuple(_ALGORITHMS)


def make_algorithm(name: str, /, **parameters: Any) -> "Algorithm":
    """Return a new algorithm, given a name from `algorithm_names` or ``package.module:Class``."""
    if ":" in name:
        return _construct(name, _imported(name), parameters)
    if name.lower() in RIVALS:
        raise InputError(f"algorithm: {name} is not a pymoo Algorithm; give its name to compare or solve")
    if name.lower() not in _ALGORITHMS:
        known = (*_ALGORITHMS, *RIVALS)
        hint = suggestion(name, known) or f"; use package.module:Class or one of {', '.join(known)}"
        raise InputError(f"algorithm: {name!r} is not known{hint}")
    path, preset = _ALGORITHMS[name.lower()]
    factory = _imported(f"ed_plugins.algorithms.{path}")
    if path.startswith("_support.stock:"):
        _check_stock_parameters(name, factory, parameters)
    return _construct(name, factory, preset | parameters)


def _imported(path: str) -> Any:
    module, _, attribute = path.partition(":")
    try:
        return getattr(import_module(module), attribute)
    except Exception as error:  # the module may be the user's, and fail in any way
        raise InputError(f"algorithm: cannot load {path!r}: {type(error).__name__}: {error}") from error


def _check_stock_parameters(name: str, kind: type, parameters: dict[str, Any]) -> None:
    """Refuse the keywords that pymoo would swallow."""
    from ed_plugins.algorithms._support.parameters import integer, keywords

    known = keywords(kind) + (["CR", "F", "jitter"] if name.lower() == "de" else [])
    for key in parameters:
        if key not in known:
            raise InputError(f"{key}: is not a parameter of {name}{suggestion(key, known)}")
    if "pop_size" in parameters:
        integer("pop_size", parameters["pop_size"], 4)


def _construct(name: str, factory: Any, parameters: dict[str, Any]) -> "Algorithm":
    from pymoo.core.algorithm import Algorithm

    try:
        algorithm = factory(**parameters)
    except DispatchError:
        raise
    except Exception as error:
        raise InputError(f"algorithm: cannot make {name}: {type(error).__name__}: {error}") from error
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm: {name} gives a {type(algorithm).__name__}, not a pymoo Algorithm")
    return algorithm
