"""How this library's own classes and functions enter a fingerprint, which must outlast changes to their private parts.

Release 0.1 described them by module and by every attribute, the empty state of a run included. Its data file records
those, and is never edited. What it lists is still described in that way, wherever it has moved. What came later is
described by its public name, and a later attribute only where it differs from its default.

INPSO's swarms have other defaults than in that release, so their `search_from` always counts, except in `as_released`.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pymoo.core.algorithm import Algorithm

from ed_plugins._errors import InputError
from ed_plugins._files import read_json
from ed_plugins._system.catalogue import catalogue_system
from ed_plugins._system.dispatch import PARTS, Dispatch
from ed_plugins._system.record import Record
from ed_plugins.algorithms._inpso import _Swarm
from ed_plugins.algorithms._support.parameters import keywords
from ed_plugins.algorithms._support.tuning import plain_vars
from ed_plugins.studies._records.run import with_public_names

NOT_PARAMETERS = {"seed", "verbose", "output", "display", "termination", "save_history", "random_state"}
"""An algorithm's attributes that a study sets itself, or that cannot change a result."""

_RELEASED = read_json(Path(__file__).parent / "data" / "release-0.1.json")
_MODULES = {name: module for module, names in _RELEASED["modules"].items() for name in names}


def is_ours(named: Any) -> bool:
    """Whether a class or function belongs to this library."""
    return str(named.__module__).startswith("ed_plugins.")


def full_name(named: Any) -> str:
    """Return the module and qualified name of a class or function. A spawned process has another name for a script."""
    return f"{'__main__' if named.__module__ == '__mp_main__' else named.__module__}.{named.__qualname__}"


def lasting_name(named: Any) -> str:
    """Return a name for a class or function that does not change when one of ours moves."""
    if not is_ours(named):
        return full_name(named)
    module = _MODULES.get(named.__qualname__.partition(".")[0])
    return f"{module}.{named.__qualname__}" if module else with_public_names(full_name(named))


@cache
def _defaults(kind: type) -> tuple[dict[str, Any], set[str]]:
    """Return the attributes that an object of one of our classes has by default, and the names of its parameters."""
    if issubclass(kind, Record):
        given = kind.model_fields
        return {name: field.default for name, field in given.items() if not field.is_required()}, set(given)
    if kind is Dispatch:
        return {"flows": (), "storage": (), "discharge": ()}, set(PARTS)
    if is_dataclass(kind):
        defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in fields(kind)}
        return {name: value for name, value in defaults.items() if value is not MISSING}, set(defaults)
    try:
        attributes = plain_vars(kind())
    except (TypeError, InputError):  # it needs arguments
        named = inspect.signature(kind.__init__).parameters
        return {name: one.default for name, one in named.items() if one.default is not one.empty}, set(named)
    if not issubclass(kind, Algorithm):
        return attributes, set(keywords(kind))
    return {k: v for k, v in attributes.items() if k not in NOT_PARAMETERS}, set(keywords(kind, Algorithm))


def lasting_attributes(kind: type, described: dict[str, Any], describe: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the described attributes of an object, with those that it has from our classes in their lasting form."""
    ours = next(filter(is_ours, kind.__mro__), None)
    if ours is None:
        return described
    defaults, parameters = _defaults(ours)
    blank, released = describe(defaults), _RELEASED["attributes"].get(ours.__qualname__, {})

    def counts(name: str) -> bool:
        if name == "search_from" and issubclass(ours, _Swarm):
            return not described["_is_as_released"]
        if name not in blank or (name in parameters and name in released):
            return True
        return described[name] != blank[name] and (name in released or not name.startswith("_"))

    return released | {name: described[name] for name in described if counts(name)}


@contextmanager
def as_released(parts: Iterable[object]) -> Iterator[None]:
    """Give the swarms among an algorithm's parts the release's defaults for a while."""
    swarms = [(part, dict(vars(part))) for part in parts if isinstance(part, _Swarm)]
    try:
        for swarm, _ in swarms:
            for name, value in swarm._as_released().items():
                setattr(swarm, name, value)
        yield
    finally:
        for swarm, attributes in swarms:
            swarm.__dict__.update(attributes)


def lasting_record(kind: type, state: dict[str, Any], describe: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the described state of a system or a unit in its lasting form.

    One gets into a fingerprint whenever a script has a global such as ``problem`` that its algorithm also names.
    """
    kept = lasting_attributes(kind, state["__dict__"], describe)
    for name, released in _RELEASED["provenance"].items() if kept.get("provenance") else ():
        if kept["provenance"].endswith(reworded := catalogue_system(name).provenance):
            kept["provenance"] = kept["provenance"].removesuffix(reworded) + released
            break
    given = [name for name in state["__pydantic_fields_set__"] if name in kept]
    return state | {"__dict__": kept, "__pydantic_fields_set__": given}
