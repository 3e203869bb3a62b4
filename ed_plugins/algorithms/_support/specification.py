"""An algorithm in one line of text: ``NAME``, ``NAME(parameter=value, ...)`` or ``LABEL=NAME(...)``."""

import ast
import inspect
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ed_plugins._errors import InputError, suggestion
from ed_plugins.algorithms._support.registry import RIVALS, _imported, algorithm_names, make_algorithm

if TYPE_CHECKING:
    from ed_plugins.algorithms._support.run import Optimiser

_SPECIFICATION = re.compile(r"\s*(?:(?P<label>[^=(]+?)\s*=)?\s*(?P<name>[^=(),\s]+)\s*(?P<call>\(.*\))?\s*", re.DOTALL)
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_FOR_FRONTS = ("nsga2", "nsga3", "moead", "sms-emoa")


class Named(NamedTuple):
    """A new optimiser with its label, and whether its name asks for both cost and emission."""

    label: str
    optimiser: "Optimiser"
    needs_emission: bool = False


def _parameters(call: str, text: str) -> dict[str, Any]:
    """Read ``(key=value, ...)``, whose values are Python literals or bare words. Nothing is executed."""
    try:
        tree = ast.parse(f"f{call}", mode="eval").body
        if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name)) or tree.args:
            raise ValueError
        values = {
            word.arg: _WORDS.get(word.value.id, word.value.id)
            if isinstance(word.value, ast.Name)
            else ast.literal_eval(word.value)
            for word in tree.keywords
            if word.arg is not None
        }
        if len(values) != len(tree.keywords):
            raise ValueError
    except (SyntaxError, TypeError, ValueError, RecursionError):
        raise InputError(f"algorithm {text!r}: give each parameter once, as name=value with a plain value") from None
    return values


def algorithm_from_text(text: str) -> Named:
    """Return a new optimiser. Its label is by default the name with its parameters in order."""
    match = _SPECIFICATION.fullmatch(text)
    if match is None:
        raise InputError(f"algorithm {text!r}: expected NAME, NAME(parameter=value, ...) or LABEL=NAME(...)")
    name, parameters = match["name"], _parameters(match["call"] or "()", text)
    listed = ", ".join(f"{key}={value!r}" for key, value in sorted(parameters.items()))
    label = match["label"] or name + (f"({listed})" if listed else "")
    if ":" in name:
        return Named(label, _users(name, parameters))
    if name.lower() in RIVALS:
        from ed_plugins.algorithms._support.rivals import rival

        return Named(label, rival(name.lower(), parameters))
    if name.lower() in _FOR_FRONTS:
        maker = f"ed_plugins.algorithms._support.stock_fronts:{name.lower().replace('-', '_')}"
        known = inspect.signature(_imported(maker)).parameters
        for key in parameters.keys() - known.keys():
            raise InputError(f"{key}: is not a parameter of {name}{suggestion(key, known)}")
        return Named(label, make_algorithm(maker, **parameters), needs_emission=True)
    names = (*algorithm_names(), *RIVALS, *_FOR_FRONTS)
    if name.lower() not in names and (hint := suggestion(name, names)):
        raise InputError(f"algorithm: {name!r} is not known{hint}")
    return Named(label, make_algorithm(name, **parameters))


def _users(path: str, parameters: dict[str, Any]) -> "Optimiser":
    from ed_plugins.algorithms._support.objective import PlainFunction, is_plain_function

    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # an installed command does not look in the current folder by itself
    if is_plain_function(found := _imported(path), parameters):
        return PlainFunction(path, found, parameters)
    return make_algorithm(path, **parameters)
