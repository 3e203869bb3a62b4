"""An algorithm as plain data that is the same in every process, so that a resumed study can recognise it.

Library code is described by its name. The user's own code is described by its bytecode and by the globals that
it names, so an edit to it is noticed, while comments, layout and the rest of the script are not.
"""

import dis
import hashlib
import json
import random
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from math import isfinite
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ed_plugins._system.record import Record
from ed_plugins.studies._records.run_file import digest
from ed_plugins.studies._running.library import lasting_attributes, lasting_name, lasting_record

_LONGEST_ARRAY = 32
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_UNSEEDED = {
    *("urandom", "getrandom", "Random", "SystemRandom", "randbits", "randbelow", "token_bytes", "token_hex", "uuid4"),
    *("time", "time_ns", "perf_counter", "perf_counter_ns", "monotonic", "monotonic_ns", "process_time", "now"),
}
"""The standard library's sources of entropy, and its clocks."""
_SEEDED_PACKAGES = {"ed_plugins", "pymoo", "cma", "numpy", "scipy", *sys.stdlib_module_names}


@cache
def _is_installed(file: str) -> bool:
    path = Path(file)
    return path.is_relative_to(sysconfig.get_path("stdlib")) or bool({"site-packages", "dist-packages"} & {*path.parts})


def is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or Python source outside the installed packages."""
    name = module_name or "__main__"
    if name.partition(".")[0] in ("ed_plugins", "pymoo", "numpy", "numba", "scipy"):
        return False
    if name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.endswith(".py") and not _is_installed(file)


def global_generators() -> tuple[object, ...]:
    """Return the generators behind the functions of `random` and of `numpy.random`."""
    functions: tuple[Any, ...] = random.uniform, np.random.uniform
    return tuple(function.__self__ for function in functions)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _reaches_past_seed(code: CodeType) -> bool:
    """Whether code names a clock or a source of entropy, or imports a package that may have its own."""
    return any(
        (step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM") and step.argval in _UNSEEDED)
        or (step.opname == "IMPORT_NAME" and step.argval.partition(".")[0] not in _SEEDED_PACKAGES)
        for step in dis.get_instructions(code)
    )


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # the variable is not assigned yet
            yield None


class Describer:
    """Turns objects into plain data. An object met a second time is given by its type or name alone.

    Attributes
    ----------
    found_generator
        Whether an object holds a random generator, which no run's seed reaches.
    may_ignore_seed
        Whether the code could draw on something else that the seed does not reach.
    """

    def __init__(self) -> None:
        self.found_generator = self.may_ignore_seed = False
        self._seen: dict[int, Any] = {}

    @property
    def parts(self) -> list[Any]:
        """The objects described so far, other than plain values."""
        return list(self._seen.values())

    def __call__(self, value: Any) -> Any:
        """Return what JSON can hold of `value`, with no address or other accident of this process in it."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, str) or (type(value) is float and isfinite(value)):
            return value
        if isinstance(value, float | complex | bytes | range | slice):
            return repr(value)
        if isinstance(value, _GENERATORS):
            self.found_generator |= value not in global_generators()
            return "a random generator"
        if type(value) is tuple:
            return [self(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(map(self, value), key=json.dumps)
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self(value.co_consts)]
        if isinstance(value, ModuleType):
            self._meet(value.__name__)
            return value.__name__
        if id(value) in self._seen:
            return lasting_name(value if isinstance(value, type | FunctionType) else type(value))
        self._seen[id(value)] = value
        return self._composite(value)

    def _meet(self, module: str | None, name: str = "") -> None:
        package = (module or "").partition(".")[0]
        is_foreign = package == "numba" or (package not in _SEEDED_PACKAGES and not is_users(module))
        self.may_ignore_seed |= is_foreign or name in _UNSEEDED

    def _composite(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key if type(key) is str else json.dumps(self(key)): self(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, np.ndarray):
            if value.dtype == object or value.size <= _LONGEST_ARRAY:
                return self(value.tolist())
            return f"{value.dtype}{list(value.shape)} {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return self((value.__func__, value.__self__))
        if isinstance(value, property):
            return self((value.fget, value.fset))
        if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):  # staticmethod, cache, njit
            self._meet(type(value).__module__)
            return self(value.__wrapped__)
        return self._instance(value)

    def _class(self, kind: type) -> str:
        if not is_users(kind.__module__):
            self._meet(kind.__module__, kind.__name__)
            return lasting_name(kind)
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return f"{lasting_name(kind)} {digest(self((members, kind.__bases__)))[:16]}"

    def _function(self, function: FunctionType) -> str:
        parts: list[Any] = list(_closure(function))
        if is_users(function.__globals__.get("__name__")):
            codes = list(_with_inner(function.__code__))
            self.may_ignore_seed |= any(map(_reaches_past_seed, codes))
            names = sorted({name for code in codes for name in code.co_names})
            used = {name: function.__globals__[name] for name in names if name in function.__globals__}
            modules = [vars(item) for item in used.values() if isinstance(item, ModuleType) and is_users(item.__name__)]
            parts += [function.__code__, function.__defaults__, function.__kwdefaults__, used]
            parts += [module[name] for module in modules for name in names if name in module]
        else:
            self._meet(function.__module__, function.__name__)
        return f"{lasting_name(function)} {digest(self(parts))[:16]}" if parts else lasting_name(function)

    def _instance(self, value: Any) -> Any:
        """Describe an object by what pickle would keep of it."""
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            return lasting_name(type(value))
        if isinstance(reduced, str):
            self._meet(getattr(value, "__module__", None), reduced)
            return reduced
        arguments, (state, items, pairs) = reduced[1], (*reduced[2:], None, None, None)[:3]
        rest = {"arguments": [a for a in arguments if a is not type(value)], "items": [*(items or ()), *(pairs or ())]}
        fields = state if isinstance(state, dict) else {"state": state} if state else {}
        kind, attributes = self(type(value)), self(dict(fields))
        lasting = lasting_record if isinstance(value, Record) else lasting_attributes
        attributes = lasting(type(value), attributes, Describer())
        return {"class": kind, **attributes, **self({k: v for k, v in rest.items() if v})}
