"""Which constraint handling an optimiser runs under."""

import ast
import inspect
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ed_plugins._errors import InputError
from ed_plugins.algorithms._support.base import ArrayAlgorithm
from ed_plugins.algorithms._support.registry import _imported
from ed_plugins.algorithms._support.specification import _SPECIFICATION, Named, _parameters, algorithm_from_text
from ed_plugins.problems._landscape import HANDLINGS, OWN, PROJECT, checked_handling

if TYPE_CHECKING:
    from ed_plugins.algorithms._support.run import Optimiser


def handling_for(
    label: str, optimiser: "Optimiser", asked: object = None, for_all: str | None = None, default: str = PROJECT
) -> str:
    """Return the handling `asked` for this optimiser, or else the one asked `for_all`.

    If neither was, this library's algorithms keep their own and the others get the `default`. One of ours that is a
    white box always keeps its own, since it moves from one feasible dispatch to the next.
    """
    has_own = isinstance(optimiser, ArrayAlgorithm)
    has_only_own = has_own and not optimiser.black_box
    if asked is None:
        return OWN if has_only_own else for_all or (OWN if has_own else default)
    try:
        handling = checked_handling(asked, (*HANDLINGS, OWN) if has_own else HANDLINGS)
    except InputError as error:
        raise InputError(f"algorithm {label}: {error}") from None
    if has_only_own and handling != OWN:
        raise InputError(f"algorithm {label}: handling: a white box meets the constraints itself, and takes no other")
    return handling


def with_handling_from_text(text: str) -> tuple[Named, object]:
    """Return a new optimiser, and the ``handling=`` among its parameters or None.

    A user's class or function that has a parameter of that name gets it, like any other.
    """
    match = _SPECIFICATION.fullmatch(text)
    parameters = _parameters(match["call"], text) if match and match["call"] else {}
    if match is None or "handling" not in parameters or _takes_handling(match["name"]):
        return algorithm_from_text(text), None
    words = (node for node in ast.walk(ast.parse(f"f{match['call']}")) if isinstance(node, ast.keyword))
    others = ", ".join(ast.unparse(word) for word in words if word.arg != "handling")
    listed = ", ".join(f"{key}={value!r}" for key, value in sorted(parameters.items()))
    named = algorithm_from_text(f"{match['name']}({others})")
    return named._replace(label=match["label"] or f"{match['name']}({listed})"), parameters["handling"]


def _takes_handling(name: str) -> bool:
    if ":" not in name:
        return False
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return "handling" in inspect.signature(_imported(name)).parameters
    except (TypeError, ValueError):
        return False
